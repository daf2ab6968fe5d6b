"""The exact time of an edge: slide the changes that are usual around it until they fit.

A path knows an edge only to a cell, and less well where little changes. So each channel is averaged
over intervals that widen with their distance from the edge, and the changes from one interval to
the next are compared with their usual values. Each counts by how little it varies between runs.
Changes ignore drift, and far ones count little if the pace varies.
"""

import numpy as np

from xrcycles.core.cells.track import FINENESS, Track
from xrcycles.core.jit import kernel, kernel_part, less, more, signed, summing_kernel

# In cells from the edge: where the intervals meet.
KNOTS = np.array([-12, -6, -3, -1.5, -0.5, 0.5, 1.5, 3, 6, 12])
POINTS = len(KNOTS) - 2  # The changes between them.
SEARCH = 6.0  # In cells: how far from the path's edge the search goes at most,
SEARCH_STEP = 0.5  # and its first step.
PULL = 0.7  # In nats for a squared cell: what draws an edge to the path's.
REFINEMENTS = 3  # Each fits a parabola over half the last step.
FREEDOM = 4.0  # Beyond this squared error a change counts less and less.
UNSEEN = 1.0  # The squared error that stands in for a change outside the data.
LEAST_VARIANCE = 0.0002  # Of a channel's mean squared change.
PRIOR_RUNS = 2.0  # The variance counts in this many runs' worth of a guess,
PRIOR_VARIANCE = 0.02  # which is this share of the channel's mean squared change.
AT_A_BREAK = 0.03  # Of the same: the variance that an edge beside a break has in addition.
UNKNOWN_VARIANCE = 1e12  # Of a change that was never seen.


def changes_around(track: Track, position: np.ndarray, near: np.ndarray) -> np.ndarray:
    """Over (edge, point, 2, sensor); NaN past a break, as seen from the cell `near` each edge."""
    channels = track.fine[0].size
    out = np.empty((len(position), POINTS, channels), np.float32)
    fine, walls = _fine_cells(track, near)
    _read_changes(fine, walls, KNOTS * track.parts, position * track.parts, _workspace(track), out)
    return out.reshape(len(position), POINTS, *track.fine.shape[1:])


def usual_changes(changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of what `changes_around` gives for edges of one sort."""
    seen = ~np.isnan(changes)
    count, known = seen.sum(axis=0), np.where(seen, changes, 0).astype(float)
    mean = known.sum(axis=0) / np.maximum(count, 1)
    squares = ((known - mean) ** 2 * seen).sum(axis=0)
    # An envelope is measured by its sensor's mean too, so it counts only if it is large.
    size = (known**2).sum(axis=(0, 1, 2)) / np.maximum(count[:, 0].sum(axis=0), 1) + 1e-8
    variance = (squares + PRIOR_RUNS * PRIOR_VARIANCE * size) / (count + PRIOR_RUNS - 1)
    return mean, np.where(count > 0, variance + LEAST_VARIANCE * size, UNKNOWN_VARIANCE)


def best_positions(
    track: Track,
    guess: np.ndarray,
    near: np.ndarray,
    room: np.ndarray,
    sort: np.ndarray,
    usual: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Move each edge by up to `room` cells from its `guess`, to where its sort's changes fit best.

    `usual` has the mean and the variance of each sort, over (sort, point, 2, sensor).
    """
    # Beside a break some intervals are partly made up, so each sort has a looser twin for there.
    size = (usual[0] ** 2).sum(axis=2, keepdims=True).mean(axis=1, keepdims=True)
    variance = np.concatenate([usual[1], usual[1] + AT_A_BREAK * size])
    first, stop = track.limits(near)
    sort = sort + len(size) * (np.minimum(guess - first, stop - guess) < KNOTS[-1])
    mean, precision = (
        np.ascontiguousarray(part.reshape(len(part), POINTS, -1), np.float32)
        for part in (np.concatenate([usual[0]] * 2), 1 / (FREEDOM * variance))
    )
    (fine, walls), parts = _fine_cells(track, near), track.parts
    # The positions tried are multiples of the step, so an edge does not depend on its guess.
    lowest = np.ceil((guess - np.minimum(room, SEARCH)) / SEARCH_STEP)
    highest = np.floor((guess + np.minimum(room, SEARCH)) / SEARCH_STEP)
    tries = np.column_stack([lowest, np.maximum(highest, lowest)]).astype(np.int64)
    found, changes = guess.astype(float), np.empty(mean.shape[1:], np.float32)
    _slide(
        fine,
        walls,
        KNOTS,
        parts,
        PULL,
        tries,
        sort,
        mean,
        precision,
        _workspace(track),
        changes,
        found,
    )
    return found


def _fine_cells(track: Track, near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The narrow cells over (cell, channel), and for each edge those at the breaks around it."""
    return track.fine.reshape(len(track.fine), -1), np.column_stack(
        track.limits(near)
    ) * track.parts


def _workspace(track: Track) -> np.ndarray:
    """Room for the running sums around an edge, and for those at the knots."""
    rows = int(2 * (KNOTS[-1] + SEARCH + 2) * track.parts) + 8 + len(KNOTS)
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
    pull: float,
    tries: np.ndarray,
    sort: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    sums: np.ndarray,
    changes: np.ndarray,
    found: np.ndarray,
) -> None:
    """`found` holds the guesses at first. Each step of the search tries one position."""
    for edge in range(len(found)):
        guess, wall = found[edge], walls[edge]
        origin = _running_sums(fine, wall, guess * parts, sums[len(knots) :])
        scanned = tries[edge, 1] - tries[edge, 0] + 1
        best, at, step, below = np.inf, guess, SEARCH_STEP / 2, 0.0
        for number in range(scanned + 3 * REFINEMENTS):
            side = (number - scanned) % 3  # Below the best position, at it, and above it.
            tried = (
                (tries[edge, 0] + number) * SEARCH_STEP
                if number < scanned
                else at + (side - 1) * step
            )
            _changes(sums, origin, wall, knots, parts, tried * parts, changes)
            is_scan = number < scanned
            cost = _misfit(changes, mean[sort[edge]], precision[sort[edge]], is_scan)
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
def _misfit(changes: np.ndarray, mean: np.ndarray, precision: np.ndarray, roughly: bool) -> float:
    """In nats. Large errors count by their size, or `roughly` only by the root of that."""
    total, one = np.float32(0), np.float32(1)
    for point in range(len(changes)):
        for channel in range(changes.shape[1]):
            error = changes[point, channel] - mean[point, channel]
            square = error * error * precision[point, channel]
            unseen = less(np.float32(UNSEEN / FREEDOM), precision[point, channel])
            size = np.sqrt(one + (square if square == square else unseen))
            total += np.float32(2) * np.sqrt(size) if roughly else size
    return float(FREEDOM * total)
