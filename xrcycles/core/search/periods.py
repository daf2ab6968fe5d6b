"""Proposals for cycles that have a period: the peaks of the features' autocorrelation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import TINY, running_total
from xrcycles.core.cells.grid import Grid
from xrcycles.core.cells.signal import Signal
from xrcycles.core.jit import more, summing_kernel
from xrcycles.core.search.features import scaled_details

MIN_SAMPLES = 4  # In a cycle.
MAX_LAG = 32  # In cells. Each octave of periods is scanned on cells that make it 16 to 32.
MIN_CYCLES = 1.9  # A period may be a little over half the series.
FOLDS = (2, 4, 8, 16, 32)  # The numbers of cycles tried for a first mean.


class Period(NamedTuple):
    length: float
    strength: float  # The sum of the features' squared autocorrelations,
    n_cycles: float  # and how many cycles those were measured on.

    @property
    def promise(self) -> float:
        """Few cycles correlate by chance."""
        return self.strength * min(self.n_cycles, 16)

    @property
    def is_faint_but_steady(self) -> bool:
        """Whether it has cycles enough to be real, though single ones may be lost in noise."""
        return self.n_cycles > 32 and self.strength * self.n_cycles > 2


def propose_periods(signal: Signal, budget: int) -> list[list[Period]]:
    """For each member, the best period in each octave, from at most `budget` cells each."""
    series, lags, width = signal.series, MIN_SAMPLES, signal.series.step
    found: list[list[Period]] = [[] for _ in range(series.members)]
    while True:
        cells = Grid(signal, width, max(series.gap, lags * width)).sample(budget)
        longest = min(2 * lags, int(len(cells.times) / MIN_CYCLES))
        if longest < lags:
            return found
        strength = np.zeros((series.members, longest - lags + 3))
        _autocorrelation(scaled_details(cells, lags)[0], lags - 1, strength)
        for member, lag, height in _peaks(strength, lags):
            found[member].append(Period(lag * width, height, len(cells.times) / lag))
        lags, width = (2 * lags, width) if 2 * lags < MAX_LAG else (lags, 2 * width)


def _peaks(strength: np.ndarray, first: int) -> Iterator[tuple[int, float, float]]:
    """The row, lag and strength of each row's best peak. The second column has the `first` lag."""
    height = np.sqrt(strength)
    before, at, after = height[:, :-2], height[:, 1:-1], height[:, 2:]
    # Of a period and its multiples within one octave, the shortest is to win.
    merit = ((at > before) & (at >= after)) * at**4 / (first + np.arange(at.shape[1]))
    (rows,) = np.nonzero(merit.max(axis=1))
    best = rows, merit.argmax(axis=1)[rows]
    before, at, after = before[best], at[best], after[best]
    lag = first + best[1] + (after - before) / (2 * (2 * at - before - after))
    return zip(rows.tolist(), lag.tolist(), (at * at).tolist(), strict=True)


def steadiest_stretch(features: np.ndarray, phases: int, fewest: int) -> np.ndarray:
    """A first path: evenly round and round where the cycles agree best, and paused elsewhere."""
    n, cycles = features.shape[1], features.shape[1] // phases
    repeats = np.maximum(np.einsum("ij,ij->i", features[:, phases:], features[:, :-phases]), 0)
    weighted = features[:, : cycles * phases] * (repeats / (repeats.max() + TINY))[:, None]
    folded = weighted.reshape(len(features), cycles, phases).swapaxes(0, 1).reshape(cycles, -1)
    products, sums = folded @ folded.T, np.zeros((cycles + 1, cycles + 1))
    sums[1:, 1:] = products.cumsum(axis=0).cumsum(axis=1)
    energies, squares = running_total(products.diagonal()), sums.diagonal()
    best, first, count, usual = -np.inf, 0, 2, float(energies[-1]) / cycles
    for fold in [fold for fold in FOLDS if fewest <= fold <= cycles]:
        energy = energies[fold:] - energies[:-fold]
        shared = squares[fold:] + squares[:-fold] - 2 * sums.diagonal(fold) - energy
        # The mean correlation of pairs of cycles, a little in favour of more and of larger ones.
        merit = shared / (energy + (0.2 * usual * fold + TINY))
        start = int(merit.argmax())
        if (score := merit[start] / (fold - 1) * fold**0.3) > best:
            best, first, count = score, start, fold
    path = np.full(n, phases)
    inside = path[first * phases : (first + count) * phases]
    inside[:] = np.arange(len(inside)) % phases
    return path


@summing_kernel
def _autocorrelation(features: np.ndarray, first: int, strength: np.ndarray) -> None:
    """From the `first` lag on: the sum of each member's squared positive autocovariances."""
    for feature in range(len(features)):
        row, by_lag = features[feature], strength[feature * len(strength) // len(features)]
        for k in range(len(by_lag)):
            later, total = row[first + k :], np.float32(0)
            for i in range(len(later)):
                total += row[i] * later[i]
            covariance = more(total / len(later), 0.0)
            by_lag[k] += covariance * covariance
