"""The best path through a ring of phases: the Viterbi algorithm for a cyclic left-right model.

In each cell the path stays in its phase or advances by one to three. It may also pause: a paused
path keeps its phase and explains nothing. After a break it starts afresh, in any phase.
A path is the phase of each cell, plus the number of phases where it is paused.
"""

from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.jit import kernel, kernel_part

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
    return _decoded(fit, breaks, costs, 0)[0]


def path_and_regret(
    fit: np.ndarray, breaks: np.ndarray, costs: Costs, phase: int
) -> tuple[np.ndarray, np.ndarray]:
    """The best path, and for each cell what the best one that reaches `phase` there loses."""
    path, best, before = _decoded(fit, breaks, costs, phase)
    # The way on from a cell is the way there, with both time and the phases reversed.
    mirrored = fit.ravel()[::-1].copy().reshape(fit.shape), np.append(False, breaks[:0:-1])
    backwards = costs._replace(stay=costs.stay[::-1].copy())
    after = _decoded(*mirrored, backwards, -phase % fit.shape[1])[2][:, ::-1]
    through = np.full(len(fit), -np.inf)
    for behind in range(MAX_ADVANCE):
        for beyond in range(MAX_ADVANCE - behind):
            score = before[behind, :-1] + after[beyond, 1:] - (behind + beyond) * costs.skip
            np.maximum(through[1:], score, out=through[1:])
    through[breaks] = -np.inf
    return path, np.maximum(best - through, 0)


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


def _decoded(
    fit: np.ndarray, breaks: np.ndarray, costs: Costs, phase: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The path; its score between the breaks around each cell; and, over (3, cell), the scores of
    the best paths that are one, two and three phases before `phase` there."""
    count, phases = fit.shape
    scores, moves = np.empty((2, phases)), np.empty((count, phases), np.int8)
    ring = np.empty(phases + MAX_ADVANCE)
    path = np.empty(count, np.int64)
    best, before = np.empty(count), np.empty((MAX_ADVANCE, count))
    _decode(fit, breaks, *costs, phase, scores, ring, moves, path, best, before)
    return path, best, before


@kernel
def _decode(
    fit: np.ndarray,
    breaks: np.ndarray,
    stay: np.ndarray,
    skip: float,
    pause: float,
    phase: int,
    scores: np.ndarray,
    ring: np.ndarray,
    moves: np.ndarray,
    path: np.ndarray,
    best: np.ndarray,
    before: np.ndarray,
) -> None:
    """`scores` has those of the running states and those of the paused ones, so far."""
    count, phases = fit.shape
    for i in range(count):
        if i == 0 or breaks[i]:
            for k in range(scores.shape[1]):
                scores[0, k] = scores[1, k] = 0.0
        # The running scores, after those of the last phases, which precede the first.
        for k in range(MAX_ADVANCE):
            ring[k] = scores[0, phases - MAX_ADVANCE + k]
        for k in range(phases):
            ring[k + MAX_ADVANCE] = scores[0, k]
        for k in range(phases):
            three, two, one, same = ring[k], ring[k + 1], ring[k + 2], ring[k + 3]
            top, move = _better(scores[1, k] - pause, RESUMED, same - stay[k], 0)
            top, move = _better(top, move, one, 1)
            top, move = _better(top, move, two - skip, 2)
            top, move = _better(top, move, three - 2 * skip, 3)
            paused, move = _better(scores[1, k], move, same - pause, move + STOPPED)
            moves[i, k], scores[0, k], scores[1, k] = move, top + fit[i, k], paused
        for k in range(MAX_ADVANCE):
            before[k, i] = scores[0, phase - 1 - k + phases * (phase <= k)]
        path[i], best[i] = 0, -np.inf
        for state in range(2 * phases if i == count - 1 or breaks[i + 1] else 0):
            score = scores[0, state] if state < phases else scores[1, state - phases]
            if score > best[i]:
                path[i], best[i] = state, score
    for i in range(count - 1, 0, -1):
        if not breaks[i]:
            state = path[i]
            if state >= phases:
                state -= phases * (moves[i, state - phases] >= STOPPED)
            else:
                move = moves[i, state] & (STOPPED - 1)
                state += phases if move == RESUMED else phases * (move > state) - move
            path[i - 1], best[i - 1] = state, best[i]


@kernel_part
def _better(top: Any, move: Any, score: Any, its_move: Any) -> tuple[Any, Any]:
    """The higher score and its move."""
    return (score, its_move) if score > top else (top, move)
