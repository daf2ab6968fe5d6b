"""Where runs start and stop: from wait to wait, or each at one phase if they have no waits.

A wait is a pause whose length varies, and a steady pause is part of the run. Positions count the
narrow cells of the alignment.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xrcycles.core.search.alignment import Alignment
from xrcycles.core.search.joints import Pieces, joints, varies
from xrcycles.core.search.rest import Pauses, flat_share, is_blurred
from xrcycles.core.settings import Settings

MIN_WAIT = 0.03  # Of the usual cycle.
# A machine that stands for the first share of each cycle waits, however steadily, if its mean cycle
# is flat there. With the second it need not be.
TIMER, LONG_TIMER = 0.37, 0.6
WIDELY = 0.18  # Of its length: a pause whose edges are blurred must vary by this much to be a wait.
STOP = 0.75  # In cycles: among runs that follow each other, a pause this much longer is a wait.
INNER_MARGIN = 1.3  # A pause this many times the usual one within a run is still within it.
BRIEF_WAIT = 0.7  # Times the short waits: any pause as long as that is one too.
OVERLONG = 1.5  # Times the short runs.
SIZEABLE = 0.3  # Of the usual run's length and peak: less, between two waits, is no run.
UNLIKE = 0.3  # A stretch whose likeness with the mean cycle is this far below the usual is none,
FAINT = 0.8  # unless the usual is below this.
FEW_WAITS = 6  # Fewer pauses may be of one length by chance. They are waits if each cycle has one
LONG_WAIT = 0.15  # that takes this share of it.


class Extents(NamedTuple):
    """Over the runs."""

    start: np.ndarray
    stop: np.ndarray
    is_whole: np.ndarray


class Gaps(NamedTuple):
    """Before each of the search's cycles, and after the last."""

    peaks: np.ndarray  # Over the cycles: the cell that is farthest from rest.
    pause: np.ndarray  # The number of the likeliest wait among the pauses, or -1.
    start: np.ndarray  # Where that starts and stops, or else a point between the peaks.
    stop: np.ndarray
    length: np.ndarray
    inner: np.ndarray  # The length of the longest other pause.
    parts_runs: np.ndarray  # Whether the cycles on its sides are different runs.
    waits: np.ndarray  # The lengths of those that do, within an excerpt,
    cycles: np.ndarray  # and the time from run to run there.

    @property
    def lacking(self) -> float:
        """The share of the runs that no pause follows."""
        return float(np.mean(self.waits == 0))

    @property
    def unevenness(self) -> float:
        """The mean change in log length from one run to the next."""
        length = self.start[self.parts_runs][1:] - self.stop[self.parts_runs][:-1]
        return float(abs(np.diff(np.log(np.maximum(length, 1)))).mean())


def gaps_of(
    alignment: Alignment, pauses: Pauses, rest: np.ndarray, settings: Settings
) -> Gaps | None:
    """None if there are too few."""
    peaks, count = _peaks(alignment, pauses, rest), len(alignment.fine)
    seen = np.diff(alignment.cells.cuts.cumsum()[peaks // alignment.parts]) == 0
    if seen.sum() < 2:
        return None
    pause, inner = _likeliest_waits(alignment, pauses, rest, peaks)
    between = np.concatenate([[0], (peaks[1:] + peaks[:-1]) // 2, [count]])
    start, stop = (np.where(pause < 0, between, np.append(at, 0)[pause]) for at in pauses[:2])
    length, times = np.append(pauses.length, 0)[pause], alignment.time_at(peaks, peaks)

    size = np.add.reduceat(pauses.departure, stop[:-1])
    pieces = Pieces(
        (start[1:] - stop[:-1]) * alignment.width, size, length[1:-1], np.diff(times), seen
    )
    parts_runs = np.concatenate([[True], ~joints(pieces, settings), [True]])
    counted = seen[parts_runs[1:-1]]
    waits, cycles = length[parts_runs][1:-1][counted], np.diff(times[parts_runs[:-1]])[counted]
    if len(waits) < 2:
        return None
    return Gaps(peaks, pause, start, stop, length, inner, parts_runs, waits, cycles)


def _peaks(alignment: Alignment, pauses: Pauses, rest: np.ndarray) -> np.ndarray:
    """In each cycle, the cell that is farthest from rest, unless all of it is a pause."""
    departure = np.where(pauses.is_still, 0, pauses.departure)
    departure *= np.where(alignment.paused, 1e-3, 1).repeat(alignment.parts)
    borders = alignment.passes(rest[0] + len(rest) / 2 if len(rest) else 0).round()
    edges = np.unique(np.concatenate([[0], borders, [len(departure)]]).astype(int))
    peaks = np.array([first + departure[first:stop].argmax() for first, stop in pairwise(edges)])
    return peaks[departure[peaks] > 0]


def _likeliest_waits(
    alignment: Alignment, pauses: Pauses, rest: np.ndarray, peaks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the pause in each gap that is likeliest to be a wait, and the longest other's length.

    That is the longest pause; or the longest at rest, if those vary more from one to the next.
    """
    gap = peaks.searchsorted(pauses.start)

    def greatest(merit: np.ndarray) -> np.ndarray:
        order, rank = np.argsort(merit, kind="stable"), np.full(len(peaks) + 1, -1)
        np.maximum.at(rank, gap[order], np.arange(len(order)))
        return np.append(order, -1)[rank]

    elsewhere = ~np.isin(alignment.turned % alignment.phases, rest) & ~alignment.paused
    before = np.append(0, elsewhere.repeat(alignment.parts).cumsum()) * alignment.width
    at_rest = pauses.length - 0.9 * (before[pauses.stop] - before[pauses.start])
    chosen = max(
        greatest(pauses.length),
        greatest(at_rest),
        key=lambda numbers: np.median(abs(np.diff(np.append(pauses.length, 0)[numbers]))),
    )
    inner = np.zeros(len(peaks) + 1)
    others = chosen[gap] != np.arange(len(gap))
    np.maximum.at(inner, gap[others], pauses.length[others])
    return chosen, inner


def are_waits(alignment: Alignment, gaps: Gaps, settings: Settings) -> bool:
    wait, cycle = np.median(gaps.waits), np.median(gaps.cycles)
    if wait < max(MIN_WAIT * cycle, 2 * alignment.width):
        return False
    if len(gaps.waits) < FEW_WAITS and np.median(gaps.inner) > wait / 2 and not settings.min_wait:
        return False
    if len(gaps.waits) < FEW_WAITS and wait > LONG_WAIT * cycle:
        return True
    if settings.min_wait or alignment.cells.sleeps(len(gaps.peaks)):
        return True
    resolution = max(1.2 * alignment.width, alignment.grid.signal.series.step / 2)
    if is_blurred(alignment):
        return varies(gaps.waits, gaps.cycles, resolution, WIDELY)
    has_timer = wait > LONG_TIMER * cycle or min(wait / cycle, flat_share(alignment)) > TIMER
    return bool(has_timer or varies(gaps.waits, gaps.cycles, resolution))


def between_waits(
    alignment: Alignment, pauses: Pauses, gaps: Gaps, min_wait: float | None
) -> Extents:
    """A long pause in an overlong run is a wait too, and parts it from a run that was missed."""
    is_wait = pauses.length >= (min_wait or _shortest_wait(alignment, gaps))
    if not min_wait:
        after = gaps.stop[gaps.parts_runs]
        length = np.append(gaps.start[gaps.parts_runs][1:] - after[:-1], len(alignment.fine))
        is_overlong = length > OVERLONG * np.quantile(length[:-1], 0.25)
        is_wait &= is_overlong[after.searchsorted(pauses.start, "right") - 1]
    is_wait[gaps.pause[gaps.parts_runs & (gaps.pause >= 0)]] = True
    touching = gaps.start[gaps.parts_runs & (gaps.pause < 0)]
    walls = np.append(
        [0, len(alignment.fine)], np.flatnonzero(alignment.cells.cuts) * alignment.parts
    )
    stop = np.sort(np.concatenate([pauses.start[is_wait], touching, walls]))[1:]
    start = np.sort(np.concatenate([pauses.stop[is_wait], touching, walls]))[:-1]
    start, stop = start[stop > start], stop[stop > start]

    has_peak, length = gaps.peaks.searchsorted(stop) > gaps.peaks.searchsorted(start), stop - start
    height = np.array([pauses.departure[a:b].max() for a, b in zip(start, stop, strict=True)])
    sizeable = (size > SIZEABLE * np.median(size[has_peak]) for size in (height, length))
    is_run = has_peak | (next(sizeable) & next(sizeable))
    start, stop = start[is_run], stop[is_run]

    unsure = np.append(walls, touching)
    if not alignment.cells.sleeps(len(gaps.peaks)):
        unsure = np.append(unsure, np.flatnonzero(alignment.cells.breaks) * alignment.parts)
    return Extents(start, stop, ~(np.isin(start, unsure) | np.isin(stop, unsure)))


def _shortest_wait(alignment: Alignment, gaps: Gaps) -> float:
    """Between the usual pause within a run and the usual wait."""
    run = (
        np.median(gaps.start[gaps.parts_runs][1:] - gaps.stop[gaps.parts_runs][:-1])
        * alignment.width
    )
    between = min(np.sqrt(run * np.median(gaps.waits)), BRIEF_WAIT * np.quantile(gaps.waits, 0.1))
    joint = 0 if gaps.parts_runs.all() else np.median(gaps.length[~gaps.parts_runs])
    return float(
        max(between, INNER_MARGIN * max(np.median(gaps.inner), joint), 2 * alignment.width)
    )


def in_turn(alignment: Alignment, pauses: Pauses, phase: float) -> Extents:
    """Runs that each start at a phase and last until the next, unless the machine stops."""
    passes = alignment.passes(phase)
    start, stop = passes[:-1].copy(), passes[1:].copy()
    if not len(start):
        return Extents(start, stop, np.zeros(0, bool))
    cells, longest = pauses.stop - pauses.start, np.zeros(len(passes) + 1)
    np.maximum.at(longest, passes.searchsorted(pauses.start), cells)
    steady = np.median(longest[1:-1])
    is_stop = cells > steady + STOP * np.median(stop - start)
    for first, after in zip(pauses.start[is_stop], pauses.stop[is_stop], strict=True):
        during = (start < after) & (stop > first)
        earlier = during & (first - start > stop - after)
        stop[earlier] = np.minimum(stop[earlier], first + steady)
        start[during & ~earlier] = after
    start, stop = start[stop > start], stop[stop > start]
    return Extents(start, stop, _are_cycles(alignment, start, stop))


def _are_cycles(alignment: Alignment, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Whether the alignment follows each stretch, and it resembles the mean cycle."""
    firsts, afters = ((at / alignment.parts).round().astype(int) for at in (start, stop))
    if not len(firsts):
        return np.zeros(0, bool)
    values = alignment.cells.values.T * alignment.weight
    expected = (alignment.shape * alignment.weight)[alignment.turned % alignment.phases]
    alike = _correlations(values, expected, firsts, afters)
    is_faint = np.median(alike) < FAINT
    paused = np.append(0, alignment.paused.cumsum())
    is_followed = paused[afters] - paused[firsts] < (afters - firsts) / 2
    return is_followed & (is_faint | (alike > np.median(alike) - UNLIKE))


def _correlations(
    x: np.ndarray, y: np.ndarray, firsts: np.ndarray, afters: np.ndarray
) -> np.ndarray:
    """Of two arrays over (cell, channel), in each stretch, with each channel's mean taken off."""

    def sums(values: np.ndarray) -> np.ndarray:
        limits = np.column_stack([firsts, afters]).ravel()
        return np.add.reduceat(np.concatenate([values, values[:1]]), limits, dtype=float)[::2]

    count, of_x, of_y = np.maximum(afters - firsts, 1), sums(x), sums(y)
    xy, xx, yy = (
        sums(np.einsum("ij,ij->i", a, b, dtype=float)) - (of_a * of_b).sum(axis=1) / count
        for a, b, of_a, of_b in ((x, y, of_x, of_y), (x, x, of_x, of_x), (y, y, of_y, of_y))
    )
    return np.where(count > 1, xy / np.sqrt(abs(xx * yy) + 1e-20), 0)
