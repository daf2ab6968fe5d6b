"""Speed, as ratios within one run: `python -m tests.benchmarks.speed`."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import dask
import numpy as np
import scipy.fft
import xarray as xr

import xrcycles
from tests.benchmarks import peers
from tests.benchmarks.report import fastest, row, table

GIVEN = {"epsilon": 0.3, "delta": 0.5}
OPTIONS = {1: GIVEN, 2: GIVEN | {"delay": 0.5, "embedding_dim": 4}, 3: GIVEN, "auto": {}}
TARGETS = {1: 4, 2: 7, 3: 15, "auto": 25}
FIRST_RESULT = """
import time, numpy, xarray, xrcycles
start = time.perf_counter()
xrcycles.detect(xarray.DataArray(numpy.sin(numpy.arange(999) / 8), dims="time"), {!r}, **{!r})
print(time.perf_counter() - start)
"""


def machine(n):
    simulated = xrcycles.datasets.injection_molding(sections=["I.2"] * (n // 49_000 + 1))
    return simulated.signal[:n].copy()


def call(data, method):
    state = "sensor" if "sensor" in data.dims else None
    return partial(xrcycles.detect, data, method, state_dim=state, **OPTIONS[method])


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def one_series(data):
    x, noise = data.values, np.random.default_rng(0).normal(size=2 * len(data))
    jitter = np.random.default_rng(0).uniform(-3e6, 3e6, len(data)).astype("m8[ns]")
    forms = {
        "time first": data,
        "sensor first": data.T.copy(data=np.ascontiguousarray(x.T)),
        "float32": data.astype(np.float32),
        "uneven stamps": data.assign_coords(time=data.time + jitter),
    }
    table(
        "1,000,000 samples of 14 sensors",
        "method",
        "unit",
        "target",
        *forms,
        "plain pipeline",
        "ms",
        "extra memory",
    )
    for method, target in TARGETS.items():
        unit = partial(scipy.fft.rfft, noise) if method == 3 else x.sum
        base, *ours = fastest(unit, *(call(form, method) for form in forms.values()))
        if method == "auto":
            (plain,) = fastest(partial(peers.principal_peaks, np.arange(len(x)), x), repeats=1)
        else:
            (plain,) = fastest(partial(peers.plain_recurrences, x, method, **GIVEN), repeats=1)
        memory = max(
            peak_bytes(call(forms[form], method)) for form in ("time first", "sensor first")
        )
        name = "`rfft`" if method == 3 else "`x.sum()`"
        ratios = [seconds / base for seconds in (*ours, plain)]
        row(method, name, target, *ratios, round(ours[0] * 1e3), f"{memory / x.nbytes:.2f} x")


def persistence():
    noise = xr.DataArray(np.random.default_rng(0).normal(size=10**7), dims="time")
    calls = (
        partial(xrcycles.persistence, noise, max_pairs=1024),
        partial(peers.gudhi_diagram, noise.values),
    )
    ours, theirs = fastest(*calls, repeats=3)
    table("Persistence of 10,000,000 noise samples", "times GUDHI", "target", "ms")
    row(ours / theirs, 0.67, round(ours * 1e3))


def growth(small):
    large = xr.DataArray(
        np.tile(small.values, (10, 1)), {"time": np.arange(10**7) / 100}, small.dims
    )
    small = large[: len(small)].copy()
    table("Ten times the samples", "method", "times the time", "times the memory")
    for method in TARGETS:
        calls = call(large, method), call(small, method)
        row(method, np.divide(*fastest(*calls, repeats=2)), np.divide(*map(peak_bytes, calls)))


def many_series():
    random = np.random.default_rng(0)
    waves = np.sin(np.arange(1000) / random.uniform(5, 15, (100_000, 1)))
    grid = xr.DataArray(
        waves + random.normal(0, 0.1, waves.shape), {"time": np.arange(1000) / 10}, ("cell", "time")
    )
    table("Many series of 1,000 samples", "method", "series", "microseconds a series")
    for method in TARGETS:
        own = grid[:500] if method == "auto" else grid
        row(
            method,
            f"{len(own):,}",
            round(fastest(call(own, method), repeats=1)[0] / len(own) * 1e6),
        )


def threads(data):
    fleet = data.expand_dims(machine=8).copy().chunk(machine=1).persist()
    table("Two dask threads against one", "method", "speed-up")
    arrays = {method: call(fleet, method)().period.data for method in TARGETS}
    for method, lazy in (arrays | {"for scale: NumPy's sum": fleet.data.sum()}).items():
        calls = (
            partial(dask.compute, lazy, scheduler="threads", num_workers=count) for count in (1, 2)
        )
        row(method, np.divide(*fastest(*calls, repeats=5)))


def first_result():
    table("Seconds from the imports to the first result", "method", "empty cache", "warm cache")
    for method in (1, "auto"):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", FIRST_RESULT.format(method, OPTIONS[method])]
            run = partial(
                subprocess.check_output, command, env=os.environ | {"NUMBA_CACHE_DIR": cache}
            )
            row(method, float(run()), min(float(run()), float(run())))


if __name__ == "__main__":
    data = machine(10**6)
    one_series(data)
    persistence()
    threads(data)
    growth(data)
    many_series()
    first_result()
