"""Each cycle on a common grid of phases."""

import math
from collections.abc import Hashable, Iterator
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from xrcycles.analysis.cuts import Cuts, cut, sensors
from xrcycles.analysis.measures import measured
from xrcycles.analysis.stages import by_stage
from xrcycles.core.jit import kernel, read_only, standard_if_small
from xrcycles.core.samples.sampling import Batch
from xrcycles.core.surrogates.distance import seek
from xrcycles.labelled.options import check_count
from xrcycles.labelled.result.schema import renaming, storable, with_new_names

Foldable = TypeVar("Foldable", xr.DataArray, xr.Dataset)
MOST_PHASES = 10**6


def fold(
    data: Foldable,
    result: xr.Dataset,
    n_phase: int = 100,
    *,
    part: Literal["cycle", "run", "stage"] = "cycle",
    dim: Hashable | None = None,
    time: Hashable | None = None,
) -> Foldable:
    """Turn time into (cycle, phase), by interpolating each cycle at evenly spaced phases.

    Parameters
    ----------
    data
        Any data on the clock that the result was found on. Of a Dataset, each numeric variable
        along time is folded.
    result
        What `detect` returned. Trim a lazy one first, or its spare room is folded too.
    n_phase
        The phases are 0, 1 / n_phase, and so on.
    part
        ``"run"`` leaves out the wait at the end of each cycle. ``"stage"`` folds each stage by
        itself, over (cycle, stage, phase); of one that recurs in a run, the first stay.
    dim, time
        As in `detect`. By default those that the result was found on.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        NaN in outages and in the padding. Where kinds have names, those are the coordinate
        ``kind``. It is lazy if `data` or `result` is.

    Examples
    --------
    >>> import xarray as xr, xrcycles
    >>> saw = xr.DataArray([0, 1, 2, 0, 2, 4, 0], dims="time")
    >>> xrcycles.fold(saw, xrcycles.detect(saw, 1, epsilon=0.1, delta=0.3), n_phase=2).values
    array([[0. , 1.5],
           [0. , 3. ]])
    """
    if isinstance(data, xr.Dataset):
        folded = {
            own.name: fold(own, result, n_phase, part=part, dim=d, time=t)
            for own, d, t in sensors(data, result, dim, time)
        }
        return xr.Dataset(folded, attrs=data.attrs)
    cuts, n_phase = cut(data, result, dim, time, False, part), check_phases(n_phase)
    values = measured(Phases(cuts.settings.hold, n_phase), cuts, part)
    if part == "stage":
        folded = by_cycle(cuts, by_stage(values, cuts, _first_stay), data, "stage", "phase")
    else:
        folded = by_cycle(cuts, values, data, "phase")
    attrs = {name: data.attrs[name] for name in ("units", "long_name") if name in data.attrs}
    attrs |= {"part": part} if part == "run" else {}  # For `deviation`, as a baseline.
    return (
        folded.assign_coords(phase=np.arange(n_phase) / n_phase)
        .assign_attrs(attrs)
        .rename(data.name)
    )


def check_phases(n_phase: int) -> int:
    if check_count(n_phase, "n_phase") > MOST_PHASES:
        raise ValueError(f"n_phase={n_phase:,} exceeds the limit of {MOST_PHASES:,}. Use fewer.")
    return int(n_phase)


def by_cycle(cuts: Cuts, values: object, data: xr.DataArray | None, *extra: str) -> xr.DataArray:
    """Values over (*series, cycle, *extra), with `cycle` where the `data`, if given, has time."""
    layout, coords = cuts.recording.layout, cuts.recording.coords
    names = renaming(coords, layout.series_dims, extra)
    dims = [*(names.get(name, name) for name in layout.series_dims), "cycle", *extra]
    order = [
        new
        for name in (() if data is None else data.dims)
        for new in (("cycle", *extra) if name == layout.dim else (names.get(name, name),))
    ]
    coords = with_new_names(coords, names).assign_coords(cycle=np.arange(cuts.n_cycles))
    if "stage" in extra:
        coords = coords.assign_coords(stage=cuts.names.coords["stage"])
    if cuts.names.kinds is not None:
        kinds = _kind_names(cuts.result["_kind"].variable, cuts.names.kinds)
        own = [names.get(dim, "cycle" if dim == "_cycle" else dim) for dim in kinds.dims]
        coords = coords.assign_coords(
            storable(xr.Dataset(coords={"kind": (own, kinds.data)}), {}).coords
        )
    return xr.DataArray(values, coords.coords, dims).transpose(*order, ...)


def by_sensor(cuts: Cuts, values: Any) -> Iterator[xr.DataArray]:
    """Values over (*series, cycle, sensor), laid out as each of the recording's variables is."""
    layout, first = cuts.recording.layout, 0
    for array in cuts.recording.arrays:
        state = {dim: array.sizes[dim] for dim in layout.state_dims if dim in array.dims}
        count = math.prod(state.values())
        some = values[..., first : first + count].reshape(*values.shape[:-1], *state.values())
        first += count
        names = renaming(array, layout.series_dims)
        labelled = by_cycle(cuts, some, None, *(str(names.get(dim, dim)) for dim in state))
        coords = array.coords.to_dataset()
        coords = coords.drop_dims([dim for dim in coords.dims if dim not in state])
        coords = coords.drop_vars([name for name in coords.coords if not coords[name].ndim])
        order = ["cycle" if dim == layout.dim else names.get(dim, dim) for dim in array.dims]
        yield labelled.assign_coords(coords.rename(renaming(coords)).coords).transpose(..., *order)


def _kind_names(numbers: xr.Variable, names: np.ndarray) -> xr.Variable:
    """What is no cycle has the name "", or -1 among numbers."""
    known = np.append(names, -1) if names.dtype.kind in "iuf" else np.array([*names, ""], str)
    return xr.apply_ufunc(known.take, numbers, dask="parallelized", output_dtypes=[known.dtype])


def _first_stay(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(earlier).all(axis=-1, keepdims=True), later, earlier)


class Phases(NamedTuple):
    """The measure that reads each cycle at `width` even phases."""

    hold: bool
    width: int
    margin: float = 0.0

    def of(
        self, batch: Batch, start: np.ndarray, end: np.ndarray, within: np.ndarray
    ) -> np.ndarray:
        out = np.full((*start.shape, self.width), np.nan)
        values = read_only(standard_if_small(batch.values[..., 0]))
        series = read_only(batch.times), values, batch.size, batch.pace.gap
        _read_phases(*series, self.hold, start, end, within, out)
        return out

    def combine(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(earlier), later, earlier)


@kernel
def _read_phases(
    times: np.ndarray,
    values: np.ndarray,
    size: np.ndarray,
    gap: np.ndarray,
    hold: bool,
    start: np.ndarray,
    end: np.ndarray,
    within: np.ndarray,
    out: np.ndarray,
) -> None:
    for row in range(len(out)):
        t, x, i = times[min(row, len(times) - 1), : size[row]], values[row], 0
        for cycle in range(out.shape[1] if len(t) else 0):
            step = (end[row, cycle] - start[row, cycle]) / out.shape[2]
            for k in range(out.shape[2] if step > 0 else 0):
                time = start[row, cycle] + k * step
                if max(t[0], within[0]) <= time < within[1]:
                    i, way = seek(t, i, time, 0.0, gap[row], hold)
                    out[row, cycle, k] = x[i] + way * (x[i + (way > 0)] - np.float64(x[i]))
