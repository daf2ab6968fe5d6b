"""The page, used with a mouse in a real browser."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.batches import assert_found, mixer, on_dates, whole_runs
from tests.series import START, detect
from xrcycles.cli.command import main

HOSTILE = '=</script><img src=x onerror="window.ran=1">, "Ø"'
ZERO = (START - np.datetime64(0, "s")) / np.timedelta64(1, "ms")


def visit(tab, name="page.html"):
    tab.goto(Path(name).resolve().as_uri())
    tab.wait_for_selector("body[data-shown]", state="attached")


def zoom(tab, start, end):
    tab.evaluate("ends => review.editor.timeline.show(...ends)", [start, end])
    tab.locator("#timeline").scroll_into_view_if_needed()
    tab.wait_for_timeout(100)


def point(tab, x):
    return tab.evaluate(
        """x => { const { frame, view, pixel } = review.editor.timeline;
            return [frame.left + (x - view.start) / pixel, frame.top + frame.height / 2]; }""",
        x,
    )


def drag(tab, start, end):
    tab.mouse.move(*point(tab, start))
    tab.mouse.down()
    tab.mouse.move(*point(tab, end), steps=4)
    tab.mouse.up()


def click(tab, x):
    tab.mouse.click(*point(tab, x))
    tab.wait_for_timeout(350)  # Or the next would make a double click of it.


def edges(tab):
    return [mark["edges"] for mark in tab.evaluate("review.editor.marks.all")]


def save(tab):
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Save marks").click()
    download.value.save_as("marks.csv")
    return pd.read_csv("marks.csv")


def test_look_mark_save_and_detect(tab):
    log, stages = mixer(batches=20)
    dated, truth = on_dates(log, stages, "Asia/Kolkata")
    dated.to_pandas().to_csv("my log.csv")
    assert main(["review", "my log.csv", "-o", "page.html"]) == 0
    visit(tab)

    def at(seconds):
        return ZERO + 1000 * (seconds + 5.5 * 3600 - 0.5)

    for _, run in stages[stages.cycle < 3].groupby("cycle"):
        zoom(tab, at(run.start.min() - 20), at(run.end.max() + 20))
        tab.get_by_label("Mark runs").check()
        tab.locator("#kind").fill(run.kind.iloc[0])
        drag(tab, at(run.start.min()), at(run.end.max()))
        tab.get_by_label("Split into stages").check()
        for start in run.start[1:]:
            click(tab, at(start))
        for field, name in zip(
            tab.locator(".mark-row.chosen [aria-label=stage]").all(), run.stage, strict=True
        ):
            field.fill(name)
            field.press("Tab")
    saved = save(tab)
    assert (pd.to_datetime(saved.start) - truth.start[: len(saved)]).abs().max() < pd.Timedelta(
        1, "s"
    )

    assert main(shlex.split(tab.inner_text("#command"))[1:]) == 0
    found = pd.read_csv("cycles.csv", parse_dates=["start"])
    assert found.kind.tolist() == whole_runs(truth).kind.tolist()
    assert (found.start - whole_runs(truth).start).abs().max() < pd.Timedelta(1.5, "s")

    assert main(["review", "my log.csv", "--marks", "marks.csv", "-o", "again.html"]) == 0
    visit(tab, "again.html")
    pd.testing.assert_frame_equal(save(tab), saved)

    # The stages' names are drawn only where they have room.
    names = "review.editor.timeline.part('marks').data.stage.filter(Boolean).length"
    assert tab.evaluate(names) < len(saved)
    zoom(tab, at(0), at(stages.end[len(saved)]))
    tab.wait_for_function(f"() => {names} === {len(saved)}")


def test_take_adjust_delete_undo_and_the_warning_on_leaving(tab):
    log, stages = mixer(batches=12)
    result, runs = log.cycles.detect(like=stages[stages.cycle < 6]), whole_runs(stages)
    log.cycles.review(result, "page.html")
    visit(tab)
    for _ in range(2):
        tab.get_by_role("columnheader", name="Run").click()
    tab.locator("#cycles tbody tr").first.click()
    longest = runs.loc[int(result.run_length.argmax("cycle"))]
    view = tab.evaluate("[review.editor.timeline.view.start, review.editor.timeline.view.end]")
    assert longest.start - 60 < view[0] < longest.start < longest.end < view[1] < longest.end + 60

    zoom(tab, *view)
    tab.mouse.move(*point(tab, longest.start + 25))
    tab.get_by_text("Stage: mix").wait_for()
    tab.get_by_role("button", name="Take the cycle").click()
    (taken,) = edges(tab)
    np.testing.assert_allclose(
        taken, [*stages.start[stages.cycle == longest.name], longest.end], atol=1
    )

    tab.get_by_label("Mark runs").check()
    drag(tab, taken[-1], taken[-1] + 9)
    assert edges(tab)[0] == pytest.approx([*taken[:-1], taken[-1] + 9], abs=0.5)
    drag(tab, taken[0] - 25, taken[0] + 20)  # It stops at the mark that is there.
    assert edges(tab)[1] == pytest.approx([taken[0] - 25, taken[0]], abs=0.5)
    tab.get_by_role("button", name="Delete").last.click()
    assert len(edges(tab)) == 1
    for _ in range(3):
        tab.get_by_role("button", name="Undo").click()
    assert edges(tab) == [taken]

    with tab.expect_event("dialog") as asked:
        tab.close(run_before_unload=True)
    assert asked.value.type == "beforeunload"
    asked.value.accept()


def test_a_stretch_without_a_run_is_kept_and_can_be_added(tab):
    log, stages = mixer(batches=12)
    runs = whole_runs(stages)
    marks = runs[:5].assign(is_run=[True] * 4 + [False])
    log.cycles.review(xrcycles.from_table(runs), "page.html", marks=marks)
    visit(tab)
    tab.get_by_role("button", name="It is no run").first.click()
    saved = save(tab)
    assert saved.is_run.tolist() == [False, True, True, True, False]
    assert saved.kind.fillna("").tolist() == ["", *runs.kind[1:4], ""]
    np.testing.assert_allclose(saved[["start", "end"]], marks[["start", "end"]])


def test_a_fleet_with_hostile_names_and_a_machine_without_cycles(tab):
    log, stages = mixer(batches=12)
    noise = log * 0 + np.random.default_rng(0).normal(size=log.sizes["time"])
    fleet = xr.concat([log, noise, log], pd.Index([HOSTILE, "noise", "third"], name="machine"))
    fleet = fleet.rename(flow="$$<b>flow$$")
    fleet.cycles.review(fleet.cycles.detect(), "page.html", details=2)
    visit(tab)
    assert tab.inner_text("#title") == "Cycles of machine noise"
    assert "No cycles were found" in tab.inner_text("#sentences")
    assert tab.locator("#fleet-table tbody tr").count() == 3

    tab.locator("#fleet-table tr.choosable").last.click()
    tab.wait_for_function("name => document.body.dataset.shown === name", arg=HOSTILE)
    tab.get_by_label("Mark runs").check()
    for run in whole_runs(stages)[:3].itertuples():
        zoom(tab, run.start - 20, run.end + 20)
        tab.locator("#kind").fill(HOSTILE + run.kind)
        drag(tab, run.start, run.end)
    marks = save(tab)
    assert marks.machine[0] == f"'{HOSTILE}"
    assert tab.evaluate("window.ran") is None
    taught = fleet.sel(machine=[HOSTILE]).cycles.detect(like=marks)
    assert_found(taught, stages.assign(kind=HOSTILE + stages.kind), within=2)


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
    page = log.cycles.review(log.cycles.detect())
    tab.set_content(page._repr_html_())
    frame = tab.frame_locator("iframe")
    frame.locator("#cycles tbody tr").nth(1).click()
    frame.get_by_role("button", name="Take the cycle").click()
    with tab.expect_download() as download:
        frame.get_by_role("button", name="Save marks").click()
    download.value.save_as("marks.csv")
    log.to_netcdf("log.nc")
    assert main(["detect", "log.nc", "--marks", "marks.csv", "-o", "cycles.nc"]) == 0
    assert (
        abs(xr.load_dataset("cycles.nc").recurrence_index - whole_runs(stages).start[1]).min() <= 1
    )


def test_a_spike_survives_thinning_and_an_outage_breaks_the_line(tab, monkeypatch):
    monkeypatch.setattr("xrcycles.page.review.LINE_BYTES", 20_000)
    values = np.sin(np.arange(60_000) / 300)
    values[31_234] = 9
    data = xr.DataArray(values, {"time": np.arange(60_000) + 9e3 * (np.arange(60_000) > 45_000)})
    xrcycles.review(data, detect(data), "page.html")
    visit(tab)
    drawn = tab.evaluate("Array.from(review.editor.timeline.part('lines').data.y0)")
    assert np.nanmax(drawn) == pytest.approx(0.425)
    assert np.isnan(drawn).any()
    assert "thinned to the extremes of every 60 samples" in tab.inner_text("#note")
