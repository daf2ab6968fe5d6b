"""A teaching is judged by marks that it was not shown: cross-validation.

It is repeated a few times, each without some of the marks. Those should be found all the same, and
all other runs should stay as they are.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.decode.model import NO_KIND
from xrcycles.core.learn.marks import Marks
from xrcycles.core.learn.material import Material
from xrcycles.core.learn.shapes import Plan, Teaching, teach_shapes
from xrcycles.core.settings import Settings

FOLDS = 3
FOUND = 0.7  # A mark is found if a run of its kind overlaps it by this much.
UNJUDGED = 0.5  # The highest confidence where no mark can be held out.
LEAST_CONFIDENCE = 0.01  # At 0 a model has no cycles, and the marked runs would be lost.
SHORT = 0.8  # Of the shortest mark of its kind: a run below this is short.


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
    """What speaks against a teaching, each from 0 to 1."""

    missed: float  # Of the marks that it was not shown.
    changed: float  # Of all runs, when it is not shown some marks.
    unknown: float  # Of the work that it finds, what is no run.
    short: float  # Of the runs: those shorter than any mark. They may be pieces of another kind.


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
        """The share of the work that no doubt touches. It errs on the low side of the chance that
        nine in ten boundaries are right. Few marks are held out, so one miss counts for little."""
        missed, changed, unknown, short = self.doubts
        sound = (1 - missed**2) * (1 - changed) * ((1 - unknown) * (1 - short)) ** 2
        return float(np.clip(sound, LEAST_CONFIDENCE, 1 if self.is_judged.any() else UNJUDGED))


def try_out(
    material: Material, marks: Marks, plan: Plan, teaching: Teaching, settings: Settings
) -> Trial:
    """`teaching` is that of the plan with all marks."""
    marked, found = marks.runs(), teaching.runs
    is_withheld, shown, changes = np.isin(marked.run, plan.withheld), matches(marked, found), []
    fold = _folds(np.where(is_withheld, NO_KIND, marked.kind))
    held_out = Matches(shown.overlap.copy(), shown.kind.copy())
    for number in np.unique(fold[fold >= 0]):
        hidden = marked.take(rows := fold == number)
        without = plan._replace(withheld=(*plan.withheld, *hidden.run))
        others = teach_shapes(material, marks, without, settings).runs
        held_out.overlap[rows], held_out.kind[rows] = matches(hidden, others)
        changes.append(disagreement(found, others))
    missed, changed = (
        1 - held_out.scores(marked)[marked.kind != NO_KIND].mean(),
        sum(changes) / max(len(changes), 1),
    )
    doubts = Doubts(missed, changed, *_strange(marked, teaching))
    is_judged = _folds(marked.kind) >= 0
    return Trial(plan, teaching, marked, is_judged, shown, held_out, doubts)


def _folds(kind: np.ndarray) -> np.ndarray:
    """The fold in which each mark is held out; -1 for the only run of a kind, and for no run."""
    same_kind = kind[:, None] == kind
    can_be_spared = (same_kind.sum(axis=1) > 1) & (kind != NO_KIND)
    return np.where(can_be_spared, np.tril(same_kind, -1).sum(axis=1) % FOLDS, -1)


def disagreement(runs: Marks, others: Marks) -> float:
    """From 0 to 1. It is 1 less the F1 score, with each pair of runs counted by its overlap."""
    return _one_less_f1(matches(runs, others).scores(runs).sum(), runs, others)


def altered(runs: Marks, others: Marks) -> float:
    """As `disagreement`, but a run is kept if one of its kind is in its place at all."""
    return _one_less_f1((matches(runs, others).scores(runs) > 0).sum(), runs, others)


def _one_less_f1(kept: float, runs: Marks, others: Marks) -> float:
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
    """The `unknown` and the `short` of `Doubts`."""
    found, lengths = teaching.runs, marked.end - marked.start
    unknown = teaching.unknown / np.median(lengths[marked.kind != NO_KIND])  # In runs.
    shortest = np.where(found.kind[:, None] == marked.kind, lengths, np.inf).min(axis=1)
    short = np.count_nonzero(found.end - found.start < SHORT * shortest)
    return unknown / max(len(found.run) + unknown, 1), short / max(len(found.run), 1)
