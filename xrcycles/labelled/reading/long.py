"""Long tables, which have a row for each time and tag, and so mix their sensors in one column."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.wording import either

TAG_NAME = re.compile(
    r"(?i)tag|name|sensor|variable|key|channel|metric|item|param|signal|measur|series|field|"
    r"entity|topic|device|machine|station|asset|node|(^|[\W_])id$|[a-z]Id$"
)
MACHINE_NAME = re.compile(
    r"(?i)(^|[\W_])(machine|maschine|device|asset|equipment|anlage|battery|rig|engine|turbine|"
    r"vehicle|robot|subject|patient|participant|host|station)"
    r"[\W_]?(id|no|nr|num|number|name)?$"
    r"|^(unit|cell|line|plant|site)[\W_]?(id|no|nr|num|number|name)$"
)
VALUE_NAME = re.compile(r"(?i)_?(val(ue)?|wert|valeur|valor|reading|state)")
SAMPLE_ROWS = 20_000  # From each end of a table.


class Long(NamedTuple):
    tag: str
    values: list[str]  # One column, whose tags are sensors; or several, whose tags are series.


def find_tag(frame: pd.DataFrame, tag: str | None = None) -> Long | None:
    """The column that tells the sensors of a table apart, if it is long. The index is the time."""
    if len(frame) > 2 * SAMPLE_ROWS:
        frame = pd.concat([frame.iloc[:SAMPLE_ROWS], frame.iloc[-SAMPLE_ROWS:]])
    if tag is not None:
        return Long(tag, _value_columns(frame.drop(columns=tag)))
    found = []
    for position, name in enumerate(frame):
        is_named = bool(TAG_NAME.search(str(name)))
        is_text = frame[name].dtype.kind not in "biufMm"
        if not (is_text or (is_named and frame[name].dtype.kind in "iu")):
            continue
        values, (codes, tags) = _value_columns(frame.drop(columns=name)), pd.factorize(frame[name])
        if not values or not 2 <= len(tags) <= len(frame) / 2 or (codes < 0).mean() > 0.1:
            continue
        # Tags tell apart the rows that share a stamp; or, with stamps of their own, they alternate.
        shared = frame.index.duplicated().mean()
        still_shared = pd.MultiIndex.from_arrays([frame.index, codes]).duplicated().mean()
        separates = shared > 0.2 and still_shared < shared / 4
        if separates or _alternates(frame[values], codes, is_named, is_text):
            found.append((still_shared, not is_named, position, Long(name, values)))
    return min(found)[-1] if found else None


def _alternates(values: pd.DataFrame, codes: np.ndarray, is_named: bool, is_text: bool) -> bool:
    """Whether a column's `codes` take turns as tags do, and not as the states of a machine."""
    changes = np.mean(np.diff(codes) != 0)
    if not (changes > 0.3 or overlap(values.index, codes)):
        return False
    if values.shape[1] > 1:
        return is_named and is_text
    if VALUE_NAME.fullmatch(str(values.columns[0])):
        return True
    if is_text:
        return is_named or bool(changes > 0.6)
    return overlap(values.index, codes) or _parts_sensors(values.iloc[:, 0], codes)


def _parts_sensors(values: pd.Series, codes: np.ndarray) -> bool:
    """Whether numbers are far smoother for each code alone than they are together.

    Two columns of bits that mirror each other are so too, but have no more values than codes.
    """
    if values.dtype.kind not in "iuf" or values.nunique() <= codes.max() + 1:
        return False
    apart, together = values.astype(float).groupby(codes).diff(), values.astype(float).diff()
    return bool(2 * apart.abs().mean() < together.abs().mean())


def _value_columns(frame: pd.DataFrame) -> list[str]:
    named = [name for name in frame if VALUE_NAME.fullmatch(str(name))]
    numeric = [name for name in frame if frame[name].dtype.kind in "biuf" and frame[name].count()]
    if not numeric:  # Values of many sensors in one column may be mostly words.
        words = [name for name in frame if frame[name].dtype.kind not in "Mm"]
        mixed = [name for name in words if _count_numbers(frame[name]) > 2]
        return [name for name in named if name in words][:1] or mixed
    mixed = [name for name in named if name not in numeric and _count_numbers(frame[name]) > 2]
    return [name for name in named if name in (*numeric, *mixed)][:1] or numeric


def _count_numbers(column: pd.Series) -> int:
    """The different cells that begin as a number does, and are no date."""
    cells = pd.Series(column.dropna().unique()[:1000]).astype(str)
    return int(cells.str.fullmatch(r"\s*[-+]?[\d.,]*\d([eE][-+]?\d+)?( ?\D{1,7})?").sum())


def overlap(times: pd.Index, codes: np.ndarray) -> bool:
    """Whether time goes back wherever the tag changes, as in a table sorted by tag."""
    changes = np.flatnonzero(np.diff(codes))
    return bool(np.mean(times[changes + 1] < times[changes]) > 0.8)


def refuse_long(data: xr.Dataset, dim: object, time: object) -> None:
    """Read as it is, a long table has a period of as many rows as it has tags."""
    columns = [
        name
        for name, own in data.variables.items()
        if own.dims == (dim,) and name not in (dim, time)
    ]
    tags = [
        name
        for name in columns
        if data[name].dtype.kind in "OSUT"
        or (data[name].dtype.kind in "iu" and TAG_NAME.search(str(name)))
    ]
    if not tags or data[time].dims != (dim,) or any(data[name].chunks for name in (time, *tags)):
        return
    count = data.sizes[dim]
    rows = np.union1d(
        np.arange(min(SAMPLE_ROWS, count)), np.arange(max(count - SAMPLE_ROWS, 0), count)
    )
    frame = pd.DataFrame(index=np.asarray(data.variables[time][rows].values))
    for name in columns:  # Lazy values are not computed: only that they are numbers matters.
        frame[name] = 0.0 if data[name].chunks else np.asarray(data.variables[name][rows].values)
    if (long := find_tag(frame)) and (frame.index.has_duplicates or len(long.values) == 1):
        remedy = either(
            f"Read it with xrcycles.open_table, which pivots it, or use df.pivot(index={time!r}, "
            f"columns={long.tag!r}). If that is no tag, drop it.",
            "Pass it as a CSV or Parquet file, which is pivoted.",
        )
        raise ValueError(
            f"This is a long table: {long.tag!r} says which sensor or machine each row is from. "
            + remedy
        )
