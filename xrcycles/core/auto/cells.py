"""A series as means over even cells of time, without glitches, units or vast outages."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.units import Units
from xrcycles.core.jit import inlined, kernel, prefetch
from xrcycles.core.samples.pace import read_only
from xrcycles.core.samples.sampling import Series

AHEAD = 32  # Samples that are weighed at a time, while the next ones are fetched.


class Cells(NamedTuple):
    """Standardised means over (cell, sensor); NaN where there is nothing to average."""

    values: np.ndarray
    times: np.ndarray
    coarseness: np.ndarray  # The step between the samples around each cell; inf in an outage.


@dataclass(frozen=True)
class Signal:
    """A series and its units, ready to be read at any resolution."""

    series: Series
    units: Units

    @cached_property
    def runs(self) -> tuple[np.ndarray, np.ndarray]:
        return runs_of(self.series.times, self.series.gap)

    @property
    def covered(self) -> float:
        return float(np.sum(self.runs[1] - self.runs[0]))

    def read(self, times: np.ndarray, width: float) -> Cells:
        """Average the interpolant over a cell at each of the rising `times`; NaN is a spacer."""
        series = self.series
        values = np.empty((len(times), series.values.shape[1]))
        coarseness = np.empty(len(times))
        _average(
            series.times, series.values, series.gap, series.hold, *self.units,
            times, width, values, coarseness,
        )  # fmt: skip
        return Cells(values, times, coarseness)


class Timeline(NamedTuple):
    """Numbered cells, in stretches that each start at a real time."""

    starts: np.ndarray
    offsets: np.ndarray
    width: float

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    def times(self, cell: np.ndarray) -> np.ndarray:
        stretch = np.searchsorted(self.offsets[:-1], cell, side="right").clip(1) - 1
        return self.starts[stretch] + (cell - self.offsets[stretch]) * self.width

    def excerpts(self, count: int, length: int, spacer: int) -> np.ndarray:
        """The times of all cells, or of `count` excerpts if they are more than those would hold."""
        if self.size <= count * (length + spacer):
            return self.times(np.arange(self.size))
        first = np.linspace(0, self.size - length, count).astype(np.int64)
        times = np.full((count, length + spacer), np.nan)
        times[:, :length] = self.times(first[:, None] + np.arange(length))
        return times.ravel()[:-spacer]


def runs_of(times: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """The first and last time of each stretch between outages."""
    breaks = _breaks(read_only(times), gap)
    return times[np.append(0, breaks + 1)], times[np.append(breaks, -1)]


@kernel
def _breaks(times: np.ndarray, gap: float) -> np.ndarray:
    return np.array([i for i in range(len(times) - 1) if times[i + 1] - times[i] > gap], np.int64)


def timeline(runs: tuple[np.ndarray, np.ndarray], width: float, longest_gap: float) -> Timeline:
    """Cells of `width` over all runs, with at most `longest_gap` cells to an outage."""
    first, last = runs
    cut = np.flatnonzero(first[1:] - last[:-1] > longest_gap * width)
    starts, ends = first[np.r_[0, cut + 1]], last[np.r_[cut, -1]]
    counts = ((ends - starts) / width + 1e-6).astype(np.int64) + 1
    counts[:-1] += int(longest_gap)
    return Timeline(starts, np.r_[0, counts.cumsum()], width)


@kernel
def _average(
    t: np.ndarray,
    x: np.ndarray,
    gap: float,
    hold: bool,
    low: np.ndarray,
    high: np.ndarray,
    centre: np.ndarray,
    factor: np.ndarray,
    rectified: bool,
    times: np.ndarray,
    width: float,
    out: np.ndarray,
    coarseness: np.ndarray,
) -> None:
    n, m = x.shape
    weights, i, along = np.empty(AHEAD), 0, x.strides[0] // x.itemsize
    total, seen = np.empty(m), np.empty(m)
    for cell in range(len(times)):
        for j in range(m):
            total[j] = seen[j] = 0.0
        begin, end = times[cell] - width / 2, times[cell] + width / 2
        onward = t[0] < end and begin < t[-1]
        if onward and (t[i] > begin or t[min(i + 2, n - 1)] < begin):
            i = max(np.searchsorted(t, begin) - 1, 0)
        carried = steps = inside = 0.0
        while onward:
            # Each step between two samples gives its part of the cell to its two ends.
            first, count = i, 0
            while onward and count < len(weights):
                weight, carried = carried, 0.0
                onward = i + 1 < n and t[i] < end
                if onward:
                    now, then = t[np.uint64(i)], t[np.uint64(i + 1)]
                    a, b, step = (
                        now if now > begin else begin,
                        then if then < end else end,
                        then - now,
                    )
                    if a < b and step <= gap:
                        carried = 0.0 if hold else (b - a) * (a - now + b - now) / (2 * step)
                        weight += b - a - carried
                        steps, inside = steps + (b - a) * step, inside + (b - a)
                    i += 1
                weights[np.uint64(count)] = weight
                count += 1
                prefetch(x, (i + AHEAD) * along)
                prefetch(x, (i + AHEAD) * along + 8)
            _add_weighted(x, first, count, weights, low, high, centre, rectified, total, seen)
        i = max(i - 1, 0)
        coarseness[cell] = (0.0 if hold else steps / inside) if inside > 0 else np.inf
        for j in range(m):
            out[cell, j] = total[j] / seen[j] * factor[j]


@inlined
def _add_weighted(
    x: np.ndarray,
    first: int,
    count: int,
    weights: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    centre: np.ndarray,
    rectified: bool,
    total: np.ndarray,
    seen: np.ndarray,
) -> None:
    at, whole = np.uint64(first), 0.0
    for k in range(np.uint64(count)):
        whole += weights[k]
    for j in range(np.uint64(x.shape[1])):
        own, middle = np.nan, centre[j]
        if low[j] == -np.inf and not rectified:
            own = 0.0
            for k in range(np.uint64(count)):
                own += weights[k] * x[at + k, j]
        if own == own:
            total[j], seen[j] = total[j] + (own - whole * middle), seen[j] + whole
            continue
        for k in range(np.uint64(count)):
            value = np.float64(x[at + k, j])
            if low[j] <= value <= high[j]:
                total[j] += weights[k] * (abs(value - middle) if rectified else value - middle)
                seen[j] += weights[k]


def pooled(cells: Cells, group: int) -> Cells:
    """Cells `group` times as wide."""
    if group == 1:
        return cells
    coarseness = np.where(np.isinf(cells.coarseness), np.nan, cells.coarseness)
    return Cells(
        _pool(cells.values, group),
        cells.times[group // 2 :: group][: len(cells.times) // group],
        np.nan_to_num(_pool(coarseness[:, None], group)[:, 0], nan=np.inf),
    )


@kernel
def _pool(values: np.ndarray, group: int) -> np.ndarray:
    out = np.empty((len(values) // group, values.shape[1]))
    for cell in range(len(out)):
        for j in range(values.shape[1]):
            total, count = 0.0, 0.0
            for i in range(cell * group, (cell + 1) * group):
                known = not np.isnan(values[i, j])
                total, count = total + (values[i, j] if known else 0.0), count + known
            out[cell, j] = total / count
    return out
