"""The states that marked runs call for, and the cells that are known to lie in them."""

from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.cells.track import Track
from xrcycles.core.decode.model import NO_KIND, NO_STAY, STILL, Layout
from xrcycles.core.decode.stored import CHAIN, EDGE, FIXED_SIZES, KNOT, POINT, STATE, STAY
from xrcycles.core.learn.constants import KNOTS
from xrcycles.core.learn.marks import ALL_STAYS, Marks, Routes

WAITS = 5  # States for waiting that are learned, besides the still one.
FIRST_WAIT, FIRST_CHAIN = STILL + 1, STILL + 1 + WAITS
CELLS_A_STATE = 1.5  # In a usual run. So a quicker one need seldom skip a state.
MAX_CHAIN = 128  # States of one kind, but for one in each stay.
MAX_LEAD = 12  # States before a short run, and after it.
BRIEF = 0.1  # The quantile of durations that stands for the quickest.
QUICKEST = 3  # A chain has no more states than this in each cell of its quickest marked runs.


class Span(NamedTuple):
    """Cells that go through these states, from about the first to about the last."""

    cells: slice
    states: slice


def room_for(n_kinds: int, n_chains: int, n_stays: int) -> dict[str, int]:
    """Sizes that no model exceeds which has up to so many kinds, chains and stays in all."""
    states = FIRST_CHAIN + n_chains * (MAX_CHAIN + 2 * MAX_LEAD) + n_stays
    sizes = {"kind": n_kinds, CHAIN: n_chains, STAY: n_stays, EDGE: n_stays + n_chains}
    sizes |= {STATE: states}
    return sizes | FIXED_SIZES | {KNOT: len(KNOTS), POINT: len(KNOTS) - 2}


def lay_out(
    track: Track, marks: Marks, routes: Routes, lead: np.ndarray, stiff: bool
) -> tuple[Layout, list[Span]]:
    """`marks` has positions for times. Each kind's chain takes `lead` more cells on each side."""
    kinds, stays = [NO_KIND] * FIRST_CHAIN, [NO_STAY] * FIRST_CHAIN
    spans: list[Span] = []
    runs, length = marks.runs(), marks.end - marks.start
    marked = covered(runs, len(track.times))

    def add_states(kind: int, stay: int, count: float) -> slice:
        first, size = len(kinds), max(round(count), 1)
        kinds.extend([kind] * size)
        stays.extend([stay] * size)
        return slice(first, first + size)

    def add_lead(kind: int, inner: np.ndarray, starts: np.ndarray) -> None:
        """States for the cells from `starts` on, unless a break parts them from `inner`."""
        if not lead[kind]:
            return
        states = add_states(kind, NO_STAY, min(lead[kind] / CELLS_A_STATE, MAX_LEAD))
        for start, first, stop in zip(starts, *track.limits(inner), strict=True):
            cells = slice(start, start + lead[kind])
            if first <= start and cells.stop <= stop and not marked[cells].any():
                spans.append(Span(cells, states))

    for kind in range(len(lead)):
        of_kind = runs.take(runs.kind == kind)
        starts, stops = cell_range(of_kind)
        durations = of_kind.end - of_kind.start
        usual, brief = quick.median(durations), quick.quantile(durations, BRIEF)
        (numbers,) = np.nonzero(routes.kind == kind)
        lengths = np.array([quick.median(length[routes.stay_of == stay]) for stay in numbers])
        cells_a_state = max(
            1 if stiff else CELLS_A_STATE,
            lengths.sum() / MAX_CHAIN,
            usual / (QUICKEST * max(brief, 1)),
        )

        add_lead(kind, starts, starts - lead[kind])
        first = len(kinds)
        for stay, cells in zip(numbers.tolist(), lengths, strict=True):
            states = add_states(kind, stay, cells / cells_a_state)
            spans += _spans(marks.take(routes.stay_of == stay), states)
        unstaged = marks.take((routes.stay_of == ALL_STAYS) & (marks.kind == kind))
        spans += _spans(unstaged, slice(first, len(kinds)))
        add_lead(kind, stops - 1, stops)
    return Layout(np.array(kinds), np.array(stays)), spans


def cell_range(marks: Marks) -> tuple[np.ndarray, np.ndarray]:
    """The first cell of each mark, and the one after its last. It has at least one."""
    middle = np.floor((marks.start + marks.end) / 2).astype(int)
    starts, stops = np.rint(marks.start).astype(int), np.rint(marks.end).astype(int)
    return np.where(stops > starts, starts, middle), np.where(stops > starts, stops, middle + 1)


def covered(marks: Marks, count: int) -> np.ndarray:
    """Whether each of `count` cells lies in a mark."""
    inside = np.zeros(count, bool)
    for start, stop in np.transpose(cell_range(marks)).tolist():
        inside[start:stop] = True
    return inside


def _spans(marks: Marks, states: slice) -> list[Span]:
    starts, stops = (cells.tolist() for cells in cell_range(marks))
    return [Span(slice(start, stop), states) for start, stop in zip(starts, stops, strict=True)]
