"""A model without marks: the runs that the search finds, with their kinds, are its marks."""

from dataclasses import replace

import numpy as np

from xrcycles.core import quick
from xrcycles.core.cells.signal import Signal
from xrcycles.core.learn.fit import Fit, Recipe
from xrcycles.core.learn.marks import MAX_MARKED, Waiting
from xrcycles.core.learn.teaching import teach
from xrcycles.core.samples.sampling import Series
from xrcycles.core.search.choice import Ranking, is_near
from xrcycles.core.search.confidence import confidence_of
from xrcycles.core.search.kinds import with_kinds
from xrcycles.core.search.leftovers import with_further_runs
from xrcycles.core.search.pattern import with_pattern
from xrcycles.core.search.rough import Rough, rough_runs
from xrcycles.core.settings import SAME_LEVEL, Settings

# A cycle that saves fewer nats than this is faint, and is told by its timing as much as by its
# looks. Timing counts for as many times more as it falls short, up to RIGID.
FAINT_CYCLE, RIGID = 8, 24


def learn_unmarked(
    series: Series, signal: Signal, ranking: Ranking, reference: float, settings: Settings
) -> Fit | None:
    """`signal` is the series as the search has read it. The `reference` may be NaN."""
    rough = rough_runs(signal, ranking.best, settings, reference)
    if not rough:
        return None
    if ranking.is_real:
        rough, points = with_kinds(signal, with_further_runs(series, rough, settings))
        ranking = with_pattern(ranking, rough, points)
    fit = teach_rough(series, rough, ranking, settings)
    return with_levels(fit, ranking, confidence_of(ranking, agreement(rough, fit), fit.unexplained))


def teach_rough(series: Series, rough: Rough, ranking: Ranking, settings: Settings) -> Fit:
    """Runs that are like no others are not taught, and kinds that are never found are dropped."""
    verdict = ranking.best.verdict
    faintness = FAINT_CYCLE * verdict.n_cycles / max(verdict.log_ratio, 1)
    stiffness = float(quick.clip(faintness, 1, RIGID)) if ranking.best.followed else 1.0
    # The mean of so many marks is sharp after one alignment, and further runs add little to it.
    recipe = Recipe(
        Waiting(rough.waits, rough.continuous),
        stiffness=stiffness,
        alignments=1,
        most_runs=MAX_MARKED,
    )
    fit = teach([series], rough.runs.take(rough.runs.kind >= 0), settings, recipe)
    return _allowing_quick_runs(fit.of_found_kinds())


def _allowing_quick_runs(fit: Fit) -> Fit:
    """The search has seen how far lengths vary, which a few marks do not tell. A run may be as
    many times shorter than usual as a slow one is longer, before it is suspected to be a jog."""
    constants = fit.model.constants
    constants = constants._replace(short_share=constants.short_share / fit.model.slowest)
    return fit._replace(model=replace(fit.model, constants=constants))


def agreement(rough: Rough, fit: Fit) -> float:
    """The F1 of the fit's runs against the rough ones, where both have looked."""
    first, last = (fit.seen.holding(time) for time in (rough.runs.start, rough.runs.end))
    runs, found = rough.runs.take((first >= 0) & (first == last)), fit.found
    within = runs.holding(found.middle)
    in_wait = (within < 0) & (rough.waits.holding(found.middle) >= 0)

    # A found run that is much longer than a rough one may have its middle in the wait.
    hit = quick.isin(np.arange(len(runs.start)), within)
    around = set(found.holding(runs.middle)[~hit].tolist()) & set(np.flatnonzero(in_wait).tolist())
    counted = len(runs.start) + np.count_nonzero(within >= 0) + np.count_nonzero(in_wait)
    return 2 * int(hit.sum() + len(around)) / max(int(counted), 1)


def with_levels(fit: Fit, ranking: Ranking, confidence: float) -> Fit:
    """The fit, with what only the search knows.

    Waits may join several of the search's cycles into a run, which makes those the inner level.
    """
    outer, rival = (
        np.nan if is_near(level / fit.model.period) else level
        for level in (ranking.outer_period, ranking.rival_period)
    )
    are_joined = SAME_LEVEL * ranking.best.period < fit.model.run_length.min()
    model = replace(
        fit.model,
        confidence=confidence,
        inner_period=ranking.best.period if are_joined else ranking.inner_period,
        outer_period=outer,
        rival_period=rival,
    )
    return fit._replace(model=model)
