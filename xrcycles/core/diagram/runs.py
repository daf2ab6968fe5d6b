"""The runs of each series, laid over its recurrences."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import padded, search_rows, take_rows, with_column
from xrcycles.core.diagram.minima import Places


class Runs(NamedTuple):
    """Over (series, run), in the order of time, and padded. Some may be cut by the data."""

    boundary: np.ndarray  # Where its cycle starts, or would if the data had that.
    reach: np.ndarray  # A recurrence no farther than this from the boundary is that.
    counts: np.ndarray  # Whether the data has it.
    start: np.ndarray  # Both within the data.
    end: np.ndarray
    rests: np.ndarray  # Whether it came to its end, and the next did not start there.
    kind: np.ndarray
    likeness: np.ndarray
    time_left: np.ndarray  # NaN unless it is under way at the last sample.
    stay_stage: np.ndarray  # Over (series, stay, run), as are the next two.
    stay_start: np.ndarray
    stay_end: np.ndarray

    def take(self, columns: np.ndarray) -> "Runs":
        """The runs with these numbers, over (series, any); -1 gives padding."""
        wider = (padded(field, field.shape[-1] + 1) for field in self)
        spread = ((field, columns if field.ndim == 2 else columns[:, None]) for field in wider)
        return type(self)._make(np.take_along_axis(field, index, -1) for field, index in spread)

    def with_room(self, n_stays: int) -> "Runs":
        """With padding for this many stays."""
        stays = self.stay_stage, self.stay_start, self.stay_end
        stage, start, end = (padded(each.swapaxes(1, 2), n_stays).swapaxes(1, 2) for each in stays)
        return self._replace(stay_stage=stage, stay_start=start, stay_end=end)

    def at(self, time: np.ndarray) -> np.ndarray:
        """The number of the run that each recurrence begins, or -1."""
        boundary = with_column(
            np.fmax.accumulate(self.boundary, axis=1) + 0 * self.boundary, np.nan
        )
        after = search_rows(boundary, time, "left").clip(max=boundary.shape[1] - 1)
        before = (after - 1).clip(0)
        early, late = (abs(take_rows(boundary, number) - time) for number in (before, after))
        nearest = np.where(late <= np.fmin(early, np.inf), after, before)
        reach = take_rows(with_column(self.reach, np.nan), nearest)
        return np.where(np.fmin(early, late) <= reach, nearest, -1)

    def over(self, found: Places, ends: Places) -> tuple[Places, np.ndarray, "Runs"]:
        """Add a recurrence wherever the last run before an outage, or the end, came to rest.

        `ends` are the places of the runs' ends. Give all recurrences, which are the added ones, and
        the runs that begin at the others.
        """
        if not self.rests.any():
            return found, np.zeros(found.time.shape, bool), self
        segment = np.where(np.isnan(found.time), -2, found.segment)
        is_last = segment != with_column(segment, -2)[:, 1:]
        number = self.at(found.time)
        rests, end = take_rows(self.rests, number) & (number >= 0), ends.take(number)
        closes = is_last & rests & (end.time > found.time) & (end.segment == segment)
        return *found.merged(end._replace(time=np.where(closes, end.time, np.nan))), self


class Intervals(NamedTuple):
    """Over (series, interval), and padded: all logged time, and again what of it is unexplained."""

    begin: np.ndarray
    end: np.ndarray
    unexplained: np.ndarray

    def within(self, begin: np.ndarray | float, end: np.ndarray | float) -> "Intervals":
        """Cut to these times. One that lies outside them is padding."""
        outside = (self.end < begin) | (self.begin >= end)
        first, last = (np.where(outside, np.nan, np.clip(time, begin, end)) for time in self[:2])
        return self._replace(begin=first, end=last)

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        """The logged time and the unexplained time of each series."""
        length = np.nan_to_num(self.end - self.begin)
        sums = (
            with_column(length * chosen, 0.0).cumsum(axis=1)
            for chosen in (~self.unexplained, self.unexplained)
        )
        return next(sums)[:, -1], next(sums)[:, -1]


def resumed(
    found: Places, known: Places, resumes: np.ndarray, same_start: np.ndarray, step: np.ndarray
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
    earlier = found.time <= known.time + same_start[:, None]
    return known.merged(found._replace(time=np.where(earlier, np.nan, found.time)))[0]
