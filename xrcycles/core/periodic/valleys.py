"""Whether a minimum of method 3 is a period: its valley must come again at each multiple.

The squared surrogate is a variogram. A valley's *dip* is how far that lies below its own running
mean over one period, which takes out trends and wander. The dips at the multiples are held against
how much the curve changes from each period to the next. So the noise is measured and not modelled,
whatever its colour and however many sensors share it.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import TINY
from xrcycles.core.jit import kernel, kernel_part, less, more, signed

MULTIPLES = 16  # That are followed.
OVERLAP = 0.5  # A lag is read only if the pairs at it cover this share of it.
NEAR = 0.1  # In periods: a valley is looked for this far from where it is due.
EXACT = 0.01  # Of a dip: no repetition is taken to be more exact than this.
FREEDOM = 3  # The independent values in a cycle, where too few cycles tell the noise.
FEW_LAGS = 16  # Over a period and this many lags, the noise is half known.


class Valleys(NamedTuple):
    """Over the minima that were measured. Levels are those of the squared surrogate."""

    period: np.ndarray
    dip: np.ndarray  # Of the first valley.
    level: np.ndarray  # At its lowest lag,
    bottom: np.ndarray  # and between the lags.
    combined: np.ndarray  # The least dip of the first few, times the root of their number.
    noise: np.ndarray  # What a dip varies by,
    compared: np.ndarray  # and over how many lags that was measured.
    pairs: np.ndarray  # At the first valley.

    @property
    def trust(self) -> np.ndarray:
        """From 0 to 1: how well the noise is known."""
        return self.compared / (self.compared + self.period + FEW_LAGS)

    @property
    def z_score(self) -> np.ndarray:
        """With few periods to tell the noise, it leans on Fisher's z of the first valley alone."""
        measured = self.combined / (np.hypot(self.noise, EXACT * self.dip) + TINY)
        depth = np.log1p(self.dip / (self.bottom + EXACT**2 * self.dip + TINY))
        assumed = depth * np.sqrt(self.pairs / (self.period / FREEDOM + 1)) * (self.combined > 0)
        return measured**self.trust * assumed ** (1 - self.trust)


def measure(squares: np.ndarray, pairs: np.ndarray, row: np.ndarray, lag: np.ndarray) -> Valleys:
    """Of the minima at these places. The `squares` and their `pairs` are over (series, lag)."""
    figures = np.zeros((len(Valleys._fields), len(row)))
    _measure_each(squares, pairs, row, lag, np.empty(squares.shape[1]), figures)
    return Valleys(*figures)


@kernel
def _measure_each(
    squares: np.ndarray,
    pairs: np.ndarray,
    rows: np.ndarray,
    lags: np.ndarray,
    dips: np.ndarray,
    figures: np.ndarray,
) -> None:
    for k in range(len(rows)):
        curve, count, lag = squares[rows[k]], pairs[rows[k]], lags[k]
        first, stop = lag >> 1, _find_dips(curve, count, lag, dips)
        period, combined = _follow(dips, count, lag, first, stop)

        whole, change = signed(period), 0.0
        for i in range(first, stop - whole - 1):
            later = dips[i + whole] + (period - whole) * (dips[i + whole + 1] - dips[i + whole])
            change += (later - dips[i]) * (later - dips[i]) * count[i + whole]
        compared = more(stop - whole - 1 - first, 0)
        noise = np.sqrt(change / (2 * count[0] * more(compared, 1)))

        # A narrow valley is a V whose tip lies between two lags.
        bottom = more(curve[lag] - abs(curve[lag + 1] - curve[lag - 1]) / 2, 0.0)
        dip = more(dips[lag] + curve[lag] - bottom, 0.0)
        found = period, dip, curve[lag], bottom, combined, noise, compared * 1.0, count[lag]
        for field in range(len(found)):
            figures[field, k] = found[field]


@kernel_part
def _find_dips(curve: np.ndarray, count: np.ndarray, lag: int, dips: np.ndarray) -> int:
    """Fill in the dips from half the `lag` on, as far as there are pairs. Return their stop."""
    half, total, mean = lag >> 1, 0.0, 0.0
    for i in range(2 * half):
        total += curve[i]
    stop, last = half, less(MULTIPLES * lag + half, len(curve) - half)
    while stop < last and count[stop] > OVERLAP * stop and count[stop + half] > 0:
        total += curve[stop + half]
        # A window of even length takes half of each end.
        ends = (curve[stop - half] + curve[stop + half]) * (1 - lag % 2) / 2
        dips[stop] = (total - ends) / lag - curve[stop]
        total, mean, stop = total - curve[stop - half], mean + dips[stop], stop + 1
    # The bend of a trend lifts all dips alike. Their mean over several periods tells by how much.
    if stop > 2 * lag + half:
        mean *= 1 / (stop - half)
        for i in range(half, stop):
            dips[i] -= mean
    return stop


@kernel_part
def _follow(
    dips: np.ndarray, count: np.ndarray, lag: int, first: int, stop: int
) -> tuple[float, float]:
    """Give the period and the combined dip, of as many valleys as make that greatest.

    Each dip is read where the valleys before it say, so that no choice flatters it. Then the
    centroids so far time the period anew. If the lags hold a second valley, that must count.
    """
    period = found = lag * 1.0
    multiple, least, best, moment, mass = 1, np.inf, 0.0, TINY * lag, TINY
    while multiple <= MULTIPLES and multiple * period + 1 < stop and least > 0:
        due = multiple * period
        before, after = signed(due), signed(np.ceil(due))
        dip = more(dips[before], dips[after])
        least = less(least, dip * np.sqrt(count[before] / count[0]))
        reach = signed(NEAR * period) + 1
        for i in range(more(before - reach, first), less(after + reach + 1, stop)):
            excess = more(dips[i] - dip / 2, 0.0)
            moment, mass = moment + excess * i, mass + excess * multiple
        period = moment / mass
        combined = more(least, 0.0) * np.sqrt(multiple * 1.0)
        if multiple <= 2 or combined > best:
            found, best = period, combined
        multiple += 1
    return found, best
