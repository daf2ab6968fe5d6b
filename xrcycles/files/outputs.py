"""Outputs that are either whole or absent."""

import contextlib
import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from xrcycles.extras import require
from xrcycles.files.stores import ZARR_MARKS
from xrcycles.labelled.encoding import in_stored_units

STORES = (".nc", ".nc4", ".zarr")
PICTURES = (".png", ".svg", ".pdf")
AT_FDCWD, RENAME_EXCHANGE = -100, 2  # Of Linux's renameat2.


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
    if path.is_dir() and not any((path / name).exists() for name in ZARR_MARKS):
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
        if new.is_dir() and path.is_dir() and _exchanged(new, path):
            return
        try:
            if os.path.lexists(path) and (new.is_dir() or path.is_dir()):
                path.rename(old)  # No folder can replace another in one step.
            new.replace(path)
        finally:
            if os.path.lexists(old) and not os.path.lexists(path):
                old.rename(path)


def _exchanged(new: Path, old: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    exchange = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    names = AT_FDCWD, os.fsencode(new), AT_FDCWD, os.fsencode(old)
    return exchange is not None and exchange(*names, RENAME_EXCHANGE) == 0


def load(path: Path) -> xr.Dataset:
    """A stored result or model."""
    options: Any = (
        {"engine": "zarr", "consolidated": False} if path.is_dir() else {"engine": "netcdf4"}
    )
    try:
        # Without a unit of its own, a date is read in nanoseconds, which end in the year 2262.
        return xr.load_dataset(
            path, decode_times=xr.coders.CFDatetimeCoder(time_unit="ms"), **options
        )
    except (OSError, ValueError) as error:
        raise OSError(f"Cannot read {path} as a NetCDF file or a Zarr store: {error}") from None


def write(result: xr.Dataset, path: Path) -> None:
    if path.suffix.lower() == ".zarr":
        in_stored_units(result).to_zarr(path, consolidated=False)
    else:
        in_stored_units(result).to_netcdf(path, engine="netcdf4")
