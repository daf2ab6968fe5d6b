"""From chunks of time to blocks of whole series, through a temporary file.

Every block needs a part of every chunk, so a plain rechunk on a local scheduler holds the whole
fleet in memory, with a task for each part. This holds a chunk or a block, with a task for each.
"""

import math
import os
import tempfile
import threading
import weakref
from collections.abc import Sequence
from functools import partial
from operator import getitem

import dask
import numpy as np
from dask.array import Array
from dask.core import flatten

from xrcycles.chunked.graphs import Stage, block_indices, block_key

FILE_BYTES = 2**30  # A file is freed when all its chunks are done with, so none grows forever.


class _File:
    """A nameless file, which the system removes however the process ends."""

    _current: "weakref.ref[_File] | None" = None
    _choosing = threading.Lock()

    def __init__(self) -> None:
        self.handle = tempfile.TemporaryFile(dir=dask.config.get("temporary-directory", None))  # noqa: SIM115
        self.lock, self.size, self.process = threading.Lock(), 0, os.getpid()
        weakref.finalize(self, self.handle.close)

    @classmethod
    def reserve(cls, size: int) -> "tuple[_File, int]":
        with cls._choosing:
            file = cls._current() if cls._current else None
            if file is None or file.size > FILE_BYTES or file.process != os.getpid():
                file = cls()
                cls._current = weakref.ref(file)
            file.size += size
            return file, file.size - size


class Spilled:
    """A chunk on disk. It pickles as its values, so any scheduler gives the right result."""

    def __init__(self, chunk: np.ndarray) -> None:
        chunk = np.ascontiguousarray(chunk)
        self.shape, self.dtype = chunk.shape, chunk.dtype
        self.file, self.offset = _File.reserve(chunk.nbytes)
        try:
            with self.file.lock:
                self.file.handle.seek(self.offset)
                self.file.handle.write(chunk.reshape(-1).view(np.uint8).data)
                self.file.handle.flush()
        except OSError as error:
            raise OSError(
                f"Cannot regroup the series on disk: {error}. Set dask's `temporary-directory` to "
                "a place with room for the data, or store it in chunks of few series."
            ) from error

    def read(self, start: Sequence[int], shape: Sequence[int]) -> np.ndarray:
        """The series of a box that is contiguous, as boxes split from the first axis on are."""
        out = np.empty((*shape, *self.shape[len(shape) :]), self.dtype)
        first = sum(i * math.prod(self.shape[axis + 1 :]) for axis, i in enumerate(start))
        with self.file.lock:
            self.file.handle.seek(self.offset + first * self.dtype.itemsize)
            self.file.handle.readinto(out.reshape(-1).view(np.uint8).data)
        return out

    def __reduce__(self) -> tuple[type, tuple[np.ndarray]]:
        return Spilled, (self.read((), ()),)


def regrouped(
    arrays: list[Array], chunks: Sequence[tuple[int, ...]], first: list[Array]
) -> list[Array]:
    """Arrays over (*series, time, ...) with whole series, in `chunks` that split the first's own.

    No block is read back before the arrays `first` are computed. A local scheduler takes the
    task that became ready last, and so would read all blocks while these still wait.
    """
    ndim, source = len(chunks), arrays[0].chunks[: len(chunks)]
    arrays = [
        array.rechunk((*source, array.chunks[ndim], *array.shape[ndim + 1 :])) for array in arrays
    ]
    written = Stage("spill", *arrays, *first)
    ready = written.add(
        (-1,), len, [key for array in first for key in flatten(array.__dask_keys__())]
    )
    groups = Stage("spilled", written)
    for index in block_indices(source):
        keys = [
            [
                written.add((n, *index, k), Spilled, block_key(array, (*index, k)))
                for k in range(array.numblocks[ndim])
            ]
            for n, array in enumerate(arrays)
        ]
        groups.add(index, _as_tuple, *keys, ready)

    places, whole = list(map(_places, chunks, source)), []
    for n, array in enumerate(arrays):
        blocks, rest = Stage("regroup", groups), array.shape[ndim:]
        for index in block_indices(chunks):
            group, start, shape = zip(*map(getitem, places, index), strict=True)
            blocks.add(
                index + (0,) * len(rest), partial(_gather, n, start, shape), (groups.name, *group)
            )
        whole.append(blocks.array([*chunks, *((size,) for size in rest)], array.dtype))
    return whole


def _as_tuple(*parts: object) -> tuple:
    return parts


def _places(chunks: Sequence[int], source: Sequence[int]) -> list[tuple[int, int, int]]:
    """For each chunk: the source chunk that holds it, where in that it starts, and its size."""
    starts, borders = np.cumsum([0, *chunks[:-1]]), np.cumsum([0, *source])
    groups = np.searchsorted(borders, starts, side="right") - 1
    return list(zip(groups.tolist(), (starts - borders[groups]).tolist(), chunks, strict=True))


def _gather(n: int, start: Sequence[int], shape: Sequence[int], group: tuple) -> np.ndarray:
    ndim, chunks, first = len(shape), group[n], group[n][0]
    length = sum(chunk.shape[ndim] for chunk in chunks)
    out, at = np.empty((*shape, length, *first.shape[ndim + 1 :]), first.dtype), 0
    for chunk in chunks:
        out[(slice(None),) * ndim + (slice(at, at + chunk.shape[ndim]),)] = chunk.read(start, shape)
        at += chunk.shape[ndim]
    return out
