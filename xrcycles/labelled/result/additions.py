"""Variables that were added to a result, carried over to the one that replaces it."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.labelled.result import schema

GROWING = ("cycle", "recurrence", "pair", "stay", "stage")


def additions(result: xr.Dataset) -> list[Hashable]:
    return [name for name in result.data_vars if name not in schema.entries(result)]


def with_additions(
    new: xr.Dataset, old: xr.Dataset, earlier: xr.Variable | None = None
) -> xr.Dataset:
    """New cycles get NaN, False or "".

    `earlier` has each cycle's position in the `old` result, or -1. By default that is its own.
    """
    coords = [name for name in old.coords if name not in new.variables]
    carried = {}
    for name in (*additions(old), *coords):
        variable = old.variables[name].to_base_variable()
        if name in GROWING:  # Numbers, which would now fall short.
            continue
        for dim in filter(variable.dims.__contains__, GROWING):
            position = np.arange(new.sizes[dim])
            same = xr.Variable(dim, np.where(position < variable.sizes[dim], position, -1))
            variable = taken(
                variable, dim, earlier if earlier is not None and dim == "cycle" else same
            )
        carried[name] = variable
    return new.assign(carried).set_coords([name for name in coords if name in carried])


def taken(variable: xr.Variable, dim: str, position: xr.Variable) -> xr.Variable:
    """Along `dim`; the position -1 gives a missing value, or -1 where floats would round."""
    is_flag = "flag_meanings" in variable.attrs and variable.dtype.kind == "i"
    is_serial = variable.dtype.kind == "i" and not variable.chunks and (abs(variable) > 2**53).any()
    blanks: dict[str, Any] = {"b": False, "O": "", "U": "", "T": "", "S": b""}
    blank = -1 if is_flag or is_serial else blanks.get(variable.dtype.kind)
    padded = variable.pad({dim: (0, 1)}, constant_values=blank)
    series = {name: xr.Variable(name, np.arange(size)) for name, size in position.sizes.items()}
    at = {name: series[name] for name in variable.dims if name in series} | {dim: position}
    taken = padded.isel(at).transpose(*variable.dims, ...)
    return xr.Variable(taken.dims, taken.data, variable.attrs)


def earlier_cycles(new: xr.Dataset, old: xr.Dataset) -> xr.Variable:
    """Over (*series, cycle): the position of the old cycle with about the same start, or -1."""
    dims = new.status.dims
    ours, theirs = (result.recurrence_time.transpose(*dims, ...).values for result in (new, old))
    lengths = new.cycle_length.transpose(*dims, ...).values
    position = np.full(lengths.shape, -1)
    for index in np.ndindex(new.status.shape):
        known = theirs[index][: max(int(old.n_recurrences.transpose(*dims)[index]) - 1, 0)]
        if len(known) and lengths.shape[-1]:
            start, reach = ours[index][:-1], np.diff(ours[index]) / 10
            found = known.searchsorted(start - reach).clip(max=len(known) - 1)
            position[index] = np.where(abs(known[found] - start) <= reach, found, -1)
    return xr.Variable((*dims, "cycle"), position)
