"""How well `check` finds labelled faults: `python -m tests.benchmarks.alarms [FOLDER]`.

It gets the true runs, and a random half of the good ones as its baseline.
"""

import warnings

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import xrcycles
from tests.benchmarks import scores
from tests.benchmarks.report import row, table

ASKED, SPLITS, FEWEST_FAULTS = 0.05, 20, 4


def judged(recording):
    """The size of a baseline, the AUC, and the shares of good and faulty runs with an alarm."""
    starts = recording.boundary.values
    ends = np.minimum(recording.end.values[:-1], starts[1:]) if "end" in recording else starts[1:]
    whole = ends > starts[:-1]
    result = xrcycles.from_table(pd.DataFrame({"start": starts[:-1], "end": ends})[whole])
    faulty, each = recording.faulty.values[:-1][whole] == 1, []
    for seed in range(SPLITS):
        good = np.random.default_rng(seed).permutation(np.flatnonzero(~faulty))[::2]
        checked = recording.signal.cycles.check(result, baseline=good, false_alarms=ASKED)
        unseen, alarm = ~np.isin(np.arange(len(faulty)), good), checked.alarm.values
        auc = roc_auc_score(faulty[unseen], checked.score.fillna(0).values[unseen])
        each.append((len(good), auc, alarm[unseen & ~faulty].mean(), alarm[faulty].mean()))
    return np.mean(each, axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table(f"Asked for {ASKED:.0%} false alarms", "recording", "good runs", "AUC", "false", "caught")
    rows = {
        name: judged(recording)
        for name, recording in scores.recordings("labelled").items()
        if "faulty" in recording and recording.faulty.sum() >= FEWEST_FAULTS
    }
    for name, figures in (rows | {"mean": np.mean(list(rows.values()), axis=0)}).items():
        row(name, round(figures[0]), *(f"{figure:.3f}" for figure in figures[1:]))
