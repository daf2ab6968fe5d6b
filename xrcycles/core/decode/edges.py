"""The exact time of an edge: slide the changes that are usual around it until they fit.

A path knows an edge only to a cell, and less well where little changes. So each channel is averaged
over intervals that widen with their distance from the edge, and the changes from one interval to
the next are compared with their usual values. Each counts by how little it varies between runs.
Changes ignore drift, and far ones count little if the pace varies.
"""

import numpy as np

from xrcycles.core.cells.track import FINENESS, Track
from xrcycles.core.decode.constants import Constants
from xrcycles.core.decode.model import Edges
from xrcycles.core.jit import kernel, kernel_part, less, more, signed, summing_kernel

# Rows of running sums besides those that are searched: for the refinements and the interpolation.
SPARE_CELLS, SPARE_ROWS = 2, 8
SIDES = 3  # A parabola goes through the best position, one below it, and one above.


def changes_around(
    track: Track, position: np.ndarray, near: np.ndarray, knots: np.ndarray, constants: Constants
) -> np.ndarray:
    """Over (edge, point, 2, sensor); NaN past a break, as seen from the cell `near` each edge."""
    points, (fine, walls) = len(knots) - 2, _fine_cells(track, near)
    out, sums = (
        np.empty((len(near), points, fine.shape[1]), np.float32),
        _sums(track, knots, constants),
    )
    _read_changes(fine, walls, knots * track.parts, position * track.parts, sums, out)
    return out.reshape(len(near), points, *track.fine.shape[1:])


def best_positions(
    track: Track,
    guess: np.ndarray,
    near: np.ndarray,
    room: np.ndarray,
    sort: np.ndarray,
    usual: Edges,
    constants: Constants,
) -> np.ndarray:
    """Move each edge by up to `room` cells from its `guess`, to where its sort fits best."""
    # Beside a break some intervals are partly made up, so each sort has a looser twin for there.
    size = (usual.mean**2).sum(axis=2, keepdims=True).mean(axis=1, keepdims=True)
    variance = np.concatenate([usual.variance, usual.variance + constants.break_variance * size])
    first, stop = track.limits(near)
    sort = sort + len(size) * (np.minimum(guess - first, stop - guess) < usual.knots[-1])
    mean, precision = (
        np.ascontiguousarray(part.reshape(*part.shape[:2], -1), np.float32)
        for part in (np.concatenate([usual.mean] * 2), 1 / (constants.edge_freedom * variance))
    )
    # The positions tried are multiples of the step, so an edge does not depend on its guess.
    reach, step = np.minimum(room, constants.search_reach), constants.search_step
    lowest, highest = np.ceil((guess - reach) / step), np.floor((guess + reach) / step)
    tries = np.column_stack([lowest, np.maximum(highest, lowest)]).astype(np.int64)
    search = step, constants.refinements, constants.pull
    loss = constants.edge_freedom, constants.unseen_error
    (fine, walls), sums = _fine_cells(track, near), _sums(track, usual.knots, constants)
    found, changes = guess.astype(float), np.empty(mean.shape[1:], np.float32)
    _slide(
        fine, walls, usual.knots, track.parts, search, loss, tries, sort, mean, precision, sums,
        changes, found,
    )  # fmt: skip
    return found


def _fine_cells(track: Track, near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The narrow cells over (cell, channel), and for each edge those at the breaks around it."""
    return track.fine.reshape(len(track.fine), -1), np.column_stack(
        track.limits(near)
    ) * track.parts


def _sums(track: Track, knots: np.ndarray, constants: Constants) -> np.ndarray:
    """Room for the running sums around an edge, and for those at the knots."""
    cells = abs(knots).max() + constants.search_reach + SPARE_CELLS
    rows = int(2 * cells * track.parts) + SPARE_ROWS + len(knots)
    return np.empty((rows, track.fine[0].size), np.float32)


@kernel
def _read_changes(
    fine: np.ndarray,
    walls: np.ndarray,
    knots: np.ndarray,
    position: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    for edge in range(len(position)):
        origin = _running_sums(fine, walls[edge], position[edge], sums[len(knots) :])
        _changes(sums, origin, walls[edge], knots, 1.0, position[edge], out[edge])


@summing_kernel
def _slide(
    fine: np.ndarray,
    walls: np.ndarray,
    knots: np.ndarray,
    parts: int,
    search: tuple[float, int, float],
    loss: tuple[float, float],
    tries: np.ndarray,
    sort: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    sums: np.ndarray,
    changes: np.ndarray,
    found: np.ndarray,
) -> None:
    """`found` holds the guesses at first. Each step of the search tries one position."""
    first_step, refinements, pull = search
    for edge in range(len(found)):
        guess, wall = found[edge], walls[edge]
        origin = _running_sums(fine, wall, guess * parts, sums[len(knots) :])
        scanned = tries[edge, 1] - tries[edge, 0] + 1
        best, at, step, below = np.inf, guess, first_step / 2, 0.0
        for number in range(scanned + SIDES * refinements):
            side = (number - scanned) % SIDES
            tried = (
                (tries[edge, 0] + number) * first_step
                if number < scanned
                else at + (side - 1) * step
            )
            _changes(sums, origin, wall, knots, parts, tried * parts, changes)
            is_scan = number < scanned
            cost = _misfit(changes, mean[sort[edge]], precision[sort[edge]], loss, is_scan)
            cost += pull * (tried - (guess if is_scan else found[edge])) ** 2
            if is_scan:
                best, at = less(cost, best), tried if cost < best else at
                found[edge] = at
            elif side == 0:
                below = cost
            elif side == 1:
                best = cost
            else:
                way = (below - cost) / more(2 * (below + cost - 2 * best), 1e-9)
                at += np.rint(step * less(more(way, -1.0), 1.0) * FINENESS) / FINENESS
                step /= 2
        found[edge] = at


@kernel_part
def _running_sums(fine: np.ndarray, wall: np.ndarray, middle: float, sums: np.ndarray) -> int:
    """Sum the narrow cells around a position, less the middle one. Return where the sums begin."""
    origin = signed(np.floor(middle)) - len(sums) // 2
    centre = fine[less(more(origin + len(sums) // 2, wall[0]), wall[1] - 1)]
    for channel in range(sums.shape[1]):
        sums[0, channel] = 0.0
    for row in range(1, len(sums)):
        cell = fine[less(more(origin + row - 1, wall[0]), wall[1] - 1)]
        for channel in range(sums.shape[1]):
            sums[row, channel] = sums[row - 1, channel] + (cell[channel] - centre[channel])
    return origin


@kernel_part
def _changes(
    sums: np.ndarray,
    origin: int,
    wall: np.ndarray,
    knots: np.ndarray,
    scale: float,
    position: float,
    out: np.ndarray,
) -> None:
    """The first rows of `sums` get the running sums at the knots, by cubic interpolation."""
    for knot in range(len(knots)):
        at = position + knots[knot] * scale - origin
        row, part = len(knots) + signed(at), np.float32(at - signed(at))
        rest, half = np.float32(1) - part, np.float32(0.5)
        outer_left, outer_right = -half * part * rest * rest, -half * part * part * rest
        left, right = rest - 2 * outer_left + outer_right, part - 2 * outer_right + outer_left
        for channel in range(sums.shape[1]):
            sums[knot, channel] = (
                outer_left * sums[row - 1, channel]
                + np.float32(left) * sums[row, channel]
                + np.float32(right) * sums[row + 1, channel]
                + outer_right * sums[row + 2, channel]
            )
    for point in range(len(out)):
        first, middle, last = (
            knots[point] * scale,
            knots[point + 1] * scale,
            knots[point + 2] * scale,
        )
        # The outer halves of both intervals may lie past a break, where the values stay level.
        seen = (
            wall[0] <= position + (first + middle) / 2 and position + (middle + last) / 2 <= wall[1]
        )
        before = np.float32(1 / (middle - first) if seen else np.nan)
        after = np.float32(1 / (last - middle))
        for channel in range(sums.shape[1]):
            earlier = (sums[point + 1, channel] - sums[point, channel]) * before
            out[point, channel] = (
                sums[point + 2, channel] - sums[point + 1, channel]
            ) * after - earlier


@kernel_part
def _misfit(
    changes: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    loss: tuple[float, float],
    roughly: bool,
) -> float:
    """In nats. Large errors count by their size, or `roughly` only by the root of that."""
    (freedom, unseen_error), total, one = loss, np.float32(0), np.float32(1)
    for point in range(len(changes)):
        for channel in range(changes.shape[1]):
            error = changes[point, channel] - mean[point, channel]
            square = error * error * precision[point, channel]
            unseen = less(np.float32(unseen_error / freedom), precision[point, channel])
            size = np.sqrt(one + (square if square == square else unseen))
            total += np.float32(2) * np.sqrt(size) if roughly else size
    return float(freedom * total)
