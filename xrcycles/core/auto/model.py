"""What is learned of a series, and all that tracing needs."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.auto.glitches import Fences
from xrcycles.core.auto.kinds import Kinds
from xrcycles.core.auto.returns import Rest
from xrcycles.core.auto.signal import Signal, Units
from xrcycles.core.auto.template import Template, extent
from xrcycles.core.auto.typical import Typical
from xrcycles.core.samples.sampling import Series

MIN_LIKENESS = 0.2  # Of a pass that counts. Paths through the noise of an idle stretch have less.
PASS_DELTA = 0.25  # Less persistent minima are rival times for one pass.


class Outline(NamedTuple):
    """What it takes to read a diagram: numbers for one series, or arrays over many.

    The defaults are those of a series without a model. Methods 1 to 3 need only the first four.
    """

    confidence: Any = 0.0
    rate: Any = np.nan
    shortest: Any = np.nan
    extent: Any = np.nan
    epsilon: Any = np.nan
    delta: Any = np.nan
    outage: Any = np.nan
    step: Any = np.nan
    n_kinds: Any = 0
    likeness: Any = np.nan  # That which the runs should have, if the model was learned elsewhere.
    inner_period: Any = np.nan
    outer_period: Any = np.nan

    @staticmethod
    def over(count: int, known: Iterable[tuple[np.ndarray | int, "Outline"]]) -> "Outline":
        """For `count` series, from the rows that have one and theirs."""
        table = np.full((count, len(Outline._fields)), Outline())
        for rows, own in known:
            table[rows] = own
        return Outline(*table.T)


class Model(NamedTuple):
    """What repeats in a series, or the best attempt if nothing does."""

    units: Units
    anchor: float  # The centre of one of the template's cells,
    width: float  # and their width.
    gap: float  # A longer step breaks the alignment,
    outage: float  # and no cycle spans one longer than this.
    template: Template
    typical: Typical
    rest: Rest | None  # If the cycles are returns to this, which the template cannot follow.
    start: float  # The phase of the typical cycle at which a run starts,
    end: float  # and that at which it comes to rest; NaN if it does not.
    period: float
    shortest: float  # The length of its quickest cycles.
    rate: float  # Cycles in a tick, waits included.
    salience: float
    confidence: float  # 0 for a mere attempt.
    inner_period: float
    outer_period: float
    phase: float = np.nan  # Of the boundaries, if they are not at the start.
    idle: Rest | None = None  # The state of all sensors in a wait, if there is one.
    kinds: Kinds | None = None
    is_foreign: bool = False  # Whether it was learned elsewhere, and so may not fit at all.

    @property
    def real(self) -> bool:
        return self.confidence > 0

    @property
    def extent(self) -> float:
        return extent(self.period, self.template.phases * self.width)

    @property
    def finest_width(self) -> float:
        """Of all the cells that tracing reads."""
        return min(own.width for own in (self, self.rest, self.idle) if own)

    @property
    def thresholds(self) -> tuple[float, float]:
        """Epsilon and delta of its surrogate."""
        return (self.rest.delta,) * 2 if self.rest else ((1 - MIN_LIKENESS) / 2, PASS_DELTA)

    @property
    def outline(self) -> Outline:
        known = Outline(self.confidence, self.rate, self.shortest, self.extent, *self.thresholds)
        known = known._replace(outage=self.outage, step=self.typical.step)
        if not (self.real and self.kinds):
            return known
        return known._replace(
            n_kinds=len(self.kinds.shapes),
            likeness=self.kinds.usual if self.is_foreign else np.nan,
            inner_period=self.inner_period,
            outer_period=self.outer_period,
        )

    def signal(self, series: Series) -> Signal:
        """The series in the model's units."""
        (middle, reach), factor = self.units
        middle, reach, factor = np.concatenate([[middle, reach, factor]] * series.members, axis=1)
        return Signal(series, Fences(middle, reach), factor)
