"""Which of the candidates is the cycle, and which are the levels around it.

A candidate is real if its log_ratio exceeds what noise reaches. Among the real ones the choice is a
conditional logit: each has the chance exp(w . traits), scaled to a sum of 1. The level with the
greatest chance wins, and in it the likeliest candidate. `tests/benchmarks/fitting.py` fits w.
"""

import math
from typing import NamedTuple

import numpy as np

from xrcycles.core.diagram.cliff import Cliff
from xrcycles.core.search.candidates import CLEAR_PURITY, CLEAR_SCORE, Candidate
from xrcycles.core.search.judge import MIN_LOG_RATIO
from xrcycles.core.settings import Settings

SAME_LEVEL = 1.4  # Candidates whose numbers of cycles are within this factor are one level,
AGREEING = 1.2  # and within this one they may stand in for each other.
# A template of so few samples, at lengths that vary this much, fits any flicker of a last digit.
FEW_SAMPLES, ERRATIC = 6, 0.6
FAR_MORE = 1.65  # Times the coverage: with less than this, another candidate takes nothing from it.


class Traits(NamedTuple):
    """What speaks for a candidate, on a log scale; or the weight of each in a choice."""

    coverage: float = 0
    rate: float = 0  # Of two levels that explain as much, the shorter is meant.
    log_ratio: float = 0
    cliff: float = 0  # Returns to rest that the diagram sets apart are cycles of any shape.
    multiple: float = 0  # It is only a shorter cycle several times over.
    spread: float = 0  # Of the cycles' lengths, unless a cliff vouches for them.
    strain: float = 0  # The spread of a template's cycles, which can be bent to fit anything.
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
    strain=-7.48,
    alternation=-10.11,
    lone=-6.8,
    few=-5.44,
    shortfall=-2.69,
)

# The search ends at a candidate with one of these sets of bounds: the least log_ratio, the most that
# it leaves unexplained of any octave, and the widest spread. Looser ones miss a sleeping logger.
FINAL = ((50, 0.15, 0.06), (10, 0.05, 0.1))
FINAL_COMPLETENESS = 0.98
DECISIVE = 8.0  # In log odds: no margin is taken to be wider.
CLOSE = 1.5  # With less, two levels are both possible,
RIVALLING = 4.0  # and with less than this, the rival is fitted again as the best one is.
STAND_INS = 2
TIE, SAME_CYCLES = 0.7, 1.02  # In log odds; and as a factor between numbers of cycles.
OTHER_LEVEL = 0.4  # Another level has this share of the cycle's coverage,
OUTER_GAIN = 1.15  # and an outer one explains this much more than the cycle does at its scales.


class Ranking(NamedTuple):
    best: Candidate
    score: float = -np.inf  # How much it stands out; -inf if no candidate is real.
    margin: float = 0.0  # The log odds of its level against all others,
    second_margin: float = 0.0  # and what is left of those on a shifted grid and other excerpts.
    rival_period: float = np.nan  # Of the level that comes closest.
    inner_period: float = np.nan
    outer_period: float = np.nan

    @property
    def is_real(self) -> bool:
        return self.score > -np.inf

    @property
    def is_close(self) -> bool:
        """Whether another level may as well be the one meant."""
        return min(self.margin, self.second_margin) < CLOSE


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

    best, rival, margin = _leading(real)
    best = _closest_fit(best, real)
    again = 0.0 if is_final(best) else _refitted(best, real)
    second_margin = margin + again if again > -np.inf else -DECISIVE
    if rival and margin < RIVALLING:
        second_margin -= max(_refitted(rival, real), -DECISIVE)
    margin, second_margin = np.clip([margin, second_margin], -DECISIVE, DECISIVE).tolist()
    periods = _other_levels(best, [fit for fit in levels or found if is_real(fit)])
    rival_period = rival.period if rival and margin < RIVALLING else np.nan
    return Ranking(best, score(best, real), margin, second_margin, rival_period, *periods)


def _leading(real: list[Candidate]) -> tuple[Candidate, Candidate | None, float]:
    """Give the best scoring candidate, that of any other level, and the margin between them."""
    ranked = sorted(((score(fit, real), fit) for fit in real), key=lambda pair: -pair[0])
    top, best = ranked[0]
    for standing, rival in ranked:
        if not (
            _near(rival, best, SAME_LEVEL)
            or 1 / SAME_LEVEL < rival.period / best.period < SAME_LEVEL
        ):
            return best, rival, top - standing
    return best, None, DECISIVE


def _closest_fit(best: Candidate, real: list[Candidate]) -> Candidate:
    """Of templates that find the same cycles and are as salient, the log_ratio tells the best."""
    if not best.followed:
        return best
    least = score(best, real) - TIE
    same = (fit for fit in real if fit.followed and _near(fit, best, SAME_CYCLES))
    tied = (fit for fit in same if score(fit, real) > least)
    return max(tied, key=lambda fit: fit.verdict.log_ratio)


def _refitted(fit: Candidate, real: list[Candidate]) -> float:
    """How much better scoring a candidate is on other cells; -inf if its level is not found there.

    Its own seed may fail there by chance. Then the next best of its level stands in for it.
    """
    level = [other for other in real if other is not fit and _near(other, fit, AGREEING)]
    for seed in [fit, *sorted(level, key=lambda other: -score(other, real))[:STAND_INS]]:
        again = [new for new in seed.again() if is_real(new) and _near(new, fit, SAME_LEVEL)]
        if again:
            return max(score(new, real) for new in again) - score(fit, real)
    return -np.inf


def is_final(fit: Candidate) -> bool:
    """Whether a candidate is steady and leaves only white noise, so that no other can be better."""
    steady = any(
        fit.verdict.log_ratio >= log_ratio and fit.verdict.left <= left and fit.spread < spread
        for log_ratio, left, spread in FINAL
    )
    # The ends of the data may cost a path half a cycle.
    complete = fit.completeness > FINAL_COMPLETENESS - 0.5 / max(fit.verdict.n_cycles, 1)
    return steady and complete and fit.multiple < 0.5


def is_real(fit: Candidate) -> bool:
    if not fit.verdict.log_ratio > MIN_LOG_RATIO:
        return False
    is_flicker = fit.period < FEW_SAMPLES * fit.cells.step and fit.spread > ERRATIC
    return not is_flicker or fit.returns_clearly


def traits(fit: Candidate, real: list[Candidate]) -> Traits:
    purity = fit.returns.cliff.purity if fit.returns else 0.0
    cliff, widest = _cliff(fit, real), max((other.coverage for other in real), default=0.0)
    return Traits(
        coverage=math.log(fit.coverage),
        rate=math.log(fit.rate),
        log_ratio=math.log(max(fit.verdict.log_ratio, 1)),
        cliff=cliff * purity**0.5,
        multiple=fit.multiple,
        spread=min(fit.spread * (1 - cliff * purity), 1),
        strain=0.9 * fit.spread * fit.followed + 0.7 * min(fit.spread, 0.35) * (1 - cliff * purity),
        alternation=fit.alternation,
        lone=fit.lone * min(fit.spread, 1),
        few=1 / math.sqrt(max(fit.verdict.n_cycles, 1)),
        shortfall=math.log(max(widest / fit.coverage / FAR_MORE, 1)),
    )


def score(fit: Candidate, real: list[Candidate]) -> float:
    """How well a candidate's level stands for the series, on a log scale."""
    return float(np.dot(traits(fit, real), WEIGHTS))


def _near(a: Candidate, b: Candidate, factor: float) -> bool:
    return 1 / factor < a.rate / b.rate < factor


def _cliff(fit: Candidate, real: list[Candidate]) -> float:
    """From 0 to 1: how surely the cycles are all of the whole state's returns to its rest."""
    if not (fit.returns and fit.returns.of_whole_state):
        return 0.0
    for other in real:
        finer = other.returns and other.returns.of_whole_state and other.rate > 1.1 * fit.rate
        if other.returns and finer and other.returns.of_means:
            clear = other.returns.cliff.exceeds(CLEAR_SCORE, CLEAR_PURITY)
            if clear and other.coverage > fit.coverage / 2:
                return 0.0  # These are only the largest of the excursions.
    return _significance(fit.returns.cliff)


def _significance(cliff: Cliff) -> float:
    score = max(cliff.score - CLEAR_SCORE / 2, 0)
    return score / (score + CLEAR_SCORE)


def _other_levels(best: Candidate, real: list[Candidate]) -> tuple[float, float]:
    """The next shorter and the next longer period, within the limits or not."""
    others = [fit for fit in real if fit.regularity >= 0.5 and not _near(fit, best, SAME_LEVEL)]
    least = score(best, real) + WEIGHTS.coverage * math.log(OTHER_LEVEL) if others else np.inf
    inner = [
        fit
        for fit in others
        if fit.period * SAME_LEVEL < best.period and fit.multiple < 0.5 and score(fit, real) > least
    ]
    outer = [
        fit
        for fit in others
        if fit.period > SAME_LEVEL * best.period
        and fit.multiple < 0.9
        and fit.coverage > OUTER_GAIN * best.coverage_at(fit)
        and fit.coverage > OTHER_LEVEL * best.coverage
    ]
    periods = []
    for level, nearest in ((inner, max), (outer, min)):
        period = nearest((fit.period for fit in level), default=np.nan)
        same = [fit for fit in level if 1 / SAME_LEVEL < fit.period / period < SAME_LEVEL]
        periods.append(max(same, key=lambda fit: fit.coverage).period if same else np.nan)
    return periods[0], periods[1]
