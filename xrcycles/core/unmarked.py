"""A model from the cycles that the search has found: they are its marks."""

from dataclasses import replace

import numpy as np

from xrcycles.core.cells.signal import Signal
from xrcycles.core.decode.tracing import turned_to
from xrcycles.core.further import with_further_kinds
from xrcycles.core.learn.fit import Fit
from xrcycles.core.learn.marks import Marks, Waiting
from xrcycles.core.learn.teaching import teach
from xrcycles.core.samples.sampling import Series
from xrcycles.core.search.choice import SAME_LEVEL, Ranking
from xrcycles.core.search.confidence import confidence_of
from xrcycles.core.search.rough import rough_runs
from xrcycles.core.settings import Settings
from xrcycles.core.variants import closest_variant

IN_TURN, FEWEST_TURNS = 0.9, 8  # The share of the runs that change the kind, and of how many.
BUSY = 0.8  # Of the period: runs this long have hardly a wait.


def learn_found(
    series: Series, signal: Signal, ranking: Ranking, reference: float, settings: Settings
) -> Fit | None:
    """`signal` is the series as the search has read it. The `reference` may be NaN."""
    rough = rough_runs(signal, ranking.best, settings)
    if not rough:
        return None
    if not ranking.is_real:
        fit = teach([series], rough.runs, settings, Waiting(rough.waits, rough.continuous))
        return fit._replace(model=replace(fit.model, confidence=0.0))

    fit, agreed = closest_variant(series, signal, rough, settings)
    fit = with_further_kinds(series, fit, settings)
    if fit.model.continuous and (phase := turned_to(series, fit.model, reference)[0].phase):
        fit = _taught_at(series, fit, phase % 1, settings)
    if _kinds_take_turns(fit) and not ranking.is_close:
        ranking = ranking._replace(second_margin=0.0, rival_period=2 * fit.model.period)
    return with_levels(fit, ranking, confidence_of(ranking, agreed, fit.unexplained))


def _kinds_take_turns(fit: Fit) -> bool:
    """Whether two kinds alternate with hardly a wait. They may be the halves of one cycle."""
    model, kind = fit.model, fit.found.kind
    if model.n_kinds != 2 or len(kind) < FEWEST_TURNS:
        return False
    is_busy = model.run_length.mean() > BUSY * model.period
    return bool(is_busy and np.mean(kind[1:] != kind[:-1]) > IN_TURN)


def _taught_at(series: Series, fit: Fit, phase: float, settings: Settings) -> Fit:
    """Taught again with its runs cut at another phase, which is then timed as exactly."""
    found = fit.found
    cuts = found.start + phase * (found.end - found.start)
    kind = found.kind[1:] if phase > 0.5 else found.kind[:-1]
    in_a_row = found.start[1:] - found.end[:-1] < (found.end - found.start)[1:] / 4
    marks = Marks.of_runs(cuts[:-1], cuts[1:], kind).take(in_a_row).renumbered()
    return teach([series], marks, settings, fit.waiting) if in_a_row.any() else fit


def with_levels(fit: Fit, ranking: Ranking, confidence: float) -> Fit:
    """The fit, with what only the search knows."""
    rival = ranking.rival_period
    is_other = not 1 / SAME_LEVEL < rival / fit.model.period < SAME_LEVEL
    model = replace(
        fit.model,
        confidence=confidence,
        inner_period=ranking.inner_period,
        outer_period=ranking.outer_period,
        rival_period=rival if ranking.is_close and is_other else np.nan,
    )
    return fit._replace(model=model)
