"""Text formats that are no plain table: InfluxDB's CSV, MTConnect's logs, and JSON Lines."""

import io
import json
import re
import warnings
from collections.abc import Iterator

import pandas as pd

from xrcycles.files.tables.errors import NoRowsError
from xrcycles.files.tables.text import Text
from xrcycles.labelled.long import MACHINE_NAME

TAG, VALUE = "tag", "value"  # The columns of the long tables that are made here.
INFLUX_HEADER = re.compile(r'"?"?[,;]"?result"?[,;]"?table"?[,;]')
SHDR_LINE = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-][\d:]+)?(@[\d.]+)?\|(?=[^\W\d][^|]*\|)")
SHDR_KEY = re.compile(r"[^\W\d][\w:.-]*")
CONDITIONS = ("normal", "warning", "fault")  # Four more cells follow each of these.
TOLD_BY = 200  # Lines.


def read_standard(source: Text) -> tuple[pd.DataFrame, str | None] | None:
    """The rows, and the column with the tags if they are long. None if it is no such format."""
    lines = [line for line in source.head[:TOLD_BY] if line.strip()]
    if any(map(INFLUX_HEADER.match, lines[:5])):
        return _influx(source)
    if lines and all(line.lstrip().startswith("{") for line in lines[:3]):
        return _json_lines(source), None
    if lines and SHDR_LINE.match(next((x for x in lines if x[0] != "*"), "")) and _is_shdr(lines):
        return _shdr(source), TAG
    return None


def _influx(source: Text) -> tuple[pd.DataFrame, str | None]:
    """Tables follow each other, each under its own annotations and header."""
    with source.open(0) as stream:
        text = re.sub(r'(?m)^"?#.*\n', "", stream.read())
    starts = [found.start() for found in re.finditer(f"(?m)^{INFLUX_HEADER.pattern}", text)]
    blocks = (text[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True))
    options = {"keep_default_na": False, "na_values": [""], "low_memory": False}
    each = [
        pd.read_csv(io.StringIO(block), sep=block.lstrip('"')[0], **options).iloc[:, 3:]
        for block in blocks
    ]
    frame = pd.concat(each, ignore_index=True).dropna(how="all")
    if frame.empty:
        raise NoRowsError("Its query gave no rows.")
    frame = frame.drop(columns=["_start", "_stop"] * ("_time" in frame), errors="ignore")
    if "_value" not in frame or "_time" not in frame:
        return frame, None
    tags = [name for name in frame if name not in ("_time", "_value") and frame[name].nunique() > 1]
    machines = [name for name in tags if MACHINE_NAME.search(name)][:1]
    naming = [name for name in tags if name not in machines] or ["_field"] * ("_field" in frame)
    # A sensor is named by the tags that differ; of those that go together, by the first.
    parts: list[str] = []
    for name in naming:
        if (
            not parts
            or frame.groupby([*parts, name], dropna=False).ngroups
            > frame.groupby(parts, dropna=False).ngroups
        ):
            parts.append(name)
    words = [frame[name].astype("string").fillna("") for name in parts]
    tag = (
        words[0].str.cat(words[1:], sep=" ").str.strip() if words[1:] else next(iter(words), VALUE)
    )
    return frame[["_time", *machines]].assign(**{TAG: tag, VALUE: frame["_value"]}), TAG


def _is_shdr(lines: list[str]) -> bool:
    """After the stamp come names and values in turn. In a table, names would not vary there."""
    rows = [line.split("|") for line in lines if SHDR_LINE.match(line)]
    widths, names = {len(row) for row in rows}, {row[1] for row in rows}
    paired = all(SHDR_KEY.fullmatch(key) for row in rows for key in row[1::2])
    return len(widths) > 1 or (
        widths.pop() % 2 == 1 and paired and (len(names) > 1 or len(rows[0]) > 3)
    )


def _shdr(source: Text) -> pd.DataFrame:
    rows, others = [], 0
    with source.open(0) as stream:
        for line in stream:
            if SHDR_LINE.match(line):
                stamp, *cells = line.rstrip("\n").split("|")
                rows += [(stamp.partition("@")[0], *pair) for pair in _pairs(cells)]
            else:
                others += bool(line.strip())
    if others:
        warnings.warn(
            f"{others:,} lines are assets, commands or remarks, and are left out.", stacklevel=2
        )
    return pd.DataFrame(rows, columns=["time", TAG, VALUE])


def _pairs(cells: list[str]) -> Iterator[tuple[str, str]]:
    at = 0
    while at + 1 < len(cells):
        key, value, following = cells[at], cells[at + 1], cells[at + 2 : at + 3]
        if not SHDR_KEY.fullmatch(key):  # The second part of a message.
            at += 1
            continue
        yield key, value
        lacks_codes = value.lower() == "unavailable" and following == [""]
        at += (
            6
            if (value.lower() in CONDITIONS and len(cells) - at >= 6 and at == 0) or lacks_codes
            else 2
        )


def _json_lines(source: Text) -> pd.DataFrame:
    """Nested objects give names with points."""
    records, spoilt = [], []
    with source.open(0) as stream:
        for number, line in enumerate(stream, 1):
            try:
                record = json.loads(line) if line.strip() else {}
            except (ValueError, RecursionError):
                record = None
            if not isinstance(record, dict):
                spoilt.append(number)
            elif record:
                records.append(record)
    if not records:
        raise ValueError("It is JSON, but has no object on each line. Export it as JSON Lines.")
    if spoilt:
        warnings.warn(
            f"{len(spoilt):,} lines are no JSON and are left out, such as line {spoilt[0]}.",
            stacklevel=2,
        )
    frame = pd.json_normalize(records)
    for name in list(frame):
        if frame[name].map(lambda cell: isinstance(cell, list)).any():
            items = pd.DataFrame([x if isinstance(x, list) else [x] for x in frame.pop(name)])
            frame = frame.join(items.add_prefix(f"{name}.").map(_plain))
    return frame


def _plain(cell: object) -> object:
    return json.dumps(cell) if isinstance(cell, list | dict) else cell
