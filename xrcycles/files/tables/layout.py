"""Where the rows of a text table begin and end, and what parts their cells.

The body is where rows look alike: each column holds numbers, stamps or text throughout. The header
is the row of text above it, and whatever is above that is a preamble.
"""

import itertools
import re
from collections import Counter
from typing import NamedTuple

from xrcycles.core.wording import option
from xrcycles.files.tables.cells import SPACES, kind_of, split
from xrcycles.files.tables.errors import NoRowsError
from xrcycles.files.tables.header import HEADER_ROWS, read_header
from xrcycles.files.tables.text import Text

DELIMITERS = ("\t", ";", "|", ",", SPACES)  # Of those that fit as well, the first is taken.
SAMPLE_ROWS = 400  # Past a preamble of up to as many lines.
RUN = 5  # So many rows that look alike start the body.
CELL_LINES = 10  # The most that a quoted cell spans.
OPENS, CLOSES = re.compile(r'(^|[,;|\t])"([^"]|"")*$'), re.compile(r'([^"]|"")*"($|[,;|\t])')


class Layout(NamedTuple):
    delimiter: str
    start: int  # The line of the first row.
    rows: list[list[str]]  # The first of the body.
    kinds: list[str]  # Of each column's cells.
    names: list[str]  # Empty where the file gives none.
    units: list[str]
    preamble: list[list[str]]  # All rows before the body.
    footer: list[list[str]]  # The lines after the body that are not blank.
    width: int  # The most cells in any line seen.


def find_layout(text: Text, delimiter: str | None, header: int | None) -> Layout:
    """`header` is the line of the names, counted from 1; or 0 if there is none."""
    lines = _unbroken(text.head[: (header or 0) + 2 * SAMPLE_ROWS])
    delimiter, _, kinds, start = _best_fit(lines, delimiter, header or 0)
    rows = [split(line, delimiter) for line in lines]
    while not header and (later := _second_header(rows[:start])):
        lines, rows = lines[:later], rows[:later]
        _, _, kinds, start = _best_fit(lines, delimiter, 0)
    body = [row for row in rows[start:] if any(row)]
    whole = not any("." in cell and kind_of(cell) == "number" for row in body for cell in row)
    names, units = read_header(lines[:start], delimiter, kinds, header, whole)
    tail = [split(line, delimiter) for line in _unbroken(text.tail) if line.strip()]
    width = max(map(len, [*body, names, *tail[-SAMPLE_ROWS // 10 :]]))
    footer = tail[len(tail) - _footer(tail, kinds) :]
    if any(is_header(row, set(names)) for row in footer):
        footer = []
    return Layout(delimiter, start, body, kinds, names, units, rows[:start], footer, width)


def is_header(row: list[str], known: set[str]) -> bool:
    """Whether a row has only names, and one of those `known` from another header."""
    words = [cell for cell in row if cell]
    has_only_names = len(words) > 1 and all(x in known or kind_of(x) == "text" for x in words)
    return has_only_names and bool(known.intersection(words))


def _second_header(preamble: list[list[str]]) -> int:
    """The line of a header in what seemed a preamble, if an earlier one with rows begins alike."""
    names = [k for k, row in enumerate(preamble) if row and kind_of(row[0]) == "text"]
    for first, later in itertools.pairwise(names):
        rows = [row for row in preamble[first + 1 : later] if any(row)]
        above = (preamble[k] for k in names if first - HEADER_ROWS < k <= first)
        begins_alike = any(row[0] == preamble[later][0] for row in above)
        if rows and begins_alike and is_header(preamble[later], {preamble[later][0]}):
            return later
    return 0


class _Fit(NamedTuple):
    """How lines read with one delimiter."""

    delimiter: str
    score: float  # The characters that are read as numbers or stamps.
    kinds: list[str]  # Of the columns.
    start: int  # The line of the first row.


def _best_fit(lines: list[str], delimiter: str | None, first: int) -> _Fit:
    present = [own for own in DELIMITERS if any(own in line for line in lines)] or [","]
    fits = [_fit(lines, own, first) for own in ([delimiter] if delimiter else present)]
    best = max(fit.score for fit in fits)
    if not best > 0:
        if sum(bool(line.strip()) for line in lines) < 2:
            raise NoRowsError("It is empty, or has only a header. Export it again, with its rows.")
        raise ValueError(
            f"It has no rows of numbers. If it is a table, name its {option('delimiter')}."
        )
    # Commas read as decimal marks score a little higher, but the header knows better.
    fits = [fit for fit in fits if fit.score > 0.7 * best and _is_headed(lines, fit)] or fits
    best = max(fit.score for fit in fits)
    return next(fit for fit in fits if fit.score > 0.97 * best)


def _is_headed(lines: list[str], fit: _Fit) -> bool:
    """Whether the line above the first row has as many cells, and several."""
    return fit.start > 0 and len(split(lines[fit.start - 1], fit.delimiter)) == len(fit.kinds) > 1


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


def _fit(lines: list[str], delimiter: str, first: int) -> _Fit:
    """The body starts, from the line `first` on, where rows begin to look like the later ones."""
    rows = {k: split(line, delimiter) for k, line in enumerate(lines) if k >= first}
    table = {k: list(map(kind_of, row)) for k, row in rows.items() if any(row)}
    votes: Counter[int] = Counter()
    for kinds in table.values():
        votes[len(kinds)] += len(kinds) - kinds.count("text") - kinds.count("missing")
    if not any(votes.values()):
        return _Fit(delimiter, 0, [], 0)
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
        return _Fit(delimiter, 0, [], 0)
    while at and _is_spoilt_row(rows[numbers[at - 1]], table[numbers[at - 1]], columns):
        at, start = at - 1, numbers[at - 1]
    start = numbers[at := _first_under_header(list(table.values()), at, columns)]
    read = sum(
        sum(letter.isalnum() for letter in cell) + cell.count(",") * (delimiter != ",")
        for k in numbers[at:]
        for cell, kind in zip(rows[k], table[k], strict=True)
        if kind != "text" and _is_row(table[k], columns)
    )
    return _Fit(delimiter, read, columns, start)


def _first_under_header(table: list[list[str]], first: int, columns: list[str]) -> int:
    """Whatever lies between a header and the body, and has a time as its rows do, is a row too.

    Its other cells may be words, such as those of a sensor that warms up.
    """
    key = columns.index("stamp") if "stamp" in columns else 0
    if columns[key] not in ("stamp", "number"):
        return first
    at = first
    while at and len(table[at - 1]) == len(columns) and table[at - 1][key] == columns[key]:
        at -= 1
    if not at:
        return 0 if columns[key] == "stamp" else first
    is_headed = len(table[at - 1]) == len(columns) and {"number", "stamp"}.isdisjoint(table[at - 1])
    return at if is_headed else first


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
