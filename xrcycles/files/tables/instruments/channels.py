"""An instrument's channels as tables, one for each clock."""

import datetime
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xrcycles.files.tables.frames import Table, unique_names
from xrcycles.files.tables.times import Times
from xrcycles.labelled.reading.layout import listed

UNSET = np.datetime64("1971")  # An earlier start is that of a clock that was never set.
FINEST_STEP = 1e-8  # In seconds. Stamps that are further apart are rounded to nanoseconds.


class Channel(NamedTuple):
    group: str
    name: str
    values: np.ndarray
    unit: str
    seconds: np.ndarray | None = None  # Of each sample, if the channel has a clock of its own.
    start: pd.Timestamp | None = None  # The date of second 0.


def warn_left_out(names: Sequence[str], why: str) -> None:
    if names:
        warnings.warn(f"Channels {why} are left out: {listed(names[:8])}.", stacklevel=2)


def with_unique_names(channels: list[Channel]) -> list[Channel]:
    """A name that several groups have gets the group's before it."""
    groups = Counter(name for _, name in {channel[:2] for channel in channels})
    names = [x.name if groups[x.name] == 1 else f"{x.group}/{x.name}" for x in channels]
    unique = unique_names(names, len(names))
    return [channel._replace(name=name) for channel, name in zip(channels, unique, strict=True)]


def as_table(channels: Sequence[Channel]) -> Table:
    """A shorter channel is padded."""
    columns = {x.name: pd.Series(_plain(x.values), copy=False) for x in channels}
    units = {channel.name: channel.unit for channel in channels}
    return Table(pd.DataFrame(columns, copy=False), units, has_only_sensors=True)


def _plain(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "M":
        return values
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    kind = object if values.dtype.kind == "U" else values.dtype.newbyteorder("=")
    return values.astype(kind, copy=False)


def own_times(channels: Sequence[Channel]) -> list[tuple[Table, Times]]:
    """Of the channels that have clocks of their own. A start that is no date still gives a lag."""
    starts = [channel.start for channel in channels if channel.start is not None]
    dates = [start for start in starts if start.to_datetime64() > UNSET]
    zero, parts = min(dates or starts, default=None), []
    for same_clock in _by_clock(channels):
        seconds, start = np.asarray(same_clock[0].seconds, float), same_clock[0].start
        if start is not None and start in (dates or starts):
            seconds = seconds + (start - zero) / pd.Timedelta(1, "s")
        parts.append((as_table(same_clock), seconds))
    if any(
        0 < np.median(np.diff(seconds)) < FINEST_STEP for _, seconds in parts if len(seconds) > 1
    ):
        return [(table, Times(seconds, [], "s")) for table, seconds in parts]
    # So channels at different rates share the stamps that they should.
    times = [(table, Times(seconds.round(9), [], "s")) for table, seconds in parts]
    return [(table, from_date(own, zero)) for table, own in times] if dates else times


def _by_clock(channels: Sequence[Channel]) -> list[list[Channel]]:
    groups: list[list[Channel]] = []
    for channel in channels:
        last = groups[-1][0] if groups else None
        if last and last.start == channel.start and np.array_equal(last.seconds, channel.seconds):  # type: ignore[arg-type]
            groups[-1].append(channel)
        else:
            groups.append([channel])
    return groups


def from_date(seconds: Times, zero: pd.Timestamp) -> Times:
    """Seconds as dates."""
    zone = zero.tz and (str(datetime.timezone(zero.utcoffset())).removeprefix("UTC") or "UTC")
    since = pd.to_timedelta(np.round(seconds.values * 1e9), "ns").to_numpy()
    return Times(zero.to_datetime64().astype("M8[ns]") + since, seconds.columns, zone=zone)
