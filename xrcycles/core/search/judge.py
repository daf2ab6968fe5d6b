"""The criterion: how much of a signal is explained by a phase for each cell.

The cycles are averaged by phase, and the mean is laid out along time again. R² is the share of
the signal's Haar details that this explains, for each channel and octave. Two figures follow.

- The *log-likelihood ratio* is what that saves, -n/2 log(1 - R²) for n independent details, less a
  charge for each parameter of the mean and each change of pace (minimum description length).
  Details of red noise are nearly white, so drift and wander earn nothing. It says whether there
  is a cycle at all.
- The *coverage* is the sum of R²: how many octaves of how many sensors are explained. Unlike the
  ratio it does not grow with the sampling rate, so hum, with its one octave, cannot outdo a
  heartbeat. It says which of several true cycles is meant.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import TINY
from xrcycles.core.cells.grid import Cells
from xrcycles.core.search import prediction
from xrcycles.core.search.features import GAIN_CYCLES
from xrcycles.core.search.learner import Learner
from xrcycles.core.search.octaves import compare_octaves
from xrcycles.core.search.viterbi import advances, entering

# In nats. The best fit to noise stays below this.
MIN_LOG_RATIO = 5.0
# In nats, for each change of pace. With less, rain showers pass for cycles.
PACE_COST = 3.25
# In cycles: how closely the path is followed, and how loosely if that costs too many paces.
CLOSELY, LOOSELY = 1 / 32, 1 / 10
# No recording is known more exactly than this.
MAX_R2 = 0.995
# With fewer cycles, a mean can hold an event that happened only once.
FEW_CYCLES = 5
# A fit with this R² is exact, and at least this share of its details count, however smooth it is.
EXACT_R2, EXACT_SHARE = 0.99, 0.15
# In cycles: details coarser than this are drift, and save nothing.
COARSEST_DETAIL = 0.75
# What an envelope counts for in the log-likelihood ratio and in the coverage, as it also repeats at
# half the period of a wave.
ENVELOPE_WEIGHT, ENVELOPE_COVERAGE = 0.75, 0.5
# A residual up to this many times that of white noise may be chance.
NOISE_MARGIN = 3


class Verdict(NamedTuple):
    log_ratio: float
    coverage: np.ndarray  # By octave, from one cell up.
    n_cycles: float
    left: float  # The greatest share of an octave that is neither the cycle nor white noise.


class Octaves(NamedTuple):
    """How a prediction fares, over (octave, channel)."""

    r2: np.ndarray
    overlap: np.ndarray  # The share of its residual that an octave has in common with the next.
    energy: np.ndarray
    scale: np.ndarray  # In cells.
    resolved: np.ndarray  # From 0 to 1: whether the samples are dense enough for that scale.


def judge(cells: Cells, path: np.ndarray, phases: int, learner: Learner, sized: bool) -> Verdict:
    """Judge a path as `viterbi` gives it. If `sized`, each cycle may have a size of its own."""
    values, moving, active = cells.joined, entering(path, phases), (path < phases) & ~cells.cuts
    turned = advances(path, phases).astype(float)
    turned[1:-1] = (turned[:-2] + turned[1:-1] + turned[2:]) / 3
    # In cells finer than the samples, the envelope repeats with the sampling.
    has_envelope = cells.width > 0.9 * learner.signal.series.step
    weight = np.concatenate([learner.novelty, ENVELOPE_WEIGHT * has_envelope * learner.novelty])

    def followed_within(tolerance: float) -> tuple[float, int, Octaves, float]:
        """Give the log-likelihood ratio, the number of paces, the octaves and the cycles."""
        phase, n_paces = prediction.straightened(turned, cells.breaks, tolerance * phases)
        predicted, n_cycles = prediction.mean_cycle(values, phase, active, phases)
        n_sizes = prediction.resize(values, predicted, phase // phases) if sized else 0
        cycles = max(float(n_cycles), 1.0)
        longest = len(path) / 4
        r2, *figures = compare_octaves(values, predicted, moving, GAIN_CYCLES * phases, longest)
        scale = 2.0 ** np.arange(len(r2))[:, None]
        resolved = quick.clip(scale * (2 * cells.width / learner.resolution) - 1, 0, 1)
        octaves = Octaves(np.minimum(r2, MAX_R2), figures[0], figures[1], scale, resolved)

        saved = _saved(octaves, len(path), cycles)
        if cycles < FEW_CYCLES:
            saved *= _recurring(values, predicted, phase // phases)
        log_ratio = float(saved @ weight) - PACE_COST * (n_paces - 1 + n_sizes)
        return log_ratio, n_paces, octaves, float(n_cycles)

    log_ratio, n_paces, octaves, n_cycles = followed_within(CLOSELY)
    if not log_ratio > PACE_COST * n_paces:
        log_ratio = max(log_ratio, followed_within(LOOSELY)[0])
    coverage = _covered(octaves, max(n_cycles, 1.0))
    return Verdict(log_ratio, coverage, n_cycles, _left(octaves, cells, learner))


def _saved(octaves: Octaves, n_cells: int, n_cycles: float) -> np.ndarray:
    """Per channel, the log-likelihood that the mean cycle saves, less its parameters' charge."""
    r2, overlap, _, scale, resolved = octaves
    details = n_cells / 2 / scale * (scale <= COARSEST_DETAIL * n_cells / n_cycles)
    # Neighbouring octaves of white noise share half of their variance, smooth ones nearly all.
    independent = resolved * details * quick.clip(2 - 2 * overlap, (r2 > EXACT_R2) * EXACT_SHARE, 1)
    charge = (1 + np.log1p(n_cycles * r2 / (1 - r2))) / n_cycles
    return np.maximum(-independent / 2 * (np.log1p(-r2) + charge), 0).sum(axis=0)


def _covered(octaves: Octaves, n_cycles: float) -> np.ndarray:
    """The adjusted R², summed for each octave."""
    adjusted = np.maximum(octaves.r2 - (1 - octaves.r2) / max(2 * (n_cycles - 1), 1), 0)
    of_means, of_envelopes = np.split(octaves.resolved * adjusted, 2, axis=1)
    return (of_means + ENVELOPE_COVERAGE * of_envelopes).sum(axis=1)


def _left(octaves: Octaves, cells: Cells, learner: Learner) -> float:
    """Coarse octaves, which have little of the cycle, are measured by the strongest finer one.

    The finest is left out, as the phase is only known to a cell.
    """
    signal, (r2, _, energy, scale, _) = learner.signal, octaves
    samples = max(cells.width / signal.series.step, 1) * scale
    noise, varies = (
        np.concatenate([per_sensor, per_sensor])
        for per_sensor in (learner.noise, signal.units.factor > 0)
    )
    excess = np.maximum((1 - r2) * energy - NOISE_MARGIN * 2 * noise / samples, 0)
    shares = (excess / np.maximum.accumulate(energy))[1:] @ varies
    return max(shares.tolist(), default=0.0) / np.count_nonzero(varies)


def _recurring(values: np.ndarray, predicted: np.ndarray, cycle: np.ndarray) -> np.ndarray:
    """Per channel: 0 if one cycle has all that agrees with the prediction, 1 if others share it."""
    seen, expected = (np.diff(x, prepend=x[:, :1]) for x in (values, predicted))
    starts = np.flatnonzero(quick.begins(cycle))
    agreement = np.add.reduceat(seen * expected, starts, axis=1).clip(0)
    of_others = agreement.sum(axis=1) / (agreement.max(axis=1) + TINY) - 1
    return quick.clip(4 * of_others - 1, 0, 1)
