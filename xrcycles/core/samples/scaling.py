"""The size of each sensor, so that sensors in different units can share one distance."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.jit import kernel, less, more
from xrcycles.core.samples.pace import read_only

LANES = 512  # Running extremes kept side by side, so that the loop over them vectorises.
PICKED_ROWS = 2**18  # Deviations and quartiles of longer series come from about this many rows.
GOLDEN = 0.6180339887498949  # Rows chosen by its multiples keep clear of every period.
ROUNDING = 4  # A range of this many units in the last place is a constant sensor.


class Extent(NamedTuple):
    """The finite values of each (series, sensor), and the rows of each series."""

    low: np.ndarray
    high: np.ndarray
    finite: np.ndarray  # How many there are.
    rows: np.ndarray

    def of(self, sensors: list[int]) -> "Extent":
        return Extent(
            self.low[:, sensors], self.high[:, sensors], self.finite[:, sensors], self.rows
        )


def in_memory_order(values: np.ndarray) -> tuple[np.ndarray, bool]:
    """One flat row per series, without a copy, and whether it runs sensor by sensor."""
    by_sensor = values.swapaxes(1, 2).flags.c_contiguous
    ordered = values.swapaxes(1, 2) if by_sensor else values
    return read_only(ordered.reshape(len(values), values.shape[1] * values.shape[2])), by_sensor


def measure_extent(values: np.ndarray, size: np.ndarray) -> Extent:
    shape = len(values), values.shape[2]
    low, high = np.full(shape, np.inf, values.dtype), np.full(shape, -np.inf, values.dtype)
    extent = Extent(low, high, np.zeros(shape, np.int64), size.copy())
    flat, by_sensor = in_memory_order(values)
    _measure(flat, by_sensor, size, extent.low, extent.high, extent.finite)
    return extent


def merge_extents(extents: list[Extent]) -> Extent:
    low, high, count, rows = zip(*extents, strict=True)
    return Extent(np.min(low, 0), np.max(high, 0), np.sum(count, 0), np.sum(rows, 0))


@kernel
def _measure(
    flat: np.ndarray,
    by_sensor: bool,
    size: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    count: np.ndarray,
) -> None:
    m = low.shape[1]
    n, width = flat.shape[1] // m, 1 if by_sensor else m
    lanes = np.empty((5, max(LANES, width)), flat.dtype)
    for row in range(len(flat)):
        for first in range(0, m, width):
            stretch = flat[row, first * n : first * n + size[row] * width]
            least, most, seen = low[row, first:], high[row, first:], count[row, first:]
            done = _measure_finite(stretch, width, lanes, least, most)
            for j in range(width):
                seen[j] = done // width
            for start in range(done, len(stretch), width):
                for j in range(width):
                    value = stretch[start + j]
                    if abs(value) < np.inf:
                        least[j], most[j] = less(least[j], value), more(most[j], value)
                        seen[j] += 1


@kernel
def _measure_finite(
    x: np.ndarray, width: int, lanes: np.ndarray, low: np.ndarray, high: np.ndarray
) -> int:
    """Measure all but a few last values and return how many; 0 if one of them is not finite.

    Four distant stretches are read at once, which memory serves faster than one. The extremes
    go back and forth between two rows: updated in place, they compile to slow masked stores.
    """
    while len(x) and np.isnan(x[-1]) and width == 1:  # The padding of a surrogate.
        x = x[:-1]
    rows = len(x) // width // 4
    length = width * max(min(rows // 8, lanes.shape[1] // width), 1)
    quarter, now = rows * width // length * length, 0
    for j in range(length):
        lanes[0, j], lanes[2, j], lanes[4, j] = np.inf, -np.inf, 0
    for start in range(0, quarter, length):
        a, b, c, d = (
            x[start:],
            x[start + quarter :],
            x[start + 2 * quarter :],
            x[start + 3 * quarter :],
        )
        least, most, total = lanes[now], lanes[2 + now], lanes[4]
        now = 1 - now
        new_least, new_most = lanes[now], lanes[2 + now]
        for j in range(length):
            new_least[j] = less(least[j], less(less(a[j], b[j]), less(c[j], d[j])))
            new_most[j] = more(most[j], more(more(a[j], b[j]), more(c[j], d[j])))
            total[j] += a[j] + b[j] + c[j] + d[j]
    for j in range(length):
        if not abs(lanes[4, j]) < np.inf:
            return 0
    for start in range(0, length, width):
        for j in range(width):
            low[j] = less(low[j], lanes[now, start + j])
            high[j] = more(high[j], lanes[2 + now, start + j])
    return 4 * quarter


def varies(extent: Extent) -> np.ndarray:
    """Which sensors are neither constant nor dead."""
    size = np.where(extent.finite > 0, np.maximum(abs(extent.low), abs(extent.high)), 0)
    return extent.high.astype(float) - extent.low > ROUNDING * np.spacing(size)


def scattered(position: np.ndarray, share: float) -> np.ndarray:
    """Choose a `share` of the positions."""
    return position * GOLDEN % 1 < share


def pick_rows(
    values: np.ndarray, size: np.ndarray, source: np.ndarray | None, offset: int, length: int
) -> np.ndarray:
    """A bounded set of rows, NaN-padded, the same however a series of `length` is cut up."""
    column = np.arange(values.shape[1])
    chosen = column < size[:, None]
    if length > PICKED_ROWS:
        chosen &= scattered((column if source is None else source) + offset, PICKED_ROWS / length)
    anywhere = chosen.any(axis=0)
    return np.where(chosen[:, anywhere, None], values[:, anywhere].astype(float), np.nan)


def quantiles(values: np.ndarray, shares: list[float]) -> np.ndarray:
    """Quantiles along axis 1, skipping NaN. `np.nanquantile` loops over rows in Python."""
    if values.shape[1] == 0:
        return np.full((len(shares), len(values), *values.shape[2:]), np.nan)
    ranked = np.sort(values, axis=1)
    last = np.maximum((~np.isnan(ranked)).sum(axis=1, keepdims=True) - 1, 0)
    found = []
    for share in shares:
        rank = share * last
        below = np.take_along_axis(ranked, np.floor(rank).astype(int), 1)
        above = np.take_along_axis(ranked, np.ceil(rank).astype(int), 1)
        found.append((below + rank % 1 * (above - below))[:, 0])
    return np.array(found)


def sensor_weights(extent: Extent, picked: np.ndarray | None, scale: str | None) -> np.ndarray:
    """One over each sensor's size, and 0 for a constant one."""
    size = extent.high.astype(float) - extent.low
    if scale is None:
        size = np.ones_like(size)
    elif picked is not None:
        if scale == "robust":
            spread = np.subtract(*quantiles(picked, [0.75, 0.25]))
        else:
            count = np.maximum((~np.isnan(picked)).sum(axis=1), 1)
            centred = picked - (np.nansum(picked, axis=1) / count)[:, None]
            spread = np.sqrt(np.nansum(centred**2, axis=1) / count)
        size = np.where(spread > 0, spread, size)  # A sensor mostly at rest has equal quartiles.
    return np.divide(1, size, out=np.zeros_like(size), where=varies(extent))
