"""Axes, and long lines made short enough to draw."""

import itertools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.core.samples.pace import is_missing
from xrcycles.extras import require
from xrcycles.labelled.clock import Clock

BINS = 4000  # A longer line is drawn as the extremes of this many stretches: more than pixels.
LINE, MARK, FAINT = "#1f5f99", "#d1491f", "#9a9a9a"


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


def label_time(ax: Any, clock: Clock, name: object) -> None:
    if clock.kind == "date":
        dates = require("matplotlib.dates", "plot")
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        unit = "UTC" if "time_zone" in clock.attrs else None
    elif "origin" in clock.attrs:
        unit = f"{clock.length_unit} since {clock.attrs['origin']}"
    else:
        unit = clock.since or clock.length_unit
    ax.set_xlabel(with_unit(name, unit))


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


def named_ticks(axis: Any, positions: np.ndarray, names: list[str], most: int = 24) -> None:
    every = max(-(-len(names) // most), 1)
    axis.set_ticks(positions[::every], [name.replace("$", r"\$") for name in names[::every]])
