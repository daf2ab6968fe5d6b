"""Which of the candidates is the cycle, how surely, and which are the levels around it.

A candidate is real if its evidence exceeds what noise reaches. Among the real ones the choice goes
by coverage, the share of the signal that is explained. It is made twice, since other things count
besides coverage when choosing the level (strokes or batches) than among the fits of one level.
Each choice is a weighted sum of the same traits; docs/accuracy.md has what each earns.
"""

import math
from typing import NamedTuple

import numpy as np

from xrcycles.core.diagram.cliff import Cliff
from xrcycles.core.search.candidates import CLEAR_PURITY, CLEAR_SCORE, Candidate
from xrcycles.core.search.judge import MIN_EVIDENCE
from xrcycles.core.settings import Settings

SCALES = (1 / 64, 0.7)  # In cycles: the details that count towards a candidate's coverage.
SAME_LEVEL = 1.4  # Candidates whose numbers of cycles are within this factor are one level,
AGREEING = 1.2  # and within this one they support each other.


class Traits(NamedTuple):
    """What speaks for a candidate, on a log scale; or the weight of each in a choice."""

    coverage: float = 0
    rate: float = 0  # Of two levels that explain as much, the shorter is meant.
    evidence: float = 0
    completeness: float = 0  # A fit that pauses where much happens has missed cycles.
    support: float = 0  # The number of candidates that agree with it.
    cliff: float = 0  # Returns to rest that the diagram sets apart are cycles of any shape,
    sheer_cliff: float = 0  # and if it does so perfectly, no template finds them better.
    multiple: float = 0  # It is only a shorter cycle several times over.
    spread: float = 0  # Of the cycles' lengths, unless a cliff vouches for them.
    strain: float = 0  # The spread of a template's cycles, which can be bent to fit anything.
    alternation: float = 0  # Long and short cycles in turn are the halves of one.


# Fitted to public recordings, to excerpts of them, and to simulated series. The optimum is broad.
LEVEL_WEIGHTS = Traits(
    coverage=1, rate=0.2, evidence=0.12, completeness=1.2, cliff=2.1, multiple=-0.5, strain=-1.2,
    alternation=-0.5,
)  # fmt: skip
FIT_WEIGHTS = Traits(
    coverage=1, evidence=0.1, completeness=6, support=0.3, cliff=0.25, sheer_cliff=2.2, spread=-0.7
)

# The search ends at a candidate with one of these sets of bounds: the least evidence, the most that
# it leaves unexplained of any octave, and the widest spread. Looser ones miss a sleeping logger.
FINAL = ((50, 0.15, 0.06), (10, 0.05, 0.1))
FINAL_COMPLETENESS = 0.98
OTHER_LEVEL = 0.4  # An inner level has this share of the cycle's salience,
OUTER_GAIN = 1.15  # and an outer one explains this much more than the cycle does at its scales.


class Ranking(NamedTuple):
    best: Candidate
    salience: float  # How much the level stands out; -inf if no candidate is real.
    confidence: float
    inner_period: float
    outer_period: float


def rank(
    found: list[Candidate], settings: Settings, levels: list[Candidate] | None = None
) -> Ranking | None:
    """The best candidate within the period limits; if none is real, the best attempt.

    The other levels are sought among `levels`, if those are more than the ones to choose from.
    """
    allowed = [own for own in found if settings.allows(own.period)]
    real = [own for own in allowed if is_real(own)]
    if not real:
        attempt = max(allowed or found, key=lambda own: salience(own, []), default=None)
        return Ranking(attempt, -np.inf, 0.0, np.nan, np.nan) if attempt else None
    table = np.array([traits(own, real) for own in real])
    saliences, merits = table @ LEVEL_WEIGHTS, table @ FIT_WEIGHTS
    rates = np.log([own.rate for own in real])
    level = abs(rates - rates[saliences.argmax()]) < np.log(SAME_LEVEL)
    best = int(np.where(level, merits, -np.inf).argmax())
    confidence = _confidence(real, best, saliences, merits)
    periods = _other_levels(real[best], [own for own in levels or found if is_real(own)])
    return Ranking(real[best], saliences.max(), confidence, *periods)


def is_final(own: Candidate) -> bool:
    """Whether a candidate is steady and leaves only white noise, so that no other can be better."""
    steady = any(
        own.verdict.evidence >= evidence and own.verdict.left <= left and own.spread < spread
        for evidence, left, spread in FINAL
    )
    # The ends of the data may cost a path half a cycle.
    complete = own.completeness > FINAL_COMPLETENESS - 0.5 / max(own.verdict.n_cycles, 1)
    return steady and complete and own.multiple < 0.5


def is_real(own: Candidate) -> bool:
    return own.verdict.evidence > MIN_EVIDENCE


def traits(own: Candidate, real: list[Candidate]) -> Traits:
    purity = own.returns.cliff.purity if own.returns else 0.0
    cliff = _cliff(own, real)
    return Traits(
        coverage=math.log(coverage(own)),
        rate=math.log(own.rate),
        evidence=math.log(max(own.verdict.evidence, 1)),
        completeness=math.log(own.completeness + 1e-3),
        support=math.log(max(sum(_near(own, other, AGREEING) for other in real), 1)),
        cliff=cliff * purity**0.5,
        sheer_cliff=max(cliff, _carried(own)) * purity**4,
        multiple=own.multiple,
        spread=own.spread * (1 - cliff * purity),
        strain=0.9 * own.spread * own.followed + 0.7 * min(own.spread, 0.35) * (1 - cliff * purity),
        alternation=own.alternation,
    )


def salience(own: Candidate, real: list[Candidate]) -> float:
    """How well a candidate's level stands for the series, on a log scale."""
    return float(np.dot(traits(own, real), LEVEL_WEIGHTS))


def coverage(own: Candidate, level: Candidate | None = None) -> float:
    """The octaves that a candidate explains, at the scales of its own level or of another."""
    level = level or own
    finest, coarsest = (level.extent * share for share in SCALES)
    # On this axis the candidate's octave k reaches from k to k + 1.
    low = math.log2(max(finest, level.cells.width) / own.cells.width)
    high = math.log2(coarsest / own.cells.width) + 0.5
    octaves = enumerate(own.verdict.coverage.tolist())
    return max(sum(r2 * max(min(high, k + 1) - max(low, k), 0) for k, r2 in octaves), 1e-3)


def _near(a: Candidate, b: Candidate, factor: float) -> bool:
    return 1 / factor < a.rate / b.rate < factor


def _cliff(own: Candidate, real: list[Candidate]) -> float:
    """From 0 to 1: how surely the cycles are all of the whole state's returns to its rest."""
    if not (own.returns and own.returns.of_whole_state):
        return 0.0
    for other in real:
        finer = other.returns and other.returns.of_whole_state and other.rate > 1.1 * own.rate
        if other.returns and finer and other.returns.of_means:
            clear = other.returns.cliff.exceeds(CLEAR_SCORE, CLEAR_PURITY)
            if clear and coverage(other) > coverage(own) / 2:
                return 0.0  # These are only the largest of the excursions.
    return _significance(own.returns.cliff)


def _carried(own: Candidate) -> float:
    """For returns of one sensor: their significance, times that sensor's share of the coverage."""
    if not own.returns or own.returns.of_whole_state or not own.returns.cliff.returns:
        return 0.0
    share = np.tile(own.verdict.by_sensor / (own.verdict.by_sensor.sum() + 1e-20), 2)
    return _significance(own.returns.cliff) * float(share @ own.returns.rest.weight)


def _significance(cliff: Cliff) -> float:
    score = max(cliff.score - CLEAR_SCORE / 2, 0)
    return score / (score + CLEAR_SCORE)


def _other_levels(best: Candidate, real: list[Candidate]) -> tuple[float, float]:
    """The next shorter and the next longer period, within the limits or not."""
    others = [own for own in real if own.regularity >= 0.5 and not _near(own, best, SAME_LEVEL)]
    least = salience(best, real) + math.log(OTHER_LEVEL) if others else np.inf
    inner = [
        own
        for own in others
        if own.period * SAME_LEVEL < best.period
        and own.multiple < 0.5
        and salience(own, real) > least
    ]
    outer = [
        own
        for own in others
        if own.period > SAME_LEVEL * best.period
        and own.multiple < 0.9
        and coverage(own) > OUTER_GAIN * coverage(best, own)
        and coverage(own) > OTHER_LEVEL * coverage(best)
    ]
    periods = []
    for level, nearest in ((inner, max), (outer, min)):
        period = nearest((own.period for own in level), default=np.nan)
        same = [own for own in level if 1 / SAME_LEVEL < own.period / period < SAME_LEVEL]
        periods.append(max(same, key=coverage).period if same else np.nan)
    return periods[0], periods[1]


def _confidence(
    real: list[Candidate], best: int, saliences: np.ndarray, merits: np.ndarray
) -> float:
    """A logistic model of whether F1 is at least 0.9, fitted as the weights were."""
    own = real[best]
    level, rivals = [], []
    for k, other in enumerate(real):
        if _near(other, own, SAME_LEVEL):
            level.append(k)
        elif other.multiple < 0.5:
            rivals.append(saliences[k])
    margin = min(max(saliences[level]) - max(rivals, default=-np.inf), 1)
    votes = np.exp(merits[level] - max(merits[level]))
    dissent = votes @ [abs(math.log(real[k].rate / own.rate)) for k in level] / votes.sum()
    clean = _cliff(own, real) * (own.returns.cliff.purity if own.returns else 0)
    evidence, spread = own.verdict.evidence, min(own.spread, 0.5) * (1 - clean)
    odds = 0.65 + 1.4 * margin + 0.34 * math.log(evidence) - 6.6 * spread - 1.5 * dissent**0.5
    return float((1 - MIN_EVIDENCE / evidence) / (1 + math.exp(-odds)))
