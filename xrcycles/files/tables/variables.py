"""The columns of a table as the variables of a Dataset along time."""

import re
import warnings
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.wording import option
from xrcycles.files.tables import cells, pivot
from xrcycles.files.tables.dates import DATE_ORDER
from xrcycles.files.tables.frames import Table
from xrcycles.files.tables.joining import EVENTS, alike, as_fleet
from xrcycles.files.tables.quantities import without_codes
from xrcycles.files.tables.spellings import OFFSETS, offsets_in
from xrcycles.files.tables.times import Times
from xrcycles.labelled.reading.clock import SECONDS, SOURCE_ZONE
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.reading.long import MACHINE_NAME, Long, find_tag

CLOCK_NAME = re.compile(r"(?i)time|zeit|elapsed|epoch|stamp|date|^t-")
SAMPLED_ROWS = 1000  # That tell what a column is, from all over the table.
FAR_STEPS = 100  # A first row this many steps before time 0 is a logger's placeholder.
SMALL_FLEET = 10**6  # Up to so many stamps in all, series that were not asked for share one clock.


class Split(NamedTuple):
    """The options that say which rows are of which sensor and machine."""

    tag: str | bool | None
    by: str | bool | None


def to_dataset(table: Table, times: Times | None, split: Split, na_values: Sequence) -> xr.Dataset:
    stamps = times if times else Times.of_rows(table.frame)
    frame = table.frame.drop(columns=stamps.columns)
    if unknown := [name for name in split if isinstance(name, str) and name not in frame]:
        raise ValueError(f"It has no column {unknown[0]!r}. Valid are: {listed(frame)}.")
    if words := [x for x in na_values if isinstance(x, str)]:
        frame = frame.mask(frame.isin(words))
    frame.index = pd.Index(stamps.values)
    frame = _timed_rows(frame, table, times)

    with warnings.catch_warnings(action="ignore"):  # It is yet to be told what they are.
        by, long = _machines_and_tags(
            frame,
            table.decimal,
            times is not None,
            table.tag or split.tag,
            split.by,
        )
    units = table.units
    if not long:
        frame, found = _with_numbers(
            frame, table.decimal, but={by, *_names_in(frame, table.labels)}
        )
        units = units | found
    if split.by in (None, True) and not by and split.tag is not False:
        pivot.warn_if_merged(
            frame.drop(columns=long.values if long else []), long.tag if long else None
        )

    unit = "s" if stamps.values.dtype.kind == "M" else stamps.unit
    if by is None:
        data = _series(frame, long, table, unit)
    else:
        each = {}
        for label, rows in pivot.by_label(frame, by):
            each[label] = _series(rows if times else rows.reset_index(drop=True), long, table, unit)
        data = as_fleet(
            dict(zip(each, alike(list(each.values())), strict=True)),
            by,
            0 if split.by else SMALL_FLEET,
        )

    codes = [float(x) for x in na_values if re.fullmatch(cells.NUMBER, str(x))]
    for name, variable in data.data_vars.items():
        variable.values = without_codes(variable.values, codes, name)
        stated = variable.attrs.get("units") or units.get(str(name))
        variable.attrs = {"units": stated} if stated else {}
    for axis in filter(data.coords.__contains__, ("time", EVENTS)):
        data[axis].attrs = {"units": stamps.unit} if stamps.unit else {}
        data[axis].attrs |= {SOURCE_ZONE: stamps.zone} if stamps.zone else {}
    data.encoding = {DATE_ORDER: stamps.order} if stamps.order else {}
    if stamps.zone and stamps.text is not None:
        data.encoding[OFFSETS] = offsets_in(stamps.text, stamps.values)
    return data


def _names_in(frame: pd.DataFrame, known: frozenset[str]) -> list[str]:
    """The columns that hold names: the `known` ones, and that of a file's only machine."""
    return [
        name
        for name in frame
        if name in known or (MACHINE_NAME.search(name) and frame[name].nunique() == 1)
    ]


def _with_numbers(
    frame: pd.DataFrame, decimal: str, but: Collection[str | None] = ()
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The frame with numbers for the text that spells them, and the units that such cells had."""
    texts = [
        name
        for name in frame
        if name not in but
        and not (isinstance(frame[name].dtype, np.dtype) and frame[name].dtype.kind in "biuf")
    ]
    found = {name: x for name in texts if (x := cells.to_numbers(frame[name], decimal)) is not None}
    units = {name: x.attrs["units"] for name, x in found.items() if x.attrs}
    return frame.assign(**{name: x.to_numpy() for name, x in found.items()}), units


def _machines_and_tags(
    frame: pd.DataFrame, decimal: str, is_timed: bool, tag: str | bool | None, by: str | bool | None
) -> tuple[str | None, Long | None]:
    """The column that tells series apart, and that of a long table's sensors."""
    written, frame = frame, _with_numbers(frame, decimal)[0]
    named = tag if isinstance(tag, str) else None
    guessed = by is None or by is True
    machines = by if isinstance(by, str) else None
    if guessed and tag is not False:
        machines = pivot.find_machines(frame.drop(columns=named or []), written)
    one = frame
    if machines:
        one = frame[frame[machines] == frame[machines].mode()[0]].drop(columns=machines)
    long = find_tag(one, named) if is_timed and tag is not False else None
    if long and len(long.values) != 1:  # With several values, its tags are series.
        machines, long = machines or (None if by is False else long.tag), None
    return machines, long


def _series(frame: pd.DataFrame, long: Long | None, table: Table, unit: str) -> xr.Dataset:
    if long:
        of_one = [x for x in filter(MACHINE_NAME.search, frame) if frame[x].nunique() == 1]
        machine = {name: frame[name].dropna().iloc[0] for name in of_one if name != long.tag}
        return pivot.pivoted(frame, long, table.decimal).assign_coords(machine)
    t = frame.index.to_numpy()
    frame = frame.iloc[::-1] if np.sum(t[1:] < t[:-1]) > 9 * np.sum(t[1:] > t[:-1]) else frame
    data = xr.Dataset(coords={"time": frame.index.to_numpy()})
    may_count = frame.shape[1] > 1 and not table.has_only_sensors
    for name in frame:
        values = frame[name].to_numpy()
        if values.dtype.kind not in "biufMm":
            values = frame[name].astype("string").str.strip().to_numpy(object, na_value="")
        is_clock = may_count and _counts_or_clocks(name, values, data.time.values, unit)
        (data.coords if is_clock else data)[f"{name}.1" if name == "time" else name] = (
            "time",
            values,
        )
    return data


def _timed_rows(frame: pd.DataFrame, table: Table, times: Times | None) -> pd.DataFrame:
    """The rows that have a time."""
    if not times:
        frame = frame.loc[: frame.last_valid_index()]
    elif frame.index.hasnans:
        lost = table.frame[frame.index.isna()].dropna(how="all")
        if len(lost):
            first = " ".join(lost.iloc[0].dropna().astype(str))[:60]
            warnings.warn(
                f"{len(lost)} rows have no time and are left out, such as {first!r}.", stacklevel=4
            )
        frame = frame[frame.index.notna()]
    if not len(frame):
        raise ValueError(f"It has no rows with a time. Name the column with {option('time')}.")
    if times and times.unit and _starts_far_before_zero(frame.index.to_numpy()):
        warnings.warn("The first row lies far before time 0, and is left out.", stacklevel=4)
        frame = frame.iloc[1:]
    return frame


def _starts_far_before_zero(t: np.ndarray) -> bool:
    if len(t) < 10 or not t[0] < 0 <= t[1]:
        return False
    return bool(t[1] - t[0] > FAR_STEPS * np.median(np.diff(t)) > 0)


def _counts_or_clocks(name: str, values: np.ndarray, times: np.ndarray, unit: str) -> bool:
    """Whether a column numbers the rows, or is a further clock."""
    if values.dtype.kind not in "iuf" or len(values) < 4:
        return values.dtype.kind in "Mm"
    rows = np.arange(0, len(values) - 1, len(values) // SAMPLED_ROWS + 1)
    some = values[rows].astype(float)
    steps = values[rows + 1] - some
    if CLOCK_NAME.search(name) and np.mean(steps >= 0) > 0.9 and np.mean(steps > 0) > 0.45:
        return True
    if abs(steps[0]) == 1 == np.mean(steps == steps[0]) and np.ptp(np.diff(values)) == 0:
        return True
    return _keeps_time(some, times[rows], unit)


def _keeps_time(values: np.ndarray, times: np.ndarray, unit: str) -> bool:
    """Whether values advance as the times do, in some unit of time."""
    elapsed = times - times[0]
    elapsed = (
        elapsed / np.timedelta64(1, "s") if elapsed.dtype.kind == "m" else elapsed.astype(float)
    )
    passed, span = values - values[0], np.ptp(elapsed)
    scales = SECONDS.values() if unit else [1]
    return span > 0 and any(abs(passed * scale - elapsed).max() < 1e-3 * span for scale in scales)
