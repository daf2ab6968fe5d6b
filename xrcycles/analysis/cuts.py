"""A result laid over a recording: its boundaries on that recording's clock and series."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.core.settings import Settings
from xrcycles.labelled.cf import with_instances
from xrcycles.labelled.clock import result_clock
from xrcycles.labelled.layout import Data, lay_out
from xrcycles.labelled.recording import Recording, read, selected_like, where_time_is
from xrcycles.labelled.schema import check_result, restored


@dataclass(frozen=True)
class Cuts:
    recording: Recording
    result: xr.Dataset  # In the order of the series, over `_cycle`: the data may have a `cycle`.

    @property
    def n_cycles(self) -> int:
        return self.result.sizes["_cycle"]

    def arrays(self, part: str = "cycle") -> tuple[Any, Any, Any]:
        """The ticks at which each cycle or run starts and ends, and whether it is one."""
        if part not in ("cycle", "run"):
            raise ValueError(f"part={part!r} is unknown. Valid are: 'cycle', 'run'.")
        clock, result, count = self.recording.clock, self.result, self.n_cycles
        ticks = clock.ticks_of(result.recurrence_time.variable)
        ticks = ticks.transpose(..., "_recurrence")
        dims = (*ticks.dims[:-1], "_cycle")
        start, end = (xr.Variable(dims, ticks.data[..., k : k + count]) for k in (0, 1))
        length, run = result.cycle_length.variable, result["_run"].variable
        if part == "run":
            end = _plus(start, run / clock.lengths(1.0)).where(run < length, end)
        spans = start, end, length.notnull()
        start, end, whole = (self.recording.over_series(own, "_cycle") for own in spans)
        return start, end, whole

    @property
    def settings(self) -> Settings:
        """How the data was read when the cycles were found."""
        attrs, clock = self.result.attrs, self.recording.clock
        gap = clock.duration(attrs["max_gap"], "max_gap") if "max_gap" in attrs else None
        return Settings(
            1, scale=None, max_gap=gap, interpolation=attrs.get("interpolation", "linear")
        )


def cut(data: Data, result: xr.Dataset, dim: Hashable, time: Hashable, as_state: bool) -> Cuts:
    """Dimensions that the result lacks are one state, or else series that share its boundaries."""
    result = check_result(result, "recurrence_time", "cycle_length")
    if max(result.sizes.get("recurrence", 0) - 1, 0) != result.sizes.get("cycle"):
        raise ValueError(
            "The result's `recurrence` must be one longer than its `cycle`. Pass it whole, and "
            "select cycles afterwards."
        )
    data, layout = lay_out(data, *where_time_is(data, result, dim, time), None, related=False)
    result = result[["recurrence_time", "cycle_length", "run_length", "kind"]].rename(
        recurrence="_recurrence", cycle="_cycle"
    )
    result = selected_like(restored(result.rename(run_length="_run", kind="_kind"), data), data)

    clocked = () if layout.time is None else data[layout.time].dims
    shared = [name for name in layout.series_dims if name not in (*result.dims, *clocked)]
    recording = read(data, layout.dim, layout.time, shared if as_state else None)
    if result.cycle_length.chunks and not recording.lazy:
        recording = read(data.chunk(), layout.dim, layout.time, shared if as_state else None)
    if recording.clock.kind == "integer":  # Boundaries may fall between its ticks.
        recording = replace(recording, clock=replace(recording.clock, kind="float"))
    elif recording.clock.kind == "calendar":  # The data may start later than the result counts.
        recording = replace(recording, clock=result_clock(result.recurrence_time.variable))
    try:
        recording.clock.ticks(np.empty(0, result.recurrence_time.dtype))
    except TypeError as error:
        raise TypeError(f"The result's times do not fit the data's time axis. {error}") from None
    return Cuts(recording, recording.matched(result, "The result", ("_recurrence", "_cycle")))


def sensors(
    data: xr.Dataset, result: xr.Dataset, dim: Hashable, time: Hashable, only_used: bool = False
) -> Iterator[tuple[xr.DataArray, Hashable, Hashable]]:
    """Each numeric variable of a Dataset, with its time dimension and coordinate.

    With `only_used`, flags and their like are left out, as they are by `detect`.
    """
    data = with_instances(data)
    found_on = where_time_is(data, check_result(result), dim, time)
    used = [name for name in str(result.attrs.get("sensors")).split(", ") if name in data.data_vars]
    joined = dim is None and any(found_on[0] not in data[name].dims for name in used)
    data_on_axis, layout = lay_out(
        data, *((None, None) if joined else found_on), None, related=False
    )
    names = {*layout.variables, *(() if only_used else layout.auxiliary)}
    return (
        (data_on_axis[name], layout.dim, layout.time)
        for name in data_on_axis.data_vars
        if name in names
    )


def _plus(ticks: xr.Variable, length: xr.Variable) -> xr.Variable:
    whole = ticks.dtype.kind == "i"
    return ticks + (length.fillna(0).round().astype(np.int64) if whole else length)
