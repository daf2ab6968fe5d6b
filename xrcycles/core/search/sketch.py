"""What the search knows of its best candidate, and all that it needs to find that one's runs."""

from typing import NamedTuple

from xrcycles.core.search.returns import Rest
from xrcycles.core.search.template import Template
from xrcycles.core.search.typical import Typical


class Sketch(NamedTuple):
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
    idle: Rest | None = None  # The state of all sensors in a wait, if there is one.
