"""A series without its rare, large steps."""

import numpy as np

from xrcycles.core.cells.signal import Signal
from xrcycles.core.samples.sampling import Series

USUAL = 0.9  # The share of the changes from one sample to the next that are no part of a step.
STEEP = (
    3  # A step has a change this many times larger than those, and lasts while they exceed them.
)
HIDING = 3  # Steps hide what else there is if the spread with them is this many times that without.
MAX_VALUES = 2**22  # Of a longer series, only so many from its middle are looked at.


def without_steps(signal: Signal) -> Series | None:
    """The sum of each sensor's other changes. None if no sensor has steps that hide those."""
    series, count = signal.series, MAX_VALUES // signal.series.n_sensors
    rows = slice(first := max(len(series.times) - count, 0) // 2, first + count)
    values = signal.values[rows].astype(float)
    change = np.diff(values, axis=0, prepend=values[:1])
    usual = np.quantile(abs(change[:: len(change) // 4096 + 1]), USUAL, axis=0)
    found = False
    for sensor in np.flatnonzero((abs(change).max(axis=0) > STEEP * usual) & (usual > 0)):
        size = abs(change[:, sensor]) / usual[sensor]
        stretch = np.append(0, np.diff(size > 1).cumsum())
        in_step = np.bincount(stretch, size > STEEP)[stretch] > 0
        rest = np.where(in_step, 0, change[:, sensor]).cumsum()
        if values[:, sensor].std() > HIDING * rest.std():
            values[:, sensor], found = rest, True
    low, high = values.min(axis=0), values.max(axis=0)
    without = series._replace(times=series.times[rows], values=values, low=low, high=high)
    return without._replace(complete=True) if found else None
