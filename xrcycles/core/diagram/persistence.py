"""Sublevel-set persistence of a scalar series, in one pass and without a sort.

Samples are ordered by value, and the earlier of two equal ones is the lower. The extrema go on
a stack. A neighbouring minimum and maximum that lie between the extrema on both sides of them
are a pair of the diagram whatever the rest of the series holds, so they leave the stack. That
is why pieces of a series merge exactly: what each leaves on its stack is run once more.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from xrcycles.core.arrays import JUST_OVER, take_rows
from xrcycles.core.jit import (
    allocating_kernel,
    collector_paused,
    kernel_part,
    less,
    more,
    signed,
    unsigned,
)

BLOCK = 2048  # Samples whose extrema are found at a time; they stay in the first-level cache.
SWEPT = 16  # A block is swept again while a sweep drops more extrema than this.
# The bar is found by bisection on a logarithmic scale, whose first step is this factor.
WIDEST_RAISE = float(np.finfo(np.float32).max)
GIL_FREE_LENGTH = 512  # NumPy keeps the GIL in a gufunc with 500 outputs or fewer.


class Diagram(NamedTuple):
    """Pairs over (series, pair), most persistent first, padded with NaN and -1."""

    birth: np.ndarray
    death: np.ndarray
    birth_index: np.ndarray
    death_index: np.ndarray
    n_pairs: np.ndarray  # The size of each whole diagram.

    def first(self, count: int) -> "Diagram":
        """A copy with no more than so many pairs in each row."""
        return Diagram._make([*(field[:, :count].copy() for field in self[:-1]), self.n_pairs])


def diagrams(
    values: np.ndarray, keep: np.ndarray | int, floor: np.ndarray | float = np.inf
) -> Diagram:
    """The `keep` most persistent pairs of each row, and all with persistence above `floor`.

    Values that are not finite are skipped.
    """
    return _ranked(values, *_pairs(values, keep, floor), keep, floor)


def _pairs(
    values: np.ndarray, keep: np.ndarray | int, floor: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Where at least the wanted pairs are born and die, how many those are, and how many exist."""
    room = np.empty(max(values.shape[1] // 2 + 1, GIL_FREE_LENGTH), np.int8)
    with np.errstate(invalid="ignore"):
        return _gufunc()(np.ascontiguousarray(values), keep, floor, room, order="C")


def open_diagram(values: np.ndarray, keep: int, floor: float) -> tuple[Diagram, np.ndarray]:
    """For one piece of a series: the pairs that are already certain, and the positions left."""
    born, died = np.empty((2, 1, len(values) // 2 + 1), np.int64)
    stored, total, left = _pair_up(values, False, keep, floor, born[0], died[0])
    found = _ranked(values[None], born, died, np.array([stored]), np.array([total]), keep, floor)
    return found, left.copy()


def _ranked(
    values: np.ndarray,
    born: np.ndarray,
    died: np.ndarray,
    stored: np.ndarray,
    total: np.ndarray,
    keep: np.ndarray | int,
    floor: np.ndarray | float,
) -> Diagram:
    birth, death, born, died = _levels(values, born, died, stored)
    order = by_persistence(death - birth, born, keep, floor)
    birth, death, born, died = (take_rows(field, order) for field in (birth, death, born, died))
    if np.min(keep, initial=order.shape[1]) < order.shape[1]:  # No row gets room from another.
        spare = np.arange(order.shape[1]) >= np.reshape(keep, (-1, 1))
        spare &= ~(death - birth > np.reshape(floor, (-1, 1)))
        birth[spare], death[spare], born[spare], died[spare] = np.nan, np.nan, -1, -1
    return Diagram(birth, death, born, died, total)


def _levels(
    values: np.ndarray, born: np.ndarray, died: np.ndarray, stored: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The births and deaths of the `stored` pairs, and their positions; all padded."""
    width = stored.max(initial=0)
    unused = np.arange(width) >= stored[:, None]
    born, died = (np.where(unused, -1, index[:, :width]) for index in (born, died))
    birth = np.where(unused, np.nan, take_rows(values, born))
    death = np.where(died < 0, np.inf, take_rows(values, died))
    death[unused] = np.nan
    return birth, death, born, died


def by_persistence(
    persistence: np.ndarray, position: np.ndarray, keep: np.ndarray | int, floor: np.ndarray | float
) -> np.ndarray:
    """The columns to keep of each row: most persistent first, then earliest first."""
    key = np.where(np.isnan(persistence), 1.0, -persistence)
    order = np.argsort(key, axis=1)
    ranked = take_rows(key, order)
    # The stable sort is several times slower, so only rows with ties pay for it.
    tied = ((ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] < 0)).any(axis=1)
    order[tied] = np.lexsort((position[tied], key[tied]), axis=1)
    above = (persistence > np.reshape(floor, (-1, 1))).sum(axis=1).max(initial=0)
    return order[:, : np.max(keep, initial=above)]


_built: list[Callable[..., Any]] = []
_building = threading.Lock()


def _gufunc() -> Callable[..., Any]:
    """Built on first use: a signature compiles at once, and a cached gufunc can crash."""
    with _building:
        if not _built:
            types = "void(f8[::1], i8, f8, i1[:], i8[::1], i8[::1], i8[:], i8[:])"
            with collector_paused():
                _built.append(numba.guvectorize([types], "(n),(),(),(k)->(k),(k),(),()")(_one_row))
    return _built[0]


def _one_row(
    values: np.ndarray,
    keep: int,
    floor: float,
    room: np.ndarray,
    born: np.ndarray,
    died: np.ndarray,
    stored: np.ndarray,
    total: np.ndarray,
) -> None:
    stored[0], total[0], _ = _pair_up(values, True, keep, floor, born, died)


@allocating_kernel
def _pair_up(
    values: np.ndarray, whole: bool, keep: int, floor: float, born: np.ndarray, died: np.ndarray
) -> tuple[int, int, np.ndarray]:
    """Store at least the wanted pairs. Return how many, how many exist, and the stack.

    A `whole` series stands between two infinite walls, which enclose every pair but the
    essential one.
    """
    n = len(values)
    level, place = np.empty(n + 2), np.empty(n + 2, np.int64)
    turn_level, turn_place = np.empty(BLOCK + 2), np.empty(BLOCK + 2, np.int64)
    sizes = np.empty(n // 2 + 1)  # The persistence of each pair that is stored.
    bar, crowded = 0.0, keep  # At least `keep` pairs reach the bar. It is raised when they crowd.
    doomed = np.empty(BLOCK + 2, np.int64)
    height = stored = total = 0
    last, last_place, direction = np.inf, -1, -1  # 1 rising, 0 falling, -1 not yet known
    first = 0
    while not whole and first < n and last_place < 0:  # A piece has no wall before it.
        if abs(values[first]) < np.inf:
            last, last_place = values[first], first
        first += 1

    for start in range(first, more(n, first + 1), BLOCK):
        found = unsigned(0)
        for i in range(unsigned(start), unsigned(less(start + BLOCK, n))):
            value = values[i]
            if abs(value) < np.inf:
                # Written without a branch: noise turns unpredictably.
                rising = signed(value >= last)
                turn_level[found], turn_place[found] = last, last_place
                found += unsigned(rising != direction)
                last, last_place, direction = value, signed(i), rising
        turns = signed(found)
        if start + BLOCK >= n and last_place >= 0:
            if not whole or direction == 0:
                turn_level[turns], turn_place[turns] = last, last_place
                turns += 1
            if whole:
                turn_level[turns], turn_place[turns] = np.inf, -1
                turns += 1

        before = turns + SWEPT + 1
        while before - turns > SWEPT:
            before = turns
            turns, faint = _sweep(turn_level, turn_place, turns, less(bar, floor), doomed)
            total += faint

        for turn in range(turns):
            new = turn_level[turn]
            while height >= 3:
                outer, far, near = level[height - 3], level[height - 2], level[height - 1]
                peak = new >= near
                if not (((outer <= near) == peak) & ((far <= new) == peak)):
                    break
                height -= 2
                persistence = abs(far - near)
                total += persistence > 0
                if (persistence >= bar or persistence > floor) and persistence > 0:
                    born[stored] = place[height + peak]
                    died[stored] = place[height + 1 - peak]
                    sizes[stored], stored = persistence, stored + 1
            level[height], place[height] = new, turn_place[turn]
            height += 1

        if stored > (crowded if start + BLOCK < n else keep):
            bar, stored = _raise_bar(bar, more(keep, 1), floor, sizes, born, died, stored)
            crowded = stored + stored // 2

    if whole and height:
        born[stored], died[stored] = place[1], -1
        stored, total = stored + 1, total + 1
    return stored, total, place[:height]


@kernel_part
def _sweep(
    level: np.ndarray, place: np.ndarray, n: int, bar: float, doomed: np.ndarray
) -> tuple[int, int]:
    """Drop the enclosed pairs below the `bar`, without a branch. Return what is left, and a count.

    On the stack each of them would cost a mispredicted jump, and noise has little else.
    """
    if n < 4 or not bar > 0:
        return n, 0
    outer, far, near, new, flags, pairs = level, level[1:], level[2:], level[3:], doomed[1:], 0
    for i in range(n - 3):
        peak, persistence = new[i] >= near[i], abs(far[i] - near[i])
        enclosed = ((outer[i] <= near[i]) == peak) & ((far[i] <= new[i]) == peak)
        flags[i] = enclosed & (persistence < bar)
        pairs += enclosed & (persistence < bar) & (persistence > 0)
    doomed[0] = doomed[n - 2] = doomed[n - 1] = 0
    left = unsigned(1)
    for i in range(unsigned(1), unsigned(n)):
        level[left], place[left] = level[i], place[i]
        left += unsigned(1 - (doomed[i] | doomed[i - unsigned(1)]))
    return signed(left), pairs


@kernel_part
def _raise_bar(
    bar: float,
    keep: int,
    floor: float,
    sizes: np.ndarray,
    born: np.ndarray,
    died: np.ndarray,
    stored: int,
) -> tuple[float, int]:
    """As far as `keep` pairs still reach it. Only those stay stored, and any above the `floor`.

    A heap would know the very level, but would mispredict a jump at each of its steps.
    """
    factor = WIDEST_RAISE
    while factor > JUST_OVER:
        higher, reaching = more(bar, 1 / WIDEST_RAISE) * factor, 0
        for k in range(stored):
            reaching += sizes[k] >= higher
        bar, factor = higher if reaching >= keep else bar, np.sqrt(factor)
    left = unsigned(0)
    for k in range(stored):
        sizes[left], born[left], died[left] = sizes[k], born[k], died[k]
        left += unsigned((sizes[k] >= bar) | (sizes[k] > floor))
    return bar, signed(left)
