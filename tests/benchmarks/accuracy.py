"""Accuracy: `python -m tests.benchmarks.accuracy [FOLDER]`, with a folder of labelled recordings.

Its subfolders `heartbeats`, `ambiguous` and `acyclic` get tables of their own.
"""

import warnings

import numpy as np
import xarray as xr

import xrcycles
from tests import hardships
from tests.benchmarks import peers, scores, scoring
from tests.benchmarks.report import row, table
from tests.series import detect, status

HARDENED = ("battery_a", "ecg_a", "gait_a", "hydraulic_a", "sunspots", "tide_a")
SEEDS = range(3)
NULL_SHAPES = [(n, m) for n in (200, 1000, 5000) for m in (1, 5)]


def found_by(method, case):
    if method == "principal component":
        return peers.principal_peaks(case.t, case.x)
    return hardships.starts(detect(case.signal, method))


def with_example(recording):
    if "period" in recording:
        return np.nan
    return scores.scored(recording, like=scores.example_of(recording))[0]


def untaught_totals():
    """By the recordings' own scorer. Of the validation recordings, only totals are looked at."""
    columns = "F1", "named", "runs", "kinds", "right of sure", "sure of right"
    table("Totals without marks", "recordings", "number", *columns)
    for name, paths in (
        ("validation", scoring.paths("validation")),
        ("seen", scoring.seen_paths()),
    ):
        totals = scoring.totals([scoring.untaught(path) for path in paths])
        row(name, len(paths), *(f"{totals[column]:.3f}" for column in columns))


def as_recorded(recordings):
    columns = "auto", "confidence", "with an example", 1, 2, 3
    table("F1 on the recordings", "recording", *columns, "find_peaks", "LoCoMotif", "stumpy")
    figures = []
    for name, recording in recordings.items():
        (f1, result), case = scores.scored(recording), scores.case_of(recording)
        methods = [scores.scored(recording, method)[0] for method in (1, 2, 3)]
        theirs = peers.principal_peaks(case.t, case.x), peers.motif_starts(case)
        theirs += (peers.matching_starts(case),)
        theirs = [np.nan if own is None else scores.f1(recording, own) for own in theirs]
        figures.append([f1, float(result.confidence), with_example(recording), *methods, *theirs])
        row(name, *(f"{figure:.2f}" for figure in figures[-1]))
    row("mean", *(f"{figure:.3f}" for figure in np.nanmean(figures, axis=0)))


def heartbeats(recordings):
    table("F1 on the heartbeats", "record", "auto", "sleepecg")
    figures = []
    for name, recording in recordings.items():
        (f1, result), case = scores.scored(recording), scores.case_of(recording)
        theirs = scores.f1(recording, peers.r_peaks(case.t, case.x[:, 0]))
        figures.append([f1, float(result.confidence), theirs])
        row(name, f"{f1:.3f}", f"{theirs:.3f}")
    row("mean", *(f"{figure:.3f}" for figure in np.mean(figures, axis=0)[::2]))


def ambiguous(recordings):
    table("F1 where the cycle meant is one of several", "recording", "auto", "with an example")
    for name, recording in recordings.items():
        row(name, f"{scores.scored(recording)[0]:.2f}", f"{with_example(recording):.2f}")


def situations():
    shares = scores.situations_right(range(20))
    table("Simulated situations, 20 seeds each", "situation", "right, %")
    for name, share in shares.items():
        if share < 1:
            row(name, round(100 * share))
    row(f"all {len(shares)}", f"{100 * np.mean(list(shares.values())):.1f}")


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
    for null in (*hardships.NULLS, hardships.smooth_noise):
        fleets = (
            [null(np.random.default_rng([k, *shape]), shape) for k in range(50)]
            for shape in NULL_SHAPES
        )
        results = [
            detect(xr.DataArray(fleet, dims=("machine", "time", "sensor"))) for fleet in fleets
        ]
        flags, sure = (np.ravel([r[name] for r in results]) for name in ("status", "confidence"))
        row(
            null.__name__.replace("_", " "),
            len(flags),
            f"{100 * np.mean(flags == 1):.1f}",
            f"{sure.max():.2f}",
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
    warnings.simplefilter("ignore", UserWarning)
    real, beats = scores.recordings(), scores.recordings("heartbeats")
    if real and beats:
        untaught_totals()
        as_recorded(real)
        heartbeats(beats)
        ambiguous(scores.recordings("ambiguous"))
        acyclic = [status(detect(own.signal)) for own in scores.recordings("acyclic").values()]
        print(f"\n{acyclic.count('no_cycles')} of {len(acyclic)} acyclic recordings get no_cycles.")
    else:
        print(f"There are no recordings in {scores.FOLDER}; only simulated data is used.")
    cases = [hardships.case_of(real[name]) for name in HARDENED if name in real]
    under_hardships([*cases, hardships.simulated()])
    situations()
    without_cycles()
    precision()
