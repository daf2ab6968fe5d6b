"""Lone values far outside a sensor's bulk, and how to read a series without them."""

from functools import reduce
from operator import and_, or_
from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import quantiles
from xrcycles.core.samples.scaling import GOLDEN

SAMPLED_ROWS = 2048  # Enough for the quantiles of the bulk.
SAMPLED_AT = np.sort(np.arange(SAMPLED_ROWS) * GOLDEN % 1)
BULK = [0.02, 0.98]  # A heartbeat's spike reaches into these quantiles; rare glitches do not.
FENCE = 8  # A glitch lies this many times the bulk's width outside it.
# Values beyond this share of that distance are an event, such as a rare run, if so many follow each
# other.
EVENT_SHARE, EVENT_SAMPLES = 0.25, 3


class Fences(NamedTuple):
    """Per sensor: a lone value farther than `reach` from the `middle` is a glitch."""

    middle: np.ndarray
    reach: np.ndarray
    event_share: float = EVENT_SHARE
    event_samples: int = EVENT_SAMPLES

    def tiled(self, members: int) -> "Fences":
        return self._replace(
            middle=np.tile(self.middle, members), reach=np.tile(self.reach, members)
        )

    def crossed(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return np.maximum(high - self.middle, self.middle - low) > self.reach

    def removed(self) -> "Fences":
        return self._replace(reach=np.full_like(self.reach, np.inf))


def sampled_rows(values: np.ndarray) -> np.ndarray:
    """A few that are spread evenly, but in step with no cycle."""
    if len(values) <= SAMPLED_ROWS:
        return values
    return values[(SAMPLED_AT * len(values)).astype(int)]


def set_fences(values: np.ndarray) -> Fences:
    """For values over (time, sensor)."""
    low, high = quick.nan_to_zero(quantiles(sampled_rows(values)[None].astype(float), BULK)[:, 0])
    return Fences((low + high) / 2, np.where(high > low, (FENCE + 0.5) * (high - low), np.inf))


def find_glitches(values: np.ndarray, fences: Fences) -> np.ndarray:
    """Over (time, sensor)."""
    distance, count, length = abs(values - fences.middle), fences.event_samples, len(values)
    far = np.pad(distance > fences.reach * fences.event_share, ((count - 1, count - 1), (0, 0)))
    begins_event = reduce(and_, (far[k : k + length + count - 1] for k in range(count)))
    in_event = reduce(or_, (begins_event[k : k + length] for k in range(count)))
    return (distance > fences.reach) & ~in_event


def without_glitches(
    times: np.ndarray, values: np.ndarray, fences: Fences, sensors: np.ndarray
) -> np.ndarray:
    """The values over (time, sensor), with straight lines across these sensors' glitches and holes.

    A sensor with no other values stays at its `middle`. Values that have neither are not copied.
    """
    some = values[:, sensors]
    theirs = fences._replace(middle=fences.middle[sensors], reach=fences.reach[sensors])
    if not (len(sensors) and (unknown := np.isnan(some) | find_glitches(some, theirs)).any()):
        return values
    values = values.astype(float)
    for sensor, hole in zip(sensors.tolist(), unknown.T, strict=True):
        x, is_known = values[:, sensor], ~hole
        x[hole] = (
            np.interp(times[hole], times[is_known], x[is_known])
            if is_known.any()
            else fences.middle[sensor]
        )
    return values
