"""The kernels of the model against slow twins."""

import itertools

import numpy as np
import pytest
import scipy.stats

from xrcycles.core.cells.track import Track
from xrcycles.core.decode import edges, features, graph, viterbi
from xrcycles.core.decode.model import Edges, Layout
from xrcycles.core.learn.calibration import usual_changes
from xrcycles.core.learn.constants import CONSTANTS, KNOTS
from xrcycles.core.learn.marks import Marks, routes_of

# Two states of no kind; a chain of three stays with a lead; and a chain of one.
LAYOUT = Layout(
    chain=np.array([-1, -1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1]),
    stay=np.array([-1, -1, -1, 0, 1, 1, 1, 1, 1, 2, 3, 3]),
)


def random_model(random, n_features=3):
    states = len(LAYOUT.chain)
    mean, variance = random.normal(0, 2, (states, n_features)), random.uniform(0.2, 1, (states, 1))
    variance[0] = 6
    emitted = viterbi.densities(
        mean, variance + 0 * mean, np.ones(n_features, bool), random.random(states), 0.7, CONSTANTS
    )
    optional = np.array([False, True, False, False])
    moves = graph.transitions(
        LAYOUT, optional, random.uniform(1, 3, states), False, 1.0, 2.0, CONSTANTS
    )
    return mean, variance, emitted, moves._replace(overstay=0.0)


def move_costs(moves):
    """Over (from, to)."""
    costs = moves.exit[:, None] + moves.entry
    for state, step in itertools.product(range(len(costs)), range(len(moves.advance))):
        if state >= step:
            costs[state - step, state] = min(costs[state - step, state], moves.advance[step, state])
    for (source, target), cost in zip(moves.jumps, moves.jump_cost, strict=True):
        costs[source, target] = min(costs[source, target], cost)
    return costs


@pytest.mark.parametrize("block", [12, 84, 2**22])
@pytest.mark.parametrize("seed", range(6))
def test_the_path_is_the_cheapest_allowed_however_few_moves_are_held(seed, block, monkeypatch):
    monkeypatch.setattr(viterbi, "BLOCK_MOVES", block)
    random = np.random.default_rng(seed)
    mean, _, emitted, moves = random_model(random)
    truth = np.resize([1, 1, 2, 3, 9, 1, 10, 11, 11, 3, 4, 6, 8, 9], 100)
    values = random.normal(mean[truth], 0.6).astype(np.float32)
    breaks = np.isin(np.arange(100), [0, 41])
    barred = np.where(random.random((4, len(mean))) < 0.5 * (seed % 2), np.inf, 0)
    constraints = viterbi.Constraints(random.integers(4, size=100), barred)
    costs, between = (
        viterbi.cell_costs(values, emitted) + barred[constraints.rule],
        move_costs(moves),
    )
    path = viterbi.decode(values, breaks, emitted, moves, constraints).state

    for cells in (slice(0, 41), slice(41, 100)):
        totals = moves.opening + costs[cells][0]
        for cost in costs[cells][1:]:
            totals = (totals[:, None] + between).min(axis=0) + cost
        states = path[cells]
        paid = between[states[:-1], states[1:]].sum() + moves.opening[states[0]]
        paid += costs[cells][np.arange(len(states)), states].sum()
        assert np.inf > paid == pytest.approx(totals.min())


@pytest.mark.parametrize("n_features", [1, 8, 19])
def test_a_cell_costs_what_students_t_says_and_a_missing_feature_nothing(n_features):
    random = np.random.default_rng(n_features)
    mean, variance, emitted, _ = random_model(random, n_features)
    values = random.normal(0, 2, (30, n_features)).astype(np.float32)
    values[random.random(values.shape) < 0.2] = np.nan
    each = -scipy.stats.t.logpdf(values[:, None], CONSTANTS.freedom, mean, np.sqrt(variance))
    each = np.minimum(each, each[:, :1] + CONSTANTS.outlier_cost) + scipy.stats.t.logpdf(
        0, CONSTANTS.freedom
    )
    twin = 0.7 * np.nansum(each, axis=2) + emitted.bias
    np.testing.assert_allclose(viterbi.cell_costs(values, emitted), twin, atol=0.03)


def track_of(level, breaks=()):
    count = len(level)
    channels = np.stack([level, 0 * level], axis=1).astype(np.float32)
    times, nothing = np.arange(count) + 0.5, np.zeros(count, bool)
    walls, silent = np.isin(np.arange(count), [0, *breaks]), np.zeros(level.shape, bool)
    ends = np.zeros(count), np.full(count, float(count))
    return Track(times, walls, nothing, nothing.astype(int), *ends, channels, silent, channels, 1.0)


def test_features_but_the_level_ignore_an_offset_and_end_at_a_break():
    level = np.random.default_rng(0).normal(size=(300, 2)).cumsum(axis=0)
    floor, raised = np.full((len(features.FEATURES), 2), 0.1), level.copy()
    raised[120:] += 50
    floor[features.LEVEL] = 1
    plain, moved = (
        features.features_of(track_of(x, [120]), 40, floor, CONSTANTS) for x in (level, raised)
    )
    np.testing.assert_allclose(moved[:, 1:], plain[:, 1:], atol=2e-3)
    np.testing.assert_allclose(plain[:, features.LEVEL], level, atol=1e-4)

    swell = np.array(
        [level[i] - level[max(i - 20, 0) : min(i + 21, 120)].mean(0) for i in range(120)]
    )
    size = np.sqrt([(swell[max(i - 30, 0) : i + 31] ** 2).mean(axis=0) for i in range(120)])
    np.testing.assert_allclose(plain[:120, features.SWELL], swell / size, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_an_edge_is_timed_between_cells(seed):
    random = np.random.default_rng(seed)
    truth = 40 + 80 * np.arange(12) + random.random(12)
    cells = np.arange(1000)[:, None] + 0.5
    level = (np.tanh((cells - truth) / 2) - np.tanh((cells - truth - 35) / 5)).sum(axis=1)
    track, near = track_of(random.normal(level, 0.003)[:, None]), truth.astype(int)
    changes = edges.changes_around(track, truth, near, KNOTS, CONSTANTS)
    (mean,), (variance,) = usual_changes(changes, [0])
    guess, room, sort = near + random.integers(-2, 3, 12), np.full(12, 5.0), np.zeros(12, int)
    usual = Edges(mean[None], variance[None], np.zeros(1), KNOTS)
    found = edges.best_positions(track, guess, near, room, sort, usual, CONSTANTS)
    assert abs(found - truth).max() < 0.1


def test_a_route_holds_stages_that_recur_or_are_skipped():
    runs = [[0, 1, 0, 2], [0, 2], [0, 1, 3, 2]]
    run, stage = np.transpose([(number, s) for number, stages in enumerate(runs) for s in stages])
    times = np.arange(len(run), dtype=float)
    routes = routes_of(Marks(0 * run, run, 0 * run, stage, times, times + 1))
    assert len(routes.stage) == 5
    assert (routes.stage[routes.stay_of] == stage).all()
    assert (np.diff(routes.stay_of)[np.diff(run) == 0] > 0).all()
    assert routes.optional.tolist() == [False, True, True, True, False]
