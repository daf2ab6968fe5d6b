"""A hidden Markov model of the cycle, trained by turns of aligning and averaging.

This is the paper's repetitive series made literal: each cycle follows one path through the
features, at a pace of its own. A feature is Gaussian around its mean at each phase, so it counts
for as much as the phase explains of it, and junk sensors count for nothing.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import TINY
from xrcycles.core.cells.grid import Cells
from xrcycles.core.search.features import Features, Gain, scale_count
from xrcycles.core.search.viterbi import Costs, best_path

ROUNDS = 3  # Of averaging and aligning.
MAX_EXPLAINED = 0.97  # Of a feature's variance, so that no noiseless one outvotes all others.
SKIP_COST = 0.5  # In nats, for each phase skipped or held in a cycle that does not usually wait.
PAUSE_COST = 4.0  # In nats, for starting a pause and for ending it.
# A paused cell pays this share of what a typical cell gains, so odd cycles are still followed.
PAUSE_PENALTY = 0.5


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
        offset = (1 + PAUSE_PENALTY) * self.information - 0.5 * self.mean * weighted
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


def extent(period: float, length: float) -> float:
    """How long a cycle is but for a long wait, if its template has this `length`."""
    return min(period, 2 * length)


def train(
    cells: Cells, found: Features, path: np.ndarray, novelty: np.ndarray, stiffness: float = 1
) -> tuple[Template, np.ndarray] | None:
    """The template and its path, from a first `path` that is paused wherever it is unknown."""
    breaks = cells.restarts(cells.sleeps(len(path) / found.phases))
    for _ in range(ROUNDS):
        if np.count_nonzero(path < found.phases) < found.phases:
            return None
        template = average(found, path, novelty, stiffness)
        path = best_path(template.fit(found), breaks, template.costs)
    return template, path


def average(
    found: Features, path: np.ndarray, novelty: np.ndarray, stiffness: float = 1
) -> Template:
    """The template of the cells that a path gives to each phase."""
    phases, scales = found.phases, scale_count(found.phases)
    weight = np.concatenate([novelty, novelty]).repeat(scales) / (2 * scales)

    # Each visit to a phase counts once, however long it lasts, so that waits do not dominate.
    visit = (path != np.concatenate([[-1], path[:-1]])).cumsum()
    share = (path < phases) / np.bincount(visit)[visit]
    visits, cells = (np.bincount(path, counts, phases)[:phases] for counts in (share, None))
    total, share = float(visits.sum()), share.astype(np.float32)
    sums = (found.values * share) @ _in_phase(phases).take(path, axis=0)
    variance = found.squares @ share / np.float64(total) + 1e-4

    # A phase that the path always skipped takes the mean of its neighbours.
    blur = _blur(phases)
    mean = blur @ sums.T / (blur @ visits)[:, None]
    between = visits @ (mean * mean) / total
    # A mean of few cycles holds part of their noise, and so fits them better than it should.
    cycles = max(total / phases, 1.5)
    explained = quick.clip(1 - (1 - between / variance) * (cycles / (cycles - 1)), 0, MAX_EXPLAINED)
    mean *= np.sqrt(np.minimum(explained * variance / (between + TINY), 1))

    stay = np.minimum(np.log((cells + 3) / (cells - visits + 1)), 1)
    costs = Costs(stay * (SKIP_COST * stiffness), SKIP_COST * stiffness, PAUSE_COST * stiffness)
    return Template(found.gain, mean, variance, explained, weight, costs)


@cache
def _in_phase(phases: int) -> np.ndarray:
    """Over (state of a path, phase): 1 where it runs in that phase."""
    return np.eye(2 * phases, phases, dtype=np.float32)


@cache
def _blur(phases: int) -> np.ndarray:
    ahead = (np.arange(phases)[:, None] - np.arange(phases)) % phases
    return 0.05 ** np.minimum(ahead, phases - ahead)
