"""Text formats that are no plain table: JSON Lines, and those of `influx` and `mtconnect`."""

import json
import warnings

import numpy as np
import pandas as pd

from xrcycles.files.tables import influx, mtconnect
from xrcycles.files.tables.labels import TAG
from xrcycles.files.tables.text import Text

TOLD_BY = 200  # Lines.
NESTED = (list, dict, np.ndarray)


def read_standard(source: Text) -> tuple[pd.DataFrame, str | None] | None:
    """The rows, and the column with the tags if they are long. None if it is no such format."""
    lines = [line for line in source.head[:TOLD_BY] if line.strip()]
    if any(map(influx.HEADER.match, lines[:5])):
        return influx.read(source)
    if lines and all(line.lstrip().startswith("{") for line in lines[:3]):
        return _json_lines(source), None
    if mtconnect.is_log(lines):
        return mtconnect.read(source), TAG
    return None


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
    return pd.json_normalize(records)


def with_lists_spread(frame: pd.DataFrame) -> pd.DataFrame:
    """A column of lists, or of records, as a column for each item."""
    for name in [name for name in frame if frame[name].dtype == object]:
        if pd.api.types.infer_dtype(frame[name]) not in ("mixed", "mixed-integer"):
            continue
        if any(isinstance(cell, NESTED) for cell in frame[name]):
            items = pd.DataFrame(list(map(_items, frame[name])), frame.index).add_prefix(f"{name}.")
            frame = frame.drop(columns=name).join(items.map(_plain))
    return frame


def _items(cell: object) -> dict:
    if isinstance(cell, dict):
        return cell
    return dict(enumerate(cell)) if isinstance(cell, NESTED) else {0: cell}


def _plain(cell: object) -> object:
    return json.dumps(cell, default=str) if isinstance(cell, NESTED) else cell
