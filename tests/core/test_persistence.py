import sys
import threading

import numpy as np
import pytest
import xarray as xr

import xrcycles
from tests import twins
from xrcycles.core.diagram.persistence import _gufunc, diagrams, open_diagram


def pairs_of(values, **options):
    return xrcycles.persistence(xr.DataArray(values, dims="time"), **options)


def points(found):
    return sorted(zip(found.birth.values.tolist(), found.death.values.tolist(), strict=True))


def tied(random, most=40):
    return random.integers(0, random.integers(1, 7), random.integers(1, most)).astype(float)


@pytest.mark.parametrize(
    "values", [[3], [1, 2], [2, 1], [1, 1], [2, 2, 0, 0, 2, 2, 0, 0], [0, 1, 1, 0, 1]]
)
def test_short_series_and_plateaus_equal_gudhi(values):
    assert points(pairs_of(values)) == twins.gudhi_diagram(values)


def test_tied_series_equal_gudhi_and_have_the_right_positions():
    random = np.random.default_rng(0)
    for _ in range(300):
        found = pairs_of(values := tied(random))
        assert points(found) == twins.gudhi_diagram(values)
        positions = zip(found.birth_index.values, found.death_index.values, strict=True)
        assert sorted(positions) == twins.flooded_pairs(values)


@pytest.mark.parametrize("decimals", [0, 1, 12])
@pytest.mark.parametrize("keep", [1, 7, 1024])
def test_the_most_persistent_pairs_of_a_long_series(decimals, keep):
    values = np.random.default_rng(keep).normal(size=30_000).round(decimals)
    whole = pairs_of(values)
    assert points(whole) == twins.gudhi_diagram(values)
    assert (np.diff((whole.death - whole.birth).values) <= 0).all()
    xr.testing.assert_identical(pairs_of(values, max_pairs=keep), whole.isel(pair=slice(keep)))
    assert diagrams(values[None], keep).n_pairs == whole.sizes["pair"]


@pytest.mark.parametrize("where", [0, 3, -1])
@pytest.mark.parametrize("hole", [np.nan, np.inf, -np.inf])
def test_values_that_are_not_finite_are_skipped(where, hole):
    values = np.array([2.0, 0, 5, 1, 4, 3, 6, 0.5])
    holed = values.copy()
    holed[where] = hole
    found = pairs_of(holed)
    assert points(found) == twins.gudhi_diagram(np.delete(values, where))
    assert holed[found.birth_index].tolist() == found.birth.values.tolist()


def test_pieces_merge_exactly():
    random = np.random.default_rng(1)
    for _ in range(500):
        values = tied(random, 80)
        values[random.random(len(values)) < 0.1] = np.nan
        cuts = np.sort(random.integers(0, len(values), 4))
        pairs, left = [], []
        for start, piece in zip([0, *cuts], np.split(values, cuts), strict=True):
            found, rest = open_diagram(piece, 100, np.inf)
            pairs += zip(found.birth_index[0] + start, found.death_index[0] + start, strict=True)
            left += list(rest + start)
        last, whole = diagrams(values[None, left], 100), diagrams(values[None], 100)
        pairs += [
            (left[b], left[d] if d >= 0 else -1)
            for b, d in zip(last[2][0], last[3][0], strict=True)
        ]
        assert sorted(pairs) == sorted(zip(whole.birth_index[0], whole.death_index[0], strict=True))


def test_transposed_and_lazy_series():
    values = xr.DataArray(np.random.default_rng(2).normal(size=(50, 3)), dims=("time", "machine"))
    found = xrcycles.persistence(values)
    for k in range(3):
        assert points(found.isel(machine=k).dropna("pair")) == twins.gudhi_diagram(values[:, k])
    lazy = xrcycles.persistence(values.chunk(time=7, machine=2))
    xr.testing.assert_identical(lazy.isel(pair=slice(found.sizes["pair"])).compute(), found)


def test_python_runs_while_the_kernel_does():
    """With switching forbidden, another thread gets a turn only where the kernel drops the GIL."""
    values, kernel = np.random.default_rng(3).normal(size=(1, 3_000_000)), _gufunc()
    inside, seen, go = [False], [], threading.Event()
    watcher = threading.Thread(target=lambda: (go.wait(), seen.append(inside[0])))
    room, interval = np.empty(values.size // 2 + 1, np.int8), sys.getswitchinterval()
    diagrams(values[:, :9], 1)
    sys.setswitchinterval(100)
    try:
        watcher.start()
        go.set()
        inside[0] = True
        for _ in range(100):
            if not seen:
                kernel(values, 1, np.inf, room)
        inside[0] = False
        watcher.join()
    finally:
        sys.setswitchinterval(interval)
    assert seen == [True]
