"""What a result that is appended to knows of its inputs, so that a run reads only what it needs."""

import json
import zlib
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xrcycles.files.stretches import Log

LEDGER = "inputs"  # The result's attribute, in JSON.
# Those of the release before it: each input's first time, last time and rows; and whether any that
# was taken in is gone.
EARLIER_SEEN, EARLIER_GONE = "inputs_seen", "inputs_gone"
CHECKED_ROWS = 64  # Spread over an input, they tell it from another that begins at the same time.


class Entry(NamedTuple):
    """Of an input. Times are in the unit of the result's lengths, and without the shift."""

    first: float
    last: float
    rows: int
    shift: float = 0.0  # What is added to its times, if it started the clock again.
    checked: tuple[int, int] | None = None  # How many rows of its first series, and their checksum.
    labels: list[str] | None = None  # Of its series.
    name: str | None = None
    version: str | None = None  # Of the file.

    @classmethod
    def of(cls, log: Log, **known: Any) -> "Entry":
        times, stretch = times_of(log), next(iter(log.values()))
        count = len(stretch.times) - 1  # The last row may be half written.
        return cls(
            times.min(), times.max(), len(times), checked=(count, _checksum(log, count)), **known
        )

    def begins(self, log: Log) -> bool:
        """Whether a log is this input, which may have grown and been renamed."""
        times = times_of(log)
        if times.min() != self.first or np.sum(times < self.last) > self.rows:
            return False
        if self.checked is None:
            return bool(np.sum(times <= self.last) <= self.rows)
        count, checksum = self.checked
        return count <= len(next(iter(log.values())).times) and _checksum(log, count) == checksum


def times_of(log: Log) -> np.ndarray:
    """Each once, as several machines may share them."""
    times = np.unique(np.concatenate([stretch.times for stretch in log.values()]))
    return times[~np.isnan(times)]


def _checksum(log: Log, count: int) -> int:
    stretch, rows = next(iter(log.values())), np.arange(count)[:: count // CHECKED_ROWS + 1]
    numbers = [name for name in stretch.names if stretch.data[name].dtype != object]
    values = [
        np.nan_to_num(stretch.values(name, rows)).sum(axis=1) for name in numbers if len(rows)
    ]
    return zlib.crc32(np.sum(values, axis=0, dtype=float).astype("<f4").tobytes())


class Ledger(NamedTuple):
    entries: list[Entry]
    is_complete: bool = True  # Whether all inputs that were ever taken in are among them.
    latest: Entry | None = None  # The one that reached furthest, though it be gone.
    flags: str = ""  # With which the inputs were read.
    dayfirst: bool | None = None
    machine: tuple[str, Any] | None = None  # The column and the label, if there is only one series.

    @classmethod
    def of(cls, result: xr.Dataset) -> "Ledger | None":
        if LEDGER in result.attrs:
            known = json.loads(result.attrs[LEDGER])
            entries = [Entry(*entry) for entry in known["entries"]]
            latest = known["latest"] and Entry(*known["latest"])
            return cls(**known | {"entries": entries, "latest": latest})
        if EARLIER_SEEN not in result.attrs:
            return None
        entries = [
            Entry(*seen) for seen in np.reshape(result.attrs[EARLIER_SEEN], (-1, 3)).tolist()
        ]
        latest = max(entries, key=lambda entry: entry.last)
        return cls(entries, not result.attrs.get(EARLIER_GONE), latest)

    def noted_in(self, result: xr.Dataset) -> xr.Dataset:
        attrs = {k: x for k, x in result.attrs.items() if k not in (EARLIER_SEEN, EARLIER_GONE)}
        result = result.copy()
        result.attrs = attrs | {LEDGER: json.dumps(self._asdict(), separators=(",", ":"))}
        return result
