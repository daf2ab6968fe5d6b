"""A table of cycles as a CSV file, a workbook or Parquet. A spreadsheet runs none of its text."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.types import is_object_dtype

from xrcycles.extras import require
from xrcycles.labelled.marks.reading import FORMULA

SHEET_ROWS, CELL_LETTERS = 1_048_576, 32_767  # What a workbook holds.
DATE_FORMAT = "yyyy-mm-dd hh:mm:ss.000"
# A workbook cannot hold these as they are, and has an escape for them.
UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """In a CSV file and a workbook, spans of time are seconds."""
    if path.suffix.lower() == ".parquet":
        _write_parquet(table, path)
    elif path.suffix.lower() == ".xlsx":
        _write_workbook(table, path)
    else:
        columns = [_for_csv(column).rename(_as_text(name)) for name, column in table.items()]
        # With both in the line's end, a cell is quoted if it has a carriage return or a line feed.
        pd.concat(columns, axis=1).to_csv(path, index=False, lineterminator="\r\n")


def read_back(path: Path) -> pd.DataFrame:
    """A table that `write_table` wrote, and that a user may have added to."""
    if path.suffix.lower() == ".parquet":
        return pd.read_parquet(path)
    if path.suffix.lower() == ".xlsx":
        return pd.read_excel(path, engine="openpyxl", dtype=object, keep_default_na=False)
    table = pd.read_csv(path, dtype=object, keep_default_na=False, encoding_errors="replace")
    return table.rename(columns=_plain).map(_plain)


def _for_csv(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "m":
        return column / pd.Timedelta(1, "s")
    return column if column.dtype.kind in "biufM" else column.astype(object).map(_as_text)


def _as_text(value: object) -> object:
    is_formula = isinstance(value, str) and _is_formula(value)
    return f"'{value}" if is_formula else value


def _plain(text: str) -> str:
    return text[1:] if text.startswith("'") and _is_formula(text[1:]) else text


def _is_formula(text: str) -> bool:
    return text.startswith(FORMULA) or text.lstrip().startswith(FORMULA)


def _write_parquet(table: pd.DataFrame, path: Path) -> None:
    """Labels of mixed types, and dates on a model calendar, become text."""
    table = table.rename(columns=str)
    for name in [name for name, column in table.items() if is_object_dtype(column)]:
        table[name] = table[name].astype("string")
    table.to_parquet(path, index=False)


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    if len(table) >= SHEET_ROWS:
        raise ValueError(
            f"{len(table):,} rows are too many for a workbook. End the output in .csv or .parquet."
        )
    openpyxl = require("openpyxl", "excel")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Cycles")
    sheet.freeze_panes = "A2"
    for number, (name, column) in enumerate(table.items(), 1):
        width = max(len(str(name)) + 2, 32 if column.dtype.kind == "M" else 10)
        sheet.column_dimensions[openpyxl.utils.get_column_letter(number)].width = min(width, 40)

    def cell(value: Any) -> Any:
        if pd.isna(value) or isinstance(value, bool | int | float):
            return None if pd.isna(value) else value
        # A workbook has neither zones nor dates before 1900, so those are written out.
        is_date = isinstance(value, pd.Timestamp) and not value.tz and 1900 < value.year < 10_000
        made = openpyxl.cell.WriteOnlyCell(sheet)
        if is_date:
            made.value, made.number_format = value.to_pydatetime(warn=False), DATE_FORMAT
        else:
            made.value = _escaped(str(value))
            made.data_type = "s"  # Text, though it begin with "=".
        return made

    columns = [x / pd.Timedelta(1, "s") if x.dtype.kind == "m" else x for _, x in table.items()]
    for row in (table.columns, *zip(*(column.tolist() for column in columns), strict=True)):
        sheet.append([cell(value) for value in row])
    book.save(path)


def _escaped(text: str) -> str:
    text = UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    if len(text) > CELL_LETTERS:
        raise ValueError(f"{text[:20]!r}... is too long for a workbook. End the output in .csv.")
    return text
