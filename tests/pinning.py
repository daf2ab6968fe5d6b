"""What the models of a release find in noisy, irregular simulated series.

Each file in `tests/data/pinned` has a model, a series that it has not seen, and the results of
`USES`, all from one release. To add those of a release, run this with that release installed:

    python tests/pinning.py

The files of earlier releases are never written again. Where two paths cost exactly the same, the
processor's rounding chooses one. To keep what a release finds on another processor, run this there:

    python tests/pinning.py CASE USE
"""

import sys
import warnings
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr

import xrcycles

FOLDER = Path(__file__).parent / "data" / "pinned"
# For each stage its samples, and the levels of two sensors at its start and at its end.
FILL, MIX, DRAIN = (14, (0, 1), (4, 1)), (24, (4, 6), (5, 6)), (10, (5, 2), (1, 2))
HEAT, RINSE, PAUSE = (12, (2, 9), (2, 9)), (16, (7, 1), (7, 3)), (13, (0, 0), (0, 0))
# The kinds of each machine, and the least and most samples of its waits.
MACHINES = {
    "batches": ([[FILL, MIX, HEAT, DRAIN], [RINSE, DRAIN]], (3, 90)),
    "one_product": ([[FILL, MIX, DRAIN]], (5, 200)),
    "no_waits": ([[FILL, MIX, DRAIN, PAUSE]], (0, 1)),
    "steady": ([[(20, (0, 4), (5, 0)), (15, (5, 0), (6, 6)), (15, (6, 6), (0, 4))]], (0, 1)),
    "pulses": ([[(3, (2, 1), (6, 1)), (4, (6, 5), (1, 2))]], (4, 30)),
    "sleeping_logger": ([[FILL, MIX, DRAIN]], (400, 900)),
}
PINNED = (
    "recurrence_time", "run_length", "kind", "likeness", "n_cycles", "confidence", "birth", "death",
    "stage_length", "running", "time_left", "unexplained",
)  # fmt: skip


def spoilt(random, run):
    """The run with one of the faults that real ones have."""
    cut, fault = random.integers(len(run)), random.integers(9)
    faster = run[:: random.integers(2, 5)]
    stuck = np.insert(run, cut, run[[cut] * random.integers(10, 150)], axis=0)
    paused = np.insert(run, cut, np.zeros((random.integers(2, 60), 2)), axis=0)
    unknown = random.uniform(-6, 12, (random.integers(2, 30), 2)).repeat(7, axis=0)
    spiked = run.copy()
    spiked[cut : cut + 3, 0] += random.choice([20, 60, 400], 3)[: len(run) - cut]
    hole = np.delete(run, slice(cut, cut + len(run) // 3), axis=0)
    faults = run[: cut + 1], run[cut:], faster, stuck, paused, unknown, spiked, hole, 0.6 * run
    return faults[fault]


def simulated(name, seed, runs, faults):
    """A series with uneven stamps, and its stages. The share `faults` of its runs is spoilt."""
    random, (kinds, waits) = np.random.default_rng(seed), MACHINES[name]
    pieces, rows, spread = [np.zeros((waits[0], 2))], [], 0.002 if name == "steady" else 0.15
    for cycle in range(runs):
        kind, start, stages = cycle % 3 % len(kinds), sum(map(len, pieces)), []
        for stage, (samples, first, last) in enumerate(kinds[kind]):
            if (samples, first, last) == HEAT and cycle % 2:
                continue
            stages.append(np.linspace(first, last, round(samples * random.lognormal(0, spread))))
            rows.append((cycle, start, start := start + len(stages[-1]), kind, stage))
        run = np.concatenate(stages) * random.normal(1, 0.04)
        pieces += [spoilt(random, run) if random.random() < faults else run]
        pieces += [np.zeros((random.integers(*waits), 2))]
    values = np.concatenate(pieces)
    time = np.arange(len(values)) + random.uniform(-0.3, 0.3, len(values))
    kept = random.random(len(values)) > 0.05
    if name == "sleeping_logger":
        kept &= np.convolve(values.any(axis=1), np.ones(3), "same") > 0
    for start in random.integers(len(values), size=round(faults * runs / 2)):
        kept[start : start + random.integers(5, 120)] = False
    values = random.normal(values, 0.3).round(1).astype(np.float32)
    coords = {"time": time[kept].round(2), "sensor": ["level", "power"]}
    signal = xr.DataArray(values[kept], coords, ("time", "sensor"), "signal")
    return signal, pd.DataFrame(rows, columns=["cycle", "start", "end", "kind", "stage"])


def _detect(data, model, **options):
    return xrcycles.detect(data, state_dim="sensor", like=model, max_pairs=64, **options)


def _in_windows(data, model):
    """Short logs, which begin and end at every phase."""
    starts = np.arange(40) * 37 % (len(data) - 250)
    rows = xr.DataArray(starts[:, None] + np.arange(250), dims=("window", "sample"))
    return _detect(data.isel(time=rows), model, time="time")


def _with_references(data, model):
    start = data.isel(time=slice(700))
    first = _detect(start, model).recurrence_time.values[:3].clip(*start.time.values[[0, -1]])
    times = xr.DataArray(np.add.outer(first, [0, 1, 4, 20]).ravel(), dims="trial", name="time")
    return _detect(start.expand_dims(trial=len(times)), model, reference=times)


def _extended(data, model):
    result = _detect(data[:500], model)
    for stop in (1100, 1130, 1800, None):
        result = xrcycles.extend(result, data[:stop], like=model)
    return result


def _out_of_tune(data, model):
    """Ever less like what was learned."""
    share = xr.DataArray(np.linspace(0, 1, 9), dims="trial")
    start = data[:700]
    return _detect(start * (1 - share) + share * start.copy(data=start.values[::-1, ::-1]), model)


def _with_other_work(data, model):
    """Ever longer stretches of a swing within the sensors' usual ranges."""
    start, row = data[:900], xr.DataArray(np.arange(900), dims="time")
    swing = 3 + 2 * np.sin(row / 3 + xr.DataArray([0, 2], dims="sensor"))
    length = xr.DataArray(np.geomspace(20, 600, 8), dims="trial")
    return _detect(start.where(abs(row - 450) > length / 2, swing), model)


def _on_change(data, model):
    steps = data.where(data.max("sensor") > 1, 0)
    changes = np.append(True, (np.diff(steps, axis=0) != 0).any(axis=1))
    time = data.time + 500 * np.cumsum(np.append(False, ~changes[:-1] & changes[1:]))
    held = steps.assign_coords(time=time)[changes]
    return _detect(held, model, interpolation="previous")


def _by_a_slower_logger(data, model):
    steps = np.resize([11, 14, 12, 17, 13, 15, 19, 14, 35, 16, 13, 12, 18, 40, 14, 15], len(data))
    rows = steps.cumsum()
    return _detect(data[rows[rows < len(data)]], model)


def _streamed(data, model):
    whole_steps = data.assign_coords(time=data.time.round().astype(int))[:1500]
    with dask.config.set({"array.chunk-size": "10kB"}):
        return _detect(whole_steps.chunk(time=300), model).cycles.trim()


USES = {
    "whole": _detect,
    "in_windows": _in_windows,
    "with_references": _with_references,
    "extended": _extended,
    "one_sensor": lambda data, model: _detect(data[:, 1:], model),
    "slower_logger": _by_a_slower_logger,
    "out_of_tune": _out_of_tune,
    "with_other_work": _with_other_work,
    "on_change": _on_change,
    "streamed": _streamed,
}


def found(use, data, model):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*neither a run nor a rest")
        return USES[use](data, model)


def store(path, data, model):
    model = model.drop_vars([name for name in model if name.startswith("good_")])
    results = {use: pinned_part(found(use, data, model)) for use in USES}
    save(path, {"data": data.to_dataset(), "model": model} | results)


def store_tie(case, use):
    data, model = (load(FOLDER / f"{case}.npz", name) for name in ("data", "model"))
    save(tie_path(case, use), {use: pinned_part(found(use, data.signal, model))})


def tie_path(case, use):
    return FOLDER / "ties" / f"{case}_{use}.npz"


def pinned_part(result):
    return result[[name for name in PINNED if name in result]]


def save(path, groups):
    np.savez_compressed(
        path,
        **{
            name: np.frombuffer(x.to_netcdf(engine="netcdf4"), np.uint8)
            for name, x in groups.items()
        },
    )


def load(path, name):
    with np.load(path) as stored:
        return xr.load_dataset(stored[name].tobytes(), engine="netcdf4")


def main():
    for seed, name in enumerate(MACHINES):
        good, stages = simulated(name, seed, 30, 0)
        data, _ = simulated(
            name, seed + 100, 150 if name == "pulses" else 50, 0.3 * (name != "steady")
        )
        is_taught = name in ("batches", "no_waits") and hasattr(xrcycles, "from_table")
        model = xrcycles.learn(
            good, state_dim="sensor", like=stages[stages.cycle < 9] if is_taught else None
        )
        store(FOLDER / f"format_{model.format_version}_{name}.npz", data, model)
    if model.format_version == 2:  # Such a model tells its kinds by their shapes.
        path, (good, _) = FOLDER / "format_1_batches.npz", simulated("batches", 0, 30, 0)
        model = xrcycles.learn(good, state_dim="sensor", like=load(path, "model"))
        store(FOLDER / "format_2_from_format_1.npz", load(path, "data").signal, model)


if __name__ == "__main__":
    if sys.argv[1:]:
        store_tie(*sys.argv[1:])
    else:
        main()
