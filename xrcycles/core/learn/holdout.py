"""A teaching is judged by marks that it was not shown: cross-validation.

It is repeated a few times, each without some of the marks. Those should be found all the same, and
all other runs should stay as they are.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from xrcycles.core.decode.model import NO_KIND
from xrcycles.core.learn.marks import Marks
from xrcycles.core.learn.material import Material
from xrcycles.core.learn.shapes import Plan, Teaching, teach_shapes
from xrcycles.core.settings import Settings

FOLDS = 3
FOUND = 0.5  # A mark is found if a run of its kind overlaps it by this much.
UNJUDGED = 0.5  # The highest confidence where no mark can be held out.
LEAST_CONFIDENCE = 0.01  # At 0 a model has no cycles, and the marked runs would be lost.
BEYOND = 1.5  # A run so many times longer or shorter than any mark of its kind is unlike them.


class Matches(NamedTuple):
    """Over some runs: what a teaching has found in their place."""

    overlap: np.ndarray  # The time that both take, as a share of that which either takes.
    kind: np.ndarray

    def scores(self, runs: Marks) -> np.ndarray:
        """From 0 to 1: how well each was found, or left out if it is no run."""
        return np.where(
            runs.kind == NO_KIND, 1 - self.overlap, self.overlap * (self.kind == runs.kind)
        )


class Doubts(NamedTuple):
    """What speaks against a teaching, each from 0 to 1; or the weight of each."""

    missed: float  # Of the marks that it was not shown.
    changed: float  # Of all runs, when it is not shown some marks.
    unknown: float  # Of the work that it finds: what is no run,
    unlike: float  # and what is a run of a length that no mark has.


class Trial(NamedTuple):
    plan: Plan
    teaching: Teaching
    marked: Marks  # With a row for each run, and each stretch without one.
    is_judged: np.ndarray  # Over those, as are the next two: whether it was held out.
    shown: Matches
    held_out: Matches  # As `shown` where it was not.
    doubts: Doubts

    @property
    def is_odd(self) -> np.ndarray:
        """Whether each mark is missed, when it is shown or when it is held out."""
        return np.minimum(*(own.scores(self.marked) for own in (self.shown, self.held_out))) < FOUND

    @property
    def confidence(self) -> float:
        """The chance that nine in ten boundaries are right, by a logistic regression."""
        chance = float(expit(BEST_ODDS + np.dot(WEIGHTS, self.doubts)))
        return max(chance if self.is_judged.any() else min(chance, UNJUDGED), LEAST_CONFIDENCE)


# `tests/benchmarks/corrections.py` fits these.
BEST_ODDS, WEIGHTS = 4.0, Doubts(missed=-3.0, changed=-10.0, unknown=-10.0, unlike=-10.0)


def try_out(
    material: Material, marks: Marks, plan: Plan, teaching: Teaching, settings: Settings
) -> Trial:
    """`teaching` is that of the plan with all marks."""
    marked, found = marks.runs(), teaching.runs
    fold, shown, changes = _folds(marked), matches(marked, found), []
    held_out = Matches(shown.overlap.copy(), shown.kind.copy())
    for number in np.unique(fold[fold >= 0]):
        hidden = marked.take(rows := fold == number)
        without = plan._replace(withheld=(*plan.withheld, *hidden.run))
        others = teach_shapes(material, marks, without, settings).runs
        held_out.overlap[rows], held_out.kind[rows] = matches(hidden, others)
        changes.append(disagreement(found, others))
    missed, changed = 1 - held_out.scores(marked).mean(), sum(changes) / max(len(changes), 1)
    doubts = Doubts(missed, changed, *_strange(marked, teaching))
    return Trial(plan, teaching, marked, fold >= 0, shown, held_out, doubts)


def _folds(marked: Marks) -> np.ndarray:
    """The fold in which each mark is held out; -1 for the only run of a kind, and for no run."""
    same_kind = marked.kind[:, None] == marked.kind
    can_be_spared = (same_kind.sum(axis=1) > 1) & (marked.kind != NO_KIND)
    return np.where(can_be_spared, np.tril(same_kind, -1).sum(axis=1) % FOLDS, -1)


def disagreement(runs: Marks, others: Marks) -> float:
    """From 0 to 1. It is 1 less the F1 score, with each pair of runs counted by its overlap."""
    kept = matches(runs, others).scores(runs).sum()
    return 1 - 2 * kept / max(len(runs.run) + len(others.run), 1)


def matches(runs: Marks, found: Marks) -> Matches:
    """Each run has the found one at its middle.

    A stretch that is marked as no run has the greatest share of any found run that lies in it.
    """
    overlap, kind = np.zeros(len(runs.run)), np.full(len(runs.run), NO_KIND)
    for series in np.intersect1d(runs.series, found.series):
        rows, others = runs.series == series, found.take(found.series == series)
        own = runs.take(rows)
        nearest = others.take(others.end.searchsorted(own.middle).clip(max=len(others.run) - 1))
        shared = _shared(own.start, own.end, nearest)
        overlap[rows] = shared / (own.end - own.start + nearest.end - nearest.start - shared)
        kind[rows] = nearest.kind
        for row in np.flatnonzero(rows & (runs.kind == NO_KIND)):
            inside = _shared(runs.start[row], runs.end[row], others) / (others.end - others.start)
            overlap[row], kind[row] = inside.max(), others.kind[inside.argmax()]
    return Matches(overlap, kind)


def _shared(start: np.ndarray, end: np.ndarray, runs: Marks) -> np.ndarray:
    return (np.minimum(end, runs.end) - np.maximum(start, runs.start)).clip(0)


def _strange(marked: Marks, teaching: Teaching) -> tuple[float, float]:
    """The `unknown` and the `unlike` of `Doubts`."""
    found, lengths = teaching.runs, marked.end - marked.start
    same_kind, length = found.kind[:, None] == marked.kind, found.end - found.start
    shortest = np.where(same_kind, lengths, np.inf).min(axis=1)
    longest = np.where(same_kind, lengths, 0).max(axis=1)
    odd = np.count_nonzero((BEYOND * length < shortest) | (length > BEYOND * longest))
    unknown = teaching.unknown / np.median(lengths[marked.kind != NO_KIND])  # In runs.
    work = max(len(length) + unknown, 1)
    return unknown / work, odd / work
