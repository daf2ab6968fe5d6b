"""A table as a CSV file that is safe to open in a spreadsheet."""

from pathlib import Path

import pandas as pd

from xrcycles.labelled.marks.reading import FORMULA


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Spans of time are written as seconds."""
    columns = [_for_spreadsheet(column).rename(_as_text(name)) for name, column in table.items()]
    pd.concat(columns, axis=1).to_csv(path, index=False)


def _for_spreadsheet(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "m":
        return column / pd.Timedelta(1, "s")
    return column if column.dtype.kind in "biufM" else column.astype(object).map(_as_text)


def _as_text(value: object) -> object:
    if isinstance(value, str) and (value.startswith(FORMULA) or value.lstrip().startswith(FORMULA)):
        return f"'{value}"
    return value
