"""Tables from several files as one Dataset, where their coordinates alone do not say how."""

import warnings
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xrcycles.files.tables.joining import AXES, EVENTS, as_fleet, each_series, in_a_row
from xrcycles.labelled.layout import listed
from xrcycles.labelled.long import MACHINE_NAME


def joined_tables(parts: Sequence[xr.Dataset], paths: Sequence[Path]) -> xr.Dataset | None:
    """None if they are plain stretches of one series, or different sensors."""
    by = next(
        (dim for part in parts for dim in part.dims if dim not in (*AXES, *AXES.values())), None
    )
    by = by or _machine_of_each(parts)
    names = [set(part.data_vars) - {by} for part in parts]
    shared = set.intersection(*names)
    if not by and (
        not shared or (all(x == shared for x in names) and not any(EVENTS in x.dims for x in parts))
    ):
        return None
    every = set.union(*names)
    for path, present in zip(paths, names, strict=True):
        if present != every:
            lacking = listed(sorted(every - present, key=str)[:8])
            warnings.warn(f"{path} lacks {lacking}, which other inputs have.", stacklevel=2)
            break
    if not by:
        return in_a_row(parts)
    stretches: dict[Any, list[xr.Dataset]] = {}
    for path, part in zip(paths, parts, strict=True):
        if by not in part.variables:
            raise ValueError(f"{path} has no column {by!r}, which tells the others' series apart")
        series = (
            each_series(part, by)
            if by in part.dims
            else {_only_label(part, by): part.drop_vars([by])}
        )
        for label, stretch in series.items():
            stretches.setdefault(label, []).append(stretch)
    return as_fleet({label: in_a_row(each) for label, each in stretches.items()}, by)


def _machine_of_each(parts: Sequence[xr.Dataset]) -> Hashable | None:
    """A column that is named for machines, and has one label in each file but not in all."""
    for name in filter(MACHINE_NAME.search, map(str, parts[0].variables)):
        labels = {_only_label(part, name) if name in part else None for part in parts}
        if None not in labels and len(labels) > 1:
            return name
    return None


def _only_label(part: xr.Dataset, name: Hashable) -> Any:
    labels = pd.unique(part[name].values.ravel()).tolist()
    return labels[0] if len(labels) == 1 else None
