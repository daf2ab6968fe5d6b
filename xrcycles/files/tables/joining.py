"""Datasets along time put together: sensors on one axis, and machines in a fleet."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

EVENTS = "event_time"  # The stamps of a long table's text, where they are not those of its numbers.
AXES = {"time": "sample", EVENTS: "event"}  # The dimension of each, if machines have their own.
MAX_CELLS = 5 * 10**8  # Of a table that is pivoted or joined.
SHARED = 1.5  # Machines share a clock if all their stamps are at most this many times one's.


def check_cells(count: int, what: str) -> None:
    if count > MAX_CELLS:
        raise ValueError(
            f"Its {what} would make over {MAX_CELLS:,} cells. Export fewer of them, or a shorter "
            "stretch."
        )


def on_one_axis(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Sensors with stamps of their own. Each is NaN at the others', and text holds its value."""
    if all(part.indexes["time"].equals(parts[0].indexes["time"]) for part in parts):
        variables = {name: x for part in parts for name, x in part.variables.items()}
        return xr.Dataset(variables).set_coords([name for part in parts for name in part.coords])
    times = np.unique(np.concatenate([part.time.values for part in parts]))
    check_cells(len(times) * sum(map(len, parts)), "sensors, each on its own clock,")
    return xr.merge(
        [_spread(part, "time", times) for part in parts], compat="override", join="exact"
    )


def _spread(part: xr.Dataset, axis: str, times: np.ndarray) -> xr.Dataset:
    """On more stamps. Between its first and its last, text stays as it last was."""
    if repeated := part.indexes[axis].duplicated(keep="last").sum():
        warnings.warn(
            f"{repeated:,} rows share a time with a later one, which is kept.", stacklevel=2
        )
    part = part.drop_duplicates(axis, keep="last").sortby(axis)
    texts = [name for name, x in part.data_vars.items() if x.dtype == object and axis in x.dims]
    held = part[texts].reindex({axis: times}, "ffill", fill_value="") if texts else xr.Dataset()
    if texts and part.sizes[axis]:
        held = held.where(held[axis] <= part[axis][-1].values, "")
    return part.drop_vars(texts).reindex({axis: times}).assign(held.data_vars)[list(part)]


def as_fleet(series: Mapping[Any, xr.Dataset], by: Hashable, small: int = 0) -> xr.Dataset:
    """The `series` along the dimension `by`.

    They share `time` if they have much the same stamps, or if that takes no more than `small`
    cells. Else each has its own along `sample`, padded with missing ones.
    """
    parts = with_all_variables(list(series.values()))
    for axis, dim in AXES.items():
        if axis not in parts[0].dims:
            continue
        stamps = [part.indexes[axis] for part in parts]
        longest, times = max(map(len, stamps)), np.unique(np.concatenate(stamps))
        check_cells(longest * len(parts) * len(parts[0]), "series, padded to the longest,")
        is_shared = len(times) <= max(SHARED * longest, small / len(parts))
        if is_shared and (small or all(index.is_unique for index in stamps)):
            parts = [_spread(part, axis, times) for part in parts]
        else:
            parts = [_padded(part.swap_dims({axis: dim}), dim, longest) for part in parts]
    clocks = [name for name in parts[0].coords if name not in parts[0].indexes]
    fleet = xr.concat(
        parts, by, "all", clocks, "override", join="override", combine_attrs="override"
    )
    labels = pd.Index(list(series))
    return fleet.assign_coords(
        {by: labels.to_numpy(None if labels.dtype.kind in "iuf" else object)}
    )


def alike(parts: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """A column is a clock only if it is one in all parts, and text if it has words in any."""
    sensors = {name for part in parts for name in part.data_vars}
    texts = {name for part in parts for name, x in part.data_vars.items() if x.dtype == object}
    same = []
    for part in parts:
        part = part.reset_coords(sensors & set(part.coords) - set(part.indexes))
        numbers = [name for name in texts & set(part.data_vars) if part[name].dtype != object]
        same.append(part.assign({name: _as_words(part[name]) for name in numbers}))
    return same


def _as_words(numbers: xr.DataArray) -> xr.Variable:
    words = ["" if x != x else f"{x:.15g}" for x in numbers.values.ravel().tolist()]
    return xr.Variable(numbers.dims, np.array(words, object).reshape(numbers.shape))


def _padded(part: xr.Dataset, dim: str, size: int) -> xr.Dataset:
    if not (lacking := size - part.sizes[dim]):
        return part
    variables = dict(part.variables)
    for name, variable in part.variables.items():
        if dim in variable.dims:
            blank: Any = "" if variable.dtype == object else None
            variables[name] = variable.pad({dim: (0, lacking)}, constant_values=blank)
    return xr.Dataset(variables).set_coords(list(part.coords))


def with_all_variables(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """What a part lacks is missing in it. If any has text on stamps of its own, all get that."""
    if len({frozenset(part.variables) for part in parts}) == 1:
        return parts
    if any(EVENTS in part.dims for part in parts):
        events = {name for part in parts for name in part if EVENTS in part[name].dims}
        parts = [_with_events(part, events) for part in parts]
    known = {name: x for part in parts for name, x in part.variables.items()}
    coords = {name for part in parts for name in part.coords}
    whole = []
    for part in parts:
        blanks = {
            name: xr.Variable(
                x.dims, np.full([part.sizes[dim] for dim in x.dims], _blank(x.dtype)), x.attrs
            )
            for name, x in known.items()
            if name not in part.variables
        }
        whole.append(part.assign(blanks).set_coords(coords & blanks.keys()))
    return whole


def _blank(dtype: np.dtype) -> Any:
    return np.array("" if dtype.kind == "O" else "NaT", dtype) if dtype.kind in "OMm" else np.nan


def _with_events(part: xr.Dataset, events: set[Hashable]) -> xr.Dataset:
    if EVENTS in part.dims:
        return part
    moved = {name: (EVENTS, part[name].values) for name in events if name in part}
    stamps = part.time.values if moved else part.time.values[:0]
    return part.assign(moved).assign_coords({EVENTS: (EVENTS, stamps, part.time.attrs)})


def each_series(fleet: xr.Dataset, by: Hashable) -> dict[Any, xr.Dataset]:
    """What `as_fleet` was given, without the rows that it added."""
    series = {}
    for position, label in enumerate(fleet[by].values.tolist()):
        part = fleet.isel({by: position}, drop=True)
        for axis, dim in AXES.items():
            if axis in part.coords and dim in part.dims:
                part = part.isel({dim: part[axis].notnull().values}).swap_dims({dim: axis})
            along = [x for x in part.data_vars.values() if x.dims == (axis,)]
            if numbers := [x.notnull().values for x in along if x.dtype != object]:
                part = part.isel({axis: np.any(numbers, axis=0)})
        series[label] = part
    return series
