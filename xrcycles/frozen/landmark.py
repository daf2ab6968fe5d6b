"""Where in the typical cycle the boundaries go, and which part of it times them."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import running_total
from xrcycles.frozen.typical import Typical

LEAD = 0.03  # Cycles before the boundary at which its window opens.
LEAST_MOTION = 0.15  # The share of the cycle's motion that a window holds at least,
FEWEST_SAMPLES = 16  # and the samples.
LEFT_OUT = 0.01  # The share of a window's energy that may lie off the axes that time it.
LENGTHS = np.linspace(0, 1, 29)  # Of the windows tried, from the shortest to a whole cycle.
PRECISION = 5e-4  # In cycles. A window grows until noise moves a boundary by less than this.


class Window(NamedTuple):
    """The part of the typical cycle that times a boundary. Phases are in cycles."""

    phase: float  # Of the boundary.
    axes: np.ndarray  # (channel, axis): the principal components of the weighted channels in it.
    shape: np.ndarray  # (axis, point)
    pivot: float  # The point of the shape in the middle of its motion,
    lever: float  # and how many points before it the boundary is.


def _reach(cycle: Typical) -> int:
    """Speed is measured from this many phases before to this many after."""
    return max(cycle.fine // 2, 1)


def _motion(cycle: Typical) -> np.ndarray:
    """The squared speed at each phase, less what the noise left in the mean adds."""
    shape, reach = cycle.shape * cycle.weight, _reach(cycle)
    ring = np.concatenate([shape[-reach:], shape, shape[:reach]])
    change = np.square(ring[2 * reach :] - ring[: -2 * reach]).sum(axis=1)
    n_channels = np.count_nonzero(cycle.weight > cycle.weight.max() / 3)
    noise = 2 * cycle.jitter / cycle.n_cycles * n_channels
    return np.maximum(change - noise, change / 20) / (2 * reach) ** 2


def window(cycle: Typical, phase: float, side: int) -> Window:
    """The shortest window that times a boundary well; the speed may change beyond it.

    It lies after the boundary (`side` 1), before it (-1) or around it (0). It is to keep out of a
    rest, whose length is apt to vary.
    """
    phases, motion = len(cycle.shape), _motion(cycle)
    needed = max(LEAST_MOTION * motion.sum(), cycle.jitter / (PRECISION * phases) ** 2)
    shortest = min(max(FEWEST_SAMPLES * cycle.step / cycle.length, 1 / 8), 1)
    lengths = shortest + (1 - shortest) * LENGTHS
    leads = lengths * (1 - side) / 2 + LEAD * side
    firsts = np.rint((phase - leads) % 1 * phases).astype(int)
    counts = np.rint(lengths * phases).astype(int)
    running = running_total(np.concatenate([motion] * 3))
    enough = running[firsts + counts + 1] - running[firsts] >= needed
    chosen = enough.argmax() if enough.any() else -1
    lead, points = leads[chosen], np.arange(counts[chosen] + 1)
    inside = _at(
        np.concatenate([cycle.shape, motion[:, None]], axis=1), phase - lead + points / phases
    )
    shape, moved = inside[:, :-1], inside[:, -1].cumsum()
    pivot = float(np.interp(moved[-1] / 2, moved, points + 0.5))
    axes = _principal_axes(shape * cycle.weight) * cycle.weight
    return Window(phase, axes.T.copy(), axes @ shape.T, pivot, pivot - lead * phases)


def _principal_axes(shape: np.ndarray) -> np.ndarray:
    """The few that hold nearly all of a shape over (point, channel), however many its channels."""
    centred = shape - shape.sum(axis=0) / len(shape)
    energy, axes = np.linalg.eigh(centred.T @ centred)
    negligible = energy.cumsum()[:-1].searchsorted(LEFT_OUT * energy.sum())
    return axes.T[negligible:]


def _at(shape: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """A cycle over (point, channel), interpolated at each phase."""
    position = phase * len(shape)
    left, part = np.floor(position).astype(int), position[:, None] % 1
    return (1 - part) * shape[left % len(shape)] + part * shape[(left + 1) % len(shape)]
