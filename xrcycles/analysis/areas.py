"""The integral of one sensor over another in each cycle: the area of the loop that they trace."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xrcycles.analysis.cuts import Cuts
from xrcycles.core.arrays import running_total
from xrcycles.core.samples.sampling import Batch
from xrcycles.labelled.reading.recording import read
from xrcycles.labelled.reading.values import numbers

PAIR = "_pair"


def paired(cuts: Cuts, against: Any) -> Any:
    """The recording of a DataArray, with the values of `against` as a second sensor."""
    (array,), layout = cuts.recording.arrays, cuts.recording.layout
    if not isinstance(against, xr.DataArray) or not {layout.dim} <= {*against.dims} <= {
        *array.dims
    }:
        raise ValueError(
            f"against must be a DataArray over {layout.dim!r}, with no dimension that the data "
            "lacks; or the name of a variable of a Dataset. Select one sensor, such as the travel."
        )
    if any(against.sizes[dim] != array.sizes[dim] for dim in against.dims) or not _same_labels(
        array, against
    ):
        raise ValueError(
            "against must have the data's stamps and series. Put both on one axis first, as with "
            "xarray.align(data, against, join='outer')."
        )
    both = [numbers(own.variable, own.name).set_dims(dict(array.sizes)) for own in (array, against)]
    pair = xr.DataArray(xr.Variable.concat(both, PAIR), array.coords)
    return replace(read(pair, layout.dim, layout.time, [PAIR]), clock=cuts.recording.clock)


def _same_labels(array: xr.DataArray, other: xr.DataArray) -> bool:
    shared: set[Hashable] = {*array.indexes} & {*other.indexes}
    return all(array.indexes[dim].equals(other.indexes[dim]) for dim in shared)


class Areas(NamedTuple):
    """By the trapezoid rule; or with held values, each step of x at the value before it."""

    hold: bool
    width: int = 1
    margin: float = 0.0

    def of(
        self, batch: Batch, start: np.ndarray, end: np.ndarray, within: np.ndarray
    ) -> np.ndarray:
        out = np.full((*start.shape, self.width), np.nan)
        for row in np.flatnonzero(batch.size > 1).tolist():
            series = batch.series(row, self.hold)
            begin, stop = edges = np.clip([start[row], end[row]], *within)
            (first, last), (unknown, all_unknown) = self._until(series.times, series.values, edges)
            is_logged = (begin < np.minimum(stop, series.times[-1])) & (stop > series.times[0])
            out[row, :, 0] = np.where(is_logged & (all_unknown == unknown), last - first, np.nan)
        return out

    def _until(
        self, times: np.ndarray, values: np.ndarray, edges: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The integral up to each edge, and how many steps until then have no value."""
        y, x = values.T.astype(float)
        dy, dx = np.diff(y), np.diff(x)
        row = (times.searchsorted(edges, "right") - 1).clip(0, len(dx) - 1)
        way = ((edges - times[row]) / np.diff(times)[row]).clip(0, 1)
        if self.hold:
            dy, way = 0 * dy, np.floor(way)
        steps = (y[:-1] + dy / 2) * dx
        part = (y[row] + way * dy[row] / 2) * way * dx[row]
        return running_total(np.nan_to_num(steps))[row] + part, np.isnan(steps).cumsum()[row]

    def combine(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(earlier), later, earlier + np.nan_to_num(later))
