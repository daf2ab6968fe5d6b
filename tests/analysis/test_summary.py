"""Figures for each cycle, runs without their waits, and all of it on long series."""

import dask
import numpy as np
import pytest
import xarray as xr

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
