"""Epsilon and delta for methods 1 to 3, read off the diagram.

The minima wanted are those above the diagram's cliff, if it has one with about as many as there
are cycles. That needs no period. Otherwise they are the ones that lead their neighbours in time.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import count_known, quantiles, take_rows, with_column
from xrcycles.core.diagram.cliff import CLEAR_SCORE, find_cliffs, log_level
from xrcycles.core.diagram.minima import Minima
from xrcycles.core.jit import kernel

CANDIDATES = 8  # The minima weighed for each cycle that the series has room for.
ALONE = 0.6  # A recurrence is the most persistent minimum within this many short cycles,
RIVAL = 0.85  # or has this share of that one's persistence, which no threshold can separate.
FAINT = 0.15  # Of the recurrences' usual persistence: less is the noise of an idle stretch.
HEADROOM = 0.1  # Of the recurrences' persistence: how far epsilon lies above the highest birth.
COUNT_TOLERANCE = 1.25  # A clear cliff is used if its count is within this factor of the cycles'.


class Expected(NamedTuple):
    """What is known of each series' cycles."""

    n_cycles: np.ndarray  # NaN if it has none.
    shortest: np.ndarray  # The length of a quick one.
    covered: np.ndarray  # The time outside outages.

    @property
    def candidates(self) -> np.ndarray:
        """How many of the most persistent minima are weighed."""
        count = CANDIDATES * (self.covered / self.shortest + 2)
        return np.where(np.isnan(self.n_cycles), 0, count).astype(np.int64)


def in_surrogate_units(
    epsilon: np.ndarray, delta: np.ndarray, lowest: np.ndarray, highest: np.ndarray, relative: bool
) -> tuple[np.ndarray, np.ndarray]:
    if not relative:
        return epsilon, delta
    with np.errstate(invalid="ignore"):
        return lowest + epsilon * (highest - lowest), delta * (highest - lowest)


def complete_thresholds(
    minima: Minima, epsilon: np.ndarray, delta: np.ndarray, expected: Expected, strict: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Fill in the NaN thresholds so that they come closest to one minimum a cycle.

    If `strict`, because the user set a least length, even a near tie is a reason to drop a minimum.
    """
    span = minima.highest - minima.lowest
    (rows,) = np.nonzero(~np.isnan(expected.n_cycles) & (span > 0) & np.isnan(epsilon + delta))
    # Without cycles and with neither given, only the essential point passes.
    found = (
        np.where(np.isnan(epsilon), minima.highest, epsilon),
        np.where(np.isnan(delta), np.where(np.isnan(epsilon), span, span / 2), delta),
    )
    if len(rows):
        expected = Expected(*(field[rows] for field in expected))
        weighed = _weighed(minima, rows, expected.candidates)
        found[0][rows], found[1][rows] = _chosen(
            weighed, epsilon[rows], delta[rows], expected, strict
        )
    return found


class _Weighed(NamedTuple):
    """The most persistent minima, over (series, pair) and padded with NaN."""

    birth: np.ndarray
    death: np.ndarray
    time: np.ndarray
    n_pairs: np.ndarray
    lowest: np.ndarray  # (series, 1)
    highest: np.ndarray


def _weighed(minima: Minima, rows: np.ndarray, count: np.ndarray) -> _Weighed:
    width = min(count.max(), minima.birth.shape[1])
    used = np.arange(width) < count[:, None]
    points = minima.birth, minima.death, minima.places.time
    birth, death, time = (np.where(used, field[rows, :width], np.nan) for field in points)
    extremes = minima.lowest[rows, None], minima.highest[rows, None]
    return _Weighed(birth, death, time, minima.n_pairs[rows], *extremes)


def _chosen(
    minima: _Weighed, epsilon: np.ndarray, delta: np.ndarray, expected: Expected, strict: bool
) -> tuple[np.ndarray, np.ndarray]:
    birth, persistence = minima.birth, np.minimum(minima.death, minima.highest) - minima.birth
    wanted, has_cliff = _above_cliff(minima, expected.n_cycles)
    if not has_cliff.all():
        reach, rival = ALONE * expected.shortest, 1.0 if strict else RIVAL
        leading = _leading(minima.time, persistence, reach, rival)
        leading &= persistence > FAINT * _usual(persistence, leading)[:, None]
        wanted = np.where(has_cliff[:, None], wanted, leading)
    usual = _usual(persistence, wanted)
    merit = np.where(wanted, 1.0, -1.0) * ~(birth >= epsilon[:, None])

    unseen = np.minimum(np.fmin.reduce(persistence, axis=1), FAINT * usual)
    unseen *= count_known(birth) < minima.n_pairs
    delta = np.where(np.isnan(delta), -_best_cut(-persistence, merit, -unseen), delta)
    kept = persistence > delta[:, None]
    kept[:, 0] = True
    birth = np.where(kept, birth, np.nan)
    order = np.argsort(birth, axis=1, kind="stable")
    beyond = np.fmax.reduce(birth, axis=1) + 2 * HEADROOM * usual
    cut = _best_cut(take_rows(birth, order), take_rows(merit, order), beyond)
    return np.where(np.isnan(epsilon), cut, epsilon), delta


def _usual(persistence: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return quantiles(np.where(wanted, persistence, np.nan), [0.8])[0]


def _above_cliff(minima: _Weighed, n_cycles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which minima are above the best cliff with about `n_cycles` of them, and if there is one."""
    birth, death = minima.birth - minima.lowest, minima.death - minima.lowest
    cliffs = find_cliffs(birth, death, minima.n_pairs, 1e-3 * minima.highest[:, 0])
    ratio = cliffs.n_above / n_cycles[:, None]
    score = cliffs.score * ((ratio > 1 / COUNT_TOLERANCE) & (ratio < COUNT_TOLERANCE))
    scale, rank = np.divmod(score.swapaxes(0, 1).reshape(len(birth), -1).argmax(axis=1), 2)
    best = scale, np.arange(len(birth)), rank
    floor, delta = cliffs.floor[best][:, None], cliffs.delta[best][:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.where(floor > 0, log_level(death, floor) - log_level(birth, floor), death - birth)
    return size > delta, score[best] >= CLEAR_SCORE


def _best_cut(rising: np.ndarray, merit: np.ndarray, beyond: np.ndarray) -> np.ndarray:
    """In each row, the level below which the merit is greatest; of equals, in the widest gap."""
    following = with_column(rising, np.nan)[:, 1:]
    gap = np.where(np.isnan(following), beyond[:, None], following) - rising
    span = beyond[:, None] - rising[:, :1]
    score = np.where(gap > 0, merit.cumsum(axis=1) + gap / np.where(span, span, 1), -np.inf)
    return take_rows(rising + gap / 2, score.argmax(axis=1, keepdims=True))[:, 0]


def _leading(
    time: np.ndarray, persistence: np.ndarray, reach: np.ndarray, rival: float
) -> np.ndarray:
    """Which minima have `rival` times the persistence of each other one within `reach`."""
    order, leads = np.argsort(time, axis=1), np.ones(time.shape, bool)
    _find_leading(time, persistence, order, reach, rival, leads)
    return leads & ~np.isnan(persistence)


@kernel
def _find_leading(
    time: np.ndarray,
    persistence: np.ndarray,
    order: np.ndarray,
    reach: np.ndarray,
    rival: float,
    leads: np.ndarray,
) -> None:
    for row in range(len(time)):
        t, p, by_time, near = time[row], persistence[row], order[row], reach[row]
        for k in range(len(by_time)):
            for way in range(-1, 2, 2):
                i, j = by_time[k], k + way
                while leads[row, i] and 0 <= j < len(by_time) and abs(t[by_time[j]] - t[i]) < near:
                    leads[row, i] = p[i] >= rival * p[by_time[j]]
                    j += way
