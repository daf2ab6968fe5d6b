"""A fleet that machines join and leave: a result, and newer data, with the series of both."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from xrcycles.core.diagram.selection import Status
from xrcycles.labelled.reading.layout import Data

BLANKS: dict[str, Any] = {"b": False, "i": -1, "O": "", "U": "", "T": ""}  # By the kind of type.
OF_NO_DATA = {
    "status": Status.all_missing.value, "confidence": 0, "n_recurrences": 0, "n_cycles": 0,
    "n_pairs": 0, "n_kinds": 0,
}  # fmt: skip


def with_series(result: xr.Dataset, labels: Mapping[Hashable, pd.Index]) -> xr.Dataset:
    """The result for these labels. A new series is one without data."""
    changed = {dim: own for dim, own in labels.items() if not own.equals(result.indexes[dim])}
    blanks = {
        name: BLANKS[own.dtype.kind]
        for name, own in result.variables.items()
        if own.dtype.kind in BLANKS
    }
    return result.reindex(changed, copy=False, fill_value=blanks | OF_NO_DATA)


def with_all_series(result: xr.Dataset, newer: Data) -> tuple[xr.Dataset, Data]:
    """A series that the newer data lacks is silent in it."""
    labels = {}
    for dim in filter(newer.indexes.__contains__, result.status.indexes):
        ours, theirs = result.indexes[dim], newer.indexes[dim]
        is_one_fleet = (
            ours.is_unique
            and theirs.is_unique
            and (ours.dtype.kind in "iuf") == (theirs.dtype.kind in "iuf")
        )
        if is_one_fleet and not ours.equals(theirs):
            labels[dim] = ours.append(theirs[~theirs.isin(ours)])
    padded = newer.reindex(labels, copy=False)
    result = with_series(result, labels)
    # What else is known of a series, such as its site, is known from one or the other.
    for name, own in result.status.coords.items():
        if name in padded.coords and name not in labels and set(own.dims) & set(labels):
            padded = padded.assign_coords({name: padded[name].variable.fillna(own.variable)})
    return result, padded
