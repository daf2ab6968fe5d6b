"""The phase of every cell in the typical cycle.

This is the paper's repetitive series made literal: each cycle follows one path, at its own
speed. The best reparameterisation is found by dynamic programming.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.cells import Cells
from xrcycles.core.auto.drift import levelled, running_mean, trend
from xrcycles.core.jit import kernel, signed, summing_kernel

# The cost of advancing 0 to 4 phases in a cell, against a gain of 1 for a cell that fits exactly.
EFFORT = np.array([1.0, 0.0, 1.0, 2.2, 3.6])
REACH = len(EFFORT) - 1
STIFFNESS = 0.12  # What that cost is multiplied by without noise,
NOISE_STIFFNESS = 0.5  # and what each unit of misfit adds.
SWITCH = 0.2  # The cost of falling idle or starting again, in cycles that fit exactly.
WEAKEST = 0.35  # Cycles are amplified to the typical size, from no less than this share of it.
STILL = 0.03  # Of the usual motion; with less, a machine stands still.
STANDSTILLS = ((1.5, STILL), (5, 0.1))  # Over more cycles, noise may excuse up to this share.
SPARSE = 4  # Cells count less where a cycle has fewer samples than this.
IDLE, RESUMED = -1, 5


class Alignment(NamedTuple):
    """Over the cells."""

    phase: np.ndarray  # In cycles, never falling within a stretch of activity; NaN while idle.
    baseline: np.ndarray  # The drift of each sensor.
    gain: np.ndarray  # The local size of the cycles.
    still: np.ndarray  # Where the machine plainly stands.


def support(cells: Cells, period: float) -> np.ndarray:
    """How far each cell can be trusted, from 0 to 1."""
    return (period / SPARSE / np.maximum(cells.coarseness, period / SPARSE)) ** 2


def align(
    cells: Cells,
    period: float,
    shape: np.ndarray,
    weight: np.ndarray,
    misfit: float,
    earlier: Alignment | None = None,
) -> Alignment:
    """Align cells with the `shape` over (phase, sensor), a cycle being as many cells as phases.

    An `earlier` alignment lets the drift be told from the cycle exactly.
    """
    phases, target = len(shape), shape * weight
    # A machine stands still far from its mean, which is not to be taken for drift.
    still = _standstill(cells.values, target, weight, misfit) if earlier is None else earlier.still
    if still.any():
        values = np.where(still[:, None], np.nan, cells.values)
        cells = Cells(values, cells.times, np.where(still, np.inf, cells.coarseness))
    if earlier is None:
        baseline = trend(cells.values, 3 * phases)
    else:
        cycle = earlier.gain[:, None] * shape_at(shape, earlier.phase)
        baseline = trend(cells.values - cycle, 2 * phases)
        baseline = np.where(np.isnan(baseline), earlier.baseline, baseline)
    size = np.sqrt(np.mean(np.sum(target**2, axis=1)))
    state = levelled(cells.values, baseline, weight / size, np.ones(len(baseline)), 0.0)
    gain = _local_size(state, np.isfinite(cells.coarseness), phases, misfit)
    state /= gain[:, None]
    trust = np.where(np.isinf(cells.coarseness), -1.0, support(cells, period))
    effort = EFFORT * (STIFFNESS + NOISE_STIFFNESS * min(misfit, 2.0))
    path = _best_path(state, trust, np.ascontiguousarray(target.T / size), effort, SWITCH * phases)
    phase = np.full(len(path), np.nan)
    for start, stop in stretches(path != IDLE):
        advance = np.cumsum(np.diff(path[start:stop], prepend=0) % phases) / phases
        phase[start:stop] = running_mean(advance, phases // 8 | 1)
    return Alignment(phase, baseline, gain, still)


def _standstill(
    values: np.ndarray, target: np.ndarray, weight: np.ndarray, misfit: float
) -> np.ndarray:
    """The cells of long stretches in which only noise moves, but for their ends."""
    phases, still = len(target), np.zeros(len(values), bool)
    energy, likeness = (np.sum(target * np.roll(target, lag, axis=0)) / phases for lag in (0, 1))
    # Spikes within one cell are as white as noise, so of them all variance must count.
    lag, usual = (1, likeness) if likeness > energy / 2 else (0, energy)
    for cycles, share in STANDSTILLS:
        window = round(cycles * phases)
        for start, stop in stretches(
            _motion(values, weight, window, lag) < usual * min(share, STILL + misfit)
        ):
            still[start + window // 10 : stop - 1 + window - window // 10] = True
    return still


@kernel
def _motion(values: np.ndarray, weight: np.ndarray, window: int, lag: int) -> np.ndarray:
    """From each cell on, the covariance at `lag`; at 1 that is the variance less white noise."""
    n, m = values.shape
    out, (products, total, count) = np.empty(max(n - window + 1, 0)), np.zeros((3, m))
    for i in range(1, n):
        for k, sign in ((i, 1.0), (i - window + 1, -1.0)):
            for j in range(m if k > 0 else 0):
                product = values[k, j] * values[k - lag, j]
                known = not np.isnan(product)
                products[j] += sign * product if known else 0.0
                total[j] += sign * (values[k, j] + values[k - lag, j]) / 2 if known else 0.0
                count[j] += sign if known else 0.0
        if i >= window - 1:
            motion, seen = 0.0, 0.0
            for j in range(m):
                share = 1 / max(count[j], 1.0)
                motion += weight[j] ** 2 * (products[j] * share - (total[j] * share) ** 2)
                seen = max(seen, count[j])
            out[i - window + 1] = motion if seen >= 0.9 * (window - 1) else np.inf
    return out


def _local_size(state: np.ndarray, present: np.ndarray, phases: int, misfit: float) -> np.ndarray:
    window = 2 * phases + 1
    energy, share = (
        running_mean(np.pad(series, phases), window)[phases:-phases]
        for series in (np.einsum("ij,ij->i", state, state), present.astype(float))
    )
    return np.sqrt(energy.clip(0) / share.clip(1 / window) / (1 + misfit)).clip(WEAKEST)


@kernel
def shape_at(shape: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The shape, interpolated at each phase."""
    phases, m = shape.shape
    out = np.full((len(phase), m), np.nan)
    for i in range(len(phase)):
        if not np.isnan(phase[i]):
            position = phase[i] % 1 * phases
            left, part = int(position) % phases, position - int(position)
            for j in range(m):
                out[i, j] = shape[left, j] + part * (shape[(left + 1) % phases, j] - shape[left, j])
    return out


def stretches(mask: np.ndarray) -> np.ndarray:
    """The start and stop of each stretch of true values."""
    walled = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(walled[1:] != walled[:-1]).reshape(-1, 2)


@summing_kernel
def _best_path(
    state: np.ndarray, trust: np.ndarray, target: np.ndarray, effort: np.ndarray, switch: float
) -> np.ndarray:
    """The phase of each cell that explains most, less effort. Negative trust marks an outage."""
    (n, m), phases = state.shape, target.shape[1]
    energy = np.zeros(phases)
    for j in range(m):
        energy += target[j] ** 2
    score, new = np.zeros(phases + REACH), np.empty(phases)
    came_by, left_from = np.empty((n, phases), np.int8), np.empty(n, np.int64)
    idle, leader, columns = 0.0, 0, np.uint64(phases)
    for i in range(n):
        toll = 0.0 if i == 0 or trust[i] < 0 or trust[i - 1] < 0 else switch
        for k in range(columns):
            best, move = idle - toll, RESUMED
            for advance in range(REACH + 1):
                offer = score[k + np.uint64(REACH - advance)] - effort[advance]
                best, move = (offer, advance) if offer > best else (best, move)
            new[k], came_by[i, k] = best - trust[i] * energy[k], move
        for j in range(np.uint64(m)):
            twice = 2 * trust[i] * state[i, j]
            for k in range(columns):
                new[k] += twice * target[j, k]
        stopping = score[REACH + leader] - toll
        left_from[i] = leader if stopping > idle else IDLE
        idle, top = max(idle, stopping), -np.inf
        for k in range(columns):
            score[k + np.uint64(REACH)] = new[k] if trust[i] >= 0 else -np.inf
        for k in range(REACH):
            score[k] = score[phases + k]
        for k in range(columns):
            leader, top = (signed(k), new[k]) if new[k] > top else (leader, top)

    path = np.empty(n, np.int64)
    at = leader if score[REACH + leader] > idle else IDLE
    for i in range(n - 1, -1, -1):
        path[i] = at
        if at == IDLE:
            at = left_from[i]
        else:
            at = IDLE if came_by[i, at] == RESUMED else (at - came_by[i, at]) % phases
    return path
