"""`check`: what it catches, how often it is wrong, and what it takes as a baseline."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.batches import mixer, press, switched
from tests.series import Tasks, detect, two_products
from xrcycles import plots
from xrcycles.core.health.stored import MAY_BE_NAN

pytestmark = pytest.mark.filterwarnings("ignore:.*good cycles are too few")
seeded = pytest.mark.parametrize("seed", range(2))
GOOD = slice(110)


def reasons(checked):
    return set(np.array(checked.reason.flag_meanings.split())[checked.reason.values])


def sagging(run):
    run[-16:-6, 1] *= 0.92
    return run


def scattering(run):
    run[:, 0] += np.resize([0.25, -0.25], len(run))
    return run


def sticking(run):
    return np.insert(run, 30, np.tile(run[30], (50, 1)), axis=0)


# For each fault: the reasons that describe it, its sensor, and the shares of the run where it is.
FAULTS = {
    "a brief sag": (sagging, {"shape"}, "speed", (0.7, 0.97)),
    "an offset": (lambda run: run + np.array([0.4, 0]), {"level"}, "force", (0, 1)),
    "scatter": (scattering, {"spread", "shape"}, "force", (0, 1)),
    "a stuck hold": (sticking, {"too_long"}, None, (0.15, 0.8)),
    "an abort": (lambda run: run[:28], {"too_short"}, None, (0.5, 1)),
}


@pytest.fixture(scope="module")
def model():
    return press(9, 130)[0].cycles.learn(state_dim="sensor")


@seeded
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_caught_named_and_placed(seed, fault):
    spoil, expected, sensor, (first, last) = FAULTS[fault]
    data, truth = press(seed, 130, spoil)
    checked = data.cycles.check(xrcycles.from_table(truth), baseline=GOOD)
    faulty = checked.isel(cycle=slice(-10, None))
    assert faulty.alarm.all()
    assert checked.alarm[:-10].sum() <= 3
    assert reasons(faulty) <= expected
    assert ((faulty.worst_phase >= first) & (faulty.worst_phase <= last)).all()
    if sensor:
        assert (
            set(faulty.worst_sensor.values)
            == set(faulty.contribution.idxmax("sensor").values)
            == {sensor}
        )
    assert (checked.contribution.sum("sensor") <= checked.score + 1e-9).all()


@pytest.mark.parametrize(("good", "asked"), [(20, 0.1), (100, 0.05)])
def test_false_alarms_come_at_the_rate_asked_for_on_unseen_runs(good, asked):
    """The room goes on warming after the baseline ends."""
    rates = []
    for seed in range(12):
        data, truth = press(seed, good + 150)
        checked = data.cycles.check(
            xrcycles.from_table(truth), baseline=slice(good), false_alarms=asked
        )
        rates.append(checked.alarm[good:].mean())
    assert asked / 2 < np.mean(rates) < asked * 1.5


def test_a_jump_in_a_drifting_sensor_is_a_fault():
    data, truth = press(0, 130)
    data.loc[truth.start[120] - 3 :, "room"] += 4
    checked = data.cycles.check(xrcycles.from_table(truth), baseline=GOOD).isel(
        cycle=slice(120, None)
    )
    assert checked.alarm.all()
    assert set(checked.worst_sensor.values) == {"room"}


@seeded
@pytest.mark.parametrize("spoil", [sticking, sagging])
def test_without_a_baseline_most_runs_are_good(seed, spoil):
    data, _ = press(seed, 150, spoil)
    checked = data.cycles.check(detect(data))
    assert checked.alarm[-10:].all()
    assert checked.alarm[:-10].sum() <= 5


def test_each_run_is_held_against_its_kind_and_its_stages():
    log, stages = mixer(batches=90)
    late = stages.index[(stages.cycle == 80) & (stages.stage == "dose")][0]
    stages.loc[late, "end"] += 9
    stages.loc[late + 1, "start"] += 9
    checked = log.cycles.check(xrcycles.from_table(stages), baseline=slice(75), false_alarms=0.02)
    assert checked.score.argmax("cycle") == 80
    assert checked.worst_stage[80] in ("dose", stages.stage[late + 1])
    assert checked.alarm.sum() <= 4


def test_too_few_good_runs_are_told():
    data, truth = press(0, 40, sticking)
    with pytest.warns(UserWarning, match="20 good cycles are too few.*needs 99"):
        checked = data.cycles.check(xrcycles.from_table(truth), baseline=slice(20))
    assert checked.alarm[-10:].all()
    with pytest.warns(UserWarning, match="nothing was checked"):
        assert data.cycles.check(xrcycles.from_table(truth), baseline=[0, 1]).score.isnull().all()


@pytest.mark.parametrize("source", ["model", "search", "table", "state"])
def test_a_stored_model_is_a_baseline_for_runs_from_any_source(model, source, tmp_path):
    model.to_netcdf(tmp_path / "model.nc")
    model = xr.load_dataset(tmp_path / "model.nc")
    today, truth = press(1, 40, lambda run: run * [0.85, 1])
    result = {
        "model": lambda: detect(today, like=model),
        "search": lambda: detect(today, like=truth[:3]),
        "table": lambda: xrcycles.from_table(truth),
        "state": lambda: xrcycles.from_state(today.sel(sensor="speed", drop=True) > 0.5),
    }[source]()
    table = result.cycles.to_table(today[:, ::-1].cycles.check(result, baseline=model))
    assert table.alarm[-10:].all()
    assert table.alarm[:-10].sum() <= 3
    assert set(table.worst_sensor[-10:]) == {"force"}


def test_a_model_taught_on_a_fleet_has_one_baseline():
    (first, truth), (second, _) = press(0, 40), press(1, 40)
    fleet = xr.concat([first, second], pd.Index(["a", "b"], name="machine"), join="outer")
    marks = truth[:3].assign(machine="a")
    eager, lazy = (
        x.cycles.learn(state_dim="sensor", like=marks) for x in (fleet, fleet.chunk(machine=1))
    )
    assert eager.good_score_rank.max() >= 76
    xr.testing.assert_allclose(lazy.good_profile[:1].compute(), eager.good_profile)


def test_a_damaged_or_missing_baseline_is_refused(model):
    data, truth = press(0, 5)
    parts = [name for name in model if name.startswith("good_")]
    needed = [name for name in parts if not name.endswith(MAY_BE_NAN)]
    for broken in (model.assign({name: model[name] * np.nan}) for name in needed):
        with pytest.raises(ValueError, match="model is damaged"):
            data.cycles.check(xrcycles.from_table(truth), baseline=broken)
    with pytest.raises(ValueError, match="no baseline"):
        data.cycles.check(xrcycles.from_table(truth), baseline=model.drop_vars(parts))


def test_folded_runs_are_a_baseline():
    earlier, runs = press(5, 120)
    good = earlier.cycles.fold(xrcycles.from_table(runs), 64, part="run")
    data, truth = press(0, 40, sagging)
    checked = data.cycles.check(xrcycles.from_table(truth), baseline=good)
    assert checked.alarm[-10:].sum() >= 9
    assert checked.alarm[:-10].sum() <= 2


@pytest.mark.parametrize("into", [8, 30, 60])
def test_a_machine_that_sticks_is_overdue_and_then_one_long_run(model, into):
    data, truth = press(2, 12)
    stop, random = int(truth.start[8]) + into, np.random.default_rng(0)
    stuck = random.normal(data[stop].values, 0.04, (400, 3))
    values = np.concatenate([data[:stop], stuck, data[stop:]])
    log = xr.DataArray(values, {"time": np.arange(len(values), dtype=float), "sensor": data.sensor})
    for seconds, overdue in ((0, False), (390, True)):
        so_far = log[: stop + seconds]
        assert so_far.cycles.check(detect(so_far, like=model), baseline=model).overdue == overdue
    checked = log.cycles.check(detect(log, like=model), baseline=model)
    assert checked.sizes["cycle"] == 12
    assert reasons(checked.isel(cycle=[8])) == {"too_long"}


@pytest.mark.parametrize("size", ["10MB", "40kB"])
@pytest.mark.parametrize("by_model", [False, True])
def test_a_lazy_fleet_equals_its_series(model, size, by_model):
    each = [press(seed, 30, sagging, 2)[0][:3000] for seed in range(2)]
    fleet, options = xr.concat(each, "machine"), {"baseline": model if by_model else slice(20)}
    with dask.config.set({"array.chunk-size": size}), Tasks() as tasks:
        chunks = fleet.chunk(time=700)
        lazy = chunks.cycles.check(detect(chunks, like=model, max_cycles=40), **options)
        assert not tasks.names
        found, result = lazy.compute(), detect(chunks, like=model).cycles.trim()
    for k, one in enumerate(each):
        alone = one.cycles.check(result.isel(machine=k), **options)
        ours = found.isel(machine=k, cycle=slice(alone.sizes["cycle"]))
        np.testing.assert_allclose(ours.score, alone.score, rtol=1e-3)
        assert ours.worst_sensor.values.tolist() == alone.worst_sensor.values.tolist()


def test_silent_and_constant_sensors_and_runs_outside_the_data(tmp_path):
    data, truth = press(0, 60, sagging, 1)
    log = data.to_dataset("sensor").assign(dead=data[:, 0].drop_vars("sensor") * np.nan)
    log["steady"] = xr.full_like(log.dead, 3.0)
    checked = log.sel(time=slice(truth.start[5], None)).cycles.check(xrcycles.from_table(truth))
    assert checked.score[:5].isnull().all()
    assert checked.score.argmax("cycle") == 59
    assert checked.contribution.sel(sensor=["dead", "steady"]).max() < 1e-6
    checked.to_netcdf(tmp_path / "checked.nc")


@seeded
def test_identical_short_runs_have_no_deviation(seed):
    data, _ = switched(np.random.default_rng(seed), [[(1, 900), (10, 500)]] * 40, (50, 400), 2)
    assert data.cycles.deviation(detect(data)).max() < 5


@pytest.mark.parametrize("rate", [0, 1, "1 %", 5])
def test_the_rate_is_a_share(rate):
    with pytest.raises(ValueError, match="between 0 and 1"):
        two_products().cycles.check(xr.Dataset(), false_alarms=rate)


@pytest.mark.parametrize(("spoil", "outside"), [(sagging, 8), (None, 0)])
def test_the_plot_shows_a_fault_outside_the_band(spoil, outside):
    data, truth = press(0, 120, spoil, 1)
    result = xrcycles.from_table(truth)
    checked = data.cycles.check(result, baseline=GOOD)
    checked["worst_sensor"][-1], checked["reason"][-1] = "speed", 0
    band, line, _ = plots.alarm(data, result, checked, 119)
    samples = line.get_xydata()[-22:-8]
    assert abs(sum(not band.get_paths()[0].contains_point(xy) for xy in samples) - outside) <= 2
    drawn = sum(len(artist.get_xdata()) for artist in plots.scores(checked, result))
    assert drawn == 120


def test_a_run_that_the_start_of_the_log_cuts_a_little_is_no_alarm():
    simulate = xrcycles.datasets.injection_molding
    model = simulate(sections=["I.1"] * 6, rate=10).signal.cycles.learn(state_dim="sensor")
    for seed in (1, 2, 3):
        today = simulate(sections="I.1", rate=10, seed=seed).signal[1:]
        result = today.cycles.detect(state_dim="sensor", like=model)
        assert result.recurrence_time[0] == today.time[0]
        assert not today.cycles.check(result, baseline=model).alarm[0]
        faulty = today.where(today.time > result.recurrence_time[1].values, today * 1.1)
        assert faulty.cycles.check(result, baseline=model).alarm[0]


def test_one_streamed_series_is_checked_as_in_memory():
    data, _ = press(0, 60, lambda run: run * [0.8, 1], 3)
    result = data.cycles.detect(state_dim="sensor")
    options = {"baseline": slice(50), "false_alarms": 0.05}
    with dask.config.set({"array.chunk-size": "32kB"}):
        lazy = data.chunk(time=1000)
        checked, deviation = lazy.cycles.check(result, **options), lazy.cycles.deviation(result)
        xr.testing.assert_allclose(checked.score, data.cycles.check(result, **options).score)
        xr.testing.assert_allclose(deviation, data.cycles.deviation(result))


def test_a_run_that_the_end_of_the_log_may_have_cut_is_not_judged():
    data, runs = press(0, 120)
    model = press(1, 120)[0].cycles.learn(state_dim="sensor")

    def last_score(stop):
        log = data[:stop]
        checked = log.cycles.check(
            log.cycles.detect(state_dim="sensor", like=model), baseline=model
        )
        return checked.score.values[9:]

    end = int(runs.end[9])
    near_the_end = np.concatenate([last_score(stop) for stop in range(end - 4, end + 7, 2)])
    assert len(near_the_end)
    assert np.isnan(near_the_end).all()
    assert last_score(end + 12) < 8


def pulses(random, runs, noise=0.01):
    """One sensor, with waits of 20 to 45 samples between these runs."""
    pieces = [np.append(np.zeros(random.integers(20, 46)), run) for run in runs]
    values = random.normal(np.concatenate([*pieces, np.zeros(40)]), noise)
    return xr.DataArray(values, {"time": np.arange(len(values), dtype=float)}, name="load")


HUMP = np.sin(np.linspace(0, np.pi, 50)) ** 2 * np.linspace(0.6, 1.4, 50)


@pytest.mark.parametrize("asked", [0.01, 0.05])
def test_a_model_keeps_the_rate_when_good_runs_have_heavy_tails(asked):
    rates = []
    for random in map(np.random.default_rng, range(6)):
        good, new = (
            pulses(random, np.outer(1 + random.standard_t(3, n) / 50, HUMP)) for n in (250, 600)
        )
        model = good.cycles.learn()
        checked = new.cycles.check(
            new.cycles.detect(like=model), baseline=model, false_alarms=asked
        )
        rates.append(checked.alarm.mean())
    assert asked / 3 < np.mean(rates) < 1.3 * asked + 0.005


@seeded
def test_a_sample_more_or_less_is_no_alarm(seed):
    random = np.random.default_rng(seed)

    def log(count):
        lengths = 12 + random.choice([-1, 0, 1], count, p=[0.15, 0.7, 0.15])
        return switched(random, [[(4, 300), (n, 900), (5, 500)] for n in lengths], (60, 90), 5)

    good, truth = log(150)
    model, (today, _) = good.cycles.learn(like=truth[["start", "end"]][:3]), log(100)
    assert today.cycles.check(today.cycles.detect(like=model), baseline=model).alarm.sum() <= 4


@seeded
@pytest.mark.parametrize("at", [3, 14])
def test_a_spike_on_a_ramp_rings(seed, at):
    random = np.random.default_rng(seed)
    stroke = np.concatenate([np.linspace(0, 8, 36), np.full(70, 5), np.full(60, 1)])
    model = pulses(random, np.outer(random.normal(1, 0.01, 130), stroke), 0.04).cycles.learn()
    runs = np.outer(random.normal(1, 0.01, 12), stroke)
    runs[5, at : at + 4] += 2.5
    today = pulses(random, runs, 0.04)
    result = today.cycles.detect(like=model)
    when = np.flatnonzero(today > 7.5)
    when = when[np.diff(when, prepend=0) > 50][5]  # The peak of that run.
    cycle = result.recurrence_time.values.searchsorted(when) - 1
    assert today.cycles.check(result, baseline=model).alarm[cycle]


@pytest.mark.parametrize("lazy", [False, True])
def test_two_products_that_are_taken_for_one_kind_are_both_good(lazy):
    random = np.random.default_rng(0)

    def log(sizes):
        return pulses(random, np.outer(sizes * random.normal(1, 0.01, len(sizes)), HUMP))

    good = log(np.resize([1, 1.3, 1, 1.3, 1], 20))
    marks = good.cycles.detect().cycles.to_table()[["start", "run_length"]]
    model = (good.chunk() if lazy else good).cycles.learn(like=marks[:4]).compute()
    today = log(np.array([1, 1.3] * 20 + [1.15, 1.6]))
    rung = [
        x.cycles.check(x.cycles.detect(like=model), baseline=model).alarm for x in (good, today)
    ]
    assert model.n_kinds == 1 and not rung[0].any()
    assert rung[1][:40].sum() <= 2 and rung[1][40:].all()


def test_many_unlike_faults_are_not_learned_as_a_product():
    random = np.random.default_rng(0)
    sizes = random.normal(1, 0.01, 60)
    sizes[::6] = np.resize([0.7, 1.4, 0.8, 1.25], 10)
    good = pulses(random, np.outer(sizes, HUMP))
    marks = good.cycles.detect().cycles.to_table()[["start", "run_length"]][1:4]
    with pytest.warns(UserWarning, match="10 of 60 runs are far from the rest"):
        model = good.cycles.learn(like=marks)
    assert good.cycles.check(good.cycles.detect(like=model), baseline=model).alarm[::6].all()


def test_a_model_keeps_the_rate_on_strictly_periodic_runs():
    def wave(random, cycles):
        angle = np.arange(50 * cycles) * np.pi / 25
        return xr.DataArray(
            random.normal(np.sin(angle) + np.sin(2 * angle + 1) / 2, 0.03), dims="time"
        )

    rates = []
    for random in map(np.random.default_rng, range(8)):
        model, new = wave(random, 150).cycles.learn(), wave(random, 400)
        checked = new.cycles.check(new.cycles.detect(like=model), baseline=model, false_alarms=0.05)
        rates.append(checked.alarm.mean())
    assert 0.025 < np.mean(rates) < 0.075
