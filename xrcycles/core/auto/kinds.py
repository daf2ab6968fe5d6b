"""The shapes that the runs of a series have, and which of them each run has.

Runs are grouped by their likeness, as in k-means. A group is a kind of its own if its shape is far
from the others and few runs lie between.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import clip, median, quantiles
from xrcycles.core.auto.signal import Signal
from xrcycles.core.auto.warping import PHASES, compare

MAX_KINDS = 8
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


def recognition(likeness: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """For each row of runs: 1 if they are as alike as `usual`, down to 0 if they are another's."""
    tolerance = np.minimum(np.maximum(UNLIKE * (1 - usual), MIN_TOLERANCE), usual / 2)
    shortfall = usual - quantiles(likeness, [0.5])[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.isnan(shortfall), 1, clip(2 - 2 * shortfall / tolerance, 0, 1))


def learn_and_sort(
    signal: Signal, start: np.ndarray, end: np.ndarray, count: int, weight: np.ndarray
) -> tuple[Kinds, np.ndarray, np.ndarray]:
    """The kinds of the first `count` runs of one series, and what `sort_runs` gives for all."""
    chosen = np.arange(count)
    if count > MAX_RUNS:
        chosen = np.linspace(0, count - 1, MAX_RUNS).astype(int)
    if start.size * PHASES * len(weight) > BATCH_VALUES:
        kinds = _learn(read_runs(signal, start[:, chosen], end[:, chosen])[0], weight)
        return kinds, *sort_runs(signal, start, end, kinds)
    runs, heard = read_runs(signal, start, end)
    kinds = _learn(runs[chosen], weight)
    kind, likeness = _nearest(runs, heard, kinds)
    return kinds, kind[None], likeness[None]


def _learn(runs: np.ndarray, weight: np.ndarray) -> Kinds:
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
    counts = np.bincount(likeness.argmax(axis=1), minlength=len(shapes))
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return Kinds(shapes[order], weight, float(median(likeness.max(axis=1))))


def sort_runs(
    signal: Signal, start: np.ndarray, end: np.ndarray, kinds: Kinds
) -> tuple[np.ndarray, np.ndarray]:
    """Over (member, run): the kind of each run, and its likeness to that kind's shape."""
    kind, likeness = np.full(start.shape, -1), np.full(start.shape, np.nan)
    size = BATCH_VALUES // (kinds.shapes[0].size * len(start)) + 1
    for first in range(0, start.shape[1], size):
        batch = np.s_[:, first : first + size]
        known, runs = ~np.isnan(start[batch]), read_runs(signal, start[batch], end[batch])
        kind[batch][known], likeness[batch][known] = _nearest(*runs, kinds)
    return kind, likeness


def _nearest(runs: np.ndarray, heard: np.ndarray, kinds: Kinds) -> tuple[np.ndarray, np.ndarray]:
    likeness, _ = compare(runs, kinds.shapes, kinds.weight * heard)
    return likeness.argmax(axis=1), clip(likeness.max(axis=1), 0, 1)


def read_runs(signal: Signal, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The runs of all members over (run, phase, channel), and whether a channel mostly has data."""
    edges = start[..., None] + (end - start)[..., None] * (np.arange(PHASES + 1) / PHASES)
    begin, end = (own.reshape(len(start), -1) for own in (edges[..., :-1], edges[..., 1:]))
    (channels, silent), padding = signal.read(begin, end), np.isnan(start).ravel()
    known = ~padding if padding.any() else slice(None)
    runs = channels.reshape(start.size, PHASES, -1)[known]
    if silent is None:
        return runs, np.ones(runs[:, 0].shape, bool)
    heard = silent.reshape(start.size, PHASES, -1).sum(axis=1)[known] < PHASES / 2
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
