"""The chance that the cycles found without marks are the right ones.

It is a logistic regression on what speaks for them. "Right" is an F1 of 0.9 or more against a
source's own labels. `tests/benchmarks/fitting.py` fits the weights.
"""

import math
from typing import NamedTuple

from xrcycles.core.search.choice import Ranking
from xrcycles.core.search.judge import MIN_LOG_RATIO
from xrcycles.core.settings import UNSURE


class Grounds(NamedTuple):
    """What speaks for a result; or the weight of each."""

    constant: float
    margin: float  # The log odds of its level against the next best.
    log_ratio: float  # The logarithm of its log-likelihood ratio.
    spread: float  # Of the cycles' log lengths, unless the diagram sets them apart.
    disagreement: float  # The root of the share of the search's cycles that the model misses.


WEIGHTS = Grounds(constant=2.49, margin=0.17, log_ratio=0.05, spread=-2.65, disagreement=-7.85)


def grounds_of(ranking: Ranking, agreement: float) -> Grounds:
    best = ranking.best
    return Grounds(
        constant=1.0,
        margin=ranking.margin,
        log_ratio=math.log(best.verdict.log_ratio),
        spread=0.0 if best.returns_clearly else min(best.spread, 0.5),
        disagreement=math.sqrt(max(1 - agreement, 0)),
    )


def confidence_of(ranking: Ranking, agreement: float = 1.0, unexplained: float = 0.0) -> float:
    """0 if the ranking has no real cycle. Without a model, only the search's own grounds count."""
    if not ranking.is_real:
        return 0.0
    grounds = grounds_of(ranking, agreement)
    odds = sum(ground * weight for ground, weight in zip(grounds, WEIGHTS, strict=True))
    return min(1 / (1 + math.exp(-odds)), ceiling_of(ranking, unexplained))


def ceiling_of(ranking: Ranking, unexplained: float) -> float:
    """What the regression cannot know, as it has seen only cycles with one true level."""
    return min(
        1 - MIN_LOG_RATIO / ranking.best.verdict.log_ratio,
        UNSURE if ranking.rival_period > 0 else 1,
        1 - unexplained,
    )
