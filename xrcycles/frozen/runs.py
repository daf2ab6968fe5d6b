"""The runs that a model of format 1 finds, laid over the recurrences.

They need not begin at one: a cycle's run is the one that is under way in its first half.
"""

import numpy as np

from xrcycles.core.arrays import count_known, search_rows, take_rows, with_column
from xrcycles.core.diagram.minima import Places
from xrcycles.core.diagram.runs import Intervals, Runs

EARLY = 0.1  # Of its length: a run that starts no earlier before a recurrence belongs to its cycle.


class LooseRuns(Runs):
    """The `end` of a run is NaN unless it came to rest."""

    __slots__ = ()

    def over(self, found: Places, ends: Places) -> tuple[Places, np.ndarray, Runs]:
        places, closing = self._closed(found, ends)
        begin, end = places.time, with_column(places.time, np.nan)[:, 1:]
        # A cycle's run is the last that starts in its first half, or is under way then.
        middle = np.where(np.isnan(end), begin, (begin + end) / 2)
        latest = search_rows(self.start, middle, "right") - 1
        number = latest.clip(0, self.start.shape[1] - 1)
        is_next = (self.take(number + 1).end <= end) & ~_belongs(self.take(number), begin)
        run = self.take(number + is_next)
        rested = _belongs(run, begin) & (run.end > begin) & (run.end <= end)
        is_before_data = (places.position < 0) & (latest < 0)

        is_last = np.arange(begin.shape[1]) == count_known(begin)[:, None] - 1
        last_run = self.take(count_known(self.start)[:, None] - 1)
        return places, closing, Runs(*run)._replace(
            boundary=begin,
            reach=np.zeros(begin.shape),
            counts=np.zeros(begin.shape, bool),
            start=begin,
            end=np.where(rested, run.end, begin),
            rests=rested,
            likeness=np.where(is_before_data, np.nan, run.likeness),
            time_left=np.where(is_last & ~closing, last_run.time_left, np.nan),
        )  # fmt: skip

    def _closed(self, found: Places, ends: Places) -> tuple[Places, np.ndarray]:
        """With a recurrence wherever the last run before an outage, or the end, came to rest."""
        if np.isnan(self.end).all():
            return found, np.zeros(found.time.shape, bool)
        segment = np.where(np.isnan(found.time), -2, found.segment)
        is_last = segment != with_column(segment, -2)[:, 1:]
        by_end = np.argsort(self.end, axis=1, kind="stable")
        next_end = search_rows(take_rows(self.end, by_end), found.time, "right")
        number = take_rows(by_end, np.minimum(next_end, by_end.shape[1] - 1))
        run, rest = self.take(number), ends.take(number)
        closes = is_last & (run.end > found.time) & _belongs(run, found.time)
        closes &= rest.segment == segment
        return found.merged(rest._replace(time=np.where(closes, rest.time, np.nan)))


def _belongs(runs: Runs, recurrence: np.ndarray) -> np.ndarray:
    """Whether each run started in the cycle from that recurrence on, or just before."""
    return runs.start >= recurrence - EARLY * np.fmax(runs.end - runs.start, 0)


class LoggedTime(Intervals):
    """Such a model cannot tell what of the logged time is unexplained."""

    __slots__ = ()

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        logged, _ = super().totals()
        return logged, np.full(len(logged), np.nan)
