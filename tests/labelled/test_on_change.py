"""Logs that have a row only when a value changes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from xrcycles.cli.command import main
from xrcycles.labelled.reading.on_change import reports_on_change
from xrcycles.labelled.reading.recording import read


def machine(seed=0):
    """A sample a second: two sensors in whole steps, a counter of seconds, and long waits."""
    random = np.random.default_rng(seed)
    run = np.repeat([[3, 1], [8, 1], [8, 6], [2, 4]], [9, 14, 11, 6], axis=0)
    pieces = (x for _ in range(25) for x in (np.zeros((random.integers(90, 400), 2)), run))
    log = pd.DataFrame(np.concatenate([*pieces, np.zeros((99, 2))]), columns=["load", "feed"])
    return log.set_axis(pd.Index(np.arange(len(log), dtype=float), name="time"))


def changed(log):
    return (log != log.shift()) | (log.index == log.index[-1])[:, None]


ON_CHANGE = {
    "whole rows": lambda log: log[changed(log).any(axis=1)],
    "single values": lambda log: log.where(changed(log)).dropna(how="all"),
    "a point": lambda log: (
        log.where(changed(log)).assign(x=lambda x: x.load, y=lambda x: 0 * x.load).dropna(how="all")
    ),
    "beside a clock": lambda log: log.where(changed(log)).assign(uptime=log.index + 1e6),
}
BY_THE_CLOCK = {
    "even": lambda log: log,
    "in bursts": lambda log: log[(log.load > 0) | (log.index % 60 == 0)],
    "noisy, with outages": lambda log: (log + np.random.default_rng(0).normal(size=log.shape))[
        log.index % 1000 < 200
    ],
    "a slow sensor": lambda log: log.assign(feed=log.feed[::10]),
}


@pytest.mark.parametrize("form", [*ON_CHANGE, *BY_THE_CLOCK])
def test_such_a_log_is_told_from_one_that_is_sampled(form):
    data = (ON_CHANGE | BY_THE_CLOCK)[form](machine()).to_xarray()
    assert reports_on_change(read(data, None, None, None)) == (form in ON_CHANGE)


def test_python_warns_unless_it_is_told_how_to_read_it():
    data = ON_CHANGE["whole rows"](machine()).to_xarray()
    given = {"epsilon": 0.3, "delta": 0.4}
    with pytest.warns(UserWarning, match="interpolation='previous'"):
        warned = data.cycles.detect(1, **given)
    xr.testing.assert_identical(warned, data.cycles.detect(1, interpolation="linear", **given))


@pytest.mark.parametrize("form", ["whole rows", "single values"])
def test_the_command_reads_it_as_steps(form, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ON_CHANGE[form](machine()).to_csv("log.csv")
    assert main(["detect", "log.csv", "-o", "cycles.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("cycles.csv").run_length, [40] * 25, atol=2)
    assert main(["learn", "log.csv", "-o", "model.nc"]) == 0
    assert xr.load_dataset("model.nc").interpolation == "previous"
    assert (
        xrcycles.open_table("log.csv").cycles.detect(like=xr.load_dataset("model.nc")).n_cycles
        == 25
    )
