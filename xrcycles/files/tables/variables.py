"""The columns of a table as the variables of a Dataset along time."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.files.tables import cells
from xrcycles.files.tables.frames import Table
from xrcycles.files.tables.times import Times
from xrcycles.labelled.layout import listed
from xrcycles.labelled.long import find_tag, pivoted

CLOCK_NAME = re.compile(r"(?i)time|zeit|elapsed|^t-")
HEAD_ROWS = 1000  # That tell what a column is.
FAR_STEPS = 100  # A first row this many steps before time 0 is a logger's placeholder.


def to_dataset(
    table: Table, times: Times | None, tag: str | bool | None, na_values: Sequence
) -> xr.Dataset:
    frame = table.frame.drop(columns=times.columns if times else [])
    if words := [own for own in na_values if isinstance(own, str)]:
        frame = frame.mask(frame.isin(words))
    frame.index = pd.Index(times.values if times else np.arange(len(frame)))
    numbers = {name: cells.to_numbers(frame[name], table.decimal) for name in frame}
    frame = frame.assign(**{name: own for name, own in numbers.items() if own is not None})
    frame = _timed_rows(frame, times)

    named = tag if isinstance(tag, str) else None
    if named and named not in frame:
        raise ValueError(f"It has no column {tag!r}. Valid are: {listed(frame)}.")
    long = find_tag(frame, named) if times and tag is not False else None
    if long:
        values = {
            name: cells.to_numbers(frame[name], table.decimal, always=True) for name in long.values
        }
        data = pivoted(frame.assign(**values), long)
    else:
        data = _wide(frame)
    codes = [float(own) for own in na_values if re.fullmatch(cells.NUMBER, str(own))]
    for name, variable in data.data_vars.items():
        if variable.dtype.kind in "iuf":
            flat = cells.without_sentinels(variable.values.ravel(), codes)
            variable.values = flat.reshape(variable.shape)
        variable.attrs = {"units": unit} if (unit := table.units.get(str(name))) else {}
    data.time.attrs = {"units": times.unit} if times and times.unit else {}
    return data


def _timed_rows(frame: pd.DataFrame, times: Times | None) -> pd.DataFrame:
    """The rows that have a time, oldest first."""
    if not times:
        frame = frame.loc[: frame.last_valid_index()]
    elif frame.index.hasnans:
        lost = frame[frame.index.isna()].select_dtypes("number").notna().any(axis=1).sum()
        if lost:
            warnings.warn(f"{lost} rows have values but no time, and are left out.", stacklevel=4)
        frame = frame[frame.index.notna()]
    if not len(frame):
        raise ValueError("It has no rows with a time. Name the column with `time=`.")
    t = frame.index.to_numpy()
    if times and times.unit and _starts_far_before_zero(t):
        warnings.warn("The first row lies far before time 0, and is left out.", stacklevel=4)
        frame, t = frame.iloc[1:], t[1:]
    return frame.iloc[::-1] if np.sum(t[1:] < t[:-1]) > 9 * np.sum(t[1:] > t[:-1]) else frame


def _starts_far_before_zero(t: np.ndarray) -> bool:
    if len(t) < 10 or not t[0] < 0 <= t[1]:
        return False
    return bool(t[1] - t[0] > FAR_STEPS * np.median(np.diff(t)) > 0)


def _wide(frame: pd.DataFrame) -> xr.Dataset:
    data = xr.Dataset(coords={"time": frame.index.to_numpy()})
    for name in frame:
        values = frame[name].to_numpy()
        if values.dtype.kind not in "biufMm":
            values = frame[name].to_numpy(object, na_value="")
        place = data.coords if frame.shape[1] > 1 and _counts_or_clocks(name, values) else data
        place[f"{name}.1" if name == "time" else name] = "time", values
    return data


def _counts_or_clocks(name: str, values: np.ndarray) -> bool:
    """Whether a column numbers the rows, or is a further clock."""
    if values.dtype.kind not in "iuf" or len(values) < 4:
        return values.dtype.kind in "Mm"
    steps = np.diff(values[:HEAD_ROWS].astype(float))
    if CLOCK_NAME.search(name) and np.mean(steps >= 0) > 0.9 and np.mean(steps > 0) > 0.45:
        return True
    return bool(abs(steps[0]) == 1 == np.mean(steps == steps[0]) and np.ptp(np.diff(values)) == 0)
