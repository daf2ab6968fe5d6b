"""Whole series in each block, and no more of them than fit."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import dask.array
import dask.base
import numpy as np
from dask.array import Array

from xrcycles.chunked.graphs import Stage, block_bytes, block_indices, block_key, boxes, like, split
from xrcycles.chunked.spill import Spilled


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
    ndim, chunks = values.ndim - 2, _fitting(values, made)
    call = partial(on_rows, function, ndim)
    # Chunks that had to wait for a model to be learned from them would pile up in memory.
    waits = any(isinstance(array, Array) and array.dtype == object for array in others)
    others = tuple(like(array, chunks) for array in others)
    regrouped = (waits or values.numblocks[-2:] != (1, 1)) and values.nbytes > block_bytes()
    if not regrouped or _on_a_cluster():
        arrays = [like(stamps, chunks), like(values, chunks), *others]
        stage = Stage("cycles", call, *arrays)
        for index in block_indices(chunks):
            stage.add(index, call, *(block_key(array, index) for array in arrays))
        return stage.array(chunks)

    sources = (
        Spilled(stamps if isinstance(stamps, Array) else like(stamps, chunks)),
        Spilled(values),
    )
    # Blocks that read the same chunks get them through one task, or the graph would be quadratic.
    groups = Stage("spilled", chunks, *(source.stage for source in sources))
    stage = Stage("cycles", call, groups, *others)
    known: dict[tuple, Hashable] = {}
    for index, box in boxes(chunks).items():
        readers, keys = zip(*(source.reader(box) for source in sources), strict=True)
        ends = tuple((own[0], own[-1]) for own in keys)
        if ends not in known:
            known[ends] = groups.add(index, tuple, list(keys))
        own = (block_key(array, index) for array in others)
        stage.add(index, partial(_read_and_call, call, readers), known[ends], *own)
    return stage.array(chunks)


def _read_and_call(call: Callable[..., Any], readers: tuple, kept: tuple, *others: Any) -> Any:
    return call(*(read(chunks) for read, chunks in zip(readers, kept, strict=True)), *others)


def _fitting(values: Array, made: int) -> list[tuple[int, ...]]:
    """The series' chunks, split until a block of whole series fits."""
    taken = values.itemsize * math.prod(values.shape[-2:])
    if values.numblocks[-2:] == (1, 1) and made <= taken:
        return list(values.chunks[:-2])  # They are whole already, and splitting would save nothing.
    return at_most(values.chunks[:-2], max(block_bytes() // max(taken, made, 1), 1))


def at_most(chunks: Sequence[tuple[int, ...]], room: int) -> list[tuple[int, ...]]:
    """Chunks split from the first axis on, until no block has more than `room` elements."""
    fitting = []
    for axis, along in enumerate(chunks):
        most = max(room // max(math.prod(map(max, chunks[axis + 1 :])), 1), 1)
        parts = [part for size in along for part in split(size, most)]
        fitting.append(tuple(filter(None, parts)) or (0,))
    return fitting


def _on_a_cluster() -> bool:
    """dask.distributed rechunks through its workers' disks by itself."""
    return hasattr(getattr(dask.base.get_scheduler(), "__self__", None), "scheduler_info")
