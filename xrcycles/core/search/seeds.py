"""A first path through the returns, from which a template grows."""

import numpy as np

from xrcycles.core.arrays import TINY
from xrcycles.core.cells.grid import Cells
from xrcycles.core.jit import kernel, less, signed
from xrcycles.core.search.returns import Returns


def path_through(cells: Cells, returns: Returns, phases: int) -> np.ndarray:
    """A first path that is at phase 0 on leaving, and spends a brisk run's share of them away."""
    away, home = returns.brisk
    times, count = returns.crossings, len(cells.times)
    at = np.interp(times, cells.times, np.arange(count))
    seen = abs(cells.times[at.round().astype(int)] - times) <= cells.width + returns.target.width
    usable = (seen[1:] | seen[:-1]) & ~np.isnan(returns.durations)
    means = cells.joined[: len(cells.values) // 2]
    before, after = (means.take(np.arange(count) + k, axis=1, mode="clip") for k in (-2, 2))
    path = np.full(count, -1)
    _lay_phases(
        at,
        usable,
        np.sum((after - before) ** 2, axis=0) + TINY,
        phases * away / (away + home),
        phases,
        path,
    )
    known = np.maximum.accumulate(np.where(path < 0, np.argmax(path >= 0), np.arange(count)))
    return np.where(path < 0, phases + path[known].clip(0), path)


@kernel
def _lay_phases(
    at: np.ndarray,
    usable: np.ndarray,
    motion: np.ndarray,
    back: float,
    phases: int,
    path: np.ndarray,
) -> None:
    """Spread the phases between crossings. Time to spare is spent where the `motion` is least."""
    for k in range(len(usable)):
        first, last = signed(np.ceil(at[k])), signed(np.ceil(at[k + 1]))
        if last <= first or not usable[k]:
            continue
        phase, way = (back, phases - back) if k % 2 else (0.0, back)
        rate, total = 1e-12 if last - first > way else 1 / TINY**2, way
        for _ in range(8):
            rate *= way / total
            total = 0.0
            for i in range(first, last):
                total += less(rate * motion[i], 1.0)
        for i in range(first, last):
            advance = less(rate * motion[i], 1.0) * way / total
            path[i] = signed(phase + advance / 2) % phases
            phase += advance
