"""The cells that a model is taught on: how wide they are, which are read, and their features."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import JUST_OVER, medians
from xrcycles.core.cells.glitches import Fences, sampled_rows, set_fences
from xrcycles.core.cells.grid import BRIDGED, EXCERPTS, MAX_PARTS, Grid
from xrcycles.core.cells.signal import ROUNDING, Signal
from xrcycles.core.cells.track import Track, cells_near_samples, joined, read_track
from xrcycles.core.decode.features import features_of
from xrcycles.core.decode.model import Model
from xrcycles.core.learn import chains
from xrcycles.core.learn.constants import CONSTANTS
from xrcycles.core.learn.marks import Marks, Routes, routes_of
from xrcycles.core.learn.states import learn_features
from xrcycles.core.samples.sampling import Series
from xrcycles.core.samples.scaling import measure_extent
from xrcycles.core.settings import Settings

RUN_CELLS = 60  # In a run of the usual kind,
STAY_CELLS, MOST_CELLS = 5, 200  # or this many for each of its stays, up to so many.
FEWEST_CELLS = 8  # In the shortest runs, though those be finer than the samples;
FINEST = 3  # but no more than this many to a sample.
SPREAD_SAMPLES = 2.5  # A cell with fewer samples has no spread of its own.
LEAST_SPAN = 16  # In samples: features are taken over no less.
BUDGET = 16384  # The cells that are trained on, besides those around the marks.


class Scales(NamedTuple):
    """In ticks."""

    step: float  # Between the samples in a run.
    width: float
    span: float
    gap: float


class Material(NamedTuple):
    """What several teachings can share."""

    routes: Routes  # Of all marks.
    scales: Scales
    fences: Fences
    factor: np.ndarray  # Per sensor, as in a model; and so are the next two.
    offset: float
    floor: np.ndarray
    track: Track
    share: float  # That of the track in all cells.
    features: np.ndarray  # (cell, feature, sensor)


def read_material(
    stretches: Sequence[Series], marks: Marks, settings: Settings, budget: int = BUDGET
) -> Material:
    """`marks.series` says in which of the `stretches` each mark is, on that one's count of time."""
    runs, routes = marks.of_any_kind().runs(), routes_of(marks)
    scales = _scales(stretches, runs, routes, settings)
    fences, factor = _units(stretches, runs)
    start = stretches[0].origin + Fraction(stretches[0].times[0])
    offset = float(start % Fraction(scales.width))
    track, share = _read(stretches, marks.to_read(), scales, (fences, factor), offset, budget)

    in_runs = chains.covered(as_positions(track, runs), len(track.times))
    has_spread = scales.width > SPREAD_SAMPLES * scales.step
    features, floor = learn_features(track, scales.span / scales.width, in_runs, has_spread)
    return Material(routes, scales, fences, factor, offset, floor, track, share, features)


def material_for(
    model: Model, stretches: Sequence[Series], marks: Marks, settings: Settings
) -> Material:
    """As a model reads it, for chains that are to join that model's."""
    routes = routes_of(marks)
    scales = _scales(stretches, marks.of_any_kind().runs(), routes, settings)
    scales = scales._replace(width=model.width, span=model.span)
    units = model.fences, model.factor
    track, share = _read(stretches, marks.to_read(), scales, units, model.offset, BUDGET)
    features = features_of(track, model.span / model.width, model.floor, model.constants)
    return Material(routes, scales, *units, model.offset, model.floor, track, share, features)


def as_positions(track: Track, marks: Marks) -> Marks:
    start, end = np.empty((2, len(marks.run)))
    for series in quick.unique(marks.series):
        rows = marks.series == series
        start[rows], end[rows] = (track.position_at(series, time[rows]) for time in marks[-2:])
    return marks._replace(start=start, end=end)


def _scales(stretches: Sequence[Series], runs: Marks, routes: Routes, settings: Settings) -> Scales:
    lengths, by_kind = runs.end - runs.start, runs.usual_lengths()
    marked = [stretches[number] for number in runs.series]
    each = (series.times[rows] for series, rows in zip(marked, _rows(stretches, runs), strict=True))
    steps = np.concatenate([times[1:] - times[:-1] for times in each])
    step = min(series.step for series in marked)
    if not all(series.even for series in marked) and len(steps):
        step = min(step, float(quick.median(steps)))
    if settings.hold and not all(series.even for series in marked):  # Its changes come at any time.
        step = min(step, by_kind.min() / RUN_CELLS)

    cells = quick.clip(STAY_CELLS * np.bincount(routes.kind).max(), RUN_CELLS, MOST_CELLS)
    shortest = min(by_kind.min(), quick.quantile(lengths, chains.BRIEF))
    width = min(
        max(quick.median(by_kind) / cells, step), max(shortest / FEWEST_CELLS, step / FINEST)
    )
    # A marked run spans no outage.
    gap = max(max(series.gap for series in marked), JUST_OVER * steps.max(initial=0))
    if settings.max_gap is None:
        gap = max(gap, BRIDGED * by_kind.min())
    span = max(float(quick.median(by_kind)), LEAST_SPAN * step)
    return Scales(step, float(width), span, gap)


def _rows(stretches: Sequence[Series], runs: Marks) -> list[slice]:
    """The samples of each marked run, with any at its very end."""
    edges = np.array([runs.start, np.nextafter(runs.end, np.inf)]).T
    pairs = zip(runs.series.tolist(), edges, strict=True)
    return [slice(*stretches[series].times.searchsorted(own).tolist()) for series, own in pairs]


def _units(stretches: Sequence[Series], runs: Marks) -> tuple[Fences, np.ndarray]:
    """What the marked runs usually reach is no glitch, however rare it is in the whole."""
    inside = [
        stretches[series].values[max(rows.start - 1, 0) : rows.stop + 1]
        for series, rows in zip(runs.series, _rows(stretches, runs), strict=True)
    ]
    values = np.concatenate([sampled_rows(series.values) for series in stretches]).astype(float)
    middle, reach, *_ = set_fences(values)
    farthest = np.fmax.reduce([np.fmax(own.high - middle, middle - own.low) for own in stretches])
    if (2 * farthest > reach).any():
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
    budget: int,
) -> tuple[Track, float]:
    """The cells around the marks; and all others, or excerpts of them if they exceed the budget.

    With them comes their share of all cells.
    """
    parts = int(quick.clip(round(scales.width / scales.step), 1, MAX_PARTS))
    reach, grids = (
        CONSTANTS.read_runs * max(runs.of_any_kind().usual_lengths().max(), scales.span),
        [],
    )
    for series in stretches:
        series = series._replace(gap=scales.gap, even=series.even and series.step <= scales.gap)
        anchor = float(-series.origin % Fraction(scales.width)) + offset
        grids.append(Grid(Signal(series, *units), scales.width, scales.gap, anchor))
    every = [cells_near_samples(grid, reach) for grid in grids]

    share, tracks = budget / sum(map(len, every)), []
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
        cuts = (chosen & ~quick.roll(chosen, 1))[chosen]
        tracks.append(read_track(grid, cells[chosen], parts, cuts))
    track = joined(tracks)
    return track, len(track.times) / sum(map(len, every))
