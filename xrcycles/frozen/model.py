"""What a model of format 1 consists of. Durations are in ticks of the time axis."""

from typing import NamedTuple

import numpy as np

from xrcycles.frozen.kinds import Kinds
from xrcycles.frozen.rest import Rest
from xrcycles.frozen.template import Template
from xrcycles.frozen.typical import Typical

MIN_LIKENESS = 0.2  # Of a pass that counts. Paths through the noise of an idle stretch have less.
PASS_DELTA = 0.25  # Less persistent minima are rival times for one pass.
SAME_START = 0.3  # In cycles: recurrences closer than this to a given one are that one.


class Model(NamedTuple):
    anchor: float  # The centre of one of the template's cells,
    width: float  # and their width.
    gap: float  # A longer step breaks the alignment,
    outage: float  # and no cycle spans one longer than this.
    template: Template
    typical: Typical
    rest: Rest | None  # If the cycles are returns to this, which the template cannot follow.
    idle: Rest | None  # The state of all sensors in a wait, if there is one.
    kinds: Kinds
    start: float  # The phase of the typical cycle at which a run starts,
    end: float  # and that at which it comes to rest; NaN if it does not.
    phase: float  # Of the boundaries; NaN if they are at the start.
    period: float
    shortest: float  # The length of its quickest cycles.

    @property
    def thresholds(self) -> tuple[float, float]:
        """Epsilon and delta of its surrogate."""
        return (self.rest.delta,) * 2 if self.rest else ((1 - MIN_LIKENESS) / 2, PASS_DELTA)

    @property
    def run_length(self) -> float:
        """Of the typical cycle, up to where it comes to rest."""
        return self.typical.length * (1 if np.isnan(self.end) else (self.end - self.start) % 1)
