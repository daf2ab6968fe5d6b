"""The moments at which a state changes, and the runs and stays that those make."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xrcycles.core.diagram.selection import Status
from xrcycles.core.known import Log, Stretches
from xrcycles.core.learn.marks import Marks
from xrcycles.core.samples.pace import (
    COUNT,
    JUMP,
    ORDINARY,
    is_missing,
    judge_pace,
    merge_censuses,
    take_census,
)
from xrcycles.core.settings import Settings


class Changes(NamedTuple):
    """Of one series: each value that differs from the one before, the last, and those beside any
    step that may be an outage."""

    stamp: np.ndarray
    value: np.ndarray
    position: np.ndarray
    step: np.ndarray  # Since the report before, kept or not.
    census: np.ndarray  # Of the steps between all reports.

    def at(self, stamps: np.ndarray, before: Any) -> np.ndarray:
        """The value that holds at each stamp; `before` until the first."""
        return np.append(self.value, before)[self.stamp.searchsorted(stamps, "right") - 1]

    def outages(self, max_gap: float | None) -> np.ndarray:
        """The rows that follow one. By default only a state that is logged by the clock has any:
        it mostly repeats itself, and nearly all its steps are within two octaves."""
        counts = self.census[0, :, COUNT]
        is_even = (counts[1:] + counts[:-1]).max() >= ORDINARY * counts.sum()
        repeats = 2 * np.count_nonzero(self.value[1:] != self.value[:-1]) < counts.sum()
        if max_gap is None and not (is_even and repeats):
            return np.zeros(0, int)
        return np.flatnonzero(self.step > judge_pace(self.census, Settings(max_gap=max_gap)).gap)


def changes_in(
    stamps: np.ndarray, values: np.ndarray, position: np.ndarray, max_gap: float | None = None
) -> Changes:
    """A missing value is no report. Of reports with one stamp, the last counts."""
    (rows,) = np.nonzero(~is_missing(stamps) & ~pd.isna(values))
    rows = rows[np.argsort(stamps[rows], kind="stable")]
    is_overruled = stamps[rows[1:]] == stamps[rows[:-1]]
    _warn_if_set_back(stamps, values, rows[:-1][is_overruled], rows[1:][is_overruled])
    rows = rows[np.append(~is_overruled, True)[: len(rows)]]

    step = np.diff(stamps[rows], prepend=stamps[rows[:1]]).astype(float)
    is_long = step > (max_gap or JUMP * step[1:].min(initial=np.inf))
    known, is_kept = values[rows], np.ones(len(rows), bool)
    is_kept[1:-1] = (known[1:-1] != known[:-2]) | is_long[1:-1] | is_long[2:]
    kept = rows[is_kept]
    return Changes(stamps[kept], values[kept], position[kept], step[is_kept], _census(step[1:]))


def _census(steps: np.ndarray) -> np.ndarray:
    return take_census(np.append(0.0, steps.cumsum())[None], np.array([len(steps) + 1]))


def _warn_if_set_back(
    stamps: np.ndarray, values: np.ndarray, earlier: np.ndarray, later: np.ndarray
) -> None:
    """Of pairs of rows that share a stamp: whether they differ, with another time between them."""
    moves = np.append(0, np.cumsum(stamps[1:] != stamps[:-1]))
    if lost := np.sum((values[earlier] != values[later]) & (moves[earlier] != moves[later])):
        warnings.warn(
            f"{lost:,} reports of a state are overruled by later ones with the same timestamp, as "
            "when a clock is set back or local time repeats an hour. Runs are lost there: give "
            "zone-aware or UTC times.",
            stacklevel=2,
        )


def of_pieces(pieces: Sequence[Changes]) -> Changes:
    """The changes of a series from those of its chunks."""
    filled = sorted((own for own in pieces if len(own.stamp)), key=lambda own: own.stamp[0])
    if len(filled) < 2:
        return (filled or pieces)[0]
    stamp, value, position, step = map(
        np.concatenate, zip(*(own[:-1] for own in filled), strict=True)
    )
    seams = np.cumsum([len(own.stamp) for own in filled[:-1]])
    step[seams] = stamp[seams] - stamp[seams - 1]
    if (step < 0).any():
        raise ValueError(
            "The chunks of a state overlap in time. Sort it by time, or load it first."
        )
    overruled = seams[step[seams] == 0] - 1
    step[overruled + 1] = step[overruled]
    between = _census(np.delete(step[seams], np.isin(seams - 1, overruled)))
    census = merge_censuses([between, *(own.census for own in filled)])
    rows = np.delete(np.arange(len(stamp)), overruled)
    return Changes(stamp[rows], value[rows], position[rows], step[rows], census)


class Known(NamedTuple):
    """The runs of several series."""

    marks: Marks  # Of one kind, and without stages.
    log: Log
    positions: np.ndarray  # (2, run): of the samples at which each starts and ends.


def runs_of(states: Sequence[Changes], settings: Settings, dtype: np.dtype) -> Known:
    """A run lasts from where a state turns true until it is false for at least `min_wait`, or
    until an outage."""
    count, none = len(states), np.zeros((2, 0), dtype)
    runs, logged, positions = [none], [none], [np.zeros((2, 0), np.int64)]
    n_runs, n_stretches = np.zeros((2, count), np.int64)
    running, status = np.zeros(count, bool), np.full(count, Status.all_missing, np.int8)
    for series, changes in enumerate(states):
        if not len(changes.stamp):
            continue
        resumed = changes.outages(settings.max_gap)
        stretches = np.array([np.append(0, resumed), np.append(resumed, len(changes.stamp)) - 1])
        rows = _rows_of_runs(changes, stretches, settings.min_wait or 0)
        runs.append(changes.stamp[rows])
        logged.append(changes.stamp[stretches])
        positions.append(changes.position[rows])
        n_runs[series], n_stretches[series] = rows.shape[1], stretches.shape[1]
        running[series], status[series] = changes.value[-1], Status.ok
    marks = Marks.of_runs(*np.hstack(runs))._replace(series=np.arange(count).repeat(n_runs))
    log = Log(Stretches(np.arange(count).repeat(n_stretches), *np.hstack(logged)), running, status)
    return Known(marks, log, np.hstack(positions))


def _rows_of_runs(changes: Changes, stretches: np.ndarray, min_wait: float) -> np.ndarray:
    """Over (2, run): where each starts and ends. `stretches` has the first and last row of each."""
    is_on, row = _as_truth(changes.value), np.arange(len(changes.stamp))
    opens, closes = (np.isin(row, rows) for rows in stretches)
    was_on = np.roll(is_on, 1) & ~opens
    is_on &= was_on | ~closes | (row == row[-1])  # A lone report before an outage is no run.
    start, end = row[is_on & ~was_on], row[(was_on & ~is_on) | (is_on & closes)]
    stretch = opens.cumsum()
    waits = changes.stamp[start[1:]] - changes.stamp[end[:-1]] >= min_wait
    waits |= stretch[start[1:]] != stretch[end[:-1]]
    return np.array(
        [start[np.append(True, waits)[: len(start)]], end[np.append(waits, True)[: len(end)]]]
    )


def cut_at(known: Known, counters: Sequence[Changes], on_the_states_rows: bool) -> Known:
    """With a new run wherever a series' counter changes within one."""
    marks = known.marks
    parts, counts = stays_of(marks, counters)
    goes_on = ~parts.opens & pd.isna(np.roll(counts, 1))  # Its first report is no change.
    parts = parts.take(~goes_on)._replace(end=parts.end[np.roll(~goes_on, -1)])
    cut = np.full(len(parts.run), -1)
    for series in np.unique(parts.series) if on_the_states_rows else ():
        rows, counter = ~parts.opens & (parts.series == series), counters[series]
        cut[rows] = counter.position[counter.stamp.searchsorted(parts.start[rows])]
    start = np.where(parts.opens, known.positions[0, parts.run], cut)
    end = np.where(parts.closes, known.positions[1, parts.run], np.roll(cut, -1))
    return Known(parts._replace(run=np.arange(len(cut))), known.log, np.array([start, end]))


def _as_truth(values: np.ndarray) -> np.ndarray:
    is_true, is_false = values == 1, values == 0
    if not (is_true | is_false).all():
        other = values[~(is_true | is_false)][0]
        raise ValueError(
            f"The state must be true or false, and has the value '{other}'. Compare it with the "
            "value that means running, as in `state == 'ACTIVE'`."
        )
    return is_true


def stays_of(runs: Marks, names: Sequence[Changes]) -> tuple[Marks, np.ndarray]:
    """The runs cut wherever their series' name changes, and the name in each part, or None."""
    parts, values = [runs.take(np.arange(0))], [np.empty(0, object)]
    limits = runs.series.searchsorted(np.arange(len(names) + 1))
    for first, stop, changes in zip(limits, limits[1:], names, strict=False):
        if first == stop:
            continue
        some = runs.take(np.arange(first, stop))
        start = np.union1d(some.start, changes.stamp)
        run = some.start.searchsorted(start, "right") - 1
        inside = (run >= 0) & ((start < some.end[run]) | (start == some.start[run]))
        start, run = start[inside], run[inside]
        name = changes._replace(value=changes.value.astype(object)).at(start, None)
        begins = (np.diff(run, prepend=-1) > 0) | (name != np.roll(name, 1))
        cut = some.take(run[begins])._replace(start=start[begins])
        parts.append(cut._replace(end=np.where(cut.closes, cut.end, np.roll(cut.start, -1))))
        values.append(name[begins])
    return Marks(*map(np.concatenate, zip(*parts, strict=True))), np.concatenate(values)
