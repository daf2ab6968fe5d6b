"""From a few marked runs, and the unmarked time around them, to a model."""

from collections.abc import Sequence

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import centres
from xrcycles.core.cells.track import Track
from xrcycles.core.decode.features import RELATIVE
from xrcycles.core.decode.model import NO_KIND, SHAPE_PHASES, Model, Stays
from xrcycles.core.decode.visits import Visits, likeness_of, visits_of
from xrcycles.core.diagram.selection import typical_length
from xrcycles.core.learn import calibration, chains, training
from xrcycles.core.learn.constants import CONSTANTS
from xrcycles.core.learn.fit import Fit, Recipe
from xrcycles.core.learn.marks import Marks, Routes, Waiting, routes_of
from xrcycles.core.learn.material import Material, as_positions, read_material
from xrcycles.core.samples.sampling import Series
from xrcycles.core.settings import Settings

FEWEST_SAMPLES = 32  # A run with fewer is told by what leads up to it and follows it, too.
LEAD_SHARE = 0.4  # Of a brief wait: how far a chain reaches into it, on each side.
MIN_LIKENESS, ANY_LIKENESS = 0.2, -0.1  # Of a run that counts. A path through noise has less.
FAINT = 0.6  # The usual likeness of faint runs is below this.


def teach(stretches: Sequence[Series], marks: Marks, settings: Settings, recipe: Recipe) -> Fit:
    """`marks.series` says in which of the `stretches` each mark is, on that one's count of time."""
    marks = marks.thinned()
    return fit_to(read_material(stretches, marks, settings), marks, settings, recipe)


def fit_to(material: Material, marks: Marks, settings: Settings, recipe: Recipe) -> Fit:
    """A model with a chain for each kind of the marks."""
    scales, track, features = material.scales, material.track, material.features.copy()
    if not recipe.relative:
        features[:, RELATIVE] = np.nan
    everything = as_positions(track, marks)
    placed, routes = everything.of_any_kind(), routes_of(marks.of_any_kind(), material.routes)
    run_length = marks.of_any_kind().runs().usual_lengths()
    denied = chains.covered(everything.take(marks.kind == NO_KIND), len(track.times))
    trained = _train(
        material._replace(features=features), placed, denied, routes, run_length, recipe
    )

    min_wait = settings.min_wait or 0.0
    visits = visits_of(
        track,
        trained.path,
        track.breaks,
        trained.layout,
        trained.dwell,
        routes.optional,
        trained.continuous,
        min_wait / scales.width,
        CONSTANTS,
    )
    likeness = likeness_of(
        features, trained.path, visits, trained.layout, trained.mean, trained.variance, CONSTANTS
    )
    edges, found = calibration.learn_edges(
        track, visits, placed, routes, scales.step / scales.width, recipe.most_runs
    )

    sleeps = settings.max_gap is None and _sleeps(track, visits)
    model = Model(
        middle=material.fences.middle,
        factor=material.factor,
        reach=material.fences.reach,
        width=scales.width,
        offset=material.offset,
        parts=track.parts,
        gap=scales.gap,
        outage=np.inf if sleeps else scales.gap,
        span=scales.span,
        floor=material.floor * trained.used,
        layout=trained.layout,
        kind_of=np.arange(len(run_length)),
        stays=Stays(routes.stage, routes.optional),
        mean=trained.mean,
        variance=trained.variance,
        duration=np.where(trained.layout.chain >= 0, trained.dwell * scales.width, 0),
        tempering=trained.tempering,
        continuous=trained.continuous,
        runs_touch=trained.continuous and bool(recipe.waiting or calibration.runs_touch(found)),
        slowest=trained.slowest,
        edges=edges,
        run_length=run_length,
        shape=_shapes(track, placed.runs(), found, recipe.most_runs),
        period=_period(track, visits, run_length, sleeps),
        likeness=float(np.fmin(quick.median(likeness), 1)),
        least_likeness=_least_likeness(likeness, recipe),
        confidence=1.0,
        constants=CONSTANTS,
        min_wait=min_wait,
    )
    near = quick.clip((found.start + found.end) // 2, 0, len(track.times) - 1).astype(int)
    found = found._replace(
        start=track.time_at(found.start, near), end=track.time_at(found.end, near)
    )
    return Fit(model, marks, recipe, found, _seen(track), material.share, track, trained.path)


def _seen(track: Track) -> Marks:
    return Marks.of_runs(track.first[track.breaks], track.last[track.breaks])


def _placed(track: Track, waiting: Waiting) -> Waiting:
    """With positions for times, and only those waits of which the track has both ends."""
    seen, waits = _seen(track), waiting.waits
    waits = waits.take((seen.holding(waits.start) >= 0) & (seen.holding(waits.end) >= 0))
    return waiting._replace(waits=as_positions(track, waits))


def _train(
    material: Material,
    marks: Marks,
    denied: np.ndarray,
    routes: Routes,
    run_length: np.ndarray,
    recipe: Recipe,
) -> training.Trained:
    """Chains may reach into the waits beside their runs, as far as those are known to last.

    Where the waits are unknown, only those of short runs do, once it is clear that there are waits.
    """
    track, scales = material.track, material.scales
    waiting = recipe.waiting and _placed(track, recipe.waiting)

    def with_lead(lead: np.ndarray) -> training.Trained:
        stiff = recipe.stiffness > 1
        layout, spans = chains.lay_out(track, marks, routes, lead.astype(int), stiff)
        return training.train(
            track, material.features, marks.runs(), denied, layout, routes.optional, spans,
            recipe._replace(waiting=waiting),
        )  # fmt: skip

    lacking = np.maximum(FEWEST_SAMPLES * scales.step - run_length, 0) / 2 // scales.width
    if waiting and not waiting.continuous and len(waiting.waits.end):
        brief = quick.quantile(waiting.waits.end - waiting.waits.start, chains.BRIEF)
        return with_lead(np.minimum(LEAD_SHARE * brief, lacking.clip(scales.span / scales.width)))
    trained, lacking = (
        with_lead(0 * lacking),
        np.maximum(lacking, recipe.lead * run_length // scales.width),
    )
    return with_lead(lacking) if lacking.any() and not (waiting or trained.continuous) else trained


def _least_likeness(likeness: np.ndarray, recipe: Recipe) -> float:
    """Faint runs are no more alike than a path through noise. Where runs are so, all must count."""
    is_faint = quick.median(likeness) < FAINT
    by_timing = recipe.stiffness > 1 and recipe.waiting and recipe.waiting.continuous
    return ANY_LIKENESS if is_faint or by_timing else MIN_LIKENESS


def _sleeps(track: Track, visits: Visits) -> bool:
    """Whether most cycles have an outage, as when a logger sleeps through the waits."""
    within = track.series[1:] == track.series[:-1]
    outages = np.count_nonzero(track.breaks[1:] & ~track.cuts[1:] & within)
    return bool(outages > max(len(visits.start) / 2, 1))


def _period(track: Track, visits: Visits, run_length: np.ndarray, sleeps: bool) -> float:
    later, earlier = visits.start[1:], visits.start[:-1]
    together = (
        track.series[later] == track.series[earlier]
        if sleeps
        else track.limits(later)[0] <= earlier
    )
    lengths = (track.times[later] - track.times[earlier])[together]
    return float(typical_length((lengths if len(lengths) else run_length)[None])[0][0])


def _shapes(track: Track, marked: Marks, found: Marks, most_runs: int) -> np.ndarray:
    """Over (kind, phase, 2, sensor): the median of each kind's runs, as found or else as marked."""
    shapes, phases = [], centres(SHAPE_PHASES)
    for kind in range(marked.kind.max() + 1):
        runs = (
            found.take(found.kind == kind)
            if kind in found.kind
            else marked.take(marked.kind == kind)
        )
        position = runs.start[:, None] + (runs.end - runs.start)[:, None] * phases
        cells = quick.clip((position * track.parts).astype(int), 0, len(track.fine) - 1)
        shapes.append(quick.median(track.fine[cells[:: len(cells) // most_runs + 1]], axis=0))
    return np.array(shapes, float)
