"""How alike a series is to itself a lag later, at one resolution and in each part of it."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.cells import Cells, trend
from xrcycles.core.jit import kernel, summing_kernel

LONGEST_LAG = 64  # In cells. Longer periods are left to the next, coarser resolution.
LAGS = 3 * LONGEST_LAG // 2 + 1  # The depth of a dip is measured up to half a period beyond it.
DRIFT = 4 * LONGEST_LAG + 1  # A trend over fewer cells would leave an echo among the lags.
SEGMENTS = 8
# All of the series, then halves, quarters and eighths: the period may change, the machine idle.
PARTS = [
    (first, first + size) for size in (8, 4, 2, 1) for first in range(0, 9 - size, size // 2 or 1)
]
MEMBERS = np.array([[a <= segment < b for segment in range(SEGMENTS)] for a, b in PARTS], float)
# Then all of it again, with lags that grow by these factors: the period may drift. Each such part
# has the lags of its middle, and counts as a half.
GROWTH = np.array([1 / 2.6, 1 / 2, 1 / 1.5, 1.5, 2, 2.6])[:, None, None]
_PACE = np.sqrt(1 + (GROWTH**2 - 1) / (GROWTH**2 + 1) * np.linspace(-1, 1, SEGMENTS)[:, None])
GROWN_LAGS = np.round(_PACE * np.arange(LAGS)).astype(int).clip(max=LAGS - 1)
PARTS += [(3, 5)] * len(GROWTH)
SHARES = np.r_[MEMBERS.mean(axis=1), [1 / 2] * len(GROWTH)][:, None]
_AHEAD, _HALF = np.arange(LAGS) - np.arange(LAGS)[:, None], (np.arange(LAGS)[:, None] + 1) // 2
# Means over the half period before each lag, and after it.
EARLIER = ((_AHEAD < 0) & (_AHEAD >= -_HALF)) / _HALF.clip(1)
LATER = ((_AHEAD > 0) & (_AHEAD <= _HALF + 1)) / (_HALF + 1)
ROUNDING = 1e-5  # A standardised sensor that moves less than this holds only rounding errors.
CLIP = 4.0  # Standard deviations; a few large values are not to decide.
GUESSWORK = 4  # A cell between samples this many cells apart holds no information.


class Scan(NamedTuple):
    """The cells whitened, over (sensor, cell); the rest is over (part, lag)."""

    white: np.ndarray
    evidence: np.ndarray  # In standard errors: that the likeness is no accident.
    depth: np.ndarray  # Of the squared lag surrogate, below its mean over the period around.
    contrast: np.ndarray  # That depth as a share of the mean: 1 for an exact repeat.
    roughness: np.ndarray  # The surrogate at an eighth of the lag, as a share of that mean.


def scan(cells: Cells, width: float) -> Scan:
    values = np.where(cells.coarseness[:, None] > GUESSWORK * width, np.nan, cells.values)
    white = _whiten(values - trend(values, DRIFT))
    raw = np.ascontiguousarray(values.T, np.float32)
    products, squares, distances, pairs = map(_by_part, _lag_sums(white, raw))
    with np.errstate(invalid="ignore", divide="ignore"):
        found = _evidence(products, squares), *_dips(distances[..., 0] / pairs[..., 0])
    # A part must hold the period twice, and the whole must very nearly.
    enough = pairs[..., 0] >= np.arange(LAGS) * np.where(SHARES == 1, 0.9, 2)
    return Scan(white, *(np.where(enough & np.isfinite(field), field, 0) for field in found))


def _by_part(sums: np.ndarray) -> np.ndarray:
    steady = (MEMBERS @ sums.reshape(SEGMENTS, -1)).reshape(len(MEMBERS), LAGS, -1)
    return np.concatenate([steady, sums[np.arange(SEGMENTS)[:, None], GROWN_LAGS].sum(axis=1)])


def _evidence(products: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """The stronger of all sensors together (the last column) and the best one alone."""
    # Neighbouring products are not independent if the whitened series is still smooth.
    correlation = products / (products[:, :1] + 1e-3)
    inflation = 2 * np.cumsum(correlation**2, axis=1) - 1
    inflation = inflation[:, np.maximum(np.arange(LAGS) // 4, 1)].clip(1)
    # Only a peak counts: likeness that fades slowly with the lag is a drift or a step.
    rise = products - np.maximum(EARLIER @ products, LATER @ products).clip(0)
    squared = rise.clip(0) ** 2 / (squares * inflation + 1e-3)
    # The best of several tries is large by chance; take off what that chance is worth.
    alone = squared[..., :-1].max(axis=2) - 2 * np.log(squared.shape[2] - 1)
    return np.sqrt((np.maximum(squared[..., -1], alone) - 2 * np.log(2 / SHARES - 1)).clip(0))


def _dips(surrogate: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A mean centred on the lag cancels both noise, which is flat, and a random walk, a ramp."""
    lag = np.arange(LAGS)
    around = (abs(lag[:, None] - lag) <= lag / 2).astype(float)
    mean = np.nan_to_num(surrogate) @ around / (~np.isnan(surrogate) @ around)
    # A smooth drift is a parabola, whose mean lies a twelfth of its rise above it.
    rise = (surrogate - surrogate[:, 1:2]).clip(0)
    depth = np.maximum(mean - surrogate - rise / 12, (mean - surrogate) / 10)
    return depth, 1 - surrogate / mean, surrogate[:, lag // 8] / mean


@kernel
def _whiten(values: np.ndarray) -> np.ndarray:
    """Take from each cell what the one before predicts: noise of any redness becomes white."""
    n, m = values.shape
    out = np.zeros((m, n), np.float32)
    for j in range(m):
        x, y = values[:, j], out[j]
        together = alone = 0.0
        for i in range(1, n):
            if not np.isnan(x[i] + x[i - 1]):
                together += x[i] * x[i - 1]
                alone += (x[i] ** 2 + x[i - 1] ** 2) / 2
        memory = max(together / alone, 0.0) if alone > 0 else 0.0
        energy = count = 0.0
        for i in range(1, n):
            if not np.isnan(x[i] + x[i - 1]):
                y[i] = x[i] - memory * x[i - 1]
                energy, count = energy + y[i] ** 2, count + 1
        factor = np.sqrt(count / energy) if alone > count * ROUNDING**2 and energy > 0 else 0.0
        for i in range(n):
            y[i] = min(max(y[i] * factor, -CLIP), CLIP)
    return out


@summing_kernel
def _lag_sums(
    white: np.ndarray, raw: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """By (segment, lag): products and their squares by sensor, squared distances, and pairs."""
    m, n = white.shape
    products, squares = np.zeros((2, SEGMENTS, LAGS, m + 1))
    distances, pairs = np.zeros((2, SEGMENTS, LAGS, 1))
    joint = np.empty(n // SEGMENTS + 1, np.float32)
    zero, one = np.float32(0), np.float32(1)
    for segment in range(SEGMENTS):
        start = segment * n // SEGMENTS
        for lag in range(LAGS):
            length = min((segment + 1) * n // SEGMENTS, n - lag) - start
            if length <= 0:
                break
            joint[:] = 0
            for j in range(m):
                early, late = raw[j, start:], raw[j, start + lag :]
                total = count = zero
                for i in range(length):
                    square = (early[i] - late[i]) ** 2
                    total += square if square >= 0 else zero
                    count += one if square >= 0 else zero
                distances[segment, lag, 0] += total
                pairs[segment, lag, 0] = max(pairs[segment, lag, 0], count)
                if lag > LONGEST_LAG + 1:
                    continue
                early, late = white[j, start:], white[j, start + lag :]
                total = energy = zero
                for i in range(length):
                    product = early[i] * late[i]
                    total, energy = total + product, energy + product * product
                    joint[i] += product
                products[segment, lag, j], squares[segment, lag, j] = total, energy
            total = energy = zero
            for i in range(length):
                total, energy = total + joint[i], energy + joint[i] * joint[i]
            products[segment, lag, m], squares[segment, lag, m] = total, energy
    return products, squares, distances, pairs
