"""A model laid over a series, or over several on one clock: the surrogate, and the runs.

Arrays have a row for each member. A reference takes a single one.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import count_known, packed, search_rows, take_rows, with_column
from xrcycles.core.cells.grid import Grid
from xrcycles.core.cells.signal import Signal
from xrcycles.core.diagram.persistence import diagrams
from xrcycles.core.surrogates import Surrogate
from xrcycles.frozen import passes
from xrcycles.frozen.alignment import align
from xrcycles.frozen.idle import between_waits
from xrcycles.frozen.kinds import sort_runs
from xrcycles.frozen.landmark import Window, window
from xrcycles.frozen.model import SAME_START, Model
from xrcycles.frozen.passes import MARGIN
from xrcycles.frozen.resting import PIECE_VALUES, from_rest


class Trace(NamedTuple):
    surrogate: Surrogate
    start: np.ndarray  # Of each run, padded with NaN;
    end: np.ndarray  # and where it came to rest, or NaN if it did not.


def trace(signal: Signal, model: Model, reference: float = np.nan) -> Trace:
    """The surrogate is low where a cycle starts. The `reference`, if given, is such a time."""
    if model.rest:
        values, times, start, ends = from_rest(signal, model, model.rest)
    else:
        values, times, start, ends = _from_template(signal, model)
    if not np.isnan(reference):
        near = np.flatnonzero(abs(times - reference) < model.width)
        if len(near):
            times[0, near[values[0, near].argmin()]] = reference
            times = np.maximum.accumulate(times, axis=1)
        if np.isnan(model.phase):
            start[abs(start - reference) <= SAME_START * model.shortest] = np.nan
            start = with_column(start, reference)
    start = packed(start)
    end = _ends(signal, model, start, packed(ends))
    return _with_waits(signal, model, Trace(Surrogate(values, times), start, end), reference)


def _with_waits(signal: Signal, model: Model, traced: Trace, reference: float) -> Trace:
    """The runs from wait to wait, and the surrogate moved along with their starts."""
    if not model.idle or not traced.start.size:
        return traced
    (values, times), old = traced.surrogate, traced.start
    start, end = between_waits(signal, model, model.idle, old, traced.end)
    start[old == reference] = reference
    if np.isnan(model.phase):
        assert times is not None
        times = _moved(times, old, start).clip(*signal.series.times[[0, -1]])
    return Trace(Surrogate(values, times), start, end)


def _moved(times: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Times stretched evenly between the `old` ones, so that those become the `new` ones."""
    following = search_rows(old, times, "right")
    left, right = np.maximum(following - 1, 0), np.minimum(following, old.shape[1] - 1)
    origin, target = take_rows(old, left), take_rows(new, left)
    was, now = take_rows(old, right) - origin, take_rows(new, right) - target
    slope = np.divide(now, was, out=np.ones(times.shape), where=was > 0)
    return np.where(count_known(old)[:, None] > 0, target + (times - origin) * slope, times)


def kinds_of(signal: Signal, model: Model, traced: Trace) -> tuple[np.ndarray, np.ndarray]:
    """The kind of each run, and its likeness to that kind's shape."""
    return sort_runs(signal, traced.start, _extents(signal, model, traced), model.kinds)


def at_reference(signal: Signal, model: Model, time: float) -> Model:
    """The model with its boundaries at the phase of `time`, unless the series is paused then."""
    phase = passes.phase_at(Grid(signal, model.width, model.gap, time), model, time)
    return model if np.isnan(phase) else model._replace(phase=phase, rest=None)


def _from_template(signal: Signal, model: Model) -> tuple[np.ndarray, ...]:
    """The values and times of the surrogate, and, among NaN, the starts and ends of runs."""
    grid = Grid(signal, model.width, model.gap, model.anchor)
    margin = MARGIN * model.template.phases
    length = max(PIECE_VALUES // signal.series.n_sensors, 8 * margin)
    values, times, starts, ends = found = np.full((4, signal.series.members, grid.size + 2), np.nan)
    windows = _windows(model)
    for start in range(0, grid.size, length):
        first, stop = max(start - margin, 0), min(start + length, grid.size)
        piece = _piece(grid, np.arange(first, min(stop + margin, grid.size)), model, windows)
        for whole, part in zip(found, piece, strict=True):
            whole[:, start + 1 : stop + 1] = part[:, start - first : stop - first]
    # Passes at the ends have been checked, so they are not to be taken for the surrogate's edges.
    values[:, 0] = values[:, -1] = values[:, 1:-1].max(axis=1)
    times[:, 0], times[:, -1] = times[:, 1], times[:, -2]
    times = np.maximum.accumulate(times, axis=1)
    if np.isnan(model.phase):
        epsilon, delta = model.thresholds
        pairs = diagrams(values, np.ones(len(values), int), np.full(len(values), delta))
        persists = (pairs.birth < epsilon) & (pairs.death - pairs.birth > delta)
        starts = np.where(persists, take_rows(times, pairs.birth_index), np.nan)
    return values, times, starts, ends


class _Windows(NamedTuple):
    """What times the boundaries, and the starts and ends of runs where that is something else."""

    boundary: Window
    start: Window | None
    end: Window | None


def _windows(model: Model) -> _Windows:
    typical, rests = model.typical, not np.isnan(model.end)
    start = window(typical, model.start, int(rests))
    end = window(typical, model.end, -1) if rests else None
    if np.isnan(model.phase):
        return _Windows(start, None, end)
    return _Windows(window(typical, model.phase, int(rests)), start, end)


def _piece(
    grid: Grid, numbers: np.ndarray, model: Model, windows: _Windows
) -> tuple[np.ndarray, ...]:
    """Over these cells: the surrogate's values and times, and any start and end of a run."""
    aligned = align(grid, numbers, model)
    values, times, path = passes.distance(aligned, model, windows.boundary)
    centres, starts = aligned.cells.times, np.full(values.shape, np.nan)
    inside = grid.clip(times, centres)
    if model.outage < np.inf:  # A cycle that began before the data has no known start.
        outside = abs(inside - times) > max(model.width / 2, model.typical.step)
        values[outside] = np.maximum(values[outside], 1)
    if windows.start:
        starts = grid.clip(passes.crossings(aligned, model, path, windows.start), centres)
    if not windows.end:
        return values, inside, starts, passes.stalls(aligned, model, path)
    ends = passes.crossings(aligned, model, path, windows.end)
    ends[grid.clip(ends + model.width, centres) < ends + model.width] = np.nan
    return values, inside, starts, ends


def _ends(signal: Signal, model: Model, start: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The end of each run, among `ends`."""
    following, stop = _limits(signal, model, start)
    end = take_rows(with_column(ends, np.nan), search_rows(ends, start, "right"))
    never_rests = np.isnan(model.end) and model.rest is not None
    end[~(end <= np.minimum(following, stop)) | never_rests] = np.nan
    if model.outage == np.inf:  # The wait begins, at the latest, when the logger goes to sleep.
        sleeps = (stop > start) & (stop < following) & (following < np.inf)
        end = np.fmin(end, np.where(sleeps, stop, np.nan))
    return end


def _extents(signal: Signal, model: Model, traced: Trace) -> np.ndarray:
    """The end of each run, or the time that stands for it."""
    limit = np.minimum(*_limits(signal, model, traced.start))
    usual = model.typical.length * ((model.end - model.start) % 1)
    stand_in = limit if model.rest or model.idle else np.fmin(limit, traced.start + usual)
    end = np.where(np.isnan(traced.end), stand_in, traced.end)
    return np.maximum(end, traced.start + model.width)


def _limits(signal: Signal, model: Model, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each run: the start of the next, and when the data next stops."""
    _, last = signal.segments(model.gap)
    following = np.fmin(with_column(start, np.inf)[:, 1:], np.inf)
    return following, last[last[:-1].searchsorted(start)]
