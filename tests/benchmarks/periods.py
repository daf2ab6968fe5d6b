"""Method 3 without thresholds, and its peers: `python -m tests.benchmarks.periods [FOLDER]`."""

import warnings
from functools import partial

import numpy as np
import xarray as xr

import xrcycles
from tests import hardships
from tests.benchmarks import peers, scoring
from tests.benchmarks.report import fastest, row, table

SERIES, LENGTH = 200, 1000
WITHIN = 0.03  # Of the true period.
TOOLS = {
    "Method 3": lambda data: xrcycles.detect(data, 3).period,
    "Autocorrelation": peers.autocorrelation_period,
    "Lomb-Scargle": peers.lomb_scargle_period,
}


def sine(turn):
    return np.sin(2 * np.pi * turn)


def pulse(turn, at):
    return np.exp(-(((turn % 1 - at) / 0.05) ** 2))


def added(null, size, random, turn):
    return size * np.array([null(random, (LENGTH, 1))[:, 0] for _ in turn])


WHITE, WALK = partial(added, hardships.white_noise), partial(added, hardships.random_walk)
WITH_CYCLES = {
    "Sines": lambda random, turn: sine(turn) + WHITE(0.3, random, turn),
    "Faint sines": lambda random, turn: sine(turn) + WHITE(2, random, turn),
    "On a walk": lambda random, turn: sine(turn) + WALK(0.2, random, turn),
    "Two pulses": lambda random, turn: (
        pulse(turn, 0.2) + 0.6 * pulse(turn, 0.6) + WHITE(0.1, random, turn)
    ),
}
WITHOUT = {"White noise": partial(WHITE, 1), "Red noise": partial(added, hardships.red_noise, 1)}


def stamps(random, is_even):
    """Uneven ones come at random, and a tenth of the time is an outage."""
    if is_even:
        return np.arange(float(LENGTH))
    time = np.sort(random.uniform(0, 0.9 * LENGTH, LENGTH))
    return time + 0.1 * LENGTH * (time > 0.4 * LENGTH)


def on_a_grid(is_even):
    random = np.random.default_rng(0)
    time, period = stamps(random, is_even), random.uniform(20, 100, SERIES)
    turn = time / period[:, None] + random.random((SERIES, 1))
    grids = {
        name: xr.DataArray(simulate(random, turn), {"time": time}, ("cell", "time"))
        for name, simulate in (WITH_CYCLES | WITHOUT).items()
    }
    table(f"Right, with {'even' if is_even else 'uneven'} stamps", "tool", "ms each", *grids)
    seconds = fastest(*(partial(tool, grids["Sines"]) for tool in TOOLS.values()), repeats=3)
    for (name, tool), own in zip(TOOLS.items(), seconds, strict=True):
        found = {kind: tool(data).values for kind, data in grids.items()}
        right = [abs(found[kind] / period - 1) < WITHIN for kind in WITH_CYCLES]
        right += [np.isnan(found[kind]) for kind in WITHOUT]
        row(name, own / SERIES * 1e3, *(f"{each.mean():.0%}" for each in right))


def false_cycles():
    lengths, random = (100, 1000, 10_000), np.random.default_rng(0)
    table("Cycles in 1,000 series of noise", "noise", *(f"{n:,} samples" for n in lengths))
    for null in (*hardships.NULLS, hardships.smooth_noise):
        each = ([null(random, (n, 1))[:, 0] for _ in range(1000)] for n in lengths)
        found = (xrcycles.detect(xr.DataArray(x, dims=("cell", "time")), 3) for x in each)
        row(null.__name__, *(f"{float((own.n_cycles > 0).mean()):.1%}" for own in found))


def real_recordings():
    table("Real recordings with a steady period, or none", "group", "number", "right")
    for groups in (("", "labelled"), ("heartbeats",), ("acyclic",), ("validation",)):
        paths = [path for group in groups for path in scoring.paths(group)]
        every = (xr.load_dataset(path, decode_timedelta=True) for path in paths)
        steady = (one for one in every if scoring.scorer()["true_period"](one) is not None)
        right = [scoring.scorer()["score_period"](one)["period"] for one in steady]
        row(groups[-1], len(right), round(sum(right)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    on_a_grid(is_even=True)
    on_a_grid(is_even=False)
    false_cycles()
    real_recordings()
