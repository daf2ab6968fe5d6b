"""The page's time axis: milliseconds since 1970 for dates, or else the data's own numbers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xrcycles.core.samples.pace import is_missing
from xrcycles.labelled.reading.clock import Clock, shown_zone

DAY, QUARTER_HOUR = 86_400_000, 900_000  # A zone changes its offset at a full quarter of an hour.


class Axis(NamedTuple):
    clock: Clock
    # What `offsets` gives, if a table has stated them. It is held in UTC if it has several.
    stated: Sequence[Sequence[float]] = ()

    @property
    def is_dated(self) -> bool:
        return self.clock.kind == "date"

    @property
    def zone(self) -> str | None:
        return shown_zone(self.clock.attrs)

    @property
    def per_length(self) -> float:
        """What a length of 1 takes on the axis."""
        return 1e3 if self.is_dated else 1.0

    def described(self) -> dict[str, Any]:
        clock, has_offsets = self.clock, any(ahead for _, ahead in self.stated)
        return {
            "dated": self.is_dated,
            "zone": "the log's own zone" if has_offsets and self.zone == "UTC" else self.zone,
            "unit": clock.length_unit,
            "since": str(clock.since).partition(" since ")[2] or clock.attrs.get("origin"),
            "perLength": self.per_length,
        }

    def of_ticks(self, ticks: np.ndarray) -> np.ndarray:
        return self.spanned(np.where(is_missing(ticks), np.nan, ticks - self.clock.origin))

    def of_times(self, times: Any) -> np.ndarray:
        return self.of_ticks(self.clock.ticks(times))

    def spanned(self, ticks: Any) -> Any:
        """What so many ticks take on the axis."""
        return self.clock.lengths(ticks) * self.per_length

    def text(self, x: float) -> str:
        """A date as a file of marks has it."""
        return self._dates([x])[0].isoformat(" ", "microseconds")

    def offsets(self, start: float, end: float) -> Sequence[Sequence[float]]:
        """From when on the zone's clocks are how far ahead of UTC.

        They come from here and not from the browser, whose rules for a zone may be others.
        """
        if self.stated or not self.zone:
            return self.stated or [[start, 0.0]]
        days = np.arange(start // DAY, end // DAY + 2) * DAY
        changing = days[:-1][np.diff(self._ahead(days)) != 0]
        x = np.union1d(days, changing[:, None] + np.arange(0, DAY, QUARTER_HOUR))
        ahead = self._ahead(x)
        return np.column_stack([x, ahead])[np.diff(ahead, prepend=np.inf) != 0].tolist()

    def _dates(self, x: Any) -> pd.DatetimeIndex:
        utc = np.round(np.multiply(x, 1e3)).astype(np.int64).astype("M8[us]")
        return pd.DatetimeIndex(utc, tz="UTC").tz_convert(self.zone)

    def _ahead(self, x: np.ndarray) -> np.ndarray:
        dates = self._dates(x)
        return ((dates.tz_localize(None) - dates.tz_convert(None)) / pd.Timedelta(1, "ms")).values
