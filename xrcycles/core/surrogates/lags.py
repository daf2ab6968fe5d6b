"""Method 3: the average distance between the series and itself, a lag later.

The interpolant goes on an even grid with a mask, so each stretch of time weighs the same however
densely it was sampled. The mean square is then a few correlations, done by FFT.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.jit import kernel, less, read_only, standard_if_small, summing_kernel, unsigned
from xrcycles.core.samples.sampling import Batch
from xrcycles.core.settings import Settings
from xrcycles.core.surrogates import Surrogate
from xrcycles.core.surrogates.spectra import Transform

ON_GRID = 1e-3  # In steps: a sample this close to a point of the grid is on it.
SPARSEST = 4  # Outages are shortened if the span is more than this many times the data.
TOGETHER = 2**23  # Values put on the grid at a time: each turn reads all of a time-first array.
BLOCK = 256  # Points of one sensor before the next; their rows stay in the cache.


class LagGrid(NamedTuple):
    """An even grid over (series, point). Lag k is the time from point 0 to point k."""

    times: np.ndarray
    left: np.ndarray  # The sample before each point, or -1 in an outage and in the padding.
    part: np.ndarray  # The part of the way to the next sample.
    anchor: np.ndarray  # Where outages were shortened, only this many points start a pair.


class LagSums(NamedTuple):
    """Over (series, lag). The sums of squares of different sensors add up."""

    total: np.ndarray
    pairs: np.ndarray
    times: np.ndarray | None  # First time plus lag, unless those are the samples.


def lag_grid(batch: Batch, hold: bool) -> LagGrid:
    times, pace = read_only(batch.times), batch.pace
    anchor = np.zeros(len(batch.size), np.int64)
    length = _lay_out(times, batch.size, pace.gap, pace.step, anchor, np.empty((len(anchor), 0)))
    grid = np.full((len(anchor), max(length, 1)), np.nan)
    _lay_out(times, batch.size, pace.gap, pace.step, anchor, grid)
    return grid_at(batch, grid, hold)._replace(anchor=anchor)


def grid_at(batch: Batch, times: np.ndarray, hold: bool) -> LagGrid:
    left, part, pace = np.full(times.shape, -1), np.zeros(times.shape), batch.pace
    _bracket(read_only(batch.times), batch.size, pace.gap, pace.step, hold, times, left, part)
    return LagGrid(times, left, part, np.zeros(len(times), np.int64))


def lag_sums(batch: Batch, settings: Settings) -> LagSums:
    grid = None if batch.pace.even.all() else lag_grid(batch, settings.hold)
    if grid is None:
        starts = valid = np.arange(batch.values.shape[1]) < batch.size[:, None]
    else:
        valid, cut = grid.left >= 0, grid.anchor[:, None]
        starts = valid & ((cut == 0) | (np.arange(valid.shape[1]) < cut))
    add_up = _summed_distances if settings.average == "mean" else summed_squares
    total, pairs = add_up(batch, grid, starts, valid)
    if grid is None:
        return LagSums(total, pairs, None)
    pairs[~valid & (cut > 0)] = 0
    return LagSums(total, pairs, grid.times)


def lag_surrogate(sums: LagSums, average: str) -> Surrogate:
    total, pairs, times = sums
    mean = np.divide(total, pairs, out=np.full(total.shape, np.nan), where=pairs > 0)
    np.maximum(mean, 0, out=mean)  # The FFT's rounding can leave a zero slightly negative.
    mean[:, :1] *= 0
    return Surrogate(np.sqrt(mean, out=mean) if average == "rms" else mean, times)


def summed_squares(
    batch: Batch, grid: LagGrid | None, starts: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each lag, the sum of squared distances from a start to a valid point, and their count."""
    (rows, n), m = valid.shape, batch.values.shape[2]
    transform, symmetric = Transform(n), np.array_equal(starts, valid)
    buffer = np.zeros((int(np.clip(TOGETHER // (rows * n), 1, m)), rows, n))
    energy, power = np.zeros((rows, n)), None
    for first in range(0, m, len(buffer)):
        _put_on_grid(batch, grid, first, buffer[: m - first], energy)
        for sensor in buffer[: m - first]:
            late = transform.forward(sensor)
            early = late if symmetric else transform.forward(sensor * starts)
            power = np.zeros_like(late) if power is None else power
            _subtract_products(*(spectra.view(float) for spectra in (early, late, power)))
    assert power is not None
    del buffer, sensor, early, late

    size = valid.sum(axis=1, keepdims=True)
    if symmetric and np.array_equal(valid, np.arange(n) < size):
        # Without holes the two energy terms are running sums, and need no transform.
        total = transform.backward(power)
        _add_energies(energy, size[:, 0], total)
        return total, size - np.arange(n)
    begin, end = transform.forward(starts * 1.0).conj(), transform.forward(valid * 1.0)
    power += transform.forward(energy * starts).conj() * end
    power += begin * transform.forward(energy)
    return transform.backward(power), np.round(transform.backward(begin * end))


def _summed_distances(
    batch: Batch, grid: LagGrid | None, starts: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    values = np.zeros((batch.values.shape[2], *valid.shape))
    _put_on_grid(batch, grid, 0, values, np.zeros(valid.shape))
    total, pairs = np.zeros((2, *valid.shape))
    _add_distances(values, starts * 1.0, valid * 1.0, np.empty(valid.shape[1]), total, pairs)
    return total, pairs


def _put_on_grid(
    batch: Batch, grid: LagGrid | None, first: int, out: np.ndarray, energy: np.ndarray
) -> None:
    """Write centred, scaled sensors from `first` on into `out`, and add up their squares."""
    sensors = slice(first, first + len(out))
    low, high = (np.where(batch.weight > 0, end, 0).astype(float) for end in batch.extent[:2])
    left, part = (
        (np.empty((0, 0), np.int64), np.empty((0, 0))) if grid is None else (grid.left, grid.part)
    )
    values = standard_if_small(batch.values)
    centre, weight = ((low + high) / 2)[:, sensors].copy(), batch.weight[:, sensors].copy()
    _read(values, first, batch.size, left, part, centre, weight, out, energy)


@kernel
def _read(
    values: np.ndarray,
    first: int,
    size: np.ndarray,
    left: np.ndarray,
    part: np.ndarray,
    centre: np.ndarray,
    weight: np.ndarray,
    out: np.ndarray,
    energy: np.ndarray,
) -> None:
    on_samples, one = len(left) == 0, unsigned(1)
    for row in range(len(values)):
        points = size[row] if on_samples else left.shape[1]
        for start in range(0, points, BLOCK):
            for j in range(len(out)):
                x, to, squares = values[row, :, first + j], out[j, row], energy[row]
                middle, factor = centre[row, j], weight[row, j]
                for i in range(unsigned(start), unsigned(less(start + BLOCK, points))):
                    if on_samples:
                        value: float = np.float64(x[i])
                    elif left[row, i] < 0:
                        value = middle
                    else:
                        before, way = unsigned(left[row, i]), part[row, i]
                        value = np.float64(x[before])
                        value += way * (x[before + one if way > 0 else before] - value)
                    value = (value - middle) * factor
                    value = 0.0 if np.isnan(value) else value
                    to[i] = value
                    squares[i] += value * value


@kernel
def _subtract_products(early: np.ndarray, late: np.ndarray, power: np.ndarray) -> None:
    """Twice the conjugate of one times the other. Real and imaginary parts alternate."""
    for row in range(len(power)):
        a, b, out = early[row], late[row], power[row]
        for k in range(len(out) // 2):
            real, imaginary = unsigned(2 * k), unsigned(2 * k + 1)
            out[real] -= 2 * (a[real] * b[real] + a[imaginary] * b[imaginary])
            out[imaginary] -= 2 * (a[real] * b[imaginary] - a[imaginary] * b[real])


@kernel
def _add_energies(energy: np.ndarray, size: np.ndarray, total: np.ndarray) -> None:
    for row in range(len(energy)):
        running = 0.0
        for i in range(size[row]):
            lag = size[row] - 1 - i
            running += energy[row, i] + energy[row, lag]
            total[row, lag] += running


@summing_kernel
def _add_distances(
    values: np.ndarray,
    starts: np.ndarray,
    valid: np.ndarray,
    squares: np.ndarray,
    total: np.ndarray,
    pairs: np.ndarray,
) -> None:
    n = values.shape[2]
    for row in range(len(total)):
        for lag in range(n):
            squares[: n - lag] = 0.0
            for sensor in range(len(values)):
                x, later = values[sensor, row], values[sensor, row, lag:]
                for i in range(n - lag):
                    squares[i] += (x[i] - later[i]) ** 2
            ends, distance, count = valid[row, lag:], 0.0, 0.0
            for i in range(n - lag):
                distance += starts[row, i] * ends[i] * np.sqrt(squares[i])
                count += starts[row, i] * ends[i]
            total[row, lag], pairs[row, lag] = distance, count


@kernel
def _lay_out(
    times: np.ndarray,
    size: np.ndarray,
    gap: np.ndarray,
    step: np.ndarray,
    anchor: np.ndarray,
    grid: np.ndarray,
) -> int:
    """Return the longest grid's length, and fill `grid` if it has room.

    Memory must follow the samples and not the span, so vast outages are shortened. Lags across
    them stay true if every pair starts in the first segment and no outage is shorter than that.
    """
    longest = 0
    for row in range(len(size)):
        t, h = times[less(row, len(times) - 1), : size[row]], step[row]
        if len(t) < 2 or not h > 0:
            continue
        covered, segments, first_length = t[-1] - t[0], 1, np.inf
        for i in range(1, len(t)):
            if t[i] - t[i - 1] > gap[row]:
                covered, segments = covered - (t[i] - t[i - 1]), segments + 1
                first_length = min(first_length, t[i - 1] - t[0])
        if t[-1] - t[0] > SPARSEST * covered:
            anchor[row] = int(min(first_length, 2 * covered / segments) / h) + 1
        start, n = t[0], 0
        for i in range(len(t)):
            last = i == len(t) - 1
            if last or (anchor[row] and t[i + 1] - t[i] > max(gap[row], anchor[row] * h)):
                spare, following = (0, t[i]) if last else (anchor[row], t[i + 1])
                points = int((t[i] - start) / h + ON_GRID) + 1 + spare
                for k in range(min(points, grid.shape[1])):
                    grid[row, n + k] = start + k * h
                start, n = following, n + points
        longest = max(longest, n)
    return longest


@kernel
def _bracket(
    times: np.ndarray,
    size: np.ndarray,
    gap: np.ndarray,
    step: np.ndarray,
    hold: bool,
    grid: np.ndarray,
    left: np.ndarray,
    part: np.ndarray,
) -> None:
    for row in range(len(size)):
        t, i, slack = times[less(row, len(times) - 1), : size[row]], 0, ON_GRID * step[row]
        for k in range(grid.shape[1]):
            time = grid[row, k]
            if np.isnan(time):
                break
            while i + 1 < len(t) and t[i + 1] <= time + slack:
                i += 1
            if time - t[i] <= slack:
                left[row, k], grid[row, k] = i, t[i]
            elif i + 1 < len(t) and t[i + 1] - t[i] <= gap[row]:
                left[row, k], part[row, k] = i, 0.0 if hold else (time - t[i]) / (t[i + 1] - t[i])
