"""Which teaching suits a user's marks. A few changes of plan are tried in turn, and each is kept if
it leaves less doubt."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from xrcycles.core.decode.model import NO_KIND, Model
from xrcycles.core.learn.fit import Recipe
from xrcycles.core.learn.holdout import Trial, disagreement, matches, try_out
from xrcycles.core.learn.marks import Marks
from xrcycles.core.learn.material import read_material
from xrcycles.core.learn.shapes import MOST_SHAPES, Plan, teach_shapes, with_kinds
from xrcycles.core.learn.stages import with_stages
from xrcycles.core.samples.sampling import Series
from xrcycles.core.settings import Settings

FIRST = Plan(Recipe(marks_share=1))  # A user's marks count as much as all other runs together.
CLEAR = 0.1  # With less doubt than this, and no odd mark, nothing more is tried.
# A few marks tell little. So a change must take away this much doubt,
MARGIN = 0.02
UPHEAVAL = 0.5  # and this much more times the share of the runs that it alters.
STIFFNESS, LEAD = 8, 0.25  # Of the recipe for runs that keep their pace and their distance.


def learn_marked(
    stretches: Sequence[Series], marks: Marks, settings: Settings
) -> tuple[Model, Trial]:
    """`marks.series` says in which of the `stretches` each mark is, on that one's count of time."""
    best = _best_trial(stretches, marks.thinned(), settings)
    model = with_kinds(with_stages(stretches, best.teaching.fit, settings), best.teaching.kind_of)
    return replace(model, confidence=best.confidence), best


def _by_level(trial: Trial) -> Plan:
    """Without the features that ignore size, small things do not pass for a run."""
    return trial.plan._replace(recipe=trial.plan.recipe._replace(relative=False))


def _stiff(trial: Trial) -> Plan:
    """A long run whose middle repeats is told from two short ones only by its timing."""
    return trial.plan._replace(recipe=trial.plan.recipe._replace(stiffness=STIFFNESS, lead=LEAD))


def _other_waits(trial: Trial) -> Plan:
    """With waits if the runs were taken to follow each other, and else without."""
    continuous = not trial.teaching.fit.model.continuous
    return trial.plan._replace(recipe=trial.plan.recipe._replace(continuous=continuous))


def _runs_alone(trial: Trial) -> Plan:
    """What is marked as no run may look like the runs, and would then take many of them."""
    return trial.plan._replace(withheld=tuple(trial.marked.run[trial.marked.kind == NO_KIND]))


def _odd_apart(trial: Trial) -> Plan:
    """The oddest marked runs are a shape of their own."""
    order = np.argsort(trial.held_out.scores(trial.marked), kind="stable")
    odd = order[(trial.is_odd & trial.is_judged)[order]]
    return trial.plan._replace(apart=tuple(trial.marked.run[odd[:MOST_SHAPES]]))


CHANGES: list[Callable[[Trial], Plan]] = [_by_level, _stiff, _other_waits, _runs_alone, _odd_apart]


def _best_trial(stretches: Sequence[Series], marks: Marks, settings: Settings) -> Trial:
    material = read_material(stretches, marks, settings)
    best = try_out(material, marks, FIRST, teach_shapes(material, marks, FIRST, settings), settings)
    for change in CHANGES:
        plan, is_clear = change(best), _doubt(best) < CLEAR and not best.is_odd.any()
        if is_clear or plan == best.plan:
            continue
        teaching = teach_shapes(material, marks, plan, settings)
        if _loses_marks(best, teaching.runs):
            continue
        trial = try_out(material, marks, plan, teaching, settings)
        if _is_better(trial, best):
            best = trial
    return best


def _doubt(trial: Trial) -> float:
    """Runs of unlike length are not held against it, or it would pay to miss aborted ones."""
    return trial.doubts.missed + trial.doubts.changed + trial.doubts.unknown


def _loses_marks(best: Trial, found: Marks) -> bool:
    """Whether a teaching fits the marked runs worse, though it was shown them."""
    both = best.shown, matches(best.marked, found)
    before, after = (own.scores(best.marked)[best.marked.kind != NO_KIND].mean() for own in both)
    return bool(after < before - MARGIN)


def _is_better(trial: Trial, best: Trial) -> bool:
    """Further shapes need only do no harm: a shape with one mark cannot be judged without it."""
    if trial.plan.apart != best.plan.apart:
        return sum(trial.doubts) < sum(best.doubts) + MARGIN
    altered = disagreement(best.teaching.runs, trial.teaching.runs)
    return _doubt(trial) < _doubt(best) - MARGIN - UPHEAVAL * altered
