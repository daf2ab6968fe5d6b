"""The graph that streams long series: a task for each piece in each reading."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
from dask.array import Array

from xrcycles.chunked.blocks import at_most
from xrcycles.chunked.graphs import Stage, block_bytes, block_key, boxes, like, split
from xrcycles.chunked.spill import Keeper, Spilled
from xrcycles.core.pipeline import stacked
from xrcycles.core.settings import Given, Settings
from xrcycles.core.streaming import borders, lags, parts
from xrcycles.core.streaming.rows import rows_of
from xrcycles.core.streaming.survey import Job, make_plan, survey

WORKSPACE = 48  # Bytes that a task needs for each sample, besides its values.
PIECES_A_BLOCK = 4  # A piece with its workspace is this much smaller than `array.chunk-size`.
MAX_TOGETHER = 16  # Series that share their tasks.
DIGEST_VALUES = 2**22  # Kept of each block to learn from,
DIGEST_ROWS = (2**14, 2**20)  # but no fewer and no more rows of a series than these.


class Stream:
    """The series of one call. A task takes and returns a list with an entry for each series."""

    def __init__(self, stamps: Array, values: Array, given: Given, settings: Settings) -> None:
        self.chunks = at_most(values.chunks[:-2], MAX_TOGETHER)
        self.blocks, self.sensors = boxes(self.chunks), values.shape[-1]
        self.together = together = math.prod(map(max, self.chunks))
        sample = together * self.sensors * values.itemsize + WORKSPACE
        self.sizes = split(values.shape[-2], max(block_bytes() // PIECES_A_BLOCK // sample, 1))
        self.sources = Spilled(stamps), Spilled(values)
        digest = int(np.clip(DIGEST_VALUES // (together * self.sensors), *DIGEST_ROWS))
        job, options = Job(settings, values.shape[-2], digest), self.by_series(Given, *given)
        surveys = self.read("survey", partial(survey, job), options)
        self.plans = self.gather("plan", partial(make_plan, job), options, surveys)

    def by_series(self, kind: Callable[..., Any], *arrays: Any) -> Stage:
        """`kind(*rows)` for each series, of arrays over (*series or 1s, ...)."""
        fields = [like(array, self.chunks) for array in arrays]
        stage = Stage("options", (kind, self.chunks), *fields)
        for block in self.blocks:
            rows = partial(_rows_of_each, kind, self._shape(block))
            stage.add(block, rows, *(block_key(field, block) for field in fields))
        return stage

    def _shape(self, block: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(along[i] for along, i in zip(self.chunks, block, strict=True))

    def read(
        self, label: str, function: Callable[..., Any], *known: Stage, keeps: bool = False
    ) -> Stage:
        """Call `function(*known, piece, rows)` on each piece; with a `Keeper`, if it `keeps`."""
        sources = (source.stage for source in self.sources)
        stage = Stage(label, (function, self.sizes), *known, *sources)
        function = partial(function, keep=Keeper.here()) if keeps else function
        for index, box in boxes([*self.chunks, self.sizes]).items():
            readers, keys = zip(*(source.reader(box) for source in self.sources), strict=True)
            call = partial(_each_piece, function, readers, index[-1], box[-1].start)
            stage.add(index, call, [(own.name, *index[:-1]) for own in known], *keys)
        return stage

    def gather(self, label: str, function: Callable[..., Any], known: Stage, found: Stage) -> Stage:
        """Call `function(known, pieces)` on each series."""
        stage = Stage(label, function, known, found)
        for block in self.blocks:
            pieces: list[Hashable] = [(found.name, *block, k) for k in range(len(self.sizes))]
            stage.add(block, partial(_each_series, function), (known.name, *block), pieces)
        return stage

    def pair(self, first: Stage, second: Stage) -> Stage:
        stage = Stage("pair", None, first, second)
        for block in self.blocks:
            stage.add(block, _zipped, (first.name, *block), (second.name, *block))
        return stage

    def borders(self) -> Stage:
        loans = self.read("lend", borders.lend, self.plans, keeps=True)
        return self.gather("borders", borders.pool, self.plans, loans)

    def array(self, function: Callable[..., Any], found: Stage, along: tuple[int, ...]) -> Array:
        """Values over (*series, last axis): `function(found, part)` for each chunk `along` that."""
        stage = Stage("array", (function, along), found)
        for index, box in boxes([*self.chunks, along]).items():
            call = partial(_as_array, function, self._shape(index[:-1]), box[-1])
            stage.add(index, call, (found.name, *index[:-1]))
        return stage.array([*self.chunks, along], float)

    def objects(self, function: Callable[..., Any], found: Stage) -> Array:
        """Over the series: `function(found)` of each, whatever that is."""
        stage = Stage("objects", function, found)
        for block in self.blocks:
            call = partial(_as_objects, function, self._shape(block))
            stage.add(block, call, (found.name, *block))
        return stage.array(self.chunks, object)

    def _packed(self, found: Stage) -> Array:
        stage = Stage("cycles", None, found)
        for block in self.blocks:
            stage.add(block, partial(_pack, self._shape(block)), (found.name, *block))
        return stage.array(self.chunks)

    def cycles(self) -> Array:
        """Methods 1, 2 and "auto"."""
        known = self.borders()
        found = self.read("run", parts.run, known, keeps=True)
        return self._packed(self.gather("merge", parts.merge, known, found))

    def surrogate(self) -> Array:
        found = self.read("surrogate", parts.surrogate_of_piece, self.borders())
        stage = Stage("array", None, found)
        for key in found.tasks:
            stage.add(key[1:], partial(_reshape, self._shape(key[1:-1])), key)
        return stage.array([*self.chunks, self.sizes], float)

    def lags_by_piece(self) -> Array:
        known = self.borders()
        sums = self.read("lags", lags.sum_piece, known, keeps=True)
        return self._packed(self.gather("merge", lags.from_pieces, known, sums))

    def lags_by_sensor(self) -> Array:
        summed = self.plans
        for sensor in range(self.sensors):
            columns = self.read("sensor", partial(lags.one_sensor, sensor), summed)
            summed = self.gather("lags", partial(lags.add_sensor, sensor), summed, columns)
        return self._packed(summed)


def _rows_of_each(kind: Callable[..., Any], shape: tuple[int, ...], *fields: np.ndarray) -> list:
    spread = [np.broadcast_to(field, shape + field.shape[len(shape) :]) for field in fields]
    return [kind(*(np.array(field[i])[None] for field in spread)) for i in np.ndindex(shape)]


def _each_piece(
    function: Callable[..., Any], readers: tuple, piece: int, offset: int, known: list, *kept: list
) -> list:
    stamps, values = (read(chunks) for read, chunks in zip(readers, kept, strict=True))
    stamps = np.broadcast_to(stamps, values.shape[:-1])
    series = zip(np.ndindex(values.shape[:-2]), *known, strict=True)
    return [function(*own, piece, rows_of(stamps[i], values[i], offset)) for i, *own in series]


def _each_series(function: Callable[..., Any], known: list, pieces: list[list]) -> list:
    return [function(own, [piece[i] for piece in pieces]) for i, own in enumerate(known)]


def _zipped(first: list, second: list) -> list:
    return list(zip(first, second, strict=True))


def _as_array(
    function: Callable[..., Any], shape: tuple[int, ...], part: slice, found: list
) -> Any:
    return _reshape(shape, [function(own, part) for own in found])


def _as_objects(function: Callable[..., Any], shape: tuple[int, ...], found: list) -> np.ndarray:
    return np.fromiter(map(function, found), object).reshape(shape)


def _pack(shape: tuple[int, ...], found: list) -> Any:
    cycles = stacked(found)
    return type(cycles)(*(field.reshape(shape + field.shape[1:]) for field in cycles))


def _reshape(shape: tuple[int, ...], found: list[np.ndarray]) -> np.ndarray:
    return np.reshape(found, (*shape, -1))
