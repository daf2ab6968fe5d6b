"""Slow, obviously right twins of the kernels."""

import numpy as np
import pytest


def gudhi_diagram(values):
    gudhi = pytest.importorskip("gudhi")
    complex_ = gudhi.CubicalComplex(vertices=np.asarray(values, float))
    return sorted(pair for _, pair in complex_.persistence(min_persistence=0))


def flooded_pairs(values):
    """(birth index, death index), by letting the samples in from the lowest up."""
    component, pairs = {}, []
    for i in np.argsort(values, kind="stable"):
        sides = {component[j] for j in (i - 1, i + 1) if j in component}
        oldest, *younger = sorted(sides, key=lambda j: (values[j], j)) or [i]
        pairs += [(j, i) for j in younger if values[i] > values[j]]
        component = {j: oldest if c in younger else c for j, c in component.items()} | {i: oldest}
    return sorted([*pairs, (int(np.argmin(values)), -1)])


def at(t, x, times, hold=False):
    if hold:
        return x[np.searchsorted(t, np.asarray(times) + 1e-9, side="right") - 1]
    return np.stack([np.interp(times, t, sensor) for sensor in x.T], axis=-1)


def scaled(x, scale):
    sizes = {
        None: 1,
        "range": np.ptp(x, axis=0),
        "std": x.std(axis=0),
        "robust": np.subtract(*np.quantile(x, [0.75, 0.25], axis=0)),
    }
    return x / sizes[scale]


def embedded_distance(t, x, reference, delay, count, norm, hold=False):
    """Methods 1 and 2, by building the embedding."""
    lags = delay * np.arange(count)
    target = at(t, x, reference + lags, hold).ravel()
    return np.array(
        [
            np.linalg.norm(at(t, x, time + lags, hold).ravel() - target, norm)
            if time + lags[-1] <= t[-1] + 1e-9
            else np.nan
            for time in t
        ]
    )


def lag_average(x, average):
    """Method 3 on an even grid, where NaN rows are missing."""
    found = []
    for lag in range(len(x)):
        distance = np.linalg.norm(x[lag:] - x[: len(x) - lag], axis=1)
        distance = distance[~np.isnan(distance)]
        found.append(
            np.mean(distance ** (1 if average == "mean" else 2)) if len(distance) else np.nan
        )
    return np.sqrt(found) if average == "rms" else np.array(found)
