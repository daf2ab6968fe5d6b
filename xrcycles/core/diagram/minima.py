"""The points of a diagram, each tied to the time and the sample of its minimum."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import count_known, take_rows
from xrcycles.core.jit import kernel, less, more, read_only
from xrcycles.core.samples.pace import elapsed
from xrcycles.core.samples.sampling import Batch
from xrcycles.core.samples.scaling import measure_extent
from xrcycles.core.surrogates import Surrogate


class Places(NamedTuple):
    """Points in time, over (series, point). The time of padding is NaN."""

    time: np.ndarray
    position: np.ndarray  # Of the nearest sample, in the input as given.
    stamp: np.ndarray  # The nearest sample's stamp,
    shift: np.ndarray  # and the ticks from there.
    segment: np.ndarray  # How many outages came before; -1 inside one.
    edge: np.ndarray  # Whether the surrogate ends here, so that it may fall further unseen.

    def take(self, columns: np.ndarray) -> "Places":
        return Places(*(take_rows(field, columns) for field in self))

    def merged(self, other: "Places") -> tuple["Places", np.ndarray]:
        """The points of both in the order of time, and which of them are the `other`'s."""
        both = Places(*(np.concatenate(pair, axis=1) for pair in zip(self, other, strict=True)))
        order = _in_time(both.time)
        return both.take(order), order >= self.time.shape[1]

    def distinct(self) -> "Places":
        """Of points in the order of time: the first at each time."""
        time = self.time.copy()
        time[:, 1:][self.time[:, 1:] == self.time[:, :-1]] = np.nan
        return self._replace(time=time).take(_in_time(time))

    def lengths(self) -> np.ndarray:
        """The time from each point to the next; NaN across an outage."""
        same = self.segment[:, 1:] == self.segment[:, :-1]
        return np.where(same, self.time[:, 1:] - self.time[:, :-1], np.nan)


def _in_time(time: np.ndarray) -> np.ndarray:
    return np.argsort(time, axis=1, kind="stable")[:, : count_known(time).max()]


class Minima(NamedTuple):
    """Diagrams over (series, pair), most persistent first, padded with NaN."""

    birth: np.ndarray
    death: np.ndarray
    places: Places
    n_pairs: np.ndarray
    lowest: np.ndarray  # The surrogate's extremes.
    highest: np.ndarray


def extremes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest value of each row; NaN if it has none."""
    extent = measure_extent(values[..., None], np.full(len(values), values.shape[1]))
    lowest, highest = (np.where(extent.finite > 0, end, np.nan)[:, 0] for end in extent[:2])
    return lowest, highest


def place_points(batch: Batch, surrogate: Surrogate, point: np.ndarray, gap: np.ndarray) -> Places:
    """Place the surrogate's points with the numbers `point`; -1 is padding."""
    own_times, sample, apart = surrogate.times, None, np.full(len(gap), np.inf)
    if own_times is None:
        own_times, sample, apart = batch.times, point, gap
    time = np.where(point < 0, np.nan, take_rows(own_times, point))
    places = place_times(batch, time, gap, sample)
    _find_edges(surrogate.values, read_only(own_times), apart, point, places.edge)
    return places


def place_times(
    batch: Batch, time: np.ndarray, gap: np.ndarray, sample: np.ndarray | None = None
) -> Places:
    """Place times, given their nearest samples if those are known."""
    times, time, gap = read_only(batch.times), np.ascontiguousarray(time), np.ascontiguousarray(gap)
    if sample is None:
        sample = np.full(time.shape, -1)
        _find_nearest(times, batch.size, time, sample)
    position = sample
    if batch.source is not None:
        position = np.where(sample < 0, -1, take_rows(batch.source, sample))
    stamp = take_rows(batch.stamps, position)
    shift = time - elapsed(stamp, np.broadcast_to(batch.origin, len(stamp)))
    segment = np.zeros(time.shape, np.int64)
    if not batch.pace.even.all():
        outages = np.zeros(times.shape[1], np.int32)
        _number_segments(times, batch.size, gap, time, sample, outages, segment)
    return Places(time, position, stamp, shift, segment, np.zeros(time.shape, bool))


@kernel
def _find_nearest(times: np.ndarray, size: np.ndarray, time: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(time)):
        t = times[less(row, len(times) - 1)]
        for k in range(time.shape[1]):
            if size[row] and not np.isnan(time[row, k]):
                low, high = 0, size[row] - 1
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (middle, high) if t[middle] <= time[row, k] else (low, middle)
                out[row, k] = low if time[row, k] - t[low] <= t[high] - time[row, k] else high


@kernel
def _number_segments(
    times: np.ndarray,
    size: np.ndarray,
    gap: np.ndarray,
    time: np.ndarray,
    sample: np.ndarray,
    outages: np.ndarray,
    out: np.ndarray,
) -> None:
    for row in range(len(time)):
        t = times[less(row, len(times) - 1)]
        for i in range(1, size[row]):
            outages[i] = outages[i - 1] + (t[i] - t[i - 1] > gap[row])
        for k in range(time.shape[1]):
            i = sample[row, k]
            if i >= 0:
                other = i + (time[row, k] > t[i]) - (time[row, k] < t[i])
                inside = 0 <= other < size[row] and outages[other] != outages[i]
                out[row, k] = -1 if inside else outages[i]


@kernel
def _find_edges(
    values: np.ndarray, times: np.ndarray, gap: np.ndarray, point: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(point)):
        v, t = values[row], times[less(row, len(times) - 1)]
        for k in range(point.shape[1]):
            i = point[row, k]
            if i >= 0:
                out[row, k] = (
                    i == 0
                    or i == len(v) - 1
                    or np.isnan(v[i - 1] + v[i + 1])
                    or more(t[i] - t[i - 1], t[i + 1] - t[i]) > gap[row]
                )
