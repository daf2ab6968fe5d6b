"""InfluxDB's annotated CSV: tables that follow each other, each under its own header."""

import csv
import io
import re
import warnings
from collections.abc import Iterator

import pandas as pd

from xrcycles.files.tables.errors import NoRowsError
from xrcycles.files.tables.labels import TAG, VALUE, as_labels
from xrcycles.files.tables.text import Text
from xrcycles.labelled.reading.long import MACHINE_NAME

HEADER = re.compile(r'"?"?[,;]"?result"?[,;]"?table"?[,;]')
# The annotations of a table, and its header or that of an error.
HEAD = re.compile(
    r'(?m)^((?:"?#.*\n)*)(?="?"?([,;])"?(?:result"?[,;]"?table|error"?[,;]"?reference))'
)


def read(source: Text) -> tuple[pd.DataFrame, str | None]:
    """The rows, and the column with the tags if they are long."""
    with source.open(0) as stream:
        tables = list(_tables(stream.read()))
    frame = pd.concat([table for table, _ in tables] or [pd.DataFrame()], ignore_index=True)
    if frame.empty:
        raise NoRowsError("Its query gave no rows.")
    frame = frame.drop(columns=["_start", "_stop"] * ("_time" in frame), errors="ignore")
    if frame["result"].nunique() < 2:
        frame = frame.drop(columns="result")
    if "_value" not in frame or "_time" not in frame:
        return frame.assign(**{name: as_labels(frame[name]) for name in frame}), None

    # Only the group key tells series apart. Other columns are further values of a row.
    others = {name for _, outside in tables for name in outside} - {"_time", "_value", "result"}
    keys = [name for name in frame if name not in ("_time", "_value", *others)]
    tags = [name for name in keys if frame[name].nunique() > 1]
    machines = [name for name in tags if MACHINE_NAME.search(name)][:1]
    naming = [name for name in tags if name not in machines]
    base = frame[["_time"]].assign(**{name: as_labels(frame[name]) for name in machines})
    sensor = _sensor_names(frame, naming or ["_field"] * ("_field" in frame))
    rows = [base.assign(**{TAG: sensor, VALUE: frame["_value"]})]
    for name in (name for name in frame if name in others):
        further = base.assign(**{TAG: sensor + f" {name}" if naming else name, VALUE: frame[name]})
        rows.append(further.dropna(subset=VALUE))
    return pd.concat(rows, ignore_index=True), TAG


def _tables(text: str) -> Iterator[tuple[pd.DataFrame, list[str]]]:
    """Each with its defaults filled in, and its columns that are outside the group key."""
    # A header matches with its annotations, and then once more without them.
    heads = {head.end(): head for head in reversed(list(HEAD.finditer(text)))}
    in_order = list(reversed(heads.values()))
    ends = [*(head.start() for head in in_order[1:]), len(text)]
    for head, end in zip(in_order, ends, strict=False):
        rows = re.sub(r'(?m)^"?#.*\n', "", text[head.end() : end])
        notes = {x[0]: x for x in csv.reader(head[1].splitlines(), delimiter=head[2])}
        names = next(csv.reader([rows.partition("\n")[0]], delimiter=head[2]))

        types, defaults, in_key = (
            dict(zip(names[1:], notes.get(annotation, [])[1:], strict=False))
            for annotation in ("#datatype", "#default", "#group")
        )
        words = {name: object for name, sort in types.items() if sort == "string"}
        options = {"keep_default_na": False, "na_values": [""], "low_memory": False}
        table = pd.read_csv(io.StringIO(rows), sep=head[2], dtype=words, **options).iloc[:, 1:]
        if "error" in table.columns[:1]:
            said = " ".join(map(str, table["error"]))
            warnings.warn(f"Its query failed, so rows may be missing: {said}", stacklevel=2)
            continue
        table = table.drop(columns="table").dropna(how="all")
        for name in (name for name in table if defaults.get(name)):
            table[name] = table[name].astype(object).mask(table[name].isna(), defaults[name])
        yield table, [name for name, is_key in in_key.items() if is_key.lower() == "false"]


def _sensor_names(frame: pd.DataFrame, tags: list[str]) -> pd.Series | str:
    """By the tags that differ; of those that go together, by the first."""
    parts: list[str] = []
    for name in sorted(tags, key="result".__eq__):
        finer = frame.groupby([*parts, name], dropna=False).ngroups
        if not parts or finer > frame.groupby(parts, dropna=False).ngroups:
            parts.append(name)
    words = [frame[name].astype("string").fillna("") for name in parts]
    if len(words) > 1:
        return words[0].str.cat(words[1:], sep=" ").str.strip()
    return next(iter(words), VALUE)
