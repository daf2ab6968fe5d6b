"""A text table whose rows are not all alike: it has further headers, or rows that are too long."""

import warnings
from collections.abc import Iterable, Iterator

from xrcycles.core.wording import option
from xrcycles.files.tables.cells import kind_of, split
from xrcycles.files.tables.layout import Layout, is_header


def sections(lines: Iterable[str], layout: Layout) -> Iterator[tuple[list[str], list[str]]]:
    """The names and the lines under each header, from the first row on."""
    names, rows, too_long = layout.names, [], []
    known = {name for name in names if name}
    of_header = {tuple(row) for row in layout.preamble if any(row)}
    width, quoted = layout.width, False
    for number, line in enumerate(lines, layout.start + 1):
        within_cell, quoted = quoted, quoted != (line.count('"') % 2 == 1)
        if (
            within_cell
            or quoted
            or not _may_be_odd(line, layout.delimiter, width, known, of_header)
        ):
            rows.append(line)
            continue
        row = split(line.rstrip("\n"), layout.delimiter)
        if is_header(row, known):
            if row[: len(names)] != names or any(row[len(names) :]):
                warnings.warn(
                    f"The header changes on line {number:,}. Columns go by their names.",
                    stacklevel=2,
                )
            yield names, rows
            names, rows, width = row, [], len(row)
        elif tuple(row) in of_header:
            continue
        elif not any(row[width:]):
            rows.append(
                layout.delimiter.join(line.rstrip("\n").split(layout.delimiter)[:width]) + "\n"
                if row[width:]
                else line
            )
        else:
            too_long.append(number)
            if all(kind_of(cell) in ("text", "missing") for cell in row[width:]):  # A remark.
                rows.append(layout.delimiter.join(f'"{cell}"' for cell in row[:width]) + "\n")
    yield names, rows
    if too_long:
        warnings.warn(
            f"{len(too_long):,} rows have more cells than others, such as line {too_long[0]:,}. A "
            f"remark at a row's end is left out, and else the row. "
            f"Check the {option('delimiter')}.",
            stacklevel=2,
        )


def _may_be_odd(line: str, delimiter: str, width: int, known: set[str], of_header: set) -> bool:
    """A quick look, as most lines are plain rows."""
    starts_with_number = line.lstrip(' "+-')[:1].isdigit()
    cells = len(line.split()) if delimiter == " " else line.count(delimiter) + 1
    return cells > width or (not starts_with_number and bool(known or of_header))
