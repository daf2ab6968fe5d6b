"""Data larger than memory: `python -m tests.benchmarks.scale [PART ...]`.

It needs 8 GB of temporary disk. The parts are named at the end of this file.
"""

import faulthandler
import itertools
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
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
PATIENCE = 300  # Seconds. A measurement that takes longer ends, and shows where it stood.
FIELD = (250, 400, 4000)  # Rows, columns and samples: 3.2 GB.
MAPS = ["period", "confidence", "n_cycles"]
ALLOWED = 2e9  # Bytes for the field, of all processes together.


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
    return seconds, peak_bytes(), lengths


def peak_bytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024)


def watched(function, *arguments):
    faulthandler.dump_traceback_later(PATIENCE, exit=True)
    return function(*arguments)


def in_a_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
        return fresh.submit(watched, function, *arguments).result()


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
                seconds, peak, lengths = in_a_new_process(detected, folder, form, method, scheduler)
                np.testing.assert_allclose(lengths, first.setdefault(method, lengths), rtol=1e-6)
                cells.append(f"{peak / 1e9:.2f} ({seconds:.0f})")
            row(form, scheduler, *cells)


def write_field(folder):
    """Noisy sines whose period grows along the columns. Every tenth row is noise alone."""

    def block(row, period, time):
        waves = np.sin(2 * np.pi * time / period) * (row % 10 > 0)
        return np.random.default_rng([row.flat[0], int(period.flat[0] * 1e3)]).normal(waves, 0.5)

    rows, columns, length = FIELD
    period = dask.array.linspace(20, 100, columns, chunks=50)
    along = dask.array.arange(rows, chunks=10)[:, None, None], period[None, :, None]
    values = dask.array.map_blocks(
        block, *along, dask.array.arange(length)[None, None], dtype=float, chunks=(10, 50, length)
    )
    coords = {"true_period": ("x", period.compute()), "time": np.arange(length)}
    to_zarr(xr.Dataset({"signal": (("y", "x", "time"), values)}, coords), folder / "field.zarr")


def field_detected(folder, scheduler, names):
    """Seconds, the peak bytes of all processes, and the share of the series that are right."""
    if scheduler == "client":
        context = distributed.Client(
            n_workers=2, threads_per_worker=1, memory_limit=ALLOWED * 0.4,
            host="127.0.0.1", dashboard_address=None,
        )  # fmt: skip
    else:
        context = dask.config.set(scheduler=scheduler, num_workers=2)
    with context:
        start, signal = time.perf_counter(), opened(folder, "field").signal
        result = signal.cycles.detect(method=3)
        result[names or list(result)].to_zarr(folder / "out.zarr", mode="w", consolidated=False)
        seconds = time.perf_counter() - start
        workers = context.run(peak_bytes).values() if scheduler == "client" else ()
    peak, found = peak_bytes() + sum(workers), opened(folder, "out")
    is_right = xr.where(
        found.y % 10 > 0, abs(found.period / found.true_period - 1) < 0.03, found.n_cycles == 0
    )
    return seconds, peak, float(is_right.mean())


def field():
    with tempfile.TemporaryDirectory() as text:
        write_field(folder := Path(text))
        size = opened(folder, "field").signal.nbytes
        title = f"Method 3 on {FIELD[0] * FIELD[1]:,} series, of {size / 1e9:.2g} GB"
        table(title, "scheduler", "written", "seconds", "peak GB", "right")
        for scheduler, names in itertools.product(("threads", "client"), (MAPS, None)):
            seconds, peak, right = in_a_new_process(field_detected, folder, scheduler, names)
            row(scheduler, "three maps" if names else "all", seconds, peak / 1e9, f"{right:.2%}")
            assert peak < ALLOWED < size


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


PARTS = {
    "graphs": graphs,
    "schedulers": partial(
        measure, "One series", (1, 1_600_000), ["a variable a sensor"], SCHEDULERS
    ),
    "series": partial(measure, "One series", (1, 16_000_000), FORMS),
    "fleet": partial(measure, "A fleet", (80, 200_000), ["a variable a sensor", "a file a day"]),
    "field": field,
}

if __name__ == "__main__":
    multiprocessing.get_context("forkserver").Pool(1).terminate()  # Start its server while small.
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
