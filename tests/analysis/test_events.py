"""`events`: one row for each cause, and none for good data."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.oven import SCATTER, events_by, lasting, oven, oven_model, scaled, trays
from xrcycles import plots

pytestmark = pytest.mark.filterwarnings("ignore:.*(neither a run nor a rest|are too few)")
seeded = pytest.mark.parametrize("seed", range(2))
COLUMNS = ["start", "end", "ongoing", "event", "sensor", "n_runs", "change"]


@pytest.fixture(scope="module")
def model():
    return oven_model(0)


def start_of(marks, run):
    return marks.start[3 * run]


def is_near(time, other, seconds=6):
    return abs(time - other) <= pd.Timedelta(seconds, "s")


def kinds_of(events):
    return lasting(events)[["event", "ongoing"]].values.tolist()


def eventful(seed):
    """A stop, a fault that ends, another product, and a sensor that dies."""

    def alter(k, run):
        return trays(range(70, 85))(k, scaled(fan=1.2, runs=range(35, 50))(k, run))

    log, marks = oven(seed, 130, alter, lambda k: 700 * (k == 15))
    return log.assign(fan=log.fan.where(log.time < start_of(marks, 110))), marks


EVENTFUL = [
    ["long_wait", False], ["odd_runs", False], ["unknown_work", False], ["sensor_missing", True],
]  # fmt: skip


@seeded
def test_good_data_has_its_false_alarms_and_nothing_else(model, seed):
    log, _ = oven(seed, 700)
    result = log.cycles.detect(like=model)
    found = log.cycles.events(result, baseline=model)
    assert found.columns.tolist() == COLUMNS and set(found.event) == {"odd_runs"}
    assert found.n_runs.sum() == log.cycles.check(result, baseline=model).alarm.sum() < 20


@seeded
def test_each_cause_is_one_row_with_its_times(model, seed):
    log, marks = eventful(seed)
    found = lasting(events_by(log, model))
    assert kinds_of(found) == EVENTFUL
    stop, fault, other, dead = found.itertuples()
    assert is_near(stop.start, marks.end[3 * 15 + 2]) and is_near(stop.end, start_of(marks, 16))
    assert stop.change == pytest.approx(2 * (700 - 23.5), abs=10) and stop.sensor is None
    assert (fault.sensor, fault.n_runs) == ("fan", 15) and is_near(fault.start, start_of(marks, 35))
    assert fault.change == pytest.approx(0.2 * (22 + 36 * 2.5 + 16 * 6) / 74, rel=0.1)
    assert is_near(other.start, start_of(marks, 70), 220)
    assert is_near(other.end, start_of(marks, 85), 220)
    assert (dead.sensor, dead.n_runs) == ("fan", 20) and is_near(dead.start, start_of(marks, 110))


@seeded
@pytest.mark.parametrize("sign", [1, -1])
def test_a_small_shift_is_drift(model, seed, sign):
    log, marks = oven(seed, 200, scaled(1 + sign * 1.5 * SCATTER, runs=range(100, 200)))
    (event,) = lasting(events_by(log, model)).itertuples()
    assert (event.event, event.sensor, event.ongoing) == ("drift", "power", True)
    assert start_of(marks, 85) < event.start < start_of(marks, 115) and sign * event.change > 0


@seeded
def test_wear_that_shows_in_two_sensors_and_grows_into_alarms_is_one_event(model, seed):
    log, _ = oven(seed, 400, lambda k, run: run * (1 + max(k - 50, 0) * np.array([2e-4, 4e-5])))
    assert lasting(events_by(log, model)).ongoing.tolist() == [True]


@pytest.mark.parametrize(("first", "second"), [(0.1, 0.2), (0.1, 0.08)])
def test_a_second_fault_is_not_hidden_by_one_that_lasts(model, first, second):
    def alter(k, run):
        return run * [1 + second * (k >= 100), 1 + first * (k >= 20)]

    found = lasting(events_by(oven(0, 140, alter)[0], model))
    assert found.sensor.tolist() == ["fan", "power"] and set(found.event) == {"odd_runs"}
    np.testing.assert_allclose(found.n_runs, [120, 40], atol=1)


def test_a_wild_run_is_told_amid_a_drift(model):
    log, marks = oven(0, 120, lambda k, run: run * [1.4 if k == 90 else 1.02, 1])
    found = events_by(log, model).query("sensor == 'power'")
    assert found.event.tolist() == ["drift", "odd_runs"]
    assert is_near(found.start.iloc[1], start_of(marks, 90))


def test_a_fault_in_every_fifth_run_is_one_event(model):
    (event,) = lasting(
        events_by(oven(0, 150, scaled(fan=1.2, runs=range(50, 150, 5)))[0], model)
    ).itertuples()
    assert (event.event, event.sensor, event.ongoing) == ("odd_runs", "fan", True)
    assert 20 <= event.n_runs <= 22


def test_a_slower_stage_has_no_sensor(model):
    (event,) = lasting(events_by(oven(0, 60, soak=39)[0], model)).itertuples()
    assert event.sensor is None and event.change == pytest.approx(6, abs=2)


@pytest.mark.parametrize("runs", [range(30, 60), range(30, 90, 3), range(90)])
def test_another_product_is_one_event(model, runs):
    found = events_by(oven(1, 90, trays(runs))[0], model)
    assert kinds_of(found) == [["unknown_work", runs.stop == 90]]


def test_another_recipe_is_unknown_work_and_aborted_runs_are_not(model):
    def moulding(**options):
        signal = xrcycles.datasets.injection_molding(rate=5, wait=20, **options).signal
        return signal.to_dataset("sensor")

    learned = moulding(sections=["I.2"] * 8).cycles.learn()
    found = events_by(moulding(sections=["I.2"] * 3, products=3, seed=1), learned)
    assert kinds_of(found) == [["unknown_work", True]]
    aborted, _ = oven(0, 50, lambda k, run: run[: 45 if 20 <= k < 30 else None])
    assert kinds_of(events_by(aborted, model)) == [["odd_runs", False]]


def test_a_much_longer_product_is_one_event(model):
    long = np.repeat([[3, 5], [9, 1], [6, 5], [2, 3]], 75, axis=0)
    log, _ = oven(0, 60, lambda k, run: long if 20 <= k < 40 else run)
    assert kinds_of(events_by(log, model)) == [["unknown_work", False]]


@seeded
def test_a_missed_beat_is_a_long_wait(seed):
    def pulse(count, missed=None):
        random = np.random.default_rng(seed + count)
        beats = [np.arange(length) for length in random.integers(77, 84, count)]
        beats = [np.exp(-(((u - 20) / 4) ** 2)) + np.exp(-(((u - 45) / 8) ** 2)) / 3 for u in beats]
        values = np.concatenate([beat * (k != missed) for k, beat in enumerate(beats)])
        return xr.DataArray(random.normal(values, 0.02), dims="time")

    found = events_by(pulse(80, missed=40), pulse(250).cycles.learn())
    assert kinds_of(found) == [["long_wait", False]]


def test_short_cycling_is_one_event():
    log, marks = oven(5, 150, pause=lambda k: 200 + k * 53 % 150)
    today, _ = oven(0, 70, pause=lambda k: 25 if 20 <= k < 45 else 200 + k * 31 % 150)
    (event,) = lasting(events_by(today, log.cycles.learn(like=marks[:9]))).itertuples()
    assert (event.event, event.ongoing) == ("frequent_runs", False) and 24 <= event.n_runs <= 27
    assert event.change == pytest.approx(-500, abs=40)


def test_a_stop_in_the_good_data_hides_none():
    log, marks = oven(5, 150, pause=lambda k: 900 * (k == 70))
    today, _ = oven(0, 30, pause=lambda k: 600 * (k == 29))
    assert kinds_of(events_by(today, log.cycles.learn(like=marks[:9]))) == [["long_wait", True]]


def test_a_machine_that_never_runs_or_sticks_is_told(model):
    log, marks = oven(0, 20, lambda k, run: run[np.arange(900).clip(max=40)] if k == 19 else run)
    assert kinds_of(
        events_by(log.where(False, np.random.default_rng(0).normal(0, 0.05, log.time.size)), model)
    ) == [["long_wait", True]]
    last = events_by(log.isel(time=slice(-100)), model).iloc[-1]
    assert (last.event, last.ongoing) == ("odd_runs", True) and is_near(
        last.start, start_of(marks, 19)
    )


def test_sensors_that_are_absent_or_all_silent(model):
    log, marks = oven(0, 60)
    absent = events_by(log.drop_vars("fan"), model).query("event == 'sensor_missing'")
    assert absent[["sensor", "ongoing", "n_runs"]].values.tolist() == [["fan", True, 60]]
    away = (log.time > marks.end[3 * 19 + 2]) & (log.time < start_of(marks, 40))
    assert kinds_of(events_by(log.where(~away), model)) == [["sensor_missing", False]]
    assert lasting(events_by(log.isel(time=~away), model)).empty  # The logger was off.
    assert kinds_of(events_by(log * np.nan, model)) == [["sensor_missing", True]]


def test_a_slow_sensor_is_not_missing():
    log, marks = oven(0, 60)
    log["room"] = (20 + 0 * log.fan).where(np.arange(log.time.size) % 400 == 0)
    result = xrcycles.from_table(marks)
    assert lasting(log.cycles.events(result)).empty
    log["room"] = log.room.where(log.time < log.time[900])
    assert lasting(log.cycles.events(result)).sensor.tolist() == ["room"]


def test_check_warns_of_a_sensor_without_values(model):
    log, _ = oven(0, 12)
    for data in (log.drop_vars("fan"), log.assign(fan=log.fan.where(log.time < log.time[500]))):
        with pytest.warns(UserWarning, match="sensors 'fan', so no fault there can ring"):
            data.cycles.check(data.cycles.detect(like=model), baseline=model)


@pytest.mark.parametrize("source", ["table", "state", "own good runs", "no baseline"])
def test_runs_and_baselines_from_any_source(model, source):
    log, marks = oven(0, 200, scaled(fan=1.2, runs=range(170, 190)), lambda k: 700 * (k == 150))
    result = xrcycles.from_table(marks)
    if source == "state":
        runs = marks.groupby("cycle").agg({"start": "min", "end": "max"})
        result = xrcycles.from_state(
            (log.time.values[:, None] >= runs.values.ravel()).sum(axis=1) % 2 + 0 * log.fan > 0
        )
    baseline = {"own good runs": slice(140), "no baseline": None}.get(source, model)
    assert kinds_of(log.cycles.events(result, baseline=baseline)) == [
        ["long_wait", False],
        ["odd_runs", False],
    ]


def test_a_kind_whose_name_the_model_lacks_is_unknown_work(model):
    log, marks = oven(0, 40, scaled(1.2, runs=range(30, 40)))
    marks.loc[marks.cycle >= 30, "kind"] = "thick plate"
    found = log.cycles.events(xrcycles.from_table(marks), baseline=model)
    assert kinds_of(found) == [["unknown_work", True]]


@pytest.mark.parametrize("chunks", [{"machine": 1}, {"time": 1500}])
@pytest.mark.parametrize("size", ["128MiB", "60kB"])
def test_a_lazy_or_streamed_fleet_has_the_events_of_its_machines(model, chunks, size):
    logs = [eventful(0)[0].isel(time=slice(12600)), oven(1, 135)[0].isel(time=slice(12600))]
    fleet = xr.concat(logs, pd.Index(["b", "a"], name="machine"))
    with dask.config.set({"array.chunk-size": size}):
        found = events_by(fleet.chunk(chunks), model)
    assert found.columns.tolist() == ["machine", *COLUMNS]
    for name, log in zip("ba", logs, strict=True):
        own, alone = lasting(found[found.machine == name]), lasting(events_by(log, model))
        pd.testing.assert_frame_equal(own[COLUMNS[2:]], alone[COLUMNS[2:]], rtol=0.01)
        assert all(map(is_near, own.start, alone.start))


@pytest.mark.parametrize("axis", ["zoned", "span", "integer", "float", "calendar", "none"])
def test_any_time_axis(axis):
    log, _ = oven(0, 60, pause=lambda k: 700 * (k == 40))
    time, count = log.indexes["time"], log.time.size
    axes = {
        "zoned": time.tz_localize("Europe/Vienna"),
        "span": time - time[0],
        "integer": 10**15 + 2 * np.arange(count),
        "float": np.arange(count) / 7,
        "calendar": xr.date_range("2025", periods=count, freq="2s", calendar="noleap"),
    }
    log = log.assign_coords(time=axes[axis]) if axis in axes else log.drop_vars("time")
    result = log.cycles.detect()
    found = lasting(log.cycles.events(result))
    assert found.end.tolist() == [result.cycles.to_table().start[41]]
    assert len(plots.trend(result.run_length, result, found)) == 3


def test_no_runs_and_no_samples_give_no_rows():
    noise = xr.DataArray(np.random.default_rng(0).normal(size=500), dims="time")
    for data in (noise, noise[:0]):
        found = data.cycles.events(data.cycles.detect())
        assert found.empty and found.columns.tolist() == COLUMNS


def test_the_trend_shows_the_band_and_each_sort_of_event(model):
    log, _ = eventful(0)
    result = log.cycles.detect(like=model)
    found, means = (
        log.cycles.events(result, baseline=model),
        log.fan.cycles.summary(result, part="run")["mean"],
    )
    _, band, *spans = plots.trend(means, result, found)
    assert len(spans) == len(found) and 2.6 < band.get_y() < band.get_y() + band.get_height() < 3
    legend = [text.get_text() for text in band.axes.get_legend().get_texts()]
    assert {"long wait", "odd runs: fan", "unknown work", "sensor missing: fan"} <= set(legend)
    with pytest.raises(ValueError, match="Select one sensor"):
        plots.trend(log.cycles.summary(result)["mean"], result)
