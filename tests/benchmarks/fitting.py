"""Fit the weights of choice and confidence: `python -m tests.benchmarks.fitting [FOLDER]`.

Each is fitted to the labelled recordings, to altered copies of them and to simulated series. Each
is validated by leaving out one source at a time. Copy the choice's weights into
`core/search/choice.py`, run this again, and copy the confidence's into `core/search/confidence.py`.
"""

import multiprocessing
import warnings
from typing import NamedTuple
from unittest import mock

import numpy as np
import scipy.optimize
import scipy.special

from tests import hardships
from tests.benchmarks import scores
from tests.benchmarks.report import row, table
from tests.series import detect
from tests.situations import SITUATIONS
from xrcycles.core import sources, unmarked
from xrcycles.core.search import choice, confidence
from xrcycles.core.search.proposals import Found
from xrcycles.core.settings import SURE
from xrcycles.datasets import injection_molding

RIGHT = 0.9  # The F1 that a sure confidence is to promise.
NEARLY = 0.06  # A candidate whose F1 is this much below the best counts 1/e as much.
CHOICE_RIDGE, CONFIDENCE_RIDGE = 0.06, 0.02  # The penalties on squared weights.
HOPELESS = (0.4, 3.3)  # Times the true number of cycles. The pieces of a run may yet be joined.
SIMULATED = 2  # Times what a recording counts: these have exact labels, and few seeds.
MEANT = ("gestures", "conveyor_b")  # Their level is a matter of meaning, which no fit can know.
# Recordings of one source are left out together. Others go by the first word of their name.
SAME_SOURCE = {
    "cobot": "ur3", "sorter": "genesis", "rig": "hydraulic", "ventmode": "ventilator",
    "ecg": "mitdb", "noisyecg": "mitdb",
}  # fmt: skip


class Sample(NamedTuple):
    source: str
    is_whole: bool  # Whether it is a real recording as it was published.
    traits: np.ndarray  # Over (real candidate, trait).
    f1: np.ndarray  # Of the result that each one leads to.
    grounds: np.ndarray | None  # Of the confidence, if cycles were found,
    ceiling: float  # the most that it may be,
    final_f1: float  # and the F1 of the result.


def altered(case):
    """The case itself, then without its ends, in halves, and with a little noise."""
    yield case
    for first, last in ((0.03, 1), (0, 0.93), (0, 0.5), (0.5, 1)):
        rows = slice(round(first * len(case.t)), round(last * len(case.t)))
        t = case.t[rows]
        truth = case.truth[(case.truth >= t[0]) & (case.truth <= t[-1])]
        if len(truth) > 6:
            yield hardships.Case(t, case.x[rows], truth)
    noise = np.random.default_rng(1).normal(size=case.x.shape)
    yield case._replace(x=case.x + 0.015 * case.size * noise)


def material():
    """Yield the source, whether it is whole, the case and the options of each series."""
    real = scores.recordings() | scores.recordings("labelled") | scores.recordings("heartbeats")
    for name, recording in real.items():
        case, word = scores.case_of(recording), name.split("_")[0]
        if "period" in recording:
            case = case._replace(truth=np.arange(0, case.t[-1], case.period))
        for number, copy in enumerate(altered(case) if name not in MEANT else ()):
            yield SAME_SOURCE.get(word, word), not number, copy, {}
    for name, simulate in SITUATIONS.items():
        for seed in range(100, 104):  # The tests and the benchmarks use others.
            t, x, edges, _, options = simulate(np.random.default_rng(seed))
            case = hardships.Case(t, x.reshape(len(t), -1), edges)
            yield f"simulated {name.split('-')[0]}", False, case, options or {}
    for seed, hardship in enumerate(hardships.HARDSHIPS[:9]):
        for products, wait in ((1, 0), (1, 15), (3, 30)):
            machine = injection_molding(sections="I.2", rate=8, products=products, wait=wait)
            case = hardship(hardships.case_of(machine), np.random.default_rng(100 + seed))
            yield f"simulated machine {products} {wait}", False, case, {}


def f1_with(case, options, searched, candidate):
    """Of the result, had the search chosen this candidate."""
    chosen = [Found(searched.ranking._replace(best=candidate), searched.signal)]
    with mock.patch.object(sources, "search", return_value=iter(chosen)):
        return scores.matched(hardships.starts(detect(case.signal, **options)), case.truth).f1


def sampled(source, is_whole, case, options):
    warnings.simplefilter("ignore")
    with (
        mock.patch.object(choice, "rank", wraps=choice.rank) as rank,
        mock.patch.object(unmarked, "rough_runs", wraps=unmarked.rough_runs) as handed_on,
        mock.patch.object(unmarked, "confidence_of", wraps=confidence.confidence_of) as judged,
    ):
        result = detect(case.signal, **options)
    if not (judged.called and judged.call_args.args[0].is_real):
        return Sample(source, is_whole, np.zeros((0, 0)), np.zeros(0), None, 0.0, 0.0)
    ranking, agreement, unexplained = judged.call_args.args
    searched = Found(ranking, handed_on.call_args.args[0])
    candidates, settings = next(
        call.args for call in rank.call_args_list if any(c is ranking.best for c in call.args[0])
    )
    real = [fit for fit in candidates if choice.is_real(fit) and settings.allows(fit.period)]
    # One with far too few or too many cycles is not worth the time.
    ratios = (fit.rate * searched.signal.covered / len(case.truth) for fit in real)
    return Sample(
        source,
        is_whole,
        np.array([choice.traits(fit, real) for fit in real]),
        np.array(
            [
                f1_with(case, options, searched, fit) if HOPELESS[0] < ratio < HOPELESS[1] else 0.0
                for fit, ratio in zip(real, ratios, strict=True)
            ]
        ),
        np.array(confidence.grounds_of(ranking, agreement)),
        confidence.ceiling_of(ranking, unexplained),
        scores.matched(hardships.starts(result), case.truth).f1,
    )


def importance(samples):
    """A source counts by the root of its number of series."""
    sources = [sample.source for sample in samples]
    counts = np.array([sources.count(source) for source in sources])
    is_simulated = [source.startswith("simulated") for source in sources]
    return np.where(is_simulated, SIMULATED, 1) / np.sqrt(counts)


def fit_choice(samples):
    """Maximise the chance of choosing a candidate that is nearly the best."""
    samples = [sample for sample in samples if len(sample.f1) > 1 and sample.f1.max() > 0.8]
    counts = [len(sample.f1) for sample in samples]
    group, firsts = np.arange(len(samples)).repeat(counts), np.cumsum(counts) - counts
    traits = np.concatenate([sample.traits - sample.traits.mean(axis=0) for sample in samples])
    worth = np.concatenate([np.exp((sample.f1 - sample.f1.max()) / NEARLY) for sample in samples])
    weight = importance(samples)

    def loss(weights):
        score = traits @ weights
        chance = np.exp(score - np.maximum.reduceat(score, firsts)[group])
        total, good = np.bincount(group, chance), np.bincount(group, chance * worth)
        slope = weight[group] * chance * (1 / total[group] - worth / good[group])
        penalty = CHOICE_RIDGE * weights @ weights
        return weight @ np.log(total / good) + penalty, slope @ traits + 2 * CHOICE_RIDGE * weights

    return scipy.optimize.minimize(loss, np.zeros(traits.shape[1]), jac=True, method="L-BFGS-B").x


def chosen_f1(sample, weights):
    return sample.f1[np.argmax(sample.traits @ weights)] if len(sample.f1) else 0.0


def fit_confidence(samples):
    samples = [sample for sample in samples if sample.grounds is not None]
    grounds, weight = np.array([sample.grounds for sample in samples]), importance(samples)
    sign = np.where([sample.final_f1 >= RIGHT for sample in samples], 1, -1)

    def loss(weights):
        penalty = CONFIDENCE_RIDGE * weights[1:] @ weights[1:]
        return penalty - weight @ scipy.special.log_expit(sign * (grounds @ weights))

    return scipy.optimize.minimize(loss, np.zeros(grounds.shape[1])).x


def confidence_in(sample, weights):
    if sample.grounds is None:
        return 0.0
    return min(scipy.special.expit(sample.grounds @ weights), sample.ceiling)


def left_out(samples, fit, measure):
    """`measure` of each sample, with the weights that all other sources give."""
    sources = {sample.source for sample in samples}
    weights = {source: fit([s for s in samples if s.source != source]) for source in sources}
    return np.array([measure(sample, weights[sample.source]) for sample in samples])


def report(samples):
    for fit, names in ((fit_choice, choice.Traits), (fit_confidence, confidence.Grounds)):
        print(names(*fit(samples).round(2).tolist()))
    is_real = np.array([not sample.source.startswith("simulated") for sample in samples])
    whole = np.array([sample.is_whole for sample in samples])
    groups = {"recordings": whole, "altered copies": is_real & ~whole, "simulated": ~is_real}

    fitted = np.array([chosen_f1(sample, np.array(choice.WEIGHTS)) for sample in samples])
    unseen = left_out(samples, fit_choice, chosen_f1)
    best = np.array([sample.f1.max(initial=0) for sample in samples])
    table("F1", "series", "number", "as chosen", "source left out", "the best")
    for name, rows in groups.items():
        row(name, rows.sum(), *(f"{f1[rows].mean():.3f}" for f1 in (fitted, unseen, best)))

    sure = left_out(samples, fit_confidence, confidence_in) >= SURE
    right = np.array([sample.final_f1 >= RIGHT for sample in samples])
    table(
        "Confidence, with the source left out", "series", "right, of the sure", "sure, of the right"
    )
    for name, rows in groups.items():
        both = np.sum(sure & right & rows)
        row(name, f"{both} of {np.sum(sure & rows)}", f"{both} of {np.sum(right & rows)}")


def all_samples():
    with multiprocessing.Pool(2) as pool:
        return pool.starmap(sampled, material(), chunksize=1)


if __name__ == "__main__":
    if not scores.recordings():
        raise SystemExit(f"There are no recordings in {scores.FOLDER}.")
    report(all_samples())
