import numpy as np
import pytest
import xarray as xr

import xrcycles
from tests import twins
from xrcycles.core.surrogates.spectra import Transform


def walk(seed, n=150, m=3, even=True, order="C"):
    random = np.random.default_rng(seed)
    t = np.arange(n) * 0.5 if even else np.cumsum(random.uniform(0.1, 0.9, n))
    return t, np.asarray(
        random.normal(size=(n, m)).cumsum(axis=0) * random.uniform(1, 9, m), order=order
    )


def surrogate(t, x, method, **options):
    data = xr.DataArray(x, {"time": t}, ("time", "sensor"))
    return data.cycles.surrogate(method, state_dim="sensor", **options)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("norm", [1, 2, 3.5, np.inf])
@pytest.mark.parametrize("scale", [None, "range", "std", "robust"])
def test_method_1_equals_its_twin(order, norm, scale):
    t, x = walk(0, 700, 5, even=False, order=order)
    expected = twins.embedded_distance(t, twins.scaled(x, scale), 20.2, 0, 1, norm)
    np.testing.assert_allclose(surrogate(t, x, 1, norm=norm, scale=scale, reference=20.2), expected)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize(
    ("delay", "count", "m"), [(1.5, 4, 1), (0.7, 3, 14), (0.05, 2, 3), (9, 5, 300)]
)
@pytest.mark.parametrize("interpolation", ["linear", "previous"])
def test_method_2_equals_its_twin(order, even, delay, count, m, interpolation):
    t, x = walk(1, 300, m, even, order)
    found = surrogate(t, x, 2, delay=delay, embedding_dim=count, interpolation=interpolation)
    hold = interpolation == "previous"
    expected = twins.embedded_distance(t, twins.scaled(x, "range"), t[0], delay, count, 2, hold)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("average", ["rms", "squared", "mean"])
@pytest.mark.parametrize("kind", ["even", "uneven", "outage"])
def test_method_3_equals_its_twin(average, kind):
    t, x = walk(2, even=kind != "uneven")
    t[90:] += 30 * (kind == "outage")
    found = surrogate(t, x, 3, average=average)
    grid = twins.at(t, twins.scaled(x, "range"), t[0] + found.lag.values)
    if kind == "outage":
        grid[(found.lag > t[89]) & (found.lag < t[90])] = np.nan
    np.testing.assert_allclose(
        found, twins.lag_average(grid, average), atol=1e-3 if kind == "uneven" else 1e-7
    )


@pytest.mark.parametrize("n", [1, 100, 16_385, 50_001])
def test_folded_transforms_correlate(n):
    a, b = np.random.default_rng(n).normal(size=(2, 2, n))
    transform = Transform(n)
    found = transform.backward(transform.forward(a).conj() * transform.forward(b))
    for lag in {0, n // 3, n - 1}:
        np.testing.assert_allclose(
            found[:, lag], np.sum(a[:, : n - lag] * b[:, lag:], axis=1), atol=1e-8
        )


def test_the_memory_layout_changes_no_bit():
    t, x = walk(3, 999, 14)
    for method, options in [(1, {}), (2, {"delay": 1.3, "embedding_dim": 3}), (3, {})]:
        found = [surrogate(t, np.asarray(x, order=order), method, **options) for order in "CF"]
        xr.testing.assert_identical(*found)


def test_a_window_never_spans_an_outage():
    t, x = walk(4)
    t[80:] += 500
    found = surrogate(t, x, 2, delay=1, embedding_dim=3)
    assert np.flatnonzero(found.isnull()).tolist() == [76, 77, 78, 79, 146, 147, 148, 149]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    ("method", "options", "bound"),
    [
        (1, {"norm": 2}, 2),
        (1, {"norm": np.inf}, 2),
        (2, {"norm": 1, "delay": 1.3, "embedding_dim": 4}, 2 * 4),
        (2, {"norm": 2, "delay": 1.3, "embedding_dim": 4}, 2 * 4**0.5),
        (3, {"average": "mean"}, 2),
        (3, {"average": "rms"}, 2),
    ],
)
def test_the_papers_stability_bounds(seed, method, options, bound):
    t, x = walk(seed, 80, even=seed % 2)
    change = np.random.default_rng(seed + 99).uniform(-1, 1, x.shape) * 3.0 ** (seed % 3 - 1)
    a, b = (
        xrcycles.persistence(surrogate(t, y, method, scale=None, **options))
        for y in (x, x + change)
    )
    size = np.linalg.norm(change, options.get("norm", 2), axis=1).max()
    assert 0 < xrcycles.bottleneck(a, b) <= bound * size
