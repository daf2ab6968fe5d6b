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
    arrays = [stamps, values, *(like(array, chunks) for array in others)]
    if not _goes_through_disk(values, chunks):
        arrays[:2] = like(stamps, chunks), like(values, chunks)
    elif isinstance(stamps, Array) and stamps.shape[:ndim] == values.shape[:ndim]:
        arrays[1], arrays[0] = regrouped([values, stamps], chunks, arrays[2:])
    else:
        arrays[0] = like(stamps, chunks)
        (arrays[1],) = regrouped([values], chunks, [arrays[0], *arrays[2:]])
    # As plain tasks, which dask never fuses into each variable that is taken from them.
    stage, call = Stage("cycles", *arrays), partial(on_rows, function, ndim)
    for index in block_indices(chunks):
        stage.add(index, call, *(block_key(array, index) for array in arrays))
    return stage.array(chunks)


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


def _goes_through_disk(values: Array, chunks: list[tuple[int, ...]]) -> bool:
    """Whether each chunk of time has to be dealt out to several blocks."""
    split = math.prod(map(len, chunks)) > math.prod(values.numblocks[:-2])
    return bool(values.size) and split and values.numblocks[-2] > 1 and not _on_a_cluster()


def _on_a_cluster() -> bool:
    """dask.distributed regroups through its workers' disks by itself."""
    return hasattr(getattr(dask.base.get_scheduler(), "__self__", None), "scheduler_info")
