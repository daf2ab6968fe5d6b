"""NetCDF files and Zarr stores, opened lazily."""

import sys
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.extras import require
from xrcycles.files.places import ZARR_MARKS, Place
from xrcycles.labelled.reading.clock import STANDARD_CALENDARS
from xrcycles.labelled.reading.layout import listed, sensor_names
from xrcycles.labelled.reading.values import valid

NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def is_store(path: Path) -> bool:
    """Whether a file is NetCDF or zipped Zarr, and so no table."""
    with path.open("rb") as file:
        magic = file.read(4)
    return magic in NETCDF_MARKS or path.suffix in (".nc", ".nc4") or _zipped_root(path) is not None


def _zipped_root(path: Path) -> str | None:
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        marks = [name for name in archive.namelist() if name.endswith(ZARR_MARKS)]
    return min(marks, key=len).rpartition("/")[0] if marks else None


def open_store(place: Place, group: str | None = None) -> xr.Dataset:
    """A group of a local file or of any Zarr store; by default those that have data."""
    path, is_folder = place.path, place.is_zarr()
    source: Any = path.read_bytes() if not is_folder and is_beyond_netcdf(path) else place.name
    options: dict[str, Any] = {"engine": "netcdf4"}
    if is_folder or (root := _zipped_root(path)) is not None:
        zarr, options = require("zarr", "zarr"), {"engine": "zarr", "consolidated": False}
        if not is_folder:
            source, options["group"] = zarr.storage.ZipStore(path, mode="r"), root or None
    try:
        groups = xr.open_groups(source, decode_times=False, decode_timedelta=False, **options)
    except (OSError, ValueError) as error:
        raise unreadable(place, error) from None
    groups = {name.strip("/."): own for name, own in groups.items()}
    filled = [name for name, own in groups.items() if any(own[v].ndim for v in sensor_names(own))]
    if group is not None and group.strip("/") not in groups:
        raise ValueError(f"{place} has no group {group!r}. Valid are: {listed(filled)}.")
    chosen = (
        [group.strip("/")] if group is not None else [""] if "" in filled or not filled else filled
    )
    parts = {name: _lazy(_decoded(_inheriting(name, groups)), is_folder) for name in chosen}
    return parts[chosen[0]] if len(parts) == 1 else _together(parts)


def unreadable(place: Place, error: Exception) -> OSError:
    """HDF5 gives one error for a file that is damaged and for one that is locked."""
    remedy = "Copy or write it again."
    if "HDF error" in str(error) or isinstance(error, PermissionError):
        remedy = (
            "If a logger has it open, that holds a lock on it: wait until it is closed, or read a "
            "copy. Otherwise it is damaged, or not yours to read."
        )
    return OSError(f"Cannot read {place} as a NetCDF file or a Zarr store: {error}. {remedy}")


def is_beyond_netcdf(path: Path) -> bool:
    """On Windows, netCDF4 cannot open a path that is not ASCII. Its bytes go through Python."""
    return sys.platform == "win32" and not str(path.resolve()).isascii()


def _inheriting(name: str, groups: dict[str, xr.Dataset]) -> xr.Dataset:
    """A group with those coordinates of its ancestors that it uses."""
    data = groups[name]
    while name:
        name = name.rpartition("/")[0]
        above = groups.get(name, xr.Dataset())
        used = [
            dim
            for dim in above.indexes
            if above.sizes[dim] == data.sizes.get(dim) and dim not in data.variables
        ]
        data = data.assign_coords({dim: above[dim] for dim in used})
    return data


def _decoded(data: xr.Dataset) -> xr.Dataset:
    """With dates. Those that nanoseconds cannot hold are in microseconds."""
    for name, variable in list(data.variables.items()):
        if " since " not in str(variable.attrs.get("units")) or variable.dtype.kind not in "iuf":
            continue
        known = xr.Variable(variable.dims, valid(variable).values, variable.attrs)
        standard = str(variable.attrs.get("calendar", "standard")).lower() in STANDARD_CALENDARS
        for unit in ("ns", "us") if standard else ("us",):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", xr.SerializationWarning)
                    dates = xr.coders.CFDatetimeCoder(time_unit=unit).decode(known).load()  # type: ignore[arg-type]
            except (ValueError, OverflowError):
                continue  # Units such as months stay numbers.
            if dates.dtype.kind == "M" or unit == "us":
                if dates.dtype.kind == "O":
                    dates = dates.where(known.notnull(), None)
                data = (
                    data.assign_coords({name: dates})
                    if name in data.coords
                    else data.assign({name: dates})
                )
                break
    return data


def _lazy(data: xr.Dataset, as_stored: bool) -> xr.Dataset:
    """The sensors as dask arrays; dask cannot size text, and that is small."""
    names = [name for name in sensor_names(data) if data[name].ndim]
    lazy = {}
    for name in names:
        chunks = data[name].encoding.get("preferred_chunks", "auto") if as_stored else "auto"
        lazy[name] = data[name].variable.chunk(chunks)
    return data.assign(lazy)


def _together(parts: dict[str, xr.Dataset]) -> xr.Dataset:
    """Groups with the same variables are series; otherwise they are sensors of one."""
    first = next(iter(parts.values()))
    if all(set(own.data_vars) == set(first.data_vars) for own in parts.values()):
        fleet = xr.concat(list(parts.values()), "group", "all", "different", "equals", join="outer")
        return fleet.assign_coords(group=np.array(list(parts), object))
    renamed = []
    for name, own in parts.items():
        differ = [dim for dim in own.dims if dim in first.dims and not own[dim].equals(first[dim])]
        renamed.append(own.rename({key: f"{name}/{key}" for key in (*own.data_vars, *differ)}))
    return xr.merge(renamed, compat="override", join="outer", combine_attrs="drop")
