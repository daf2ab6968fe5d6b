"""The shapes that the runs of a series have, and which of them each run has.

Runs are grouped by their likeness, as in k-means. A group is a kind of its own if its shape is far
from the others and few runs lie between.
"""

import numpy as np

from xrcycles.core.arrays import median
from xrcycles.core.cells.signal import Signal
from xrcycles.core.search.warping import PHASES, compare

MAX_KINDS = 8
MAX_RUNS = 192  # That kinds are learned from, evenly chosen.
MIN_DIFFERENCE = 0.035  # In likeness, between kinds. Wear changes a shape by less.
PLAIN_DIFFERENCE = 0.25  # Shapes this unlike are two kinds, even if there are runs between them.
MIN_SHARE = 0.02  # Of the runs, and at least two, make a kind.
MAX_BETWEEN = 0.25  # Of a new kind's runs: more in the middle make it the end of a continuum.
SEEDS, REFUSALS = 6, 3  # The runs tried as a further kind, and the groups that may be refused.
BATCH_VALUES = 2**20  # Read at a time, which bounds the memory.


def kinds_of(signal: Signal, start: np.ndarray, end: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The kind of each run, numbered from the commonest. `weight` is over the channels."""
    chosen = np.linspace(0, len(start) - 1, min(len(start), MAX_RUNS)).astype(int)
    shapes = _shapes(_read(signal, start[chosen], end[chosen])[0], weight)
    kind, size = np.zeros(len(start), int), BATCH_VALUES // shapes[0].size + 1
    for first in range(0, len(start) if len(shapes) > 1 else 0, size):
        batch = slice(first, first + size)
        runs, heard = _read(signal, start[batch], end[batch])
        kind[batch] = compare(runs, shapes, weight * heard)[0].argmax(axis=1)
    return np.argsort(np.argsort(-np.bincount(kind), kind="stable"))[kind]


def _shapes(runs: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Over (kind, phase, channel)."""
    some = runs[:: len(runs) // 16 + 1]
    flat = ((some - some.sum(axis=1, keepdims=True) / PHASES) * weight).reshape(len(some), -1)
    flat /= np.sqrt(np.einsum("ij,ij->i", flat, flat))[:, None] + 1e-20
    seed = some[median(flat @ flat.T).argmax()]  # The run that is most like the others.
    shapes, refused = _centred(runs, seed[None], weight), np.zeros(len(runs), bool)
    likeness = compare(runs, shapes, weight)[0]
    refusals = 0
    while refusals < REFUSALS:
        # Runs of two kinds are each a quarter of their difference from their common mean.
        far = np.flatnonzero((likeness.max(axis=1) < 1 - MIN_DIFFERENCE / 4) & ~refused)
        if len(shapes) == MAX_KINDS or len(far) < max(MIN_SHARE * len(runs), 2):
            break
        seeds = far[np.argsort(likeness[far].max(axis=1))][:: len(far) // SEEDS + 1]
        gain = compare(runs[far], runs[seeds], weight)[0] - likeness[far].max(axis=1)[:, None]
        gain[far[:, None] == seeds] = 0
        best = gain.clip(0).sum(axis=0).argmax()
        tried = _centred(runs, np.concatenate([shapes, runs[seeds[best]][None]]), weight)
        new = compare(runs, tried, weight)[0]
        if _stands_apart(new, compare(tried[-1:], tried[:-1], weight)[0][0]):
            shapes, likeness = tried, new
        else:
            refused[far[gain[:, best] >= 0]], refusals = True, refusals + 1
    return shapes


def _read(signal: Signal, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The runs over (run, phase, channel), and whether a channel mostly has data."""
    edges = start[:, None] + (end - start)[:, None] * (np.arange(PHASES + 1) / PHASES)
    channels, silent = signal.read(edges[:, :-1].reshape(1, -1), edges[:, 1:].reshape(1, -1))
    runs = channels.reshape(len(start), PHASES, -1)
    if silent is None:
        return runs, np.ones(runs[:, 0].shape, bool)
    heard = silent.reshape(len(start), PHASES, -1).sum(axis=1) < PHASES / 2
    return runs, np.concatenate([heard, heard], axis=1)


def _stands_apart(likeness: np.ndarray, to_others: np.ndarray) -> bool:
    """Whether the last of the kinds is one, from the `likeness` over (run, kind)."""
    kind, neighbour = likeness.argmax(axis=1), to_others.argmax()
    new, old = kind == len(to_others), kind == neighbour
    fewer, difference = min(new.sum(), old.sum()), 1 - to_others.max()
    if fewer < max(MIN_SHARE * len(kind), 2):
        return False
    between = abs(likeness[new | old, -1] - likeness[new | old, neighbour]) < difference / 2
    # A mean of few runs is close to each of them for that reason alone.
    scatter = (1 - median(likeness[new, -1])) * (new.sum() + 1) / (new.sum() - 1)
    if difference > max(PLAIN_DIFFERENCE, 3 * scatter):
        return True
    return difference > max(MIN_DIFFERENCE, scatter) and between.sum() <= MAX_BETWEEN * fewer


def _centred(runs: np.ndarray, shapes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each shape replaced by the mean of its runs, aligned with it: a step of k-means."""
    likeness, partners = compare(runs, shapes, weight)
    kind, shapes = likeness.argmax(axis=1), shapes.copy()
    for number in set(kind.tolist()):
        (own,) = np.nonzero(kind == number)
        shapes[number] = runs[own[:, None], partners[own, number]].sum(axis=0) / len(own)
    return shapes
