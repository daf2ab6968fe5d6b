"""Teach one model from marks on arrays over (*series, time, sensor), in memory or on dask."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from dask.array import Array

from xrcycles.chunked.graphs import Stage, block_bytes, split
from xrcycles.chunked.spill import Spilled
from xrcycles.core.decode.decoder import ChainDecoder
from xrcycles.core.decode.model import Model
from xrcycles.core.learn.marks import Marks
from xrcycles.core.learn.obeying import MarkedDecoder
from xrcycles.core.samples.pace import elapsed
from xrcycles.core.settings import Settings
from xrcycles.core.streaming.rows import Rows, in_order, joined, rows_of, thinned

# Of series too long for one block, teaching keeps the rows within so many runs of a mark,
NEAR_RUNS = 3
EXCERPTS, EXCERPT_VALUES = 8, 2**22  # and some excerpts, with this many values in all.
RUN_ROWS = 4096  # Denser rows are thinned to about this many in the shortest run.
PIECES_A_BLOCK = 4

# From the stamps and the values of each marked series to a model.
Teacher = Callable[[list[tuple[np.ndarray, np.ndarray]]], Model]


def taught(
    stamps: Any,
    values: Any,
    series: Sequence[tuple[int, ...]],
    marks: Marks,
    teach: Teacher,
    settings: Settings,
) -> Any:
    """Over (*series, 1): the one model's decoder. `series` has the index of each marked series."""
    boxes = [tuple(slice(k, k + 1) for k in index) for index in series]
    shape = (*values.shape[:-2], 1)
    learn = partial(_learn, teach, marks, series, shape)
    if not isinstance(values, Array):
        stamps = np.broadcast_to(stamps, values.shape[:-1])
        return learn([[rows_of(stamps[index], values[index], 0)] for index in series])

    length, sensors = values.shape[-2:]
    row_bytes, some = sensors * values.itemsize, marks.thinned()
    fits = len(series) * length * row_bytes <= block_bytes()
    sizes = split(length, length if fits else max(block_bytes() // PIECES_A_BLOCK // row_bytes, 1))
    excerpt = EXCERPT_VALUES // (EXCERPTS * sensors * len(series)) + 1
    runs, needed_times = some.of_any_kind().runs(), some.to_read()
    lengths = (runs.end - runs.start).astype(float)
    sources = Spilled(stamps), Spilled(values)
    token = marks, series, sizes, settings
    pieces = Stage("marked", token, *(source.stage for source in sources))
    keys: list[list[Any]] = [[] for _ in series]
    for number, box in enumerate(boxes):
        own = needed_times.take(needed_times.series == number)
        keep = (
            None if fits else partial(_worth_keeping, own, lengths, length, excerpt, settings.hold)
        )
        for piece, (stop, size) in enumerate(zip(np.cumsum(sizes).tolist(), sizes, strict=True)):
            where = (*box, slice(stop - size, stop))
            readers, needed = zip(*(source.reader(where) for source in sources), strict=True)
            call = partial(_read_piece, readers, stop - size, keep)
            keys[number].append(pieces.add((number, piece), call, *needed))
    teaching = Stage("teaching", (shape, teach), pieces)
    teaching.add((0,) * len(shape), learn, keys)
    return teaching.array([(size,) for size in shape])


def _read_piece(
    readers: tuple, offset: int, keep: Callable[[Rows], Rows] | None, *kept: list
) -> Rows:
    stamps, values = (read(chunks) for read, chunks in zip(readers, kept, strict=True))
    rows = rows_of(stamps.ravel(), values.reshape(values.shape[-2:]), offset)
    return keep(in_order(rows)) if keep else rows


def _worth_keeping(
    runs: Marks, lengths: np.ndarray, length: int, excerpt: int, hold: bool, rows: Rows
) -> Rows:
    """The rows near the marks, and those in the excerpts of a series of this `length`.

    `lengths` are those of all marked runs.
    """
    if not len(rows.stamps):
        return rows
    origin = rows.stamps[:1] * (rows.stamps.dtype.kind == "i")
    times, (start, end) = elapsed(rows.stamps[None], origin)[0], runs.since(origin[0])[-2:]
    chosen = (rows.position % (length // EXCERPTS + 1) < excerpt) | (rows.position > length - 4)
    reach = NEAR_RUNS * lengths.max()
    for first, stop in times.searchsorted(np.column_stack([start - reach, end + reach])):
        chosen[first:stop] = True
    step = np.median(np.diff(times[:1024])) if len(times) > 1 else 0
    group = int(2 * lengths.min() / step / RUN_ROWS) if step > 0 else 0
    return thinned(rows.take(chosen), group, hold) if group > 4 else rows.take(chosen)


def _learn(
    teach: Teacher,
    marks: Marks,
    series: Sequence[tuple[int, ...]],
    shape: tuple[int, ...],
    found: list,
) -> np.ndarray:
    """The decoder of a marked series has its marks, and obeys them."""
    every = (pieces[0] if len(pieces) == 1 else joined(pieces) for pieces in found)
    model = teach([(rows.stamps, rows.values) for rows in every])
    decoders = np.full(shape, ChainDecoder(model))
    for number, index in enumerate(series):
        decoders[index] = MarkedDecoder(model, marks.take(marks.series == number))
    return decoders
