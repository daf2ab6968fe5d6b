"""From a proposal to candidates: cycles that have been fitted and judged."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import TINY, lower_quantile
from xrcycles.core.cells.grid import BRIDGED, Cells, Grid
from xrcycles.core.diagram.cliff import CLEAR_SCORE, MIN_SCORE, Cliff
from xrcycles.core.diagram.selection import TYPICAL
from xrcycles.core.search.features import Features, learned_features
from xrcycles.core.search.judge import MIN_LOG_RATIO, Verdict, judge
from xrcycles.core.search.learner import Learner
from xrcycles.core.search.periods import MIN_CYCLES, MIN_SAMPLES, steadiest_stretch
from xrcycles.core.search.returns import CLEAR_PURITY, Returns
from xrcycles.core.search.seeds import path_through
from xrcycles.core.search.template import Template, extent, train
from xrcycles.core.search.viterbi import MAX_ADVANCE, advances, entering

# The fewest and the most phases of a template. Between them it has one for each sample.
PHASES = (12, 32)
# Few cycles are told from chance by their details: they share this many cells, up to so many each.
FEW_CYCLES_CELLS, MAX_PHASES = 384, 128
# Cycles with long waits are learned from more cells, so as to hold this many cycles, but from no
# more than this many times the usual number.
WANTED_CYCLES, MAX_BUDGETS = 24, 16
# A template can follow all cycles but this share of the quickest.
QUICKEST = 0.03
# The lengths of a path's cycles are measured from this many phases.
STARTS = 4
# Runs or rests of no more samples may be dropouts, glitches or flicker.
LONE_SAMPLES = 4
# In cycles: the finest and the coarsest details that count towards a candidate's coverage.
SCALES = (1 / 64, 1)
# A stiff template starts from the mean of this many cycles or more.
STIFF_FOLD = 16


@dataclass(frozen=True)
class Candidate:
    cells: Cells
    template: Template
    path: np.ndarray  # The template's.
    verdict: Verdict
    lengths: np.ndarray  # Of the cycles among the cells, less outages.
    completeness: float  # The share of the features' energy in cells that are not paused.
    returns: Returns | None = None  # If the cycles are these returns, and not those of the path.
    run_samples: float = np.inf  # In a brisk run, if it was proposed from returns.

    @cached_property
    def rate(self) -> float:
        """Cycles in a tick."""
        return (self.verdict.n_cycles + TINY) / (len(self.cells.times) * self.cells.width)

    @cached_property
    def _sorted(self) -> np.ndarray:
        return np.sort(self.lengths)

    @cached_property
    def _typical(self) -> np.ndarray:
        """The lengths that make up the period."""
        middle = self._sorted[(len(self.lengths) - 1) // 2]
        return self.lengths[abs(self.lengths - middle) <= TYPICAL * middle]

    @cached_property
    def period(self) -> float:
        return float(self._typical.sum()) / len(self._typical)

    @property
    def shortest(self) -> float:
        """The length of its quickest cycles."""
        return float(self._sorted[len(self.lengths) // 10])

    @property
    def regularity(self) -> float:
        """The share of the cycles that take about the period."""
        return len(self._typical) / len(self.lengths)

    @property
    def followed(self) -> bool:
        """Whether it is the template that finds the cycles."""
        return self.returns is None

    @cached_property
    def coverage(self) -> float:
        """The octaves that it explains, at the scales of a usual cycle but for a long wait."""
        cells = extent(float(quick.median(self._sorted)) / self.cells.width, self.template.phases)
        # On this axis its octave k reaches from k to k + 1.
        low, high = (math.log2(max(cells * share, 1)) for share in SCALES)
        octaves = enumerate(self.verdict.coverage.tolist())
        return max(sum(r2 * max(min(high, k + 1) - max(low, k), 0) for k, r2 in octaves), 1e-3)

    @cached_property
    def _logs(self) -> np.ndarray:
        return np.log(np.maximum(self.lengths, self.cells.width / 2))

    @cached_property
    def alternation(self) -> float:
        """How much more a log length differs from the next one than from the one after that.

        Where two lengths come in no order, the medians may differ by chance. The means do not.
        """
        logs, lag = self._logs, STARTS if self.followed else 1
        if len(logs) < 5 * lag:
            return 0.0
        near, far = (abs(logs[k:] - logs[:-k]) for k in (lag, 2 * lag))
        excess = near[:-lag] - far
        beyond_chance = excess.mean() - excess.std() * math.sqrt(lag / len(excess))
        return min(
            max(float(min(quick.median(near) - quick.median(far), 2 * beyond_chance)), 0), 0.5
        )

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the lengths' logarithms."""
        departures = self._logs - self._logs.sum() / len(self._logs)
        return math.sqrt(departures @ departures / len(departures))

    @property
    def returns_clearly(self) -> bool:
        """Whether the diagram sets its cycles apart, as returns to one state."""
        return bool(self.returns and self.returns.are_clear)

    @property
    def returns_wholly(self) -> bool:
        """Whether its cycles are returns of the values of all sensors, or of all envelopes."""
        return bool(self.returns and self.returns.of_whole_state)

    @property
    def lone(self) -> float:
        """From 0 to 1: whether its runs are but a sample or two, as dropouts and glitches are."""
        return float(quick.clip(2 - self.run_samples / LONE_SAMPLES, 0, 1))

    @cached_property
    def multiple(self) -> float:
        """Near 1 if the template is a shorter cycle several times over, and else near 0."""
        template = self.template
        power = (abs(np.fft.rfft(template.mean, axis=0)) ** 2 @ template.relevance).tolist()
        harmonics = max(sum(power[k::k]) for k in range(2, template.phases // 4 + 1))
        return self.followed * (harmonics / (sum(power[1:]) + TINY)) ** 4


def from_period(learner: Learner, period: float, stiffness: float = 1) -> list[Candidate]:
    """The template that grows from the stretch where the period is steadiest."""
    cells, phases = read_cells(learner, period, period)
    if len(cells.times) < MIN_CYCLES * phases:
        return []
    found = learned_features(cells, phases)
    path = steadiest_stretch(found.values, phases, 2 if stiffness == 1 else STIFF_FOLD)
    return fitted(learner, cells, found, path, stiffness)


def from_returns(learner: Learner, returns: Returns) -> list[Candidate]:
    """The template that grows from the returns, and the returns as they are."""
    lengths, cliff, step = returns.lengths, returns.cliff, learner.signal.series.step
    # The template is of a brisk cycle, since a path can wait but can hurry only so much.
    brisk = min(sum(returns.brisk), MAX_ADVANCE * lower_quantile(lengths, QUICKEST))
    period, samples = max(brisk, MIN_SAMPLES * step), min(returns.brisk) / step
    cells, phases = read_cells(learner._replace(bridges=False), period, lengths.mean())
    path = path_through(cells, returns, phases)
    if not (during := entering(path, phases)).any():
        return []
    details = learned_features(cells, phases, during)
    templates = fitted(learner, cells, details, path, sized=returns.are_clear)
    templates = [replace(fit, run_samples=samples) for fit in templates]
    # Returns with a lower cliff are only the seed of a template.
    stand_out = cliff.exceeds(CLEAR_SCORE, 0 if cliff.returns else CLEAR_PURITY)
    if not (templates and stand_out):
        return templates

    # A cliff in the diagram vouches for cycles that are too unlike for a mean to explain them.
    verdict = judge(cells, path, phases, learner, returns.are_clear)
    vouched = _vouched_log_ratio(cliff, samples)
    # The cycles that the ends of the data cut off are no fault.
    completeness = _completeness(templates[0].template, details, path) + 2 / (len(lengths) + 2)
    as_they_are = replace(
        templates[0],
        verdict=verdict._replace(log_ratio=max(verdict.log_ratio, vouched)),
        lengths=lengths,
        completeness=min(completeness, 1),
        returns=returns,
    )
    return [*templates, as_they_are]


def _vouched_log_ratio(cliff: Cliff, run_samples: float) -> float:
    """Minima at many levels must stand twice as far apart from the noise as returns to one."""
    if cliff.returns:
        return cliff.score - MIN_SCORE + MIN_LOG_RATIO
    return cliff.score - 2 * MIN_SCORE + MIN_LOG_RATIO if run_samples >= LONE_SAMPLES else 0.0


def read_cells(learner: Learner, period: float, spacing: float) -> tuple[Cells, int]:
    """The cells and the phases for a template of this `period`, with cycles `spacing` apart."""
    signal, series, budget = learner.signal, learner.signal.series, learner.budget
    most = FEW_CYCLES_CELLS * spacing / max(signal.covered, series.step)
    most = min(max(most, PHASES[1]), MAX_PHASES)
    phases = int(min(max(round(period / series.step), PHASES[0]), most))
    gap = max(series.gap, BRIDGED * period) if learner.bridges else series.gap
    budget = int(min(max(WANTED_CYCLES * phases * spacing / period, budget), MAX_BUDGETS * budget))
    return Grid(signal, period / phases, gap).sample(budget), phases


def fitted(
    learner: Learner,
    cells: Cells,
    found: Features,
    path: np.ndarray,
    stiffness: float = 1,
    sized: bool = False,
) -> list[Candidate]:
    """Train a template from a first `path` and judge it, unless it has no whole cycle."""
    trained, phases = train(cells, found, path, learner.novelty, stiffness), found.phases
    if trained is None:
        return []
    template, path = trained
    lengths = _turn_lengths(path, phases, cells.cuts) * cells.width
    if not len(lengths):
        return []
    verdict = judge(cells, path, phases, learner, sized)
    return [
        Candidate(cells, template, path, verdict, lengths, _completeness(template, found, path))
    ]


def _completeness(template: Template, found: Features, path: np.ndarray) -> float:
    energy = (template.weight * template.explained).astype(np.float32) @ found.squares
    return float(energy @ (path < found.phases) / (energy.sum() + TINY))


def _turn_lengths(path: np.ndarray, phases: int, cuts: np.ndarray) -> np.ndarray:
    """The cells that whole turns take, counted from a few phases."""
    turned = advances(path, phases)
    starts = np.arange(turned[0] + 1, turned[-1] - phases + 1, phases / STARTS).astype(int)
    first, last = turned.searchsorted(starts), turned.searchsorted(starts + phases)
    excerpt = cuts.cumsum()
    return (last - first)[excerpt[first - 1] == excerpt[last]].astype(float)
