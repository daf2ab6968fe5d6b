"""A result for runs that are known already, from a table or from a controller's state."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import medians, padding
from xrcycles.core.decode.model import NO_STAGE
from xrcycles.core.diagram.minima import Minima, Places
from xrcycles.core.diagram.selection import (
    Cycles,
    Recurrences,
    Status,
    cycles_between,
    typical_length,
)
from xrcycles.core.learn.marks import Marks
from xrcycles.core.settings import Settings


class Stretches(NamedTuple):
    """Over the stretches of all logs between their outages, in the order of series and time."""

    series: np.ndarray
    first: np.ndarray  # Stamps.
    last: np.ndarray

    def of_runs(self, runs: Marks) -> np.ndarray:
        """The stretch that each run is in."""
        series, stamps = np.append(self.series, runs.series), np.append(self.first, runs.start)
        is_stretch = np.lexsort((stamps, series)) < len(self.series)
        return is_stretch.cumsum()[~is_stretch] - 1


class Log(NamedTuple):
    """What is known besides the runs."""

    stretches: Stretches
    running: np.ndarray  # Over the series: whether the last run is cut off by the last stamp.
    status: np.ndarray


def log_of(marks: Marks, count: int) -> Log:
    """That of `count` series of which only the runs are known."""
    opens = np.diff(marks.series, prepend=-1) > 0
    stretches = Stretches(marks.series[opens], marks.start[opens], marks.end[np.roll(opens, -1)])
    status = np.where(np.bincount(marks.series, minlength=count), Status.ok, Status.all_missing)
    return Log(stretches, np.zeros(count, bool), status.astype(np.int8))


def most_stays(marks: Marks) -> int:
    return int(np.bincount(marks.run[marks.stage != NO_STAGE]).max(initial=0))


def known_cycles(marks: Marks, log: Log, positions: np.ndarray, settings: Settings) -> Cycles:
    """Each run is a cycle until the next starts. The last before an outage, or before the end, is
    closed at its own end.

    `marks` has stamps for times. `positions` is over (2, run): the samples at both ends, or -1.
    """
    runs, stretches, count = marks.runs(), log.stretches, len(log.status)
    first, last = np.zeros((2, count), runs.start.dtype)
    first[stretches.series[::-1]], last[stretches.series] = stretches.first[::-1], stretches.last
    stretch = stretches.of_runs(runs)
    ends_series = np.diff(runs.series, append=-1) != 0
    is_closed = (np.diff(stretch, append=-1) != 0) & ~(ends_series & log.running[runs.series])

    # Each run takes a recurrence, and a closed one a second for its end.
    number = np.arange(len(stretch)) + is_closed.cumsum() - is_closed
    cycle = number - number[runs.series.searchsorted(runs.series)]
    shape = count, cycle.max(initial=-1) + 2

    def table(of_starts: np.ndarray, of_ends: np.ndarray | None = None) -> np.ndarray:
        out = padding(shape, of_starts.dtype)
        out[runs.series, cycle] = of_starts
        if of_ends is not None:
            out[runs.series[is_closed], cycle[is_closed] + 1] = of_ends[is_closed]
        return out

    def between(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return (later - earlier).astype(float)

    start, end = (between(first[runs.series], stamps) for stamps in (runs.start, runs.end))
    time, stamp, position = table(start, end), table(runs.start, runs.end), table(*positions)
    places = Places(time, position, stamp, 0 * time, table(stretch, stretch), np.isnan(time))
    cycles, lengths = _between(places, log, settings), places.lengths()

    room, whole = cycles.cycle_length.shape[1], ~np.isnan(lengths)
    run_length = np.where(whole, table(end - start)[:, :-1], np.nan)
    kind = np.where(whole, table(runs.kind)[:, :-1], -1)
    # A cycle that was closed lacks its wait.
    period, _ = typical_length(np.where(table(is_closed)[:, :-1], np.nan, lengths))

    since, last_kind = first.copy(), np.full(count, -1)
    since[runs.series] = np.where(log.running[runs.series], runs.start, runs.end)
    last_kind[runs.series] = runs.kind
    usual = medians(np.where(kind == last_kind[:, None], run_length, np.nan).T)

    known = np.where(log.status == Status.ok, 1, np.nan)
    before = table(*(between(stretches.first[stretch], x) for x in (runs.start, runs.end)))
    after = table(*(between(x, stretches.last[stretch]) for x in (runs.start, runs.end)))
    last_cycle = np.max(time[:, :-1], axis=1, where=whole, initial=0)
    logged = between(stretches.first, stretches.last)
    settled = last_cycle[stretches.series] - between(first[stretches.series], stretches.first)
    cycles = cycles._replace(
        period=np.where(np.isnan(period), cycles.period, period),
        confidence=(cycles.n_cycles > 0).astype(float),
        run_length=run_length[:, :room],
        kind=kind.astype(np.int8)[:, :room],
        n_kinds=(runs.kind.max(initial=0) + 1) * (cycles.n_cycles > 0),
        running=log.running,
        since_stamp=since,
        since_shift=0 * known,
        running_kind=np.where(log.running, last_kind, -1).astype(np.int8),
        time_left=np.where(log.running, np.maximum(usual - (last - since), 0), np.nan),
        unexplained=0 * known,
        logged_time=np.bincount(stretches.series, logged, count) * known,
        settled_time=np.bincount(stretches.series, settled.clip(0, logged), count) * known,
        settled_unexplained=0 * known,
        logged_before=before[:, : cycles.logged_before.shape[1]],
        logged_after=after[:, : cycles.logged_after.shape[1]],
        unexplained_after=0 * after[:, : cycles.logged_after.shape[1]],
    )
    _fill_stays(cycles, marks, cycle)
    return cycles


def _between(places: Places, log: Log, settings: Settings) -> Cycles:
    """The cycles between these recurrences, which come from no diagram."""
    count = len(places.time)
    unknown, no_pairs = np.full(count, np.nan), np.empty((count, 0))
    nowhere = Places(*(field[:, :0] for field in places))
    minima = Minima(no_pairs, no_pairs, nowhere, np.zeros(count, np.int64), unknown, unknown)
    recurrences = Recurrences(places, no_pairs.astype(bool), unknown)
    return cycles_between(recurrences, minima, (unknown, unknown), log.status, settings)


def _fill_stays(cycles: Cycles, marks: Marks, cycle_of_run: np.ndarray) -> None:
    cycle = cycle_of_run[marks.opens.cumsum() - 1]
    limit = np.minimum(cycles.n_recurrences - 1, cycles.cycle_length.shape[1])
    kept = (marks.stage != NO_STAGE) & (cycle < limit[marks.series])
    stays = marks.take(kept)
    slot = stays.series, np.arange(len(stays.run)) - stays.run.searchsorted(stays.run), cycle[kept]
    cycles.stay_stage[slot], cycles.stay_length[slot] = stays.stage, stays.end - stays.start
    cycles.stay_stamp[slot], cycles.stay_shift[slot] = stays.start, 0
