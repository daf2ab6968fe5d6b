"""Method 3: the average distance between the series and itself, a lag later.

The interpolant goes on an even grid with a mask, so each stretch of time weighs the same however
densely it was sampled. The mean square is then a few correlations, done by FFT.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from xrcycles.core.jit import kernel, summing_kernel
from xrcycles.core.minima import Surrogate
from xrcycles.core.pace import read_only
from xrcycles.core.sampling import Batch
from xrcycles.core.settings import Settings

SPARSEST = 4  # Outages are shortened if the span is more than this many times the data.
TOGETHER = 2**23  # Padded grid points transformed in one call; several at once are faster.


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
    grid = np.full((len(anchor), length), np.nan)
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
    total, pairs = np.zeros((2, *valid.shape))
    if valid.any():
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
    padded = scipy.fft.next_fast_len(2 * n - 1, real=True)
    symmetric = np.array_equal(starts, valid)
    group = int(np.clip(TOGETHER // (rows * padded), 1, m))
    buffer = np.zeros((rows, group, padded))
    energy, power = np.zeros((rows, n)), np.zeros((rows, padded // 2 + 1), complex)
    for first in range(0, m, group):
        sensors = buffer[:, : min(group, m - first)]
        _put_on_grid(batch, grid, first, sensors, energy)
        spectra = scipy.fft.rfft(sensors)
        early = spectra if symmetric else scipy.fft.rfft(sensors[..., :n] * starts[:, None], padded)
        _add_products(early, spectra, power)
        del early, spectra
    del buffer, sensors

    size = valid.sum(axis=1, keepdims=True)
    if symmetric and np.array_equal(valid, np.arange(n) < size):
        # Without holes the two energy terms are running sums, and need no transform.
        total = -2 * scipy.fft.irfft(power, padded)[:, :n]
        _add_energies(energy, size[:, 0], total)
        return total, size - np.arange(n)
    begin, end = scipy.fft.rfft(starts, padded).conj(), scipy.fft.rfft(valid, padded)
    power *= -2
    power += scipy.fft.rfft(energy * starts, padded).conj() * end
    power += begin * scipy.fft.rfft(energy, padded)
    pairs = np.round(scipy.fft.irfft(begin * end, padded)[:, :n])
    return scipy.fft.irfft(power, padded)[:, :n], pairs


def _summed_distances(
    batch: Batch, grid: LagGrid | None, starts: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    values = np.zeros((len(valid), batch.values.shape[2], valid.shape[1]))
    _put_on_grid(batch, grid, 0, values, np.zeros(valid.shape))
    total, pairs = np.zeros((2, *valid.shape))
    _add_distances(values, starts.astype(float), valid.astype(float), total, pairs)
    return total, pairs


def _put_on_grid(
    batch: Batch, grid: LagGrid | None, first: int, out: np.ndarray, energy: np.ndarray
) -> None:
    """Write centred, scaled sensors from `first` on into `out`, and add up their squares."""
    sensors = slice(first, first + out.shape[1])
    low, high = (np.where(batch.weight > 0, end, 0).astype(float) for end in batch.extent[:2])
    left, part = (np.empty((0, 0), np.int64), np.empty((0, 0))) if grid is None else grid[1:3]
    values = batch.values.view()
    values.flags.writeable = False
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
    on_samples = len(left) == 0
    for row in range(len(values)):
        for i in range(size[row] if on_samples else left.shape[1]):
            before, way = (i, 0.0) if on_samples else (left[row, i], part[row, i])
            if before < 0:
                continue
            for j in range(out.shape[1]):
                value = np.float64(values[row, before, first + j])
                if way > 0:
                    value += way * (values[row, before + 1, first + j] - value)
                value = (value - centre[row, j]) * weight[row, j]
                out[row, j, i] = 0.0 if np.isnan(value) else value
                energy[row, i] += out[row, j, i] ** 2


@kernel
def _add_products(early: np.ndarray, late: np.ndarray, power: np.ndarray) -> None:
    for row in range(len(power)):
        for sensor in range(early.shape[1]):
            for k in range(power.shape[1]):
                power[row, k] += early[row, sensor, k].conjugate() * late[row, sensor, k]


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
    values: np.ndarray, starts: np.ndarray, valid: np.ndarray, total: np.ndarray, pairs: np.ndarray
) -> None:
    n = values.shape[2]
    squares = np.empty(n)
    for row in range(len(values)):
        for lag in range(n):
            squares[: n - lag] = 0.0
            for x in values[row]:
                later = x[lag:]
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
    them stay true if every pair starts in the first run and no outage is shorter than that.
    """
    longest = 0
    for row in range(len(size)):
        t, h = times[min(row, len(times) - 1), : size[row]], step[row]
        if len(t) < 2 or not h > 0:
            continue
        covered, runs, first_run = t[-1] - t[0], 1, np.inf
        for i in range(1, len(t)):
            if t[i] - t[i - 1] > gap[row]:
                covered, runs = covered - (t[i] - t[i - 1]), runs + 1
                first_run = min(first_run, t[i - 1] - t[0])
        if t[-1] - t[0] > SPARSEST * covered:
            anchor[row] = int(min(first_run, 2 * covered / runs) / h) + 1
        start, n = t[0], 0
        for i in range(len(t)):
            last = i == len(t) - 1
            if last or (anchor[row] and t[i + 1] - t[i] > max(gap[row], anchor[row] * h)):
                points = int((t[i] - start) / h + 1e-3) + 1 + (0 if last else anchor[row])
                for k in range(min(points, grid.shape[1])):
                    grid[row, n + k] = start + k * h
                start, n = t[i if last else i + 1], n + points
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
        t, i, slack = times[min(row, len(times) - 1), : size[row]], 0, 1e-3 * step[row]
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
