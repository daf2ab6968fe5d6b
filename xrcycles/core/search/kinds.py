"""Kinds without marks: groups of runs that differ plainly in shape, level or duration.

Each run is a point. Ward's method cuts the points into more groups than there are kinds. Then the
two groups with the least gap between them are merged, again and again, until every two have one. A
continuum, such as wear or a changing pace, has no gap, so it ends as one kind.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward

from xrcycles.core.arrays import quantiles
from xrcycles.core.cells.signal import Signal
from xrcycles.core.learn.marks import Marks

MAX_KINDS = 8
NO_KIND = -1
POINTS = 48  # At which a run is read.
BUMPS = 10  # Its shape is their means under smooth bumps, which a moved edge hardly changes.
QUANTILES = np.linspace(0.02, 0.98, 7)  # Its levels, which no change of pace within it changes.
DISTRUSTED = 0.3  # The weight of a sensor that does not repeat in the usual runs.
PLAIN = 0.28  # Kinds differ by this share of their size, over all sensors, or of their duration.
WIDE = 2.0  # Where the gap is wider than this, as little as half of that difference will do.
ALIKE = 0.8  # Groups that differ by less than this share of that half are one, whatever the gap.
PIECES = 20  # The most groups to begin with.
# The means of two kinds are this many standard deviations apart: the first, and the second over the
# root of the smaller one's runs. The halves of an even continuum are 3.5 apart.
GAP = (4.2, 4.0)
RARE, RARE_GAP = 0.15, 4.0  # Below this share of the runs a kind needs more, up to this many.
LEAST_SHARE = 0.01  # Of the runs, and at least two, make a kind.


class _Group(NamedTuple):
    rows: np.ndarray
    mean: np.ndarray
    errors: np.ndarray  # Of each row from the mean,
    squares: np.ndarray  # their squares,
    scatter: np.ndarray  # and the sum of those over the rows.


def kinds_of(signal: Signal, runs: Marks, waits: Marks, trust: np.ndarray) -> np.ndarray:
    """The kind of each run, numbered from the commonest; NO_KIND for one that is like no others."""
    count = len(runs.start)
    if count < 4:
        return np.zeros(count, int)
    points, sensors = _points(signal, runs, waits, trust)
    pieces = fcluster(ward(points), min(PIECES, count // 2), "maxclust")
    groups = _merged(points, [np.flatnonzero(pieces == k) for k in np.unique(pieces)], sensors)

    kind, fewest = np.full(count, NO_KIND), max(2, LEAST_SHARE * count)
    groups = _with_strays_together(points, groups, fewest, sensors)
    groups.sort(key=lambda rows: (-len(rows), rows[0]))
    for number, rows in enumerate(groups[:MAX_KINDS]):
        if len(rows) >= fewest or not number:
            kind[rows] = number
    return kind


def _points(
    signal: Signal, runs: Marks, waits: Marks, trust: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the runs over (run, coordinate), and each sensor's weight. The last one is duration."""
    count = len(runs.start)
    if len(waits.start) < count / 2:
        start, end = runs.start, runs.end
        channels = _read(signal, start, end)
        channels[:, :, 0] -= channels[:, :, 0].mean(axis=1, keepdims=True)
    else:
        start, end, channels = _around_activity(signal, runs, trust)
    length = end - start

    phase = (np.arange(POINTS) + 0.5) / POINTS
    bumps = np.exp(-((BUMPS * phase - 0.5 - np.arange(BUMPS)[:, None]) ** 2))
    shape = np.tensordot(bumps / bumps.sum(axis=1, keepdims=True), channels, (1, 1))
    levels = quantiles(channels, QUANTILES.tolist())
    points = np.concatenate([shape, levels]).transpose(1, 3, 0, 2).reshape(count, len(trust), -1)
    size = np.sqrt((points**2).sum(axis=2).mean(axis=0))
    weight = np.maximum(trust, DISTRUSTED) * (size > 1e-3)
    points *= (weight / np.maximum(size, 1e-3))[:, None]
    return np.column_stack([points.reshape(count, -1), np.log(length)]), weight


def _read(signal: Signal, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Over (run, point, 2, sensor)."""
    edges = start[:, None] + (end - start)[:, None] * np.linspace(0, 1, POINTS + 1)
    channels = signal.read(edges[:, :-1].reshape(1, -1), edges[:, 1:].reshape(1, -1)).channels
    return channels.reshape(len(start), POINTS, 2, -1).astype(float)


def _around_activity(
    signal: Signal, runs: Marks, trust: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A stretch around each run that follows from where its energy lies, and not from its edges.

    Those depend on whether a faint first or last part was taken in. Give its start, its end, and
    its channels, with the means counted from a line between the waits on both sides.
    """
    length = runs.end - runs.start
    margin = np.maximum(np.quantile(length, 0.8) - length, 0) + length / 8
    earliest = np.append(-np.inf, runs.end[:-1])
    latest = np.append(runs.start[1:], np.inf)
    first, last = (
        np.maximum(runs.start - margin, (earliest + runs.start) / 2),
        np.minimum(runs.end + margin, (latest + runs.end) / 2),
    )
    channels, phase = _read(signal, first, last), (np.arange(POINTS) + 0.5) / POINTS
    before, after = (
        channels[:, ends, 0].mean(axis=1, keepdims=True) for ends in ([0, 1], [-2, -1])
    )
    channels[:, :, 0] -= before + (after - before) * phase[:, None]
    channels[:, :, 1] -= channels[:, :, 1].min(axis=1, keepdims=True)
    energy = (channels**2).sum(axis=2) @ trust**2 + 1e-12
    energy /= energy.sum(axis=1, keepdims=True)
    centre = energy @ phase
    spread = np.sqrt((energy * (phase - centre[:, None]) ** 2).sum(axis=1) + 1 / (12 * POINTS**2))
    centre, spread = first + centre * (last - first), spread * (last - first)
    reach = np.median(np.maximum(centre - runs.start, runs.end - centre) / spread) * 1.15 * spread
    start, end = np.maximum(centre - reach, earliest), np.minimum(centre + reach, latest)
    way = ((start - first)[:, None] + (end - start)[:, None] * phase) / (last - first)[:, None]
    channels = _read(signal, start, end)
    channels[:, :, 0] -= before + (after - before) * way.clip(0, 1)[..., None]
    return start, end, channels


def _merged(points: np.ndarray, pieces: list[np.ndarray], weight: np.ndarray) -> list[np.ndarray]:
    """Groups of rows, of which every two have a gap between them."""
    pieces = _alike_joined(points, pieces, weight)
    groups = {number: _group(points, rows) for number, rows in enumerate(pieces)}
    pairs = combinations(groups, 2)
    gaps = {(a, b): _gap(groups[a], groups[b], weight, len(points)) for a, b in pairs}
    while gaps and min(gaps.values()) < 1:
        a, b = min(gaps, key=gaps.__getitem__)
        groups[a] = _group(points, np.sort(np.append(groups[a].rows, groups.pop(b).rows)))
        gaps = {
            (c, d): _gap(groups[c], groups[d], weight, len(points)) if a in (c, d) else gap
            for (c, d), gap in gaps.items()
            if b not in (c, d)
        }
    return [group.rows for group in groups.values()]


def _with_strays_together(
    points: np.ndarray, groups: list[np.ndarray], fewest: float, weight: np.ndarray
) -> list[np.ndarray]:
    """Lone runs have no spread, so any two seem to have a gap. They may yet be one loose kind."""
    kinds = [rows for rows in groups if len(rows) >= fewest]
    strays = np.setdiff1d(np.arange(len(points)), np.concatenate([np.zeros(0, int), *kinds]))
    if len(strays) <= fewest:
        return groups
    together = _group(points, strays)
    gaps = (_gap(together, _group(points, rows), weight, len(points)) for rows in kinds)
    return [*kinds, strays] if min(gaps, default=1) >= 1 else groups


def _group(points: np.ndarray, rows: np.ndarray) -> _Group:
    mean = points[rows].mean(axis=0)
    errors = points[rows] - mean
    return _Group(rows, mean, errors, errors**2, (errors**2).sum(axis=0))


def _sizes(points: np.ndarray, sensors: int) -> np.ndarray:
    """The length of each sensor's part of the points, over (..., sensor)."""
    return np.sqrt((points[..., :-1].reshape(*points.shape[:-1], sensors, -1) ** 2).sum(axis=-1))


def _plainness(first: np.ndarray, second: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """At least 1 where two means, over (..., coordinate), are plainly unlike in their sensors."""
    differ, *sizes = (_sizes(point, len(weight)) for point in (second - first, first, second))
    shares, counts = differ / np.maximum(np.maximum(*sizes), weight / 2 + 1e-9), weight**4 + 1e-12
    return np.sqrt(shares**2 @ counts / counts.sum()) / PLAIN


def _alike_joined(
    points: np.ndarray, pieces: list[np.ndarray], weight: np.ndarray
) -> list[np.ndarray]:
    """Join the pieces that no gap could make two kinds, the nearest first, by their means."""

    def unlikeness(mean: np.ndarray) -> np.ndarray:
        in_duration = abs(means[:, -1] - mean[..., -1]) / PLAIN
        return np.maximum(2 * _plainness(mean, means, weight), in_duration)

    pieces, means = list(pieces), np.array([points[rows].mean(axis=0) for rows in pieces])
    apart, is_left = unlikeness(means[:, None]), np.ones(len(pieces), bool)
    np.fill_diagonal(apart, np.inf)
    while apart.min() < ALIKE:
        a, b = np.unravel_index(apart.argmin(), apart.shape)
        means[a] = np.average(means[[a, b]], axis=0, weights=[len(pieces[a]), len(pieces[b])])
        pieces[a], is_left[b] = np.sort(np.append(pieces[a], pieces[b])), False
        apart[a] = apart[:, a] = np.where(is_left, unlikeness(means[a]), np.inf)
        apart[a, a] = apart[b] = apart[:, b] = np.inf
    return [rows for rows, left in zip(pieces, is_left, strict=True) if left]


def _gap(first: _Group, second: _Group, weight: np.ndarray, count: int) -> float:
    """How far two groups among `count` points stand apart: at least 1 if they are two kinds."""
    way, plainness = second.mean - first.mean, float(_plainness(first.mean, second.mean, weight))

    runs = len(first.rows), len(second.rows)
    variance = (first.scatter + second.scatter) / max(sum(runs) - 2, 1)
    precision = 1 / (variance + variance.sum() / len(variance) + 1e-9)
    (low, low_spread), (high, high_spread) = (
        _place(group, side * way, precision) for side, group in ((-1, first), (1, second))
    )
    fewer = min(runs)
    spread = max(low_spread, high_spread) if fewer == 1 else (low_spread + high_spread) / 2
    needed = GAP[0] + GAP[1] / math.sqrt(fewer) + RARE_GAP * max(1 - fewer / count / RARE, 0)
    gap = (low + high) / (spread + 1e-9) / needed
    return min(max(plainness * min(max(gap / WIDE, 1), 2), abs(way[-1]) / PLAIN), gap)


def _place(group: _Group, way: np.ndarray, precision: np.ndarray) -> tuple[float, float]:
    """How far a group lies beyond the middle of the `way` that leads to it, and its spread there.

    Each run is placed along the line between the means that the others have without it. That line
    is `way - share * error`, and the sums below are its products, multiplied out.
    """
    share = 1 / max(len(group.rows) - 1, 1)
    errors, squares, weighted = group.errors, group.squares, way * precision
    along = way @ weighted / 2 + errors @ weighted - (share + share**2 / 2) * (squares @ precision)
    length = weighted @ weighted - 2 * share * (errors @ (weighted * precision))
    length += share**2 * (squares @ precision**2)
    places = np.sort(along / np.sqrt(np.maximum(length, 0) + 1e-20))
    middle = (places[(len(places) - 1) // 2] + places[len(places) // 2]) / 2
    return float(middle), float(1.25 * share * abs(places - middle).sum())
