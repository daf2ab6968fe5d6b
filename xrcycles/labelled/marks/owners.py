"""Which series each row of a table of marks is of."""

from collections.abc import Hashable, Sequence
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.samples.pace import is_missing
from xrcycles.core.wording import option
from xrcycles.labelled.marks.reading import name_of
from xrcycles.labelled.marks.times import is_blank, refusal, ticks_of
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.reading.recording import Recording
from xrcycles.labelled.reading.sensors import as_text
from xrcycles.labelled.result.schema import RENAMED

OWN_COLUMNS = (
    "start", "end", "run_length", "wait_length", "kind", "stage", "cycle", "likeness", "is_run",
)  # fmt: skip
USUAL_LABELS = ("machine", "series")


def series_labels(data: xr.Dataset, dim: object) -> list:
    """The labels along a dimension: its CF identifiers, if it has any and no labels of its own."""
    named = [own for own in data.coords.values() if own.dims == (dim,) and "cf_role" in own.attrs]
    values = (named[0] if named else data[dim]).values
    if values.dtype.kind == "f":  # As short as they were written.
        return [float(str(value)) for value in values]
    return [as_text(own) if isinstance(own, bytes) else own for own in values]


def has_content(table: pd.DataFrame) -> np.ndarray:
    """A spreadsheet leaves empty rows behind, perhaps with an unticked box for `is_run`."""
    names = [name for name in OWN_COLUMNS if name in table and name != "is_run"]
    return ~np.all([is_blank(table[name]) for name in names], axis=0)


def owners_in(
    table: pd.DataFrame, recording: Recording
) -> tuple[np.ndarray, list[tuple[int, ...]]]:
    """For each row the number of its series, or -1 if it is empty; and the index of each series."""
    used, coords = has_content(table), recording.coords
    table = table[used]
    if table.empty:
        raise ValueError(
            "The marks have no rows, so there is nothing to learn. Mark at least one run."
        )
    labelled = {
        dim: _positions(table[name], labels_along(coords, along, size))
        for dim, size in recording.sizes.items()
        for name, along in _label_columns(table, coords, dim)[:1]
    }
    _check_other_labels(table, recording)
    open_dims = [dim for dim, size in recording.sizes.items() if size > 1 and dim not in labelled]
    index = _only_fitting(table, recording, open_dims) if open_dims and not labelled else None
    if open_dims and index is None:
        raise ValueError(
            f"The marks do not say which series they are of, from row {table.index[0]} on. Add a "
            f"column {listed(open_dims)} with its label; or if that tells sensors apart, pass it "
            f"as {option('state_dim')}."
        )
    along = [labelled.get(dim, index[k] if index else 0) for k, dim in enumerate(recording.sizes)]
    indices = np.reshape(np.broadcast_arrays(np.zeros(len(table), int), *along), (-1, len(table)))
    series, numbers = np.unique(indices.T, axis=0, return_inverse=True)
    owner = np.full(len(used), -1)
    owner[used] = numbers.ravel()
    return owner, [tuple(own[1:]) for own in series.tolist()]


def _label_columns(table: pd.DataFrame, coords: xr.Dataset, dim: Hashable) -> list[tuple[Any, Any]]:
    """The columns that name series along a dimension, each with the coordinate that it matches."""
    others = [name for name, own in coords.coords.items() if own.dims == (dim,) and name != dim]
    pairs = [
        (RENAMED.format(dim), dim),
        (dim, dim),
        *((name, name) for name in others if coords[name].to_index().is_unique and name in table),
    ]
    return [pair for pair in pairs if pair[0] in table and pair[0] not in OWN_COLUMNS]


def labels_along(coords: xr.Dataset, name: Hashable, size: int) -> Sequence[Any]:
    if name not in coords.variables and name not in coords.dims:
        return range(size)
    return series_labels(coords, name) if name in coords.dims else list(coords[name].values)


def _key(label: Any) -> str:
    """Labels are compared as a table shows them, where 7, 7.0 and "007" may be one."""
    label = pd.Timestamp(label) if isinstance(label, np.datetime64) else label
    text = str(name_of(label))
    return str(int(text)) if text.isdecimal() else text.removesuffix(" 00:00:00")


def _positions(column: pd.Series, labels: Sequence[Any]) -> np.ndarray:
    exact = {str(label): position for position, label in enumerate(labels)}
    alike = {_key(label): position for position, label in enumerate(labels)}
    codes, cells = pd.factorize(column)
    found = np.array([*(exact.get(str(cell), alike.get(_key(cell), -1)) for cell in cells), -1])[
        codes
    ]
    for row in np.flatnonzero(found < 0)[:1]:
        known = listed([str(label) for label in labels[:12]]) + ", ..." * (len(labels) > 12)
        fault = f"names the {column.name} '{column.iloc[row]}', which the data does not have."
        raise refusal(column, row, f"{fault} Valid are: {known}.")
    return found


def _check_other_labels(table: pd.DataFrame, recording: Recording) -> None:
    """Where the data is one series of a fleet, the marks of its sisters do not apply to it."""
    coords = recording.data.coords
    for name in table:
        if name in OWN_COLUMNS or name in recording.sizes:
            continue
        if name in coords and not coords[name].ndim:
            _positions(table[name], [coords[name].values[()]])
        elif name in USUAL_LABELS and name not in coords and table[name].nunique() > 1:
            row = np.argmax(table[name] != table[name].iloc[0])
            fault = f"is of another {name} than the first, but the data has no {name!r}."
            raise refusal(table, row, f"{fault} Select the rows of this one, or drop the column.")


def _only_fitting(
    table: pd.DataFrame, recording: Recording, dims: list[Hashable]
) -> tuple[int, ...] | None:
    """The index of the series that has data from the first mark to the last, if only one has."""
    starts = ticks_of(table["start"], recording.clock)
    starts = starts[~is_missing(starts)]
    if not len(starts) or (recording.lazy and not set(dims) & set(recording.times.dims)):
        return None
    stamps = recording.stamps
    logged = np.isfinite(recording.values).any(axis=-1) & ~is_missing(stamps)
    before, after = (logged & side for side in (stamps <= starts.min(), stamps >= starts.max()))
    (fits,) = dask.compute(before.any(axis=-1) & after.any(axis=-1))
    return tuple(np.argwhere(fits)[0].tolist()) if fits.sum() == 1 else None
