"""Sensor values as plain numbers, whatever they were stored as."""

from collections.abc import Hashable
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

PACKING = {"scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"}
NUMERIC_OBJECTS = {"floating", "integer", "mixed-integer-float", "boolean", "decimal"}


def is_numeric(variable: xr.Variable) -> bool:
    """Complex numbers count, so that they are refused rather than skipped."""
    if variable.dtype != object or variable.chunks:
        return variable.dtype.kind in "biufc"
    return pd.api.types.infer_dtype(variable.values.ravel()) in NUMERIC_OBJECTS


def unwrapped(variable: xr.Variable) -> xr.Variable:
    """Without pint's wrapper, and with CF packing and fill values decoded."""
    data: Any = variable._data  # Not `.data`, which would load what is on disk.
    sample: Any = data if hasattr(data, "magnitude") else getattr(data, "_meta", None)
    if hasattr(sample, "magnitude"):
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


def numbers(variable: xr.Variable, name: Hashable) -> xr.Variable:
    """Real numbers, in a NumPy or dask array."""
    what = "The data" if name is None else f"The variable {name!r}"
    if variable.dtype.kind == "c":
        raise TypeError(f"{what} is complex. Pass its abs(), or .real and .imag as two sensors.")
    if not is_numeric(variable):
        raise TypeError(
            f"{what} holds text, dates or objects ({variable.dtype}), not numbers. "
            "Convert it with .astype(float), or select numeric data."
        )
    variable = unwrapped(variable)
    if variable.dtype == object or not isinstance(variable.dtype, np.dtype):
        values = np.asarray(variable.values)
        return xr.Variable(variable.dims, np.where(pd.isna(values), np.nan, values).astype(float))
    return xr.Variable(variable.dims, variable.data if variable.chunks else variable.values)
