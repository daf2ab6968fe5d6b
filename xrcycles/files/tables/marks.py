"""A file of marks, as a spreadsheet may have left it."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd

from xrcycles.files.places import Place
from xrcycles.files.tables import text
from xrcycles.files.tables.cells import decimal_mark, kind_of, split, to_numbers
from xrcycles.files.tables.containers import sheet_as_text, unpacked
from xrcycles.files.tables.errors import named_source
from xrcycles.files.tables.frames import Dialect, read_table, unique_names
from xrcycles.files.tables.labels import as_labels
from xrcycles.files.tables.layout import DELIMITERS
from xrcycles.files.tables.times import find_times
from xrcycles.labelled.marks.owners import OWN_COLUMNS
from xrcycles.labelled.marks.times import is_blank
from xrcycles.labelled.reading.clock import Clock

NUMBERS = ("start", "end", "run_length")  # The columns that may hold some. All others hold names.
# As people type it. Were it passed over, what is no run would be taught as one.
IS_RUN = re.compile(r"^is[ .-]?run\??$")


def open_marks(place: Place, clock: Clock, dayfirst: bool | None) -> pd.DataFrame:
    """Dates are read as those of a log are. Rows are numbered as a spreadsheet shows them."""
    if not place.exists() or place.is_dir():
        raise FileNotFoundError(f"There is no file of marks {place}. Check the path.")
    with named_source(place.name):
        with place.local() as path, unpacked(path) as (file, found):
            frame, decimal = _cells(file, found)
        times = [name for name in ("start", "end") if name in frame]
        for name in filter(frame.__contains__, NUMBERS):
            if all(kind_of(str(cell)) in ("number", "missing") for cell in frame[name]):
                frame[name] = to_numbers(frame[name], decimal, always=True)
        if (
            times
            and len(frame)
            and (clock.kind == "date" or clock.since)
            and clock.attrs.get("time_zone", "UTC") == "UTC"
        ):
            frame = _with_dates(frame, times, decimal, dayfirst)
    return frame


def _cells(path: Path, found: str) -> tuple[pd.DataFrame, str]:
    """The rows under the line that names `start`, and the decimal mark. Nothing else is guessed."""
    if found == "parquet":
        frame = read_table(path, found, Dialect()).frame
        return frame.set_axis(_names(list(frame)), axis=1).set_axis(frame.index + 2), "."
    is_sheet = found in ("xlsx", "xls")
    source = sheet_as_text(path, found, None, "start") if is_sheet else text.from_file(path, None)
    headers = (
        (number, delimiter)
        for number, line in enumerate(source.head)
        for delimiter in DELIMITERS
        if "start" in (names := _names(split(line, delimiter))) and {"end", "run_length"} & {*names}
    )
    number, delimiter = next(headers, (0, ","))
    names = _names(split(source.head[number], delimiter))
    with source.open(number + 1) as stream:
        lines = stream if delimiter.strip(" ") else map(str.strip, stream)
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    for at, row in enumerate(rows, number + 2):
        if any(cell.strip() for cell in row[len(names) :]):
            raise ValueError(
                f"Row {at} has {len(row)} cells, and the header {len(names)} names. Name each "
                "column, and quote a cell that has the delimiter in it."
            )
    cells = [[cell.strip() or None for cell in row[: len(names)]] for row in rows]
    frame = pd.DataFrame(cells, pd.RangeIndex(len(rows)) + number + 2, dtype=object)
    frame = frame.reindex(columns=range(len(names))).set_axis(names, axis=1).dropna(how="all")
    numbers = frame[[name for name in NUMBERS if name in frame]].stack().dropna()
    others = {name: as_labels(frame[name]) for name in frame if name not in NUMBERS}
    return frame.assign(**others), decimal_mark(numbers, delimiter)


def _names(header: list[str]) -> list[str]:
    """Those of marks in any case, and perhaps after a sign for a comment."""
    plain = [IS_RUN.sub("is_run", name.lstrip("# ").lower()) for name in header]
    names = [own if own in OWN_COLUMNS else name for own, name in zip(plain, header, strict=True)]
    return unique_names(names, len(names))


def _with_dates(
    frame: pd.DataFrame, names: list[str], decimal: str, dayfirst: bool | None
) -> pd.DataFrame:
    """The columns are read together, so that they agree on the order of day and month."""
    cells = pd.concat([frame[name] for name in names], ignore_index=True)
    found = find_times(cells.to_frame("time"), {}, decimal, dayfirst, named=True)
    if not found or found.values.dtype.kind != "M":
        return frame
    # A cell that is no date stays as it is, for the error to show.
    dates = (
        pd.Series(found.values)
        .astype(object)
        .mask(np.isnat(found.values) & ~is_blank(cells), cells)
    )
    return frame.assign(**dict(zip(names, dates.to_numpy().reshape(len(names), -1), strict=True)))
