"""Proposals for cycles that have a period: the peaks of the features' autocorrelation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.cells import Grid
from xrcycles.core.auto.features import features
from xrcycles.core.auto.signal import Signal
from xrcycles.core.jit import more, summing_kernel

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


def propose_periods(signal: Signal, budget: int) -> Iterator[Period]:
    """The best period in each octave, from at most `budget` cells each."""
    series, lags = signal.series, MIN_SAMPLES
    width = series.step
    while True:
        cells = Grid(signal, width, max(series.gap, lags * width)).sample(budget)
        longest = min(2 * lags, int(len(cells.times) / MIN_CYCLES))
        if longest < lags:
            return
        tried = np.arange(lags - 1, longest + 2)
        strength = np.zeros(len(tried))
        _autocorrelation(features(cells, lags).values, lags - 1, strength)
        before, at, after = np.sqrt([strength[:-2], strength[1:-1], strength[2:]])
        # Of a period and its multiples within one octave, the shortest is to win.
        merit = np.where((at > before) & (at >= after), at**4 / tried[1:-1], 0)
        if merit.any():
            k = merit.argmax()
            lag = tried[k + 1] + (after[k] - before[k]) / (2 * (2 * at[k] - before[k] - after[k]))
            yield Period(lag * width, strength[k + 1], len(cells.times) / lag)
        lags, width = (2 * lags, width) if 2 * lags < MAX_LAG else (lags, 2 * width)


def steadiest_stretch(features: np.ndarray, phases: int, fewest: int) -> np.ndarray:
    """A first path: evenly round and round where the cycles agree best, and paused elsewhere."""
    n, cycles = features.shape[1], features.shape[1] // phases
    repeats = np.einsum("ij,ij->i", features[:, phases:], features[:, :-phases]).clip(0)
    weighted = features[:, : cycles * phases] * (repeats / (repeats.max() + 1e-20))[:, None]
    folded = weighted.reshape(len(features), cycles, phases).swapaxes(0, 1).reshape(cycles, -1)
    sums = np.zeros((cycles + 1, cycles + 1))
    sums[1:, 1:] = (products := folded @ folded.T).cumsum(axis=0).cumsum(axis=1)
    energies, squares = np.append(0, products.diagonal().cumsum()), sums.diagonal()
    best, first, count = -np.inf, 0, 2
    for fold in [fold for fold in FOLDS if fewest <= fold <= cycles]:
        own = energies[fold:] - energies[:-fold]
        shared = squares[fold:] + squares[:-fold] - 2 * sums.diagonal(fold) - own
        # The mean correlation of pairs of cycles, a little in favour of more and of larger ones.
        merit = shared / (fold - 1) / (own + 0.2 * energies[-1] * fold / cycles + 1e-20) * fold**0.3
        if merit.max() > best:
            best, first, count = merit.max(), int(merit.argmax()), fold
    cell = np.arange(n)
    inside = (cell >= first * phases) & (cell < (first + count) * phases)
    return np.where(inside, cell % phases, phases)


@summing_kernel
def _autocorrelation(features: np.ndarray, first: int, strength: np.ndarray) -> None:
    """From the `first` lag on: the sum of the features' squared positive autocovariances."""
    for feature in range(len(features)):
        for k in range(len(strength)):
            row, later, total = features[feature], features[feature, first + k :], np.float32(0)
            for i in range(len(later)):
                total += row[i] * later[i]
            strength[k] += more(total / len(later), 0.0) ** 2
