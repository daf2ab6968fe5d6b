"""The time of each row: from dates if the table has any, else from a clock, else as it is."""

import itertools
import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from xrcycles.files.tables import dates
from xrcycles.files.tables.cells import kind_of, to_numbers
from xrcycles.files.tables.spellings import respelled, zone_of
from xrcycles.labelled.reading.clock import SECONDS, time_unit
from xrcycles.labelled.reading.layout import listed

TIME_NAME = re.compile(
    r"(?i)time|date|stamp|epoch|elapsed|zeit|datum|temps|tiempo|tempo|fecha|^(t|ts|utc|unix)(?![a-z])"
    r"|^(milli|micro)?sec(ond)?s?$|^millis$|^ms$|^minutes$|^hours$|^days$"
)
PARTS = {
    "year": "year|yr|yyyy|yy|jahr", "month": "month|mon|mo|mm|monat", "day": "day|dd|dy|tag",
    "doy": "doy|dayofyear|jday|julianday|yday|jd|dayno",
    "hour": "hour|hr|hh|hhmm|hrmin|hourminute|hrmn|stunde|utc|gmt|[ecmpl]st",
    "minute": "minute|min|mn|mm|mi", "second": "second|sec|ss",
}  # fmt: skip
EPOCH_SECONDS = (6e8, 4.1e9)  # From 1989 to 2099.
SERIAL_DAYS = (25_000, 73_000)  # A spreadsheet's, from 1968 to 2099.
DIGITS = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?")  # A date, and perhaps a time.
MILLISECONDS = re.compile(r"(?i)milli(tm|s|sec(ond)?s?)?|ms(ec)?")
FINE = 0.8  # Dates that change in this share of the rows need no finer clock,
FINER = 1.2  # and others none that changes less than this many times as often.
ORDERLY = 0.9  # This share of the steps of a time column go one way.


class Times(NamedTuple):
    values: np.ndarray
    columns: list[str]  # That they were read from.
    unit: str = ""  # Of numbers.
    zone: str | None = None  # That the dates had. They are in UTC then.
    order: dates.Order | None = None
    text: pd.Series | None = None  # Of the stamps, if they were read from any.

    @classmethod
    def of_rows(cls, table: pd.DataFrame) -> "Times":
        """Of a table that has no times, the rows' numbers."""
        return cls(np.arange(len(table)), [])


def find_times(
    table: pd.DataFrame, units: dict[str, str], decimal: str, dayfirst: bool | None, named: bool
) -> Times | None:
    """Of several clocks, the finest that is never set back; of those as fine, one with dates.

    If the columns were `named` as the time by the user, they need not look like it.
    """
    stamps, clocks = [name for name in table if holds_stamps(table[name])], []
    for found in itertools.chain(
        _from_stamps(table, stamps, dayfirst), _from_parts(table, decimal)
    ):
        found = _with_milliseconds(found, table)
        if found.values.dtype.kind == "M" and _fineness(found.values) > FINE:
            return found
        clocks.append(found)
    numeric = list(_from_numbers(table.drop(columns=stamps), units, decimal, named))
    moving = [x for x in clocks + numeric if _fineness(x.values) > 0]
    timed = [x for x in moving if x.unit or x.values.dtype.kind == "M"]
    if not timed:
        if clocks and not named and len(table) > 1 and not moving:
            warnings.warn(
                f"{listed(clocks[0].columns)} never changes, so the rows are counted.", stacklevel=2
            )
        return next(iter(moving + clocks * (named or len(table) < 2)), None)

    dated = max((x for x in timed if x.values.dtype.kind == "M"), key=_rank, default=None)
    finest = max(timed, key=_rank)
    if dated is not None and finest is dated and not named:
        finest = max(
            [dated, *_in_step_with(dated, table.drop(columns=stamps), units, decimal)], key=_rank
        )
    if dated is None or _fineness(finest.values) < FINER * _fineness(dated.values):
        return dated or finest
    return _anchored(finest, dated)


def _in_step_with(
    dated: Times, table: pd.DataFrame, units: dict[str, str], decimal: str
) -> Iterator[Times]:
    """The columns with a unit of time that keep step with the dates, whatever they are called."""
    spans = table[[name for name in table if _time_unit(name, units)]]
    for times in _from_numbers(spans, units, decimal, named=True):
        if times.unit and _anchored(times, dated).columns == dated.columns + times.columns:
            yield times


def _rank(times: Times) -> tuple[float, ...]:
    return -_steps_back(times.values), round(_fineness(times.values), 1), _span(times)


def _fineness(values: np.ndarray) -> float:
    """The share of the rows whose time is not that of the row before."""
    known = values[~missing] if (missing := pd.isna(values)).any() else values
    return np.count_nonzero(known[1:] != known[:-1]) / max(len(known) - 1, 1)


def _anchored(fine: Times, coarse: Times) -> Times:
    """Seconds as dates, if they agree with the `coarse` ones as far as those can tell."""
    if fine.values.dtype.kind == "M":
        return fine
    starts = coarse.values - _microseconds(fine.values, 1e6)
    starts, steps = starts[~np.isnat(starts)], abs(np.diff(coarse.values))
    resolution = np.median(steps[steps > np.timedelta64(0, "us")])
    if len(starts) and np.ptp(starts) <= 2 * resolution:
        return coarse._replace(
            values=starts.max() + _microseconds(fine.values, 1e6),
            columns=coarse.columns + fine.columns,
        )
    return fine if _is_coarse(coarse.values) or not _steps_back(fine.values) else coarse


def _with_milliseconds(times: Times, table: pd.DataFrame) -> Times:
    """Stamps in whole seconds may have the rest in a column of its own."""
    for name in filter(MILLISECONDS.fullmatch, table):
        column, is_date = table[name], times.values.dtype.kind == "M"
        if (
            column.dtype.kind in "iuf"
            and name not in times.columns
            and column.between(0, 999).mean() > 0.99
        ):
            some = times.values[:1000]
            if (some == (some.astype("M8[s]") if is_date else some.round())).all():
                rest = (
                    _microseconds(column.to_numpy(float), 1e3)
                    if is_date
                    else column.to_numpy() / 1e3
                )
                return times._replace(values=times.values + rest, columns=[*times.columns, name])
    return times


def holds_stamps(column: pd.Series) -> bool:
    if column.dtype.kind in "biufMm":
        return column.dtype.kind in "Mm"
    cells = column.iloc[:: len(column) // 50 + 1].dropna()
    return 2 * sum(kind_of(str(cell)) == "stamp" for cell in cells) > len(cells)


def _from_stamps(table: pd.DataFrame, names: list[str], dayfirst: bool | None) -> Iterator[Times]:
    """Dates with times; then dates, each with a time of day if there is one; then those."""
    days, clocks, zones, texts = [], [], {}, {}
    for name in names:
        column = table[name]
        if column.dtype.kind == "m":
            clocks.append((name, column.to_numpy()))
            continue
        if column.dtype.kind == "M":
            zone = str(column.dt.tz) if column.dt.tz else None
            column = column.dt.tz_convert(None) if zone else column
            if not (_is_coarse(column.to_numpy()) and len(names) > 1):
                yield Times(column.to_numpy(), [name], zone=zone)
                continue
        column, used = _with_half_day(table, name, respelled(column.astype("string")))
        zones[name], texts[name] = zone_of(column), column
        if (
            column.iloc[:50].str.contains(r"\d:\d\d").any()
            and (iso := dates.iso_dates(column)) is not None
        ):
            if not (len(names) > 1 and _is_coarse(iso)):
                yield Times(iso, used, zone=zones[name], text=texts[name])
                continue
            column = column.str.slice(0, 10)
        stamps = dates.cut_stamps(column)
        if stamps.dates and stamps.clock is not None:
            if found := dates.dated(stamps, name, dayfirst):
                yield Times(
                    found.times, used, zone=zones[name], order=found.order, text=texts[name]
                )
        elif stamps.dates:
            days.append((name, stamps))
        elif stamps.clock is not None:
            clocks.append((name, stamps.clock))
    for name, stamps in days:
        at = list(table).index(name)
        # The nearest clock goes with a date; of two as near, the one after it.
        beside = sorted(
            clocks or list(_digit_clocks(table)),
            key=lambda own: abs(list(table).index(own[0]) - at - 0.1),
        )
        stamps = stamps._replace(clock=beside[0][1]) if beside else stamps
        if found := dates.dated(stamps, name, dayfirst):
            used = [name, *(own[0] for own in beside[:1])]
            yield Times(
                found.times,
                used,
                zone=zones.get(used[-1]),
                order=found.order,
                text=texts.get(used[-1]),
            )
    yield from (Times(_past_midnight(clock), [name], "s") for name, clock in clocks)


def _with_half_day(
    table: pd.DataFrame, name: str, column: pd.Series
) -> tuple[pd.Series, list[str]]:
    """In aligned text, AM and PM are a column of their own."""
    for following in list(table)[list(table).index(name) + 1 :][:1]:
        if table[following].iloc[:50].astype(str).str.upper().isin(["AM", "PM"]).all():
            return column + " " + table[following].astype("string"), [name, following]
    return column, [name]


def _digit_clocks(table: pd.DataFrame) -> Iterator[tuple[str, np.ndarray]]:
    """Times of day beside a date that are numbers: hours, hhmm or hhmmss."""
    for name in table:
        values = table[name].to_numpy()
        if values.dtype.kind in "iuf" and re.fullmatch(r"(?i)time|zeit|hour|hr|hh(mm(ss)?)?", name):
            top = np.nanmax(values, initial=0)
            digits = values * (10_000 if top <= 24 else 100 if top <= 2400 else 1)
            seconds = digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100
            if top <= 24:
                yield name, pd.to_timedelta(values, "h").to_numpy()
            elif top <= 240_000 and not (np.fmax(digits // 100 % 100, digits % 100) >= 60).any():
                yield name, pd.to_timedelta(seconds, "s").to_numpy()


def _past_midnight(clock: np.ndarray) -> np.ndarray:
    """Seconds, with a day more each time that the clock goes back by over half a day."""
    seconds = clock / np.timedelta64(1, "s")
    known = np.flatnonzero(~np.isnan(seconds))
    if len(known) and seconds[known].max() <= 86400:
        steps = np.diff(seconds[known], prepend=seconds[known[0]])
        days = np.cumsum((steps < -43200) * 1 - (steps > 43200) * (np.median(steps) < 0))
        seconds[known] += 86400 * (days - days.min())
    return seconds


def _from_parts(table: pd.DataFrame, decimal: str) -> Iterator[Times]:
    """Year, month, day and so on, each in a column."""
    left, used = list(table), {}
    for part, pattern in PARTS.items():
        spelled = (
            name
            for name in left
            if re.fullmatch(pattern, re.sub(r"\(.*|_rtm$|[\W_]|\.\d+$", "", name.lower()))
        )
        if (name := next(spelled, None)) is not None and (part != "doy" or "day" not in used):
            left.remove(name)
            used[part] = name
    if "year" not in used or not {"month", "doy", "day"} & set(used):
        return
    if "hour" not in used and (digits := next(_digit_clocks(table[left]), None)):
        used["hour"], table = (
            digits[0],
            table.assign(**{digits[0]: digits[1] / np.timedelta64(1, "h")}),
        )
    if "hour" not in used:  # Then these are minima, or the like.
        used = {part: name for part, name in used.items() if part not in ("minute", "second")}
    number = {
        key: np.asarray(to_numbers(table[name], decimal, always=True), float)
        for key, name in used.items()
    }
    year, hour = number["year"], number.get("hour", np.zeros(1))
    year = year + np.where(year < 69, 2000, 1900) * (year < 100)
    hour = hour // 100 + hour % 100 / 60 if np.nanmax(hour) > 24 else hour
    months = (year - 1970) * 12 + number.get("month", 1) - 1
    days = number.get("day", number.get("doy", 1)) - 1
    seconds = ((days * 24 + hour) * 60 + number.get("minute", 0)) * 60 + number.get("second", 0)
    start = np.nan_to_num(months).astype(np.int64).astype("M8[M]")
    yield Times(start + _microseconds(seconds + 0 * months, 1e6), list(used.values()))


def _from_numbers(
    table: pd.DataFrame, units: dict[str, str], decimal: str, named: bool
) -> Iterator[Times]:
    for position, name in enumerate(table):
        unit, called = _time_unit(name, units), named or bool(TIME_NAME.search(name))
        with warnings.catch_warnings(action="ignore"):  # It may be no time, and is read again.
            column = to_numbers(table[name], decimal) if called or unit or position < 2 else None
        nameless = re.fullmatch(r"column_\d+|(?i:x)", name)
        if column is None or column.dtype.kind == "b" or not (called or nameless or position == 0):
            continue
        back = _steps_back(values := column.to_numpy())
        orderly = back == 0 or (called and (back < 1 - ORDERLY or name.lower() == "time"))
        if not (named or orderly) or not column.min() < column.max():
            continue
        if (called or nameless) and (found := _dates_in_numbers(column, name, unit)) is not None:
            yield Times(found, [name])
        elif unit and (called or position == 0):
            yield Times(values * SECONDS[unit], [name], "s")
        elif called or (
            nameless and position == 0 < table.shape[1] - 1 and column.dropna().is_unique
        ):
            yield Times(values, [name])


def _time_unit(name: str, units: dict[str, str]) -> str | None:
    """That of a column, as stated for it or as the last word of its name."""
    last = re.split(r"[\W_]+", name.strip(" _])"))[-1] if len(name) > 1 else ""
    stated = time_unit(units.get(name, "")) or time_unit(last)
    return {"millis": "ms", "micros": "us"}.get(name.lower(), stated)


def _dates_in_numbers(column: pd.Series, name: str, unit: str | None) -> np.ndarray | None:
    """From digits such as 20240131, from a count since 1970, or from a spreadsheet's days."""
    values, low, high = column.to_numpy(), column.min(), column.max()
    if (
        not unit
        and np.isfinite(low)
        and DIGITS.fullmatch(str(int(low)))
        and not (column % 1 > 0).any()
    ):
        found = dates.dated(dates.cut_stamps(column.astype("Int64").astype("string")), name, None)
        if found and np.isnat(found.times).sum() == column.isna().sum():
            return found.times
    for scale in [round(1 / SECONDS[unit], 9)] if unit else (1, 1e3, 1e6, 1e9):
        if EPOCH_SECONDS[0] < low / scale < high / scale < EPOCH_SECONDS[1]:
            if scale == 1e9 and values.dtype.kind == "i":
                return values.astype("M8[ns]")
            return np.datetime64(0, "us") + _microseconds(values, 1e6 / scale)
    in_range = not unit and SERIAL_DAYS[0] < low < high < SERIAL_DAYS[1]
    if in_range and (re.search("(?i)dat[eu]|stamp", name) or _are_whole_seconds(values)):
        return np.datetime64("1899-12-30") + _microseconds(np.round(values * 864e5), 1e3)
    return None


def _are_whole_seconds(days: np.ndarray) -> bool:
    """Whether numbers are round as seconds if they count days, and are not round as they are."""
    some = days[~np.isnan(days)][:1000]
    return bool(
        abs(some * 86400 - np.round(some * 86400)).max() < 0.01 < np.std(some * 1e4 % 1)
        and not np.allclose(some.round(6), some, 0, 1e-9)
    )


def _microseconds(values: np.ndarray, factor: float) -> np.ndarray:
    ticks = np.round(np.nan_to_num(values) * factor).astype(np.int64).astype("m8[us]")
    return np.where(np.isnan(values), np.timedelta64("NaT", "us"), ticks)


def _steps_back(values: np.ndarray) -> float:
    """The share of the steps that go against the others."""
    known = values[~missing] if (missing := pd.isna(values)).any() else values
    rising, falling = int(np.sum(known[1:] > known[:-1])), int(np.sum(known[1:] < known[:-1]))
    return min(rising, falling) / max(rising + falling, 1)


def _span(times: Times) -> float:
    if times.values.dtype.kind == "M":
        return 0.0
    return float(np.nanmax(times.values) - np.nanmin(times.values))


def _is_coarse(values: np.ndarray) -> bool:
    """Whether these are only the days of rows that are closer together than that."""
    some = values[:: len(values) // 1000 + 1]
    some, head = some[~np.isnat(some)], values[:1000]
    return bool((some == some.astype("M8[D]")).all() and np.mean(head[1:] == head[:-1]) > 0.4)
