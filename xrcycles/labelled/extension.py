"""A result continued with newer data: its last cycle is found again, and all that follow."""

import bisect
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.core.arrays import padded
from xrcycles.core.auto.passes import MARGIN
from xrcycles.core.diagram.selection import Status, typical_length
from xrcycles.labelled import detection, models, schema
from xrcycles.labelled.clock import result_clock
from xrcycles.labelled.encoding import with_encoding
from xrcycles.labelled.layout import Data, listed
from xrcycles.labelled.recording import Recording, read, where_time_is
from xrcycles.labelled.trimming import trimmed

ALONG = {
    extra: [name for name, own in schema.VARIABLES.items() if own[0] == extra]
    for extra in ("recurrence", "cycle", "pair")
}


def extended(result: xr.Dataset, newer: Data, like: Any, max_cycles: int | None) -> xr.Dataset:
    result = schema.check_result(result, *schema.VARIABLES)
    if not models.is_model(like):
        raise TypeError("extend needs a model as `like`. Make one with learn(), and store it.")
    if not result.status.chunks and (result.status == Status.truncated).any():
        raise ValueError("The result is truncated. Detect it again with a larger `max_cycles`.")
    dim, time = where_time_is(newer, result, None, None)
    state = str(result.attrs.get("state_dim", "")).split(", ")
    state_dim = [name for name in newer.dims if str(name) in state]
    whole = read(newer, dim, time, state_dim)
    old = whole.matched(schema.restored(result, newer), "The result", tuple(ALONG))
    if set(old.status.dims) != set(whole.sizes) or old.status.size != result.status.size:
        raise ValueError(
            f"The newer data must have the result's series, along {listed(result.status.dims)}. "
            "Select the same ones in both."
        )
    resume = _start_of_last_cycle(old, whole)
    recording = _recent(whole, resume, like, state_dim)

    options = {"like": like, "max_cycles": max_cycles}
    options |= {
        name: result.attrs[name]
        for name in ("max_gap", "interpolation", "max_pairs")
        if name in result.attrs
    }
    new = detection.resumed(recording, options, resume)
    old = old.rename(
        {
            name: own
            for name, own in schema.renaming(whole.coords, whole.layout.series_dims).items()
            if name in old.dims
        }
    )
    joined = _joined(old, new, int(result.attrs.get("max_pairs", new.sizes["pair"])))
    joined = joined.assign_coords(new.coords).assign_attrs(result.attrs | {"version": new.version})
    return with_encoding(joined, whole) if joined.recurrence_time.chunks else trimmed(joined)


def _start_of_last_cycle(result: xr.Dataset, recording: Recording) -> xr.Variable:
    """In the recording's ticks; missing where a series has no cycle yet."""
    clock = recording.clock
    if clock.kind == "calendar":
        clock = result_clock(result.recurrence_time.variable)
    try:
        clock.ticks(np.empty(0, result.recurrence_time.dtype))
    except TypeError as error:
        raise TypeError(f"The result's times do not fit the data's time axis. {error}") from None
    times, lengths = result.recurrence_time.variable, result.cycle_length.variable
    pick = xr.apply_ufunc(
        _last_start,
        times.chunk({"recurrence": -1}) if times.chunks else times,
        lengths.chunk({"cycle": -1}) if lengths.chunks else lengths,
        input_core_dims=[["recurrence"], ["cycle"]],
        dask="parallelized",
        output_dtypes=[times.dtype],
    )
    return clock.ticks_of(pick)


def _kept(lengths: np.ndarray) -> np.ndarray:
    """The number of cycles before the last one; -1 if there is none."""
    numbers = np.where(np.isnan(lengths), -1, np.arange(lengths.shape[-1]))
    return numbers.max(axis=-1, initial=-1)


def _last_start(times: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    times = padded(times, times.shape[-1] + 1)
    return np.take_along_axis(times, _kept(lengths)[..., None], -1)[..., 0]


def _recent(
    whole: Recording, resume: xr.Variable, model: xr.Dataset, state_dim: list[Hashable]
) -> Recording:
    """The recording less what lies well before every last cycle, if that is known already."""
    if resume.chunks or whole.times.chunks or whole.times.ndim > 1 or whole.layout.time is None:
        return whole
    index = whole.data.indexes.get(whole.layout.time)
    ticks, period = resume.values.ravel(), float(model.period.max())
    if index is None or not index.is_monotonic_increasing or not period > 0 or not ticks.size:
        return whole
    unit = models.ticks_in(model.period.attrs.get("units"), whole.clock, "model")
    earliest = ticks.min() - MARGIN * period * unit

    def tick(row: int) -> Any:
        return whole.clock.ticks(whole.times[row : row + 1])[0]

    # A bisection, as converting all stamps would follow the history.
    low = max(bisect.bisect_left(range(whole.length), earliest, key=tick) - 1, 0)
    if not low:
        return whole
    recent = read(
        whole.data.isel({whole.layout.dim: slice(low, None)}),
        whole.layout.dim,
        whole.layout.time,
        state_dim,
    )
    return replace(recent, clock=whole.clock) if whole.clock.kind == "calendar" else recent


def _joined(old: xr.Dataset, new: xr.Dataset, max_pairs: int) -> xr.Dataset:
    names = list(schema.VARIABLES)
    extras = [own[0] for own in schema.VARIABLES.values()]
    cycles = old.sizes["cycle"] + new.sizes["cycle"]
    pairs = min(old.sizes["pair"] + new.sizes["pair"], max_pairs)
    sizes = {"recurrence": cycles + 1, "cycle": cycles, "pair": pairs}
    new = new.assign(
        {name: _on_clock_of(old[name], new[name]) for name in ("recurrence_time", "birth_time")}
    )
    inputs, core = [], []
    for prefix, part in (("_old_", old), ("_new_", new)):
        for name, extra in zip(names, extras, strict=True):
            variable = part.rename({dim: prefix + dim for dim in ALONG})[name].variable
            inputs.append(
                variable.chunk({prefix + extra: -1}) if extra and variable.chunks else variable
            )
            core.append([prefix + extra] if extra else [])
    outputs = xr.apply_ufunc(
        _join_each,
        *inputs,
        kwargs={"sizes": sizes},
        input_core_dims=core,
        output_core_dims=[[extra] if extra else [] for extra in extras],
        dask="parallelized",
        output_dtypes=[new[name].dtype for name in names],
        dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
    )
    return xr.Dataset(
        {
            name: xr.Variable(own.dims, own.data, old[name].attrs).transpose(*new[name].dims)
            for name, own in zip(names, outputs, strict=True)
        }
    )


def _on_clock_of(old: xr.DataArray, new: xr.DataArray) -> xr.DataArray:
    """Times on a model calendar count from each result's own first stamp."""
    ours, theirs = (result_clock(times.variable) for times in (old, new))
    if ours.kind == "calendar":
        return new + ours.lengths(theirs.origin - ours.origin)
    return new.astype(old.dtype)


def _join_each(*arrays: np.ndarray, sizes: dict[str, int]) -> tuple[np.ndarray, ...]:
    names = list(schema.VARIABLES)
    old, new = (dict(zip(names, half, strict=False)) for half in (arrays, arrays[len(names) :]))
    shape = np.shape(new["status"])
    joined = {}
    for name, (extra, _, _) in schema.VARIABLES.items():
        empty = np.empty((*shape, 0), np.asarray(new[name]).dtype)
        joined[name] = padded(empty, sizes[extra]) if extra else np.array(new[name])
    for index in np.ndindex(shape):
        own = _join(
            *({name: np.asarray(v)[index] for name, v in part.items()} for part in (old, new))
        )
        for name, values in own.items():
            extra = schema.VARIABLES[name][0]
            joined[name][index] = padded(values, sizes[extra]) if extra else values
    return tuple(joined.values())


def _join(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Of one series. The new part starts where the old one's last cycle does."""
    kept = int(_kept(old["cycle_length"]))
    if kept < 0:
        return new
    if not new["n_cycles"]:
        return old
    start = old["recurrence_time"][kept]
    new["recurrence_time"] = np.append(start, new["recurrence_time"][1:])
    index = new["recurrence_index"][: new["n_recurrences"]]
    new["recurrence_index"] = index - index[0] + old["recurrence_index"][kept]
    joined = new | {
        name: np.concatenate([old[name][:kept], new[name]])
        for name in ALONG["recurrence"] + ALONG["cycle"]
    }
    counts = {
        "n_recurrences": kept + new["n_recurrences"],
        "n_cycles": old["n_cycles"] - 1 + new["n_cycles"],
    }
    period = _period(joined["cycle_length"], joined["run_length"])
    others = {"period": period, "confidence": old["confidence"]}
    return joined | counts | others | _joined_diagram(old, new, start)


def _period(lengths: np.ndarray, run_lengths: np.ndarray) -> float:
    """A last cycle that was closed where it came to rest lacks its wait, and is left out."""
    closed = np.isnan(np.append(lengths[1:], np.nan)) & (run_lengths == lengths)
    waited = np.where(closed, np.nan, lengths)
    return typical_length((lengths if np.isnan(waited).all() else waited)[None])[0][0]


def _joined_diagram(old: dict[str, Any], new: dict[str, Any], start: Any) -> dict[str, Any]:
    """The old pairs that were born up to the `start` of the new part, and the new ones after."""
    before, after = old["birth_time"] <= start, new["birth_time"] > start
    pairs = {name: np.concatenate([old[name][before], new[name][after]]) for name in ALONG["pair"]}
    # Only the lowest minimum of both parts never dies.
    birth, death = pairs["birth"], pairs["death"]
    endless = np.flatnonzero(np.isinf(death))
    highest = np.max(death, where=np.isfinite(death), initial=birth.max(initial=0))
    death[endless[np.argsort(birth[endless])[1:]]] = highest
    order = np.argsort(birth - death, kind="stable")
    dropped = np.sum(old["birth_time"] > start) + np.sum(new["birth_time"] <= start)
    n_pairs = old["n_pairs"] + new["n_pairs"] - dropped
    return {name: values[order] for name, values in pairs.items()} | {"n_pairs": n_pairs}
