"""A second look at what a model leaves unexplained: a product that is rare, or comes late.

The search runs again on those stretches alone, and the runs that it finds become further kinds.
"""

from dataclasses import replace

import numpy as np

from xrcycles.core.learn.fit import Fit
from xrcycles.core.learn.marks import Marks, Waiting
from xrcycles.core.learn.teaching import teach
from xrcycles.core.samples.sampling import Series
from xrcycles.core.search.kinds import MAX_KINDS, kinds_of
from xrcycles.core.search.proposals import search
from xrcycles.core.search.rough import rough_runs
from xrcycles.core.settings import Settings

LEAST_SHARE = 0.015  # Of the time. Less that is unexplained is not looked at.
LEAST_SWING = 0.3  # Of the known runs' swing, in some sensor. A smaller one is a ripple at rest.
BUSIER = 3  # In other work a sensor often changes by this many times what it does in runs.
LONG = 2  # In runs. A shorter rest hides no other work.
EXPLAINED = 0.5  # Further kinds must explain this share of what they were sought in,
KEPT = 0.97  # and leave this share of the known runs.
SAME_LEVEL = 30  # Runs that are this many times shorter than the known ones are details of others.


def with_further_kinds(series: Series, fit: Fit, settings: Settings) -> Fit:
    """The fit of a model that has them too; or this one, if there are none."""
    stretches = _left_out(fit)
    known, seen = fit.model.n_kinds, np.sum(fit.seen.end - fit.seen.start)
    time = np.sum(stretches.end - stretches.start)
    if time < LEAST_SHARE * seen or known >= MAX_KINDS or not fit.waiting:
        return fit
    if (rest := _only(series, stretches, fit)) is None:
        return fit
    ranking, signal = next(search(rest, replace(settings, min_period=None, max_period=None)))
    rough = ranking and ranking.is_real and rough_runs(signal, ranking.best, settings)
    if not rough:
        return fit

    runs = rough.runs._replace(kind=kinds_of(signal, rough.runs, rough.waits, rough.trust))
    runs = runs.take((runs.kind >= 0) & (runs.kind < MAX_KINDS - known))
    if len(runs.run) < 2 or np.median(runs.end - runs.start) * SAME_LEVEL < fit.model.span:
        return fit
    marks = _outside(fit.marks, stretches).beside(runs._replace(kind=runs.kind + known))
    waits = _outside(fit.waiting.waits, stretches).beside(rough.waits)
    waiting = Waiting(waits, fit.waiting.continuous)
    wider = teach([series], marks.renumbered(), settings, waiting)

    # The two fits may have looked at different excerpts.
    left, before = _left_out(wider), _outside(fit.found, stretches).middle
    kept = wider.found.holding(before[wider.seen.holding(before) >= 0]) >= 0
    share = np.sum(left.end - left.start) / np.sum(wider.seen.end - wider.seen.start)
    better = share < (1 - EXPLAINED) * time / seen and kept.sum() >= KEPT * len(kept)
    return wider if better else fit


def _left_out(fit: Fit) -> Marks:
    """From run to run, where much is unknown to the model, or a sensor moves that runs do not."""
    start = np.sort(np.append(fit.found.end, fit.seen.start))
    end = np.sort(np.append(fit.found.start, fit.seen.end))
    gaps = Marks.of_runs(start, np.maximum(end, start))
    still = fit.still
    odd = fit.unknown.beside(still.take(still.end - still.start > LONG * fit.model.span))
    filled = np.bincount(gaps.holding(odd.middle) + 1, odd.end - odd.start, len(start) + 1)[1:]
    is_unknown = filled > np.maximum(end - start, fit.model.run_length.min()) / 3
    return gaps.take(is_unknown | _have_other_work(fit, gaps))


def _have_other_work(fit: Fit, gaps: Marks) -> np.ndarray:
    """A model is blind to sensors that its runs do not move, and takes such work for a wait."""
    track, span = fit.track, fit.model.span
    busy, lag = np.zeros(len(gaps.run), bool), max(int(span / track.width / 2), 1)
    level, gap = track.channels[:, 0], gaps.holding(track.times)
    change = np.square(level - np.roll(level, lag, axis=0))
    in_runs = (
        np.median(change[gap < 0], axis=0) + change[gap < 0].mean(axis=0) if (gap < 0).any() else 0
    )
    for number in np.flatnonzero(gaps.end - gaps.start > LONG * span):
        first, stop = track.times.searchsorted([gaps.start[number], gaps.end[number]])
        if stop > first + lag:
            moves = np.quantile(change[first + lag : stop], 0.75, axis=0)
            busy[number] = (moves > np.maximum(BUSIER**2 * in_runs, 1)).any()
    return busy


def _outside(marks: Marks, stretches: Marks) -> Marks:
    return marks.take(stretches.holding(marks.middle) < 0)


def _only(series: Series, stretches: Marks, fit: Fit) -> Series | None:
    """The series with outages in place of all else. None if little moves in the stretches."""
    firsts, stops = (series.times.searchsorted(time) for time in (stretches.start, stretches.end))
    rows = np.concatenate([np.arange(a, b) for a, b in zip(firsts, stops, strict=True)])
    if len(rows) < 16:
        return None
    values = series.values[rows]
    low, high = np.fmin.reduce(values).astype(float), np.fmax.reduce(values).astype(float)
    swing = np.ptp(fit.model.shape[:, :, 0], axis=1).max()
    if not ((high - low) * fit.model.factor > LEAST_SWING * swing).any():
        return None
    gap = min(series.gap, max(fit.model.run_length.min() / 2, 2 * series.step))
    return series._replace(
        times=series.times[rows], values=values, low=low, high=high, gap=gap, even=False
    )
