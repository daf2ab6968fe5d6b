"""A result of any released format, as one of today's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xrcycles._version import __version__
from xrcycles.core.arrays import padding
from xrcycles.core.wording import call
from xrcycles.labelled.reading.clock import is_number
from xrcycles.labelled.result.schema import (
    FORMAT_VERSION,
    NEW_IN_FORMAT_2,
    NEW_IN_FORMAT_3,
    NEW_IN_FORMAT_4,
    RENAMED,
    Entry,
)


def is_result(given: Any) -> bool:
    return isinstance(given, xr.Dataset) and "recurrence_time" in given.data_vars


def check_version(stored: xr.Dataset, what: str, newest: int) -> None:
    version = stored.attrs.get("format_version", newest)
    if not is_number(version) or version > newest:
        raise ValueError(
            f"This {what} has format version {version}, and xrcycles {__version__} reads up to "
            f"{newest}. Upgrade xrcycles."
        )


def check_result(result: Any, *needed: str) -> xr.Dataset:
    """Make sure that this is a result that this release can read, and give it today's format."""
    if not isinstance(result, xr.Dataset):
        raise TypeError(
            f"Expected the Dataset that {call('detect')} returns, not {type(result).__name__}."
        )
    check_version(result, "result", FORMAT_VERSION)
    if "cycle_length" in result and "run_length" not in result.data_vars:
        result = _from_format_1(result)
    # Format 2 knows nothing of the run in progress, and format 3 not where time is unexplained.
    for added, telling in ((NEW_IN_FORMAT_3, "running"), (NEW_IN_FORMAT_4, "unexplained_after")):
        if {"cycle_length", "recurrence_time"} <= set(result) and telling not in result.data_vars:
            result = _with_unknown(result, added)
    if missing := [name for name in needed if name not in result]:
        raise ValueError(
            f"This Dataset has no {missing[0]!r}, so it is not a whole result. Pass what "
            f"{call('detect')} returned."
        )
    return result


def _from_format_1(result: xr.Dataset) -> xr.Dataset:
    """Its cycles are of one kind, and have no waits."""
    result = _with_room_for(result, NEW_IN_FORMAT_2)
    length = result.cycle_length.variable
    n_kinds = length.notnull().any([dim for dim in length.dims if dim == "cycle"]).astype(np.int64)
    values = {
        "run_length": length,
        "kind": -length.isnull().astype(np.int8),
        "likeness": length * np.nan,
        "n_kinds": n_kinds,
        "inner_period": n_kinds * np.nan,
        "outer_period": n_kinds * np.nan,
    }
    return _with(result, NEW_IN_FORMAT_2, values)


def _with_unknown(result: xr.Dataset, added: Mapping[str, Entry]) -> xr.Dataset:
    """With the variables of a later format, which hold only padding."""
    result = _with_room_for(result, added)
    sizes = {dim: size for dim, size in result.cycle_length.sizes.items() if dim != "cycle"}
    types = {"time": result.recurrence_time.dtype, "length": float}
    values = {}
    for name, entry in added.items():
        shape = sizes | {dim: result.sizes.get(dim, 0) for dim in entry.dims}
        dtype = np.dtype(types.get(entry.type, entry.type))
        values[name] = xr.Variable(tuple(shape), padding(tuple(shape.values()), dtype))
    return _with(result, added, values)


def _with_room_for(result: xr.Dataset, added: Mapping[str, Entry]) -> xr.Dataset:
    taken = [name for name in added if name in (*result.coords, *result.dims)]
    return result.rename({name: RENAMED.format(name) for name in taken})


def _with(
    result: xr.Dataset, added: Mapping[str, Entry], values: Mapping[str, xr.Variable]
) -> xr.Dataset:
    """The result with those of the `added` variables that it lacks."""
    units = {
        "length": {key: own for key, own in result.cycle_length.attrs.items() if key == "units"},
        "time": result.recurrence_time.attrs if "recurrence_time" in result else {},
    }
    variables = {
        name: (
            values[name].dims,
            values[name].data,
            units.get(own.type, {}) | {"long_name": own.meaning},
        )
        for name, own in added.items()
        if name not in result
    }
    return result.assign(variables).assign_attrs(format_version=FORMAT_VERSION)
