"""What Python puts in the page."""

import base64
import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.batches import press
from tests.labelled.forms import FORMS
from tests.series import detect, fleet
from xrcycles.cli.command import main


def content(html):
    return json.loads(re.search(r'id="content"[^>]*>(.*?)</script>', html)[1])


def said(html):
    return " ".join(text for text, _ in content(html)["series"][0]["sentences"])


def test_the_words_at_the_top():
    data, truth = press(0, 110, lambda run: run * [0.8, 1], 2)
    result = detect(data)
    checked = data.cycles.check(result, baseline=slice(100))
    text = said(data.cycles.review(result, checked=checked).html)
    duty = (truth.end - truth.start).sum() / len(data)
    assert re.match(
        rf"110 cycles.*duty cycle of {duty:.0%}\. [2-4] of 110 checked.*confidence is 0\.9", text
    )


def test_another_level_comes_with_the_way_to_it():
    t = np.arange(8000)
    data = xr.DataArray(np.sin(2 * np.pi * t / 20) * (t % 400 < 300), {"time": t})
    least = re.search(r"min_period=([\d.]+),", said(data.cycles.review(detect(data)).html))[1]
    assert round(float(detect(data, min_period=float(least)).period)) == 400


@pytest.mark.parametrize(
    "form", ["two rates", "two time axes", "table by row", "noleap", "no coordinate"]
)
def test_forms_of_input(form):
    data = FORMS[form]()
    result = detect(data)
    assert f"{int(result.n_cycles)} cycles" in said(xrcycles.review(data, result).html)


@pytest.mark.parametrize("values", [np.ones(50), np.full(50, np.nan), np.ones(1)])
def test_series_that_cannot_have_cycles(values):
    data = xr.DataArray(values, dims="time")
    assert re.search("varies|samples", said(data.cycles.review(detect(data)).html))


def test_runs_that_were_given():
    data, truth = press(0, 5)
    assert "confidence" not in said(data.cycles.review(xrcycles.from_table(truth)).html)


def test_series_and_a_stretch_are_chosen(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = fleet(4).assign_coords(machine=list("abcd"))
    data.to_netcdf("in.nc")
    ends = [str(pd.Timestamp(time)) for time in data.time.values[[100, 199]]]
    words = ["review", "in.nc", "--state-dim", "sensor", "-o", "page.html", "--overwrite"]
    assert main([*words, "--series", "c", "--stretch", *ends]) == 0
    page = content((tmp_path / "page.html").read_text())
    (drawn,) = page["series"]
    assert (drawn["labels"], len(base64.b64decode(drawn["x"])) // 8) == (["c"], 100)
    assert len(page["fleet"]["rows"]) == 4
    assert main([*words, "--series", "e"]) == main([*words, "--stretch", *ends[::-1]]) == 1
    assert re.search(r"no series 'e'.*\n.*Give the start first", capsys.readouterr().err)
