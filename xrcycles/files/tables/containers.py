"""What sort of file this is, by its first bytes; and what a workbook or an archive holds."""

import bz2
import contextlib
import csv
import datetime
import gzip
import io
import lzma
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import pandas as pd

from xrcycles.core.wording import option
from xrcycles.extras import require
from xrcycles.files.tables import text
from xrcycles.labelled.reading import clock
from xrcycles.labelled.reading.layout import listed

MAX_WORKBOOK_BYTES = 2**27  # Workbooks are compressed, and a hundred times slower than text.
MAX_DEPTH = 2  # Of archives within archives.
MARKS = {
    b"PAR1": "parquet", b"TDSm": "tdms", b"MDF     ": "mdf", b"UnFinMF ": "mdf",
    b"\xd0\xcf\x11\xe0": "xls", b"PK\x03\x04": "zip", b"\x1f\x8b": "gzip", b"\xfd7zXZ": "xz",
    b"BZh91AY": "bzip2", b"fLaC": "sound", b"RF64": "sound", b"\xffBIOSEMI": "bdf",
}  # fmt: skip
OPENERS: dict[str, Callable[..., Any]] = {"gzip": gzip.open, "xz": lzma.open, "bzip2": bz2.open}
DAMAGE = (
    EOFError,
    OSError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    NotImplementedError,
    RuntimeError,
)


def format_of(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(256)
    if head.startswith((b"RIFF", b"RIFX")) and head[8:12] == b"WAVE":
        return "sound"
    if (
        head.startswith(b"0       ")
        and head[170:171] == head[178:179] == b"."
        and b"\n" not in head
    ):
        return "edf"
    found = next((name for mark, name in MARKS.items() if head.startswith(mark)), "text")
    if found != "zip":
        return found
    with damage_told("zip file"), zipfile.ZipFile(path) as archive:
        names = set(archive.namelist())
    if "xl/workbook.xml" in names:
        return "xlsx"
    return "xls" if {"xl/workbook.bin", "content.xml"} & names else "zip"


@contextlib.contextmanager
def damage_told(what: str, errors: tuple[type[Exception], ...] = DAMAGE) -> Iterator[None]:
    try:
        yield
    except (ImportError, MemoryError, Warning):
        raise
    except errors as error:
        raise ValueError(
            f"This {what} is damaged, cut off or protected ({error}). Copy or export it again."
        ) from None


@contextlib.contextmanager
def unpacked(path: Path, depth: int = 0) -> Iterator[tuple[Path, str]]:
    """The file itself, or what it is a compressed copy of; and the format of that."""
    found = format_of(path)
    if found not in ("zip", *OPENERS):
        yield path, found
        return
    if depth == MAX_DEPTH:
        raise ValueError("It holds archives within archives. Unpack it first.")
    with tempfile.TemporaryDirectory(prefix="xrcycles-") as folder:
        inner = Path(folder, path.name)
        with damage_told(f"{found} file"), _stream(path, found) as packed, inner.open("wb") as file:
            while block := packed.read(2**24):
                text.check_size(file.tell() + len(block), text.MAX_BYTES)
                file.write(block)
        with unpacked(inner, depth + 1) as innermost:
            yield innermost


@contextlib.contextmanager
def _stream(path: Path, found: str) -> Iterator[IO[bytes]]:
    if found != "zip":
        with OPENERS[found](path) as stream:
            yield stream
        return
    with zipfile.ZipFile(path) as archive:
        files = [
            member
            for member in archive.infolist()
            if not member.is_dir()
            and not any(x.startswith((".", "__MACOSX")) for x in member.filename.split("/"))
        ]
        tables = [
            x for x in files if not Path(x.filename).stem.lower().startswith(("readme", "licen"))
        ]
        if len(tables) != 1:
            raise ValueError(
                f"It must hold one table, and has {listed(x.filename for x in files[:8])}. Unpack "
                "it, and pass the files that you mean."
            )
        with archive.open(tables[0]) as stream:
            yield stream


def sheet_as_text(path: Path, found: str, sheet: str | None, word: str = "") -> text.Text:
    """By default the sheet with the most numbers, of those that have the `word` in a cell."""
    text.check_size(path.stat().st_size, MAX_WORKBOOK_BYTES)
    with damage_told("workbook", (Exception,)), path.open("rb") as file:
        sheets = _cells_of_xlsx(file) if found == "xlsx" else _cells_of_others(file)
    if word:
        having = {
            name: rows
            for name, rows in sheets.items()
            if any(str(cell).strip().lower() == word for row in rows for cell in row)
        }
        sheets = having or sheets
    sizes = {
        name: sum(clock.is_number(cell) for row in rows for cell in row)
        for name, rows in sheets.items()
    }
    large = [name for name in sheets if 2 * sizes[name] >= max(sizes.values()) > 0] or list(sheets)
    if (sheet is None and len(large) > 1) or sheet not in (None, *sheets):
        raise ValueError(
            f"Choose one of its sheets with {option('sheet')}: "
            f"{listed(sheets if sheet else large)}."
        )
    return text.from_string(_as_lines(sheets[sheet or large[0]]))


def _cells_of_xlsx(file: IO[bytes]) -> dict[str, list[Sequence[Any]]]:
    """Each row only as far as it has cells, so that a stray one costs little."""
    openpyxl, sheets = require("openpyxl", "excel"), {}
    with contextlib.closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            sheets[sheet.title] = list(sheet.values)
    return sheets


def _cells_of_others(file: IO[bytes]) -> dict[str, list[Sequence[Any]]]:
    require("python_calamine", "xls")
    with warnings.catch_warnings():  # pandas leaves this option of calamine unset, and needs none.
        warnings.filterwarnings("ignore", ".*load_merged_cells", DeprecationWarning)
        sheets = pd.read_excel(file, None, header=None, engine="calamine", na_filter=False)
    return {name: frame.to_numpy(object).tolist() for name, frame in sheets.items()}


def _as_lines(rows: list[Sequence[Any]]) -> str:
    """With tabs. Rows are as wide as the widest but for a stray one, or blank if empty."""
    filled = [
        max((k + 1 for k, cell in enumerate(row) if cell not in (None, "")), default=0)
        for row in rows
    ]
    widths = sorted(filter(None, filled)) or [0]
    width = max(width for width in widths if width <= 2 * widths[len(widths) * 9 // 10])
    lines = io.StringIO()
    csv.writer(lines, delimiter="\t", lineterminator="\n").writerows(
        [*map(_cell_as_text, row[:count]), *[None] * (width - count)] if count else []
        for row, count in zip(rows, filled, strict=True)
    )
    return lines.getvalue()


def _cell_as_text(cell: Any) -> Any:
    """A duration is written in hours, minutes and seconds, however many days it has."""
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return " ".join(cell.replace("\t", " ").splitlines()) if isinstance(cell, str) else cell
