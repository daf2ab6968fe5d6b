"""The graph that streams long series: a task for each piece in each reading."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
from dask.array import Array

from xrcycles.chunked.blocks import like
from xrcycles.chunked.graphs import Stage, block_bytes, block_indices, block_key
from xrcycles.chunked.reread import read_again
from xrcycles.core.diagram.selection import Cycles
from xrcycles.core.pipeline import stacked
from xrcycles.core.settings import Given, Settings
from xrcycles.core.streaming import borders, lags, parts
from xrcycles.core.streaming.rows import Rows, rows_of
from xrcycles.core.streaming.survey import Job, Plan, Survey, make_plan, survey

WORKSPACE = 48  # Bytes that a task needs for each sample, besides its values.
PIECES_A_BLOCK = 2  # A piece with its workspace is this much smaller than `array.chunk-size`.
DIGEST_VALUES = 2**22  # Kept of each block to learn from,
DIGEST_ROWS = (2**14, 2**20)  # but no fewer and no more rows of a series than these.


class Stream:
    """The series of one call. A task takes and returns a list with an entry for each series."""

    def __init__(self, stamps: Array, values: Array, given: Given, settings: Settings) -> None:
        self.chunks = values.chunks[:-2]
        self.blocks = block_indices(self.chunks)
        together, sensors = math.prod(values.chunksize[:-2]), values.shape[-1]
        sample = together * sensors * values.itemsize + WORKSPACE
        self.sizes = _pieces(values.chunks[-2], max(block_bytes() // PIECES_A_BLOCK // sample, 1))
        self.offsets = np.cumsum([0, *self.sizes]).tolist()
        self.stamps, self.values = (like(a, [*self.chunks, self.sizes]) for a in (stamps, values))
        digest = int(np.clip(DIGEST_VALUES // (together * sensors), *DIGEST_ROWS))
        job = Job(settings, values.shape[-2], digest)

        fields = [like(field, self.chunks) for field in given]
        options = Stage("given", *fields)
        for block in self.blocks:
            split = partial(_split_given, self._shape(block))
            options.add(block, split, *(block_key(field, block) for field in fields))
        surveys = self.read("survey", partial(_survey, job), options, again=False)
        self.plans = self.gather("plan", partial(_plan, job), options, surveys)

    def _shape(self, block: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(along[i] for along, i in zip(self.chunks, block, strict=True))

    def _pieces_of(self, stage: Stage, block: tuple[int, ...]) -> list[Hashable]:
        return [(stage.name, *block, piece) for piece in range(len(self.sizes))]

    def read(
        self, label: str, function: Callable[..., Any], known: Stage, again: bool = True
    ) -> Stage:
        """Call `function(known, piece, rows)` on each piece of each series."""
        stamps, values = self.stamps, self.values
        if again:
            stamps, values = read_again([stamps, values], known)
        stage = Stage(label, known, stamps, values)
        for block in self.blocks:
            for piece, offset in enumerate(self.offsets[:-1]):
                index = (*block, piece)
                keys = (known.name, *block), block_key(stamps, index), block_key(values, index)
                stage.add(index, partial(_each_piece, function, piece, offset), *keys)
        return stage

    def gather(self, label: str, function: Callable[..., Any], known: Stage, found: Stage) -> Stage:
        """Call `function(known, pieces)` on each series."""
        stage = Stage(label, known, found)
        for block in self.blocks:
            keys = (known.name, *block), self._pieces_of(found, block)
            stage.add(block, partial(_each_series, function), *keys)
        return stage

    def _borders(self) -> Stage:
        return self.gather(
            "borders", borders.pool, self.plans, self.read("lend", borders.lend, self.plans)
        )

    def _packed(self, found: Stage) -> Array:
        stage = Stage("cycles", found)
        for block in self.blocks:
            stage.add(block, partial(_pack, self._shape(block)), (found.name, *block))
        return stage.array(self.chunks)

    def cycles(self) -> Array:
        """Methods 1, 2 and "auto"."""
        known = self._borders()
        return self._packed(
            self.gather("merge", parts.merge, known, self.read("run", parts.run, known))
        )

    def surrogate(self) -> Array:
        found = self.read("run", parts.surrogate_of_piece, self._borders())
        stage = Stage("surrogate", found)
        for key in found.tasks:
            stage.add(key[1:], partial(_reshape, self._shape(key[1:-1])), key)
        return stage.array([*self.chunks, self.sizes], float)

    def lags_by_piece(self) -> Array:
        known = self._borders()
        sums = self.read("lags", lags.sum_piece, known)
        return self._packed(self.gather("merge", lags.from_pieces, known, sums))

    def lags_by_sensor(self) -> Array:
        summed = self.plans
        for sensor in range(self.values.shape[-1]):
            columns = self.read("sensor", partial(_one_sensor, sensor), summed)
            summed = self.gather("lags", partial(lags.add_sensor, sensor), summed, columns)
        return self._packed(summed)


def _pieces(chunks: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Short chunks joined, and very long ones split."""
    sizes = [0]
    for chunk in filter(None, chunks):
        if sizes[-1] + chunk <= most:
            sizes[-1] += chunk
        else:
            count = -(-chunk // most) if chunk > 2 * most else 1
            sizes += [(chunk + k) // count for k in range(count)]
    return tuple(filter(None, sizes))


def _split_given(shape: tuple[int, ...], *fields: np.ndarray) -> list[Given]:
    spread = [np.broadcast_to(field, shape + field.shape[len(shape) :]) for field in fields]
    return [Given(*(np.array(field[i])[None] for field in spread)) for i in np.ndindex(shape)]


def _survey(job: Job, given: Given, piece: int, rows: Rows) -> Survey:
    return survey(job, rows, given)


def _plan(job: Job, given: Given, surveys: list[Survey]) -> Plan:
    return make_plan(job, surveys, given)


def _one_sensor(sensor: int, known: Any, piece: int, rows: Rows) -> Rows:
    return lags.one_sensor(sensor, rows)


def _each_piece(
    function: Callable[..., Any], piece: int, offset: int, known: list, stamps: Any, values: Any
) -> list:
    stamps = np.broadcast_to(stamps, values.shape[:-1])
    series = zip(known, np.ndindex(values.shape[:-2]), strict=True)
    return [function(own, piece, rows_of(stamps[i], values[i], offset)) for own, i in series]


def _each_series(function: Callable[..., Any], known: list, pieces: list[list]) -> list:
    return [function(own, [piece[i] for piece in pieces]) for i, own in enumerate(known)]


def _pack(shape: tuple[int, ...], found: list[Cycles]) -> Cycles:
    return Cycles(*(field.reshape(shape + field.shape[1:]) for field in stacked(found)))


def _reshape(shape: tuple[int, ...], found: list[np.ndarray]) -> np.ndarray:
    return np.reshape(found, (*shape, -1))
