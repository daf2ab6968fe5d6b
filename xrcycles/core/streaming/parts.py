"""The third reading: each piece's share of the diagram, and their exact merger."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcycles.core import pipeline, tiles
from xrcycles.core.conclusion import Findings, conclude
from xrcycles.core.decode.tracing import Trace
from xrcycles.core.diagram.minima import Minima, Places, extremes, place_points, place_times
from xrcycles.core.diagram.persistence import Diagram, by_persistence, diagrams, open_diagram
from xrcycles.core.diagram.selection import Cycles
from xrcycles.core.diagram.thresholds import FAINT
from xrcycles.core.run_figures import Traced
from xrcycles.core.samples.sampling import Batch
from xrcycles.core.streaming.borders import Borders, Keep
from xrcycles.core.streaming.rows import Rows
from xrcycles.core.streaming.survey import Plan
from xrcycles.core.surrogates import Surrogate

IN_OUTAGE = -(2**60)  # A segment that stays negative whatever is added to it.


class Part(NamedTuple):
    """Of one piece. Its segments count from its own start."""

    closed: Diagram  # The pairs that no other piece can change,
    born: Places  # and where their minima are.
    levels: np.ndarray  # The points of the surrogate left open,
    places: Places  # and where they are.
    marks: Places  # The reference, if it is in this piece.
    traced: Traced | None  # The runs that start in it, and its logged time.
    outages: int


def surrogate_of_piece(borders: Borders, piece: int, rows: Rows) -> np.ndarray:
    _, batch, in_piece = borders.surround(piece, rows)
    return tiles.at_samples(batch, _surrogate(borders, batch)[0])[0, in_piece]


def _surrogate(borders: Borders, batch: Batch) -> tuple[Surrogate, Trace | None]:
    decoder, settings = borders.plan.decoder, borders.plan.settings
    if not decoder or batch.size[0] < 2:
        return tiles.build(batch, borders.reference, settings), None
    series = batch.series(0, settings.hold)._replace(even=False)
    traced = decoder.trace(series, borders.reference.time[0])
    return traced.surrogate, traced


def run(borders: Borders, piece: int, rows: Rows, keep: Keep) -> Callable[[], Part]:
    plan, (begin, end) = borders.plan, borders.plan.bounds[piece]
    whole, batch, _ = borders.surround(piece, rows)
    (surrogate, found_by_model), times = _surrogate(borders, batch), batch.times[0, : batch.size[0]]
    start, stop = np.searchsorted(times, [begin, end])

    # Rows lent from afar make outages in any batch, and the segments must count them.
    batch = replace(batch, pace=batch.pace._replace(even=np.zeros(1, bool)))
    gap = pipeline.outage(plan.pace.gap, plan.outline, plan.settings)
    earlier, so_far = np.searchsorted(np.flatnonzero(np.diff(times) > gap) + 1, [start, stop])

    def in_series(places: Places) -> Places:
        segment = np.where(places.segment < 0, IN_OUTAGE, places.segment - earlier)
        return places._replace(position=whole.position[places.position], segment=segment)

    # Two pieces may time a minimum a little differently. Held twice, it merges with itself.
    in_piece, slack = slice(start, stop), plan.decoder.slack if plan.decoder else 0
    if surrogate.times is not None:
        in_piece = slice(*np.searchsorted(surrogate.times[0], [begin - slack, end + slack]))
    found, left = _close_pairs(borders, surrogate.values[0, in_piece], stop - start)
    born, left = found.birth_index + in_piece.start, left + in_piece.start
    closed, opened = (
        in_series(place_points(batch, surrogate, at, gap)) for at in (born, left[None])
    )
    marks = borders.reference.time[None].copy()
    marks[(marks < begin) | (marks >= end)] = np.nan
    marked = in_series(place_times(batch, marks, gap))
    traced = None
    if found_by_model and plan.learned.outline.confidence:
        runs = found_by_model.runs.with_room(plan.settings.n_stays)
        at = np.where(runs.counts, runs.boundary, runs.start)[0]
        runs = runs.take(np.flatnonzero((at >= begin - slack) & (at < end + slack))[None])
        ends = in_series(place_times(batch, runs.end, gap))
        traced = Traced(runs, ends, found_by_model.intervals.within(begin, end), plan.origin)
    levels = surrogate.values[0, left]
    return keep(Part(found, closed, levels, opened, marked, traced, so_far - earlier))


def _close_pairs(borders: Borders, values: np.ndarray, rows: int) -> tuple[Diagram, np.ndarray]:
    """The certain pairs that may matter, and the positions left open."""
    plan, (lowest, highest) = borders.plan, extremes(values[None])
    # The reference makes 0 the lowest level, so this range is no wider than the whole one.
    if plan.settings.method != "auto" and not np.isnan(borders.reference.time[0]):
        lowest = 0 * lowest
    covered = plan.pace.covered * rows / max(plan.extent.rows[0], 1)
    keep, floor = pipeline.wanted_pairs(
        plan.given, lowest, highest, plan.outline, covered, plan.settings
    )
    found, left = open_diagram(values, keep[0], floor[0])
    count = _worth_keeping(found.death[0] - found.birth[0], floor[0], covered[0], plan)
    return found.first(count), left


def _worth_keeping(persistence: np.ndarray, floor: float, covered: float, plan: Plan) -> int:
    """Pairs far fainter than one a cycle are noise, and would only fill the memory."""
    period = plan.learned.outline.period
    if np.isnan(period) or not len(persistence):
        return len(persistence)
    usual = persistence[min(int(covered / period / 2), len(persistence) - 1)]
    return max(plan.settings.max_pairs, int(np.sum(persistence > min(FAINT * usual, floor))))


def merge(borders: Borders, kept: list[Callable[[], Part]]) -> Cycles:
    plan, settings = borders.plan, borders.plan.settings
    parts = [kept[index]() for index in np.lexsort(plan.bounds.T[::-1])]
    offsets = np.cumsum([0] + [part.outages for part in parts])
    levels = np.concatenate([part.levels for part in parts])
    places = _joined([part.places for part in parts], offsets)
    marks = _joined([part.marks for part in parts], offsets)
    minima = _of_leftovers(plan, parts, offsets, levels, places)
    reference = marks.take(np.argmin(np.isnan(marks.time), 1, keepdims=True))
    if settings.method != "auto":
        pipeline.move_to_reference(minima, reference)
    known = plan.status, plan.pace.covered, plan.outline, plan.pace.step
    return conclude(
        Findings(minima, *known, _all_runs(parts, offsets), reference), plan.given, settings
    )


def _all_runs(parts: list[Part], offsets: np.ndarray) -> Traced | None:
    """A run that two pieces have is kept once."""
    found = [
        (part.traced, offset) for part, offset in zip(parts, offsets, strict=False) if part.traced
    ]
    if not found:
        return None
    pieces, shifts = zip(*found, strict=True)
    runs, ends, intervals, origins = zip(*pieces, strict=True)
    every = runs[0]._make(np.concatenate(field, axis=-1) for field in zip(*runs, strict=True))
    repeats = every.start[0, 1:] < (every.start[0, :-1] + every.end[0, :-1]) / 2
    kept = np.delete(np.arange(every.start.shape[1]), np.flatnonzero(repeats) + 1)[None]
    logged = intervals[0]._make(map(np.hstack, zip(*intervals, strict=True)))
    return Traced(every.take(kept), _joined(ends, shifts).take(kept), logged, origins[0])


def _joined(places: Sequence[Places], offsets: Sequence[int] | np.ndarray) -> Places:
    places = [
        of_piece._replace(segment=of_piece.segment + offset)
        for of_piece, offset in zip(places, offsets, strict=False)
    ]
    joined = Places(*(np.concatenate(field, axis=1) for field in zip(*places, strict=True)))
    np.maximum(joined.segment, -1, out=joined.segment)
    return joined


def _of_leftovers(
    plan: Plan, parts: list[Part], offsets: np.ndarray, levels: np.ndarray, places: Places
) -> Minima:
    lowest, highest = extremes(levels[None])  # No piece closes its own extremes.
    wanted = pipeline.wanted_pairs(
        plan.given, lowest, highest, plan.outline, plan.pace.covered, plan.settings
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
