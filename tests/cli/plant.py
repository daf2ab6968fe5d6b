"""A simulated press that writes its log into a folder, and the cron job that reads it."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from tests.batches import press
from tests.series import START
from xrcycles.cli.command import main

RUNS = 40


def as_table(data):
    return data.to_pandas().set_axis(
        pd.Index(START + data.time.values.astype("m8[s]"), name="time")
    )


class Plant:
    """Its log comes in four files, and its last three runs are too weak."""

    def __init__(self, model):
        self.log, self.model = as_table(press(0, RUNS, lambda run: run * [0.8, 1], 3)[0]), model
        Path("logs").mkdir()

    def write(self, *numbers):
        for k in numbers:
            rows = np.array_split(np.arange(len(self.log)), 4)[k]
            self.log.iloc[rows].to_csv(f"logs/{k}.csv")

    def append(self, *flags, output="out.nc"):
        return main(["detect", "logs", "--like", self.model, "--append", "-o", output, *flags])

    def count(self):
        return int(xr.load_dataset("out.nc").n_cycles)
