"""The size of each sensor, so that sensors in different units can share one distance."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import quantiles
from xrcycles.core.jit import (
    kernel,
    kernel_part,
    less,
    more,
    read_only,
    standard_if_small,
)
from xrcycles.core.lanes import LANES, if_greater, load, spread, store, total

SIDE_BY_SIDE = 256  # Running extremes that are kept apart, so that none waits for the last.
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
    flat = ordered.reshape(len(values), values.shape[1] * values.shape[2])
    return read_only(standard_if_small(flat)), by_sensor


def measure_extent(values: np.ndarray, size: np.ndarray) -> Extent:
    shape, (flat, by_sensor) = (len(values), values.shape[2]), in_memory_order(values)
    low, high = np.full(shape, np.inf), np.full(shape, -np.inf)
    count, lanes = np.zeros(shape, np.int64), np.empty((2, max(SIDE_BY_SIDE, LANES * shape[1])))
    _measure(flat, 1 if by_sensor else shape[1], size, lanes, low, high, count)
    return Extent(low.astype(values.dtype), high.astype(values.dtype), count, size.copy())


def merge_extents(extents: list[Extent]) -> Extent:
    low, high, count, rows = zip(*extents, strict=True)
    return Extent(np.min(low, 0), np.max(high, 0), np.sum(count, 0), np.sum(rows, 0))


@kernel
def _measure(
    flat: np.ndarray,
    width: int,
    size: np.ndarray,
    lanes: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    count: np.ndarray,
) -> None:
    """`width` sensors alternate in memory: all of them, or one."""
    m = low.shape[1]
    for row in range(len(flat)):
        for first in range(0, m, width):
            x, rows = flat[row, first * (flat.shape[1] // m) :], size[row]
            while width == 1 and rows > 0 and np.isnan(x[rows - 1]):  # A surrogate's padding.
                rows -= 1
            done, length = _scan_finite(x, rows, width, lanes)
            for j in range(width):
                least, most, seen = low[row, first + j], high[row, first + j], done
                for lane in range(j, length, width):
                    least, most = less(least, lanes[0, lane]), more(most, lanes[1, lane])
                low[row, first + j], high[row, first + j], count[row, first + j] = least, most, seen
            for i in range(done, rows):
                for j in range(first, first + width):
                    value = x[i * width + j - first]
                    if abs(value) < np.inf:
                        low[row, j], high[row, j] = (
                            less(low[row, j], value),
                            more(high[row, j], value),
                        )
                        count[row, j] += 1


@kernel_part
def _scan_finite(x: np.ndarray, rows: int, width: int, lanes: np.ndarray) -> tuple[int, int]:
    """Put the extremes of all but a few last rows into lanes, unless a value is not finite.

    Return how many rows and lanes those are. Four distant stretches are read at once, which memory
    serves faster than one.
    """
    length = width * LANES * more(less(rows >> 8, lanes.shape[1] // (width * LANES)), 1)
    quarter = (rows >> 2) * width // length * length
    for j in range(length):
        lanes[0, j], lanes[1, j] = np.inf, -np.inf
    every = spread(0)
    for start in range(0, quarter, length):
        for j in range(0, length, LANES):
            least, most, some = load(lanes, (0, j)), load(lanes, (1, j)), spread(0)
            for part in range(4):
                value = load(x, (part * quarter + start + j,))
                least = if_greater(least, value, value, least)
                most = if_greater(value, most, value, most)
                some = some + value
            store(lanes, (0, j), least)
            store(lanes, (1, j), most)
            every = every + some
    finite = abs(total(every)) < np.inf
    return finite * 4 * quarter // width, finite * length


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
