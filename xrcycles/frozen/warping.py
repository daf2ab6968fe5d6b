"""How alike runs and shapes are: their correlation after dynamic time warping.

Both are read at even phases. Neither speed nor size nor offset makes a difference.
"""

import numpy as np

from xrcycles.core.jit import kernel, kernel_part, less, more
from xrcycles.core.lanes import LANES, if_greater, load, spread, store, total

PHASES = 48  # At which a run is read.
MAX_WARP = 12  # Phases by which the alignment may lead or lag.
WARP_COST = 0.02  # Of the mean squared value, for each step that is not even.


def compare(runs: np.ndarray, shapes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The likeness over (run, shape).

    Runs and shapes are over (number, phase, channel), and the `weight` over ([run,] channel).
    """
    count, _, channels = runs.shape
    likeness = np.empty((count, len(shapes)))
    pair, beside = np.empty((2, LANES, PHASES, channels)), np.zeros((2, PHASES, channels, LANES))
    costs = np.full((PHASES + 1, 2 * MAX_WARP + 3, LANES), np.inf)
    costs[0, MAX_WARP + 1] = 0
    runs, shapes, weight = map(np.ascontiguousarray, (runs, shapes, weight.reshape(-1, channels)))
    _compare(runs, shapes, weight, pair, beside, costs, likeness.ravel())
    return likeness


@kernel
def _compare(
    runs: np.ndarray,
    shapes: np.ndarray,
    weight: np.ndarray,
    pair: np.ndarray,
    beside: np.ndarray,
    costs: np.ndarray,
    likeness: np.ndarray,
) -> None:
    """A pair of a run and a shape goes in each lane. `pair` and `beside` hold them in two orders.

    `costs[i + 1, j - i + MAX_WARP + 1]` is the least cost up to a run's phase i and a shape's j.
    """
    for first in range(0, len(likeness), LANES):
        count = less(LANES, len(likeness) - first)
        for slot in range(2 * count):
            side, lane = slot & 1, slot >> 1
            run, shape = divmod(first + lane, len(shapes))
            own, standard = shapes[shape] if side else runs[run], pair[side, lane]
            _standardise(own, weight[less(run, len(weight) - 1)], standard)
            for i in range(PHASES):
                for c in range(runs.shape[2]):
                    beside[side, i, c, lane] = standard[i, c]
        for i in range(PHASES):
            held = spread(np.inf)
            for j in range(more(i - MAX_WARP, 0), less(i + MAX_WARP + 1, PHASES)):
                band, cost, other = j - i + MAX_WARP + 1, spread(0), spread(0)
                for c in range(runs.shape[2]):  # Two sums in turn, so that neither waits.
                    apart = load(beside, (0, i, c, 0)) - load(beside, (1, j, c, 0))
                    cost, other = other + apart * apart, cost
                even, skipped = load(costs, (i, band, 0)), load(costs, (i, band + 1, 0))
                uneven = if_greater(held, skipped, skipped, held) + WARP_COST
                held = if_greater(even, uneven, uneven, even) + (cost + other)
                store(costs, (i + 1, band, 0), held)
        for lane in range(count):
            x, y = pair[0, lane], pair[1, lane]
            likeness[first + lane] = _along_path(costs, lane, x, y)


@kernel_part
def _standardise(values: np.ndarray, weight: np.ndarray, out: np.ndarray) -> None:
    """Centred and weighted, with a mean square of 1 at a phase."""
    energy = spread(0)
    for c in range(0, len(weight), LANES):
        mean = spread(0)
        for i in range(PHASES):
            mean = mean + load(values, (i, c)) * (1 / PHASES)
        for i in range(PHASES):
            value = (load(values, (i, c)) - mean) * load(weight, (c,))
            store(out, (i, c), value)
            energy = energy + value * value
    scale = np.sqrt(PHASES / (total(energy) + 1e-20))
    for i in range(PHASES):
        for c in range(0, len(weight), LANES):
            store(out, (i, c), load(out, (i, c)) * scale)


@kernel_part
def _along_path(costs: np.ndarray, lane: int, run: np.ndarray, shape: np.ndarray) -> float:
    """Trace the alignment back. Return the correlation of the pairs on it."""
    both = own = typical = 0.0
    for c in range(0, run.shape[1], LANES):
        i = j = PHASES - 1
        count = 0
        sum_x = sum_y = xy = xx = yy = spread(0)
        while i >= 0 and j >= 0:
            count, band = count + 1, j - i + MAX_WARP + 1
            x, y = load(run, (i, c)), load(shape, (j, c))
            sum_x, sum_y, xy, xx, yy = sum_x + x, sum_y + y, xy + x * y, xx + x * x, yy + y * y
            skipped, held = costs[i, band + 1, lane], costs[i + 1, band - 1, lane]
            if costs[i, band, lane] <= less(skipped, held) + WARP_COST:
                i, j = i - 1, j - 1
            elif skipped < held:
                i -= 1
            else:
                j -= 1
        both += total(xy - sum_x * sum_y * (1 / count))
        own += total(xx - sum_x * sum_x * (1 / count))
        typical += total(yy - sum_y * sum_y * (1 / count))
    return both / np.sqrt(own * typical) if less(own, typical) > 1e-9 else 0.0
