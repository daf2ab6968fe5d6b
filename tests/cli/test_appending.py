"""The cron job: a folder of logs that grows, --append, and alarms."""

import os
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.batches import press
from tests.series import START, read_back
from xrcycles.cli.command import main
from xrcycles.files import locks, outputs
from xrcycles.files.places import Place
from xrcycles.files.reports import write_table

RUNS = 40


def as_table(data):
    return data.to_pandas().set_axis(
        pd.Index(START + data.time.values.astype("m8[s]"), name="time")
    )


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("good")
    as_table(press(9, 130)[0]).to_csv(folder / "good.csv")
    assert main(["learn", str(folder / "good.csv"), "-o", str(folder / "model.nc")]) == 0
    return str(folder / "model.nc")


class Plant:
    """Its log comes in four files, and its last three runs are too weak."""

    def __init__(self, model):
        self.log, self.model = as_table(press(0, RUNS, lambda run: run * [0.8, 1], 3)[0]), model
        Path("logs").mkdir()

    def write(self, *numbers):
        for k in numbers:
            rows = np.array_split(np.arange(len(self.log)), 4)[k]
            self.log.iloc[rows].to_csv(f"logs/{k}.csv")

    def append(self, *flags, output="out.nc"):
        return main(["detect", "logs", "--like", self.model, "--append", "-o", output, *flags])

    def count(self):
        return int(xr.load_dataset("out.nc").n_cycles)


@pytest.fixture
def plant(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Plant(model)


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
