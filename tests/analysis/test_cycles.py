import flox.xarray
import numpy as np
import pytest
import xarray as xr

from tests import twins
from tests.labelled.forms import FORMS
from tests.series import START, Tasks, detect, fleet, loop, seconds
from xrcycles.datasets import injection_molding


def uneven_fleet():
    return fleet(3).isel(time=np.flatnonzero(np.random.default_rng(0).random(600) < 0.7))


def test_label_phase_and_fold_equal_their_twins():
    result = detect(data := uneven_fleet())
    label, phase, folded = (
        getattr(data.cycles, name)(result) for name in ("label", "phase", "fold")
    )
    assert label.dims == phase.dims == ("machine", "time")
    assert folded.dims == ("machine", "cycle", "phase", "sensor")
    t = seconds(data.time)
    for k in range(3):
        bounds = seconds(result.recurrence_time[k].dropna("recurrence"))
        turns = np.interp(t, bounds, np.arange(len(bounds)), np.nan, np.nan)
        turns[t >= bounds[-1]] = np.nan
        np.testing.assert_array_equal(label[k], np.nan_to_num(np.floor(turns), nan=-1))
        np.testing.assert_allclose(phase[k], turns % 1, atol=1e-9)
        times = bounds[:-1, None] + np.diff(bounds)[:, None] * folded.phase.values
        np.testing.assert_allclose(
            folded[k, : len(times)], twins.at(t, data[k].values, times), atol=1e-4
        )
        assert folded[k, len(times) :].isnull().all()


@pytest.mark.parametrize("name", ["label", "phase", "fold", "deviation"])
@pytest.mark.parametrize("lazy", ["data", "result", "both"])
def test_analysis_stays_lazy(name, lazy):
    data = uneven_fleet()
    chunks = data.chunk(machine=2, time=100, sensor=2)
    result, expected = (
        detect(data if lazy == "data" else chunks),
        getattr(data.cycles, name)(detect(data)),
    )
    with Tasks() as tasks:
        found = getattr((data if lazy == "result" else chunks).cycles, name)(result)
    assert found.chunks
    assert not tasks.names
    found = found.isel(cycle=slice(expected.sizes.get("cycle")), missing_dims="ignore")
    xr.testing.assert_allclose(found.compute(), expected)


def test_labels_group_in_memory_and_with_flox():
    result = detect(data := fleet(2))
    one = data[0].groupby(data[0].cycles.label(result)).max()
    lazy = data.chunk(machine=1, time=200)
    groups = np.arange(result.sizes["cycle"])
    both = flox.xarray.xarray_reduce(
        lazy, lazy.cycles.label(result), func="max", dim="time", expected_groups=groups
    )
    np.testing.assert_array_equal(both[0].transpose("cycle", ...), one.sel(cycle=groups))


def test_series_are_matched_by_label():
    result = detect(data := fleet())
    xr.testing.assert_identical(
        data[[2, 0]].cycles.label(result), data.cycles.label(result)[[2, 0]]
    )
    with pytest.raises(ValueError, match="each label of 'machine'"):
        data.cycles.label(result.isel(machine=[0, 1]))
    with pytest.raises(TypeError, match="do not fit"):
        data.assign_coords(time=np.arange(600.0)).cycles.label(result)


def test_a_cycle_across_an_outage_is_none():
    data = loop(1200)
    data["time"] = data.time + (np.arange(1200) >= 620) * np.timedelta64(1, "h")
    result = detect(data, 1)
    assert (data.cycles.label(result)[610:640] == -1).all()
    assert data.cycles.fold(result).isnull().all(["phase", "sensor"]).sum() == 1


@pytest.mark.parametrize("form", ["noleap", "seconds", "no coordinate", "spring forward"])
def test_a_later_stretch_is_cut_by_the_same_result(form):
    data = FORMS[form]()
    data = data if "time" in data.coords else data.assign_coords(time=np.arange(600))
    result = detect(data)
    np.testing.assert_array_equal(data[222:].cycles.phase(result), data.cycles.phase(result)[222:])
    clean = loop(noise=0.01)
    np.testing.assert_allclose(
        data.cycles.phase(result), clean.cycles.phase(detect(clean)), atol=1e-4
    )


@pytest.mark.parametrize("form", ["two rates", "two time axes", "table by row"])
def test_a_dataset_folds_each_sensor(form):
    result = detect(data := FORMS[form]())
    folded = data.cycles.fold(result, n_phase=20)
    assert list(folded.data_vars) == ["a", "b", "c"]
    assert folded.b.std("cycle").max() < 0.05 < folded.b.std()
    assert data.cycles.deviation(result).dims == ("cycle",)


def test_fold_holds_values_that_are_reported_on_change():
    times = START + np.cumsum(np.tile([10, 30], 12)) * np.timedelta64(1, "s")
    data = xr.DataArray(np.tile([0.0, 1.0], 12), {"time": times})
    folded = data.cycles.fold(detect(data, 1, interpolation="previous"), n_phase=8)
    assert folded[0].values.tolist() == [0, 0, 0, 0, 0, 0, 1, 1]


@pytest.mark.parametrize("half", "12")
@pytest.mark.parametrize("baseline", [None, slice(20), "mask", "cycle", "run"])
def test_added_friction_deviates_most_and_names_its_axis(half, baseline):
    simulated = injection_molding(sections=[f"I.{half}", f"III.{half}"], rate=50)
    signal = simulated.signal.sel(time=slice(simulated.boundary[25] + np.timedelta64(9, "s")))
    result = detect(signal)
    if baseline == "mask":
        baseline = simulated.variant == "standard"
    elif baseline in ("cycle", "run"):
        baseline = signal.cycles.fold(result, part=baseline)[:20]
    overall = signal.cycles.deviation(result, state_dim="sensor", baseline=baseline)
    assert sorted(np.argsort(overall.values)[-5:]) == [20, 21, 22, 23, 24]
    each = signal.cycles.deviation(result, baseline=baseline)
    assert set(each[20:].idxmax("sensor").values) == {"plastification_torque"}


@pytest.mark.parametrize("baseline", [slice(90, 99), [500], "good"])
def test_a_baseline_must_choose_cycles(baseline):
    with pytest.raises(ValueError, match="Valid are a slice"):
        loop().cycles.deviation(detect(loop()), baseline=baseline)
