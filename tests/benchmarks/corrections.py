"""Marking, looking and correcting: `python -m tests.benchmarks.corrections [FOLDER]`."""

import multiprocessing
import warnings

import numpy as np
import pandas as pd

from tests import hardships
from tests.benchmarks import scores
from tests.benchmarks.report import row, table
from tests.benchmarks.teaching import FEWEST, MARKED, marks_of, true_runs
from tests.series import detect

GROUPS = ("labelled", "", "heartbeats", "ambiguous")
TWICE = ("battery_a", "genesis", "ur3_a")  # Their signals are among the labelled ones too.
DRAWS, PROGRAMME_DRAWS, CORRECTIONS, CHECKED = 4, 40, 5, 5
SAME_RUN, RIGHT, SURE = 0.7, 0.9, 0.7


def labelled_recordings():
    return {
        name: recording
        for group in GROUPS
        for name, recording in scores.recordings(group).items()
        if name not in TWICE and "boundary" in recording and recording.boundary.size > FEWEST
    }


def common_runs(recording):
    runs = true_runs(recording).query("end > start")
    return runs[runs.groupby("kind").kind.transform("size") >= FEWEST]


def runs_found(result, truth):
    """Those in the time that the labels cover."""
    found = result.cycles.to_table()
    found["end"] = found.start + found.run_length
    return found[((found.start + found.end) / 2).between(truth.start.min(), truth.end.max())]


def overlaps(first, second):
    """Over the rows of two tables: the time that both take, as a share of what either takes."""
    start, end = first.start.values[:, None], first.end.values[:, None]
    shared = (np.minimum(end, second.end.values) - np.maximum(start, second.start.values)).clip(0)
    return shared / (end - start + (second.end - second.start).values - shared)


def are_among(runs, others):
    same_kind = runs.kind.values[:, None] == others.kind.values
    return ((overlaps(runs, others) >= SAME_RUN) & same_kind).any(axis=1)


def drawn(recording, seed):
    """What three random marks of each kind give: the confidence, and which runs are wrong."""
    truth = common_runs(recording)
    marks = truth.sample(frac=1, random_state=seed).groupby("kind").head(MARKED)
    result = detect(scores.case_of(recording).signal, like=marks)
    found = runs_found(result, truth)
    # A run is worth checking if it is wrong, or if one is missed before the next.
    missed = truth.start[~(overlaps(truth, found) > 0).any(axis=1)]
    is_wrong = ~are_among(found, true_runs(recording))
    is_wrong[(found.start.searchsorted(missed) - 1).clip(0)] = True
    return {
        "is_right": scores.f1(recording, hardships.starts(result)) >= RIGHT,
        "confidence": float(result.confidence),
        "runs": found.assign(is_wrong=is_wrong),
    }


def corrected(recording):
    """The F1 of whole runs with three marks of each kind, and after each further mark."""
    every, truth, signal = (
        true_runs(recording),
        common_runs(recording),
        scores.case_of(recording).signal,
    )
    marks, figures = truth[truth.cycle.isin(marks_of(recording).cycle)].assign(is_run=True), []
    for _ in range(CORRECTIONS + 1):
        found = runs_found(detect(signal, like=marks.reset_index(drop=True)), every)
        found = found[~(overlaps(found, every.drop(truth.index)) > 0.2).any(axis=1)]
        missed = truth[~are_among(truth, found)].assign(is_run=True)
        false = found[~overlaps(found, every).any(axis=1)][["start", "end"]].assign(is_run=False)
        figures.append(2 * (len(truth) - len(missed)) / (len(truth) + len(found)))
        mistakes = max(missed[~missed.cycle.isin(marks.cycle)], false, key=len)
        if not len(mistakes):
            break
        marks = pd.concat([marks, mistakes.iloc[[len(mistakes) // 2]]])
    return np.pad(figures, (0, CORRECTIONS + 1 - len(figures)), "edge")


def programmes(recording, seed):
    """The count and the confidence from three random marks under one name."""
    marks = true_runs(recording).sample(MARKED, random_state=seed)[["start", "end"]]
    result = detect(scores.case_of(recording).signal, like=marks)
    return int(result.n_cycles), float(result.confidence)


def report_programmes(recording, pool):
    counts, confidence = np.transpose(
        pool.starmap(programmes, [(recording, seed) for seed in range(PROGRAMME_DRAWS)])
    )
    is_right = abs(counts - recording.boundary.size) <= 3
    table("A dishwasher's programmes", "sets of marks", "count within 3", "wrong and sure")
    row(len(counts), is_right.sum(), np.sum(~is_right & (confidence >= SURE)))


def report_confidence(draws):
    table("Confidence", "from", "results", "right")
    for level, some in draws.groupby(pd.cut(draws.confidence, [0, 0.5, SURE, 0.9, 1])):
        row(level.left, len(some), f"{some.is_right.mean():.0%}")


def report_order(draws):
    """Over the results with a mistake: how often the first few runs of each order have one."""
    faulty = [runs for runs in draws.runs if runs.is_wrong.any()]
    orders = {
        "likeness": lambda runs: runs.nsmallest(CHECKED, "likeness"),
        "length": lambda runs: runs.nlargest(CHECKED, "length"),
        "chance": lambda runs: runs.sample(min(CHECKED, len(runs)), random_state=0),
    }
    table(f"{CHECKED} runs of {len(faulty)} results", "chosen by", "wrong", "at least one wrong")
    for name, first in orders.items():
        shares = np.array([first(runs).is_wrong.mean() for runs in faulty])
        row(name, f"{shares.mean():.0%}", f"{np.mean(shares > 0):.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if not (recordings := labelled_recordings()):
        raise SystemExit(f"There are no recordings in {scores.FOLDER}.")
    with multiprocessing.Pool(2, warnings.simplefilter, ["ignore"]) as pool:
        cases = [(own, seed) for own in recordings.values() for seed in range(DRAWS)]
        draws = pd.DataFrame(pool.starmap(drawn, cases, chunksize=1))
        report_confidence(draws)
        report_order(draws)
        report_programmes(recordings["dishwasher_a"], pool)
        table("F1 of whole runs, by corrections", "recordings", *map(str, range(CORRECTIONS + 1)))
        for group in GROUPS[:2]:
            some = [recordings[name] for name in scores.recordings(group) if name in recordings]
            figures = np.mean(pool.map(corrected, some, chunksize=1), axis=0)
            row(f"{len(some)} {group}", *(f"{figure:.3f}" for figure in figures))
