"""The page's time axis: milliseconds on the wall clock for dates, or the data's own numbers."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xrcycles.core.samples.pace import is_missing
from xrcycles.labelled.reading.clock import Clock, shown_zone


class Axis(NamedTuple):
    clock: Clock
    offset: float = 0.0  # Milliseconds ahead of UTC. It stays that of the first time.
    suffix: str = ""  # The same, as a date ends in it.

    @classmethod
    def of(cls, clock: Clock, first: Any) -> "Axis":
        """`first` is a tick near the start of the data, or None."""
        if clock.kind != "date" or not (zone := shown_zone(clock.attrs)):
            return cls(clock)
        date = pd.Timestamp(clock.lengths(float(first or 0)), unit="s", tz="UTC").tz_convert(zone)
        minutes = round(date.utcoffset().total_seconds() / 60)
        sign, (hours, rest) = "-" if minutes < 0 else "+", divmod(abs(minutes), 60)
        return cls(clock, minutes * 6e4, f"{sign}{hours:02}:{rest:02}")

    @property
    def is_dated(self) -> bool:
        return self.clock.kind == "date"

    @property
    def per_length(self) -> float:
        """What a length of 1 takes on the axis."""
        return 1e3 if self.is_dated else 1.0

    @property
    def label(self) -> str:
        if self.is_dated:
            return f"time (UTC{self.suffix})" if self.suffix else "time"
        unit = self.clock.since or self.clock.length_unit
        since = f" since {self.clock.attrs['origin']}" if "origin" in self.clock.attrs else ""
        return f"time [{unit}{since}]" if unit else "time"

    def of_ticks(self, ticks: np.ndarray) -> np.ndarray:
        lengths = self.clock.lengths(np.where(is_missing(ticks), np.nan, ticks - self.clock.origin))
        return lengths * self.per_length + self.offset

    def of_times(self, times: Any) -> np.ndarray:
        return self.of_ticks(self.clock.ticks(times))
