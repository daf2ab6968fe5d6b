"""What a cell holds, and columns of text as numbers."""

import csv
import re
import unicodedata
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from xrcycles.core.wording import option
from xrcycles.files.tables.quantities import in_one_unit
from xrcycles.files.tables.spellings import HALF, SPACE

SPACES = " "  # As a delimiter: any run of them.
MISSING = {
    "", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "nat", "missing", "unavailable",
    "unknown", "nodata", "no data", "bad", "err", "error", "mm", "?", "*", ".", "-", "--", "---",
    "----", "\u2013", "\u2014", "#n/a", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "<na>",
}  # fmt: skip
STATES = {"true": 1, "false": 0, "on": 1, "off": 0, "yes": 1, "no": 0}
GROUPS = " '\u00a0\u202f\u2009\u2019"  # Besides points and commas, these may part thousands.

_DIGITS = rf"(?:\d{{1,3}}(?:[.,{GROUPS}]\d{{3}})+|\d+)"
_UNIT = r"(?:\s?[%°€$]\w?|\s[^\W\d][\w/²³]{0,6})"
NUMBER = re.compile(
    rf"(?:[-+] ?)?(?:(?:{_DIGITS}(?:[.,]\d*)?|[.,]\d+)"
    rf"(?:[eEdD][-+]?\d+)?|(?i:inf(?:inity)?)){_UNIT}?"
)
STAMP = re.compile(
    r"(?:[^\W\d]{2,9}\.?,?\s+){0,2}"  # A weekday, a month.
    r"(?:\d{1,4}[-/.:_ ]\s?(?:\d{1,2}|[^\W\d]{3,9}\.?)[-/.:_, ]\s?\d{1,4}"
    r"|\d+:\d\d|\d{8}[-T_ ]\d{4}|\d{4}[-/]\d\d\b"
    r"|\d{1,2}(?:st|nd|rd|th)?,? \d{4}|\d{1,2}(?:st|nd|rd|th|\.) [^\W\d]{3,9},? \d{4}"
    r"|\d{4}\D\d{1,2}\D\d{1,2}|\d+ days?,? \d+:)"
    r"(?:[-+/.:_T \d]|, |(?<=:\d\d)[,;]\d+(?![\d.,])|[^\W\d]{1,4}\b)*"
)
NEGATIVE = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")
PLAIN_COMMA = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")  # A decimal comma, or thousands.


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split() if delimiter == SPACES else line.split(delimiter)
    else:
        line = line.strip().replace("\t", " ") if delimiter == SPACES else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def kind_of(cell: str) -> str:
    """One of "number", "stamp", "missing" and "text"."""
    cell = cell.strip()
    if cell.lower() in MISSING:
        return "missing"
    if NUMBER.fullmatch(_plain_number(cell)) or cell.lower() in STATES:
        return "number"
    cell = HALF.sub("", re.sub(SPACE, " ", cell)).replace("  ", " ")
    return "stamp" if len(cell) < 48 and STAMP.fullmatch(cell) else "text"


def _plain_number(cell: str) -> str:
    """With ASCII digits, and a minus in front where accountants write (1.5) or 1.5-."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    negative = cell.endswith((")", "-")) and NEGATIVE.fullmatch(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """Whether the numbers among these cells have decimal points or decimal commas."""
    numbers = [
        re.sub(f"[^-+.,\\deE]|{_UNIT}$", "", cell)
        for cell in map(_plain_number, map(str.strip, cells))
        if NUMBER.fullmatch(cell)
    ]
    commas = [cell for cell in numbers if "," in cell]
    if any(cell.count(",") > 1 or cell.rfind(".") > cell.rfind(",") for cell in commas):
        return "."
    if not all(map(PLAIN_COMMA.fullmatch, commas)):
        return ","
    if not commas or any(re.search(r"\.(?!\d{3}$)|^[-+]?0\.", cell) for cell in numbers):
        return "."
    if delimiter == ";" or sum(len(cell) <= 4 for cell in numbers) * 20 < len(commas):
        return ","  # Thousands would have smaller numbers among them.
    raise ValueError(
        f"Cannot tell whether {commas[0]!r} has a decimal comma or a separator of thousands. Pass "
        f"{option('decimal', ',')} or {option('decimal', '.')}."
    )


def to_numbers(column: pd.Series, decimal: str, always: bool = False) -> pd.Series | None:
    """The column as floats; None if it is text, unless `always`. Words in it are missing values.

    A unit that its cells have is in the attribute `units`.
    """
    if column.dtype.kind in "biuf":
        return column if isinstance(column.dtype, np.dtype) else column.astype(float)
    if column.dtype.kind in "Mm":
        return None
    column = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
    head = column.dropna().iloc[:: len(column) // 2000 + 1].astype(str)
    if (
        not always
        and len(head)
        and not any(kind_of(cell) in ("number", "missing") for cell in head.unique())
    ):
        return None
    codes, cells = pd.factorize(column)
    cells = pd.Series(cells, dtype=object)
    is_text = cells.map(lambda cell: isinstance(cell, str)).astype(bool)
    text = cells[is_text].astype(str).str.strip()
    known = ~text.str.lower().isin(MISSING)
    values = pd.to_numeric(cells.mask(is_text), errors="coerce").astype(float)
    counts = np.bincount(codes[codes >= 0], minlength=len(cells))
    parsed, units = _parsed(text[known], decimal)
    values[parsed.index], unit = in_one_unit(parsed, units, counts[parsed.index])
    failed = text[known & values[is_text].isna()]
    good, bad = counts[values.notna()].sum(), counts[failed.index].sum()
    if not always and bad > good and not (len(failed) <= 2 < values.count()):
        return None
    if not always and bad:
        warnings.warn(
            f"{bad} cells of {column.name!r} are no numbers{unit and f' in {unit}'} and count as "
            f"missing, such as {failed.iloc[0]!r}.",
            stacklevel=2,
        )
    numbers = pd.Series(np.append(values, np.nan)[codes], column.index, name=column.name)
    numbers.attrs = {"units": unit} if unit else {}
    return numbers


def _parsed(text: pd.Series, decimal: str) -> tuple[pd.Series, pd.Series]:
    """The number of each cell, and the unit after it."""
    states = text.str.lower().map(STATES).astype(float)
    if states.nunique() < 2 and states.isna().any():  # Among other values, a lone word is a remark.
        states[:] = np.nan
    text = text.map(_plain_number).astype(str)
    text = text.where(text.map(NUMBER.fullmatch).notna(), "").astype(str)
    units = text.astype(object).str.extract(f"({_UNIT})$")[0].fillna("").str.strip()
    text = text.astype(object).str.replace(f"{_UNIT}$|[{GROUPS}]", "", regex=True).astype(str)
    if decimal == ",":
        # A file may still have decimal points in a column without commas.
        dotted = text[text.str.contains(".", regex=False)]
        grouped = dotted.str.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,.*)?")
        if grouped.all() and (text.str.contains(",").any() or len(dotted) < len(text)):
            text = text.str.replace(".", "", regex=False)
    text = text.str.replace(",", "." if decimal == "," else "").str.replace("[dD]", "e", regex=True)
    return pd.to_numeric(text, errors="coerce").astype(float).fillna(states), units
