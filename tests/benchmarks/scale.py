"""Data larger than memory: `python -m tests.benchmarks.scale`. It needs 17 GB of temporary disk."""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import dask
import dask.array
import numpy as np
import xarray as xr

import xrcycles
from tests.benchmarks.report import row, table
from tests.benchmarks.speed import OPTIONS

STEP = np.timedelta64(10, "ms")


def store(path, machines, length, sensors, chunks):
    """Twenty simulated cycles over and over, each machine from its own start, with fresh noise."""
    simulated = xrcycles.datasets.injection_molding(sections="I.1")
    cycles = simulated.signal.sel(time=slice(simulated.boundary[-1])).values[:, :: 14 // sensors][
        :, :sensors
    ]
    cycles = cycles / np.ptp(cycles, axis=0)

    def block(start, position):
        random = np.random.default_rng([start.flat[0], position.flat[0]])
        clean = cycles[(start + position)[..., 0] % len(cycles)]
        return clean + random.uniform(-0.05, 0.05, clean.shape)

    position = dask.array.arange(length, chunks=chunks[1])
    start = 777 * dask.array.arange(machines, chunks=chunks[0])
    values = dask.array.map_blocks(
        block, start[:, None, None], position[None, :, None],
        chunks=(*start.chunks, *position.chunks, (sensors,)), meta=np.empty((0, 0, 0)),
    )  # fmt: skip
    stamps = ("sample", simulated.time.values[0] + position * STEP)
    data = xr.Dataset({"signal": (("machine", "sample", "sensor"), values)}, {"stamp": stamps})
    data.to_zarr(path, encoding={"signal": {"compressors": None}}, consolidated=False)
    return values.nbytes, length / (len(cycles) / 20)


def zarr_to_zarr(source, target, method, options):
    """Seconds, peak bytes of this process, and the cycles of the first machine."""
    start = time.perf_counter()
    signal = xr.open_zarr(source, consolidated=False).signal
    result = xrcycles.detect(signal, method, state_dim="sensor", **options)
    with dask.config.set(num_workers=2):
        result.to_zarr(target, mode="w", consolidated=False)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    found = int(xr.open_zarr(target, consolidated=False).n_cycles[0].compute())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024), found


def measure(name, methods, *shape):
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.zarr"), Path(folder, "out.zarr")
        size, cycles = store(source, *shape)
        for method in methods:
            # A low epsilon tells the rest from the other stages.
            options = OPTIONS[method] | ({} if method == "auto" else {"epsilon": 0.15})
            with multiprocessing.get_context("forkserver").Pool(1) as fresh:
                seconds, peak, found = fresh.apply(zarr_to_zarr, (source, target, method, options))
            row(
                name,
                size / 1e9,
                method,
                round(seconds),
                peak / 1e9,
                f"{found:,} of {int(cycles):,}",
            )


def graphs():
    table("Building the graph for 10,000 chunks", "chunks", "seconds")
    shapes = {
        "a machine each": ((10**4, 10**6, 4), (1, -1, -1)),
        "a stretch of 1,000 machines each": ((1000, 10**6, 4), (-1, 100, -1)),
        "a stretch of one series each": ((1, 10**10, 4), (1, 10**6, -1)),
    }
    for name, (shape, chunks) in shapes.items():
        data = xr.DataArray(
            dask.array.zeros(shape, chunks=chunks), dims=("machine", "time", "sensor")
        )
        start = time.perf_counter()
        xrcycles.detect(data, state_dim="sensor")
        row(name, time.perf_counter() - start)


if __name__ == "__main__":
    multiprocessing.get_context("forkserver").Pool(1).terminate()  # Start its server while small.
    graphs()
    table(
        "Zarr to Zarr, two threads",
        "store",
        "GB",
        "method",
        "seconds",
        "peak GB",
        "cycles of one machine",
    )
    measure("30 machines, a chunk each", [1], 30, 250_000, 14, (1, 250_000))
    measure("300 machines, a chunk each", [1, "auto"], 300, 250_000, 14, (1, 250_000))
    measure("300 machines, chunked by time", [1], 300, 250_000, 14, (300, 2000))
    measure("200,000,000 samples of 4 sensors", [1, 2, "auto"], 1, 2 * 10**8, 4, (1, 10**6))
