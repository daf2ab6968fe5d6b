"""--events, --compare and learn --update."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.analysis.test_events import EVENTFUL, eventful
from tests.oven import events_by, lasting, oven, oven_model, rings, scaled
from xrcycles.cli.command import main

pytestmark = pytest.mark.filterwarnings("ignore:.*neither a run nor a rest")
CRON = "detect logs --like model.nc --append --events {} --fail-on-alarm -o {}"


@pytest.fixture(scope="module")
def learned():
    return oven_model(0)


@pytest.fixture(autouse=True)
def folder(learned, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    learned.to_netcdf("model.nc")
    Path("logs").mkdir()


def in_parts(log, count):
    frame = log.to_dataframe()
    return [frame.iloc[rows] for rows in np.array_split(np.arange(len(frame)), count)]


def read_sheet(path):
    return pd.read_excel(path, engine="openpyxl")


def cron(capsys, events="events.csv", output="cycles.csv"):
    status = main(CRON.format(events, output).split())
    printed = capsys.readouterr()
    assert "neither a run nor a rest" not in printed.err
    return status, printed.out.splitlines()


@pytest.mark.parametrize(
    ("events", "output", "count"),
    [
        ("events.csv", "cycles.csv", 11),
        ("events.parquet", "cycles.nc", 4),
        ("events.xlsx", "cycles.zarr", 3),
    ],
)
def test_each_event_is_told_as_it_begins_and_ends(learned, capsys, events, output, count):
    (log, _), lines = eventful(0), []
    for number, part in enumerate(in_parts(log, count)):
        part.to_csv(f"logs/{number:02}.csv")
        status, new = cron(capsys, events, output)
        assert (status == 3) == any(line.startswith("EVENT") for line in new)
        lines += new
    assert cron(capsys, events, output) == (0, [])

    table = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": read_sheet}[events[7:]](events)
    found, whole = lasting(table), lasting(events_by(log, learned))
    assert found[["event", "ongoing"]].values.tolist() == EVENTFUL
    np.testing.assert_allclose(found.n_runs, whole.n_runs, atol=1)
    assert abs(pd.to_datetime(found.start, format="ISO8601") - whole.start).max() < pd.Timedelta(
        "5s"
    )
    for row in found.itertuples():
        own = [line for line in lines if line.split(":")[0].endswith(f" {row.number}")]
        assert own[0].startswith("EVENT") and (" since " in own[-1]) == row.ongoing
        assert [line[:5] for line in own[1:]] in ([], ["ENDED"])


def test_a_drift_is_followed_though_old_logs_are_deleted(capsys):
    lines = []
    for number, part in enumerate(in_parts(oven(0, 120, scaled(1.015))[0], 12)):
        part.to_csv(f"logs/{number}.csv")
        Path(f"logs/{number - 2}.csv").unlink(missing_ok=True)
        lines += cron(capsys)[1]
    (event,) = lasting(pd.read_csv("events.csv")).itertuples()
    assert event.n_runs > 105 and sum("drift (power)" in line for line in lines) == 1
    assert not [name for name in pd.read_csv("cycles.csv") if "chart" in name]


def test_notes_stay_and_a_killed_run_is_caught_up_with(capsys):
    first, second = in_parts(eventful(0)[0], 2)
    first.to_csv("logs/1.csv")
    cron(capsys)
    table = pd.read_csv("events.csv")
    table.assign(note=np.where(table.event == "long_wait", "lunch", "")).to_csv(
        "events.csv", index=False
    )
    shutil.copy("events.csv", "before.csv")
    second.to_csv("logs/2.csv")
    cron(capsys)
    after = Path("events.csv").read_text()
    shutil.copy("before.csv", "events.csv")  # As if killed once the state was stored.
    assert cron(capsys) == (0, []) and Path("events.csv").read_text() == after
    assert pd.read_csv("events.csv").dropna(subset="note").event.tolist() == ["long_wait"]


def test_a_machine_that_falls_silent_is_told_once(capsys):
    logs, lines = [in_parts(oven(seed, 60)[0].isel(time=slice(5600)), 4) for seed in (0, 1)], []
    for number in range(4):
        for name, parts in list(zip("ab", logs, strict=True))[: 2 if number < 2 else 1]:
            parts[number].assign(machine=name).to_csv(f"logs/{name}{number}.csv")
        lines += cron(capsys)[1]
    (event,) = lasting(pd.read_csv("events.csv")).itertuples()
    assert (event.machine, event.event, event.ongoing) == ("b", "sensor_missing", True)
    assert pd.Timestamp(event.start) == logs[1][1].index[-1]
    assert sum("machine b, sensor missing" in line for line in lines) == 1


def test_an_update_ends_the_event_and_the_job_goes_on(capsys):
    first, second = in_parts(oven(0, 160, scaled(fan=1.1))[0], 2)
    first.to_csv("logs/1.csv")
    assert "odd runs (fan) since" in cron(capsys)[1][0]
    assert (
        main(["learn", "logs", "--update", "model.nc", "-o", "model.nc", "--overwrite", "-q"]) == 0
    )
    second.to_csv("logs/2.csv")
    assert cron(capsys)[1][0].startswith("ENDED 0: odd runs (fan)")


def test_marks_accept_a_run():
    log, marks = oven(0, 20, scaled(1.15, runs=[8]))
    log.to_dataframe().to_csv("log.csv")
    marks[marks.cycle == 8].to_csv("fine.csv", index=False)
    assert (
        main(["learn", "log.csv", "--update", "model.nc", "--marks", "fine.csv", "-o", "new.nc"])
        == 0
    )
    assert [rings(log, xr.load_dataset(name))[8] for name in ("model.nc", "new.nc")] == [
        True,
        False,
    ]


def test_events_of_a_state_without_a_model(capsys):
    log, _ = oven(0, 60, pause=lambda k: 900 * (k == 30))
    log.assign(on=(log.fan > 0.5) * 1).to_dataframe().to_csv("log.csv")
    command = "detect log.csv --state on=1 --interpolation previous --events e.csv -o c.csv"
    assert main(command.split()) == 0 and "long wait from" in capsys.readouterr().out
    assert main(command.replace("c.csv", "d.csv").split()) == 1
    assert "e.csv exists" in capsys.readouterr().err


def test_compare_prints_the_leading_rows(capsys):
    for number in range(6):
        log, _ = oven(number, 15, scaled(fan=1.2 if number == 4 else 1))
        log.to_dataframe().assign(machine=f"m{number}").to_csv(f"logs/{number}.csv")
    assert (
        main(["detect", "logs", "--like", "model.nc", "--compare", "machine", "-q", "-o", "c.csv"])
        == 0
    )
    header, first, *rest = (line.split() for line in capsys.readouterr().out.splitlines())
    assert header[:3] == ["group", "kind", "what"] and first[:3] == ["m4", "plate", "fan"]
    assert len(rest) == 9
