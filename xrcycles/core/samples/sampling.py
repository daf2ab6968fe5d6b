"""From samples as delivered to series in order: the one place where messy data is mended."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xrcycles.core.jit import read_only
from xrcycles.core.samples import repair
from xrcycles.core.samples.pace import (
    Pace,
    elapsed,
    increasing,
    judge_pace,
    origins,
    take_census,
    unitless_census,
)
from xrcycles.core.samples.scaling import Extent, measure_extent, pick_rows, sensor_weights
from xrcycles.core.settings import Settings

TILE = 2**18  # Values that go through the stages together: cache-sized, yet worth a Python call.


class Series(NamedTuple):
    """One mended series, in which a sensor is NaN only where it is dead.

    Or several complete ones on one clock. These `members` stand side by side, as if the first had
    more sensors, so that what does not mix sensors is done for all of them at once.
    """

    times: np.ndarray
    values: np.ndarray  # (time, sensor)
    gap: float
    step: float
    hold: bool
    low: np.ndarray  # The extremes of each sensor.
    high: np.ndarray
    complete: bool  # Whether no value is NaN.
    origin: int  # The stamp of time 0.
    even: bool  # Whether all steps are equal.
    members: int = 1

    @property
    def n_sensors(self) -> int:
        """Of each member."""
        return self.values.shape[1] // self.members

    def columns(self, member: int) -> slice:
        return slice(member * self.n_sensors, (member + 1) * self.n_sensors)

    def of_sensors(self, chosen: np.ndarray) -> "Series":
        low, high, values = self.low[chosen], self.high[chosen], self.values.compress(chosen, 1)
        return self._replace(values=values, low=low, high=high)

    def around(self, time: float, reach: float) -> "Series":
        """The samples within `reach` of a time, and the next one on each side."""
        first, stop = self.times.searchsorted([time - reach, time + reach])
        rows = slice(max(first - 1, 0), stop + 1)
        return self._replace(times=self.times[rows], values=self.values[rows])

    def member(self, number: int) -> "Series":
        columns = self.columns(number)
        values, low, high = self.values[:, columns], self.low[columns], self.high[columns]
        return self._replace(values=values, low=low, high=high, members=1)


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
        origin, even = int(self.origin[min(row, len(self.origin) - 1)]), bool(self.pace.even[row])
        return Series(times, values, gap, step, hold, low, high, complete, origin, even)

    def side_by_side(self, rows: np.ndarray, hold: bool) -> Series:
        """One series, or several that `on_one_clock` has put together."""
        first = self.series(rows[0], hold)
        if len(rows) == 1:
            return first
        values = self.values[rows, : len(first.times)].swapaxes(0, 1).reshape(len(first.times), -1)
        low, high = self.extent.low[rows].ravel(), self.extent.high[rows].ravel()
        return first._replace(values=values, low=low, high=high, members=len(rows))

    def on_one_clock(self, chosen: np.ndarray) -> np.ndarray:
        """Which of the `chosen` series are complete, and have the times of the longest of them."""
        longest, together = int(np.argmax(self.size * chosen)), chosen.copy()
        n = self.size[longest]
        for each in (self.size, self.pace.gap, self.pace.step, self.pace.even, self.origin):
            together &= each == each[min(longest, len(each) - 1)]
        times = self.times[:, :n]
        together &= (times == times[min(longest, len(times) - 1)]).all(axis=1)
        if self.source is not None:
            together &= ~np.isnan(self.values[:, :n]).any(axis=(1, 2))
        return together

    def take(self, rows: np.ndarray) -> "Batch":
        """Some of the series. Stamps that all share stay one row."""
        clock = self.stamps, self.origin, self.times
        stamps, origin, times = (part if len(part) == 1 else part[rows] for part in clock)
        values, size = np.ascontiguousarray(self.values[rows]), self.size[rows]
        source = None if self.source is None else self.source[rows]
        extent = Extent(*(field[rows] for field in self.extent))
        pace = Pace(*(field[rows] for field in self.pace))
        return Batch(stamps, origin, times, values, size, source, extent, pace, self.weight[rows])

    def time_of(self, stamp: np.ndarray) -> np.ndarray:
        """One stamp per series, as a time."""
        return elapsed(stamp[:, None], np.broadcast_to(self.origin, stamp.shape))[:, 0]


def batches(
    stamps: np.ndarray, values: np.ndarray, settings: Settings, tile: int = TILE
) -> Iterator[tuple[slice, Batch]]:
    """`prepare` for a tile of series at a time, and which rows those are."""
    count, length, sensors = values.shape
    size = max(tile // (length * sensors), 1)
    for start in range(0, count, size):
        rows = slice(start, start + size)
        yield rows, prepare(stamps if len(stamps) == 1 else stamps[rows], values[rows], settings)


def prepare(stamps: np.ndarray, values: np.ndarray, settings: Settings) -> Batch:
    """Sort, measure and mend whole series."""
    samples = put_in_order(stamps, values, origins(stamps))
    if settings.method == "auto" and not settings.like:
        samples = _without_idle_rows(samples, values)
    census = take_census(samples.times, samples.size)
    pace = judge_pace(census, settings)
    if settings.method == "auto" and not (pace.even.all() or settings.is_format_1):
        pace = judge_pace(unitless_census(samples.times, samples.size, census), settings)
    pace = Pace(*(np.resize(field, len(values)) for field in pace))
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


def _without_idle_rows(samples: Samples, values: np.ndarray) -> Samples:
    """A row in which only constant sensors have a value is as empty as it is without them."""
    constant = samples.extent.low == samples.extent.high
    if samples.source is None or not constant.any() or constant.all():
        return samples
    says = np.isfinite(values) & ~constant[:, None]
    idle = ~says.any(axis=2) & ~constant.all(axis=1)[:, None]
    if not idle.any():
        return samples
    return put_in_order(samples.stamps, np.where(idle[..., None], np.nan, values), samples.origin)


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
        # A model must read any stretch of a series alike, and the gap depends on the stretch.
        has_model = settings.like in ("model", "marks") and not settings.is_format_1
        apart = np.maximum(pace.gap, pace.covered) if has_model else pace.gap
        stray = repair.find_strays(read_only(samples.times), samples.size, apart)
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
