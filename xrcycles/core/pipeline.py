"""Whole series through every stage: samples, surrogate, diagram, recurrences."""

from collections.abc import Sequence

import numpy as np

from xrcycles.core.auto import tracing
from xrcycles.core.auto.model import Model
from xrcycles.core.auto.stored import to_row
from xrcycles.core.conclusion import Findings, conclude, needs_model
from xrcycles.core.diagram.minima import Minima, Places, extremes, place_points, place_times
from xrcycles.core.diagram.persistence import diagrams
from xrcycles.core.diagram.selection import Cycles, Status
from xrcycles.core.diagram.thresholds import in_surrogate_units
from xrcycles.core.settings import Given, Settings
from xrcycles.core.tiles import Tile, tiles


def detect(stamps: np.ndarray, values: np.ndarray, given: Given, settings: Settings) -> Cycles:
    """The cycles of `values` over (series, time, sensor); `stamps` is over (series or 1, time)."""
    if not values.size:
        return _without_samples(len(values), stamps.dtype, settings)
    found = tiles(stamps, values, given, settings, needs_model(given, settings))
    return stacked([cycles_of(tile, settings) for tile in found])


def _without_samples(count: int, dtype: np.dtype, settings: Settings) -> Cycles:
    nothing = np.full((1, 1, 1), np.nan)
    given = Given(nothing[0, 0], nothing[0, 0], np.zeros(1, dtype), nothing[0], nothing[0])
    cycles = detect(np.zeros((1, 1), dtype), nothing, given, settings)
    cycles.status[:] = Status.too_short
    return Cycles(*(field.repeat(count, axis=0) for field in cycles))


def learn(stamps: np.ndarray, values: np.ndarray, given: Given, settings: Settings) -> np.ndarray:
    """The model of each series, as a row of numbers."""
    found, sensors = tiles(stamps, values, given, settings, learned=True), values.shape[2]
    return np.array([to_row(tile.model, sensors) for tile in found])


def cycles_of(tile: Tile, settings: Settings) -> Cycles:
    batch, values = tile.batch, tile.surrogate.values
    lowest, highest = extremes(values)
    wanted = wanted_pairs(tile.given, lowest, highest, tile.model, batch.pace.covered, settings)
    found = diagrams(values, *wanted)
    gap = outage(batch.pace.gap, tile.model, settings)
    places = place_points(batch, tile.surrogate, found.birth_index, gap)
    minima = Minima(found.birth, found.death, places, found.n_pairs, lowest, highest)
    reference = None
    if settings.method != 3:
        reference = place_times(batch, tile.reference.time[:, None], gap)
        if settings.method != "auto":
            move_to_reference(minima, reference)
    rests = tile.runs and place_times(batch, tile.runs.end[None], gap)
    known = tile.status, batch.pace.covered, tile.model
    return conclude(Findings(minima, *known, tile.runs, rests, reference), tile.given, settings)


def wanted_pairs(
    given: Given,
    lowest: np.ndarray,
    highest: np.ndarray,
    model: Model | None,
    covered: np.ndarray,
    settings: Settings,
) -> tuple[int, np.ndarray]:
    """How many pairs the result and the choice of thresholds need, and above what, all."""
    _, delta = in_surrogate_units(given.epsilon, given.delta, lowest, highest, settings.relative)
    if settings.method == "auto":
        least = tracing.thresholds(model)[1] if model else np.inf
        return settings.max_pairs, np.nan_to_num(delta, nan=least)
    weighed = model.expected(covered[0]).candidates if model else 0
    return max(settings.max_pairs, weighed), np.nan_to_num(delta, nan=np.inf)


def outage(gap: np.ndarray, model: Model | None, settings: Settings) -> np.ndarray:
    """The step that no cycle spans; "auto" bridges pauses too short to hide one."""
    return np.array([model.outage]) if model and settings.method == "auto" else gap


def move_to_reference(minima: Minima, reference: Places) -> None:
    """A flat minimum is born at its first sample, but the reference's own is at the reference."""
    flat = (minima.birth == 0) & (minima.places.time < reference.time)
    flat &= ~(minima.places.time == reference.time).any(axis=1, keepdims=True)
    rows = np.flatnonzero(flat.any(axis=1) & (reference.shift[:, 0] == 0))
    if len(rows):
        columns = np.where(flat, minima.places.time, -np.inf)[rows].argmax(axis=1)
        for field, own in zip(minima.places, reference, strict=True):
            field[rows, columns] = own[rows, 0]


def stacked(parts: Sequence[Cycles]) -> Cycles:
    """The rows of all parts, padded to the widest."""
    return parts[0] if len(parts) == 1 else Cycles(*map(_stack, zip(*parts, strict=True)))


def _stack(parts: Sequence[np.ndarray]) -> np.ndarray:
    if parts[0].ndim == 1:
        return np.concatenate(parts)
    width = max(part.shape[1] for part in parts)
    return np.concatenate([padded(part, width) for part in parts])


def padded(array: np.ndarray, width: int) -> np.ndarray:
    """The last axis made `width` long, with the padding of the array's type."""
    if array.shape[-1] >= width:
        return array[..., :width]
    filler = {"f": np.nan, "i": -1, "b": False, "M": "NaT", "m": "NaT"}[array.dtype.kind]
    out = np.full((*array.shape[:-1], width), filler, array.dtype)
    out[..., : array.shape[-1]] = array
    return out
