"""What marks add: `python -m tests.benchmarks.teaching [FOLDER]`.

Each recording is cut without marks, with one example, and with three marked runs of each kind.
"""

import warnings

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from tests import hardships
from tests.benchmarks import scores
from tests.benchmarks.report import row, table
from tests.series import detect

MARKED, FEWEST = 3, 4  # Runs of each kind; and the fewest of a kind that is marked and scored.
GROUPS = ("labelled", "", "heartbeats")


def true_runs(recording):
    truth = scores.case_of(recording).truth
    end = truth[1:]
    if "end" in recording:
        end = np.minimum(scores.as_float(recording.end, recording.time.values[0])[:-1], end)
    kind = recording.kind.values[:-1] if "kind" in recording else 0
    return pd.DataFrame(
        {"cycle": np.arange(len(end)), "start": truth[:-1], "end": end, "kind": kind}
    )


def marks_of(recording):
    """Evenly spread runs, cut wherever the labelled stage changes."""
    runs = true_runs(recording).query("end > start")
    chosen = pd.concat(
        group.iloc[np.linspace(0, len(group) - 1, MARKED + 2)[1:-1].round().astype(int)]
        for _, group in runs.groupby("kind")
        if len(group) >= FEWEST
    ).drop_duplicates()
    if "stage" not in recording:
        return chosen
    t, stage, stays = scores.case_of(recording).t, recording.stage.values, []
    for run in chosen.itertuples():
        rows = np.arange(*t.searchsorted([run.start, run.end]))
        firsts = rows[np.diff(stage[rows], prepend=-2) != 0]
        stay = {"start": t[firsts], "end": [*t[firsts[1:]], run.end], "stage": stage[firsts]}
        stays.append(pd.DataFrame(stay).assign(cycle=run.cycle, kind=run.kind))
    return pd.concat(stays, ignore_index=True).query("stage >= 0 and end > start")


def figures(recording, like=None):
    """F1, the median error of the runs, the kinds' adjusted Rand index, and the right stages."""
    case, runs = scores.case_of(recording), true_runs(recording)
    result = detect(case.signal, like=like)
    marked = like.cycle if isinstance(like, pd.DataFrame) else []
    f1 = scores.f1(recording, hardships.starts(result))

    # A true run goes with the found cycle that holds its middle, if no other run does.
    middle = (runs.start + runs.end) / 2 if "end" in recording else runs.start + case.period / 20
    cycle = result.recurrence_time.values.searchsorted(middle) - 1
    found = (cycle >= 0) & (cycle < result.sizes["cycle"]) & ~pd.Series(cycle).duplicated(False)
    tested = ~runs.cycle.isin(marked)
    error = kinds = stages = np.nan
    if "end" in recording:
        lengths = result.run_length.values[cycle[found & tested]]
        error = np.nanmedian(abs(lengths / (runs.end - runs.start)[found & tested] - 1))
    if runs.kind.value_counts().ge(FEWEST).sum() > 1:
        ours = np.where(found, np.append(result.kind, 0)[cycle * found], -1 - runs.cycle)
        common = tested & runs.groupby("kind").kind.transform("size").ge(FEWEST)
        kinds = adjusted_rand_score(runs.kind[common], ours[common])
    if "stage" in result.coords:
        ours = np.append(result.stage, -1)[case.signal.cycles.label(result, part="stage")]
        number, theirs = case.truth.searchsorted(case.t, "right") - 1, recording.stage.values
        scored = np.isin(number, runs.cycle[tested]) & ((ours >= 0) | (theirs >= 0))
        stages = np.mean(ours[scored] == theirs[scored])
    return f1, error, kinds, stages


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table("With and without marks", "recordings", "given", "F1", "run error", "kinds", "stages")
    for group in GROUPS:
        labelled = [
            recording
            for recording in scores.recordings(group).values()
            if "boundary" in recording and recording.boundary.size > FEWEST
        ]
        ways = {"nothing": lambda _: None, "an example": scores.example_of, "marks": marks_of}
        for given, like in ways.items() if labelled else ():
            each = np.array([figures(recording, like(recording)) for recording in labelled])
            f1, _, kinds, stages = np.nanmean(each, axis=0)
            shown = (f"{figure:.3f}" for figure in (f1, np.nanmedian(each[:, 1]), kinds, stages))
            row(f"{len(labelled)} {group}", given, *shown)
