"""What Python puts in the page."""

import base64
import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.batches import RECIPES, mixer, on_dates, press, whole_runs
from tests.labelled.forms import FORMS
from tests.series import detect, fleet
from xrcycles.cli.command import main


def content(html):
    return json.loads(re.search(r'id="content"[^>]*>(.*?)</script>', html)[1])


def said(html):
    one = content(html)["series"][0]
    texts = [f"{figure} {meaning}." for figure, meaning, *_ in one["facts"]]
    return " ".join([*texts, *(f"{x['text']} {x.get('option')}" for x in one["levels"])])


def unpacked(array):
    return np.frombuffer(base64.b64decode(array["bytes"]), array["dtype"])


def test_the_words_at_the_top():
    data, truth = press(0, 110, lambda run: run * [0.8, 1], 2)
    result = detect(data)
    checked = data.cycles.check(result, baseline=slice(100))
    text = said(data.cycles.review(result, checked=checked).html)
    duty = (truth.end - truth.start).sum() / len(data)
    assert re.match(
        rf"110 cycles.*Duty cycle {duty:.0%} runs take .* of the logged time.*"
        r" [2-4] with an alarm of 110 checked.*Confidence 0\.9",
        text,
    )


def test_the_words_of_a_stretch():
    data, truth = press(0, 110, lambda run: run * [0.8, 1], 2)
    result, ends = xrcycles.from_table(truth), (truth.start[20] - 5, truth.end[49] + 5)
    checked = data.cycles.check(result, baseline=slice(100), false_alarms=0.02)
    text = said(data.cycles.review(result, checked=checked, stretch=ends).html)
    duty = (truth.end - truth.start)[20:50].sum() / np.ptp(ends)
    alarms = int(checked.alarm[20:50].sum())
    assert re.match(
        rf"30 cycles.*{duty:.0%} .* of the stretch.* {alarms} with an alarm of 30 ", text
    )


def test_another_level_comes_with_the_way_to_it():
    t = np.arange(8000)
    data = xr.DataArray(np.sin(2 * np.pi * t / 20) * (t % 400 < 300), {"time": t})
    least = re.search(r"min_period=([\d.]+)", said(data.cycles.review(detect(data)).html))[1]
    assert round(float(detect(data, min_period=float(least)).period)) == 400


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_input(form):
    data = FORMS[form]()
    result = detect(data)
    found = {name: getattr(xrcycles, name)(data, result) for name in ("check", "events")}
    html = xrcycles.review(data, result, checked=found["check"], events=found["events"]).html
    assert f"{int(result.n_cycles)} cycles" in said(html)
    one = content(html)["series"][0]
    x, starts = unpacked(one["lines"][0]["x"]), unpacked(one["runs"]["start"])
    assert (np.diff(x) > 0).all()
    assert x[0] <= starts[0] < starts[-1] < x[-1]
    assert len(one["closeUps"]) == found["check"].alarm.sum()


def test_means_and_events_of_one_machine_of_a_fleet():
    each = [
        press(seed, 70, lambda run: run * [0.8, 1], spoilt)[0][:7000]
        for seed, spoilt in ((0, 0), (1, 15))
    ]
    data = xr.concat(each, pd.Index(["good", "worn"], name="machine"))
    result = data.cycles.detect(state_dim="sensor")
    events = data.cycles.events(result, baseline=slice(40), false_alarms=0.05)
    for name in ("good", "worn"):
        own = data.sel(machine=name)
        (one,) = content(own.cycles.review(result, events=events).html)["series"]
        assert (
            unpacked(one["events"]["start"]).tolist()
            == events.start[events.machine == name].tolist()
        )
        means = own.cycles.summary(result, part="run")["mean"].sel(sensor="room").dropna("cycle")
        np.testing.assert_allclose(
            unpacked(one["means"]["2"]["rest"]) + one["means"]["2"]["base"], means
        )


@pytest.mark.parametrize("values", [np.ones(50), np.full(50, np.nan), np.ones(1)])
def test_series_that_cannot_have_cycles(values):
    data = xr.DataArray(values, dims="time")
    assert re.search("varies|samples", said(data.cycles.review(detect(data)).html))


def test_runs_that_were_given():
    data, truth = press(0, 5)
    assert "Confidence" not in said(data.cycles.review(xrcycles.from_table(truth)).html)


def test_series_and_a_stretch_are_chosen(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = fleet(4).assign_coords(machine=list("abcd"))
    data.to_netcdf("in.nc")
    ends = [str(pd.Timestamp(time)) for time in data.time.values[[100, 199]]]
    words = ["review", "in.nc", "--state-dim", "sensor", "-o", "page.html", "--overwrite"]
    assert main([*words, "--series", "c", "--stretch", *ends]) == 0
    page = content((tmp_path / "page.html").read_text())
    (drawn,) = page["series"]
    assert (drawn["labels"], len(unpacked(drawn["lines"][0]["x"]))) == (["c"], 100)
    assert len(page["fleet"]["name"]) == 4
    assert main([*words, "--series", "e"]) == main([*words, "--stretch", *ends[::-1]]) == 1
    assert re.search(r"no series 'e'.*\n.*Give the start first", capsys.readouterr().err)


def test_a_fleet_over_two_dimensions_of_which_one_has_no_labels_and_a_name_of_ours():
    data, truth = press(0, 12)
    data = xr.concat([xr.concat([data] * 2, "kind")] * 2, pd.Index([1.5, 2.5], name="line"))
    marks = truth[:2].assign(line=2.5, input_kind=1)
    result = data.cycles.detect(state_dim="sensor")
    page = content(data.cycles.review(result, marks=marks, details=1).html)
    assert page["dims"] == ["line", "input_kind"]
    assert [one["labels"] for one in page["series"]] == [["1.5", "0"], ["2.5", "1"]]
    assert [mark["series"] for mark in page["marks"]] == [["2.5", "1"]] * 2


def test_the_band_of_held_values_is_not_widened_by_their_steps():
    log, stages = mixer(batches=60, recipes={"single": RECIPES["single"]}, noise=0)
    runs = whole_runs(stages)
    power = log.power.where(log.time < runs.start[59], log.power * 1.2)
    changes = power[power != power.shift(time=1)]
    result = xrcycles.from_table(runs).assign_attrs(interpolation="previous")
    checked = changes.cycles.check(result, baseline=slice(55), false_alarms=0.05)
    own = content(changes.cycles.review(result, checked=checked).html)["series"][0]["closeUps"][
        "59"
    ]
    low, high = (unpacked(limit["rest"]) + limit["base"] for limit in own["band"])
    assert np.median(high - low) < 1


@pytest.mark.parametrize("rows_in_a_file", [10**6, 10_800])
def test_a_table_gives_the_page_its_name_and_each_change_of_its_offset(tmp_path, rows_in_a_file):
    dated = on_dates(*mixer(batches=110), "Europe/Berlin")[0]
    (folder := tmp_path / "line 3").mkdir()
    for first in range(0, dated.time.size, rows_in_a_file):
        part = dated.isel(time=slice(first, first + rows_in_a_file)).to_pandas()
        part[::-1].to_csv(folder / f"{first}.csv")
    log = xrcycles.open_table(folder)
    page = content(log.cycles.review(log.cycles.detect()).html)
    assert page["title"] == "line 3"
    change = pd.Timestamp("2024-03-31 01:00").value // 10**6
    assert page["series"][0]["offsets"] == [[change - 10_800_000, 3_600_000], [change, 7_200_000]]
