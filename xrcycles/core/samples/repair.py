"""Kernels that mend messy series. Each works on one row per series, `size` samples long."""

import numpy as np

from xrcycles.core.jit import allocating_kernel, kernel

SHORTEST_SEGMENT = 4  # Fewer samples between two outages are stray stamps, not a recording.


@kernel
def gather_rows(
    order: np.ndarray,
    times: np.ndarray,
    values: np.ndarray,
    new_times: np.ndarray,
    new_values: np.ndarray,
    source: np.ndarray,
    size: np.ndarray,
) -> None:
    """Copy the samples that have a stamp and any value, in `order`, with NaN for infinities."""
    for row in range(len(values)):
        clock, n = min(row, len(times) - 1), 0
        for i in order[clock]:
            present = False
            for sensor in range(values.shape[2]):
                value = values[row, i, sensor]
                finite = abs(value) < np.inf
                new_values[row, n, sensor] = value if finite else np.nan
                present |= finite
            if present and abs(times[clock, i]) < np.inf:
                new_times[row, n], source[row, n] = times[clock, i], i
                n += 1
        size[row] = n


@allocating_kernel
def settle_ties(
    times: np.ndarray, values: np.ndarray, source: np.ndarray, size: np.ndarray
) -> bool:
    """Make the stamps distinct, and return whether rows from apart disagree about one.

    If equal stamps always come with equal values, rows were written twice and the copies go.
    Otherwise the stamps are coarser than the sampling, and their samples are spread out.
    """
    conflict = False
    for row in range(len(times)):
        t, x = times[row, : size[row]], values[row]
        keep = np.ones(len(t), np.bool_)
        tied = coarse = False
        resolution = np.inf
        for i in range(1, len(t)):
            if t[i] > t[i - 1]:
                resolution = min(resolution, t[i] - t[i - 1])
                continue
            keep[i], tied = False, True
            for sensor in range(x.shape[1]):
                a, b = x[i, sensor], x[i - 1, sensor]
                if a != b and (a == a or b == b):
                    coarse = True
                    conflict |= a == a and b == b and source[row, i] - source[row, i - 1] > 16
        if coarse and resolution < np.inf:
            _spread(t, resolution)
        elif tied:
            size[row] = _compact(keep, t, x, source[row])
    return conflict


@kernel
def _spread(t: np.ndarray, resolution: float) -> None:
    start = before = 0
    while start < len(t):
        stop = start + 1
        while stop < len(t) and t[stop] == t[start]:
            stop += 1
        slots, skipped = stop - start, 0
        # The recording cuts its first and last stamps short: they keep their neighbour's rate.
        if stop == len(t):
            slots = max(slots, before)
        elif start == 0:
            after = stop + 1
            while after < len(t) and t[after] == t[stop]:
                after += 1
            skipped = max(after - stop - slots, 0)
        for i in range(start, stop):
            t[i] += resolution * (i - start + skipped) / (slots + skipped)
        start, before = stop, stop - start


@allocating_kernel
def find_strays(times: np.ndarray, size: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """Mark the samples of segments too short to be a recording."""
    stray = np.zeros(times.shape, np.bool_)
    for row in range(len(times)):
        start, n = 0, size[row]
        for i in range(1, n + 1):
            if i == n or times[row, i] - times[row, i - 1] > gap[row]:
                if i - start < min(SHORTEST_SEGMENT, n):
                    stray[row, start:i] = True
                start = i
    return stray


@allocating_kernel
def drop_samples(
    drop: np.ndarray, times: np.ndarray, values: np.ndarray, source: np.ndarray, size: np.ndarray
) -> None:
    for row in range(len(times)):
        keep = ~drop[min(row, len(drop) - 1), : size[row]]
        size[row] = _compact(keep, times[row], values[row], source[row])


@kernel
def _compact(keep: np.ndarray, t: np.ndarray, x: np.ndarray, source: np.ndarray) -> int:
    n = 0
    for i in range(len(keep)):
        if keep[i]:
            t[n], source[n] = t[i], source[i]
            for sensor in range(x.shape[1]):
                x[n, sensor] = x[i, sensor]
            n += 1
    return n


@kernel
def fill_values(
    times: np.ndarray, values: np.ndarray, size: np.ndarray, reach: np.ndarray, hold: bool
) -> None:
    """Read each sensor's missing values off its own interpolant.

    A hole longer than the sensor's `reach` stays NaN: the sensor is dead there.
    """
    for row in range(len(times)):
        t, n = times[row], size[row]
        for sensor in range(values.shape[2]):
            x, last = values[row, :, sensor], -1
            for i in range(n + 1):
                if i < n and np.isnan(x[i]):
                    continue
                left, right = (i if last < 0 else last), (last if i == n else i)
                if i > last + 1 and left < n:
                    near = t[min(i, n - 1)] - t[max(last, 0)] <= reach[row, sensor]
                    if near or (hold and last >= 0):
                        sloped = right > left and not hold
                        slope = (x[right] - x[left]) / (t[right] - t[left]) if sloped else 0.0
                        for j in range(last + 1, i):
                            x[j] = x[left] + slope * (t[j] - t[left])
                last = i
