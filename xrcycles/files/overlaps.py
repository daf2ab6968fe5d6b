"""What two stretches of one series have in common: nothing, copied rows, or only their times."""

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.samples.pace import JUMP, is_missing
from xrcycles.files.places import Place
from xrcycles.labelled.reading.clock import read_clock

ROUNDING = 1e-5  # Values that differ by this share are one, as written with more or fewer digits.
SEAM_ROWS = 2  # So many rows may fall among another file's, where one takes over from it.


class Axis(NamedTuple):
    dim: Hashable
    time: Hashable  # The variable with the stamps.


class Stretch:
    """The rows that one input has of one series."""

    def __init__(self, place: Place, data: xr.Dataset, axis: Axis) -> None:
        self.place, self.data, self.axis = place, data, axis

    @cached_property
    def times(self) -> np.ndarray:
        """As numbers, whatever the unit of dates: seconds, to a microsecond. NaN if missing."""
        stamps = self.data.variables[self.axis.time].compute()
        clock = read_clock(stamps, self.axis.time)
        ticks = clock.ticks(stamps)
        if clock.date_like and clock.unit == "ns":
            return np.where(is_missing(ticks), np.nan, ticks // 1000 / 1e6)
        return np.where(is_missing(ticks), np.nan, clock.lengths(ticks))

    @cached_property
    def span(self) -> tuple[float, float]:
        known = self.times[~np.isnan(self.times)]
        return known.min(initial=np.inf), known.max(initial=-np.inf)

    @cached_property
    def names(self) -> list[Hashable]:
        """Of its numbers along time, or else of its text."""
        along = [name for name, x in self.data.data_vars.items() if self.axis.dim in x.dims]
        along = [name for name in along if name != self.axis.time]
        return [name for name in along if self.data[name].dtype.kind in "biuf"] or along

    def values(self, name: Hashable, rows: np.ndarray) -> np.ndarray:
        """Over (row, anything else)."""
        variable = self.data.variables[name].isel({self.axis.dim: rows})
        return variable.transpose(self.axis.dim, ...).values.reshape(len(rows), -1)

    def without(self, rows: np.ndarray) -> "Stretch":
        if not len(rows):
            return self
        kept = np.delete(np.arange(len(self.times)), rows)
        return Stretch(self.place, self.data.isel({self.axis.dim: kept}), self.axis)

    def moved(self, shift: float) -> "Stretch":
        """Later by this many seconds, or units of its own."""
        if not shift:
            return self
        stamps = self.data[self.axis.time]
        later = stamps.values + (
            np.timedelta64(round(shift * 1e6), "us") if stamps.dtype.kind == "m" else shift
        )
        data = self.data.assign({self.axis.time: (stamps.dims, later, stamps.attrs)})
        return Stretch(self.place, data, self.axis)

    def meets(self, other: "Stretch") -> bool:
        return self.span[0] <= other.span[1] and other.span[0] <= self.span[1]


class Overlap(NamedTuple):
    """Of an earlier stretch and a later one. All are numbers of rows."""

    earlier: np.ndarray  # The pairs with one stamp and no other values.
    later: np.ndarray
    clashing: np.ndarray  # Of the later: at times for which the earlier has other values.
    cut_off: tuple[np.ndarray, np.ndarray]  # Of each: its last, if the other has it whole.


def overlap(earlier: Stretch, later: Stretch) -> Overlap:
    none = np.zeros(0, int)
    ours, theirs = _same_stamps(earlier, later)
    differs = np.zeros(len(ours), bool)
    for name in filter(earlier.names.__contains__, later.names if len(ours) else ()):
        differs |= _differ(earlier.values(name, ours), later.values(name, theirs)).any(axis=1)
    same = ours[~differs], theirs[~differs]

    # Rows that share only the stamp at which the files meet are of a coarse clock.
    if len(np.unique(later.times[theirs])) > 1:
        if not differs.any():
            return Overlap(*same, none, (none, none))
        if theirs[differs].tolist() == [len(later.times) - 1]:
            return Overlap(*same, none, (none, theirs[differs]))
        if ours[differs].tolist() == [len(earlier.times) - 1]:
            return Overlap(*same, none, (ours[differs], none))
    among = np.union1d(_among(earlier, later), theirs[differs])
    is_seam = (
        len(np.unique(later.times[among])) <= SEAM_ROWS and len(np.unique(later.times[theirs])) <= 1
    )
    return Overlap(*same, none if is_seam else np.setdiff1d(among, same[1]), (none, none))


def _same_stamps(earlier: Stretch, later: Stretch) -> tuple[np.ndarray, np.ndarray]:
    """Where a stamp repeats, the first goes with the first, and so on."""

    def keyed(own: Stretch, other: Stretch) -> tuple[np.ndarray, pd.MultiIndex]:
        (rows,) = np.nonzero((own.times >= other.span[0]) & (own.times <= other.span[1]))
        times = pd.Series(own.times[rows])
        return rows, pd.MultiIndex.from_arrays([times, times.groupby(times).cumcount()])

    (ours, our_keys), (theirs, their_keys) = keyed(earlier, later), keyed(later, earlier)
    found = our_keys.get_indexer(their_keys)
    return ours[found[found >= 0]], theirs[found >= 0]


def _differ(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    if ours.dtype.kind in "biuf" and theirs.dtype.kind in "biuf":
        return abs(ours - theirs.astype(float)) > ROUNDING * abs(theirs.astype(float))
    return (ours != theirs) & (ours != "") & (theirs != "")


def _among(earlier: Stretch, later: Stretch) -> np.ndarray:
    """The later rows that lie between earlier ones, and in no outage of those."""
    known = np.unique(earlier.times[~np.isnan(earlier.times)])
    if len(known) < 2:
        return np.zeros(0, int)
    steps, following = np.diff(known), known.searchsorted(later.times, "right")
    is_logged = np.concatenate([[False], steps <= JUMP * np.quantile(steps, 0.9), [False]])
    return np.flatnonzero(is_logged[following])
