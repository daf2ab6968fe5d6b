import numpy as np
import pytest
import xarray as xr

from tests.series import METHODS, PERIOD, START, detect, fleet, loop, seconds, status

SINE = xr.DataArray(np.sin(np.arange(220) / 8.1), dims="time")


@pytest.mark.parametrize(
    ("method", "options", "expected"),
    [
        (1, {}, [0, 25, 51, 76, 102, 127, 153, 178, 204]),
        ("repetitive", {"delay": 10, "embedding_dim": 2}, [0, 51, 102, 153, 204]),
        ("periodic", {"average": "squared"}, [0, 51, 102, 153, 204]),
    ],
)
def test_the_recurrences_of_the_authors_code(method, options, expected):
    result = SINE.cycles.detect(method, epsilon=0.2, delta=0.7, **options)
    assert result.recurrence_index.values.tolist() == expected
    assert result.recurrence_time.values.tolist() == expected
    assert sorted(result.birth_time[result.significant]) == expected


@pytest.mark.parametrize("method", METHODS)
def test_omitted_options_come_from_the_data(method):
    result = detect(loop(noise=0.03), method)
    assert status(result) == "ok"
    assert result.n_cycles in (10, 11)
    assert result.period == pytest.approx(PERIOD, rel=0.005)


@pytest.mark.parametrize("method", METHODS)
def test_the_thresholds_reported_give_the_same_result(method):
    found = detect(data := fleet(), method)
    again = detect(data, method, epsilon=found.epsilon, delta=found.delta, relative=False)
    xr.testing.assert_identical(again.recurrence_time, found.recurrence_time)
    passes = (found.birth < found.epsilon) & (found.death - found.birth > found.delta)
    assert (passes | ~found.significant).all()


@pytest.mark.parametrize("method", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_uneven_sampling(method, seed):
    full = loop(3000, 290.0)
    kept = np.random.default_rng(seed).random(3000) < np.linspace(0.65, 0.15, 3000)
    kept[0] = True
    sparse, options = full[kept], {"epsilon": 0.3, "delta": 0.4}
    options |= {"delay": 40, "embedding_dim": 3} if method == 2 else {}
    expected = seconds(detect(full, method, **options).recurrence_time)

    def close(data):
        found, t = seconds(detect(data, method, **options).recurrence_time), seconds(sparse.time)
        steps = [np.diff(t[max(i - 2, 0) : i + 2]).max() for i in np.searchsorted(t, expected)]
        return len(found) == len(expected) and (abs(found - expected) <= 2 * np.array(steps)).all()

    assert close(sparse)
    as_if_even = np.linspace(0, seconds(sparse.time[-1]) * 1e9, len(sparse)).astype("m8[ns]")
    assert not close(sparse.assign_coords(time=START + as_if_even))


@pytest.mark.parametrize(("last", "count"), [(0.0, 3), (0.15, 2)])
def test_a_minimum_on_the_last_sample_must_be_as_low_as_the_others(last, count):
    series = xr.DataArray([0, 1, 0, 1, last], dims="time")
    assert series.cycles.detect(1, epsilon=0.3, delta=0.5).n_recurrences == count


def test_thresholds_are_strict_and_may_be_absolute():
    series = xr.DataArray([0, 8, 2, 8, 1, 4, 0, 8], dims="time")

    def found(epsilon, delta):
        result = series.cycles.detect(1, epsilon=epsilon, delta=delta, relative=False, scale=None)
        return result.recurrence_index.values.tolist()

    assert found(2.1, 2.9) == [0, 2, 4, 6]
    assert found(2, 2.9) == [0, 4, 6]
    assert found(2.1, 3) == [0, 2, 6]


@pytest.mark.parametrize("method", [1, 2, "auto"])
def test_the_reference_is_a_recurrence(method):
    data = loop(noise=0.01)
    for reference in (data.time[137], data.time.values[137], data[137], str(data.time.values[137])):
        result = detect(data, method, reference=reference)
        assert data.time.values[137] in result.recurrence_time.values
        np.testing.assert_allclose(result.cycle_length, PERIOD, atol=1.5)


def test_a_reference_in_a_flat_rest_is_itself_the_recurrence():
    series = xr.DataArray(np.tile([0, 0, 0, 1, 2, 1], 3), dims="time")
    found = series.cycles.detect(1, epsilon=0.1, delta=0.5, reference=7)
    assert found.recurrence_index.values.tolist() == [0, 7, 12]


def test_the_period_ignores_a_stop():
    data = loop(1200)
    stopped = data.copy(data=data.values[np.r_[:500, [500] * 170, 500:1030]])
    for method in (1, 2, "auto"):
        assert detect(stopped, method).period == pytest.approx(PERIOD, rel=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_a_faulty_machine_spares_the_others(method):
    data = fleet(5)
    data[1], data[2], data[3, 2:] = 7.0, np.nan, np.nan
    result = detect(data, method)
    assert status(result) == ["ok", "constant", "all_missing", "too_short", "ok"]
    assert result.period[1:4].isnull().all()
    assert (result.n_cycles[1:4] == 0).all()
    xr.testing.assert_identical(result.isel(machine=4).cycles.trim(), detect(data[4], method))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_detection_ignores_units_of_time_and_value_and_the_sensors_order(method, seed):
    random = np.random.default_rng(seed)
    data = loop(noise=0.05, seed=seed).assign_coords(time=np.cumsum(random.uniform(0.8, 1.2, 600)))
    stretch, shift = 10 ** random.uniform(-4, 4), random.uniform(-1e3, 1e3)
    expected = detect(data, method)
    changed = [
        (data.assign_coords(time=(data.time + shift) * stretch), stretch),
        (data.isel(sensor=random.permutation(3)), 1),
        (data * xr.DataArray(10 ** random.uniform(-6, 6, 3), dims="sensor") + 40, 1),
    ]
    for other, factor in changed:
        found = detect(other, method)
        # Of two equally good fits, rounding decides which one "auto" takes.
        slack = int(method == "auto")
        np.testing.assert_allclose(found.recurrence_index, expected.recurrence_index, 0, slack)
        np.testing.assert_allclose(found.cycle_length / factor, expected.cycle_length, rtol=3e-3)
