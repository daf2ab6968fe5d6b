"""A series that can be averaged over any interval in constant time.

It keeps the running integrals of each sensor and of its square. Their differences give two
channels for each sensor: its mean over the interval, and its standard deviation within it. The
second is the envelope of whatever is too fast to show in the means, such as vibration or sound.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.glitches import Fences, find_glitches, interpolate_over
from xrcycles.core.jit import inlined, kernel, less, more, signed
from xrcycles.core.samples.pace import read_only
from xrcycles.core.samples.sampling import Series

TABLE_ROWS = 2**16  # Longer series keep the integrals at every few samples, and add up the rest.
NOISE_ROWS = 509  # About this many tell the noise.
ROUNDING = 64  # A spread of this many units in the last place is a constant sensor.


class Units(NamedTuple):
    """Per sensor: the values to believe, and what standardises them."""

    fences: Fences
    factor: np.ndarray


class Signal:
    """A series in standard units, by default its own."""

    def __init__(self, series: Series, fences: Fences, factor: np.ndarray | None = None) -> None:
        self.series, values = series, series.values
        self._dead = None if series.complete else np.isnan(values)
        if self._dead is not None or fences.crossed(series.low, series.high).any():
            unknown = np.isnan(values) | find_glitches(values, fences)
            interpolate_over(series.times, values := values - fences.middle, unknown)
            values += fences.middle
        values = values.view()
        values.flags.writeable = False
        self._stride = len(values) // TABLE_ROWS + 1
        self._samples = series.times, values, fences.middle, series.gap, series.hold
        self._table = np.empty((len(values) // self._stride + 1, 2 * values.shape[1] + 1))
        self._table[0, 0] = np.nan
        self._outages = np.flatnonzero(np.diff(series.times) > series.gap)
        if factor is None:
            whole = self._moments(series.times[:1], series.times[-1:])
            spread = np.nan_to_num(whole[values.shape[1] :, 0])
            varies = spread > ROUNDING * np.spacing(abs(fences.middle))
            factor = np.divide(1, spread, where=varies, out=np.zeros_like(spread))
        self.units = Units(fences, factor)

    @property
    def n_sensors(self) -> int:
        return len(self.units.factor)

    @cached_property
    def resolution(self) -> np.ndarray:
        """Per channel, the finest scale that tells of the series and not of its sampling.

        Straight lines across the longer of uneven steps would pass for a quiet envelope.
        """
        series, stride = self.series, len(self.series.times) // 1021 + 1
        steps = np.sort(series.times[1::stride] - series.times[:-1:stride])
        steps = steps[steps <= series.gap]
        long = steps[int(0.9 * len(steps))] if len(steps) else np.inf
        uneven = long > 1.5 * series.step and not series.hold
        return np.repeat([series.step, 3 * long if uneven else series.step], self.n_sensors)

    @cached_property
    def noise(self) -> np.ndarray:
        """Per sensor, the variance of white noise with its usual second difference."""
        values = self._samples[1]
        rows = np.arange(1, len(values) - 1, len(values) // NOISE_ROWS + 1)
        bends = abs(values[rows - 1] - 2.0 * values[rows] + values[rows + 1])
        median = np.partition(bends, len(rows) // 2, axis=0)[len(rows) // 2]
        return (1.48 * median * self.units.factor) ** 2 / 6

    @cached_property
    def covered(self) -> float:
        """The time outside outages."""
        first, last = self.runs(self.series.gap)
        return float(np.sum(last - first))

    def runs(self, gap: float) -> tuple[np.ndarray, np.ndarray]:
        """The first and last time of each stretch between outages longer than `gap`."""
        times = self.series.times
        if not len(self._outages):
            return times[:1], times[-1:]
        breaks = self._outages[times[self._outages + 1] - times[self._outages] > gap]
        return times[np.append(0, breaks + 1)], times[np.append(breaks, -1)]

    def read(self, begin: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The means, then the envelopes, over (channel, interval); and which sensors were silent.

        Silent sensors are given on straight lines between the values around them.
        """
        channels = self._moments(begin, end)
        silent = np.isnan(channels[: self.n_sensors])
        if silent.any():
            interpolate_over(np.arange(len(begin)), channels.T, np.isnan(channels).T)
        if self._dead is not None:
            silent |= self._dead[self.series.times[:-1].searchsorted(begin)].T
        channels *= np.concatenate([self.units.factor] * 2)[:, None]
        return channels, silent if silent.any() else None

    def _moments(self, begin: np.ndarray, end: np.ndarray) -> np.ndarray:
        channels = np.empty((self._table.shape[1] - 1, len(begin)))
        edges = read_only(begin), read_only(end)
        _average(*self._samples, self._stride, self._table, *edges, channels)
        return channels


@inlined
def _integrate(
    t: np.ndarray,
    x: np.ndarray,
    middle: np.ndarray,
    gap: float,
    hold: bool,
    first: int,
    begin: float,
    end: float,
    steps: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the integrals from `begin`, in the step after the sample `first`, to `end`."""
    m, start, count, one = len(middle), np.uint64(first), np.uint64(0), np.uint64(1)
    while start + count + one < len(t) and t[start + count] < end:
        before, after = t[start + count], t[start + count + one]
        low, high = more(before, begin), less(after, end)
        duration = more(high - low, 0.0) if after - before <= gap else 0.0
        per_tick = 0.0 if hold else 1 / (after - before)
        # The way to the next sample in the middle of this part, and the line's variance in it.
        steps[count, 0], steps[count, 1] = duration, ((low - before) + duration / 2) * per_tick
        steps[count, 2] = duration * (duration * per_tick) ** 2 * (1 / 12)
        sums[2 * m] += duration
        count += one
    for j in range(np.uint64(m)):
        value, total, squares = x[start, j] - middle[j], 0.0, 0.0
        for k in range(count):
            following = x[start + k + one, j] - middle[j]
            rise = following - value
            mean = value + rise * steps[k, 1]
            total += steps[k, 0] * mean
            squares += steps[k, 0] * mean * mean + steps[k, 2] * rise * rise
            value = following
        sums[j] += total
        sums[j + np.uint64(m)] += squares


@kernel
def _average(
    t: np.ndarray,
    x: np.ndarray,
    middle: np.ndarray,
    gap: float,
    hold: bool,
    stride: int,
    table: np.ndarray,
    begin: np.ndarray,
    end: np.ndarray,
    channels: np.ndarray,
) -> None:
    """Each interval's means and envelopes. A `table` that starts with NaN is filled in first."""
    m, steps = len(middle), np.empty((stride + 1, 3))
    before, sums = np.empty(2 * m + 1), np.empty(2 * m + 1)
    for row in range(len(table) if np.isnan(table[0, 0]) else 0):
        for j in range(len(sums)):
            table[row, j] = table[row - 1, j] if row else 0.0
        first = max(row - 1, 0) * stride
        until = t[min(row * stride, len(t) - 1)]
        _integrate(t, x, middle, gap, hold, first, t[first], until, steps, table[row])

    reached, at = np.inf, signed(0)  # The `sums` are the integrals up to this time and sample.
    for edge in range(2 * len(begin)):
        cell = edge // 2
        time = end[cell] if edge % 2 else begin[cell]
        if time != reached:
            i = _sample_before(t, time, at)
            if time < reached or i - at > i % stride:
                at = i // stride * stride
                reached = t[at]
                for j in range(len(sums)):
                    sums[j] = table[i // stride, j]
            _integrate(t, x, middle, gap, hold, at, reached, time, steps, sums)
            reached, at = time, i
        if edge % 2 == 0:
            for j in range(len(sums)):
                before[j] = sums[j]
            continue
        seen = sums[2 * m] - before[2 * m]
        share = 1 / seen if seen > 1e-3 * less(end[cell] - begin[cell], gap) > 0 else np.nan
        for j in range(m):
            mean = (sums[j] - before[j]) * share
            channels[j, cell] = mean
            channels[m + j, cell] = np.sqrt(abs((sums[m + j] - before[m + j]) * share - mean**2))


@inlined
def _sample_before(t: np.ndarray, time: float, guess: int) -> int:
    """The last sample up to `time`, or the first; quickly if it is shortly after the `guess`."""
    low, stride = guess if t[guess] <= time else 0, 1
    while low + stride < len(t) and t[low + stride] <= time:
        low, stride = low + stride, 2 * stride
    while stride > 1:
        stride //= 2
        if low + stride < len(t) and t[low + stride] <= time:
            low += stride
    return low
