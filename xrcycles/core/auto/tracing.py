"""Each pass of the boundaries' phase: when it was, and how unlike the typical cycle."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.alignment import Alignment, align, stretches, support
from xrcycles.core.auto.cells import Cells, Signal, pooled, timeline
from xrcycles.core.auto.drift import levelled
from xrcycles.core.auto.landmark import Window, landmark, window
from xrcycles.core.auto.model import Model, finer
from xrcycles.core.auto.timing import time_passes
from xrcycles.core.samples.sampling import Series
from xrcycles.core.surrogates import Surrogate

PIECE = 2**15  # Fine cells aligned at a time, which bounds the memory.
MARGIN = 8  # Cycles of context on each side of a piece.
OVERHANG = 0.15  # Cycles by which a stretch of activity is extended, to find passes at its ends.
SEEN = 0.35  # The share of a window that must hold data for its pass to be timed by it.
ON_TIME = 0.1  # A pass with less data counts if its cycle is this close to the one before.
APART = 0.15  # In periods: closer passes are one pass, found twice.
ALIKE = 0.35  # A pass counts if it has this share of the typical likeness.


class Passes(NamedTuple):
    time: np.ndarray
    misfit: np.ndarray  # 0 for the typical cycle itself, 1 for no likeness.


def phase_at(series: Series, model: Model, time: float) -> float:
    """The phase of the cycle at `time`, or NaN if the series is idle then."""
    signal = model.signal(series)
    width = model.period / len(model.shape)
    reach = MARGIN * len(model.shape)
    times = time + np.arange(-reach, reach) * width
    times = times[(times >= series.times[0]) & (times <= series.times[-1])]
    if len(times) < len(model.shape):
        return np.nan
    fine, aligned = _align(signal, model, times)
    phases = finer(aligned.phase, model.fine)
    phase = float(phases[min(int(times.searchsorted(time)), len(phases) - 1)] % 1)
    if np.isnan(phase):
        return phase
    # The alignment is only as fine as its cells; the pass that it finds corrects it.
    found = _passes(signal, model, window(model, phase, series.step), fine, aligned, 2).time
    miss = (time - found) / model.period
    return (phase + min(miss[abs(miss) < APART], key=abs, default=0.0)) % 1


def trace(series: Series, model: Model, phase: float, reference: float) -> Passes:
    """All passes of `phase`, or of the landmark if that is NaN; one is at the `reference` time."""
    signal, phases = model.signal(series), len(model.shape)
    timing = window(model, landmark(model) if np.isnan(phase) else phase, series.step)
    line = timeline(signal.runs, model.period / phases, 2 * phases)
    found = []
    for start in range(0, line.size, PIECE):
        first, last = max(start - MARGIN * phases, 0), start + PIECE + MARGIN * phases
        times = line.times(np.arange(first, min(last, line.size + model.fine - 1)))
        passes = _passes(signal, model, timing, *_align(signal, model, times))
        begin, end = line.times(np.array([start, start + PIECE]))
        own = within(passes.time, begin, end, model)
        found.append(np.array(passes)[:, own])
    time, misfit = np.concatenate(found, axis=1)
    time[abs(time - reference) < model.period / len(model.coarse_shape)] = reference
    once = distinct(time, model)
    return Passes(time[once], misfit[once])


def within(time: np.ndarray, start: float, stop: float, model: Model) -> np.ndarray:
    """A piece's own passes, and a little more: `distinct` drops those that two pieces have."""
    slack = APART * model.period / 2
    return (time >= start - slack) & (time < stop + slack)


def distinct(time: np.ndarray, model: Model) -> np.ndarray:
    """The passes in order, each once."""
    order = np.argsort(time, kind="stable")
    return order[np.diff(time[order], prepend=-np.inf) > APART * model.period]


def _align(signal: Signal, model: Model, times: np.ndarray) -> tuple[Cells, Alignment]:
    fine = signal.read(times, model.period / len(model.shape))
    arguments = (
        pooled(fine, model.fine),
        model.period,
        model.coarse_shape,
        model.weight,
        model.misfit,
    )
    return fine, align(*arguments, earlier=align(*arguments))


def _passes(
    signal: Signal, model: Model, timing: Window, fine: Cells, aligned: Alignment, slack: float = 1
) -> Passes:
    phases, width = len(model.shape), model.period / len(model.shape)
    rough, pivot, lengths = _crossings(finer(aligned.phase, model.fine), timing, phases)
    n = len(aligned.phase) * model.fine
    state = levelled(
        fine.values[:n], aligned.baseline, model.weight, np.ones(len(aligned.phase)), 0.0
    )
    trust = support(fine, model.period)[:n]
    cell, likeness, seen = time_passes(state, trust, timing, pivot, lengths, 1.5 * model.fine)

    # Without data in its window, as at the very end, only its punctuality speaks for a pass.
    blind = seen < SEEN
    cell = np.where(blind, rough, cell)
    length = np.diff(cell, prepend=[np.nan, np.nan])
    on_time = np.fmin(abs(length[1:] / length[:-1] - 1), abs(length[1:] / phases - 1)) < ON_TIME
    on_time |= np.roll(on_time, -2) & (np.arange(len(cell)) == 0)
    likeness = np.where(blind, on_time / (1 + model.misfit), likeness)

    nearest = np.clip(np.round(cell), 0, n - 1).astype(int)
    time = fine.times[nearest] + (cell - nearest) * width
    # A pass just outside the data is at its edge.
    first, last = signal.runs
    tolerance = slack * max(model.fine * width / 2, signal.series.step)
    run = np.searchsorted(first - tolerance, time, side="right").clip(1) - 1
    inside = time.clip(first[run], last[run]) if slack == 1 else time
    keep = (abs(inside - time) <= tolerance) & (likeness > 0)
    return Passes(inside[keep], 1 - likeness[keep])


def _crossings(phase: np.ndarray, timing: Window, phases: int) -> tuple[np.ndarray, ...]:
    """Per turn: the cells of the boundary and the pivot, and the lengths of the cycles around."""
    found = [np.empty((0, 4))]
    for start, stop in stretches(~np.isnan(phase)):
        turn = np.maximum.accumulate(phase[start:stop]) - timing.phase
        turn = np.r_[turn[0] - 2, turn, turn[-1] + 2]
        cell = np.r_[start - 2 * phases, start:stop, stop - 1 + 2 * phases]
        whole = np.arange(np.ceil(turn[1] - OVERHANG), np.floor(turn[-2] + OVERHANG) + 1)
        pivots = np.interp(whole[:, None] + timing.lever / phases + [-1, 0, 1], turn, cell)
        found.append(np.c_[np.interp(whole, turn, cell), pivots[:, 1], np.diff(pivots) / phases])
    table = np.concatenate(found)
    return table[:, 0], table[:, 1].copy(), table[:, 2:].copy()


def surrogate_of(passes: Passes, model: Model) -> Surrogate:
    """The surrogate's corners: it falls to each pass's misfit, and is 1 half a cycle from any."""
    steps = np.minimum(np.diff(passes.time, prepend=-np.inf, append=np.inf), model.period)
    times = np.c_[passes.time - steps[:-1] / 2, passes.time, passes.time + steps[1:] / 2]
    values = np.ones_like(times)
    values[:, 1] = passes.misfit
    return Surrogate(values.reshape(1, -1), times.reshape(1, -1))


def thresholds(misfit: np.ndarray) -> tuple[float, float]:
    """Epsilon and delta that keep the passes with a fair share of the typical likeness."""
    least = ALIKE * (float(np.median(1 - misfit)) if len(misfit) else 1)
    return 1 - least, least
