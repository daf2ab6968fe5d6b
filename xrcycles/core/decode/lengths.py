"""Runs have lengths. What is far too short or too long for one must have a reason.

A short pass through a chain is a run that was quick, or one that broke off. Anything else is a jog.
A long visit to one state is a run that stands still. If the sensors move on instead, as in a
warm-up, it is other work.
"""

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import centres
from xrcycles.core.decode import graph
from xrcycles.core.decode.features import LEVEL, SPREAD
from xrcycles.core.decode.model import STILL, UNKNOWN, Model
from xrcycles.core.decode.visits import Visits

LOCAL = [LEVEL, SPREAD]  # The features that do not depend on what comes before and after a cell.


def moving_on(state: np.ndarray, features: np.ndarray, model: Model) -> np.ndarray:
    """The cells of overlong visits in which the sensors change by more than they vary in a run.

    `state` is that of a path, and `features` is over (cell, feature, sensor).
    """
    (starts,) = np.nonzero(quick.begins(state))
    length, visited = quick.diff_to(starts, len(state)), state[starts]
    chain, constants = model.layout.chain[visited], model.constants
    usual = model.run_length[chain] / model.width
    excess = length / model.slowest - constants.patience * model.dwell[visited]
    is_overlong = (chain >= 0) & (constants.overlong_part * excess > usual)

    moves_on = np.zeros(len(state), bool)
    if not is_overlong.any():
        return moves_on

    between, weight = _variation(model)
    for start, stop in zip(starts[is_overlong], (starts + length)[is_overlong], strict=True):
        earlier, later = np.array_split(features[start:stop, LOCAL], 2)
        change = later.mean(axis=0) - earlier.mean(axis=0)
        moves_on[start:stop] = np.nansum(weight * change**2) > np.sum(weight * between)
    return moves_on


def restless(
    state: np.ndarray, features: np.ndarray, breaks: np.ndarray, model: Model
) -> np.ndarray:
    """The cells of those rests at an unknown level in which the levels keep moving.

    That state fits smooth work too. What changes from one cell to the next is taken for noise.
    """
    stretch = (quick.begins(state) | breaks).cumsum()
    lag = int(model.constants.restless_lag * model.span / model.width)
    (cells,) = np.nonzero((state == STILL) & (stretch == np.append(stretch, np.zeros(lag))[lag:]))
    level, (between, weight) = features[:, LEVEL], _variation(model)
    slow, quickly = (level[cells + step] - level[cells] for step in (lag, min(lag, 1)))
    change = np.nan_to_num(slow**2 - quickly**2) @ weight[0]
    excess = change - model.constants.restless_share * (between[0] @ weight[0])
    return (np.bincount(stretch[cells], excess, stretch[-1] + 1) > 0)[stretch]


def _variation(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Over (local feature, sensor): the variance between the states of runs, and the weight.

    A sensor counts as far as it tells those states apart.
    """
    in_run = model.layout.stay >= 0
    between = model.mean[in_run][:, LOCAL].var(axis=0) * (model.floor[LOCAL] > 0)
    within = quick.median(model.variance[in_run][:, LOCAL], axis=0)
    return between, between / (between + within) ** 2


def jogs(
    visits: Visits, state: np.ndarray, features: np.ndarray, breaks: np.ndarray, model: Model
) -> np.ndarray:
    """Whether each of the `visits` is too short for a run, and neither quick nor aborted."""
    usual = model.run_length[visits.chain] / model.width
    is_cut_off = breaks[visits.start] | np.append(breaks, True)[visits.stop]
    is_jog = (visits.stop - visits.start < model.constants.short_share * usual) & ~is_cut_off
    if not is_jog.any():
        return is_jog
    is_jog[is_jog] = ~_is_quick(visits.take(is_jog), state, features, model)
    is_jog[is_jog] = ~_begins_as_a_run(visits.take(is_jog), features, model)
    return is_jog


def _is_quick(visits: Visits, state: np.ndarray, features: np.ndarray, model: Model) -> np.ndarray:
    """Whether each begins at the start of its chain, and fits its states about as runs do."""
    constants, length = model.constants, visits.stop - visits.start
    cells = (visits.start[:, None] + np.outer(length, centres(constants.probes))).astype(int)
    gain = _gains(features[cells], state[cells], model).sum(axis=-1).mean(axis=1)
    usual = graph.gain_of(model.layout, model.variance, model.floor > 0, model.tempering)
    return (gain > constants.quick_share * usual) & (visits.before <= constants.late_cells)


def _begins_as_a_run(visits: Visits, features: np.ndarray, model: Model) -> np.ndarray:
    """Whether each has the levels with which its chain begins, at their usual pace.

    The path may have begun it early, so they are sought all through its first half.
    """
    constants, length = model.constants, visits.stop - visits.start
    probes, upto = centres(constants.probes), model.dwell.cumsum()
    elapsed = constants.opening_share * np.outer(length, probes)
    first, last = (ends[visits.chain, None] for ends in (model.chains.first, model.chains.last))
    states = upto.searchsorted(upto[first - 1] + elapsed).clip(first, last)

    # Over (visit, where it may begin, probe).
    starts = visits.start[:, None] + np.outer(length, np.linspace(0, 0.5, constants.probes))
    cells = (starts[:, :, None] + elapsed[:, None]).astype(int)
    gain = _gains(features[cells], states[:, None], model)[..., LOCAL].sum(axis=-1)
    return quick.median(gain, axis=2).max(axis=1) >= 0


def _gains(features: np.ndarray, states: np.ndarray, model: Model) -> np.ndarray:
    """Over (..., feature): how much less some cells cost in these states than as unknown work."""
    freedom = model.constants.freedom

    def cost(state: np.ndarray | int) -> np.ndarray:
        mean, variance = model.mean[state], model.variance[state]
        squares = (features - mean) ** 2 / (freedom * variance)
        return (np.log(variance) + (freedom + 1) * np.log1p(squares)) / 2

    gains = np.nan_to_num(cost(UNKNOWN) - cost(states)).clip(-model.constants.outlier_cost)
    return model.tempering * gains.sum(axis=-1)
