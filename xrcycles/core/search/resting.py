"""The distance from rest along a series, whose minima are the starts of its runs."""

import numpy as np

from xrcycles.core.cells.grid import Grid
from xrcycles.core.cells.signal import Signal
from xrcycles.core.jit import kernel, kernel_part, less, more
from xrcycles.core.search.returns import Rest, find_turns
from xrcycles.core.search.sketch import Sketch

PIECE_VALUES = 2**16  # Cells times sensors that are read at a time, so that they stay in the cache.
OVERLAP = 4  # The distance is measured up to this many times in each cell.
MIN_SLOPE = 0.15  # A run reaches below the floor for as long as it keeps this share of its slope.


def from_rest(signal: Signal, sketch: Sketch, rest: Rest) -> tuple[np.ndarray, np.ndarray]:
    """Over (member, point), among NaN: the starts and the ends of runs."""
    grid = Grid(signal, rest.width, signal.series.gap, sketch.anchor)
    parts = int(np.clip(rest.width / sketch.typical.step, 1, OVERLAP))
    distance, centres = distances(grid, rest, parts, 0, grid.size)
    level, turns = rest.level(distance), np.empty(len(centres) + 1, np.int64)
    leaves, returns = feet = np.zeros((2, *level.shape), bool)
    quiet = rest.quiet + 1e-3 * rest.floor
    _find_feet(distance, level, rest.delta, rest.floor, quiet, parts, turns, feet)

    # What ends a rest enters a cell at its later edge, and the run leaves one at the earlier.
    edge = rest.width / 2 * (rest.floor > 0)
    times, ends = (grid.clip(centres + shift, centres) for shift in (edge, -edge))
    times = np.tile(times, (len(level), 1))
    if sketch.outage == np.inf:  # The logger wakes for a run, which may be under way by then.
        member, waking = np.nonzero(leaves[:, :-1])
        awake = grid.first[grid.segment_of(centres[waking + 1])]
        times[member, waking] = np.maximum(times[member, waking], awake)
    starts = np.where(leaves & (level < rest.delta), times, np.nan)
    return starts, np.where(returns & (level < rest.delta) & (rest.floor > 0), ends, np.nan)


def distances(
    grid: Grid, rest: Rest, parts: int, start: int, stop: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each member's distance from rest in these cells, `parts` times in each; and those times."""
    length, found, times = PIECE_VALUES // grid.signal.series.n_sensors + 1, [], []
    for first in range(start, stop, length):
        centres, reading = grid.read_sliding(np.arange(first, min(first + length, stop)), parts)
        found.append(rest.distance(reading))
        times.append(centres)
    return np.concatenate(found, axis=1), np.concatenate(times)


@kernel
def _find_feet(
    distances: np.ndarray,
    levels: np.ndarray,
    delta: float,
    floor: float,
    quiet: float,
    parts: int,
    turns: np.ndarray,
    feet: np.ndarray,
) -> None:
    """For each peak of the levels, mark the last cell of rest before it, and the first after."""
    for member in range(len(levels)):
        distance, count = distances[member], find_turns(levels[member], delta, turns)
        for swing in range(count - 1):
            side = swing & 1
            peak, trough, way = turns[swing + 1 - side], turns[swing + side], 2 * side - 1
            at = peak
            while at != trough and distance[at] > floor:
                at += way
            if floor > 0 and distance[at] <= floor:
                at = settled(distance, floor, quiet, at, way, abs(at - peak), parts)
            feet[side, member, at] = True


@kernel_part
def settled(
    distance: np.ndarray, floor: float, quiet: float, at: int, way: int, reach: int, parts: int
) -> int:
    """Where a run that passes the floor `at` this cell has settled, within about `reach` of it.

    It goes on over a low last step, if it is `quiet` beyond that, and while its slope lasts.
    """
    for beyond in range(at, less(more(at + way * 2 * reach, -1), len(distance)), way):
        if distance[beyond] > floor or distance[beyond] <= quiet:
            at = beyond if distance[beyond] <= floor else at
            break
    if not 0 <= at - way * parts < len(distance):
        return at
    slope = abs(distance[at - way * parts] - distance[at])
    for _ in range(reach):
        further = at + way * parts
        inside = 0 <= further < len(distance)
        if not inside or distance[at] - distance[further] <= MIN_SLOPE * slope:
            break
        at += way
    return at
