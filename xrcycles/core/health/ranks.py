"""The upper tail of a sample in bounded room, and the chance of a new value by its rank in that.

The chance is conformal, and so holds whatever the distribution. Above the highest value it falls as
a power, fitted to the highest ones (Hill's estimator). Values under 1 are all alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xrcycles.core.health.runs import MIN_GOOD

RANKS = 128  # So many values are kept: all the highest, and ever fewer of the rest.
TAIL = 0.25  # The share of the values to which the tail is fitted.
LIGHTEST_TAIL = 0.1  # The chance falls no faster than the value to the power of minus 1 over this.
SMOOTHING = 1.0  # In the logarithm of the rank.
GAP = 7.0  # In usual spacings. A sample's own tail has a wider one once in a thousand.


class Ranked(NamedTuple):
    values: np.ndarray  # Falling.
    ranks: np.ndarray  # How many of the sample are at least that.

    @classmethod
    def of(cls, sample: np.ndarray) -> "Ranked":
        """NaN is left out."""
        values = np.sort(sample[~np.isnan(sample)])[::-1]
        spread = np.round(len(values) ** np.linspace(0, 1, RANKS)).astype(int)
        ranks = np.maximum(np.arange(1, RANKS + 1), spread)[: len(values)]
        return cls(values[ranks - 1], ranks)

    @classmethod
    def merged(cls, each: Sequence["Ranked"]) -> "Ranked":
        """Of the samples together. What was thinned out lay evenly between its neighbours."""
        parts = (own.at(np.arange(1, own.size + 1)) for own in each if own.size)
        return cls.of(np.concatenate([np.zeros(0), *parts]))

    @property
    def size(self) -> int:
        """Of the sample."""
        return int(self.ranks.max(initial=0))

    def at(self, ranks: np.ndarray) -> np.ndarray:
        return np.interp(ranks, self.ranks, self.values)

    def chance(self, values: np.ndarray) -> np.ndarray:
        """That a new value is at least each of these."""
        known, chances = np.maximum(self.values, 1), self.ranks / (self.size + 1)
        # A tail's chance is nearer to linear in the inverse of a value than in the value.
        among = np.interp(1 / np.maximum(values, 1), self._smoothed(1 / known), chances, right=1)
        beyond = chances[0] * np.maximum(values / known[0], 1) ** (-1 / self.tail_index)
        return np.where(values > known[0], beyond, np.where(values <= 1, 1, among))

    def _smoothed(self, values: np.ndarray) -> np.ndarray:
        """Each is averaged with those of nearby ranks, so that a threshold owes less to chance."""
        logs = np.log(self.ranks)
        reach = np.minimum(np.minimum(logs / 2, logs[-1] - logs), SMOOTHING)
        around = logs[:, None] + reach[:, None] * np.linspace(-1, 1, 17)
        return np.interp(around, logs, values).mean(axis=1)

    def limit(self, chance: float) -> float:
        """The value that a new one exceeds with this chance."""
        rank = np.array(chance * (self.size + 1))
        return float(self.at(rank) / np.minimum(rank, 1) ** self.tail_index)

    @property
    def tail_index(self) -> float:
        logs = np.log(np.maximum(self.values, 1))
        last = min(int(self.ranks.searchsorted(max(TAIL * self.size, MIN_GOOD))), len(logs) - 1)
        spacings = -np.diff(logs[: last + 1]) * self.ranks[:last]
        return max(float(spacings.sum() / max(self.ranks[last] - 1, 1)), LIGHTEST_TAIL)


def highest_plausible(sample: np.ndarray, most: int) -> float:
    """The highest value that no gap parts from the rest. Up to `most` may lie beyond such a gap.

    In a tail that falls as a power, each spacing of the logarithms times its rank is exponential,
    with one mean for all (Rényi's representation).
    """
    values = np.sort(sample)[::-1]
    spacings = -np.diff(np.log(np.maximum(values, 1))) * np.arange(1, len(values))
    usual = np.median(spacings[: most + int(TAIL * len(values)) + 1]) / np.log(2)
    (gaps,) = np.nonzero(spacings[:most] > GAP * max(usual, LIGHTEST_TAIL))
    return float(values[gaps.max(initial=-1) + 1])
