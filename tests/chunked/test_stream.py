import dask
import numpy as np
import pytest
import xarray as xr

from tests import hardships
from tests.series import PERIOD, Tasks, detect, fleet, loop, seconds, status
from xrcycles.chunked import plans, stream
from xrcycles.chunked.plans import is_streamed

GIVEN = {1: {}, 2: {"delay": 7, "embedding_dim": 3}, 3: {}}


def streamed(data, chunks, *arguments, size=None, **options):
    with dask.config.set(
        {"array.chunk-size": size or data.nbytes // data.sizes.get("machine", 1) - 1}
    ):
        data = data.chunk(time=chunks)
        assert is_streamed(data.transpose(..., "time", "sensor").data)
        with Tasks() as tasks:
            lazy = detect(data, *arguments, **options)
        assert not tasks.names
        return lazy.cycles.trim()


def random_chunks(random, n):
    return tuple(
        np.diff(np.unique([0, *random.integers(0, n, random.integers(1, 30)), n // 2, n])).tolist()
    )


@pytest.mark.parametrize("seed", range(40))
def test_random_chunkings_with_ties_merge_exactly(seed):
    random, method = np.random.default_rng(seed), seed % 2 + 1
    n = int(random.integers(60, 400))
    values = random.integers(0, random.integers(2, 6), (n, random.integers(1, 4))) * 1.0
    t = np.cumsum(random.integers(1, 4, n) if seed % 3 else np.ones(n, int))
    if seed % 5 < 2:
        values[random.random(values.shape) < 0.15] = np.nan
        t[n // 2 :] += 5000
    data = xr.DataArray(values, {"time": t}, ("time", "sensor"))
    options = GIVEN[method] | {
        "epsilon": random.uniform(0.2, 0.9),
        "delta": random.uniform(0, 0.6),
        "max_pairs": int(random.choice([3, 1024])),
        "reference": random.choice([None, t[n // 4]]),
        "interpolation": str(random.choice(["linear", "previous"])),
    }
    size = int(random.integers(300, max(data.nbytes, 301)))
    found = streamed(data, random_chunks(random, n), method, size=size, **options)
    xr.testing.assert_identical(found, detect(data, method, **options))


MESSY = {
    "clean": lambda data: data,
    "reversed": lambda data: data[::-1],
    "overlapping files": lambda data: data[np.r_[:1520, 1480:3000]],
    "late start": lambda data: data.where(data.time > data.time[900]),
    "dying sensor": lambda data: data.where((data.time < data.time[900]) | (data.sensor != "b")),
    "stray": lambda data: data.assign_coords(
        time=data.time.where(data.time != data.time[1700], np.datetime64(0, "ns"))
    ),
    "lazy stamps": lambda data: data.assign_coords(stamp=data.time).drop_vars("time"),
    "float32": lambda data: data.astype(np.float32),
}


@pytest.mark.parametrize("method", [1, 2, 3, "auto"])
@pytest.mark.parametrize("form", MESSY)
def test_streaming_finds_the_same_cycles(method, form):
    data = MESSY[form](loop(3000, noise=0.03))
    found, expected = streamed(data, 380, method), detect(data, method)
    assert status(found) == "ok"
    np.testing.assert_allclose(
        seconds(found.recurrence_time), seconds(expected.recurrence_time), atol=0.3
    )
    np.testing.assert_allclose(
        found.recurrence_index, expected.recurrence_index, atol=method == "auto"
    )


@pytest.mark.parametrize("method", [1, 2, "auto"])
@pytest.mark.parametrize("kind", ["time", "state"])
def test_a_reference_in_a_later_piece(method, kind):
    data = loop(3000, noise=0.03)
    reference = data[2222] if kind == "state" else data.time[2222]
    found = streamed(data, 380, method, reference=reference)
    assert 2222 in found.recurrence_index
    assert found.n_cycles == detect(data, method, reference=reference).n_cycles


@pytest.mark.parametrize("method", [1, 2, 3, "auto"])
def test_several_long_series_some_of_them_faulty(method):
    data = fleet(4, 2000)
    data[1], data[2] = np.nan, np.random.default_rng(0).normal(size=(2000, 3))
    options = {} if method == "auto" else {"scale": "std"}
    found, expected = streamed(data, 300, method, **options), detect(data, method, **options)
    assert status(found) == ["ok", "all_missing", "no_cycles", "ok"]
    xr.testing.assert_equal(found.n_cycles, expected.n_cycles)


def test_thresholds_are_chosen_though_pieces_drop_their_faint_pairs():
    data = loop(6000, noise=0.1)
    found, expected = streamed(data, 1000, 1, max_pairs=3), detect(data, 1, max_pairs=3)
    xr.testing.assert_equal(found.recurrence_index, expected.recurrence_index)


@pytest.mark.parametrize("method", [1, 2])
def test_the_surrogate_streams(method):
    data = loop(3000, noise=0.03)
    with dask.config.set({"array.chunk-size": "30kB"}), Tasks() as tasks:
        found = (
            data.chunk(time=380)
            .cycles.surrogate(method, state_dim="sensor", **GIVEN[method])
            .compute()
        )
    xr.testing.assert_identical(
        found, data.cycles.surrogate(method, state_dim="sensor", **GIVEN[method])
    )
    assert tasks.largest < 30_000


@pytest.mark.parametrize("period", [PERIOD, 9000.0])
def test_auto_learns_short_and_long_cycles_from_a_digest(period, monkeypatch):
    monkeypatch.setattr(stream, "DIGEST_ROWS", (8000, 8000))
    data = loop(150_000, period, 0.1)
    found, expected = streamed(data, 10_000, size="2MB"), detect(data)
    assert abs(found.n_cycles - expected.n_cycles) <= 1
    assert found.period == pytest.approx(period, rel=0.002)
    nearest = abs(
        seconds(found.recurrence_time)[1:-1, None] - seconds(expected.recurrence_time)
    ).min(1)
    assert np.median(nearest) < 0.03 * period
    assert nearest.max() < 0.06 * period


@pytest.mark.parametrize("hardship", [hardships.outage, hardships.idle_between, hardships.glitches])
def test_auto_streams_through_hardships(hardship):
    case = hardship(hardships.simulated(), np.random.default_rng(0))
    found, expected = streamed(case.signal, 1500), detect(case.signal)
    np.testing.assert_allclose(found.cycle_length, expected.cycle_length, rtol=0.02)


def test_method_3_past_its_limit(monkeypatch):
    monkeypatch.setattr(plans, "LONGEST_TRANSFORM", 2000)
    data = loop(6000, noise=0.03)
    with pytest.raises(ValueError, match=r"limited to 2,000 samples.*max_period"):
        streamed(data, 500, 3)
    with pytest.warns(UserWarning, match="only the first recurrences"):
        found = streamed(data, 500, 3, max_period=70)
    expected = detect(data, 3).isel(recurrence=slice(12))
    xr.testing.assert_equal(found.recurrence_index, expected.recurrence_index)
    assert found.period == pytest.approx(PERIOD, rel=0.005)


def test_rows_shuffled_across_chunks_are_refused():
    data = loop(3000)[np.random.default_rng(0).permutation(3000)]
    with pytest.raises(ValueError, match="sorted by time"):
        streamed(data, 380, 1)
