"""Which series each input has stretches of, and those series put together again."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.files.overlaps import Axis, Stretch
from xrcycles.files.places import Place
from xrcycles.files.stretches import Log
from xrcycles.files.tables.joining import AXES, each_series
from xrcycles.labelled.reading.long import MACHINE_NAME

ON_TIME = Axis("time", "time")


def machine_dim(parts: Sequence[xr.Dataset]) -> Hashable | None:
    """What tells the series of tables apart: a dimension, or a column that is named for machines
    and has one label in each file but not in all."""
    dims = (dim for part in parts for dim in part.dims if dim not in (*AXES, *AXES.values()))
    return next(dims, None) or machine_column(parts)


def machine_column(parts: Sequence[xr.Dataset]) -> Hashable | None:
    for name in filter(MACHINE_NAME.search, map(str, parts[0].variables)):
        labels = {only_label(part, name) for part in parts}
        if None not in labels and len(labels) > 1:
            return name
    return None


def only_label(part: xr.Dataset, name: Hashable) -> Any:
    if name not in part.variables or name in part.dims or part[name].chunks:
        return None
    labels = pd.unique(part[name].values.ravel()).tolist()
    return labels[0] if len(labels) == 1 else None


def log_of(place: Place, part: xr.Dataset, by: Hashable | None, axis: Axis = ON_TIME) -> Log:
    if by is None:
        return {None: Stretch(place, part, axis)}
    if by in part.dims:
        series = each_series(part, by)
    elif (label := only_label(part, by)) is not None:
        series = {label: part.drop_vars([by])}
    else:
        raise ValueError(f"{place} does not say which {by!r} it is of, as other inputs do.")
    return {label: Stretch(place, data, axis) for label, data in series.items()}


def with_one_sort_of_label(logs: Mapping[Place, Log]) -> Mapping[Place, Log]:
    """Labels are text if any is, as 1.1 is beside 1.10."""
    if not any(isinstance(label, str) for log in logs.values() for label in log):
        return logs
    return {place: {str(k): x for k, x in log.items()} for place, log in logs.items()}


def tiles_of(parts: Mapping[Place, xr.Dataset], axis: Axis) -> dict[Place, Log]:
    """For stores: the label of each is the part of the grid or of the fleet that it has.

    Where two have some labels in common, as when a machine joins, all get all labels.
    """
    labelled = {dim for part in parts.values() for dim in part.indexes if dim in part.dims}
    dims = sorted(labelled - {axis.dim}, key=str)

    def tile(part: xr.Dataset) -> tuple:
        return tuple(frozenset(part.indexes[dim]) if dim in part.indexes else None for dim in dims)

    tiles = list({tile(part) for part in parts.values()})
    share_labels = any(
        all(a and b and a & b for a, b in zip(ours, theirs, strict=True))
        for k, ours in enumerate(tiles)
        for theirs in tiles[:k]
    )
    if share_labels or (dims and len(tiles) == 1):
        aligned = xr.align(*parts.values(), join="outer", exclude=[axis.dim], copy=False)
        parts = dict(zip(parts, aligned, strict=True))
    return {place: {tile(part): Stretch(place, part, axis)} for place, part in parts.items()}


def stores_as_fleet(series: Mapping[Any, xr.Dataset], by: Hashable) -> xr.Dataset:
    """Along a new dimension, on all their stamps."""
    fleet = xr.concat(list(series.values()), by, "all", "different", "equals", join="outer")
    return fleet if by in fleet.coords else fleet.assign_coords({by: np.array(list(series))})
