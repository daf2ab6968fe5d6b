"""How a result's dates are stored: in units that netCDF4 and cftime read, which ns are not.

Dates in nanoseconds are stored as whole microseconds where that is known to lose nothing, and else
as fractions of them, which are exact for weeks around their origin.
"""

import re
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.core.samples.pace import NAT
from xrcycles.labelled.reading.recording import Recording

UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
FLOAT_FILL = -9e18


def with_encoding(result: xr.Dataset, source: Recording | None = None) -> xr.Dataset:
    """Lazy dates are judged by the recording that they are found in."""
    expected = cache(lambda: _expected(source))  # It reads all stamps, so once serves both.
    for name in ("recurrence_time", "birth_time", "since", "stage_start", "stay_start"):
        if name in result.data_vars and (times := result.variables[name]).dtype.kind == "M":
            unit = np.datetime_data(times.dtype)[0]
            if unit != "ns":
                times.encoding = _whole(unit)
            else:
                times.encoding = expected() if times.chunks is not None else _measured(times.values)
    return result


def in_stored_units(result: xr.Dataset) -> xr.Dataset:
    """xarray subtracts dates as it writes them, and in nanoseconds 292 years overflow."""
    result = result.copy()
    for times in result.variables.values():
        if times.dtype.kind == "M" and times.encoding == _whole("us"):
            times.data = times.data.astype("M8[us]")
    return result


def _measured(dates: np.ndarray) -> dict[str, Any]:
    known = dates[~np.isnat(dates)]
    return _fractions(_middle_day(known)) if (known.view(np.int64) % 1000).any() else _whole("us")


def _expected(source: Recording | None) -> dict[str, Any]:
    if source and source.clock.kind == "date" and source.ends:
        if source.clock.rounds and not any((own % 1000).any() for own in source.known_ticks()):
            return _whole("us")
        return _fractions(_middle_day(np.array(source.ends, f"M8[{source.clock.unit}]")))
    stored = source.times.encoding.get("units", "") if source else ""
    origin = re.search(r"since (20\d\d-\d\d-\d\d)", stored)
    # With no origin near the dates, only nanoseconds lose nothing.
    return _fractions(origin[1]) if origin else _whole("ns")


def _whole(unit: str) -> dict[str, Any]:
    units = f"{UNITS[unit]} since 1970-01-01"
    return {"units": units, "calendar": "proleptic_gregorian", "dtype": "i8", "_FillValue": NAT}


def _fractions(origin: str) -> dict[str, Any]:
    own = {"units": f"microseconds since {origin}", "dtype": "f8", "_FillValue": FLOAT_FILL}
    return _whole("us") | own


def _middle_day(dates: np.ndarray) -> str:
    days = dates.astype("M8[D]")
    return str(days.min() + np.ptp(days) // 2)
