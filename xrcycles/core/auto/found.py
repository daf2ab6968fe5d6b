"""A model from the cycles that the search has found: they are its marks."""

from dataclasses import replace

import numpy as np

from xrcycles.core.cells.signal import Signal
from xrcycles.core.describe.kinds import kinds_of
from xrcycles.core.model.marks import Waiting
from xrcycles.core.model.parts import Model
from xrcycles.core.model.teaching import Lesson, teach
from xrcycles.core.search.choice import Ranking
from xrcycles.core.search.rough import Rough, rough_runs
from xrcycles.core.settings import Settings

# A model may not find the runs that it was taught, if they are faint or a kind is mere noise. So
# these are tried in turn: whether it has the kinds, and how many times more its timing counts.
VARIANTS = ((True, 1), (True, 3), (False, 1), (False, 4), (False, 24))
AGREES = 0.985  # An agreement that ends the trying.
BETTER, BETTER_WITHOUT_KINDS = 0.003, 0.03  # By how much a later variant must agree better.


def learn_found(signal: Signal, ranking: Ranking, settings: Settings) -> Model | None:
    rough = rough_runs(signal, ranking.best, settings.min_wait)
    if not rough:
        return None
    if not ranking.confidence:
        waiting = Waiting(rough.waits, rough.continuous)
        return replace(teach([signal.series], rough.runs, settings, waiting).model, confidence=0.0)
    lesson, _ = closest_lesson(signal, with_kinds(signal, rough), settings)
    return replace(
        lesson.model,
        confidence=ranking.confidence,
        inner_period=ranking.inner_period,
        outer_period=ranking.outer_period,
    )


def with_kinds(signal: Signal, rough: Rough) -> Rough:
    kind = kinds_of(signal, rough.runs, rough.waits, rough.trust)
    return rough._replace(runs=rough.runs._replace(kind=kind))


def closest_lesson(signal: Signal, rough: Rough, settings: Settings) -> tuple[Lesson, float]:
    """Give the variant that finds the rough runs best, and its agreement with them."""
    runs, tried = rough.runs, []
    has_kinds = runs.kind.max() > 0
    for keeps_kinds, stiffness in VARIANTS[0 if has_kinds else 2 :]:
        marks = runs.take(runs.kind >= 0)
        marks = marks if keeps_kinds else marks._replace(kind=0 * marks.kind)
        waiting = Waiting(rough.waits, rough.continuous, stiffness)
        lesson = teach([signal.series], marks, settings, waiting)
        agreed = agreement(rough, lesson)
        merit = (
            agreed - BETTER * len(tried) - BETTER_WITHOUT_KINDS * (has_kinds and not keeps_kinds)
        )
        tried.append((merit, lesson, agreed))
        if agreed >= AGREES or (
            has_kinds and stiffness > 1 and max(t[0] for t in tried) > 1 - BETTER_WITHOUT_KINDS
        ):
            break
    return max(tried, key=lambda variant: variant[0])[1:]


def agreement(rough: Rough, lesson: Lesson) -> float:
    """The F1 of the lesson's runs against the rough ones, where both have looked."""
    stretch = rough.runs.start, rough.runs.end
    first, last = (lesson.seen.holding(time) for time in stretch)
    runs, found = rough.runs.take((first >= 0) & (first == last)), lesson.found
    within = runs.holding(found.middle)
    in_wait = (within < 0) & (rough.waits.holding(found.middle) >= 0)

    # A found run that is much longer than a rough one may have its middle in the wait.
    hit = np.isin(np.arange(len(runs.start)), within)
    around = np.intersect1d(found.holding(runs.middle)[~hit], np.flatnonzero(in_wait))
    counted = len(runs.start) + np.count_nonzero(within >= 0) + np.count_nonzero(in_wait)
    return 2 * (np.count_nonzero(hit) + len(around)) / max(counted, 1)
