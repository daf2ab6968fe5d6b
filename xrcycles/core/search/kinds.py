"""Kinds without marks: groups of runs that differ plainly in shape, level or duration.

Each run is a point. Ward's method merges the nearest groups of points, again and again, but none
that have a gap between them which holds in resamples of their runs. A continuum, such as wear or a
changing pace, has no gap, so it ends as one kind.
"""

from functools import cache
from itertools import combinations, filterfalse

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.special import softmax

from xrcycles.core import quick
from xrcycles.core.arrays import TINY, centred_products, centres, quantiles, squares_between
from xrcycles.core.cells.signal import Signal
from xrcycles.core.decode.model import NO_KIND
from xrcycles.core.search.resampling import assured, resamples
from xrcycles.core.search.rough import Rough

MAX_KINDS = 8
# A run is read at this many points.
POINTS = 48
PHASE = centres(POINTS)
# Its shape is their means under this many smooth bumps, which a moved edge hardly changes.
BUMPS = 10
SMOOTHING = softmax(-((BUMPS * (PHASE - centres(BUMPS)[:, None])) ** 2), axis=1)
# Its levels are these quantiles, which no change of pace within it changes.
LEVELS = np.linspace(0.02, 0.98, 7).tolist()
# The most groups to begin with.
PIECES = 24
# Two kinds of half of the runs each differ by this share of a run's size, or by twice this share of
# their duration.
PLAIN_DIFFERENCE = 0.12
# The halves of an even continuum are this many standard deviations apart. Kinds must be farther
# apart, by CHANCE_GAP over the root of the smaller one's runs.
EVEN_GAP = 3.5
CHANCE_GAP = 7
# A kind has this share of the runs, and at least two.
LEAST_SHARE = 0.04

Rows = tuple[int, ...]


def with_kinds(signal: Signal, rough: Rough) -> tuple[Rough, np.ndarray]:
    """Give the runs with their kinds, and as points.

    Kinds are numbered from the commonest. A run that is like no others has NO_KIND.
    """
    points = _points(signal, rough)
    groups = sorted(_merged(points, _pieces(points)), key=lambda rows: (-len(rows), rows))
    fewest = min(max(2, LEAST_SHARE * len(points)), len(groups[0]))
    kind = np.full(len(points), NO_KIND)
    for number, rows in enumerate([rows for rows in groups if len(rows) >= fewest][:MAX_KINDS]):
        kind[list(rows)] = number
    return rough._replace(runs=rough.runs._replace(kind=kind)), points


def _points(signal: Signal, rough: Rough) -> np.ndarray:
    """Over (run, coordinate), scaled so that a usual run has size 1. The last one is duration."""
    start, end = rough.runs.start, rough.runs.end
    weight = rough.trust
    channels = _read(signal, start, end, POINTS)
    if rough.continuous:
        channels[:, :, 0] -= channels[:, :, 0].mean(axis=1, keepdims=True)
    else:
        margin = (end - start) / POINTS
        before = _read(signal, start - 2 * margin, start - margin, 1)
        after = _read(signal, end + margin, end + 2 * margin, 1)
        rest = (before + after) / 2
        rest[:, :, 1] = 0
        start, end = _around_activity((channels - rest) * weight, start, end)
        channels = _read(signal, start, end, POINTS) - rest
    channels *= weight

    shape = np.tensordot(SMOOTHING, channels, (1, 1))
    points = np.concatenate([shape, quantiles(channels, LEVELS)]).swapaxes(0, 1)
    points = points.reshape(len(start), -1)
    points /= quick.median(quick.norm(points)) + TINY
    return np.column_stack([points, np.log(end - start) / 2])


def _read(signal: Signal, start: np.ndarray, end: np.ndarray, count: int) -> np.ndarray:
    """Over (run, point, 2, sensor)."""
    edges = start[:, None] + (end - start)[:, None] * (np.arange(count + 1) / count)
    channels = signal.read(edges[:, :-1].reshape(1, -1), edges[:, 1:].reshape(1, -1)).channels
    return quick.nan_to_zero(channels.reshape(len(start), count, 2, -1).astype(float))


def _around_activity(
    channels: np.ndarray, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A stretch for each run that follows from where its energy lies, and not from its edges.

    Those depend on whether a faint first or last part was taken in.
    """
    energy = (channels**2).sum(axis=(-2, -1)) + TINY
    energy /= energy.sum(axis=1, keepdims=True)
    centre = energy @ PHASE
    spread = np.sqrt((energy * (PHASE - centre[:, None]) ** 2).sum(axis=1) + 1 / POINTS**2)
    reach = quick.median(np.maximum(centre, 1 - centre) / spread) * spread
    return start + (centre - reach) * (end - start), start + (centre + reach) * (end - start)


def _pieces(points: np.ndarray) -> list[Rows]:
    """Ward's groups, as far down as they differ plainly. A rarer one must differ by more."""
    count, plain_height = min(PIECES, len(points) // 2), PLAIN_DIFFERENCE * np.sqrt(len(points) / 2)
    products = centred_products(points)
    # A split's squared height is twice the scatter that it takes away, which this norm bounds.
    if count < 2 or 2 * np.sqrt(np.vdot(products, products)) < plain_height**2:
        return [tuple(range(len(points)))]
    squares = squares_between(products)
    tree = linkage(np.sqrt(squares[np.triu_indices(len(points), 1)].clip(0)), "ward")
    piece = fcluster(tree, max(plain_height, tree[-count, 2]), "distance")
    return [tuple(np.flatnonzero(piece == number).tolist()) for number in quick.unique(piece)]


def _merged(points: np.ndarray, groups: list[Rows]) -> list[Rows]:
    """Groups of rows, of which every two have a gap between them."""

    @cache
    def mean(rows: Rows) -> np.ndarray:
        return points.take(rows, axis=0).mean(axis=0)

    @cache
    def ward_cost(pair: tuple[Rows, Rows]) -> float:
        first, second = pair
        return ((mean(first) - mean(second)) ** 2).sum() / (1 / len(first) + 1 / len(second))

    @cache
    def has_gap(pair: tuple[Rows, Rows]) -> bool:
        return _has_gap(points.take(pair[0], axis=0), points.take(pair[1], axis=0))

    def nearest_without_gap() -> tuple[Rows, Rows] | None:
        return next(filterfalse(has_gap, sorted(combinations(groups, 2), key=ward_cost)), None)

    while pair := nearest_without_gap():
        groups = [*(rows for rows in groups if rows not in pair), tuple(sorted(pair[0] + pair[1]))]
    return groups


def _has_gap(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two groups of points stand apart, along Fisher's discriminant."""
    way = second.mean(axis=0) - first.mean(axis=0)
    errors = [points - points.mean(axis=0) for points in (first, second)]
    scatter = (np.concatenate(errors) ** 2).sum(axis=0)
    precision = 1 / (scatter + scatter.mean() + TINY)
    low, low_spread = _place(errors[0], -way, precision)
    high, high_spread = _place(errors[1], way, precision)

    fewer = min(len(first), len(second))
    spread = (low_spread + high_spread) / min(fewer, 2)  # A lone run has no spread.
    needed = EVEN_GAP + CHANCE_GAP / np.sqrt(fewer)
    return assured((low + high) / (spread + TINY)) >= needed


def _place(
    errors: np.ndarray, way: np.ndarray, precision: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In each resample: how far a group lies beyond the middle of the `way` to it, and its spread.

    Each run is placed along the line between the means that the others have without it.
    """
    others = max(len(errors) - 1, 1)
    shift = errors / others
    line = (way - shift) * precision
    places = (((way + shift) / 2 + errors) * line).sum(axis=1)
    drawn = np.sort((places / (np.linalg.norm(line, axis=1) + TINY))[resamples(len(errors))])
    middle = (drawn[:, len(errors) // 2] + drawn[:, (len(errors) - 1) // 2]) / 2
    return middle, np.sqrt(np.pi / 2) * abs(drawn - middle[:, None]).sum(axis=1) / others
