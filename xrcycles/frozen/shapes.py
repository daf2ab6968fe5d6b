"""A model of format 2 that was learned with one of format 1 as `like`, and so has its kinds.

A run is of the kind with whose typical run it correlates best, after dynamic time warping. Neither
speed nor size nor offset makes a difference.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xrcycles.core.cells.track import Track
from xrcycles.core.decode import stored, tracing
from xrcycles.core.decode.decoder import ChainDecoder
from xrcycles.core.decode.model import SHAPE_PHASES
from xrcycles.core.jit import kernel, less, more
from xrcycles.core.samples.sampling import Series

MAX_WARP = 12  # Phases by which the alignment may lead or lag.
WARP_COST = 0.02  # Of the mean squared value, for each step that is not even.
PARTS = {"shape_weight": stored.Part("weight", stored.CHANNEL, "weight in telling kinds by shape")}


@dataclass(frozen=True, eq=False)
class ShapeDecoder(ChainDecoder):
    weight: np.ndarray  # (2, sensor). If all are 0, the kinds are those of the path.

    @cached_property
    def parts(self) -> dict[str, np.ndarray]:
        return stored.to_parts(self.model) | {"shape_weight": self.weight}

    def trace(self, series: Series, reference: float) -> tracing.Trace:
        model, decoded = self.model, tracing.decode(series, self.model)
        runs, track = tracing.runs_of(decoded, model), decoded.track
        if self.weight.any():
            start = runs.boundary.clip(runs.start, runs.end) if model.phase < 0 else runs.boundary
            member = track.series[decoded.visits.start]
            runs = runs._replace(
                kind=_kinds(track, model.shape, self.weight, member, start, runs.end)
            )
        return tracing.trace_of(decoded, model, runs, reference)


def opened(
    of_format_2: Callable[..., ChainDecoder], parts: Mapping[str, np.ndarray], sensors: list[int]
) -> ShapeDecoder:
    if np.isnan(parts["shape_weight"]).any():
        raise stored.damaged("'shape_weight' has missing values")
    return ShapeDecoder(of_format_2(parts, sensors).model, parts["shape_weight"].take(sensors, -1))


def _kinds(
    track: Track,
    typical: np.ndarray,
    weight: np.ndarray,
    member: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
) -> np.ndarray:
    """Of the runs between these times, in these members' series."""
    shapes = _standard(typical * weight)
    likeness, costs = np.empty((len(start), len(shapes))), np.empty((SHAPE_PHASES + 1,) * 2)
    sums = np.empty((2, shapes.shape[2]))
    for run, ends in enumerate(np.column_stack([start, end])):
        channels = _resampled(track, *track.position_at(member[run], ends))
        (values,) = _standard(channels[None] * weight)
        likeness[run] = [_warped_correlation(values, shape, costs, sums) for shape in shapes]
    return likeness.argmax(axis=1)


def _resampled(track: Track, first: float, last: float) -> np.ndarray:
    """The channels of the stretch between two positions, in even phases."""
    first, last = first * track.parts, max(last * track.parts, first * track.parts + 1e-3)
    fine = track.fine[int(first) : int(last) + 1].astype(float)
    edges = np.linspace(first, last, SHAPE_PHASES + 1)[:, None] - int(first)
    share = np.diff(np.clip(edges - np.arange(len(fine)), 0, 1), axis=0)
    share /= share.sum(axis=1, keepdims=True) + 1e-12
    mean = share @ fine[:, 0]
    variance = share @ (fine**2).sum(axis=1) - mean**2
    return np.stack([mean, np.sqrt(np.maximum(variance, 0))], axis=1)


def _standard(runs: np.ndarray) -> np.ndarray:
    """Over (run, phase, channel), around 0 and with a mean square of 1 over the phases."""
    values = runs.reshape(len(runs), SHAPE_PHASES, -1)
    values = values - values.mean(axis=1, keepdims=True)
    return values / np.sqrt((values**2).sum(axis=(1, 2), keepdims=True) / SHAPE_PHASES + 1e-20)


@kernel
def _warped_correlation(x: np.ndarray, y: np.ndarray, costs: np.ndarray, sums: np.ndarray) -> float:
    count, channels = x.shape
    costs[:], costs[0, 0] = np.inf, 0.0
    for i in range(count):
        for j in range(more(i - MAX_WARP, 0), less(i + MAX_WARP + 1, count)):
            uneven = less(costs[i, j + 1], costs[i + 1, j]) + WARP_COST
            costs[i + 1, j + 1] = less(costs[i, j], uneven)
            for channel in range(channels):
                costs[i + 1, j + 1] += (x[i, channel] - y[j, channel]) ** 2

    # The correlation is that of the pairs on the cheapest path.
    sums[:] = 0.0
    xx, xy, yy, pairs, i, j = 0.0, 0.0, 0.0, 0, count - 1, count - 1
    while i >= 0 and j >= 0:
        for channel in range(channels):
            a, b = x[i, channel], y[j, channel]
            sums[0, channel], sums[1, channel] = sums[0, channel] + a, sums[1, channel] + b
            xx, xy, yy = xx + a * a, xy + a * b, yy + b * b
        pairs += 1
        if costs[i, j] <= less(costs[i, j + 1], costs[i + 1, j]) + WARP_COST:
            i, j = i - 1, j - 1
        elif costs[i, j + 1] <= costs[i + 1, j]:
            i -= 1
        else:
            j -= 1
    for channel in range(channels):
        a, b = sums[0, channel], sums[1, channel]
        xx, xy, yy = xx - a * a / pairs, xy - a * b / pairs, yy - b * b / pairs
    return float(xy / np.sqrt(abs(xx * yy) + 1e-20))
