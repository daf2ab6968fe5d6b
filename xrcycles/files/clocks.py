"""The times of several inputs made alike: in their kind, their unit and their zone."""

import warnings
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.files.inputs import IS_TABLE
from xrcycles.files.places import Place
from xrcycles.files.tables.joining import AXES
from xrcycles.labelled.reading.clock import SECONDS, SOURCE_ZONE, time_unit
from xrcycles.labelled.reading.layout import TIME_COLUMNS

Parts = Mapping[Place, xr.Dataset]


def on_one_clock(parts: Parts) -> Parts:
    """The inputs that have rows, with times of one kind, unit and zone."""
    filled = {
        place: x for place, x in parts.items() if any(own.size for own in x.data_vars.values())
    }
    parts = filled or parts
    tables = {place: x for place, x in parts.items() if x.encoding.get(IS_TABLE)}
    kinds = {place: _kind_of_time(table.time.variable) for place, table in tables.items()}
    rows: Counter[str] = Counter()
    for place, kind in kinds.items():
        rows[kind] += tables[place].time.size
    for usual, _ in rows.most_common(1):
        others = [place for place, kind in kinds.items() if kind != usual]
        for place in others:
            said = f"{place} has {kinds[place]}, and most inputs have {usual}. It is left out."
            warnings.warn(said, stacklevel=2)
        parts = {place: part for place, part in parts.items() if place not in others}
    return _in_one_zone(_in_one_unit(parts))


def _kind_of_time(stamps: xr.Variable) -> str:
    if is_dated(stamps):
        return "dates"
    return "times in seconds" if "units" in stamps.attrs else "times without a unit"


def is_dated(stamps: xr.Variable) -> bool:
    return stamps.dtype.kind not in "iufm" or " since " in str(stamps.attrs.get("units"))


def _in_one_zone(parts: Parts) -> Parts:
    """Several offsets give UTC, as they do in one file. Times without a zone get the others'."""
    dated = {
        place: x for place, x in parts.items() if "time" in x.coords and x.time.dtype.kind == "M"
    }
    zones = {part.time.attrs.get(SOURCE_ZONE) for part in dated.values()}
    if len(zones) < 2:
        return parts
    stated = zones - {None}
    zone, same = stated.pop() if len(stated) == 1 else "UTC", dict(parts)
    for place, part in dated.items():
        is_local = SOURCE_ZONE not in part.time.attrs
        if is_local:
            warnings.warn(
                f"{place} states no zone, as others do. It is taken to be {zone}.", stacklevel=2
            )
        for axis in filter(part.coords.__contains__, AXES):
            times = pd.DatetimeIndex(part[axis].values.ravel())
            if is_local:
                times = times.tz_localize(
                    zone, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward"
                ).tz_convert(None)
            values = times.to_numpy().reshape(part[axis].shape)
            same[place] = same[place].assign_coords(
                {axis: (part[axis].dims, values, {SOURCE_ZONE: zone})}
            )
    return same


def _in_one_unit(parts: Parts) -> Parts:
    """Times that are numbers, in the unit that the first file has."""
    (first_place, first_part), same = next(iter(parts.items())), dict(parts)
    for name, first in first_part.variables.items():
        unit = str(first.attrs.get("units", ""))
        is_machine = (
            name in first_part.dims and first_part.encoding.get(IS_TABLE) and name not in AXES
        )
        timed = name in first_part.dims or str(name).lower() in TIME_COLUMNS or " since " in unit
        for place, part in parts.items() if timed and not is_machine else ():
            if name not in part.variables:
                continue
            other = str(part[name].attrs.get("units", ""))
            alike = (first.dtype.kind in "iuf") == (part[name].dtype.kind in "iuf")
            if alike and other == unit:
                continue
            ours, theirs = time_unit(unit), time_unit(other)
            if not (alike and ours and theirs):
                raise ValueError(
                    f"{name!r} is in {unit or first.dtype} in {first_place}, and in "
                    f"{other or part[name].dtype} in {place}. "
                    "Give all files the same kind of times."
                )
            values = part[name].values * (SECONDS[theirs] / SECONDS[ours])
            same[place] = same[place].assign({name: (part[name].dims, values, first.attrs)})
    return same
