"""What each rule of "auto" earns: `python -m tests.benchmarks.rules [FOLDER] [RULE ...]`.

Each rule is switched off in turn. The totals are of the recordings that the design has seen, of the
simulated situations, and of the validation recordings. Of those last, nothing but totals is shown.
"""

import multiprocessing
import sys
import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np

from tests.benchmarks import scores, scoring
from tests.benchmarks.report import row, table
from xrcycles.core import unmarked
from xrcycles.core.search import (
    candidates,
    choice,
    judge,
    kinds,
    leftovers,
    phase,
    proposals,
    rest,
    waits,
)

SEEDS = range(2)


def second_argument(_, second, *__):
    return second


def in_the_usual_resample(figures):
    return float(np.median(figures))


# For each rule: the names that are replaced to switch it off, and what replaces them.
RULES = {
    "Nothing": [],
    "Periods": [(proposals, "_in_turn", lambda *_: iter(()))],
    "Returns": [(proposals, "propose_returns", lambda *_: ())],
    "The looser path": [(judge, "LOOSELY", judge.CLOSELY)],
    "Finer templates for few cycles": [(candidates, "FEW_CYCLES_CELLS", 0)],
    "Stiffness for faint cycles": [(proposals, "STIFF", 1), (unmarked, "RIGID", 1)],
    "Flicker": [(choice, "FEW_SAMPLES", 0)],
    "A rest that products share": [(rest, "BORROWING", 1e9)],
    "Long stays": [(own, "LONG_STAY", 1) for own in (rest, phase)],
    "Waits": [(waits, "TIMER", np.inf), (waits, "UNSTEADY", np.inf)],
    "Waits on a timer": [(waits, "TIMER", np.inf)],
    "Pauses within runs": [(waits, "UNLIKE_SIZES", np.inf), (waits, "MOST_PIECES", 1)],
    "Parting overlong runs": [(waits, "OVERLONG", np.inf)],
    "Kinds": [(kinds, "EVEN_GAP", np.inf)],
    "Resampling": [(own, "assured", in_the_usual_resample) for own in (kinds, waits)],
    "Looking again": [
        (leftovers, "_left_out", lambda _: ()),
        (unmarked, "with_further_runs", second_argument),
    ],
}


def switched_off(rule, measure, *arguments):
    warnings.simplefilter("ignore")
    with ExitStack() as patches:
        for patch in RULES[rule]:
            patches.enter_context(mock.patch.object(*patch))
        return measure(*arguments)


def totals(pool, rule):
    def over(measure, arguments):
        return pool.starmap(switched_off, [(rule, measure, each) for each in arguments], 1)

    seen = scoring.totals(over(scoring.untaught, scoring.seen_paths()))
    acyclic = over(scoring.untaught, scoring.paths("acyclic"))
    simulated = over(scores.situations_right, [[seed] for seed in SEEDS])
    unseen = scoring.totals(over(scoring.untaught, scoring.paths("validation")))
    return [
        *(seen[name] for name in ("F1", "runs", "kinds")),
        sum(round(figures["F1"]) for figures in acyclic),
        np.mean([list(shares.values()) for shares in simulated]),
        *(unseen[name] for name in ("F1", "named", "runs", "kinds", "right of sure")),
    ]


if __name__ == "__main__":
    seen = "F1", "Run error", "Kinds", "Acyclic", "Simulated"
    unseen = "Validation F1", "Named", "Run error", "Kinds", "Right of sure"
    table("With one rule switched off", "Switched off", *seen, *unseen)
    with multiprocessing.Pool(2) as pool:
        for rule in sys.argv[2:] or RULES:
            row(rule, *(f"{figure:.3g}" for figure in totals(pool, rule)))
