"""The exact time of a pass: slide and stretch a window of the typical cycle until it fits."""

import numpy as np

from xrcycles.core.auto.landmark import Window
from xrcycles.core.jit import kernel, summing_kernel

STRETCHES = (1 / 4, 4.0)  # The least and most that a cycle is stretched.
STRETCH_STEP = 0.04  # The first step of the search for the stretch; it halves each round.
RIGIDITY = 2.0  # The cost of the squared stretch, in units of misfit, so noise does not bend it.
ROUNDS = 3


def time_passes(
    state: np.ndarray,
    run: np.ndarray,
    window: Window,
    pivot: np.ndarray,
    stretch: np.ndarray,
    scale: float,
    reach: float,
) -> np.ndarray:
    """The boundary's cell for each pass. `state` is over (cell, channel), in numbered runs.

    A point of the window is `scale` cells wide. The search starts within `reach` of each `pivot`,
    from the best of no stretch and the guesses in `stretch`.
    """
    guesses = scale * np.column_stack([np.ones(len(pivot)), stretch.clip(*STRETCHES)])
    at, stretched = _search(state, run, window.shape, window.pivot, pivot, guesses, reach).T
    return at - window.lever * stretched


@kernel
def _search(
    state: np.ndarray,
    run: np.ndarray,
    shape: np.ndarray,
    pivot: float,
    starts: np.ndarray,
    guesses: np.ndarray,
    reach: float,
) -> np.ndarray:
    found = np.empty((len(starts), 2))
    sums = np.empty((2, state.shape[1]))
    for index in range(len(starts)):
        own = run[min(max(int(starts[index] + 0.5), 0), len(run) - 1)]
        laid = state, run, own, shape, pivot, sums
        at, guess, best = starts[index], 1.0, -np.inf
        for stretch in guesses[index]:
            if best == -np.inf or abs(stretch / guess - 1) > STRETCH_STEP:
                for shift in range(-3, 4):
                    near = starts[index] + shift * reach / 3 * max(stretch, 1)
                    score = _compare(*laid, near, stretch)
                    if score > best:
                        at, guess, best = near, stretch, score
        stretch, slide, step = guess, reach / 3 * max(guess, 1), STRETCH_STEP * guess
        cost, scores = RIGIDITY * (1 - best) / guess**2, np.empty(3)
        for _ in range(ROUNDS):
            for k in range(3):
                scores[k] = _compare(*laid, at + (k - 1) * slide, stretch)
            at += slide * _summit(scores)
            for k in range(3):
                tried = stretch + (k - 1) * step
                scores[k] = _compare(*laid, at, tried) - cost * (tried - guess) ** 2
            stretch += step * _summit(scores)
            slide, step = max(slide / 2, 0.5), step / 2
        found[index, 0], found[index, 1] = at, stretch
    return found


@kernel
def _summit(scores: np.ndarray) -> float:
    """The top of the parabola through three values, at most one step from the middle one."""
    before, middle, after = scores
    bend = 2 * middle - before - after
    if bend > 0:
        return min(max((after - before) / (2 * bend), -1.0), 1.0)
    return np.sign(after - before)


@summing_kernel
def _compare(
    state: np.ndarray,
    run: np.ndarray,
    own_run: int,
    shape: np.ndarray,
    pivot: float,
    sums: np.ndarray,
    at: float,
    stretch: float,
) -> float:
    """The correlation within one run, with the shape's `pivot` laid on the cell `at`."""
    for j in range(shape.shape[1]):
        sums[0, j] = sums[1, j] = 0.0
    seen = both = own = typical = 0.0
    for k in range(len(shape)):
        position = at + (k - pivot) * stretch
        i = int(position)
        if 0 <= position < len(state) - 1 and run[i] == own_run == run[i + 1]:
            seen += 1
            for j in range(shape.shape[1]):
                x, y = state[i, j] + (position - i) * (state[i + 1, j] - state[i, j]), shape[k, j]
                sums[0, j] += x
                sums[1, j] += y
                both, own, typical = both + x * y, own + x * x, typical + y * y
    for j in range(shape.shape[1]):
        both -= sums[0, j] * sums[1, j] / seen
        own -= sums[0, j] ** 2 / seen
        typical -= sums[1, j] ** 2 / seen
    return both / np.sqrt(own * typical) if own > 1e-12 and typical > 1e-12 else 0.0
