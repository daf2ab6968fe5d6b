"""`review --serve`: the whole loop in a real browser, and what the server answers to."""

import http.client
import json
import socket
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests import batches
from tests.batches import RECIPES, mixer, on_dates, whole_runs
from tests.labelled.test_storage import STORED, two_products
from tests.page.hands import (
    at,
    cells,
    hover,
    mark,
    marks,
    press,
    served,
    settled,
    view,
    visit,
    work,
    zoom,
)
from xrcycles.cli.command import main


def logged(name, seed, **options):
    log, stages = mixer(seed, **options)
    on_dates(log, stages)[0].to_pandas().to_csv(name)
    return whole_runs(stages)


def mark_run(tab, run, kind=None, **options):
    mark(tab, at(run.start - 0.5), at(run.end - 0.5), kind or run.kind, **options)


def ask(link, name, host=None, **details):
    """The status and the body. Without a name, of the page."""
    parts = urlsplit(link)
    connection = http.client.HTTPConnection(parts.netloc, timeout=200)
    method, body = ("POST", json.dumps(details)) if name else ("GET", None)
    connection.request(method, parts.path + name, body, {"Host": host or parts.netloc})
    with connection.getresponse() as answer:
        status, text = answer.status, answer.read().decode()
    connection.close()
    return status, json.loads(text) if name and status != 403 else text


def as_mark(run, **others):
    edges = [at(run.start), at(run.end)]
    own = {"series": [], "isRun": True, "isAccepted": False, "kind": run.kind, "stages": [""]}
    return own | {"edges": edges} | others


def test_open_mark_apply_correct_apply_save_and_watch_another_day(tab):
    runs = logged("monday.csv", 0, batches=40)
    with served("monday.csv") as link:
        visit(tab, link)
        assert tab.inner_text("#title") == "monday.csv"
        for _, run in runs[:6].iterrows():
            mark_run(tab, run)
        zoomed = view(tab)
        assert "Kinds: kind 0, kind 1, kind 2 → double, flush, single." in work(tab, "Apply")
        assert view(tab) == zoomed
        assert cells(tab, "cycles").Kind.tolist() == runs.kind.tolist()

        for row in tab.locator(".mark-row").all()[2::3]:  # A flush is no batch.
            row.get_by_role("button", name="It is no run").click()
        batches = runs[runs.kind != "flush"]
        said = work(tab, "Apply")
        assert f"Cycles: 40 → {len(batches)}." in said
        assert f"Runs: {40 - len(batches)} gone." in said
        assert "Nothing has changed" in work(tab, "Apply")

        # While the file cannot be written, marks wait in the tab.
        kept = Path("monday-marks.csv").read_bytes()
        pd.read_csv("monday-marks.csv").assign(remark="mine").to_csv("monday-marks.csv")
        for _, run in runs[6:8].iterrows():
            mark_run(tab, run)
        tab.get_by_text("would lose its columns").wait_for()
        press(tab, "Undo")
        Path("monday-marks.csv").write_bytes(kept)
        settled(tab)
        assert len(pd.read_csv("monday-marks.csv")) == 7
        press(tab, "Undo")
        for what in ("model", "table", "page"):
            assert work(tab, f"Save {what}").startswith("Wrote monday-")
    written = ["monday-cycles.csv", "monday-marks.csv", "monday-model.nc", "monday-page.html"]
    assert sorted(path.name for path in Path().iterdir()) == [*written, "monday.csv"]
    table = pd.read_csv("monday-cycles.csv")
    assert table.kind.tolist() == batches.kind.tolist()
    assert main(["detect", "monday.csv", "--marks", "monday-marks.csv", "-o", "same.csv"]) == 0
    assert pd.read_csv("same.csv").start.equals(table.start)
    visit(tab, "monday-page.html")
    assert marks(tab, "isRun") == [True, True, False] * 2

    other = logged("tuesday.csv", 1, batches=30)
    words = ["detect", "tuesday.csv", "--like", "monday-model.nc", "--check", "-o", "watched.csv"]
    assert main(words) == 0
    watched = pd.read_csv("watched.csv")
    assert watched.kind.tolist() == other.kind[other.kind != "flush"].tolist()
    assert watched.alarm.sum() <= 1


def test_an_accepted_alarm_updates_the_model_and_a_new_name_is_a_new_kind(tab):
    single = {"single": RECIPES["single"]}
    logged("good.csv", 0, batches=130, recipes=single, waits=(12, 40))
    assert main(["learn", "good.csv", "-o", "model.nc"]) == 0
    log, stages = mixer(1, 24, single | {"flush": RECIPES["flush"]}, waits=(12, 40))
    runs = whole_runs(stages)
    odd = runs.loc[2]
    log["power"] = log.power.where((log.time < odd.start) | (log.time > odd.end), log.power * 1.1)
    on_dates(log, stages)[0].to_pandas().to_csv("today.csv")
    with served("today.csv", "--like", "model.nc", "--save-model", "model.nc") as link:
        visit(tab, link)
        for _, run in runs[runs.kind == "flush"][:3].iterrows():
            mark_run(tab, run)
        assert "flush" in work(tab, "Apply")
        assert (cells(tab, "cycles").Kind == "flush").tolist() == (runs.kind == "flush").tolist()
        tab.click("[data-shows=cycles]")
        tab.locator("#cycles tbody tr").nth(2).click()
        assert "of power" in tab.inner_text("#chosen")
        tab.locator("#close-up").wait_for()
        assert "Alarms: " in work(tab, "Accept the alarm")
        assert cells(tab, "cycles").Alarm[2] == ""

        before = Path("model.nc").read_bytes()
        tab.once("dialog", lambda asked: asked.dismiss())
        assert work(tab, "Save model") == "model.nc stays as it was."
        assert Path("model.nc").read_bytes() == before
        tab.once("dialog", lambda asked: asked.accept())
        assert work(tab, "Save model") == "Wrote model.nc."
    assert main(["detect", "today.csv", "--like", "model.nc", "--check", "-o", "now.csv"]) == 0
    now = pd.read_csv("now.csv")
    assert not now.alarm[2]
    assert (now.kind == "flush").tolist() == (runs.kind == "flush").tolist()


def test_no_mark_is_lost_to_a_tab_a_failed_teaching_or_a_restart(new_tab):
    runs = logged("log.csv", 0, batches=20)
    one, other = new_tab(), new_tab()
    with served("log.csv") as link:
        visit(one, link)
        visit(other, link)
        mark_run(one, runs.loc[2], mode="No run here")
        assert "Mark a few runs too" in work(one, "Apply")
        assert len(cells(one, "cycles")) == 20
        mark_run(other, runs.loc[0])
        mark_run(one, runs.loc[1])
        one.close()
        other.wait_for_function("() => review.marks.all.length === 3")
        assert pd.read_csv("log-marks.csv").is_run.tolist() == [True, True, False]

        # Another tab, which had not yet heard of the first mark.
        clash = as_mark(runs.loc[0], edges=[at(runs.start[0] + 9), at(runs.end[0] + 9)])
        assert len(ask(link, "marks", added=[clash])[1]["marks"]) == 4
        assert "row 2 overlaps row 3" in work(other, "Apply")
    mark_run(other, runs.loc[3])
    other.get_by_text("Some marks are not saved").wait_for()
    assert other.get_by_role("button", name="Save marks").is_visible()

    with served("log.csv") as link:
        visit(third := new_tab(), link)
        assert "The marks are not applied" in third.text_content("#warnings")
        third.click("[data-shows=mark-list]")
        third.locator(".mark-row", has_text="Row 3").get_by_text("Delete").click()
        assert "→ double, single" in work(third, "Apply")
        for _ in range(3):
            press(third, "Delete")
        settled(third)
        assert pd.read_csv("log-marks.csv").empty
        assert "→ kind 0, kind 1, kind 2" in work(third, "Apply")


def test_any_machine_every_sample_and_another_level(new_tab):
    t = np.arange(120_000)
    wave = np.sin(2 * np.pi * t / 200) * (t % 4000 < 3000)
    noise = np.random.default_rng(0).normal(0, 0.02, (7, len(t)))
    fleet = xr.DataArray(wave + noise, {"machine": list("abcdefg"), "time": t}, name="signal")
    fleet.to_netcdf("fleet.nc")
    tab, other = new_tab(), new_tab()
    with served("fleet.nc") as link:
        visit(tab, link)
        visit(other, link)
        tab.select_option("#series", label="g")
        tab.wait_for_selector("body[data-shown=g]", state="attached")
        assert "≈" in hover(tab, 70_000)
        zoom(tab, 70_000, 70_100)
        line = "review.timeline.lines.best(0, 70000, 70100)"
        tab.wait_for_function(f"() => {line}.samplesPerBin === 1")
        x, y = (tab.evaluate(f"Array.from({line}.{name})") for name in "xy")
        assert set(range(70_000, 70_101)) <= set(x)
        np.testing.assert_allclose(y, fleet.sel(machine="g", time=x), atol=1e-6)

        first = tab.inner_text("#facts")
        assert "Cycles: " in work(tab, "Take that level")
        periods = [cells(tab, "fleet").Period[0], first.split("usually ")[1].split()[0]]
        periods = sorted(float(text.replace(",", "")) for text in periods)
        assert periods == pytest.approx([200, 4000], rel=0.01)
        other.get_by_role("button", name="Go back").wait_for()
        work(tab, "Go back")
        assert tab.inner_text("#facts") == first


def test_the_server_answers_only_its_own_link_and_writes_only_its_files():
    data, truth = batches.press(0, 12)
    log = data.to_dataset("sensor").assign(
        mode=("time", (data[:, :2].sum("sensor") > 1).values * 1)
    )
    log.to_netcdf("log.nc")
    with served("log.nc", "--state", "mode=1") as link:
        parts = urlsplit(link)
        assert parts.hostname == "127.0.0.1"
        with socket.socket() as same_port:  # It would be taken, if the server had every address.
            same_port.bind(("127.0.0.2", parts.port))
        status, page = ask(link, "")
        assert (status, "log.nc" in page) == (200, True)
        for name in ("", "front", "write"):
            for wrong in (f"http://{parts.netloc}/", f"{link[:-2]}/", f"{link[:-1]}x/"):
                assert ask(wrong, name, what="model")[0] == 403
            assert ask(link, name, f"example.org:{parts.port}", what="model")[0] == 403
        assert ask(link, "write", what="../other.nc")[0] == 400
        assert ask(link, "write", what="model", path="other.nc")[0] == 400
        assert ask(link, "marks", added=[{"edges": "none"}])[0] == 400
        assert [path.name for path in Path().iterdir()] == ["log.nc"]

        assert ask(link, "write", what="model") == (200, {"isWritten": True})
        assert (
            main(["review", "log.nc", "--serve", "--port", str(parts.port), "--state", "mode=1"])
            == 1
        )
    assert main(["detect", "log.nc", "--like", "log-model.nc", "-o", "cycles.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("cycles.csv").start, truth.start, atol=1.5)


def test_a_file_of_marks_is_never_rewritten_with_a_loss(capsys):
    runs = logged("log.csv", 0, batches=12)
    dates = {name: pd.to_datetime(at(runs[name][:3]), unit="ms") for name in ("start", "end")}
    runs[:3].assign(**dates, remark="seen by the late shift").to_csv("theirs.csv")
    before = Path("theirs.csv").read_bytes()
    assert main(["review", "log.csv", "--serve", "--marks", "theirs.csv"]) == 1
    assert "would lose its columns 'remark'" in capsys.readouterr().err
    with served("log.csv", "--marks", "theirs.csv", "--save-marks", "ours.csv") as link:
        ask(link, "marks", added=[as_mark(runs.loc[3], kind="=1+1")])
        ours = pd.read_csv("ours.csv")
        assert ours.kind.tolist() == [*runs.kind[:3], "'=1+1"]
        ours[1:].to_csv("ours.csv", index=False)  # As a spreadsheet might, while the server runs.
        _, answer = ask(link, "marks", added=[as_mark(runs.loc[4])])
        assert [own["kind"] for own in answer["marks"]] == [*runs.kind[1:3], "=1+1", runs.kind[4]]
    assert Path("theirs.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ([], 2, "needs --serve, or -o"),
        (["-o", "page.html", "--save-model", "m.nc"], 2, "--save-model needs --serve"),
        (["--serve", "--save-table", "log.csv"], 1, "would change the input"),
        (["--serve", "--save-table", "log-marks.csv"], 1, "would change the input"),
        (["--serve", "--marks", "marks.xlsx"], 1, "Name one with --save-marks"),
    ],
)
def test_flags_that_do_not_fit(capsys, words, status, said):
    logged("log.csv", 0, batches=4)
    try:
        ended = main(["review", "log.csv", *words])
    except SystemExit as stop:
        ended = stop.code
    assert (ended, said in capsys.readouterr().err) == (status, True)


@pytest.mark.parametrize(
    "inputs", [["*.csv"], ["."], ["log-cycles.csv", "log-marks.csv", "log.csv"]]
)
def test_what_it_has_written_beside_the_log_is_no_input(capsys, inputs):
    runs = logged("log.csv", 0, batches=12)
    stem = Path.cwd().name if inputs == ["."] else "log"
    for name in ("cycles", "marks", "marks-20250106-143000"):
        runs.to_csv(f"{stem}-{name}.csv")
    assert main(["review", *inputs, "-o", "page.html"]) == 0
    printed = capsys.readouterr()
    assert ("12 cycles" in printed.out, "warning" in printed.err) == (True, False)


def test_a_model_without_a_baseline_is_served_too():
    two_products().to_netcdf("log.nc")
    with served("log.nc", "--like", str(STORED.with_name("model_format_1.nc"))) as link:
        _, series = ask(link, "series", series=0)
        stored = xr.load_dataset(STORED.with_name("result_format_2.nc"))
        assert series["facts"][0][0] == f"{int(stored.n_cycles)} cycles"
        assert ask(link, "closeUp", series=0, row=3)[1]["band"]


def test_the_logs_own_stops_and_a_lasting_fault_are_not_taken_for_good():
    log, stages = mixer(batches=240, recipes={"single": RECIPES["single"]}, waits=(20, 40))
    runs = whole_runs(stages)
    for first in (30, 70, 110):
        is_stopped = (log.time >= runs.start[first]) & (log.time < runs.end[first + 8])
        log = log.where(~is_stopped, np.random.default_rng(first).normal(0, 0.06, log.time.size))
    log["power"] = log.power.where(log.time < runs.start[185], log.power * 1.2)
    log.to_netcdf("log.nc")
    with served("log.nc") as link:
        events = ask(link, "series", series=0)[1]["events"]
    assert events["event"].count("long_wait") == 3
    assert ("power", True) in zip(events["sensor"], events["ongoing"], strict=True)


def test_two_programmes_that_are_marked_under_one_name_are_both_good():
    recipes = {name: RECIPES[name] for name in ("single", "double")}
    runs = logged("log.csv", 0, batches=60, recipes=recipes)
    with served("log.csv") as link:
        ask(link, "marks", added=[as_mark(run, kind="batch") for _, run in runs[:4].iterrows()])
        assert ask(link, "apply", level={})[0] == 200
        facts = [figure for figure, *_ in ask(link, "series", series=0)[1]["facts"]]
    assert facts[0] == "60 cycles"
    assert facts[2] in ("0 with an alarm", "1 with an alarm")
