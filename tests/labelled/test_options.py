import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.series import Tasks, detect, fleet, loop

WRONG = [
    ({"method": 4}, "Valid are: 'auto', 1, 'recurring'"),
    ({"method": True}, "Valid are"),
    ({"dim": "when"}, "Valid are: 'machine', 'time'"),
    ({"dim": "sensor"}, "also a state_dim"),
    ({"state_dim": "channel"}, "Valid are: 'machine', 'time', 'sensor'"),
    ({"time": "stamp"}, "not a coordinate"),
    ({"time": "machine"}, "ISO 8601"),
    ({"epsilon": -0.1}, "from 0 to 1"),
    ({"delta": 30}, "relative=False"),
    ({"delta": np.nan}, "Give a number"),
    ({"epsilon": "low"}, "Give a number"),
    ({"epsilon": xr.DataArray([0.1, 0.2], dims="shift")}, "Valid here are: 'machine'"),
    ({"epsilon": xr.DataArray([0.1], {"machine": ["m0"]})}, "each label"),
    ({"method": 1, "scale": "minmax"}, "'range', 'std', 'robust', None"),
    ({"method": 1, "norm": 0.5}, "at least 1"),
    ({"method": 3, "average": "median"}, "'rms', 'squared', 'mean'"),
    ({"interpolation": "cubic"}, "'linear', 'previous'"),
    ({"method": 2, "delay": "soon"}, "'500ms'"),
    ({"method": 2, "delay": "5"}, "'500ms'"),
    ({"method": 2, "delay": -1}, "positive duration"),
    ({"method": 2, "embedding_dim": 2.5}, "whole number"),
    ({"method": 2, "embedding_dim": 10**9}, "limit of 4,096"),
    ({"method": 2, "embedding_dim": 700}, "longer than the recording"),
    ({"method": 2, "delay": "1h", "embedding_dim": 3}, "longer than the recording's 599 s"),
    ({"min_period": 9, "max_period": 3}, "Swap"),
    ({"max_cycles": 10**12}, "limit of 10,000,000"),
    ({"max_pairs": 0}, "at least 1"),
    ({"reference": "1999-01-01"}, "Valid are times from 2024"),
    ({"reference": 5}, "must be a date"),
    ({"reference": "2024-03-30T22:01Z"}, "zone"),
    ({"reference": xr.DataArray([1.0, 2], dims="sensor")}, "2 values along 'sensor'"),
]


@pytest.mark.parametrize(("options", "message"), WRONG)
def test_a_wrong_option_raises_at_the_call(options, message):
    with Tasks() as tasks, pytest.raises((ValueError, TypeError), match=message):
        detect(fleet().chunk(machine=1), **options)
    assert not tasks.names


def test_the_papers_mean_is_refused_on_long_series():
    with pytest.raises(ValueError, match=r"limited to 316,227 samples.*'rms'"):
        xr.DataArray(np.zeros(2_000_000), dims="time").cycles.detect(3, average="mean")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (loop().astype(complex), "abs"),
        (loop().astype(str), "astype"),
        (
            loop().to_dataset("sensor").assign(d=loop()[:, 0].drop_vars("sensor") * 1j),
            "'d' is complex",
        ),
        (xr.Dataset({"note": ("time", ["a", "b"])}), "No numeric variable"),
        (xr.DataArray(np.ones((3, 4)), dims=("x", "y")), "Candidates: 'x', 'y'"),
        (
            loop().assign_coords(sensor=loop().time.values[:3]).rename(sensor="run"),
            "Candidates: 'time', 'run'",
        ),
        (loop().assign_coords(time=[f"{k}/02/2024" for k in range(600)]), "to_datetime"),
        (np.ones(9), "xarray.DataArray"),
    ],
)
def test_wrong_data_names_its_remedy(data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        xrcycles.detect(data)


def test_a_duration_with_a_unit_needs_an_axis_with_one():
    data = loop().drop_vars("time")
    with pytest.raises(ValueError, match="`units` attribute"):
        detect(data, 2, delay="2s")
    hours = data.assign_coords(time=("time", np.arange(600), {"units": "hours"}))
    assert detect(hours, 2, delay="1d").attrs["delay"] == 24


@pytest.mark.parametrize(
    "delay",
    ["2500ms", np.timedelta64(2500, "ms"), pd.Timedelta(2.5, "s"), datetime.timedelta(0, 2.5)],
)
def test_durations_of_any_kind(delay):
    xr.testing.assert_identical(detect(loop(), 2, delay=delay), detect(loop(), 2, delay=2.5))


def test_an_option_of_another_method_warns():
    with pytest.warns(UserWarning, match="delay has no effect"):
        detect(loop(), 1, delay=3)


def test_thresholds_by_machine_follow_their_labels():
    data = fleet(2)
    epsilon = xr.DataArray([0.3, 1e-9], {"machine": ["m1", "m0"]})
    for own in (data, data.chunk(machine=1)):
        assert detect(own, 1, epsilon=epsilon, delta=0.4).n_cycles.values.tolist() == [0, 12]


def test_several_state_dimensions_and_several_others():
    values = np.broadcast_to(loop().values[:, None, None, :, None], (600, 2, 3, 3, 2))
    data = xr.DataArray(values, dims=("time", "lat", "lon", "sensor", "axis"))
    for own in (data, data.chunk(time=200, lon=2, axis=1)):
        result = detect(own, 1, state_dim=["sensor", "axis"]).cycles.trim()
        assert result.recurrence_index.dims == ("lat", "lon", "recurrence")
        assert (result.recurrence_index == detect(loop(), 1).recurrence_index).all()
