"""The mean and the variance of each state, from the cells that are given to it."""

from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import TINY
from xrcycles.core.cells.track import Track
from xrcycles.core.decode.features import LEVEL, RELATIVE, SLOPE, SPREAD, measured, scaled
from xrcycles.core.decode.model import STILL, UNKNOWN
from xrcycles.core.jit import kernel
from xrcycles.core.learn.chains import FIRST_CHAIN
from xrcycles.core.learn.constants import CONSTANTS

UNASSIGNED = -1  # The state of a cell that teaches nothing.
LEAST_VARIANCE = 0.02  # Of a feature's scale: the least that is taken to be left within a state.
PRIOR_CELLS = 6.0  # A state's variance counts in this many cells' worth of that of all states,
POOLING = 0.3  # and is then drawn towards that by this share, on a logarithmic scale.
# A feature of which the states explain less than this share counts for less. It is a sensor that
# only drifts or is noisy, whose changes would otherwise make states of their own.
RELEVANT = 0.15
DRIFT = 0.5  # A feature's scale is at least this share of its standard deviation over all cells.
INDEPENDENCE = 3.0  # Of n unrelated features, this many times the root of n count.
CORRELATED_CELLS = 512  # About this many tell how the features are related.
LEAST_SIZE = 0.3  # Of a feature's usual size. Below it nothing is amplified, so a rest stays flat.
RESOLUTION = 1e-4  # In standard deviations of the sensor: anything smaller is a rounding error.


class Sample(NamedTuple):
    """The cells that are trained on."""

    features: np.ndarray  # (cell, feature, sensor); NaN for those that are not used.
    used: np.ndarray  # (feature, sensor): whether it varies.
    scale: np.ndarray  # (feature, sensor): the variance in and around the marked runs.
    quiet: np.ndarray  # Per sensor: the spread of its quietest cells there.
    tempering: float


def learn_features(
    track: Track, span: float, in_runs: np.ndarray, has_spread: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The features, and the floor that suits the cells `in_runs`."""
    raw, size = measured(track, span, CONSTANTS)
    floor, slope = np.ones(raw[:, 0].shape), abs(raw[SLOPE, in_runs])
    floor[SLOPE] = (
        quick.median(slope, axis=0) + 0.02 * np.sqrt((slope**2).mean(axis=0)) + RESOLUTION
    )
    floor[RELATIVE] = LEAST_SIZE * size[:, in_runs].mean(axis=1) + RESOLUTION
    usual_spread = quick.median(raw[SPREAD, in_runs], axis=0)
    floor[SPREAD] = (LEAST_SIZE * usual_spread + 10 * RESOLUTION) * has_spread
    return scaled(track, raw, size, floor, CONSTANTS), floor


def sample_of(features: np.ndarray, near_marks: np.ndarray) -> Sample:
    near = features[near_marks]
    centre, scale = _moments(near)
    scale = np.maximum(scale, DRIFT**2 * _moments(features)[1])
    used = scale > 1e-10
    features[:, ~used] = np.nan

    # The participation ratio of the correlations tells how many features are unrelated.
    standard = quick.nan_to_zero((near[:: len(near) // CORRELATED_CELLS + 1] - centre)[:, used])
    standard /= np.sqrt((standard**2).sum(axis=0)) + TINY
    products = standard @ standard.T if len(standard) < used.sum() else standard.T @ standard
    unrelated = products.trace() ** 2 / max((products**2).sum(), TINY)
    tempering = min(1.0, INDEPENDENCE * np.sqrt(max(unrelated, 1)) / max(used.sum(), 1))

    quiet = quick.nan_to_zero(np.sort(near[:, SPREAD], axis=0)[len(near) // 10])
    return Sample(features, used, np.where(used, scale, 1), quiet, float(tempering))


def estimate(
    sample: Sample, states: np.ndarray, weight: np.ndarray, n_states: int, variance_floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean and the variance over (state, feature, sensor).

    `states` and `weight` are over the cells. Few runs understate how much others vary, so at least
    the share `variance_floor` of each feature's scale is taken to be left within the states.
    """
    count, mean, squares = _by_state(sample.features, states, weight, n_states)
    chain, scale = slice(FIRST_CHAIN, None), sample.scale
    cells = np.maximum(count[chain].sum(axis=0), TINY)
    centre = (count * mean)[chain].sum(axis=0) / cells
    overall = (squares + count * (mean - centre) ** 2)[chain].sum(axis=0) / cells
    freedom = np.maximum(cells - np.count_nonzero(count[chain], axis=0), 1)
    within = squares[chain].sum(axis=0) / freedom

    # A state that no cell visited takes the mean of the one before.
    visited = np.where(count.any(axis=(1, 2)), np.arange(n_states), 0)
    mean = np.where(count > 0, mean, centre)[np.maximum.accumulate(visited)]
    pooled = np.maximum(within, variance_floor * scale) + LEAST_VARIANCE * scale
    per_state = (squares + PRIOR_CELLS * pooled) / (count + PRIOR_CELLS)
    per_state += LEAST_VARIANCE / 10 * scale

    # With a single run, nothing tells what in it repeats.
    explained = 1 - within / (overall + TINY) if freedom.max() > cells.max() / 2 else 1
    trust = quick.clip(explained / RELEVANT, 0.01, 1)
    mean = centre + trust * (mean - centre)
    variance = pooled * (per_state / pooled) ** (trust * (1 - POOLING))

    mean[UNKNOWN] = centre
    variance[UNKNOWN] = np.maximum(
        np.maximum(overall, 1.2 * pooled), scale if variance_floor else 0
    )
    mean[STILL], variance[STILL] = 0, pooled
    mean[STILL, SPREAD] = sample.quiet
    mean[STILL, LEVEL], variance[STILL, LEVEL] = centre[LEVEL], variance[UNKNOWN, LEVEL]
    return mean, variance


def _moments(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance over the cells, less NaN."""
    together, weight = np.zeros(len(features), np.int64), np.ones(len(features))
    count, mean, squares = _by_state(features, together, weight, 1)
    return mean[0], squares[0] / np.maximum(count[0], 1)


def _by_state(
    features: np.ndarray, states: np.ndarray, weight: np.ndarray, n_states: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over (state, feature, sensor): the cells' weight, their mean, and its squared errors."""
    count, total, squares = sums = np.zeros((3, n_states, *features.shape[1:]))
    _add_up(
        features.reshape(len(features), -1), states, weight, sums.reshape(len(sums), n_states, -1)
    )
    mean = total / np.maximum(count, TINY)
    return count, mean, np.maximum(squares - mean * total, 0)


@kernel
def _add_up(features: np.ndarray, states: np.ndarray, weight: np.ndarray, sums: np.ndarray) -> None:
    for cell in range(len(features)):
        state = states[cell]
        for feature in range(features.shape[1] if state >= 0 else 0):
            value: float = np.float64(features[cell, feature])
            share, value = (weight[cell], value) if value == value else (0.0, 0.0)
            sums[0, state, feature] += share
            sums[1, state, feature] += share * value
            sums[2, state, feature] += share * value * value
