"""A result laid over a recording: its boundaries on that recording's clock and series."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.core.settings import Settings
from xrcycles.labelled.reading.cf import with_instances
from xrcycles.labelled.reading.clock import result_clock
from xrcycles.labelled.reading.layout import Data, lay_out, listed
from xrcycles.labelled.reading.recording import Recording, read, selected_like, where_time_is
from xrcycles.labelled.result.formats import check_result
from xrcycles.labelled.result.schema import Names, check_stages, restored

PARTS = ("cycle", "run", "stage")


@dataclass(frozen=True)
class Cuts:
    recording: Recording
    result: xr.Dataset  # In the order of the series, over `_cycle`: the data may have a `cycle`.
    names: Names

    @property
    def n_cycles(self) -> int:
        return self.result.sizes["_cycle"]

    def count(self, part: str) -> int:
        """Of the stretches that `arrays` gives for a series."""
        return self.n_cycles * (self.result.sizes["_stay"] if part == "stage" else 1)

    def arrays(self, part: str = "cycle") -> tuple[Any, Any, Any]:
        """The ticks at which each cycle, run or stay starts and ends, and whether it is one."""
        clock, result, count = self.recording.clock, self.result, self.n_cycles
        if part == "stage":
            start, length = (
                clock.ticks_of(result["_stay_start"].variable),
                result["_stay_length"].variable,
            )
            stays = start, _plus(start, length / clock.lengths(1.0)), length.notnull()
            start, end, whole = map(self.over_stays, stays)
            return start, end, whole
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

    def over_stays(self, variable: xr.Variable) -> Any:
        """Over (*series or 1s, stay): those of each cycle after the last one's."""
        values = self.recording.over_series(variable, "_cycle", "_stay")
        return values.reshape(*values.shape[:-2], self.count("stage"))

    @property
    def settings(self) -> Settings:
        """How the data was read when the cycles were found."""
        attrs, clock = self.result.attrs, self.recording.clock
        gap = clock.duration(attrs["max_gap"], "max_gap") if "max_gap" in attrs else None
        return Settings(
            1, scale=None, max_gap=gap, interpolation=attrs.get("interpolation", "linear")
        )


def cut(
    data: Data,
    result: xr.Dataset,
    dim: Hashable,
    time: Hashable,
    as_state: bool | tuple[Hashable, ...],
    part: str = "cycle",
) -> Cuts:
    """Dimensions that the result lacks are one state, or else series that share its boundaries.

    `as_state` says which: all are the state, none, or those named.
    """
    result = check_result(result, "recurrence_time", "cycle_length")
    if part not in PARTS:
        raise ValueError(f"part={part!r} is unknown. Valid are: {listed(PARTS)}.")
    if max(result.sizes.get("recurrence", 0) - 1, 0) != result.sizes.get("cycle"):
        raise ValueError(
            "The result's `recurrence` must be one longer than its `cycle`. Pass it whole, and "
            "select cycles afterwards."
        )
    data, layout = lay_out(data, *where_time_is(data, result, dim, time), None, related=False)
    names, private = Names.of(result), {"run_length": "_run", "kind": "_kind"}
    private |= {"logged_before": "_logged_before", "logged_after": "_logged_after"}
    private |= {"unexplained_after": "_unexplained"}
    dims = {"recurrence": "_recurrence", "cycle": "_cycle"}
    if names.stages is not None:
        private, dims = private | {"stage_length": "_stage_length"}, dims | {"stage": "_stage"}
    if part == "stage":
        check_stages(result)
        private |= {name: f"_{name}" for name in ("stay_start", "stay_length", "stay_stage")}
        dims |= {"stay": "_stay"}
    result = result[["recurrence_time", "cycle_length", *private]].rename(private | dims)
    result = selected_like(restored(result, data), data)

    clocked = () if layout.time is None else data[layout.time].dims
    shared = [name for name in layout.series_dims if name not in (*result.dims, *clocked)]
    state = list(as_state) if isinstance(as_state, tuple) else shared if as_state else []
    if apart := [name for name in state if name in result.dims]:
        raise ValueError(
            f"The result has cycles for each {apart[0]!r} apart, so that is no state_dim. Omit "
            f"it, or detect with state_dim={apart[0]!r}."
        )
    recording = read(data, layout.dim, layout.time, state)
    if result.cycle_length.chunks and not recording.lazy:
        recording = read(data.chunk(), layout.dim, layout.time, state)
    if recording.clock.kind == "integer":  # Boundaries may fall between its ticks.
        recording = replace(recording, clock=replace(recording.clock, kind="float"))
    elif recording.clock.kind == "calendar":  # The data may start later than the result counts.
        recording = replace(recording, clock=result_clock(result.recurrence_time.variable))
    try:
        recording.clock.ticks(np.empty(0, result.recurrence_time.dtype))
    except TypeError as error:
        raise TypeError(f"The result's times do not fit the data's time axis. {error}") from None
    return Cuts(recording, recording.matched(result, "The result", tuple(dims.values())), names)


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
    """Rounding errors fall short, so that a sample at the end is never taken in."""
    if ticks.dtype.kind == "i":
        return ticks + length.fillna(0).round().astype(np.int64)
    end = ticks + length
    return end.where((end - ticks == length) & (length % 1 == 0), end - 4e-16 * (abs(end) + length))
