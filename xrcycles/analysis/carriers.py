"""Which sensors carry the cycle of one series."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xrcycles.analysis.cuts import cut, sensors
from xrcycles.analysis.folding import fold
from xrcycles.labelled.reading.layout import Data, lay_out
from xrcycles.labelled.reading.recording import where_time_is
from xrcycles.labelled.result.schema import GIVEN

MAX_CYCLES = 60  # From the middle of a series.
MAX_SENSORS = 200  # Of a variable, evenly chosen.
CARRIES = 0.3  # A sensor that repeats this well carries the cycle.


class Line(NamedTuple):
    """One sensor of one series."""

    name: str
    values: xr.DataArray
    dim: Hashable
    time: Hashable


def lines_of(data: Data, result: xr.Dataset) -> list[Line]:
    """The sensors that a single series' result was found in."""
    if isinstance(data, xr.Dataset):
        parts = list(sensors(data, result, None, None, only_used=True))
    else:
        _, layout = lay_out(data, *where_time_is(data, result, None, None), None)
        parts = [(data, layout.dim, layout.time)]
    lines = []
    for array, dim, time in parts:
        others = [name for name in array.dims if name != dim]
        positions = list(np.ndindex(*(array.sizes[name] for name in others)))
        for index in positions[:: len(positions) // MAX_SENSORS + 1]:
            own = array.isel(dict(zip(others, index, strict=True)))
            labels = [
                own[name].values[()] if name in own.coords else k
                for name, k in zip(others, index, strict=True)
            ]
            labels = [array.name or "signal", *labels] if len(parts) > 1 or not others else labels
            lines.append(Line(", ".join(map(str, labels)), own, dim, time))
    return lines


def middle_cycles(result: xr.Dataset, count: int) -> xr.Dataset:
    """A single series' result, cut to so many cycles from its middle."""
    first = max((result.sizes["cycle"] - count) // 2, 0)
    return result.isel(
        cycle=slice(first, first + count), recurrence=slice(first, first + count + 1)
    )


def stretch_of(line: Line, result: xr.Dataset) -> xr.DataArray:
    """The samples from the result's first recurrence to its last, in memory."""
    index = result.recurrence_index.values
    if result.attrs.get("method") in GIVEN or (index < 0).any():  # Its positions do not serve.
        recording = cut(line.values, result, line.dim, line.time, as_state=True).recording
        ticks, stamps = (
            recording.clock.ticks(result.recurrence_time.dropna("recurrence")),
            np.asarray(recording.stamps),
        )
        inside = np.flatnonzero((stamps >= ticks.min()) & (stamps <= ticks.max()))
        index = inside if len(inside) else np.zeros(1, int)
    return line.values.isel({line.dim: slice(max(index.min() - 2, 0), index.max() + 3)})


def repetition(lines: list[Line], result: xr.Dataset) -> np.ndarray:
    """For each sensor, the mean correlation of two runs of the same kind."""
    shares = np.zeros(len(lines))
    if not result.n_cycles:
        return shares
    some = middle_cycles(result, MAX_CYCLES)
    for number, line in enumerate(lines):
        folded = fold(stretch_of(line, some), some, 64, part="run", dim=line.dim, time=line.time)
        known = folded.notnull().all("phase").values
        runs, kind = folded.values[known], some.kind.values[known]
        levels = runs.mean(axis=1, keepdims=True)
        # A sensor that only drifts rises through each run alike.
        drift = np.gradient(levels, axis=0) if len(runs) > 1 else 0
        runs = runs - levels - drift * (folded.phase.values - 0.5)
        # Each run counts the same, so that one artefact does not decide.
        runs /= np.linalg.norm(runs, axis=1, keepdims=True) + 1e-300
        pairs = (kind[:, None] == kind) & ~np.eye(len(kind), dtype=bool)
        shares[number] = np.sum(runs @ runs.T, where=pairs) / max(pairs.sum(), 1)
    return shares.clip(0, 1)


def best_lines(lines: list[Line], result: xr.Dataset) -> np.ndarray:
    """The positions of those that vary, or else of all; with those first that repeat best."""
    values = (line.values for line in lines)
    varies = np.array([bool(own.size and own.max() > own.min()) for own in values])
    ranked = np.argsort(-(varies + repetition(lines, result)), kind="stable")
    return ranked[: np.count_nonzero(varies) or len(lines)]
