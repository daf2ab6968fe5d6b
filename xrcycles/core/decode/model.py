"""What a model consists of. Durations are in ticks of the time axis."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xrcycles.core.cells.glitches import Fences
from xrcycles.core.cells.grid import Grid
from xrcycles.core.cells.signal import Signal
from xrcycles.core.decode.constants import Constants
from xrcycles.core.samples.sampling import Series

MAX_KINDS = 32
# The first two states of every model: for work that it does not know, and for a rest at any level.
UNKNOWN, STILL = 0, 1
NO_KIND = NO_CHAIN = NO_STAY = NO_STAGE = -1
SHAPE_PHASES = 48  # At which the typical run of each kind is kept.


class Layout(NamedTuple):
    """Over the states. Those of no chain come first, and then each chain."""

    chain: np.ndarray
    # The stays are numbered through all chains. A short run's chain also has states before its
    # first stay and after its last, for what leads up to the run and follows it.
    stay: np.ndarray


class Stays(NamedTuple):
    """Over the stays of all chains."""

    stage: np.ndarray  # NO_STAGE between stages, and where none were marked.
    optional: np.ndarray  # Whether some marked run has skipped it.


class Edges(NamedTuple):
    """What times the start of each stay, and then the end of each chain's run."""

    mean: np.ndarray  # (edge, point, 2, sensor): the change of each channel at points around it.
    variance: np.ndarray
    offset: np.ndarray  # From where those fit best to where the edge was marked.
    knots: np.ndarray  # In cells from an edge. A point is the change across one of the inner ones.


class Chains(NamedTuple):
    """Numbers of states and of stays, derived from a layout."""

    stay_first: np.ndarray  # Over the stays: the first state, the last, and the chain.
    stay_last: np.ndarray
    stay_chain: np.ndarray
    first: np.ndarray  # Over the chains: the first state of the run, and the last.
    last: np.ndarray

    @classmethod
    def of(cls, layout: Layout) -> "Chains":
        (states,) = np.nonzero(layout.stay >= 0)
        stays, chains = layout.stay[states], layout.chain[states]

        def ends(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            each = np.arange(numbers[-1] + 1)
            return states[numbers.searchsorted(each)], states[numbers.searchsorted(each + 1) - 1]

        first, last = ends(stays)
        return cls(first, last, layout.chain[first], *ends(chains))


@dataclass(frozen=True, eq=False)
class Model:
    """How a series is read, what its states are like, and what was found where it was learned."""

    middle: np.ndarray  # Per sensor: its standard units are (value - middle) * factor,
    factor: np.ndarray
    reach: np.ndarray  # and a lone value farther than this from the middle is a glitch.
    width: float  # Of the cells,
    offset: float  # whose centres lie this far after whole widths on the time axis.
    parts: int  # Narrow cells in each, on which edges are timed.
    gap: float  # No run spans a longer step between samples,
    outage: float  # and no cycle one longer than this. It is inf if the logger sleeps in waits.
    span: float  # The duration over which features are taken: about that of a run.
    floor: np.ndarray  # (feature, sensor); 0 for a feature that is not used.

    layout: Layout
    # Over the chains. Each kind has the chain of its own number. Further chains are other shapes of
    # a kind, or have NO_KIND and stand for what is no run.
    kind_of: np.ndarray
    stays: Stays
    mean: np.ndarray  # (state, feature, sensor)
    variance: np.ndarray
    duration: np.ndarray  # Of a usual visit to each state of a chain; 0 for the others.
    tempering: float  # Under 1, as features say much the same.
    continuous: bool  # Whether the path usually goes from one chain straight on to the next,
    runs_touch: bool  # and whether a run then lasts until the next. Else it ends as its marks did.
    slowest: float  # How many times the usual length of its chain a slow marked run has.
    edges: Edges

    run_length: np.ndarray  # Over the chains.
    shape: np.ndarray  # (kind, phase, 2, sensor): the channels of the typical run.
    period: float
    likeness: float  # The median of the runs that it was learned from.
    least_likeness: float  # Of a run that counts. It is below 0 if all that the path has do.
    confidence: float  # 0 for a mere attempt at a series without cycles.
    constants: Constants
    phase: float = 0.0  # Of the boundaries, as a share of the run; below 0 if they precede it.
    inner_period: float = np.nan
    outer_period: float = np.nan
    rival_period: float = np.nan
    min_wait: float = 0.0  # Runs with a shorter pause between them are one.

    @cached_property
    def chains(self) -> Chains:
        return Chains.of(self.layout)

    @property
    def n_kinds(self) -> int:
        return len(self.shape)

    @property
    def typical_length(self) -> np.ndarray:
        """Over the kinds."""
        return self.run_length[: self.n_kinds]

    @property
    def state_kind(self) -> np.ndarray:
        return np.append(self.kind_of, NO_KIND)[self.layout.chain]

    @property
    def dwell(self) -> np.ndarray:
        """The cells of a usual visit to each state."""
        return self.duration / self.width

    @property
    def most_stays(self) -> int:
        """In a stage, of any one run."""
        return int(np.bincount(self.chains.stay_chain, self.stays.stage != NO_STAGE).max())

    @property
    def final_pause(self) -> np.ndarray:
        """Over the chains: for how long the typical run stands still at its end, if it does."""
        constants, shape = self.constants, self.shape.reshape(self.n_kinds, SHAPE_PHASES, -1)
        backwards = shape[:, -1 - constants.blurred_phases :: -1]
        apart = np.linalg.norm(backwards - backwards[:, :1], axis=2)
        still, near = (
            np.argmax(apart > radius * apart.max(axis=1, keepdims=True), axis=1)
            + constants.blurred_phases
            for radius in (constants.still_radius, constants.near_radius)
        )
        share = np.where(still >= constants.still_share * near, still / SHAPE_PHASES, 0)
        is_pause = (share >= constants.shortest_pause) & (share <= constants.longest_pause)
        return self.run_length * share[self.kind_of] * is_pause[self.kind_of]

    @property
    def fences(self) -> Fences:
        constants = self.constants
        return Fences(self.middle, self.reach, constants.event_share, constants.event_samples)

    @property
    def context(self) -> float:
        """How much of the series on each side the runs at one time depend on."""
        return self.constants.context_runs * max(float(self.run_length.max()), self.span)

    def grid(self, series: Series) -> Grid:
        """The model's cells over a series. Any stretch of it has the same, and the same outages."""
        constants, times = self.constants, series.times
        stride = len(times) // constants.sampled_steps + 1
        steps = np.sort(times[1::stride] - times[:-1:stride])
        slower = constants.slower_steps * steps[len(steps) // constants.quick_steps]
        gap = max(self.gap, min(slower, self.run_length.min()))
        series = series._replace(gap=gap, even=series.even and series.step <= gap)

        fences, factor = self.fences.tiled(series.members), np.tile(self.factor, series.members)
        # The origin may be so far off that floats would lose the cells' phase.
        anchor = float(-series.origin % Fraction(self.width)) + self.offset
        return Grid(Signal(series, fences, factor), self.width, gap, anchor)
