"""Where in the typical cycle the boundaries go, and which part of it times them."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.typical import Typical

REST_SPEED = 0.6  # Of the mean speed through the state space. A rest is slower.
MIN_REST = 0.03  # In cycles: the least length of a rest, weighted by how still it is.
# A cycle with this much of its energy in one sine is slow at its turning points, and a rest must
# then be longer to count.
SINE_SHARES, MIN_SINE_REST = (0.7, 0.9), 0.125
NEARLY_STILLEST = 0.6  # Of such rests the lowest wins, since a machine rests switched off.
LEAD = 0.03  # Cycles before the boundary at which its window opens.
LEAST_MOTION = 0.15  # The share of the cycle's motion that a window holds at least,
FEWEST_SAMPLES = 16  # and the samples.
PRECISION = 5e-4  # In cycles. A window grows until noise moves a boundary by less than this.


class Window(NamedTuple):
    """The part of the typical cycle that times a boundary. Phases are in cycles."""

    phase: float  # Of the boundary.
    shape: np.ndarray  # Weighted, over (cell, sensor).
    pivot: float  # The cell of the shape in the middle of its motion,
    lever: float  # and how many cells before it the boundary is.


def landmarks(cycle: Typical, dwelling: np.ndarray) -> tuple[float, float]:
    """The phases at which the stillest rest ends and begins; without rest, the trough and NaN.

    A rest counts for more the longer the series waits in it, by its `dwelling` in each phase.
    """
    shape = cycle.shape * cycle.weight
    rests = _rests(cycle)
    if len(rests):
        level = _at(shape, rests[:, :2].mean(axis=1)).sum(axis=1)
        turns, part = np.divmod(rests[:, :2], 1)
        spent = np.diff(turns + np.interp(part, cycle.pace, np.append(0, dwelling.cumsum())))
        stillness = rests[:, 2] * (spent / np.diff(rests[:, :2]))[:, 0]
        rivals = stillness >= NEARLY_STILLEST * stillness.max()
        end, start = rests[np.argmin(np.where(rivals, level, np.inf)), :2] % 1
        return float(start), float(end)
    waves = np.fft.rfft(shape, axis=0)[1]
    wave = waves.sum()
    if abs(wave) < abs(waves).sum() / 5:  # The sensors cancel, as three phases of a current do.
        wave = waves[np.argmax(abs(waves) > abs(waves).max() / 2)]
    return float((0.5 - np.angle(wave) / (2 * np.pi)) % 1), np.nan


def _reach(cycle: Typical) -> int:
    """Speed is measured from this many phases before to this many after."""
    return max(cycle.fine // 2, 1)


def _motion(cycle: Typical) -> np.ndarray:
    """The squared speed at each phase, less what the noise left in the mean adds."""
    shape, reach = cycle.shape * cycle.weight, _reach(cycle)
    change = np.sum((np.roll(shape, -reach, 0) - np.roll(shape, reach, 0)) ** 2, axis=1)
    noise = (
        2 * cycle.jitter / cycle.n_cycles * np.count_nonzero(cycle.weight > cycle.weight.max() / 3)
    )
    return np.maximum(change - noise, change / 20) / (2 * reach) ** 2


def _rests(cycle: Typical) -> np.ndarray:
    """The phases at which each rest begins and ends, and its stillness times its length."""
    power = np.sum(abs(np.fft.rfft(cycle.shape * cycle.weight, axis=0)) ** 2, axis=1)
    speed, rests = np.sqrt(_motion(cycle)), [np.empty((0, 3))]
    first, phases = int(speed.argmax()), len(speed)
    slowness = 1 - np.roll(speed / (speed.mean() or 1), -first) / REST_SPEED
    least = np.interp(power[1] / (power.sum() or 1), SINE_SHARES, (MIN_REST, MIN_SINE_REST))
    edges = np.flatnonzero(np.diff(slowness > 0, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        slow = slowness[start:stop]
        if slow @ slow >= least * phases:
            still = np.flatnonzero(slow >= slow.max() / 2) + start + first
            ends = still[0] - _reach(cycle), still[-1] + 1 + _reach(cycle)
            rests.append(np.array([[*ends, slow @ slow]]) / phases)
    return np.concatenate(rests)


def window(cycle: Typical, phase: float, side: int) -> Window:
    """The shortest window that times a boundary well; the speed may change beyond it.

    It lies after the boundary (`side` 1), before it (-1) or around it (0). It is to keep out of a
    rest, whose length is apt to vary.
    """
    phases, motion = len(cycle.shape), _motion(cycle)
    needed = max(LEAST_MOTION * motion.sum(), cycle.jitter / (PRECISION * phases) ** 2)
    shortest = min(FEWEST_SAMPLES * cycle.step / cycle.length, 1)
    lengths = np.linspace(max(shortest, 1 / 8), 1, 29)
    leads = {1: 0 * lengths + LEAD, -1: lengths - LEAD, 0: lengths / 2}[side]
    firsts, counts = np.round((phase - leads) % 1 * phases).astype(int), np.round(lengths * phases)
    running = np.append(0, np.tile(motion, 3).cumsum())
    enough = running[firsts + counts.astype(int) + 1] - running[firsts] >= needed
    chosen = enough.argmax() if enough.any() else -1
    lead = leads[chosen]
    at = phase - lead + np.arange(counts[chosen] + 1) / phases
    inside = _at(motion[:, None], at)[:, 0]
    pivot = float(np.interp(inside.sum() / 2, inside.cumsum(), np.arange(len(at)) + 0.5))
    return Window(phase, _at(cycle.shape * cycle.weight, at), pivot, pivot - lead * phases)


def _at(shape: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """A cycle over (point, channel), interpolated at each phase."""
    position = phase * len(shape)
    left, part = np.floor(position).astype(int), position[:, None] % 1
    return (1 - part) * shape[left % len(shape)] + part * shape[(left + 1) % len(shape)]
