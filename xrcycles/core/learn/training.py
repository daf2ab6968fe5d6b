"""Fitting the states: first to the marked runs, and then by turns of decoding and averaging.

That is Viterbi training. The marked runs keep their states throughout, so the model keeps their
phase and their kinds. The other runs add what a few cannot show: how much each feature varies.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import centres
from xrcycles.core.cells.track import Track
from xrcycles.core.decode import graph, viterbi
from xrcycles.core.decode.model import Layout
from xrcycles.core.decode.viterbi import Path, Transitions
from xrcycles.core.learn import waits
from xrcycles.core.learn.chains import FIRST_CHAIN, FIRST_WAIT, Span, cell_range, covered
from xrcycles.core.learn.constants import CONSTANTS
from xrcycles.core.learn.fit import Recipe
from xrcycles.core.learn.marks import Marks, Waiting
from xrcycles.core.learn.states import UNASSIGNED, Sample, estimate, sample_of

VARIANCE_FLOORS = (0.3, 0.12, 0.05, 0.0)  # Of each round of decoding all cells; see `estimate`.
LONG_VISIT = 1.5  # A visit to a state counts for no more cells than this many marked ones have.
# While the model is still rough: chains that are left easily would learn only parts of runs.
STRICT = CONSTANTS._replace(abort_cost=4 * CONSTANTS.abort_cost)


class Trained(NamedTuple):
    layout: Layout
    mean: np.ndarray  # (state, feature, sensor)
    variance: np.ndarray
    dwell: np.ndarray  # In cells.
    used: np.ndarray  # (feature, sensor)
    tempering: float
    continuous: bool
    slowest: float
    path: Path  # Through the cells that it was fitted to.


class _Teacher(NamedTuple):
    """What all rounds share."""

    track: Track
    sample: Sample
    layout: Layout
    optional: np.ndarray
    runs: Marks
    marked: np.ndarray  # The state of each cell in a marked run.
    denied: np.ndarray  # Whether each cell is marked as no run.
    recipe: Recipe

    @property
    def span(self) -> float:
        """The cells of a usual marked run."""
        return float(quick.median(self.runs.end - self.runs.start))

    @property
    def slowest(self) -> float:
        """The length of a slow marked run, as a multiple of the usual one of its kind."""
        length, usual = self.runs.end - self.runs.start, self.runs.usual_lengths()
        return float(quick.quantile(length / np.maximum(usual[self.runs.kind], 1), 0.95))


def train(
    track: Track,
    features: np.ndarray,
    runs: Marks,
    denied: np.ndarray,
    layout: Layout,
    optional: np.ndarray,
    spans: list[Span],
    recipe: Recipe,
) -> Trained:
    """Fit the states to the features. The marked `runs` and `waiting` have positions for times."""
    margin = max(quick.median(runs.end - runs.start) / 4, 4)
    around = runs._replace(start=np.maximum(runs.start - margin, 0), end=runs.end + margin)
    sample = sample_of(features, covered(around, len(features)))
    marked = _aligned(sample, spans, len(layout.chain), recipe.alignments)
    sample = sample._replace(tempering=sample.tempering / recipe.stiffness)
    teacher = _Teacher(track, sample, layout, optional, runs, marked, denied, recipe)
    if not recipe.waiting:
        return _finding_waits(teacher)
    return _with_known_waits(teacher, recipe.waiting)


def _finding_waits(teacher: _Teacher) -> Trained:
    """What lies beside the marks is first taken for waiting, until runs are found there."""
    track, runs, span, kind = teacher.track, teacher.runs, teacher.span, teacher.layout.chain + 1
    marked_length = np.bincount(kind, _dwell(teacher.marked, np.ones(len(track.times)), len(kind)))[
        kind
    ]
    guess = waits.beside(track, *cell_range(runs), span)
    trained, taught = _round(teacher, guess, VARIANCE_FLOORS[0], continuous=False)

    for variance_floor in VARIANCE_FLOORS[1:]:
        states, lingering = taught.state, waits.lingering(taught, marked_length, span)
        runs_on = trained.continuous or (
            waits.all_run_on(track, taught, runs) and not lingering.any()
        )
        if teacher.recipe.continuous is not None:
            runs_on = teacher.recipe.continuous
        if runs_on:
            states[states < FIRST_CHAIN] = UNASSIGNED
        else:
            guess = waits.beside(track, *waits.chains_on(taught), span)
            unused = (states < FIRST_WAIT) & (guess >= 0) & ~quick.isin(guess, states)
            states[unused], states[lingering] = guess[unused], waits.LINGERING
        trained, taught = _round(teacher, states, variance_floor, runs_on)
    return trained


def _with_known_waits(teacher: _Teacher, waiting: Waiting) -> Trained:
    """Only the known waits teach the states for waiting, and no run in them teaches a chain.

    The marks are many here, so two rounds are enough.
    """
    track = teacher.track
    idle = covered(waiting.waits, len(track.times)) & (teacher.marked == UNASSIGNED)
    guess = np.where(idle, waits.LINGERING, UNASSIGNED)
    if not waiting.continuous:
        beside = waits.beside(track, *cell_range(teacher.runs), teacher.span)
        guess = np.where(idle & (beside >= 0), beside, guess)
    _, taught = _round(teacher, guess, VARIANCE_FLOORS[1], waiting.continuous)

    states = np.where((taught.state < FIRST_CHAIN) & ~idle, UNASSIGNED, taught.state)
    wrong = waits.passes_within(taught, teacher.layout, idle) | (idle & (states < FIRST_WAIT))
    return _round(teacher, np.where(wrong, guess, states), VARIANCE_FLOORS[-1], waiting.continuous)[
        0
    ]


def _aligned(sample: Sample, spans: list[Span], n_states: int, rounds: int) -> np.ndarray:
    """The state of each marked cell: first evenly spread, and then where it fits best."""
    flat = sample.features.reshape(len(sample.features), -1)
    marked, numbers = np.full(len(flat), UNASSIGNED), np.arange(len(flat))
    passes: dict[tuple[int, int], list[np.ndarray]] = {}
    for cells, states in spans:
        size, length = states.stop - states.start, len(numbers[cells])
        marked[cells] = states.start + centres(length) * size
        if (length - 1) * CONSTANTS.max_advance >= size - 1 > 0:
            passes.setdefault((states.start, states.stop), []).append(numbers[cells])

    for _ in range(rounds):
        mean, variance = estimate(sample, marked, np.ones(len(flat)), n_states, VARIANCE_FLOORS[0])
        emitted = graph.densities(mean, variance, sample.used, sample.tempering, 0.0, CONSTANTS)
        for (first, stop), runs in passes.items():
            every, breaks = np.concatenate(runs), np.concatenate([run == run[0] for run in runs])
            chain, moves = emitted.of_states(slice(first, stop)), _one_pass(stop - first)
            marked[every] = first + viterbi.decode(flat[every], breaks, chain, moves).state
    return marked


def _one_pass(count: int) -> Transitions:
    """The moves of paths that go through `count` states once, from the first to the last."""
    penalties = np.append(
        CONSTANTS.hold_cost, CONSTANTS.skip_cost * np.arange(CONSTANTS.max_advance)
    )
    never, left_out = np.full(count, np.inf), 1.5 * CONSTANTS.skip_cost * np.arange(count)
    no_jumps = np.zeros((0, 2), np.int64), np.zeros(0)
    advance = penalties[:, None].repeat(count, axis=1)
    return Transitions(
        advance, never, 0.0, never, never, left_out, left_out[::-1].copy(), *no_jumps
    )


def _round(
    teacher: _Teacher, states: np.ndarray, variance_floor: float, continuous: bool
) -> tuple[Trained, Path]:
    """Fit the states to the cells given to them, and decode. Give also what that path teaches."""
    (track, sample, layout, optional, _, marked, denied, recipe), slowest = teacher, teacher.slowest
    states = np.where(denied & (states >= FIRST_CHAIN), UNASSIGNED, states)
    states = np.where(marked == UNASSIGNED, states, marked)
    weight = _weights(states, marked, layout, recipe.marks_share)
    mean, variance = estimate(sample, states, weight, len(layout.chain), variance_floor)
    dwell = _dwell(states, weight, len(mean))

    is_kept = np.ones(len(mean), bool)  # All but the waits that no cell was given to.
    is_kept[FIRST_WAIT:FIRST_CHAIN] = quick.isin(np.arange(FIRST_WAIT, FIRST_CHAIN), states)
    layout = Layout(layout.chain[is_kept], layout.stay[is_kept])
    mean, variance, dwell = mean[is_kept], variance[is_kept], dwell[is_kept]

    gain = graph.gain_of(layout, variance, sample.used, sample.tempering)
    penalty = graph.penalty_of(layout, dwell, continuous, CONSTANTS)
    emitted = graph.densities(
        mean, variance, sample.used, sample.tempering, gain, CONSTANTS, penalty
    )
    constants = STRICT if variance_floor > 0 else CONSTANTS
    moves = graph.transitions(layout, optional, dwell, continuous, gain, slowest, constants)
    flat = sample.features.reshape(len(states), -1)
    path = viterbi.decode(flat, track.breaks, emitted, moves)

    taught = np.flatnonzero(is_kept)[path.state]
    taught[waits.poor(flat, path, layout, emitted)] = UNASSIGNED
    trained = Trained(
        layout, mean, variance, dwell, sample.used, sample.tempering, continuous, slowest, path
    )
    return trained, path._replace(state=taught)


def _weights(
    states: np.ndarray, marked: np.ndarray, layout: Layout, marks_share: float
) -> np.ndarray:
    """More in marked cells, so that they hold the chains; less in long visits, so that no state
    of a chain learns to stand for a whole wait."""
    firsts = np.flatnonzero(quick.begins(states))
    lengths, state = quick.diff_to(firsts, len(states)), states[firsts]
    share = np.minimum(
        LONG_VISIT * _dwell(marked, np.ones(len(marked)), len(layout.chain))[state] / lengths, 1
    )
    weight = np.where(state >= FIRST_CHAIN, share, 1).repeat(lengths)

    kind = layout.chain[marked[marked >= 0]]
    found = np.bincount(layout.chain[states[states >= FIRST_CHAIN]], weight[states >= FIRST_CHAIN])
    weight[marked >= 0] = np.maximum(marks_share * found[kind] / np.bincount(kind)[kind], 1)
    return weight


def _dwell(states: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """The cells of a usual visit to each state."""
    known, arrives = states >= 0, (quick.begins(states)) & (states >= 0)
    cells = np.bincount(states[known], weight[known], count)
    visits = np.bincount(states[arrives], np.maximum(weight[arrives], 1), count)
    return (cells + 3) / (visits + 2)
