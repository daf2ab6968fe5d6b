"""The cells of a table, from text, a workbook or Parquet, as a DataFrame with named columns."""

import itertools
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from xrcycles.extras import require
from xrcycles.files.tables import cells, text
from xrcycles.files.tables.layout import Layout, find_layout
from xrcycles.files.tables.units import stated_step, unit_in
from xrcycles.labelled import clock
from xrcycles.labelled.layout import listed

MAX_WORKBOOK_BYTES = 2**27  # Workbooks are compressed, and a hundred times slower than text.
MAX_PARQUET_BYTES = 2 * text.MAX_BYTES  # As floats.


class Table(NamedTuple):
    frame: pd.DataFrame
    units: dict[str, str]
    decimal: str = "."
    step: float | None = None  # The seconds between rows, if the file states them.


def read_table(
    path: Path,
    delimiter: str | None,
    decimal: str | None,
    header: int | None,
    encoding: str | None,
    sheet: str | None,
    missing: set[str] = cells.MISSING,
) -> Table:
    """The format is told from the file's first bytes, whatever its name."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PAR1":
        return _from_parquet(path)
    if magic == b"PK\x03\x04":
        return _from_text(_sheet_as_text(path, sheet), "\t", decimal, header, missing)
    delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
    return _from_text(text.from_file(path, encoding), delimiter, decimal, header, missing)


def _from_parquet(path: Path) -> Table:
    about = require("pyarrow.parquet", "parquet").read_metadata(path)
    text.check_size(8 * about.num_rows * about.num_columns, MAX_PARQUET_BYTES)
    frame = pd.read_parquet(path)
    frame = frame.reset_index(drop=frame.index.names == [None] and frame.index.dtype.kind != "M")
    frame.columns = _unique([str(name) for name in frame.columns], frame.shape[1])
    return Table(frame, {name: unit_in(name) for name in frame})


def _sheet_as_text(path: Path, sheet: str | None) -> text.Text:
    require("openpyxl", "excel")
    text.check_size(path.stat().st_size, MAX_WORKBOOK_BYTES)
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
    source: text.Text,
    delimiter: str | None,
    decimal: str | None,
    header: int | None,
    missing: set[str],
) -> Table:
    layout = find_layout(source, delimiter, header)
    decimal = decimal or cells.decimal_mark(
        (cell for row in layout.rows for cell in row), layout.delimiter
    )
    names = _unique(layout.names, layout.width)
    frame = _rows(source, layout, names, decimal, missing)
    units = dict(zip(names, (unit.strip("[]() ") for unit in layout.units), strict=False))
    units = {name: unit_in(name) or units.get(name, "").strip("-") for name in names}
    # A delimiter at the end of each line, or a note beside the header, makes no column.
    unused = [
        name
        for k, name in enumerate(names)
        if (k >= len(layout.kinds) or not any(layout.names[k : k + 1])) and frame[name].isna().all()
    ]
    return Table(frame.drop(columns=unused), units, decimal, stated_step(layout.preamble))


def _rows(
    source: text.Text, layout: Layout, names: list[str], decimal: str, missing: set[str]
) -> pd.DataFrame:
    aligned = layout.delimiter == cells.SPACES
    words = {form(word) for word in missing for form in (str, str.upper, str.title)}
    options = {"names": names, "header": None, "index_col": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        warnings.simplefilter("error", pd.errors.ParserWarning)
        try:
            frame = source.read_csv(
                layout.start,
                sep=r"\s+" if aligned else layout.delimiter,
                decimal=decimal if decimal != layout.delimiter else ".",
                skipinitialspace=True,
                na_values=words - {""} if aligned else words,
                keep_default_na=False,
                **options,
            )
        except pd.errors.ParserWarning:
            raise ValueError(
                "A row has more cells than the others. Check its `delimiter=`."
            ) from None
    frame = frame.iloc[: len(frame) - layout.footer]
    last = frame[names[len(layout.kinds) - 1]]
    if aligned and last.dtype.kind not in "iuf":
        short = (last == "") & frame.iloc[:, 1:2].ne("").all(axis=1)
        frame = _fixed_width(source, layout, names, options) if short.any() else frame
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
