"""A hidden Markov model of the cycle, trained by turns of aligning and averaging.

This is the paper's repetitive series made literal: each cycle follows one path through the
features, at a pace of its own. A feature is Gaussian around its mean at each phase, so it counts
for as much as the phase explains of it, and junk sensors count for nothing.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.cells import Cells
from xrcycles.core.auto.features import Features, Gain, scale_count
from xrcycles.core.auto.viterbi import Costs, best_path

ROUNDS = 3  # Of averaging and aligning.
MAX_EXPLAINED = 0.97  # Of a feature's variance, so that no noiseless one outvotes all others.
SKIP_COST = 0.5  # In nats, for each phase skipped or held in a cycle that does not usually wait.
PAUSE_COST = 4.0  # In nats, for starting a pause and for ending it.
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
        """Over (cell, phase): the log-likelihood in that phase, less that of a pause."""
        weighted = (self.mean * self.precision).astype(np.float32)
        offset = (1 + PAUSE_FORFEIT) * self.information - 0.5 * self.mean * weighted
        (values, squares, heard), offset = found[:3], offset.astype(np.float32)
        if heard is not None:
            values, squares = values * heard, squares * heard
        fit = values.T @ weighted.T
        fit += offset.sum(axis=1) if heard is None else heard.T @ offset.T
        fit -= ((0.5 * self.relevance).astype(np.float32) @ squares)[:, None]
        return fit


def train(
    cells: Cells, found: Features, path: np.ndarray, novelty: np.ndarray, stiffness: float = 1
) -> tuple[Template, np.ndarray] | None:
    """The template and its path, from a first `path` that is paused wherever it is unknown."""
    breaks = cells.cuts if cells.sleeps(len(path) / found.phases) else cells.breaks
    for _ in range(ROUNDS):
        if np.count_nonzero(path < found.phases) < found.phases:
            return None
        template = average(found, path, novelty, stiffness)
        path = best_path(template.fit(found), breaks, template.costs)
    return template, path


def entering(path: np.ndarray, phases: int) -> np.ndarray:
    """Whether the path enters another phase at each cell."""
    moved = path < phases
    moved[1:] &= path[1:] != path[:-1]
    return moved


def average(
    found: Features, path: np.ndarray, novelty: np.ndarray, stiffness: float = 1
) -> Template:
    """The template of the cells that a path gives to each phase."""
    features, squares, _, gain, phases = found
    scales = scale_count(phases)
    weight = np.concatenate([novelty, novelty]).repeat(scales) / (2 * scales)

    # Each visit to a phase counts once, however long it lasts, so that waits do not dominate.
    visit, phase = (entering(path, phases) | (path >= phases)).cumsum(), path % phases
    share = (path < phases) / np.bincount(visit)[visit]
    member = np.zeros((len(path), phases), np.float32)
    member[np.arange(len(path)), phase] = share
    visits, sums = np.bincount(phase, share, phases), (features @ member).T
    total = visits.sum()
    variance = squares @ share.astype(np.float32) / total + 1e-4

    # A phase that the path always skipped takes the mean of its neighbours.
    blur = _blur(phases)
    mean = blur @ sums / (blur @ visits)[:, None]
    between = visits @ mean**2 / total
    # A mean of few cycles holds part of their noise, and so fits them better than it should.
    cycles = max(total / phases, 1.5)
    explained = (1 - (1 - between / variance) * cycles / (cycles - 1)).clip(0, MAX_EXPLAINED)
    mean *= np.sqrt(np.minimum(explained * variance / (between + 1e-9), 1))

    cells = np.bincount(path, minlength=phases)[:phases]
    stay = np.minimum(-np.log((cells - visits + 1) / (cells + 3)), 1)
    costs = Costs(stay * SKIP_COST * stiffness, SKIP_COST * stiffness, PAUSE_COST * stiffness)
    return Template(gain, mean, variance, explained, weight, costs)


@cache
def _blur(phases: int) -> np.ndarray:
    ahead = (np.arange(phases)[:, None] - np.arange(phases)) % phases
    return 0.05 ** np.minimum(ahead, phases - ahead)
