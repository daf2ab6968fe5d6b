"""Marking on the single file, in a real browser."""

import shlex
import time
from pathlib import Path

import numpy as np
import pandas
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.batches import assert_found, mixer, on_dates, whole_runs
from tests.page.hands import (
    HOSTILE,
    POINT,
    RIBBON,
    at,
    click,
    download,
    drag,
    drawn,
    mark,
    marks,
    press,
    run_shown,
    visit,
    zoom,
)
from xrcycles.cli.command import main


@pytest.fixture
def downloads(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (folder := tmp_path / "Downloads").mkdir()
    return folder


def test_the_commands_work_as_shown_and_again(tab, downloads):
    log, stages = mixer(batches=20)
    dated, truth = on_dates(log, stages, "Asia/Kolkata")
    dated.to_pandas().to_csv("my log.csv")
    assert main(["review", "my log.csv", "-o", "my page.html"]) == 0
    for cycles in ([0, 1], [2]):
        visit(tab, "my page.html")
        for _, run in stages[stages.cycle.isin(cycles)].groupby("cycle"):
            mark(tab, at(run.start.min() - 0.5), at(run.end.max() - 0.5), run.kind.iloc[0])
            tab.get_by_label("Split into stages").check()
            for start in run.start[1:]:
                click(tab, at(start - 0.5))
            fields = tab.locator(".mark-row.chosen [aria-label=stage]").all()
            for field, name in zip(fields, run.stage, strict=True):
                field.fill(name)
                field.press("Tab")
        path = download(tab, downloads)
        assert path.name in tab.inner_text("#next-steps b")
        run_shown(tab, "table")
        run_shown(tab, "page")

    saved, found = pd.read_csv(path), pd.read_csv("my-log-cycles.csv", parse_dates=["start"])
    assert saved.start.str.endswith("+05:30").all()
    assert found[["kind", "stage"]].equals(truth[["kind", "stage"]])
    assert (found.start - truth.start).abs().max() < pd.Timedelta(1.5, "s")

    visit(tab, "my page.html")
    pd.testing.assert_frame_equal(pd.read_csv(download(tab, downloads)), saved)
    zoom(tab, at(0), at(stages.end[2] + 5))
    assert {"single", "dose", "mix", "empty"} == {text["text"] for text in drawn(tab, "texts")}

    tab.click("[data-shows=mark-list]")
    for _ in range(3):
        press(tab, "Delete")
    assert tab.locator("#next-steps").is_hidden()
    assert pd.read_csv(download(tab)).empty
    run_shown(tab, "table")
    run_shown(tab, "page")
    visit(tab, "my page.html")
    assert not marks(tab)


@pytest.fixture
def runs(tab):
    """Of a page with found kinds, on which the third run is in view."""
    log, stages = mixer(batches=18)
    log.cycles.review(log.cycles.detect(), "page.html")
    visit(tab)
    runs = whole_runs(stages)
    zoom(tab, runs.start[2] - 60, runs.end[2] + 60)
    return runs


def test_drags_beside_a_mark_on_its_edge_and_too_short(tab, runs):
    start, end = runs.loc[2, ["start", "end"]]
    tab.get_by_label("Mark runs").check()
    drag(tab, start, end)
    drag(tab, end - 0.4, end + 20)  # It begins just inside the first.
    drag(tab, start - 25, start + 10)
    expected = [[start - 25, start], [start, end], [end, end + 20]]
    np.testing.assert_allclose(marks(tab), expected, atol=0.3)

    drag(tab, end + 20, end + 30, RIBBON)
    drag(tab, start + 0.3, start - 9, RIBBON)  # The mark before leaves it no room.
    np.testing.assert_allclose(marks(tab), [*expected[:2], [end, end + 30]], atol=0.3)

    press(tab, "Show all")
    drag(tab, runs.start[9], runs.start[9] + 14)
    assert "Zoom in" in tab.inner_text("#status")
    tab.keyboard.press("Delete")
    assert len(marks(tab)) == 2
    with tab.expect_event("dialog") as asked:
        tab.close(run_before_unload=True)
    assert asked.value.type == "beforeunload"
    asked.value.accept()


def test_splitting_renames_no_stage_and_undo_leaves_the_kind(tab, runs):
    start, end = runs.loc[2, ["start", "end"]]
    tab.get_by_label("Mark runs").check()
    tab.locator("#kind").press_sequentially("lid")
    drag(tab, start, end)
    tab.get_by_label("Split into stages").check()
    for x in (start + 10, start + 25):
        click(tab, x)
    names = ["close", "cool", "open"]
    for field, name in zip(tab.get_by_label("stage", exact=True).all(), names, strict=True):
        field.fill(name)
    mark(tab, *runs.loc[5, ["start", "end"]])
    tab.get_by_label("Split into stages").check()
    for x in (10, 25, 5):
        click(tab, runs.start[5] + x)
    assert marks(tab, "stages") == [names, ["close", "stage 1", "cool", "open"]]

    for _ in range(4):
        tab.keyboard.press("Control+z")
    assert marks(tab, "stages") == [names]
    assert tab.input_value("#kind") == "lid"


def test_taken_runs_keep_their_kinds_apart(tab, runs):
    tab.fill("#kind", "typed")
    for row in range(6):
        zoom(tab, runs.start[row] - 20, runs.end[row] + 20)
        click(tab, runs.start[row] + 15)
        press(tab, "Take as a mark")
    kinds = marks(tab, "kind")
    assert kinds[0] == "typed"
    assert kinds[:3] == kinds[3:]
    assert len(set(kinds)) == 3
    np.testing.assert_allclose(marks(tab), runs[["start", "end"]][:6], atol=1.5)


def test_a_taken_run_has_its_stages_and_no_run_is_saved_as_such(tab):
    log, stages = mixer(batches=12)
    runs = whole_runs(stages)
    log.cycles.review(
        xrcycles.from_table(stages), "page.html", marks=runs[:2].assign(is_run=[True, False])
    )
    visit(tab)
    tab.locator("#cycles tbody tr").nth(3).click()
    press(tab, "Take as a mark")
    mark(tab, *runs.loc[5, ["start", "end"]], mode="No run here")
    press(tab, "It is no run")
    saved, own = pd.read_csv(download(tab)), stages[stages.cycle == 3]
    assert saved.is_run.tolist() == [False, False, True, True, True, False]
    assert saved.stage.dropna().tolist() == own.stage.tolist()
    assert saved.kind.dropna().tolist() == own.kind.tolist()
    np.testing.assert_allclose(saved.start, [*runs.start[:2], *own.start, runs.start[5]], atol=0.2)


def test_a_fleet_with_hostile_names_and_undo_on_another_machine(tab, downloads):
    log, stages = mixer(batches=12)
    noise = log * 0 + np.random.default_rng(0).normal(size=log.sizes["time"])
    fleet = xr.concat([log, noise], pd.Index([HOSTILE, "noise"], name="machine"))
    data = fleet.rename(flow="$$<b>flow$$").to_dataarray("sensor").assign_attrs(title=HOSTILE)
    data.cycles.review(data.cycles.detect(state_dim="sensor"), "page.html")
    visit(tab)
    assert tab.inner_text("#title") == tab.evaluate("document.body.dataset.shown") == HOSTILE
    for run in whole_runs(stages)[:4].itertuples():
        mark(tab, run.start, run.end, HOSTILE + run.kind)
    tab.select_option("#series", label="noise")
    tab.get_by_text("Nothing repeats").wait_for()
    press(tab, "Undo")
    tab.wait_for_function("name => document.body.dataset.shown === name", arg=HOSTILE)
    assert len(marks(tab)) == 3

    assert pd.read_csv(download(tab, downloads)).machine[0] == f"'{HOSTILE}"
    assert tab.evaluate("window.ran") is None
    names = {"data": data.sel(machine=[HOSTILE]), "pandas": pandas}
    exec(tab.inner_text("#python-command"), names)
    assert_found(names["result"], stages.assign(kind=HOSTILE + stages.kind), within=2)


CLOCKS = {
    "spans": lambda seconds: pd.to_timedelta(seconds, "s"),
    "a model calendar": lambda seconds: xr.date_range(
        "2001", periods=len(seconds), freq="s", calendar="noleap", use_cftime=True
    ),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_marks_on_other_clocks_in_a_notebook(tab, clock):
    log, stages = mixer(batches=12)
    log["time"] = CLOCKS[clock](log.time.values)
    tab.set_content(log.cycles.review(log.cycles.detect())._repr_html_())
    frame = tab.frame_locator("iframe")
    frame.locator("#cycles tbody tr").nth(1).click()
    frame.get_by_role("button", name="Take as a mark").click()
    with tab.expect_download() as started:
        frame.get_by_role("button", name="Save marks").click()
    started.value.save_as("marks.csv")
    log.to_netcdf("log.nc")
    assert main(["detect", "log.nc", "--marks", "marks.csv", "-o", "cycles.nc"]) == 0
    found = xr.load_dataset("cycles.nc").recurrence_index
    assert abs(found - whole_runs(stages).start[1]).min() <= 1


@pytest.mark.filterwarnings("ignore")  # Those of Mozilla's client.
def test_look_mark_and_save_in_firefox(firefox):
    def script(text, *arguments):
        return firefox.execute_script(text, list(arguments), sandbox=None)

    def until(condition):
        deadline = time.monotonic() + 60
        while not (found := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return found

    def pixel(seconds):
        return map(round, script(f"return ({POINT})(arguments[0])", [at(seconds), None]))

    log, stages = mixer(batches=20)
    on_dates(log, stages)[0].to_pandas().to_csv("log.csv")
    assert main(["review", "log.csv", "--check", "-o", "page.html"]) == 0
    firefox.navigate(Path("page.html").resolve().as_uri())
    until(lambda: script("return window.review?.timeline.scene?.lanes.length"))
    firefox.find_element("css selector", "[value=mark]").click()
    for run in whole_runs(stages)[:3].itertuples():
        script("review.timeline.show(...arguments)", at(run.start - 20), at(run.end + 20))
        (field := firefox.find_element("id", "kind")).clear()
        field.send_keys(run.kind)
        mouse = firefox.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
        mouse.pointer_move(*pixel(run.start)).pointer_down().pointer_move(*pixel(run.end))
        mouse.pointer_up().pointer_move(*pixel(run.end + 8)).perform()
    assert "Wait of" in firefox.find_element("id", "tooltip").text

    firefox.find_element("id", "download").click()
    until(lambda: [path for path in Path().glob("log-marks-*.csv") if path.stat().st_size])
    assert main(shlex.split(firefox.find_element("id", "table-command").text)[1:]) == 0
    assert pd.read_csv("log-cycles.csv").kind.tolist() == whole_runs(stages).kind.tolist()
