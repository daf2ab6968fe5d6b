"""Whole series in each block, and no more of them than fit."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array
import dask.base
import numpy as np
from dask.array import Array

from xrcycles.chunked.graphs import Stage, block_bytes, block_indices, block_key
from xrcycles.chunked.spill import regrouped


def on_rows(function: Callable[..., Any], ndim: int, stamps: Any, values: Any, *others: Any) -> Any:
    """Call a function of rows on arrays whose first `ndim` axes tell the series apart.

    Stamps that all series share stay one row. The result is an array or a named tuple of them.
    """
    shape = values.shape[:ndim]

    def rows(array: np.ndarray) -> np.ndarray:
        own = array.shape[ndim:]
        return np.broadcast_to(array, shape + own).reshape(math.prod(shape), *own)

    shared = math.prod(stamps.shape[:ndim]) == 1
    stamps = stamps.reshape(1, stamps.shape[-1]) if shared else rows(stamps)
    found = function(stamps, rows(values), *map(rows, others))
    if isinstance(found, np.ndarray):
        return found.reshape(shape + found.shape[1:])
    return type(found)(*(field.reshape(shape + field.shape[1:]) for field in found))


def per_block(
    function: Callable[..., Any], stamps: Any, values: Array, *others: Any, made: int = 0
) -> Array:
    """`on_rows` for each block of whole series: an array over the series with objects for blocks.

    `made` is the bytes that the function returns for a series, where that is more than it takes.
    """
    ndim = values.ndim - 2
    chunks = _fitting(values, made)
    arrays = [_whole(stamps, chunks), _whole(values, chunks), *(like(a, chunks) for a in others)]
    # As plain tasks, which dask never fuses into each variable that is taken from them.
    stage, call = Stage("cycles", *arrays), partial(on_rows, function, ndim)
    for index in block_indices(chunks):
        stage.add(index, call, *(key_of(array, index) for array in arrays))
    return stage.array(chunks)


def key_of(array: Array, index: tuple[int, ...]) -> Any:
    return block_key(array, index + (0,) * (array.ndim - len(index)))


def like(array: Any, chunks: Sequence[tuple[int, ...]]) -> Array:
    """The array with `chunks` along its first axes, where it has them, and whole along the rest."""
    wanted = [
        own if sum(own) == size else (size,) for own, size in zip(chunks, array.shape, strict=False)
    ]
    wanted += [(size,) for size in array.shape[len(chunks) :]]
    if isinstance(array, Array) and array.size:
        return array.rechunk(tuple(wanted))
    known = np.empty(array.shape, array.dtype) if isinstance(array, Array) else array
    return dask.array.from_array(known, tuple(wanted), name=False)


def _fitting(values: Array, made: int) -> list[tuple[int, ...]]:
    """The series' chunks, split from the first axis on until a block of whole series fits."""
    taken = values.itemsize * math.prod(values.shape[-2:])
    room = max(block_bytes() // max(taken, made, 1), 1)
    fitting = []
    for axis, chunks in enumerate(values.chunks[:-2]):
        most = max(room // max(math.prod(values.chunksize[axis + 1 : -2]), 1), 1)
        if values.numblocks[-2:] == (1, 1) and made <= taken:
            most = max(*chunks, 1)  # They are whole already, and splitting would save nothing.
        parts = [part for size in chunks for part in (most,) * (size // most) + (size % most,)]
        fitting.append(tuple(filter(None, parts)) or (0,))
    return fitting


def _whole(array: Any, chunks: list[tuple[int, ...]]) -> Array:
    if not isinstance(array, Array):
        return like(array, chunks)
    ndim = len(chunks)
    own = [
        along if sum(along) == size else (size,)
        for along, size in zip(chunks, array.shape, strict=False)
    ]
    split = array.size and math.prod(map(len, own)) > math.prod(array.numblocks[:ndim])
    if split and array.numblocks[ndim] > 1 and not _on_a_cluster() and _nested(own, array.chunks):
        return regrouped(array.rechunk(dict.fromkeys(range(ndim + 1, array.ndim), -1)), own)
    return like(array, chunks)


def _nested(fine: Sequence[Sequence[int]], coarse: Sequence[Sequence[int]]) -> bool:
    return all(set(np.cumsum(b)) <= set(np.cumsum(a)) for a, b in zip(fine, coarse, strict=False))


def _on_a_cluster() -> bool:
    """dask.distributed regroups through its workers' disks by itself."""
    return hasattr(getattr(dask.base.get_scheduler(), "__self__", None), "scheduler_info")
