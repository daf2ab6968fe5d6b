"""Which pauses are waits, and so where runs start and stop.

A wait is a pause in the rest whose length varies, or which takes much of the cycle. A series
without such pauses is cut at one phase. Positions count the narrow cells of the alignment.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import TINY, sums_between
from xrcycles.core.search.alignment import Alignment
from xrcycles.core.search.pauses import QUARTILE, Pauses
from xrcycles.core.search.resampling import assured, resamples
from xrcycles.core.search.rest import VARYING, Rest
from xrcycles.core.settings import Settings

# A plain rest that takes this share of the cycle is a wait, however steady it is.
TIMER = 0.35
# Waits vary if the range between these quantiles is this share of the usual one.
MIDDLE_RANGE, UNSTEADY = (0.15, 0.85), 0.21
# A pause parts no runs if it is under this share of the usual run, and of the usual wait.
BRIEF = 0.25
# The search may count this many cycles in one run, as a dishwasher heats twice.
MOST_PIECES = 4
# A stretch of several cycles is several runs if it takes this many times the usual run.
OVERLONG = 1.2
# The pieces on the sides of a steady pause within a run differ in size by this factor.
UNLIKE_SIZES = 1.3
# The lengths of this many pauses are tried for that of a steady one.
TRIED = 64
# Activity between two waits that is under this share of the usual run's size or height is no run.
SLIGHT = 0.4
# Among runs that follow each other, a pause is a stop if it is longer than usual by this many.
STOP = 0.75
# A cycle is taught only if the alignment follows all of it but this share.
UNFOLLOWED = 0.1


class Extents(NamedTuple):
    """Over the runs."""

    start: np.ndarray
    stop: np.ndarray
    is_whole: np.ndarray


class Gaps(NamedTuple):
    """What may part two runs: the pauses, and points where there is none. In the order of time."""

    start: np.ndarray
    stop: np.ndarray
    length: np.ndarray
    at_rest: np.ndarray  # The part of that in which the alignment is at rest too.
    is_wall: np.ndarray  # Whether it is an end of the data or of an excerpt.

    def take(self, chosen: np.ndarray) -> "Gaps":
        return Gaps(*(field[chosen] for field in self))

    @property
    def between(self) -> tuple[np.ndarray, np.ndarray]:
        """The start and the stop of the stretch from each to the next."""
        return self.stop[:-1], np.maximum(self.start[1:], self.stop[:-1])


def between_waits(
    alignment: Alignment, rest: Rest, pauses: Pauses, settings: Settings
) -> Extents | None:
    """The runs from each wait to the next. None if the series has no waits."""
    if not len(pauses.start):
        return None
    borders = alignment.passes(rest.first_phase + rest.phases.sum() / 2).round().astype(int)
    peaks = _peaks(alignment, pauses, borders)
    if len(peaks) < max(len(borders) / 2, 2):
        return None
    gaps, min_wait = _gaps(alignment, rest, pauses, borders), settings.min_wait
    if min_wait:
        is_wait = gaps.length >= min_wait
    else:
        is_wait = _parts_runs(alignment, gaps, peaks, pauses, settings)
    waits = gaps.take(is_wait | gaps.is_wall)
    start, stop = waits.between
    has_peak = peaks.searchsorted(stop) > peaks.searchsorted(start)

    # Small waves in most of the pauses belong to the cycle, and the machine is on no timer.
    has_timer = rest.plain_share > TIMER and np.mean(has_peak[stop > start]) > 2 / 3
    is_meant = alignment.sleeps or has_timer or (min_wait and has_peak.sum() > 2)
    if not (is_meant or _waits_vary(alignment, start[has_peak], stop[has_peak], peaks)):
        return None

    size = sums_between(pauses.departure * ~pauses.is_still, start, stop)
    height = np.array(
        [pauses.departure[a:b].max(initial=0) for a, b in zip(start, stop, strict=True)]
    )
    is_large, is_tall = (each > SLIGHT * quick.median(each[has_peak]) for each in (size, height))
    is_long = stop - start > MOST_PIECES * quick.median((stop - start)[has_peak])
    paused = sums_between(alignment.paused.repeat(alignment.parts), start, stop)
    is_other_work = is_long & (paused > (stop - start) / 2)
    is_run = (has_peak | (is_large & is_tall)) & ~is_other_work
    is_seen = waits.length > 0 if alignment.sleeps else waits.stop > waits.start
    return Extents(start[is_run], stop[is_run], (is_seen[:-1] & is_seen[1:])[is_run])


def _peaks(alignment: Alignment, pauses: Pauses, borders: np.ndarray) -> np.ndarray:
    """In each of the search's cycles, the cell farthest from rest, unless all are at rest."""
    is_active = ~pauses.is_still & ~alignment.paused.repeat(alignment.parts)
    departure = pauses.departure * is_active
    edges = quick.unique([0, *borders, len(departure)])
    peaks = np.array([first + departure[first:stop].argmax() for first, stop in pairwise(edges)])
    return peaks[is_active[peaks]]


def _gaps(alignment: Alignment, rest: Rest, pauses: Pauses, borders: np.ndarray) -> Gaps:
    """`borders` are where the alignment passes the middle of the rest."""
    parts, count = alignment.parts, len(alignment.fine)
    walls = np.array([0, *np.flatnonzero(alignment.cells.cuts) * parts, count])
    points = np.append(walls, borders[~pauses.is_still[borders.clip(max=count - 1)]])
    start, stop = np.append(points, pauses.start), np.append(points, pauses.stop)
    length = np.append(0 * points, pauses.length)

    # An alignment may sit out a wait in any phase, so no more than a run's time is taken off.
    in_run = (~rest.cells & ~alignment.paused).repeat(parts)
    usual_run = quick.median(sums_between(in_run, np.append(0, borders), np.append(borders, count)))
    at_rest = length - np.minimum(sums_between(in_run, start, stop), usual_run) * alignment.width
    gaps = Gaps(start, stop, length, at_rest, np.arange(len(start)) < len(walls))
    return gaps.take(np.lexsort([stop, start]))


def _parts_runs(
    alignment: Alignment, gaps: Gaps, peaks: np.ndarray, pauses: Pauses, settings: Settings
) -> np.ndarray:
    """Whether each gap parts two runs, if the series has waits at all."""
    cycle = peaks.searchsorted(gaps.start)
    order = np.lexsort([gaps.length, gaps.at_rest.clip(0), cycle])
    is_longest = np.zeros(len(cycle), bool)  # Of those between two peaks.
    is_longest[order] = quick.diff_to(cycle[order], -1) != 0

    start, stop = gaps.take(is_longest | gaps.is_wall).between
    usual_run = quick.median((stop - start)[stop > start]) * alignment.width
    usual_wait = quick.quantile(gaps.length[is_longest], QUARTILE)
    is_long = gaps.length >= BRIEF * min(usual_run, usual_wait)
    is_wait = (is_long & (gaps.at_rest > alignment.width / 2)) | gaps.is_wall
    is_wait[is_wait] = ~_are_within_runs(gaps.take(is_wait), pauses.departure, alignment.width)

    start, stop = gaps.take(is_wait).between
    pieces = peaks.searchsorted(stop) - peaks.searchsorted(start)
    usual, usual_pieces = quick.median((stop - start)[pieces > 0]), quick.median(pieces[pieces > 0])
    if usual_pieces > 1:
        longest = min(2 * usual_wait, settings.max_period or np.inf)
        are_runs = usual_pieces <= MOST_PIECES and usual * alignment.width < longest
        return is_wait if are_runs else is_wait | is_longest
    is_overlong = np.append(stop - start > OVERLONG * usual, False)[is_wait.cumsum() - 1]
    return is_wait | (is_longest & is_overlong)


def _are_within_runs(gaps: Gaps, departure: np.ndarray, resolution: float) -> np.ndarray:
    """Which gaps are a steady pause within the runs, as where a wash dries before it drains.

    Such pauses have one length, lie between unlike pieces, and take turns with longer
    waits that vary.
    """
    size = np.log(sums_between(departure, *gaps.between) + TINY)
    growth = np.concatenate([[0], np.diff(size), [0]])
    side = np.sign(growth) * (abs(growth) > np.log(UNLIKE_SIZES)) * ~gaps.is_wall
    tried = quick.unique(np.linspace(0, len(side) - 1, TRIED).astype(int))[:, None]
    is_as_long = abs(gaps.length - gaps.length[tried]) <= VARYING * gaps.length[tried] + resolution
    is_alike = is_as_long & (side * side[tried] > 0)
    is_steady = is_alike[is_alike.sum(axis=1).argmax()]

    others = gaps.length[~is_steady & ~gaps.is_wall]
    take_turns = min(is_steady.sum(), len(others)) > max(np.sum(~gaps.is_wall) / 3, 2)
    others_are_waits = (
        take_turns
        and quick.median(others) > quick.median(gaps.length[is_steady])
        and quick.median(abs(np.diff(others))) > VARYING * quick.median(others) + resolution
    )
    return is_steady & others_are_waits


def _waits_vary(
    alignment: Alignment, start: np.ndarray, stop: np.ndarray, peaks: np.ndarray
) -> bool:
    """Whether the pauses between these runs vary, in nearly all resamples.

    Noise only moves the edges of a pause, so the cycles must vary with it.
    """
    peaks = peaks[peaks.searchsorted(start)]
    in_one_excerpt = np.diff(alignment.cells.cuts.cumsum()[peaks // alignment.parts]) == 0
    if in_one_excerpt.sum() < 2:
        return False
    pause = alignment.time_at(start, start)[1:] - alignment.time_at(stop, stop - 1)[:-1]
    cycle = np.diff(alignment.time_at(peaks, peaks))
    drawn = np.array([pause, cycle])[
        :, np.flatnonzero(in_one_excerpt)[resamples(in_one_excerpt.sum())]
    ]

    usual_pause = quick.median(drawn[0], axis=1)
    short, long = (quick.quantile(drawn, share, axis=2) for share in MIDDLE_RANGE)
    resolution = 3 * max(alignment.width, alignment.cells.step / 2)
    vary = (long - short).min(axis=0) > np.maximum(UNSTEADY * usual_pause, resolution)
    return bool(assured(vary & (usual_pause > 2 * alignment.width)))


def in_turn(alignment: Alignment, pauses: Pauses, phase: float) -> Extents:
    """Runs that each start at a phase and last until the next, unless the machine stops."""
    passes = alignment.passes(phase)
    start, stop = passes[:-1].copy(), passes[1:].copy()
    if not len(start):
        return Extents(start, stop, np.zeros(0, bool))

    paused, longest = pauses.stop - pauses.start, np.zeros(len(passes) + 1)
    np.maximum.at(longest, passes.searchsorted(pauses.start), paused)
    usual_pause = quick.median(longest[1:-1])
    is_stop = paused > usual_pause + STOP * quick.median(stop - start)
    for first, after in zip(pauses.start[is_stop], pauses.stop[is_stop], strict=True):
        overlaps = (start < after) & (stop > first)
        is_earlier = overlaps & (first - start > stop - after)
        stop[is_earlier] = np.minimum(stop[is_earlier], first + usual_pause)
        start[overlaps & ~is_earlier] = after

    firsts, afters = ((at / alignment.parts).round().astype(int) for at in (start, stop))
    is_followed = sums_between(alignment.paused, firsts, afters) < UNFOLLOWED * (afters - firsts)
    return Extents(start[is_followed], stop[is_followed], np.ones(is_followed.sum(), bool))
