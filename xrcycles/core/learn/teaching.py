"""From a few marked runs, and the unmarked time around them, to a model."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import centres, medians
from xrcycles.core.cells.glitches import Fences, sampled_rows, set_fences
from xrcycles.core.cells.grid import BRIDGED, EXCERPTS, MAX_PARTS, Grid
from xrcycles.core.cells.signal import ROUNDING, Signal
from xrcycles.core.cells.track import Track, cells_near_samples, joined, read_track
from xrcycles.core.decode.model import SHAPE_PHASES, Model, Stays
from xrcycles.core.decode.visits import Visits, likeness_of, visits_of
from xrcycles.core.diagram.selection import typical_length
from xrcycles.core.learn import calibration, chains, training
from xrcycles.core.learn.constants import CONSTANTS
from xrcycles.core.learn.fit import Fit
from xrcycles.core.learn.marks import Marks, Routes, Waiting, routes_of
from xrcycles.core.learn.states import learn_features
from xrcycles.core.samples.sampling import Series
from xrcycles.core.samples.scaling import measure_extent
from xrcycles.core.settings import Settings

RUN_CELLS = 60  # In a run of the usual kind,
STAY_CELLS, MOST_CELLS = 5, 200  # or this many for each of its stays, up to so many.
FEWEST_CELLS = 8  # In the shortest runs, though those be finer than the samples;
FINEST = 3  # but no more than this many to a sample.
SPREAD_SAMPLES = 2.5  # A cell with fewer samples has no spread of its own.
FEWEST_SAMPLES = 32  # A run with fewer is told by what leads up to it and follows it, too.
LEAST_SPAN = 16  # In samples: features are taken over no less.
BUDGET = 16384  # The cells that are trained on, besides those around the marks.
LEAD_SHARE = 0.4  # Of a brief wait: how far a chain reaches into it, on each side.
MIN_LIKENESS, ANY_LIKENESS = 0.2, -0.1  # Of a run that counts. A path through noise has less.
FAINT = 0.6  # The usual likeness of faint runs is below this.


class Scales(NamedTuple):
    """In ticks."""

    step: float  # Between the samples in a run.
    width: float
    span: float
    gap: float
    run_length: np.ndarray  # Over the kinds.


def teach(
    stretches: Sequence[Series], marks: Marks, settings: Settings, waiting: Waiting | None = None
) -> Fit:
    """`marks.series` says in which of the `stretches` each mark is, on that one's count of time."""
    marks = marks.thinned()
    runs, routes = marks.runs(), routes_of(marks)
    scales = _scales(stretches, runs, routes, settings)
    fences, factor = _units(stretches, runs)
    start = stretches[0].origin + Fraction(stretches[0].times[0])
    offset = float(start % Fraction(scales.width))
    track, share = _read(stretches, runs, scales, (fences, factor), offset)

    placed = _as_positions(track, marks)
    in_runs = chains.covered(placed.runs(), len(track.times))
    has_spread = scales.width > SPREAD_SAMPLES * scales.step
    features, floor = learn_features(track, scales.span / scales.width, in_runs, has_spread)
    trained = _train(track, features, placed, routes, scales, waiting and _placed(track, waiting))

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
        track, visits, placed, routes, scales.step / scales.width
    )

    sleeps = settings.max_gap is None and _sleeps(track, visits)
    model = Model(
        middle=fences.middle,
        factor=factor,
        reach=fences.reach,
        width=scales.width,
        offset=offset,
        parts=track.parts,
        gap=scales.gap,
        outage=np.inf if sleeps else scales.gap,
        span=scales.span,
        floor=floor * trained.used,
        layout=trained.layout,
        kind_of=np.arange(len(scales.run_length)),
        stays=Stays(routes.stage, routes.optional),
        mean=trained.mean,
        variance=trained.variance,
        duration=np.where(trained.layout.chain >= 0, trained.dwell * scales.width, 0),
        tempering=trained.tempering,
        continuous=trained.continuous,
        slowest=trained.slowest,
        edges=edges,
        run_length=scales.run_length,
        shape=_shapes(track, placed.runs(), found),
        period=_period(track, visits, scales, sleeps),
        likeness=float(np.median(likeness)) if len(likeness) else 1.0,
        least_likeness=_least_likeness(likeness, waiting),
        confidence=1.0,
        constants=CONSTANTS,
        min_wait=min_wait,
    )
    near = np.clip((found.start + found.end) // 2, 0, len(track.times) - 1).astype(int)
    found = found._replace(
        start=track.time_at(found.start, near), end=track.time_at(found.end, near)
    )
    odd = calibration.odd_runs(placed.runs(), visits, likeness)
    return Fit(
        model,
        marks,
        waiting,
        odd,
        found,
        _seen(track),
        share,
        track,
        trained.path.state,
    )


def _scales(stretches: Sequence[Series], runs: Marks, routes: Routes, settings: Settings) -> Scales:
    lengths = runs.end - runs.start
    by_kind = np.array(
        [np.median(lengths[runs.kind == kind]) for kind in range(runs.kind.max() + 1)]
    )
    marked = [stretches[number] for number in runs.series]
    steps = np.concatenate(
        [
            np.diff(series.times[rows])
            for series, rows in zip(marked, _rows(stretches, runs), strict=True)
        ]
    )
    step = min(series.step for series in marked)
    if not all(series.even for series in marked) and len(steps):
        step = min(step, float(np.median(steps)))
    if settings.hold and not all(series.even for series in marked):  # Its changes come at any time.
        step = min(step, by_kind.min() / RUN_CELLS)

    cells = np.clip(STAY_CELLS * np.bincount(routes.kind).max(), RUN_CELLS, MOST_CELLS)
    shortest = min(by_kind.min(), np.quantile(lengths, chains.BRIEF))
    width = min(max(np.median(by_kind) / cells, step), max(shortest / FEWEST_CELLS, step / FINEST))
    # A marked run spans no outage.
    gap = max(max(series.gap for series in marked), 1.01 * steps.max(initial=0))
    if settings.max_gap is None:
        gap = max(gap, BRIDGED * by_kind.min())
    span = max(float(np.median(by_kind)), LEAST_SPAN * step)
    return Scales(step, float(width), span, gap, by_kind)


def _rows(stretches: Sequence[Series], runs: Marks) -> list[slice]:
    """The samples of each marked run."""
    return [
        slice(*stretches[series].times.searchsorted([start, end]))
        for series, start, end in zip(runs.series, runs.start, runs.end, strict=True)
    ]


def _units(stretches: Sequence[Series], runs: Marks) -> tuple[Fences, np.ndarray]:
    """What the marked runs usually reach is no glitch, however rare it is in the whole."""
    inside = [
        stretches[series].values[max(rows.start - 1, 0) : rows.stop + 1]
        for series, rows in zip(runs.series, _rows(stretches, runs), strict=True)
    ]
    values = np.concatenate([sampled_rows(series.values) for series in stretches]).astype(float)
    middle, reach, *_ = set_fences(values)
    extents = [measure_extent(rows[None], np.array([len(rows)])) for rows in inside]
    peaks = np.concatenate([np.fmax(each.high - middle, middle - each.low) for each in extents])
    peaks[np.isinf(peaks)] = np.nan  # A sensor has no value in that run.
    reach = np.fmax(reach, 2 * medians(peaks))

    values = (
        np.concatenate(
            [values, sampled_rows(np.concatenate([sampled_rows(rows) for rows in inside]))]
        )
        - middle
    )
    believed = abs(values) <= reach
    count = np.maximum(believed.sum(axis=0), 1)
    mean = np.sum(values, axis=0, where=believed) / count
    spread = np.sqrt(np.sum((values - mean) ** 2, axis=0, where=believed) / count)
    varies = spread > ROUNDING * np.spacing(abs(middle) + abs(mean))
    return Fences(middle, reach), np.divide(1, spread, where=varies, out=np.zeros(len(spread)))


def _read(
    stretches: Sequence[Series],
    runs: Marks,
    scales: Scales,
    units: tuple[Fences, np.ndarray],
    offset: float,
) -> tuple[Track, float]:
    """The cells around the marks; and all others, or excerpts of them if they exceed the budget.

    With them comes their share of all cells.
    """
    parts = int(np.clip(round(scales.width / scales.step), 1, MAX_PARTS))
    reach, grids = CONSTANTS.read_runs * max(scales.run_length.max(), scales.span), []
    for series in stretches:
        series = series._replace(gap=scales.gap, even=series.even and series.step <= scales.gap)
        anchor = float(-series.origin % Fraction(scales.width)) + offset
        grids.append(Grid(Signal(series, *units), scales.width, scales.gap, anchor))
    every = [cells_near_samples(grid, reach) for grid in grids]

    share, tracks = BUDGET / sum(map(len, every)), []
    for number, (grid, cells) in enumerate(zip(grids, every, strict=True)):
        chosen = (np.arange(len(cells)) * EXCERPTS / len(cells) + (share - 1) / 2) % 1 <= share
        marked = runs.take(runs.series == number)
        firsts, lasts = (
            cells.searchsorted(grid.index_at(time))
            for time in (marked.start - reach, marked.end + reach)
        )
        for first, last in zip(firsts, lasts, strict=True):
            chosen[first : last + 1] = True
        chosen[len(cells) // 2] = True
        cuts = (chosen & ~np.roll(chosen, 1))[chosen]
        tracks.append(read_track(grid, cells[chosen], parts, cuts))
    track = joined(tracks)
    return track, len(track.times) / sum(map(len, every))


def _as_positions(track: Track, marks: Marks) -> Marks:
    start, end = np.empty((2, len(marks.run)))
    for series in np.unique(marks.series):
        rows = marks.series == series
        start[rows], end[rows] = (track.position_at(series, time[rows]) for time in marks[-2:])
    return marks._replace(start=start, end=end)


def _seen(track: Track) -> Marks:
    return Marks.of_runs(track.first[track.breaks], track.last[track.breaks])


def _placed(track: Track, waiting: Waiting) -> Waiting:
    """With positions for times, and only those waits of which the track has both ends."""
    seen, waits = _seen(track), waiting.waits
    waits = waits.take((seen.holding(waits.start) >= 0) & (seen.holding(waits.end) >= 0))
    return waiting._replace(waits=_as_positions(track, waits))


def _train(
    track: Track,
    features: np.ndarray,
    marks: Marks,
    routes: Routes,
    scales: Scales,
    waiting: Waiting | None,
) -> training.Trained:
    """Chains may reach into the waits beside their runs, as far as those are known to last.

    Where the waits are unknown, only those of short runs do, once it is clear that there are waits.
    """

    def with_lead(lead: np.ndarray) -> training.Trained:
        stiff = bool(waiting and waiting.stiffness > 1)
        layout, spans = chains.lay_out(track, marks, routes, lead.astype(int), stiff)
        return training.train(
            track, features, marks.runs(), layout, routes.optional, spans, waiting
        )

    lacking = np.maximum(FEWEST_SAMPLES * scales.step - scales.run_length, 0) / 2 // scales.width
    if waiting and not waiting.continuous and len(waiting.waits.end):
        brief = np.quantile(waiting.waits.end - waiting.waits.start, chains.BRIEF)
        return with_lead(np.minimum(LEAD_SHARE * brief, lacking.clip(scales.span / scales.width)))
    trained = with_lead(0 * lacking)
    return with_lead(lacking) if lacking.any() and not (waiting or trained.continuous) else trained


def _least_likeness(likeness: np.ndarray, waiting: Waiting | None) -> float:
    """Faint runs are no more alike than a path through noise. Where runs are so, all must count."""
    is_faint = len(likeness) and np.median(likeness) < FAINT
    by_timing = waiting and waiting.stiffness > 1 and waiting.continuous
    return ANY_LIKENESS if is_faint or by_timing else MIN_LIKENESS


def _sleeps(track: Track, visits: Visits) -> bool:
    """Whether most cycles have an outage, as when a logger sleeps through the waits."""
    within = track.series[1:] == track.series[:-1]
    outages = np.count_nonzero(track.breaks[1:] & ~track.cuts[1:] & within)
    return bool(outages > max(len(visits.start) / 2, 1))


def _period(track: Track, visits: Visits, scales: Scales, sleeps: bool) -> float:
    later, earlier = visits.start[1:], visits.start[:-1]
    together = (
        track.series[later] == track.series[earlier]
        if sleeps
        else track.limits(later)[0] <= earlier
    )
    lengths = (track.times[later] - track.times[earlier])[together]
    return float(typical_length((lengths if len(lengths) else scales.run_length)[None])[0][0])


def _shapes(track: Track, marked: Marks, found: Marks) -> np.ndarray:
    """Over (kind, phase, 2, sensor): the median of each kind's runs, as found or else as marked."""
    shapes, phases = [], centres(SHAPE_PHASES)
    for kind in range(marked.kind.max() + 1):
        runs = (
            found.take(found.kind == kind)
            if kind in found.kind
            else marked.take(marked.kind == kind)
        )
        position = runs.start[:, None] + (runs.end - runs.start)[:, None] * phases
        cells = np.clip((position * track.parts).astype(int), 0, len(track.fine) - 1)
        shapes.append(
            np.median(track.fine[cells[:: len(cells) // calibration.MOST_RUNS + 1]], axis=0)
        )
    return np.array(shapes, float)
