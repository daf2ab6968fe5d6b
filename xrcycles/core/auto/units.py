"""Which values of each sensor to believe, and how to standardise them."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.samples.sampling import Series
from xrcycles.core.samples.scaling import GOLDEN, quantiles

SAMPLED_ROWS = 4096  # Enough for the quantiles below.
BULK = [0.02, 0.98]  # A heartbeat's spike reaches into these quantiles; rare glitches do not.
FENCE = 8  # A glitch lies this many times the bulk's width outside it.


class Units(NamedTuple):
    """Per sensor: the values to believe, and how to standardise them."""

    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    factor: np.ndarray
    rectified: bool = False  # Whether only the distance from the centre counts: the envelope.


def measure_units(series: Series) -> list[Units]:
    """The units without glitches; if there are any, also with them, as they may be the signal."""
    n = len(series.times)
    scattered = np.sort(np.arange(SAMPLED_ROWS) * GOLDEN % 1 * n).astype(int)
    rows = (series.values if n <= SAMPLED_ROWS else series.values[scattered]).astype(
        float, order="C"
    )
    low, high = quantiles(rows[None], BULK)[:, 0]
    margin = np.where(high > low, FENCE * (high - low), np.inf)
    glitchy = (series.low < low - margin) | (series.high > high + margin)
    fences = [
        (np.where(fenced, low - margin, -np.inf), np.where(fenced, high + margin, np.inf))
        for fenced in ([glitchy, False] if glitchy.any() else [glitchy])
    ]
    found = []
    for low, high in fences:
        believed = (rows >= low) & (rows <= high)
        count = np.maximum(believed.sum(axis=0), 1)
        centre = np.sum(rows, axis=0, where=believed) / count
        spread = np.sqrt(np.sum((rows - centre) ** 2, axis=0, where=believed) / count)
        moves = spread > np.spacing(abs(centre)) * 64
        found.append(Units(low, high, centre, np.divide(1, spread, where=moves, out=0 * spread)))
    return found
