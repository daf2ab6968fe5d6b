import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.batches import assert_found, mixer, on_dates
from tests.series import detect, fleet, loop, two_products
from xrcycles.cli import messages
from xrcycles.cli.command import main
from xrcycles.files import outputs as files
from xrcycles.files.places import Place
from xrcycles.plots import overview


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fleet().to_dataset().assign(other=fleet() * 0 + np.arange(600)[:, None]).to_netcdf("in.nc")


def run(line):
    return main(["detect", *line.split(), "--var", "signal", "--state-dim", "sensor"])


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_results_equal_the_librarys(name, capsys):
    assert run(f"in.nc -o {name} --method 2 --delay 4s --embedding-dim 3 --plot out.png") == 0
    expected = detect(fleet(), 2, delay=4, embedding_dim=3)
    xr.testing.assert_equal(
        xr.load_dataset(name, **{"consolidated": False} if "zarr" in name else {}), expected
    )
    output = capsys.readouterr()
    assert "machine m1: ok, 12 cycles, period 47 s" in output.out
    assert not [line for line in output.err.splitlines() if "Compiling" not in line]
    assert sorted(os.listdir()) == sorted(["in.nc", name, "out.png"])


def test_a_table_keeps_names_as_text():
    fleet(3).assign_coords(machine=["=1+1", "@x", "a,b"]).to_netcdf("named.nc")
    assert run("named.nc -o out.csv") == 0
    table, expected = pd.read_csv("out.csv", parse_dates=["start"]), detect(fleet(3))
    assert table.groupby("machine").size().to_dict() == dict(
        zip(["'=1+1", "'@x", "a,b"], expected.n_cycles.values, strict=True)
    )
    assert table.start[0] == expected.recurrence_time[0, 0]
    assert table.length_s[0] == pytest.approx(expected.cycle_length[0, 0])


def test_a_file_a_day_a_file_a_machine_and_a_store():
    data = fleet().assign_coords(sensor=[0, 1, 2], machine=range(4))
    for k in range(4):
        data[:, 150 * k : 150 * (k + 1)].to_netcdf(f"day{9 - k}.nc")
        data[k].drop_vars("machine").to_netcdf(f"press{k}.nc")
    data.to_zarr("in.zarr", consolidated=False)
    for inputs in ("day*.nc", "press*.nc --concat-dim machine", "in.zarr"):
        assert run(f"{inputs} -o out.nc --overwrite") == 0
        np.testing.assert_array_equal(xr.load_dataset("out.nc").period, detect(data).period)


def test_no_cycle_is_lost_to_the_default_room():
    loop(40_000, 8.0).to_netcdf("fast.nc")
    assert run("fast.nc -o out.nc --method 1 --epsilon 0.2 --delta 0.5") == 0
    assert xr.load_dataset("out.nc").cycle_length.count() == 4999


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("none*.nc -o out.nc", "Nothing matches"),
        ("in.nc -o in.nc --overwrite", "would change the input"),
        ("in.nc -o link.nc --overwrite", "would change the input"),
        ("in.nc -o old.csv", "--overwrite"),
        ("in.nc -o out.txt", ".nc, .nc4, .zarr, .csv"),
        ("in.nc -o no/out.nc", "no folder"),
        ("in.nc -o mine.zarr --overwrite", "no Zarr store"),
        ("in.nc -o out.nc --var speed", "Valid are: 'signal', 'other'"),
        ("in.nc -o out.nc --method 7", "Valid are: 'auto'"),
        ("old.csv -o out.nc", "Cannot read old.csv"),
        ("in.nc -o out.nc --append", "--like MODEL"),
        ("in.nc -o out.nc --summary", ".csv"),
        ("in.nc -o out.nc --like twin.nc --min-period 9 --max-period 3", "--min-period 9 exceeds"),
        ("in.nc -o out.nc --dim machine --time no", "--time 'no'"),
        ("in.nc -o out.nc --example 1999-01-01 1999-01-02", "spans 0 samples"),
        ("in.nc twin.nc -o out.nc", "--concat-dim"),
    ],
)
def test_errors_are_one_line_and_change_nothing(line, message, capsys):
    Path("old.csv").write_text("kept")
    Path("link.nc").symlink_to("in.nc")
    Path("mine.zarr").mkdir()
    (fleet() + 1).to_netcdf("twin.nc")
    before = {path: path.stat().st_mtime_ns for path in Path().iterdir()}
    assert run(line) == 1
    (error,) = [line for line in capsys.readouterr().err.splitlines() if "Compiling" not in line]
    assert error.startswith("xrcycles: error: ")
    assert message in error
    assert {path: path.stat().st_mtime_ns for path in Path().iterdir()} == before


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_a_terminated_run_keeps_the_old_output(name, monkeypatch):
    assert run(f"in.nc -o {name} --method 1") == 0
    write = files.write
    monkeypatch.setattr(
        files, "write", lambda *given: (write(*given), signal.raise_signal(signal.SIGTERM))
    )
    assert run(f"in.nc -o {name} --method 3 --overwrite") == 130
    assert xr.load_dataset(name, **{"consolidated": False} if "zarr" in name else {}).method == 1
    assert sorted(os.listdir()) == ["in.nc", name]


def test_a_terminal_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert run("in.nc -o out.nc") == 0
    assert "100% Completed" in capsys.readouterr().err


def test_a_wrong_flag_is_one_line():
    done = subprocess.run(
        [sys.executable, "-m", "xrcycles", "detect", "in.nc"], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1


def test_a_table_of_cycles_and_their_figures(capsys):
    two_products().to_pandas().to_csv("log.csv")
    assert main(["detect", "log.csv", "-o", "out.csv", "--summary", "--plot", "out.png"]) == 0
    table = pd.read_csv("out.csv")
    assert list(table)[:8] == [
        "cycle", "start", "end", "length_s", "run_length", "kind", "likeness", "clamp_position_min",
    ]  # fmt: skip
    strokes = table.groupby("kind").ejector_position_max.mean().round(-1)
    assert sorted(strokes) == [30, 80]
    assert "The cycle is in: " in capsys.readouterr().out


def test_the_summary_leads_to_the_other_level(capsys):
    t = np.arange(6000)
    xr.Dataset({"x": ("time", np.sin(np.pi * t / 10) * (t % 300 < 200))}).to_netcdf("press.nc")
    assert main(["detect", "press.nc", "-o", "out.nc"]) == 0
    flag = re.search(r"every 300[.\d]*; for that, pass (.*)\n.*--example", capsys.readouterr().out)[
        1
    ]
    for flags in (flag, "--example 600 899"):
        assert main(["detect", "press.nc", "-o", "out.nc", "--overwrite", *flags.split()]) == 0
        assert xr.load_dataset("out.nc").period == pytest.approx(300, rel=0.01)


@pytest.mark.parametrize("name", ["cycles.nc", "cycles.zarr"])
def test_appending_from_a_growing_folder(name):
    Path("logs").mkdir()
    data = two_products().to_dataset()
    data.to_netcdf("all.nc")
    assert main(["learn", "all.nc", "-o", "model.nc", "--state-dim", "sensor"]) == 0
    for day, rows in enumerate(np.array_split(np.arange(data.sizes["time"]), 3)):
        data.isel(time=rows).to_netcdf(f"logs/{day}.nc")
        for _ in range(2):
            assert (
                main(["detect", "logs", "-o", f"logs/{name}", "--like", "model.nc", "--append"])
                == 0
            )
    found, expected = (
        files.load(Place(f"logs/{name}")),
        detect(data, like=files.load(Place("model.nc"))),
    )
    for variable in ("recurrence_index", "kind", "n_cycles"):
        xr.testing.assert_equal(found[variable], expected[variable])


def test_compiling_is_announced_once(capsys):
    def kernel(x):
        return x

    kernel.__module__ = "xrcycles.core"
    with messages.compile_notice():
        assert [numba.njit(kernel)(x) for x in (1, 2.5)] == [1, 2.5]
    assert capsys.readouterr().err.count("Compiling") == 1


@pytest.mark.parametrize("labelled", [True, False])
def test_the_picture_has_the_surrogate_of_a_fleets_model(labelled):
    data = fleet(3) if labelled else fleet(3).drop_vars("machine")
    data.to_netcdf("good.nc")
    data[0] = 0  # So the second machine is drawn.
    data.to_netcdf("new.nc")
    assert main(["learn", "good.nc", "-o", "model.nc", "--state-dim=sensor"]) == 0
    with mock.patch.object(overview, "plot", wraps=overview.plot) as plot:
        assert main(["detect", "new.nc", "-o", "out.nc", "--like=model.nc", "--plot=out.png"]) == 0
    assert plot.call_args.kwargs["like"].period == xr.load_dataset("model.nc").period.values[1]
    assert np.isfinite(plot.call_args.kwargs["ax"][1].lines[0].get_ydata()).all()


def test_marks_give_a_row_for_each_stage_and_a_picture(capsys):
    log, stages = on_dates(*mixer(batches=15))
    log.to_pandas().to_csv("log.csv")
    stages[stages.cycle < 3].to_csv("marks.csv", index=False)
    line = "detect log.csv --marks marks.csv --per stage --summary -o stages.csv --plot stages.png"
    assert main(line.split()) == 0
    table = pd.read_csv("stages.csv", parse_dates=["start"])
    assert table[["kind", "stage"]].equals(stages[["kind", "stage"]])
    assert (table.start - stages.start).abs().max() < pd.Timedelta("2s")
    assert table.groupby("stage").power_mean.mean().idxmax() == "mix"
    assert "15 cycles" in capsys.readouterr().out
    assert Path("stages.png").stat().st_size > 10_000

    assert main(["learn", "log.csv", "--marks", "stages.csv", "-o", "model.nc"]) == 0
    assert main(["detect", "log.csv", "--like", "model.nc", "-o", "cycles.nc"]) == 0
    assert_found(xr.load_dataset("cycles.nc"), stages)


def test_stages_without_marks():
    log, stages = mixer(batches=15)
    log.to_netcdf("log.nc")
    assert (
        main(["detect", "log.nc", "--stages", "--min-wait", "5", "--per", "stage", "-o", "s.csv"])
        == 0
    )
    np.testing.assert_allclose(pd.read_csv("s.csv").start, stages.start, atol=2)


def test_a_controllers_state_gives_the_runs(capsys):
    mode = ["idle", "cut", "cut", "idle", "cut", "idle", "cut", "idle"]
    program = ["", "a", "a", "", "b", "b", "b", ""]
    log = xr.Dataset({"mode": ("time", mode), "program": ("time", program)})
    log.assign_coords(time=[0, 5, 7, 9, 20, 23, 24, 30]).to_netcdf("log.nc")
    line = "detect log.nc --state mode=cut --kind program --min-wait 2 -o cycles.csv"
    assert main(line.split()) == 0
    table = pd.read_csv("cycles.csv")
    assert table[["start", "run_length", "kind"]].values.tolist() == [[5, 4, "a"], [20, 10, "b"]]
    assert main([*line.replace("=cut", "=CUT").split(), "--overwrite"]) == 1
    assert "is never 'CUT'" in capsys.readouterr().err
