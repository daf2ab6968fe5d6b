"""The third reading: each piece's share of the diagram, and their exact merger."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcycles.core import pipeline, tiles
from xrcycles.core.auto import tracing
from xrcycles.core.diagram.minima import Minima, Places, extremes, place_points, place_times
from xrcycles.core.diagram.persistence import Diagram, by_persistence, diagrams, open_diagram
from xrcycles.core.diagram.selection import Cycles
from xrcycles.core.diagram.thresholds import FAINT
from xrcycles.core.samples.sampling import Batch
from xrcycles.core.streaming.borders import Borders
from xrcycles.core.streaming.rows import Rows
from xrcycles.core.streaming.survey import Plan
from xrcycles.core.surrogates import Surrogate

IN_OUTAGE = -(2**60)  # A run that stays negative whatever is added to it.


class Part(NamedTuple):
    """Of one piece. Its runs count from its own start."""

    closed: Diagram  # The pairs that no other piece can change,
    born: Places  # and where their minima are.
    levels: np.ndarray  # The points of the surrogate left open,
    places: Places  # and where they are.
    marks: Places  # The first sample and the reference, if they are in this piece.
    outages: int


def surrogate_of_piece(borders: Borders, piece: int, rows: Rows) -> np.ndarray:
    _, batch, own = borders.surround(piece, rows)
    return tiles.at_samples(batch, _surrogate(borders, batch))[0, own]


def _surrogate(borders: Borders, batch: Batch) -> Surrogate:
    return tiles.build(batch, borders.reference, borders.plan.model, borders.plan.settings)


def run(borders: Borders, piece: int, rows: Rows) -> Part:
    plan, (begin, end) = borders.plan, borders.plan.bounds[piece]
    whole, batch, _ = borders.surround(piece, rows)
    surrogate, times = _surrogate(borders, batch), batch.times[0, : batch.size[0]]
    start, stop = np.searchsorted(times, [begin, end])

    # Rows lent from afar make outages in any batch, and the runs must count them.
    batch = replace(batch, pace=batch.pace._replace(even=np.zeros(1, bool)))
    gap = pipeline.outage(plan.pace.gap, plan.model, plan.settings)
    earlier, so_far = np.searchsorted(np.flatnonzero(np.diff(times) > gap) + 1, [start, stop])

    def in_series(places: Places) -> Places:
        run = np.where(places.run < 0, IN_OUTAGE, places.run - earlier)
        return places._replace(position=whole.position[places.position], run=run)

    if surrogate.times is None:
        found, left = _close_pairs(borders, surrogate.values[0, start:stop])
        born, left = found.birth_index + start, left + start
    else:  # The surrogate of "auto" has only passes for minima, and all stay open.
        found, left = diagrams(np.empty((1, 0)), 0), np.arange(1, surrogate.values.shape[1], 3)
        born = found.birth_index
        if plan.model:
            left = left[tracing.within(surrogate.times[0, left], begin, end, plan.model)]
    closed, opened = (
        in_series(place_points(batch, surrogate, at, gap)) for at in (born, left[None])
    )
    marks = np.array([[times[start] if start < stop else np.nan, borders.reference.time[0]]])
    marks[(marks < begin) | (marks >= end)] = np.nan
    marked = in_series(place_times(batch, marks, gap))
    return Part(found, closed, surrogate.values[0, left], opened, marked, so_far - earlier)


def _close_pairs(borders: Borders, values: np.ndarray) -> tuple[Diagram, np.ndarray]:
    """The certain pairs that may matter, and the positions left open."""
    plan, (lowest, highest) = borders.plan, extremes(values[None])
    # The reference makes 0 the lowest level, so this range is no wider than the whole one.
    lowest = lowest if np.isnan(borders.reference.time[0]) else 0 * lowest
    covered = plan.pace.covered * len(values) / max(plan.extent.rows[0], 1)
    keep, floor = pipeline.wanted_pairs(
        plan.given, lowest, highest, plan.model, covered, plan.settings
    )
    found, left = open_diagram(values, keep, floor[0])
    count = _worth_keeping(found.death[0] - found.birth[0], floor[0], covered[0], plan)
    return Diagram._make([*(field[:, :count].copy() for field in found[:4]), found.n_pairs]), left


def _worth_keeping(persistence: np.ndarray, floor: float, covered: float, plan: Plan) -> int:
    """Pairs far fainter than one a cycle are noise, and would only fill the memory."""
    if not plan.model or not len(persistence):
        return len(persistence)
    usual = persistence[min(int(covered / plan.model.period / 2), len(persistence) - 1)]
    return max(plan.settings.max_pairs, int(np.sum(persistence > min(FAINT * usual, floor))))


def merge(borders: Borders, parts: list[Part]) -> Cycles:
    plan, settings = borders.plan, borders.plan.settings
    parts = [parts[index] for index in np.lexsort(plan.bounds.T[::-1])]
    offsets = np.cumsum([0] + [part.outages for part in parts])
    levels = np.concatenate([part.levels for part in parts])
    places = _joined([part.places for part in parts], offsets)
    marks = _joined([part.marks for part in parts], offsets)
    first, reference = (
        marks.take(np.argmin(np.isnan(marks.time[:, k::2]), 1, keepdims=True) * 2 + k)
        for k in (0, 1)
    )

    if settings.method == "auto":
        minima = _of_passes(plan, levels, places, first)
    else:
        minima = _of_leftovers(plan, parts, offsets, levels, places)
        pipeline.move_to_reference(minima, reference)
    return pipeline.conclude(
        minima, plan.given, plan.status, plan.model, plan.pace.covered, settings
    )


def _joined(places: Sequence[Places], offsets: Sequence[int] | np.ndarray) -> Places:
    places = [
        own._replace(run=own.run + offset) for own, offset in zip(places, offsets, strict=False)
    ]
    joined = Places(*(np.concatenate(field, axis=1) for field in zip(*places, strict=True)))
    np.maximum(joined.run, -1, out=joined.run)
    return joined


def _of_passes(plan: Plan, misfit: np.ndarray, places: Places, first: Places) -> Minima:
    if plan.model and len(misfit):
        once = tracing.distinct(places.time[0], plan.model)
        values = tracing.surrogate_of(
            tracing.Passes(places.time[0, once], misfit[once]), plan.model
        ).values
        found = diagrams(values, plan.settings.max_pairs, 0)
        places = places.take(once[found.birth_index // 3])
    else:
        values = 1 + 0 * first.time
        found = diagrams(values, 1)
        places = first.take(found.birth_index)
    return Minima(found.birth, found.death, places, found.n_pairs, *extremes(values))


def _of_leftovers(
    plan: Plan, parts: list[Part], offsets: np.ndarray, levels: np.ndarray, places: Places
) -> Minima:
    lowest, highest = extremes(levels[None])  # No piece closes its own extremes.
    wanted = pipeline.wanted_pairs(
        plan.given, lowest, highest, plan.model, plan.pace.covered, plan.settings
    )
    found, closed = diagrams(levels[None], *wanted), [part.closed for part in parts]
    birth = np.concatenate([*(part.birth for part in closed), found.birth], axis=1)
    death = np.concatenate([*(part.death for part in closed), found.death], axis=1)
    every = [*(part.born for part in parts), places.take(found.birth_index)]
    places = _joined(every, [*offsets[:-1], 0])
    order = by_persistence(death - birth, places.time, *wanted)
    n_pairs = found.n_pairs + sum(part.n_pairs for part in closed)
    return Minima(
        birth[:, order[0]], death[:, order[0]], places.take(order), n_pairs, lowest, highest
    )
