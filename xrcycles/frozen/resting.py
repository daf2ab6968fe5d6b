"""The distance from rest along a series, whose minima are the starts of its runs."""

import numpy as np

from xrcycles.core.cells.grid import Grid
from xrcycles.core.cells.signal import Reading, Signal
from xrcycles.core.jit import kernel, kernel_part, less, more
from xrcycles.frozen.model import Model
from xrcycles.frozen.rest import Rest, find_turns

PIECE_VALUES = 2**16  # Cells times sensors that are read at a time, so that they stay in the cache.
OVERLAP = 4  # The distance is measured up to this many times in each cell.
# A rest is flat. To give it one lowest point, it is raised by this share of delta, but for the
# last few cells before a run.
TILT, TILTED_CELLS = 0.1, 8
MIN_SLOPE = 0.15  # A run reaches below the floor for as long as it keeps this share of its slope.


def from_rest(signal: Signal, model: Model, rest: Rest) -> tuple[np.ndarray, ...]:
    """The values and times of the surrogate, and, among NaN, the starts and ends of runs.

    Each is over (member, point).
    """
    grid = Grid(signal, rest.width, signal.series.gap, model.anchor)
    parts = int(np.clip(rest.width / model.typical.step, 1, OVERLAP))
    distance, centres = distances(grid, rest, parts, 0, grid.size)
    level, turns = rest.level(distance), np.empty(len(centres) + 1, np.int64)
    leaves, returns = feet = np.zeros((2, *level.shape), bool)
    quiet = rest.quiet + 1e-3 * rest.floor
    _find_feet(distance, level, rest.delta, rest.floor, quiet, parts, turns, feet)

    # What ends a rest enters a cell at its later edge, and the run leaves one at the earlier.
    edge = rest.width / 2 * (rest.floor > 0)
    times, ends = (grid.clip(centres + shift, centres) for shift in (edge, -edge))
    times = np.tile(times, (len(level), 1))
    if model.outage == np.inf:  # The logger wakes for a run, which may be under way by then.
        member, waking = np.nonzero(leaves[:, :-1])
        awake = grid.first[grid.segment_of(centres[waking + 1])]
        times[member, waking] = np.maximum(times[member, waking], awake)
    if rest.floor:
        cell = np.arange(len(centres))
        following = np.minimum.accumulate(np.where(leaves, cell, np.inf)[:, ::-1], axis=1)[:, ::-1]
        level += TILT * rest.delta * np.minimum((following - cell) / (TILTED_CELLS * parts), 1)
    starts = np.where(leaves & (level < rest.delta), times, np.nan)
    ends = np.where(returns & (level < rest.delta) & (rest.floor > 0), ends, np.nan)
    return level, np.maximum.accumulate(times, axis=1), starts, ends


def distances(
    grid: Grid, rest: Rest, parts: int, start: int, stop: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each member's distance from rest in these cells, `parts` times in each; and those times."""
    length, found, times = PIECE_VALUES // grid.signal.series.n_sensors + 1, [], []
    for first in range(start, stop, length):
        centres, reading = _read_sliding(grid, np.arange(first, min(first + length, stop)), parts)
        found.append(rest.distance(reading))
        times.append(centres)
    return np.concatenate(found, axis=1), np.concatenate(times)


def _read_sliding(grid: Grid, index: np.ndarray, parts: int) -> tuple[np.ndarray, Reading]:
    """The centres and channels of whole cells that slide on by one of their `parts` each."""
    begin, end = grid.edges_of_parts(index, parts)
    extra = grid.width * (1 - 1 / parts) / 2
    return (begin[0] + end[0]) / 2, grid.signal.read(begin - extra, end + extra)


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
