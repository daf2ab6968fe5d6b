"""From samples as delivered to series in order: the one place where messy data is mended."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xrcycles.core.samples import repair
from xrcycles.core.samples.pace import (
    Pace,
    elapsed,
    increasing,
    judge_pace,
    origins,
    read_only,
    take_census,
)
from xrcycles.core.samples.scaling import Extent, measure_extent, pick_rows, sensor_weights
from xrcycles.core.settings import Settings

TILE = 2**18  # Values that go through the stages together: cache-sized, yet worth a Python call.


class Series(NamedTuple):
    """One mended series. A sensor is NaN only where it is dead."""

    times: np.ndarray
    values: np.ndarray  # (time, sensor)
    gap: float
    step: float
    hold: bool
    low: np.ndarray  # The extremes of each sensor.
    high: np.ndarray
    complete: bool  # Whether no value is NaN.
    origin: int  # The stamp of time 0.


@dataclass(frozen=True)
class Samples:
    """Series whose first `size` times strictly increase. Clean input is viewed, not copied."""

    stamps: np.ndarray  # (series or 1, time), as given
    origin: np.ndarray  # The stamp of time 0, for each row of `stamps`.
    times: np.ndarray  # (series or 1, time)
    values: np.ndarray  # (series, time, sensor)
    size: np.ndarray
    source: np.ndarray | None  # Each sample's position as given, if any has moved.
    extent: Extent


@dataclass(frozen=True)
class Batch(Samples):
    """Mended series, with what was measured of each."""

    pace: Pace
    weight: np.ndarray  # (series, sensor): what `scale` multiplies by

    def series(self, row: int, hold: bool) -> Series:
        n = self.size[row]
        times = read_only(self.times[min(row, len(self.times) - 1), :n])
        values = self.values[row, :n]
        values.flags.writeable = False
        gap, step = float(self.pace.gap[row]), float(self.pace.step[row])
        low, high = self.extent.low[row], self.extent.high[row]
        complete = self.source is None or not np.isnan(values).any()
        origin = int(self.origin[min(row, len(self.origin) - 1)])
        return Series(times, values, gap, step, hold, low, high, complete, origin)

    def time_of(self, stamp: np.ndarray) -> np.ndarray:
        """One stamp per series, as a time."""
        return elapsed(stamp[:, None], np.broadcast_to(self.origin, stamp.shape))[:, 0]


def batches(
    stamps: np.ndarray, values: np.ndarray, settings: Settings, singly: bool = False
) -> Iterator[tuple[slice, Batch]]:
    """`prepare` for a tile of series at a time, or for each alone, and which rows those are."""
    count, length, sensors = values.shape
    size = 1 if singly else max(TILE // (length * sensors), 1)
    for start in range(0, count, size):
        rows = slice(start, start + size)
        yield rows, prepare(stamps if len(stamps) == 1 else stamps[rows], values[rows], settings)


def prepare(stamps: np.ndarray, values: np.ndarray, settings: Settings) -> Batch:
    """Sort, measure and mend whole series."""
    samples = put_in_order(stamps, values, origins(stamps))
    census = take_census(samples.times, samples.size)
    pace = Pace(*(np.resize(field, len(values)) for field in judge_pace(census, settings)))
    picked = None
    if settings.scale in ("std", "robust"):
        picked = pick_rows(samples.values, samples.size, samples.source, 0, values.shape[1])
    return mend(samples, pace, sensor_weights(samples.extent, picked, settings.scale), settings)


def put_in_order(stamps: np.ndarray, values: np.ndarray, origin: np.ndarray) -> Samples:
    """Sort by time, drop rows without a stamp or any value, and make equal stamps distinct."""
    single = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    values = values.astype(np.float32 if single else np.float64, copy=False)
    if not values.swapaxes(1, 2).flags.c_contiguous:
        values = np.ascontiguousarray(values)
    times = read_only(elapsed(stamps, origin))
    size = np.full(len(values), values.shape[1])
    samples = Samples(stamps, origin, times, values, size, None, measure_extent(values, size))
    if increasing(times) and (samples.extent.finite == size[:, None]).all():
        return samples
    return _copied(samples)


def _copied(samples: Samples) -> Samples:
    order = np.argsort(samples.times, axis=1, kind="stable")
    shape = samples.values.shape
    times, values = np.full(shape[:2], np.nan), np.empty(shape, samples.values.dtype)
    source, size = np.zeros(shape[:2], np.int64), np.zeros(shape[0], np.int64)
    repair.gather_rows(order, samples.times, read_only(samples.values), times, values, source, size)
    if repair.settle_ties(times, values, source, size):
        warnings.warn(
            "Rows far apart share a timestamp but hold different values, as when a clock is set "
            "back or local time repeats an hour. They were interleaved, which garbles that "
            "stretch: give zone-aware or UTC times, or drop one of the two.",
            stacklevel=2,
        )
    extent = measure_extent(values, size)
    return Samples(samples.stamps, samples.origin, times, values, size, source, extent)


def mend(
    samples: Samples,
    pace: Pace,
    weight: np.ndarray,
    settings: Settings,
    spared: np.ndarray | None = None,
) -> Batch:
    """Drop stray stamps, but for the `spared` positions, and fill the holes of single sensors."""
    count = samples.extent.finite
    if not pace.even.all():
        stray = repair.find_strays(read_only(samples.times), samples.size, pace.gap)
        if spared is not None:
            stray &= ~(spared if samples.source is None else spared[samples.source])
        if stray.any():
            if samples.source is None:
                samples = replace(_copied(samples), extent=samples.extent)
            assert samples.source is not None
            repair.drop_samples(stray, samples.times, samples.values, samples.source, samples.size)
    if samples.source is not None:
        # A sensor with a tenth of the samples has holes ten times as long.
        reach = pace.gap[:, None] * samples.extent.rows[:, None].clip(1) / np.maximum(count, 1)
        repair.fill_values(samples.times, samples.values, samples.size, reach, settings.hold)
    return Batch(**vars(samples), pace=pace, weight=weight)
