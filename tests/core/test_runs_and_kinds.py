"""Without marks: what is a run and what a wait, which kinds and stages there are."""

import re
import warnings

import numpy as np
import pytest
import xarray as xr

import xrcycles
from tests.batches import RECIPES, assert_found, mixer, press, switched, whole_runs
from tests.series import detect
from tests.situations import done_bit, ecg

seeded = pytest.mark.parametrize("random", range(2), indirect=True)


@pytest.fixture
def random(request):
    return np.random.default_rng(getattr(request, "param", 0))


@seeded
def test_a_low_load_between_two_high_ones_is_within_the_run(random):
    run = [(8, 60), (14, 1800), (45, 60), (10, 1800), (6, 60)]
    data, truth = switched(random, [run] * 12, (300, 1500))
    assert_found(detect(data), truth)


@seeded
@pytest.mark.filterwarnings("ignore:Two levels")
@pytest.mark.parametrize("waits", [(300, 1500), (10, 100)])
def test_a_steady_pause_is_part_of_the_run(random, waits):
    data, truth = switched(random, [[(30, 900), (25, 400), (45, 0), (6, 400)]] * 20, waits)
    assert_found(detect(data), truth, within=2)


def test_a_short_steady_pause_is_no_wait_unless_min_wait_says_so(random):
    data, truth = switched(random, [[(20, 50), (40, 90), (20, 30)]] * 20, (20, 21))
    result = detect(data)
    np.testing.assert_array_equal(result.run_length, result.cycle_length)
    assert_found(detect(data, min_wait=10), truth)


def test_a_machine_on_a_timer_waits(random):
    data, truth = switched(random, [[(5, 50), (20, 90)]] * 20, (100, 101))
    assert_found(detect(data), truth)


@seeded
def test_min_wait_joins_strokes_into_bursts(random):
    def burst():
        lengths = random.integers(6, 25, 2 * random.integers(1, 5) - 1)
        return [(samples, 50 * (1 - k % 2)) for k, samples in enumerate(lengths)]

    data, truth = switched(random, [burst() for _ in range(24)], (150, 700))
    assert_found(detect(data, min_wait=80), truth, within=3, kinds=False)


def test_a_stop_among_runs_that_follow_each_other_is_a_wait(random):
    wave = (1 - np.cos(2 * np.pi * np.arange(80) / 80)) / 2
    values = np.concatenate([np.tile(wave, 15), np.zeros(600), np.tile(wave, 15)])
    result = detect(xr.DataArray(random.normal(values, 0.01), dims="time"))
    assert abs(int(result.n_cycles) - 30) <= 1
    assert result.run_length.max() < 110 < 600 < result.cycle_length.max()


@seeded
def test_runs_at_the_very_ends_are_counted(random):
    data, truth = switched(random, [[(10, 40), (20, 90), (10, 20)]] * 8, (20, 80))
    result = detect(data.sel(time=slice(truth.start.min(), truth.end.max() + 1)))
    assert_found(result, truth)


@pytest.mark.parametrize("seed", range(3))
def test_a_room_that_warms_up_hides_no_waits(seed):
    data, truth = press(seed, 120)
    np.testing.assert_allclose(detect(data).run_length, truth.end - truth.start, atol=3)


def test_a_log_of_switching_events_has_exact_runs(random):
    starts = (random.uniform(3000, 40_000, 40)).cumsum().round()
    lengths = random.integers(90, 130, 40)
    times = np.concatenate([[0], np.column_stack([starts, starts + lengths]).ravel(), [2e6]])
    data = xr.DataArray(np.append(np.arange(81) % 2, 0), {"time": times})
    result = detect(data, interpolation="previous")
    assert result.n_kinds == 1
    np.testing.assert_allclose(result.run_length, lengths, atol=3)


@seeded
@pytest.mark.parametrize(
    "other", [[(4, 225), (30, 150)], [(4, 150), (60, 100)], [(30, 100), (4, 150)]],
    ids=["level", "duration", "shape"],
)  # fmt: skip
def test_kinds_differ_in_level_or_duration_or_shape(random, other):
    runs = [[[(4, 150), (30, 100)], other][k] for k in random.integers(0, 2, 40)]
    data, truth = switched(random, runs, (30, 90))
    assert_found(detect(data), truth)


@seeded
@pytest.mark.parametrize("change", ["noise", "wear", "pace"])
def test_a_continuum_is_one_kind(random, change):
    wear = np.linspace(1, 1 + (change == "wear"), 50)
    pace = random.uniform(1, 1 + (change == "pace"), 50)
    runs = [[(int(8 * p), 150), (int(30 * p), 60 * w)] for p, w in zip(pace, wear, strict=True)]
    result = detect(switched(random, runs, (30, 90), noise=3)[0])
    assert (result.n_cycles, result.n_kinds) == (50, 1)


def test_a_late_product_that_moves_another_sensor_is_found():
    usual, late = (
        {"a": {"x": (30, 5, 0), "y": (20, 2, 0)}},
        {"b": {"x": (25, 0, 3), "y": (30, 0, 6)}},
    )
    (first, early), (second, later) = mixer(0, 90, usual, (10, 40)), mixer(1, 10, late, (10, 40))
    shift = first.sizes["time"]
    log = xr.concat([first, second.assign_coords(time=second.time + shift)], "time")
    runs = [*early.start[::2], *(later.start[::2] + shift)]
    result = detect(log)
    np.testing.assert_allclose(result.recurrence_time[:-1], runs, atol=2)
    assert result.kind.values.tolist() == [0] * 90 + [1] * 10


@pytest.mark.parametrize("period", [20, 320])
def test_a_late_change_of_speed_is_found(random, period):
    phase = np.append(np.arange(300 * 80) / 80, np.arange(3200) / period) % 1
    values = np.column_stack([np.sin(2 * np.pi * phase), np.interp(phase, [0, 0.2, 1], [0, 1, 0])])
    result = detect(xr.DataArray(random.normal(values, 0.02), dims=("time", "sensor")))
    assert abs(int(result.n_cycles) - 300 - 3200 // period) <= 3


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("stages", [True, 3])
def test_stages_are_found(seed, stages):
    log, truth = mixer(seed, recipes={"single": RECIPES["single"]})
    result = detect(log, stages=stages)
    assert result.stage.values.tolist() == [0, 1, 2]
    np.testing.assert_allclose(result.stage_length.values.ravel(), truth.end - truth.start, atol=2)


def test_stages_are_found_lazily_and_in_marked_runs_and_kept_in_a_model():
    log, truth = mixer()
    lazy = detect(log.chunk(time=1000), stages=True).cycles.trim()
    xr.testing.assert_equal(lazy.stage_length, detect(log, stages=True).stage_length)
    model = xrcycles.learn(log, like=whole_runs(truth)[:6], stages=True)
    found = detect(log, like=model).cycles.to_table(per="stage")
    np.testing.assert_allclose(found.start, truth.start, atol=2)


def test_wrong_stages_are_refused():
    log, truth = mixer()
    for options, message in [
        ({"stages": 0}, "from 1 to 32"),
        ({"stages": "all"}, "Give True"),
        ({"stages": True, "like": truth[:8]}, "have stages already"),
        ({"stages": True, "like": xrcycles.learn(log)}, "to learn"),
    ]:
        with pytest.raises(ValueError, match=message):
            detect(log, **options)


def test_close_levels_are_named_with_the_way_to_the_other():
    """Somewhere between equal strokes and plain pairs of them, either level may be meant."""
    t, warned = np.arange(2400), []
    for second in np.linspace(0, 1, 15):
        x = np.sin(np.pi * t / 40) ** 2 * np.where(t % 80 < 40, 1, 1 - second * (t % 40 / 40))
        data = xr.DataArray(np.random.default_rng(0).normal(x, 0.01), dims="time")
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = detect(data)
        assert bool(caught) == bool(result.rival_period.notnull())
        warned += [(data, result, str(warning.message)) for warning in caught]
    data, result, message = warned[0]
    assert result.confidence < 0.7
    name, value = re.search(r"pass (\w+)=([\d.]+)", message).groups()
    other = detect(data, **{name: float(value)})
    np.testing.assert_allclose(other.period, result.rival_period, rtol=0.05)


@pytest.mark.parametrize("noise", [0, 0.02, 0.05])
def test_the_quiet_between_steady_heartbeats_is_no_wait_at_any_noise(random, noise):
    beats = ecg(random, random.normal(0.9, 0.03, 60))
    result = detect(beats.signal + random.normal(0, noise, beats.signal.shape))
    assert beats.mistakes(result) == 0
    np.testing.assert_array_equal(result.run_length, result.cycle_length)


def test_a_run_of_few_samples_at_the_very_start_may_be_cut(random):
    pulses = done_bit(random)
    np.testing.assert_allclose(pulses.detect().recurrence_time[:-1], pulses.edges[1:-1], atol=1)


def test_two_kinds_in_strict_turn_name_their_pair_as_a_rival(random):
    phase = np.arange(40) / 40
    stroke, mark = np.sin(np.pi * phase) ** 2, np.sin(2 * np.pi * phase)
    values = np.column_stack([np.tile(stroke, 60), np.outer(np.arange(60) % 2, mark).ravel()])
    data = xr.DataArray(random.normal(values, 0.02), dims=("time", "sensor"))
    with pytest.warns(UserWarning, match="Two levels"):
        result = detect(data, max_period=60)
    assert (result.n_kinds, round(float(result.rival_period))) == (2, 80)
    assert result.confidence < 0.7
