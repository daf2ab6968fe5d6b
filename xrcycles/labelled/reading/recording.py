"""An xarray object as the arrays that the core takes."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.chunked.graphs import lazily
from xrcycles.core.samples.pace import is_missing
from xrcycles.labelled.reading.clock import Clock, as_array, read_clock
from xrcycles.labelled.reading.layout import Data, Dims, Layout, lay_out, listed, sensor_names
from xrcycles.labelled.reading.values import numbers, unwrapped

Labelled = TypeVar("Labelled", bound=xr.DataArray | xr.Dataset)
SCANNED = 2**22  # Stamps looked through at a time, as a range index may stand for billions.


@dataclass(frozen=True)
class Recording:
    """Series over (*series_dims, time, sensor), in memory or on dask."""

    data: Data
    layout: Layout
    clock: Clock
    times: xr.Variable  # The stamps as given, over (*some series_dims, time).

    @cached_property
    def values(self) -> Any:
        values = state_vectors(self.data, self.layout, self.sizes)
        lazy = self.times.chunks and not isinstance(values, dask.array.Array)
        return dask.array.from_array(values) if lazy else values

    @property
    def lazy(self) -> bool:
        return isinstance(self.values, dask.array.Array)

    @property
    def arrays(self) -> list[xr.DataArray]:
        """Those that hold the sensors."""
        return [self.data[name] for name in self.layout.variables] or [cast(Any, self.data)]

    @property
    def sizes(self) -> dict[Hashable, int]:
        return {dim: self.data.sizes[dim] for dim in self.layout.series_dims}

    @property
    def length(self) -> int:
        return self.data.sizes[self.layout.dim]

    @cached_property
    def stamps(self) -> Any:
        """Ticks over (*series_dims or 1s, time), lazy if the values are."""
        dims = (*self.layout.series_dims, self.layout.dim)
        if self.times.chunks:
            ticks = self.clock.ticks_of(self.times).data
        elif self.lazy:
            chunks = dict(zip(dims, self.values.chunks, strict=False))
            own = tuple(chunks[dim] for dim in self.times.dims)
            ticks = lazily(self.clock.ticks, _held(self.times), own, self.clock.tick_dtype)
        else:
            ticks = self.clock.ticks(self.times)
        return ticks[tuple(slice(None) if dim in self.times.dims else None for dim in dims)]

    @cached_property
    def ends(self) -> tuple[Any, Any] | None:
        """The earliest and latest tick, if they are known without computing."""
        found = []
        for ticks in self.known_ticks():
            found += [ticks.min().item(), ticks.max().item()]
        return (min(found), max(found)) if found else None

    def known_ticks(self) -> Iterator[np.ndarray]:
        """The stamps that are not missing, some at a time; none if they are lazy."""
        for start in range(0, 0 if self.times.chunks else self.length, SCANNED):
            ticks = self.clock.ticks(self.times[..., start : start + SCANNED])
            if len(ticks := ticks[~is_missing(ticks)]):
                yield ticks

    @property
    def span(self) -> float | None:
        return self.ends and float(self.ends[1] - self.ends[0])

    @cached_property
    def coords(self) -> xr.Dataset:
        """The coordinates of the series."""
        return self.coords_along(self.layout.series_dims)

    def coords_along(self, dims: tuple[Hashable, ...]) -> xr.Dataset:
        coords = self.data.coords.to_dataset()
        return coords.drop_dims([dim for dim in coords.dims if dim not in dims])

    def over_series(self, variable: xr.Variable, *own: Hashable) -> Any:
        """The array over (*series_dims or 1s, *own), in memory unless the values are lazy."""
        dims = (*self.layout.series_dims, *own)
        spread = variable.set_dims(dims).transpose(*dims)
        return spread.data if self.lazy else spread.values

    def matched(self, other: Any, name: str, own: tuple[Hashable, ...] = ()) -> Any:
        """A DataArray or Dataset reordered to these series' labels; it may add the dims `own`."""
        valid = (*self.layout.series_dims, *own)
        for dim in other.dims:
            if dim not in valid:
                raise ValueError(
                    f"{name} has the dimension {dim!r}. Valid here are: {listed(valid)}. "
                    "Select one of its values first."
                )
            if dim in other.indexes and dim in self.data.indexes and dim != self.layout.dim:
                theirs, ours = other.indexes[dim], self.data.indexes[dim]
                if not theirs.equals(ours):
                    if (
                        not theirs.is_unique
                        or (found := theirs.get_indexer(ours)).min(initial=0) < 0
                    ):
                        raise ValueError(
                            f"{name} must have each label of {dim!r} once, but does not. "
                            "Select the same ones in both."
                        )
                    other = other.isel({dim: found})
            elif dim in self.data.dims and other.sizes[dim] != self.data.sizes[dim]:
                raise ValueError(
                    f"{name} has {other.sizes[dim]} values along {dim!r}, but the data has "
                    f"{self.data.sizes[dim]}. Select the same ones in both."
                )
        return other


def read(
    data: Data, dim: Hashable, time: Hashable, state_dim: Dims, between_samples: bool = True
) -> Recording:
    data, layout = lay_out(data, dim, time, state_dim)
    if layout.time is None:
        times: xr.Variable = xr.IndexVariable(layout.dim, pd.RangeIndex(data.sizes[layout.dim]))
    else:
        times = unwrapped(data[layout.time].variable)
        if times.ndim > 1:
            times = times.transpose(*layout.series_dims, layout.dim, missing_dims="ignore")
    clock = read_clock(times, layout.time, between_samples or _repeats_seconds(times))
    return Recording(data, layout, clock, times)


def _held(times: xr.Variable) -> Any:
    """The stamps as an array, unless they are a range or on disk, and so take no memory yet."""
    if isinstance(times, xr.IndexVariable):
        return times if isinstance(times.to_index(), pd.RangeIndex) else as_array(times)
    # Two looks at an array in memory see the same bytes, and two reads of a file do not.
    corner = (slice(1),) * times.ndim
    in_memory = np.shares_memory(times[corner].values, times[corner].values)
    return as_array(times) if in_memory else times


def _repeats_seconds(times: xr.Variable) -> bool:
    """Samples that share a second are spread over it."""
    if not str(times.dtype).endswith("[s]") or times.chunks:
        return False
    return bool((times.values[..., 1:] == times.values[..., :-1]).any())


def state_vectors(data: Data, layout: Layout, sizes: dict[Hashable, int]) -> Any:
    """The values over (*series_dims, time, sensor); a view wherever that is possible."""
    arrays = [data[name] for name in layout.variables] if layout.variables else [data]
    parts = []
    for array in arrays:
        variable = numbers(array.variable, array.name)
        state = {dim: variable.sizes[dim] for dim in layout.state_dims if dim in variable.dims}
        order = sizes | {layout.dim: variable.sizes[layout.dim]} | state
        if len(state) > 1 and variable.chunks:
            variable = variable.chunk(dict.fromkeys(state, -1))
        values = variable.set_dims(order).transpose(*order).data
        sensors = math.prod(state.values())
        parts.append(
            values.reshape(*values.shape[: len(sizes) + 1], sensors) if state else values[..., None]
        )
    if len(parts) == 1:
        return parts[0]
    # Sensor after sensor is the faster copy, and the kernels take either layout.
    join = (
        dask.array.concatenate if any(hasattr(part, "dask") for part in parts) else np.concatenate
    )
    return join([part.swapaxes(-1, -2) for part in parts], axis=-2).swapaxes(-1, -2)


def selected_like(whole: Labelled, part: Data) -> Labelled:
    """The series of which `part` has a single one selected."""
    single = [name for name in whole.indexes if name in part.coords and not part[name].ndim]
    return cast(Labelled, whole.sel({name: part[name].values for name in single}))


def where_time_is(
    data: Data, result: xr.Dataset, dim: Hashable, time: Hashable
) -> tuple[Hashable, Hashable]:
    """Unless they are given, the dimension and coordinate that the result was found on."""
    if dim is None and time is None and result.attrs.get("dim") in getattr(data, "dims", ()):
        names = data.variables if isinstance(data, xr.Dataset) else data.coords
        sensors = sensor_names(data) if isinstance(data, xr.Dataset) else []
        if sensors and not any(result.attrs["dim"] in data[name].dims for name in sensors):
            return None, None  # The runs are those of a state with stamps of its own.
        time = result.attrs.get("time")
        return result.attrs["dim"], time if time in names else None
    return dim, time
