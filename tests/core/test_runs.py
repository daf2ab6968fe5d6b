"""Runs, waits and kinds."""

import numpy as np
import pytest
import xarray as xr
from sklearn.metrics import adjusted_rand_score

from tests.series import detect, loop
from tests.situations import SITUATIONS
from xrcycles.datasets import injection_molding

SECOND = np.timedelta64(1, "s")


def repetitions(seed, count=10):
    random, parts = np.random.default_rng(seed), [np.zeros(100)]
    for n in random.integers(54, 66, count):
        parts += [np.sin(np.pi * np.arange(n) / n) ** 2, np.zeros(random.integers(20, 30))]
    x = np.concatenate([*parts, np.zeros(100)])
    return xr.DataArray(x + random.normal(0, 0.02, len(x)), {"time": np.arange(len(x))})


@pytest.mark.parametrize(("products", "wait"), [(1, 5), (1, 200), (3, 0), (3, 30)])
def test_run_lengths_and_kinds_of_a_simulated_machine(products, wait):
    machine = injection_molding(sections=["I.1", "I.2"], rate=10, products=products, wait=wait)
    result = detect(machine.signal, reference=None)
    assert (result.n_cycles, result.n_kinds) == (40, products)
    end = machine.end.values if wait else machine.boundary.values[1:]  # A steady pause is no wait.
    np.testing.assert_allclose(
        result.run_length, (end - machine.boundary.values[:-1]) / SECOND, rtol=0.05
    )
    assert adjusted_rand_score(machine["product"], result.kind) == 1
    assert (np.diff(np.bincount(result.kind)) <= 0).all()
    assert result.likeness.min() > 0.9


@pytest.mark.parametrize(
    ("name", "length"),
    [("runs_with_waits-300", 30), ("runs_with_waits-6000", 30), ("vibrating_runs-0.5", 150)],
)
def test_runs_of_one_sensor(name, length):
    result = SITUATIONS[name](np.random.default_rng(0)).detect()
    assert result.run_length.median() == pytest.approx(length, rel=0.05)


@pytest.mark.parametrize("name", ["any_speed-10", "deep_breath-10", "step_sequence-0.7"])
def test_a_changing_pace_or_one_odd_run_makes_no_kind(name):
    assert SITUATIONS[name](np.random.default_rng(0)).detect().n_kinds == 1


def test_wear_makes_no_kind():
    assert detect(injection_molding(rate=10).signal).n_kinds == 1


@pytest.mark.parametrize("seed", range(3))
def test_ten_repetitions_are_ten_cycles(seed):
    assert detect(repetitions(seed)).n_cycles == 10


def test_a_run_before_an_outage_is_counted():
    first, second = repetitions(0), repetitions(1)
    result = detect(xr.concat([first, second.assign_coords(time=second.time + 10**5)], "time"))
    assert result.n_cycles == 20
    assert np.flatnonzero(result.kind == -1).tolist() == [10]
    assert result.period == pytest.approx(84, rel=0.05)


@pytest.mark.parametrize("method", [1, "auto"])
def test_without_a_rest_the_run_is_the_cycle(method):
    result = detect(loop(), method)
    np.testing.assert_array_equal(result.run_length, result.cycle_length)
    assert (result.kind == 0).all()
    assert result.likeness.isnull().all() == (method == 1)


def test_the_other_levels():
    t = np.arange(8000)
    data = xr.DataArray(np.sin(2 * np.pi * t / 20) * (t % 400 < 300), dims="time")
    assert detect(data).outer_period == pytest.approx(400, rel=0.01)
    assert detect(data, min_period=100).inner_period == pytest.approx(20, rel=0.01)
    plain = detect(loop(noise=0.02))
    assert plain.inner_period.isnull()
    assert plain.outer_period.isnull()


def test_a_run_that_is_under_way_at_the_end_is_no_cycle():
    machine = injection_molding(sections="I.1", rate=10, products=3, wait=30, seed=2)
    assert detect(machine.signal).n_cycles == 20
