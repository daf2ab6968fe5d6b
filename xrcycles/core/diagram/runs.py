"""The runs of each series, laid over its recurrences."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import padded, search_rows, take_rows, with_column
from xrcycles.core.diagram.minima import Places

SAME_START = 0.3  # In cycles: recurrences closer than this to a given one are that one.
EARLY = 0.1  # Of its length: a run that starts no earlier before a recurrence belongs to its cycle.


class Runs(NamedTuple):
    """Over (series, run), in the order of time, and padded."""

    start: np.ndarray
    end: np.ndarray  # Where it came to rest; NaN if it did not.
    kind: np.ndarray
    likeness: np.ndarray

    def take(self, columns: np.ndarray) -> "Runs":
        return Runs(*(take_rows(field, columns) for field in self))

    def belong_to(self, recurrence: np.ndarray) -> np.ndarray:
        """Whether each run started in the cycle from that recurrence on, or just before."""
        return self.start >= recurrence - EARLY * np.fmax(self.end - self.start, 0)


def resumed(
    found: Places, known: Places, resumes: np.ndarray, shortest: np.ndarray, step: np.ndarray
) -> Places:
    """For each series that `resumes`: a `known` recurrence, and the `found` ones after it.

    If its nearest sample is the one before the data, its position is -1.
    """
    before_data = (known.position == 0) & (known.shift < -step[:, None] / 2)
    known = known._replace(
        time=np.where(resumes[:, None], known.time, np.nan),
        position=known.position - before_data,
        segment=known.segment.clip(0),
    )
    earlier = found.time <= known.time + SAME_START * shortest[:, None]
    return known.merged(found._replace(time=np.where(earlier, np.nan, found.time)))[0]


def closed(found: Places, runs: Runs, rests: Places) -> tuple[Places, np.ndarray]:
    """The recurrences, with one more wherever the last run before an outage or the end came to
    rest; and which are those. `rests` are the places of the runs' ends."""
    if np.isnan(runs.end).all():
        return found, np.zeros(found.time.shape, bool)
    segment = np.where(np.isnan(found.time), -2, found.segment)
    is_last = segment != with_column(segment, -2)[:, 1:]
    by_end = np.argsort(runs.end, axis=1, kind="stable")
    next_end = search_rows(take_rows(runs.end, by_end), found.time, "right")
    number = take_rows(by_end, np.minimum(next_end, by_end.shape[1] - 1))
    run, rest = runs.take(number), rests.take(number)
    closes = (
        is_last & (run.end > found.time) & run.belong_to(found.time) & (rest.segment == segment)
    )
    return found.merged(rest._replace(time=np.where(closes, rest.time, np.nan)))


def describe(time: np.ndarray, runs: Runs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The run length, kind and likeness of each cycle between recurrences at these times."""
    begin, end, count = time[:, :-1], time[:, 1:], runs.start.shape[1]
    runs = Runs(*(padded(field, count + 2) for field in runs))
    # A cycle's run is the last that starts in its first half, or is under way then.
    number = np.maximum(search_rows(runs.start[:, :count], (begin + end) / 2, "right") - 1, 0)
    is_next = (take_rows(runs.end, number + 1) <= end) & ~runs.take(number).belong_to(begin)
    run = runs.take(number + is_next)
    rested = run.belong_to(begin) & (run.end > begin) & (run.end <= end)
    return np.where(rested, run.end, end) - begin, np.maximum(run.kind, 0), run.likeness
