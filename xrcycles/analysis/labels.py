"""The cycle, the stage and the phase of every sample."""

import math
from collections.abc import Hashable
from functools import partial
from typing import Any, Literal

import dask.array
import numpy as np
import xarray as xr

from xrcycles.analysis.cuts import cut
from xrcycles.chunked.graphs import like
from xrcycles.core.arrays import take_rows, with_column
from xrcycles.core.jit import allocating_kernel, read_only


def label(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    *,
    part: Literal["cycle", "run", "stage"] = "cycle",
    dim: Hashable | None = None,
    time: Hashable | None = None,
) -> xr.DataArray:
    """The number of the cycle that each sample lies in, or of its stage.

    A cycle holds its start and not its end. Samples before the first recurrence, after the last,
    or between two that an outage parts get -1.

    Parameters
    ----------
    data
        Any data on the clock that the result was found on; its rate may differ.
    result
        What `detect` returned.
    part
        With ``"run"``, samples in waits get -1 too. ``"stage"`` gives the position in the result's
        ``stage``, and -1 in no stage.
    dim, time
        As in `detect`. By default those that the result was found on.

    Returns
    -------
    xarray.DataArray
        Named ``cycle`` or ``stage``, over time and the result's series. It is lazy if either
        argument is.

    Examples
    --------
    >>> import xarray as xr, xrcycles
    >>> saw = xr.DataArray([0, 1, 2, 0, 1, 3, 0, 1], dims="time")
    >>> cycle = xrcycles.label(saw, xrcycles.detect(saw, 1, epsilon=0.1, delta=0.5))
    >>> saw.groupby(cycle).max().to_series().to_dict()
    {-1: 1, 0: 2, 1: 3}
    """
    return _each_sample(data, result, dim, time, part, "stage" if part == "stage" else "cycle")


def phase(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    *,
    dim: Hashable | None = None,
    time: Hashable | None = None,
) -> xr.DataArray:
    """The share of its cycle's duration that has passed at each sample; NaN outside cycles.

    The parameters are those of `label`, but for `part`.

    Examples
    --------
    >>> import xarray as xr, xrcycles
    >>> saw = xr.DataArray([0, 1, 2, 3, 0, 1], dims="time")
    >>> xrcycles.phase(saw, xrcycles.detect(saw, 1, epsilon=0.1, delta=0.5)).values
    array([0.  , 0.25, 0.5 , 0.75,  nan,  nan])
    """
    return _each_sample(data, result, dim, time, "cycle", "phase")


def _each_sample(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    dim: Hashable,
    time: Hashable,
    part: str,
    name: str,
) -> xr.DataArray:
    cuts = cut(data, result, dim, time, True, part)
    arrays = [
        *cuts.arrays(part),
        *([cuts.over_stays(cuts.result["_stay_stage"].variable)] if part == "stage" else []),
    ]
    recording, locate = cuts.recording, partial(_locate, name)
    dims = (*recording.layout.series_dims, recording.layout.dim)
    if recording.lazy:
        chunks, axes = recording.values.chunks[:-1], tuple(range(len(dims)))
        arguments: list[Any] = [like(recording.stamps, chunks), axes]
        for array in arrays:
            arguments += [like(array, chunks[:-1]), (*axes[:-1], len(axes))]
        meta = np.empty((0,) * len(dims), np.float64 if name == "phase" else np.int64)
        values = dask.array.blockwise(locate, axes, *arguments, concatenate=True, meta=meta)
    else:
        values = locate(recording.stamps, *arrays)
    return xr.DataArray(values, recording.coords_along(dims).coords, dims, name)


def _locate(name: str, *arrays: np.ndarray) -> np.ndarray:
    series = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    spread = (np.broadcast_to(array, series + array.shape[-1:]) for array in arrays)
    stamps, start, end, whole, *stages = (
        own.reshape(math.prod(series), own.shape[-1]) for own in spread
    )
    cycle, part = np.full(stamps.shape, -1), np.full(stamps.shape, np.nan)
    _find_cycles(read_only(stamps), read_only(start), read_only(end), read_only(whole), cycle, part)
    if stages:
        cycle = take_rows(with_column(stages[0].astype(np.int64), -1), cycle)
    return (part if name == "phase" else cycle).reshape(series + stamps.shape[-1:])


@allocating_kernel
def _find_cycles(
    stamps: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    whole: np.ndarray,
    cycle: np.ndarray,
    part: np.ndarray,
) -> None:
    for row in range(len(stamps)):
        numbers = np.flatnonzero(whole[row])
        starts, ends, k = start[row][numbers], end[row][numbers], 0
        for i in range(stamps.shape[1] if len(numbers) else 0):
            stamp = stamps[row, i]
            if not starts[k] <= stamp < ends[k]:
                k = max(np.searchsorted(starts, stamp, side="right") - 1, 0)
            if starts[k] <= stamp < ends[k]:
                cycle[row, i] = numbers[k]
                part[row, i] = (stamp - starts[k]) / (ends[k] - starts[k])
