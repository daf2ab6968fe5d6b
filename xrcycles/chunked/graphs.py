"""Small pieces of dask plumbing that the plans share."""

import itertools
import uuid
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from typing import Any

import dask
import dask.array
import numpy as np
from dask.array import Array
from dask.array.core import slices_from_chunks
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from dask.utils import parse_bytes


def block_bytes() -> int:
    """What one task should hold: dask's `array.chunk-size`."""
    return parse_bytes(dask.config.get("array.chunk-size"))


def regular(chunks: Sequence[int]) -> tuple[int, ...]:
    """Equal chunks and a last one that is no larger, as Zarr needs them."""
    size = max(chunks)
    if not size:
        return (0,)
    whole, rest = divmod(sum(chunks), size)
    return (size,) * whole + (rest,) * bool(rest)


def block_indices(chunks: Sequence[Sequence[int]]) -> list[tuple[int, ...]]:
    return list(itertools.product(*(range(len(along)) for along in chunks)))


def block_key(array: Array, index: Sequence[int]) -> Hashable:
    """The key of a block. Axes with one block serve every index, and may be left out at the end."""
    along = itertools.zip_longest(index, array.numblocks)
    return (array.name, *(i if count > 1 else 0 for i, count in along))


class Stage:
    """One layer of a graph: tasks that are added one by one, and what they draw on."""

    def __init__(self, label: str, *sources: "Array | Stage") -> None:
        self.name = f"{label}-{uuid.uuid4().hex}"
        self.tasks: dict[Any, Task] = {}
        self.sources = sources

    def add(self, index: tuple[int, ...], function: Callable[..., Any], *keys: Any) -> Hashable:
        """Add a call on the results of `keys`, each a key or a list of keys. Return its key."""
        key = (self.name, *index)
        arguments = (List(*map(TaskRef, k)) if isinstance(k, list) else TaskRef(k) for k in keys)
        self.tasks[key] = Task(key, function, *arguments)
        return key

    @cached_property
    def dask(self) -> HighLevelGraph:
        layers: dict[str, Any] = {self.name: self.tasks}
        needs: dict[str, set[str]] = {self.name: {source.name for source in self.sources}}
        for graph in (source.dask for source in self.sources):
            layers |= graph.layers
            needs |= graph.dependencies
        return HighLevelGraph(layers, needs)

    def array(self, chunks: Sequence[Sequence[int]], dtype: Any = object) -> Array:
        return Array(self.dask, self.name, tuple(chunks), meta=np.empty((0,) * len(chunks), dtype))


def lazily(function: Callable[[Any], np.ndarray], source: Any, chunks: Any, dtype: Any) -> Array:
    """A function of each chunk of a source, which is neither copied nor hashed.

    A task takes its own slice of a NumPy array along, or all of what only stands for one.
    """
    stage = Stage("stamps")
    for index, where in zip(block_indices(chunks), slices_from_chunks(chunks), strict=True):
        own = (source[where], ...) if isinstance(source, np.ndarray) else (source, where)
        stage.add(index, partial(_of_slice, function, *own))
    return stage.array(chunks, dtype)


def _of_slice(function: Callable[[Any], np.ndarray], source: Any, where: Any) -> np.ndarray:
    return function(source[where])


def unpack(packed: Array, take: Callable[[Any], np.ndarray], dtype: Any, size: int | None) -> Array:
    """One variable out of an array whose blocks are objects; `size` is that of a new last axis."""
    axes = tuple(range(packed.ndim))
    new = {} if size is None else {packed.ndim: size}
    meta = np.empty((0,) * (len(axes) + len(new)), dtype)
    array = dask.array.blockwise(
        take, (*axes, *new), packed, axes,
        new_axes=new, meta=meta, align_arrays=False, name=f"variable-{uuid.uuid4().hex}",
    )  # fmt: skip
    return array.rechunk(tuple(map(regular, array.chunks))) if array.size else array
