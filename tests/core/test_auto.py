import numpy as np
import pytest
import xarray as xr

import xrcycles
from tests import hardships
from tests.series import METHODS, detect, seconds, status
from tests.situations import SITUATIONS
from xrcycles.datasets import injection_molding

PAPERS_BEST = {
    "I.1": 0.001,
    "I.2": 0.001,
    "II.1": 0.006,
    "II.2": 0.013,
    "III.1": 0.001,
    "III.2": 0.002,
}
# Each stroke of these may as well be a cycle. Where it is taken for one, the result must say so.
CLOSE_CALLS = ("step_sequence-up_and_down", "several_shapes-20")
doubts_allowed = pytest.mark.filterwarnings("ignore:.*(neither a run|levels of cycles)")


def series(values):
    return xr.DataArray(values, dims="time")


@pytest.mark.parametrize("hardship", hardships.HARDSHIPS)
def test_hardships(hardship):
    case = hardship(hardships.simulated(), np.random.default_rng(0))
    f1, in_pause = hardships.judge(case, hardships.starts(detect(case.signal)))
    assert f1 >= 0.97
    assert in_pause == 0


@doubts_allowed
@pytest.mark.parametrize("name", SITUATIONS)
def test_situations(name):
    situation = SITUATIONS[name](np.random.default_rng(0))
    result = situation.detect()
    if name in CLOSE_CALLS and result.rival_period.notnull():
        assert result.confidence < 0.7
    else:
        assert situation.mistakes(result) <= situation.slack + (name == "any_speed-100")


@doubts_allowed
@pytest.mark.parametrize("seed", [6, 9, 14])
def test_two_depths_in_no_order_are_not_taken_in_pairs(seed):
    situation = SITUATIONS["dives-3"](np.random.default_rng(seed))
    assert situation.mistakes(situation.detect()) <= situation.slack


@doubts_allowed
@pytest.mark.parametrize(("name", "seed"), [("load_loops-10", 1), ("any_speed-100", 17)])
def test_short_cycles_are_no_jogs_where_lengths_vary_widely(name, seed):
    situation = SITUATIONS[name](np.random.default_rng(seed))
    assert situation.mistakes(situation.detect()) <= situation.slack


@pytest.mark.parametrize("name", ["runs_with_waits-300", "thermostat-0.5", "done_bit-0.8"])
def test_method_1_needs_no_period(name):
    situation = SITUATIONS[name](np.random.default_rng(0))
    assert situation.mistakes(situation.detect(method=1)) <= situation.slack


def test_a_last_digit_that_flickers_is_no_cycle():
    random = np.random.default_rng(0)
    wander = np.cumsum(random.normal(0, 0.03, (5000, 1)), axis=0) + random.normal(0, 0.2, (5000, 1))
    assert (
        detect(xr.DataArray(wander.round().repeat(2, axis=1), dims=("time", "sensor"))).n_cycles
        == 0
    )


def test_smooth_noise_has_no_cycles():
    values = [hardships.smooth_noise(np.random.default_rng(seed), (1000, 1)) for seed in range(60)]
    result = detect(xr.DataArray(values, dims=("machine", "time", "sensor")))
    assert status(result).count("no_cycles") >= 57


def test_without_cycles_the_best_attempt_is_shown():
    walk = series(np.random.default_rng(0).normal(size=2000).cumsum())
    result = detect(walk)
    assert status(result) == "no_cycles"
    assert result.n_pairs > 1
    assert not result.significant.any()
    np.testing.assert_allclose(walk.cycles.surrogate().min(), result.birth[0])


@doubts_allowed
def test_thresholds_act_on_the_surrogate():
    t = np.arange(3000)
    noise = np.random.default_rng(0).normal(size=3000) * np.where(t < 1500, 0.02, 0.7)
    data = series(np.sin(2 * np.pi * t / 50) + noise)
    found = detect(data)
    strict = detect(data, epsilon=np.median(found.birth[found.significant]), relative=False)
    assert found.n_cycles >= 58
    assert 25 <= strict.n_cycles <= 31
    assert (strict.recurrence_time > 1600).sum() <= 1


@doubts_allowed
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limits", [(None, 30), (70, 90), (45, 55), (200, None)])
def test_period_limits_always_bind(method, limits):
    data = series(np.cos(np.arange(2000) / 8) + np.random.default_rng(0).normal(0, 0.05, 2000))
    result = detect(data, method, min_period=limits[0], max_period=limits[1])
    within = (limits[0] or 0) <= result.period <= (limits[1] or np.inf)
    assert within or (status(result) == "no_cycles" and limits != (45, 55))


@pytest.mark.parametrize("null", hardships.NULLS)
@pytest.mark.parametrize("sensors", [1, 4])
def test_no_false_cycles(null, sensors):
    values = [null(np.random.default_rng(seed), (700, sensors)) for seed in range(30)]
    data = xr.DataArray(values, dims=("machine", "time", "sensor"))
    result = detect(data)
    assert status(result).count("no_cycles") >= 29
    assert result.confidence.max() < 0.5
    refused = data[result.status.values == 1][:5]
    for method in (1, 2, 3):
        assert status(detect(refused, method)) == ["no_cycles"] * 5


def test_precision_on_the_papers_sections():
    simulated = injection_molding()
    result = detect(simulated.signal, reference=simulated.time[0])
    assert result.n_cycles == 120
    truth = np.diff(seconds(simulated.boundary))
    errors = abs(result.cycle_length.values / truth - 1)
    assert errors.mean() <= 0.003
    for section, best in PAPERS_BEST.items():
        assert errors[simulated.section == section].mean() <= best


@pytest.mark.parametrize("period", [7.3, 12.42])
def test_boundaries_fall_between_samples(period):
    result = detect(series(np.sin(2 * np.pi * np.arange(400) / period)))
    assert np.median(abs(result.cycle_length - period)) < 0.03
    np.testing.assert_allclose(result.recurrence_index, result.recurrence_time, atol=0.5)


@pytest.mark.parametrize("start", [0, 130, 333])
def test_boundaries_are_where_motion_starts(start):
    simulated = injection_molding(3, sections=["I.1", "I.2"], rate=20)
    found = detect(simulated.signal[:, start:]).recurrence_time
    nearest = abs(
        (found - simulated.boundary.rename(recurrence="true")) / np.timedelta64(1, "s")
    ).min("true")
    assert nearest.max() < 0.6


@pytest.mark.parametrize("rest", [0.2, 0.5])
def test_one_sensor_starts_after_its_rest(rest):
    phase = np.arange(4000) / 200 % 1
    noise = np.random.default_rng(0).normal(0, 0.01, 4000)
    found = detect(series(np.sin(np.pi * (phase / (1 - rest)).clip(max=1)) + noise)[77:])
    starts, closing = np.split(found.recurrence_time.values + 77, [-1])
    assert abs((starts + 100) % 200 - 100).max() < 8
    assert closing == pytest.approx(3900 if rest == 0.5 else 4000, abs=8)  # Only a long one waits.


@pytest.mark.parametrize("cycles", [2.2, 3, 5])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_few_cycles(cycles, noise):
    t = np.arange(int(cycles * 80))
    wave = np.sin(2 * np.pi * t / 80 + 1) + np.random.default_rng(0).normal(0, noise, len(t))
    assert detect(series(wave)).period == pytest.approx(80, rel=0.03)


def test_half_a_wave_is_no_cycle():
    assert status(detect(series(np.sin(np.arange(120) / 80 * 2 * np.pi)))) == "no_cycles"


NESTED = {
    "bursts": lambda t: np.sin(2 * np.pi * t / 20) * (t % 400 < 300),
    "sum": lambda t: np.sin(2 * np.pi * t / 20) + 0.6 * np.sin(2 * np.pi * t / 400),
    "ripple": lambda t: np.sin(2 * np.pi * t / 20) + 2 * np.sin(2 * np.pi * t / 400),
    "swell": lambda t: np.sin(2 * np.pi * t / 20) * (1 + 0.5 * np.sin(2 * np.pi * t / 400)),
}


@pytest.mark.parametrize("kind", NESTED)
@pytest.mark.parametrize("method", [3, "auto"])
def test_period_limits_choose_among_nested_cycles(kind, method):
    data = series(NESTED[kind](np.arange(8000)) + np.random.default_rng(0).normal(0, 0.03, 8000))
    assert detect(data, method, max_period=50).period == pytest.approx(20, rel=0.02)
    assert detect(data, method, min_period=100).period == pytest.approx(400, rel=0.02)


def test_bursts_of_vibration():
    t = np.arange(9000)
    result = detect(series(np.random.default_rng(0).normal(size=9000) * (0.1 + (t % 300 < 120))))
    assert result.period == pytest.approx(300, rel=0.01)


def test_a_narrow_spike_is_signal():
    random = np.random.default_rng(0)
    beats = np.cumsum(random.normal(500, 20, 40)).round()
    t = np.arange(beats[-1] + 200)
    spikes = np.exp(-(((t[:, None] - beats) / 2) ** 2)).sum(axis=1) + random.normal(
        0, 0.003, len(t)
    )
    assert xrcycles.evaluate(detect(series(spikes)), beats).f1 >= 0.97


@pytest.mark.parametrize("method", METHODS[1:])
def test_the_diagram_is_that_of_the_surrogate(method):
    signal = injection_molding(sections="I.2", rate=5).signal
    pairs = xrcycles.persistence(signal.cycles.surrogate(method, state_dim="sensor"), max_pairs=15)
    result = detect(signal, method, max_pairs=15)
    np.testing.assert_allclose(result.birth, pairs.birth)
    np.testing.assert_allclose(result.death, pairs.death)
