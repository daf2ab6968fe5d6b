"""What each step of "auto" earns: `python -m tests.benchmarks.ablation [FOLDER]`.

Each is taken out in turn, and the rest is scored as in `accuracy`.
"""

import contextlib
import functools
import itertools
import multiprocessing
from unittest import mock

import numpy as np

from tests import hardships
from tests.benchmarks import scores
from tests.benchmarks.report import row, table
from tests.series import detect
from xrcycles.core.search import choice
from xrcycles.datasets import injection_molding

MACHINES = list(itertools.product((1, 3), (30, 100), range(3)))  # Products, mean wait, seed.


def without_trait(name):
    weights = {"LEVEL_WEIGHTS": choice.LEVEL_WEIGHTS, "FIT_WEIGHTS": choice.FIT_WEIGHTS}
    return {f"choice.{key}": own._replace(**{name: 0}) for key, own in weights.items()}


# What stands in for each step, by the name that it has in `xrcycles.core.auto`.
STEPS = {
    "nothing": {},
    "proposals from periods": {"learning.propose_periods": lambda *_: [[]]},
    "proposals from returns": {"learning.propose_returns": lambda *_: []},
    "the stiff fit of faint periods": {"learning.STIFF": 1},
    "leaving out glitches": {"glitches.FENCE": 1e30},
    "gain control": {"features.GAIN_CYCLES": 10**6},
    "discounting sensors that agree": {
        "learner.sensor_novelty": lambda signal: np.ones((1, signal.series.n_sensors))
    },
    "training, after the first round": {"template.ROUNDS": 1},
    "the cost of a change of pace": {"judge.PACE_COST": 0},
    "judging a second, looser path": {"judge.TOLERANCES": (1 / 32,)},
    "a size for each cycle": {"prediction.resize": lambda *_: 0},
    "doubting what happens once": {"judge.FEW_CYCLES": 0},
    "timing regular returns by the template": {"candidates.REGULAR": 2},
    "ending the search early": {"choice.FINAL": ()},
    "odd cycles between regular ones": {"passes.ODD_ENERGY": np.inf},
    "the idle state": {"tracing.learn_idle": lambda *_: None},
    **{f"the trait `{name}`": without_trait(name) for name in choice.Traits._fields},
}


@functools.cache
def material():
    real = scores.recordings()
    cases = [hardships.case_of(real[name]) for name in ("ecg_a", "gait_a", "tide_a")]
    hard = [own(case, np.random.default_rng(0)) for own in hardships.HARDSHIPS for case in cases]
    acyclic = [own.signal for own in scores.recordings("acyclic").values()]
    for null in (*hardships.NULLS, hardships.smooth_noise):
        for seed in range(48 if null is hardships.single_step else 6):
            x = null(np.random.default_rng([seed, 700, 4]), (700, 4 if seed % 4 else 1))
            acyclic.append(hardships.Case(np.arange(700), x, None).signal)
    many = [own for own in real.values() if "boundary" in own and own.boundary.size > 20]
    halves = [half for own in many for half in halves_of(hardships.case_of(own))]
    return real, halves, scores.recordings("heartbeats"), hard, acyclic


def halves_of(case):
    for truth in np.array_split(case.truth, 2):
        kept = (case.t > truth[0] - case.period / 3) & (case.t < truth[-1] + case.period / 3)
        yield hardships.Case(case.t[kept], case.x[kept], truth)


def runs_right(products, wait, seed):
    """The share of a simulated machine's runs whose length is found within 5 %."""
    machine = injection_molding(sections="I.1", rate=10, products=products, wait=wait, seed=seed)
    found = detect(machine.signal).run_length.values
    truth = scores.as_float(machine.end, machine.boundary.values[:-1])
    return np.mean(abs(found / truth - 1) < 0.05) if len(found) == len(truth) else 0.0


def f1_of(case):
    return hardships.judge(case, hardships.starts(detect(case.signal)))[0]


def measure(name):
    real, halves, beats, hard, acyclic = material()
    with contextlib.ExitStack() as stack:
        for target, stand_in in STEPS[name].items():
            stack.enter_context(mock.patch(f"xrcycles.core.search.{target}", stand_in))
        figures = (
            *([scores.scored(own)[0] for own in group.values()] for group in (real, beats)),
            *([f1_of(case) for case in cases] for cases in (halves, hard)),
            list(scores.situations_right(range(3)).values()),
            [runs_right(*own) for own in MACHINES],
            [detect(signal).n_cycles == 0 for signal in acyclic],
        )
    return [np.mean(own) for own in figures]


if __name__ == "__main__":
    if not scores.recordings():
        raise SystemExit(f"There are no recordings in {scores.FOLDER}.")
    columns = "recordings", "heartbeats", "halves", "hardships", "situations", "runs", "no cycles"
    table("The scores, and their change without each step", "without", *columns)
    whole = measure("nothing")
    row("nothing", *(f"{figure:.3f}" for figure in whole))
    names = list(STEPS)[1:]
    with multiprocessing.Pool(2) as pool:
        for name, figures in zip(names, pool.imap(measure, names), strict=True):
            changes = np.round(np.subtract(figures, whole), 3)
            row(name, *(f"{change:+.3f}" if change else "" for change in changes))
