"""Without marks: the rest, looking again in what is left, and the levels around a cycle."""

import numpy as np
import pytest
import xarray as xr

import xrcycles
from tests.series import detect
from tests.situations import SITUATIONS, bump, stages
from xrcycles.core.search.resampling import assured, resamples

seeded = pytest.mark.parametrize("seed", range(2))
doubts_allowed = pytest.mark.filterwarnings("ignore:Two levels", "ignore:.*neither a run nor")


def series(values):
    return xr.DataArray(values, {"time": np.arange(len(values), dtype=float)})


@seeded
def test_a_rest_may_drift_with_the_load(seed):
    random = np.random.default_rng(seed)
    durations = np.column_stack([random.integers(80, 220, 25), np.tile([4, 12, 8], (25, 1))])
    share = stages(random, durations, [1, 0, 0.5, 1.4], 0).x[: -24 // 2]
    load = 1000 + 250 * np.sin(np.arange(len(share)) / 450)
    result = detect(series(random.normal(share * load, 8)))
    assert result.n_cycles == 24
    np.testing.assert_allclose(result.run_length, 24, atol=3)


def finds_holds_within_runs(seed):
    random = np.random.default_rng(seed)
    hold, wait = random.integers(10, 250, 16), random.integers(15, 60, 16)
    durations = np.column_stack([wait, np.full(16, 30), np.full(16, 60), hold])
    batches = stages(random, durations, [20, 55, 80, 45], 0.2)
    result = detect(series(np.append(batches.x, random.normal(20, 0.2, 40))))
    return result.n_cycles == 16 and np.median(abs(result.run_length - 90 - hold)) < 2


@doubts_allowed
def test_a_hold_that_varies_more_than_the_wait_is_within_the_run():
    """That succeeds on seven seeds in eight."""
    assert sum(map(finds_holds_within_runs, range(16))) >= 12


@seeded
def test_products_that_are_alike_at_other_phases_share_their_rest(seed):
    """One peaks at its start and one at its end, and the search lines up those peaks."""
    random, early = np.random.default_rng(seed), np.interp(range(60), [0, 6, 60], [0, 1, 0])
    waits = random.integers(20, 50, 80)
    runs = [np.pad(early if k < 40 else early[::-1], (wait, 0)) for k, wait in enumerate(waits)]
    result = detect(series(random.normal(np.concatenate([*runs, np.zeros(30)]), 0.02)))
    np.testing.assert_allclose(result.recurrence_index[:80], np.cumsum(waits + 60) - 60, atol=8)


@seeded
def test_a_cycle_starts_as_a_rest_ends_whose_level_it_also_crosses(seed):
    way = np.minimum(np.arange(1000) % 50 / 40, 1)
    values = np.exp(-(((way - 0.5) / 0.1) ** 2)) - 0.4 * np.sin(2 * np.pi * way) ** 2
    found = detect(series(np.random.default_rng(seed).normal(values, 0.02))).recurrence_index
    assert np.median(abs((found + 25) % 50 - 25)) <= 3


@doubts_allowed
def test_a_steady_summer_does_not_join_two_winters():
    """The spells between the snowfalls of one winter vary, but are too short to be the waits."""
    result = SITUATIONS["snow"](np.random.default_rng(7)).detect()
    assert result.run_length.max() < 365 / 2


def test_a_finding_that_rests_on_one_run_does_not_hold():
    one_long, many_long = np.arange(12) < 1, np.arange(12) < 6
    assert not assured(one_long[resamples(12)].any(axis=1))
    assert assured(many_long[resamples(12)].any(axis=1))


@seeded
def test_one_stop_makes_no_waits_of_steady_pauses(seed):
    random = np.random.default_rng(seed)
    durations = np.tile([15, 30, 40], (12, 1))
    durations[5, 0] += 20
    result = detect(series(stages(random, durations, [0, 5, 9], 0.05).x))
    assert np.median(result.run_length) == pytest.approx(85, abs=1)


@pytest.mark.parametrize("name", ["several_shapes-80", "ectopic_beats-4", "dives-3"])
@doubts_allowed
def test_a_result_and_its_model_have_as_many_kinds(name):
    data = SITUATIONS[name](np.random.default_rng(0)).signal
    result, model = detect(data), xrcycles.learn(data, state_dim="sensor")
    assert result.n_kinds == model.n_kinds == len(np.unique(result.kind[result.kind >= 0])) > 1


@seeded
@doubts_allowed
def test_a_wild_start_hides_no_cycles(seed):
    values = np.random.default_rng(seed).normal(np.sin(np.arange(1200) / 16), 0.03)
    values[:10] += 3000 * 0.3 ** np.arange(10)
    assert detect(series(values)).period == pytest.approx(32 * np.pi, rel=0.01)


@seeded
@doubts_allowed
def test_each_of_five_campaigns_is_found(seed):
    random, phases = np.random.default_rng(seed), [np.arange(20 * n) / n for n in (50, 90, 140)]
    short, middle, long = (2 * np.pi * phase for phase in phases)
    campaigns = [
        np.sin(short),
        2 * np.tanh(5 * np.sin(long)),
        np.sin(middle) + 0.3 * np.sin(2 * middle),
        1.5 * abs(phases[2] % 1 - 0.5),
        phases[1] % 1 * 2 - 1,
    ]
    starts = detect(series(random.normal(np.concatenate(campaigns), 0.02))).recurrence_time
    borders = np.cumsum([0, *map(len, campaigns)])
    np.testing.assert_allclose(np.histogram(starts, borders)[0], 20, atol=2)


def assert_names_both(data, inner, outer):
    """Either level is the period and the other is named, and asking for each gives it."""
    result = detect(data)
    levels = np.array([result.inner_period, result.period, result.outer_period])
    for level in (inner, outer):
        assert (abs(levels / level - 1) < 0.05).any()
        asked = detect(data, min_period=level / 1.3, max_period=level * 1.3)
        assert asked.period == pytest.approx(level, rel=0.05)


@seeded
@doubts_allowed
@pytest.mark.parametrize("second", [0.85, 0.6, 0.3])
def test_pulses_of_two_heights_in_turn_have_two_levels(seed, second):
    phase = np.arange(3000) / 100 % 1
    pulses = bump(phase, 0.2, 0.04) + second * bump(phase, 0.7, 0.04)
    assert_names_both(series(np.random.default_rng(seed).normal(pulses, 0.02)), 50, 100)


@doubts_allowed
@pytest.mark.parametrize(
    ("weekend", "weeks"), [(0.8, 12), (0.5, 4), (0.5, 12), (0, 12), (0.5, 100)]
)
def test_days_make_weeks(weekend, weeks):
    day, hour = np.divmod(np.arange(24 * 7 * weeks), 24)
    load = (bump(hour, 9, 2) + 0.8 * bump(hour, 18, 2.5)) * np.where(day % 7 > 4, weekend, 1)
    assert_names_both(series(np.random.default_rng(0).normal(load, 0.03)), 24, 168)


@seeded
def test_runs_in_no_order_have_no_outer_level(seed):
    result = SITUATIONS["several_shapes-80"](np.random.default_rng(seed)).detect()
    assert result.outer_period.isnull()


@pytest.mark.parametrize("pulses", [2, 3, 4])
@pytest.mark.parametrize("waits", [(150, 400), (300, 1500)])
@doubts_allowed
def test_pulses_and_their_bursts_are_both_levels_whichever_is_chosen(pulses, waits):
    """The other level is named rightly on seven seeds in eight."""
    burst, named = np.tile(np.pad(np.sin(np.pi * np.arange(30) / 30), (0, 6)), pulses), 0
    for random in map(np.random.default_rng, reversed(range(4))):
        bursts = [np.pad(burst, (wait, 50)) for wait in random.integers(*waits, 20)]
        result = detect(data := series(random.normal(np.concatenate(bursts), 0.02)))
        if result.n_cycles == 20:
            named += abs(result.inner_period / 36 - 1) < 0.05 and result.outer_period.isnull()
        else:
            named += result.outer_period > waits[0]
    assert named >= 3
    assert detect(data, min_period=28, max_period=47).n_cycles == 20 * pulses
