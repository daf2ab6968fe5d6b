import pickle

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr

from tests.series import METHODS, Tasks, detect, fleet, loop, status
from xrcycles.chunked import graphs
from xrcycles.chunked.spill import Keeper
from xrcycles.core import pipeline

GIVEN = {"epsilon": 0.3, "delta": 0.4}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "chunks", [{"machine": 1}, {"time": 77}, {"machine": (3, 1), "time": 250, "sensor": 1}]
)
def test_lazy_equals_eager(method, chunks):
    data = fleet()
    with Tasks() as tasks:
        lazy = detect(data.chunk(chunks), method)
        surrogate = data.chunk(chunks).cycles.surrogate(method, state_dim="sensor")
    assert not tasks.names
    assert all(variable.chunks for variable in lazy.data_vars.values())
    xr.testing.assert_identical(lazy.cycles.trim(), detect(data, method))
    xr.testing.assert_identical(
        surrogate.compute(), data.cycles.surrogate(method, state_dim="sensor")
    )


@pytest.mark.parametrize("finish", ["to_netcdf", "to_zarr", "trim"])
@pytest.mark.parametrize(("data", "blocks"), [(fleet().chunk(machine=2), 2), (loop(), 1)])
def test_the_kernel_runs_once_a_block(data, blocks, finish, monkeypatch, tmp_path):
    calls, real = [], pipeline.detect
    monkeypatch.setattr(pipeline, "detect", lambda *given: calls.append(1) or real(*given))
    lazy = detect(data.chunk(time=100), 1)
    lazy.cycles.trim() if finish == "trim" else getattr(lazy, finish)(tmp_path / "result")
    assert len(calls) == blocks


@pytest.mark.parametrize(
    ("n", "options", "room"),
    [
        (600, {}, 300),
        (20_000, {}, 4096),
        (160_000, {}, 10_000),
        (600, {"min_period": 30}, 20),
        (600, {"max_cycles": 9}, 9),
    ],
)
def test_the_room_of_a_lazy_result(n, options, room):
    sizes = detect(loop(n).chunk(), **options).sizes
    assert (sizes["cycle"], sizes["recurrence"]) == (room, room + 1)


@pytest.mark.parametrize("lazy", [False, True])
def test_overflow_is_never_silent(lazy):
    data = fleet(2).chunk(machine=1) if lazy else fleet(2)
    with pytest.warns(UserWarning, match="max_cycles=14"):
        result = detect(data, 1, max_cycles=13, **GIVEN).compute()
    assert status(result) == ["truncated", "ok"]
    assert result.n_cycles.values.tolist() == [14, 12]
    assert result.sizes["cycle"] == 13


@pytest.mark.parametrize("clocks", [False, True])
def test_a_fleet_chunked_by_time_is_regrouped_in_small_blocks(clocks):
    data = xr.concat([fleet(7), fleet(7) * 2], "site")
    if clocks:
        stamps = data.time.broadcast_like(data.isel(sensor=0, drop=True)).variable
        data = data.drop_vars("time").assign_coords(stamp=stamps)
    with dask.config.set({"array.chunk-size": "45kB"}), Tasks() as tasks:
        found = detect(data.chunk(time=50), 1, **GIVEN).cycles.trim()
    xr.testing.assert_identical(found, detect(data, 1, **GIVEN))
    assert any(name.startswith("spill") or "regroup" in name for name in tasks.names)
    assert tasks.largest <= 45_000


def test_files_are_passed_by_name_and_removed(tmp_path):
    with dask.config.set({"temporary-directory": str(tmp_path), "array.chunk-size": "20kB"}):
        kept = Keeper.here()(np.arange(10_000.0))
        assert len(packed := pickle.dumps(kept)) < 500
        assert pickle.loads(packed)()[-1] == 9999
        del kept
        for data in (fleet(), loop(3000)):
            assert detect(data.chunk(time=100), 1, **GIVEN).cycles.trim().n_cycles.all()
    assert not list(tmp_path.iterdir())


def test_a_missing_temporary_directory_is_named(tmp_path):
    settings = {"temporary-directory": str(tmp_path / "no"), "array.chunk-size": "20kB"}
    with dask.config.set(settings), pytest.raises(OSError, match="temporary-directory"):
        detect(fleet().chunk(time=100), 1, **GIVEN).compute()


@pytest.mark.parametrize("size", ["5kB", "20kB", "1MB"])
def test_equal_calls_have_equal_names(size):
    with dask.config.set({"array.chunk-size": size}):
        first, second, other = (
            detect(fleet().chunk(time=100), min_period=least).period.data.name
            for least in (5, 5, 6)
        )
    assert first == second != other


def test_a_large_room_comes_in_chunks(monkeypatch):
    monkeypatch.setattr(graphs, "RESULT_CHUNK", 5)
    lazy = detect(fleet().chunk(machine=3), 1, max_cycles=40, max_pairs=20)
    assert lazy.cycle_length.data.numblocks == (2, 8)
    xr.testing.assert_equal(lazy.cycles.trim(), detect(fleet(), 1, max_pairs=20))


@pytest.mark.parametrize("shape", ["machines", "days", "one series"])
def test_the_graph_grows_linearly(shape):
    def tasks(count):
        sizes, chunks = {
            "machines": ((count, 10**5, 4), (1, -1, -1)),
            "days": ((4 * count, 10**4 * count, 1), (-1, 10**4, -1)),
            "one series": ((1, 10**6 * count, 4), (1, 10**6, -1)),
        }[shape]
        data = xr.DataArray(
            dask.array.zeros(sizes, chunks=chunks), dims=("machine", "time", "sensor")
        )
        return len(detect(data, 1, **GIVEN).period.data.dask)

    assert tasks(400) < (5 if shape != "days" else 8) * tasks(100)
