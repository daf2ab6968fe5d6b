"""The typical cycle in the sensors' own terms: finer than the template, and at its usual pace."""

import math
from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import median, running_total
from xrcycles.core.cells.signal import Signal
from xrcycles.core.search.candidates import Candidate
from xrcycles.core.search.viterbi import advances, phase_of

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
    durations, lengths = passes[:, 1:] - passes[:, :-1], passes[:, -1] - passes[:, 0]
    brisk = durations[lengths <= median(lengths)]
    pace = running_total(
        np.minimum(brisk.sum(axis=0) / len(brisk), MAX_WAIT * phases * cells.width)
    )
    length, step = float(pace[-1]), signal.series.step
    pace /= length

    points = phases * min(max(math.ceil(2 * length / phases / step), 1), FINEST)
    position = np.interp(np.arange(points) / points, pace, np.arange(phases + 1))
    left = position.astype(int)
    times = (passes[:, left] + (position - left) * durations[:, left]).reshape(1, -1)
    half, n = length / points / 2, len(passes)
    cycles = signal.read(times - half, times + half).by_channel()[0].reshape(-1, n, points)
    cycles -= cycles.sum(axis=2, keepdims=True) / points
    shape = cycles.sum(axis=1) / n
    weight, trust, jitter = _weigh(shape, cycles - shape[:, None])
    return Typical(length, np.ascontiguousarray(shape.T), weight, trust, pace, jitter, n, step)


def _weigh(shape: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The weight, the trust and the jitter, from the `residual` over (channel, cycle, point)."""
    channels, n, points = residual.shape
    misfit = np.einsum("ijk,ijk->i", residual, residual) / (max(n - 1, 1) * points)
    # A mean of few cycles holds part of their noise, and so fits them better than it should.
    explained = np.maximum((shape * shape).sum(axis=1) / points - misfit / n, 1e-20)
    share, m = explained / (explained + misfit), channels // 2
    # A sensor's envelope is weighed in the units of its mean, and so counts only if it is large.
    repeating = explained * share**2
    size = (repeating[:m] + repeating[m:]) / np.maximum(share[:m], share[m:]) ** 3
    weight = share / np.sqrt(np.concatenate([size, size]) * (1 - share + NOISELESS) + 1e-12)
    change = abs(residual[..., 1:] - residual[..., :-1]).sum(axis=(1, 2)) / (n * (points - 1))
    white = change**2 * (np.pi / 4)  # The variance of white noise that changes by as much.
    jitter = (white * explained) @ weight**4 / (explained @ weight**2)
    return weight, np.minimum(share / share.max() / TRUSTED, 1), jitter


def waiting(candidate: Candidate) -> np.ndarray:
    """The share of all time that the series spends in each phase of the template."""
    phases = candidate.template.phases
    return np.bincount(phase_of(candidate.path, phases), minlength=phases) / len(candidate.path)


def _passing_times(candidate: Candidate) -> np.ndarray:
    """Over (cycle, phase + 1): when whole cycles enter each phase. Unbroken ones, if any are."""
    cells, phases = candidate.cells, candidate.template.phases
    turned = advances(candidate.path, phases)
    # The path is known to a cell; its pace over a few of them is known more finely.
    reach, sums = max(phases // 16, 1), running_total(turned)
    smooth = turned + 0.5 + 1e-9 * np.arange(len(turned))
    smooth[reach:-reach] += (sums[2 * reach + 1 :] - sums[: -2 * reach - 1]) / (2 * reach + 1)
    smooth[reach:-reach] -= turned[reach:-reach]
    smooth = np.maximum.accumulate(smooth)
    turns = np.arange(np.ceil(smooth[0] / phases), smooth[-1] // phases)
    turns = turns if len(turns) else np.array([smooth[0] // phases])
    at = np.interp(turns[:, None] * phases + np.arange(phases + 1), smooth, np.arange(len(smooth)))
    disturbed = (cells.breaks | (candidate.path >= phases)).cumsum()
    sound = disturbed[at[:, 0].astype(int)] == disturbed[np.ceil(at[:, -1]).astype(int)]
    at = at[sound] if sound.any() else at
    at = at[:: len(at) // MAX_CYCLES + 1]
    return cells.times[at.astype(int)] + at % 1 * cells.width
