"""The best path through a ring of phases: the Viterbi algorithm for a cyclic left-right model.

In each cell the path stays in its phase or advances by one to three. It may also pause: a paused
path keeps its phase and explains nothing. After a break it starts afresh, in any phase.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.jit import kernel, more

MAX_ADVANCE = 3  # Phases in one cell, so a cycle may be three times as fast as the template.


class Costs(NamedTuple):
    """In nats. Advancing by one phase is free."""

    stay: np.ndarray  # In each phase; low where the cycle waits.
    skip: float  # For each phase skipped.
    pause: float  # For starting a pause, and for ending it.


def best_path(fit: np.ndarray, breaks: np.ndarray, costs: Costs) -> np.ndarray:
    """The phase of each cell, plus the number of phases where it is paused.

    `fit` is over (cell, phase): the log-likelihood in that phase, less that of a pause.
    """
    return _trace_back(_scores(fit, breaks, *costs), breaks, *costs)


def path_and_regret(
    fit: np.ndarray, breaks: np.ndarray, costs: Costs, phase: int
) -> tuple[np.ndarray, np.ndarray]:
    """The best path, and for each cell what the best one that reaches `phase` there loses."""
    phases, forward = fit.shape[1], _scores(fit, breaks, *costs)
    reverse = fit[::-1, ::-1].copy(), np.roll(breaks[::-1], 1), costs.stay[::-1].copy()
    backward = _scores(*reverse, *costs[1:])[::-1, phases - 1 :: -1]
    best = np.full(len(fit), -np.inf)
    for advance in range(1, MAX_ADVANCE + 1):
        for to in range(phase, phase + advance):
            score = forward[:-1, (to - advance) % phases] + backward[1:, to % phases]
            np.maximum(best[1:], score - (advance - 1) * costs.skip, out=best[1:])
    best[breaks] = -np.inf
    return _trace_back(forward, breaks, *costs), (forward[-1].max() - best).clip(0)


def advances(path: np.ndarray, phases: int) -> np.ndarray:
    """The phases that the path has advanced by at each cell, counted from phase 0."""
    steps = path.copy()
    steps[1:] -= path[:-1]
    return np.cumsum(steps % phases)


@kernel
def _scores(
    fit: np.ndarray, breaks: np.ndarray, stay: np.ndarray, skip: float, pause: float
) -> np.ndarray:
    """Over (cell, state): the score of the best path that ends there."""
    n, phases = fit.shape
    scores = np.empty((n, 2 * phases))
    ring, paused = np.zeros(phases + MAX_ADVANCE), np.zeros(phases)
    same, one, two = ring[3:], ring[2:], ring[1:]
    for i in range(n):
        if i == 0 or breaks[i]:
            best = 0.0 if i == 0 else scores[i - 1, _largest(scores[i - 1])]
            for k in range(len(ring)):
                ring[k], paused[k % phases] = best, best
        running, resting, own = scores[i], scores[i, phases:], fit[i]
        for k in range(phases):
            near = more(same[k] - stay[k], one[k])
            far = more(two[k] - skip, ring[k] - 2 * skip)
            running[k] = more(more(near, far), paused[k] - pause) + own[k]
        for k in range(phases):
            paused[k] = resting[k] = more(paused[k], same[k] - pause)
        for k in range(phases):
            same[k] = running[k]
        for k in range(MAX_ADVANCE):
            ring[k] = running[phases - MAX_ADVANCE + k]
    return scores


@kernel
def _trace_back(
    scores: np.ndarray, breaks: np.ndarray, stay: np.ndarray, skip: float, pause: float
) -> np.ndarray:
    path, phases = np.empty(len(scores), np.int64), len(stay)
    state = _largest(scores[-1])
    for i in range(len(scores) - 1, -1, -1):
        path[i], last = state, scores[i - 1]
        if breaks[i]:
            state = _largest(last)
        elif state >= phases:
            state -= phases * (last[state - phases] - pause > last[state])
        else:
            to, best, state = state, last[state + phases] - pause, state + phases
            for advance in range(MAX_ADVANCE + 1):
                source = to - advance + phases * (to < advance)
                score = last[source] - ((advance - 1) * skip if advance else stay[to])
                if score > best:
                    best, state = score, source
    return path


@kernel
def _largest(values: np.ndarray) -> int:
    best = 0
    for i in range(len(values)):
        best = i if values[i] > values[best] else best
    return best
