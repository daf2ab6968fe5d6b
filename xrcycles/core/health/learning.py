"""The norms of a baseline, from runs that are said to be good."""

import warnings

import numpy as np

from xrcycles.core.health.baseline import Baseline, Fitted, fit
from xrcycles.core.health.ranks import Ranked, highest_plausible
from xrcycles.core.health.runs import Runs
from xrcycles.core.health.stored import others_of

# Runs that are alike, but unlike most, are taken for faults if they are under this share. More are
# another product, or another way in which the machine is well.
RARE = 1 / 8
MOST_LEFT_OUT = 0.05  # Of the runs; more are warned of.


def fit_kinds(runs: Runs, good: np.ndarray, trusted: bool) -> list[Fitted]:
    """One norm for each kind with enough `good` runs."""
    kinds = np.unique(runs.kind[good & (runs.kind >= 0)])
    each = (fit(runs, np.flatnonzero(runs.kind == kind), good, trusted) for kind in kinds)
    return list(filter(None, each))


def fit_good_data(runs: Runs, good: np.ndarray) -> list[Fitted]:
    """The norms of data that is good but for a few faults, with honest chances for new runs."""
    fits, n_judged = [], 0
    for first in fit_kinds(runs, good, trusted=False):
        fits += _groups(first, runs, good)
        n_judged += good[first.standing.cycles].sum()
    left_out = n_judged - sum(own.members.sum() for own in fits)
    if left_out > MOST_LEFT_OUT * n_judged:
        warnings.warn(
            f"{left_out:,} of {n_judged:,} runs are far from the rest, and were not learned as "
            "good. If they are, mark them and update the model with those marks.",
            stacklevel=2,
        )
    return fits


def bounded(baseline: Baseline, room: int) -> Baseline:
    """With so many norms besides the first of each kind. Those nearest to the rest give way."""
    others = sorted(others_of(baseline), key=lambda norm: -norm.remoteness)
    if dropped := {id(norm) for norm in others[room:]}:
        warnings.warn(
            f"A model has room for {room} accepted runs and further ways of being good, so the "
            f"{len(dropped)} nearest to the usual runs gave way, and their like may ring again. If "
            "many alarms are false, ask for fewer, or learn again from recent good data.",
            stacklevel=2,
        )
    return [norm for norm in baseline if id(norm) not in dropped]


def _groups(first: Fitted, runs: Runs, good: np.ndarray) -> list[Fitted]:
    """The runs that a norm leaves out get their own, if they are many and alike."""
    cycles, groups = first.standing.cycles, [first]
    left = good[cycles] & ~first.members
    while left.sum() >= RARE * good[cycles].sum():
        other = fit(runs, cycles, np.isin(np.arange(len(good)), cycles[left]), trusted=False)
        # Unlike faults make a norm so wide that the first runs fit it too.
        if (
            not other
            or np.median(other.standing.score[first.members]) <= other.norm.scores.values[0]
        ):
            break
        remoteness = float(np.median(first.standing.score[other.members]))
        groups.append(other._replace(norm=other.norm._replace(remoteness=remoteness)))
        left &= ~other.members
    nearest = np.argmin([own.standing.score for own in groups], axis=0)
    return [_with_tail(own, left & (nearest == k)) for k, own in enumerate(groups)]


def _with_tail(fitted: Fitted, suspects: np.ndarray) -> Fitted:
    """Suspects widen no scale. But their scores rank, unless a gap parts them from the others:
    new good runs will lie as far out."""
    score, members = fitted.standing.score, fitted.members
    highest = highest_plausible(score[members | suspects], int(suspects.sum()))
    members = members | (suspects & (score <= highest))
    return Fitted(fitted.norm._replace(scores=Ranked.of(score[members])), fitted.standing, members)
