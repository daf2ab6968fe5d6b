"""Each sensor's distance from the typical run along the path, in units of the usual distance."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import medians
from xrcycles.core.health.alignment import ROUNDING, Typical, align, typical_of
from xrcycles.core.health.profiles import MEAN, evenly, is_logged, mean_known, without_margins
from xrcycles.core.health.runs import MIN_GOOD, Runs

# Of a sensor's standard deviation: the least that counts as its usual distance. Without it, the
# rounding errors of a noiseless sensor would outweigh real changes in the others.
LEAST_USUAL = 0.02


class _Yardstick(NamedTuple):
    typical: Typical
    usual: np.ndarray  # Per sensor.


def distances(runs: Runs, good: Runs, chosen: np.ndarray) -> np.ndarray:
    """Over (cycle, sensor). The `chosen` ones of the `good` runs say what is typical.

    A kind with too few of those is compared with the commonest.
    """
    out = np.full((len(runs.kind), runs.profiler.n_sensors), np.nan)
    counts = np.bincount(
        good.kind[chosen & (good.kind >= 0)], minlength=runs.kind.max(initial=0) + 1
    )
    judged_as = np.where(counts >= MIN_GOOD, np.arange(len(counts)), counts.argmax())
    for kind in np.unique(judged_as[runs.kind[runs.kind >= 0]]):
        some = evenly(np.flatnonzero(chosen & (good.kind == kind)), runs.profiler.block)
        profiles = good.read(some)
        if len(profiles := profiles[is_logged(profiles)]):
            yardstick = _yardstick(profiles, runs.profiler.n_phases)
            cycles = np.flatnonzero((runs.kind >= 0) & (judged_as[runs.kind] == kind))
            for block, profiles in runs.blocks(cycles):
                within = without_margins(profiles, runs.profiler.n_phases)
                out[block] = _distance(within, yardstick.typical) / yardstick.usual
    return out


def _yardstick(profiles: np.ndarray, n_phases: int) -> _Yardstick:
    typical, within = typical_of(profiles, n_phases), without_margins(profiles, n_phases)
    usual = medians(_distance(within, typical))
    values = within[:, :, MEAN].reshape(-1, within.shape[-1])
    spread = np.sqrt(mean_known((values - mean_known(values, 0)) ** 2, 0))
    usual = np.maximum(usual, LEAST_USUAL * spread)
    is_rounding = usual <= ROUNDING * abs(mean_known(values, 0))
    return _Yardstick(typical, np.where(is_rounding, 1, usual))


def _distance(within: np.ndarray, typical: Typical) -> np.ndarray:
    """The root mean square over the phases."""
    expected = without_margins(typical.profile[None], within.shape[1])
    misses = (align(within, typical).profiles - expected)[:, :, MEAN]
    return np.sqrt(mean_known(misses**2, 1))
