"""What must not change the answer of "auto"."""

import numpy as np
import pytest
import xarray as xr

from tests.batches import mixer
from tests.series import START, detect, seconds
from xrcycles.core.samples.sampling import prepare
from xrcycles.core.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore:.*levels of cycles")


def machine(random, n_sensors):
    """Each sensor mixes the two of a simulated machine, or is noise."""
    log, _ = mixer(int(random.integers(1000)), batches=24, waits=(10, 60))
    weights = random.normal(size=(2, n_sensors)) * (np.arange(n_sensors) % 3 < 2)
    values = log.to_dataarray().values.T @ weights
    return xr.DataArray(random.normal(values, 0.1), {"time": log.time}, ("time", "sensor"))


def with_constant(data, random):
    values = np.insert(data.values, random.integers(data.shape[1] + 1), 7.0, axis=1)
    return xr.DataArray(values, {"time": data.time}, data.dims)


CHANGES = {
    "order": lambda data, random: data[:, random.permutation(data.shape[1])],
    "constant sensor": with_constant,
    "units": lambda data, random: data * 10 ** random.uniform(-4, 4, data.shape[1]),
    "offsets": lambda data, random: data + random.normal(0, 500, data.shape[1]),
    "dates": lambda data, _: data.assign_coords(time=START + data.time.values.astype("m8[s]")),
}


def test_dates_and_seconds_have_the_same_outages():
    """The steps are spread over five decades, with no gap that would settle the matter."""
    random = np.random.default_rng(0)
    ticks = (10 ** random.uniform(0, 1, 3000) * random.pareto(1, 3000) + 1).astype(int).cumsum()
    values = random.normal(size=(1, 3000, 1))
    dates, numbers = (
        prepare(stamps[None], values, Settings()) for stamps in (ticks * 10**9, ticks / 1)
    )
    np.testing.assert_allclose(dates.pace.gap / 1e9, numbers.pace.gap)


def test_a_constant_sensor_does_not_fill_empty_rows():
    random = np.random.default_rng(0)
    data = machine(random, 3)
    data[random.random(len(data)) < 0.05] = np.nan
    before, after = detect(data), detect(with_constant(data, random))
    np.testing.assert_allclose(after.recurrence_time, before.recurrence_time, atol=1e-3)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(("seed", "n_sensors"), [(0, 1), (1, 3), (2, 7), (3, 21)])
def test_a_harmless_change_changes_nothing(seed, n_sensors, change):
    random = np.random.default_rng(seed)
    data = machine(random, n_sensors)
    before, after = detect(data), detect(CHANGES[change](data, random))
    times = seconds(after.recurrence_time) if change == "dates" else after.recurrence_time
    assert before.n_cycles >= 20
    np.testing.assert_allclose(times, before.recurrence_time, atol=0.05)
    np.testing.assert_allclose(after.run_length, before.run_length, atol=0.1)
    np.testing.assert_array_equal(after.kind, before.kind)
    np.testing.assert_allclose(after.confidence, before.confidence, atol=0.01)
