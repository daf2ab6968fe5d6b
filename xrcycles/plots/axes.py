"""Axes, and long lines made short enough to draw."""

import itertools
from collections.abc import Hashable, Sequence
from typing import Any

import cftime
import numpy as np
import xarray as xr

from xrcycles.core.samples.pace import is_missing
from xrcycles.extras import require
from xrcycles.labelled.reading.clock import EPOCH, Clock, fitting_unit

BINS = 4000  # A longer line is drawn as the extremes of this many stretches: more than pixels.
LINE, MARK, FAINT = "#1f5f99", "#d1491f", "#9a9a9a"
MANY_SECONDS = 3000  # A longer axis is labelled in minutes, hours, days or years.
DAYS_A_YEAR = {"360_day": 360, "noleap": 365, "all_leap": 366, "julian": 365.25}
LONGEST_NAME = 26  # In letters; longer ones lose their middle.


def axes(ax: Any, height: float = 3.5) -> Any:
    """The axes given, or those of a new figure."""
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "plot").subplots(
        figsize=(10, height), layout="constrained"
    )[1]


def on_axis(clock: Clock, ticks: np.ndarray) -> np.ndarray:
    """Ticks as matplotlib takes them: dates, or numbers in the unit that `label_time` names."""
    shift = np.where(is_missing(ticks), np.nan, 0)
    return clock.lengths(ticks + shift) if clock.kind == "span" else clock.times(ticks, shift)


def label_time(ax: Any, clock: Clock, name: object, ticks: int = 9, like: Any = None) -> None:
    """Label the axis with up to so many ticks, in a unit that suits it, or the axes `like`."""
    unit = clock.since or clock.length_unit
    if clock.kind == "date":
        dates = require("matplotlib.dates", "plot")
        locator = dates.AutoDateLocator(minticks=max(ticks // 2, 2), maxticks=ticks + 2)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        ax.set_xlabel(with_unit(name, "UTC" if "time_zone" in clock.attrs else None))
        return
    (unit, scale), zero = _unit_for(like or ax, unit), 0.0
    if clock.kind == "calendar" and unit == "years":
        first = cftime.num2date(clock.origin, EPOCH, clock.attrs["calendar"])
        days = DAYS_A_YEAR.get(clock.attrs["calendar"], 365.2425)
        unit, scale, zero = "year", days * 86400, first.year + (first.dayofyr - 1) / days
    elif "origin" in clock.attrs:
        unit = f"{unit} since {clock.attrs['origin']}"
    _set_ticks(ax, scale, zero, ticks)
    ax.set_xlabel(with_unit(name, unit))


def label_lag(ax: Any, unit: str | None, ticks: int = 9) -> None:
    unit, scale = _unit_for(ax, unit)
    _set_ticks(ax, scale, 0.0, ticks)
    ax.set_xlabel(with_unit("lag", unit))


def _unit_for(ax: Any, unit: str | None) -> tuple[str | None, float]:
    """The unit for the labels of an axis that is drawn in `unit`, and its size in that."""
    span = np.ptp(ax.get_xlim())
    return fitting_unit(span) if unit == "s" and span > MANY_SECONDS else (unit, 1.0)


def _set_ticks(ax: Any, scale: float, zero: float, ticks: int) -> None:
    if scale != 1:
        ticker = require("matplotlib.ticker", "plot")
        low, high = np.divide(ax.get_xlim(), scale) + zero
        marks = ticker.MaxNLocator(ticks, steps=[1, 2, 5, 10]).tick_values(low, high)
        marks = marks[(marks >= low) & (marks <= high)]
        ax.set_xticks((marks - zero) * scale, [f"{mark:.10g}" for mark in marks])
    else:
        ax.locator_params(axis="x", nbins=ticks)


def in_band(values: np.ndarray, row: int) -> np.ndarray:
    """Values scaled to fill their row, of those that lie one below the other."""
    if not np.isfinite(values).any():
        return values
    low, high = np.nanmin(values), np.nanmax(values)
    return 0.85 * ((values - low) / (high - low or np.inf) - 0.5) - row


def name_rows(ax: Any, names: list[str]) -> None:
    named_ticks(ax.yaxis, -np.arange(len(names)), names)
    ax.set_ylim(0.5 - len(names), 0.5)


def with_unit(name: object, unit: object) -> str:
    return f"{name} [{unit}]" if unit else str(name)


def caption(array: xr.DataArray, otherwise: str) -> str:
    return with_unit(
        array.attrs.get("long_name") or array.name or otherwise, array.attrs.get("units")
    )


def outline(values: np.ndarray, times: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """The samples to draw, with every spike, and their values; NaN breaks the line at outages."""
    kept = np.arange(len(values))
    breaks = np.flatnonzero(np.diff(times) > gap)[: 4 * BINS]
    if len(values) > 4 * BINS:
        width = -(-len(values) // BINS)
        whole = values[: len(values) // width * width].reshape(-1, width)
        holes = np.isnan(whole)
        low, high = (
            np.where(holes, end, whole) if holes.any() else whole for end in (np.inf, -np.inf)
        )
        starts = np.arange(len(whole)) * width
        ends = [kept[:1], kept[whole.size :], kept[-1:], breaks, breaks + 1]
        kept = np.unique(np.concatenate([starts + low.argmin(1), starts + high.argmax(1), *ends]))
    at = np.searchsorted(kept, breaks + 1)
    return np.insert(kept, at, breaks), np.insert(values[kept].astype(float), at, np.nan)


def names_along(array: xr.DataArray, dims: Sequence[Hashable]) -> list[str]:
    """The labels of each combination of `dims`, in the order of the flattened array."""
    combinations = itertools.product(*(array[dim].values for dim in dims))
    return [", ".join(map(str, labels)) for labels in combinations]


def named_ticks(axis: Any, positions: np.ndarray, names: list[str], most: int = 16) -> None:
    every = max(-(-len(names) // most), 1)
    axis.set_ticks(positions[::every], list(map(as_label, names[::every])))


def as_label(name: object) -> str:
    """A user's text, no longer than fits, and never taken for a formula."""
    text, half = str(name), LONGEST_NAME // 2
    text = text if len(text) <= LONGEST_NAME else f"{text[:half]}…{text[1 - half :]}"
    return text.replace("$", r"\$")
