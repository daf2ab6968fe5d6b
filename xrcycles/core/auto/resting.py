"""The distance from rest along a series, whose minima are the starts of its runs."""

import numpy as np

from xrcycles.core.auto.cells import Grid
from xrcycles.core.auto.model import Model
from xrcycles.core.auto.returns import Rest, turning_points
from xrcycles.core.auto.signal import Signal
from xrcycles.core.jit import kernel

PIECE_VALUES = 2**17  # Cells times sensors that are read at a time, which bounds the memory.
OVERLAP = 4  # The distance is measured up to this many times in each cell.
# A rest is flat. To give it one lowest point, it is raised by this share of delta, but for the
# last few cells before a run.
TILT, TILTED_CELLS = 0.1, 8
MIN_SLOPE = 0.15  # A run reaches below the floor for as long as it keeps this share of its slope.


def from_rest(signal: Signal, model: Model, rest: Rest) -> tuple[np.ndarray, ...]:
    """The values and times of the surrogate, and the times at which runs start and end."""
    grid = Grid(signal, rest.width, signal.series.gap, model.anchor)
    parts = int(np.clip(rest.width / model.typical.step, 1, OVERLAP))
    distance, centres = distances(grid, rest, parts, 0, grid.size)
    level = rest.level(distance)
    turns = turning_points(level, rest.delta)
    left, back = feet = np.full((2, len(turns) // 2), -1)
    _find_feet(distance, rest.floor, rest.quiet + 1e-3 * rest.floor, turns, parts, feet)

    # What ends a rest enters a cell at its later edge, and the run leaves one at the earlier.
    edge = rest.width / 2 * (rest.floor > 0)
    times, ends = (grid.clip(centres + shift, centres) for shift in (edge, -edge))
    if model.outage == np.inf:  # The logger wakes for a run, which may be under way by then.
        waking = left[left < len(times) - 1]
        run = grid.run_of(centres[waking + 1])
        times[waking] = np.maximum(times[waking], grid.first[run])
    if rest.floor:
        cell = np.arange(len(level))
        ahead = np.append(left, np.inf)[left.searchsorted(cell)] - cell
        level = level + TILT * rest.delta * np.minimum(ahead / (TILTED_CELLS * parts), 1)
    started = left[level[left] < rest.delta]
    rested = back[(back >= 0) & (level[back] < rest.delta)] if rest.floor else back[:0]
    return level, np.maximum.accumulate(times), times[started], ends[rested]


def distances(grid: Grid, rest: Rest, parts: int, start: int, stop: int) -> np.ndarray:
    """The distance from rest in these cells, `parts` times in each; and the times of those."""
    length, found = PIECE_VALUES // grid.signal.n_sensors + 1, []
    for first in range(start, stop, length):
        cells = grid.read(np.arange(first, min(first + length, stop)), parts, overlap=True)
        found.append([rest.distance(cells), cells.times])
    return np.concatenate(found, axis=1)


@kernel
def _find_feet(
    distance: np.ndarray,
    floor: float,
    quiet: float,
    turns: np.ndarray,
    parts: int,
    feet: np.ndarray,
) -> None:
    """For each peak among the `turns`: the last cell of rest before it, and the first after."""
    for k in range(feet.shape[1]):
        for side in range(2 if 2 * k + 2 < len(turns) else 1):
            peak, trough, way = turns[2 * k + 1], turns[2 * k + 2 * side], 2 * side - 1
            at = peak
            while at != trough and distance[at] > floor:
                at += way
            if floor > 0 and distance[at] <= floor:
                at = settled(distance, floor, quiet, at, way, abs(at - peak), parts)
            feet[side, k] = at


@kernel
def settled(
    distance: np.ndarray, floor: float, quiet: float, at: int, way: int, reach: int, parts: int
) -> int:
    """Where a run that passes the floor `at` this cell has settled, within about `reach` of it.

    It goes on over a low last step, if it is `quiet` beyond that, and while its slope lasts.
    """
    for beyond in range(at, min(max(at + way * 2 * reach, -1), len(distance)), way):
        if distance[beyond] > floor or distance[beyond] <= quiet:
            at = beyond if distance[beyond] <= floor else at
            break
    if not 0 <= at - way * parts < len(distance):
        return at
    slope = abs(distance[at - way * parts] - distance[at])
    for _ in range(reach):
        further = at + way * parts
        if (
            not 0 <= further < len(distance)
            or distance[at] - distance[further] <= MIN_SLOPE * slope
        ):
            break
        at += way
    return at
