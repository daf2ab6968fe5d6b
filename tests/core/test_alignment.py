"""The kernels of the search against slow twins."""

import itertools

import numpy as np
import pytest

from xrcycles.core.cells.glitches import Fences, set_fences
from xrcycles.core.cells.grid import Cells, Grid
from xrcycles.core.cells.signal import Signal
from xrcycles.core.diagram.cliff import find_cliffs
from xrcycles.core.diagram.persistence import diagrams
from xrcycles.core.samples.sampling import prepare
from xrcycles.core.search.features import Gain, features_with
from xrcycles.core.search.viterbi import Costs, best_path
from xrcycles.core.settings import Settings

PHASES = 5


def score(path, fit, costs):
    total = sum(fit[i, state] for i, state in enumerate(path) if state < PHASES)
    for before, after in itertools.pairwise(path):
        advance = (after - before) % PHASES
        if max(before, after) >= PHASES:
            total -= np.inf if advance else costs.pause * (before != after)
        else:
            total -= [costs.stay[after], 0, costs.skip, 2 * costs.skip, np.inf][advance]
    return total


@pytest.mark.parametrize("seed", range(8))
def test_the_path_is_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    fit = random.normal(0, 2, (4, PHASES)).astype(np.float32)
    costs, breaks = Costs(random.random(PHASES), 0.5, 1.0), np.zeros(4, bool)
    best = max(score(path, fit, costs) for path in itertools.product(range(2 * PHASES), repeat=4))
    assert score(best_path(fit, breaks, costs), fit, costs) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("n", [200, 150_000])
def test_cells_are_the_moments_of_the_interpolant(n):
    random = np.random.default_rng(n)
    t, x = random.uniform(0.5, 1.5, n).cumsum(), random.normal(size=(n, 2))
    series = prepare(t[None], x[None], Settings()).series(0, False)
    edges = np.sort(random.uniform(t[0], t[190], 8))
    found, _ = Signal(series, set_fences(series.values), np.ones(2)).read(
        edges[None, :-1], edges[None, 1:]
    )
    for cell, ends in enumerate(itertools.pairwise(edges)):
        dense = np.interp(np.linspace(*ends, 100_001), t, x[:, 1])
        mean = dense.mean() - set_fences(series.values).middle[1]
        np.testing.assert_allclose(found[0, cell, [1, 3]], [mean, dense.std()], atol=1e-3)


@pytest.mark.parametrize("hold", [False, True])
def test_a_table_and_nested_cells_change_no_reading(hold):
    random = np.random.default_rng(0)
    t = (random.uniform(0.5, 1.5, 20_000) + 500 * (np.arange(20_000) % 1500 == 0)).cumsum()
    x = random.normal(size=(20_000, 11)).cumsum(axis=0)
    series = prepare(t[None], x[None], Settings()).series(0, hold)
    with_table = Signal(series, set_fences(series.values))
    grids = (Grid(own, 77.7, series.gap) for own in (with_table, Signal(series, *with_table.units)))
    index, (tabled, plain) = np.arange(200), grids
    for parts in (1, 4):
        cells, fine = plain.read_finely(index, parts)
        np.testing.assert_allclose(cells.values, tabled.read(index).values, atol=1e-6)
        narrow = cells.times[1] + 77.7 * (np.arange(parts + 1)[None] / parts - 0.5)
        expected = with_table.read(narrow[:, :-1], narrow[:, 1:]).channels
        np.testing.assert_allclose(fine[:, parts : 2 * parts], expected, atol=1e-6)


def test_features_are_haar_details():
    x, none = np.random.default_rng(0).normal(size=(1, 300)), np.zeros(300, bool)
    cells = Cells(np.arange(300.0), x, None, none, none, 1.0, 1.0, np.inf, 1.0)
    gain = Gain(np.zeros(4, np.float32), np.full(4, 100 / 0.3, np.float32))
    found = features_with(gain, cells, 16).values * 100
    for row, scale in enumerate([1, 2, 4, 8]):
        twin = [x[0, i : i + scale].mean() - x[0, i - scale : i].mean() for i in range(8, 292)]
        np.testing.assert_allclose(found[row, 8:292], twin, atol=1e-4)


def test_a_cliff_parts_returns_from_noise():
    random = np.random.default_rng(0)
    pulses = (np.arange(4000) % 100 > 70) + abs(random.normal(0, 0.01, 4000))
    walk = abs(random.normal(size=4000).cumsum())
    pairs = diagrams(np.array([pulses, walk]), 1024)
    cliffs = find_cliffs(pairs.birth, pairs.death, pairs.n_pairs, 0.01)
    best = cliffs.score[:, 0].argmax()
    assert cliffs.n_above[:, 0].flat[best] == 39
    assert cliffs.score[:, 0].flat[best] / 39 > 0.9
    assert cliffs.score[:, 1].max() < 14


@pytest.mark.parametrize("level", [0.7, 1 / 3, 123.456])
def test_a_constant_away_from_the_middle_has_no_spread(level):
    t = np.random.default_rng(0).uniform(0.5, 1.5, 500).cumsum()
    series = prepare(t[None], np.full((1, 500, 1), level), Settings()).series(0, False)
    fences = Fences(middle=np.zeros(1), reach=np.full(1, np.inf))
    assert Signal(series, fences).units.factor == 0
