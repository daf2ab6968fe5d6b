"""Fourier transforms for correlations, in two passes that each fit the cache.

A long series is folded into rows. Transforming the columns, turning each value by its own angle
and transforming the rows gives its spectrum in a scrambled order, which a correlation never sees.
That is about twice as fast as one long transform.
"""

import math

import numpy as np
import scipy.fft

from xrcycles.core.jit import allocating_kernel, unsigned

SHORT = 2**15  # A transform up to this long fits the cache as it is.
SLIM = 32  # The rows are about this many times as long as the columns, whose values lie far apart.
TURN = 64  # Angles come from two tables, the finer of which has this many.


class Transform:
    """For series of `length` points, padded with enough zeros that no lag wraps around."""

    def __init__(self, length: int) -> None:
        self.length, self.width = length, 1
        if 2 * length > SHORT:
            self.width = scipy.fft.next_fast_len(math.isqrt(2 * length * SLIM))
            while self.width % 256 == 0:  # Such columns would all meet in the same cache lines.
                self.width = scipy.fft.next_fast_len(self.width + 1)
        self.height = scipy.fft.next_fast_len(-(-2 * length // self.width), real=True)
        self._padded = np.zeros((0, 0))

    def forward(self, series: np.ndarray) -> np.ndarray:
        """The spectra of series over (row, point)."""
        if self.width == 1:
            return scipy.fft.rfft(series, self.height)
        if len(self._padded) != len(series):
            self._padded = np.zeros((len(series), self.height * self.width))
        self._padded[:, : self.length] = series
        folded = scipy.fft.rfft(self._padded.reshape(len(series), -1, self.width), axis=1)
        _turn(folded, -2 * np.pi / (self.height * self.width))
        return scipy.fft.fft(folded, overwrite_x=True).reshape(len(series), -1)

    def backward(self, spectra: np.ndarray) -> np.ndarray:
        """The first `length` points of the series with these spectra, which are overwritten."""
        if self.width == 1:
            return scipy.fft.irfft(spectra, self.height)[:, : self.length]
        folded = scipy.fft.ifft(spectra.reshape(len(spectra), -1, self.width), overwrite_x=True)
        _turn(folded, 2 * np.pi / (self.height * self.width))
        series = scipy.fft.irfft(folded, self.height, axis=1)
        return series.reshape(len(spectra), -1)[:, : self.length]


@allocating_kernel
def _turn(folded: np.ndarray, angle: float) -> None:
    turns = np.empty(folded.shape[2] + TURN, np.complex128)
    for k in range(folded.shape[1]):
        fine = np.exp(1j * angle * k * np.arange(TURN))
        for start in range(0, folded.shape[2], TURN):
            coarse = np.exp(1j * angle * k * start)
            for j in range(unsigned(TURN)):
                turns[unsigned(start) + j] = coarse * fine[j]
        for row in range(len(folded)):
            values = folded[row, k]
            for j in range(len(values)):
                values[j] *= turns[j]
