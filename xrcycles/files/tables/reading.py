"""`open_table`: a file of rows as a Dataset."""

import os
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.files.tables.frames import Table, read_table
from xrcycles.files.tables.layout import NoRowsError
from xrcycles.files.tables.times import Times, find_times
from xrcycles.files.tables.variables import to_dataset
from xrcycles.labelled import clock
from xrcycles.labelled.layout import listed


def open_table(
    path: str | os.PathLike[str],
    *,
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
    """Read a table of sensor data: CSV, TSV or aligned text, xlsx, or Parquet.

    Whatever is omitted is told from the file. Where it cannot be, the error names the keyword.

    Parameters
    ----------
    path
        Text may be gzipped. xlsx needs the extra ``excel``, and Parquet ``parquet``.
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
        Row counters and further clocks are coordinates.

    Examples
    --------
    >>> import pathlib, tempfile, xrcycles
    >>> path = pathlib.Path(tempfile.mkdtemp(), "log.csv")
    >>> _ = path.write_text("Press 4\\nTime [ms];Force [kN]\\n0;1,5\\n250;n/a\\n500;2,25\\n")
    >>> table = xrcycles.open_table(path)
    >>> table.time.values, table["Force [kN]"].values
    (array([0.  , 0.25, 0.5 ]), array([1.5 ,  nan, 2.25]))
    """
    path = Path(path)
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal={decimal!r} is not valid. Give '.' or ','.")
    try:
        table = read_table(path, delimiter, decimal, header, encoding, sheet)
        times = _times(table, time, time_unit, time_format, dayfirst)
        return to_dataset(table, times, tag, na_values)
    except (ValueError, LookupError, zipfile.BadZipFile) as error:
        sort = NoRowsError if isinstance(error, NoRowsError) else ValueError
        raise sort(f"Cannot read {path}: {str(error).strip()}") from None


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
            raise ValueError("A `time_format` needs the column that it is for, as `time=`.")
        first, *others = (frame[name].astype("string") for name in names)
        joined = first.str.cat(others, sep=" ") if others else first
        found = pd.to_datetime(joined, format=form, utc=True, errors="coerce").dt.tz_localize(None)
        if found.isna().all():
            raise ValueError(f"{joined.iloc[0]!r} does not fit the `time_format` {form!r}.")
        return Times(found.to_numpy(), names)
    own = clock.time_unit(unit or "")
    units = table.units | dict.fromkeys(names, own) if own else table.units
    times = find_times(
        frame[names] if names else frame, units, table.decimal, dayfirst, bool(names)
    )
    if names and not times:
        raise ValueError(
            f"{listed(names)} holds no times that can be read. Give its `time_format=`."
        )
    if times and (times.unit or times.values.dtype.kind == "M"):
        return times
    step = table.step
    if unit:
        step = clock.Clock("date", "s").duration(f"1{own}" if own else unit, "time_unit")
    counts = not times or (np.diff(times.values) == 1).all()
    if step and (unit or counts):
        values = times.values if times else np.arange(len(frame))
        return Times(values * step, times.columns if times else [], "s")
    return times
