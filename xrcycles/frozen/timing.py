"""The exact time of a pass: slide and stretch a window of the typical cycle until it fits."""

import numpy as np

from xrcycles.core.jit import inlined, less, more, signed, summing_kernel, unsigned
from xrcycles.frozen.landmark import Window

STRETCHES = (1 / 4, 4.0)  # The least and most that a cycle is stretched.
STRETCH_STEP = 0.04  # The first step of the search for the stretch; it halves each round.
RIGIDITY = 2.0  # The cost of the squared stretch, in units of misfit, so noise does not bend it.
SHIFTS = 3  # The first search tries this many positions to each side.
ROUNDS = 3  # Of refining the position and then the stretch.


def time_passes(
    channels: np.ndarray,
    walls: np.ndarray,
    window: Window,
    passes: tuple[np.ndarray, np.ndarray, np.ndarray],
    scale: float,
    reach: float,
) -> np.ndarray:
    """The boundary's cell for each pass. `channels` is over (member, cell, channel).

    The `passes` are the member, the cell of the pivot, and two guesses of the stretch. The search
    starts within `reach` of the pivot, and stays between the `walls` around it: the first cells
    after outages. Without any stretch, a point of the window is `scale` cells wide.
    """
    member, pivot, stretch = passes
    guesses = np.full((len(pivot), 3), scale)
    guesses[:, 1:] *= np.clip(stretch, *STRETCHES)
    ends = np.concatenate([[0.0], walls, [channels.shape[1]]])
    segment = walls.searchsorted(pivot + 0.5, side="right")
    found = np.array([pivot, pivot, ends[segment], ends[segment + 1] - 1])
    states = channels @ window.axes
    _search(states, window.shape, window.pivot, member, guesses, reach, found)
    return found[0] - window.lever * found[1]


@summing_kernel
def _search(
    states: np.ndarray,
    shape: np.ndarray,
    pivot: float,
    member: np.ndarray,
    guesses: np.ndarray,
    reach: float,
    found: np.ndarray,
) -> None:
    """`found` has the rows: the pivot's cell, the stretch, and the first and last cell to use."""
    for index in range(len(member)):
        state, first, last = states[member[index]], found[2, index], found[3, index]
        at, guess, best = found[0, index], 1.0, -np.inf
        for number in range(guesses.shape[1]):
            stretch = guesses[index, number]
            if number == 0 or abs(stretch / guess - 1) > STRETCH_STEP:
                for shift in range(-SHIFTS, SHIFTS + 1):
                    near = found[0, index] + shift * reach / SHIFTS * more(stretch, 1.0)
                    origin = near - pivot * stretch
                    score = _correlation(state, first, last, shape, origin, stretch)
                    if score > best:
                        at, guess, best = near, stretch, score
        stretch, slide, widen = guess, reach / SHIFTS * more(guess, 1.0), STRETCH_STEP * guess
        cost = RIGIDITY * (1 - best) / (guess * guess)
        for turn in range(2 * ROUNDS):
            moved, grown = (0.0, widen) if turn & 1 else (slide, 0.0)
            before = middle = after = 0.0
            for side in range(-1, 2):
                tried = stretch + side * grown
                origin = at + side * moved - pivot * tried
                score = _correlation(state, first, last, shape, origin, tried)
                before, middle, after = middle, after, score - cost * (tried - guess) ** 2
            # To the top of the parabola through the three scores, but at most one step.
            way = (after - before) / more(4 * middle - 2 * before - 2 * after, 1e-30)
            way = less(more(way, -1.0), 1.0)
            at, stretch = at + way * moved, stretch + way * grown
            if turn & 1:
                slide, widen = more(slide / 2, 0.5), widen / 2
        found[0, index], found[1, index] = at, stretch


@inlined
def _correlation(
    state: np.ndarray,
    first: float,
    last: float,
    shape: np.ndarray,
    origin: float,
    stretch: float,
) -> float:
    """That of the state and the shape, whose point k lies on the cell `origin + k * stretch`."""
    begin = more(signed(np.ceil((first - origin) / stretch)), 0)
    stop = less(signed(np.ceil((last - 1e-6 - origin) / stretch)), shape.shape[1])
    both = own = typical = 0.0
    for axis in range(len(shape) if stop > begin else 0):
        sum_x = sum_y = xy = xx = yy = 0.0
        for k in range(unsigned(begin), unsigned(stop)):
            position = origin + signed(k) * stretch
            i = signed(position)
            x, y = state[unsigned(i), axis], shape[axis, k]
            x += (position - i) * (state[unsigned(i + 1), axis] - x)
            sum_x, sum_y, xy, xx, yy = sum_x + x, sum_y + y, xy + x * y, xx + x * x, yy + y * y
        both += xy - sum_x * sum_y / (stop - begin)
        own += xx - sum_x * sum_x / (stop - begin)
        typical += yy - sum_y * sum_y / (stop - begin)
    return both / np.sqrt(own * typical) if less(own, typical) > 1e-12 else 0.0
