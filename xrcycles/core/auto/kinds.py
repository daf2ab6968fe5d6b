"""The shapes that the runs of a series have, and which of them each run has.

Each run is read at even phases and aligned with a shape by dynamic time warping. Their likeness is
the correlation along that alignment, so neither speed nor size nor offset makes a difference. A
group of runs is a kind of its own if its shape is far from the others and few runs lie between.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.signal import Signal
from xrcycles.core.jit import less, summing_kernel

MAX_KINDS = 8
PHASES = 48  # At which a run is read.
MAX_WARP = 12  # Phases by which the alignment may lead or lag.
WARP_COST = 0.02  # Of the mean squared value, for each step that is not even.
MAX_RUNS = 192  # That kinds are learned from, evenly chosen.
MIN_DIFFERENCE = 0.035  # In likeness, between kinds. Wear changes a shape by less.
PLAIN_DIFFERENCE = 0.25  # Shapes this unlike are two kinds, even if there are runs between them.
MIN_SHARE = 0.02  # Of the runs, and at least two, make a kind.
MAX_BETWEEN = 0.25  # Of a new kind's runs: more in the middle make it the end of a continuum.
SEEDS, REFUSALS = 6, 3  # The runs tried as a further kind, and the groups that may be refused.
# Runs are of another cycle if they are so many times more unlike than usual, and by this much.
UNLIKE, MIN_TOLERANCE = 2, 0.15
BATCH_VALUES = 2**20  # Read at a time, which bounds the memory.


class Kinds(NamedTuple):
    shapes: np.ndarray  # (kind, phase, channel), in standard units; the commonest first.
    weight: np.ndarray  # Per channel.
    usual: float  # The median likeness of the runs learned from.

    def recognition(self, likeness: np.ndarray) -> float:
        """1 if runs with this `likeness` are as alike as usual, down to 0 if they are another's."""
        known = likeness[~np.isnan(likeness)]
        tolerance = max(UNLIKE * (1 - self.usual), MIN_TOLERANCE)
        shortfall = self.usual - np.median(known) if len(known) else 0.0
        return float(np.clip(2 - 2 * shortfall / min(tolerance, self.usual / 2), 0, 1))


def learn_kinds(signal: Signal, start: np.ndarray, end: np.ndarray, weight: np.ndarray) -> Kinds:
    """The kinds of the runs from `start` to `end`, of which there is at least one."""
    chosen = np.unique(np.linspace(0, len(start) - 1, MAX_RUNS).astype(int))
    runs = read_runs(signal, start[chosen], end[chosen])[0]
    some = runs[:: len(runs) // 16 + 1]
    seed = some[np.median(_compare(some, some[:SEEDS], weight)[0], axis=0).argmax()]
    shapes, refused = _centred(runs, seed[None], weight), np.zeros(len(runs), bool)
    likeness = _compare(runs, shapes, weight)[0]
    refusals = 0
    while refusals < REFUSALS:
        # Runs of two kinds are each a quarter of their difference from their common mean.
        far = np.flatnonzero((likeness.max(axis=1) < 1 - MIN_DIFFERENCE / 4) & ~refused)
        if len(shapes) == MAX_KINDS or len(far) < max(MIN_SHARE * len(runs), 2):
            break
        seeds = far[np.argsort(likeness[far].max(axis=1))][:: len(far) // SEEDS + 1]
        gain = _compare(runs[far], runs[seeds], weight)[0] - likeness[far].max(axis=1)[:, None]
        gain[far[:, None] == seeds] = 0
        best = gain.clip(0).sum(axis=0).argmax()
        tried = _centred(runs, np.concatenate([shapes, runs[seeds[best]][None]]), weight)
        new = _compare(runs, tried, weight)[0]
        if _stands_apart(new, _compare(tried[-1:], tried[:-1], weight)[0][0]):
            shapes, likeness = tried, new
        else:
            refused[far[gain[:, best] >= 0]], refusals = True, refusals + 1
    counts = np.bincount(likeness.argmax(axis=1), minlength=len(shapes))
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return Kinds(shapes[order], weight, float(np.median(likeness.max(axis=1))))


def sort_runs(
    signal: Signal, start: np.ndarray, end: np.ndarray, kinds: Kinds
) -> tuple[np.ndarray, np.ndarray]:
    """The kind of each run, and its likeness to that kind's shape."""
    likeness, size = np.zeros((len(start), len(kinds.shapes))), BATCH_VALUES // kinds.shapes[0].size
    for first in range(0, len(start), size + 1):
        batch = slice(first, first + size + 1)
        runs, heard = read_runs(signal, start[batch], end[batch])
        likeness[batch] = _compare(runs, kinds.shapes, kinds.weight * heard)[0]
    return likeness.argmax(axis=1), likeness.max(axis=1).clip(0, 1)


def read_runs(signal: Signal, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The runs over (run, phase, channel), and over (run, channel) whether it mostly has data."""
    edges = start[:, None] + (end - start)[:, None] * np.arange(PHASES + 1) / PHASES
    values, silent = signal.read(edges[:, :-1].ravel(), edges[:, 1:].ravel())
    heard = np.ones((len(start), len(values)), bool)
    if silent is not None:
        heard = np.tile(silent.reshape(-1, len(start), PHASES).mean(axis=2).T < 0.5, 2)
    return values.T.reshape(len(start), PHASES, -1), heard


def _stands_apart(likeness: np.ndarray, to_others: np.ndarray) -> bool:
    """Whether the last of the kinds is one, from the `likeness` over (run, kind)."""
    kind, neighbour = likeness.argmax(axis=1), to_others.argmax()
    new, old = kind == len(to_others), kind == neighbour
    fewer, difference = min(new.sum(), old.sum()), 1 - to_others.max()
    if fewer < max(MIN_SHARE * len(kind), 2):
        return False
    between = abs(likeness[new | old, -1] - likeness[new | old, neighbour]) < difference / 2
    # A mean of few runs is close to each of them for that reason alone.
    scatter = (1 - np.median(likeness[new, -1])) * (new.sum() + 1) / (new.sum() - 1)
    if difference > max(PLAIN_DIFFERENCE, 3 * scatter):
        return True
    return difference > max(MIN_DIFFERENCE, scatter) and between.sum() <= MAX_BETWEEN * fewer


def _centred(runs: np.ndarray, shapes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each shape replaced by the mean of its runs, aligned with it: a step of k-means."""
    likeness, partners = _compare(runs, shapes, weight)
    kind, shapes = likeness.argmax(axis=1), shapes.copy()
    for number in np.unique(kind):
        members = np.flatnonzero(kind == number)
        shapes[number] = runs[members[:, None], partners[members, number]].mean(axis=0)
    return shapes


def _compare(
    runs: np.ndarray, shapes: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The likeness over (run, shape), and the run's phase for each of the shape's."""
    standard = []
    for values in (runs, shapes):
        values = values - values.mean(axis=1, keepdims=True)
        standard.append(np.ascontiguousarray(values, np.float32))
    likeness = np.empty((len(runs), len(shapes)))
    partners = np.empty((*likeness.shape, PHASES), np.int64)
    weights = np.broadcast_to(weight, runs[:, 0].shape).astype(np.float32, order="C")
    _warp(standard[0], standard[1], weights, likeness, partners)
    return likeness, partners


@summing_kernel
def _warp(
    runs: np.ndarray,
    shapes: np.ndarray,
    weights: np.ndarray,
    likeness: np.ndarray,
    partners: np.ndarray,
) -> None:
    channels = runs.shape[2]
    x, y = np.empty((channels, PHASES), np.float32), np.empty((channels, PHASES), np.float32)
    total, cost = np.empty((PHASES + 1, PHASES + 1), np.float32), np.empty(PHASES, np.float32)
    sums, uneven, band = np.empty((2, channels)), np.float32(WARP_COST), MAX_WARP + 1
    for i in range(PHASES + 1):
        for j in range(PHASES + 1):
            total[i, j] = np.inf if i + j else 0.0
    for run in range(len(runs)):
        _normalise(runs[run], weights[run], x)
        for shape in range(len(shapes)):
            _normalise(shapes[shape], weights[run], y)
            for i in range(PHASES):
                for j in range(PHASES):
                    cost[j] = 0.0
                for c in range(channels):
                    for j in range(PHASES):
                        cost[j] += (x[c, i] - y[c, j]) ** 2
                above, row, last = total[i], total[i + 1, 1:], np.float32(np.inf)
                for j in range(np.uint64(max(i - MAX_WARP, 0)), np.uint64(min(i + band, PHASES))):
                    down = less(above[j], above[j + np.uint64(1)] + uneven) + cost[j]
                    row[j] = last = less(down, last + (uneven + cost[j]))
            likeness[run, shape] = _along_path(total, x, y, sums, partners[run, shape])


@summing_kernel
def _normalise(values: np.ndarray, weight: np.ndarray, out: np.ndarray) -> None:
    """Weighted and transposed, with a mean square of 1 at a phase."""
    total = 1e-20
    for c in range(len(out)):
        for i in range(PHASES):
            out[c, i] = values[i, c] * weight[c]
            total += out[c, i] * out[c, i]
    scale = np.float32(np.sqrt(PHASES / total))
    for c in range(len(out)):
        for i in range(PHASES):
            out[c, i] *= scale


@summing_kernel
def _along_path(
    total: np.ndarray, x: np.ndarray, y: np.ndarray, sums: np.ndarray, partners: np.ndarray
) -> float:
    """Trace the alignment back. Return the correlation of the pairs on it."""
    for c in range(len(x)):
        sums[0, c] = sums[1, c] = 0.0
    i = j = latest = PHASES - 1
    count = xy = xx = yy = 0.0
    while i >= 0 and j >= 0:
        partners[j], count = (i + latest) // 2, count + 1
        for c in range(len(x)):
            sums[0, c] += x[c, i]
            sums[1, c] += y[c, j]
            xy, xx, yy = xy + x[c, i] * y[c, j], xx + x[c, i] ** 2, yy + y[c, j] ** 2
        if total[i, j] <= min(total[i, j + 1], total[i + 1, j]) + np.float32(WARP_COST):
            i, j, latest = i - 1, j - 1, i - 1
        elif total[i, j + 1] < total[i + 1, j]:
            i -= 1
        else:
            j, latest = j - 1, i
    for c in range(len(x)):
        xy -= sums[0, c] * sums[1, c] / count
        xx, yy = xx - sums[0, c] ** 2 / count, yy - sums[1, c] ** 2 / count
    return xy / np.sqrt(xx * yy) if xx > 1e-9 and yy > 1e-9 else 0.0
