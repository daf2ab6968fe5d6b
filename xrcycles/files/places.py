"""Paths and fsspec URLs, and the files that a folder or a glob stands for."""

import contextlib
import glob
import os
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import unquote

import fsspec

from xrcycles.labelled.reading.layout import listed, natural_key

DATA_SUFFIXES = {
    ".nc", ".nc4", ".cdf", ".zarr", ".zip", ".csv", ".tsv", ".txt", ".dat", ".xlsx", ".parquet",
    ".gz", ".bz2", ".xz", ".xls", ".ods", ".jsonl", ".ndjson", ".tdms", ".mf4", ".mdf", ".edf",
    ".bdf", ".wav", ".flac",
}  # fmt: skip
# Files in a folder with these endings are passed over without a word, and any others with one.
NO_DATA_SUFFIXES = {
    ".png", ".jpg", ".jpeg", ".svg", ".pdf", ".html", ".htm", ".md", ".doc", ".docx", ".py",
    ".ipynb", ".sh", ".bat", ".ini", ".cfg", ".toml", ".yaml", ".yml", ".lock", ".crc", ".db",
    ".tdms_index",
}  # fmt: skip
ZARR_MARKS = ("zarr.json", ".zgroup")
DOWNLOADED_MARKS = r"[\w-]+-marks-\d{8}-\d{6}\.csv$"  # As the page of `review` names them.
# Hidden files, the one that Excel keeps beside an open workbook, and those of Spark and Parquet.
BOOKKEEPING = re.compile(rf"\.|~\$|_(SUCCESS|(common_)?metadata)$|{DOWNLOADED_MARKS}")
URL = re.compile(r"[a-zA-Z][\w+.-]+(::.*)?://")
PARTITION = re.compile(r"([^=]+)=(.*)")  # A folder that stands for a column, as in machine=a.
CALENDAR = re.compile(r"(?i)year|month|week|day|hour|date|dt|ds")  # The rows have times anyway.


@dataclass(frozen=True)
class Place:
    """A file or a folder, on this computer or at a URL."""

    name: str
    # What it is called as a series of its own, and the columns that its folders stand for.
    label: str = field(default="", compare=False)
    partition: dict[str, str] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, given: str | os.PathLike[str]) -> "Place":
        name = os.fspath(given)
        if name.startswith("file://"):
            name = fsspec.core.url_to_fs(name)[1]
        return cls(name.rstrip("/") if URL.match(name) else str(Path(name)))

    def __str__(self) -> str:
        return self.name

    def __truediv__(self, child: str) -> "Place":
        return Place.of(f"{self.name}/{child}")

    @property
    def is_url(self) -> bool:
        return bool(URL.match(self.name))

    @property
    def path(self) -> Path:
        """Of a URL, only its last part means anything."""
        return Path(self.name)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @cached_property
    def identity(self) -> str:
        """The same for each spelling of it."""
        return self.name if self.is_url else os.path.realpath(self.name)

    @cached_property
    def on_system(self) -> tuple[Any, str]:
        """Its file system, and its path there."""
        if not self.is_url:  # A file's name may have what means something in a URL, such as "::".
            return fsspec.filesystem("file"), self.identity
        try:
            return fsspec.core.url_to_fs(self.name)
        except (ImportError, ValueError) as error:
            protocol = self.name.partition("://")[0]
            raise type(error)(f"Cannot open a URL of {protocol!r}: {error}") from None

    def _ask(self, question: str, **options: Any) -> Any:
        files, path = self.on_system
        return getattr(files, question)(path, **options)

    def exists(self) -> bool:
        return self._ask("exists")

    def is_dir(self) -> bool:
        return self._ask("isdir")

    def is_zarr(self) -> bool:
        return any((self / mark).exists() for mark in ZARR_MARKS)

    def version(self) -> str | None:
        """What changes when a file does. A folder has nothing of the sort."""
        return None if self.is_dir() else str(self._ask("ukey"))

    @contextlib.contextmanager
    def local(self) -> Iterator[Path]:
        """The file itself, or a copy of a remote one."""
        if not self.is_url:
            yield self.path
            return
        with tempfile.TemporaryDirectory(prefix="xrcycles-") as folder:
            self._ask("get_file", lpath=str(copy := Path(folder, self.path.name)))
            yield copy

    def children(self) -> list["Place"]:
        return [self / PurePath(name).name for name in self._ask("ls", detail=False)]

    def matches(self) -> list["Place"]:
        """As a glob."""
        if not self.is_url:
            return [Place.of(name) for name in glob.glob(self.name, recursive=True)]
        files, pattern = self.on_system
        return [Place(files.unstrip_protocol(name)) for name in files.glob(pattern)]


def find(patterns: Sequence[str | os.PathLike[str]], spared: Sequence[Place] = ()) -> list[Place]:
    """The inputs in the order given, each once. Globs and folders leave out the `spared` files."""
    places: dict[str, Place] = {}
    own = {place.identity for place in spared}
    for given in map(Place.of, patterns):
        if given.is_zarr() or (given.exists() and not given.is_dir()):
            found = [given]
        else:
            found = _in_folder(given, own) if given.exists() else _matching(given, own)
        if not found:
            raise FileNotFoundError(f"Nothing matches the input {given.name!r}. Check the path.")
        for place in found:
            places.setdefault(place.identity, place)
    stems = {place.path.stem for place in places.values()}
    return [
        replace(place, label=place.path.stem if len(stems) == len(places) else place.name)
        for place in places.values()
    ]


def _wanted(places: list[Place], spared: set[str]) -> list[Place]:
    """By name."""
    kept = (x for x in places if x.identity not in spared and not BOOKKEEPING.match(x.path.name))
    return sorted(kept, key=lambda place: natural_key(place.name))


def _matching(pattern: Place, spared: set[str]) -> list[Place]:
    """A folder stands for its files, unless the glob has gone into it."""
    matches, found = _wanted(pattern.matches(), spared), []
    parents = {place.path.parent for place in matches}
    for place in matches:
        if not place.is_dir() or place.is_zarr():
            found.append(_with_partition(place))
        elif place.path not in parents:
            found += _in_folder(place, spared)
    return found


def _in_folder(folder: Place, spared: set[str]) -> list[Place]:
    """Of its subfolders, only partitions are looked into."""
    found, unknown = [], []
    for place in _wanted(folder.children(), spared):
        suffixes = {suffix.lower() for suffix in place.path.suffixes}
        is_rotated = place.suffix[1:].isdigit() and suffixes & DATA_SUFFIXES  # As in log.csv.1.
        if place.is_dir() and not place.is_zarr():
            is_part = PARTITION.fullmatch(place.path.name) or place.suffix == ".parquet"
            found += _in_folder(place, spared) if is_part else []
        elif place.suffix in DATA_SUFFIXES or is_rotated:
            found.append(_with_partition(place))
        elif place.suffix not in NO_DATA_SUFFIXES:
            unknown.append(place.path.name)
    if unknown:
        warnings.warn(
            f"{len(unknown):,} files in {folder} have no usual ending for data and are left out, "
            f"such as {listed(unknown[:3])}. To read them, give a glob such as '{folder / '*'}'.",
            stacklevel=2,
        )
    return found


def _with_partition(place: Place) -> Place:
    columns = {}
    for folder in place.path.parents:
        if not (found := PARTITION.fullmatch(folder.name)):
            break
        columns[unquote(found[1])] = unquote(found[2])
    return replace(place, partition={k: x for k, x in columns.items() if not CALENDAR.fullmatch(k)})
