"""One teaching from a user's marks, in which a kind may have several shapes.

Each shape is a chain, and so is whatever looks like work in a stretch that is marked as no run.
To `teaching` they are all kinds of their own.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcycles.core.decode import lengths, tracing
from xrcycles.core.decode.model import NO_KIND, UNKNOWN, Model
from xrcycles.core.learn import waits
from xrcycles.core.learn.fit import Fit, Recipe
from xrcycles.core.learn.marks import LONGEST_DENIED, Marks
from xrcycles.core.learn.material import Material, as_positions
from xrcycles.core.learn.teaching import fit_to
from xrcycles.core.settings import Settings

MOST_SHAPES = 8  # Besides the first of each kind. There are as many chains for what is no run.


class Plan(NamedTuple):
    """What is taught, and how. Marks are named by the number of their run."""

    recipe: Recipe
    apart: tuple[int, ...] = ()  # The marked runs that are a shape of their own.
    withheld: tuple[int, ...] = ()  # The marks that teach nothing.


class Teaching(NamedTuple):
    fit: Fit  # Its kinds are the chains.
    kind_of: np.ndarray  # Over the chains.
    runs: Marks  # The whole runs that its model finds in the material, with the user's kinds.
    unknown: float  # The time there that is work, but no run and nothing that was marked as none.


def teach_shapes(material: Material, marks: Marks, plan: Plan, settings: Settings) -> Teaching:
    marks = marks.take(~np.isin(marks.run, plan.withheld))
    marks, kind_of = _by_shape(marks, plan.apart)
    fit = fit_to(material, marks, settings, plan.recipe)
    work = _work_in(marks.take(marks.kind == NO_KIND), fit, material.features)
    if len(work.run):
        kind_of = np.append(kind_of, np.full(work.kind.max() + 1, NO_KIND))
        work = work._replace(
            run=work.run + marks.run.max() + 1, kind=work.kind + marks.kind.max() + 1
        )
        fit = fit_to(material, Marks.merged([marks.of_any_kind(), work]), settings, plan.recipe)
    return Teaching(fit, kind_of, *_decoded(material, fit, with_kinds(fit.model, kind_of)))


def with_kinds(model: Model, kind_of: np.ndarray) -> Model:
    """A model whose kinds were its chains, with the user's kinds."""
    return replace(model, kind_of=kind_of, shape=model.shape[: kind_of.max() + 1])


def _by_shape(marks: Marks, apart: tuple[int, ...]) -> tuple[Marks, np.ndarray]:
    """The marks with their chain for a kind, and the kind of each chain."""
    runs, kinds = marks.runs(), np.arange(marks.kind.max() + 1)
    is_apart = np.isin(runs.run, apart)
    # A kind whose runs are all apart has the first of them for its own chain.
    for kind in np.setdiff1d(kinds, runs.kind[~is_apart]):
        is_apart[np.argmax(runs.kind == kind)] = False
    chain = np.where(is_apart, len(kinds) + is_apart.cumsum() - 1, runs.kind)
    return marks._replace(kind=chain[marks.opens.cumsum() - 1]), np.append(
        kinds, runs.kind[is_apart]
    )


def _work_in(denied: Marks, fit: Fit, features: np.ndarray) -> Marks:
    """What the fit takes for a run or for unknown work in these stretches, numbered by chain.

    The rest of them it takes for waiting already. So such a mark may be generous.
    """
    track, path = fit.track, fit.path
    stretch = as_positions(track, denied).holding(np.arange(len(track.times)) + 0.5)
    is_work = (fit.model.layout.stay[path.state] >= 0) | (path.state == UNKNOWN)
    is_work |= lengths.restless(path.state, features, track.breaks, fit.model)
    stretch = np.where(is_work, stretch, -1)
    (first,) = np.nonzero(path.entered | (np.diff(stretch, prepend=-2) != 0))
    last = np.append(first[1:], len(stretch)) - 1
    kept = (stretch[first] >= 0) & (last > first + 1)
    longest = int(LONGEST_DENIED * fit.model.run_length.max() / track.width)
    first, last = first[kept], np.minimum(last, first + longest)[kept]

    # Beyond so many, those of similar length share a chain.
    rank = np.argsort(np.argsort(last - first))
    chain = rank * min(len(rank), MOST_SHAPES) // max(len(rank), 1)
    start, end = track.times[first] - track.width / 2, track.times[last] + track.width / 2
    return Marks.of_runs(start, end, chain)._replace(series=track.series[first])


def _decoded(material: Material, fit: Fit, model: Model) -> tuple[Marks, float]:
    """The whole runs that a result would have in the material, and the time of unknown work."""
    track, features = material.track, np.where(model.floor > 0, material.features, np.nan)
    nothing = np.full((track.series[-1] + 1, len(model.middle)), np.nan)
    reading = tracing.Reading(track, features, tracing.densities_of(model), nothing)
    decoded = tracing.along(fit.path, reading, model)
    times = tracing.times_of(decoded, model)
    runs = Marks.of_runs(times.start, times.end, model.kind_of[decoded.visits.chain])
    runs = runs._replace(series=track.series[decoded.visits.start])
    is_whole = times.begun & times.ended & (times.end > times.start)
    intervals = tracing.intervals_of(decoded, model)[0]
    hidden = waits.poor(
        features.reshape(len(features), -1), fit.path, model.layout, reading.emitted
    )
    unexplained = (intervals.end - intervals.begin) @ intervals.unexplained
    return runs.take(is_whole), float(unexplained + len(hidden) * model.width)
