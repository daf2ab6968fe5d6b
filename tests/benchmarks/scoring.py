"""The scorer that comes with the recordings, `score.py` in the folder above theirs."""

import runpy
from functools import cache

import xarray as xr

from tests.benchmarks.scores import FOLDER

# These have the signals of `battery_a`, `genesis` and `ur3_a`, and are counted once.
SAME_SIGNAL = ("cycler", "sorter", "cobot_a")


@cache
def scorer():
    return runpy.run_path(str(FOLDER.parent / "score.py"))


def paths(group=""):
    return sorted((FOLDER / group).glob("*.nc"))


def seen_paths():
    """Of the recordings with cycles that the design has seen, each signal once."""
    every = [*paths(), *paths("labelled"), *paths("heartbeats")]
    return [path for path in every if path.stem not in SAME_SIGNAL]


def untaught(path):
    return scorer()["score_untaught"](xr.load_dataset(path, decode_timedelta=True))


def totals(figures):
    return scorer()["overall"](figures)
