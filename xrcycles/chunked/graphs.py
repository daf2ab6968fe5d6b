"""Small pieces of dask plumbing that the plans share."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from typing import Any

import dask
import dask.array
import numpy as np
from dask.array import Array
from dask.array.core import slices_from_chunks
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.utils import parse_bytes

RESULT_CHUNK = 2**20  # Entries of one series in a chunk of a lazy result, most of them padding.


def block_bytes() -> int:
    """What one task should hold: dask's `array.chunk-size`."""
    return parse_bytes(dask.config.get("array.chunk-size"))


def split(size: int, most: int) -> tuple[int, ...]:
    """Chunks of `most`, and what is left."""
    return (most,) * (size // most) + (size % most,) * bool(size % most) or (0,)


def regular(chunks: Sequence[int]) -> tuple[int, ...]:
    """Equal chunks and a last one that is no larger, as Zarr needs them."""
    return split(sum(chunks), max(*chunks, 1))


def block_indices(chunks: Sequence[Sequence[int]]) -> list[tuple[int, ...]]:
    return list(itertools.product(*(range(len(along)) for along in chunks)))


def boxes(chunks: Sequence[Sequence[int]]) -> dict[tuple[int, ...], tuple[slice, ...]]:
    """The slices of each block, by its index."""
    return dict(zip(block_indices(chunks), slices_from_chunks(chunks), strict=True))


def block_key(array: Array, index: Sequence[int]) -> Hashable:
    """The key of a block. Axes with one block serve every index, and may be left out at the end."""
    along = itertools.zip_longest(index, array.numblocks)
    return (array.name, *(i if count > 1 else 0 for i, count in along))


class Stage:
    """One layer of a graph. Its name follows from its sources and a `token` of all else."""

    def __init__(self, label: str, token: Any, *sources: "Array | Stage") -> None:
        self.name: str = f"{label}-{tokenize(token, [source.name for source in sources])}"
        self.tasks: dict[Any, tuple] = {}
        self.sources = sources

    def add(self, index: tuple[int, ...], function: Callable[..., Any], *keys: Any) -> Hashable:
        """Add a call on the results of `keys`, each a key or a list of keys. Return its key."""
        self.tasks[self.name, *index] = (function, *keys)
        return (self.name, *index)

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


def like(array: Any, chunks: Sequence[tuple[int, ...]]) -> Array:
    """The array with `chunks` along its first axes, where it has them, and whole along the rest."""
    wanted = [
        own if sum(own) == size else (size,) for own, size in zip(chunks, array.shape, strict=False)
    ]
    wanted += [(size,) for size in array.shape[len(chunks) :]]
    if isinstance(array, Array) and array.size:
        return array.rechunk(tuple(wanted))
    known = np.zeros(array.shape, array.dtype) if isinstance(array, Array) else array
    return dask.array.from_array(known, tuple(wanted))


def lazily(function: Callable[[Any], np.ndarray], source: Any, chunks: Any, dtype: Any) -> Array:
    """A function of each chunk of a source, which is not copied.

    A task takes its own slice of a NumPy array along, or all of what only stands for one.
    """
    stage = Stage("stamps", (function, source, chunks))
    for index, where in boxes(chunks).items():
        own = (source[where], ...) if isinstance(source, np.ndarray) else (source, where)
        stage.add(index, partial(_of_slice, function, *own))
    return stage.array(chunks, dtype)


def _of_slice(function: Callable[[Any], np.ndarray], source: Any, where: Any) -> np.ndarray:
    return function(source[where])


def unpack(
    packed: Array,
    take: Callable[..., np.ndarray],
    dtype: Any,
    size: int | None,
    whole: bool = False,
    inner: tuple[int, ...] = (),
) -> Array:
    """One variable out of an array whose blocks are objects.

    With a `size` it has a new last axis, `whole` or in chunks, and `take` gets the slice of that
    which is wanted. Axes of the `inner` sizes follow that, in one chunk.
    """
    stage = Stage("variable", (take, size, whole, inner), packed)
    most = size if whole and size else max(RESULT_CHUNK // max(math.prod(inner), 1), 1)
    chunks = packed.chunks if size is None else (*packed.chunks, split(size, most))
    chunks = (*chunks, *((own,) for own in inner))
    for index, box in boxes(chunks).items():
        own = take if size is None else partial(take, part=box[packed.ndim])
        stage.add(index, own, (packed.name, *index[: packed.ndim]))
    array = stage.array(chunks, dtype)
    return array.rechunk(tuple(map(regular, chunks))) if array.size else array


def field_of(objects: Any, take: Callable[[Any], Any], *shape: int) -> Any:
    """Floats over (*series, *shape): `take` of each of the `objects`, padded with NaN."""
    if not isinstance(objects, Array):
        return _field_of_block(take, shape, objects)
    return objects.map_blocks(
        partial(_field_of_block, take, shape),
        chunks=(*objects.chunks, *((size,) for size in shape)),
        new_axis=range(objects.ndim, objects.ndim + len(shape)),
        meta=np.empty((0,) * (objects.ndim + len(shape))),
    )


def _field_of_block(take: Callable[[Any], Any], shape: tuple[int, ...], objects: Any) -> np.ndarray:
    out = np.full(np.shape(objects) + shape, np.nan)
    for index, found in np.ndenumerate(np.asarray(objects, object)):
        if found is not None:
            values = np.asarray(take(found))
            out[(*index, *map(slice, values.shape))] = values
    return out
