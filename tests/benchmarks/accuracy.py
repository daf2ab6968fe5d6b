"""Accuracy: `python -m tests.benchmarks.accuracy [FOLDER]`, with a folder of labelled recordings.

A recording has `signal(time, sensor)`, and `boundary` (true cycle starts) or `period`.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

import xrcycles
from tests import hardships
from tests.benchmarks.peers import principal_peaks
from tests.benchmarks.report import row, table
from tests.series import METHODS, RECORDINGS, detect

TOO_SHORT = ("cnc", "ur3_a")  # Too few cycles, or samples a cycle, to take hardships as well.
SEEDS = range(3)
NULL_SHAPES = [(n, m) for n in (200, 1000, 5000) for m in (1, 5)]


def found_by(method, case):
    if method == "principal component":
        return principal_peaks(case.t, case.x)
    return hardships.starts(detect(case.signal, method))


def right_period(method, recording):
    t = (recording.time.values - recording.time.values[0]) / np.timedelta64(1, "s")
    case = hardships.Case(t, recording.signal.values.astype(float), t[:0])
    if method == "principal component":
        period = np.median(np.diff(found_by(method, case)))
    else:
        period = float(detect(case.signal, method).period)
    return float(abs(period / (recording.period.values / np.timedelta64(1, "s")) - 1) <= 0.02)


def as_recorded(recordings):
    methods, scores = [*METHODS[::-1], "principal component"], []
    table("F1 on the recordings", "recording", *methods)
    for name, recording in recordings.items():
        if "period" in recording:
            scores.append([right_period(method, recording) for method in methods])
        else:
            case = hardships.case_of(recording)
            scores.append([hardships.judge(case, found_by(method, case))[0] for method in methods])
        row(name, *(f"{score:.2f}" for score in scores[-1]))
    row("mean", *(f"{score:.3f}" for score in np.mean(scores, axis=0)))


def under_hardships(cases):
    table(
        f"F1 under hardships, {len(cases)} recordings",
        "hardship",
        "auto",
        "its worst",
        "found in a pause",
        "principal component",
    )
    means = []
    for hardship in hardships.HARDSHIPS:
        hard = [hardship(case, np.random.default_rng(seed)) for case in cases for seed in SEEDS]
        ours, theirs = (
            np.array([hardships.judge(case, found_by(method, case)) for case in hard])
            for method in ("auto", "principal component")
        )
        means.append([ours[:, 0].mean(), theirs[:, 0].mean()])
        row(
            hardship.__name__.replace("_", " "),
            f"{means[-1][0]:.3f}",
            f"{ours[:, 0].min():.2f}",
            int(ours[:, 1].sum()),
            f"{means[-1][1]:.2f}",
        )
    row("mean", f"{np.mean(means, 0)[0]:.3f}", "", "", f"{np.mean(means, 0)[1]:.2f}")


def without_cycles():
    table("Simulated series without cycles", "kind", "series", "no_cycles, %", "highest confidence")
    for null in hardships.NULLS:
        fleets = (
            [null(np.random.default_rng([k, *shape]), shape) for k in range(100)]
            for shape in NULL_SHAPES
        )
        results = [
            detect(xr.DataArray(fleet, dims=("machine", "time", "sensor"))) for fleet in fleets
        ]
        status, confidence = (
            np.ravel([r[name] for r in results]) for name in ("status", "confidence")
        )
        row(
            null.__name__.replace("_", " "),
            len(status),
            f"{100 * np.mean(status == 1):.1f}",
            f"{confidence.max():.2f}",
        )


def precision():
    simulated = xrcycles.datasets.injection_molding()
    result = detect(simulated.signal, reference=simulated.time[0])
    errors = abs(
        result.cycle_length.values / (np.diff(simulated.boundary) / np.timedelta64(1, "s")) - 1
    )
    sections = list(dict.fromkeys(simulated.section.values))
    table("MARE on the simulator", *sections, "all")
    row(
        *(f"{errors[simulated.section == name].mean():.4f}" for name in sections),
        f"{errors.mean():.4f}",
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else RECORDINGS
    recordings = {
        path.stem: xr.load_dataset(path, decode_timedelta=True)
        for path in sorted(folder.glob("*.nc"))
    }
    if recordings:
        as_recorded(recordings)
    else:
        print(f"There are no recordings in {folder}; only simulated data is used.")
    labelled = [
        own for name, own in recordings.items() if "boundary" in own and name not in TOO_SHORT
    ]
    under_hardships([*map(hardships.case_of, labelled), hardships.simulated()])
    without_cycles()
    precision()
