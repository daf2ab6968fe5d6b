"""The cron job: a folder of logs that grows, --append, and alarms."""

import errno
import os
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.batches import press
from tests.cli.plant import RUNS, as_table
from tests.series import read_back
from xrcycles import open_table
from xrcycles.cli.command import main
from xrcycles.files import inputs, locks, outputs
from xrcycles.files.places import Place
from xrcycles.files.reports import write_table


@pytest.mark.parametrize("first", [(0, 2), (1, 2)], ids=["between", "before"])
def test_a_late_file_is_taken_in(plant, first):
    plant.write(*first)
    plant.append()
    plant.write(0, 1, 3)
    assert plant.append() == 0
    assert plant.count() == RUNS


def test_a_late_file_is_told_if_earlier_ones_are_gone(plant, capsys):
    plant.write(0, 2)
    plant.append()
    before = plant.count()
    os.remove("logs/0.csv")
    plant.write(3)
    plant.append()
    assert not capsys.readouterr().err
    plant.write(1)
    plant.append()
    assert "1.csv has rows from before the last cycle" in capsys.readouterr().err
    assert before + 8 < plant.count() < RUNS


def test_a_log_that_grows_and_is_renamed_is_not_late(plant, capsys):
    plant.write(0)
    plant.log[len(plant.log) // 4 + 1 :][:300].to_csv("logs/now.csv")
    plant.append()
    os.remove("logs/0.csv")
    os.remove("logs/now.csv")
    plant.log[len(plant.log) // 4 + 1 :].to_csv("logs/full.csv")
    assert plant.append() == 0
    assert not capsys.readouterr().err
    assert plant.count() == RUNS


@pytest.mark.parametrize("text", ["", "time,force,speed,room\n"])
def test_a_file_without_rows_stops_nothing(plant, text, capsys):
    plant.write(0, 1, 2, 3)
    Path("logs/4.csv").write_text(text)
    assert plant.append() == 0
    assert "4.csv has no rows yet" in capsys.readouterr().err
    assert plant.count() == RUNS


def test_a_log_that_has_just_been_emptied_changes_nothing(plant, capsys):
    plant.write(0)
    plant.append()
    before = Path("out.nc").read_bytes()
    plant.log[:0].to_csv("logs/0.csv")
    assert plant.append() == 0
    assert "No input has rows yet" in capsys.readouterr().err
    assert Path("out.nc").read_bytes() == before


def test_the_models_sensors_are_chosen(plant):
    plant.log["humidity"] = np.arange(len(plant.log)) % 7
    plant.write(0, 1, 2, 3)
    assert plant.append() == 0
    assert plant.count() == RUNS


def test_a_second_append_waits_for_the_first(plant):
    plant.write(0)
    with locks.locked(Place("out.nc")):
        second = threading.Thread(target=plant.append)
        second.start()
        second.join(1)
        assert not Path("out.nc").exists()
        plant.write(1, 2, 3)
    second.join()
    assert plant.count() == RUNS


def test_a_lock_that_is_never_released_is_an_error(plant, monkeypatch, capsys):
    monkeypatch.setattr(locks, "LOCK_SECONDS", 0)
    with locks.locked(Place("out.nc")):
        assert plant.append() == 1
    assert "Another run has been appending" in capsys.readouterr().err


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
@pytest.mark.parametrize(
    ("name", "mode"), [("out.nc", 0o640), ("out.zarr", 0o750), ("out.csv", 0o600)]
)
def test_permissions_and_links_stay(plant, name, mode):
    plant.write(0)
    real = Path(f"real{Path(name).suffix}")
    plant.append(output=str(real))
    real.chmod(mode)
    Path(name).symlink_to(real)
    plant.write(1, 2, 3)
    assert plant.append(output=name) == 0
    assert Path(name).is_symlink()
    assert real.stat().st_mode & 0o777 == mode
    assert (
        len(read_back(real)) if name == "out.csv" else outputs.load(Place.of(real)).n_cycles
    ) == RUNS


@pytest.mark.parametrize("first", [(0, 1), (1, 2)], ids=["in order", "late"])
def test_added_variables_stay_with_their_cycles(plant, first):
    plant.write(*first)
    plant.append()
    stored = xr.load_dataset("out.nc")
    stored.assign(
        order=stored.kind + np.arange(100, 100 + stored.sizes["cycle"]), site="north"
    ).to_netcdf("out.nc")
    plant.write(0, 1, 2, 3)
    assert plant.append() == 0
    longer = xr.load_dataset("out.nc")
    assert longer.site == "north"
    assert longer.order.count() == stored.n_cycles
    start = longer.recurrence_time[int((longer.order == 103).argmax("cycle"))]
    assert abs(start - stored.recurrence_time[3]) < np.timedelta64(1, "s")


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.parquet"])
def test_a_table_grows_and_keeps_its_figures_and_remarks(plant, name):
    plant.write(0, 1)
    plant.append("--summary", "--check", output=name)
    table = read_back(Path(name))
    write_table(table.assign(remark=["=new die"] + ["ok"] * (len(table) - 1)), Path(name))
    os.remove("logs/0.csv")
    plant.write(2, 3)
    assert plant.append("--summary", "--check", output=name) == 0
    table = read_back(Path(name))
    assert len(table) == RUNS
    assert table.remark[:2].tolist() == ["=new die", "ok"]
    assert pd.to_numeric(table.force_max).between(7, 9.5).all()
    assert pd.to_numeric(table.score).notna().all()


def test_a_table_from_elsewhere_is_not_replaced(plant, capsys):
    plant.write(0)
    Path("out.csv").write_text("cycle\n1\n")
    assert plant.append(output="out.csv") == 1
    assert "was not written with --append" in capsys.readouterr().err


def test_only_new_alarms_are_printed_and_fail(plant, capsys):
    flags = "--fail-on-alarm", "--false-alarms", "0.001"
    plant.write(0, 1, 2)
    assert plant.append(*flags) == 0
    assert not capsys.readouterr().out
    plant.write(3)
    assert plant.append(*flags) == 3
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[2] for line in lines] == ["37", "38", "39"]
    assert all("of force" in line for line in lines)
    assert plant.append(*flags) == 0
    assert not capsys.readouterr().out
    assert xr.load_dataset("out.nc").alarm.sum() == 3


def test_a_stuck_run_is_told_once(plant, capsys):
    stop = np.flatnonzero(plant.log.force[:1000] > 8.9)[-1]
    plant.log.iloc[stop:] = np.random.default_rng(0).normal(
        plant.log.iloc[stop], 0.04, plant.log[stop:].shape
    )
    for files, status in (((0, 1), 3), ((2,), 0)):
        plant.write(*files)
        assert plant.append("--fail-on-alarm") == status
    assert capsys.readouterr().out.count("the run under way since") == 1


def test_checking_without_a_model(plant, capsys):
    plant.write(0, 1, 2, 3)
    assert main(["detect", "logs", "-o", "out.csv", "--check", "--false-alarms", "0.03"]) == 0
    assert pd.read_csv("out.csv").alarm[-3:].all()
    assert "checked cycles\nALARM cycle" in capsys.readouterr().out


def test_an_alarm_is_told_before_anything_is_stored(plant, monkeypatch, capsys):
    plant.write(0, 1, 2, 3)
    printed, replace = [], os.replace
    monkeypatch.setattr(
        os, "replace", lambda *paths: (printed.append(capsys.readouterr().out), replace(*paths))
    )
    plant.append("--check", output="out.csv")
    assert "ALARM cycle 39" in printed[0]


def test_a_table_catches_up_with_its_state_after_a_kill(plant):
    plant.write(0, 1)
    plant.append(output="out.csv")
    pd.read_csv("out.csv").assign(remark="seen").to_csv("out.csv", index=False)
    before = Path("out.csv").read_bytes()
    plant.write(2)
    plant.append(output="out.csv")
    Path("out.csv").write_bytes(before)
    plant.write(3)
    assert plant.append(output="out.csv") == 0
    table = pd.read_csv("out.csv")
    assert table.cycle.tolist() == list(range(RUNS))
    assert table.remark.count() == len(before.splitlines()) - 1


def test_only_new_files_and_those_before_them_are_read(plant, monkeypatch):
    log = as_table(press(1, 200)[0])
    parts = np.array_split(np.arange(len(log)), 10)
    for k, rows in enumerate(parts[:-1]):
        log.iloc[rows].to_csv(f"logs/{k}.csv")
    plant.append()
    log.iloc[parts[-1]].to_csv("logs/9.csv")
    read, read_file = [], inputs.read_file
    monkeypatch.setattr(
        inputs, "read_file", lambda path, *more: read.append(path.stem) or read_file(path, *more)
    )
    assert plant.append() == 0
    assert plant.count() == 200
    assert {"8", "9"} <= set(read) <= {"7", "8", "9"}


@pytest.mark.parametrize("name", ["0_backup.csv", "z.csv"])
def test_a_copy_that_appears_is_neither_late_nor_counted(plant, name, capsys):
    plant.write(0, 1, 2)
    plant.append()
    plant.log[:700].to_csv(f"logs/{name}")
    plant.write(3)
    assert plant.append() == 0
    assert not capsys.readouterr().err
    assert plant.count() == RUNS


@pytest.mark.parametrize("stays", [True, False], ids=["stays", "is gone"])
def test_a_log_whose_clock_starts_again_follows_the_last(plant, stays, capsys):
    def write(name, seed, runs):
        press(seed, runs)[0].to_pandas().rename_axis("time [s]").to_csv(name)

    write("good.csv", 9, 40)
    plant.model = "elapsed.nc"
    assert main(["learn", "good.csv", "-o", plant.model]) == 0
    for day, runs in enumerate((12, 9, 10)):
        if day and not stays:
            os.remove(f"logs/{day - 1}.csv")
        write(f"logs/{day}.csv", day, runs)
        assert plant.append() == 0
        assert ("starts its clock again" in capsys.readouterr().err) == bool(day)
    assert plant.append() == 0
    assert not capsys.readouterr().err
    assert int(xr.load_dataset("out.nc").run_length.count()) == 31


@pytest.mark.parametrize(("stay", "output"), [(True, "out.nc"), (False, "out.csv")])
@pytest.mark.parametrize("days", ["ab a a a", "a ab ab ab", "ab a abc ab"])
def test_machines_join_and_leave(plant, days, stay, output):
    logs = {name: as_table(press(ord(name), RUNS)[0]) for name in "abc"}
    for day, names in enumerate(days.split()):
        if day > 1 and not stay:
            os.remove(f"logs/{day - 2}.csv")
        rows = slice(1200 * day, 1200 * (day + 1) if day < 3 else None)
        pd.concat(logs[x][rows].assign(machine=x) for x in names).to_csv(f"logs/{day}.csv")
        assert plant.append("--check", output=output) == 0
    table = (
        pd.read_csv(output) if output == "out.csv" else xr.load_dataset(output).cycles.to_table()
    )
    runs = table.dropna(subset="run_length").machine.value_counts()
    assert runs["a"] == RUNS
    for name in set(days) - {"a", " "}:
        present = sum(name in names for names in days.split())
        assert runs[name] == pytest.approx(RUNS * present / 4, abs=3)


@pytest.mark.parametrize("content", [b"", b"\x89HDF\r\n\x1a\n\0\0", b"time,force\n2024-01-0"])
def test_a_half_written_file_is_told_and_taken_in_later(plant, content, capsys):
    plant.write(0, 1, 2)
    Path("logs/3.csv").write_bytes(content)
    assert plant.append() == 0
    assert "3.csv" in capsys.readouterr().err
    plant.write(3)
    assert plant.append() == 0
    assert plant.count() == RUNS


def test_the_files_of_earlier_runs_settle_the_order_of_dates(plant):
    log = plant.log.set_axis(plant.log.index - plant.log.index[2400] + pd.Timestamp("2024-06-01"))
    for k, rows in enumerate((slice(2400), slice(2400, None))):
        log[rows].to_csv("logs/today.csv", date_format="%d/%m/%Y %H:%M:%S")
        assert plant.append() == 0, k
    assert xr.load_dataset("out.nc").recurrence_time[-1].dt.month == 6
    with pytest.raises(ValueError, match="day or the month"):
        open_table("logs")


def test_a_table_of_the_release_before_the_ledger_is_continued(plant, capsys):
    """That release appended the first two files, with --check."""
    stored = Path(__file__).parents[1] / "data" / "appended"
    shutil.copy(stored / "table.csv", "out.csv")
    shutil.copy(stored / "state.nc", ".out.csv.state.nc")
    plant.model = str(stored / "model.nc")
    before = pd.read_csv("out.csv")
    plant.write(0, 1, 2, 3)
    assert plant.append("--check", "--false-alarms", "0.001", output="out.csv") == 0
    assert ".csv" not in capsys.readouterr().err
    table = pd.read_csv("out.csv")
    assert len(table) == RUNS
    assert table.alarm[-3:].all()
    kept = ["start", "end", "run_length", "score"]
    pd.testing.assert_frame_equal(table[kept][: len(before) - 1], before[kept][:-1])


def test_events_can_be_added_to_a_table_of_the_last_release(plant, capsys):
    stored = Path(__file__).parents[1] / "data" / "appended"
    shutil.copy(stored / "table.csv", "out.csv")
    shutil.copy(stored / "state.nc", ".out.csv.state.nc")
    plant.model = str(stored / "model.nc")
    plant.write(0, 1, 2, 3)
    assert plant.append("--events", "events.csv", "--summary", output="out.csv") == 0
    last = pd.read_csv("events.csv").iloc[-1]
    assert (last.event, last.ongoing) == ("odd_runs", True) and last.n_runs >= 3
    assert len(pd.read_csv("out.csv")) == RUNS and "EVENT" in capsys.readouterr().out


@pytest.mark.skipif(os.name == "nt", reason="Windows locks in another way")
def test_a_lock_of_another_user_needs_only_to_be_read(plant, monkeypatch):
    plant.write(0)
    plant.append()
    assert Path(".out.nc.lock").stat().st_mode & 0o777 == 0o666
    monkeypatch.setattr(os, "access", lambda *_, **__: False)
    monkeypatch.setattr(locks, "LOCK_SECONDS", 0)
    with locks.locked(Place("out.nc")):
        assert plant.append() == 1


@pytest.mark.parametrize("output", ["out.nc", "out.csv"])
def test_a_full_disk_names_the_file_and_changes_nothing(plant, output, monkeypatch, capsys):
    def write(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    plant.write(0)
    plant.append(output=output)
    before = Path(output).read_bytes()
    plant.write(1)
    monkeypatch.setattr(outputs, "write", write)
    assert plant.append(output=output) == 1
    assert output in capsys.readouterr().err.partition(": No space left")[0]
    assert Path(output).read_bytes() == before


def test_a_store_at_a_url_is_appended_to(plant, tmp_path):
    url = f"memory://{tmp_path.name}/out.zarr"
    for numbers in ((0, 1), (2, 3)):
        plant.write(*numbers)
        assert plant.append(output=url) == 0
    assert xr.open_zarr(url, consolidated=False).n_cycles == RUNS
