"""Several inputs: each row is used once, or the user is told of it."""

from itertools import pairwise
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pyarrow
import pytest
import xarray as xr

from xrcycles import open_table
from xrcycles.cli.command import main

TIMES = pd.date_range("2024-05-31 23:50", periods=1200, freq="s", name="time")
NOISE = np.random.default_rng(0).normal(0, 0.02, len(TIMES))
LOG = pd.DataFrame({"force": (np.sin(np.arange(len(TIMES)) / 8) + NOISE).round(4)}, TIMES)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("logs").mkdir()


def write(*logs, **options):
    for k, log in enumerate(logs):
        log.to_csv(f"logs/{k}.csv", **options)


def assert_whole(table):
    np.testing.assert_array_equal(table.time, TIMES)
    np.testing.assert_array_equal(table.force, LOG.force)


@pytest.mark.parametrize(
    "source", ["logs", Path("logs"), "logs/*.csv", ["logs/1.csv", Path("logs/0.csv")], "**/?.csv"]
)
def test_a_folder_a_glob_and_a_list(source):
    write(LOG[:500], LOG[500:])
    assert_whole(open_table(source))


@pytest.mark.parametrize("seed", range(8))
def test_any_pieces_that_cover_a_log_give_the_log(seed):
    random = np.random.default_rng(seed)
    cuts = np.r_[0, np.sort(random.choice(np.arange(100, 1100, 10), 4, replace=False)), len(LOG)]
    pieces = [LOG[a : b + random.choice([0, 1, 2, 90])] for a, b in pairwise(cuts)]
    pieces += [LOG[: random.integers(5, 700)], pieces[2]]
    write(*(pieces[k] for k in random.permutation(len(pieces))))
    assert_whole(open_table("logs"))


def test_a_copy_that_ends_within_a_number_changes_no_value():
    write(LOG)
    Path("logs/0 copy.csv").write_text(LOG[:300].to_csv()[:-3])
    assert_whole(open_table("logs"))


def test_rows_with_other_values_for_the_same_times_are_counted():
    write(LOG, LOG[100:300] + 1)
    with pytest.warns(UserWarning, match=r"200 rows of logs.1.csv are left out, as logs.0.csv"):
        assert_whole(open_table("logs"))


def test_two_machines_on_the_same_times_are_refused_with_the_remedy(capsys):
    write(LOG, -LOG)
    assert main(["detect", "logs", "-o", "out.nc"]) == 1
    assert "--concat-dim machine" in capsys.readouterr().err
    assert main(["detect", "logs", "-o", "out.nc", "--concat-dim", "machine"]) == 0
    assert xr.load_dataset("out.nc").machine.values.tolist() == ["0", "1"]


def test_a_file_for_each_sensor():
    write(LOG, LOG.set_axis(["speed"], axis=1)[::2])
    table = open_table("logs")
    assert_whole(table)
    assert table.speed.count() == len(LOG) / 2


def test_logs_that_each_count_from_zero_follow_each_other_by_name():
    for k, log in ((9, LOG[:500]), (10, LOG[500:])):
        log.reset_index(drop=True).rename_axis("time [s]").to_csv(f"logs/run{k}.csv")
    with pytest.warns(UserWarning, match="run10.csv starts its clock again.*2,000 is added"):
        table = open_table("logs")
    np.testing.assert_array_equal(table.force, LOG.force)
    assert table.time[500] == 2000


def test_offsets_that_differ_give_utc():
    log = LOG.tz_localize("UTC")
    write(log[:500].tz_convert("+01:00"), log[500:].tz_convert("+02:00"))
    table = open_table("logs")
    assert_whole(table)
    assert str(table.cycles.detect().cycles.to_table().start[0].tz) == "UTC"


def test_a_file_without_a_zone_gets_that_of_the_others():
    log = LOG.tz_localize("UTC").tz_convert("+02:00")
    write(log[:500], log[500:].tz_localize(None))
    with pytest.warns(UserWarning, match="1.csv states no zone"):
        assert_whole(open_table("logs"))


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S"])
def test_the_other_files_settle_the_order_of_dates(form):
    write(LOG[600:], LOG[:600], date_format=form)
    assert_whole(open_table("logs"))


def test_a_clock_that_steps_back_in_one_file_is_as_in_a_single_file():
    swapped = LOG.iloc[[*range(700), 701, 700, *range(702, len(LOG))]]
    write(swapped[:500], swapped[500:])
    np.testing.assert_array_equal(open_table("logs").time, swapped.index)


@pytest.mark.parametrize("content", [b"", b"time,force\n", b"time,force\n2024-06", b"PAR1\0\0"])
def test_a_file_that_cannot_be_read_is_named_and_stops_no_other(content):
    write(LOG)
    Path("logs/new.csv").write_bytes(content)
    with pytest.warns(UserWarning, match="new.csv"):
        assert_whole(open_table("logs"))


def test_files_with_an_unknown_ending_are_told():
    write(LOG)
    Path("logs/old.bak").write_text("time,force\n")
    Path("logs/plot.png").touch()
    with pytest.warns(UserWarning, match="1 files .* 'old.bak'"):
        assert_whole(open_table("logs"))


def test_a_file_for_each_machine_and_day():
    write(*(LOG[rows].assign(machine=x) for x in ("1.1", "1.10") for rows in np.s_[:500, 500:]))
    table = open_table("logs")
    assert table.machine.values.tolist() == ["1.1", "1.10"]
    assert_whole(table.sel(machine="1.10"))


def test_partitioned_parquet():
    fleet = pd.concat(LOG.assign(machine=name, day=TIMES.day) for name in ("a b", "007"))
    fleet.reset_index().to_parquet("fleet", partition_cols=["machine", "day"])
    table = open_table("fleet")
    assert sorted(table.machine.values) == ["007", "a b"]
    assert_whole(table.sel(machine="007"))


def test_arrow_and_polars_tables():
    table = pyarrow.Table.from_pandas(LOG.reset_index())
    assert_whole(open_table(table))
    frame = pytest.importorskip("polars").from_arrow(table)
    assert_whole(open_table(frame))
    with pytest.raises(TypeError, match="Collect a lazy frame"):
        open_table(frame.lazy())


@pytest.mark.parametrize("given", ["logs", "logs/*.csv"])
def test_tables_at_a_url(tmp_path, given):
    root = f"memory://{tmp_path.name}"
    for k, log in enumerate((LOG[:500], LOG[500:])):
        with fsspec.open(f"{root}/logs/{k}.csv", "w") as file:
            log.to_csv(file)
    assert_whole(open_table(f"{root}/{given}"))


def test_zarr_from_a_url_to_a_url(tmp_path, capsys):
    source, target = (f"memory://{tmp_path.name}/{name}.zarr" for name in ("in", "out"))
    LOG.to_xarray().to_zarr(source, consolidated=False)
    assert main(["detect", source, "-o", target]) == 0
    assert (
        xr.open_zarr(target, consolidated=False).n_cycles
        == LOG.to_xarray().cycles.detect().n_cycles
    )
    assert main(["detect", source, "-o", target]) == 1
    assert main(["detect", source, "-o", "memory://out.csv"]) == 1
    assert "Only a Zarr store" in capsys.readouterr().err


def test_stores_that_overlap_and_one_that_is_cut_off(capsys):
    for k, log in enumerate((LOG[:700], LOG[:300], LOG[600:])):
        log.to_xarray().to_netcdf(f"logs/{k}.nc")
    Path("logs/3.nc").write_bytes(Path("logs/2.nc").read_bytes()[:3000])
    assert main(["detect", "logs", "-o", "out.nc"]) == 0
    assert "3.nc" in capsys.readouterr().err
    found, expected = xr.load_dataset("out.nc"), LOG.to_xarray().cycles.detect()
    assert abs(found.recurrence_time - expected.recurrence_time).max() <= np.timedelta64(1, "us")


def test_a_machine_that_joins_a_fleet_of_stores():
    one = LOG.to_xarray()
    for k, (rows, names) in enumerate(((slice(600), "ab"), (slice(600, None), "abc"))):
        one.isel(time=rows).expand_dims(machine=list(names)).to_netcdf(f"logs/{k}.nc")
    assert main(["detect", "logs", "-o", "out.nc"]) == 0
    assert xr.load_dataset("out.nc").n_cycles.values.tolist() == [23, 23, 11]
