"""`open_table`: files of rows, or a DataFrame, as a Dataset."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, Protocol, runtime_checkable

import pandas as pd
import xarray as xr

from xrcycles.files.combining import Joining, combined
from xrcycles.files.inputs import Reader
from xrcycles.files.places import find
from xrcycles.files.tables.reading import Keywords, read_frame
from xrcycles.files.tables.spellings import OFFSETS

Source = str | os.PathLike[str]


@runtime_checkable
class ArrowTable(Protocol):
    """Such as one of polars or pyarrow."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


def open_table(
    path: Source | Sequence[Source] | pd.DataFrame | ArrowTable,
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
    """Read a table of sensor data or an instrument's file, or several as one.

    Whatever is omitted is told from the file. Where it cannot be, the error names the keyword.

    Parameters
    ----------
    path
        A file, a glob, a folder or an fsspec URL, or a list of them: CSV, TSV, aligned text, JSON
        Lines, a workbook, Parquet, TDMS, MDF, EDF or WAV, compressed or not. Or a DataFrame, of
        pandas or with the Arrow interface. Each format but text needs an extra, which the error
        names. Several files are joined as by the command, and a warning tells of any rows that are
        left out.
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
    keywords = Keywords.of(locals())
    if isinstance(path, pd.DataFrame | ArrowTable):
        return read_frame(path, keywords)
    sources = (
        [path] if isinstance(path, str | os.PathLike) or not isinstance(path, Iterable) else [*path]
    )
    if not sources or not all(isinstance(source, str | os.PathLike) for source in sources):
        raise TypeError(
            f"Expected a path, a list of paths or a DataFrame, not {path!r:.60}. Collect a lazy "
            "frame first, and join several frames with pandas.concat."
        )
    reader = Reader(keywords)
    parts = reader.open(find(sources))
    reader.tell_faults()
    data = combined(parts, Joining())
    data.encoding = {"source": os.fspath(sources[0]), OFFSETS: reader.offsets}
    return data
