"""Any form of source, chunking and scheduler gives the result in memory."""

import concurrent.futures
import multiprocessing

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.series import detect, fleet

FORMS = {
    "one array": lambda data, chunks: data.chunk(chunks),
    "a variable a sensor": lambda data, chunks: data.chunk(chunks).to_dataset("sensor"),
    "arithmetic": lambda data, chunks: (2 * data).chunk(chunks) - data.chunk(time=333),
    "rechunked": lambda data, chunks: data.chunk(sensor=1).chunk(chunks),
    "a file a day": lambda data, chunks: xr.concat(
        [data.isel(time=slice(k, k + 250)).chunk(chunks) for k in range(0, 1000, 250)], "time"
    ),
}
GIVEN = {1: {}, 2: {"delay": 7, "embedding_dim": 3}}
CHUNKS = st.fixed_dictionaries(
    {"machine": st.integers(1, 3), "time": st.integers(90, 1000), "sensor": st.integers(1, 3)}
)


@pytest.fixture(scope="module")
def pool():
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as own:
        yield own


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    form=st.sampled_from(list(FORMS)),
    chunks=CHUNKS,
    size=st.sampled_from(["15kB", "30kB", "1MB"]),
    scheduler=st.sampled_from(["threads", "synchronous", "processes"]),
    method=st.sampled_from([1, 2]),
)
def test_the_result_is_that_in_memory(pool, form, chunks, size, scheduler, method):
    data, options = fleet(3, 1000), GIVEN[method] | {"epsilon": 0.3, "delta": 0.4}
    config = {"array.chunk-size": size, "scheduler": scheduler}
    with dask.config.set(config | ({"pool": pool} if scheduler == "processes" else {})):
        found = detect(FORMS[form](data, chunks), method, **options).cycles.trim()
    expected = detect(data, method, **options)
    xr.testing.assert_equal(found, expected)
    assert np.all(found.n_cycles > 15)


def test_processes_leave_no_files(pool, tmp_path):
    config = {"array.chunk-size": "15kB", "temporary-directory": str(tmp_path), "pool": pool}
    with dask.config.set(config, scheduler="processes"):
        assert detect(fleet(2, 1000).chunk(time=200)).cycles.trim().n_cycles.all()
    assert not list(tmp_path.iterdir())
