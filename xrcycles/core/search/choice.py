"""Which of the candidates is the cycle, and which are the levels around it.

A candidate is real if its log-likelihood ratio exceeds what noise reaches. Among the real ones the
choice is a conditional logit: each has the chance exp(w . traits), scaled to a sum of 1, and the
likeliest wins. `tests/benchmarks/fitting.py` fits w.
"""

import math
from typing import NamedTuple

import numpy as np

from xrcycles.core.diagram.cliff import CLEAR_SCORE
from xrcycles.core.search.candidates import Candidate
from xrcycles.core.search.judge import MIN_LOG_RATIO
from xrcycles.core.settings import SAME_LEVEL, Settings

# A template of so few samples, at lengths that vary this much, fits any flicker of a last digit.
FEW_SAMPLES, ERRATIC = 6, 0.6
# Another candidate takes nothing from one unless it has this many times the coverage.
FAR_MORE = 1.65
# Returns are finer than others if they are this many times as frequent.
FINER = 1.1
# Cycles whose log lengths have this spread keep no pace at all.
UNSTEADY = 0.35


class Traits(NamedTuple):
    """What speaks for a candidate, on a log scale; or the weight of each in a choice."""

    coverage: float = 0
    rate: float = 0  # Of two levels that explain as much, the shorter is meant.
    log_ratio: float = 0
    cliff: float = 0  # Returns to rest that the diagram sets apart are cycles of any shape.
    multiple: float = 0  # It is only a shorter cycle several times over.
    spread: float = 0  # Of the cycles' lengths, unless a cliff vouches for them.
    unsteadiness: float = 0  # The same up to UNSTEADY, as the first of it tells the most.
    bending: float = 0  # The spread of a template's cycles, which can be bent to fit anything.
    alternation: float = 0  # Long and short cycles in turn are the halves of one.
    lone: float = 0  # Single samples at odd times are dropouts or glitches.
    few: float = 0  # A handful of cycles can be made of anything.
    shortfall: float = 0  # Of its coverage, where another candidate has far more.


WEIGHTS = Traits(
    coverage=3.22,
    rate=0.86,
    log_ratio=0.6,
    cliff=2.58,
    multiple=-6.72,
    spread=5.03,
    unsteadiness=-5.24,
    bending=-6.73,
    alternation=-10.11,
    lone=-6.8,
    few=-5.44,
    shortfall=-2.69,
)

# The search ends at a candidate within one of these sets of bounds: the least log-likelihood ratio,
# the most that it leaves unexplained of any octave, and the widest spread. Looser ones miss a
# sleeping logger.
FINAL = ((50, 0.15, 0.06), (10, 0.05, 0.1))
# It must also follow this share of all that happens.
FINAL_COMPLETENESS = 0.98
# In log odds: no margin between two levels is taken to be wider.
DECISIVE = 8.0
# With a narrower margin than this, either level may be the one meant.
CLOSE = 2.0
# A level that is less than this far behind is named. A mere multiple is farther.
NAMED = 5.5
# A longer candidate is named only if it holds more cycles than this.
FEW_IN_A_ROW = 4
# A level is named only if this share of its cycles take about its period.
REGULAR = 0.5
# From this `multiple` on, a candidate is only a shorter cycle several times over.
MULTIPLE = 0.5


class Ranking(NamedTuple):
    best: Candidate
    score: float = -np.inf  # How much it stands out; -inf if no candidate is real.
    margin: float = 0.0  # The log odds of its level against the next best.
    rival_period: float = np.nan  # Of a level that may as well be the one meant.
    inner_period: float = np.nan
    outer_period: float = np.nan

    @property
    def is_real(self) -> bool:
        return self.score > -np.inf


def rank(
    found: list[Candidate], settings: Settings, levels: list[Candidate] | None = None
) -> Ranking | None:
    """The best candidate within the period limits; if none is real, the best attempt.

    The other levels are sought among `levels`, if those are more than the ones to choose from.
    """
    allowed = [fit for fit in found if settings.allows(fit.period)]
    real = [fit for fit in allowed if is_real(fit)]
    if not real:
        attempt = max(allowed or found, key=lambda fit: score(fit, []), default=None)
        return Ranking(attempt) if attempt else None

    standings = sorted(((score(fit, real), fit) for fit in real), key=lambda pair: -pair[0])
    top, best = standings[0]
    rivals = (
        (top - standing, fit.period) for standing, fit in standings if not _is_same_level(fit, best)
    )
    margin, rival_period = next(rivals, (DECISIVE, np.nan))
    periods = _other_levels(best, [fit for fit in levels or found if is_real(fit)])
    return Ranking(
        best, top, min(margin, DECISIVE), rival_period if margin < CLOSE else np.nan, *periods
    )


def is_final(fit: Candidate) -> bool:
    """Whether a candidate is steady and leaves only white noise, so that no other can be better."""
    is_clean = any(
        fit.verdict.log_ratio >= log_ratio and fit.verdict.left <= left and fit.spread < spread
        for log_ratio, left, spread in FINAL
    )
    # The ends of the data may cost a path half a cycle.
    is_complete = fit.completeness > FINAL_COMPLETENESS - 1 / (2 * max(fit.verdict.n_cycles, 1))
    return is_clean and is_complete and fit.multiple < MULTIPLE


def is_real(fit: Candidate) -> bool:
    is_flicker = fit.period < FEW_SAMPLES * fit.cells.step and fit.spread > ERRATIC
    return fit.verdict.log_ratio > MIN_LOG_RATIO and (fit.returns_clearly or not is_flicker)


def traits(fit: Candidate, real: list[Candidate]) -> Traits:
    cliff, purity = _cliff(fit, real)
    widest = max((other.coverage for other in real), default=0.0)
    return Traits(
        coverage=math.log(fit.coverage),
        rate=math.log(fit.rate),
        log_ratio=math.log(max(fit.verdict.log_ratio, 1)),
        cliff=cliff * math.sqrt(purity),
        multiple=fit.multiple,
        spread=min(fit.spread * (1 - cliff * purity), 1),
        unsteadiness=min(fit.spread, UNSTEADY) * (1 - cliff * purity),
        bending=fit.spread * fit.followed,
        alternation=fit.alternation,
        lone=fit.lone * min(fit.spread, 1),
        few=1 / math.sqrt(max(fit.verdict.n_cycles, 1)),
        shortfall=math.log(max(widest / fit.coverage / FAR_MORE, 1)),
    )


def score(fit: Candidate, real: list[Candidate]) -> float:
    """How well a candidate's level stands for the series, on a log scale."""
    return float(np.dot(traits(fit, real), WEIGHTS))


def is_near(ratio: float) -> bool:
    """Whether two periods or counts with this ratio are of one level."""
    return 1 / SAME_LEVEL < ratio < SAME_LEVEL


def _is_same_level(first: Candidate, second: Candidate) -> bool:
    return is_near(first.rate / second.rate) or is_near(first.period / second.period)


def _cliff(fit: Candidate, real: list[Candidate]) -> tuple[float, float]:
    """From 0 to 1: how surely the cycles are all of the whole state's returns, and how purely."""
    # Beside clear returns that explain nearly as much, fewer ones are only the largest excursions.
    whole = (other for other in real if other.returns_clearly and other.returns_wholly)
    finer = (other for other in whole if other.rate > FINER * fit.rate)
    as_telling = (other.coverage > fit.coverage / 2 for other in finer)
    if not (fit.returns and fit.returns_wholly) or any(as_telling):
        return 0.0, 0.0
    score = max(fit.returns.cliff.score - CLEAR_SCORE / 2, 0)
    return score / (score + CLEAR_SCORE), fit.returns.cliff.purity


def _is_other_level(fit: Candidate, best: Candidate) -> bool:
    """Any few cycles in a row make a longer one. The runs' `pattern` tells if that is a level."""
    is_inner = fit.period < best.period and fit.multiple < MULTIPLE
    is_outer = fit.period > FEW_IN_A_ROW * best.period
    return (is_inner or is_outer) and fit.regularity >= REGULAR and not _is_same_level(fit, best)


def _other_levels(best: Candidate, real: list[Candidate]) -> list[float]:
    """The periods of the next shorter and the next longer level, within the limits or not."""
    standings = np.array([score(fit, real) for fit in real])
    periods = np.array([fit.period for fit in real])
    is_named = [_is_other_level(fit, best) for fit in real] & (
        standings > score(best, real) - NAMED
    )

    found = []
    for side in (-1, 1):
        way = side * np.log(periods / best.period)
        is_beyond = is_named & (way > 0)
        is_next = is_beyond & (
            way < way.min(where=is_beyond, initial=np.inf) + math.log(SAME_LEVEL)
        )
        found.append(periods[is_next][standings[is_next].argmax()] if is_next.any() else np.nan)
    return found
