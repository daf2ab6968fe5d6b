"""The cron job on a folder of simulated daily logs: `python -m tests.benchmarks.appending`."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from tests.batches import press
from tests.benchmarks.report import row, table

RUNS_A_DAY, NEW_DAYS = 76, 3  # A row every 10 s fills a day with so many runs.


def write_day(day, name):
    log = press(day, RUNS_A_DAY)[0].to_pandas()[:8640]
    start = pd.Timestamp("2024-01-01") + pd.Timedelta(days=day)
    times = pd.date_range(start, periods=len(log), freq="10s", name="time")
    log.set_axis(times).round(3).to_csv(name)


def seconds(*words):
    """Of a new process, as cron starts one."""
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "xrcycles", *words], check=True, capture_output=True)
    return time.perf_counter() - began


def appending(days, output):
    """The first run on so many days, and the fastest of those that each add a day."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("logs").mkdir()
        for day in range(days):
            write_day(day, f"logs/{day}.csv")
        seconds("learn", "logs/0.csv", "logs/1.csv", "-o", "model.nc")
        job = "detect", "logs", "--like=model.nc", "--append", "--events=events.csv", "-o", output
        first, later = seconds(*job), []
        for day in range(days, days + NEW_DAYS):
            write_day(day, f"logs/{day}.csv")
            later.append(seconds(*job))
    return first, min(later)


if __name__ == "__main__":
    columns = "a year, s", "a day more, s", "times that after two days"
    table("Appending", "output", *columns)
    for output in ("cycles.nc", "cycles.csv", "cycles.parquet", "cycles.xlsx"):
        (_, young), (year, old) = (appending(days, output) for days in (2, 365))
        row(output, year, old, old / young)
