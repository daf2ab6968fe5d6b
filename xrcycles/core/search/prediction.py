"""What a path predicts of a signal: the mean cycle, laid out along time at a simplified pace."""

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import TINY
from xrcycles.core.jit import kernel, less, more, signed

SIZE_TOLERANCE, MAX_SIZE = 0.3, 12  # A cycle's own size is fitted between these departures.


def straightened(phase: np.ndarray, breaks: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
    """Straight lines that stay within the tolerance, each as long as can be; and their number."""
    lines = phase.copy()
    return lines, _straighten(lines, breaks, tolerance)


def mean_cycle(
    values: np.ndarray, phase: np.ndarray, active: np.ndarray, phases: int
) -> tuple[np.ndarray, float]:
    """The mean of the `active` cells, laid out over (channel, cell); and the number of cycles.

    Changes are averaged instead of values, so that drift between cycles does not matter.
    """
    change, seen = np.zeros((len(values), phases)), np.zeros(phases)
    _add_changes(values, phase, active, change, seen)
    change /= np.maximum(seen, 1)
    change -= change.sum(axis=1, keepdims=True) / phases
    n_cycles = seen.sum() / phases
    whole = phase.astype(int)
    level, at = change.cumsum(axis=1) - change, whole - whole // phases * phases
    return level.take(at, axis=1) + (phase - whole) * change.take(at, axis=1), n_cycles


def resize(values: np.ndarray, predicted: np.ndarray, cycle: np.ndarray) -> int:
    """Scale the predicted cycles that are clearly larger or smaller than the mean; count them."""
    starts = np.flatnonzero(quick.begins(cycle))
    lengths = quick.diff_to(starts, len(cycle))
    means = np.add.reduceat(predicted, starts, axis=1) / lengths
    centred = predicted - means.repeat(lengths, axis=1)
    both, squares = (
        np.add.reduceat(np.einsum("ij,ij->j", centred, x), starts) for x in (values, predicted)
    )
    size = np.divide(
        both, squares, out=np.ones(len(squares)), where=squares > 0.1 * quick.median(squares) + TINY
    )
    usual = quick.median(size)
    size = quick.clip(size, usual / MAX_SIZE, usual * MAX_SIZE)
    size = np.where(abs(size - usual) > SIZE_TOLERANCE * abs(usual), size, usual)
    predicted *= size.repeat(lengths)
    return int(np.count_nonzero(size != usual))


@kernel
def _straighten(phase: np.ndarray, breaks: np.ndarray, tolerance: float) -> int:
    start, count, n = 0, 0, len(phase)
    while start < n:
        slowest, fastest, stop, i = -np.inf, np.inf, start, start + 1
        while i < n and not breaks[i] and slowest <= fastest:
            rise, run = phase[i] - phase[start], 1 / (i - start)
            stop = i if slowest <= rise * run <= fastest else stop
            slowest = more(slowest, (rise - tolerance) * run)
            fastest = less(fastest, (rise + tolerance) * run)
            i += 1
        first, rise = phase[start], phase[stop] - phase[start]
        for i in range(1, stop - start):
            phase[start + i] = first + rise * i / (stop - start)
        count += 1
        start = stop if start < stop < n - 1 and not breaks[stop + 1] else stop + 1
    return count


@kernel
def _add_changes(
    values: np.ndarray, phase: np.ndarray, active: np.ndarray, change: np.ndarray, seen: np.ndarray
) -> None:
    """Share the change in each cell among the phases that it passes."""
    for i in range(1, len(phase)):
        start, stop = phase[i - 1], more(phase[i], phase[i - 1] + 1e-9)
        for k in range(signed(start), signed(stop) + 1 if active[i] else 0):
            part, passed = less(stop, k + 1) - more(start, k), k % len(seen)
            seen[passed] += part
            part /= stop - start
            for j in range(len(values)):
                change[j, passed] += part * (values[j, i] - values[j, i - 1])
