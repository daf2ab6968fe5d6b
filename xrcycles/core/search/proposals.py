"""Which cycle a series has: propose, fit, judge, and keep the best scoring that is real."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from xrcycles.core.cells.glitches import set_fences
from xrcycles.core.cells.signal import Signal
from xrcycles.core.outline import Outline
from xrcycles.core.samples.sampling import Series
from xrcycles.core.search import candidates, choice
from xrcycles.core.search.candidates import Candidate
from xrcycles.core.search.choice import Ranking
from xrcycles.core.search.confidence import confidence_of
from xrcycles.core.search.learner import Learner, budget_of, learners
from xrcycles.core.search.periods import Period, propose_periods
from xrcycles.core.search.returns import Returns, propose_returns
from xrcycles.core.search.template import extent
from xrcycles.core.settings import SAME_LEVEL, Settings

# A diagram is cheap, so it is taken of this many times more cells than a template learns from.
DIAGRAM_BUDGETS = 4
# The most periods that are fitted, and the most returns.
PROPOSALS = 8
# Periods with this share of the best promise are tried first. Half a period, at which an envelope
# repeats, has less.
LEADING = 0.6
# A period with less than this share of the best promise is weak, and seldom the cycle.
WEAK = 0.15
# A fit with this log-likelihood ratio is strong. After one, no stiff template is tried.
STRONG = 200
# Returns of a few sensors are sporadic if they are on average this many brisk cycles apart.
SPORADIC = 3
# After a strong fit, a weak period is tried only if it is within this factor of that one's.
NEARBY = 8
# A cycle too faint to be followed one by one is tried with this many times the costs of a change
# of pace.
STIFF = 12

Proposal = TypeVar("Proposal")


class Found(NamedTuple):
    """Of one series."""

    ranking: Ranking | None  # The best cycle, if anything resembles one.
    signal: Signal  # The series as that was found in it: maybe without some sensors, or its steps.


def varying_signal(series: Series) -> Signal:
    """Without the constant sensors, which must change nothing."""
    varies = series.high > series.low
    series = series if varies.all() or not varies.any() else series.of_sensors(varies)
    return Signal(series, set_fences(series.values))


def best_cycles(signal: Signal, settings: Settings) -> Iterator[Found]:
    """For each member."""
    if not signal.series.step > 0:
        yield from (Found(None, signal.member(k)) for k in range(signal.series.members))
        return
    proposed = propose_periods(signal, budget_of(signal))
    for learner, periods in zip(learners(signal, settings), proposed, strict=True):
        found = all_candidates(learner, periods, settings)
        yield Found(choice.rank(found, settings), learner.signal)


def real_candidates(signal: Signal, settings: Settings) -> list[Candidate]:
    """Those of one series that are no chance, of every level."""
    learner = next(learners(signal, settings))
    (periods,) = propose_periods(signal, learner.budget)
    return list(filter(choice.is_real, all_candidates(learner, periods, settings)))


def all_candidates(learner: Learner, periods: list[Period], settings: Settings) -> list[Candidate]:
    """Fit the most promising periods and returns, or stop at a period that leaves only noise."""
    if not learner.signal.units.factor.any():
        return []
    found: list[Candidate] = []
    faint, untried = [], _in_turn(periods, settings)
    for period, is_weak in untried:
        strong = _strong_periods(found, settings)
        is_nearby = any(1 / NEARBY < length / period.length < NEARBY for length in strong)
        if is_weak and strong and not is_nearby:
            continue
        fits = candidates.from_period(learner, period.length)
        found += fits
        if any(choice.is_final(fit) and settings.allows(fit.period) for fit in fits):
            # Only a level within it can matter now.
            longest = period.length / SAME_LEVEL
            inner = [other for other, is_weak in untried if other.length < longest and not is_weak]
            return found + _templates(learner, inner[:1])
        if period.is_faint_but_steady and not any(map(choice.is_real, fits)):
            faint.append(period)
    if not _strong_periods(found, settings):
        found += _templates(learner, faint, STIFF)

    proposed = propose_returns(learner, DIAGRAM_BUDGETS * learner.budget)
    spaced = ((returns, returns.lengths.mean()) for returns in proposed if len(returns.lengths))
    has_whole_cycle = any(
        fit.completeness > choice.FINAL_COMPLETENESS and _strong_periods([fit], settings)
        for fit in found
    )
    for returns in _first(spaced, settings):
        if not (has_whole_cycle and _are_sporadic(returns)):
            found += candidates.from_returns(learner, returns)
    return found


def _are_sporadic(returns: Returns) -> bool:
    """Such returns take the longest to fit, and beat no cycle that takes in all that happens."""
    return not returns.of_whole_state and returns.lengths.mean() > SPORADIC * sum(returns.brisk)


def _templates(learner: Learner, periods: list[Period], stiffness: float = 1) -> list[Candidate]:
    fits = (candidates.from_period(learner, period.length, stiffness) for period in periods)
    return list(chain.from_iterable(fits))


def _in_turn(periods: list[Period], settings: Settings) -> Iterator[tuple[Period, bool]]:
    """The periods to fit, the likeliest first, and whether each is weak."""
    periods = sorted(periods, key=lambda proposed: -proposed.promise)
    tried = list(_first(((proposed, proposed.length) for proposed in periods), settings))
    leading = [proposed for proposed in tried if proposed.promise >= LEADING * periods[0].promise]
    # A period comes before its multiples, which may correlate a little better.
    for period in sorted(leading, key=lambda proposed: proposed.length) + tried[len(leading) :]:
        yield period, period.promise < WEAK * periods[0].promise


def _strong_periods(found: list[Candidate], settings: Settings) -> list[float]:
    periods = (fit.period for fit in found if fit.verdict.log_ratio > STRONG)
    return list(filter(settings.allows, periods))


def _first(proposals: Iterable[tuple[Proposal, float]], settings: Settings) -> Iterator[Proposal]:
    """The first few proposals, and the first few whose lengths are near the limits."""
    least, most = (settings.min_period or 0) / 2, (settings.max_period or np.inf) * 2
    within = 0
    for number, (proposal, length) in enumerate(proposals):
        near = least <= length <= most
        if near or number < PROPOSALS:
            yield proposal
        if (within := within + near) == PROPOSALS:
            return


def outline_of(ranking: Ranking) -> Outline:
    """All that methods 1 to 3 need, without the work of a model."""
    best = ranking.best
    length = extent(best.period, best.template.phases * best.cells.width)
    return Outline(confidence_of(ranking), best.rate, best.shortest, length, best.period)
