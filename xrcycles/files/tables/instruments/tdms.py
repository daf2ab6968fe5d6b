"""NI's TDMS. A waveform has a clock of its own, which each segment of the file may set anew."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xrcycles.extras import require
from xrcycles.files.tables.instruments.channels import Channel, warn_left_out
from xrcycles.files.tables.times import EPOCH_SECONDS, TIME_NAME
from xrcycles.labelled.reading.clock import SECONDS, time_unit

LABVIEW_EPOCH = np.datetime64("1904-01-01", "us")
BEFORE_1970 = (np.datetime64("1970-01-01") - LABVIEW_EPOCH) / np.timedelta64(1, "s")
OTHER_AXES = ("hz", "khz", "mhz", "rpm", "order", "orders", "deg", "°", "rad", "m", "mm")
TIMING = {"wf_start_time", "wf_start_offset", "wf_increment"}

Settings = list[tuple[int, dict[str, Any]]]  # From which sample on a waveform has which timing.


def read(path: Path) -> Iterator[Channel]:
    with path.open("rb") as stream:
        file = require("nptdms", "tdms").TdmsFile.read(stream)
    settings, spectra = _timing_by_segment(path), []
    for group in file.groups():
        for channel in group.channels():
            about, values = channel.properties, channel[:]
            unit, axis = (str(about.get(key, "")) for key in ("unit_string", "wf_xunit_string"))
            if "wf_increment" not in about:
                yield Channel(group.name, channel.name, _with_dates(channel.name, values), unit)
            elif axis.strip().lower() in OTHER_AXES:
                spectra.append(channel.name)
            else:
                scale = SECONDS[time_unit(axis) or "s"]
                timing = _clock(settings[channel.path], about, len(values), scale)
                yield Channel(group.name, channel.name, values, unit, *timing)
    warn_left_out(spectra, "along a frequency, an angle or a distance")


def _with_dates(name: str, values: np.ndarray) -> np.ndarray:
    """LabVIEW counts seconds from 1904, and dates are in UTC."""
    is_count = values.dtype.kind in "iuf" and len(values) and TIME_NAME.search(name)
    if is_count and EPOCH_SECONDS[0] < values[0] - BEFORE_1970 < EPOCH_SECONDS[1]:
        values = LABVIEW_EPOCH + pd.to_timedelta(np.round(values * 1e6), "us").to_numpy("m8[us]")
    return pd.DatetimeIndex(values, tz="UTC").array if values.dtype.kind == "M" else values


def _timing_by_segment(path: Path) -> dict[str, Settings]:
    """npTDMS keeps only the last value of each property, so its reader is listened to."""
    found: dict[str, Settings] = defaultdict(list)
    with path.open("rb") as stream:
        reader = require("nptdms.reader", "tdms").TdmsReader(stream)
        read_segment = reader._read_segment_metadata

        def listen(*arguments: Any) -> Any:
            segment, properties = read_segment(*arguments)
            for name, pairs in (properties or {}).items():
                if timing := {key: value for key, value in pairs if key in TIMING}:
                    known = reader.object_metadata.get(name)
                    found[name].append((known.num_values if known else 0, timing))
            return segment, properties

        reader._read_segment_metadata = listen
        reader.read_metadata()
    return found


def _clock(
    settings: Settings, last: dict[str, Any], length: int, scale: float
) -> tuple[np.ndarray, pd.Timestamp | None]:
    """The seconds of each sample, and the date of second 0.

    A segment goes on where the one before ended, unless it states a later start.
    """
    about = {key: last[key] for key in TIMING if key in last} | settings[0][1]
    zero, seconds, following = _date(about), np.zeros(length), -np.inf
    stops = [first for first, _ in settings[1:]] + [length]
    for number, ((first, timing), stop) in enumerate(zip(settings, stops, strict=True)):
        first, about = first * bool(number), about | timing
        step, date = scale * about["wf_increment"], _date(about)
        stated = scale * about.get("wf_start_offset", 0)
        stated += (date - zero) / pd.Timedelta(1, "s") if date and zero else 0
        begin = stated if stated > following + step / 2 else following
        seconds[first:stop] = begin + step * np.arange(stop - first)
        following = begin + step * (stop - first)
    return seconds, zero


def _date(about: dict[str, Any]) -> pd.Timestamp | None:
    start = about.get("wf_start_time")
    if hasattr(start, "as_datetime64"):
        start = start.as_datetime64()  # type: ignore[union-attr]
    return pd.Timestamp(start, tz="UTC") if isinstance(start, np.datetime64) else None
