"""A table of cycles as a CSV file, a workbook or Parquet. A spreadsheet runs none of its text."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.types import is_object_dtype

from xrcycles.extras import require
from xrcycles.labelled.marks.reading import FORMULA

SHEET_ROWS, CELL_LETTERS = 1_048_576, 32_767  # What a workbook holds.
LONG_NUMBER = 10**15  # It keeps no more digits.
SHEET = "Cycles"
DATE_FORMAT = "yyyy-mm-dd hh:mm:ss.000"
# A workbook cannot hold these as they are, and has an escape for them.
UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """In a CSV file and a workbook, spans of time are seconds."""
    if path.suffix.lower() == ".parquet":
        for_parquet(table).to_parquet(path, index=False)
    elif path.suffix.lower() == ".xlsx":
        _write_workbook(table, path)
    else:
        path.write_text(as_csv(table), encoding="utf-8", newline="")


def as_csv(table: pd.DataFrame, delimiter: str = ",", decimal: str = ".") -> str:
    columns = [_for_csv(column).rename(_as_text(name)) for name, column in table.items()]
    # With both in the line's end, a cell is quoted if it has a carriage return or a line feed.
    return pd.concat(columns, axis=1).to_csv(
        index=False, sep=delimiter, decimal=decimal, lineterminator="\r\n"
    )


def _for_csv(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "m":
        return column / pd.Timedelta(1, "s")
    return column if column.dtype.kind in "biufM" else column.astype(object).map(_as_text)


def _as_text(value: object) -> object:
    is_formula = isinstance(value, str) and _is_formula(value)
    return f"'{value}" if is_formula else value


def _is_formula(text: str) -> bool:
    return text.startswith(FORMULA) or text.lstrip().startswith(FORMULA)


def for_parquet(table: pd.DataFrame) -> pd.DataFrame:
    """Labels of mixed types, and dates on a model calendar, become text."""
    table = table.rename(columns=str)
    for name in [name for name, column in table.items() if is_object_dtype(column)]:
        table[name] = table[name].astype("string")
    return table


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    openpyxl, rows = require("openpyxl", "excel"), sheet_rows(table)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(SHEET)
    sheet.freeze_panes = "A2"
    for number, (name, column) in enumerate(table.items(), 1):
        width = max(len(str(name)) + 2, 32 if column.dtype.kind == "M" else 10)
        sheet.column_dimensions[openpyxl.utils.get_column_letter(number)].width = min(width, 40)
    for row in (table.columns, *rows):
        sheet.append([filled(openpyxl.cell.WriteOnlyCell(sheet), value) for value in row])
    book.save(path)


def sheet_rows(table: pd.DataFrame) -> list[tuple]:
    if len(table) >= SHEET_ROWS:
        raise ValueError(
            f"{len(table):,} rows are too many for a workbook. End the output in .csv or .parquet."
        )
    columns = [x / pd.Timedelta(1, "s") if x.dtype.kind == "m" else x for _, x in table.items()]
    return list(zip(*(column.tolist() for column in columns), strict=True))


def filled(cell: Any, value: Any) -> Any:
    """A workbook has no zones, no dates before 1900 and no long numbers, so those are text."""
    is_number = isinstance(value, float) or (isinstance(value, int) and abs(value) < LONG_NUMBER)
    if is_number or pd.isna(value):
        cell.value = None if pd.isna(value) else value
    elif isinstance(value, pd.Timestamp) and not value.tz and 1900 < value.year < 10_000:
        if not cell.has_style:
            cell.number_format = DATE_FORMAT
        cell.value = value.to_pydatetime(warn=False)
    else:
        cell.value = escaped(str(value))
        cell.data_type = "s"  # Text, though it begin with "=".
    return cell


def escaped(text: str) -> str:
    text = UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    if len(text) > CELL_LETTERS:
        raise ValueError(f"{text[:20]!r}... is too long for a workbook. End the output in .csv.")
    return text
