"""The files of instruments, each through its own reader: TDMS, MDF, EDF and sound."""

import contextlib
import datetime
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.extras import require
from xrcycles.files.tables import text
from xrcycles.files.tables.containers import damage_told
from xrcycles.files.tables.errors import NoRowsError
from xrcycles.files.tables.joining import on_one_axis
from xrcycles.files.tables.times import find_times
from xrcycles.labelled.clock import SECONDS, SOURCE_ZONE, time_unit

UNSET = np.datetime64("1971")  # An earlier start is that of a clock that was never set.


class Channel(NamedTuple):
    group: str
    name: str
    values: np.ndarray
    unit: str
    times: np.ndarray | None  # Seconds, or dates. Without them the samples are only counted.
    start: np.datetime64 | None = None  # The date of second 0.


def read_instrument(path: Path, found: str) -> xr.Dataset:
    """Each channel is NaN at the stamps of the others."""
    text.check_size(path.stat().st_size, text.MAX_BYTES)
    with damage_told(f"{found.upper()} file", (Exception,)):
        channels = [channel for channel in READERS[found](path) if len(channel.values)]
    if not channels:
        raise NoRowsError("It has no channel with samples.")
    timed = [channel for channel in channels if channel.times is not None]
    dated = bool(timed) and all(x.start is not None or x.times.dtype.kind == "M" for x in timed)  # type: ignore[union-attr]
    if timed and len(timed) < len(channels):
        untimed = next(channel.name for channel in channels if channel.times is None)
        warnings.warn(f"Channels without times are left out, such as {untimed!r}.", stacklevel=3)
    counts, parts = Counter(channel.name for channel in channels), []
    for channel in timed or channels:
        name = channel.name if counts[channel.name] == 1 else f"{channel.group}/{channel.name}"
        attrs = {"units": channel.unit} if channel.unit else {}
        variable = ("time", _plain(channel.values), attrs)
        parts.append(
            xr.Dataset(
                {f"{name}.1" if name == "time" else name: variable}, {"time": _axis(channel, dated)}
            )
        )
    data = on_one_axis(parts)
    in_utc = {SOURCE_ZONE: "UTC"} if found in ("tdms", "mdf") else {}
    data.time.attrs = in_utc if dated else {"units": "s"} if timed else {}
    return data


def _axis(channel: Channel, dated: bool) -> np.ndarray:
    """To a nanosecond, so that channels at different rates share the stamps that they should."""
    times = channel.times
    if times is None:
        return np.arange(len(channel.values))
    if times.dtype.kind == "M":
        return times.astype("M8[ns]") if dated else (times - times[0]) / np.timedelta64(1, "s")
    if dated and channel.start is not None:
        return channel.start + np.round(times * 1e9).astype("m8[ns]")
    return times.round(9)


def _plain(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    return values.astype(object if values.dtype.kind == "U" else values.dtype.newbyteorder("="))


def _start(date: object) -> np.datetime64 | None:
    stamp = pd.Timestamp(date)  # type: ignore[arg-type]
    start = (stamp.tz_convert(None) if stamp.tz else stamp).to_datetime64()
    return start.astype("M8[ns]") if start > UNSET else None


def _tdms(path: Path) -> Iterator[Channel]:
    """A waveform has its own clock. Other channels take that of a time channel in their group."""
    with path.open("rb") as stream:
        file = require("nptdms", "tdms").TdmsFile.read(stream)
    for group in file.groups():
        units = {x.name: str(x.properties.get("unit_string", "")) for x in group.channels()}
        plain: dict[int, dict[str, np.ndarray]] = {}
        for channel in group.channels():
            about = channel.properties
            if "wf_increment" not in about:
                plain.setdefault(len(channel), {})[channel.name] = channel[:]
                continue
            scale = SECONDS[time_unit(str(about.get("wf_xunit_string", ""))) or "s"]
            seconds = about.get("wf_start_offset", 0) + about["wf_increment"] * np.arange(
                len(channel)
            )
            start = _start(about.get("wf_start_time", 0))
            yield Channel(
                group.name, channel.name, channel[:], units[channel.name], scale * seconds, start
            )
        for columns in (columns for length, columns in plain.items() if length):
            times = find_times(pd.DataFrame(columns), units, ".", None, False)
            for name, values in columns.items():
                if not times or name not in times.columns:
                    yield Channel(
                        group.name, name, values, units[name], times.values if times else None
                    )


def _mdf(path: Path) -> Iterator[Channel]:
    with path.open("rb") as stream, require("asammdf", "mdf").MDF(stream) as file:
        start = _start(file.header.start_time)
        for signal in file.iter_channels():
            valid, group = signal.validate(), str(signal.group_index)
            if valid.samples.ndim == 1 and not valid.samples.dtype.names:
                yield Channel(
                    group, signal.name, valid.samples, signal.unit, valid.timestamps, start
                )
            else:
                yield Channel(group, signal.name, valid.samples, signal.unit, None)


def _edf(path: Path, reader: str = "read_edf") -> Iterator[Channel]:
    file, start = getattr(require("edfio", "edf"), reader)(path.read_bytes()), None
    with contextlib.suppress(ValueError):  # The date may be withheld.
        start = _start(datetime.datetime.combine(file.startdate, file.starttime))
    if not file.is_continuous:
        warnings.warn("Its records have pauses between them, which are closed up.", stacklevel=4)
    for number, signal in enumerate(file.signals):
        seconds = np.arange(len(signal.data)) / signal.sampling_frequency
        yield Channel(
            str(number + 1), signal.label, signal.data, signal.physical_dimension, seconds, start
        )


def _sound(path: Path) -> Iterator[Channel]:
    """As shares of the full scale."""
    with path.open("rb") as stream:
        values, rate = require("soundfile", "sound").read(stream, dtype="float32", always_2d=True)
    seconds = np.arange(len(values)) / rate
    for number, channel in enumerate(values.T, 1):
        yield Channel("", f"channel_{number}", channel, "", seconds)


READERS: dict[str, Callable[[Path], Iterator[Channel]]] = {
    "tdms": _tdms, "mdf": _mdf, "edf": _edf, "bdf": partial(_edf, reader="read_bdf"),
    "sound": _sound,
}  # fmt: skip
