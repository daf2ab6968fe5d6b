"""Where a cycle without a wait starts: where something changes.

That is where motion sets in after its stillest stretch, or else at a step, or else at its trough.
"""

import numpy as np

from xrcycles.core.search.alignment import Alignment

SLOW = 0.6  # Of the mean speed. Slowness rises from 0 there to 1 at a standstill.
# In cycles: the least length of a slow stretch, weighted by its squared slowness. A cycle with the
# second of these shares of its energy in one sine is slow where it turns, and needs the second.
LEAST_STILLNESS, SINE_SHARES = (0.02, 0.125), (0.7, 0.9)
NEARLY_STILLEST = 0.5  # Of such stretches the lowest wins, since a machine rests switched off.
SHARP = 5  # A change this many times faster than is usual in the cycle is a step.


def starting_phase(alignment: Alignment) -> float:
    shape, speed = _finely(alignment)
    parts = alignment.parts
    has_step = speed.max() > SHARP * np.median(speed)
    onset = _onset(shape, speed)
    if onset is not None:
        after = speed.take(int(onset) + np.arange(3 * parts), mode="wrap")
        if after.max() > speed.max() / SHARP or not has_step:
            return onset / parts
    return (float(speed.argmax()) + 0.5 if has_step else _trough(shape)) / parts


def _finely(alignment: Alignment) -> tuple[np.ndarray, np.ndarray]:
    """The mean cycle by its weights, and its speed, with as many parts to a phase as a cell has."""
    parts, count = alignment.parts, alignment.parts * alignment.phases
    turned = np.convolve(np.pad(alignment.turned + 0.5, 1, "edge"), np.ones(3) / 3, "valid")
    position = (np.arange(len(alignment.fine)) + 0.5) / parts - 0.5
    point = (np.interp(position, np.arange(len(turned)), turned) * parts).astype(int) % count

    # Changes are averaged, so that noise cancels and drift does not matter.
    known = ~(
        alignment.paused | alignment.cells.breaks | np.roll(alignment.cells.breaks, -1)
    ).repeat(parts)
    change = np.gradient(alignment.fine, axis=0)[known] * alignment.weight
    total = np.transpose([np.bincount(point[known], channel, count) for channel in change.T])
    velocity = total / np.maximum(np.bincount(point[known], minlength=count), 1)[:, None]
    speed = np.linalg.norm(velocity, axis=1)
    if parts > 2:
        speed = (np.roll(speed, 1) + 2 * speed + np.roll(speed, -1)) / 4
    return (alignment.shape * alignment.weight).repeat(parts, axis=0), speed


def _onset(shape: np.ndarray, speed: np.ndarray) -> float | None:
    """The phase at which the stillest stretch ends."""
    phases, first = len(speed), int(speed.argmax())
    slowness = np.roll(1 - speed / (SLOW * speed.mean() + 1e-12), -first)  # None wraps around.
    power = np.square(abs(np.fft.rfft(shape, axis=0))).sum(axis=1)
    least = phases * np.interp(power[1] / (power.sum() + 1e-20), SINE_SHARES, LEAST_STILLNESS)
    ends = np.flatnonzero(np.diff(slowness > 0, prepend=False, append=False)).reshape(-1, 2)
    stillness = np.array([slowness[start:stop] @ slowness[start:stop] for start, stop in ends])
    if not (stillness >= least).any():
        return None

    level = np.roll(shape.sum(axis=1), -first)[ends.sum(axis=1) // 2]
    rivals = stillness >= max(least, NEARLY_STILLEST * stillness.max())
    start, stop = ends[np.argmin(np.where(rivals, level, np.inf))]
    half = slowness[start:stop].max() / 2
    last = start + np.flatnonzero(slowness[start:stop] >= half)[-1]
    way = (slowness[last] - half) / (slowness[last] - slowness[(last + 1) % phases] + 1e-12)
    return float(first + last + way + 1) % phases


def _trough(shape: np.ndarray) -> float:
    waves = np.fft.rfft(shape, axis=0)[1]
    wave = waves.sum()
    if abs(wave) < abs(waves).sum() / 5:  # The sensors cancel, as three phases of a current do.
        wave = waves[abs(waves).argmax()]
    return float((0.5 - np.angle(wave) / (2 * np.pi)) % 1 * len(shape) + 0.5)
