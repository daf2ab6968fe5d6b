"""The moments at which a state changes, and the runs and stays that those make."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xrcycles.core.diagram.selection import Status
from xrcycles.core.known import Log
from xrcycles.core.learn.marks import Marks
from xrcycles.core.samples.pace import is_missing


class Changes(NamedTuple):
    """Of one series: each value that differs from the one before, and the last."""

    stamp: np.ndarray
    value: np.ndarray
    position: np.ndarray

    def at(self, stamps: np.ndarray, before: Any) -> np.ndarray:
        """The value that holds at each stamp; `before` until the first."""
        return np.append(self.value, before)[self.stamp.searchsorted(stamps, "right") - 1]


def changes_in(stamps: np.ndarray, values: np.ndarray, position: np.ndarray) -> Changes:
    """A missing value is no report. Of reports with one stamp, the last counts."""
    (rows,) = np.nonzero(~is_missing(stamps) & ~pd.isna(values))
    rows = rows[np.argsort(stamps[rows], kind="stable")]
    rows = rows[np.append(stamps[rows[1:]] != stamps[rows[:-1]], True)[: len(rows)]]
    known, is_kept = values[rows], np.ones(len(rows), bool)
    is_kept[1:-1] = known[1:-1] != known[:-2]
    return Changes(*(own[rows[is_kept]] for own in (stamps, values, position)))


def of_pieces(pieces: Sequence[Changes]) -> Changes:
    """The changes of a series from those of its chunks."""
    spans = np.array(sorted(own.stamp[[0, -1]].tolist() for own in pieces if len(own.stamp)))
    if len(spans) > 1 and (spans[1:, 0] < spans[:-1, 1]).any():
        raise ValueError(
            "The chunks of a state overlap in time. Sort it by time, or load it first."
        )
    return changes_in(*map(np.concatenate, zip(*pieces, strict=True)))


class Known(NamedTuple):
    """The runs of several series."""

    marks: Marks  # Of one kind, and without stages.
    log: Log
    positions: np.ndarray  # (2, run): of the samples at which each starts and ends.


def runs_of(states: Sequence[Changes], min_wait: float, dtype: np.dtype) -> Known:
    """A run lasts from where a state turns true until it is false for at least `min_wait`."""
    count, found = len(states), [np.zeros((2, 0), dtype)]
    positions, sizes = [np.zeros((2, 0), np.int64)], np.zeros(count, np.int64)
    first, last = np.zeros((2, count), dtype)
    log = Log(first, last, np.zeros(count, bool), np.full(count, Status.all_missing, np.int8))
    for series, (stamp, value, position) in enumerate(states):
        if not len(stamp):
            continue
        turns = np.diff(_as_truth(value).astype(int), prepend=0, append=0)
        start, end = np.flatnonzero(turns > 0), np.flatnonzero(turns < 0).clip(max=len(stamp) - 1)
        waits = stamp[start[1:]] - stamp[end[:-1]] >= min_wait
        rows = np.array(
            [start[np.append(True, waits)[: len(start)]], end[np.append(waits, True)[: len(end)]]]
        )
        found.append(stamp[rows])
        positions.append(position[rows])
        sizes[series], first[series], last[series] = rows.shape[1], stamp[0], stamp[-1]
        log.running[series], log.status[series] = value[-1], Status.ok
    marks = Marks.of_runs(*np.hstack(found))._replace(series=np.arange(count).repeat(sizes))
    return Known(marks, log, np.hstack(positions))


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
