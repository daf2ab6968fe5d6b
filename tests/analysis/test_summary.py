"""Figures for each cycle, runs without their waits, and all of it on long series."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.series import Tasks, detect, fleet, seconds, two_products
from tests.situations import RUN_LEVELS, RUN_STAGES, stages
from xrcycles.core.health import profiles
from xrcycles.datasets import injection_molding


def patchy():
    random = np.random.default_rng(0)
    data = fleet(2, 1500).isel(time=np.flatnonzero(random.random(1500) < 0.7))
    return data.where(random.random(data.shape) > 0.1).assign_attrs(units="mm")


def test_summary_equals_its_twin():
    result = detect(data := patchy())
    found = data.cycles.summary(result).isel(machine=1, sensor=2)
    known = data[1, :, 2].dropna("time")
    t, x, bounds = seconds(known.time), known.values, seconds(result.recurrence_time[1])
    for cycle in range(int(result.n_cycles[1])):
        (start, end), own = bounds[cycle : cycle + 2], found.isel(cycle=cycle)
        inside = (t >= start) & (t < end)
        knots = np.array([start, *t[inside], end])
        integral = np.trapezoid(np.interp(knots, t, x), knots)
        twin = x[inside].min(), x[inside].max(), integral / (end - start), integral
        np.testing.assert_allclose(
            [own[name] for name in ("min", "max", "mean", "integral")], twin, atol=1e-6
        )
        assert seconds(own.time_of_max) == pytest.approx(t[inside][x[inside].argmax()])
        assert seconds(own.time_of_min) == pytest.approx(t[inside][x[inside].argmin()])
    assert found.integral.units == "mm s"
    assert found.isel(cycle=-1).isnull().to_dataarray().all()


def test_the_summary_of_a_dataset_lies_along_its_sensors():
    result = detect(data := patchy())
    found = data.to_dataset("sensor").cycles.summary(result)
    xr.testing.assert_equal(found, data.cycles.summary(result))


@pytest.mark.parametrize("name", ["summary", "fold", "deviation"])
@pytest.mark.parametrize("size", ["1MB", "6kB"])
def test_long_series_are_taken_in_pieces(name, size):
    result = detect(data := patchy())
    with dask.config.set({"array.chunk-size": size}), Tasks() as tasks:
        lazy = getattr(data.chunk(time=100).cycles, name)(result)
        assert not tasks.names
        xr.testing.assert_allclose(lazy.compute(), getattr(data.cycles, name)(result))
    assert any(task.startswith("measure") for task in tasks.names) == (size == "6kB")


def test_a_long_series_is_scored_by_some_of_its_cycles(monkeypatch):
    monkeypatch.setattr(profiles, "BLOCK_VALUES", 1200)
    result = detect(data := fleet(1, 3000))
    with dask.config.set({"array.chunk-size": "10kB"}):
        found = data.chunk(time=500).cycles.deviation(result).compute()
    np.testing.assert_allclose(found, data.cycles.deviation(result), rtol=0.3)


def test_waits_and_products_are_no_deviation():
    result = detect(data := two_products())
    assert data.cycles.deviation(result, state_dim="sensor").max() < 3
    runs, cycles = (data.cycles.fold(result, part=part)[..., 0] for part in ("run", "cycle"))
    first = result.kind.values == 0
    assert runs[first].std("cycle").max() < 0.1 * cycles[first].std("cycle").max()
    with pytest.raises(ValueError, match="'cycle', 'run'"):
        data.cycles.fold(result, part="wait")


def test_wear_shows_within_its_product():
    machine = injection_molding(sections=["I.2", "III.2"], rate=20, products=2, wait=20)
    found = machine.signal.cycles.deviation(detect(machine.signal), baseline=slice(20)).max(
        "sensor"
    )
    assert found[20:].min() > found[:20].max()


@pytest.mark.parametrize("start", [0, 1])
def test_a_first_cycle_cut_short_is_no_deviation(start):
    runs = stages(
        np.random.default_rng(0), np.tile([*RUN_STAGES, 10], (30, 1)), [*RUN_LEVELS, 0], 0.05
    )
    data = runs.signal[start:, 0]
    assert data.cycles.deviation(detect(data)).max() < 5


@pytest.mark.parametrize("interpolation", ["linear", "previous"])
@pytest.mark.parametrize("size", ["128MiB", "2kB"])
def test_slope_and_area_equal_their_twins(interpolation, size):
    random = np.random.default_rng(0)
    t = np.cumsum(random.uniform(0.5, 1.5, 600))
    x, y = random.normal(size=(2, 600)).cumsum(axis=1)
    log = xr.Dataset({"y": ("time", y + 1e4), "x": ("time", x)}, {"time": t})
    edges = np.array([20.3, 140.7, 333.1, 500.2])
    result = xrcycles.from_table(pd.DataFrame({"start": edges[:-1], "end": edges[1:]}))
    with dask.config.set({"array.chunk-size": size}):
        found = log.chunk(time=70).cycles.summary(result, interpolation=interpolation, against="x")
        found = found.sel(sensor="y").compute()
    for cycle in range(3):
        fine = np.linspace(*edges[cycle : cycle + 2], 200_001)
        held = t.searchsorted(fine, "right") - 1
        ys, xs = (
            v[held] if interpolation == "previous" else np.interp(fine, t, v) for v in (y + 1e4, x)
        )
        assert found.slope[cycle] == pytest.approx(np.polyfit(fine, ys, 1)[0], abs=1e-5)
        assert found.area[cycle] == pytest.approx(ys[:-1] @ np.diff(xs), abs=0.1)
        assert found["mean"][cycle] == pytest.approx(ys.mean(), abs=1e-3)


def test_a_loop_has_its_area_and_units():
    t = np.arange(1201.0)
    force = xr.DataArray(
        5 * np.cos(t * np.pi / 150), {"time": ("time", t, {"units": "s"})}, attrs={"units": "N"}
    )
    travel = force.copy(data=2 * np.sin(t * np.pi / 150)).assign_attrs(units="mm")
    result = xrcycles.from_table(pd.DataFrame({"start": t[:-1:300], "end": t[300::300]}))
    found = force.cycles.summary(result, against=travel)
    np.testing.assert_allclose(found.area, 10 * np.pi, rtol=1e-3)
    assert (found.area.units, found.slope.units) == ("N mm", "N s-1")
    for against, message in (("travel", "must be a DataArray"), (travel[1:], "stamps")):
        with pytest.raises(ValueError, match=message):
            force.cycles.summary(result, against=against)
    with pytest.raises(ValueError, match="'linear', 'previous'"):
        force.cycles.summary(result, interpolation="cubic")


def test_a_stage_with_several_stays_has_one_slope_and_area():
    stays = {"cycle": 0, "stage": list("aba"), "start": [0.0, 10, 30], "end": [10.0, 30, 40]}
    t = xr.DataArray(np.arange(41.0), {"time": np.arange(41.0)})
    found = (3 * t).cycles.summary(
        xrcycles.from_table(pd.DataFrame(stays)), part="stage", against=t
    )
    np.testing.assert_allclose(found.slope, 3)
    np.testing.assert_allclose(found.area, found.integral)


def test_a_sensor_that_reports_on_change_is_warned_of_after_a_state():
    t = np.cumsum(np.resize([2.0, 18.0], 60))
    feed = xr.DataArray(np.resize([0.0, 100.0], 60), {"time": t})
    result = xrcycles.from_state(feed > 0)
    with pytest.warns(UserWarning, match="interpolation='previous'"):
        feed.cycles.summary(result)
    np.testing.assert_allclose(feed.cycles.summary(result, interpolation="previous")["mean"], 10)
