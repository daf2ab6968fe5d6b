"""The one place where times are converted: to the core's ticks, and back.

Ticks are int64 with NumPy's NaT for date-like and integer axes, and float64 otherwise. They are
never converted to a common unit, since nanoseconds end in the year 2262.
"""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.samples.pace import NAT, is_missing
from xrcycles.core.wording import either, option

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
# An attribute of dates that are in UTC: the zone that their file had, in which tables show them.
SOURCE_ZONE = "source_time_zone"
YEAR = 365.25 * SECONDS["d"]
SPELLINGS = {
    "ns": "nanosecond nsec", "us": "microsecond usec µ µsec", "ms": "millisecond msec",
    "s": "second sec", "min": "minute", "h": "hour hr", "d": "day",
}  # fmt: skip
STANDARD_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
EPOCH = "microseconds since 1970-01-01"  # The ticks of a cftime axis.
ISO_DATE = re.compile(r"\s*\d{4}-?\d\d")
ISO_ZONE = r"[T ]\d\d[\d:.,]*\s*(?:Z|[+-]\d\d(?::?\d\d)?)\s*$"


@dataclass(frozen=True)
class Clock:
    """What the numbers of a time axis mean."""

    kind: Literal["date", "span", "calendar", "integer", "float"]
    unit: str | None  # Of a tick, if it is known.
    attrs: dict[str, str] = field(default_factory=dict)  # Of the times in a result.
    result_unit: str | None = None  # Of datetime64 or timedelta64 times in a result.
    since: str | None = None  # The CF units of undecoded dates.
    # Whether times between samples are whole microseconds, the finest unit that netCDF4 reads.
    rounds: bool = False
    origin: int = 0  # The tick from which times on a cftime axis are counted.

    @property
    def date_like(self) -> bool:
        return self.kind in ("date", "span", "calendar")

    @property
    def length_unit(self) -> str | None:
        """The unit of durations given as numbers, and of those in a result."""
        return "s" if self.date_like else self.unit

    @property
    def tick_dtype(self) -> np.dtype:
        return np.dtype(np.float64 if self.kind == "float" else np.int64)

    @property
    def _per_length(self) -> float:
        return round(1 / SECONDS[self.unit]) if self.date_like and self.unit else 1

    def lengths(self, ticks: Any) -> Any:
        return ticks / self._per_length

    def duration(self, value: Any, name: str) -> float:
        """A positive duration in ticks."""
        if isinstance(value, xr.DataArray) and value.ndim == 0:
            value = value.values
        value = value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value
        if is_number(value):
            ticks = float(value) * self._per_length
        else:
            seconds = _seconds(value)
            if not np.isnan(seconds) and self.unit not in SECONDS:
                raise ValueError(
                    f"{option(name, value)} has a unit, but the time axis has no known one. "
                    "Give a "
                    "number in the axis' own unit, or set the time coordinate's `units` attribute."
                )
            ticks = seconds / SECONDS.get(self.unit or "", 1)
        if not ticks > 0 or (ticks == np.inf and name not in ("max_gap", "max_period")):
            raise ValueError(
                f"{option(name, value)} is not a positive duration. Valid are a timedelta, "
                "a string "
                f"such as '500ms', or a number in {self.length_unit or 'units of the axis'}."
            )
        return float(f"{ticks:.15g}")  # So that "100ms" and 0.1 are the same.

    def ticks(self, times: Any) -> np.ndarray:
        """Times of the axis, or others that fit it, as ticks."""
        times = as_array(times)
        kind = times.dtype.kind
        if self.kind == "calendar":
            return self._calendar_ticks(times)
        if self.kind == "span" and kind not in "iuf":
            spans = times if kind == "m" else pd.to_timedelta(times.ravel()).to_numpy()
            return _in_unit(spans, f"m8[{self.unit}]").reshape(times.shape)
        if self.kind == "date" and kind not in "iufm":
            dates = times if kind == "M" else _parse_dates(times, self.attrs.get("time_zone"))
            return _in_unit(dates, f"M8[{self.unit}]")
        if self.date_like or (kind not in "iuf" and not self.since):
            wanted = {"date": "a date", "span": "a timedelta"}.get(self.kind, "a number")
            raise TypeError(f"A time on this axis must be {wanted}, not {times.dtype}.")
        if kind not in "iuf":
            dates = times if kind == "M" else _parse_dates(times, None)
            start = pd.Timestamp(str(self.since).split(" since ")[1])
            start = start.tz_convert(None) if start.tz else start
            times = (
                (dates - start.to_datetime64()) / np.timedelta64(1, "s") / SECONDS[str(self.unit)]
            )
        if self.kind == "integer" and times.dtype.kind == "f":
            return np.where(np.isfinite(times), np.round(times), NAT).astype(np.int64)
        return times.astype(self.tick_dtype, copy=False)

    def ticks_of(self, times: xr.Variable) -> xr.Variable:
        """`ticks`, lazily for lazy times."""
        if times.chunks is not None:
            meta = np.empty((0,) * times.ndim, self.tick_dtype)
            return xr.Variable(times.dims, times.data.map_blocks(self.ticks, meta=meta))
        return xr.Variable(times.dims, self.ticks(times))

    def _calendar_ticks(self, times: np.ndarray) -> np.ndarray:
        if times.dtype.kind in "iuf":  # Seconds from the origin, as in a result.
            ticks = np.round(np.nan_to_num(times) * 1e6).astype(np.int64) + self.origin
            return np.where(np.isnan(times), NAT, ticks)
        calendar, ticks = self.attrs["calendar"], np.full(times.shape, NAT)
        known = ~pd.isna(times)
        dates = [
            xr.date_range(time, periods=1, calendar=calendar, use_cftime=True)[0]
            if isinstance(time, str)
            else time
            for time in times[known].tolist()
        ]
        if dates:
            ticks[known] = cftime.date2num(dates, EPOCH, calendar)
        return ticks

    def times(self, stamp: np.ndarray, shift: np.ndarray) -> np.ndarray:
        """Stamps plus shifts as the times of a result; a NaN shift is padding."""
        if self.result_unit is None:
            return self.lengths((stamp - self.origin) + shift)
        missing = np.isnan(shift)
        ticks = stamp + np.round(np.where(missing, 0, shift)).astype(np.int64)
        if self.unit == "ns" and self.rounds:
            ticks = np.where(stamp % 1000 == 0, (ticks + 500) // 1000 * 1000, ticks)
        if self.result_unit != self.unit:
            ticks = (ticks + 500) // 1000
        ticks[missing] = NAT
        return ticks.view(f"{'M' if self.kind == 'date' else 'm'}8[{self.result_unit}]")

    def describe(self, tick: Any) -> str:
        """A time as a user would write it."""
        if self.kind == "calendar":
            return str(cftime.num2date(tick, EPOCH, self.attrs["calendar"]))
        stamp = np.array([tick], self.tick_dtype)
        (time,) = self.times(stamp, np.where(is_missing(stamp), np.nan, 0))
        if zone := shown_zone(self.attrs):
            return pd.Timestamp(time, tz="UTC").tz_convert(zone).isoformat()
        return str(time)


def read_clock(stamps: xr.Variable, name: object, between_samples: bool = True) -> Clock:
    """The clock of a time coordinate. Times `between_samples` need a unit finer than seconds."""
    kind, first = stamps.dtype.kind, None
    if kind in "OSUT" or not isinstance(stamps.dtype, np.dtype):
        first = first_known(stamps)
    if isinstance(first, cftime.datetime):
        attrs = {"units": "s", "origin": first.isoformat(), "calendar": first.calendar}
        origin = int(cftime.date2num(first, EPOCH, first.calendar))
        return Clock("calendar", "us", attrs, origin=origin)
    if kind in "iuf" or is_number(first):
        return _numeric_clock(stamps, "integer" if kind in "iu" and first is None else "float")
    if kind == "m" or isinstance(first, datetime.timedelta):
        axis: Literal["date", "span"] = "span"
    elif kind == "M" or looks_like_date(first):
        axis = "date"
    else:
        raise TypeError(
            f"The time coordinate {name!r} holds {stamps.dtype if first is None else repr(first)}, "
            "which is no time. Valid are dates, timedeltas, numbers and ISO 8601 strings; "
            f"{either('convert other text with pandas.to_datetime', 'name another with --time')}."
        )
    unit = getattr(stamps.dtype, "unit", "us")
    if kind in "Mm" and first is None:
        unit = np.datetime_data(stamps.dtype)[0]
    zone = getattr(pd.Timestamp(first) if isinstance(first, str) else first, "tzinfo", None)
    attrs = {"time_zone": str(zone)} if zone else {}
    if not zone and SOURCE_ZONE in stamps.attrs:
        attrs = {"time_zone": "UTC", SOURCE_ZONE: str(stamps.attrs[SOURCE_ZONE])}
    fine = "ms" if unit == "s" else unit
    unit = fine if between_samples else unit
    return Clock(axis, fine, attrs, result_unit=unit, rounds=between_samples)


def result_clock(times: xr.Variable) -> Clock:
    """The clock of a result's times, whose attributes say what their numbers cannot."""
    attrs = {name: str(value) for name, value in times.attrs.items() if name != "long_name"}
    if attrs.get("units") == "s" and "origin" in attrs and "T" in attrs["origin"]:
        clock = Clock("calendar", "us", attrs)
        return replace(clock, origin=int(clock.ticks(attrs["origin"])))
    return replace(read_clock(times, "recurrence_time"), attrs=attrs)


def ticks_in(unit: str | None, clock: Clock, what: str) -> float:
    """The ticks of a clock in one `unit`."""
    if unit in SECONDS and clock.length_unit in SECONDS:
        return clock.duration(SECONDS[unit] / SECONDS[clock.length_unit], "like")
    if unit != clock.length_unit and (clock.date_like or (unit and clock.length_unit)):
        raise ValueError(
            f"The {what} counts time in {unit or 'no known unit'}, and the data in "
            f"{clock.length_unit}. Give both time coordinates the same kind of stamps."
        )
    return 1.0


def shown_zone(attrs: Mapping[Any, Any]) -> str | None:
    """The zone in which to show times with these attributes."""
    return attrs.get(SOURCE_ZONE) or attrs.get("time_zone")


def time_unit(word: str) -> str | None:
    """The key of `SECONDS` that a word spells."""
    stem = word.lower().replace("\u03bc", "µ").rstrip("s.")
    spelled = (key for key, names in SPELLINGS.items() if stem in names.split())
    return word if word in SECONDS else next(spelled, None) if word != "µ" else None


def _numeric_clock(stamps: xr.Variable, kind: Literal["integer", "float"]) -> Clock:
    units = str(stamps.attrs.get("units", "")).strip()
    word, _, start = units.partition(" since ")
    unit = time_unit(word) or word or None
    calendar = str(stamps.attrs.get("calendar", "standard"))
    if start and unit in SECONDS and calendar.lower() in STANDARD_CALENDARS:
        return Clock(kind, unit, {"units": units, "calendar": calendar}, since=units)
    # Padding would be decoded as a real date in other calendars, so those times stay numbers.
    attrs = {"origin": start, "calendar": calendar} if start else {}
    return Clock(kind, unit, attrs | ({"units": unit} if unit else {}))


def readable(length: xr.DataArray) -> str:
    """One duration of a result, with seconds turned into a unit that suits it."""
    value, unit = float(length), length.attrs.get("units", "")
    if unit == "s":
        unit, seconds = fitting_unit(value)
        value /= seconds
    return f"{to_digits(value, 4)} {unit}".strip()


def to_digits(value: float, digits: int) -> str:
    """Rounded to so many significant digits, and written out: 12320, and not 1.232e+04."""
    return f"{float(f'{value:.{digits}g}'):.12g}"


def fitting_unit(seconds: float) -> tuple[str, float]:
    """The unit in which to tell a duration, and its seconds."""
    units = {"years": YEAR} | {name: SECONDS[name] for name in ("d", "h", "min")}
    return next(((name, own) for name, own in units.items() if seconds >= 3 * own), ("s", 1.0))


def is_number(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(
        value, bool | np.timedelta64
    )


def looks_like_date(value: object) -> bool:
    if isinstance(value, str) and ISO_DATE.match(value) and not value.strip().isdigit():
        return pd.to_datetime(value, format="ISO8601", errors="coerce") is not pd.NaT
    return isinstance(value, datetime.date | np.datetime64 | pd.Period | cftime.datetime)


def earliest(ticks: np.ndarray) -> np.generic:
    """Or 0, if all are missing."""
    known = ticks[~is_missing(ticks)]
    return known.min() if known.size else ticks.dtype.type(0)


def first_known(stamps: xr.Variable) -> Any:
    """The first stamp that is not missing; of lazy ones, only one row of one chunk is read."""
    if stamps.chunks:
        stamps = stamps[(0,) * (stamps.ndim - 1)][: stamps.chunks[-1][0]]
    if stamps.ndim == 1 and not isinstance(stamps.dtype, np.dtype):
        known = iter(stamps.to_index().dropna())
    else:
        known = (value for value in as_array(stamps).flat if not pd.isna(value) and value != "")
    first = next(known, None)
    return str(first) if isinstance(first, str) else first


def as_array(times: Any) -> np.ndarray:
    """Any times as a NumPy array; zone-aware ones in UTC."""
    if isinstance(times, xr.DataArray):
        times = times.variable
    if isinstance(times, xr.Variable):
        extended = not isinstance(times.dtype, np.dtype) and times.ndim == 1
        times = times.to_index() if extended else times.values
    if isinstance(getattr(times, "dtype", None), pd.DatetimeTZDtype):
        times = pd.DatetimeIndex(times).tz_convert(None)
    times = np.asarray(times)
    if times.dtype.kind == "O" and is_number(next((t for t in times.flat if pd.notna(t)), None)):
        return np.where(pd.isna(times), np.nan, times).astype(float)
    return times.astype(str) if times.dtype.kind == "S" else times


def _in_unit(times: np.ndarray, dtype: str) -> np.ndarray:
    converted = times.astype(dtype, copy=False)
    finer = times.dtype != converted.dtype and np.can_cast(times.dtype, dtype, "safe")
    if finer and not np.array_equal(converted.astype(times.dtype), times, equal_nan=True):
        raise ValueError(
            f"A time lies outside the range of the time axis' type, {converted.dtype}."
        )
    return converted.view(np.int64)


def _parse_dates(times: np.ndarray, zone: str | None) -> np.ndarray:
    """ISO strings and date objects in UTC; those without a zone are in `zone`."""
    flat = pd.Series(times.ravel(), dtype=object)
    flat = flat.map(lambda time: time.start_time if isinstance(time, pd.Period) else time)
    try:
        dates = pd.to_datetime(flat, format="ISO8601", utc=True).dt.tz_localize(None)
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"A time is not a date in ISO 8601 form: {str(error).splitlines()[0]} "
            f"{either('Convert it with pandas.to_datetime', 'Name another with --time')}."
        ) from None
    aware = flat[dates.notna()].astype(str).str.contains(ISO_ZONE)
    if aware.any() and not (zone and aware.all()):
        raise ValueError(
            "Some times have a zone and some have none. Give all of them one, or none."
        )
    if zone and not aware.any():
        dates = dates.dt.tz_localize(zone).dt.tz_convert(None)
    return dates.to_numpy().reshape(times.shape)


def _seconds(value: object) -> float:
    """NaN unless the value is a duration with a unit."""
    if isinstance(value, str) and not re.search("[a-zA-Z:]", value):
        return np.nan  # pandas would take a bare number for nanoseconds.
    if hasattr(value, "m_as"):  # A pint quantity.
        return float(value.m_as("s"))
    try:
        spelled = re.sub(r"(?<=[\d ])d$", "D", value) if isinstance(value, str) else value
        return float(pd.Timedelta(spelled) / pd.Timedelta(1, "s"))  # type: ignore[arg-type]
    except (ValueError, TypeError):
        return np.nan
