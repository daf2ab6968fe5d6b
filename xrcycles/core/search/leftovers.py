"""Looking again: what the search leaves unexplained is a series too, and is searched as one.

The search reads a series at the size of its largest changes, without its lone values, and follows
one cycle. So three things may be left: the lone values, all that is small beside a few large
changes, and stretches of other work. What is found in them counts if the search is sure of it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import stretch_sums
from xrcycles.core.cells.signal import Signal
from xrcycles.core.learn.marks import Marks
from xrcycles.core.samples.sampling import Series
from xrcycles.core.search.confidence import confidence_of
from xrcycles.core.search.kinds import MAX_KINDS
from xrcycles.core.search.proposals import Found, best_cycles, varying_signal
from xrcycles.core.search.rough import Rough, rough_runs
from xrcycles.core.settings import SURE, Settings

# This share of the changes from one sample to the next are no part of a large one.
USUAL = 0.9
# A large change is this many times those, and with it a sensor spreads this much wider.
LARGE = 3
# Of a longer series, only so many values from its middle are looked at again.
MAX_VALUES = 2**22
# A cycle needs this log-likelihood ratio to be sure, as looking again gives chance more tries.
CONVINCING = 100
# Runs that are this many times shorter than the known ones are details of other work.
DETAIL = 30


def search(series: Series, settings: Settings) -> Iterator[Found]:
    """The best cycle of each member. If that is in doubt, a sure one that it hides replaces it."""
    if series.members > 1 and not (series.high > series.low).all():
        for member in range(series.members):
            yield from search(series.member(member), settings)
        return
    for found in best_cycles(varying_signal(series), settings):
        hidden = () if _is_sure(found) else _left_out(found.signal)
        again = (next(best_cycles(signal, settings)) for signal in hidden)
        yield next(filter(_is_sure, again), found)


def with_further_runs(series: Series, rough: Rough, settings: Settings) -> Rough:
    """The runs, and those of each cycle that is found in what the ones before leave unexplained."""
    unlimited, run = replace(settings, min_period=None, max_period=None), rough.usual_run
    for _ in range(MAX_KINDS - 1):
        left = _during(series, rough.unexplained, run)
        found = left and next(filter(_is_sure, search(left, unlimited)), None)
        further = found and found.ranking and rough_runs(found.signal, found.ranking.best, settings)
        if not further or further.usual_run * DETAIL < run:
            break
        holds_others = quick.isin(
            np.arange(len(rough.runs.run)), rough.runs.holding(further.runs.middle)
        )
        known_waits = rough.waits.take(rough.unexplained.holding(rough.waits.middle) < 0)
        rough = rough._replace(
            runs=rough.runs.take(~holds_others).beside(further.runs),
            waits=known_waits.beside(further.waits),
            unexplained=further.unexplained,
        )
    return rough


def _is_sure(found: Found) -> bool:
    ranking = found.ranking
    return bool(
        ranking and ranking.best.verdict.log_ratio > CONVINCING and confidence_of(ranking) >= SURE
    )


def _left_out(signal: Signal) -> Iterator[Signal]:
    """The series with its lone values, and without its large changes, where it has those."""
    series, fences = signal.series, signal.units.fences
    if fences.crossed(series.low, series.high).any():
        yield Signal(series, fences.removed())

    count = MAX_VALUES // series.n_sensors
    first = max(len(series.times) - count, 0) // 2
    values = signal.values[first : first + count].astype(float)
    small = np.transpose([_small_changes(sensor) for sensor in values.T])
    is_hidden = (values.std(axis=0) > LARGE * small.std(axis=0)) & small.any(axis=0)
    if is_hidden.any():
        times, values = series.times[first : first + count], np.where(is_hidden, small, values)
        yield varying_signal(_with_samples(series, times, values)._replace(complete=True))


def _small_changes(values: np.ndarray) -> np.ndarray:
    """The running sum of a sensor's changes but the large ones, which last until they are usual."""
    change = np.diff(values, prepend=values[0])
    usual = quick.quantile(abs(change), USUAL)
    is_large = stretch_sums(abs(change) > LARGE * usual, abs(change) > usual) > 0
    return np.where(is_large, 0, change).cumsum()


def _during(series: Series, stretches: Marks, run: float) -> Series | None:
    """The series with outages in place of all else. None if too little is left."""
    first, stop = series.times.searchsorted([stretches.start, stretches.end])
    rows = np.concatenate([first[:0], *map(np.arange, first, stop)])
    if len(rows) <= 2:
        return None
    left = _with_samples(series, series.times[rows], series.values[rows])
    left = left._replace(gap=min(series.gap, max(run / 2, 2 * series.step)), even=False)
    return left if (left.high > left.low).any() else None


def _with_samples(series: Series, times: np.ndarray, values: np.ndarray) -> Series:
    low, high = np.fmin.reduce(values).astype(float), np.fmax.reduce(values).astype(float)
    return series._replace(times=times, values=values, low=low, high=high)
