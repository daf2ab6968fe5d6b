"""The criterion: how much of a signal is explained by a phase for each cell.

The cycles are averaged by phase, and the mean is laid out along time again. R² is the share of
the signal's Haar details that this explains, for each channel and octave. Two figures follow.

- The *evidence* is the log-likelihood saved, -n/2 log(1 - R²) for n independent details, less a
  charge for each parameter of the mean and each change of pace (minimum description length).
  Details of red noise are nearly white, so drift and wander earn nothing. It says whether there
  is a cycle at all.
- The *coverage* is the sum of R²: how many octaves of how many sensors are explained. Unlike the
  evidence it does not grow with the sampling rate, so hum, with its one octave, cannot outdo a
  heartbeat. It says which of several true cycles is meant.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.cells import Cells
from xrcycles.core.auto.features import GAIN_CYCLES
from xrcycles.core.auto.octaves import compare_octaves
from xrcycles.core.auto.signal import Signal
from xrcycles.core.auto.template import entering
from xrcycles.core.auto.viterbi import advances
from xrcycles.core.jit import kernel

MIN_EVIDENCE = 5.0  # In nats. The best fit to noise stays below this.
PACE_COST = 3.25  # In nats, for each change of pace. With less, rain showers pass for cycles.
# In cycles: how closely the path is followed. The second is tried if the first costs too much.
TOLERANCES = (1 / 32, 1 / 10)
MAX_R2 = 0.995  # No recording is known more exactly than this.
EXACT_R2, EXACT_SHARE = 0.99, 0.15  # So close a fit counts for this share of independent details.
FEW_CYCLES = 5  # With fewer, a mean cycle can hold an event that happened only once.
COARSEST = 8  # In cycles: the coarsest details compared, so that longer levels can be weighed.
# In the evidence and in the coverage. An envelope also repeats at half the period of a wave.
ENVELOPE_WEIGHTS = (0.75, 0.5)
ENERGY_POWER = 0.05  # Of two octaves that are explained as well, the stronger counts a little more.
NOISE_MARGIN = 3  # A residual up to this many times that of white noise may be chance.
SIZE_TOLERANCE, MAX_SIZE = 0.3, 12  # A cycle's own size is fitted between these departures.


class Verdict(NamedTuple):
    evidence: float
    coverage: np.ndarray  # By octave, from one cell up.
    by_sensor: np.ndarray  # The same sum, by sensor.
    n_cycles: float
    left: float = 1.0  # The greatest share of an octave that is neither the cycle nor white noise.


def judge(
    cells: Cells, path: np.ndarray, phases: int, novelty: np.ndarray, signal: Signal, sized: bool
) -> Verdict:
    """Judge a path as `viterbi` gives it. If `sized`, each cycle may have a size of its own."""
    values, moving = cells.joined, entering(path, phases)
    turned = advances(path, phases).astype(float)
    turned[1:-1] = (turned[:-2] + turned[1:-1] + turned[2:]) / 3
    # In cells finer than the samples, the envelope repeats with the sampling.
    sampled = cells.width > 0.9 * signal.series.step
    weight = np.concatenate([novelty, ENVELOPE_WEIGHTS[0] * sampled * novelty])
    verdicts = []
    for tolerance in TOLERANCES:
        phase, n_paces = _straighten(turned, cells.breaks, max(tolerance * phases, 0.7))
        model, n_cycles = _mean_cycle(values, phase, (path < phases) & ~cells.cuts, phases)
        n_sizes = _resize(values, model, phase // phases) if sized else 0
        cycles = max(n_cycles, 1)
        longest = min(max(phases, len(path) / cycles) * COARSEST, len(path) / 4)
        r2, overlap, energy = compare_octaves(values, model, moving, GAIN_CYCLES * phases, longest)
        r2, scales = r2.clip(0, MAX_R2), 2 ** np.arange(len(r2))[:, None]
        resolved = (2 * scales * cells.width / signal.resolution - 1).clip(0, 1)

        least = (r2 > EXACT_R2) * EXACT_SHARE
        # Neighbouring octaves of white noise share half of their variance, smooth ones nearly all.
        independent = resolved * len(path) / (2 * scales) * (2 - 2 * overlap).clip(least, 1)
        independent *= scales <= 0.75 * len(path) / cycles
        charge = (1 + np.log1p(cycles * r2 / (1 - r2))) / cycles
        saved = (0.5 * independent * (-np.log1p(-r2) - charge)).clip(0).sum(axis=0)
        if cycles < FEW_CYCLES:
            saved *= _recurring(values, model, phase // phases)
        evidence = saved @ weight - PACE_COST * (n_paces - 1 + n_sizes)

        adjusted = (r2 - 0.5 * (1 - r2) / max(cycles - 1, 0.5)).clip(0)
        means, envelopes = np.split(resolved * adjusted * energy**ENERGY_POWER, 2, axis=1)
        covered = means + ENVELOPE_WEIGHTS[1] * envelopes
        sums = covered.sum(axis=1), covered.sum(axis=0)
        left = _left(r2, energy, cells, signal) if evidence > MIN_EVIDENCE else 1.0
        verdicts.append(Verdict(evidence, *sums, n_cycles, left))
        if evidence > PACE_COST * n_paces:
            break
    return verdicts[0]._replace(evidence=max(own.evidence for own in verdicts))


def _left(r2: np.ndarray, energy: np.ndarray, cells: Cells, signal: Signal) -> float:
    """Coarse octaves, which have little of the cycle, are measured by the strongest finer one.

    The finest is left out, as the phase is only known to a cell.
    """
    samples = max(cells.width / signal.series.step, 1) * 2.0 ** np.arange(len(r2))[:, None]
    excess = (1 - r2) * energy - NOISE_MARGIN * 2 * np.tile(signal.noise, 2) / samples
    shares = (excess / np.maximum.accumulate(energy))[:, np.tile(signal.units.factor > 0, 2)]
    return float(shares[1:].clip(0).mean(axis=1).max(initial=0))


def _recurring(values: np.ndarray, model: np.ndarray, cycle: np.ndarray) -> np.ndarray:
    """Per channel: 0 if a single cycle has all that agrees with the model, 1 if others share it."""
    agreement = np.diff(values, prepend=values[:, :1]) * np.diff(model, prepend=model[:, :1])
    starts = np.flatnonzero(np.diff(cycle, prepend=-1))
    each = np.add.reduceat(agreement, starts, axis=1).clip(0)
    return (4 * each.sum(axis=1) / (each.max(axis=1) + 1e-20) - 5).clip(0, 1)


def _resize(values: np.ndarray, model: np.ndarray, cycle: np.ndarray) -> int:
    """Scale the model's cycles that are clearly larger or smaller than the mean; count them."""
    starts = np.flatnonzero(np.diff(cycle, prepend=-1))
    lengths = np.diff(starts, append=len(cycle))
    centred = model - (np.add.reduceat(model, starts, axis=1) / lengths).repeat(lengths, axis=1)
    both, own = (
        np.add.reduceat(np.einsum("ij,ij->j", centred, x), starts) for x in (values, model)
    )
    size = np.divide(both, own, out=np.ones(len(own)), where=own > 0.1 * np.median(own) + 1e-20)
    usual = np.median(size)
    size = size.clip(usual / MAX_SIZE, usual * MAX_SIZE)
    size = np.where(abs(size - usual) > SIZE_TOLERANCE * abs(usual), size, usual)
    model *= size.repeat(lengths)
    return int(np.sum(size != usual))


def sensor_novelty(cells: Cells) -> np.ndarray:
    """Per sensor, 1 over the number of sensors that say the same: they are no further evidence."""
    changes = np.diff(cells.joined[: len(cells.values) // 2])
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-12
    shared = (changes @ changes.T) ** 2 - 1 / changes.shape[1]
    return 1 / np.maximum(shared.sum(axis=1), 1)


@kernel
def _straighten(phase: np.ndarray, breaks: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
    """Straight lines that stay within the tolerance, each as long as can be; and their number."""
    out, start, count, n = phase.copy(), 0, 0, len(phase)
    while start < n:
        slowest, fastest, stop, i = -np.inf, np.inf, start, start + 1
        while i < n and not breaks[i] and slowest <= fastest:
            rise, run = phase[i] - phase[start], 1 / (i - start)
            stop = i if slowest <= rise * run <= fastest else stop
            slowest = max(slowest, (rise - tolerance) * run)
            fastest = min(fastest, (rise + tolerance) * run)
            i += 1
        for i in range(start + 1, stop):
            out[i] = phase[start] + (phase[stop] - phase[start]) * (i - start) / (stop - start)
        count += 1
        start = stop if start < stop < n - 1 and not breaks[stop + 1] else stop + 1
    return out, count


@kernel
def _mean_cycle(
    values: np.ndarray, phase: np.ndarray, active: np.ndarray, phases: int
) -> tuple[np.ndarray, float]:
    """The mean cycle along the cells, and the number of cycles.

    Changes are averaged instead of values, so that drift between cycles does not matter.
    """
    (m, n), seen = values.shape, np.zeros(phases)
    change, level = np.zeros((phases, m)), np.zeros((phases, m))
    for i in range(1, n):
        start, stop = phase[i - 1], max(phase[i], phase[i - 1] + 1e-9)
        for k in range(int(start), int(stop) + 1 if active[i] else 0):
            part, row = min(stop, k + 1) - max(start, k), change[k % phases]
            seen[k % phases] += part
            part /= stop - start
            for j in range(m):
                row[j] += part * (values[j, i] - values[j, i - 1])
    for j in range(m):
        drift = 0.0
        for k in range(phases):
            change[k, j] /= max(seen[k], 1.0)
            drift += change[k, j] / phases
        for k in range(phases):
            change[k, j] -= drift
            level[k, j] = level[k - 1, j] + change[k - 1, j] if k else 0.0
    model = np.empty((m, n))
    for i in range(n):
        k, part = int(phase[i]) % phases, phase[i] - int(phase[i])
        for j in range(m):
            model[j, i] = level[k, j] + part * change[k, j]
    return model, seen.sum() / phases
