"""Sensor values as plain numbers, whatever they were stored as."""

import sys
import warnings
from collections.abc import Hashable
from operator import attrgetter
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from dask.array import Array
from dask.array.utils import meta_from_array

from xrcycles.core.wording import either

PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"}
UNLIMITED = (-np.inf, np.inf)
NUMERIC_OBJECTS = {"floating", "integer", "mixed-integer-float", "boolean", "decimal"}


def is_numeric(variable: xr.Variable) -> bool:
    """Complex numbers count, so that they are refused rather than skipped."""
    if variable.dtype != object or variable.chunks:
        return variable.dtype.kind in "biufc"
    return pd.api.types.infer_dtype(variable.values.ravel()) in NUMERIC_OBJECTS


def _empty_sample(variable: xr.Variable) -> Any:
    """An array of the type that holds the values, for which none of them is read or computed."""
    data = variable.data if variable.chunks else variable[(slice(0),) * variable.ndim].data
    return meta_from_array(data) if isinstance(data, Array) else data


def unwrapped(variable: xr.Variable) -> xr.Variable:
    """Without pint's wrapper, and with CF packing and fill values decoded."""
    if "pint" in sys.modules and hasattr(sample := _empty_sample(variable), "magnitude"):
        data: Any = variable.data
        plain = (
            data.magnitude
            if hasattr(data, "magnitude")
            else data.map_blocks(attrgetter("magnitude"), meta=sample.magnitude)
        )
        variable = xr.Variable(variable.dims, plain, variable.attrs | {"units": str(sample.units)})
    if PACKING & set(variable.attrs) and variable.dtype.kind in "iuf":
        packed = xr.Dataset({"packed": xr.Variable(variable.dims, variable.data, variable.attrs)})
        variable = xr.decode_cf(packed, decode_times=False, decode_coords=False).variables["packed"]
    return variable


def valid(variable: xr.Variable) -> xr.Variable:
    """Without what CF calls missing and xarray does not: invalid values, and unwritten ones."""
    if variable.dtype.kind not in "iuf" or not isinstance(variable.dtype, np.dtype):
        return variable
    stated, written = _stated_range(variable), _written_range(variable)
    low, high = max(stated[0], written[0]), min(stated[1], written[1])
    if (low, high) == UNLIMITED:
        return variable
    if variable.chunks:
        dtype = np.result_type(variable.dtype, np.float32)
        values = variable.data.map_blocks(
            _within, low, high, dtype, meta=np.empty((0,) * variable.ndim, dtype)
        )
    elif (values := variable.values).size and (
        np.fmin.reduce(values, None) < low or np.fmax.reduce(values, None) > high
    ):
        values = _within(values, low, high, np.result_type(variable.dtype, np.float32))
        if np.isnan(values).all() and stated != UNLIMITED:
            warnings.warn(
                f"All values lie outside their valid range, {low:g} to {high:g}, and count as "
                "missing. If they have been converted, drop the attributes `valid_*`.",
                stacklevel=2,
            )
    return xr.Variable(variable.dims, values, variable.attrs)


def _storage(variable: xr.Variable) -> tuple[np.dtype, float, float]:
    """The type on disk, and the scale and offset that the values were unpacked with."""
    encoding = variable.encoding
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    return stored, encoding.get("scale_factor", 1), encoding.get("add_offset", 0)


def _stated_range(variable: xr.Variable) -> tuple[float, float]:
    """That of the attributes `valid_*`, in unpacked units."""
    (stored, scale, offset), attrs, ends = _storage(variable), variable.attrs, list(UNLIMITED)
    limits: list[Any] = [attrs.get("valid_min"), attrs.get("valid_max")]
    limits = list(attrs["valid_range"]) if np.size(attrs.get("valid_range", ())) == 2 else limits
    for side, limit in enumerate(map(np.ravel, limits)):
        if limit.dtype.kind not in "iuf":
            continue
        end = limit[0]
        if str(variable.encoding.get("_Unsigned", attrs.get("_Unsigned"))).lower() == "true":
            is_stored = limit.dtype.kind == "i" and limit.dtype.itemsize == stored.itemsize
            end = limit.view(f"u{stored.itemsize}")[0] if is_stored else end
        if (scale, offset) != (1, 0) and limit.dtype.kind == stored.kind != "f":
            # A limit of the stored type is packed. Half a count beyond it allows for rounding.
            end = (end + side - 0.5) * scale + offset
            side = 1 - side if scale < 0 else side
        ends[side] = variable.dtype.type(end) if variable.dtype.kind == "f" else end
    return ends[0], ends[1]


def _written_range(variable: xr.Variable) -> tuple[float, float]:
    """All but NetCDF's fill of records never written, which lies at one end of its type's range."""
    (stored, scale, offset), encoding = _storage(variable), variable.encoding
    fill: Any = netCDF4.default_fillvals.get(stored.str[1:])
    if "_Unsigned" in encoding:  # The fill of the signed type lies amid its values.
        return UNLIMITED
    if "source" not in encoding or "_FillValue" in encoding or stored.itemsize == 1 or not fill:
        return UNLIMITED
    edge = (fill * 0.99 if stored.kind == "f" else fill - np.sign(fill) / 2) * scale + offset
    return (-np.inf, edge) if (fill > 0) == (scale > 0) else (edge, np.inf)


def _within(values: np.ndarray, low: float, high: float, dtype: np.dtype) -> np.ndarray:
    return np.where((values < low) | (values > high), np.nan, values).astype(dtype, copy=False)


def numbers(variable: xr.Variable, name: Hashable) -> xr.Variable:
    """Real numbers, in a NumPy or dask array."""
    what = "The data" if name is None else f"The variable {name!r}"
    others = "Choose others with --var."
    if variable.dtype.kind == "c":
        remedy = either("Pass its abs(), or .real and .imag as two sensors.", others)
        raise TypeError(f"{what} is complex. {remedy}")
    if not is_numeric(variable):
        remedy = either("Convert it with .astype(float), or select numeric data.", others)
        raise TypeError(
            f"{what} holds text, dates or objects ({variable.dtype}), not numbers. {remedy} "
            f"{for_text_states()}"
        )
    variable = valid(unwrapped(variable))
    if variable.dtype == object or not isinstance(variable.dtype, np.dtype):
        values = np.asarray(variable.values)
        return xr.Variable(variable.dims, np.where(pd.isna(values), np.nan, values).astype(float))
    return xr.Variable(variable.dims, variable.data if variable.chunks else variable.values)


def for_text_states() -> str:
    remedy = either("xrcycles.from_state(state == 'ACTIVE')", "--state VAR=VALUE")
    return f"If it is a controller's state, take the runs from it, as with {remedy}."
