"""Whether a diagram sets some of its minima apart, with no period to go by.

Sorted by persistence, the returns of a series to one state end at a cliff. In noise the values
thin out evenly: if the j next larger ones are spread up to p, a gap g below them has a
probability of about exp(-j g / p). The largest such exponent is the cliff's score.

Returns reach the same low level however far the series has been, so persistence is also measured
as log(death / birth), with both raised to a floor.
"""

from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.arrays import count_known
from xrcycles.core.jit import kernel, more, signed

MIN_SCORE = 14.0  # Noise stays below this, at every smoothing and for every reference tried.
CLEAR_SCORE = 8.0  # This is enough where the series is known to have cycles.
FLOORS = (0.04, 0.15)  # Of the surrogate's highest value: any lower is as good as a return.
OUTLIERS = 2  # So many of the highest peaks do not set the floors.
RETURNING = 0.95  # This share of the minima above a cliff reach the floor, if they are returns.


class Cliff(NamedTuple):
    """Numbers for one cliff, or arrays for many."""

    score: Any
    n_above: Any  # The finite pairs above it; 0 where there is no cliff.
    delta: Any  # The persistence halfway down.
    floor: Any  # That of the log scale; 0 for the plain one.
    returns: Any  # Whether the minima above it reach the floor.

    @property
    def purity(self) -> float:
        """1 if the pairs above it are all equal and those below it all 0."""
        return self.score / self.n_above

    def exceeds(self, score: float, purity: float) -> bool:
        return self.score >= score and self.purity > purity


def log_level(level: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    return np.log(np.maximum(level / floor, 1))


def find_cliffs(
    birth: np.ndarray, death: np.ndarray, n_pairs: np.ndarray, least_floor: np.ndarray | float
) -> Cliff:
    """The two best on each scale, over (scale, row, 2), for diagrams over (row, pair).

    Those are sorted by persistence and padded with NaN, and `n_pairs` is their size when whole.
    """
    birth, death = birth[:, 1:], death[:, 1:]
    highest = np.fmin.reduce(death[:, : OUTLIERS + 1], axis=1, initial=np.inf)
    highest[np.isinf(highest)] = 0
    floors = np.maximum(np.multiply.outer(FLOORS, highest), least_floor)[..., None]
    # In units in which less than 1 is faint. Pairs that were left out may be as large as `unseen`.
    persistence, sizes = death - birth, np.empty((len(FLOORS) + 1, len(birth), birth.shape[1] + 1))
    sizes[0, :, :-1], sizes[..., -1] = persistence / floors[0], np.nan
    sizes[1:, :, :-1] = np.log(np.maximum(death, floors) / np.maximum(birth, floors))
    faintest = np.fmin.reduce(persistence, axis=1, initial=np.inf)
    unseen = np.where(n_pairs > count_known(birth) + 1, faintest, 0)[:, None] / floors
    ranked = np.sort(np.fmax(sizes, np.concatenate([unseen[:1], np.log1p(unseen)])))
    best = np.zeros((*ranked.shape[:2], 2, 3))
    _score_gaps(ranked.reshape(-1, ranked.shape[2]), best.reshape(-1, *best.shape[2:]))
    score, count, delta = np.moveaxis(best, -1, 0)
    floor = np.concatenate([0 * floors[:1], floors])
    low = np.count_nonzero(
        (birth < floor)[:, :, None] & (sizes[:, :, None, :-1] > delta[..., None]), axis=3
    )
    delta[0] *= floors[0]
    return Cliff(score, count.astype(int), delta, floor.repeat(2, axis=2), low >= RETURNING * count)


@kernel
def _score_gaps(ranked: np.ndarray, cliffs: np.ndarray) -> None:
    """For each rising row: the score, the count and the middle of its two best gaps."""
    n = ranked.shape[1]
    for row in range(len(ranked)):
        p, best = ranked[row], cliffs[row]
        for count in range(1, n):
            edge = n - count  # The least of the values above the gap.
            gap, score, above = p[edge] - p[edge - 1], 0.0, count
            while above > 0 and gap * above > best[1, 0] * p[edge]:
                score = more(score, above * gap / more(p[edge + above - 1], 1.0))
                above = above * 3 >> 2
            place = signed(score <= best[0, 0])
            if score > best[1, 0]:
                for field in range(best.shape[1]):
                    best[1, field] = best[place, field]
                best[place, 0], best[place, 1], best[place, 2] = score, count, p[edge] - gap / 2
