"""The persistence diagram of labelled scalar series."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from xrcycles.chunked import plans
from xrcycles.chunked.graphs import unpack
from xrcycles.core.arrays import padded
from xrcycles.core.diagram.persistence import Diagram, diagrams
from xrcycles.labelled.options import check_count
from xrcycles.labelled.reading.layout import lay_out, listed
from xrcycles.labelled.reading.values import numbers
from xrcycles.labelled.result.schema import renaming, storable, with_new_names

FIELDS = {"birth": float, "death": float, "birth_index": np.int64, "death_index": np.int64}


def diagram(series: xr.DataArray, dim: Hashable, max_pairs: int | None) -> xr.Dataset:
    if not isinstance(series, xr.DataArray):
        raise TypeError(
            f"Expected a DataArray, not {type(series).__name__}. Select one variable, or wrap an "
            "array with xarray.DataArray(x)."
        )
    if dim is None:
        dim = "lag" if "lag" in series.dims else lay_out(series, None, None, None)[1].dim
    if dim not in series.dims:
        raise ValueError(f"dim={dim!r} is not a dimension. Valid are: {listed(series.dims)}.")
    variable = numbers(series.variable, series.name).transpose(..., dim)
    size = (series.sizes[dim] + 1) // 2
    size = size if max_pairs is None else min(check_count(max_pairs, "max_pairs"), size)
    no_stamps = np.zeros((1,) * variable.ndim)
    found = plans.run(partial(_of_rows, size), no_stamps, variable.data[..., None])

    coords = series.coords.to_dataset().drop_dims([dim], errors="ignore")
    names = renaming(coords, variable.dims[:-1])
    dims = [*(names.get(name, name) for name in variable.dims[:-1]), "pair"]
    result = xr.Dataset()
    for name, dtype in FIELDS.items():
        take = partial(_field, name)
        result[name] = (
            dims,
            unpack(found, take, dtype, size) if variable.chunks else getattr(found, name),
        )
    return result.assign_coords(storable(with_new_names(coords, names), result.chunksizes).coords)


def _of_rows(keep: int, stamps: np.ndarray, values: np.ndarray) -> Diagram:
    return diagrams(values[..., 0].astype(float, copy=False), keep)


def _field(name: str, found: Diagram, part: slice) -> np.ndarray:
    return padded(getattr(found, name)[..., part], part.stop - part.start)
