"""Compute a result without ever holding all of its padding."""

import warnings

import dask
import dask.array
import numpy as np
import xarray as xr

from xrcycles.core.arrays import padded
from xrcycles.labelled.result.encoding import with_encoding
from xrcycles.labelled.result.formats import check_result
from xrcycles.labelled.result.results import (
    RIVALLED,
    TRUNCATED,
    UNEXPLAINED,
    trimmed_sizes,
    warn_if_rivalled,
    warn_if_truncated,
    warn_if_unexplained,
)
from xrcycles.labelled.result.schema import entries, without_spare_stages

COUNTED_BY = {"recurrence": "n_recurrences", "cycle": "n_recurrences", "pair": "n_pairs"}


def trimmed(result: xr.Dataset) -> xr.Dataset:
    result = check_result(result, "n_recurrences", "n_pairs", "status")
    along = {name: entry.along for name, entry in entries(result).items()}
    lazy = {
        name: _cut_blocks(result[name].variable, result[COUNTED_BY[extra]].variable, extra)
        for name, extra in along.items()
        if extra and result[name].chunks and extra in result[name].dims
    }
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", f".*({TRUNCATED}|{UNEXPLAINED}|{RIVALLED})"
        )  # Said once, below.
        rest, *arrays = _compute(result.drop_vars(lazy), list(lazy.values()))
    warn_if_truncated(rest.status.values, rest.n_recurrences.values)
    if (
        {"unexplained", "rival_period", "period"} <= set(result)
        and result.unexplained.chunks is not None
        and not result.unexplained.encoding
    ):
        warn_if_unexplained(rest.unexplained.values)  # That of a stored result has been given.
        warn_if_rivalled(
            rest.period.values, rest.rival_period.values, rest.period.attrs.get("units")
        )
    room = (result.sizes.get(dim, 0) for dim in ("recurrence", "pair"))
    sizes = trimmed_sizes(rest.n_recurrences.values, rest.n_pairs.values, *room)
    rest = rest.isel({dim: slice(size) for dim, size in sizes.items()}, missing_dims="ignore")
    for name, blocks in zip(lazy, arrays, strict=True):
        extra = str(along[name])
        size = min(sizes[extra], result.sizes[extra])
        for index in np.ndindex(blocks.shape[:-1]):
            blocks[(*index, 0)] = padded(np.concatenate(list(blocks[index]), axis=-1), size)
        blocks = blocks[..., :1]
        dims = [*(dim for dim in result[name].dims if dim != extra), extra]
        whole = xr.Variable(dims, np.block(blocks.tolist()), result[name].attrs)
        rest[name] = whole.transpose(*result[name].dims)
    # The chunk sizes of a store are those of the padded shape.
    rest = rest[list(result.data_vars)].assign_coords(rest.coords).drop_encoding()
    return with_encoding(without_spare_stages(rest))


def _cut_blocks(variable: xr.Variable, count: xr.Variable, extra: str) -> dask.array.Array:
    """An array with one element for each block: that block, cut to its own longest series."""
    variable = variable.transpose(..., extra)
    others = variable.dims[:-1]
    count = count.set_dims(dict(zip(others, variable.shape, strict=False))).transpose(*others)
    counts = dask.array.asarray(count.data).rechunk(variable.data.chunks[:-1])
    axes, meta = tuple(range(variable.ndim)), np.empty((0,) * variable.ndim, object)
    starts = dask.array.from_array(np.cumsum([0, *variable.data.chunks[-1][:-1]]), 1)
    return dask.array.blockwise(
        _cut, axes, variable.data, axes, counts, axes[:-1], starts, axes[-1:],
        adjust_chunks=dict.fromkeys(axes, 1), meta=meta, align_arrays=False,
    )  # fmt: skip


def _cut(block: np.ndarray, count: np.ndarray, start: np.ndarray) -> np.ndarray:
    box = np.empty((1,) * block.ndim, object)
    box[(0,) * block.ndim] = block[..., : max(int(np.max(count, initial=0) - start[0]), 0)].copy()
    return box


def _compute(rest: xr.Dataset, arrays: list[dask.array.Array]) -> list:
    """All in one run, so that the cycles are detected once."""
    lazy = {
        name: variable.data
        for name, variable in rest.variables.items()
        if variable.chunks is not None
    }
    computed = dask.compute(*lazy.values(), *arrays)
    rest = rest.copy()
    for name, values in zip(lazy, computed, strict=False):
        rest.variables[name].data = np.asarray(values)
    return [rest.load(), *computed[len(lazy) :]]
