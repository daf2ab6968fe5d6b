"""A table of cycles renewed, with all that a user has added to it left as it is.

Its own columns are written anew. A stored row is known by its series' labels and its `cycle`.
"""

import re
import shutil
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xrcycles.extras import require
from xrcycles.files import reports
from xrcycles.files.tables import text
from xrcycles.labelled.marks.reading import name_of
from xrcycles.labelled.reading.layout import listed

DELIMITERS = ",;\t"
HEADER_ROWS = 20  # A user may have put a title above the header.
# Parts of a workbook that a spreadsheet makes anew.
REMADE = re.compile(r"xl/(calcChain|printerSettings|sharedStrings|theme|metadata|persons)")


class Renewal(NamedTuple):
    rows: pd.DataFrame
    labels: list[str]  # The columns that tell the series apart.
    earlier: np.ndarray  # For each row: the number that its cycle had, or -1.
    number: str = "cycle"  # The column that has it.

    @property
    def keys(self) -> list[str]:
        return [*self.labels, self.number]

    def under(self, header: Sequence[Any]) -> "Renewal":
        """A table that was of a single series has no column of labels yet."""
        renewed = self.rows[self.earlier >= 0]
        labels = [name for name in self.labels if name in header or renewed[name].nunique() > 1]
        return self._replace(labels=labels)

    def columns_in(self, header: Sequence[Any], stored: Path) -> list[int]:
        """Where the keys are."""
        if missing := [name for name in self.keys if name not in header]:
            raise ValueError(
                f"{stored} has no column {missing[0]!r} any more, so it cannot be continued. Undo "
                "that change."
            )
        return [header.index(name) for name in self.keys]

    def sources(self, stored_keys: Sequence[Sequence[Any]]) -> np.ndarray:
        """For each row: the stored one that it renews, or -1. The keys are given by column."""
        columns = [self.rows[name].tolist() for name in self.labels]
        return _counted(stored_keys).get_indexer(_counted([*columns, self.earlier.tolist()]))


def _counted(columns: Sequence[Sequence[Any]]) -> pd.MultiIndex:
    """Each key as text, however a spreadsheet has written it, and how many were like it before.

    A cycle may have a row for each stage.
    """
    keys = pd.DataFrame(
        {k: pd.Series(map(_as_key, x), dtype=object) for k, x in enumerate(columns)}
    )
    return pd.MultiIndex.from_frame(keys.assign(before=keys.groupby(list(keys)).cumcount()))


def _as_key(cell: Any) -> str:
    text = str(cell)
    return text if text.isdigit() else str(name_of(cell)).removesuffix(".0")


def _order(sources: np.ndarray, kept: Sequence[int]) -> list[tuple[int, int]]:
    """Pairs of a new row and a stored one, either of which may be -1.

    Stored rows that are `kept` without being renewed stay behind the one that they followed.
    """
    renewed = np.append(-1, np.sort(sources[sources >= 0]))
    behind: dict[int, list[tuple[int, int]]] = {}
    for row in np.setdiff1d(kept, renewed).astype(int).tolist():
        behind.setdefault(int(renewed[renewed.searchsorted(row) - 1]), []).append((-1, row))
    last = behind.pop(int(renewed[-1]), [])  # Such as totals, which stay at the foot.
    pairs = behind.pop(-1, [])
    for row, source in enumerate(sources.tolist()):
        pairs += [(row, source), *behind.get(source, ())]
    return pairs + last


def update_table(renewal: Renewal, stored: Path, path: Path) -> None:
    """Write the `stored` table, renewed, to `path`."""
    update = {".parquet": _update_parquet, ".xlsx": _update_workbook}
    update.get(path.suffix.lower(), _update_csv)(renewal, stored, path)


def _update_csv(renewal: Renewal, stored: Path, path: Path) -> None:
    """The user's cells keep their bytes, and the file its encoding and its delimiter."""
    content = stored.read_bytes()
    with warnings.catch_warnings(action="ignore"):  # A wrong guess gives the same bytes back.
        encoding = text.encoding_of(content + b"\n\n\n")
    whole = content.decode(encoding, "surrogateescape")
    delimiter = max(DELIMITERS, key=whole[:4096].partition("duration_unit")[0].count)
    lines = _cells(whole, delimiter)
    top = next(
        (k for k, row in enumerate(lines[:HEADER_ROWS]) if renewal.number in map(_unquoted, row)), 0
    )
    header, old = list(map(_unquoted, lines[top])), lines[top + 1 :]
    renewal = renewal.under(header)
    keys = renewal.columns_in(header, stored)
    has_commas = delimiter != "," and any(
        re.fullmatch(r"\d+,\d+", x) for row in old[:9] for x in row
    )
    titles, *new = _cells(
        reports.as_csv(renewal.rows, delimiter, "," if has_commas else "."), delimiter
    )

    lines[top] += [title for title in titles if _unquoted(title) not in header]
    header = list(map(_unquoted, lines[top]))
    own = [header.index(_unquoted(title)) for title in titles]
    old = [row + [""] * (len(header) - len(row)) for row in old]
    sources = renewal.sources([[_unquoted(row[k]) for row in old] for k in keys])
    kept = []
    for number in np.setdiff1d(np.arange(len(old)), sources).tolist():
        if _is_number(_unquoted(old[number][keys[-1]])):  # Its cycle is gone.
            old[number] = ["" if k in own else cell for k, cell in enumerate(old[number])]
        kept += [number] * any(old[number])
    del lines[top + 1 :]
    for row, source in _order(sources, kept):
        lines.append(old[source] if source >= 0 else [""] * len(header))
        for column, cell in zip(own, new[row] if row >= 0 else (), strict=False):
            lines[-1][column] = cell
    whole = "".join(delimiter.join(row) + "\r\n" for row in lines)
    try:
        path.write_bytes(whole.encode(encoding, "surrogateescape"))
    except UnicodeEncodeError:  # A new name has letters that the code page lacks.
        path.write_bytes(whole.encode("utf-8-sig", "surrogateescape"))


def _cells(whole: str, delimiter: str) -> list[list[str]]:
    """Of each row, with their quotes."""
    if '"' not in whole:
        return [line.split(delimiter) for line in re.split("\r\n|\n|\r", whole.rstrip("\r\n"))]
    rows: list[list[str]] = [[]]
    cell = re.compile(rf'((?:"(?:[^"]|"")*")?[^{delimiter}\r\n]*)({delimiter}|\r\n|\n|\r)')
    for value, end in cell.findall(whole.rstrip("\r\n") + "\n"):
        rows[-1].append(value)
        rows += [[]] * (end != delimiter)
    return rows[:-1]


def _unquoted(cell: str) -> str:
    return name_of(cell[1:-1].replace('""', '"') if cell[:1] == cell[-1:] == '"' else cell)


def _is_number(cell: Any) -> bool:
    return str(cell).removesuffix(".0").isdigit()


def _update_parquet(renewal: Renewal, stored: Path, path: Path) -> None:
    """Through Arrow, whose columns keep their types when they get missing values."""
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    with stored.open("rb") as file:
        old = parquet.read_table(file)
    names = [name for name in old.column_names if not name.startswith("__index_level_")]
    rows, renewal = reports.for_parquet(renewal.rows), renewal.under(names)
    keys = [old[names[column]].to_pylist() for column in renewal.columns_in(names, stored)]
    sources = renewal.sources(keys)
    added = old.select([name for name in names if name not in rows])
    has_values = np.any([column.is_valid() for column in added.columns], axis=0)
    pairs = np.array(_order(sources, np.flatnonzero(has_values).tolist()), int).reshape(-1, 2).T
    new, added = (
        table.take(arrow.array(taken, mask=taken < 0))
        for table, taken in zip(
            (arrow.Table.from_pandas(rows, preserve_index=False), added), pairs, strict=True
        )
    )
    columns = {name: table[name] for table in (new, added) for name in table.column_names}
    both = arrow.table({name: columns[name] for name in dict.fromkeys([*names, *rows])})

    # pandas reads whole numbers and truth values with gaps as such only if it is told to.
    exact = {
        name: pd.Series(column[:0].to_numpy()).convert_dtypes()
        for name, column in columns.items()
        if column.null_count
        and (arrow.types.is_integer(column.type) or column.type == arrow.bool_())
    }
    for_pandas = arrow.Schema.from_pandas(rows[:0].assign(**exact), preserve_index=False).metadata
    parquet.write_table(
        both.replace_schema_metadata((old.schema.metadata or {}) | for_pandas), path
    )


def _update_workbook(renewal: Renewal, stored: Path, path: Path) -> None:
    """No row moves, as formulas refer to it. New cycles come after all."""
    book = require("openpyxl", "excel").load_workbook(stored, rich_text=True)
    sheets = sorted(book.worksheets, key=lambda sheet: sheet.title != reports.SHEET)
    headers = (
        (sheet, top, list(row))
        for sheet in sheets
        for top, row in enumerate(
            sheet.iter_rows(max_row=min(HEADER_ROWS, sheet.max_row), values_only=True), 1
        )
        if renewal.number in row
    )
    sheet, top, header = next(headers, (sheets[0], 1, []))
    renewal = renewal.under(header)
    keys, titles = (
        renewal.columns_in(header, stored),
        [reports.escaped(str(x)) for x in renewal.rows],
    )
    for title in (title for title in titles if title not in header):
        header.append(title)
        reports.filled(sheet.cell(top, len(header)), title)
    own, old = (
        [header.index(title) + 1 for title in titles],
        [*sheet.iter_rows(top + 1, values_only=True)],
    )
    sources = renewal.sources([[row[k] for row in old] for k in keys])

    cycles = [number for number, row in enumerate(old) if _is_number(row[keys[-1]])]
    for number in np.setdiff1d(cycles, sources).astype(int).tolist():  # Its cycle is gone.
        for column in own:
            sheet.cell(top + 1 + number, column).value = None
    # Formulas may have been filled down ahead of the cycles.
    used = [k for k, row in enumerate(old) if any(row[column - 1] is not None for column in own)]
    last = bottom = top + 1 + max(used, default=-1)
    for row, source in zip(reports.sheet_rows(renewal.rows), sources.tolist(), strict=True):
        bottom += source < 0
        for column, value in zip(own, row, strict=True):
            reports.filled(sheet.cell(top + 1 + source if source >= 0 else bottom, column), value)
    for area in (
        sheet.auto_filter,
        *(x for table in sheet.tables.values() for x in (table, table.autoFilter)),
    ):
        if area and area.ref:
            area.ref = re.sub(rf"(?<=[A-Z]){last}$", str(bottom), area.ref)
    book.save(path)
    _keep_what_is_lost(stored, path)


def _keep_what_is_lost(stored: Path, new: Path) -> None:
    """openpyxl drops some things, such as shapes and slicers."""

    def parts(path: Path) -> set[str]:
        with zipfile.ZipFile(path) as archive:
            names = [x for x in archive.namelist() if x.startswith("xl/") and not REMADE.match(x)]
            drawn = b"".join(archive.read(x) for x in names if x.startswith("xl/drawings/drawing"))
        kinds = {re.sub(r"\d*(\..*)?", "", name.split("/")[1]) for name in names}
        return kinds | ({"shapes"} if re.search(rb"<(\w+:)?sp[ >]", drawn) else set())

    if lost := sorted(parts(stored) - parts(new)):
        copy = stored.with_name(f"{stored.stem}.{pd.Timestamp.now():%Y%m%d-%H%M%S}.xlsx")
        shutil.copy2(stored, copy)
        warnings.warn(
            f"{stored} has {listed(lost)}, which cannot be written back. It is kept as it was in "
            f"{copy.name}. Put such things in another workbook, which refers to this one.",
            stacklevel=2,
        )
