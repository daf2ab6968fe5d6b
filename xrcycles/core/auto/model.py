"""What is learned of a series, and all that tracing needs."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.kinds import Kinds
from xrcycles.core.auto.returns import Rest
from xrcycles.core.auto.signal import Signal, Units
from xrcycles.core.auto.template import Template
from xrcycles.core.auto.typical import Typical
from xrcycles.core.diagram.thresholds import Expected
from xrcycles.core.samples.sampling import Series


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
        """The length of a cycle, but for a long wait."""
        return min(self.period, 2 * self.typical.length)

    def expected(self, covered: float) -> Expected:
        return Expected(self.rate * covered, self.shortest, covered)

    def signal(self, series: Series) -> Signal:
        return Signal(series, *self.units)
