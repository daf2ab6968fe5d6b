"""From a proposal to candidates: cycles that have been fitted and judged."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from xrcycles.core.arrays import lower_quantile
from xrcycles.core.cells.grid import Cells, Grid
from xrcycles.core.diagram.cliff import MIN_SCORE
from xrcycles.core.diagram.selection import TYPICAL
from xrcycles.core.search.features import Features, learned_features
from xrcycles.core.search.judge import MIN_LOG_RATIO, Verdict, judge
from xrcycles.core.search.learner import Learner
from xrcycles.core.search.periods import MIN_CYCLES, MIN_SAMPLES, steadiest_stretch
from xrcycles.core.search.returns import Returns
from xrcycles.core.search.seeds import follows, path_through
from xrcycles.core.search.template import Template, extent, train
from xrcycles.core.search.viterbi import MAX_ADVANCE, advances, entering

PHASES = (12, 32)  # The fewest and the most of a template. Between them, one for each sample.
# Few cycles are told from chance by their details: they share this many cells, up to so many each.
FEW_CYCLES_CELLS, MAX_PHASES = 384, 128
BRIDGED = 0.5  # In cycles: by default a shorter pause hides no cycle, and is no outage.
WANTED_CYCLES = 24  # Cycles with long waits are learned from more cells, so as to hold this many,
MAX_BUDGETS = 16  # but from no more than this many times the usual number.
CLEAR_SCORE, CLEAR_PURITY = 8, 0.3  # Above such a cliff, excursions of any size are cycles.
LEAST_SCORE = 5  # Returns with a lower cliff are only the seed of a template.
SHIFT, LATER = 0.4, 0.04  # A second opinion has cells this far aside, and lacks this share of them.
STARTS = 4  # The lengths of a path's cycles are measured from this many phases.
LONE_SAMPLES = 4  # Runs or rests of no more may be dropouts, glitches or flicker.
SCALES = (1 / 64, 0.7)  # In cycles: the details that count towards a candidate's coverage.
REGULAR = 0.8  # With this share of cycles near the period, a template times them best,
MAX_SPREAD = 0.6  # unless the others are far slower than it can follow.


@dataclass(frozen=True)
class Candidate:
    cells: Cells
    template: Template
    path: np.ndarray  # The template's.
    verdict: Verdict
    lengths: np.ndarray  # Of the cycles among the cells, less outages.
    completeness: float  # The share of the features' energy in cells that are not paused.
    returns: Returns | None = None  # If the cycles are returns to a rest,
    followed: bool = True  # and whether it is the template that finds them.
    run_samples: float = np.inf  # In a brisk run, if it was proposed from returns.
    # Fits its proposal to other cells.
    again: Callable[[], list["Candidate"]] = list

    @cached_property
    def rate(self) -> float:
        """Cycles in a tick."""
        return max(self.verdict.n_cycles, 0.1) / (len(self.cells.times) * self.cells.width)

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
    def is_regular(self) -> bool:
        return self.regularity >= REGULAR and self.spread < MAX_SPREAD

    @cached_property
    def extent(self) -> float:
        """The usual length of a cycle, but for a long wait."""
        return extent(float(np.median(self._sorted)), self.template.phases * self.cells.width)

    @cached_property
    def coverage(self) -> float:
        return self.coverage_at(self)

    def coverage_at(self, level: "Candidate") -> float:
        """The octaves that it explains at the scales of a level."""
        finest, coarsest = (level.extent * share for share in SCALES)
        # On this axis its octave k reaches from k to k + 1.
        low = math.log2(max(finest, level.cells.width) / self.cells.width)
        high = math.log2(coarsest / self.cells.width) + 0.5
        octaves = enumerate(self.verdict.coverage.tolist())
        return max(sum(r2 * max(min(high, k + 1) - max(low, k), 0) for k, r2 in octaves), 1e-3)

    @cached_property
    def _logs(self) -> np.ndarray:
        return np.log(self.lengths + 1e-9 * self.cells.width)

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
        return min(max(float(min(np.median(near) - np.median(far), 2 * beyond_chance)), 0), 0.5)

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the lengths' logarithms."""
        departures = self._logs - self._logs.sum() / len(self._logs)
        return math.sqrt(departures @ departures / len(departures))

    @property
    def returns_clearly(self) -> bool:
        """Whether the diagram sets its cycles apart, as returns to one state."""
        cliff = self.returns and self.returns.cliff
        return bool(cliff and cliff.returns and cliff.exceeds(CLEAR_SCORE, CLEAR_PURITY))

    @property
    def lone(self) -> float:
        """From 0 to 1: whether its runs are but a sample or two, as dropouts and glitches are."""
        return float(np.clip(2 - self.run_samples / LONE_SAMPLES, 0, 1))

    @cached_property
    def multiple(self) -> float:
        """Near 1 if the template is a shorter cycle several times over, and else near 0."""
        template = self.template
        power = (abs(np.fft.rfft(template.mean, axis=0)) ** 2 @ template.relevance).tolist()
        harmonics = max(sum(power[k::k]) for k in range(2, template.phases // 4 + 1))
        return self.followed * (harmonics / (sum(power[1:]) + 1e-20)) ** 4


def from_period(learner: Learner, period: float, stiffness: float = 1) -> list[Candidate]:
    """The template that grows from the stretch where the period is steadiest."""
    cells, phases = read_cells(learner, period, period)
    if len(cells.times) < MIN_CYCLES * phases:
        return []
    found = learned_features(cells, phases)
    path = steadiest_stretch(found.values, phases, 2 if stiffness == 1 else 16)
    again = partial(from_period, learner._replace(shifted=True), period, stiffness)
    return [replace(fit, again=again) for fit in fitted(learner, cells, found, path, stiffness)]


def from_returns(learner: Learner, returns: Returns) -> list[Candidate]:
    """The template that grows from the returns, and the returns as they are."""
    again = partial(from_returns, learner._replace(shifted=True), returns)
    samples = min(returns.brisk) / learner.signal.series.step if len(returns.lengths) else 0
    return [replace(fit, run_samples=samples, again=again) for fit in _of_returns(learner, returns)]


def template_period(returns: Returns) -> float:
    """That of a brisk cycle, since a path can wait but can hurry only so much."""
    return min(sum(returns.brisk), MAX_ADVANCE * lower_quantile(returns.lengths, 0.03))


def _of_returns(learner: Learner, returns: Returns) -> list[Candidate]:
    lengths, cliff = returns.lengths, returns.cliff
    if not len(lengths):
        return []
    period = max(template_period(returns), MIN_SAMPLES * learner.signal.series.step)
    cells, phases = read_cells(learner._replace(bridges=False), period, lengths.mean())
    path = path_through(cells, returns, phases)
    if not (during := entering(path, phases)).any():
        return []
    sized = cliff.returns and cliff.exceeds(CLEAR_SCORE, CLEAR_PURITY)
    details = learned_features(cells, phases, during)
    found = fitted(learner, cells, details, path, sized=sized)
    if not found or not cliff.exceeds(LEAST_SCORE, 0 if cliff.returns else CLEAR_PURITY):
        return found

    def with_cliff(verdict: Verdict) -> Verdict:
        # Minima at many levels must stand twice as far apart from the noise.
        clear = cliff.score - MIN_SCORE * (1 if cliff.returns else 2) + MIN_LOG_RATIO
        if not cliff.returns and min(returns.brisk) < LONE_SAMPLES * learner.signal.series.step:
            clear = 0
        return verdict._replace(log_ratio=max(verdict.log_ratio, clear))

    (template_fit,) = found
    if template_fit.is_regular and follows(cells, template_fit.path, phases, returns):
        return [replace(template_fit, verdict=with_cliff(template_fit.verdict), returns=returns)]
    verdict = with_cliff(judge(cells, path, phases, learner, sized))
    # The cycles that the ends of the data cut off are no fault.
    completeness = min(
        _completeness(template_fit.template, details, path) + 2 / (len(lengths) + 2), 1
    )
    plain = Candidate(
        cells,
        template_fit.template,
        template_fit.path,
        verdict,
        lengths,
        completeness,
        returns,
        False,
    )
    if plain.is_regular:  # Its few long cycles may each hide an odd one, which a template finds.
        plain = replace(plain, completeness=completeness * plain.regularity)
    return [template_fit, plain]


def read_cells(learner: Learner, period: float, spacing: float) -> tuple[Cells, int]:
    """The cells and the phases for a template of this `period`, with cycles `spacing` apart."""
    signal, series, budget = learner.signal, learner.signal.series, learner.budget
    most = FEW_CYCLES_CELLS * spacing / max(signal.covered, series.step)
    most = min(max(most, PHASES[1]), MAX_PHASES)
    phases = int(min(max(round(period / series.step), PHASES[0]), most))
    gap = max(series.gap, BRIDGED * period) if learner.bridges else series.gap
    budget = int(min(max(WANTED_CYCLES * phases * spacing / period, budget), MAX_BUDGETS * budget))
    grid = Grid(
        signal, period / phases, gap, series.times[0] + SHIFT * learner.shifted * period / phases
    )
    if not learner.shifted:
        return grid.sample(budget), phases
    numbers = grid.excerpts(budget, holding=series.times[len(series.times) // 2])
    return grid.read(numbers[int(LATER * len(numbers)) :]), phases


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
    return float(energy @ (path < found.phases) / (energy.sum() + 1e-20))


def _turn_lengths(path: np.ndarray, phases: int, cuts: np.ndarray) -> np.ndarray:
    """The cells that whole turns take, counted from a few phases."""
    turned = advances(path, phases)
    starts = np.arange(turned[0] + 1, turned[-1] - phases + 1, phases / STARTS).astype(int)
    first, last = turned.searchsorted(starts), turned.searchsorted(starts + phases)
    excerpt = cuts.cumsum()
    return (last - first)[excerpt[first - 1] == excerpt[last]].astype(float)
