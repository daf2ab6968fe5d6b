"""What `core/lanes.py` earns: `python -m tests.benchmarks.lanes`.

Each kernel that uses it is timed against the barest plain numba loop that does its arithmetic.
"""

from functools import partial

import numba
import numpy as np

from tests.benchmarks.report import fastest, row, table
from xrcycles.core.cells.glitches import set_fences
from xrcycles.core.cells.signal import Signal
from xrcycles.core.samples.sampling import prepare
from xrcycles.core.samples.scaling import measure_extent
from xrcycles.core.settings import Settings

CELL = 250  # Samples.


@numba.njit
def plain_extent(values):
    low, high, count = values[0].copy(), values[0].copy(), np.zeros(values.shape[1])
    for i in range(len(values)):
        for j in range(values.shape[1]):
            value = values[i, j]
            low[j], high[j] = min(low[j], value), max(high[j], value)
            count[j] += np.isfinite(value)
    return low, high, count


@numba.njit
def plain_integrals(times, values, middle):
    sums = np.zeros((len(times) // CELL, 2, values.shape[1]))
    for i in range(len(times) - 1):
        step, cell = times[i + 1] - times[i], sums[i // CELL]
        for j in range(values.shape[1]):
            a, b = values[i, j] - middle[j], values[i + 1, j] - middle[j]
            cell[0, j] += step * (a + b)
            cell[1, j] += step * (a * a + a * b + b * b)
    return sums


if __name__ == "__main__":
    times, values = np.arange(1e6), np.random.default_rng(0).normal(size=(10**6, 14))
    series, fences = (
        prepare(times[None], values[None], Settings()).series(0, False),
        set_fences(values),
    )
    signal, edges = Signal(series, fences, np.ones(14)), times[None, ::CELL]
    table("Plain numba, times the kernel with lanes", "extremes", "integrals")
    extremes = (
        partial(plain_extent, values),
        partial(measure_extent, values[None], np.array([10**6])),
    )
    integrals = (
        partial(plain_integrals, times, values, fences.middle),
        partial(signal.read, edges[:, :-1], edges[:, 1:]),
    )
    row(*(np.divide(*fastest(*calls)) for calls in (extremes, integrals)))
