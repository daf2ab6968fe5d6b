"""Chunks that wait on disk until they are read, in any pieces and as often as needed.

Dask keeps a chunk in memory from its first use to its last, and a local scheduler cannot spill. So
the one task that uses a chunk writes it to a temporary file, and all others get the file's name.
Memory then does not depend on the order in which those run. A cluster's workers spill by
themselves and may share no disk, so there a chunk stays with dask.
"""

import contextlib
import itertools
import os
import pickle
import sys
import tempfile
import weakref
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, cast

import dask
import numpy as np
from dask.array import Array

from xrcycles.chunked import folders
from xrcycles.chunked.graphs import Stage, block_indices
from xrcycles.core.wording import dask_setting

Box = tuple[slice, ...]
# The type, shape and order of an array. Parsing them from a header, as `np.load` does, can crash on
# threads in Python 3.11.
Layout = tuple[np.dtype, tuple[int, ...], Literal["C", "F"]]
_owned: "weakref.WeakValueDictionary[str, _File]" = weakref.WeakValueDictionary()


class _File:
    """Removed once the scheduler's process, its `owner`, is done with it. It pickles by name."""

    def __init__(self, path: str, owner: int, layout: Layout | None) -> None:
        self.path, self.owner, self.layout = path, owner, layout
        if owner == os.getpid():
            _owned[path] = self
            folders.enter(os.path.dirname(path))
            weakref.finalize(self, _remove, path, owner)

    def __reduce__(self) -> tuple[Callable[..., "_File"], tuple]:
        return _known_file, (self.path, self.owner, self.layout)

    def __call__(self) -> Any:
        if self.layout:
            return np.memmap(self.path, self.layout[0], "r", 0, *self.layout[1:])
        with open(self.path, "rb") as file:
            return pickle.load(file)


def _known_file(path: str, owner: int, layout: Layout | None) -> _File:
    return _owned.get(path) or _File(path, owner, layout)


def _remove(path: str, owner: int) -> None:
    if owner == os.getpid():
        with contextlib.suppress(OSError):
            os.remove(path)
        folders.leave(os.path.dirname(path))


class _Held(NamedTuple):
    """A tuple, so that a worker sees its size and knows when to spill it."""

    value: Any

    def __call__(self) -> Any:
        return self.value


@dataclass(frozen=True)
class Keeper:
    """Puts a value aside, and returns a function that fetches it."""

    folder: str | None
    owner: int
    name: str  # Of the owner's own folder in that.

    @classmethod
    def here(cls) -> "Keeper":
        return cls(dask.config.get("temporary-directory", None), os.getpid(), folders.name())

    def __call__(self, value: Any) -> Callable[[], Any]:
        if _in_a_worker():
            return cast(Callable[[], Any], _Held(value))
        folder = dask.config.get("temporary-directory", None) or self.folder
        layout: Layout | None = None
        if isinstance(value, np.ndarray) and value.size:
            layout = value.dtype, value.shape, "F" if value.flags.f_contiguous else "C"
        try:
            within = os.path.join(folder or tempfile.gettempdir(), self.name)
            with folders.made(within):
                handle, path = tempfile.mkstemp(dir=within)
                kept = _File(path, self.owner, layout)
            with open(handle, "wb") as file:
                value.ravel(layout[2]).tofile(file) if layout else pickle.dump(value, file)
        except OSError as error:
            raise OSError(
                f"Cannot put chunks aside in {folder or tempfile.gettempdir()}: {error}. Set "
                f"{dask_setting('temporary-directory')} to an existing folder with room for the "
                "data."
            ) from error
        return kept


def _in_a_worker() -> bool:
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError):
            return bool(distributed.get_worker())
    return False


class Spilled:
    """A dask array whose chunks are put aside, from which tasks read boxes."""

    def __init__(self, array: Array) -> None:
        self.stage, self.dtype, self.shape = Stage("spill", None, array), array.dtype, array.shape
        self.borders = [np.cumsum([0, *along]) for along in array.chunks]
        keep = Keeper.here()
        for index in block_indices(array.chunks):
            self.stage.add(index, keep, (array.name, *index))

    def reader(self, box: Box) -> tuple[Callable[[Sequence[Any]], np.ndarray], list[Hashable]]:
        """A function that reads a box from the results of some tasks, and the keys of those.

        Axes of size 1 serve every box, and those that the box leaves out are read whole.
        """
        spans, ranges = [], []
        for size, borders, own in itertools.zip_longest(self.shape, self.borders, box):
            start, stop = (0, size) if own is None or size == 1 else (own.start, own.stop)
            first, last = borders.searchsorted(start, "right") - 1, borders.searchsorted(stop)
            ranges.append(range(first, last))
            spans.append((borders[first : last + 1] - start, stop - start))
        keys: list[Hashable] = [(self.stage.name, *index) for index in itertools.product(*ranges)]
        return partial(_read, spans, self.dtype), keys


def _read(spans: list[tuple[np.ndarray, int]], dtype: Any, chunks: Sequence[Any]) -> np.ndarray:
    """`spans` has for each axis the chunks' borders, from the box's start, and the box's size."""
    *leading, length, last = (size for _, size in spans) if len(spans) > 1 else (spans[0][1], 0)
    if len(spans) > 1 and len(spans[-1][0]) > 2 and last < length:
        # Sensors come apart: sensor after sensor is the faster copy, and kernels take either.
        out = np.empty((*leading, last, length), dtype).swapaxes(-1, -2)
    else:
        out = np.empty([size for _, size in spans], dtype)
    along = [
        [
            (slice(max(a, 0), min(b, size)), slice(max(-a, 0), min(b, size) - a))
            for a, b in itertools.pairwise(borders.tolist())
        ]
        for borders, size in spans
    ]
    for chunk, slices in zip(chunks, itertools.product(*along), strict=True):
        target, source = zip(*slices, strict=True)
        out[target] = chunk()[source]
    return out
