"""What the single file shows, in a real browser."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests import batches
from tests.batches import mixer, on_dates, whole_runs
from tests.page.hands import (
    NEXT_FRAME,
    at,
    cells,
    click,
    drawn,
    hover,
    point,
    press,
    view,
    visit,
    zoom,
)
from tests.series import detect
from xrcycles.cli.command import main

LANE = "k => { const { top, bottom } = review.timeline.scene.lanes[k]; return [top, bottom]; }"


def axis_of(tab, lane):
    ticks, (top, bottom) = drawn(tab, "yTicks"), tab.evaluate(LANE, lane)
    return [float(text.replace(",", "")) for y, text in ticks if top < y < bottom]


def titles(tab):
    return tab.locator("#titles span").all_inner_texts()


def test_axes_suit_a_narrow_range_and_follow_the_zoom(tab):
    log, _ = mixer(batches=12)
    rise = 101_322 + 2 * log.time / log.time[-1]
    log["pressure"] = rise.assign_attrs(units="Pa")
    log.cycles.review(log[["flow"]].cycles.detect(), "page.html")
    visit(tab)
    lane = titles(tab).index("pressure [Pa]")
    assert {101_322, 101_324} <= set(axis_of(tab, lane))
    zoom(tab, 500, 510)
    ticks = axis_of(tab, lane)
    assert len(set(ticks)) == len(ticks) > 1
    assert rise[499] <= min(ticks) < max(ticks) <= rise[511]
    said = re.search(r"pressure ([\d,.]+) Pa", hover(tab, 505))[1]
    assert float(said.replace(",", "")) == pytest.approx(float(rise[505]), abs=2e-5)
    # The pointer's pixels are Bokeh's, whatever room the labels take.
    plot = "review.timeline.plot"
    frame = [tab.evaluate(f"{plot}.view.frame.bbox.{x} - {plot}.{x}") for x in ("left", "width")]
    assert frame == [0, 0]


def test_hovering_names_runs_waits_and_outages_and_stays_on_the_screen(tab):
    log, stages = mixer(batches=14, waits=(40, 60))
    runs = whole_runs(stages)
    log = log.where((log.time < runs.end[9] + 20) | (log.time > runs.start[12] - 20), drop=True)
    log = log.assign({f"copy {k}": log.flow * k for k in range(1, 13)})
    log.cycles.review(log.cycles.detect(like=stages[stages.cycle < 6]), "page.html")
    visit(tab)
    assert re.search("Cycle 1, double Stage mix", hover(tab, runs.start[1] + 30))
    assert re.search(r"Wait of [45]\d[\d.]* after cycle 1", hover(tab, runs.end[1] + 20))
    assert re.search("no value.*Outage: nothing is logged for", hover(tab, runs.start[11]))

    tab.click("#sensors summary")
    for box in tab.locator("#sensor-list input").all():
        box.check()
    tab.keyboard.press("Escape")
    assert len(titles(tab)) == 14
    press(tab, "Hide flow")
    assert "flow" not in titles(tab)
    tab.evaluate(NEXT_FRAME)
    for x, y in ((runs.start[0] + 9, 150), (runs.start[13] + 9, 675)):
        tab.mouse.move(point(tab, x)[0], y)
        box = tab.locator("#tooltip").bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 1366
        assert 0 <= box["y"] < box["y"] + box["height"] <= 680


def test_an_alarm_is_drawn_with_its_sensor_its_band_and_its_place(tab):
    def dented(run):
        run[24:34, 1] += 1
        return run

    data, truth = batches.press(0, 120, dented, spoilt=4)
    data = data.to_dataset("sensor")
    data = data.assign({f"copy {k}": data.force * k for k in range(1, 9)})
    result, good = xrcycles.from_table(truth), {"baseline": slice(110)}
    checked, events = data.cycles.check(result, **good), data.cycles.events(result, **good)
    data.cycles.review(result, "page.html", checked=checked, events=events, **good)
    visit(tab)
    assert "speed" not in titles(tab)
    first = cells(tab, "events").loc[0, ["Event", "End", "Sensor", "Runs"]]
    assert first.tolist() == ["odd runs", "ongoing", "speed", "4"]

    tab.click("[data-shows=alarms]")
    tab.locator("#alarms tbody tr").first.click()
    tab.wait_for_function("() => review.closeUp.plot?.drawn.bands")
    assert titles(tab)[0] == tab.inner_text("#close-up-title") == "speed"
    (place,) = [line["xs"][0] for line in drawn(tab, "lines") if line["line_color"] == "#c8321a"]
    assert 22 < place - truth.start[119] < 36

    (band,), (_, run) = (drawn(tab, name, "review.closeUp.plot") for name in ("bands", "lines"))
    half = len(band["xs"]) // 2
    ceiling = np.interp(run["xs"], band["xs"][:half], band["ys"][half:][::-1])
    above = np.array(run["xs"])[run["ys"] < ceiling - 10]  # Pixels count downwards.
    assert len(above) >= 8
    assert 22 < np.median(above) < 36


def test_a_long_log_shows_a_figure_of_each_cycle_and_keeps_its_last_alarm(tab):
    count, random = 21_000, np.random.default_rng(0)
    values = np.tile([0, 0, 1, 3, 3, 2, 1, 0.0], count + 1) + random.normal(0, 0.02, 8 * count + 8)
    values[-13:-11] += 1
    data = xr.DataArray(values, {"time": np.arange(len(values), dtype=float)})
    start = 8.0 * np.arange(count)
    runs = pd.DataFrame(
        {"start": start, "end": start + 7, "kind": random.choice(["a", "b"], count)}
    )
    result = xrcycles.from_table(runs)
    checked = data.cycles.check(result, false_alarms=1e-3)
    assert checked.alarm[-1]
    data.cycles.review(result, "page.html", checked=checked)
    visit(tab)
    assert not drawn(tab, "shades")
    tab.select_option("#figure", label="Score")
    assert len({dot["fill_color"] for dot in drawn(tab, "dots")}) == 2
    signs = drawn(tab, "signs")
    assert max(sign["x"] for sign in signs) > start[-1]
    assert tab.evaluate("Object.keys(review.timeline.plot.sources).at(-1)") == "signs"
    assert cells(tab, "alarms").Cycle[0] == str(count - 1)
    assert tab.inner_text("[data-shows=alarms] span") == str(int(checked.alarm.sum()))

    click(tab, start[-1], signs[0]["y"])
    assert tab.inner_text("#chosen-title").startswith(f"Cycle {count - 1}")
    assert len(drawn(tab, "shades")) > 1


def test_a_spike_survives_thinning_and_an_outage_breaks_the_line(tab, monkeypatch):
    monkeypatch.setattr("xrcycles.page.single_file.LINE_BYTES", 24_000)
    values = np.sin(np.arange(60_000) / 300)
    values[31_234] = 9
    data = xr.DataArray(values, {"time": np.arange(60_000) + 9e3 * (np.arange(60_000) > 45_000)})
    xrcycles.review(data, detect(data), "page.html")
    visit(tab)
    assert tab.evaluate("review.timeline.scene.lanes[0].high") == pytest.approx(9)
    line = max(drawn(tab, "lines"), key=lambda own: len(own["xs"]))
    assert np.array(line["xs"])[np.isnan(line["ys"])] == pytest.approx([54_001])
    assert "thinned to the extremes of every 60 samples" in tab.inner_text("#thinned")


def test_the_strip_the_keys_and_the_table_without_a_mouse(tab):
    log, stages = mixer(batches=230, waits=(12, 30))
    runs = whole_runs(stages)
    log.cycles.review(xrcycles.from_table(runs), "page.html")
    visit(tab)
    y = tab.locator("#strip").bounding_box()["y"] + 15
    ends = [point(tab, x)[0] for x in (2000, 4000, 3000, 9000)]
    for (first, last), expected in ((ends[:2], [2000, 4000]), (ends[2:], [8000, 10_000])):
        tab.mouse.move(first, y)
        tab.mouse.down()
        tab.mouse.move(last, y, steps=3)
        tab.mouse.up()
        assert view(tab) == pytest.approx(expected, abs=30)
    click(tab, 9000)
    tab.keyboard.press("+")
    assert view(tab) == pytest.approx([8500, 9500], abs=30)

    tab.locator("#cycles th").get_by_text("Run", exact=True).focus()
    for key in ("Enter", "Tab", "Tab", "Tab", "End", "Enter"):
        tab.keyboard.press(key)
    lengths = runs.end - runs.start
    chosen = runs.loc[int(re.search(r"\d+", tab.inner_text("#chosen-title"))[0])]
    assert chosen.end - chosen.start == lengths.max()
    assert chosen.start - 90 < view(tab)[0] < chosen.start
    assert "201 to 230 of 230" in tab.inner_text("#cycles")


def test_the_next_doubtful_run_is_the_one_least_like_its_kind(tab):
    data, truth = batches.press(0, 30)
    truth.loc[17, "end"] -= 45
    data.cycles.review(xrcycles.from_table(truth), "page.html")
    visit(tab)
    press(tab, "Next doubtful run")
    assert tab.inner_text("#chosen-title").startswith("Cycle 17,")
    press(tab, "Next doubtful run")
    assert not tab.inner_text("#chosen-title").startswith("Cycle 17,")


@pytest.mark.parametrize("form", ["a named zone", "offsets in a table"])
def test_times_are_the_logs_own_on_both_sides_of_a_change_of_clocks(tab, form):
    log, stages = mixer(batches=110)
    dated, truth = on_dates(log, stages, "Europe/Berlin")
    runs = whole_runs(truth)
    assert runs.start.map(lambda time: time.utcoffset()).nunique() == 2
    if form == "a named zone":
        dated.cycles.review(dated.cycles.detect(like=runs[:6]), "page.html")
    else:
        dated.to_pandas().to_csv("mixer 3.csv")
        assert main(["review", "mixer 3.csv", "-o", "page.html"]) == 0
    visit(tab)
    shown = pd.to_datetime(cells(tab, "cycles").Start)
    assert (shown - runs.start.dt.tz_localize(None)).abs().max() < pd.Timedelta(3, "s")
    zoom(tab, at(10_000), at(11_600))
    labels = [text[:5] for _, text in drawn(tab, "xTicks")]
    assert "03:00" in labels
    assert not any(text.startswith("02") for text in labels)
    assert tab.inner_text("#title") == ("Cycles" if form == "a named zone" else "mixer 3.csv")


def test_a_fleet_has_first_the_dead_and_the_one_that_differs(tab):
    logs = [mixer(seed, batches=60)[0].isel(time=slice(6000)) for seed in range(11)]
    logs[9]["power"] = logs[9].power * 1.15
    logs[4] = logs[4] * 0
    logs[6] = logs[6].where(logs[6].time < 3000)
    fleet = xr.concat(logs, pd.Index([f"press {k}" for k in range(1, 12)], name="machine"))
    marks = whole_runs(mixer(10)[1])[:2].assign(machine="press 11")
    fleet.cycles.review(fleet.cycles.detect(), "page.html", marks=marks, details=3)
    visit(tab)
    table = cells(tab, "fleet").set_index("machine")
    assert table.index.tolist() == [f"press {k}" for k in (5, 7, 10, 1, 2, 3, 4, 6, 8, 9, 11)]
    assert table.Status[:3].tolist() == ["constant", "stopped", "ok"]
    assert "of power" in table["Differs in"]["press 10"]
    assert table.Marks["press 11"] == "⚑ 2"
    assert tab.locator("#series option").all_inner_texts() == [f"press {k}" for k in (5, 7, 10, 11)]

    tab.locator("#fleet tbody tr").nth(3).click()
    assert "series=[...]" in tab.inner_text("#status")
    tab.locator("#fleet tbody tr").last.click()
    tab.wait_for_selector("body[data-shown='press 11']", state="attached")
    assert len(drawn(tab, "boxes")) == 4
    press(tab, "Shapes")
    tab.wait_for_function("() => review.overlays.plots.length === 3")
    press(tab, "Fleet 11")
    press(tab, "machine")
    assert cells(tab, "fleet").machine.tolist() == [f"press {k}" for k in range(1, 12)]
