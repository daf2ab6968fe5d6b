"""What the search hands on: the runs of its best candidate, and the waits between them."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.cells.signal import Signal
from xrcycles.core.learn.marks import Marks
from xrcycles.core.search import extents
from xrcycles.core.search.alignment import Alignment, align
from xrcycles.core.search.candidates import Candidate
from xrcycles.core.search.extents import Extents
from xrcycles.core.search.phase import starting_phase
from xrcycles.core.search.rest import Pauses, pauses_of, rest_of
from xrcycles.core.settings import Settings

LACKING = 0.2  # If no pause follows this share of the runs, the machine may rest in several states.
# So it may if its runs then differ in length by less than this share of what they did.
EVENER = 0.7
MOSTLY_STILL = 0.5  # Of the time between two runs. With less, it is unknown work and no wait.


class Rough(NamedTuple):
    runs: Marks  # Those that are whole, all of kind 0.
    waits: Marks
    continuous: bool  # Whether each run usually starts as the last one ends.
    trust: np.ndarray  # Per sensor, from 0 to 1: how well it repeats.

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
    alignment = align(signal, candidate, None if np.isnan(anchor) else anchor)
    rest = rest_of(alignment)
    pauses = pauses_of(alignment, rest)
    gaps = extents.gaps_of(alignment, pauses, rest, settings)
    if len(rest) and gaps and (gaps.lacking > LACKING or gaps.parts_runs.mean() > 1 - LACKING):
        loose = pauses_of(alignment, rest, loosely=True)
        others = extents.gaps_of(alignment, loose, rest, settings)
        if others and others.lacking <= max(gaps.lacking, LACKING):
            is_better = gaps.lacking > LACKING or others.unevenness < EVENER * gaps.unevenness
            pauses, gaps = (loose, others) if is_better else (pauses, gaps)

    if gaps and extents.are_waits(alignment, gaps, settings):
        runs = extents.between_waits(alignment, pauses, gaps, settings.min_wait)
        return _in_time(alignment, pauses, runs, continuous=False)
    phase = np.interp(anchor, alignment.cells.times, alignment.turned + 0.5) % alignment.phases
    runs = extents.in_turn(
        alignment, pauses, starting_phase(alignment) if np.isnan(phase) else phase
    )
    return _in_time(alignment, pauses, runs, continuous=True)


def _in_time(alignment: Alignment, pauses: Pauses, runs: Extents, continuous: bool) -> Rough | None:
    start, stop, is_whole = runs
    first, last = (
        np.clip(at, 0, len(alignment.fine) - 1).astype(int) for at in (start, stop - 1e-6)
    )
    begin, end = alignment.time_at(start, first), alignment.time_at(stop, last)
    if not continuous:
        still = np.append(pauses.is_still, False)
        begin, end = _sharpened(alignment, begin, end, still[first - 1], still[last + 1])

    cells = alignment.cells
    excerpt, segment = (
        walls.cumsum().repeat(alignment.parts) for walls in (cells.cuts, cells.breaks)
    )
    is_whole = is_whole & (segment[first] == segment[last]) & (end > begin)
    if not is_whole.any():
        return None
    moving = np.append(0, (~pauses.is_still).cumsum())
    is_wait = (start[1:] > stop[:-1]) & (excerpt[first[1:]] == excerpt[last[:-1]])
    is_wait &= moving[first[1:]] - moving[last[:-1] + 1] <= MOSTLY_STILL * (start[1:] - stop[:-1])
    waits = Marks.of_runs(end[:-1][is_wait], begin[1:][is_wait])
    return Rough(Marks.of_runs(begin[is_whole], end[is_whole]), waits, continuous, alignment.trust)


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
