"""Whole series through every stage: samples, surrogate, diagram, recurrences."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xrcycles.core import fleet
from xrcycles.core.arrays import padded
from xrcycles.core.conclusion import Findings, conclude, expected, needs_model
from xrcycles.core.diagram.minima import Minima, Places, extremes, place_points, place_times
from xrcycles.core.diagram.persistence import Diagram, diagrams
from xrcycles.core.diagram.selection import Cycles, Status
from xrcycles.core.diagram.thresholds import in_surrogate_units
from xrcycles.core.outline import Outline
from xrcycles.core.periodic.reading import read_diagram
from xrcycles.core.run_figures import Traced
from xrcycles.core.samples.sampling import batches
from xrcycles.core.settings import Given, Settings
from xrcycles.core.tiles import Tile, choose_reference, status_of, tiles


def detect(stamps: np.ndarray, values: np.ndarray, given: Given, settings: Settings) -> Cycles:
    """The cycles of `values` over (series, time, sensor); `stamps` is over (series or 1, time)."""
    if not values.size:
        return _without_samples(len(values), stamps.dtype, settings)
    found = tiles(stamps, values, given, settings, needs_model(given, settings))
    return stacked([cycles_of(tile, settings) for tile in found])


def _without_samples(count: int, dtype: np.dtype, settings: Settings) -> Cycles:
    nothing = np.full((1, 1, 1), np.nan)
    given = Given(nothing[0, 0], nothing[0, 0], np.zeros(1, dtype), nothing[0], nothing[0])
    settings = replace(settings, like=None)
    cycles = detect(np.zeros((1, 1), dtype), nothing, given, settings)
    cycles.status[:] = Status.too_short
    return Cycles(*(field.repeat(count, axis=0) for field in cycles))


def learn(stamps: np.ndarray, values: np.ndarray, given: Given, settings: Settings) -> np.ndarray:
    """The `Decoder` of each series, or None if it has no cycles."""
    models = np.full(len(values), None)
    for rows, batch in batches(stamps, values, settings) if values.size else ():
        options, unknown = given.rows(rows), np.full(len(batch.size), np.nan)
        reference, wanted = (
            choose_reference(batch, options, unknown, settings).time,
            status_of(batch) == Status.ok,
        )
        models[rows] = fleet.learn_each(batch, wanted, options, reference, settings)
    return models


def cycles_of(tile: Tile, settings: Settings) -> Cycles:
    batch, values, outline = tile.batch, tile.surrogate.values, tile.outline
    lowest, highest = extremes(values)
    if tile.pairs is not None and tile.given.lacks_thresholds:
        found, outline = _read_over_lags(tile, tile.pairs, lowest, highest, settings)
    else:
        wanted = wanted_pairs(tile.given, lowest, highest, outline, batch.pace.covered, settings)
        found = diagrams(values, *wanted)
    gap = outage(batch.pace.gap, outline, settings)
    places = place_points(batch, tile.surrogate, found.birth_index, gap)
    minima = Minima(found.birth, found.death, places, found.n_pairs, lowest, highest)
    reference = None
    if not settings.is_over_lags:
        reference = place_times(batch, tile.reference[:, None], gap)
        if settings.method != "auto":
            move_to_reference(minima, reference)
    traced = None
    if tile.runs and tile.intervals:
        ends = place_times(batch, tile.runs.end, gap)
        traced = Traced(tile.runs, ends, tile.intervals, batch.origin)
    known = tile.status, batch.pace.covered, outline, batch.pace.step
    return conclude(Findings(minima, *known, traced, reference), tile.given, settings)


def _read_over_lags(
    tile: Tile, pairs: np.ndarray, lowest: np.ndarray, highest: np.ndarray, settings: Settings
) -> tuple[Diagram, Outline]:
    """As much of method 3's diagram as the result needs, and what the whole of it tells."""
    values, given = tile.surrogate.values, tile.given
    epsilon, delta = in_surrogate_units(
        given.epsilon, given.delta, lowest, highest, settings.relative
    )
    whole = diagrams(values, values.shape[1])
    outline = read_diagram(values, pairs, whole, epsilon, delta, tile.batch.pace.step, settings)
    passing = whole.death - whole.birth > np.fmin(delta, outline.delta)[:, None]
    width = passing.sum(axis=1).max(initial=settings.max_pairs)
    return whole.first(width), outline


def wanted_pairs(
    given: Given,
    lowest: np.ndarray,
    highest: np.ndarray,
    outline: Outline,
    covered: np.ndarray,
    settings: Settings,
) -> tuple[np.ndarray, np.ndarray]:
    """How many pairs the result and the choice of thresholds need, and above what, all."""
    _, delta = in_surrogate_units(given.epsilon, given.delta, lowest, highest, settings.relative)
    if settings.method == "auto":
        delta = np.where(np.isnan(delta), outline.delta, delta)
        return np.full(len(delta), settings.max_pairs), np.fmin(delta, np.inf)
    weighed = expected(outline, covered).candidates
    return np.maximum(settings.max_pairs, weighed), np.fmin(delta, np.inf)


def outage(gap: np.ndarray, outline: Outline, settings: Settings) -> np.ndarray:
    """The step that no cycle spans; "auto" bridges pauses too short to hide one."""
    bridged = ~np.isnan(outline.outage) & (settings.method == "auto")
    return np.where(bridged, outline.outage, gap)


def move_to_reference(minima: Minima, reference: Places) -> None:
    """A flat minimum is born at its first sample, but the reference's own is at the reference."""
    flat = (minima.birth == 0) & (minima.places.time < reference.time)
    flat &= ~(minima.places.time == reference.time).any(axis=1, keepdims=True)
    rows = np.flatnonzero(flat.any(axis=1) & (reference.shift[:, 0] == 0))
    if len(rows):
        columns = np.where(flat, minima.places.time, -np.inf)[rows].argmax(axis=1)
        for field, of_reference in zip(minima.places, reference, strict=True):
            field[rows, columns] = of_reference[rows, 0]


def stacked(parts: Sequence[Cycles]) -> Cycles:
    """The rows of all parts, padded to the widest."""
    return parts[0] if len(parts) == 1 else Cycles(*map(_stack, zip(*parts, strict=True)))


def _stack(parts: Sequence[np.ndarray]) -> np.ndarray:
    if parts[0].ndim == 1:
        return np.concatenate(parts)
    width = max(part.shape[-1] for part in parts)
    return np.concatenate([padded(part, width) for part in parts])
