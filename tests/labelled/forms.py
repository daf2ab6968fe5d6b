"""One series in the forms that loggers and archives deliver. Each keeps all of its cycles."""

import numpy as np
import pandas as pd
import pint
import xarray as xr

from tests.series import START, loop

CLEAN = loop(noise=0.01)
N = CLEAN.sizes["time"]
COUNT = np.arange(N)


def timed(times, **attrs):
    return CLEAN.assign_coords(time=xr.Variable("time", times, attrs) if attrs else times)


def spaced(start, unit):
    return np.datetime64(start, unit) + COUNT * np.timedelta64(1, "s")


def stamped(position, stamp):
    times = CLEAN.time.values.copy()
    times[position] = stamp
    return timed(times)


def holed(where, hole=np.nan):
    values = CLEAN.values.copy()
    values[where] = hole
    return CLEAN.copy(data=values)


def table(**columns):
    frame = pd.DataFrame(CLEAN.values, columns=list("abc"))
    return frame.assign(state="running", **columns)


def packed():
    values = np.round(CLEAN.values / 1e-4).astype(np.int16)
    values[[70, 220], 1] = -32768
    return CLEAN.copy(data=values).assign_attrs(scale_factor=1e-4, _FillValue=np.int16(-32768))


def read_only():
    values = CLEAN.values.copy()
    values.flags.writeable = False
    return CLEAN.copy(data=values)


def two_rates():
    sensors = CLEAN.to_dataset("sensor")
    return sensors.assign(b=sensors.b[::2], note=("time", ["fine"] * N), serial=17)


def two_axes():
    sensors = CLEAN.to_dataset("sensor")
    return xr.Dataset({"a": sensors.a, "b": sensors.b[::2].rename(time="slow"), "c": sensors.c})


def dated(calendar):
    return timed(
        xr.date_range("2000-02-28T23:55", periods=N, freq="s", calendar=calendar, use_cftime=True)
    )


BERLIN = pd.date_range("2024-03-31 01:55", periods=N, freq="s", tz="Europe/Berlin")
AUTUMN = pd.date_range("2024-10-27 00:55", periods=N, freq="s", tz="UTC").tz_convert(
    "Europe/Berlin"
)

# Each gives the data, whose cycles are as long as the clean series' unless SECOND says otherwise.
FORMS = {
    "seconds": lambda: timed(spaced("2024-01-01", "s")),
    "milliseconds": lambda: timed(spaced("2024-01-01", "ms")),
    "year 2500": lambda: timed(spaced("2500-01-01", "us")),
    "spring forward": lambda: timed(BERLIN),
    "fall back": lambda: timed(AUTUMN),
    "noleap": lambda: dated("noleap"),
    "360 days": lambda: dated("360_day"),
    "timedelta": lambda: timed(COUNT * np.timedelta64(1000, "ms")),
    "epoch floats": lambda: timed(1.7e9 + COUNT),
    "integer nanoseconds": lambda: timed(1_700_000_000_000_000_001 + COUNT * 10**9),
    "unsigned stamps": lambda: timed(COUNT.astype(np.uint16)),
    "undecoded": lambda: timed(COUNT + 0.0, units="seconds since 2000-01-01").rename(time="t"),
    "undecoded noleap": lambda: timed(COUNT, units="seconds since 2000-01-01", calendar="noleap"),
    "ISO strings": lambda: timed(CLEAN.time.values.astype("M8[s]").astype(str)),
    "ISO strings with offsets": lambda: timed([time.isoformat() for time in AUTUMN]),
    "datetime objects": lambda: timed(pd.Index(CLEAN.indexes["time"].to_pydatetime(), object)),
    "periods": lambda: timed(CLEAN.indexes["time"].to_period("s")),
    "no coordinate": lambda: CLEAN.drop_vars("time"),
    "another name": lambda: CLEAN.rename(time="valid"),
    "upper case": lambda: timed(COUNT + 0.0).rename(time="TIME"),
    "not an index": lambda: (
        CLEAN.rename(time="row").drop_vars("row").assign_coords(stamp=("row", CLEAN.time.values))
    ),
    "reversed": lambda: CLEAN[::-1],
    "shuffled": lambda: CLEAN[np.random.default_rng(1).permutation(N)],
    "NaT stamps": lambda: stamped([20, 333, N - 1], np.datetime64("NaT", "ns")),
    "written twice": lambda: CLEAN[np.r_[:300, 200:N]],
    "every row twice": lambda: CLEAN[COUNT.repeat(2)],
    "coarse stamps": lambda: timed((START + COUNT // 5 * np.timedelta64(5, "s")).astype("M8[s]")),
    "stray 1970": lambda: stamped(222, np.datetime64(0, "ns")),
    "transposed": lambda: CLEAN.T.copy(data=CLEAN.values.T.copy()),
    "float32": lambda: CLEAN.astype(np.float32),
    "integers": lambda: (CLEAN * 1e4).astype(np.int32),
    "unsigned": lambda: (CLEAN * 80 + 128).astype(np.uint8),
    "big-endian": lambda: CLEAN.astype(">f8"),
    "read-only": read_only,
    "packed": packed,
    "offset": lambda: CLEAN + 1e9,
    "pint": lambda: CLEAN.copy(data=pint.UnitRegistry().Quantity(CLEAN.values, "mm")),
    "NaN first": lambda: holed((0, 1)),
    "inf last": lambda: holed(-1, np.inf),
    "scattered": lambda: holed(np.random.default_rng(2).random(CLEAN.shape) < 0.05, -np.inf),
    "whole rows": lambda: holed([30, 31, 180]),
    "dead sensor": lambda: CLEAN.reindex(sensor=[*"abcd"]),
    "constant sensor": lambda: CLEAN.reindex(sensor=[*"abcd"], fill_value=3.0),
    "outer-joined": lambda: CLEAN.reindex(
        time=START + np.arange(8 * N) * np.timedelta64(125, "ms")
    ),
    "Dataset": lambda: CLEAN.to_dataset("sensor"),
    "two rates": two_rates,
    "two time axes": two_axes,
    "table by time": lambda: table(when=CLEAN.time.values).set_index("when").to_xarray(),
    "table by row": lambda: table(logged=CLEAN.time.values).to_xarray(),
    "table with a zone": lambda: table(logged=BERLIN).to_xarray(),
    "table of text times": lambda: table(logged=CLEAN.time.values.astype(str)).to_xarray(),
    "table with epoch times": lambda: table(timestamp=1.7e9 + COUNT).to_xarray(),
    "nullable table": lambda: table().convert_dtypes().to_xarray(),
}
SECOND = {"integer nanoseconds": 1e9}
