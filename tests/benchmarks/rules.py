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
from xrcycles.core import unmarked as found
from xrcycles.core import variants
from xrcycles.core.search import alignment as course
from xrcycles.core.search import candidates, choice, extents, judge, rough
from xrcycles.core.search import proposals as learning
from xrcycles.core.search import rest as pauses

SEEDS = range(3)


def first_argument(first, *_):
    return first


def no_joints(pieces, settings):
    return pieces.seen & (pieces.pause < (settings.min_wait or 0))


def strict_pauses(course, rest, loosely=False):
    return pauses.pauses_of(course, rest)


# For each rule: the names that are replaced to switch it off, and what replaces them.
RULES = {
    "nothing": [],
    "second fit": [(choice, "_refitted", lambda *_: 0.0)],
    "further kinds": [(found, "with_further_kinds", lambda series, lesson, _: lesson)],
    "steps and pulses": [
        (learning, "_beneath_steps", first_argument),
        (learning, "_with_pulses", first_argument),
    ],
    "stiff retry": [(learning.Period, "is_faint_but_steady", False)],
    "stiffer models": [(variants, "AGREES", 0), (variants, "KINDS_WORTH", 1)],
    "blurred kinds": [(variants, "_without_blurred_kinds", lambda *_: None)],
    "looser pauses": [(rough, "pauses_of", strict_pauses)],
    "joints": [(extents, "joints", no_joints)],
    "blurred rest": [(extents, "is_blurred", lambda _: False)],
    "faint activity": [(pauses, "ACTIVE", 2)],
    "closest fit": [(choice, "_closest_fit", first_argument)],
    "skipped proposals": [(learning, "_is_hopeless", lambda *_: False), (learning, "WEAK", 0)],
    "flicker": [(choice, "FEW_SAMPLES", 0)],
    "own sizes": [(candidates, "CLEAR_SCORE", 8), (judge.prediction, "resize", lambda *_: 0)],
    "drift": [(course, "MIN_DRIFTING", np.inf)],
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
            row(rule, *totals(pool, rule))
