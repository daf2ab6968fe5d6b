"""A column of times or of lengths, on a given clock."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from xrcycles.core.samples.pace import NAT
from xrcycles.core.wording import either
from xrcycles.labelled.reading.clock import SECONDS, Clock

EXACT_FLOATS = 2**50  # Up to here, floats hold whole numbers and the fractions between them.
WANTED = {"date": "a date", "calendar": "a date", "span": "a timedelta, or seconds"}


def refusal(table: pd.DataFrame | pd.Series, row: Any, fault: str) -> ValueError:
    """The error for the row at a position."""
    return ValueError(f"The marks' row {table.index[row]} {fault}")


def is_blank(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "biufMm":
        return column.isna().to_numpy()
    return (column.isna() | (column.astype(str).str.strip() == "")).to_numpy()


def ticks_of(column: pd.Series, clock: Clock) -> np.ndarray:
    """Missing where a cell is blank. On an axis of whole numbers, times may lie between them."""
    known = _converted(column, lambda cells: _ticks(cells, clock), _fault_of_time(clock))
    if clock.kind == "integer" and abs(known).max(initial=0) < EXACT_FLOATS:
        known = known.astype(float)
    ticks = np.full(len(column), np.nan if known.dtype.kind == "f" else NAT)
    ticks[~is_blank(column)] = known
    return ticks


def lengths_of(column: pd.Series, clock: Clock) -> np.ndarray:
    """In ticks; NaN where a cell is blank."""
    fault = f"which is no duration. Give a number in {clock.length_unit or 'units of the axis'}."
    lengths = np.full(len(column), np.nan)
    lengths[~is_blank(column)] = _converted(column, lambda cells: _lengths(cells, clock), fault)
    return lengths / clock.lengths(1.0)


def _fault_of_time(clock: Clock) -> str:
    wanted = WANTED.get(clock.kind, "a number")
    if zone := clock.attrs.get("time_zone"):
        wanted += f" with a zone, as the data is in {zone}{either('; use .dt.tz_localize()', '')}"
    elif clock.kind == "date":
        wanted += (
            " without a "
            f"zone{either('; convert it with pandas.to_datetime() or .dt.tz_convert(None)', '')}"
        )
    return f"which is not on the data's clock. That takes {wanted}."


def _converted(
    column: pd.Series, convert: Callable[[pd.Series], np.ndarray], fault: str
) -> np.ndarray:
    """The cells that are not blank. If they fail, the first at fault is sought by bisection."""
    cells = column[~is_blank(column)].infer_objects()

    def attempt(count: int) -> np.ndarray | None:
        try:
            return convert(cells.iloc[:count].infer_objects())
        except (TypeError, ValueError, OverflowError, AttributeError):
            return None

    if (whole := attempt(len(cells))) is not None or cells.empty:
        return np.zeros(0) if whole is None else whole
    good, bad = 0, len(cells)
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (good, middle) if attempt(middle) is None else (middle, bad)
    raise refusal(cells, good, f"has the {column.name} '{cells.iloc[good]}', {fault}")


def _as_numbers(cells: pd.Series) -> pd.Series:
    """Text that spells numbers, as numbers."""
    if cells.dtype.kind in "iufMm":
        return cells
    numbers = pd.to_numeric(cells.astype(str), errors="coerce")
    return cells if numbers.isna().any() else numbers


def _lengths(cells: pd.Series, clock: Clock) -> np.ndarray:
    """In the unit of the clock's lengths."""
    if (cells := _as_numbers(cells)).dtype.kind in "iuf":
        return cells.to_numpy(float)
    if clock.length_unit not in SECONDS or cells.astype(str).str.fullmatch(r"[\d.\s-]+").any():
        raise ValueError("A unit is unknown.")
    seconds = pd.to_timedelta(cells) / pd.Timedelta(1, "s")
    return seconds.to_numpy(float) / SECONDS[str(clock.length_unit)]


def _ticks(cells: pd.Series, clock: Clock) -> np.ndarray:
    cells = cells if clock.kind in ("date", "calendar") else _as_numbers(cells)
    kind, zone = cells.dtype.kind, clock.attrs.get("time_zone")
    if kind in "iuf" and not np.isfinite(cells.to_numpy(float)).all():
        raise ValueError("A time is infinite.")
    if clock.kind == "span" and kind in "iuf":
        return np.round(cells.to_numpy(float) / clock.lengths(1.0)).astype(np.int64)
    if not clock.date_like and kind in "iuf":
        return cells.to_numpy(float if kind == "f" or clock.kind == "float" else np.int64)
    if not clock.date_like and not clock.since:
        return _lengths(cells, clock)
    if kind == "M" and clock.kind == "calendar":
        cells = cells.map(datetime.datetime.isoformat)
    elif kind == "M" and (cells.dt.tz is None) == bool(zone) and zone != "UTC":
        raise ValueError("Only one of the two has a zone.")
    return clock.ticks(cells)
