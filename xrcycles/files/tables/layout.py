"""Where the rows of a text table begin and end, what parts their cells, and what they are called.

The body is where rows look alike: each column holds numbers, stamps or text throughout. The header
is the row of text above it, and whatever is above that is a preamble.
"""

import csv
import itertools
import re
from collections import Counter
from typing import NamedTuple

from xrcycles.files.tables.cells import kind_of
from xrcycles.files.tables.text import Text

SPACES = " "  # As a delimiter: any run of them.
DELIMITERS = ("\t", ";", "|", ",", SPACES)  # Of those that fit as well, the first is taken.
SAMPLE_ROWS = 400  # Past a preamble of up to as many lines.
RUN = 5  # So many rows that look alike start the body.
HEADER_ROWS = 4  # Names, units, and remarks.
CELL_LINES = 10  # The most that a quoted cell spans.
OPENS, CLOSES = re.compile(r'(^|[,;|\t])"([^"]|"")*$'), re.compile(r'([^"]|"")*"($|[,;|\t])')
COMMENT = "#~%!"  # Marks that a header may start with.
UNIT = re.compile(
    r"(?i)[-%°]|[\[(].*[\])]|[munkµ]?(s|m|g|v|a|w|pa|hz|bar|n|l|j)|sec(ond)?s?|min|h|hr|volts?|"
    r"deg ?[cft]?|°?[cfk]|rpm|[hk]pa|\S+/\S+|ppm|psi|ts|yr"
)


class Layout(NamedTuple):
    delimiter: str
    start: int  # The line of the first row.
    rows: list[list[str]]  # The first of the body.
    kinds: list[str]  # Of each column's cells.
    names: list[str]  # Empty where the file gives none.
    units: list[str]
    preamble: list[list[str]]  # All rows before the body.
    footer: int  # The lines after the body that are not blank.
    width: int  # The most cells in any line seen.


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split() if delimiter == SPACES else line.split(delimiter)
    else:
        line = line.strip().replace("\t", " ") if delimiter == SPACES else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def find_layout(text: Text, delimiter: str | None, header: int | None) -> Layout:
    """`header` is the line of the names, counted from 1; or 0 if there is none."""
    lines = _unbroken(text.head[: (header or 0) + 2 * SAMPLE_ROWS])
    options = [own for own in DELIMITERS if any(own in line for line in lines)] or [","]
    fits = [
        (own, *_fit(lines, own, header or 0)) for own in ([delimiter] if delimiter else options)
    ]
    best = max(fit[1] for fit in fits)
    if not best > 0:
        if sum(bool(line.strip()) for line in lines) < 2:
            raise ValueError("It is empty, or has only a header. Export it again, with its rows.")
        raise ValueError("It has no rows of numbers. If it is a table, name its `delimiter=`.")
    # Commas read as decimal marks score a little higher, but the header knows better.
    headed = [fit for fit in fits if fit[1] > 0.7 * best and _is_headed(lines, fit[0], *fit[2:])]
    fits, best = headed or fits, max((fit[1] for fit in headed), default=best)
    delimiter, _, kinds, start = next(fit for fit in fits if fit[1] > 0.97 * best)
    rows = [split(line, delimiter) for line in lines]
    body = [row for row in rows[start:] if any(row)]
    whole = not any("." in cell and kind_of(cell) == "number" for row in body for cell in row)
    names, units = _header(lines[:start], delimiter, kinds, header, whole)
    tail = [split(line, delimiter) for line in _unbroken(text.tail) if line.strip()]
    width = max(map(len, [*body, names, *tail[-SAMPLE_ROWS // 10 :]]))
    return Layout(
        delimiter, start, body, kinds, names, units, rows[:start], _footer(tail, kinds), width
    )


def _is_headed(lines: list[str], delimiter: str, kinds: list[str], start: int) -> bool:
    """Whether the line above the first row has as many cells, and several."""
    return start > 0 and len(split(lines[start - 1], delimiter)) == len(kinds) > 1


def _unbroken(lines: list[str]) -> list[str]:
    """Each row on its first line, though a quoted cell has line breaks; its others are blank."""
    lines, first = list(lines), 0
    while first < len(lines):
        ahead = range(first + 1, min(first + CELL_LINES, len(lines)))
        opens = lines[first].count('"') % 2 and OPENS.search(lines[first])
        last = next((k for k in ahead if '"' in lines[k]), 0) if opens else 0
        if last and CLOSES.match(lines[last]):
            row = " ".join(filter(None, lines[first : last + 1]))
            lines[first : last + 1] = [row] + [""] * (last - first)
        else:
            first += 1
    return lines


def _fit(lines: list[str], delimiter: str, first: int) -> tuple[float, list[str], int]:
    """The characters that are read as numbers or stamps, the columns' kinds, and the first row."""
    rows = {k: split(line, delimiter) for k, line in enumerate(lines) if k >= first}
    table = {k: list(map(kind_of, row)) for k, row in rows.items() if any(row)}
    votes: Counter[int] = Counter()
    for kinds in table.values():
        votes[len(kinds)] += len(kinds) - kinds.count("text") - kinds.count("missing")
    if not any(votes.values()):
        return 0, [], 0
    width = votes.most_common(1)[0][0]
    usual = [
        kinds for kinds in table.values() if len(kinds) == width and {"number", "stamp"} & {*kinds}
    ]
    columns = [_commonest(column) for column in zip(*usual[len(usual) // 2 :], strict=True)]
    numbers = list(table)
    for at, start in enumerate(numbers):
        fits = [_is_row(table[k], columns) for k in numbers[at : at + RUN]]
        footer = at + RUN >= len(numbers) > at + 2  # The last line of a short table may be none.
        if fits[0] and not _misfits(table[start], columns) and fits.count(False) <= footer:
            break
    else:
        return 0, [], 0
    while at and _is_spoilt_row(rows[numbers[at - 1]], table[numbers[at - 1]], columns):
        at, start = at - 1, numbers[at - 1]
    read = sum(
        sum(letter.isalnum() for letter in cell) + cell.count(",") * (delimiter != ",")
        for k in numbers[at:]
        for cell, kind in zip(rows[k], table[k], strict=True)
        if kind != "text" and _is_row(table[k], columns)
    )
    return read, columns, start


def _commonest(column: tuple[str, ...]) -> str:
    counts = Counter(kind for kind in column if kind != "missing")
    return counts.most_common(1)[0][0] if counts else "missing"


def _misfits(kinds: list[str], columns: list[str]) -> int:
    pairs = zip(kinds, columns, strict=False)
    return sum(own == "text" and usual in ("number", "stamp") for own, usual in pairs)


def _is_row(kinds: list[str], columns: list[str]) -> bool:
    pairs = list(itertools.zip_longest(kinds, columns))
    fitting = sum(own == usual and own in ("number", "stamp") for own, usual in pairs)
    stamps = [own for own, usual in pairs if usual == "stamp"]
    dated = not stamps or "stamp" in stamps or ("missing" in stamps and fitting > 0)
    return dated and fitting >= max(_misfits(kinds, columns), 1) and 2 * len(kinds) > len(columns)


def _is_spoilt_row(row: list[str], kinds: list[str], columns: list[str]) -> bool:
    """Whether a line above the body is a row in which some number has text beside it."""
    if len(kinds) != len(columns) or not _is_row(kinds, columns) or _misfits(kinds[:1], columns):
        return False
    spoilt = [cell for k, cell in enumerate(row) if _misfits(kinds[k : k + 1], columns[k:])]
    return kinds[0] == columns[0] and all(re.search(r"\d[.,]\d|\s\d", cell) for cell in spoilt)


def _footer(tail: list[list[str]], columns: list[str]) -> int:
    """A row of totals has a word where the others have numbers, and a cut-off row is too short."""
    for count, row in enumerate(reversed(tail)):
        kinds = list(map(kind_of, row))
        if _is_row(kinds, columns) and not _misfits(kinds[:1], columns):
            others = [len(other) for other in tail[: -count - 1][-10:] if any(other)]
            return count + (count == 0 and len(row) < min(others, default=0))
    return 0


def _header(
    lines: list[str], delimiter: str, kinds: list[str], header: int | None, whole_numbers: bool
) -> tuple[list[str], list[str]]:
    """The names and the units of the columns."""
    needed = max((k + 1 for k, kind in enumerate(kinds) if kind in ("number", "stamp")), default=1)
    above: list[list[str]] = []
    for line in reversed(lines[max((header or 0) - 1, 0) :] if header != 0 else []):
        if not re.search(r"\w", line):  # Blank, or a rule.
            continue
        row = _heading(line, delimiter, kinds)
        if not above and 1 < len(row) < needed and set(map(kind_of, row)) == {"text"}:
            row = _too_few_names(row, needed, delimiter, whole_numbers)
        if not header and (len(row) < needed or len(above) == HEADER_ROWS):
            break
        above.insert(0, row)
    if not above:
        return ([] if header == 0 else _numbered_names(lines, len(kinds))), []

    def naming(row: list[str]) -> int:
        """The different names in a row; units and remarks repeat, and a title is one cell."""
        filled = [cell for cell, kind in zip(row, kinds, strict=False) if kind != "missing"]
        return len({cell for cell in filled if cell and not cell.startswith("*")})

    def of_units(row: list[str]) -> bool:
        cells = [cell for cell in row[: len(kinds)] if cell]
        return 2 * sum(bool(UNIT.fullmatch(cell)) for cell in cells) >= len(cells) > 0

    # Of rows that name as much, the lowest is the header, unless it holds units.
    words = [sum(kind_of(cell) == "text" for cell in row[: len(kinds)]) for row in above]
    scores = [
        naming(row) + 0.5 * count / len(kinds) for row, count in zip(above, words, strict=True)
    ]
    order = [k for k, score in enumerate(scores) if score >= 0.8 * max(scores)]
    wordy = [k for k in order if words[k] >= 0.8 * max(words[j] for j in order)]
    at = 0 if header else next((k for k in reversed(wordy) if not of_units(above[k])), order[0])
    if not header and 2 * naming(above[at]) < sum(kind != "missing" for kind in kinds):
        return _numbered_names(lines, len(kinds)), []
    below = above[at + 1 : at + 2]
    return above[at], below[0] if below and of_units(below[0]) else []


def _too_few_names(row: list[str], needed: int, delimiter: str, whole_numbers: bool) -> list[str]:
    if delimiter == "," and whole_numbers and needed <= 2 * len(row):
        raise ValueError(
            f"Its rows have {needed} cells and its header {len(row)} names, as with decimal commas "
            "that are not quoted. Export it with semicolons, or pass `header=0`."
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


def _numbered_names(lines: list[str], count: int) -> list[str]:
    """Names that a preamble lists on lines of their own, as in "Column 1: Time"."""
    lists: dict[str, dict[int, str]] = {}
    for line in lines:
        if found := re.fullmatch(r"\W*([A-Za-z]+) ?(\d+)[\s:=,;]+(\S.*?)\s*", line):
            lists.setdefault(found[1], {})[int(found[2])] = found[3]
    whole = (own for own in lists.values() if len(own) == count > 1)
    return [name for _, name in sorted(next(whole, {}).items())]
