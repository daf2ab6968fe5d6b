"""The times of a table's rows: where the user says they are, or else wherever they seem to be."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xrcycles.core.wording import option
from xrcycles.files.tables.frames import Table
from xrcycles.files.tables.times import TIME_NAME, Times, find_times, holds_stamps
from xrcycles.labelled.reading import clock
from xrcycles.labelled.reading.layout import listed


class Timing(NamedTuple):
    """The options of `open_table` that say where the times are."""

    time: str | Sequence[str] | None = None
    unit: str | None = None
    form: str | None = None
    dayfirst: bool | None = None

    @property
    def names(self) -> list[str]:
        return [self.time] if isinstance(self.time, str) else list(self.time or ())


def on_their_clocks(table: Table, timing: Timing) -> list[tuple[Table, Times]]:
    """Groups of as many columns that each begin with a clock which only goes forward; or none."""
    frame, names = table.frame, list(table.frame)
    stem = re.sub(r"\.\d+$", "", names[0]) if names else ""
    clocks = [
        position
        for position, name in enumerate(names)
        if TIME_NAME.search(name)
        or name.startswith(f"{stem}.")
        or name == stem
        or holds_stamps(frame[name])
    ]
    size = clocks[1] if len(clocks) > 1 else 0
    if size < 2 or len(names) % size or clocks != list(range(0, len(names), size)):
        return []
    parts = []
    for first in clocks:
        part = table._replace(frame=frame[names[first : first + size]].dropna(how="all"))
        try:
            times = times_of(part, timing._replace(time=names[first]))
        except ValueError:
            return []
        if not times or not pd.Index(times.values).dropna().is_monotonic_increasing:
            return []
        parts.append((part, times))
    kinds = {(times.values.dtype.kind == "M", times.unit) for _, times in parts}
    return parts if len(kinds) == 1 and _named_alike(names, size) else []


def _named_alike(names: list[str], size: int) -> bool:
    """Whether the clocks differ only by a number, or by words that their sensors have too."""

    def words(name: str) -> set[str]:
        return set(re.findall(r"[^\W\d_]+", name.lower()))

    groups = (names[first : first + size] for first in range(0, len(names), size))
    rests = [(words(clock), words(" ".join(sensors))) for clock, *sensors in groups]
    common = set.intersection(*(of_clock for of_clock, _ in rests))
    return all(of_clock - common <= of_sensors for of_clock, of_sensors in rests)


def times_of(table: Table, timing: Timing) -> Times | None:
    frame, names, (_, unit, form, dayfirst) = table.frame, timing.names, timing
    if unknown := [name for name in names if name not in frame]:
        raise ValueError(f"It has no column {unknown[0]!r}. Valid are: {listed(frame)}.")
    if form:
        if not names:
            raise ValueError(
                f"A {option('time_format')} needs the column that it is for, as {option('time')}."
            )
        first, *others = (frame[name].astype("string") for name in names)
        joined = first.str.cat(others, sep=" ") if others else first
        found = pd.to_datetime(joined, format=form, utc=True, errors="coerce").dt.tz_localize(None)
        if found.isna().all():
            raise ValueError(
                f"{joined.iloc[0]!r} does not fit the {option('time_format')} {form!r}."
            )
        return Times(found.to_numpy(), names, zone="UTC" if "%z" in form.lower() else None)
    own = clock.time_unit(unit or "")
    units = (
        table.units | dict.fromkeys(names or filter(TIME_NAME.search, frame), own)
        if own
        else table.units
    )
    times = find_times(
        frame[names] if names else frame, units, table.decimal, dayfirst, bool(names)
    )
    if names and not times:
        raise ValueError(
            f"{listed(names)} holds no times that can be read. Give its {option('time_format')}."
        )
    if times and (times.unit or times.values.dtype.kind == "M"):
        return times
    step = table.step
    if unit:
        step = clock.Clock("date", "s").duration(f"1{own}" if own else unit, "time_unit")
    if step and times and not unit and (scale := _unit_by_step(times.values, step)):
        return Times(times.values * scale, times.columns, "s")
    counts = not times or (np.diff(times.values) == 1).all()
    if step and (unit or counts):
        counted = times if times else Times.of_rows(frame)
        return Times(counted.values * step, counted.columns, "s")
    return times


def _unit_by_step(values: np.ndarray, step: float) -> float | None:
    """The seconds in the unit of times, if in some unit they advance by the stated step."""
    usual = np.nanmedian(np.diff(values)) if len(values) > 1 else np.nan
    return next((x for x in clock.SECONDS.values() if abs(usual * x / step - 1) < 0.01), None)
