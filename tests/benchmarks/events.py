"""How often `events` cries wolf, and how soon it tells: `python -m tests.benchmarks.events`."""

import itertools
import warnings

import numpy as np
import pandas as pd

import xrcycles
from tests.benchmarks import scores
from tests.benchmarks.report import row, table
from tests.oven import SCATTER, events_by, lasting, oven, rings, scaled
from xrcycles.datasets import injection_molding

MONTHS, RUNS_A_MONTH, FEWEST_RUNS = 16, 3000, 60


def others(events):
    """All but lone odd runs."""
    return events.query("event != 'odd_runs' or n_runs > 1")


def uneven_oven(seed, runs):
    """Waits with a long tail, and a power with heavy tails that correlates from run to run."""
    random = np.random.default_rng(seed)
    waits = 10 + random.lognormal(3, 1, runs).astype(int)
    swing = np.convolve(random.standard_t(4, runs), 0.5 ** np.arange(20))
    return oven(seed, runs, lambda k, run: run * [1 + 2 * SCATTER * swing[k], 1], waits.item)[0]


def moulding(seed, runs):
    sections = ["I.2"] * (runs // 20)
    signal = injection_molding(sections=sections, rate=4, products=2, wait=8, seed=seed).signal
    return signal.to_dataset("sensor")


MACHINES = {
    "oven": lambda seed, runs: oven(seed, runs)[0],
    "oven with heavy tails and correlation": uneven_oven,
    "injection moulding, two products": moulding,
}


def good_months():
    """Two or three false alarms in a row are one event, and are counted apart."""
    columns = "learned from", "runs", "lone, %", "2 or 3 in a row, in 2,000", "others in 2,000"
    table("Simulated good months", "machine", *columns)
    for (name, machine), learned in itertools.product(MACHINES.items(), (60, 300, RUNS_A_MONTH)):
        n_runs, sizes = 0, []
        for month in range(MONTHS):
            model = machine(1000 + month, learned).cycles.learn()
            log = machine(month, RUNS_A_MONTH)
            result = log.cycles.detect(like=model)
            found = log.cycles.events(result, baseline=model)
            n_runs += int(result.n_cycles)
            sizes += found.n_runs.where(found.event == "odd_runs", 4).clip(upper=4).tolist()
        _, lone, two, three, rest = np.bincount(sizes, minlength=5) / n_runs
        row(name, learned, n_runs, 100 * lone, 2000 * (two + three), 2000 * rest)


def delay(model, log, marks, onset):
    """The runs after the `onset` at which an event of the power is first told; by bisection."""

    def is_told(count):
        part = log.sel(time=slice(marks.start[3 * (onset + count)] - pd.Timedelta("4s")))
        found = part.cycles.events(part.cycles.detect(like=model), baseline=model)
        return len(found.query("sensor == 'power' and n_runs > 3")) > 0

    low, high = 0, 256
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_told(middle) else (middle, high)
    return high


def delays():
    table("Runs until a shift is told", "shift, in deviations", "learned from", "median", "9 in 10")
    for shift, learned in ((1, 100), (1, 300), (1, 1000), (2, 300), (5, 300)):
        each = []
        for seed in range(24):
            model = oven(1000 + seed, learned)[0].cycles.learn()
            log, marks = oven(seed, 300, scaled(1 + shift * SCATTER, runs=range(40, 300)))
            each.append(delay(model, log, marks, 40))
        row(shift, learned, *np.quantile(each, [0.5, 0.9]).round().astype(int))


def daily_updates():
    """A year of 80 runs a day. The wear is a gain in the power, in deviations at the year's end."""
    columns = (
        "size, times",
        "boundaries moved, s",
        "alarms of the first days, %",
        "of the last",
        "told",
    )
    table("A year of daily updates", "wear", *columns)
    for wear in (0, 2, 10):
        model = first = oven(1000, 300)[0].cycles.learn()
        for day in range(365):
            worn = scaled(1 + wear * SCATTER * day / 364)
            model = oven(day, 80, worn)[0].cycles.learn(update=model)
        fresh, last = oven(2000, 2000)[0], oven(2001, 2000, worn)[0]
        starts = (fresh.cycles.detect(like=own).recurrence_time for own in (first, model))
        moved = float(abs(np.subtract(*starts)).max() / np.timedelta64(1, "s"))
        rates = (100 * rings(log, model).mean() for log in (fresh, last))
        told = ", ".join(lasting(events_by(last, model)).event)
        row(wear, model.nbytes / first.nbytes, moved, *rates, told)


def real_recordings():
    """The good runs of the first half are the baseline for those of the second."""
    table("Real recordings", "recording", "runs watched", "lone", "others", "which")
    totals = np.zeros(3, int)
    for name, recording in (scores.recordings() | scores.recordings("labelled")).items():
        if "boundary" not in recording or recording.boundary.size <= FEWEST_RUNS:
            continue
        starts = recording.boundary.values
        ends = (
            np.minimum(recording.end.values[:-1], starts[1:]) if "end" in recording else starts[1:]
        )
        runs = pd.DataFrame({"start": starts[:-1], "end": ends})
        runs = runs.assign(kind=recording.kind.values[:-1]) if "kind" in recording else runs
        faulty = (
            recording.faulty.values[:-1] == 1
            if "faulty" in recording
            else np.zeros(len(runs), bool)
        )
        runs, faulty = runs[ends > starts[:-1]], faulty[ends > starts[:-1]]
        half, result = len(runs) // 2, xrcycles.from_table(runs)
        found = recording.signal.sel(
            time=slice(runs.start.iloc[0], runs.end.iloc[-1])
        ).cycles.events(result, baseline=np.flatnonzero(~faulty[:half]))
        faults = runs.start[faulty].to_numpy()
        has_fault = faults.searchsorted(found.end.to_numpy()) > faults.searchsorted(
            found.start.to_numpy()
        )
        found = found[(found.start >= runs.start.iloc[half]) & ~has_fault]
        counts = [np.sum(~faulty[half:]), len(found) - len(others(found)), len(others(found))]
        row(name, *counts, ", ".join(sorted(set(others(found).event))))
        totals += counts
    row("all", *totals, f"{2000 * totals[2] / max(totals[0], 1):.0f} in 2,000")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    real_recordings()
    delays()
    daily_updates()
    good_months()
