"""`open_table`: a file of rows, or a DataFrame, as a Dataset."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.wording import option
from xrcycles.files.tables.containers import unpacked
from xrcycles.files.tables.errors import NoRowsError, NoTableError
from xrcycles.files.tables.frames import Dialect, Table, from_frame, read_table
from xrcycles.files.tables.instruments import READERS, read_instrument
from xrcycles.files.tables.joining import on_one_axis
from xrcycles.files.tables.times import TIME_NAME, Times, find_times, holds_stamps
from xrcycles.files.tables.variables import Split, to_dataset
from xrcycles.labelled import clock
from xrcycles.labelled.layout import listed


class Timing(NamedTuple):
    """The options of `open_table` that say where the times are."""

    time: str | Sequence[str] | None
    unit: str | None
    form: str | None
    dayfirst: bool | None


def open_table(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    by: str | bool | None = None,
    time: str | Sequence[str] | None = None,
    time_unit: str | None = None,
    time_format: str | None = None,
    dayfirst: bool | None = None,
    tag: str | bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    na_values: Sequence[float | str] = (),
) -> xr.Dataset:
    """Read a table of sensor data, or an instrument's file.

    Whatever is omitted is told from the file. Where it cannot be, the error names the keyword.

    Parameters
    ----------
    path
        A DataFrame; or CSV, TSV, aligned text, JSON Lines, a workbook, Parquet, TDMS, MDF, EDF or
        WAV, compressed or not. Each format but text needs an extra, which the error names.
    by
        The column that says which machine a row is from; False for none. By default one that is
        named so, such as ``machine`` or ``device_id``.
    time
        The column with the times, or several that hold its parts. Nameless columns are called
        ``column_1`` and so on.
    time_unit
        The unit of times that are numbers, such as ``"ms"``; or of the rows, such as ``"20ms"``,
        if the table has no times.
    time_format
        A format of `datetime.datetime.strptime` for the `time` column.
    dayfirst
        Whether 01/02/2024 is the first of February.
    tag
        In a long table, the column that says which sensor a row is from. False for none.
    delimiter, decimal
        What parts the cells, with ``" "`` for any run of spaces; and ``"."`` or ``","``.
    header
        The line with the names, counted from 1; or 0 if there is none.
    encoding
        That of a text file, such as ``"cp1250"``.
    sheet
        The name of a workbook's sheet. By default the one with the data.
    na_values
        Numbers that stand for a missing value, besides -999, -9999 and their like.

    Returns
    -------
    xarray.Dataset
        A variable for each column, along ``time``, with its ``units`` where the file gives them.
        ``time`` is datetime64 if the file has dates, else seconds if it has a clock or a unit.
        Row counters and further clocks are coordinates, and text stays text. Machines lie along a
        dimension `by`; if each has its own stamps, ``time`` is over that and ``sample``.

    Examples
    --------
    >>> import pathlib, tempfile, xrcycles
    >>> path = pathlib.Path(tempfile.mkdtemp(), "log.csv")
    >>> _ = path.write_text("Press 4\\nTime [ms];Force [kN]\\n0;1,5\\n250;n/a\\n500;2,25\\n")
    >>> table = xrcycles.open_table(path)
    >>> table.time.values, table["Force [kN]"].values
    (array([0.  , 0.25, 0.5 ]), array([1.5 ,  nan, 2.25]))
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"{option('decimal', decimal)} is not valid. Give '.' or ','.")
    timing, split = Timing(time, time_unit, time_format, dayfirst), Split(tag, by)
    if isinstance(path, pd.DataFrame):
        with _named("the DataFrame"):
            if path.empty:
                raise NoRowsError("It is empty.")
            table = from_frame(path)._replace(decimal=decimal or ".")
            return _dataset(table, timing, split, na_values)
    with _named(str(path)), unpacked(Path(path)) as (file, found):
        if found in READERS:
            return read_instrument(file, found)
        table = read_table(file, found, Dialect(delimiter, decimal, header, encoding, sheet))
        return _dataset(table, timing, split, na_values)


@contextlib.contextmanager
def _named(source: str) -> Iterator[None]:
    """Errors and warnings get the name of their source. Each warning is given once."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except (ValueError, LookupError) as error:
        sort = type(error) if isinstance(error, NoTableError) else ValueError
        raise sort(f"Cannot read {source}: {str(error).strip()}") from None
    for category, message in dict.fromkeys((x.category, str(x.message)) for x in caught):
        warnings.warn(f"In {source}: {message}", category, stacklevel=4)


def _dataset(table: Table, timing: Timing, split: Split, na_values: Sequence) -> xr.Dataset:
    if not timing.time and not any(split) and (parts := _on_their_clocks(table, timing)):
        plain = Split(False, False)
        each = [to_dataset(part, times, plain, na_values) for part, times in parts]
        data = on_one_axis(each)
        data.time.attrs = each[0].time.attrs
        return data
    return to_dataset(table, _times(table, *timing), split, na_values)


def _on_their_clocks(table: Table, timing: Timing) -> list[tuple[Table, Times]]:
    """Groups of as many columns that each begin with a clock which only goes forward; or none."""
    frame, names = table.frame, list(table.frame)
    stem = re.sub(r"\.\d+$", "", names[0]) if names else ""
    clocks = [
        position
        for position, name in enumerate(names)
        if TIME_NAME.search(name)
        or name.startswith(f"{stem}.")
        or name == stem
        or holds_stamps(frame[name])
    ]
    size = clocks[1] if len(clocks) > 1 else 0
    if size < 2 or len(names) % size or clocks != list(range(0, len(names), size)):
        return []
    parts = []
    for first in clocks:
        part = table._replace(frame=frame[names[first : first + size]].dropna(how="all"))
        try:
            times = _times(part, names[first], *timing[1:])
        except ValueError:
            return []
        if not times or not pd.Index(times.values).dropna().is_monotonic_increasing:
            return []
        parts.append((part, times))
    kinds = {(times.values.dtype.kind == "M", times.unit) for _, times in parts}
    return parts if len(kinds) == 1 and _named_alike(names, size) else []


def _named_alike(names: list[str], size: int) -> bool:
    """Whether the clocks differ only by a number, or by words that their sensors have too."""

    def words(name: str) -> set[str]:
        return set(re.findall(r"[^\W\d_]+", name.lower()))

    groups = (names[first : first + size] for first in range(0, len(names), size))
    rests = [(words(clock), words(" ".join(sensors))) for clock, *sensors in groups]
    common = set.intersection(*(of_clock for of_clock, _ in rests))
    return all(of_clock - common <= of_sensors for of_clock, of_sensors in rests)


def _times(
    table: Table,
    time: str | Sequence[str] | None,
    unit: str | None,
    form: str | None,
    dayfirst: bool | None,
) -> Times | None:
    frame, names = table.frame, [time] if isinstance(time, str) else list(time or ())
    if unknown := [name for name in names if name not in frame]:
        raise ValueError(f"It has no column {unknown[0]!r}. Valid are: {listed(frame)}.")
    if form:
        if not names:
            raise ValueError(
                f"A {option('time_format')} needs the column that it is for, as {option('time')}."
            )
        first, *others = (frame[name].astype("string") for name in names)
        joined = first.str.cat(others, sep=" ") if others else first
        found = pd.to_datetime(joined, format=form, utc=True, errors="coerce").dt.tz_localize(None)
        if found.isna().all():
            raise ValueError(
                f"{joined.iloc[0]!r} does not fit the {option('time_format')} {form!r}."
            )
        return Times(found.to_numpy(), names, zone="UTC" if "%z" in form.lower() else None)
    own = clock.time_unit(unit or "")
    units = (
        table.units | dict.fromkeys(names or filter(TIME_NAME.search, frame), own)
        if own
        else table.units
    )
    times = find_times(
        frame[names] if names else frame, units, table.decimal, dayfirst, bool(names)
    )
    if names and not times:
        raise ValueError(
            f"{listed(names)} holds no times that can be read. Give its {option('time_format')}."
        )
    if times and (times.unit or times.values.dtype.kind == "M"):
        return times
    step = table.step
    if unit:
        step = clock.Clock("date", "s").duration(f"1{own}" if own else unit, "time_unit")
    if step and times and not unit and (scale := _unit_by_step(times.values, step)):
        return Times(times.values * scale, times.columns, "s")
    counts = not times or (np.diff(times.values) == 1).all()
    if step and (unit or counts):
        values = times.values if times else np.arange(len(frame))
        return Times(values * step, times.columns if times else [], "s")
    return times


def _unit_by_step(values: np.ndarray, step: float) -> float | None:
    """The seconds in the unit of times, if in some unit they advance by the stated step."""
    usual = np.nanmedian(np.diff(values)) if len(values) > 1 else np.nan
    return next((x for x in clock.SECONDS.values() if abs(usual * x / step - 1) < 0.01), None)
