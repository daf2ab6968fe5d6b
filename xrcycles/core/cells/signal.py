"""A series in standard units, which can be averaged over any interval.

Each sensor gives two channels: its mean over the interval, and its standard deviation within it.
The second is the envelope of whatever is too fast to show in the means, such as vibration or sound.
"""

import copy
from typing import NamedTuple

import numpy as np

from xrcycles.core.cells.glitches import Fences, without_glitches
from xrcycles.core.cells.integrals import Integrals, Integrand, integrate, moments, with_table
from xrcycles.core.jit import read_only, standard_if_small
from xrcycles.core.samples.sampling import Series

SHORT = 2**13  # Samples. A series up to this long is read as quickly without a table.
ROUNDING = 64  # A spread of this many units in the last place is a constant sensor.


class Units(NamedTuple):
    """Per sensor: the values to believe, and what standardises them."""

    fences: Fences
    factor: np.ndarray


class Reading(NamedTuple):
    """Silent sensors are given on straight lines between the values around them."""

    channels: np.ndarray  # (member, interval, channel): the sensors' means, then their envelopes.
    silent: np.ndarray | None  # (member, interval, sensor): where there is no data, if anywhere.

    def by_channel(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The channels over (member, channel, interval), and the first member's silent sensors."""
        silent = None if self.silent is None else self.silent[0].T.copy()
        return self.channels.swapaxes(1, 2).copy(), silent


class Signal:
    """By default the units are the series' own. `fences` and `factor` cover all members."""

    def __init__(self, series: Series, fences: Fences, factor: np.ndarray | None = None) -> None:
        self.series, values, times = series, series.values, series.times
        self._dead = None if series.complete else np.isnan(values)
        suspect = fences.crossed(series.low, series.high) | (not series.complete)
        values = without_glitches(times, values, fences, np.flatnonzero(suspect))
        values, middle = standard_if_small(values), read_only(fences.middle)
        self._integrand = Integrand(times, values, middle, series.gap, series.hold)
        steps = times[:0] if series.even else times[1:] - times[:-1]
        self._outages = np.flatnonzero(steps > series.gap)
        first, last = self.segments(series.gap)
        self.covered = float((last - first).sum())  # The time outside outages.
        if factor is None and len(times) > SHORT:
            self._integrand = with_table(self._integrand)
        self.units = Units(fences, self._own_factor() if factor is None else factor)

    def _own_factor(self) -> np.ndarray:
        """One over each sensor's standard deviation, and 0 for a constant one."""
        times, middle = self.series.times[None], self._integrand.middle
        begin, end = times[:, :1], times[:, -1:]
        length = np.minimum(end - begin, self.series.gap)
        whole, _ = moments(integrate(self._integrand, begin, end), length, np.ones(len(middle)))
        offset, spread = whole[0, 0]
        # A variance is a difference of squares, and no more exact than those.
        rounding = np.spacing(abs(middle)) + np.sqrt(np.spacing(offset * offset))
        varies = spread > ROUNDING * rounding
        return np.divide(1, spread, where=varies, out=np.zeros(len(spread)))

    @property
    def values(self) -> np.ndarray:
        """Over (time, sensor), in the sensors' own units but without glitches and holes."""
        return self._integrand.values

    def member(self, number: int) -> "Signal":
        """One of the series that stand side by side."""
        single, columns = copy.copy(self), self.series.columns(number)
        fences, factor = self.units
        middle, reach = fences.middle[columns], fences.reach[columns]
        single.series = self.series.member(number)
        single.units = Units(fences._replace(middle=middle, reach=reach), factor[columns])
        single._integrand = self._integrand._replace(
            values=standard_if_small(self.values[:, columns]), middle=read_only(middle)
        )
        return single

    def segments(self, gap: float) -> tuple[np.ndarray, np.ndarray]:
        """The first and last time of each segment between outages longer than `gap`."""
        times = self.series.times
        breaks = self._outages[times[self._outages + 1] - times[self._outages] > gap]
        return times[np.append(0, breaks + 1)], times[np.append(breaks, -1)]

    def read(self, begin: np.ndarray, end: np.ndarray) -> Reading:
        """The intervals are over (1, interval), or over (member, interval) if each has its own."""
        return self._reading(integrate(self._integrand, begin, end), begin, end)

    def read_nested(
        self, begin: np.ndarray, end: np.ndarray, parts: int
    ) -> tuple[Reading, Reading]:
        """Each `parts` neighbouring intervals as one, and each alone."""
        found, merged = integrate(self._integrand, begin, end), None
        if parts > 1:
            merged = self._reading(found, begin[:, ::parts], end[:, parts - 1 :: parts])
        each = self._reading(found, begin, end)  # Last, as it overwrites the integrals.
        return merged or each, each

    def _reading(self, found: Integrals, begin: np.ndarray, end: np.ndarray) -> Reading:
        series, count = self.series, begin.shape[1]
        values, holes = moments(found, np.minimum(end - begin, series.gap), self.units.factor)
        if len(values) < series.members:
            values = values.reshape(count, 2, series.members, -1).transpose(2, 0, 1, 3).copy()
        channels = values.reshape(series.members, count, -1)
        if not holes and self._dead is None:
            return Reading(channels, None)
        empty = np.isnan(channels[:, :, 0])
        if holes:
            _bridge(channels, empty)
        silent = np.broadcast_to(empty[..., None], values[:, :, 0].shape)
        if self._dead is not None:
            silent = silent | self._dead[series.times[:-1].searchsorted(begin)]
        return Reading(channels, silent if holes or silent.any() else None)


def _bridge(channels: np.ndarray, empty: np.ndarray) -> None:
    """Draw straight lines across the intervals that are `empty`, over (member, interval)."""
    count, (holes,) = empty.shape[1], empty.ravel().nonzero()
    # Each stretch of holes within one member lies between the intervals `left` and `right`.
    (starts,) = np.nonzero((holes - 1 != np.append(-2, holes[:-1])) | (holes % count == 0))
    lengths = np.append(starts[1:], len(holes)) - starts
    left, right = holes[starts] - 1, holes[starts] + lengths
    at_start, at_end = (left + 1) % count == 0, right % count == 0
    left, right = np.where(at_start, right, left), np.where(at_end, left, right)
    rows = channels.reshape(empty.size, -1)
    before, after = (rows.take(side, axis=0, mode="clip") for side in (left, right))
    before[at_start & at_end] = after[at_start & at_end] = 0
    slope = (after - before) / np.maximum(right - left, 1)[:, None]
    way = (holes - left.repeat(lengths))[:, None]
    rows[holes] = before.repeat(lengths, axis=0) + way * slope.repeat(lengths, axis=0)
