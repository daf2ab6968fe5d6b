"""Data larger than memory: `python -m tests.benchmarks.scale`. It needs 8 GB of temporary disk."""

import itertools
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask
import dask.array
import distributed
import numpy as np
import xarray as xr

import xrcycles
from tests.benchmarks.report import row, table
from xrcycles.datasets.machine import SENSORS

GIVEN = {"epsilon": 0.15, "delta": 0.5}  # A low epsilon tells the rest from the other stages.
OPTIONS = {1: GIVEN, "auto": {}, "model": {}}
SCHEDULERS = ("threads", "synchronous", "processes", "client")
STEP = np.timedelta64(10, "ms")
CHUNK = 200_000  # Samples of one machine in a chunk, or of all machines in a file.


def simulated(machines, length):
    """Twenty simulated cycles over and over, each machine from its own start, with fresh noise."""
    one = xrcycles.datasets.injection_molding(sections="I.1")
    cycles = one.signal.sel(time=slice(one.boundary[-1])).values
    cycles = cycles / np.ptp(cycles, axis=0)

    def block(start, position):
        random = np.random.default_rng([start.flat[0], position.flat[0]])
        clean = cycles[(start + position)[..., 0] % len(cycles)]
        return clean + random.uniform(-0.05, 0.05, clean.shape)

    position = dask.array.arange(length, chunks=CHUNK)
    start = 777 * dask.array.arange(machines, chunks=1)
    values = dask.array.map_blocks(
        block, start[:, None, None], position[None, :, None],
        chunks=(*start.chunks, *position.chunks, cycles.shape[1:]), meta=np.empty((0, 0, 0)),
    )  # fmt: skip
    coords = {"time": one.time.values[0] + np.arange(length) * STEP, "sensor": one.sensor.values}
    return xr.DataArray(values, coords, ("machine", "time", "sensor"), "signal")


def to_zarr(data, path):
    raw = {name: {"compressors": None} for name in data.data_vars}
    data.to_zarr(path, encoding=raw, consolidated=False)


def write(signal, folder):
    to_zarr(signal.to_dataset(), folder / "array.zarr")
    stored = opened(folder, "array").signal.drop_encoding()
    to_zarr(stored.to_dataset("sensor"), folder / "variables.zarr")
    stored, day = stored.compute(), CHUNK // signal.sizes["machine"]
    stored[0, :50_000].cycles.learn(state_dim="sensor").to_netcdf(folder / "model.netcdf")
    for start in range(0, signal.sizes["time"], day):
        stored.isel(time=slice(start, start + day)).to_netcdf(folder / f"{start:09}.nc")


def opened(folder, name, **options):
    return xr.open_zarr(folder / f"{name}.zarr", consolidated=False, **options)


def without_index(folder):
    stored = opened(folder, "array", create_default_indexes=False)
    return stored.signal.assign_coords(sensor=stored.sensor.values)


def arithmetic(folder):
    sensors = opened(folder, "variables").to_dataarray("sensor")
    return 2 * opened(folder, "array").signal - sensors


FORMS = {
    "one array": lambda folder: opened(folder, "array").signal,
    "the same, with lazy stamps": without_index,
    "a variable a sensor": lambda folder: opened(folder, "variables")[list(SENSORS)],
    "a file a day": lambda folder: xr.open_mfdataset(sorted(folder.glob("*.nc"))).signal,
    "arithmetic": arithmetic,
    "rechunked": lambda folder: opened(folder, "array").signal.chunk(time=130_000, sensor=5),
}


def detected(folder, form, method, scheduler):
    """Seconds, the peak bytes of this process, and the cycle lengths."""
    if scheduler == "client":
        context = distributed.Client(n_workers=2, host="127.0.0.1", dashboard_address=None)
    else:
        context = dask.config.set(scheduler=scheduler, num_workers=2)
    with context:
        start, data = time.perf_counter(), FORMS[form](folder)
        state = "sensor" if "sensor" in data.dims else None
        options = {"method": method, **OPTIONS[method]}
        if method == "model":
            options = {"like": xr.load_dataset(folder / "model.netcdf")}
        result = xrcycles.detect(data, state_dim=state, **options)
        result.to_zarr(folder / "out.zarr", mode="w", consolidated=False)
        seconds, lengths = time.perf_counter() - start, opened(folder, "out").cycle_length.values
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024), lengths


def in_a_new_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
        return fresh.submit(detected, *arguments).result()


def measure(name, shape, forms, schedulers=("threads",)):
    """Every form and scheduler must give the same cycles."""
    with tempfile.TemporaryDirectory() as text:
        write(signal := simulated(*shape), folder := Path(text))
        title = f"{name} of {signal.nbytes / 1e9:.2g} GB: peak GB (seconds)"
        table(title, "source", "scheduler", *OPTIONS)
        first = {}
        for form, scheduler in itertools.product(forms, schedulers):
            cells = []
            for method in OPTIONS:
                seconds, peak, lengths = in_a_new_process(folder, form, method, scheduler)
                np.testing.assert_allclose(lengths, first.setdefault(method, lengths), rtol=1e-6)
                cells.append(f"{peak / 1e9:.2f} ({seconds:.0f})")
            row(form, scheduler, *cells)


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
    measure("One series", (1, 1_600_000), ["a variable a sensor"], SCHEDULERS)
    measure("One series", (1, 16_000_000), FORMS)
    measure("A fleet", (80, 200_000), ["a variable a sensor", "a file a day"])
