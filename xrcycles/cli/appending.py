"""--append: continue the stored result, and notice rows that have come too late for that."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from xrcycles import api
from xrcycles.files import outputs
from xrcycles.labelled.clock import Clock, result_clock
from xrcycles.labelled.extension import start_of_last_cycle
from xrcycles.labelled.formats import check_result
from xrcycles.labelled.recording import Recording

# This attribute of the result has three numbers for each input: its first time, its last, and its
# rows. It has no names, so a log may be renamed when it is full.
SEEN = "inputs_seen"
GONE = "inputs_gone"  # 1 once an input that has been taken in is no longer there.


class Step(NamedTuple):
    """How the next result is found."""

    find: Callable[..., xr.Dataset]
    afresh: bool  # Whether from all the data, and not from the stored result.
    seen: np.ndarray


def state_of(output: Path) -> Path:
    """A table cannot be continued, so a result is kept beside it."""
    if output.suffix.lower() in outputs.STORES:
        return output
    return output.resolve().with_name(f".{output.resolve().name}.state.nc")


def stored(output: Path) -> xr.Dataset | None:
    if not output.exists():
        return None
    if not state_of(output).exists():
        raise FileExistsError(
            f"{output} was not written with --append, or {state_of(output).name} beside it is "
            "gone. Remove it, and run this again on all the data."
        )
    return check_result(outputs.load(state_of(output)), "recurrence_time")


def next_step(
    old: xr.Dataset | None,
    detect: Callable[..., xr.Dataset],
    whole: Recording,
    parts: Mapping[Path, xr.Dataset],
    model: xr.Dataset,
) -> Step:
    times = {path: _times(part, whole) for path, part in parts.items()}
    seen = np.array([(t.min(), t.max(), t.size) for t in times.values() if t.size]).reshape(-1, 3)
    if old is None:
        return Step(detect, True, seen)
    extend = partial(api.extend, old, whole.data, like=model)
    before = np.reshape(old.attrs.get(SEEN, seen), (-1, 3))
    late = list(_late(times, before, parts, old, whole))
    if late and _has_all(times, before, old, whole):
        return Step(detect, True, seen)
    for path in late:
        warnings.warn(
            f"{path} has rows from before the last cycle of the output, and they are NOT taken in, "
            "as some earlier inputs are gone. Run this on all the inputs with --overwrite in the "
            "place of --append.",
            stacklevel=2,
        )
    return Step(extend, False, seen)


def _times(part: xr.Dataset, whole: Recording) -> np.ndarray:
    """Those of one input, in the unit of a result's lengths."""
    layout = whole.layout
    if layout.time is None or layout.time not in part.variables:
        return np.zeros(0)
    stamps = part[layout.time].variable
    return _as_lengths(whole.clock, stamps.values[stamps.notnull().values])


def _as_lengths(clock: Clock, times: np.ndarray) -> np.ndarray:
    """To a microsecond, so that the unit of the ticks changes nothing."""
    lengths = clock.lengths(clock.ticks(times).astype(float))
    return lengths.round(6) if clock.date_like else lengths


def _late(
    times: Mapping[Path, np.ndarray],
    before: np.ndarray,
    parts: Mapping[Path, xr.Dataset],
    old: xr.Dataset,
    whole: Recording,
) -> Iterator[Path]:
    """The inputs with rows that were not seen, from before the last cycle of their series."""
    ticks = xr.DataArray(start_of_last_cycle(old, whole), old.status.coords)
    resume = whole.clock.lengths(ticks.where(old.n_cycles > 0))
    for path, stamps in times.items():
        series = resume
        for dim in resume.indexes:
            labels = (
                parts[path][dim].values if dim in parts[path].coords else [path.stem, str(path)]
            )
            theirs = series.indexes[dim].isin(np.ravel(labels))
            series = series.isel({dim: theirs}) if theirs.any() else series
        if stamps.size and (series > _first_unseen(stamps, before)).any():
            yield path


def _first_unseen(stamps: np.ndarray, before: np.ndarray) -> float:
    """An input that begins as an earlier one did is that one, and may have grown."""
    first, last, rows = before.T
    known = [
        end
        for end, count in zip(last[first == stamps.min()], rows[first == stamps.min()], strict=True)
        if np.sum(stamps <= end) <= count
    ]
    return stamps.min(where=stamps > max(known, default=-np.inf), initial=np.inf)


def _has_all(
    times: Mapping[Path, np.ndarray], before: np.ndarray, old: xr.Dataset, whole: Recording
) -> bool:
    """Whether the inputs still have every row that the last run saw, and the first cycle."""
    ends = np.array([(t.min(), t.max()) for t in times.values() if t.size])
    kept = all(((ends[:, 0] <= first) & (ends[:, 1] >= last)).any() for first, last, _ in before)
    starts = old.recurrence_time.variable
    clock = result_clock(starts) if whole.clock.kind == "calendar" else whole.clock
    known = _as_lengths(clock, starts.values[starts.notnull().values])
    return kept and not old.attrs.get(GONE) and ends[:, 0].min() <= known.min()


def noted(result: xr.Dataset, step: Step, old: xr.Dataset | None) -> xr.Dataset:
    """The result, with what the next run needs to know of these inputs."""
    if not step.seen.size:
        return result
    before = np.reshape(() if old is None else old.attrs.get(SEEN, ()), (-1, 3))
    is_gone = ~np.isin(before[:, 0], step.seen[:, 0])
    gone = old is not None and not step.afresh and (is_gone.any() or old.attrs.get(GONE, 0))
    return result.assign_attrs({SEEN: step.seen.ravel(), GONE: int(bool(gone))})
