"""Which cycle a series has: propose, fit, judge, and keep the most salient that is real."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from xrcycles.core.auto import candidates, choice
from xrcycles.core.auto.candidates import Candidate, Learner
from xrcycles.core.auto.cells import Grid
from xrcycles.core.auto.glitches import set_fences
from xrcycles.core.auto.judge import sensor_novelty
from xrcycles.core.auto.landmark import landmarks
from xrcycles.core.auto.model import Model
from xrcycles.core.auto.periods import propose_periods
from xrcycles.core.auto.returns import propose_returns
from xrcycles.core.auto.signal import Signal
from xrcycles.core.auto.typical import typical_cycle, waiting
from xrcycles.core.samples.sampling import Series
from xrcycles.core.settings import Settings

BUDGET = (1536, 4096)  # The fewest and the most cells that a candidate is learned from.
BUDGET_VALUES = 16384  # Between those, this over the number of sensors, as each adds evidence.
DIAGRAM_BUDGETS = 8  # A diagram is cheap, and is taken of this many times more cells.
PERIODS, RETURNS = 8, 8  # The most proposals of each kind that are fitted.
WEAK = 0.15  # Periods with less than this share of the best promise are fitted last.
STIFF = 12  # A cycle too weak to be followed one by one is tried with this many times the costs.
NOVELTY_CELLS = 256  # Over which sensors are compared with each other.


Proposal = TypeVar("Proposal")


def learn(series: Series, settings: Settings) -> tuple[Model | None, Signal]:
    """The model, or None if nothing even resembles a cycle; and the series in its units."""
    fences = set_fences(series)
    model = _learn(signal := Signal(series, fences), settings)
    if not (model and model.real) and fences.crossed(series.low, series.high).any():
        # What looked like glitches may be the signal: pulses of a single sample.
        pulses = _learn(unfenced := Signal(series, fences.removed()), settings)
        if pulses and (pulses.real or not model):
            return pulses, unfenced
    return model, signal


def _learn(signal: Signal, settings: Settings) -> Model | None:
    if not signal.units.factor.any() or not signal.series.step > 0:
        return None
    ranking = choice.rank(all_candidates(learner_of(signal, settings), settings), settings)
    return ranking and build(signal, ranking, settings)


def learner_of(signal: Signal, settings: Settings) -> Learner:
    series = signal.series
    budget = int(np.clip(BUDGET_VALUES // signal.n_sensors, *BUDGET))
    width = max(signal.covered / NOVELTY_CELLS, series.step)
    novelty = sensor_novelty(Grid(signal, width, series.gap).sample(4 * NOVELTY_CELLS))
    return Learner(signal, novelty, budget, settings.max_gap is None)


def all_candidates(learner: Learner, settings: Settings) -> list[Candidate]:
    """Fit the most promising periods and returns, or stop at a period that leaves only noise."""
    signal, found = learner.signal, []
    periods = sorted(propose_periods(signal, learner.budget), key=lambda own: -own.promise)
    tried = list(_first(((own, own.length) for own in periods), PERIODS, settings))
    # A period comes before its multiples, which may correlate better.
    for period in sorted(
        tried, key=lambda own: (own.promise < WEAK * tried[0].promise, own.length)
    ):
        fits = candidates.from_period(learner, period.length)
        if period.is_faint_but_steady and not any(map(choice.is_real, fits)):
            fits = candidates.from_period(learner, period.length, STIFF)
        found += fits
        if any(choice.is_final(own) and settings.allows(own.period) for own in fits):
            return found
    returns = propose_returns(signal, DIAGRAM_BUDGETS * learner.budget)
    spaced = ((own, own.lengths.mean() if len(own.lengths) else np.nan) for own in returns)
    for own in _first(spaced, RETURNS, settings):
        found += candidates.from_returns(learner, own)
    return found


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


def build(signal: Signal, ranking: choice.Ranking, settings: Settings) -> Model:
    best, cells = ranking.best, ranking.best.cells
    sleeps = cells.sleeps(best.verdict.n_cycles)
    typical = typical_cycle(signal, best)
    start, end = landmarks(typical, waiting(best))
    return Model(
        units=signal.units,
        anchor=signal.series.times[0],
        width=cells.width,
        gap=cells.gap,
        outage=np.inf if sleeps and settings.max_gap is None else cells.gap,
        template=best.template,
        typical=typical,
        rest=best.returns.rest if best.returns and not best.followed else None,
        start=start,
        end=end,
        period=best.period,
        shortest=float(np.sort(best.lengths)[len(best.lengths) // 10]),
        rate=best.rate,
        salience=ranking.salience,
        confidence=ranking.confidence,
        inner_period=ranking.inner_period,
        outer_period=ranking.outer_period,
    )
