"""A long table as a variable for each tag, and a table of several machines as a series for each."""

import re
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.wording import option
from xrcycles.files.tables import cells
from xrcycles.files.tables.joining import EVENTS, check_cells
from xrcycles.files.tables.spellings import SPACE
from xrcycles.labelled.reading.long import MACHINE_NAME, Long, overlap

FEWEST_ROWS = 8  # Of a machine, on average.


def pivoted(frame: pd.DataFrame, long: Long, decimal: str) -> xr.Dataset:
    """The index is the time. A tag with words for values is text, and holds its value."""
    (value,) = long.values
    numbers, texts, units = {}, {}, {}
    for tag, rows in by_label(frame[[long.tag, value]], long.tag):
        name, column = f"{tag}.1" if tag == "time" else str(tag), rows[value].rename(str(tag))
        found = cells.to_numbers(column, decimal)
        if found is None or (found.nunique() == 1 and _is_a_word(column)):
            texts[name] = column.dropna().astype(str).str.strip()
        elif found.count():
            numbers[name], units[name] = found.dropna(), found.attrs
    data = xr.Dataset(
        {name: ("time", x, units[name]) for name, x in _aligned(numbers, np.nan)},
        {"time": _stamps(numbers)},
    )
    if not texts:
        return data
    stamps = _stamps(texts)
    axis = "time" if not numbers or np.isin(stamps, data.time.values).all() else EVENTS
    stamps = data.time.values if axis == "time" and numbers else stamps
    check_cells(len(stamps) * len(texts), f"{len(texts):,} tags of text at {len(stamps):,} times")
    held = {
        name: (
            axis,
            _last_of_each(x).reindex(stamps, method="ffill", fill_value="").to_numpy(object),
        )
        for name, x in texts.items()
    }
    return (data if numbers else xr.Dataset()).assign_coords({axis: stamps}).assign(held)


def _is_a_word(column: pd.Series) -> bool:
    """Such as ON, which only beside OFF is a number."""
    return column.dtype.kind not in "biuf" and not column.astype(str).str.contains(r"\d").any()


def _stamps(columns: dict[str, pd.Series]) -> np.ndarray:
    each = [column.index.to_numpy() for column in columns.values()]
    return np.unique(np.concatenate(each)) if each else np.zeros(0)


def _aligned(columns: dict[str, pd.Series], blank: float) -> Iterator[tuple[str, np.ndarray]]:
    stamps, lost = _stamps(columns), 0
    check_cells(len(stamps) * len(columns), f"{len(columns):,} tags at {len(stamps):,} times")
    for name, column in columns.items():
        values, rows = np.full(len(stamps), blank), stamps.searchsorted(column.index)
        values[rows] = column
        lost += np.sum(values[rows] != column)
        yield name, values
    if lost:
        warnings.warn(
            f"{lost} values share a time and a tag with a later one, which is kept. If they are of "
            f"several machines, name their column with {option('by')}.",
            stacklevel=2,
        )


def _last_of_each(column: pd.Series) -> pd.Series:
    return column[~column.index.duplicated(keep="last")].sort_index().astype(object)


def by_label(frame: pd.DataFrame, column: str) -> Iterator[tuple[Any, pd.DataFrame]]:
    """The rows of each label in a column, without that. Rows without one are warned of."""
    codes, spellings = pd.factorize(frame[column])
    same, labels = pd.factorize(np.array([_label(x) for x in spellings], object))
    codes, rest = (
        np.append(np.where(labels[same] == "", -1, same), -1)[codes],
        frame.drop(columns=column),
    )
    if lost := rest[codes < 0].notna().any(axis=1).sum():
        warnings.warn(
            f"{lost:,} rows have values but no {column!r}, and are left out.", stacklevel=2
        )
    for code, rows in rest.groupby(codes):
        if code >= 0:
            yield labels[code], rows


def _label(cell: object) -> object:
    """Spaces around a label, and other code points for the same letters, make no other label."""
    if isinstance(cell, int | float | np.number):
        return int(cell) if float(cell).is_integer() else cell
    return re.sub(SPACE, " ", unicodedata.normalize("NFC", str(cell))).strip()


def find_machines(frame: pd.DataFrame, written: pd.DataFrame) -> str | None:
    """The column that is named for machines, if its labels behave as theirs would.

    Numbers there may be a sensor's, unless they share stamps, take turns, or each have one block of
    rows; and fractions such as 1.10, as `written`, only if they share stamps or each begin anew.
    The index is the time.
    """
    for name in filter(MACHINE_NAME.search, frame):
        codes, labels = pd.factorize(written[name])
        if frame[name].dtype.kind in "bMm" or not 2 <= len(labels) <= len(frame) / FEWEST_ROWS:
            continue
        changes, times = np.count_nonzero(np.diff(codes)), frame.index
        in_turn_or_blocks = changes == len(labels) - 1 or changes > 0.3 * times.nunique()
        if frame[name].dtype.kind not in "iuf" or (in_turn_or_blocks and _codes(frame[name])[1]):
            return name
        if overlap(times, codes) or _separates(times, codes):
            return name
    return None


def warn_if_merged(frame: pd.DataFrame, tag: str | None) -> None:
    """Rows may be of several machines whose column has a name that does not say so."""
    times = frame.index
    if times.is_monotonic_increasing and times.is_unique:
        return
    tags = pd.factorize(frame[tag])[0] if tag else np.zeros(len(frame), int)
    keys = pd.MultiIndex.from_arrays([times, tags]) if tag else times
    for name in frame.columns.drop(tag or []):
        codes, count = _codes(frame[name])
        if not 2 <= count <= len(frame) / FEWEST_ROWS:
            continue
        is_text = frame[name].dtype.kind not in "biufMm"
        in_blocks = np.count_nonzero(np.diff(codes)) == count - 1
        if (in_blocks and overlap(times, codes)) or (is_text and _separates(keys, codes)):
            warnings.warn(
                f"The times repeat for each {name!r}. If that tells machines apart, pass "
                f"{option('by', name)}: they are read as one series now.",
                stacklevel=2,
            )
            return


def _codes(column: pd.Series) -> tuple[np.ndarray, int]:
    """Of a column that may hold labels; measurements have none."""
    some = column.iloc[:: len(column) // 1000 + 1]
    if column.dtype.kind in "bMm" or (column.dtype.kind == "f" and (some % 1 > 0).any()):
        return np.zeros(0, int), 0
    codes, labels = pd.factorize(column)
    return codes, len(labels)


def _separates(keys: pd.Index, codes: np.ndarray) -> bool:
    """Whether many rows share their key, and few their label too."""
    shared = keys.duplicated().mean()
    both = pd.MultiIndex.from_arrays([pd.factorize(keys)[0], codes])
    return bool(shared > 0.1 and both.duplicated().mean() < 0.9 * shared and _together(keys, codes))


def _together(keys: pd.Index, codes: np.ndarray) -> bool:
    """Whether most keys that repeat have several labels. A state changes at only a few stamps."""
    labels = pd.Series(codes).groupby(pd.factorize(keys)[0]).agg(["size", "nunique"])
    return bool((labels["nunique"][labels["size"] > 1] > 1).mean() > 0.8)
