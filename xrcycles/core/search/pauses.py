"""Pauses: the outages, and the stretches in which a series stays within noise of its rest."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from xrcycles.core import quick
from xrcycles.core.arrays import TINY, running_total, stretch_sums
from xrcycles.core.search.alignment import Alignment
from xrcycles.core.search.rest import Rest, cycle_numbers

# The level of the rest is a running median of this many points, which span two cycles.
LEVEL_POINTS = 15
# The points are from this middle share of each cycle's rest, as its ends are still settling.
SETTLED = 0.7
# Noise reaches this many times the upper quartile of the points' distances: 2.9 deviations.
QUARTILE, NOISE_REACH = 0.75, 2.5
# The least and the greatest reach, as shares of a usual cycle's farthest distance.
REACHES = (0.01, 0.2)
# A pause ends when squared distances exceed the squared reach by this many times that in all.
UNREST = 6.0
# A trusted sensor has this share of the greatest weight, even if its cycles cancel in their mean.
LEAST_WEIGHT = 0.1


class Pauses(NamedTuple):
    """Positions count narrow cells. An outage is a pause without any."""

    start: np.ndarray
    stop: np.ndarray
    length: np.ndarray  # In time, with any outage.
    is_still: np.ndarray  # Over the narrow cells: whether each is in a pause,
    departure: np.ndarray  # its distance from the rest by the channels' weights,
    farthest: np.ndarray  # and that of its farthest channel, trusted or not.


def pauses_of(alignment: Alignment, rest: Rest) -> Pauses:
    parts, cells = alignment.parts, alignment.cells
    is_still, departure, farthest = _stillness(alignment, rest)

    # Between the cells lie their borders, which are still at an outage or amid still cells.
    outage, cut = np.zeros((2, len(is_still) + 1), bool)
    outage[:-1:parts], cut[:-1:parts] = cells.breaks & ~cells.cuts, cells.cuts
    points = np.empty(2 * len(is_still) + 1, bool)
    points[1::2] = is_still
    points[::2] = outage | (np.append(False, is_still) & np.append(is_still, False) & ~cut)
    first, after = (
        np.flatnonzero(np.append(False, points) != np.append(points, False)).reshape(-1, 2).T
    )
    start, stop = first // 2, after // 2
    begin = alignment.time_at(start, start - (first % 2 == 0))
    end = alignment.time_at(stop, stop - (after % 2 == 0))
    return Pauses(start, stop, end - begin, is_still, departure, farthest)


def _stillness(alignment: Alignment, rest: Rest) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last three fields of `Pauses`. Without a rest, every cell is far from it."""
    fine, silent = alignment.fine, alignment.cells.silent
    (resting,) = np.nonzero(rest.cells.repeat(alignment.parts))
    if not len(resting):
        departure = quick.norm((fine - quick.median(fine)) * alignment.weight)
        return np.zeros(len(fine), bool), departure, np.full(len(fine), np.inf)

    cycle = cycle_numbers(alignment, rest.phases)[resting // alignment.parts]
    points = resting[_level_points(cycle)]
    cells, away = np.arange(float(len(fine))), fine.T.copy()
    for channel in away:
        level = median_filter(channel[points], LEVEL_POINTS, mode="mirror")
        np.abs(channel - np.interp(cells, points, level), out=channel)
    if silent is not None:
        away[np.tile(silent, (2, 1)).repeat(alignment.parts, axis=1)] = 0
    weight = alignment.weight / (alignment.weight.max() + TINY)
    weight += LEAST_WEIGHT * np.tile(alignment.trust, 2)
    departure = np.sqrt(np.einsum("i,ij,ij->j", weight * weight, away, away))

    swing = quick.median(np.maximum.reduceat(departure, resting[quick.begins(cycle)]))
    noise = NOISE_REACH * quick.quantile(departure[points], QUARTILE)
    reach = quick.clip(noise, REACHES[0] * swing, REACHES[1] * swing)
    excess = (departure / (reach + TINY)) ** 2 - 1
    is_still = stretch_sums(excess, excess > 0) < UNREST
    away -= NOISE_REACH * quick.quantile(away[:, points], QUARTILE, axis=1)[:, None]
    return is_still, departure, away.max(axis=0)


def _level_points(cycle: np.ndarray) -> np.ndarray:
    """Some of the resting cells, of which `cycle` has the numbers.

    A long rest has more of them, but only by the root of its length, so that one stop does not say
    what noise is.
    """
    _, first, count = np.unique(cycle, return_index=True, return_counts=True)
    reached = running_total(np.sqrt(count))
    evenly = np.linspace(0, reached[-1], len(count) * LEVEL_POINTS // 2, endpoint=False)
    way, rest = np.modf(np.interp(evenly, reached, range(len(reached))))
    rest = rest.astype(int)
    return (first[rest] + count[rest] * (SETTLED * way + (1 - SETTLED) / 2)).astype(int)
