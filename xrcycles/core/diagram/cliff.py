"""Whether a diagram sets some of its minima apart, with no period to go by.

Sorted by persistence, the returns of a series to one state end at a cliff. In noise the values
thin out evenly: if the j next larger ones are spread up to p, a gap g below them has a
probability of about exp(-j g / p). The largest such exponent is the cliff's score.

Returns reach the same low level however far the series has been, so persistence is also measured
as log(death / birth), with both raised to a floor.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcycles.core.jit import kernel

MIN_SCORE = 14.0  # Noise stays below this, at every smoothing and for every reference tried.
FLOORS = (0.04, 0.15)  # Of the surrogate's highest value: any lower is as good as a return.
OUTLIERS = 2  # So many of the highest peaks do not set the floors.
RETURNING = 0.95  # This share of the minima above a cliff reach the floor, if they are returns.


class Cliff(NamedTuple):
    score: float
    n_above: int  # The finite pairs above it.
    delta: float  # The persistence halfway down.
    floor: float  # That of the log scale; 0 for the plain one.
    returns: bool  # Whether the minima above it reach the floor.
    row: int

    @property
    def purity(self) -> float:
        """1 if the pairs above it are all equal and those below it all 0."""
        return self.score / self.n_above

    def exceeds(self, score: float, purity: float) -> bool:
        return self.score >= score and self.purity > purity


def log_level(level: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    return np.log(np.maximum(level / floor, 1))


def find_cliffs(
    birth: np.ndarray, death: np.ndarray, n_pairs: np.ndarray, least_floor: float
) -> Iterator[Cliff]:
    """The two best on each scale for each diagram over (row, pair), most persistent first."""
    birth, death = birth[:, 1:], death[:, 1:]
    if not birth.size:
        return
    highest = np.nanmin(death[:, : OUTLIERS + 1], axis=1, initial=np.inf)
    highest[np.isinf(highest)] = 0
    floors = np.maximum(np.multiply.outer(FLOORS, highest), least_floor)[..., None]
    # In units in which less than 1 is faint. Pairs that were left out may be as large as `unseen`.
    plain = (death - birth) / floors[0]
    unseen = np.where(n_pairs[:, None] > birth.shape[1] + 1, (death - birth)[:, -1:], 0) / floors
    sizes = np.concatenate([[plain], log_level(death, floors) - log_level(birth, floors)])
    unseen = np.concatenate([unseen[:1], np.log1p(unseen)])
    ranked = np.sort(np.concatenate([np.fmax(sizes, unseen), unseen], axis=2))[..., ::-1]
    best = np.zeros((*ranked.shape[:2], 2, 3))
    _score_gaps(ranked.reshape(-1, ranked.shape[2]).copy(), best.reshape(-1, 2, 3))
    low = np.concatenate([[birth < 0], birth < floors])[:, :, None]
    reach = np.sum(low & (sizes[:, :, None] > best[..., 2:]), axis=3) >= RETURNING * best[..., 1]
    for scale, row, rank in np.argwhere(best[..., 1]).tolist():
        score, count, delta = best[scale, row, rank].tolist()
        floor = float(floors[max(scale - 1, 0), row, 0])
        delta, floor = (delta, floor) if scale else (delta * floor, 0.0)
        yield Cliff(score, int(count), delta, floor, bool(reach[scale, row, rank]), row)


@kernel
def _score_gaps(ranked: np.ndarray, cliffs: np.ndarray) -> None:
    for row in range(len(ranked)):
        p, best = ranked[row], cliffs[row]
        for count in range(1, len(p)):
            gap, score, above = p[count - 1] - p[count], 0.0, count
            while above > 0 and gap * above > best[1, 0] * p[count - 1]:
                score = max(score, above * gap / max(p[count - above], 1.0))
                above = above * 3 // 4
            place = int(score <= best[0, 0])
            if score > best[1, 0]:
                for field in range(3):
                    best[1, field] = best[place, field]
                best[place, 0], best[place, 1], best[place, 2] = score, count, p[count] + gap / 2
