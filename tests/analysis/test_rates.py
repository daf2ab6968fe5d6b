import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.batches import mixer, on_dates, whole_runs
from tests.series import detect


@pytest.fixture(scope="module")
def plant():
    """With each sample's kind, an outage in a wait, and a run under way at the end."""
    log, stages = mixer(batches=30, waits=(60, 150))
    runs = whole_runs(stages)
    log["kind"] = xr.full_like(log.flow, "", object)
    for run in runs.itertuples():
        log.kind.loc[run.start : run.end - 1] = run.kind
    logged = (log.time < runs.end[10] + 25) | (log.time > runs.start[18] - 25)
    return log.isel(time=logged & (log.time < runs.start[29] + 20)), stages.query("cycle < 6")


@pytest.mark.parametrize("way", ["whole", "streamed", "extended"])
def test_rates_equal_a_count_of_the_samples(plant, way):
    log, marks = plant
    model = log.cycles.learn(like=marks)
    with dask.config.set({"array.chunk-size": "8kB"}):
        result = detect(log.chunk(time=300) if way == "streamed" else log, like=model).cycles.trim()
    if way == "extended":
        result = detect(log.isel(time=slice(500)), like=model)
        for stop in (1000, 1700, 2500, None):
            result = result.cycles.extend(log.isel(time=slice(stop)), like=model)
        np.testing.assert_allclose(
            result.logged_after, detect(log, like=model).logged_after, atol=0.1
        )
        np.testing.assert_allclose(
            result.logged_before, detect(log, like=model).logged_before, atol=0.1
        )
    found, kinds = result.cycles.rates(400), result.cycles.rates(400, by="kind")

    def count(flags):
        return np.bincount((log.time.values // 400).astype(int), flags)

    kind = log.kind.values
    np.testing.assert_allclose(found.logged_time, count(np.ones(len(kind))), atol=2)
    np.testing.assert_allclose(found.run_time, count(kind != ""), atol=3)
    np.testing.assert_allclose(kinds.run_time.sel(kind="flush"), count(kind == "flush"), atol=3)
    assert found.starts.sum() == kinds.starts.sum() == 23
    assert found.duty_cycle.isnull().sum() == (found.logged_time == 0).sum() > 0


def test_shifts_follow_the_wall_clock_when_it_is_set():
    hours = pd.date_range("2024-03-30 06:00", "2024-04-01 06:00", freq="h", tz="Europe/Berlin")
    result = xrcycles.from_table(pd.DataFrame({"start": hours[:-1], "end": hours[1:]}))
    shifts = result.cycles.rates("8h", offset="6h")
    assert shifts.indexes["time"].hour.tolist() == [6, 14, 22] * 2
    assert shifts.starts.values.tolist() == [8, 8, 7, 8, 8, 8]
    assert result.cycles.rates("1h").starts.values.tolist() == [1] * 47
    assert (result.cycles.rates("1D").run_time / 3600).values.tolist() == [18, 23, 6]
    assert result.cycles.rates("MS").starts.values.tolist() == [41, 6]


def test_a_fleet_with_a_machine_that_never_runs():
    log = on_dates(*mixer(batches=9))[0]
    state = xr.concat([log.power > 0.5, log.power > 99], pd.Index(["busy", "idle"], name="machine"))
    found = xrcycles.from_state(state).cycles.rates("5min")
    assert found.starts.sum("time").values.tolist() == [9, 0]
    assert (found.duty_cycle.sel(machine="idle") == 0).all()


def test_bad_options_and_no_cycles():
    result = xrcycles.from_table(pd.DataFrame({"start": [0, 1e6], "end": [4, 2e6]}))
    for options, message in (
        ({"freq": 1e-6}, "bins"),
        ({"freq": -1}, "positive"),
        ({"freq": 9, "by": "x"}, "kind"),
    ):
        with pytest.raises(ValueError, match=message):
            result.cycles.rates(**options)
    assert detect(xr.DataArray(np.zeros(99), dims="time")).cycles.rates(9).sizes["time"] == 0


@pytest.mark.parametrize("freq", ["D", "h", "W", "W-SAT", "ME", "QE", "QE-NOV", "YE-JUN", "QS-FEB"])
def test_bins_are_those_of_pandas(freq):
    start = pd.date_range("2023-12-20", "2025-02-01", freq="6h")
    result = xrcycles.from_table(pd.DataFrame({"start": start, "end": start + pd.Timedelta("1h")}))
    expected = pd.Series(1, start).resample(freq).sum()
    assert result.cycles.rates(freq).starts.values.tolist() == expected.tolist()


def test_rates_in_a_zone_can_be_stored(tmp_path):
    hours = pd.date_range("2024-03-30 06:00", periods=5, freq="h", tz="Europe/Berlin")
    found = xrcycles.from_table(pd.DataFrame({"start": hours[:-1], "end": hours[1:]})).cycles.rates(
        "h"
    )
    found.to_netcdf(tmp_path / "rates.nc")
    time = xr.load_dataset(tmp_path / "rates.nc").time
    assert time.to_index().tz_localize("UTC").tz_convert(time.time_zone).equals(hours[:-1])
