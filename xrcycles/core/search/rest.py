"""The rest: the level at which a series dwells in each cycle.

Each phase has a level in each cycle, so that a drift from cycle to cycle does not matter. The
series *dwells* there if, of the time that it spends around that level, most is close to it. The
search may line up one product's rest with the middle of another's run, so a cycle *borrows* the
level of another if it spends far longer at that.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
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
# A rest takes this share of a cycle.
LEAST_TIME = 0.05
# A duration varies if it is typically this share longer or shorter.
VARYING = 0.12
# An unbroken stay is long if it takes this share of the cycle. Other visits then do not count.
LONG_STAY = 0.18
# A cycle takes another's level for its own if it spends this many times as long close to that.
BORROWING = 2


class Rest(NamedTuple):
    phases: np.ndarray  # Whether each is in it. None is, if the series does not rest.
    cells: np.ndarray  # The same of each cell.
    plain_share: float = 0.0  # The share of the time that it takes, if it is plain.

    @property
    def first_phase(self) -> int:
        return int(np.argmax(self.phases & ~quick.roll(self.phases, 1)))


def rest_of(alignment: Alignment) -> Rest:
    """Of the levels at which the series dwells, one whose duration varies as a wait's does, or else
    a long one. Of those it is the lowest, as a machine rests switched off."""
    values = alignment.cells.values.T * alignment.weight
    entered = _entries(alignment)
    middle, length = (entered[:, :-1] + entered[:, 1:]) // 2, entered[:, -1] - entered[:, 0]
    own_levels = values[middle]
    probes = values[entered[:, :1] + length[:, None] * np.arange(PROBES) // PROBES]

    between_phases = _squared_distances(own_levels, own_levels)
    swing = quick.median(np.sqrt(between_phases.max(axis=(1, 2)).clip(0)))
    bends = quick.norm(np.diff(values, 2, axis=0)).take(middle - 1, mode="clip")
    radius = max(CLOSE * swing, 2 * quick.median(bends).min())
    levels, to_probes, common = _levels(own_levels, probes, radius)
    is_close, is_around = to_probes <= radius**2, to_probes <= (AROUND * radius) ** 2

    close = _count(is_close) / PROBES
    share = quick.median(close)
    dwells = length @ close >= DWELLING * length @ _count(is_around) / PROBES
    (unsure,) = np.nonzero(~dwells & (share > LONG_STAY))
    stay = _longest_stay(is_close[:, unsure])
    is_plateau = length @ stay >= DWELLING * length @ _longest_stay(is_around[:, unsure])
    dwells[unsure] = is_plateau & (quick.median(stay) > LONG_STAY)
    dwells &= (share >= LEAST_TIME) & (AROUND * radius < swing)
    if not dwells.any():
        return Rest(dwells, dwells[alignment.phase])

    time = close * length[:, None]
    change = quick.median(abs(time - quick.roll(time, 1)), axis=0)
    variation = change / (quick.median(time, axis=0) + TINY)
    varies = dwells & (variation > VARYING) & (variation * share > 4 / PROBES)
    rivals = varies if varies.any() else dwells & (share > share[dwells].max() / 3)
    lowest = np.argmin(np.where(rivals, quick.median(levels.sum(axis=2), axis=0), np.inf))

    # A run may pass that level too. The rest is the stretch of phases that stays there longest.
    stretches = _stretches(quick.median(np.sqrt(between_phases.clip(0))) <= radius)
    at_level = quick.norm(own_levels - levels[:, [lowest]]) <= radius
    time_there = stretches @ (np.diff(entered) * at_level).sum(axis=0) + share
    phases = stretches[np.argmax(time_there * dwells)]
    cells = _resting_cells(alignment, values, phases, common[lowest], radius)
    return Rest(phases, cells, _plain_share(alignment, phases))


def cycle_numbers(alignment: Alignment, phases: np.ndarray) -> np.ndarray:
    """Over the cells. Cycles are counted from outside the rest's `phases`, so none parts a rest."""
    return (alignment.turned - np.argmin(phases)) // alignment.phases


def distance_from_rest(alignment: Alignment, phases: np.ndarray) -> np.ndarray:
    """Over the phases of the mean cycle, of which these are in the rest."""
    shape = alignment.shape
    return np.linalg.norm(shape - quick.median(shape[phases], axis=0), axis=1)


def _entries(alignment: Alignment) -> np.ndarray:
    """Over (cycle, phase) of some cycles: the cell at which a phase begins, and the next cycle."""
    turned, phases = alignment.turned, alignment.phases
    first, last = turned[[0, -1]] / phases
    cycles = quick.unique(np.linspace(first + 1, last - 1, CYCLES).astype(int))
    entered = turned.searchsorted(cycles[:, None] * phases + np.arange(phases + 1))
    return entered.clip(max=len(turned) - 1)


def _levels(
    own: np.ndarray, probes: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each phase's level in each cycle, how far the probes are from it, and the common level.

    The distances are squared. A phase's common level is of the cycle in which it lasts longest.
    """
    to_probes = _squared_distances(own, probes)
    at_own = _count(to_probes <= radius**2)
    common = own[at_own.argmax(axis=0), np.arange(own.shape[1])]
    from_common = _squared_distances(common[None], probes)
    borrows = _count(from_common <= radius**2) > BORROWING * at_own
    to_probes[borrows] = from_common[borrows]
    return np.where(borrows[..., None], common, own), to_probes, common


def _count(is_there: np.ndarray) -> np.ndarray:
    """Along the last axis, which is that of the probes. They are few enough to count in bytes."""
    return np.add.reduce(is_there.view(np.uint8), -1, np.uint8).astype(int)


def _longest_stay(is_there: np.ndarray) -> np.ndarray:
    """The share of the last axis, which is a ring, that the longest unbroken stay takes."""
    twice = np.zeros((*is_there.shape[:-1], 2 * PROBES + 1), bool)
    twice[..., 1 : PROBES + 1] = twice[..., PROBES + 1 :] = is_there
    flat, longest = np.append(twice, False), np.zeros(is_there.shape[:-1], int)
    before, last = np.flatnonzero(flat[1:] != flat[:-1]).reshape(-1, 2).T
    np.maximum.at(longest.ravel(), before // twice.shape[-1], last - before)
    return np.minimum(longest / PROBES, 1)


def _resting_cells(
    alignment: Alignment, values: np.ndarray, phases: np.ndarray, common: np.ndarray, radius: float
) -> np.ndarray:
    """Those in these phases. In a cycle that borrows the `common` level, those close to that."""
    cycle, in_run = cycle_numbers(alignment, phases), np.argmin(phases)
    middle = quick.median((np.flatnonzero(phases) - in_run) % alignment.phases) + in_run
    own = values[alignment.turned[:-1].searchsorted(cycle * alignment.phases + middle)]
    at_own, at_common = (quick.norm(values - level) <= radius for level in (own, common))
    cycle -= cycle[0]
    borrows = np.bincount(cycle, at_common) > BORROWING * np.bincount(cycle, at_own)
    return np.where(borrows[cycle], at_common, phases[alignment.phase])


def _squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between the rows of two stacks of matrices: -2ab + a² + b², all in one product."""
    left, right = (np.ones((*each.shape[:2], each.shape[2] + 2)) for each in (first, second))
    left[..., :-2], left[..., -2] = -2 * first, np.einsum("ijk,ijk->ij", first, first)
    right[..., :-2], right[..., -1] = second, np.einsum("ijk,ijk->ij", second, second)
    return left @ right.swapaxes(1, 2)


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
    distance = distance_from_rest(alignment, phases)[alignment.phase]
    close, around = (np.mean(distance <= reach * CLOSE * distance.max()) for reach in (1, AROUND))
    return float(close) if close > PLAINLY_DWELLING * around else 0.0
