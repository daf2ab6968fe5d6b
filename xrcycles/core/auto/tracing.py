"""The surrogate of "auto": the distance from the typical cycle, or from rest, along the series."""

import numpy as np

from xrcycles.core.auto import passes
from xrcycles.core.auto.cells import Grid
from xrcycles.core.auto.landmark import Window, landmark, window
from xrcycles.core.auto.model import Model
from xrcycles.core.auto.passes import MARGIN
from xrcycles.core.auto.returns import Rest
from xrcycles.core.auto.signal import Signal
from xrcycles.core.samples.sampling import Series
from xrcycles.core.surrogates import Surrogate

PIECE_VALUES = 2**17  # Cells times sensors that are aligned at a time, which bounds the memory.
MIN_LIKENESS = 0.2  # Of a pass that counts. Paths through the noise of an idle stretch have less.
OVERLAP = 4  # The distance from rest is measured up to this many times in each cell.
LOOKAHEAD, TILT = 8, 0.1  # It is lowered by up to this share of delta so many cells before a run.


def trace(series: Series, model: Model, phase: float, reference: float) -> Surrogate:
    """Low where a cycle starts: at `phase` if that is not NaN, and then at the `reference` too."""
    signal = model.signal(series)
    if model.rest and np.isnan(phase):
        return _from_rest(signal, model.rest, model.anchor)
    timing = window(model.typical, landmark(model.typical) if np.isnan(phase) else phase)
    grid, margin = (
        Grid(signal, model.width, model.gap, model.anchor),
        MARGIN * model.template.phases,
    )
    length, found = max(PIECE_VALUES // signal.n_sensors, 8 * margin), []
    for start in range(0, grid.size, length):
        first = max(start - margin, 0)
        index = np.arange(first, min(start + length + margin, grid.size))
        found.append(_from_template(grid, index, model, timing)[:, start - first :][:, :length])
    values, times = np.concatenate(found, axis=1)
    near = np.flatnonzero(abs(times - reference) < model.width)
    if len(near):
        times[near[values[near].argmin()]] = reference
    # Passes at the ends have been checked, so they are not to be taken for the surrogate's edges.
    values, times = np.pad(values, 1, constant_values=values.max()), np.pad(times, 1, "edge")
    return Surrogate(values[None], np.maximum.accumulate(times)[None])


def context(model: Model) -> float:
    """How much of the series on each side the surrogate at one time depends on."""
    return MARGIN * max(model.period, model.width * model.template.phases)


def thresholds(model: Model, by_rest: bool) -> tuple[float, float]:
    """Epsilon and delta."""
    if model.rest and by_rest:
        return model.rest.delta, model.rest.delta
    return (1 - MIN_LIKENESS) / 2, 0.25


def _from_rest(signal: Signal, rest: Rest, anchor: float) -> Surrogate:
    """Method 1's distance, on a log scale. A rest is flat, and lowest just before it ends."""
    grid = Grid(signal, rest.width, signal.series.gap, anchor)
    parts = int(np.clip(rest.width / signal.series.step, 1, OVERLAP))
    length, found = PIECE_VALUES // signal.n_sensors + 1, []
    for start in range(0, grid.size, length):
        cells = grid.read(np.arange(start, min(start + length, grid.size)), parts, overlap=True)
        # What ends a rest enters a cell at its later edge.
        times = cells.times + rest.width / 2
        found.append([rest.level(cells), grid.clip(times, cells.times)])
    level, times = np.concatenate(found, axis=1)
    ahead = LOOKAHEAD * parts
    sums = np.cumsum(np.pad(np.minimum(level, rest.delta), (0, ahead), "edge"))
    coming = ((sums[ahead:] - sums[:-ahead]) / ahead).round(6)
    return Surrogate((level + TILT * (rest.delta - coming).clip(0))[None], times[None])


def _from_template(grid: Grid, index: np.ndarray, model: Model, timing: Window) -> np.ndarray:
    """The values and times of the surrogate at these cells."""
    aligned = passes.align(grid, index, model)
    values, times = passes.distance(aligned, model, timing)
    inside = grid.clip(times, aligned.cells.times)
    if model.outage < np.inf:  # A cycle that began before the data has no known start.
        outside = abs(inside - times) > max(model.width / 2, model.typical.step)
        values[outside] = np.maximum(values[outside], 1)
    return np.array([values, inside])


def phase_at(series: Series, model: Model, time: float) -> float:
    """The phase of the typical cycle at `time`, or NaN if the series is paused then."""
    return passes.phase_at(Grid(model.signal(series), model.width, model.gap, time), model, time)
