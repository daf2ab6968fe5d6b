"""Any number of files as one Dataset."""

import glob
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from xrcycles.files.fleets import joined_tables
from xrcycles.files.stores import is_store, open_store
from xrcycles.files.tables.errors import NoRowsError, NoTableError
from xrcycles.files.tables.reading import open_table
from xrcycles.labelled.cf import LINKS, NAMED, with_instances
from xrcycles.labelled.clock import SECONDS, time_unit
from xrcycles.labelled.layout import TIME_COLUMNS, listed, sensor_names

DATA_SUFFIXES = (
    ".nc", ".nc4", ".cdf", ".zarr", ".zip", ".csv", ".tsv", ".txt", ".dat", ".xlsx", ".parquet",
    ".gz", ".bz2", ".xz", ".xls", ".ods", ".jsonl", ".ndjson", ".tdms", ".mf4", ".mdf", ".edf",
    ".bdf", ".wav", ".flac",
)  # fmt: skip
LOCK_PREFIX = "~$"  # Of the file that Excel keeps beside an open workbook.


def find(patterns: Sequence[str], spared: Sequence[Path] = ()) -> list[Path]:
    """The inputs in the order given, each once. Globs and folders leave out the `spared` files."""
    paths: dict[Path, Path] = {}
    own = {path.resolve() for path in spared}
    for pattern in patterns:
        path = Path(pattern)
        if path.is_dir() and not is_store(path):
            found = sorted(p for p in path.glob("[!.]*") if p.suffix.lower() in DATA_SUFFIXES)
        else:
            found = (
                [path]
                if os.path.exists(pattern)
                else sorted(map(Path, glob.glob(pattern, recursive=True)))
            )
        found = (
            found
            if found == [path]
            else [p for p in found if p.resolve() not in own and not p.name.startswith(LOCK_PREFIX)]
        )
        if not found:
            raise FileNotFoundError(f"Nothing matches the input {pattern!r}. Check the path.")
        for name in found:
            paths.setdefault(name.resolve(), name)
    return list(paths.values())


def open_each(
    paths: Sequence[Path], names: Sequence[str] | None, group: str | None, table: Mapping[str, Any]
) -> dict[Path, xr.Dataset]:
    """Each input that has rows, with only the variables named, if any are.

    `table` has the keywords of `open_table`.
    """
    parts, empty = {}, []
    for path in paths:
        try:
            data = open_store(path, group) if is_store(path) else open_table(path, **table)
            parts[path] = with_instances(selected(data, path, names, table.get("time")))
        except NoTableError as error:
            empty.append((path, error))
    if not parts:
        raise empty[0][1]
    for path, fault in empty:
        is_new = isinstance(fault, NoRowsError)
        said = f"{path} has no rows yet, and is left out." if is_new else f"{fault} It is left out."
        warnings.warn(said, stacklevel=2)
    filled = {
        path: part for path, part in parts.items() if any(x.size for x in part.data_vars.values())
    }
    return filled or parts


def combined(
    each: Mapping[Path, xr.Dataset], names: Sequence[str] | None, along: str | None, time: Any
) -> xr.Dataset:
    """All inputs as one Dataset."""
    paths, parts = list(each), list(each.values())
    if len(parts) == 1 and along is None:
        return parts[0]
    parts = _in_one_unit(parts, paths)
    try:
        are_tables = along in (None, "time") and not any(map(is_store, paths))
        joined = joined_tables(parts, paths) if are_tables else None
        joined = _joined(parts, paths, along) if joined is None else joined
    except ValueError as error:
        raise ValueError(
            f"Cannot join the inputs: {str(error).splitlines()[0].rstrip('.')}. Name the dimension "
            "to join them along with --concat-dim; a new one makes each input a series of its own."
        ) from None
    return selected(joined, paths[0], names, time)


def _joined(parts: list[xr.Dataset], paths: Sequence[Path], along: str | None) -> xr.Dataset:
    if along is not None and along not in parts[0].dims:
        stems = [path.stem for path in paths]
        labels = stems if len(set(stems)) == len(stems) else list(map(str, paths))
        fleet = xr.concat(parts, along, "all", "different", "equals", join="outer")
        return fleet if along in fleet.coords else fleet.assign_coords({along: labels})
    # What each file says of itself alone, such as when it begins, is not joined.
    own = {
        name
        for part in parts
        for name, variable in part.variables.items()
        if not variable.ndim
        and not all(name in p.variables and variable.equals(p.variables[name]) for p in parts)
    }
    parts = [part.drop_vars(own, errors="ignore") for part in parts]
    if along is not None:
        return xr.concat(parts, along, "minimal", "minimal", "override", join="outer")
    merged = xr.combine_by_coords(
        parts, "no_conflicts", "minimal", "minimal", join="outer", combine_attrs="drop_conflicts"
    )
    assert isinstance(merged, xr.Dataset)
    return merged


def _in_one_unit(parts: list[xr.Dataset], paths: Sequence[Path]) -> list[xr.Dataset]:
    """Times that are numbers, in the unit that the first file has."""
    parts = list(parts)
    for name, first in parts[0].variables.items():
        unit = str(first.attrs.get("units", ""))
        timed = name in parts[0].dims or str(name).lower() in TIME_COLUMNS or " since " in unit
        for k, part in enumerate(parts if timed else ()):
            if name not in part.variables:
                continue
            other = str(part[name].attrs.get("units", ""))
            alike = (first.dtype.kind in "iuf") == (part[name].dtype.kind in "iuf")
            if alike and other == unit:
                continue
            ours, theirs = time_unit(unit), time_unit(other)
            if not (alike and ours and theirs):
                raise ValueError(
                    f"{name!r} is in {unit or first.dtype} in {paths[0]}, and in "
                    f"{other or part[name].dtype} in {paths[k]}. Give all files the same kind of "
                    "times."
                )
            values = part[name].values * (SECONDS[theirs] / SECONDS[ours])
            parts[k] = part.assign({name: (part[name].dims, values, first.attrs)})
    return parts


def selected(data: xr.Dataset, path: Path, names: Sequence[str] | None, time: Any) -> xr.Dataset:
    if not names:
        return data
    for name in names:
        if name not in data.variables or name in data.indexes:
            raise ValueError(
                f"{path} has no variable {name!r}. Valid are: {listed(data.data_vars)}."
            )
    data = data.reset_coords([name for name in names if name in data.coords])
    for name in names:
        data.variables[name].encoding[NAMED] = True
    # Only sensors are dropped: another variable may hold the timestamps, or tell series apart.
    return data.drop_vars(
        [
            name
            for name in sensor_names(data)
            if name not in (*names, time)
            and str(name).lower() not in TIME_COLUMNS
            and not LINKS & set(data[name].attrs)
        ]
    )
