"""Tables of several machines in, and tables of cycles out."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import xrcycles
from tests.batches import mixer, on_dates
from tests.series import read_back
from xrcycles import open_table
from xrcycles.cli.command import main
from xrcycles.files import outputs, stores
from xrcycles.files.places import Place
from xrcycles.files.reports import write_table

BATCHES = {"north": 8, "south": 12}


def plant(apart="0s"):
    frames = []
    for k, (name, batches) in enumerate(BATCHES.items()):
        log = on_dates(
            *mixer(k, batches, {"one": {"mix": (20, 4.0, 6.0), "empty": (10, 1.5, 2.0)}})
        )[0]
        frame = log.to_pandas().reset_index().assign(machine=name)
        frame["time"] += k * pd.Timedelta(apart)
        frames.append(frame.assign(mode=np.where(frame.power > 1, "ACTIVE", "READY")))
    return pd.concat(frames, ignore_index=True)


def as_long(frame):
    return (
        frame.melt(["machine", "time"], var_name="sensor")
        .sample(frac=1, random_state=0)
        .sort_values("time", kind="stable")
    )


def counts(result):
    return result.n_cycles.to_series().to_dict()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("by", ["machine", None])
@pytest.mark.parametrize("apart", ["0s", "300ms", "30D"])
@pytest.mark.parametrize("shape", [pd.DataFrame, as_long])
def test_machines_are_series_with_their_text(shape, apart, by):
    frame = plant(apart)
    log = open_table(shape(frame), by=by)
    assert (
        counts(log.cycles.detect()) == counts(xrcycles.from_state(log.mode == "ACTIVE")) == BATCHES
    )
    if by:
        assert log.flow.shape == (2, frame.machine.value_counts().max())


def test_machines_in_a_long_table_of_one_value_are_no_sensors():
    log = open_table(plant()[["time", "machine", "power"]].rename(columns={"power": "value"}))
    assert log.value.dims == ("machine", "time")


def test_times_that_restart_for_each_label_are_told():
    frame = plant().rename(columns={"machine": "specimen"})
    frame["specimen"] = frame.specimen.factorize()[0] + 5
    with pytest.warns(UserWarning, match="by='specimen'"):
        open_table(frame)
    assert counts(open_table(frame, by="specimen").cycles.detect()) == {5: 8, 6: 12}
    with pytest.raises(ValueError, match="no column 'unit'"):
        open_table(frame, by="unit")


def test_a_station_that_a_table_turns_through_is_a_sensor():
    frame = plant().query("machine == 'north'").drop(columns="machine").set_index("time")
    assert open_table(frame.assign(station=np.arange(len(frame)) // 9 % 6)).station.dims == (
        "time",
    )


@pytest.mark.parametrize("shape", [pd.DataFrame, as_long])
@pytest.mark.parametrize("files", ["by day", "by machine"])
def test_a_folder_of_a_fleet(files, shape, capsys):
    frame = shape(plant("300ms" if files == "by day" else "30D"))
    Path("logs").mkdir()
    for name, rows in frame.groupby(frame.time.dt.minute // 6 if files == "by day" else "machine"):
        rows.to_csv(f"logs/{name}.csv", index=False)
    Path("logs/~$open.xlsx").write_bytes(bytes(99))
    Path("logs/notes.txt").write_text("Logs of\nthe two mixers\n")
    assert (
        main(["detect", "logs", "-o", "out.csv", *["--by", "machine"] * (files == "by day")]) == 0
    )
    assert pd.read_csv("out.csv").groupby("machine").size().to_dict() == BATCHES
    assert "notes.txt" in capsys.readouterr().err


def test_a_file_with_a_further_column(capsys):
    frame = plant().query("machine == 'south'").drop(columns="machine")
    frame[:500].drop(columns="flow").to_csv("0.csv", index=False)
    frame[500:].to_csv("1.csv", index=False)
    assert main(["detect", "0.csv", "1.csv", "-o", "out.csv", "--state", "mode=ACTIVE"]) == 0
    assert len(pd.read_csv("out.csv")) == 12
    assert "0.csv lacks 'flow'" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.parquet"])
def test_an_output_has_its_zone_and_unit_and_is_marks_again(name):
    frame = plant()
    frame.assign(time=frame.time.dt.tz_localize("Asia/Tokyo")).to_csv("log.csv", index=False)
    assert main(["detect", "log.csv", "-o", name]) == 0
    table = read_back(Path(name))
    assert pd.Timestamp(table.start[0]).utcoffset() == pd.Timedelta(9, "h")
    assert set(table.duration_unit) == {"s"}
    assert main(["detect", "log.csv", "--marks", name, "-o", "again.nc"]) == 0
    assert counts(outputs.load(Place("again.nc"))) == BATCHES


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.parquet"])
def test_text_stays_text_and_in_its_cell(name):
    labels = ["=1+1", "two\nlines", "007", "#N/A"] + ["a\r=1"] * (name != "out.xlsx")
    write_table(pd.DataFrame({"=name": labels, "cycle": 1}), Path(name))
    assert read_back(Path(name))["=name"].tolist()[:3] == labels[:3]
    assert len(read_back(Path(name))) == len(labels)
    if name == "out.xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook(name).active["A"]} == {"s"}


def test_netcdf_in_a_folder_that_its_library_cannot_name(monkeypatch):
    monkeypatch.setattr(stores, "is_beyond_netcdf", lambda path: True)
    outputs.write(open_table(plant())[["flow"]], Path("in.nc"))
    assert main(["detect", "in.nc", "-o", "out.nc"]) == 0
    assert counts(outputs.load(Place("out.nc"))) == BATCHES
