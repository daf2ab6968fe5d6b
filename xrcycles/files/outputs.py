"""Outputs that are either whole or absent."""

import contextlib
import ctypes
import glob
import os
import shutil
import sys
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
from filelock import FileLock, Timeout

from xrcycles.extras import require
from xrcycles.files import stores
from xrcycles.files.stores import ZARR_MARKS
from xrcycles.labelled.encoding import in_stored_units

STORES = (".nc", ".nc4", ".zarr")
TABLES = (".csv", ".xlsx", ".parquet")
PICTURES = (".png", ".svg", ".pdf")
NEEDED = {
    ".zarr": ("zarr", "zarr"),
    ".xlsx": ("openpyxl", "excel"),
    ".parquet": ("pyarrow", "parquet"),
}
LOCK_SECONDS = 600  # For which a run waits for another, so that cron jobs do not pile up.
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
    if needed := NEEDED.get(path.suffix.lower()):
        require(*needed)


@contextlib.contextmanager
def whole_or_absent(path: Path, rights_of: Path | None = None) -> Iterator[Path]:
    """A path to write to, which gets the final name only if the block ends well.

    A link is written through, and what is replaced passes on its permissions, unless they are to
    be the `rights_of` another file.
    """
    name, path = path.name, path.resolve()
    folder = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    # On Windows a file would keep the rights of a private folder when it is moved out.
    folder.mkdir(mode=0o777 if os.name == "nt" else 0o700)
    new, old = folder / name, folder / "replaced"
    try:
        yield new
        if (model := rights_of or path).exists() and new.is_dir() == model.is_dir():
            _pass_on_rights(model, new)
        if new.is_dir() and path.is_dir() and _exchanged(new, path):
            return
        if os.path.lexists(path) and (new.is_dir() or path.is_dir()):
            path.rename(old)  # No folder can replace another in one step.
        new.replace(path)
    finally:
        if os.path.lexists(old) and not os.path.lexists(path):
            old.rename(path)
        shutil.rmtree(folder, ignore_errors=True)


def _pass_on_rights(old: Path, new: Path) -> None:
    """Within a store, each file takes those of the old metadata, and each folder the store's."""
    marks = (old / name for name in ZARR_MARKS)
    of_files = next(filter(Path.exists, marks), old) if old.is_dir() else old
    for path in (*(new.rglob("*") if new.is_dir() else ()), new):
        source = old if path.is_dir() else of_files
        if hasattr(os, "chown"):
            for user in (source.stat().st_uid, -1):  # Only the superuser may give a file away.
                with contextlib.suppress(OSError):
                    os.chown(path, user, source.stat().st_gid)
                    break
        shutil.copymode(source, path)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until no other run appends to this output, and clear what killed ones have left."""
    target = path.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent}. Create it first.")
    lock = FileLock(target.with_name(f".{target.name}.lock"), timeout=LOCK_SECONDS)
    try:
        lock.acquire()
    except Timeout:
        raise TimeoutError(
            f"Another run has been appending to {path} for over {LOCK_SECONDS // 60} minutes. "
            "Let it finish or stop it, and run this again."
        ) from None
    try:
        for left in target.parent.glob(f".*{glob.escape(target.name)}.*.partial"):
            if left.name.lstrip(".").startswith(f"{target.name}."):
                shutil.rmtree(left, ignore_errors=True)
        yield
    finally:
        lock.release()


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
        source: Any = (
            path.read_bytes() if path.is_file() and stores.is_beyond_netcdf(path) else path
        )
        return xr.load_dataset(
            source, decode_times=xr.coders.CFDatetimeCoder(time_unit="ms"), **options
        )
    except (OSError, ValueError) as error:
        raise stores.unreadable(path, error) from None


def write(result: xr.Dataset, path: Path) -> None:
    if path.suffix.lower() == ".zarr":
        in_stored_units(result).to_zarr(path, consolidated=False)
    elif stores.is_beyond_netcdf(path):
        path.write_bytes(in_stored_units(result).to_netcdf(engine="netcdf4"))
    else:
        in_stored_units(result).to_netcdf(path, engine="netcdf4")
