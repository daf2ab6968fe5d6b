"""Sensors that drift rather than take part in the cycle, such as a room's or an oil's temperature.

Their level goes on moving after the good runs end. So it is held against a level that follows it,
though no faster than it moved in those runs: a jump is still a fault, and stays one for long.
"""

import numpy as np

from xrcycles.core.arrays import quantiles
from xrcycles.core.health.profiles import mean_known
from xrcycles.core.jit import kernel, less, more, read_only

MIN_RUNS = 8  # Fewer do not show a drift.
AMBIENT = 0.9  # Of `Typical.wander`: the level varies between runs about as much as within one.
SMOOTH = 0.5  # Successive levels differ by less than this share of the variance that chance gives.
HEADROOM = 4.0  # Times the fast changes among the good runs.


def drift_rates(levels: np.ndarray, number: np.ndarray, wander: np.ndarray) -> np.ndarray:
    """How far each sensor may move in a cycle; 0 if it does not drift. Levels are over the runs."""
    if len(levels) < MIN_RUNS:
        return np.zeros(levels.shape[1])
    steps, variance = np.diff(levels, axis=0), mean_known((levels - mean_known(levels, 0)) ** 2, 0)
    drifts = (wander > AMBIENT) & (mean_known(steps**2, 0) < SMOOTH * 2 * variance)
    fast = quantiles((abs(steps) / np.diff(number)[:, None])[None], [0.9])[0, 0]
    return np.where(drifts, HEADROOM * fast, 0)


def beyond_drift(levels: np.ndarray, number: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """The levels, less what the drift of each sensor with a `rate` explains."""
    levels = levels.copy()
    for sensor in np.flatnonzero(rate):
        own = levels[:, sensor].copy()
        _follow(own, read_only(number.astype(float)), float(rate[sensor]))
        levels[:, sensor] = own
    return levels


@kernel
def _follow(levels: np.ndarray, number: np.ndarray, rate: float) -> None:
    followed, last = 0.0, -np.inf
    for run in range(len(levels)):
        level = levels[run]
        if level == level:
            allowed = rate * (number[run] - last)
            followed += less(more(level - followed, -allowed), allowed)
            levels[run], last = level - followed, number[run]
