"""The typical cycle in the sensors' own terms: finer than the template, and at its usual pace."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.candidates import Candidate
from xrcycles.core.auto.signal import Signal
from xrcycles.core.auto.viterbi import advances

FINEST = 4  # Points to a phase of the template, if the samples are that dense.
MAX_CYCLES = 48  # That are averaged.
MAX_WAIT = 0.25  # In cycles: what is kept of the usual wait in any one phase.
TRUSTED = 0.3  # A channel that repeats this well, against the best, is fully trusted.
NOISELESS = 0.1  # Counted into each channel's misfit, so that no noiseless one outvotes all others.


class Typical(NamedTuple):
    """Its phases run from 0 to 1, evenly in time."""

    length: float
    shape: np.ndarray  # (point, channel), around 0
    weight: np.ndarray  # Per channel: more for those that repeat well.
    trust: np.ndarray  # Per channel, from 0 to 1: 1 for all but those that hardly repeat.
    pace: np.ndarray  # Its phase at the start of each of the template's, and 1.
    jitter: float  # The variance of the noise in one weighted point of one cycle.
    n_cycles: int
    step: float  # Between the samples that it was learned from.

    @property
    def fine(self) -> int:
        """Points to a phase of the template."""
        return len(self.shape) // (len(self.pace) - 1)


def typical_cycle(signal: Signal, candidate: Candidate) -> Typical:
    cells, phases = candidate.cells, candidate.template.phases
    passes = _passing_times(candidate)
    durations = np.diff(passes, axis=1)
    brisk = durations.sum(axis=1) <= np.median(durations.sum(axis=1))
    durations = np.minimum(durations[brisk].mean(axis=0), MAX_WAIT * phases * cells.width)
    length = durations.sum()
    pace = np.append(0, durations.cumsum()) / length

    points = phases * int(np.clip(np.ceil(2 * length / phases / signal.series.step), 1, FINEST))
    position = np.interp(np.arange(points) / points, pace, np.arange(phases + 1))
    left = position.astype(int)
    times = (passes[:, left] + position % 1 * (passes[:, left + 1] - passes[:, left])).ravel()
    half = length / points / 2
    cycles = signal.read(times - half, times + half)[0].reshape(-1, len(passes), points)
    cycles -= cycles.mean(axis=2, keepdims=True)
    shape = cycles.mean(axis=1)
    residual = cycles - shape[:, None]

    # A mean of few cycles holds part of their noise, and so fits them better than it should.
    n = len(passes)
    misfit = np.mean(residual**2, axis=(1, 2)) * n / max(n - 1, 1)
    explained = (np.mean(shape**2, axis=1) - misfit / n).clip(1e-20)
    share = explained / (explained + misfit)
    # A sensor's envelope is weighed in the units of its mean, and so counts only if it is large.
    size = np.add(*np.split(explained * share**2, 2)) / np.maximum(*np.split(share, 2)) ** 3
    weight = share / np.sqrt(np.tile(size, 2) * (1 - share + NOISELESS) + 1e-12)
    white = np.mean(abs(np.diff(residual)), axis=(1, 2)) ** 2 * np.pi / 4
    jitter = (white * explained) @ weight**4 / (explained @ weight**2)
    shape, trust = np.ascontiguousarray(shape.T), np.minimum(share / share.max() / TRUSTED, 1)
    return Typical(length, shape, weight, trust, pace, jitter, n, signal.series.step)


def waiting(candidate: Candidate) -> np.ndarray:
    """The share of all time that the series spends in each phase of the template."""
    phases = candidate.template.phases
    return np.bincount(candidate.path % phases, minlength=phases) / len(candidate.path)


def _passing_times(candidate: Candidate) -> np.ndarray:
    """Over (cycle, phase + 1): when whole cycles enter each phase. Unbroken ones, if any are."""
    cells, phases = candidate.cells, candidate.template.phases
    turned = advances(candidate.path, phases)
    # The path is known to a cell; its pace over a few of them is known more finely.
    reach, sums = max(phases // 16, 1), np.append(0, turned.cumsum())
    smooth = turned + 0.5 + 1e-9 * np.arange(len(turned))
    smooth[reach:-reach] += (sums[2 * reach + 1 :] - sums[: -2 * reach - 1]) / (2 * reach + 1)
    smooth[reach:-reach] -= turned[reach:-reach]
    smooth = np.maximum.accumulate(smooth)
    turns = np.arange(np.ceil(smooth[0] / phases), smooth[-1] // phases)
    turns = turns if len(turns) else np.array([smooth[0] // phases])
    at = np.interp(turns[:, None] * phases + np.arange(phases + 1), smooth, np.arange(len(smooth)))
    disturbed = np.cumsum(cells.breaks | (candidate.path >= phases))
    sound = disturbed[at[:, 0].astype(int)] == disturbed[np.ceil(at[:, -1]).astype(int)]
    at = at[sound] if sound.any() else at
    at = at[:: len(at) // MAX_CYCLES + 1]
    return cells.times[at.astype(int)] + at % 1 * cells.width
