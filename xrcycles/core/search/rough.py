"""What the search hands on: the runs of its best candidate, and the waits between them.

A wait is a pause whose length varies, and a steady pause is part of the run. Positions count the
narrow cells of the course.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.cells.signal import Signal
from xrcycles.core.model.marks import Marks
from xrcycles.core.search.candidates import Candidate
from xrcycles.core.search.course import Course, course_of
from xrcycles.core.search.joints import joined, varies
from xrcycles.core.search.pauses import Pauses, pauses_of, rest_of, starting_phase

MIN_WAIT = 0.03  # Of the usual cycle.
TIMER = 0.4  # A machine that stands for this share of each cycle waits, however steadily.
STOP = 0.75  # In cycles: among runs that follow each other, a pause this much longer is a wait.
INNER_MARGIN = 1.3  # A pause this many times the usual one within a run is still within it.
BRIEF_WAIT = 0.7  # Times the short waits: any pause as long as that is one too.
SIZEABLE = 0.3  # Of the usual run's length and peak: less, between two waits, is no run.
MIN_LIKENESS = 0.2  # Of a cycle with the mean one. A path through noise has less.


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
        """With other edges for the runs, and the waits between those."""
        end = np.minimum(end, np.append(start[1:], np.inf))
        waits = Marks.of_runs(end[:-1], start[1:]).take(self.in_a_row & (start[1:] > end[:-1]))
        return self._replace(
            runs=self.runs._replace(start=start, end=end).take(end > start), waits=waits
        )


def rough_runs(
    signal: Signal, candidate: Candidate, min_wait: float | None, holding: float | None = None
) -> Rough | None:
    course = course_of(signal, candidate, holding)
    rest = rest_of(course)
    pauses = pauses_of(course, rest)
    phase = starting_phase(course, rest)
    borders = _passes(course, phase if rest is None else rest[0] + len(rest) / 2)
    peaks = _peaks(course, pauses, borders)

    found = _between_waits(course, pauses, rest, peaks, min_wait) if len(peaks) > 2 else None
    if found and found[3] > 0.2:
        pauses = pauses_of(course, rest, by_cycle=True)
        peaks = _peaks(course, pauses, borders)
        found = _between_waits(course, pauses, rest, peaks, min_wait) if len(peaks) > 2 else None
    found = found and len(found[0]) and found[:3] or None
    start, stop, is_whole = found or _in_turn(course, pauses, _passes(course, phase))
    first, last = (np.clip(at, 0, len(course.fine) - 1).astype(int) for at in (start, stop - 1e-6))
    begin, end = course.time_at(start, first), course.time_at(stop, last)
    if found:
        # A cell is no longer still once the line to the first sample of a run enters it.
        series = signal.series
        blur = (course.cells.width / course.parts + series.step * (not series.hold)) / 2
        blur, still = (
            np.minimum(blur, (end - begin) / 4),
            _covered(pauses.start, pauses.stop, len(course.fine) + 1),
        )
        inner = series.times[
            [series.times[:-1].searchsorted(begin), series.times[1:].searchsorted(end, "right")],
        ]
        begin, end = begin + blur * still[first - 1], end - blur * still[last + 1]
        if series.hold:
            begin, end = np.where(inner[1] > inner[0], inner, [begin, end])
    excerpt = course.cells.cuts.cumsum()
    segment = (course.cells.breaks | course.cells.cuts).cumsum()
    is_whole &= (segment[first // course.parts] == segment[last // course.parts]) & (end > begin)
    if not is_whole.any():
        return None
    waits = (start[1:] > stop[:-1]) & (
        excerpt[first[1:] // course.parts] == excerpt[last[:-1] // course.parts]
    )
    return Rough(
        Marks.of_runs(begin[is_whole], end[is_whole]),
        Marks.of_runs(end[:-1][waits], begin[1:][waits]),
        found is None,
        course.trust,
    )


def _passes(course: Course, phase: float) -> np.ndarray:
    """The positions at which the course goes through a phase."""
    turned, phases = course.turned + 0.5, course.phases
    turns = np.arange(np.ceil((turned[0] - phase) / phases), (turned[-1] - phase) / phases)
    wanted = phase + phases * turns
    after = turned.searchsorted(wanted).clip(1)
    way = (wanted - turned[after - 1]) / np.maximum(turned[after] - turned[after - 1], 1)
    return (after - 0.5 + way) * course.parts


def _peaks(course: Course, pauses: Pauses, borders: np.ndarray) -> np.ndarray:
    """In each cycle, the cell that is farthest from rest, unless all of it is a pause."""
    departure = np.where(_covered(pauses.start, pauses.stop, len(course.fine)), 0, pauses.departure)
    departure *= np.where(course.paused, 1e-3, 1).repeat(course.parts)
    edges = np.unique(np.concatenate([[0], borders.round(), [len(departure)]]).astype(int))
    peaks = np.array([a + departure[a:b].argmax() for a, b in zip(edges, edges[1:], strict=False)])
    return peaks[departure[peaks] > 0]


def _covered(start: np.ndarray, stop: np.ndarray, count: int) -> np.ndarray:
    depth = np.bincount(start, minlength=count + 1) - np.bincount(stop, minlength=count + 1)
    return depth.cumsum()[:-1] > 0


def _between_waits(
    course: Course,
    pauses: Pauses,
    rest: np.ndarray | None,
    peaks: np.ndarray,
    min_wait: float | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Give where the runs start and stop, and which are whole. None if they have no waits."""
    count, width = len(course.fine), course.cells.width / course.parts
    chosen, inner = _likeliest_waits(course, pauses, rest, peaks)
    length = np.append(pauses.length, 0)[chosen]
    times = course.time_at(peaks, peaks)
    seen = np.diff(course.cells.cuts.cumsum()[peaks // course.parts]) == 0
    if not seen.any():
        return None

    # A run reaches from the wait before its peak to the wait after it.
    middle = (peaks[1:] + peaks[:-1]) // 2
    start = np.where(
        chosen < 0, np.append(0, np.append(middle, count)), np.append(pauses.stop, 0)[chosen]
    )
    stop = np.where(
        chosen < 0, np.append(0, np.append(middle, count)), np.append(pauses.start, 0)[chosen]
    )
    size = np.add.reduceat(pauses.departure, start[:-1])
    is_joint = joined(length[1:-1], (stop[1:] - start[:-1]) * width, size, seen, min_wait)
    kept = ~np.concatenate([[False], is_joint, [False]])
    waits, cycles = length[kept][1:-1][seen[~is_joint]], np.diff(times[kept[:-1]])[seen[~is_joint]]
    lacking = np.mean(waits < 2 * width) if len(waits) else 0
    if len(waits) < 2 or np.median(waits) < max(MIN_WAIT * np.median(cycles), 2 * width):
        return (), (), (), lacking
    timed = np.median(waits) > TIMER * np.median(cycles) or course.cells.sleeps(len(peaks))
    if not (min_wait or timed or varies(waits, cycles, course.grid.signal.series.step)):
        return None

    # Other long pauses are waits too. What lies between two of them may be a run that was missed.
    usual = np.median(stop[kept][1:] - start[kept][:-1]) * width
    shortest = min(np.sqrt(usual * np.median(waits)), BRIEF_WAIT * np.quantile(waits, 0.1))
    within = max(np.median(inner), np.median(length[~kept]) if is_joint.any() else 0)
    shortest = min_wait or max(shortest, INNER_MARGIN * within, 2 * width)
    is_wait = (pauses.length >= shortest) | np.isin(np.arange(len(pauses.length)), chosen[kept])
    touching = start[kept & (chosen < 0)]
    cuts = np.flatnonzero(course.cells.cuts) * course.parts
    walls = np.concatenate([[0, count], cuts])
    stop = np.sort(np.concatenate([pauses.start[is_wait], touching, walls]))[1:]
    start = np.sort(np.concatenate([pauses.stop[is_wait], touching, walls]))[:-1]
    start, stop = start[stop > start], stop[stop > start]

    has_peak = peaks.searchsorted(stop) > peaks.searchsorted(start)
    height = np.array([pauses.departure[a:b].max() for a, b in zip(start, stop, strict=True)])
    sizeable = (height > SIZEABLE * np.median(height[has_peak])) & (
        stop - start > SIZEABLE * np.median((stop - start)[has_peak])
    )
    start, stop = start[has_peak | sizeable], stop[has_peak | sizeable]
    ends = np.append(walls, touching if np.mean(chosen[kept] < 0) < 0.5 else [])
    if not course.cells.sleeps(len(peaks)):
        ends = np.append(ends, np.flatnonzero(course.cells.breaks) * course.parts)
    return start, stop, ~(np.isin(start, ends) | np.isin(stop, ends)), lacking


def _likeliest_waits(
    course: Course, pauses: Pauses, rest: np.ndarray | None, peaks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Before each peak and after the last: the pause that is longest at rest, or -1; and the length
    of the longest other one."""
    resting = np.isin(course.turned % course.phases, [] if rest is None else rest)
    elsewhere = np.append(0, (~resting & ~course.paused).repeat(course.parts).cumsum())
    width = course.cells.width / course.parts
    merit = pauses.length - 0.9 * width * (elsewhere[pauses.stop] - elsewhere[pauses.start])
    gap = peaks.searchsorted(pauses.start)
    chosen, inner = np.full(len(peaks) + 1, -1), np.zeros(len(peaks) + 1)
    order = np.argsort(merit, kind="stable")
    chosen[gap[order]] = order  # The last one written stays.
    others = chosen[gap] != np.arange(len(gap))
    np.maximum.at(inner, gap[others], pauses.length[others])
    return chosen, inner


def _in_turn(
    course: Course, pauses: Pauses, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Runs that each last until the next, unless the machine stops. Give also which are whole."""
    start, stop = start[:-1].copy(), start[1:].copy()
    if not len(start):
        return start, stop, np.zeros(0, bool)
    cells = pauses.stop - pauses.start
    longest = np.zeros(len(start) + 2)
    np.maximum.at(longest, np.append(start, stop[-1]).searchsorted(pauses.start), cells)
    steady = np.median(longest[1:-1])
    is_stop = cells > steady + STOP * np.median(stop - start)
    for first, after in zip(pauses.start[is_stop], pauses.stop[is_stop], strict=True):
        during = (start < after) & (stop > first)
        earlier = during & (first - start > stop - after)
        stop[earlier] = np.minimum(stop[earlier], first + steady)
        start[during & ~earlier] = after
    start, stop = start[stop > start], stop[stop > start]

    first, after = ((at / course.parts).round().astype(int) for at in (start, stop))
    values = course.cells.values.T * course.weight
    expected = (course.shape * course.weight)[course.turned % course.phases]
    alike = [_correlation(values[a:b], expected[a:b]) for a, b in zip(first, after, strict=True)]
    paused = np.append(0, course.paused.cumsum())
    is_whole = (
        np.array(alike) > min(MIN_LIKENESS, 2 * np.median(alike) - 1.4) if alike else first > 0
    )
    return start, stop, is_whole & (paused[after] - paused[first] < (after - first) / 2)


def _correlation(values: np.ndarray, expected: np.ndarray) -> float:
    if len(values) < 2:
        return 0.0
    x, y = (values - values.mean(axis=0)).ravel(), (expected - expected.mean(axis=0)).ravel()
    return float(x @ y / np.sqrt((x @ x) * (y @ y) + 1e-20))
