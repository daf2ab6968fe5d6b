"""A model from the cycles that the search has found: they are its marks."""

from dataclasses import replace

import numpy as np

from xrcycles.core.auto.further import with_further_kinds
from xrcycles.core.auto.variants import closest_variant
from xrcycles.core.cells.signal import Signal
from xrcycles.core.decode.tracing import turned_to
from xrcycles.core.learn.lesson import Lesson
from xrcycles.core.learn.marks import Marks, Waiting
from xrcycles.core.learn.teaching import teach
from xrcycles.core.samples.sampling import Series
from xrcycles.core.search.choice import SAME_LEVEL, Ranking
from xrcycles.core.search.confidence import confidence_of
from xrcycles.core.search.rough import rough_runs
from xrcycles.core.settings import Settings

IN_TURN, FEWEST_TURNS = 0.9, 8  # The share of the runs that change the kind, and of how many.
BUSY = 0.8  # Of the period: runs this long have hardly a wait.


def learn_found(
    series: Series, signal: Signal, ranking: Ranking, reference: float, settings: Settings
) -> Lesson | None:
    """`signal` is the series as the search has read it. The `reference` may be NaN."""
    rough = rough_runs(signal, ranking.best, settings)
    if not rough:
        return None
    if not ranking.is_real:
        lesson = teach([series], rough.runs, settings, Waiting(rough.waits, rough.continuous))
        return lesson._replace(model=replace(lesson.model, confidence=0.0))

    lesson, agreed = closest_variant(series, signal, rough, settings)
    lesson = with_further_kinds(series, lesson, settings)
    if lesson.model.continuous and (phase := turned_to(series, lesson.model, reference)[0].phase):
        lesson = _taught_at(series, lesson, phase % 1, settings)
    if _kinds_take_turns(lesson) and not ranking.is_close:
        ranking = ranking._replace(second_margin=0.0, rival_period=2 * lesson.model.period)
    return with_levels(lesson, ranking, confidence_of(ranking, agreed, lesson.unexplained))


def _kinds_take_turns(lesson: Lesson) -> bool:
    """Whether two kinds alternate with hardly a wait. They may be the halves of one cycle."""
    model, kind = lesson.model, lesson.found.kind
    if model.n_kinds != 2 or len(kind) < FEWEST_TURNS:
        return False
    is_busy = model.run_length.mean() > BUSY * model.period
    return bool(is_busy and np.mean(kind[1:] != kind[:-1]) > IN_TURN)


def _taught_at(series: Series, lesson: Lesson, phase: float, settings: Settings) -> Lesson:
    """Taught again with its runs cut at another phase, which is then timed as exactly."""
    found = lesson.found
    cuts = found.start + phase * (found.end - found.start)
    kind = found.kind[1:] if phase > 0.5 else found.kind[:-1]
    in_a_row = found.start[1:] - found.end[:-1] < (found.end - found.start)[1:] / 4
    marks = Marks.of_runs(cuts[:-1], cuts[1:], kind).take(in_a_row).renumbered()
    return teach([series], marks, settings, lesson.waiting) if in_a_row.any() else lesson


def with_levels(lesson: Lesson, ranking: Ranking, confidence: float) -> Lesson:
    """The lesson, with what only the search knows."""
    rival = ranking.rival_period
    is_other = not 1 / SAME_LEVEL < rival / lesson.model.period < SAME_LEVEL
    model = replace(
        lesson.model,
        confidence=confidence,
        inner_period=ranking.inner_period,
        outer_period=ranking.outer_period,
        rival_period=rival if ranking.is_close and is_other else np.nan,
    )
    return lesson._replace(model=model)
