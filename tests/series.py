"""Small simulated series that the tests share, and ways to compare results."""

from pathlib import Path

import dask.callbacks
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles

START = np.datetime64("2024-03-30T22:00", "ns")
PERIOD = 50.3  # Samples.
METHODS = [1, 2, 3, "auto"]
RECORDINGS = Path(__file__).parents[2] / "shared" / "recordings"


def loop(n=600, period=PERIOD, noise=0.0, seed=0):
    """A closed curve in three sensors, a sample a second."""
    angle = 2 * np.pi * np.arange(n) / period
    x = np.c_[np.sin(angle), np.cos(angle) + 0.3 * np.sin(2 * angle), np.sin(angle + 1) ** 3]
    x = x + noise * np.random.default_rng(seed).normal(size=x.shape)
    coords = {"time": START + np.arange(n) * np.timedelta64(1, "s"), "sensor": ["a", "b", "c"]}
    return xr.DataArray(x, coords, ("time", "sensor"), "signal")


def fleet(count=4, n=600, noise=0.02):
    machines = [loop(n, 40 + 7 * k, noise, k) for k in range(count)]
    return xr.concat(machines, "machine").assign_coords(machine=[f"m{k}" for k in range(count)])


def detect(data, method="auto", **options):
    if "sensor" in data.dims:
        options = {"state_dim": "sensor"} | options
    return xrcycles.detect(data, method, **options)


def seconds(times):
    return (np.asarray(times) - START) / np.timedelta64(1, "s")


def status(result):
    names = np.array(result.status.attrs["flag_meanings"].split())
    return names[result.status.values].tolist()


def recording(name):
    if not RECORDINGS.is_dir():
        pytest.skip("The public recordings are not beside the checkout.")
    return xr.load_dataset(RECORDINGS / f"{name}.nc", decode_timedelta=True)


class Tasks(dask.callbacks.Callback):
    """The names of the dask tasks that run, and the largest array that one returns."""

    def __init__(self):
        self.names, self.largest = [], 0

    def _posttask(self, key, result, *_):
        self.names.append(key[0] if isinstance(key, tuple) else key)
        self.largest = max(self.largest, result.nbytes if isinstance(result, np.ndarray) else 0)


def two_products():
    """Three sensors of a simulated machine that waits between its runs."""
    machine = xrcycles.datasets.injection_molding(sections="I.1", rate=5, products=2, wait=10)
    return machine.signal.sel(sensor=["clamp_position", "ejector_position", "melt_pressure"])


def read_back(path):
    """A table that the command wrote, with the text in it as a spreadsheet shows it."""
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    if path.suffix == ".xlsx":
        return pd.read_excel(path, engine="openpyxl", dtype=object, keep_default_na=False)
    table = pd.read_csv(path, dtype=object, keep_default_na=False)
    return table.rename(columns=lambda name: name.removeprefix("'")).replace("^'", "", regex=True)
