"""Method 3 without thresholds."""

from unittest import mock

import dask
import numpy as np
import pytest
import scipy.signal
import xarray as xr

from tests import hardships
from tests.series import detect, recording, status
from xrcycles.core import sources
from xrcycles.core.periodic.thresholds import thresholds_for

PERIOD = 37.3
T = np.arange(1500.0)
HOURS = np.arange(24 * 7 * 8)
SHAPES = {
    "sine": lambda turn: np.sin(2 * np.pi * turn),
    "square": lambda turn: 2.0 * (turn % 1 < 0.3),
    "pulse": lambda turn: 4 * np.exp(-(((turn % 1 - 0.5) / 0.04) ** 2)),
    "unlike halves": lambda turn: np.sin(2 * np.pi * turn) + np.sin(4 * np.pi * turn + 1),
}
ADDED = {
    "nothing": lambda random: 0,
    "noise": lambda random: random.normal(0, 0.5, len(T)),
    "a trend": lambda random: 0.7 * T / PERIOD,
    "a warm-up": lambda random: -10 * np.exp(-T / 500),
    "wander": lambda random: random.normal(0, 0.1, len(T)).cumsum(),
    "a hum": lambda random: 0.15 * np.sin(T * 1.5),
}
KEPT = {
    "at random": lambda random: random.random(len(T)) < 0.5,
    "around outages": lambda random: (T % 500 < 20) | (T % 500 > 150),
}


def series(values, time=None):
    data = xr.DataArray(values, dims=("cell", "time")[-np.ndim(values) :])
    return data if time is None else data.assign_coords(time=time)


def noisy(values, seed=0, noise=0.1):
    return np.random.default_rng(seed).normal(values, noise)


def working_week(weekend):
    return np.sin(2 * np.pi * HOURS / 24).clip(0) * np.where(HOURS // 24 % 7 < 5, 1, weekend)


@pytest.mark.parametrize("added", ADDED)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_period_through_what_is_added(shape, added):
    values = [SHAPES[shape](T / PERIOD) + ADDED[added](np.random.default_rng(k)) for k in range(5)]
    result = detect(series(values), 3)
    np.testing.assert_allclose(result.period, PERIOD, rtol=0.01)
    np.testing.assert_allclose(result.cycle_length.median("cycle"), PERIOD, rtol=0.1)
    assert (result.confidence > 0.7).all()


@pytest.mark.parametrize("kept", KEPT)
@pytest.mark.parametrize("seed", range(3))
def test_uneven_stamps(kept, seed):
    random = np.random.default_rng(seed)
    time = (T + random.uniform(-0.4, 0.4, len(T)))[KEPT[kept](random)]
    result = detect(series(noisy(SHAPES["sine"](time / PERIOD), seed), time), 3)
    assert result.period == pytest.approx(PERIOD, rel=0.005)


def test_bursts_that_lie_far_apart():
    time = np.concatenate([start + T[:250] for start in (0, 5000, 11_000, 30_000)])
    result = detect(series(noisy(SHAPES["sine"](time / PERIOD)), time), 3)
    assert result.period == pytest.approx(PERIOD, rel=0.01)


@pytest.mark.parametrize("period", [3, 4.4, 7.3, 480])
def test_the_period_is_timed_between_the_lags(period):
    result = detect(series(np.sin(2 * np.pi * T / period + 0.3)), 3)
    assert result.period == pytest.approx(period, rel=0.003)
    assert result[["inner_period", "outer_period", "rival_period"]].to_array().isnull().all()


@pytest.mark.parametrize("average", ["rms", "squared", "mean"])
def test_nothing_is_searched(average):
    with mock.patch.object(sources, "search", side_effect=AssertionError):
        result = detect(series(noisy(SHAPES["sine"](T / PERIOD))), 3, average=average)
    assert result.n_cycles == 40


@pytest.mark.parametrize("weekend", [0, 0.5])
def test_the_week_is_named_above_the_day(weekend):
    data = series(noisy(working_week(weekend), noise=0.05))
    days, weeks = detect(data, 3), detect(data, 3, min_period=100)
    np.testing.assert_allclose([days.period, days.outer_period], [24, 168], rtol=0.002)
    np.testing.assert_allclose([weeks.inner_period, weeks.period], [24, 168], rtol=0.002)
    np.testing.assert_allclose(weeks.cycle_length, 168, atol=1)


def test_a_mere_multiple_is_no_level():
    result = detect(series(noisy(np.tile(SHAPES["sine"](T / PERIOD), (100, 1)), noise=0.3)), 3)
    assert result.outer_period.count() <= 2


def test_halves_that_differ_a_little_are_in_doubt():
    halves = np.sin(4 * np.pi * T / PERIOD) + 0.5 * SHAPES["sine"](T / PERIOD)
    with pytest.warns(UserWarning, match="rival_period"):
        result = detect(series(noisy(halves)), 3)
    np.testing.assert_allclose([result.rival_period, result.period], [PERIOD / 2, PERIOD], 0.01)
    assert result.confidence < 0.7


@pytest.mark.parametrize(
    ("given", "period"), [({"epsilon": 0.17}, 168), ({"delta": 0.1}, 24), ({"delta": 0}, 24)]
)
def test_one_threshold_that_is_given_holds(given, period):
    data = series(noisy(working_week(0.5), noise=0.05))
    result, both = detect(data, 3, **given), detect(data, 3, **{"epsilon": 1, "delta": 1} | given)
    assert result.period == pytest.approx(period, rel=0.002)
    assert result.cycle_length.median() == period
    assert all(result[name] == both[name] for name in given)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("noise", [0.1, 1, 3])
def test_the_thresholds_reported_give_the_same_recurrences(noise):
    data = series(noisy(np.tile(SHAPES["square"](T / PERIOD), (20, 1)), noise=noise))
    found = detect(data, 3)
    again = detect(data, 3, epsilon=found.epsilon, delta=found.delta, relative=False)
    xr.testing.assert_identical(again.recurrence_time, found.recurrence_time)


def test_epsilon_lies_just_above_the_recurrences():
    result = detect(series(noisy(SHAPES["pulse"](T / PERIOD))), 3)
    highest = result.birth[result.significant].max()
    assert highest < result.epsilon < highest + result.delta / 4


def test_streaming_gives_the_period_and_its_levels():
    data = xr.concat([series(noisy(working_week(0), seed)) for seed in range(3)], "sensor")
    with dask.config.set({"array.chunk-size": "8kB"}):
        found = detect(data.chunk(time=200), 3).cycles.trim()
    names = ["period", "outer_period", "confidence", "recurrence_index"]
    xr.testing.assert_allclose(found[names], detect(data, 3)[names])


@pytest.mark.parametrize("null", hardships.NULLS)
@pytest.mark.parametrize("length", [100, 1000])
def test_noise_has_no_cycles(null, length):
    values = null(np.random.default_rng(0), (length, 300)).T
    result = detect(series(values), 3)
    assert status(result).count("no_cycles") >= 294
    assert (result.confidence[result.n_cycles == 0] == 0).all()
    assert (result.confidence > 0.7).sum() <= 1


def test_a_ringing_filter_is_less_sure_than_a_clock():
    noise = np.random.default_rng(0).normal(size=(20, len(T)))
    ringing = scipy.signal.lfilter([1], [1, -1.8, 0.88], noise)
    assert detect(series(ringing), 3).confidence.median() < 0.7


def merit(lags, period):
    right = abs(np.diff([0, *sorted(lags)]) - period) <= period / 4
    return right.sum() - 2 * (~right).sum() if right.any() else -np.inf


@pytest.mark.parametrize("seed", range(20))
def test_thresholds_against_trying_every_pair(seed):
    random = np.random.default_rng(seed)
    lag = random.choice(np.arange(1, 90), 16, replace=False)
    birth, persistence = random.random(16), np.sort(random.integers(1, 12, 16))[::-1] * 1.0
    best = max(
        merit(lag[(birth <= highest) & (persistence >= least)], 10)
        for highest in np.sort(birth)[[0, 1, 3, 7, 15]]
        for least in persistence
    )
    epsilon, delta = thresholds_for(np.array([10.0]), lag[None], birth[None], persistence[None])
    assert merit(lag[(birth < epsilon) & (persistence > delta)], 10) == best


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["ur3_a", "cell", "co2", "era5", "star", "gait_a"])
def test_real_recordings(name):
    found = recording(name)
    true = found["period"] if "period" in found else np.median(np.diff(found.boundary))
    true = np.asarray(true) / np.timedelta64(1, "s") if true.dtype.kind == "m" else true
    result = detect(found.signal, 3)
    assert result.period == pytest.approx(float(true), rel=0.03)
    assert result.cycle_length.median() == pytest.approx(float(true), rel=0.1)
