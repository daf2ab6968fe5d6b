"""Stages without marks: the stretches of a chain in which the sensors hold a level or a slope.

Each kind's chain is cut where straight lines then fit its levels best, by dynamic programming. The
runs that were found are cut at those states, and taught again as marks with stages.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xrcycles.core.arrays import TINY
from xrcycles.core.decode.features import LEVEL, SPREAD
from xrcycles.core.decode.model import UNKNOWN, Model
from xrcycles.core.learn.fit import Fit
from xrcycles.core.learn.marks import Marks
from xrcycles.core.learn.teaching import teach
from xrcycles.core.samples.sampling import Series
from xrcycles.core.settings import Settings

MAX_STAGES = 8  # Of `stages=True`.
WORTH = 0.02  # A further stage must explain this share of how the chain's states differ.
SLOPE_COST = 0.1  # Of what a slope explains: what is still held against it, so steps are preferred.
SHORTEST = 0.04  # Of the run's time: the least that a stage takes, unless their number is given.


def with_stages(stretches: Sequence[Series], fit: Fit, settings: Settings) -> Model:
    """The fit's model, with stages if the settings ask for them."""
    model = fit.model
    if not (settings.stages and model.confidence):
        return model
    count = None if settings.stages is True else settings.stages
    runs, stays = fit.found, []
    for kind in range(model.n_kinds):
        (states,) = np.nonzero((model.layout.chain == kind) & (model.layout.stay >= 0))
        firsts = _cuts(model, states, count)
        (numbers,) = np.nonzero(runs.kind == kind)
        if len(numbers):
            stays.append(
                _stays(runs.take(numbers), fit.arrivals(runs.take(numbers), states[firsts[1:]]))
            )
        else:  # Its marked runs were not found. They are cut at the usual shares of their time.
            marked, time = fit.marks.take(fit.marks.kind == kind), model.duration[states]
            shares = time.cumsum()[firsts[1:] - 1] / time.sum()
            stays.append(
                _stays(marked, marked.start[:, None] + np.outer(marked.end - marked.start, shares))
            )

    marks = Marks.merged(stays)
    opens = np.append(True, (np.diff(marks.run) != 0) | (np.diff(marks.kind) != 0))
    staged = teach(stretches, marks._replace(run=opens.cumsum() - 1), settings, fit.recipe).model
    kept = ("confidence", "inner_period", "outer_period", "rival_period")
    return replace(staged, **{name: getattr(model, name) for name in kept})


def _stays(runs: Marks, changes: np.ndarray) -> Marks:
    """The runs as marks with stages, from when each later stage begins, over (run, stage)."""
    changes = np.clip(changes, runs.start[:, None], runs.end[:, None])
    edges = np.maximum.accumulate(np.column_stack([runs.start, changes, runs.end]), axis=1)
    run, stage = np.nonzero(np.diff(edges) > 0)
    return runs.take(run)._replace(stage=stage, start=edges[run, stage], end=edges[run, stage + 1])


def _cuts(model: Model, states: np.ndarray, count: int | None) -> np.ndarray:
    """The position among the `states` at which each stage begins."""
    features = states[:, None], np.array([LEVEL, SPREAD])
    scale = np.sqrt(model.variance[UNKNOWN, [LEVEL, SPREAD]]) * [[1], [2]]
    values = (model.mean[features] * (model.floor[[LEVEL, SPREAD]] > 0) / scale).reshape(
        len(states), -1
    )
    share = model.duration[states] / model.duration[states].sum()
    misfit = _misfits(values, share, 0 if count else max(SHORTEST, 1.5 / len(states)))

    # `best[n]` is the least misfit of the first n states in so many stages.
    best, came_from = misfit[0], []
    variance = share @ ((values - share @ values) ** 2).sum(axis=1)
    totals = [best[-1]]
    for _ in range(min(count or MAX_STAGES, len(states)) - 1):
        came_from.append((best[:, None] + misfit).argmin(axis=0))
        best = (best[:, None] + misfit).min(axis=0)
        totals.append(best[-1])
    # A run at one level differs only from the wait, and its noise makes no stages.
    penalty = WORTH * max(variance, (model.floor[LEVEL] > 0).sum() / 4)
    cuts = len(came_from) if count else np.argmin(totals + penalty * np.arange(len(totals)))
    firsts = [len(states)]
    for earlier in came_from[:cuts][::-1]:
        firsts.append(earlier[firsts[-1]])
    return np.array([0, *firsts[:0:-1]])


def _misfits(values: np.ndarray, share: np.ndarray, shortest: float) -> np.ndarray:
    """Over (first, stop): the squared error of straight lines through these states' values."""
    time = (share.cumsum() - share / 2)[:, None]

    def between(terms: np.ndarray) -> np.ndarray:
        total = np.vstack([0 * terms[:1], (share[:, None] * terms).cumsum(axis=0)])
        return total[None] - total[:, None]

    length = between(np.ones_like(time))
    weight = np.maximum(length, TINY)
    t, x = between(time) / weight, between(values) / weight
    about_level = between(values**2) - weight * x * x
    by_slope = (between(time * values) - weight * t * x) ** 2
    by_slope /= np.maximum(between(time**2) - weight * t * t, TINY)
    misfit = (about_level - (1 - SLOPE_COST) * np.minimum(by_slope, about_level)).sum(axis=2)
    return np.where(length[..., 0] > shortest, misfit, np.inf)
