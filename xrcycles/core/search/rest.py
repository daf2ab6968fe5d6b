"""Where a series pauses: the rest in its mean cycle, and all stretches in that state."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.search.alignment import Alignment

# Distances, as shares of the mean cycle's width. A rest reaches as far as the second. The time
# spent within one of them is at least the share FLAT of that within the next wider; around the
# turning point of a wave it is half.
RADII, FLAT = (0.24, 0.06, 0.015), 0.64
MIN_REST, LONG_REST = 0.04, 0.22  # Of a cycle. A long one need not be flat; a sine's has 0.16.
BLURRED = 0.22  # Of a cycle: the most that lies near a plain rest, and is not in it.
SLOW = 0.6  # Of the usual speed: a brief rest is slower.
ACTIVE = 0.08  # Of that width: a phase farther from the rest is no pause, though noise hide it,
HELD = 4  # unless it lasts for more cells than this.
STEADY_SHARE = 0.1  # Of its length: what a rest counts for, besides how much that varies.
# Of rests that count for this share of the best, the lowest is the machine switched off.
RIVAL = 0.4

TOLERANCE = 2.6  # Times the departure that a channel stays within for 80 % of the rest.
STRICT_TOLERANCE = 8.0  # At most, times that for half of it. Normal noise needs 5.
SEEDS = 1024  # The cells that those are measured on.
LEAST_TOLERANCE = 0.01  # Of the departure that a sensor's runs reach,
STILL = 0.5  # and the most, for at least one channel. Else the rest is none.
TELLING = 0.4  # That channel has this share of the widest swing.
UNREST, MAX_EXCESS = 6.0, 25.0  # The excess that ends a pause, and the most that one cell adds.


class Pauses(NamedTuple):
    """Positions count narrow cells. An outage is a pause without any."""

    start: np.ndarray
    stop: np.ndarray
    length: np.ndarray  # In time, with any outage.
    is_still: np.ndarray  # Over the narrow cells, as is
    departure: np.ndarray  # the distance from the rest, by the channels' weights.


def rest_of(alignment: Alignment) -> np.ndarray:
    """The phases of the flat stretch in the mean cycle whose length varies most, in their order."""
    phases, shape = alignment.phases, alignment.shape * alignment.weight
    apart, share = _distances_and_shares(alignment)
    wide, near, narrow = (_stretches(apart <= radius) for radius in RADII)
    is_flat = (near @ share >= FLAT * (wide @ share)) | (narrow @ share >= FLAT * (near @ share))
    # A path may hold one phase while the series moves on, which would pass for a brief rest.
    speed, time = _speeds(alignment), near @ share
    is_slow = near @ (speed * share) < SLOW * time * np.median(speed[alignment.turned % phases])
    is_flat &= (time >= MIN_REST) & (is_slow | (time >= LONG_REST / 2))
    is_flat |= time >= LONG_REST
    is_flat &= ~near.all(axis=1)
    if not is_flat.any():
        return np.zeros(0, int)

    merit = np.zeros(phases)
    for phase in np.flatnonzero(is_flat):
        cycle = (alignment.turned - phase + phases + phases // 2) // phases
        time = np.bincount(cycle, near[phase, alignment.turned % phases])[cycle[0] : cycle[-1] + 1]
        time = time[1:-1] if len(time) > 3 else time
        merit[phase] = abs(time - np.median(time)).mean() + STEADY_SHARE * time.mean()
    rivals = is_flat & (merit >= RIVAL * merit.max())
    lowest = np.argmin(np.where(rivals, shape.sum(axis=1), np.inf))
    inside = near[np.argmax(merit * near[lowest])]
    return (np.argmax(inside & ~np.roll(inside, 1)) + np.arange(inside.sum())) % phases


def is_blurred(alignment: Alignment) -> bool:
    """Whether much of the mean cycle is nearly at rest, as between the waves of a heartbeat.

    Noise then decides where a pause begins and ends.
    """
    apart, share = _distances_and_shares(alignment)
    unbroken = _stretches(apart <= RADII[1]) @ share
    from_rest = apart[unbroken.argmax()]
    at_rest = max(unbroken.max(), (from_rest <= RADII[2]) @ share)  # A run may pause there too.
    return bool((from_rest <= RADII[0]) @ share - at_rest > BLURRED)


def flat_share(alignment: Alignment) -> float:
    """The share of the time that the mean cycle's longest flat stretch takes."""
    apart, share = _distances_and_shares(alignment)
    return float((_stretches(apart <= RADII[1] / 2) @ share).max())


def _distances_and_shares(alignment: Alignment) -> tuple[np.ndarray, np.ndarray]:
    """Give the distances between the phases, of which the widest is 1, and their shares of time."""
    shape = alignment.shape * alignment.weight
    apart = np.linalg.norm(shape[:, None] - shape, axis=2)
    share = np.bincount(alignment.turned % alignment.phases, minlength=alignment.phases) / len(
        alignment.turned
    )
    return apart / (apart.max() + 1e-300), share


def _speeds(alignment: Alignment) -> np.ndarray:
    """Over the phases: the size of the mean change from cell to cell, in which noise cancels."""
    half, phase = len(alignment.weight) // 2, alignment.turned % alignment.phases
    change = np.gradient(alignment.cells.joined[:half], axis=1) * alignment.weight[:half, None]
    total = np.array([np.bincount(phase, sensor, alignment.phases) for sensor in change])
    return np.linalg.norm(total, axis=0) / np.maximum(
        np.bincount(phase, minlength=alignment.phases), 1
    )


def _stretches(is_close: np.ndarray) -> np.ndarray:
    """Over (phase, phase): the unbroken stretch around each phase that is close to it."""
    phases = np.arange(len(is_close))
    inside = np.zeros_like(is_close)
    for way in (1, -1):
        ring = phases[:, None], (phases[:, None] + way * phases) % len(phases)
        inside[ring] |= np.logical_and.accumulate(is_close[ring], axis=1)
    return inside


def pauses_of(alignment: Alignment, rest: np.ndarray, loosely: bool = False) -> Pauses:
    """The outages, and the stretches in which every trusted channel is as it is in the `rest`.

    That is the one state in which most of its time is spent; or `loosely`, any that it often has.
    """
    fine, parts, cells = alignment.fine, alignment.parts, alignment.cells
    state, is_still = np.median(fine[:: len(fine) // SEEDS + 1], axis=0), np.zeros(len(fine), bool)
    if len(rest):
        state, is_still = _stillness(alignment, rest, loosely)

    # Between the cells lie their borders, which are still at an outage or amid still cells.
    outage, cut = np.zeros((2, len(fine) + 1), bool)
    outage[:-1:parts], cut[:-1:parts] = cells.breaks & ~cells.cuts, cells.cuts
    points = np.empty(2 * len(fine) + 1, bool)
    points[1::2] = is_still
    points[::2] = outage | (np.append(False, is_still) & np.append(is_still, False) & ~cut)
    first, after = np.flatnonzero(np.diff(points, prepend=False, append=False)).reshape(-1, 2).T
    start, stop = first // 2, after // 2
    begin = alignment.time_at(start, start - (first % 2 == 0))
    end = alignment.time_at(stop, stop - (after % 2 == 0))
    return Pauses(
        start,
        stop,
        end - begin,
        is_still,
        np.linalg.norm((fine - state) * alignment.weight, axis=1),
    )


def _stillness(
    alignment: Alignment, rest: np.ndarray, loosely: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Give the state at rest, and whether each narrow cell is within its noise."""
    fine, resting = (
        alignment.fine,
        np.isin(alignment.turned % alignment.phases, rest).repeat(alignment.parts),
    )
    seeds = _seeds(fine, resting, loosely)
    state = np.median(seeds, axis=0)
    departure, scatter = abs(fine - state), abs(seeds - state)
    reach = np.quantile(departure[~resting][:: (~resting).sum() // 2048 + 1], 0.95, axis=0)
    reach = np.maximum(reach, abs(alignment.shape - alignment.shape[rest].mean(axis=0)).max(axis=0))
    least = LEAST_TOLERANCE * np.tile(reach.reshape(2, -1).max(axis=0), 2) + 1e-6
    tolerance = TOLERANCE * np.quantile(scatter, 0.8, axis=0)
    if not loosely:
        tolerance = np.minimum(tolerance, STRICT_TOLERANCE * np.median(scatter, axis=0))
    tolerance = np.maximum(tolerance, least)

    trusted, swing = np.tile(alignment.trust > 0.5, 2), reach * alignment.weight
    telling = trusted & (swing >= TELLING * swing.max(where=trusted, initial=0))
    if not (tolerance < STILL * reach)[telling].any():
        return state, np.zeros(len(fine), bool)
    ratio = departure * (trusted / tolerance)
    if alignment.cells.silent is not None:
        ratio[np.tile(alignment.cells.silent.T, 2).repeat(alignment.parts, axis=0)] = 0
    excess = np.minimum(ratio.max(axis=1) ** 2 - 1, MAX_EXCESS)

    # Noise exceeds the tolerance now and then, but not by much or for long.
    stretch = np.append(0, np.diff(excess > 0).cumsum())
    is_still = np.bincount(stretch, excess)[stretch] < UNREST
    return state, is_still & ~_faintly_active(alignment, rest, tolerance).repeat(alignment.parts)


def _seeds(fine: np.ndarray, resting: np.ndarray, loosely: bool) -> np.ndarray:
    """Some of the `resting` cells: evenly over their time, or `loosely` as many of each cycle."""
    (rows,) = np.nonzero(resting)
    stay = (np.diff(rows, prepend=-2) > 1).cumsum()
    total = (1 / np.bincount(stay)[stay] if loosely else np.ones(len(rows))).cumsum()
    return fine[rows[total.searchsorted((np.arange(SEEDS) + 0.5) / SEEDS * total[-1])]]


def _faintly_active(alignment: Alignment, rest: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """Whether each cell goes briskly through a part of the mean cycle that noise hides in it."""
    way = abs(alignment.shape - alignment.shape[rest].mean(axis=0))
    departure = np.linalg.norm(way * alignment.weight, axis=1)
    far = departure > ACTIVE * departure.max()
    far &= np.roll(far, 1) & np.roll(far, -1)  # A phase beside the rest may be partly in it.
    far &= (way < 2 * tolerance)[:, np.tile(alignment.trust > 0.5, 2)].all(axis=1)
    visit = np.append(0, (np.diff(alignment.turned) != 0).cumsum())
    is_brisk = (np.bincount(visit)[visit] <= HELD) & ~alignment.paused
    return far[alignment.turned % alignment.phases] & is_brisk
