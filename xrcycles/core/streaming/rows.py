"""Rows of a series that remember where in it they stood."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from xrcycles.core.samples.pace import is_missing
from xrcycles.core.samples.repair import SHORTEST_SEGMENT

SPARE = 2 * SHORTEST_SEGMENT  # Stamps beyond an interval, to tell strays and repeats at its ends.


class Rows(NamedTuple):
    stamps: np.ndarray
    values: np.ndarray  # (row, sensor)
    position: np.ndarray
    spared: np.ndarray  # Cut off from their neighbours, and so not to be taken for strays.

    def take(self, index: np.ndarray | slice) -> "Rows":
        return Rows(*(field[index] for field in self))


def rows_of(stamps: np.ndarray, values: np.ndarray, offset: int) -> Rows:
    return Rows(
        stamps, values, np.arange(offset, offset + len(stamps)), np.zeros(len(stamps), bool)
    )


def joined(parts: Sequence[Rows]) -> Rows:
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def in_order(rows: Rows) -> Rows:
    """The rows with a stamp and any value, by time."""
    missing, finite = is_missing(rows.stamps), np.isfinite(rows.values)
    if missing.any() or not finite.all():
        rows = rows.take(~missing & finite.any(axis=1))
    if (rows.stamps[1:] < rows.stamps[:-1]).any():
        rows = rows.take(np.lexsort((rows.position, rows.stamps)))
    return rows


class Excerpter:
    """Cuts intervals of time out of ordered rows, with all it takes to mend them."""

    def __init__(self, rows: Rows, times: np.ndarray) -> None:
        self.rows, self.times = rows, times
        finite = np.isfinite(rows.values)
        patchy = () if finite.all() else np.flatnonzero(~finite.all(axis=0))
        self.known = [np.flatnonzero(finite[:, sensor]) for sensor in patchy]

    def around(self, intervals: Iterable[tuple[float, float]]) -> Rows:
        if not len(self.times):
            return self.rows
        inner, outer = zip(*(self._around(*interval) for interval in intervals), strict=True)
        chosen = np.unique(np.concatenate(inner + outer))
        rows = self.rows.take(chosen)
        return rows._replace(spared=rows.spared | ~np.isin(chosen, np.concatenate(inner)))

    def _around(self, begin: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        t, n = self.times, len(self.times)
        start, stop = int(t.searchsorted(begin)), int(t.searchsorted(end, "right"))
        for _ in range(SPARE):
            start = int(t.searchsorted(t[max(start - 1, 0)]))
            stop = int(t.searchsorted(t[min(stop, n - 1)], "right"))
        rim = SHORTEST_SEGMENT - 1
        first, last = (start + rim if start else 0), (stop - rim if stop < n else n)
        outer = [np.arange(start, first), np.arange(last, stop)]
        for known in self.known:  # A sensor's hole is filled from its values on both sides.
            before, after = np.searchsorted(known, [start, stop])
            outer += [known[max(before - 1, 0) : before], known[after : after + 1]]
        return np.arange(first, last), np.concatenate(outer)


def thinned(rows: Rows, group: int, hold: bool) -> Rows:
    """Two rows for each `group` that follow one another, with the group's mean and variance.

    That is all that "auto" reads of a series at a coarser resolution.
    """
    if not len(rows.stamps):
        return rows
    count = np.arange(len(rows.stamps))
    breaks = abs(np.diff(rows.position, prepend=rows.position[0])) > group
    starts = np.flatnonzero((count % group == 0) | breaks)
    sizes, finite = np.diff(starts, append=len(count)), np.isfinite(rows.values)
    level = np.nan_to_num(rows.values[0], posinf=0, neginf=0).astype(float)
    values = np.subtract(rows.values, level, out=np.zeros(finite.shape), where=finite)
    seen = sizes[:, None] if finite.all() else np.add.reduceat(finite, starts, dtype=int)
    with np.errstate(invalid="ignore"):
        mean = np.add.reduceat(values, starts) / seen
        variance = np.add.reduceat(np.square(values, out=values), starts) / seen - mean**2
    # A straight line between two values has a third of the variance of steps between them.
    swing = np.sqrt(abs(variance) * (1 if hold else 3))
    pairs = np.stack([level + mean - swing, level + mean + swing], axis=1)
    index = starts[:, None] + sizes[:, None] * np.array([1, 3]) // 4
    kept = np.column_stack([sizes > 0, sizes > 1])
    return rows.take(index[kept])._replace(values=pairs[kept])
