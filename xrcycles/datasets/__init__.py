"""Data to try xrcycles on: a simulated machine, and a reader for the paper's benchmark."""

from xrcycles.datasets.imm import open_imm
from xrcycles.datasets.simulator import injection_molding

__all__ = ["injection_molding", "open_imm"]
