"""Which clock each of an instrument's channels is on: its own, or a channel of times."""

import warnings
from collections.abc import Sequence

import pandas as pd

from xrcycles.core.wording import option
from xrcycles.files.tables.frames import Table
from xrcycles.files.tables.instruments.channels import (
    Channel,
    as_table,
    from_date,
    own_times,
    warn_left_out,
    with_unique_names,
)
from xrcycles.files.tables.times import Times
from xrcycles.files.tables.timing import Timing, times_of
from xrcycles.labelled.reading.layout import listed

SAME_LENGTH = 0.01  # Channels that were written together differ by this share, or by one sample.

Timed = tuple[Table, Times | None]


def tables_of(channels: list[Channel], timing: Timing) -> Sequence[Timed]:
    """A table for each clock. A channel that is named as the time is that of its whole group."""
    channels, names = with_unique_names(channels), timing.names
    if unknown := set(names) - {channel.name for channel in channels}:
        valid = listed(channel.name for channel in channels)
        raise ValueError(f"It has no channel {unknown.pop()!r}. Valid are: {valid}.")
    retimed = {channel.group for channel in channels if channel.name in names}
    clocked = [x for x in channels if x.seconds is not None and x.group not in retimed]
    plain = [x for x in channels if x.seconds is None or x.group in retimed]
    if timing.unit and not plain:
        warnings.warn(f"It states its times, so {option('time_unit')} has no effect.", stacklevel=2)

    parts = _on_channels_of_times(plain, timing)
    timed = own_times(clocked) + [(table, times) for table, times in parts if times]
    if not timed:
        return parts
    untimed = [name for table, times in parts if not times for name in table.frame]
    warn_left_out(untimed, "without times")
    return _on_one_kind_of_clock(timed)


def _fit(length: int, other: int) -> bool:
    return abs(length - other) <= max(SAME_LENGTH * length, 1)


def _on_channels_of_times(channels: list[Channel], timing: Timing) -> list[Timed]:
    """Times in a group of their own serve the groups that have none."""

    def timed(together: list[Channel]) -> Timed:
        table = as_table(together)
        has_named = set(timing.names) <= set(table.frame)
        return table, times_of(
            table, timing if has_named else timing._replace(time=None, form=None)
        )

    groups: list[list[Channel]] = []
    for channel in channels:
        alike = (x for x in groups if x[0].group == channel.group)
        if together := next(
            (x for x in alike if _fit(len(x[0].values), len(channel.values))), None
        ):
            together.append(channel)
        else:
            groups.append([channel])
    clocks, others = [], []
    for group in groups:
        _, times = found = timed(group)
        if times and len(times.columns) == len(group):
            clocks.append(group)
        else:
            others.append((group, found))
    parts = []
    for group, (table, times) in others:
        fitting = [clock for clock in clocks if _fit(len(clock[0].values), len(table.frame))]
        has_own = times and times.columns
        parts.append(timed(fitting[0] + group) if fitting and not has_own else (table, times))
    return parts or [timed(clock) for clock in clocks]


def _on_one_kind_of_clock(parts: list[tuple[Table, Times]]) -> list[tuple[Table, Times]]:
    dated = [times for _, times in parts if times.values.dtype.kind == "M"]
    if not dated:
        return [(table, times._replace(unit="s")) for table, times in parts]
    if len(dated) == len(parts):
        return parts
    first, zone = min(pd.DatetimeIndex(times.values).min() for times in dated), dated[0].zone
    warnings.warn(
        "Some channels have only an elapsed time. It is counted from the first date of the others.",
        stacklevel=2,
    )
    return [
        (
            table,
            times
            if times.values.dtype.kind == "M"
            else from_date(times, first)._replace(zone=zone),
        )
        for table, times in parts
    ]
