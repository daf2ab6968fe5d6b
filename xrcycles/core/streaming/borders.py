"""The second reading: the rows that each piece needs of the others, and the reference."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.glitches import find_glitches
from xrcycles.core.samples.sampling import Batch
from xrcycles.core.streaming.rows import Excerpter, Rows, in_order, joined, thinned
from xrcycles.core.streaming.survey import Plan
from xrcycles.core.surrogates.distance import Reference
from xrcycles.core.surrogates.reference import reference_time
from xrcycles.core.tiles import choose_reference

LENT_A_CELL = 32  # "auto" lends thinned rows, from at least this many groups in each of its cells.


class Borders(NamedTuple):
    """Of the series."""

    plan: Plan
    lent: Excerpter
    reference: Reference

    def surround(self, piece: int, rows: Rows) -> tuple[Rows, Batch, slice]:
        """A piece between its neighbours' rows: all rows, their batch, and where its own are."""
        (begin, end), halo = self.plan.bounds[piece], self.plan.halo
        near = self.lent.around([(begin - halo, end + halo)])
        near = near.take(np.argsort(near.position))
        before, after = near.position < rows.position[0], near.position > rows.position[-1]
        whole = joined([near.take(before), rows, near.take(after)])
        own = slice(before.sum(), before.sum() + len(rows.stamps))
        return whole, self.plan.batch(whole, contiguous=True), own


def lend(plan: Plan, piece: int, rows: Rows) -> Rows:
    """The rows of a piece that others may need."""
    rows, (begin, end), halo = in_order(rows), plan.bounds[piece], plan.halo
    times = plan.times(rows)
    intervals = [(-np.inf, begin + halo), (end - halo, np.inf)]
    if len(times) and not np.isnan(time := _candidate(plan, rows)):
        intervals.append((time - halo, time + halo))
    rows = Excerpter(rows, times).around(intervals)
    if plan.model and plan.settings.method == "auto":
        # The steps between thinned rows may not look like outages.
        width = min(plan.model.width / LENT_A_CELL, plan.pace.gap[0])
        if not plan.model.rest and (group := int(width / plan.pace.step[0])) > 4:
            glitches = find_glitches(rows.values, plan.model.units.fences)
            believed = rows._replace(values=np.where(glitches, np.nan, rows.values))
            rows = thinned(believed, group, plan.settings.hold)
            values = rows.values.astype(np.result_type(believed.values, np.float32))
            return rows._replace(values=values, spared=rows.spared | True)
    return rows


def _candidate(plan: Plan, rows: Rows) -> float:
    """Where the reference would be, were this piece the series."""
    batch, settings = plan.batch(rows), plan.settings
    if settings.method == 3:
        return batch.times[0, 0]
    if settings.method == "auto":
        return reference_time(batch, plan.given, np.zeros(1), settings)[0]
    given = batch.time_of(plan.given.reference_stamp)[0]
    return (
        choose_reference(batch, plan.given, plan.model, settings).time[0]
        if np.isnan(given)
        else given
    )


def pool(plan: Plan, lent: list[Rows]) -> Borders:
    """Every candidate for the reference is among the lent rows, so the true one is."""
    rows = in_order(joined(lent))
    reference = choose_reference(plan.batch(rows), plan.given, plan.model, plan.settings)
    return Borders(plan, Excerpter(rows, plan.times(rows)), reference)
