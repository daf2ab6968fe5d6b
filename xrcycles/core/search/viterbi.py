"""The best path through a ring of phases: the Viterbi algorithm for a cyclic left-right model.

In each cell the path stays in its phase or advances by one to three. It may also pause: a paused
path keeps its phase and explains nothing. After a break it starts afresh, in any phase.
A path is the phase of each cell, plus the number of phases where it is paused.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.jit import kernel, kernel_part, more

MAX_ADVANCE = 3  # Phases in one cell, so a cycle may be three times as fast as the template.
# How a running state was reached, if not by an advance; and the flag of a pause that begins there.
RESUMED, STOPPED = 4, 8


class Costs(NamedTuple):
    """In nats. Advancing by one phase is free."""

    stay: np.ndarray  # In each phase; low where the cycle waits.
    skip: float  # For each phase skipped.
    pause: float  # For starting a pause, and for ending it.


def best_path(fit: np.ndarray, breaks: np.ndarray, costs: Costs) -> np.ndarray:
    """`fit` is over (cell, phase): the log-likelihood in that phase, less that of a pause."""
    count, phases = fit.shape
    scores, moves = np.empty((3, phases + MAX_ADVANCE)), np.empty((count, phases), np.int8)
    path = np.empty(count, np.int64)
    _decode(fit, breaks, *costs, scores, moves, path)
    return path


def phase_of(path: np.ndarray, phases: int) -> np.ndarray:
    return path - phases * (path >= phases)


def entering(path: np.ndarray, phases: int) -> np.ndarray:
    """Whether the path enters another phase at each cell."""
    moved = path < phases
    moved[..., 1:] &= path[..., 1:] != path[..., :-1]
    return moved


def advances(path: np.ndarray, phases: int) -> np.ndarray:
    """The phases that the path has advanced by at each cell, counted from phase 0."""
    turned = phase_of(path, phases)
    turned[..., 1:] += phases * (turned[..., 1:] < turned[..., :-1]).cumsum(axis=-1)
    return turned


@kernel
def _decode(
    fit: np.ndarray,
    breaks: np.ndarray,
    stay: np.ndarray,
    skip: float,
    pause: float,
    scores: np.ndarray,
    moves: np.ndarray,
    path: np.ndarray,
) -> None:
    """`scores` has room for the running states, the paused ones, and the running ones before."""
    (count, phases), running, paused, before = fit.shape, scores[0], scores[1], scores[2]
    for i in range(count):
        for k in range(phases if i == 0 or breaks[i] else 0):
            running[k] = paused[k] = 0.0
        for k in range(MAX_ADVANCE):  # The last phases precede the first.
            before[k] = running[phases - MAX_ADVANCE + k]
        same, move, gain = before[MAX_ADVANCE:], moves[i], fit[i]
        for k in range(phases):
            same[k] = running[k]

        one, two, three = before[2:], before[1:], before
        for k in range(phases):
            top, way = paused[k] - pause, RESUMED
            top, way = _better(top, way, same[k] - stay[k], 0)
            top, way = _better(top, way, one[k], 1)
            top, way = _better(top, way, two[k] - skip, 2)
            top, way = _better(top, way, three[k] - 2 * skip, 3)
            paused[k], way = _better(paused[k], way, same[k] - pause, way + STOPPED)
            running[k], move[k] = top + gain[k], way

        path[i], best = 0, -np.inf
        for state in range(2 * phases if i == count - 1 or breaks[i + 1] else 0):
            score = running[state] if state < phases else paused[state - phases]
            if score > best:
                path[i], best = state, score
    for i in range(count - 1, 0, -1):
        if not breaks[i]:
            state = path[i]
            if state >= phases:
                state -= phases * (moves[i, state - phases] >= STOPPED)
            else:
                way = moves[i, state] & (STOPPED - 1)
                state += phases if way == RESUMED else phases * (way > state) - way
            path[i - 1] = state


@kernel_part
def _better(top: float, move: int, score: float, its_move: int) -> tuple[float, int]:
    """The higher score and its move."""
    return more(score, top), its_move if score > top else move
