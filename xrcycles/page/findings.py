"""All that a page tells of: the data and what was found in it, with their series in one order."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.analysis.cuts import cut
from xrcycles.core.arrays import medians
from xrcycles.core.wording import option
from xrcycles.files.tables.spellings import OFFSETS
from xrcycles.labelled.marks.owners import labels_along
from xrcycles.labelled.reading.layout import Data
from xrcycles.labelled.reading.recording import Recording, selected_like
from xrcycles.labelled.result.formats import check_result
from xrcycles.labelled.result.schema import RENAMED
from xrcycles.labelled.result.trimming import trimmed
from xrcycles.page.axis import Axis

VERDICTS = ["score", "alarm", "reason", "worst_sensor", "worst_phase", "overdue"]
EVENT_COLUMNS = ["start", "end", "ongoing", "event", "sensor", "n_runs", "change"]
ALL_TIME = (-np.inf, np.inf)


@dataclass(frozen=True)
class Findings:
    recording: Recording
    axis: Axis
    result: xr.Dataset  # With the verdicts of `check`, if it was checked.
    checked: Any  # All that it returned, or None.
    event_table: pd.DataFrame | None
    baseline: Any
    stretch: tuple[float, float]  # On the axis. The page tells of nothing outside it.

    @classmethod
    def of(
        cls,
        data: Data,
        result: xr.Dataset,
        checked: xr.Dataset | None = None,
        events: pd.DataFrame | None = None,
        baseline: Any = None,
        stretch: tuple[Any, Any] | None = None,
    ) -> "Findings":
        offsets = data.encoding.get(OFFSETS, ())
        result = trimmed(selected_like(check_result(result, "status"), data))
        if checked is not None:
            verdicts = selected_like(checked, data)[VERDICTS]
            verdicts = verdicts.isel(cycle=slice(result.sizes["cycle"])).compute()
            result = result.assign(verdicts.drop_vars(["kind", "cycle"], errors="ignore").data_vars)
        if events is not None and not set(EVENT_COLUMNS) <= set(events):
            raise TypeError(f"{option('events')} takes what events() returned.")
        data = selected_like(data, result)
        recording = cut(data, result, None, None, as_state=True).recording
        names = {RENAMED.format(dim): dim for dim in recording.sizes}
        dims = [name if name in result.status.dims else dim for name, dim in names.items()]
        order = {dim: data.indexes[dim] for dim in recording.sizes if dim in result.indexes}
        result = result.transpose(*dims, ...).sel(order)
        axis = Axis(recording.clock, offsets)
        return cls(recording, axis, result, checked, events, baseline, _ends(stretch, axis))

    @property
    def is_checked(self) -> bool:
        return "alarm" in self.result

    @cached_property
    def labels(self) -> list[list[str]]:
        """Of each series."""
        return labels_of(self.recording)

    def position(self, number: int) -> tuple[dict[Hashable, Any], dict[Hashable, Any]]:
        """Of a series, in the data and in the result."""
        index = np.unravel_index(number, self.result.status.shape)
        dims = self.recording.sizes, self.result.status.dims
        in_data, in_result = (dict(zip(own, index, strict=True)) for own in dims)
        return in_data, in_result

    @cached_property
    def starts(self) -> xr.DataArray:
        """Of each cycle, on the axis."""
        times = self.result.recurrence_time
        x = self.axis.of_times(times.values.ravel()).reshape(times.shape)
        return self.result.run_length.copy(data=x[..., : self.result.sizes["cycle"]])

    @cached_property
    def ends(self) -> xr.DataArray:
        """Of each run, on the axis."""
        return self.starts + self.result.run_length * self.axis.per_length

    @cached_property
    def is_shown(self) -> xr.DataArray:
        """Whether each cycle is whole, and its run reaches into the stretch."""
        reaches_in = (self.ends > self.stretch[0]) & (self.starts < self.stretch[1])
        return self.result.cycle_length.notnull() & reaches_in

    @property
    def duty_is_of(self) -> str:
        """Runs that were given say nothing of the time in which there was a log."""
        is_known = self.result.logged_time.notnull().any()
        whole = "the logged time" if is_known else "the cycles' time"
        return whole if self.stretch == ALL_TIME else "the stretch"

    @cached_property
    def totals(self) -> xr.Dataset:
        """Over the series: the figures of the stretch."""
        result, per_length = self.result, self.axis.per_length
        names = {"cycle_length", "run_length", "score", "alarm"}.intersection(result)
        shown = result[list(names)].where(self.is_shown)
        ends = self.ends.where(self.is_shown)
        within = ends.clip(*self.stretch) - self.starts.clip(*self.stretch)
        run_time = within.sum("cycle") / per_length
        period, unexplained = result.period, result.unexplained
        whole_time = result.logged_time.fillna(result.cycle_length.sum("cycle"))
        if self.stretch != ALL_TIME:
            whole_time = xr.full_like(run_time, np.ptp(self.stretch) / per_length)
            period = period.copy(data=medians(shown.cycle_length.values.T).T)
            after = result.unexplained_after.values[..., : result.sizes["cycle"]]
            in_stretch = np.nansum(after, axis=-1, where=self.is_shown.values) / whole_time
            unexplained = in_stretch.where(unexplained.notnull())
        unchecked = shown.run_length * np.nan
        return xr.Dataset(
            {
                "n_cycles": self.is_shown.sum("cycle"),
                "period": period,
                "run_time": run_time,
                "whole_time": whole_time,
                "duty": (run_time / whole_time.where(whole_time > 0)).clip(max=1),
                "last": period.copy(data=np.fmax.reduce(ends.values, -1, initial=np.nan)),
                "confidence": result.confidence,
                "overdue": result.get("overdue", xr.zeros_like(result.running)),
                "unexplained": unexplained.clip(max=1),
                "checked": shown.get("score", unchecked).count("cycle"),
                "alarms": shown.get("alarm", unchecked).sum("cycle"),
            }
        )

    @cached_property
    def events(self) -> pd.DataFrame:
        """Those that reach into the stretch, with times on the axis and their `series`' number."""
        table = self.event_table
        if table is None or table.empty:
            return pd.DataFrame(columns=[*EVENT_COLUMNS, "series"])
        n_labels = list(table).index("start")
        named, own = table.iloc[:, :n_labels].map(str), table.iloc[:, n_labels:].copy()
        for name in ("start", "end"):
            own[name] = self.axis.of_times(pd.Index(own[name]))
        numbers = {tuple(labels): number for number, labels in enumerate(self.labels)}
        cells = named[list(self.result.status.dims)].to_numpy()
        own["series"] = [numbers.get(tuple(labels), -1) for labels in cells]
        start, end = self.stretch
        is_wanted = (own.series >= 0) & (own.end >= start) & (own.start <= end)
        # The data may be a single one of the series that the events are of.
        for dim in {*named} & {*self.result.coords} - {*self.result.status.dims}:
            is_wanted &= named[dim] == str(self.result[dim].values[()])
        return own[is_wanted]


def labels_of(recording: Recording) -> list[list[str]]:
    """Of each series, as a table of marks has them."""
    along = [
        list(map(str, labels_along(recording.coords, *own))) for own in recording.sizes.items()
    ]
    return [
        [labels[k] for labels, k in zip(along, index, strict=True)]
        for index in np.ndindex(*recording.sizes.values())
    ]


def _ends(times: tuple[Any, Any] | None, axis: Axis) -> tuple[float, float]:
    if times is None:
        return ALL_TIME
    start, end = (float(axis.of_times([time])[0]) for time in times)
    if not start < end:
        raise ValueError(
            f"The stretch from {times[0]} to {times[1]} is empty. Give the start first."
        )
    return start, end
