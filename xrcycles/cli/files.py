"""Reading the inputs, and writing outputs that are either whole or absent."""

import contextlib
import glob
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import xarray as xr

from xrcycles.cli.report import table
from xrcycles.extras import require
from xrcycles.labelled.layout import TIME_COLUMNS, listed, sensor_names

FORMATS = (".nc", ".nc4", ".zarr", ".csv")
PICTURES = (".png", ".svg", ".pdf")


def find(patterns: Sequence[str]) -> list[Path]:
    """The inputs in the order given, each once."""
    paths: dict[Path, Path] = {}
    for pattern in patterns:
        found = [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern, recursive=True))
        if not found:
            raise FileNotFoundError(f"Nothing matches the input {pattern!r}. Check the path.")
        for name in found:
            paths.setdefault(Path(name).resolve(), Path(name))
    return list(paths.values())


def open_inputs(
    paths: Sequence[Path], names: Sequence[str] | None, along: str | None, time: str | None
) -> xr.Dataset:
    """All inputs as one lazy Dataset, with only the variables named, if any are."""
    parts = [_select(_open(path), path, names, time) for path in paths]
    if len(parts) == 1 and along is None:
        return parts[0]
    try:
        if along is None:
            combined = xr.combine_by_coords(
                parts,
                "no_conflicts",
                "minimal",
                "minimal",
                join="outer",
                combine_attrs="drop_conflicts",
            )
            assert isinstance(combined, xr.Dataset)
            return combined
        if along in parts[0].dims:
            return xr.concat(parts, along, "minimal", "minimal", "override", join="outer")
        stems = [path.stem for path in paths]
        labels = stems if len(set(stems)) == len(stems) else list(map(str, paths))
        fleet = xr.concat(parts, along, "all", "different", "equals", join="outer")
        return fleet if along in fleet.coords else fleet.assign_coords({along: labels})
    except ValueError as error:
        raise ValueError(
            f"Cannot join the inputs: {str(error).splitlines()[0].rstrip('.')}. Name the dimension "
            "to join them along with --concat-dim; a new one makes each input a series of its own."
        ) from None


def _open(path: Path) -> xr.Dataset:
    if path.is_dir():
        require("zarr", "zarr")
    options = (
        {"engine": "zarr", "chunks": {}, "consolidated": False}
        if path.is_dir()
        else {"engine": "netcdf4", "chunks": "auto"}
    )
    try:
        return xr.open_dataset(path, decode_timedelta=False, **options)  # type: ignore[arg-type]
    except (OSError, ValueError) as error:
        raise OSError(f"Cannot read {path} as a NetCDF file or a Zarr store: {error}") from None


def _select(
    data: xr.Dataset, path: Path, names: Sequence[str] | None, time: str | None
) -> xr.Dataset:
    for name in names or ():
        if name not in data.data_vars:
            raise ValueError(
                f"{path} has no variable {name!r}. Valid are: {listed(data.data_vars)}."
            )
    if not names:
        return data
    # Only sensors are dropped: another variable may hold the timestamps.
    return data.drop_vars(
        [
            name
            for name in sensor_names(data)
            if name not in (*names, time) and str(name).lower() not in TIME_COLUMNS
        ]
    )


def check_target(
    path: Path, suffixes: Sequence[str], inputs: Sequence[Path], overwrite: bool
) -> None:
    if path.suffix.lower() not in suffixes:
        raise ValueError(
            f"Cannot tell the format of {path}. End its name in: {', '.join(suffixes)}."
        )
    target = path.resolve()
    for source in (source.resolve() for source in inputs):
        nested = target.is_relative_to(source) or source.is_relative_to(target)
        if nested or (target.exists() and target.samefile(source)):
            raise ValueError(
                f"Writing {path} would change the input {source}. Choose another name."
            )
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent}. Create it first.")
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} exists. Pass --overwrite to replace it.")
    if path.is_dir() and not any((path / name).exists() for name in ("zarr.json", ".zgroup")):
        raise IsADirectoryError(f"{path} is a folder and no Zarr store. Choose another name.")
    if path.suffix.lower() == ".zarr":
        require("zarr", "zarr")


@contextlib.contextmanager
def whole_or_absent(path: Path) -> Iterator[Path]:
    """A path to write to, which gets the final name only if the block ends well."""
    with tempfile.TemporaryDirectory(
        prefix=f".{path.name}.", suffix=".partial", dir=path.parent
    ) as folder:
        new, old = Path(folder, path.name), Path(folder, "replaced")
        yield new
        try:
            if os.path.lexists(path) and (new.is_dir() or path.is_dir()):
                path.rename(old)  # No folder can replace another in one step.
            new.replace(path)
        finally:
            if os.path.lexists(old) and not os.path.lexists(path):
                old.rename(path)


def write(result: xr.Dataset, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        table(result).to_csv(path, index=False)
    elif path.suffix.lower() == ".zarr":
        result.to_zarr(path, consolidated=False)
    else:
        result.to_netcdf(path, engine="netcdf4")
