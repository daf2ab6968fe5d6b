"""NetCDF and Zarr as they are met, through the command."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xrcycles.cli.command import main
from xrcycles.labelled.reading.cf import is_auxiliary
from xrcycles.labelled.reading.clock import read_clock
from xrcycles.labelled.reading.values import valid

N = 240
HOURS = pd.date_range("2021-03-01", periods=N, freq="h")


def wave(period):
    return np.sin(2 * np.pi * np.arange(N) / period) + np.random.default_rng(0).normal(0, 0.02, N)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line="in.nc", out="out.nc"):
    return main(["detect", *line.split(), "-o", out, "--overwrite"])


def hours(line="in.nc"):
    assert run(line) == 0
    return (xr.load_dataset("out.nc").period.values / 3600).round().tolist()


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("qc_heat", {}), ("heat_qc", {}), ("heat_count", {}),
        ("packets", {"long_name": "Packet counter"}),
        ("check", {"flag_values": [1, 4]}), ("y", {"units": "degrees_north"}), ("error", {}),
    ],
)  # fmt: skip
def test_what_is_no_sensor_unless_named(name, attrs, capsys):
    heat = ("time", wave(24), {"ancillary_variables": "error"})
    data = xr.Dataset({"heat": heat, name: ("time", wave(10), attrs)}, {"time": HOURS})
    data.to_netcdf("in.nc")
    assert hours() == 24
    assert (
        f"Sensors used: heat\nLeft out, unless named with --var: {name}" in capsys.readouterr().out
    )
    assert run(f"in.nc --var heat --var {name}") == 0
    assert xr.load_dataset("out.nc").sensors == f"heat, {name}"
    assert data[[name]].cycles.detect().period == pytest.approx(36000, rel=0.02)


@pytest.mark.parametrize("packed", [False, True])
def test_invalid_and_unwritten_values_are_missing(packed):
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createDimension("time", None)
        time = file.createVariable("time", "f8", "time")
        level = file.createVariable("level", "i2" if packed else "f4", "time")
        time.units, time[: N - 3] = "hours since 2021-03-01", np.arange(N - 3)
        level.setncatts(
            {"scale_factor": 0.01, "valid_max": np.int16(200)} if packed else {"valid_max": 2.0}
        )
        values = np.where(np.arange(N) % 7 == 3, 50, wave(24))
        level[:100], level[106:N] = values[:100], values[106:]
    assert hours() == 24
    with xr.open_dataset("in.nc", decode_times=False) as data:
        figures = data.cycles.summary(data.cycles.detect())
    assert max(figures["max"].max(), -figures["min"].min()) < 1.2


@pytest.mark.parametrize("indexed", [False, True])
def test_ragged_arrays(indexed, capsys):
    order = np.argsort(np.tile(HOURS, 2)[:400], kind="stable") if indexed else np.arange(400)
    link = (
        ("obs", order // N, {"instance_dimension": "site"})
        if indexed
        else ("site", [N, 400 - N], {"sample_dimension": "obs"})
    )
    variables = {"level": ("obs", np.append(wave(24), wave(12))[order]), "link": link}
    variables["name"] = ("site", ["Weir", "Mill"], {"cf_role": "timeseries_id"})
    data = xr.Dataset(variables, {"time": ("obs", np.tile(HOURS, 2)[order])})
    data.to_netcdf("in.nc", format="NETCDF3_CLASSIC")
    assert hours("in.nc --var level --plot out.png") == [24, 12]
    assert "site Mill: ok" in capsys.readouterr().out
    result = data.cycles.detect()
    assert data.cycles.fold(result).level.dims == ("site", "cycle", "phase")


def test_unrelated_dimensions_are_not_multiplied(capsys):
    three = np.stack([wave(24)] * 3)
    xr.Dataset(
        {"u": (("axis", "time"), three), "v": (("beam", "time"), three)}, {"time": HOURS}
    ).to_netcdf("in.nc")
    assert run() == 1
    error = capsys.readouterr().err
    assert "--var" in error
    assert "--state-dim" in error
    assert hours("in.nc --state-dim axis --state-dim beam") == 24


def test_groups_and_zipped_stores():
    xr.Dataset(coords={"time": HOURS}).to_netcdf("in.nc")
    for name, period in (("a", 24), ("b", 12)):
        xr.Dataset({"heat": ("time", wave(period))}).to_netcdf("in.nc", "a", group=name)
    assert (hours(), hours("in.nc --group b")) == ([24, 12], 12)
    xr.Dataset({"heat": ("time", wave(24))}, {"time": HOURS}).to_zarr("in.zarr")
    assert hours(shutil.make_archive("flat", "zip", "in.zarr")) == 24
    assert hours(shutil.make_archive("nested", "zip", ".", "in.zarr")) == 24


def test_daily_files_with_their_own_scalars_and_units(capsys):
    for day, (unit, seconds) in enumerate([("s", 1), ("min", 60), ("furlongs", 1)]):
        rows = np.arange(120 * day, 120 * day + 120)
        time = ("time", rows * 3600 / seconds, {"units": unit})
        xr.Dataset({"heat": ("time", wave(24)[rows % N]), "day": day}, {"time": time}).to_netcdf(
            f"{day}.nc"
        )
    assert hours("0.nc 1.nc") == 24
    assert run("0.nc 2.nc") == 1
    assert "furlongs" in capsys.readouterr().err


def test_a_time_column_beats_a_counter_of_floats():
    xr.Dataset(
        {"heat": ("row", wave(24)), "when": ("row", HOURS)}, {"row": np.arange(N) * 1.0}
    ).to_netcdf("in.nc")
    assert hours() == 24


@pytest.mark.parametrize("start", ["1500-01-01", "1700-01-01", "2300-01-01"])
def test_netcdf4_reads_the_times_of_any_span(start):
    time = (
        "time",
        np.arange(N) * 480,
        {"units": f"days since {start}", "calendar": "proleptic_gregorian"},
    )
    xr.Dataset({"x": (("site", "time"), [wave(24), wave(40)])}, {"time": time}).to_netcdf("in.nc")
    assert run() == 0
    with netCDF4.Dataset("out.nc") as file:
        stored = file["recurrence_time"]
        dates = netCDF4.num2date(stored[1], stored.units, stored.calendar)
        assert (
            np.ma.count(dates)
            == np.ma.count(file["recurrence_index"][1])
            == file["n_recurrences"][1]
        )
        assert 0 < dates[0].year - int(start[:4]) < 53
        assert file.Conventions.startswith("CF-")


def test_a_model_calendar_has_dates():
    time = xr.date_range("2031-01-01", periods=N, freq="MS", calendar="360_day", use_cftime=True)
    xr.Dataset({"heat": ("time", wave(12))}, {"time": time}).to_netcdf("in.nc")
    assert run(out="out.csv") == 0
    assert Path("out.csv").read_text().splitlines()[1].startswith("0,2031-")


def test_the_valid_range_of_unsigned_values_in_a_classic_file(tmp_path):
    counts = (30_000 + 20_000 * np.sin(np.arange(400) / 4)).astype("u2")
    with netCDF4.Dataset(tmp_path / "log.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("time", 400)
        variable = file.createVariable("counts", "i2", "time")
        variable[:] = counts.view("i2")
        variable.setncatts(
            {"_Unsigned": "true", "valid_range": np.array([0, 45_000], "u2").view("i2")}
        )
    found = valid(xr.load_dataset(tmp_path / "log.nc").counts.variable)
    np.testing.assert_array_equal(found, np.where(counts > 45_000, np.nan, counts))


def test_the_zone_of_undecoded_times():
    stamps = xr.Variable("time", [0.0, 60], {"units": "seconds since 2024-03-14 00:00:00 +01:00"})
    assert read_clock(stamps, "time").ticks(np.datetime64("2024-03-13T23:01")) == 60


@pytest.mark.parametrize("name", ["counterpressure", "counter_force", "part_counter"])
def test_only_a_counter_is_left_out_as_one(name):
    assert is_auxiliary(xr.Dataset({name: ("time", [1.0])}), name) == (name == "part_counter")
