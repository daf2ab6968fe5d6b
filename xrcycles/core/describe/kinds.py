"""Kinds without marks: groups of runs that differ plainly in shape, level or duration.

Each run is a point. Ward's method cuts the points into more groups than there are kinds. Then the
two groups with the least gap between them are merged, again and again, until every two have one. A
continuum, such as wear or a changing pace, has no gap, so it ends as one kind.
"""

from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward

from xrcycles.core.cells.signal import Signal
from xrcycles.core.model.marks import Marks

MAX_KINDS = 8
NO_KIND = -1
POINTS = 48  # At which a run is read.
BUMPS = (
    10  # Its shape is their means under this many smooth bumps, which a moved edge hardly changes.
)
QUANTILES = np.linspace(0.02, 0.98, 7)  # Its levels, which no change of pace within it changes.
DISTRUSTED = 0.3  # The weight of a sensor that does not repeat in the usual runs.
PLAIN = 0.28  # Kinds differ by this share of their size, over all sensors, or of their duration.
WIDE = 2.0  # Where the gap is wider than this, as little as half of that difference will do.
PIECES = 20  # The most groups to begin with.
# The means of two kinds are this many standard deviations apart: the first, and the second over the
# root of the smaller one's runs. The halves of an even continuum are 3.5 apart.
GAP = (4.2, 4.0)
RARE, RARE_GAP = 0.15, 4.0  # Below this share of the runs a kind needs more, up to this many.
LEAST_SHARE = 0.01  # Of the runs, and at least two, make a kind.


def kinds_of(signal: Signal, runs: Marks, waits: Marks, trust: np.ndarray) -> np.ndarray:
    """The kind of each run, numbered from the commonest; NO_KIND for one that is like no others."""
    count = len(runs.start)
    if count < 4:
        return np.zeros(count, int)
    points, sensors = _points(signal, runs, waits, trust)
    pieces = fcluster(ward(points), min(PIECES, count // 2), "maxclust")
    groups = _merged(points, [np.flatnonzero(pieces == k) for k in np.unique(pieces)], sensors)

    groups.sort(key=lambda rows: (-len(rows), rows[0]))
    kind, fewest = np.full(count, NO_KIND), max(2, LEAST_SHARE * count)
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
    levels = np.quantile(channels, QUANTILES, axis=1)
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
    groups = dict(enumerate(pieces))
    gaps = {
        (a, b): _gap(points[groups[a]], points[groups[b]], weight, len(points))
        for a, b in combinations(groups, 2)
    }
    while gaps and min(gaps.values()) < 1:
        a, b = min(gaps, key=gaps.__getitem__)
        groups[a] = np.sort(np.append(groups[a], groups.pop(b)))
        gaps = {
            (c, d): _gap(points[groups[c]], points[groups[d]], weight, len(points))
            if a in (c, d)
            else gap
            for (c, d), gap in gaps.items()
            if b not in (c, d)
        }
    return list(groups.values())


def _gap(first: np.ndarray, second: np.ndarray, weight: np.ndarray, count: int) -> float:
    """How far two groups among `count` points stand apart: at least 1 if they are two kinds."""
    means = first.mean(axis=0), second.mean(axis=0)
    way = means[1] - means[0]
    differ, *sizes = (
        np.linalg.norm(point[:-1].reshape(len(weight), -1), axis=1) for point in (way, *means)
    )
    shares = differ / np.maximum(np.maximum(*sizes), weight / 2 + 1e-9)
    plainness = np.sqrt(np.average(shares**2, weights=weight**4 + 1e-12))
    plainness /= PLAIN

    # Each run is placed along the line between the means that the others have without it.
    errors = first - means[0], second - means[1]
    variance = sum((error**2).sum(axis=0) for error in errors) / max(
        len(first) + len(second) - 2, 1
    )
    precision = 1 / (variance + np.mean(variance) + 1e-9)
    places = []
    for side, error in zip((-1, 1), errors, strict=True):
        others = max(len(error) - 1, 1)
        line = way - side * error / others
        along = (line * precision * (error * (1 + 1 / others) + side * line / 2)).sum(axis=1)
        places.append(along / np.sqrt((line * precision) ** 2 @ np.ones(len(way)) + 1e-20))
    spreads = [
        1.25 * abs(place - np.median(place)).sum() / max(len(place) - 1, 1) for place in places
    ]
    if min(map(len, places)) == 1:
        spreads = [max(spreads)] * 2
    distance = (np.median(places[1]) - np.median(places[0])) / (np.mean(spreads) + 1e-9)
    fewer = min(len(first), len(second))
    needed = GAP[0] + GAP[1] / np.sqrt(fewer) + RARE_GAP * max(1 - fewer / count / RARE, 0)
    gap = distance / needed
    return float(min(max(plainness * np.clip(gap / WIDE, 1, 2), abs(way[-1]) / PLAIN), gap))
