"""Between returns and paths: a first path through the returns, and whether a path follows them."""

import numpy as np

from xrcycles.core.cells.grid import Cells
from xrcycles.core.jit import kernel, less, signed
from xrcycles.core.search.returns import Returns
from xrcycles.core.search.viterbi import advances


def path_through(cells: Cells, returns: Returns, phases: int) -> np.ndarray:
    """A first path that is at phase 0 on leaving, and spends a brisk run's share of them away."""
    away, home = returns.brisk
    times, count = returns.crossings, len(cells.times)
    at = np.interp(times, cells.times, np.arange(count))
    seen = abs(cells.times[at.round().astype(int)] - times) <= cells.width + returns.rest.width
    usable = (seen[1:] | seen[:-1]) & ~np.isnan(returns.durations)
    means = cells.joined[: len(cells.values) // 2]
    before, after = (means.take(np.arange(count) + k, axis=1, mode="clip") for k in (-2, 2))
    path = np.full(count, -1)
    _lay_phases(
        at,
        usable,
        np.sum((after - before) ** 2, axis=0) + 1e-12,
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
        rate, total = 1e-12 if last - first > way else 1e30, 1.0
        for turn in range(8):
            rate *= way / total if turn else 1.0
            total = 0.0
            for i in range(first, last):
                total += less(rate * motion[i], 1.0)
        for i in range(first, last):
            advance = less(rate * motion[i], 1.0) * way / total
            path[i] = signed(phase + advance / 2) % phases
            phase += advance


def follows(cells: Cells, path: np.ndarray, phases: int, returns: Returns) -> bool:
    """Whether there is just one return in each of the path's cycles that both have seen."""
    turned, leaving = advances(path, phases), returns.crossings[::2]
    at = cells.times.searchsorted(leaving).clip(max=len(turned) - 1)
    seen = abs(cells.times[at] - leaving) <= cells.width + returns.rest.width
    if seen.sum() < 2:
        return False
    # Cycles are counted from the phase opposite to the one at which the series usually leaves.
    usual = np.angle(np.exp(2j * np.pi * turned[at[seen]] / phases).sum()) / (2 * np.pi)
    cycle = np.round(turned / phases - usual).astype(int)
    cycle -= cycle[0]
    stretch = np.append(0, np.isnan(returns.durations).cumsum())
    after = returns.crossings.searchsorted(cells.times)
    unseen = stretch[after.clip(max=len(stretch) - 1)] != stretch[(after - 1).clip(0)]
    unseen |= cells.cuts | np.roll(cells.cuts, -1)
    if returns.share < 1:
        unseen |= (after == 0) | (after == len(stretch))
    counts = np.bincount(cycle[at[seen]], minlength=cycle[-1] + 1)
    whole = np.bincount(cycle, unseen) == 0
    whole[[0, -1]] &= counts[[0, -1]] > 1
    return bool(whole.any() and (counts[whole] == 1).all())
