"""Plots, which need the extra ``plot``. Each takes ``ax=`` and returns the artists it drew."""

from xrcycles.plots.alarms import alarm, scores
from xrcycles.plots.cycles import fleet, folded
from xrcycles.plots.events import differences, trend
from xrcycles.plots.series import diagram, signal, surrogate

__all__ = [
    "alarm",
    "diagram",
    "differences",
    "fleet",
    "folded",
    "scores",
    "signal",
    "surrogate",
    "trend",
]
