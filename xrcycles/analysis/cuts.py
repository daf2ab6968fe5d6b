"""A result laid over a recording: its boundaries on that recording's clock and series."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from xrcycles.core.settings import Settings
from xrcycles.labelled.clock import result_clock
from xrcycles.labelled.layout import Data, lay_out
from xrcycles.labelled.recording import Recording, read
from xrcycles.labelled.schema import RENAMED, RESERVED, check_result

Labelled = TypeVar("Labelled", bound=xr.DataArray | xr.Dataset)


@dataclass(frozen=True)
class Cuts:
    recording: Recording
    result: xr.Dataset  # In the order of the series, over `_cycle`: the data may have a `cycle`.

    @property
    def n_cycles(self) -> int:
        return self.result.sizes["_cycle"]

    @property
    def arrays(self) -> tuple[Any, Any, Any]:
        """The ticks at which each cycle starts and ends, and whether it is one, over the series."""
        ticks = self.recording.clock.ticks_of(self.result.recurrence_time.variable)
        ends = (ticks.isel(_recurrence=slice(k, k + self.n_cycles)) for k in (0, 1))
        start, end = (self.recording.over_series(own, "_recurrence") for own in ends)
        whole = self.result.cycle_length.variable.notnull()
        return start, end, self.recording.over_series(whole, "_cycle")

    @property
    def settings(self) -> Settings:
        """How the data was read when the cycles were found."""
        attrs, clock = self.result.attrs, self.recording.clock
        gap = clock.duration(attrs["max_gap"], "max_gap") if "max_gap" in attrs else None
        return Settings(scale=None, max_gap=gap, interpolation=attrs.get("interpolation", "linear"))


def cut(data: Data, result: xr.Dataset, dim: Hashable, time: Hashable, as_state: bool) -> Cuts:
    """Dimensions that the result lacks are one state, or else series that share its boundaries."""
    result = check_result(result, "recurrence_time", "cycle_length")
    if max(result.sizes.get("recurrence", 0) - 1, 0) != result.sizes.get("cycle"):
        raise ValueError(
            "The result's `recurrence` must be one longer than its `cycle`. Pass it whole, and "
            "select cycles afterwards."
        )
    data, layout = lay_out(data, *where_time_is(data, result, dim, time), None)
    result = result[["recurrence_time", "cycle_length"]].rename(
        recurrence="_recurrence", cycle="_cycle"
    )
    renamed = {RENAMED.format(name): name for name in RESERVED}
    restored = {new: renamed[new] for new in renamed if new in result.dims and new not in data.dims}
    result = selected_like(result.rename(restored), data)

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
        time = result.attrs.get("time")
        return result.attrs["dim"], time if time in names else None
    return dim, time
