"""Where a cycle without a wait starts: as its rest ends, where motion sets in, or at its trough."""

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import TINY, centres
from xrcycles.core.search.alignment import Alignment
from xrcycles.core.search.rest import LONG_STAY, Rest, distance_from_rest

# A mean cycle with this share of its energy in one sine is a wave.
WAVE = 0.9
# In cycles: the time before and after a phase over which the speeds are compared.
ONSET = 0.03
# A cycle has plainly left its rest at this share of its farthest distance from that.
AWAY = 0.25
# Of the mean speed: any less is as good as none.
STANDSTILL = 0.1


def starting_phase(alignment: Alignment, rest: Rest) -> float:
    waves = np.fft.rfft(alignment.shape, axis=0)[1:]
    power = abs(waves) ** 2
    if rest.phases.any() or power[0].sum() < WAVE * power.sum():
        return _onset(alignment, rest)
    # The largest sensor decides where they cancel, as the three phases of a current do.
    trough = np.angle(-waves[0] @ power[0]) / (2 * np.pi)
    return float(-trough % 1 * alignment.phases + 1 / 2)


def _onset(alignment: Alignment, rest: Rest) -> float:
    """Where the speed rises most on a log scale, on which a gentle start outweighs a jerk."""
    speed = _speed(alignment)
    points = np.arange(len(speed))
    after = np.exp(-((points - points[:, None]) % len(speed)) / (ONSET * len(speed)))
    before = np.roll(after.T, -1, axis=1)
    rise = (after - before) @ np.log(speed + STANDSTILL * speed.mean() + TINY)
    return float(
        np.argmax(rise * _fitness(alignment, rest).repeat(alignment.parts)) / alignment.parts
    )


def _fitness(alignment: Alignment, rest: Rest) -> np.ndarray:
    """How fit each phase is for a start: from a long rest until the cycle has plainly left it.

    Without one, a lower phase is fitter, as a machine starts from being switched off.
    """
    shape = alignment.shape
    if rest.phases[alignment.phase].mean() <= LONG_STAY:
        height = quick.roll(shape.sum(axis=1), 1)
        return (1 + (height.max() - height) / (np.ptp(height) + TINY)) ** 2
    first, distance = rest.first_phase, distance_from_rest(alignment, rest.phases)
    way = np.argmax(quick.roll((distance > AWAY * distance.max()) & ~rest.phases, -first))
    return (np.arange(len(shape)) - first) % len(shape) <= way


def _speed(alignment: Alignment) -> np.ndarray:
    """Of the mean cycle, at as many points to a phase as a cell has parts.

    Changes are averaged, so that noise cancels and drift does not matter.
    """
    parts, cells, count = alignment.parts, alignment.cells, alignment.parts * alignment.phases
    position = centres(len(alignment.fine))
    turned = np.interp(position, centres(len(cells.times)), alignment.turned + 1 / 2)
    is_known = ~(alignment.paused | cells.breaks | quick.roll(cells.breaks, -1)).repeat(parts)
    point = (turned[is_known] * parts).astype(int) % count
    change = np.gradient(alignment.fine, axis=0)[is_known] * alignment.weight
    velocity = np.array([np.bincount(point, channel, count) for channel in change.T])
    return np.linalg.norm(velocity, axis=0) / np.maximum(np.bincount(point, minlength=count), 1)
