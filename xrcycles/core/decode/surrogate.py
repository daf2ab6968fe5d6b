"""The surrogate of a model: how far each cell is from being where a cycle starts.

At a boundary it is (1 - likeness) / 2, for the run that starts there. From there it rises to the
middle of the cycle, and falls again. How high it gets is measured: it is the distance of each cell
from the states in which runs begin. So the boundaries are its persistent minima, and thresholds
choose among them by how like their kind the runs are.
"""

import numpy as np

from xrcycles.core import quick
from xrcycles.core.cells.track import Track
from xrcycles.core.decode.constants import Constants
from xrcycles.core.diagram.runs import Runs
from xrcycles.core.surrogates import Surrogate


def surrogate_of(
    track: Track, members: int, runs: Runs, near: np.ndarray, cost: np.ndarray, constants: Constants
) -> Surrogate:
    """`runs` are those of all members, each with a cell `near` it. `cost` is over the cells."""
    count, near = len(track.times) // members, near[runs.counts]
    times = quick.clip(track.times, track.first, track.last)
    boundary, lowest = runs.boundary[runs.counts], (1 - runs.likeness[runs.counts]) / 2
    first, stop = track.limits(near)
    at = quick.clip(times[:count].searchsorted(boundary) + near // count * count, first, stop - 1)

    # The boundaries before and after each cell. Those of other members are as good as none.
    knots, owner = np.concatenate([[0], at, [0]]), np.concatenate([[-1], at // count, [-1]])
    following = np.bincount(np.maximum.accumulate(at), minlength=len(times)).cumsum() + 1
    cell = np.arange(float(len(times)))
    before, after = (
        np.where(owner.take(k) == track.series, abs(knots.take(k) - cell), np.inf)
        for k in (following - 1, following)
    )
    nearest = following - (before <= after)
    half = quick.clip((before + after) / 2 - 0.5, 1, constants.cycle_cells / 2)
    rise = np.sqrt(np.minimum(np.minimum(before, after) / half, 1))

    excess, share = np.maximum(cost, 0) + np.log(1 + np.exp(-abs(cost))), constants.measured_share
    distance = 1 - share + share * excess / (excess + constants.half_way_cost)
    floor = np.where(rise < 1, np.concatenate([[0], lowest, [0]]).take(nearest), 0)
    values = floor + (distance - floor) * rise
    times[at] = boundary

    # Boundaries at the ends have been checked, and must not pass for the surrogate's edges.
    values, times = (
        np.concatenate([points[:, :1], points, points[:, -1:]], axis=1)
        for points in (values.reshape(members, count), times.reshape(members, count))
    )
    values[:, 0] = values[:, -1] = values.max(axis=1)
    return Surrogate(values, np.maximum.accumulate(times, axis=1))
