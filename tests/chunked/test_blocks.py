import pickle

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr

from tests.series import METHODS, Tasks, detect, fleet, loop, status
from xrcycles.chunked.spill import Spilled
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


def test_a_spilled_chunk_can_go_to_another_process():
    chunk = np.arange(24.0).reshape(4, 3, 2)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(Spilled(chunk))).read((1,), (2,)), chunk[1:3]
    )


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
