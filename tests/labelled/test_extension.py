"""What `extend` keeps, what it refuses, and series that have stopped."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.batches import press
from tests.series import detect


@pytest.fixture(scope="module")
def log():
    return press(0, 40)[0][:, :2]


@pytest.fixture(scope="module")
def model(log):
    return log.cycles.learn(state_dim="sensor")


@pytest.mark.parametrize("state", [0.0, np.nan], ids=["idle", "off line"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_machine_that_pauses_for_longer_than_the_window(log, model, state, lazy):
    starts = detect(log, like=model).recurrence_index.values
    paused = log.copy()
    paused[starts[8] - 5 : starts[30] - 5] = np.random.default_rng(0).normal(
        state, 0.04, (starts[30] - starts[8], 2)
    )
    fleet = xr.concat([log, paused], pd.Index(["busy", "paused"], name="machine"))
    live = detect(fleet[:, :1500], like=model)
    for first in range(1000, len(log) - 1000, 500):
        window = fleet[:, first : first + 1500]
        live = xrcycles.trim(xrcycles.extend(live, window.chunk() if lazy else window, like=model))
    whole = detect(fleet, like=model).cycles.to_table()
    columns = ["machine", "start", "run_length"]
    pd.testing.assert_frame_equal(live.cycles.to_table()[columns], whole[columns], atol=0.3)


@pytest.mark.parametrize("into", [1, 30, -8])
def test_the_reference_is_kept(log, model, into):
    options = {"like": model, "reference": float(detect(log, like=model).recurrence_time[2]) + into}
    live = detect(log[:1500], **options)
    for stop in (2500, 3500, None):
        live = xrcycles.extend(live, log[1000:stop], like=model)
    np.testing.assert_allclose(
        live.recurrence_time, detect(log, **options).recurrence_time, atol=0.1
    )


@pytest.mark.filterwarnings("ignore:.*neither a run nor a rest")
def test_the_confidence_is_that_of_all_the_runs(log, model):
    worse = log.copy()
    worse[600:] += np.random.default_rng(0).normal(0, 1.6, worse[600:].shape)
    first = detect(worse[:600], like=model)
    live = xrcycles.extend(first, worse, like=model)
    expected = detect(worse, like=model).confidence
    assert abs(live.confidence - expected) < 0.02 < first.confidence - expected


def test_another_model_is_warned_of_unless_the_result_names_none(log, model, tmp_path):
    begun, other = detect(log[:2000], like=model), log[500:].cycles.learn(state_dim="sensor")
    with pytest.warns(UserWarning, match="another model"):
        xrcycles.extend(begun, log, like=other)
    model.to_netcdf(tmp_path / "model.nc")
    assert xrcycles.extend(begun, log, like=xr.load_dataset(tmp_path / "model.nc")).n_cycles == 40
    del begun.attrs["model"]
    assert xrcycles.extend(begun, log, like=other).n_cycles == 40


def test_what_cannot_be_continued_is_refused(log, model):
    begun = detect(log[:2000], like=model)
    for result, message in [
        (detect(log[:2000], 3), "lags of method 3"),
        (xrcycles.from_table(begun.cycles.to_table()), "a table gave"),
        (begun.isel(cycle=slice(5, None)), "were selected"),
        (begun.isel(cycle=slice(5, None), recurrence=slice(5, None)), "were selected"),
    ]:
        with pytest.raises(ValueError, match=message):
            xrcycles.extend(result, log, like=model)


def test_stamps_in_a_finer_unit_ask_for_no_more_memory(log, model):
    assert detect(log.assign_coords(time=log.time * 1e9), like=model).n_cycles == 0


def test_too_many_sensors_are_refused_at_once():
    with pytest.raises(ValueError, match="limit of 10,000"):
        detect(xr.DataArray(np.zeros((50, 100_000)), dims=("time", "sensor")))
