"""Numbers that each have their unit beside them, and codes that stand for missing ones."""

import re
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from xrcycles.labelled.reading.clock import SECONDS, time_unit

PREFIXES = {
    "p": 1e-12, "n": 1e-9, "u": 1e-6, "\u03bc": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "": 1.0,
    "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "Mil": 1e6, "Bil": 1e9,
    "Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40,
}  # fmt: skip
# Rows of nines, as in -999.9 and -7999; the ends of integers' ranges; and an instrument's overload.
CODE = re.compile(
    r"-?9{3,}(\.9*)?|-[678]999|-32768|-?32767|65535|-214748364[78]|2147483647|4294967295"
)
VAST = 1e30
FAR = 5.0  # Times the range of all other values: how far from them a code stands.


def in_one_unit(values: pd.Series, units: pd.Series, counts: np.ndarray) -> tuple[pd.Series, str]:
    """The different cells of a column in the unit that most of its rows have, and that unit.

    A cell without a unit is taken to be in it. One whose unit cannot be converted becomes NaN.
    """
    tally = pd.Series(counts, values.index).groupby(units.where(values.notna())).sum()
    named = tally.drop("", errors="ignore").sort_values(ascending=False, kind="stable")
    if named.empty:
        return values, ""
    if "" in tally and all(unit in PREFIXES and PREFIXES[unit] > 100 for unit in named.index):
        return values * units.map(PREFIXES), ""  # Such as 900 and 1.2 K.
    usual = str(named.index[0])
    factors = {unit: _factor(unit, usual) for unit in named.index} | {"": 1.0}
    return values * units.map(factors), usual


def _factor(unit: str, usual: str) -> float:
    if unit == usual:
        return 1.0
    if (ours := time_unit(usual)) and (theirs := time_unit(unit)):
        return SECONDS[theirs] / SECONDS[ours]
    for first, size in PREFIXES.items():
        base = unit.removeprefix(first)
        for second, usual_size in PREFIXES.items():
            if base and first + base == unit and second + base == usual:
                return size / usual_size
    return np.nan


def without_codes(values: np.ndarray, stated: Iterable[float], name: object) -> np.ndarray:
    """Values less the `stated` codes for a missing one, and less usual ones far from the rest."""
    if stated := list(stated):
        values = np.where(np.isin(values, stated), np.nan, values)
    while codes := _far_codes(values):
        is_code = np.isin(values, codes)
        warnings.warn(
            f"{is_code.sum():,} values of {name!r} are {' or '.join(f'{x:.10g}' for x in codes)}, "
            "far from all others, and count as missing.",
            stacklevel=2,
        )
        values = np.where(is_code, np.nan, values)
    return values


def _far_codes(values: np.ndarray) -> list[float]:
    if values.dtype.kind not in "iuf" or not values.size:
        return []
    ends = {float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))}
    codes = sorted(x for x in ends if VAST <= abs(x) < np.inf or CODE.fullmatch(f"{x:.10g}"))
    if not codes:
        return []
    rest = values[~np.isin(values, codes) & (abs(values.astype(float)) < VAST)].astype(float)
    low, high = rest.min(initial=np.inf), rest.max(initial=-np.inf)

    def is_far(code: float) -> bool:
        if abs(code) >= VAST or (code < 0 and "999" in f"{code}"):
            return abs(code) >= VAST or low > 0.8 * code
        # With one other value it is a switch, or a sensor at the end of its range.
        return low < high and max(code - high, low - code) > FAR * max(high - low, abs(high) / 5)

    return list(filter(is_far, codes))
