"""How alike a series is to itself a lag later, at one resolution and in each part of it."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.cells import Cells
from xrcycles.core.auto.drift import trend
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
# By (part, segment, lag): the segment's lag that counts towards it, or -1.
SOURCES = np.r_[np.where(MEMBERS[..., None] > 0, np.arange(LAGS), -1), GROWN_LAGS]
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
    products, squares, distances = _lag_sums(white, raw)
    evidence = _evidence(_by_part(products, SOURCES), _by_part(squares, SOURCES))
    evidence = np.sqrt((evidence - 2 * np.log(2 / SHARES - 1)).clip(0))
    distances, pairs = np.moveaxis(_by_part(distances, SOURCES), 2, 0)
    found = np.array([evidence, *_dips(distances / np.where(pairs > 0, pairs, np.nan))])
    # A part must hold the period twice, and the whole must very nearly.
    enough = pairs >= np.arange(LAGS) * np.where(SHARES == 1, 0.9, 2)
    return Scan(white, *np.where(enough & np.isfinite(found), found, 0))


@kernel
def _by_part(sums: np.ndarray, sources: np.ndarray) -> np.ndarray:
    out = np.zeros((len(sources), LAGS, sums.shape[2]), np.float32)
    for part in range(len(sources)):
        for segment in range(SEGMENTS):
            for lag in range(LAGS if sources[part, segment, 0] >= 0 else 0):
                source = sources[part, segment, lag]
                for j in range(sums.shape[2]):
                    out[part, lag, j] += sums[segment, source, j]
    return out


@kernel
def _evidence(products: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Squared: the stronger of all sensors together (the last column) and the best one alone."""
    out, columns = np.zeros(products.shape[:2]), products.shape[2]
    sums, inflation = np.zeros((LAGS + 2, columns)), np.ones((LAGS, columns))
    chance = 2 * np.log(columns - 1)  # What the best of so many sensors is worth anyway.
    for part in range(len(products)):
        own = products[part]
        for lag in range(1, LAGS):
            for j in range(columns):
                sums[lag + 1, j] = sums[lag, j] + own[lag, j]
                # Neighbouring products are not independent if the whitened cells are still smooth.
                inflation[lag, j] = (
                    inflation[lag - 1, j] + 2 * (own[lag, j] / (own[0, j] + 1e-3)) ** 2
                )
        for lag in range(2, LONGEST_LAG + 1):
            half, best = (lag + 1) // 2, 0.0
            end = min(lag + half + 2, LAGS)
            for j in range(columns):
                # Only a peak counts: likeness that fades slowly with the lag is a drift or a step.
                earlier = (sums[lag, j] - sums[lag - half, j]) / half
                later = (sums[end, j] - sums[lag + 1, j]) / (half + 1)
                peak = max(own[lag, j] - max(earlier, later, 0.0), 0.0)
                variance = squares[part, lag, j] * inflation[max(lag // 4, 1), j] + 1e-3
                best = max(best, peak**2 / variance - (chance if j < columns - 1 else 0.0))
            out[part, lag] = best
    return out


def _dips(surrogate: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A mean centred on the lag cancels both noise, which is flat, and a random walk, a ramp."""
    lag, known = np.arange(LAGS), ~np.isnan(surrogate)
    sums = np.zeros((2, len(surrogate), LAGS + 1))
    sums[..., 1:] = np.cumsum([np.where(known, surrogate, 0), known], axis=2)
    total, count = sums[..., np.minimum(lag + lag // 2 + 1, LAGS)] - sums[..., lag - lag // 2]
    mean = total / np.where(total > 0, count, np.nan)
    # A smooth drift is a parabola, whose mean lies a twelfth of its rise above it.
    rise = np.maximum(surrogate - surrogate[:, 1:2], 0)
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
def _lag_sums(white: np.ndarray, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By (segment, lag): each sensor's products and their squares; distances and pairs."""
    m, n = white.shape
    products, squares = np.zeros((2, SEGMENTS, LAGS, m + 1), np.float32)
    distances = np.zeros((SEGMENTS, LAGS, 2), np.float32)
    known = np.isfinite(raw).astype(np.float32)
    raw, joint = np.where(known > 0, raw, np.float32(0)), np.empty(n // SEGMENTS + 1, np.float32)
    for segment in range(SEGMENTS):
        start = segment * n // SEGMENTS
        for lag in range(min(LAGS, n - start)):
            length = np.uint64(min((segment + 1) * n // SEGMENTS, n - lag) - start)
            early, late = np.uint64(start), np.uint64(start + lag)
            for i in range(length):
                joint[i] = 0
            for j in range(np.uint64(m)):
                total = count = np.float32(0)
                for i in range(length):
                    both = known[j, early + i] * known[j, late + i]
                    change = raw[j, early + i] - raw[j, late + i]
                    total, count = total + both * change * change, count + both
                distances[segment, lag, 0] += total
                distances[segment, lag, 1] = max(distances[segment, lag, 1], count)
                if lag > LONGEST_LAG + 1:
                    continue
                total = energy = np.float32(0)
                for i in range(length):
                    product = white[j, early + i] * white[j, late + i]
                    total, energy = total + product, energy + product * product
                    joint[i] += product
                products[segment, lag, j], squares[segment, lag, j] = total, energy
            total = energy = np.float32(0)
            for i in range(length):
                total, energy = total + joint[i], energy + joint[i] * joint[i]
            products[segment, lag, m], squares[segment, lag, m] = total, energy
    return products, squares, distances
