"""The sensors of one series, as lines that share their times and fit the page."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xrcycles.analysis.carriers import Line
from xrcycles.analysis.cuts import cut
from xrcycles.core.samples.pace import is_missing
from xrcycles.core.samples.sampling import prepare
from xrcycles.page.axis import Axis

LEVELS = 65_534  # A value is one of so many between its sensor's extremes, and the next is "none".


class Lanes(NamedTuple):
    names: list[str]
    ranges: list[str]  # Each one's lowest and highest value, in words.
    x: np.ndarray
    levels: np.ndarray  # (lane, point)
    outages: np.ndarray  # (2, outage)
    group: int  # The samples that each two points stand for, or 1 if none are left out.
    hold: bool


def lanes_of(
    lines: list[Line], result: xr.Dataset, axis: Axis, stretch: tuple[float, float], most_bytes: int
) -> Lanes:
    """Within a `stretch` of the axis."""
    nothing = result.isel(recurrence=slice(0), cycle=slice(0))
    each = [cut(line.values, nothing, line.dim, line.time, as_state=True) for line in lines]
    stamps, settings = np.asarray(each[0].recording.stamps), each[0].settings
    x = axis.of_ticks(stamps)
    rows = np.flatnonzero(~is_missing(stamps) & (x >= stretch[0]) & (x <= stretch[1]))
    part = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)
    values = np.column_stack([np.asarray(cuts.recording.values[part, 0], float) for cuts in each])

    names = [line.name for line in lines]
    if len(rows) < 2 or np.isnan(values).all():
        levels = np.zeros((len(lines), 0), np.uint16)
        return Lanes(names, [""] * len(lines), x[:0], levels, np.zeros((2, 0)), 1, settings.hold)
    series = prepare(stamps[None, part], values[None], settings).series(0, settings.hold)
    x = (
        axis.of_ticks(np.array([series.origin]))
        + axis.clock.lengths(series.times) * axis.per_length
    )
    (gaps,) = np.nonzero(np.diff(series.times) > series.gap)
    outages = np.array([x[gaps], x[gaps + 1]])

    group = -(-len(x) * (8 + 2 * len(lines)) // most_bytes)
    x, values = _thinned(x, series.values, gaps, 2 * group) if group > 1 else (x, series.values)
    after = x.searchsorted(outages[0], "right")
    x, values = np.insert(x, after, outages.mean(axis=0)), np.insert(values, after, np.nan, axis=0)
    units = [line.values.attrs.get("units", "") for line in lines]
    ranges = [
        f"{_rounded(low)} to {_rounded(high)} {unit}".strip() if low <= high else "no values"
        for low, high, unit in zip(series.low, series.high, units, strict=True)
    ]
    levels = _levels(values, series.low, series.high)
    return Lanes(names, ranges, x, levels, outages, 1 if group == 1 else 2 * group, settings.hold)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.4g}'):,.7g}"


def _thinned(
    x: np.ndarray, values: np.ndarray, gaps: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each `size` samples as their two extremes, in the order in which the line goes."""
    first = np.union1d(np.arange(0, len(x), size), gaps + 1)
    last = np.append(first[1:], len(x)) - 1
    low, high = np.fmin.reduceat(values, first), np.fmax.reduceat(values, first)
    falls = values[last] < values[first]
    pairs = np.stack([np.where(falls, high, low), np.where(falls, low, high)], axis=1)
    return np.column_stack([x[first], x[last]]).ravel(), pairs.reshape(-1, values.shape[1])


def _levels(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.where(high > low, (values - low) / (high - low), 0 * values + 0.5)
    return np.nan_to_num(np.round(share * LEVELS), nan=LEVELS + 1).astype(np.uint16).T
