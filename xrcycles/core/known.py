"""A result for runs that are known already, from a table or from a controller's state."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import padding, quantiles, take_rows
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


class Log(NamedTuple):
    """Over the series: what is known besides the runs."""

    first: np.ndarray  # The first stamp, and the last.
    last: np.ndarray
    running: np.ndarray  # Whether the last run is cut off by that.
    status: np.ndarray


def log_of(marks: Marks, count: int) -> Log:
    """That of `count` series of which only the runs are known."""
    first, last = np.zeros((2, count), marks.start.dtype)
    first[marks.series[::-1]], last[marks.series] = marks.start[::-1], marks.end
    status = np.where(np.bincount(marks.series, minlength=count), Status.ok, Status.all_missing)
    return Log(first, last, np.zeros(count, bool), status.astype(np.int8))


def most_stays(marks: Marks) -> int:
    return int(np.bincount(marks.run[marks.stage != NO_STAGE]).max(initial=0))


def known_cycles(marks: Marks, log: Log, positions: np.ndarray, settings: Settings) -> Cycles:
    """Each run is a cycle until the next starts; the last is closed at its own end.

    `marks` has stamps for times. `positions` is over (2, run): the samples at both ends, or -1.
    """
    runs, count = marks.runs(), len(log.first)
    n_runs = np.bincount(runs.series, minlength=count)
    slot = runs.series, np.arange(len(runs.run)) - runs.series.searchsorted(runs.series)
    shape, rows = (count, n_runs.max(initial=0) + 1), np.arange(count)

    def table(values: np.ndarray) -> np.ndarray:
        out = padding(shape, values.dtype)
        out[slot] = values
        return out

    stamp, ends, position, kind = map(table, (runs.start, runs.end, positions[0], runs.kind))
    last, closes = (rows, n_runs - 1), (n_runs > 0) & ~log.running
    stamp[rows, n_runs], position[rows, n_runs] = ends[last], table(positions[1])[last]
    used = np.arange(shape[1]) < (n_runs + closes)[:, None]
    time, end = (np.where(used, times - log.first[:, None], np.nan) for times in (stamp, ends))
    cycles = _between(Places(time, position, stamp, 0 * time, 0 * position, ~used), log, settings)

    room, whole = cycles.cycle_length.shape[1], used[:, 1:]
    run_length = np.where(whole, (end - time)[:, :-1], np.nan)
    # A cycle that was closed lacks its wait.
    period, _ = typical_length(
        np.where(np.arange(1, shape[1]) < n_runs[:, None], np.diff(time), np.nan)
    )
    usual = quantiles(np.where(kind[:, :-1] == kind[last][:, None], run_length, np.nan), [0.5])[0]
    since = np.where(log.running, stamp[last], np.where(n_runs > 0, ends[last], log.first))
    known = np.where(log.status == Status.ok, 1, np.nan)
    last_cycle = take_rows(time, np.maximum(cycles.n_cycles - 1, 0)[:, None])[:, 0]
    cycles = cycles._replace(
        period=np.where(np.isnan(period), cycles.period, period),
        confidence=(cycles.n_cycles > 0).astype(float),
        run_length=run_length[:, :room],
        kind=np.where(whole, kind[:, :-1], -1).astype(np.int8)[:, :room],
        n_kinds=(runs.kind.max(initial=0) + 1) * (cycles.n_cycles > 0),
        running=log.running,
        since_stamp=since,
        since_shift=0 * known,
        running_kind=np.where(log.running, kind[last], -1).astype(np.int8),
        time_left=np.where(log.running, np.maximum(usual - (log.last - since), 0), np.nan),
        unexplained=0 * known,
        logged_time=(log.last - log.first) * known,
        settled_time=np.nan_to_num(last_cycle) * known,
        settled_unexplained=0 * known,
        logged_before=time[:, : cycles.logged_before.shape[1]],
        logged_after=((log.last - log.first)[:, None] - time)[:, : cycles.logged_after.shape[1]],
    )
    _fill_stays(cycles, marks, slot[1])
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
    limit = np.minimum(cycles.n_cycles, cycles.cycle_length.shape[1])
    kept = (marks.stage != NO_STAGE) & (cycle < limit[marks.series])
    stays = marks.take(kept)
    slot = stays.series, np.arange(len(stays.run)) - stays.run.searchsorted(stays.run), cycle[kept]
    cycles.stay_stage[slot], cycles.stay_length[slot] = stays.stage, stays.end - stays.start
    cycles.stay_stamp[slot], cycles.stay_shift[slot] = stays.start, 0
