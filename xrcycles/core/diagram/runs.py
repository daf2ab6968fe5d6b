"""The runs of one series, laid over its recurrences."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.diagram.minima import Places

SAME_START = 0.3  # In cycles: recurrences closer than this to a given one are that one.
EARLY = 0.1  # Of its length: a run that starts no earlier before a recurrence belongs to its cycle.


class Runs(NamedTuple):
    """In the order of time."""

    start: np.ndarray
    end: np.ndarray  # Where it came to rest; NaN if it did not.
    kind: np.ndarray
    likeness: np.ndarray

    def take(self, index: np.ndarray) -> "Runs":
        return Runs(*(field[index] for field in self))


def joined(places: list[Places]) -> Places:
    return Places(*(np.concatenate(field, axis=1) for field in zip(*places, strict=True)))


def resumed(found: Places, known: Places, shortest: float, step: float) -> Places:
    """A `known` recurrence, and those of the `found` that come after it.

    If its nearest sample is the one before the data, its position is -1.
    """
    known = known._replace(
        position=known.position - (known.position == 0) * (known.shift < -step / 2)
    )
    later = np.flatnonzero(found.time[0] > known.time[0, 0] + SAME_START * shortest)
    return joined([known._replace(run=known.run.clip(0)), found.take(later[None])])


def closed(found: Places, runs: Runs, rests: Places) -> tuple[Places, np.ndarray]:
    """The recurrences, with one more wherever the last run before an outage or the end came to
    rest; and which are those. `rests` are the places of the runs' ends."""
    time, stretch = found.time[0], found.run[0]
    last = np.flatnonzero(np.diff(stretch, append=-2))
    rested = np.flatnonzero(~np.isnan(runs.end))
    first = runs.end[rested].searchsorted(time[last], side="right")
    last, run = last[first < len(rested)], rested[first[first < len(rested)]]
    own = _belongs(runs, run, time[last]) & (rests.run[0, run] == stretch[last])
    both = joined([found, rests.take(run[own][None])])
    order = np.argsort(both.time, axis=1)
    return both.take(order), order[0] >= len(time)


def describe(time: np.ndarray, runs: Runs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The run length, kind and likeness of each cycle between recurrences at these times."""
    begin, end = time[:-1], time[1:]
    if not len(runs.start):
        return end - begin, np.zeros(len(begin), int), np.full(len(begin), np.nan)
    # A cycle's run is the last that starts in its first half, or is under way then.
    run = (runs.start.searchsorted((begin + end) / 2, side="right") - 1).clip(0)
    following = (run + 1).clip(max=len(runs.start) - 1)
    run = np.where((runs.end[following] <= end) & ~_belongs(runs, run, begin), following, run)
    rested = _belongs(runs, run, begin) & (runs.end[run] > begin) & (runs.end[run] <= end)
    return np.where(rested, runs.end[run], end) - begin, runs.kind[run], runs.likeness[run]


def _belongs(runs: Runs, run: np.ndarray, recurrence: np.ndarray) -> np.ndarray:
    start = runs.start[run]
    return start >= recurrence - EARLY * np.nan_to_num(runs.end[run] - start)
