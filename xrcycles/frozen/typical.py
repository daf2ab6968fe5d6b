"""The typical cycle in the sensors' own terms: finer than the template, and at its usual pace."""

from typing import NamedTuple

import numpy as np


class Typical(NamedTuple):
    """Its phases run from 0 to 1, evenly in time."""

    length: float
    shape: np.ndarray  # (point, channel), around 0
    weight: np.ndarray  # Per channel: more for those that repeat well.
    pace: np.ndarray  # Its phase at the start of each of the template's, and 1.
    jitter: float  # The variance of the noise in one weighted point of one cycle.
    n_cycles: int
    step: float  # Between the samples that it was learned from.

    @property
    def fine(self) -> int:
        """Points to a phase of the template."""
        return len(self.shape) // (len(self.pace) - 1)
