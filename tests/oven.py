"""A simulated curing oven, which can be made to wear, stop, fail and bake another product."""

import numpy as np
import pandas as pd

import xrcycles  # noqa: F401

STAGES = "heat", "soak", "vent"
SCATTER = 0.01  # Of the power, between good runs.


def oven(seed, runs, alter=None, pause=None, begin="2025-03-03", soak=36):
    """Its log, with a sample every two seconds, and a row of marks for each stage of each run.

    `alter(k, run)` gives run k, over (sample, sensor). `pause(k)` gives the samples of the wait
    after it, or nothing for a usual one.
    """
    random, pieces, rows, at = np.random.default_rng(seed), [np.zeros((24, 2))], [], 24
    for k in range(runs):
        samples = [22, soak + random.integers(-2, 3), 16]
        run = np.repeat([[12.0, 1.0], [5.0, 2.5], [1.5, 6.0]], samples, axis=0)
        run[:22, 0] -= np.arange(22) / 8
        run[:, 0] *= random.normal(1, SCATTER)
        edges = at + np.cumsum([0, *samples])
        rows += [(k, "plate", *own) for own in zip(STAGES, edges, edges[1:], strict=False)]
        wait = random.integers(18, 30)
        pieces += [alter(k, run) if alter else run, np.zeros(((pause and pause(k)) or wait, 2))]
        at += len(pieces[-2]) + len(pieces[-1])
    values = random.normal(np.concatenate(pieces), 0.05)
    time = pd.date_range(begin, periods=at, freq="2s", name="time")
    marks = pd.DataFrame(rows, columns=["cycle", "kind", "stage", "start", "end"])
    marks = marks.assign(start=time[marks.start], end=time[marks.end])
    return pd.DataFrame(values, time, ["power", "fan"]).to_xarray(), marks


def oven_model(seed, runs=250):
    log, marks = oven(seed + 500, runs, begin="2025-01-06")
    return log.cycles.learn(like=marks[:9])


def scaled(power=1, fan=1, runs=range(10**6)):
    """An `alter` for some runs."""
    return lambda k, run: run * [power, fan] if k in runs else run


def trays(runs):
    """An `alter` that puts another product in the place of some runs."""
    phase = np.linspace(0, 1, 74)
    tray = np.column_stack([3 + 7 * phase**2, 4 + 2 * np.sin(9 * phase)])
    return lambda k, run: tray[np.arange(len(run)).clip(max=73)] if k in runs else run


def rings(log, model):
    return log.cycles.check(log.cycles.detect(like=model), baseline=model).alarm.values


def events_by(log, model):
    return log.cycles.events(log.cycles.detect(like=model), baseline=model)


def lasting(events):
    """Without the false alarms that good data has."""
    return events.query("event != 'odd_runs' or n_runs > 3").reset_index(drop=True)
