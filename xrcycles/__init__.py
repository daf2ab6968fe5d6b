"""Cut sensor data into its cycles. Importing this registers ``.cycles`` on xarray objects.

The names below, and those in `xrcycles.datasets` and `xrcycles.plots`, are the public interface.
"""

from xrcycles import accessor as _accessor  # noqa: F401
from xrcycles import datasets, plots
from xrcycles._version import __version__
from xrcycles.analysis.alarms import check
from xrcycles.analysis.comparison import bottleneck, evaluate
from xrcycles.analysis.events import events
from xrcycles.analysis.folding import fold
from xrcycles.analysis.groups import compare
from xrcycles.analysis.labels import label, phase
from xrcycles.analysis.rates import rates
from xrcycles.analysis.summary import summary
from xrcycles.analysis.wear import deviation
from xrcycles.api import detect, extend, learn, persistence, surrogate, trim
from xrcycles.files.opening import open_table
from xrcycles.labelled.marks.states import from_state
from xrcycles.labelled.marks.tables import from_table
from xrcycles.labelled.marks.writing import to_table
from xrcycles.page.review import review
from xrcycles.plots.overview import plot

__all__ = [
    "__version__",
    "bottleneck",
    "check",
    "compare",
    "datasets",
    "detect",
    "deviation",
    "evaluate",
    "events",
    "extend",
    "fold",
    "from_state",
    "from_table",
    "label",
    "learn",
    "open_table",
    "persistence",
    "phase",
    "plot",
    "plots",
    "rates",
    "review",
    "summary",
    "surrogate",
    "to_table",
    "trim",
]
