"""The names and units of a text table's columns, from the lines above its body."""

import re

from xrcycles.core.wording import option
from xrcycles.files.tables.cells import SPACES, kind_of, split
from xrcycles.files.tables.units import STEP

HEADER_ROWS = 4  # Names, units, and remarks.
COMMENT = "#~%!"  # Marks that a header may start with.
UNIT = re.compile(
    r"(?i)[-%°]|[\[(].*[\])]|[munkµ]?(s|m|g|v|a|w|pa|hz|bar|n|l|j)|sec(ond)?s?|min|h|hr|volts?|"
    r"deg ?[cft]?|°?[cfk]|rpm|[hk]pa|\S+/\S+|ppm|psi|ts|yr"
)


def read_header(
    lines: list[str], delimiter: str, kinds: list[str], header: int | None, whole_numbers: bool
) -> tuple[list[str], list[str]]:
    """The names and the units of columns of these `kinds`. `header` is as in `open_table`."""
    if header is None and (paired := _paired_names(lines, delimiter, len(kinds))):
        return paired
    above = [] if header == 0 else _rows_above(lines, delimiter, kinds, header, whole_numbers)
    if not above:
        return ([] if header == 0 else _numbered_names(lines, len(kinds))), []
    at = 0 if header else _row_of_names(above, kinds)
    if not header and 2 * _count_names(above[at], kinds) < sum(kind != "missing" for kind in kinds):
        return _numbered_names(lines, len(kinds)), []
    has_units = at + 1 < len(above) and _holds_units(above[at + 1], kinds)
    return above[at], above[at + 1] if has_units else []


def _rows_above(
    lines: list[str], delimiter: str, kinds: list[str], header: int | None, whole_numbers: bool
) -> list[list[str]]:
    """From the `header` on; without one, the last few that have a cell for each column."""
    needed = max((k + 1 for k, kind in enumerate(kinds) if kind in ("number", "stamp")), default=1)
    above: list[list[str]] = []
    for line in reversed(lines[header - 1 if header else 0 :]):
        if not re.search(r"\w", line):  # Blank, or a rule.
            continue
        row = _heading(line, delimiter, kinds)
        if not above and 1 < len(row) < needed and set(map(kind_of, row)) == {"text"}:
            row = _too_few_names(row, needed, delimiter, whole_numbers)
        if not header and (len(row) < needed or len(above) == HEADER_ROWS):
            break
        above.insert(0, row)
    return above


def _row_of_names(rows: list[list[str]], kinds: list[str]) -> int:
    """Of the rows with nearly the most names and words, the lowest that does not hold units."""
    words = [sum(kind_of(cell) == "text" for cell in row[: len(kinds)]) for row in rows]
    scores = [_count_names(row, kinds) + 0.5 * words[k] / len(kinds) for k, row in enumerate(rows)]
    naming = [k for k, score in enumerate(scores) if score >= 0.8 * max(scores)]
    wordy = [k for k in naming if words[k] >= 0.8 * max(words[j] for j in naming)]
    return next((k for k in reversed(wordy) if not _holds_units(rows[k], kinds)), naming[0])


def _count_names(row: list[str], kinds: list[str]) -> int:
    """The different names in a row; units and remarks repeat, and a title is one cell."""
    filled = [cell for cell, kind in zip(row, kinds, strict=False) if kind != "missing"]
    return len({cell for cell in filled if cell and not cell.startswith("*")})


def _holds_units(row: list[str], kinds: list[str]) -> bool:
    cells = [cell for cell in row[: len(kinds)] if cell]
    return 2 * sum(bool(UNIT.fullmatch(cell)) for cell in cells) >= len(cells) > 0


def _too_few_names(row: list[str], needed: int, delimiter: str, whole_numbers: bool) -> list[str]:
    if delimiter == "," and whole_numbers and needed <= 2 * len(row):
        raise ValueError(
            f"Its rows have {needed} cells and its header {len(row)} names, as with decimal commas "
            f"that are not quoted. Export it with semicolons, or pass {option('header', 0)}."
        )
    return ["", *row] if len(row) == needed - 1 else row  # R leaves its row names unnamed.


def _heading(line: str, delimiter: str, kinds: list[str]) -> list[str]:
    commented = re.match(rf"[{COMMENT}]+\s*[^\s{COMMENT}{re.escape(delimiter.strip())}]", line)
    if commented and line[1] != "\t":
        line = line.lstrip(COMMENT)
    row = split(line, delimiter)
    if delimiter == SPACES:
        # Names may have spaces in them, and one name may stand for a date and a time.
        apart = re.split(r"\s{2,}|\t", line.strip())
        with_units = re.findall(r"[^\s\[(]+(?:\s?[\[(][^\])]*[\])])?|\S+", line)
        for cells in (row if '"' in line else with_units, apart, row):
            if len(cells) == len(kinds):
                return cells
            stamps = [k for k, kind in enumerate(kinds) if kind == "stamp"]
            if len(cells) == len(kinds) - 1 and len(stamps) == 2:
                return [*cells[: stamps[1]], "", *cells[stamps[1] :]]
        return []
    return row


def _paired_names(
    lines: list[str], delimiter: str, count: int
) -> tuple[list[str], list[str]] | None:
    """Each sensor has a column of times and one of values, under rows such as "Name;a;Name;b"."""
    about = {}
    for line in lines:
        row = split(line, delimiter)[: count - count % 2]
        if len(row) == count - count % 2 > 0 and len(set(row[::2])) == 1:
            about[row[0].lower()] = row[1::2]
    if "name" not in about or (count < 4 and not any(map(STEP.search, about))):
        return None
    units = [unit.replace("(None)", "").partition(" (")[0] for unit in about.get("unit", [])]
    return [x for name in about["name"] for x in (f"{name} time", name)], [
        x for unit in units for x in ("", unit)
    ]


def _numbered_names(lines: list[str], count: int) -> list[str]:
    """Names that a preamble lists on lines of their own, as in "Column 1: Time"."""
    lists: dict[str, dict[int, str]] = {}
    for line in lines:
        if found := re.fullmatch(r"\W*([A-Za-z]+) ?(\d+)[\s:=,;]+(\S.*?)\s*", line):
            lists.setdefault(found[1], {})[int(found[2])] = found[3]
    whole = (own for own in lists.values() if len(own) == count > 1)
    return [name for _, name in sorted(next(whole, {}).items())]
