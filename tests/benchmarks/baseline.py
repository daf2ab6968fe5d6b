"""This checkout against an earlier commit: `python -m tests.benchmarks.baseline [COMMIT]`.

Each is run in processes of its own, and the two take turns.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.report import row, table
from tests.benchmarks.speed import OPTIONS, machine

ROOT = Path(__file__).parents[2]
COMMIT = sys.argv[1] if len(sys.argv) > 1 else "15b85ee"
TURNS = 3
FIRST_RESULT = """
import time, numpy, xarray, xrcycles
values = {values}
start = time.perf_counter()
xrcycles.detect(xarray.DataArray(values, dims="time"), {method!r})
print(time.perf_counter() - start)
"""
SINE = "numpy.sin(numpy.arange(999) / 8)"
WALK = "numpy.random.default_rng(0).normal(size=999).cumsum()"
WARM = """
import timeit, xarray, xrcycles
data = xarray.load_dataarray({path!r})
state = "sensor" if "sensor" in data.dims else None
call = lambda: xrcycles.detect(data, {method!r}, state_dim=state, **{options!r})
print(min(timeit.repeat(call, number=1, repeat=8)))
"""


def seconds(code, checkout, cache):
    """What the code prints when it imports the package of that checkout."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(checkout)}
    return float(
        subprocess.check_output([sys.executable, "-c", code], cwd=checkout, env=environment)
    )


def first_results(checkouts, folder):
    columns = "empty cache", f"times {COMMIT}", "warm cache"
    table("Seconds from the imports to the first result", "series", "method", *columns)
    for name, values, method in (("sine", SINE, 3), ("sine", SINE, "auto"), ("walk", WALK, "auto")):
        code = FIRST_RESULT.format(values=values, method=method)
        caches = [folder / f"{name}-{method}-{turn}" for turn in range(TURNS)]
        cold = np.min(
            [[seconds(code, own, cache) for own in checkouts] for cache in caches], axis=0
        )
        warm = min(seconds(code, ROOT, cache) for cache in caches)
        row(name, method, cold[0], cold[0] / cold[1], warm)


def with_thresholds(checkouts, folder):
    long = machine(10**6)
    short = long.isel(sensor=0, drop=True).coarsen(time=1000).construct(time=("cell", "step"))
    forms = {
        "one long series": long,
        "1,000 short ones": short.drop_vars("time").rename(step="time"),
    }
    table(f"With thresholds given, times {COMMIT}", "input", 1, 2, 3)
    for name, data in forms.items():
        data.to_netcdf(path := str(folder / f"{name}.nc"))
        ratios = []
        for method in (1, 2, 3):
            code = WARM.format(path=path, method=method, options=OPTIONS[method])
            each = [[seconds(code, own, folder) for own in checkouts] for _ in range(TURNS)]
            ratios.append(np.divide(*np.min(each, axis=0)))
        row(name, *ratios)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        archive = subprocess.check_output(["git", "archive", COMMIT, "xrcycles"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "earlier", filter="data")
        first_results([ROOT, folder / "earlier"], folder)
        with_thresholds([ROOT, folder / "earlier"], folder)
