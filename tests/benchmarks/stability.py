"""Whether small changes alter the answer: `python -m tests.benchmarks.stability [FOLDER]`."""

import multiprocessing
import warnings

import numpy as np
import xarray as xr

from tests import hardships
from tests.benchmarks import scores, scoring
from tests.benchmarks.report import row, table
from tests.series import detect

SAME_F1, SAME_RUNS = 0.95, 1.2
CHANGES = {
    "the first 3 % dropped": lambda data, _: data[round(0.03 * len(data)) :],
    "the last 5 % dropped": lambda data, _: data[: round(0.95 * len(data))],
    "1 % of noise": lambda data, noise: data + 0.01 * data.copy(data=noise) * data.std("time"),
    "the sensors reversed": lambda data, _: data[:, ::-1],
    "a constant sensor": lambda data, _: data.pad(sensor=(0, 1), constant_values=7.0),
    "other units and offsets": lambda data, _: 1000 * data + 100 * data.std("time"),
}


def unchanged(recording):
    """For each change: whether the boundaries agree, and whether the runs and kinds do too."""
    warnings.simplefilter("ignore")
    data = scores.case_of(recording).signal
    before, noise, outcomes = detect(data), np.random.default_rng(0).normal(size=data.shape), []
    for change in CHANGES.values():
        changed = change(data, noise)
        after, (first, last) = detect(changed), changed.time.values[[0, -1]]
        old, new = (hardships.starts(result) for result in (before, after))
        old = old[(old >= first) & (old <= last)]
        if min(len(old), len(new)) < 3:
            outcomes.append([abs(len(old) - len(new)) < 2] * 2)
            continue
        same = scores.matched(new, old).f1 >= SAME_F1
        ratio = float(after.run_length.median() / before.run_length.median())
        alike = 1 / SAME_RUNS < ratio < SAME_RUNS and bool(after.n_kinds == before.n_kinds)
        outcomes.append([same, same and alike])
    return outcomes


if __name__ == "__main__":
    groups = {"seen": scoring.seen_paths(), "validation": scoring.paths("validation")}
    for group, paths in groups.items():
        every = [xr.load_dataset(path, decode_timedelta=True) for path in paths]
        with multiprocessing.Pool(2) as pool:
            counts = np.sum(pool.map(unchanged, every, chunksize=1), axis=0)
        table(f"Unchanged, of {len(every)} {group}", "change", "boundaries", "runs and kinds too")
        for name, count in zip(CHANGES, counts, strict=True):
            row(name, *count)
