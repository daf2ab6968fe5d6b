"""Plots, which need the extra ``plot``. Each takes ``ax=`` and returns the artists it drew."""

from xrcycles.plots.cycles import fleet, folded
from xrcycles.plots.series import diagram, signal, surrogate

__all__ = ["diagram", "fleet", "folded", "signal", "surrogate"]
