"""Run the core on arrays over (*series, time, sensor): at once, by blocks, or streamed."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array
import numpy as np
from dask.array import Array

from xrcycles.chunked.blocks import on_rows, per_block
from xrcycles.chunked.graphs import block_bytes, unpack
from xrcycles.chunked.stream import Stream
from xrcycles.core import pipeline, tiles
from xrcycles.core.settings import Given, Settings
from xrcycles.core.streaming import borders
from xrcycles.core.streaming.survey import LAG_PERIODS
from xrcycles.core.wording import option

LONGEST_TRANSFORM = 10**7  # Samples; a process that transforms one such sensor takes about 2 GB.


def detect(stamps: Any, values: Any, given: Given, settings: Settings, span: float | None) -> Any:
    """`Cycles`, or a dask array with `Cycles` for blocks. `span` is the time's, if known."""
    if not is_streamed(values) or settings.average == "mean":
        return run(partial(_with_options, pipeline.detect, settings), stamps, values, *given)
    if settings.method != 3:
        return Stream(stamps, values, given, settings).cycles()
    length = values.shape[-2]
    if length <= LONGEST_TRANSFORM:
        return Stream(stamps, values, given, settings).lags_by_sensor()
    longest = LONGEST_TRANSFORM // LAG_PERIODS
    if not settings.max_period or settings.max_period * length > longest * (span or np.inf):
        remedy = (
            f"Pass a {option('max_period')} of at most {longest:,} steps, or use method 2 or 'auto'"
        )
        _refuse_transform(length, remedy)
    warnings.warn(
        f"On {length:,} samples method 3 works block by block, with lags up to {LAG_PERIODS} times "
        f"{option('max_period')}: it gives the period, but only the first recurrences. Method 2 "
        "and 'auto' give them all.",
        stacklevel=4,
    )
    return Stream(stamps, values, given, settings).lags_by_piece()


def learn(stamps: Any, values: Any, given: Given, settings: Settings) -> Any:
    """Over the series: the `Decoder` of each, or None."""
    if is_streamed(values):
        stream = Stream(stamps, values, given, settings)
        return stream.objects(borders.model_of, stream.borders())
    return run(partial(_with_options, pipeline.learn, settings), stamps, values, *given)


def over_time(stamps: Any, values: Any, given: Given, settings: Settings) -> Any:
    if is_streamed(values):
        known = given._replace(
            epsilon=np.zeros_like(given.epsilon), delta=np.zeros_like(given.delta)
        )
        return Stream(stamps, values, known, settings).surrogate()
    function = partial(_with_options, tiles.over_time, settings)
    return run_for_array(function, values.shape[-2], stamps, values, *given)


def over_lags(stamps: Any, values: Any, given: Given, settings: Settings, lags: Any) -> Any:
    check_transform(values)
    function = partial(_over_lags, settings)
    return run_for_array(function, lags.shape[-1], stamps, values, lags, *given)


def check_transform(values: Any) -> None:
    if is_streamed(values) and values.shape[-2] > LONGEST_TRANSFORM:
        _refuse_transform(values.shape[-2], "Select a stretch of it, or coarsen it")


def is_streamed(values: Any) -> bool:
    """Whether one series is too much for a block, and comes in several chunks."""
    if not isinstance(values, Array) or not values.size:
        return False
    series_bytes = math.prod(values.shape[-2:]) * values.itemsize
    return values.numblocks[-2:] != (1, 1) and series_bytes > block_bytes()


def run(function: Callable[..., Any], stamps: Any, values: Any, *others: Any, made: int = 0) -> Any:
    """A function of whole series, at once or lazily for each block."""
    if isinstance(values, Array):
        return per_block(function, stamps, values, *others, made=made)
    return on_rows(function, values.ndim - 2, stamps, values, *others)


def run_for_array(
    function: Callable[..., Any], size: int, stamps: Any, values: Any, *others: Any
) -> Any:
    """`run` for a function that returns `size` floats for each series."""
    if not values.size or not size:
        empty = np.full((*values.shape[:-2], size), np.nan)
        return dask.array.from_array(empty, -1) if isinstance(values, Array) else empty
    found = run(function, stamps, values, *others, made=4 * size)
    return unpack(found, _part, float, size, whole=True) if isinstance(found, Array) else found


def _part(found: np.ndarray, part: slice) -> np.ndarray:
    return found[..., part]


def _with_options(
    function: Callable[..., Any],
    settings: Settings,
    stamps: np.ndarray,
    values: np.ndarray,
    *given: np.ndarray,
) -> Any:
    return function(stamps, values, Given(*given), settings)


def _over_lags(
    settings: Settings, stamps: np.ndarray, values: np.ndarray, lags: np.ndarray, *given: np.ndarray
) -> np.ndarray:
    return tiles.over_lags(stamps, values, Given(*given), settings, lags[: len(stamps)])


def _refuse_transform(length: int, remedy: str) -> None:
    raise ValueError(
        f"Method 3 transforms each sensor whole, which on dask is limited to "
        f"{LONGEST_TRANSFORM:,} samples; this series has {length:,}. {remedy}."
    )
