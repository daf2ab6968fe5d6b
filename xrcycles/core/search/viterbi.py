"""The best path through a ring of phases: the Viterbi algorithm for a cyclic left-right model.

In each cell the path stays in its phase or advances by one to three. It may also pause: a paused
path keeps its phase and explains nothing. After a break it starts afresh, in any phase.
A path is the phase of each cell, plus the number of phases where it is paused.
"""

from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.jit import kernel, kernel_part
from xrcycles.core.lanes import LANES, if_greater, load, shifted, spread, store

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
    width = phases + -phases % LANES
    scores, moves = np.empty((2, width)), np.empty((count, width), np.int8)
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
    """`scores` has those of the running states and those of the paused ones, so far."""
    count, phases = fit.shape
    for i in range(count):
        if i == 0 or breaks[i]:
            for k in range(scores.shape[1]):
                scores[0, k] = scores[1, k] = 0.0
        # The scores in a phase, and one to three phases back. The last phases precede the first.
        same, one = spread(scores[0, phases - 1]), spread(scores[0, phases - 2])
        two = spread(scores[0, phases - 3])
        for k in range(0, phases, LANES):
            running, paused = load(scores, (0, k)), load(scores, (1, k))
            nearest = shifted(same, running)
            second = shifted(one, nearest)
            same, one, two, three = running, nearest, second, shifted(two, second)
            top, move = paused - pause, spread(RESUMED)
            top, move = _better(top, move, same - load(stay, (k,)), 0)
            top, move = _better(top, move, one, 1)
            top, move = _better(top, move, two - skip, 2)
            top, move = _better(top, move, three - 2 * skip, 3)
            paused, move = _better(paused, move, same - pause, move + STOPPED)
            store(moves, (i, k), move)
            store(scores, (0, k), top + load(fit, (i, k)))
            store(scores, (1, k), paused)
        path[i], best = 0, -np.inf
        for state in range(2 * phases if i == count - 1 or breaks[i + 1] else 0):
            score = scores[0, state] if state < phases else scores[1, state - phases]
            if score > best:
                path[i], best = state, score
    for i in range(count - 1, 0, -1):
        if not breaks[i]:
            state = path[i]
            if state >= phases:
                state -= phases * (moves[i, state - phases] >= STOPPED)
            else:
                move = moves[i, state] & (STOPPED - 1)
                state += phases if move == RESUMED else phases * (move > state) - move
            path[i - 1] = state


@kernel_part
def _better(top: Any, move: Any, score: Any, its_move: Any) -> tuple[Any, Any]:
    """In each lane, the higher score and its move."""
    return if_greater(score, top, score, top), if_greater(score, top, its_move, move)
