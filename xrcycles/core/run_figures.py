"""What the runs add to a result: each cycle's run, kind and stays, and the state at the end."""

from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.arrays import count_known, padded, search_rows, take_rows, with_column
from xrcycles.core.decode.model import MAX_KINDS
from xrcycles.core.diagram.minima import Places
from xrcycles.core.diagram.runs import Intervals, Runs
from xrcycles.core.diagram.selection import Cycles, typical_length
from xrcycles.core.settings import Settings


class Traced(NamedTuple):
    """What a model found in whole series, one row each."""

    runs: Runs
    ends: Places  # Of the runs.
    intervals: Intervals
    origin: np.ndarray  # The stamp of time 0.


def with_runs(
    cycles: Cycles,
    places: Places,
    closing: np.ndarray,
    traced: Traced,
    n_kinds: np.ndarray,
    settings: Settings,
) -> Cycles:
    """`places` are the recurrences, of which those that are `closing` begin no run."""
    runs, lengths, room = traced.runs, places.lengths(), cycles.cycle_length.shape[1]
    number = np.where(closing, -1, runs.at(places.time))
    whole, begin, end = ~np.isnan(lengths), places.time[:, :-1], places.time[:, 1:]
    if settings.like in (None, "example"):  # The kinds were learned from only some of the runs.
        runs = _commonest_first(runs, np.where(whole, number[:, :-1], -1))

    of_cycle = runs.take(np.where(whole, number[:, :-1], -1))
    run_end = np.where(of_cycle.rests & (of_cycle.end > begin), np.fmin(of_cycle.end, end), end)
    stay_start, stay_end = (
        np.clip(time, begin[:, None], run_end[:, None]) for time in of_cycle[-2:]
    )
    stays = stay_end > stay_start
    # A cycle that was closed lacks its wait.
    period, _ = typical_length(np.where(closing[:, 1:], np.nan, lengths))

    def each_stay(values: np.ndarray, padding: float) -> np.ndarray:
        return np.where(stays, values, padding)[..., :room]

    cycles = cycles._replace(
        period=np.where(np.isnan(period), cycles.period, period),
        run_length=np.where(whole, run_end - begin, np.nan)[:, :room],
        kind=np.where(whole, np.maximum(of_cycle.kind, 0), -1).astype(np.int8)[:, :room],
        likeness=of_cycle.likeness[:, :room],
        n_kinds=n_kinds.astype(np.int64) * (cycles.n_cycles > 0),
        stay_stage=each_stay(of_cycle.stay_stage, -1).astype(np.int16),
        stay_shift=each_stay(places.shift[:, None, :-1] + (stay_start - begin[:, None]), np.nan),
        stay_length=each_stay(stay_end - stay_start, np.nan),
    )
    cycles = cycles._replace(
        stay_stamp=places.stamp[:, None, :-1][..., :room].repeat(settings.n_stays, 1)
    )
    return _with_tallies(
        _with_last_state(cycles, traced._replace(runs=runs)), places, number, traced, settings
    )


def _commonest_first(runs: Runs, counted: np.ndarray) -> Runs:
    """Renumber the kinds by how many of the `counted` runs have each."""
    kinds = runs.take(counted).kind
    counts = (kinds[:, None] == np.arange(MAX_KINDS)[:, None]).sum(axis=2)
    rank = np.argsort(np.argsort(-counts, kind="stable"))
    kind = np.where(runs.kind < 0, -1, take_rows(rank, runs.kind))
    return runs._replace(kind=kind)


def _with_last_state(cycles: Cycles, traced: Traced) -> Cycles:
    """Whether the last run is under way; and since when it is, or since when the series waits."""
    last = traced.runs.take(count_known(traced.runs.start)[:, None] - 1)
    running = ~np.isnan(last.time_left[:, 0])
    first_sample = np.fmin.reduce(traced.intervals.begin, axis=1, initial=np.nan)
    since = np.where(running, last.start[:, 0], np.fmax(last.end[:, 0], first_sample))
    return cycles._replace(
        running=running,
        since_stamp=np.resize(traced.origin, len(since)),
        since_shift=since,
        running_kind=np.where(running, last.kind[:, 0], -1).astype(np.int8),
        time_left=last.time_left[:, 0],
    )


def _with_tallies(
    cycles: Cycles, places: Places, number: np.ndarray, traced: Traced, settings: Settings
) -> Cycles:
    """The logged and the unexplained time. The runs with these `numbers` are those that count."""
    runs, counted = traced.runs, np.zeros((len(number), traced.runs.start.shape[1] + 1), bool)
    np.put_along_axis(counted, number, True, 1)
    refused = runs.counts & ~counted[:, :-1]
    extra = Intervals(np.where(refused, runs.start, np.nan), runs.end, np.ones_like(refused))
    intervals = type(traced.intervals)._make(
        np.concatenate(pair, axis=1) for pair in zip(traced.intervals, extra, strict=True)
    )

    times = padded(places.time, places.time.shape[1] + 1)
    first = np.fmax(times[:, :1], -np.inf) if settings.resumes else -np.inf
    numbers = np.where(np.isnan(places.lengths()), -1, np.arange(max(places.time.shape[1] - 1, 0)))
    last_cycle = take_rows(times, numbers.max(axis=1, initial=-1)[:, None])
    logged, unexplained = intervals.within(first, np.inf).totals()
    settled, settled_unexplained = intervals.within(first, np.fmax(last_cycle, first)).totals()
    with np.errstate(invalid="ignore"):
        share = np.minimum(unexplained / logged, 1)
    known = np.where(logged > 0, 1, np.nan)
    room = cycles.logged_before.shape[1]
    before, after = _logged_around(places.time[:, :room], traced.intervals)
    amount, begin, end = _unexplained_after(times, intervals)[..., :room]
    return cycles._replace(
        logged_before=before,
        logged_after=after,
        unexplained_after=amount,
        unexplained_from=begin,
        unexplained_to=end,
        unexplained=share,
        logged_time=logged * known,
        settled_time=settled * known,
        settled_unexplained=settled_unexplained * known,
    )


def _unexplained_after(times: np.ndarray, intervals: Intervals) -> np.ndarray:
    """The unexplained time from each of the `times` to the next, and how long after the former it
    first begins and last ends. The times have a spare column, for what precedes the first."""
    follows = search_rows(times, (intervals.begin + intervals.end) / 2, "right") - 1
    chosen = intervals.unexplained & (intervals.end > intervals.begin)
    at, begin, end = (chosen.nonzero()[0], follows[chosen]), *(x[chosen] for x in intervals[:2])
    amount, first, last = 0 * abs(times), np.nan * times, np.nan * times
    np.add.at(amount, at, end - begin)
    np.fmin.at(first, at, begin - times[at])
    np.fmax.at(last, at, end - times[at])
    return np.array([amount, first, last])


def _logged_around(times: np.ndarray, intervals: Intervals) -> tuple[np.ndarray, np.ndarray]:
    """How far the unbroken stretch of the log reaches before and after each time."""
    begin = with_column(np.where(intervals.unexplained, np.nan, intervals.begin), np.nan)
    order = np.argsort(begin, axis=1)
    end = np.where(np.isnan(begin), np.nan, with_column(intervals.end, np.nan))
    begin, end = take_rows(begin, order), np.maximum.accumulate(take_rows(end, order), axis=1)
    # The pieces of a long series each have a part of a stretch.
    goes_on = begin[:, 1:] <= end[:, :-1]
    begin[:, 1:][goes_on] = end[:, :-1][goes_on] = np.nan
    begin, end = np.sort(begin, axis=1), np.sort(end, axis=1)
    stretch = search_rows((end[:, :-1] + begin[:, 1:]) / 2, times, "left")
    return (times - take_rows(begin, stretch)).clip(0), (take_rows(end, stretch) - times).clip(0)


def is_closed(length: np.ndarray, run_length: np.ndarray) -> np.ndarray:
    """Along the last axis: the cycles that end with their run, as an outage or the end follows.

    Their wait is not known.
    """
    is_last = np.ones(length.shape, bool)
    is_last[..., :-1] = np.isnan(length[..., 1:])
    return is_last & (run_length == length)


def by_stage(*stays: np.ndarray, n_stages: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over (..., stage, cycle): the stamp and the shift of the first entry, and all the time spent.

    `stays` are the stage, stamp, shift and length of each, over (..., stay, cycle).
    """
    stage, stamp, shift, length = stays
    shape = (*stage.shape[:-2], n_stages, stage.shape[-1])
    first_stamp, first_shift, total = (
        np.zeros(shape, stamp.dtype),
        np.full(shape, np.nan),
        np.zeros(shape),
    )
    for stay in reversed(range(stage.shape[-2])):
        *series, cycle = np.nonzero(stage[..., stay, :] >= 0)
        source: Any = (*series, stay, cycle)
        target = (*series, stage[source], cycle)
        first_stamp[target], first_shift[target] = stamp[source], shift[source]
        total[target] += length[source]
    return first_stamp, first_shift, np.where(np.isnan(first_shift), np.nan, total)
