"""Outputs that are either whole or absent."""

import contextlib
import ctypes
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from xrcycles.extras import require
from xrcycles.files import stores
from xrcycles.files.places import ZARR_MARKS, Place
from xrcycles.labelled.result.encoding import in_stored_units

STORES = (".nc", ".nc4", ".zarr")
TABLES = (".csv", ".xlsx", ".parquet")
PICTURES = (".png", ".svg", ".pdf")
NEEDED = {
    ".zarr": ("zarr", "zarr"),
    ".xlsx": ("openpyxl", "excel"),
    ".parquet": ("pyarrow", "parquet"),
}
AT_FDCWD, RENAME_EXCHANGE = -100, 2  # Of Linux's renameat2.


def check_target(
    place: Place, suffixes: Sequence[str], inputs: Sequence[Place], overwrite: bool
) -> None:
    if place.suffix not in suffixes:
        raise ValueError(
            f"Cannot tell the format of {place}. End its name in: {', '.join(suffixes)}."
        )
    if needed := NEEDED.get(place.suffix):
        require(*needed)
    if place.is_url and place.suffix != ".zarr":
        raise ValueError(f"Only a Zarr store can be written to a URL. End {place} in .zarr.")
    ours, exists = Path(place.identity), place.exists()
    for source in inputs:
        theirs = Path(source.identity)
        are_files = exists and not (place.is_url or source.is_url) and theirs.exists()
        is_linked = are_files and ours.samefile(theirs)
        if ours.is_relative_to(theirs) or theirs.is_relative_to(ours) or is_linked:
            raise ValueError(
                f"Writing {place} would change the input {source}. Choose another name."
            )
    check_folder(place)
    if (exists or place.path.is_symlink()) and not overwrite:
        raise FileExistsError(f"{place} exists. Pass --overwrite to replace it.")
    if place.is_dir() and not (place.is_zarr() or (place.is_url and _beside(place).is_zarr())):
        raise IsADirectoryError(f"{place} is a folder and no Zarr store. Choose another name.")


def check_folder(place: Place) -> None:
    if not place.is_url and not place.path.resolve().parent.is_dir():
        raise FileNotFoundError(f"There is no folder {place.path.parent}. Create it first.")


@contextlib.contextmanager
def told(place: Place) -> Iterator[None]:
    """A failure to write gets the file's name. NetCDF has no word of its own for a full disk."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        if str(error).startswith("Cannot "):
            raise
        cause = getattr(error, "strerror", None) or error
        raise OSError(
            f"Cannot write {place}: {cause}. Check that its disk has room, and that you may write "
            "there."
        ) from error


@contextlib.contextmanager
def whole_or_absent(place: Place, rights_of: Path | None = None) -> Iterator[Path]:
    """A local path to write to, which gets to its place only if the block ends well."""
    with told(place), _uploaded(place) if place.is_url else _renamed(place.path, rights_of) as new:
        yield new


@contextlib.contextmanager
def _uploaded(place: Place) -> Iterator[Path]:
    """A remote folder cannot be renamed, so a whole copy stands beside it while it changes."""
    with tempfile.TemporaryDirectory(prefix="xrcycles-") as folder:
        yield (new := Path(folder, place.path.name))
        has_copy = _beside(place).is_zarr() and not place.is_zarr()  # That of a killed run.
        for target in [_beside(place)] * (not has_copy) + [place]:
            _remove(target)
            _upload(new, target)
        _remove(_beside(place))


def _beside(place: Place) -> Place:
    return Place(f"{place}.whole")


def _upload(store: Path, target: Place) -> None:
    """Without the metadata of its root a folder is no store, so that comes last."""
    files, root = target.on_system
    for path in sorted(filter(Path.is_file, store.rglob("*")), key=lambda x: -len(x.parts)):
        name = f"{root}/{path.relative_to(store).as_posix()}"
        files.makedirs(name.rpartition("/")[0], exist_ok=True)
        files.put_file(str(path), name)


def _remove(store: Place) -> None:
    for place in (*(store / mark for mark in ZARR_MARKS), store):
        if place.exists():
            files, path = place.on_system
            files.rm(path, recursive=True)


def whole_copy(place: Place) -> Place:
    """The store itself; or the copy beside a remote one, if a run was killed while writing it."""
    is_torn = place.is_url and not place.is_zarr() and _beside(place).is_zarr()
    return _beside(place) if is_torn else place


@contextlib.contextmanager
def _renamed(path: Path, rights_of: Path | None) -> Iterator[Path]:
    """A link is written through, and what is replaced passes on its permissions, unless they are
    to be the `rights_of` another file."""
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


def _exchanged(new: Path, old: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    exchange = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    names = AT_FDCWD, os.fsencode(new), AT_FDCWD, os.fsencode(old)
    return exchange is not None and exchange(*names, RENAME_EXCHANGE) == 0


def load(place: Place) -> xr.Dataset:
    """A stored result or model."""
    # Without a unit of its own, a date is read in nanoseconds, which end in the year 2262.
    dates = xr.coders.CFDatetimeCoder(time_unit="ms")
    with _opened(place) as (source, options):
        return xr.load_dataset(source, decode_times=dates, **options)


def added_groups(place: Place) -> dict[str, xr.Dataset]:
    """Those that a user has put beside a stored result, just as they are stored."""
    with _opened(place) as (source, options):
        groups = xr.open_groups(source, decode_cf=False, **options)
        added = {name: group.load() for name, group in groups.items() if name.strip("/.")}
        for group in groups.values():
            group.close()
    return added


@contextlib.contextmanager
def _opened(place: Place) -> Iterator[tuple[Any, dict[str, Any]]]:
    try:
        if place.is_dir():
            yield place.name, {"engine": "zarr", "consolidated": False}
            return
        with place.local() as path:
            needs_bytes = path.is_file() and stores.is_beyond_netcdf(path)
            yield path.read_bytes() if needs_bytes else path, {"engine": "netcdf4"}
    except (OSError, ValueError) as error:
        raise stores.unreadable(place, error) from None


def write(result: xr.Dataset, path: Path, groups: Mapping[str, xr.Dataset] | None = None) -> None:
    is_zarr = path.suffix.lower() == ".zarr"
    if not is_zarr and stores.is_beyond_netcdf(path):
        tree = xr.DataTree.from_dict({"/": in_stored_units(result), **(groups or {})})
        path.write_bytes(tree.to_netcdf(engine="netcdf4"))
        return
    for name, data in [(None, in_stored_units(result)), *(groups or {}).items()]:
        if is_zarr:
            data.to_zarr(path, group=name, consolidated=False)
        else:
            data.to_netcdf(path, "a" if name else "w", group=name, engine="netcdf4")
