"""The epsilon and delta whose recurrences lie a period apart, as often as can be.

Epsilon is tried just above the lowest 1, 2, 4, ... births. For each, the minima below it are linked
in the order of their lags, and unlinked from the faintest up, which tries every delta. The pair
wins that gives the most cycles of about the period, less twice those of other lengths.
"""

import numpy as np

from xrcycles.core.arrays import with_column
from xrcycles.core.diagram.selection import TYPICAL
from xrcycles.core.diagram.thresholds import HEADROOM
from xrcycles.core.jit import inlined, kernel


def thresholds_for(
    period: np.ndarray, lag: np.ndarray, birth: np.ndarray, persistence: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The minima are over (series, pair), most persistent first. Those at lag 0 are left out.

    Each threshold lies up to halfway to the next minimum that it would let pass. Both are NaN for
    a series in which no two minima are a period apart.
    """
    found, birth = np.full((2, len(period)), np.nan), np.where(lag > 0, birth, np.inf)
    ranks = np.minimum(2 ** np.arange(lag.shape[1].bit_length() + 1) - 1, lag.shape[1])
    tried = np.sort(with_column(birth, np.inf)).take(ranks, axis=1).clip(max=np.finfo(float).max)
    before, after = np.empty((2, lag.max(initial=0) + 1), np.int64)
    _try_each(period, lag, lag.argsort(), birth, persistence, tried, before, after, found)

    limit, delta = found
    persists, is_low = persistence > delta[:, None], birth <= limit[:, None]
    highest = np.max(birth, axis=1, where=persists & is_low, initial=0)
    following = np.min(birth, axis=1, where=persists & ~is_low, initial=np.inf)
    return np.minimum((highest + following) / 2, highest + 2 * HEADROOM * delta), delta


@kernel
def _try_each(
    periods: np.ndarray,
    lags: np.ndarray,
    by_lag: np.ndarray,
    births: np.ndarray,
    persistences: np.ndarray,
    tried: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    found: np.ndarray,
) -> None:
    """`before` and `after` are over the lags: those of the neighbours. After the last comes 0."""
    for row in range(len(periods)):
        period, lag, birth, best = periods[row], lags[row], births[row], -np.inf
        if np.isnan(period):
            continue
        for turn in range(tried.shape[1]):
            highest, last, right, count = tried[row, turn], 0, 0, 0
            for i in range(len(lag)):
                if birth[by_lag[row, i]] <= highest:
                    own = lag[by_lag[row, i]]
                    before[own], after[last], after[own] = last, own, 0
                    right, count, last = right + _is_period(last, own, period), count + 1, own

            below = 0.0
            for k in range(len(lag) - 1, -1, -1):
                if birth[k] <= highest:
                    persistence, merit = persistences[row, k], right - 2 * (count - right)
                    if right > 0 and merit > best and persistence > below:
                        best, found[0, row] = merit, highest
                        found[1, row] = (persistence + below) / 2
                    own, earlier, later = lag[k], before[lag[k]], after[lag[k]]
                    right += _is_period(earlier, later, period)
                    right -= _is_period(earlier, own, period) + _is_period(own, later, period)
                    after[earlier], before[later] = later, earlier
                    count, below = count - 1, persistence


@inlined
def _is_period(lag: int, later: int, period: float) -> int:
    return 1 * (abs(later - lag - period) <= TYPICAL * period)
