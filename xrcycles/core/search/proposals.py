"""Which cycle a series has: propose, fit, judge, and keep the best scoring that is real."""

from collections.abc import Iterable, Iterator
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
from xrcycles.core.search.steps import without_steps
from xrcycles.core.search.template import extent
from xrcycles.core.settings import Settings

DIAGRAM_BUDGETS = 8  # A diagram is cheap, and is taken of this many times more cells.
PERIODS, RETURNS = 8, 8  # The most proposals of each kind that are fitted.
LEADING = 0.6  # Of the best promise. Half a period, at which an envelope repeats, has less.
WEAK = 0.15  # Of the same. A period with less is seldom the cycle, but may be another level.
STRONG_LOG_RATIO = 200  # After such a fit there is no stiff one, and of weak periods
NEARBY = 8  # only those are fitted that are within this factor of it.
STIFF = 12  # A cycle too weak to be followed one by one is tried with this many times the costs.
ERRATIC = 3  # Such returns are on average this many brisk cycles apart.
EVEN, OFTEN = 0.35, 12  # A whole cycle has a narrower spread, and more cycles.
FINEST_RETURNS = 512  # Beside a whole cycle, returns are sought on no more cells than this to it.
FEW_STEPS = 24  # So few irregular cycles may be mere steps, if an oscillation beneath them
STEADY = 0.1  # A wider spread of the log lengths is irregular.
PERVASIVE = 0.7  # takes in this share of what else happens.

Proposal = TypeVar("Proposal")


class Found(NamedTuple):
    """Of one series."""

    ranking: Ranking | None  # The best cycle, if anything resembles one.
    signal: Signal  # The series as that was found in it: maybe without some sensors, or its steps.


def search(series: Series, settings: Settings) -> Iterator[Found]:
    """For each member."""
    if series.members > 1 and not (series.high > series.low).all():
        for member in range(series.members):
            yield from search(series.member(member), settings)
        return
    for found in _search(varying_signal(series), settings):
        yield _beneath_steps(_with_pulses(found, settings), settings)


def varying_signal(series: Series) -> Signal:
    """Without the constant sensors, which must change nothing."""
    varies = series.high > series.low
    series = series if varies.all() or not varies.any() else series.of_sensors(varies)
    return Signal(series, set_fences(series.values))


def _is_cycle(found: Found) -> bool:
    return bool(found.ranking and found.ranking.is_real)


def _with_pulses(found: Found, settings: Settings) -> Found:
    """Without cycles, what looked like glitches may be the signal: pulses of a single sample."""
    series, fences = found.signal.series, found.signal.units.fences
    if _is_cycle(found) or not fences.crossed(series.low, series.high).any():
        return found
    pulses = next(_search(Signal(series, fences.removed()), settings))
    return pulses if _is_cycle(pulses) or (pulses.ranking and not found.ranking) else found


def _beneath_steps(found: Found, settings: Settings) -> Found:
    """A few large steps at odd times, as of a set point, may hide a far smaller oscillation."""
    best = found.ranking.best if found.ranking and _is_cycle(found) else None
    if best and (best.verdict.n_cycles > FEW_STEPS or best.spread < STEADY or best.returns_clearly):
        return found
    if (series := without_steps(found.signal)) is None:
        return found
    beneath = next(_search(varying_signal(series), settings))
    fit = beneath.ranking and beneath.ranking.best
    if not (fit and fit.verdict.log_ratio > STRONG_LOG_RATIO and fit.is_regular):
        return found
    return beneath if fit.completeness > PERVASIVE and fit.verdict.n_cycles > FEW_STEPS else found


def _search(signal: Signal, settings: Settings) -> Iterator[Found]:
    if not signal.series.step > 0:
        yield from (Found(None, signal.member(k)) for k in range(signal.series.members))
        return
    proposed = propose_periods(signal, budget_of(signal))
    for learner, periods in zip(learners(signal, settings), proposed, strict=True):
        varies = learner.signal.units.factor.any()
        found = all_candidates(learner, periods, settings) if varies else []
        yield Found(choice.rank(found, settings), learner.signal)


def real_candidates(signal: Signal, settings: Settings) -> list[Candidate]:
    """Those of one series that are no chance, of every level."""
    if not signal.units.factor.any():
        return []
    learner = next(learners(signal, settings))
    (periods,) = propose_periods(signal, learner.budget)
    return list(filter(choice.is_real, all_candidates(learner, periods, settings)))


def all_candidates(learner: Learner, periods: list[Period], settings: Settings) -> list[Candidate]:
    """Fit the most promising periods and returns, or stop at a period that leaves only noise."""
    found: list[Candidate] = []
    faint = []
    for period, is_weak in _in_turn(periods, settings):
        strong = _strong_periods(found, settings)
        nearby = any(1 / NEARBY < proposal / period.length < NEARBY for proposal in strong)
        if is_weak and strong and not nearby:
            continue
        found += (fits := candidates.from_period(learner, period.length))
        if any(choice.is_final(proposal) and settings.allows(proposal.period) for proposal in fits):
            return found + candidates.from_period(learner, 2 * period.length)
        if period.is_faint_but_steady and not any(map(choice.is_real, fits)):
            faint.append(period)
    if not _strong_periods(found, settings):
        for period in faint:
            found += candidates.from_period(learner, period.length, STIFF)
    finest = min(_whole_periods(found, settings), default=0) / FINEST_RETURNS
    returns = propose_returns(learner, DIAGRAM_BUDGETS * learner.budget, finest)
    spaced = (
        (proposal, proposal.lengths.mean() if len(proposal.lengths) else np.nan)
        for proposal in returns
    )
    for proposal in _first(spaced, RETURNS, settings):
        if not _is_hopeless(proposal, found, settings):
            found += candidates.from_returns(learner, proposal)
    return found


def _is_hopeless(returns: Returns, found: list[Candidate], settings: Settings) -> bool:
    """Erratic returns of a few sensors, which take the longest to fit, beat no whole cycle."""
    if returns.of_whole_state or not len(returns.lengths):
        return False
    is_erratic = returns.lengths.mean() > ERRATIC * candidates.template_period(returns)
    return is_erratic and bool(_whole_periods(found, settings))


def _whole_periods(found: list[Candidate], settings: Settings) -> list[float]:
    """Of the strong cycles that come often and fairly evenly, and take in all that happens."""
    even = [fit for fit in found if fit.spread < EVEN and fit.verdict.n_cycles > OFTEN]
    whole = [fit for fit in even if fit.completeness > choice.FINAL_COMPLETENESS]
    return _strong_periods(whole, settings)


def _in_turn(periods: list[Period], settings: Settings) -> Iterator[tuple[Period, bool]]:
    """The periods to fit, the likeliest first, and whether each is weak."""
    periods = sorted(periods, key=lambda proposed: -proposed.promise)
    tried = list(_first(((proposed, proposed.length) for proposed in periods), PERIODS, settings))
    leading = [proposed for proposed in tried if proposed.promise >= LEADING * periods[0].promise]
    # A period comes before its multiples, which may correlate a little better.
    for period in sorted(leading, key=lambda proposed: proposed.length) + tried[len(leading) :]:
        yield period, period.promise < WEAK * periods[0].promise


def _strong_periods(found: list[Candidate], settings: Settings) -> list[float]:
    periods = (fit.period for fit in found if fit.verdict.log_ratio > STRONG_LOG_RATIO)
    return list(filter(settings.allows, periods))


def _first(
    proposals: Iterable[tuple[Proposal, float]], count: int, settings: Settings
) -> Iterator[Proposal]:
    """The first `count` proposals, and the first `count` whose lengths are near the limits."""
    least, most = (settings.min_period or 0) / 2, (settings.max_period or np.inf) * 2
    within = 0
    for number, (proposal, length) in enumerate(proposals):
        near = not (length < least or length > most)
        if near or number < count:
            yield proposal
        if (within := within + near) == count:
            return


def outline_of(ranking: Ranking) -> Outline:
    """All that methods 1 to 3 need, without the work of a model."""
    best = ranking.best
    length = extent(best.period, best.template.phases * best.cells.width)
    return Outline(confidence_of(ranking), best.rate, best.shortest, length, best.period)
