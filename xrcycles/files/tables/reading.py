"""`open_table`: a file of rows as a Dataset."""

import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.extras import require
from xrcycles.files.tables import cells, text
from xrcycles.files.tables.layout import SPACES, Layout, find_layout
from xrcycles.files.tables.times import TIME_NAME, Times, find_times, stated_step, unit_in
from xrcycles.labelled import clock
from xrcycles.labelled.layout import listed
from xrcycles.labelled.long import find_tag, pivoted

MAX_WORKBOOK_BYTES = 2**27  # Workbooks are compressed, and a hundred times slower than text.
MAX_PARQUET_BYTES = 2 * text.MAX_BYTES  # As floats.


class _Table(NamedTuple):
    frame: pd.DataFrame
    units: dict[str, str]
    decimal: str = "."
    step: float | None = None  # The seconds between rows, if the file states them.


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
    with path.open("rb") as file:
        magic = file.read(4)
    try:
        if magic == b"PAR1":
            table = _from_parquet(path)
        elif magic == b"PK\x03\x04":
            table = _from_text(_sheet_as_text(path, sheet), "\t", decimal, header)
        else:
            delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
            table = _from_text(text.from_file(path, encoding), delimiter, decimal, header)
        times = _times(table, time, time_unit, time_format, dayfirst)
        return _dataset(table, times, tag, na_values)
    except (ValueError, LookupError, zipfile.BadZipFile) as error:
        raise ValueError(f"Cannot read {path}: {str(error).strip()}") from None


def _from_parquet(path: Path) -> _Table:
    about = require("pyarrow.parquet", "parquet").read_metadata(path)
    text.check_size(path, 8 * about.num_rows * about.num_columns, MAX_PARQUET_BYTES)
    frame = pd.read_parquet(path)
    frame = frame.reset_index(drop=frame.index.names == [None] and frame.index.dtype.kind != "M")
    frame.columns = _unique([str(name) for name in frame.columns], frame.shape[1])
    return _Table(frame, {name: unit_in(name) for name in frame})


def _sheet_as_text(path: Path, sheet: str | None) -> text.Text:
    require("openpyxl", "excel")
    text.check_size(path, path.stat().st_size, MAX_WORKBOOK_BYTES)
    with path.open("rb") as file:
        sheets = pd.read_excel(file, None, header=None, engine="openpyxl", na_filter=False)
    sizes = {name: sum(map(clock.is_number, own.values.flat)) for name, own in sheets.items()}
    large = [name for name in sheets if 2 * sizes[name] >= max(sizes.values()) > 0] or list(sheets)
    if (sheet is None and len(large) > 1) or sheet not in (None, *sheets):
        raise ValueError(
            f"Choose one of its sheets with `sheet=`: {listed(sheets if sheet else large)}."
        )
    frame = sheets[sheet or large[0]].replace(r"[\t\r\n]+", " ", regex=True)
    return text.from_string(frame.to_csv(sep="\t", header=False, index=False))


def _from_text(
    source: text.Text, delimiter: str | None, decimal: str | None, header: int | None
) -> _Table:
    layout = find_layout(source, delimiter, header)
    decimal = decimal or cells.decimal_mark(
        (cell for row in layout.rows for cell in row), layout.delimiter
    )
    names = _unique(layout.names, layout.width)
    frame = _rows(source, layout, names, decimal)
    units = dict(zip(names, (unit.strip("[]() ") for unit in layout.units), strict=False))
    units = {name: unit_in(name) or units.get(name, "").strip("-") for name in names}
    # A delimiter at the end of each line, or a note beside the header, makes no column.
    unused = [
        name
        for k, name in enumerate(names)
        if (k >= len(layout.kinds) or not any(layout.names[k : k + 1])) and frame[name].isna().all()
    ]
    return _Table(frame.drop(columns=unused), units, decimal, stated_step(layout.preamble))


def _rows(source: text.Text, layout: Layout, names: list[str], decimal: str) -> pd.DataFrame:
    aligned = layout.delimiter == SPACES
    stamps = {name: str for name, kind in zip(names, layout.kinds, strict=False) if kind == "stamp"}
    words = {form(word) for word in cells.MISSING for form in (str, str.upper, str.title)}
    options = {"names": names, "header": None, "index_col": False, "dtype": stamps}
    with source.open(layout.start) as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        warnings.simplefilter("error", pd.errors.ParserWarning)
        try:
            frame = pd.read_csv(
                stream,
                sep=r"\s+" if aligned else layout.delimiter,
                decimal=decimal if decimal != layout.delimiter else ".",
                skipinitialspace=True,
                na_values={name: words - {""} if aligned else words for name in names},
                keep_default_na=False,
                **options,
            )
        except pd.errors.ParserWarning:
            raise ValueError(
                "A row has more cells than the others. Check its `delimiter=`."
            ) from None
    frame = frame.iloc[: len(frame) - layout.footer]
    last = frame[names[len(layout.kinds) - 1]]
    if (
        aligned
        and last.dtype.kind not in "iuf"
        and ((last == "") & frame.iloc[:, 1:2].ne("").all(axis=1)).any()
    ):
        frame = _fixed_width(source, layout, names, options)
    return frame.replace("", np.nan) if aligned else frame


def _fixed_width(
    source: text.Text, layout: Layout, names: list[str], options: dict
) -> pd.DataFrame:
    """Aligned text with blank cells, which only their position can tell."""
    lines = [line for line in source.head[layout.start :] if len(line.split()) == len(layout.kinds)]
    filled = np.any(
        [[c != " " for c in line.ljust(max(map(len, lines)))] for line in lines], axis=0
    )
    spans = [found.span() for found in re.finditer("1+", "".join(map(str, filled * 1)))]
    if len(spans) != len(layout.kinds):
        raise ValueError(
            "Some rows lack cells, and the columns are not aligned, so it cannot be told which. "
            "Write a word such as NA in empty cells, or name the `delimiter=`."
        )
    ends = [0, *(end for _, end in spans[:-1]), None]
    with source.open(layout.start) as stream:
        columns = list(itertools.pairwise(ends))
        frame = pd.read_fwf(stream, colspecs=columns, **options | {"names": names[: len(spans)]})
    return frame.iloc[: len(frame) - layout.footer].reindex(columns=names)


def _unique(names: list[str], count: int) -> list[str]:
    unique: list[str] = []
    for k in range(count):
        name = stem = "".join(names[k : k + 1]).strip() or f"column_{k + 1}"
        for copy in range(1, k + 1):
            name = f"{stem}.{copy}" if name in unique else name
        unique.append(name)
    return unique


def _times(
    table: _Table,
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
    step = (
        clock.Clock("date", "s").duration(f"1{own}" if own else unit, "time_unit")
        if unit
        else table.step
    )
    counts = not times or (np.diff(times.values) == 1).all()
    if step and (unit or counts):
        values = times.values if times else np.arange(len(frame))
        return Times(values * step, times.columns if times else [], "s")
    return times


def _dataset(
    table: _Table, times: Times | None, tag: str | bool | None, na_values: Sequence
) -> xr.Dataset:
    frame = table.frame.drop(columns=times.columns if times else [])
    frame = (
        frame.mask(frame.isin([own for own in na_values if isinstance(own, str)]))
        if na_values
        else frame
    )
    frame.index = pd.Index(times.values if times else np.arange(len(frame)))
    numbers = {name: cells.to_numbers(frame[name], table.decimal) for name in frame}
    frame = frame.assign(**{name: own for name, own in numbers.items() if own is not None})
    frame = _timed_rows(frame, times)

    if isinstance(tag, str) and tag not in frame:
        raise ValueError(f"It has no column {tag!r}. Valid are: {listed(frame)}.")
    data = None
    if (
        long := times
        and tag is not False
        and find_tag(frame, tag if isinstance(tag, str) else None)
    ):
        values = {
            name: cells.to_numbers(frame[name], table.decimal, always=True) for name in long.values
        }
        data = pivoted(frame.assign(**values), long)
    else:
        data = _wide(frame)
    codes = [float(own) for own in na_values if re.fullmatch(cells.NUMBER, str(own))]
    for name, variable in data.data_vars.items():
        if variable.dtype.kind in "iuf":
            variable.values = cells.without_sentinels(variable.values.ravel(), codes).reshape(
                variable.shape
            )
        variable.attrs = {"units": unit} if (unit := table.units.get(str(name))) else {}
    data.time.attrs = {"units": times.unit} if times and times.unit else {}
    return data


def _timed_rows(frame: pd.DataFrame, times: Times | None) -> pd.DataFrame:
    """The rows that have a time, oldest first."""
    if not times:
        frame = frame.loc[: frame.last_valid_index()]
    elif frame.index.hasnans:
        lost = frame[frame.index.isna()].select_dtypes("number").notna().any(axis=1).sum()
        if lost:
            warnings.warn(f"{lost} rows have values but no time, and are left out.", stacklevel=4)
        frame = frame[frame.index.notna()]
    if not len(frame):
        raise ValueError("It has no rows with a time. Name the column with `time=`.")
    t = frame.index.to_numpy()
    if (
        times
        and times.unit
        and len(t) > 9
        and t[0] < 0 <= t[1]
        and t[1] - t[0] > 100 * np.median(np.diff(t)) > 0
    ):
        warnings.warn("The first row lies far before time 0, and is left out.", stacklevel=4)
        frame, t = frame.iloc[1:], t[1:]
    return frame.iloc[::-1] if np.sum(t[1:] < t[:-1]) > 9 * np.sum(t[1:] > t[:-1]) else frame


def _wide(frame: pd.DataFrame) -> xr.Dataset:
    data = xr.Dataset(coords={"time": frame.index.to_numpy()})
    for name in frame:
        values = frame[name].to_numpy()
        values = (
            values if values.dtype.kind in "biufMm" else frame[name].to_numpy(object, na_value="")
        )
        head = np.diff(values[:1000].astype(float)) if values.dtype.kind in "iuf" else np.zeros(0)
        counts = (
            len(head) > 2
            and ((head == 1).all() or (head == -1).all())
            and (np.diff(values) == head[0]).all()
        )
        clocks = values.dtype.kind in "Mm" or (
            re.search("(?i)time|zeit|elapsed|^t-", name)
            and TIME_NAME.search(name)
            and np.mean(head >= 0) > 0.9 < np.mean(head > 0) * 2
            if len(head)
            else False
        )
        name = f"{name}.1" if name == "time" else name
        (data.coords if (counts or clocks) and frame.shape[1] > 1 else data)[name] = "time", values
    return data
