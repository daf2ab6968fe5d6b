"""Running fits, which tell a sensor's drift from its cycles."""

import numpy as np

from xrcycles.core.jit import kernel


@kernel
def trend(values: np.ndarray, window: int) -> np.ndarray:
    """A running straight-line fit to each sensor, skipping NaN; NaN where the window is empty."""
    n, m = values.shape
    out = np.empty((n, m))
    count, ts, tts, xs, txs = np.zeros((5, m))
    begin = end = 0
    for i in range(n):
        # At the two ends the window keeps its length.
        first = max(min(i - window // 2, n - window), 0)
        while begin < first or end < min(first + window, n):
            entering = end < min(first + window, n)
            t, sign = (end, 1.0) if entering else (begin, -1.0)
            for j in range(m):
                known = not np.isnan(values[t, j])
                one, x = (sign, sign * values[t, j]) if known else (0.0, 0.0)
                count[j] += one
                ts[j] += one * t
                tts[j] += one * t * t
                xs[j] += x
                txs[j] += x * t
            begin, end = (begin, end + 1) if entering else (begin + 1, end)
        for j in range(m):
            share = 1 / count[j] if count[j] > 0 else np.nan
            middle, mean = ts[j] * share, xs[j] * share
            slope = (txs[j] - middle * xs[j]) / (tts[j] - middle * ts[j])
            # A line through less than half a window would follow the cycle itself.
            out[i, j] = mean + (slope * (i - middle) if 2 * count[j] > min(window, n) else 0.0)
    return out


@kernel
def running_mean(values: np.ndarray, window: int) -> np.ndarray:
    """The centred mean of a vector, over as much of the odd `window` as fits on both sides."""
    sums = np.zeros(len(values) + 1)
    for i in range(len(values)):
        sums[i + 1] = sums[i] + values[i]
    out = np.empty(len(values))
    for i in range(len(values)):
        half = min(window // 2, i, len(values) - 1 - i)
        out[i] = (sums[i + half + 1] - sums[i - half]) / (2 * half + 1)
    return out


@kernel
def levelled(
    values: np.ndarray, baseline: np.ndarray, weight: np.ndarray, gain: np.ndarray, missing: float
) -> np.ndarray:
    """Values less their baseline, weighted and over their gain; those two may be in wider cells."""
    fine = len(values) // max(len(baseline), 1)
    out = np.empty((len(baseline) * fine, values.shape[1]))
    for cell in range(np.uint64(len(baseline))):
        factor = 1 / gain[cell]
        for i in range(cell * np.uint64(fine), (cell + np.uint64(1)) * np.uint64(fine)):
            for j in range(values.shape[1]):
                value = (values[i, j] - baseline[cell, j]) * weight[j] * factor
                out[i, j] = missing if np.isnan(value) else value
    return out
