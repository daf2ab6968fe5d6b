"""Learning once, pointing at one cycle, and extending a result."""

import dask
import numpy as np
import pytest
import xarray as xr

import xrcycles
from tests.labelled.forms import FORMS
from tests.series import PERIOD, Tasks, detect, fleet, loop, seconds, status
from tests.situations import SITUATIONS
from xrcycles.datasets import injection_molding

SECOND = np.timedelta64(1, "s")


@pytest.fixture(scope="module")
def sisters():
    return injection_molding(3, sections=["I.1", "I.2"], rate=10, products=3, wait=8)


@pytest.fixture(scope="module")
def model(sisters):
    return sisters.signal[0].cycles.learn(state_dim="sensor")


def offsets(result, truth):
    """Each true start's nearest recurrence, and the seconds to it."""
    apart = (result.recurrence_time.values[:, None] - truth.values) / SECOND
    nearest = np.nanargmin(abs(apart), axis=0)
    return nearest, apart[nearest, np.arange(len(truth))]


@pytest.mark.parametrize("engine", ["netcdf4", "zarr"])
def test_sisters_share_phase_and_kinds(sisters, model, engine, tmp_path):
    model.to_zarr(tmp_path / "m") if engine == "zarr" else model.to_netcdf(tmp_path / "m")
    stored = xr.open_dataset(tmp_path / "m", engine=engine)
    xr.testing.assert_identical(stored.load(), model)
    result, pairs = detect(sisters.signal, like=stored), set()
    for k in range(3):
        nearest, apart = offsets(result.isel(machine=k), sisters.boundary[k, 1:25])
        assert abs(apart).max() < 0.02 * 25
        pairs |= set(
            zip(sisters["product"].values[k, 1:25], result.kind.values[k, nearest], strict=True)
        )
    assert len(pairs) == 3


def test_the_typical_run_is_in_the_sensors_units(model):
    assert model.typical.dims == ("kind", "phase", "sensor")
    np.testing.assert_allclose(
        model.typical.sel(sensor="clamp_position").max("phase"), 400, rtol=0.03
    )


def test_sensors_are_matched_by_label(sisters, model):
    signal = sisters.signal[1]
    expected = detect(signal, like=model)
    xr.testing.assert_allclose(
        detect(signal[:, ::-1].to_dataset("sensor"), like=model).run_length,
        expected.run_length,
        rtol=1e-4,
    )
    fewer = detect(signal[:, 2:12], like=model)
    assert abs(offsets(fewer, expected.recurrence_time[1:-1])[1]).max() < 0.5
    with pytest.raises(ValueError, match=r"does not know the sensors 'x'.*clamp_velocity"):
        detect(signal.assign_coords(sensor=["x", *signal.sensor.values[1:]]), like=model)


def test_one_cycle_is_enough(sisters, model):
    one = sisters.signal[2].sel(
        time=slice(sisters.boundary[2, 3] - SECOND, sisters.end[2, 3] + 2 * SECOND)
    )
    example = sisters.signal[0].sel(time=slice(sisters.boundary[0, 3], sisters.end[0, 3]))
    assert detect(one, like=model).n_cycles == 1
    data = loop(noise=0.02)
    assert detect(data[90:165], like=data[400:451]).n_cycles == 1
    assert example.sizes["time"] > 100


@pytest.mark.filterwarnings("ignore:.*neither a run nor a rest")
@pytest.mark.parametrize("other", ["noise", "walk", "shuffled sensors"])
def test_another_machine_has_no_cycles(sisters, model, other):
    signal, random = sisters.signal[1], np.random.default_rng(0)
    values = {
        "noise": random.normal(size=signal.shape) * signal.std("time").values,
        "walk": random.normal(size=signal.shape).cumsum(axis=0),
        "shuffled sensors": np.roll(signal.values, 5, axis=1),
    }[other]
    example = signal.sel(time=slice(sisters.boundary[1, 3], sisters.end[1, 3]))
    for like in (model, example):
        assert status(detect(signal.copy(data=values), like=like)) == "no_cycles"


def test_wrong_models(model, sisters):
    signal = sisters.signal[0]
    for like, message in [
        (model.assign_attrs(format_version=5), "Upgrade"),
        (model.drop_vars("template"), "Pass it whole"),
        ("model.nc", "load_dataset"),
        (signal[:2], "whole cycle"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            detect(signal, like=like)
    with pytest.raises(ValueError, match="method='auto'"):
        detect(signal, 1, like=model)
    with pytest.raises(ValueError, match="no cycles to learn"):
        xr.DataArray(np.arange(99.0), dims="time").cycles.learn()


@pytest.mark.parametrize("start", [100, 117, 133])
def test_boundaries_take_the_phase_of_an_example(start):
    data = loop(noise=0.02)
    example = data[start : start + 51]
    for like in (example, data.cycles.learn(state_dim="sensor", like=example)):
        turns = (seconds(detect(data, like=like).recurrence_time) - start) / PERIOD
        assert abs(turns - turns.round()).max() < 0.02


def test_an_example_in_a_series_that_is_logged_in_bursts():
    """Samples come far closer in a run than in the waits."""
    random, times, values = np.random.default_rng(0), [], []
    starts = np.cumsum(random.uniform(2000, 20_000, 30))
    for start, following in zip(starts, [*starts[1:], starts[-1] + 5000], strict=True):
        since = np.append(np.geomspace(0.3, 70, 80), np.arange(200, following - start - 50, 900))
        times += [[start], start + since]
        values += [[0], np.exp(-since / 15)]
    data = xr.DataArray(np.concatenate(values), {"time": np.concatenate(times)})
    found = detect(data, like=data.sel(time=slice(starts[9], starts[9] + 71)))
    assert xrcycles.evaluate(found, starts).f1 > 0.95


@pytest.mark.parametrize("length", [50, 100])
def test_an_example_settles_the_level(length):
    t = np.arange(3000)
    data = xr.DataArray(np.sin(np.pi * t / 50) ** 4 * (1 + 0.1 * (t % 100 < 50)), {"time": t})
    assert detect(data, like=data[500 : 500 + length]).period == pytest.approx(length, rel=0.01)


@pytest.mark.parametrize("size", ["1MB", "10kB"])
def test_models_are_lazy_and_by_series(size):
    data = fleet(3)
    with dask.config.set({"array.chunk-size": size}), Tasks() as tasks:
        lazy = data.chunk(machine=2, time=200).cycles.learn(state_dim="sensor")
        result = detect(data.chunk(time=200)[::-1], like=lazy)
    assert not tasks.names
    np.testing.assert_allclose(lazy.period, [40, 47, 54], rtol=0.02)
    np.testing.assert_allclose(result.period, [54, 47, 40], rtol=0.01)


def assert_same_cycles(found, expected):
    for name in ("recurrence_index", "kind", "n_cycles", "n_recurrences", "status"):
        xr.testing.assert_equal(found[name], expected[name])
    for name in ("cycle_length", "run_length", "period"):
        np.testing.assert_allclose(found[name], expected[name], rtol=0.01)


@pytest.mark.parametrize("steps", [2, 9, 40])
def test_extending_in_steps_equals_one_call(sisters, model, steps):
    signal = sisters.signal[1]
    stops = np.linspace(0, len(signal), steps + 1).astype(int)[1:]
    result = detect(signal[: stops[0]], like=model)
    for stop in stops[1:]:
        before = result.recurrence_time.values[:-1]
        newer = signal[:stop].sel(time=slice(before[-1] if len(before) else None, None))
        result = xrcycles.extend(result, newer, like=model)
        np.testing.assert_array_equal(result.recurrence_time[: len(before)], before)
    expected = detect(signal, like=model)
    assert abs(result.recurrence_index - expected.recurrence_index).max() <= 1
    assert_same_cycles(result, expected.assign(recurrence_index=result.recurrence_index))


@pytest.mark.parametrize("form", ["noleap", "seconds", "spring forward"])
def test_extending_on_any_clock(form):
    data = FORMS[form]()
    model = data.cycles.learn(state_dim="sensor")
    found = detect(data[:300], like=model).cycles.extend(data[150:], like=model)
    assert_same_cycles(found, detect(data, like=model))


def test_extending_returns_to_rest_across_an_outage():
    data = SITUATIONS["runs_with_waits-300"](np.random.default_rng(0)).signal
    data["time"] = data.time + 1e5 * (data.time > 3030)
    model = data.cycles.learn(state_dim="sensor")
    result = detect(data[:900], like=model)
    for stop in (1500, 3031, 3100, 4000, None):
        result = result.cycles.extend(data[:stop], like=model)
    assert_same_cycles(result, detect(data, like=model))


@pytest.mark.parametrize("size", ["10MB", "300kB"])
def test_extending_a_fleet_lazily(sisters, model, size):
    signal = sisters.signal
    first = detect(signal[:, :5000], like=model)
    with dask.config.set({"array.chunk-size": size}), Tasks() as tasks:
        lazy = xrcycles.extend(first, signal[:, 3000:].chunk(time=2000), like=model)
    assert not tasks.names
    assert_same_cycles(lazy.cycles.trim(), detect(signal, like=model))


def test_newer_data_must_reach_back(sisters, model):
    signal = sisters.signal[0]
    with pytest.raises(ValueError, match="from the start of that cycle"):
        xrcycles.extend(detect(signal[:2000], like=model), signal[2000:], like=model)
