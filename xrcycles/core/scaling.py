"""The size of each sensor, so that sensors in different units can share one distance."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.jit import kernel
from xrcycles.core.pace import read_only

LANES = 256  # Running extremes kept side by side, so that the loop over them vectorises.
PICKED_ROWS = 2**18  # Deviations and quartiles of longer series come from about this many rows.
ROUNDING = 4  # A range of this many units in the last place is a constant sensor.


class Extent(NamedTuple):
    """The finite values of each (series, sensor), and the rows of each series."""

    low: np.ndarray
    high: np.ndarray
    count: np.ndarray
    rows: np.ndarray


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
    _measure(flat, by_sensor, size, extent.low, extent.high, extent.count)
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
    n = flat.shape[1] // m
    interleaved = 1 if by_sensor else m
    width = interleaved * max(1, min(LANES // interleaved, n // 8))
    least, most = np.empty(width, flat.dtype), np.empty(width, flat.dtype)
    seen = np.empty(width, np.int64)
    for row in range(len(flat)):
        for first in range(0, m, interleaved):
            stretch = flat[row, first * n : first * n + size[row] * interleaved]
            least[:], most[:], seen[:] = np.inf, -np.inf, 0
            for start in range(0, len(stretch), width):
                block = stretch[start : start + width]
                for j in range(len(block)):
                    value = block[j]
                    finite = abs(value) < np.inf
                    least[j] = value if finite & (value < least[j]) else least[j]
                    most[j] = value if finite & (value > most[j]) else most[j]
                    seen[j] += finite
            for j in range(width):
                sensor = first + j % interleaved
                low[row, sensor] = min(low[row, sensor], least[j])
                high[row, sensor] = max(high[row, sensor], most[j])
                count[row, sensor] += seen[j]


def varies(extent: Extent) -> np.ndarray:
    """Which sensors are neither constant nor dead."""
    size = np.where(extent.count > 0, np.maximum(abs(extent.low), abs(extent.high)), 0)
    return extent.high.astype(float) - extent.low > ROUNDING * np.spacing(size)


def scattered(position: np.ndarray, share: float) -> np.ndarray:
    """Choose a `share` of the positions. The golden ratio keeps clear of every period."""
    return position * 0.6180339887498949 % 1 < share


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
