"""A series that can be averaged over any interval in constant time.

It keeps the running integrals of each sensor and of its square. Their differences give two
channels for each sensor: its mean over the interval, and its standard deviation within it. The
second is the envelope of whatever is too fast to show in the means, such as vibration or sound.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.glitches import Fences, find_glitches, interpolate_over
from xrcycles.core.jit import inlined, kernel
from xrcycles.core.samples.pace import read_only
from xrcycles.core.samples.sampling import Series

TABLE_ROWS = 2**16  # Longer series keep the integrals at every few samples, and add up the rest.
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
            values = interpolate_over(series.times, values - fences.middle, unknown) + fences.middle
        values = values.view()
        values.flags.writeable = False
        self._stride = len(values) // TABLE_ROWS + 1
        self._samples = series.times, values, fences.middle, series.gap, series.hold
        self._table = np.zeros((len(values) // self._stride + 1, 2 * values.shape[1] + 1))
        self._outages = _tabulate(*self._samples, self._stride, self._table)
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
    def covered(self) -> float:
        """The time outside outages."""
        first, last = self.runs(self.series.gap)
        return float(np.sum(last - first))

    def runs(self, gap: float) -> tuple[np.ndarray, np.ndarray]:
        """The first and last time of each stretch between outages longer than `gap`."""
        times = self.series.times
        breaks = self._outages[times[self._outages + 1] - times[self._outages] > gap]
        return times[np.append(0, breaks + 1)], times[np.append(breaks, -1)]

    def read(self, begin: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The means, then the envelopes, over (channel, interval); and which sensors were silent.

        Silent sensors are given on straight lines between the values around them.
        """
        channels = self._moments(begin, end)
        silent = np.isnan(channels[: self.n_sensors])
        if silent.any():
            channels = interpolate_over(np.arange(len(begin)), channels.T, np.isnan(channels.T))
            channels = np.ascontiguousarray(channels.T)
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
def _add_step(
    x: np.ndarray, i: int, middle: np.ndarray, duration: float, way: float, sums: np.ndarray
) -> None:
    """Integrate from sample `i` for `duration`, which is this share of the `way` to the next."""
    m, at, one = np.uint64(len(middle)), np.uint64(i), np.uint64(1)
    for j in range(m):
        start = x[at, j] - middle[j]
        rise = way * (np.float64(x[at + one, j]) - x[at, j])
        mean = start + rise * 0.5
        sums[j] += duration * mean
        sums[m + j] += duration * (mean * mean + rise * rise * (1 / 12))
    sums[m + m] += duration


@kernel
def _tabulate(
    t: np.ndarray,
    x: np.ndarray,
    middle: np.ndarray,
    gap: float,
    hold: bool,
    stride: int,
    table: np.ndarray,
) -> np.ndarray:
    """Fill in the integrals up to every `stride`-th sample. Return the samples before outages."""
    sums, outages, count = np.zeros(table.shape[1]), np.empty(len(t), np.int64), 0
    for row in range(len(table)):
        for j in range(len(sums)):
            table[row, j] = sums[j]
        for i in range(row * stride, min((row + 1) * stride, len(t) - 1)):
            if t[i + 1] - t[i] <= gap:
                _add_step(x, i, middle, t[i + 1] - t[i], 0.0 if hold else 1.0, sums)
            else:
                outages[count] = i
                count += 1
    return outages[:count].copy()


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
    m, last, i = len(middle), len(t) - 1, 0
    before, after = np.zeros(2 * m + 1), np.zeros(2 * m + 1)
    for cell in range(len(begin)):
        for side in range(2):
            before, after = after, before
            if side == 0 and cell and begin[cell] == end[cell - 1]:
                before, after = after, before  # The last cell's end is this one's beginning.
                continue
            time = end[cell] if side else begin[cell]
            i = _sample_before(t, time, i)
            row = i // stride
            for j in range(len(after)):
                after[j] = table[row, j]
            for k in range(row * stride, min(i + 1, last)):
                step = t[k + 1] - t[k]
                duration = min(step, time - t[k])
                if step <= gap and duration > 0:
                    _add_step(x, k, middle, duration, 0.0 if hold else duration / step, after)
        seen = after[2 * m] - before[2 * m]
        share = 1 / seen if seen > 1e-3 * min(end[cell] - begin[cell], gap) > 0 else np.nan
        for j in range(m):
            mean = (after[j] - before[j]) * share
            channels[j, cell] = mean
            channels[m + j, cell] = np.sqrt(abs((after[m + j] - before[m + j]) * share - mean**2))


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
