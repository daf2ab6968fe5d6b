"""A hidden Markov model of the cycle.

This is the paper's repetitive series made literal: each cycle follows one path through the
features, at a pace of its own. A feature is Gaussian around its mean at each phase, so it counts
for as much as the phase explains of it, and junk sensors count for nothing.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.frozen.features import Features, Gain
from xrcycles.frozen.viterbi import Costs

# A paused cell forfeits this share of what a typical cell gains, so odd cycles are still followed.
PAUSE_FORFEIT = 0.5


class Template(NamedTuple):
    """Over the features, last."""

    gain: Gain
    mean: np.ndarray  # (phase, feature)
    variance: np.ndarray  # Over all phases.
    explained: np.ndarray  # The share of that which the phase explains.
    weight: np.ndarray  # Less than 1, as features overlap in time and sensors repeat each other.
    costs: Costs

    @property
    def phases(self) -> int:
        return len(self.mean)

    @property
    def precision(self) -> np.ndarray:
        return self.weight / (self.variance * (1 - self.explained))

    @property
    def relevance(self) -> np.ndarray:
        """The weight of each feature in comparing a cycle with the template."""
        return self.precision * self.explained

    @property
    def information(self) -> np.ndarray:
        """The nats that each feature gains in a typical cell."""
        return -0.5 * self.weight * np.log1p(-self.explained)

    def fit(self, found: Features) -> np.ndarray:
        """Over (..., cell, phase): the log-likelihood in that phase, less that of a pause."""
        values, squares, heard, precision = found.values, found.squares, found.heard, self.precision
        weighted = self.mean * precision
        offset = (1 + PAUSE_FORFEIT) * self.information - 0.5 * self.mean * weighted
        if heard is None:
            heard, offset = np.ones((1, values.shape[-1]), bool), offset.sum(axis=1, keepdims=True)
        else:
            values, squares = values * heard, squares * heard
        # One product gives all three terms: for the features, for hearing them, and for their size.
        count, size = values.shape[-2], (0.5 * precision * self.explained).astype(np.float32)
        terms = np.empty((*values.shape[:-2], count + len(heard) + 1, values.shape[-1]), np.float32)
        terms[..., :count, :], terms[..., count:-1, :] = values, heard
        terms[..., -1, :] = size @ squares
        factors = np.full((terms.shape[-2], self.phases), -1, np.float32)
        factors[:count], factors[count:-1] = weighted.T, offset.T
        return terms.swapaxes(-1, -2) @ factors
