"""The sensors of one series, as lines that fit a page."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from xrcycles.analysis.cuts import Cuts
from xrcycles.core.health.silence import SILENT_STEPS
from xrcycles.core.samples.sampling import prepare
from xrcycles.labelled.reading.sensors import sensor_labels
from xrcycles.page.axis import Axis

NAMELESS = "signal"  # What a sensor without a name is called.
HELD_BYTES = 2**30  # Lazy values up to this size are loaded, and so many of mended ones are kept.
LEAST_BINS = 2000  # However densely the rest is logged, no bin is longer than this part of a line.


class Samples(NamedTuple):
    """In order, and without those that have no value."""

    x: np.ndarray
    values: np.ndarray
    gap: float  # A longer step is an outage.
    step: float

    def around(self, start: float, end: float) -> "Samples":
        """With one more on each side."""
        first, stop = self.x.searchsorted(start, "right"), self.x.searchsorted(end)
        rows = slice(max(first - 1, 0), stop + 1)
        return self._replace(x=self.x[rows], values=self.values[rows])

    def steps_over(self, length: float) -> np.ndarray:
        """Over (2, step): where each begins and ends."""
        (before,) = np.nonzero(np.diff(self.x) > length)
        return np.array([self.x[before], self.x[before + 1]])


class Sensors:
    def __init__(self, cuts: Cuts) -> None:
        recording = cuts.recording
        self.axis, self.settings = Axis(recording.clock), cuts.settings
        self.names = [name or NAMELESS for name in sensor_labels(recording)]
        self.units = [
            str(array.attrs.get("units", ""))
            for array in recording.arrays
            for _ in range(array.size // max(recording.length, 1) or 1)
        ]
        values, self.stamps = recording.values, np.asarray(recording.stamps)
        self.values = np.asarray(values) if values.nbytes <= HELD_BYTES else values
        kept = HELD_BYTES // (2 * self.stamps.nbytes + 1) + 1
        self.samples = lru_cache(kept)(lambda sensor: self._mended(self.values[:, sensor]))

    @cached_property
    def rows(self) -> Samples:
        """Those in which any sensor has a value."""
        return self._mended(np.where(np.isfinite(self.values).any(axis=-1), 0.0, np.nan))

    def _mended(self, column: Any) -> Samples:
        values = np.asarray(column, float)
        if np.isnan(values).all():
            return Samples(np.zeros(0), np.zeros(0), np.inf, np.inf)
        series = prepare(self.stamps[None], values[None, :, None], self.settings).series(0, False)
        spanned = self.axis.spanned
        x = self.axis.of_ticks(np.array([series.origin])) + spanned(series.times)
        return Samples(x, series.values[:, 0], spanned(series.gap), spanned(series.step))

    def lines(
        self, sensors: Sequence[int], rows: Samples, start: float, end: float, points: int
    ) -> dict[str, Any]:
        """Of some sensors between two times, at about so many `points` of the `rows` at most."""
        rows = rows.around(start, end)
        bins = Bins.of(rows.x, points, self.rows.gap)
        each = {}
        for sensor in sensors:
            samples = self.samples(sensor).around(start, end)
            # A value that is held is never missing.
            longest = (
                np.inf if self.settings.hold else max(samples.gap, SILENT_STEPS * samples.step)
            )
            each[sensor] = {
                "values": narrowed(bins.extremes(samples)),
                "silences": samples.steps_over(longest).mean(axis=0),
            }
        return {"x": bins.x, "samplesPerBin": bins.size, "sensors": each}


class Bins(NamedTuple):
    """Rows in groups, of which a line shows the two extremes."""

    first: np.ndarray  # The time of each one's first row,
    last: np.ndarray  # and of its last.
    size: int  # The most rows in one. With 1, each is a single point.

    @classmethod
    def of(cls, x: np.ndarray, points: int, gap: float) -> "Bins":
        if len(x) <= points:
            return cls(x, x, 1)
        size = 2 * -(-len(x) // points)
        evenly = x.searchsorted(np.linspace(x[0], x[-1], min(points // 2, LEAST_BINS)))
        after_gaps = np.flatnonzero(np.diff(x) > gap)[:points] + 1
        first = np.unique(np.concatenate([np.arange(0, len(x), size), evenly, after_gaps]))
        return cls(x[first], x[np.append(first[1:], len(x)) - 1], size)

    @property
    def x(self) -> np.ndarray:
        return np.column_stack([self.first, self.last])[:, : self.size].ravel()

    def extremes(self, samples: Samples) -> np.ndarray:
        """In the order in which the line goes; NaN where the sensor has no sample."""
        first = np.append(0, samples.x.searchsorted(self.first[1:]))[: len(self.first)]
        stop = np.append(first[1:], len(samples.x))[: len(first)]
        values = np.append(samples.values, np.nan)
        low, high = np.fmin.reduceat(values, first), np.fmax.reduceat(values, first)
        falls = values[stop - 1] < values[first]
        pairs = np.column_stack([np.where(falls, high, low), np.where(falls, low, high)])
        pairs[stop == first] = np.nan
        return pairs[:, : self.size].ravel()


def narrowed(values: np.ndarray) -> dict[str, Any]:
    """In half the bytes. They count from a usual one, so a narrow range keeps its digits."""
    known = values[np.isfinite(values)]
    base = float(np.median(known[:: len(known) // LEAST_BINS + 1])) if len(known) else 0.0
    return {"base": base, "rest": (values - base).astype(np.float32)}
