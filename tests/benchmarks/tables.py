"""Reading a table of 1 GB, against `pandas.read_csv`: `python -m tests.benchmarks.tables`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute
import pyarrow.csv

import xrcycles
from tests.benchmarks.report import fastest, row, table

ROWS, SENSORS = 8_400_000, 12

if __name__ == "__main__":
    random = np.random.default_rng(0)
    sensors = {f"s{k}": random.normal(100, 30, ROWS).round(4) for k in range(SENSORS)}
    dates = pyarrow.array(pd.date_range("2024-03-13", periods=ROWS, freq="s", unit="s"))
    times = {
        "ISO 8601": dates,
        "day first": pyarrow.compute.strftime(dates, "%d.%m.%Y %H:%M:%S"),
        "seconds": np.arange(ROWS) / 100,
    }
    table("A CSV file", "times", "GB", "read_csv, s", "open_table, times that")
    for name, column in times.items():
        with tempfile.TemporaryDirectory() as folder:
            path, plain = Path(folder, "log.csv"), pyarrow.csv.WriteOptions(quoting_style="none")
            pyarrow.csv.write_csv(pyarrow.table({"time": column} | sensors), path, plain)
            calls = partial(pd.read_csv, path), partial(xrcycles.open_table, path)
            theirs, ours = fastest(*calls, repeats=2)
            row(name, path.stat().st_size / 1e9, theirs, ours / theirs)
