"""What the search hands on: the runs of its best candidate, and the waits between them."""

from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import TINY, sums_between
from xrcycles.core.cells.signal import Signal
from xrcycles.core.learn.marks import Marks
from xrcycles.core.search.alignment import Alignment, align
from xrcycles.core.search.candidates import Candidate
from xrcycles.core.search.pauses import Pauses, pauses_of
from xrcycles.core.search.phase import starting_phase
from xrcycles.core.search.rest import rest_of
from xrcycles.core.search.waits import Extents, between_waits, in_turn
from xrcycles.core.settings import Settings

# What departs from rest by less than this share of the mean cycle's swing is no other work.
OTHER_WORK = 0.3


class Rough(NamedTuple):
    runs: Marks  # Those that are whole.
    waits: Marks
    unexplained: Marks  # The stretches between the runs in which the machine does other work.
    continuous: bool  # Whether each run usually starts as the last one ends.
    trust: np.ndarray  # Per sensor, from 0 to 1: how well it repeats.

    @property
    def usual_run(self) -> float:
        return float(quick.median(self.runs.end - self.runs.start))

    @property
    def in_a_row(self) -> np.ndarray:
        """Whether nothing but a wait, if that, lies between each run and the next."""
        end, start = self.runs.end[:-1], self.runs.start[1:]
        return (end >= start) | (self.waits.holding((end + start) / 2) >= 0)

    def moved(self, start: np.ndarray, end: np.ndarray) -> "Rough":
        """With other edges for the runs, and the waits between those. An empty run is dropped."""
        end = np.minimum(end, np.append(start[1:], np.inf))
        beside_runs = self.in_a_row & (end > start)[1:] & (end > start)[:-1]
        waits = Marks.of_runs(end[:-1], start[1:]).take(beside_runs & (start[1:] > end[:-1]))
        return self._replace(
            runs=self.runs._replace(start=start, end=end).take(end > start), waits=waits
        )


def rough_runs(
    signal: Signal, candidate: Candidate, settings: Settings, anchor: float = np.nan
) -> Rough | None:
    """None if no run is whole. Of a long series they are from excerpts.

    If there is an `anchor`, an excerpt holds that time, and runs without waits start at its phase.
    """
    alignment = align(signal, candidate, anchor)
    rest = rest_of(alignment)
    pauses = pauses_of(alignment, rest)
    runs = between_waits(alignment, rest, pauses, settings)
    if rough := runs and _in_time(alignment, pauses, runs, continuous=False):
        return rough
    phase = np.interp(anchor, alignment.cells.times, alignment.turned + 0.5) % alignment.phases
    runs = in_turn(alignment, pauses, starting_phase(alignment, rest) if np.isnan(phase) else phase)
    return _in_time(alignment, pauses, runs, continuous=True)


def _in_time(alignment: Alignment, pauses: Pauses, runs: Extents, continuous: bool) -> Rough | None:
    start, stop, is_whole = runs
    first, last = quick.clip(
        np.array([start, np.ceil(stop) - 1]), 0, len(alignment.fine) - 1
    ).astype(int)
    begin, end = alignment.time_at(start, first), alignment.time_at(stop, last)
    if not continuous:
        still = np.append(pauses.is_still, False)
        begin, end = _sharpened(alignment, begin, end, still[first - 1], still[last + 1])

    cells = alignment.cells
    segment = cells.breaks.cumsum().repeat(alignment.parts)
    is_whole = is_whole & (segment[first] == segment[last]) & (end > begin)
    if not is_whole.any():
        return None
    # Runs that touch do so in time too, however their edges were rounded.
    touches = (start[1:] == stop[:-1]) & (segment[first[1:]] == segment[last[:-1]])
    end[:-1][touches] = begin[1:][touches]
    excerpt = cells.cuts.cumsum().repeat(alignment.parts)
    is_wait = (start[1:] > stop[:-1]) & (excerpt[first[1:]] == excerpt[last[:-1]])
    is_wait &= (
        sums_between(pauses.is_still, last[:-1] + 1, first[1:]) > (start[1:] - stop[:-1]) / 2 - 1
    )
    waits = Marks.of_runs(end[:-1][is_wait], begin[1:][is_wait])
    unexplained = _unexplained(alignment, pauses, first, last + 1)
    whole = Marks.of_runs(begin[is_whole], end[is_whole])
    return Rough(whole, waits, unexplained, continuous, alignment.trust)


def _unexplained(
    alignment: Alignment, pauses: Pauses, start: np.ndarray, stop: np.ndarray
) -> Marks:
    """The stretches between these runs that have room for two cycles, and work for two runs."""
    walls = np.flatnonzero(alignment.cells.cuts) * alignment.parts
    is_free = np.ones(len(alignment.fine) + 1, bool)
    for first, after in zip(start, stop, strict=True):
        is_free[first:after] = False
    is_free[walls] = is_free[-1] = False
    first, after = np.flatnonzero(is_free != quick.roll(is_free, 1)).reshape(-1, 2).T
    swing = np.ptp(alignment.shape / (alignment.weight + TINY), axis=0).max()
    busy = sums_between(pauses.farthest > OTHER_WORK * swing, first, after)
    is_long = after - first > 2 * quick.median(start - np.append(0, start[:-1]))
    chosen = is_long & (busy > 2 * quick.median(stop - start))
    first, after = first[chosen], after[chosen]
    return Marks.of_runs(alignment.time_at(first, first), alignment.time_at(after, after - 1))


def _sharpened(
    alignment: Alignment, begin: np.ndarray, end: np.ndarray, before: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Move in the edges that have a still cell `before` or `after` them.

    A cell is no longer still once the line to a run's first sample enters it. Where values are
    held, a run begins and ends at a sample.
    """
    series = alignment.grid.signal.series
    blur = np.minimum((alignment.width + series.step * (not series.hold)) / 2, (end - begin) / 4)
    first = series.times[series.times[:-1].searchsorted(begin)]
    last = series.times[series.times[1:].searchsorted(end, "right")]
    at_samples = series.hold & (last > first)
    begin, end = begin + blur * before, end - blur * after
    return np.where(at_samples, first, begin), np.where(at_samples, last, end)
