"""The second reading: the rows that each piece needs of the others, and the reference."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.cells.glitches import find_glitches
from xrcycles.core.decode.decoder import Decoder
from xrcycles.core.samples.sampling import Batch
from xrcycles.core.sources import of_decoder
from xrcycles.core.streaming.rows import Excerpter, Rows, in_order, joined, thinned
from xrcycles.core.streaming.survey import Plan
from xrcycles.core.surrogates.distance import Reference
from xrcycles.core.surrogates.reference import reference_time
from xrcycles.core.tiles import choose_reference

LENT_A_CELL = 32  # "auto" lends thinned rows, from at least this many groups in each of its cells.

Keep = Callable[[Any], Callable[[], Any]]  # Puts a value aside, and returns what fetches it.


class Loan(NamedTuple):
    """The rows of one piece that others may need."""

    ends: Rows  # Its first and last few, and those around its candidate for the reference.
    margins: Callable[[], Rows]  # All within the halo of its borders.


class Borders(NamedTuple):
    """Of the series."""

    plan: Plan
    ends: Rows  # Of all pieces, in order,
    lender: np.ndarray  # and the piece of each.
    margins: list[Callable[[], Rows]]
    reference: Reference

    def surround(self, piece: int, rows: Rows) -> tuple[Rows, Batch, slice]:
        """A piece between its neighbours' rows: all rows, their batch, and where its own are."""
        bounds, halo = self.plan.bounds, self.plan.halo
        begin, end = bounds[piece, 0] - halo, bounds[piece, 1] + halo
        close = (bounds[:, 1] >= begin) & (bounds[:, 0] <= end) & (halo > 0)
        close[piece] = False
        lent = [self.margins[k]() for k in np.flatnonzero(close)]
        near = in_order(joined([self.ends.take(~close[self.lender]), *lent]))
        near = Excerpter(near, self.plan.times(near)).around([(begin, end)])
        near = near.take(np.argsort(near.position))
        before, after = near.position < rows.position[0], near.position > rows.position[-1]
        whole = joined([near.take(before), rows, near.take(after)])
        in_piece = slice(before.sum(), before.sum() + len(rows.stamps))
        return whole, self.plan.batch(whole, contiguous=True), in_piece


def lend(plan: Plan, piece: int, rows: Rows, keep: Keep) -> Loan:
    rows, (begin, end), halo = in_order(rows), plan.bounds[piece], plan.halo
    times = plan.times(rows)
    excerpter, intervals = Excerpter(rows, times), [(-np.inf, begin), (end, np.inf)]
    if len(times) and not np.isnan(time := _candidate(plan, rows)):
        intervals.append((time - halo, time + halo))
    margins = excerpter.around([(-np.inf, begin + halo), (end - halo, np.inf)])
    return Loan(_thin(plan, excerpter.around(intervals)), keep(_thin(plan, margins)))


def _thin(plan: Plan, rows: Rows) -> Rows:
    """No more rows than the cells of "auto" need."""
    if not plan.decoder:
        return rows
    # The steps between thinned rows may not look like outages.
    group = int(min(plan.decoder.width / LENT_A_CELL, plan.pace.gap[0]) / plan.pace.step[0])
    if group <= 4:
        return rows
    glitches = find_glitches(rows.values, plan.decoder.fences)
    believed = rows._replace(values=np.where(glitches, np.nan, rows.values))
    rows = thinned(believed, group, plan.settings.hold)
    values = rows.values.astype(np.result_type(believed.values, np.float32))
    return rows._replace(values=values, spared=rows.spared | True)


def _candidate(plan: Plan, rows: Rows) -> float:
    """Where the reference would be, were this piece the series."""
    batch, settings = plan.batch(rows), plan.settings
    if settings.is_over_lags:
        first = plan.bounds[plan.bounds[:, 0] == -np.inf, 1].min()
        return batch.times[0, 0] if batch.times[0, 0] <= first + plan.halo else np.nan
    if settings.method == "auto":
        return reference_time(batch, plan.given, np.zeros(1), settings)[0]
    given = batch.time_of(plan.given.reference_stamp)[0]
    return (
        choose_reference(batch, plan.given, plan.outline.extent, settings).time[0]
        if np.isnan(given)
        else given
    )


def pool(plan: Plan, loans: list[Loan]) -> Borders:
    """Every candidate for the reference is among the lent rows, so the true one is."""
    rows = joined([loan.ends for loan in loans])
    lender = np.repeat(np.arange(len(loans)), [len(loan.ends.stamps) for loan in loans])
    order = np.lexsort((rows.position, rows.stamps))
    batch, settings = plan.batch(rows := rows.take(order)), plan.settings
    reference = choose_reference(batch, plan.given, plan.outline.extent, settings)
    if plan.decoder and settings.turns_to_reference and not np.isnan(reference.time[0]):
        series = batch.series(0, settings.hold)._replace(even=False)
        decoder, time = plan.decoder.turned_to(series, reference.time[0])
        plan = plan._replace(learned=of_decoder(decoder, settings))
        reference = reference._replace(time=np.array([time]))
    return Borders(plan, rows, lender[order], [loan.margins for loan in loans], reference)


def model_of(borders: Borders) -> Decoder | None:
    """As `pipeline.learn` gives it."""
    learned = borders.plan.learned
    return learned.decoder if learned.outline.confidence else None
