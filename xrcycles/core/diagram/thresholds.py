"""Epsilon and delta for methods 1 to 3, read off the diagram.

The minima wanted are those above the diagram's cliff, if it has one with about as many as there
are cycles. That needs no period. Otherwise they are the ones that lead their neighbours in time.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.diagram.cliff import find_cliffs, log_level
from xrcycles.core.diagram.minima import Minima
from xrcycles.core.jit import kernel

CANDIDATES = 8  # The minima weighed for each cycle that the series has room for.
ALONE = 0.6  # A recurrence is the most persistent minimum within this many short cycles,
RIVAL = 0.85  # or has this share of that one's persistence, which no threshold can separate.
FAINT = 0.15  # Of the recurrences' usual persistence: less is the noise of an idle stretch.
HEADROOM = 0.1  # Of the recurrences' persistence: how far epsilon lies above the highest birth.
MIN_CLIFF = 8  # The score of a cliff that is used, as the series is known to have cycles,
COUNT_TOLERANCE = 1.25  # and the factor by which its count may differ from theirs.


class Expected(NamedTuple):
    """What is known of a series' cycles."""

    n_cycles: float
    shortest: float  # The length of a quick one.
    covered: float  # The time outside outages.

    @property
    def candidates(self) -> int:
        """The most persistent minima that are weighed."""
        return int(CANDIDATES * (self.covered / self.shortest + 2))


def in_surrogate_units(
    epsilon: np.ndarray, delta: np.ndarray, lowest: np.ndarray, highest: np.ndarray, relative: bool
) -> tuple[np.ndarray, np.ndarray]:
    if not relative:
        return epsilon, delta
    with np.errstate(invalid="ignore"):
        return lowest + epsilon * (highest - lowest), delta * (highest - lowest)


def complete_thresholds(
    minima: Minima, epsilon: float, delta: float, expected: Expected | None, strict: bool
) -> tuple[float, float]:
    """Fill in one series' NaN thresholds so that they come closest to one minimum a cycle.

    `expected` is None if the series has no cycles. If it is `strict`, because the user set a least
    length, even a near tie is a reason to drop a minimum.
    """
    highest, span = minima.highest[0], minima.highest[0] - minima.lowest[0]
    if expected is None or not span > 0:
        # With neither given, only the essential point passes: no finite one exceeds the range.
        omitted = span if np.isnan(epsilon) else span / 2
        return np.nan_to_num(epsilon, nan=highest), np.nan_to_num(delta, nan=omitted)

    count = min(expected.candidates, minima.birth.shape[1])
    birth, time = minima.birth[0, :count], minima.places.time[0, :count]
    persistence = np.minimum(minima.death[0, :count], highest) - birth
    wanted = _above_cliff(minima, count, expected.n_cycles)
    if wanted is None:
        order, wanted = np.argsort(time), np.empty(count, bool)
        wanted[order] = _leads_its_neighbours(
            time[order], persistence[order], ALONE * expected.shortest, 1.0 if strict else RIVAL
        )
        wanted &= persistence > FAINT * np.quantile(persistence[wanted], 0.8)
    usual = np.quantile(persistence[wanted], 0.8)
    merit = np.where(wanted, 1.0, -1.0) * ~(birth >= epsilon)

    if np.isnan(delta):
        unseen = min(persistence[-1], FAINT * usual) if count < minima.n_pairs[0] else 0
        delta = -_best_cut(-persistence, merit, -unseen)
    if np.isnan(epsilon):
        kept = np.flatnonzero((persistence > delta) | (np.arange(count) == 0))
        kept = kept[np.argsort(birth[kept])]
        epsilon = _best_cut(birth[kept], merit[kept], birth[kept[-1]] + 2 * HEADROOM * usual)
    return epsilon, delta


def _above_cliff(minima: Minima, count: int, cycles: float) -> np.ndarray | None:
    """Which of the first `count` minima are above the best cliff with about `cycles` of them."""
    birth, death = (ends[:, :count] - minima.lowest[0] for ends in (minima.birth, minima.death))
    cliffs = [
        cliff
        for cliff in find_cliffs(birth, death, minima.n_pairs, 1e-3 * minima.highest[0])
        if cliff.score >= MIN_CLIFF
        and abs(np.log(cliff.n_above / cycles)) < np.log(COUNT_TOLERANCE)
    ]
    if not cliffs:
        return None
    cliff = max(cliffs)
    if cliff.floor:
        birth, death = log_level(birth, cliff.floor), log_level(death, cliff.floor)
    return (death - birth > cliff.delta)[0]


def _best_cut(rising: np.ndarray, merit: np.ndarray, beyond: float) -> float:
    """The level below which the merit is greatest; of equals, the one in the widest gap."""
    gap = np.diff(rising, append=beyond)
    score = np.where(gap > 0, merit.cumsum() + gap / (gap.sum() or 1), -np.inf)
    best = score.argmax()
    return float(rising[best] + gap[best] / 2)


@kernel
def _leads_its_neighbours(
    time: np.ndarray, persistence: np.ndarray, reach: float, rival: float
) -> np.ndarray:
    leads = np.ones(len(time), np.bool_)
    for i in range(len(time)):
        for direction in (-1, 1):
            j = i + direction
            while leads[i] and 0 <= j < len(time) and abs(time[j] - time[i]) < reach:
                leads[i] = persistence[i] >= rival * persistence[j]
                j += direction
    return leads
