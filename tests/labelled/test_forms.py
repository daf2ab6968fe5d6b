import functools
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.labelled.forms import BERLIN, CLEAN, FORMS, SECOND, N
from tests.series import METHODS, PERIOD, START, detect, fleet, loop, seconds, status


@functools.cache
def clean(method):
    return detect(CLEAN, method)


def chunked(data, form):
    if form == "nullable table":  # Dask cannot hold pandas' nullable types.
        data = data.assign(
            {name: data[name].copy(data=np.asarray(data[name], float)) for name in "abc"}
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of the column types that dask has to convert.
        return data.chunk({dim: 170 for dim in data.dims})


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_cycles(form, tmp_path):
    data = FORMS[form]()
    before = data.copy(deep=True)
    for method in METHODS:
        result = detect(data, method)
        lengths = result.cycle_length / SECOND.get(form, 1)
        np.testing.assert_allclose(
            lengths, clean(method).cycle_length, atol=0.2 if method == "auto" else 1
        )
        lazy = detect(chunked(data, form), method)
        xr.testing.assert_identical(lazy.cycles.trim(), result)
    xr.testing.assert_identical(data, before)
    lazy.to_netcdf(tmp_path / "result.nc")
    lazy.to_zarr(tmp_path / "result.zarr")
    labels = data.cycles.label(result)
    assert np.unique(labels).tolist() == list(range(-1, int(result.n_cycles)))
    times = (
        xr.coders.CFDatetimeCoder(time_unit="us") if form == "year 2500" else form != "undecoded"
    )
    for name in ("result.nc", "result.zarr"):
        with xr.open_dataset(tmp_path / name, decode_times=times) as stored:
            xr.testing.assert_equal(stored.cycles.trim(), result)
            xr.testing.assert_equal(data.cycles.label(stored).compute(), labels)


@pytest.mark.parametrize(
    "form", ["reversed", "shuffled", "written twice", "stray 1970", "outer-joined"]
)
def test_indices_point_into_the_input_as_given(form):
    data = FORMS[form]()
    result = detect(data, 1)
    np.testing.assert_array_equal(data.time.values[result.recurrence_index], result.recurrence_time)
    np.testing.assert_array_equal(result.recurrence_time, clean(1).recurrence_time)


def test_times_keep_their_meaning():
    index = clean(1).recurrence_index.values
    assert detect(FORMS["seconds"](), 1).recurrence_time.dtype == "M8[s]"
    assert detect(FORMS["year 2500"](), 1).recurrence_time.dt.year[0] == 2500
    zoned = detect(FORMS["spring forward"](), 1).recurrence_time
    assert zoned.attrs["time_zone"] == "Europe/Berlin"
    np.testing.assert_array_equal(zoned, BERLIN[index].tz_convert(None))
    counted = detect(FORMS["360 days"](), 1).recurrence_time
    assert (counted.origin, counted.calendar) == ("2000-02-28T23:55:00", "360_day")
    np.testing.assert_array_equal(counted, index)


@pytest.mark.parametrize(
    ("form", "reference"),
    [
        ("spring forward", "2024-03-31 01:56"),
        ("spring forward", pd.Timestamp("2024-03-31 00:56", tz="UTC")),
        ("noleap", "2000-02-28T23:56"),
        ("timedelta", "1min"),
        ("undecoded", "2000-01-01T00:01"),
        ("undecoded", 60),
    ],
)
def test_a_reference_is_read_on_the_axis_own_clock(form, reference):
    assert 60 in detect(FORMS[form](), 1, reference=reference).recurrence_index


@pytest.mark.parametrize("method", METHODS)
def test_a_clock_for_each_machine(method):
    machines = [loop(n, period, 0.01) for n, period in ((600, 50.3), (450, 31.0))]
    machines[1]["time"] = START + np.arange(450) * np.timedelta64(700, "ms")
    rows = [
        m.assign_coords(stamp=m.time).drop_vars("time").rename(time="n").pad(n=(0, 600 - len(m)))
        for m in machines
    ]
    padded = xr.concat(rows, "machine", coords="different", compat="equals")
    labelled = padded.assign_coords(machine=["a", "b"])
    joined = xr.concat(machines, "machine", join="outer")
    for data in (padded, labelled.chunk(machine=1, n=99), padded.T, joined):
        result = detect(data, method).cycles.trim()
        for k, machine in enumerate(machines):
            found = result.isel(machine=k).cycles.trim().recurrence_time
            np.testing.assert_allclose(
                seconds(found), seconds(detect(machine, method).recurrence_time), atol=1e-6
            )
    if method == 3:
        lags = padded.cycles.surrogate(3, state_dim="sensor")
        alone = machines[1].cycles.surrogate(3, state_dim="sensor")
        np.testing.assert_allclose(lags[1, :450], alone)
        np.testing.assert_allclose(lags.lag_time[1, :450], alone.lag)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pause", [400, 10**9])
def test_nothing_is_found_in_an_outage(method, pause):
    data = loop(1200, 50.0, 0.01)
    data["time"] = data.time + (np.arange(1200) >= 620) * np.timedelta64(pause, "s")
    result = detect(data, method)
    times = seconds(result.recurrence_time)
    assert not ((times > 619) & (times < 620 + pause)).any()
    assert result.cycle_length.isnull().sum() == 1
    assert result.n_cycles == result.n_recurrences - 2 >= 20
    assert result.period == pytest.approx(50, rel=0.01)


def test_max_gap_says_what_an_outage_is():
    data = loop(1200).drop_isel(time=list(range(620, 626)))
    assert detect(data, 1).cycle_length.notnull().all()
    assert detect(data, 1, max_gap="5s").cycle_length.isnull().sum() == 1


@pytest.mark.parametrize("method", METHODS)
def test_sensors_that_report_on_change(method):
    phase = np.arange(6000) % 300
    states = np.c_[phase < 8, (phase > 20) & (phase < 45), np.digitize(phase, [3, 30, 33, 170]) % 4]
    full = xr.DataArray(
        states * 1.0, {"time": START + np.arange(6000) * np.timedelta64(1, "s")}, ("time", "sensor")
    )
    reports = full.where(full != full.shift(time=1)).dropna("time", how="all")
    result = detect(reports, method, interpolation="previous")
    assert result.n_cycles >= 18
    np.testing.assert_allclose(result.cycle_length[:-1], 300, atol=2)
    # The last report is a return to rest, at which "auto" may close the last cycle.
    assert min(abs(float(result.cycle_length[-1]) - length) for length in (170, 300)) < 2


@pytest.mark.parametrize("method", METHODS)
def test_booleans(method):
    result = detect(xr.DataArray(np.arange(600) % 50 < 20, dims="time"), method)
    np.testing.assert_allclose(result.cycle_length[:-1], 50, atol=0.25)
    closed = method == "auto"  # Its last cycle ends where the run came to rest.
    assert result.cycle_length[-1] == pytest.approx(20 if closed else 50, abs=2 if closed else 0.25)
    assert result.n_cycles >= 10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"time": slice(0)}, ["too_short"] * 2),
        ({"time": slice(1)}, ["too_short"] * 2),
        ({"time": slice(2)}, ["too_short"] * 2),
        ({"machine": slice(0)}, []),
    ],
)
def test_tiny_inputs(method, lazy, where, expected, tmp_path):
    data = fleet(2).isel(where)
    data = data.chunk() if lazy else data
    result = detect(data, method)
    assert status(result) == expected
    assert result.cycles.trim().sizes["cycle"] == 0
    result.to_netcdf(tmp_path / "result.nc")
    result.to_zarr(tmp_path / "result.zarr")
    assert data.cycles.surrogate(method, state_dim="sensor").compute().shape[0] == len(expected)
    assert (data.cycles.label(result) == -1).all()
    assert data.cycles.fold(result).isnull().all()
    assert data.cycles.deviation(result).isnull().all()


@pytest.mark.parametrize("method", METHODS)
def test_no_stamps_at_all(method):
    assert (
        status(detect(CLEAN.assign_coords(time=np.full(N, "NaT", "M8[ns]")), method))
        == "all_missing"
    )


@pytest.mark.parametrize("method", [1, 3])
def test_one_cycle(method):
    result = detect(loop(60), method, epsilon=0.3, delta=0.2)
    assert result.n_cycles == 1
    assert result.period == pytest.approx(PERIOD, abs=1)


def test_a_multiindex_of_machines():
    index = pd.MultiIndex.from_product([["east", "west"], [1, 2]], names=["site", "line"])
    data = (
        fleet()
        .drop_vars("machine")
        .assign_coords(xr.Coordinates.from_pandas_multiindex(index, "machine"))
    )
    result = detect(data)
    assert result.period.sel(site="west", line=1) == pytest.approx(54, rel=0.01)
    assert data.cycles.deviation(result, state_dim="sensor").indexes["machine"].equals(index)


@pytest.mark.parametrize("name", ["cycle", "pair", "recurrence", "status", "phase"])
def test_an_input_dimension_with_a_name_of_the_result(name):
    data = fleet().rename(machine=name)
    result = detect(data, 1)
    xr.testing.assert_equal(result.rename({f"input_{name}": "machine"}), detect(fleet(), 1))
    assert data.cycles.phase(result).dims == (name, "time")
    assert data.cycles.fold(result).dims == (f"input_{name}", "cycle", "phase", "sensor")


def test_local_time_that_repeats_an_hour_is_not_misread_in_silence():
    with pytest.warns(UserWarning, match="zone-aware or UTC"):
        detect(CLEAN.assign_coords(time=CLEAN.time.values[np.r_[:300, 200:500]]), 1)
