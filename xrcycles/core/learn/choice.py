"""Which teaching suits a user's marks. A few changes of plan are tried in turn, and each is kept if
it leaves less doubt."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xrcycles.core.decode.model import NO_KIND, Model
from xrcycles.core.learn.fit import Recipe
from xrcycles.core.learn.holdout import Trial, altered, matches, try_out
from xrcycles.core.learn.marks import MAX_MARKED, Marks
from xrcycles.core.learn.material import BUDGET, read_material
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
# Of a machine that is mostly idle, the usual excerpts have too few runs to judge a teaching by.
IDLE_BUDGET = 4 * BUDGET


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
    """With waits if the runs were taken to follow each other. Without, if they were not and yet
    fill most of the time."""
    runs, fit = trial.teaching.runs, trial.teaching.fit
    is_busy = np.sum(runs.end - runs.start) > np.sum(fit.seen.end - fit.seen.start) / 2
    continuous = bool(is_busy and not fit.model.continuous)
    return trial.plan._replace(recipe=trial.plan.recipe._replace(continuous=continuous))


def _runs_alone(trial: Trial) -> Plan:
    """What is marked as no run may look like the runs, and would then take many of them."""
    denied = trial.marked.run[trial.marked.kind == NO_KIND]
    return trial.plan._replace(withheld=(*trial.plan.withheld, *denied))


def _without_the_oddest(trial: Trial) -> Plan:
    """A wrong mark is the only odd one of its kind, or else it has made nearly all others odd."""
    kind, odd = trial.marked.kind, _odd_ones(trial)
    same_kind = kind[odd, None] == kind
    count, odd_count = same_kind.sum(axis=1), same_kind[:, odd].sum(axis=1)
    is_suspect = (count > 2) & ((odd_count == 1) | (odd_count >= count - 1))
    return trial.plan._replace(withheld=tuple(trial.marked.run[odd[is_suspect][:1]]))


def _odd_apart(trial: Trial) -> Plan:
    """The odd marked runs are each a shape of their own."""
    odd = trial.marked.run[_odd_ones(trial)[:MOST_SHAPES]]
    withheld = tuple(run for run in trial.plan.withheld if run not in odd)
    return trial.plan._replace(apart=tuple(odd), withheld=withheld)


def _odd_ones(trial: Trial) -> np.ndarray:
    """The positions of the odd marked runs: first those that are found worst, and least usual."""
    marked = trial.marked
    ratio = (marked.end - marked.start) / marked.usual_lengths()[marked.kind]
    order = np.argsort(trial.held_out.scores(marked) - abs(np.log(ratio)), kind="stable")
    return order[(trial.is_odd & trial.is_judged)[order]]


# Further shapes may bring false runs of their own, which the levels may tell from the true ones.
CHANGES = _without_the_oddest, _by_level, _stiff, _runs_alone, _odd_apart, _by_level, _other_waits


def _best_trial(stretches: Sequence[Series], marks: Marks, settings: Settings) -> Trial:
    material, tried = read_material(stretches, marks, settings), {FIRST}
    teaching = teach_shapes(material, marks, FIRST, settings)
    if material.share < 1 and len(teaching.runs.run) < MAX_MARKED:
        material = read_material(stretches, marks, settings, IDLE_BUDGET)
        teaching = teach_shapes(material, marks, FIRST, settings)

    best = try_out(material, marks, FIRST, teaching, settings)
    for change in CHANGES:
        plan, is_clear = change(best), _doubt(best) < CLEAR and not best.is_odd.any()
        if is_clear or plan in tried:
            continue
        tried.add(plan)
        teaching = teach_shapes(material, marks, plan, settings)
        if _loses_marks(best, plan, teaching.runs):
            continue
        trial = try_out(material, marks, plan, teaching, settings)
        if _is_better(trial, best):
            best = trial
    return best


def _doubt(trial: Trial) -> float:
    """Short runs are not held against it, or it would pay to miss aborted ones."""
    return trial.doubts.missed + trial.doubts.changed + trial.doubts.unknown


def _loses_marks(best: Trial, plan: Plan, found: Marks) -> bool:
    """Whether a teaching fits the marked runs worse, though it was shown them."""
    both = best.shown, matches(best.marked, found)
    is_taught = ~np.isin(best.marked.run, plan.withheld)
    before, after = (own.scores(best.marked)[is_taught].mean() for own in both)
    return bool(after < before - MARGIN)


def _is_better(trial: Trial, best: Trial) -> bool:
    """A shape with one mark cannot be judged without it. So further shapes need not lower the doubt
    unless they alter the runs, and the short runs that they join count too."""
    upheaval = UPHEAVAL * altered(best.teaching.runs, trial.teaching.runs)
    if trial.plan.apart != best.plan.apart:
        return bool(sum(trial.doubts) < sum(best.doubts) + MARGIN - upheaval / 2)
    if np.isin(best.marked.run[best.marked.kind == NO_KIND], trial.plan.withheld).any():
        return trial.doubts.missed < best.doubts.missed - MARGIN
    return bool(_doubt(trial) < _doubt(best) - MARGIN - upheaval)
