"""The rest: the level at which a series dwells in each cycle.

Each phase has a level in each cycle, so that a drift from cycle to cycle does not matter. The
series *dwells* there if, of the time that it spends around that level, most is close to it.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import TINY
from xrcycles.core.search.alignment import Alignment

# The cycles that are compared, and the cells of each that tell how its time is spent.
CYCLES, PROBES = 48, 128
# Two states are close within this share of a cycle's swing, or within twice the noise.
CLOSE = 0.05
# They are around each other within this many times that distance.
AROUND = 4
# A series dwells if this share of its time around a level is close to it. A sine has a half.
DWELLING = 0.58
# With this share in the mean cycle, a rest is plain. That between heartbeats is not.
PLAINLY_DWELLING = 0.8
# A rest takes this share of the time that the series spends at its commonest level.
LEAST_DWELL = 0.12
# It also takes this share of a cycle.
LEAST_TIME = 0.05
# A duration varies if it is typically this share longer or shorter.
VARYING = 0.12


class Rest(NamedTuple):
    phases: np.ndarray  # Whether each is in it. None is, if the series does not rest.
    plain_share: float = 0.0  # The share of the time that it takes, if it is plain.


def rest_of(alignment: Alignment) -> Rest:
    """Of the levels at which the series dwells, one whose duration varies as a wait's does, or else
    a long one. Of those it is the lowest, as a machine rests switched off."""
    turned, values = alignment.turned, alignment.cells.values.T * alignment.weight
    first, last = turned[[0, -1]] / alignment.phases
    cycles = np.unique(np.linspace(first + 1, last - 1, CYCLES).astype(int))
    # Over (cycle, phase): the cell at which each phase is entered, and the middle one of its visit.
    entered = turned.searchsorted(
        cycles[:, None] * alignment.phases + np.arange(alignment.phases + 1)
    )
    entered = entered.clip(max=len(turned) - 1)
    middle, length = (entered[:, :-1] + entered[:, 1:]) // 2, entered[:, -1] - entered[:, 0]
    levels = values[middle]
    probes = values[entered[:, :1] + length[:, None] * np.arange(PROBES) // PROBES]

    between_phases, to_probes = _distances(levels, levels), _distances(levels, probes)
    swing = np.median(between_phases.max(axis=(1, 2)))
    bends = np.linalg.norm(np.diff(values, 2, axis=0), axis=1).take(middle - 1, mode="clip")
    radius = max(CLOSE * swing, 2 * np.median(bends, axis=0).min())
    close, around = ((to_probes <= reach * radius).mean(axis=2) for reach in (1, AROUND))

    share = np.median(close, axis=0)
    dwells = (length @ close >= DWELLING * length @ around) & (AROUND * radius < swing)
    dwells &= share >= max(LEAST_DWELL * share.max(), LEAST_TIME)
    if not dwells.any():
        return Rest(dwells)

    time = close * length[:, None]
    change = np.median(abs(time - np.roll(time, 1, axis=0)), axis=0)
    variation = change / (np.median(time, axis=0) + TINY)
    varies = dwells & (variation > VARYING) & (variation * share > 4 / PROBES)
    rivals = varies if varies.any() else dwells & (share > share[dwells].max() / 3)
    lowest = np.argmin(np.where(rivals, np.median(levels.sum(axis=2), axis=0), np.inf))

    # A run may pass that level too. The rest is the stretch of phases that stays there longest.
    is_close = np.median(between_phases, axis=0) <= radius
    stretches = _stretches(is_close)
    stay = stretches @ np.diff(entered).sum(axis=0) + share
    phases = stretches[np.argmax(stay * (is_close[lowest] & dwells))]
    return Rest(phases, _plain_share(alignment, phases))


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between the rows of two stacks of matrices."""
    squares = (first**2).sum(axis=2)[..., None] + (second**2).sum(axis=2)[:, None]
    return np.sqrt(np.maximum(squares - 2 * first @ second.swapaxes(1, 2), 0))


def _stretches(is_close: np.ndarray) -> np.ndarray:
    """Over (phase, phase): the unbroken stretch around each phase that is close to it."""
    phases = np.arange(len(is_close))
    inside = np.eye(len(phases), dtype=bool)
    for way in (1, -1):
        ring = phases[:, None], (phases[:, None] + way * phases) % len(phases)
        inside[ring] |= np.logical_and.accumulate(is_close[ring], axis=1)
    return inside


def _plain_share(alignment: Alignment, phases: np.ndarray) -> float:
    """This is measured in the mean cycle, where no noise hides the small waves."""
    shape = alignment.shape
    distance = np.linalg.norm(shape - np.median(shape[phases], axis=0), axis=1)[alignment.phase]
    close, around = (np.mean(distance <= reach * CLOSE * distance.max()) for reach in (1, AROUND))
    return float(close) if close > PLAINLY_DWELLING * around else 0.0
