"""Series that go through side by side get, bit for bit, what each gets alone."""

import cProfile
import pstats

import numpy as np
import pytest
import xarray as xr

import xrcycles
from tests.series import METHODS, detect, loop, status, two_products
from tests.situations import SITUATIONS

pytestmark = pytest.mark.filterwarnings("ignore:.*(neither a run|levels of cycles)")


def stretches_of(signal, count=5):
    """Overlapping stretches of one series on one clock, the last but one reduced to noise."""
    length = len(signal) // 2
    starts = np.linspace(0, length - 1, count).astype(int)
    values = np.array([signal.values[start : start + length] for start in starts])
    values[-2] = np.random.default_rng(0).normal(size=values[0].shape)
    return signal[:length].expand_dims(machine=count).copy(data=values)


def with_faults(data):
    """Further machines: one dead, one with a hole, one with a glitch, one that ends early."""
    values = np.concatenate([data.values, data.values[[0, 0, 1, 2]]])
    values[-4], values[-3, 40:44], values[-2, 90], values[-1, -200:] = np.nan, np.nan, 1e6, np.nan
    return data[0].expand_dims(machine=len(values)).copy(data=values)


def assert_as_alone(data, method="auto", **options):
    together = detect(data, method, **options)
    for k in range(len(data)):
        alone = detect(data[k], method, **options)
        xr.testing.assert_identical(together.isel(machine=k).cycles.trim(), alone)
    return together


def situation(name):
    return SITUATIONS[next(own for own in SITUATIONS if own.startswith(name))](
        np.random.default_rng(0)
    ).signal


SOURCES = {
    "a template": lambda: loop(1500, noise=0.05),
    "a template, with outages": lambda: loop(1500, noise=0.05).drop_isel(time=range(300, 420)),
    "odd cycles": lambda: situation("ectopic_beats"),
    "returns to rest": lambda: situation("any_speed"),
    "runs between waits": two_products,
}


@pytest.mark.parametrize("source", SOURCES)
def test_a_model_traces_a_fleet_as_it_does_each_series(source):
    signal = SOURCES[source]()
    model = xrcycles.learn(signal, state_dim="sensor" if "sensor" in signal.dims else None)
    result = assert_as_alone(with_faults(stretches_of(signal)), like=model)
    assert status(result)[:6] == ["ok", "ok", "ok", "no_cycles", "ok", "all_missing"]


@pytest.mark.parametrize("method", METHODS)
def test_a_fleet_is_learned_as_each_series_is(method):
    machines = [loop(700, period, 0.05, seed) for seed, period in enumerate([9, 23, 50, 90])]
    machines.append(loop(700, noise=30))
    data = xr.concat(machines, "machine")
    result = assert_as_alone(data if method == 3 else with_faults(data), method)
    assert status(result)[:5] == ["ok"] * 4 + ["no_cycles"]


@pytest.mark.parametrize("source", SOURCES)
def test_a_model_costs_no_python_for_each_series(source):
    signal = SOURCES[source]()
    model = xrcycles.learn(signal, state_dim="sensor" if "sensor" in signal.dims else None)
    calls = []
    for count in (2, 2, 6):
        with cProfile.Profile() as profile:
            detect(signal[:1500].expand_dims(machine=count).copy(), like=model)
        calls.append(pstats.Stats(profile).total_calls)
    assert calls[2] - calls[1] < 40
