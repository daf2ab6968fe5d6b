"""Where in the typical cycle the boundaries go, and which part of it times them."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.alignment import shape_at, stretches
from xrcycles.core.auto.model import Model

SLOW = 0.6  # Of the mean speed through the state space: the slower than this, the stiller.
REST = 0.03  # The least stillness times length of a rest, in cycles.
RIVAL = 0.85  # Of rests this close to the stillest, the lowest wins: a machine rests switched off.
# A cycle with most of its energy in one sine is slow at its turning points, and needs more.
WAVE, WAVE_REST = (0.7, 0.9), 0.125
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


def landmark(model: Model) -> float:
    """Where motion starts after the stillest rest; for a cycle without rest, its trough."""
    shape = model.shape * model.weight
    rests = _rests(model)
    if len(rests):
        level = shape_at(shape, rests[:, :2].mean(axis=1)).sum(axis=1)
        rivals = rests[:, 2] >= RIVAL * rests[:, 2].max()
        return float(rests[np.argmin(np.where(rivals, level, np.inf)), 1] % 1)
    waves = np.fft.rfft(shape, axis=0)[1]
    wave = waves.sum()
    if abs(wave) < abs(waves).sum() / 5:  # The sensors cancel, as three phases of a current do.
        wave = waves[np.argmax(abs(waves) > abs(waves).max() / 2)]
    return float((0.5 - np.angle(wave) / (2 * np.pi)) % 1)


def _reach(model: Model) -> int:
    """Speed is measured from this many phases before to this many after."""
    return max(model.fine // 2, 1)


def _motion(model: Model) -> np.ndarray:
    """The squared speed at each phase, less what the noise left in the mean adds."""
    shape, reach = model.shape * model.weight, _reach(model)
    change = np.sum((np.roll(shape, -reach, 0) - np.roll(shape, reach, 0)) ** 2, axis=1)
    noise = (
        2 * model.jitter / model.n_cycles * np.count_nonzero(model.weight > model.weight.max() / 3)
    )
    return np.maximum(change - noise, change / 20) / (2 * reach) ** 2


def _rests(model: Model) -> np.ndarray:
    """The phases at which each rest begins and ends, and its stillness times its length."""
    power = model.power
    speed, rests = np.sqrt(_motion(model)), [np.empty((0, 3))]
    first, phases = int(speed.argmax()), len(speed)
    slowness = 1 - np.roll(speed / (speed.mean() or 1), -first) / SLOW
    least = np.interp(power[1] / power.sum(), WAVE, (REST, WAVE_REST))
    for start, stop in stretches(slowness > 0):
        slow = slowness[start:stop]
        if slow @ slow >= least * phases:
            still = np.flatnonzero(slow >= slow.max() / 2) + start + first
            ends = still[0] - _reach(model), still[-1] + 1 + _reach(model)
            rests.append(np.array([[*ends, slow @ slow]]) / phases)
    return np.concatenate(rests)


def window(model: Model, phase: float, step: float) -> Window:
    """The shortest window that times a boundary well; the speed may change beyond it.

    It lies after the boundary if the cycle has a rest, whose length is apt to vary.
    """
    phases, motion = len(model.shape), _motion(model)
    needed = max(LEAST_MOTION * motion.sum(), model.jitter / (PRECISION * phases) ** 2)
    shortest = min(FEWEST_SAMPLES * step / model.period, 1)
    forward = len(_rests(model)) > 0
    for length in np.linspace(max(shortest, 1 / 8), 1, 29):
        lead = LEAD if forward else length / 2
        at = phase - lead + np.arange(round(length * phases) + 1) / phases
        inside = shape_at(motion[:, None], at)[:, 0]
        if inside.sum() >= needed:
            break
    pivot = float(np.interp(inside.sum() / 2, inside.cumsum(), np.arange(len(at)) + 0.5))
    return Window(phase, shape_at(model.shape * model.weight, at), pivot, pivot - lead * phases)
