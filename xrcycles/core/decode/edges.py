"""The exact time of an edge: slide the changes that are usual around it until they fit.

A path knows an edge only to a cell, and less well where little changes. So each channel is averaged
over intervals that widen with their distance from the edge, and the changes from one interval to
the next are compared with their usual values. Each counts by how little it varies between runs.
Changes ignore drift, and far ones count little if the pace varies.
"""

import math
from functools import lru_cache

import numpy as np

from xrcycles.core.cells.track import FINENESS, Track
from xrcycles.core.decode.constants import Constants
from xrcycles.core.decode.model import Edges
from xrcycles.core.jit import kernel, kernel_part, less, more, signed
from xrcycles.core.lanes import (
    SINGLE_LANES,
    if_greater,
    lesser,
    load_whole,
    root,
    spread_singles,
    store_whole,
    total,
    whole_lanes,
)

# Rows of running sums besides those that are searched: for the refinements and the interpolation.
SPARE_CELLS, SPARE_ROWS = 2, 8
BEFORE, AFTER, FIRST_MIDDLE, LAST_MIDDLE = range(4)  # The rows of `_points`.
SIDES = 3  # A parabola goes through the best position, one below it, and one above.
Array = np.ndarray
Surroundings = tuple[Array, Array, Array, int, Array, Array, Array, Array]


def changes_around(
    track: Track, position: np.ndarray, near: np.ndarray, knots: np.ndarray, constants: Constants
) -> np.ndarray:
    """Over (edge, point, 2, sensor); NaN past a break, as seen from the cell `near` each edge."""
    count, shape = len(near), (len(knots) - 2, *track.fine.shape[1:])
    changes = np.empty((count, whole_lanes(size := math.prod(shape))), np.float32)
    # This is a search that tries one position, and so leaves the changes there.
    once, any_sort = np.ones(count, np.int64), np.zeros(count, np.int64)
    nothing = np.zeros((1, 2, changes.shape[1]), np.float32)
    _slide(
        *_surroundings(track, track.limits(near), knots, constants), position, once, (0.0, 0, 0.0),
        (1.0, 1.0), any_sort, nothing, changes, position.copy(),
    )  # fmt: skip
    return changes[:, :size].reshape(count, *shape)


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
    count = usual.mean[0].size
    table = np.zeros((len(variance), 2, whole_lanes(count)), np.float32)
    table[: len(size), 0, :count] = table[len(size) :, 0, :count] = usual.mean.reshape(-1, count)
    table[:, 1, :count] = 1 / (constants.edge_freedom * variance.reshape(-1, count))

    # The positions tried are multiples of the step, so an edge does not depend on its guess.
    reach, step = np.minimum(room, constants.search_reach), constants.search_step
    lowest, highest = np.ceil((guess - reach) / step), np.floor((guess + reach) / step)
    tries = np.maximum(highest - lowest, 0).astype(np.int64) + 1
    search = float(step), int(constants.refinements), float(constants.pull)
    loss = float(constants.edge_freedom), float(constants.unseen_error)
    found, changes = guess.astype(float), np.empty((1, table.shape[2]), np.float32)
    around = _surroundings(track, (first, stop), usual.knots, constants)
    _slide(*around, lowest * step, tries, search, loss, sort, table, changes, found)
    return found


def _surroundings(
    track: Track, limits: tuple[np.ndarray, np.ndarray], knots: np.ndarray, constants: Constants
) -> Surroundings:
    """The first arguments of `_slide`. The `limits` are the breaks around each edge."""
    fine, parts = track.fine.reshape(len(track.fine), -1), track.parts
    narrow_knots = tuple((knots * parts).tolist())
    cells = max(map(abs, narrow_knots)) + (constants.search_reach + SPARE_CELLS) * parts
    rows, channels = int(2 * cells) + SPARE_ROWS, fine.shape[1]
    sums = np.zeros(rows * channels + SINGLE_LANES, np.float32)
    at_knots = np.zeros(len(knots) * channels + SINGLE_LANES, np.float32)
    return (
        fine,
        *limits,
        parts,
        knots * float(parts),
        _points(narrow_knots, channels),
        sums,
        at_knots,
    )


@lru_cache
def _points(knots: tuple[float, ...], channels: int) -> np.ndarray:
    """Over the channels of one point after the other, and padded: one over the length of the
    interval before it, the same after it, and the middles of the two."""
    lengths, middles = np.diff(knots), np.add(knots[:-1], knots[1:]) / 2
    each = np.repeat([1 / lengths[:-1], 1 / lengths[1:], middles[:-1], middles[1:]], channels, 1)
    padding = whole_lanes(each.shape[1]) - each.shape[1]
    return np.pad(each, ((0, 0), (0, padding))).astype(np.float32)


@kernel
def _slide(
    fine: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
    parts: int,
    knots: np.ndarray,
    points: np.ndarray,
    sums: np.ndarray,
    at_knots: np.ndarray,
    lowest: np.ndarray,
    tries: np.ndarray,
    search: tuple[float, int, float],
    loss: tuple[float, float],
    sort: np.ndarray,
    usual: np.ndarray,
    changes: np.ndarray,
    found: np.ndarray,
) -> None:
    """Try so many positions from the `lowest` on, and refine the best by parabolas.

    `found` holds the guesses at first. `usual` has the mean and the precision of each sort. The
    `changes` at the last position tried are left in each edge's row, if there is one.
    """
    (first_step, refinements, pull), channels = search, fine.shape[1]
    for edge in range(len(found)):
        guess, begin, end = found[edge], first[edge] * parts, stop[edge] * parts
        origin = _running_sums(fine, begin, end, guess * parts, sums)
        best, at, step, below = np.inf, guess, first_step / 2, 0.0
        for number in range(tries[edge] + SIDES * refinements):
            is_scan, side = number < tries[edge], (number - tries[edge]) % SIDES
            tried = lowest[edge] + number * first_step if is_scan else at + (side - 1) * step
            _interpolate(sums, channels, knots, tried * parts, origin, at_knots)
            walls = begin - tried * parts, end - tried * parts
            row = less(edge, len(changes) - 1)
            cost = _misfit(
                at_knots, channels, points, walls, usual, sort[edge], loss, is_scan, changes, row
            )
            cost += pull * (tried - found[edge]) * (tried - found[edge])
            if is_scan:
                best, at = less(cost, best), tried if cost < best else at
                if number == tries[edge] - 1:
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
def _running_sums(fine: np.ndarray, begin: int, end: int, middle: float, sums: np.ndarray) -> int:
    """Sum the narrow cells around a position, less the middle one. Return where the sums begin."""
    channels = fine.shape[1]
    rows = (len(sums) - SINGLE_LANES) // channels
    origin = signed(np.floor(middle)) - rows // 2
    centre = less(more(origin + rows // 2, begin), end - 1)
    for row in range(1, rows):
        cell, at = less(more(origin + row - 1, begin), end - 1), row * channels
        for channel in range(channels):
            sums[at + channel] = sums[at - channels + channel] + (
                fine[cell, channel] - fine[centre, channel]
            )
    return origin


@kernel_part
def _interpolate(
    sums: np.ndarray,
    channels: int,
    knots: np.ndarray,
    position: float,
    origin: int,
    out: np.ndarray,
) -> None:
    """The running sums at the knots, by cubics. Each overwrites what the last wrote too far."""
    for knot in range(len(knots)):
        at = position + knots[knot] - origin
        row, part = signed(at) * channels, at - signed(at)
        outer_left, outer_right = -part * (1 - part) * (1 - part) / 2, -part * part * (1 - part) / 2
        left, right = 1 - part - 2 * outer_left + outer_right, part - 2 * outer_right + outer_left
        for j in range(0, channels, SINGLE_LANES):
            value = (
                outer_left * load_whole(sums, (row - channels + j,))
                + left * load_whole(sums, (row + j,))
                + right * load_whole(sums, (row + channels + j,))
                + outer_right * load_whole(sums, (row + 2 * channels + j,))
            )
            store_whole(out, (knot * channels + j,), value)


@kernel_part
def _misfit(
    at_knots: np.ndarray,
    channels: int,
    points: np.ndarray,
    walls: tuple[float, float],
    usual: np.ndarray,
    sort: int,
    loss: tuple[float, float],
    roughly: bool,
    changes: np.ndarray,
    row: int,
) -> float:
    """In nats, but for a constant. Large errors count by their size, or `roughly` by its root."""
    (freedom, unseen_error), summed = loss, spread_singles(0)
    for j in range(0, points.shape[1], SINGLE_LANES):
        middle = load_whole(at_knots, (j + channels,))
        earlier = (middle - load_whole(at_knots, (j,))) * load_whole(points, (BEFORE, j))
        later = (load_whole(at_knots, (j + 2 * channels,)) - middle) * load_whole(
            points, (AFTER, j)
        )
        # The outer halves of both intervals may lie past a break, where the values stay level.
        change = if_greater(
            walls[0], load_whole(points, (FIRST_MIDDLE, j)), np.nan, later - earlier
        )
        change = if_greater(load_whole(points, (LAST_MIDDLE, j)), walls[1], np.nan, change)
        store_whole(changes, (row, j), change)

        error, precision = change - load_whole(usual, (sort, 0, j)), load_whole(usual, (sort, 1, j))
        square, unseen = error * error * precision, lesser(unseen_error / freedom, precision)
        size = root(1 + if_greater(square, -1, square, unseen))
        summed = summed + (2 * root(size) if roughly else size)
    return freedom * total(summed)
