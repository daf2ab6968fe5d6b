"""The cells of a table, from text, a workbook or Parquet, as a DataFrame with named columns."""

import io
import itertools
import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from xrcycles.core.wording import option
from xrcycles.extras import require
from xrcycles.files.tables import cells, mending, text
from xrcycles.files.tables.containers import damage_told, sheet_as_text
from xrcycles.files.tables.labels import as_labels, may_hold_labels
from xrcycles.files.tables.layout import Layout, find_layout
from xrcycles.files.tables.standards import read_standard, with_lists_spread
from xrcycles.files.tables.units import stated_step, unit_in

MAX_PARQUET_BYTES = 2 * text.MAX_BYTES  # As floats.
SETTINGS_ROWS = 50  # An instrument may write its settings beside up to so many samples.
MARKED_CELLS = 2000  # Of a column that is left as text, so many with a comma are looked at.


class Table(NamedTuple):
    frame: pd.DataFrame
    units: dict[str, str]
    decimal: str = "."
    step: float | None = None  # The seconds between rows, if the file states them.
    tag: str | None = None  # The column with the tags, if the format is long.
    labels: frozenset[str] = frozenset()  # Columns that are known to hold names.
    has_only_sensors: bool = False  # Whether no column is a counter of rows or a further clock.


class Dialect(NamedTuple):
    """The options of `open_table` that say how text is written."""

    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    encoding: str | None = None
    sheet: str | None = None
    labels: frozenset[str] = frozenset()  # The columns that the user has named as holding names.


def read_table(path: Path, found: str, dialect: Dialect) -> Table:
    """`found` is the file's format."""
    if found == "parquet":
        parquet = require("pyarrow.parquet", "parquet")
        with damage_told("Parquet file", (Exception,)):
            about = parquet.read_metadata(path)
        text.check_size(8 * about.num_rows * about.num_columns, MAX_PARQUET_BYTES)
        with damage_told("Parquet file", (Exception,)), path.open("rb") as file:
            return from_frame(pd.read_parquet(file), dialect.labels)
    if found in ("xlsx", "xls"):
        return _from_text(
            sheet_as_text(path, found, dialect.sheet), dialect._replace(delimiter="\t")
        )
    source = text.from_file(path, dialect.encoding)
    if dialect.header is None and (standard := read_standard(source)):
        return from_frame(standard[0], dialect.labels)._replace(tag=standard[1])
    is_tab = dialect.delimiter in ("\\t", "tab")
    return _from_text(source, dialect._replace(delimiter="\t") if is_tab else dialect)


def from_frame(frame: pd.DataFrame, labels: frozenset[str] = frozenset()) -> Table:
    """An index is a column too, unless it only numbers the rows."""
    index = frame.index
    if index.names == [None] and index.dtype.kind in "Mmf":
        frame = frame.rename_axis("time" if "time" not in frame else "index")
    names = [
        ", ".join(filter(None, map(str, x))) if isinstance(x, tuple) else str(x) for x in frame
    ]
    frame = frame.set_axis(unique_names(names, frame.shape[1]), axis=1)
    drops = frame.index.names == [None] or set(frame.index.names) <= set(frame)
    frame = frame.reset_index(drop=drops).rename(columns=str).infer_objects()
    frame = with_lists_spread(frame)
    return Table(frame, {name: unit_in(name) for name in frame}, labels=labels)


def _from_text(source: text.Text, dialect: Dialect) -> Table:
    layout = find_layout(source, dialect.delimiter, dialect.header)
    first = [cell for row in layout.rows for cell in row]
    decimal = dialect.decimal or cells.decimal_mark(first, layout.delimiter)
    names = unique_names(layout.names, layout.width)
    labels = [name for name in names if may_hold_labels(name, dialect.labels)]
    frame = _rows(source, layout, names, decimal, labels)
    if not dialect.decimal and decimal == "." and (later := _cells_with_commas(frame)):
        decimal = cells.decimal_mark(first + later, layout.delimiter)
        frame = frame if decimal == "." else _rows(source, layout, names, decimal, labels)

    units = dict(zip(names, (unit.strip("[]() ") for unit in layout.units), strict=False))
    units = {name: unit_in(name) or units.get(name, "").strip("-") for name in frame}
    # A delimiter at the end of each line, or a note beside the header, makes no column.
    unused = [
        name
        for k, name in enumerate(names)
        if (k >= len(layout.kinds) or not any(layout.names[k : k + 1])) and frame[name].isna().all()
    ]
    frame, settings = _without_settings(frame.drop(columns=unused), layout)
    frame = frame.assign(**{name: as_labels(frame[name]) for name in labels if name in frame})
    return Table(
        frame, units, decimal, stated_step(layout.preamble + settings), labels=dialect.labels
    )


def _cells_with_commas(frame: pd.DataFrame) -> list[str]:
    """Numbers that were not read, as the first rows did not show that commas are decimal marks."""
    found: list[str] = []
    for name in (name for name in frame if frame[name].dtype.kind not in "biuf"):
        if cells.kind_of(str(frame[name].iloc[0])) != "stamp":
            column = frame[name].dropna().astype(str)
            found += column[column.str.contains(",", regex=False)].iloc[:MARKED_CELLS].tolist()
    return found


def _without_settings(frame: pd.DataFrame, layout: Layout) -> tuple[pd.DataFrame, list[list[str]]]:
    """Names and values in the first columns of only the first rows; and those as rows."""
    if any(layout.names) or len(frame) < 2 * SETTINGS_ROWS or frame.iloc[:, 0].dtype.kind in "biuf":
        return frame, []
    sparse = list(itertools.takewhile(lambda x: frame[x].iloc[SETTINGS_ROWS:].isna().all(), frame))
    settings = frame[sparse].dropna(how="all").fillna("").astype(str).to_numpy().tolist()
    return frame.drop(columns=sparse), settings


def _rows(
    source: text.Text, layout: Layout, names: list[str], decimal: str, labels: list[str]
) -> pd.DataFrame:
    aligned = layout.delimiter == cells.SPACES
    words = {form(word) for word in cells.MISSING for form in (str, str.upper, str.title)}
    options = {"names": names, "header": None, "index_col": False}
    parsing = {
        "sep": r"\s+" if aligned else layout.delimiter,
        "decimal": decimal if decimal != layout.delimiter else ".",
        "skipinitialspace": True,
        "na_values": words - {""} if aligned else words,
        "keep_default_na": False,
        "dtype": dict.fromkeys(labels, object),
    }
    frame = _parsed(partial(source.read_csv, layout.start, **parsing, **options))
    if frame is None or _has_headers(frame, layout):
        frame = _mended(source, layout, parsing | options)
    frame = frame.iloc[: len(frame) - len(layout.footer)]
    if dropped := [row for row in layout.footer if re.search(r"\d", "".join(row))]:
        warnings.warn(
            f"Its last {len(layout.footer)} lines are no whole rows and are left out, such as "
            f"{' '.join(dropped[0])[:60]!r}.",
            stacklevel=2,
        )
    last = frame[names[len(layout.kinds) - 1]]
    if aligned and last.dtype.kind not in "iuf":
        short = (last == "") & frame.iloc[:, 1:2].ne("").all(axis=1)
        frame = _fixed_width(source, layout, names, options) if short.any() else frame
    return frame.replace("", np.nan) if aligned else frame


def _parsed(read: Callable[[], pd.DataFrame]) -> pd.DataFrame | None:
    """None if a row has too many cells."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        warnings.simplefilter("error", pd.errors.ParserWarning)
        try:
            return read()
        except (pd.errors.ParserWarning, pd.errors.ParserError):
            return None


def _has_headers(frame: pd.DataFrame, layout: Layout) -> bool:
    """Whether a column of numbers or stamps has one of the header's names among its cells."""
    names = [name for name in layout.names if name]
    columns = (
        frame.iloc[:, k] for k, kind in enumerate(layout.kinds) if kind in ("number", "stamp")
    )
    return any(x.dtype.kind not in "biuf" and x.isin(names).any() for x in columns)


def _mended(source: text.Text, layout: Layout, options: dict) -> pd.DataFrame:
    parts = []
    with source.open(layout.start) as stream:
        for names, lines in mending.sections(stream, layout):
            names = unique_names(
                names, max(len(names), layout.width if names == layout.names else 0)
            )
            rows = io.StringIO("".join(lines))
            if (part := _parsed(partial(pd.read_csv, rows, **options | {"names": names}))) is None:
                raise ValueError(
                    "A quote is never closed, or its rows differ in length. Check its "
                    f"{option('delimiter')}."
                )
            parts.append(part)
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True).reindex(
        columns=list(dict.fromkeys(name for part in parts for name in part))
    )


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
            f"Write a word such as NA in empty cells, or name the {option('delimiter')}."
        )
    ends = [0, *(end for _, end in spans[:-1]), None]
    with source.open(layout.start) as stream:
        columns = list(itertools.pairwise(ends))
        frame = pd.read_fwf(stream, colspecs=columns, **options | {"names": names[: len(spans)]})
    return frame.iloc[: len(frame) - len(layout.footer)].reindex(columns=names)


def unique_names(names: list[str], count: int) -> list[str]:
    unique: list[str] = []
    for k in range(count):
        name = stem = "".join(names[k : k + 1]).strip() or f"column_{k + 1}"
        for copy in range(1, k + 1):
            name = f"{stem}.{copy}" if name in unique else name
        unique.append(name)
    return unique
