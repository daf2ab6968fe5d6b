"""Simulated machines that go through stages between waits, with the truth as a table of marks."""

import numpy as np
import pandas as pd
import xarray as xr

from tests.series import START

# For each stage its seconds, its flow and its power. "Double" is "single" with more of both.
RECIPES = {
    "single": {"dose": (14, 2.0, 1.0), "mix": (24, 4.0, 6.0), "empty": (10, 1.2, 2.0)},
    "double": {"dose": (14, 3.0, 1.5), "mix": (44, 6.0, 9.0), "empty": (10, 1.8, 3.0)},
    "flush": {"dose": (12, 7.0, 1.0), "empty": (22, 1.2, 2.0)},
}


def mixer(seed=0, batches=36, recipes=RECIPES, waits=(12, 150), noise=0.06):
    """A Dataset with a sample a second, and a row for each stage. Each kind comes first twice."""
    random, names = np.random.default_rng(seed), list(recipes)
    order = [*names, *names, *random.choice(names, batches)][:batches]
    levels, rows = [(0.0, 0.0)] * 25, []
    for cycle, kind in enumerate(order):
        for stage, (seconds, *level) in recipes[kind].items():
            start = len(levels)
            levels += [tuple(level)] * round(seconds * random.uniform(0.88, 1.12))
            rows.append((cycle, float(start), float(len(levels)), str(kind), stage))
        levels += [(0.0, 0.0)] * int(random.integers(*waits))
    flow, power = np.transpose(levels + random.normal(0, noise, (len(levels), 2)))
    log = xr.Dataset({"flow": ("time", flow), "power": ("time", power)})
    log["time"] = np.arange(len(flow), dtype=float)
    return log, pd.DataFrame(rows, columns=["cycle", "start", "end", "kind", "stage"])


def whole_runs(stages):
    by_cycle = stages.groupby("cycle")
    return by_cycle.first().assign(end=by_cycle.end.last())[["start", "end", "kind"]]


def on_dates(log, stages, zone=None):
    def dates(seconds):
        index = pd.DatetimeIndex(START + pd.to_timedelta(np.asarray(seconds), "s"))
        return index.tz_localize("UTC").tz_convert(zone) if zone else index

    return log.assign_coords(time=dates(log.time)), stages.assign(
        start=dates(stages.start), end=dates(stages.end)
    )


def assert_found(result, stages, within=1.5, kinds=True):
    """The result has just these runs, each edge `within` so many seconds."""
    table, runs = result.cycles.to_table(), whole_runs(stages)
    assert len(table) == len(runs)
    apart = (table.start - runs.start.reset_index(drop=True)).abs().max()
    lengths = runs.end - runs.start
    if isinstance(apart, pd.Timedelta):
        apart, lengths = apart.total_seconds(), lengths.dt.total_seconds()
    assert apart <= within
    np.testing.assert_allclose(table.run_length, lengths, atol=2 * within)
    if kinds and "known_kind" in result.coords:
        assert table.kind.tolist() == runs.kind.tolist()
    elif kinds:
        pairs = set(zip(table.kind, runs.kind, strict=True))
        assert len(pairs) == runs.kind.nunique() == result.n_kinds


def press(seed, runs, spoil=None, spoilt=10):
    """Runs whose hold varies widely, in a room that warms up. `spoil` changes the last few.

    Returns the sensors, with a sample a second, and the true runs.
    """
    random, pieces, rows = np.random.default_rng(seed), [np.zeros((25, 2))], []
    for number in range(runs):
        samples = [18, random.integers(24, 38), 22]
        run = np.repeat([[0.0, 2.0], [9.0, 1.0], [3.5, 4.0]], samples, axis=0)
        run[:18, 0] = np.arange(18) / 2
        run[:, 0] *= random.normal(1, 0.005)
        run = spoil(run) if spoil and number >= runs - spoilt else run
        start = sum(map(len, pieces)) - 0.5
        rows.append((start, start + len(run)))
        pieces += [run, np.zeros((random.integers(12, 70), 2))]
    values = np.concatenate(pieces)
    values = random.normal(np.column_stack([values, np.linspace(19, 23, len(values))]), 0.04)
    coords = {"time": np.arange(len(values), dtype=float), "sensor": ["force", "speed", "room"]}
    return xr.DataArray(values, coords, name="signal"), pd.DataFrame(rows, columns=["start", "end"])


def switched(random, runs, waits, noise=1.0):
    """One sensor that is 0 between runs. A run is a list of (samples, level)."""
    pieces, rows = [np.zeros(waits[0])], []
    for number, run in enumerate(runs):
        start = sum(map(len, pieces))
        pieces += [np.full(samples, float(level)) for samples, level in run]
        rows.append((number, float(start), float(sum(map(len, pieces))), str(run)))
        pieces.append(np.zeros(random.integers(*waits)))
    values = np.concatenate(pieces)
    data = xr.DataArray(random.normal(values, noise), {"time": np.arange(len(values), dtype=float)})
    return data, pd.DataFrame(rows, columns=["cycle", "start", "end", "kind"])
