"""Marks are obeyed: the path is constrained to them, and the marked runs keep their times."""

from dataclasses import dataclass

import numpy as np

from xrcycles.core.decode import tracing
from xrcycles.core.decode.decoder import ChainDecoder
from xrcycles.core.decode.model import NO_KIND, NO_STAGE, Chains, Layout, Model
from xrcycles.core.decode.tracing import Decoded, Known, Reading, Times, Trace
from xrcycles.core.decode.viterbi import Constraints
from xrcycles.core.diagram.runs import Runs
from xrcycles.core.learn.marks import Marks
from xrcycles.core.outline import Outline
from xrcycles.core.samples.sampling import Series
from xrcycles.core.surrogates import Surrogate

UNMARKED = -1  # The number of the mark that a cell is in, if it is in none.
NEAR_ENOUGH = 0.25  # Of its length: an edge of a mark may be this far from where the model has it.


@dataclass(frozen=True, eq=False)
class MarkedDecoder(ChainDecoder):
    """A model, for one of the series whose marks taught it."""

    marks: Marks  # All of that series, with stamps for times.

    @property
    def outline(self) -> Outline:
        """This series is never one of another cycle."""
        return super().outline._replace(likeness=np.nan)

    @property
    def context(self) -> float:
        runs = self.marks.runs()
        return max(super().context, 2.0 * np.max((runs.end - runs.start) * (runs.kind >= 0)))

    def trace(self, series: Series, reference: float) -> Trace:
        model, marks = self.model, self.marks.since(np.int64(series.origin))
        reading, marked = tracing.read(series, model), marks.runs()
        number = _marks_of_cells(reading, model, marked)
        constraints = constraints_of(number, marked.kind, model.layout, model.kind_of)
        is_marked, is_denied = number != UNMARKED, marked.kind[number] == NO_KIND
        changes = np.diff(number, prepend=UNMARKED) != 0
        known = Known(is_marked & ~is_denied, is_marked & is_denied, changes)
        path = tracing.cheapest_path(reading, model, constraints)
        decoded = tracing.along(path, reading, model, known)

        mark = number[decoded.visits.start]
        times = _as_marked(tracing.times_of(decoded, model), decoded, marked, mark)
        # Of a run that gave way, nothing may be left.
        kept, visits = (mark != UNMARKED) | (times.end > times.start), decoded.visits
        decoded, mark = decoded._replace(visits=visits.take(kept)), mark[kept]
        stay_start = times.stay_start[kept[visits.stays.run]]
        times = Times._make([*(field[kept] for field in times[:-1]), stay_start])

        runs = _with_stays(tracing.runs_at(times, decoded, model), marks, mark)
        # A run ends at its own end, even if that which follows at once does not count.
        runs = runs._replace(rests=runs.rests | (times.ended & (model.phase == 0)))
        # No threshold drops a marked run, so its minimum is as low as can be.
        sure = runs._replace(likeness=np.where(mark == UNMARKED, runs.likeness, 1))
        traced = tracing.trace_of(decoded, model, sure, reference)
        return traced._replace(
            surrogate=_with_close_minima(traced.surrogate, sure, model.width),
            runs=traced.runs._replace(likeness=runs.likeness[None]),
        )


def _marks_of_cells(reading: Reading, model: Model, marked: Marks) -> np.ndarray:
    """The number of the mark that each cell is in.

    Where the model finds a run about as it is marked, the mark has the cells of that run. Else what
    a mark made by eye leaves over would be taken for another run.
    """
    times, length = reading.track.times, marked.end - marked.start
    # A mark holds at least one cell, however short it is.
    number = marked._replace(end=marked.start + np.maximum(length, model.width)).holding(times)
    found = tracing.along(tracing.cheapest_path(reading, model), reading, model).visits
    mark = number[(found.start + found.stop) // 2]
    start, end = times[found.start] - model.width / 2, times[found.stop - 1] + model.width / 2
    apart = np.maximum(abs(start - marked.start[mark]), abs(end - marked.end[mark]))
    agrees = (mark != UNMARKED) & (model.kind_of[found.chain] == marked.kind[mark])
    is_alone = np.bincount(mark - UNMARKED)[mark - UNMARKED] == 1
    is_alone &= marked.middle.searchsorted(end) - marked.middle.searchsorted(start) == 1
    agrees &= is_alone & (apart <= NEAR_ENOUGH * length[mark])

    run = Marks.of_runs(found.start[agrees], found.stop[agrees] - 1).holding(np.arange(len(times)))
    as_found = np.append(mark[agrees], UNMARKED)[run]
    number = np.where(np.isin(number, [UNMARKED, *mark[agrees]]), as_found, number)

    # Marked runs may be so short that they fall in one cell. They then take the next ones.
    (runs,) = np.nonzero(marked.kind != NO_KIND)
    nearest, order = times.searchsorted(marked.middle[runs] - model.width / 2), np.arange(len(runs))
    cells = np.maximum.accumulate(nearest - order) + order
    number[cells.clip(max=len(number) - 1)] = runs
    return number


def constraints_of(
    number: np.ndarray, kind: np.ndarray, layout: Layout, kind_of: np.ndarray
) -> Constraints:
    """A marked run goes through a chain of its kind, from the first state to the last.

    `number` has the mark of each cell, `kind` is over the marks, and `kind_of` over the chains.
    """
    chains, states = Chains.of(layout), np.arange(len(layout.chain))
    kinds = np.arange(kind_of.max() + 1)[:, None]
    of_kind = (kind_of[layout.chain] == kinds) & (layout.stay >= 0)  # Over (kind, state).
    first, last = (of_kind & np.isin(states, ends) for ends in (chains.first, chains.last))
    nothing = np.zeros((1, len(states)), bool)

    in_run = (number != UNMARKED) & (kind[number] != NO_KIND)
    opens = in_run & (np.diff(number, prepend=UNMARKED) != 0)
    closes = in_run & (np.diff(number, append=UNMARKED) != 0)
    own, following, previous = (np.roll(kind[number], way) for way in (0, -1, 1))
    # The first that applies to a cell holds: where it does, of which kind, and what it bars.
    rules = [
        (opens, own, ~first),
        (closes, own, ~last),
        (in_run, own, ~of_kind),
        (number != UNMARKED, 0, of_kind.any(axis=0, keepdims=True)),
        (np.append(opens[1:], False), following, first),
        (np.append(False, closes[:-1]), previous, last),
    ]
    where, rows, barred = zip(*rules, strict=True)
    offsets = np.cumsum([0, *map(len, barred)])
    rule = np.select(where, [*map(np.add, offsets, rows)], offsets[-1])
    return Constraints(rule, np.where(np.concatenate([*barred, nothing]), np.inf, 0))


def _as_marked(times: Times, decoded: Decoded, marked: Marks, mark: np.ndarray) -> Times:
    """The other runs give way to the marks. `mark` is over the runs on the path."""
    visits, track, is_marked = decoded.visits, decoded.track, mark != UNMARKED
    earlier = marked.start.searchsorted(track.times[visits.start], "right") - 1
    earliest = np.append(marked.end, -np.inf)[earlier]
    latest = np.append(marked.start, np.inf)[earlier + 1]
    start = np.where(is_marked, marked.start[mark], times.start.clip(earliest, latest))
    end = np.where(is_marked, marked.end[mark], times.end.clip(earliest, latest))

    # Runs that touched still do.
    touched = times.end[:-1] == times.start[1:]
    (before,) = np.nonzero(touched & ~is_marked[:-1])
    end[before] = start[before + 1]
    (before,) = np.nonzero(touched & ~is_marked[1:] & (visits.stop[:-1] == visits.start[1:]))
    start[before + 1] = end[before]

    first, last = track.first[visits.start], track.last[visits.start]
    start, end = (np.where(is_marked, time.clip(first, last), time) for time in (start, end))
    run = visits.stays.run
    stay_start = np.where(np.diff(run, prepend=-1) > 0, start[run], times.stay_start)
    whole = times.begun | is_marked, times.ended | is_marked
    return Times(start, end, *whole, stay_start.clip(start[run], end[run]))


def _with_close_minima(surrogate: Surrogate, runs: Runs, width: float) -> Surrogate:
    """With further points that part the boundaries between which there is no cell."""
    boundary, lowest = runs.boundary[runs.counts], (1 - runs.likeness[runs.counts]) / 2
    (close,) = np.nonzero(np.diff(boundary) < 2 * width)
    between = (boundary[close] + boundary[close + 1]) / 2
    further_times = np.column_stack([boundary[close], between]).ravel()
    further_values = np.column_stack([lowest[close], np.ones(len(close))]).ravel()
    values, times = np.array(surrogate)
    at = times[0].searchsorted(further_times).clip(1)
    return Surrogate(
        np.insert(values, at, further_values, 1), np.insert(times, at, further_times, 1)
    )


def _with_stays(runs: Runs, marks: Marks, mark: np.ndarray) -> Runs:
    """Runs that were marked with stages have exactly those."""
    run_of = np.full(marks.opens.sum() + 1, -1)
    run_of[mark] = np.arange(len(mark))
    run = run_of[marks.opens.cumsum() - 1]
    kept = (run >= 0) & (marks.stage != NO_STAGE)
    stays, run = marks.take(kept), run[kept]
    slot = np.arange(len(run)) - run.searchsorted(run)

    room = max(slot.max(initial=-1) + 1, len(runs.stay_stage))
    tables = []
    for found, given, padding in (
        (runs.stay_stage, stays.stage, NO_STAGE),
        (runs.stay_start, stays.start, np.nan),
        (runs.stay_end, stays.end, np.nan),
    ):
        table = np.full((room, len(mark)), padding, found.dtype)
        table[: len(found)] = found
        table[:, run] = padding
        table[slot, run] = given
        tables.append(table)
    return runs._replace(stay_stage=tables[0], stay_start=tables[1], stay_end=tables[2])
