"""A model laid over a series: the surrogate of "auto", and the runs."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto import passes
from xrcycles.core.auto.cells import Grid
from xrcycles.core.auto.idle import between_waits, learn_idle
from xrcycles.core.auto.kinds import learn_kinds, sort_runs
from xrcycles.core.auto.landmark import window
from xrcycles.core.auto.model import Model
from xrcycles.core.auto.passes import MARGIN
from xrcycles.core.auto.resting import PIECE_VALUES, from_rest
from xrcycles.core.auto.signal import Signal
from xrcycles.core.diagram.persistence import diagrams
from xrcycles.core.diagram.runs import SAME_START, Runs
from xrcycles.core.surrogates import Surrogate

MIN_LIKENESS = 0.2  # Of a pass that counts. Paths through the noise of an idle stretch have less.
PASS_DELTA = 0.25  # Less persistent minima are rival times for one pass.


class Trace(NamedTuple):
    surrogate: Surrogate
    start: np.ndarray  # Of each run,
    end: np.ndarray  # and where it came to rest; NaN if it did not.


def trace(signal: Signal, model: Model, reference: float = np.nan) -> Trace:
    """The surrogate is low where a cycle starts. The `reference`, if given, is such a time."""
    if model.rest:
        values, times, start, ends = from_rest(signal, model, model.rest)
    else:
        values, times, start, ends = _from_template(signal, model)
    near = np.flatnonzero(abs(times - reference) < model.width)
    if len(near):
        times[near[values[near].argmin()]] = reference
        times = np.maximum.accumulate(times)
    if np.isnan(model.phase) and not np.isnan(reference):
        start = np.sort([*start[abs(start - reference) > SAME_START * model.shortest], reference])
    end = _ends(signal, model, start, ends)
    return _with_waits(
        signal, model, Trace(Surrogate(values[None], times[None]), start, end), reference
    )


def with_kinds(
    signal: Signal, model: Model, traced: Trace, reference: float = np.nan
) -> tuple[Model, Trace]:
    """The model with the waits and the kinds of these runs, and the runs as it then has them."""
    if not len(traced.start):
        return model._replace(confidence=0.0), traced
    model = model._replace(idle=learn_idle(signal, model, traced.start, traced.end))
    traced = _with_waits(signal, model, traced, reference)
    start, end = traced.start, _extents(signal, model, traced)
    # The last run is cut off, unless it came to rest.
    whole = slice(None if len(start) < 2 or not np.isnan(traced.end[-1]) else -1)
    kinds = learn_kinds(signal, start[whole], end[whole], model.typical.trust)
    return model._replace(kinds=kinds), traced


def _with_waits(signal: Signal, model: Model, traced: Trace, reference: float) -> Trace:
    """The runs from wait to wait, and the surrogate moved along with their starts."""
    if not model.idle or not len(traced.start):
        return traced
    (values, times), old = traced.surrogate, traced.start
    start, end = between_waits(signal, model, model.idle, old, traced.end)
    start[old == reference] = reference
    if np.isnan(model.phase):
        assert times is not None
        between = (times >= old[0]) & (times <= old[-1])
        shifted = times + np.where(times < old[0], start[0] - old[0], start[-1] - old[-1])
        times = np.where(between, np.interp(times, old, start), shifted)
        times = times.clip(*signal.series.times[[0, -1]])
    return Trace(Surrogate(values, times), start, end)


def runs_of(signal: Signal, model: Model, traced: Trace) -> Runs | None:
    if not model.kinds:
        return None
    kind, likeness = sort_runs(signal, traced.start, _extents(signal, model, traced), model.kinds)
    return Runs(traced.start, traced.end, kind, likeness)


def context(model: Model) -> float:
    """How much of the series on each side the surrogate at one time depends on."""
    return MARGIN * max(model.period, model.width * model.template.phases)


def thresholds(model: Model) -> tuple[float, float]:
    """Epsilon and delta."""
    return (model.rest.delta,) * 2 if model.rest else ((1 - MIN_LIKENESS) / 2, PASS_DELTA)


def at_reference(signal: Signal, model: Model, time: float) -> Model:
    """The model with its boundaries at the phase of `time`, unless the series is paused then."""
    phase = passes.phase_at(Grid(signal, model.width, model.gap, time), model, time)
    return model if np.isnan(phase) else model._replace(phase=phase, rest=None)


def _from_template(signal: Signal, model: Model) -> tuple[np.ndarray, ...]:
    """The values and times of the surrogate, and the times at which runs start and end."""
    grid = Grid(signal, model.width, model.gap, model.anchor)
    margin = MARGIN * model.template.phases
    length, pieces = max(PIECE_VALUES // signal.n_sensors, 8 * margin), []
    for start in range(0, grid.size, length):
        first = max(start - margin, 0)
        numbers = np.arange(first, min(start + length + margin, grid.size))
        pieces.append(_piece(grid, numbers, model)[:, start - first :][:, :length])
    values, times, starts, ends = np.concatenate(pieces, axis=1)
    # Passes at the ends have been checked, so they are not to be taken for the surrogate's edges.
    values, times = np.pad(values, 1, constant_values=values.max()), np.pad(times, 1, "edge")
    times = np.maximum.accumulate(times)
    if np.isnan(model.phase):
        epsilon, delta = thresholds(model)
        pairs = diagrams(values[None], 1, delta)
        significant = (pairs.birth < epsilon) & (pairs.death - pairs.birth > delta)
        starts = times[pairs.birth_index[significant]]
    return values, times, np.sort(starts[~np.isnan(starts)]), np.sort(ends[~np.isnan(ends)])


def _piece(grid: Grid, numbers: np.ndarray, model: Model) -> np.ndarray:
    """Over these cells: the surrogate's values and times, and any start and end of a run."""
    typical, aligned = model.typical, passes.align(grid, numbers, model)
    centres, rests = aligned.cells.times, not np.isnan(model.end)
    phase = model.start if np.isnan(model.phase) else model.phase
    values, times, path = passes.distance(aligned, model, window(typical, phase, int(rests)))
    inside = grid.clip(times, centres)
    if model.outage < np.inf:  # A cycle that began before the data has no known start.
        outside = abs(inside - times) > max(model.width / 2, typical.step)
        values[outside] = np.maximum(values[outside], 1)

    starts = np.full(len(values), np.nan)
    if not np.isnan(model.phase):
        starts = passes.crossings(aligned, model, path, window(typical, model.start, int(rests)))
    if rests:
        ends = passes.crossings(aligned, model, path, window(typical, model.end, -1))
        ends[grid.clip(ends + model.width, centres) < ends + model.width] = np.nan
    else:
        ends = passes.stalls(aligned, model, path)
    return np.array([values, inside, grid.clip(starts, centres), ends])


def _ends(signal: Signal, model: Model, start: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The end of each run, among `ends`."""
    following, stop = _limits(signal, model, start)
    end = np.append(ends, np.nan)[ends.searchsorted(start, side="right")]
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
    return np.maximum(
        np.where(np.isnan(traced.end), stand_in, traced.end), traced.start + model.width
    )


def _limits(signal: Signal, model: Model, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each run: the start of the next, and when the data next stops."""
    _, last = signal.runs(model.gap)
    following = np.append(start[1:], np.inf)[: len(start)]
    return following, last[last[:-1].searchsorted(start)]
