"""Learning and tracing for a batch of series. Those on one clock go through side by side.

With a stored model that leaves no Python to run for each series. Otherwise each has its own fits.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from xrcycles.core import sources
from xrcycles.core.arrays import gathered
from xrcycles.core.cells.signal import SHORT
from xrcycles.core.diagram.runs import Intervals, Runs
from xrcycles.core.outline import Outline
from xrcycles.core.samples.sampling import Batch
from xrcycles.core.settings import Given, Settings
from xrcycles.core.sources import Learned
from xrcycles.core.surrogates import Surrogate

TOGETHER = 2**16  # Values that go through side by side: they stay in the cache, yet repay a call.


class Traces(NamedTuple):
    """Of all series of a batch."""

    outline: Outline
    surrogate: Surrogate
    reference: np.ndarray  # Its time, where it is a boundary.
    runs: Runs | None
    intervals: Intervals | None


def outline_each(batch: Batch, wanted: np.ndarray, given: Given, settings: Settings) -> Outline:
    """Of the cycles that the `wanted` series have."""
    found = _learned(batch, wanted, np.full(len(wanted), np.nan), given, settings)
    return Outline.over(len(wanted), ((rows, learned.outline) for rows, learned in found))


def learn_each(
    batch: Batch, wanted: np.ndarray, given: Given, reference: np.ndarray, settings: Settings
) -> np.ndarray:
    """The `Decoder` of each series, or None if it has no cycles."""
    models = np.full(len(wanted), None)
    for rows, learned in _learned(batch, wanted, reference, given, settings):
        if learned.decoder and learned.outline.confidence:
            series = batch.series(rows[0], settings.hold)
            models[rows] = learned.decoder.turned_to(series, reference[rows[0]])[0]
    return models


def trace_each(
    batch: Batch, wanted: np.ndarray, given: Given, reference: np.ndarray, settings: Settings
) -> Traces:
    """Lay its model over each of the `wanted` series. `reference` is a time for each, or NaN."""
    count, reference = len(wanted), reference.copy()
    outlines, surrogates, runs, intervals = [], [(np.arange(count), flat_surrogate(batch))], [], []
    for rows, (outline, decoder, _) in _learned(batch, wanted, reference, given, settings):
        if decoder is None:
            continue
        series, first = batch.side_by_side(rows, settings.hold), rows[0]
        if settings.turns_to_reference:
            decoder, reference[first] = decoder.turned_to(series, reference[first])
            outline = sources.of_decoder(decoder, settings).outline
        traced = decoder.trace(series, reference[first])
        outlines.append((rows, outline))
        surrogates.append((rows, traced.surrogate))
        if outline.confidence:
            runs.append((rows, traced.runs.with_room(settings.n_stays)))
            intervals.append((rows, traced.intervals))
    outline, surrogate = Outline.over(count, outlines), _gathered(count, surrogates)
    if not runs:
        return Traces(outline, surrogate, reference, None, None)
    return Traces(
        outline, surrogate, reference, _gathered(count, runs), _gathered(count, intervals)
    )


def flat_surrogate(batch: Batch) -> Surrogate:
    """That of series without a model: a single point."""
    return Surrogate(np.where(batch.size[:, None] > 0, 1.0, np.nan), batch.times[:, :1])


def _learned(
    batch: Batch, wanted: np.ndarray, reference: np.ndarray, given: Given, settings: Settings
) -> Iterator[tuple[np.ndarray, Learned]]:
    """The `wanted` rows with what is learned of them. Those without a `reference` may share one."""
    if not settings.like:
        for rows in _groups(batch, wanted, wanted & (batch.size <= SHORT)):
            series = batch.side_by_side(rows, settings.hold)
            found = sources.from_search(series, reference[rows], settings)
            yield from zip(rows[:, None], found, strict=True)
        return
    common = given.like[0, 0]
    shared = (given.like[:, 0] == common) & (settings.like != "example" and bool(common))
    # A model from a faster logger has more cells than these series have samples.
    cells = int(batch.pace.covered.max() / common.width) if shared.any() else 0
    for rows in _groups(batch, wanted, wanted & np.isnan(reference) & shared, cells):
        series, options = batch.series(rows[0], settings.hold), given.rows(rows[:1])
        yield rows, sources.learned_from(series, options, reference[rows[0]], settings)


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


def _gathered(count: int, parts: Sequence[tuple[np.ndarray, Any]]) -> Any:
    """Named tuples that are given with their rows, as one for all `count` rows."""
    rows, tuples = zip(*parts, strict=True)
    return tuples[0]._make(gathered(count, rows, field) for field in zip(*tuples, strict=True))
