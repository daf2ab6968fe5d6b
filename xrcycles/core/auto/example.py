"""Learning from a series when the user has pointed at one cycle.

The example seeds a template of its own, and says which level is meant: of all candidates, only
those count in whose terms it is one cycle. The boundaries take the phase of its first sample.
"""

from dataclasses import replace

import numpy as np

from xrcycles.core.auto import candidates, choice, passes
from xrcycles.core.auto.candidates import Candidate
from xrcycles.core.auto.cells import Grid
from xrcycles.core.auto.features import features_with, learned_features
from xrcycles.core.auto.glitches import set_fences
from xrcycles.core.auto.judge import MIN_EVIDENCE, Verdict
from xrcycles.core.auto.learner import Learner, learners
from xrcycles.core.auto.learning import all_candidates, build
from xrcycles.core.auto.model import Model
from xrcycles.core.auto.periods import propose_periods
from xrcycles.core.auto.signal import Signal, Units
from xrcycles.core.auto.template import average
from xrcycles.core.auto.tracing import runs_of, trace, with_kinds
from xrcycles.core.auto.viterbi import best_path
from xrcycles.core.samples.sampling import Series
from xrcycles.core.settings import Settings

COPIES = 5  # The example is laid end to end this often, to give it neighbours.
SEED_EXPLAINED = 0.5  # Of each feature: one cycle cannot tell what in it repeats.
SEED_WAIT_COST = 0.1  # Of staying in the first phase, where the series may wait.
# The example is within the first factor of the usual cycle, or else within the second of the run.
SAME_CYCLE, SAME_RUN = 1.2, 1.35
AT_START = 0.05  # In cycles: an example that starts this close to the runs' start stands for it.
ALONE_LIKENESS = 0.9  # What is expected of other runs, where only the example is known.


def learn_like(series: Series, example: Series, settings: Settings) -> tuple[Model | None, Signal]:
    """The model of the example's cycle as this series has it, or else of the example alone."""
    signal = Signal(series, set_fences(series))
    if not signal.units.factor.any() or not series.step > 0:
        return None, signal
    learner, length = next(learners(signal, settings)), duration(example)
    (periods,) = propose_periods(signal, learner.budget)
    alone, grown = _seeded(learner, example)
    found = list(filter(choice.is_real, all_candidates(learner, periods, settings) + grown))
    longer = [own for own in found if np.median(own.lengths) * SAME_RUN > length]
    choices = [
        [own for own in longer if 1 / SAME_CYCLE < np.median(own.lengths) / length < SAME_CYCLE],
        [own for own in longer if _run_length(signal, own, settings) < SAME_RUN * length],
    ]
    if is_part_of(series, example):  # Then the user's word stands for the evidence.
        vouched = [
            replace(own, verdict=own.verdict._replace(evidence=2 * MIN_EVIDENCE)) for own in grown
        ]
        choices.append(longer + vouched)
    for pointed in choices:
        for allowed in (pointed, [own for own in pointed if own.followed]):
            if ranking := choice.rank(allowed, settings, levels=found):
                model = _at_first_sample(signal, build(signal, ranking, settings), example)
                if not model.rest or np.isnan(model.phase):
                    return model, signal
    return _at_first_sample(signal, alone, example), signal


def is_part_of(series: Series, example: Series) -> bool:
    rounding = np.diff(example.times).min() / 2
    rows = series.times[:-1].searchsorted(example.times - rounding)
    same = np.isclose(series.values[rows], example.values, 1e-6, 0, equal_nan=True)
    return bool(same.mean() > 0.5)


def duration(example: Series) -> float:
    return float(example.times[-1] - example.times[0]) + example.step / 2


def repeated(example: Series, units: Units, spacing: float = 0) -> tuple[Signal, float]:
    """Copies of the example that start at least `spacing` apart, and when the middle one does."""
    spacing = max(spacing, duration(example))
    times, values = example.times - example.times[0], example.values
    if spacing > times[-1] + 2 * example.step:  # It waits as it ended.
        times, values = np.append(times, spacing - example.step), np.vstack([values, values[-1]])
    times = (times + spacing * np.arange(COPIES)[:, None]).ravel()
    times.flags.writeable = False
    copies = example._replace(times=times, values=np.tile(values, (COPIES, 1)), gap=np.inf)
    return Signal(copies, *units), COPIES // 2 * spacing


def _seeded(learner: Learner, example: Series) -> tuple[Model, list[Candidate]]:
    """The model of the example alone, and the candidates that grow from its template."""
    length = duration(example)
    cells, phases = candidates.read_cells(learner, length, length)
    copies, _ = repeated(example, learner.signal.units)
    own = Grid(copies, cells.width, np.inf).sample(COPIES * phases + 1)
    inner = (own.times > length - cells.width / 2) & (own.times < (COPIES - 1) * length)
    path = np.arange(len(own.times)) % phases + phases * ~inner
    template = average(learned_features(own, phases), path, learner.novelty)
    template.costs.stay[[0, -1]] = SEED_WAIT_COST
    template = template._replace(explained=np.minimum(template.explained, SEED_EXPLAINED))

    verdict = Verdict(2 * MIN_EVIDENCE, np.ones(1), np.ones(example.n_sensors), COPIES)
    seed = Candidate(replace(own, gap=cells.gap), template, path, verdict, np.array([length]), 1.0)
    alone = build(copies, choice.Ranking(seed, -np.inf, 0.5, np.nan, np.nan), Settings())
    alone = with_kinds(copies, alone, trace(copies, alone))[0]
    kinds = alone.kinds and alone.kinds._replace(usual=ALONE_LIKENESS)
    alone = alone._replace(kinds=kinds, is_foreign=True)

    found = features_with(template.gain, cells, phases)
    found = found._replace(values=found.values[0], squares=found.squares[0])
    first = best_path(template.fit(found), cells.breaks, template.costs)
    return alone, candidates.fitted(learner, cells, found, first)


def _run_length(signal: Signal, own: Candidate, settings: Settings) -> float:
    """That of the candidate's usual run, or of its cycle if it has no rest."""
    if own.returns and not own.followed:
        return float(np.nanmedian(own.returns.durations[::2]))
    model = build(signal, choice.Ranking(own, 0.0, 0.0, np.nan, np.nan), settings)
    return float(
        np.fmin(model.typical.length * ((model.end - model.start) % 1), np.median(own.lengths))
    )


def _at_first_sample(signal: Signal, model: Model, example: Series) -> Model:
    """The model with its boundaries at the example's start. Returns to rest must start there."""
    start = example.times[0]
    if not is_part_of(signal.series, example):
        signal, start = _spaced(model, example)
    if model.rest:
        lead = trace(signal, model).start - start
        earliest = -AT_START * duration(example) - model.rest.width
        if np.any((lead > earliest) & (lead < duration(example) / 2)):
            return model
        return model._replace(phase=0.0)
    return model._replace(
        phase=passes.phase_at(Grid(signal, model.width, model.gap, start), model, start)
    )


def likeness(model: Model, example: Series) -> float:
    """That of the example to the nearest of the model's kinds; 0 if no run is found in it."""
    copies, _ = _spaced(model, example)
    model = model._replace(anchor=0.0)
    runs = runs_of(copies, model, trace(copies, model))
    return float(runs.likeness[0, 1:-1].max(initial=0)) if runs else 0.0


def _spaced(model: Model, example: Series) -> tuple[Signal, float]:
    """Copies of the example, with a wait after each if it is only a run."""
    return repeated(example, model.units, 0 if np.isnan(model.end) else model.typical.length)
