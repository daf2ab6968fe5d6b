"""Learning and tracing for a batch of series. Those on one clock go through side by side.

With a stored model that leaves no Python to run for each series. Otherwise each has its own fits.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.arrays import gathered
from xrcycles.core.auto import sources
from xrcycles.core.auto.learning import build, outline_of, search
from xrcycles.core.auto.model import Model, Outline
from xrcycles.core.auto.signal import SHORT, Signal
from xrcycles.core.diagram.runs import Runs
from xrcycles.core.samples.sampling import Batch
from xrcycles.core.settings import Given, Settings
from xrcycles.core.surrogates import Surrogate

TOGETHER = 2**16  # Values that go through side by side: they stay in the cache, yet repay a call.


class Traced(NamedTuple):
    """Of all series of a batch."""

    outline: Outline
    surrogate: Surrogate
    reference: np.ndarray  # Its time, where it is a boundary.
    runs: Runs | None
    models: list[Model | None]


def outline_each(batch: Batch, wanted: np.ndarray, settings: Settings) -> Outline:
    """Of the cycles that the `wanted` series have."""
    known = []
    for rows in _groups(batch, wanted, wanted & (batch.size <= SHORT)):
        found = search(batch.side_by_side(rows, settings.hold), settings)
        for row, (ranking, _) in zip(rows, found, strict=True):
            if ranking and ranking.confidence:
                known.append((row, outline_of(ranking)))
    return Outline.over(len(wanted), known)


def trace_each(
    batch: Batch, wanted: np.ndarray, given: Given, reference: np.ndarray, settings: Settings
) -> Traced:
    """Lay its model over each of the `wanted` series. `reference` is a time for each, or NaN."""
    count, reference, models = len(wanted), reference.copy(), np.full(len(wanted), None)
    outlines, surrogates, runs = [], [(np.arange(count), flat_surrogate(batch))], []
    for rows, model, signal in _modelled(batch, wanted, given, np.isnan(reference), settings):
        first, own = rows[0], given.rows(slice(rows[0], rows[0] + 1))
        model, reference[first] = sources.turned_to(signal, model, reference[first], settings)
        model, surrogate, found = sources.traced_with_kinds(
            signal, model, own, settings, reference[first]
        )
        models[first] = model
        outlines.append((rows, model.outline))
        surrogates.append((rows, surrogate))
        if found:
            runs.append((rows, found))
    outline, surrogate = Outline.over(count, outlines), Surrogate(*_gathered(count, surrogates))
    every_run = Runs(*_gathered(count, runs)) if runs else None
    return Traced(outline, surrogate, reference, every_run, list(models))


def flat_surrogate(batch: Batch) -> Surrogate:
    """That of series without a model: a single point."""
    return Surrogate(np.where(batch.size[:, None] > 0, 1.0, np.nan), batch.times[:, :1])


def _modelled(
    batch: Batch, wanted: np.ndarray, given: Given, unreferenced: np.ndarray, settings: Settings
) -> Iterator[tuple[np.ndarray, Model, Signal]]:
    """Rows that share a model, that model, and their signal."""
    if not settings.like:
        for rows in _groups(batch, wanted, wanted & (batch.size <= SHORT)):
            found = search(batch.side_by_side(rows, settings.hold), settings)
            for row, (ranking, signal) in zip(rows[:, None], found, strict=True):
                if ranking:
                    yield row, build(signal, ranking, settings), signal
        return
    shared = settings.like == "model" and given.like.strides[0] == 0
    common = sources.stored_model(0, given, batch.values.shape[2]) if shared else None
    # A model from a faster logger has more cells than these series have samples.
    cells = int(batch.pace.covered.max() / common.finest_width) if common else 0
    for rows in _groups(batch, wanted, wanted & unreferenced & shared, cells):
        series = batch.side_by_side(rows, settings.hold)
        if common:
            yield rows, common._replace(anchor=-series.origin), common.signal(series)
            continue
        model, own = sources.model_of(series, given.rows(slice(rows[0], None)), settings)
        if model and own:
            yield rows, model, own


def _groups(
    batch: Batch, wanted: np.ndarray, joinable: np.ndarray, cells: int = 0
) -> Iterator[np.ndarray]:
    """The `wanted` rows: several at a time where they may be joined, and else one by one."""
    together = batch.on_one_clock(joinable) if joinable.sum() > 1 else np.zeros_like(wanted)
    _, length, sensors = batch.values.shape
    (rows,), size = np.nonzero(together), max(TOGETHER // (max(length, cells) * sensors), 1)
    for start in range(0, len(rows), size):
        yield rows[start : start + size]
    yield from np.argwhere(wanted & ~together)


def _gathered(count: int, parts: Sequence[tuple[np.ndarray, Any]]) -> list[np.ndarray]:
    """Each field of named tuples that are given with their rows, for all `count` rows."""
    rows, tuples = zip(*parts, strict=True)
    return [gathered(count, rows, field) for field in zip(*tuples, strict=True)]
