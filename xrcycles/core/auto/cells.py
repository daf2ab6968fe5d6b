"""A signal on even cells of time. Outages take no cells, so memory follows the samples."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from xrcycles.core.auto.signal import Signal

EXCERPTS = 8  # A long series is learned from this many evenly spread excerpts.


@dataclass(frozen=True)
class Cells:
    """Over the cells, last."""

    times: np.ndarray
    values: np.ndarray  # (channel, cell): the sensors' means, then their envelopes.
    silent: np.ndarray | None  # (sensor, cell): where a sensor has no data, if anywhere.
    breaks: np.ndarray  # Whether an outage, or the start of an excerpt, comes before.
    cuts: np.ndarray  # Whether the start of an excerpt does.
    width: float
    gap: float  # A longer step between samples is an outage.
    share: float  # Of all cells of the series.

    def sleeps(self, n_cycles: float) -> bool:
        """Whether most cycles have an outage, as when a logger sleeps through the waits."""
        return bool(np.count_nonzero(self.breaks & ~self.cuts) > n_cycles / 2)

    @cached_property
    def joined(self) -> np.ndarray:
        """The values without the jumps of the means from each excerpt to the next."""
        cuts, sensors = np.flatnonzero(self.cuts), len(self.values) // 2
        if not len(cuts):
            return self.values
        joined = self.values.copy()
        jumps = (joined[:sensors, cuts] - joined[:sensors, cuts - 1]).cumsum(axis=1)
        joined[:sensors, cuts[0] :] -= jumps.repeat(np.diff(cuts, append=len(self.cuts)), axis=1)
        return joined


class Grid:
    """The cells of a signal that are centred at `anchor` plus a whole number of widths."""

    def __init__(
        self, signal: Signal, width: float, gap: float, anchor: float | None = None
    ) -> None:
        self.signal, self.width, self.gap = signal, width, gap
        self.anchor = signal.series.times[0] if anchor is None else anchor
        if isinstance(anchor, int):  # It may be so far off that floats would lose the cells' phase.
            self.anchor = float(anchor % Fraction(width))
        self.first, self.last = signal.runs(gap)
        self._lowest = np.floor((self.first - self.anchor) / width + 0.501)
        highest = np.maximum(np.floor((self.last - self.anchor) / width + 0.499), self._lowest)
        self._offsets = np.append(0, np.cumsum(highest - self._lowest + 1)).astype(np.int64)
        self.size = int(self._offsets[-1])

    def sample(self, budget: int) -> Cells:
        """All cells, or excerpts of them if they are more than the `budget`."""
        if self.size <= budget:
            return self.read(np.arange(self.size))
        length = budget // EXCERPTS
        starts = (np.arange(EXCERPTS) + 0.5) * self.size / EXCERPTS - length / 2
        return self.read((starts.astype(np.int64)[:, None] + np.arange(length)).ravel())

    def read(self, index: np.ndarray, parts: int = 1, overlap: bool = False) -> Cells:
        """The cells with these rising numbers, each split into `parts`.

        Parts that `overlap` are as wide as the whole cell.
        """
        run = self._offsets.searchsorted(index, side="right") - 1
        number = self._lowest[run] + (index - self._offsets[run])
        cuts, breaks = np.zeros((2, len(index), parts), bool)
        cuts[1:, 0] = index[1:] > index[:-1] + 1
        breaks[1:, 0] = cuts[1:, 0] | (run[1:] > run[:-1])
        edges = self.anchor + (number[:, None] + np.arange(parts + 1) / parts - 0.5) * self.width
        begin, end = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        extra = self.width * (1 - 1 / parts) / 2 if overlap else 0
        values, silent = self.signal.read(begin - extra, end + extra)
        sizes = self.width / parts, self.gap, len(index) / self.size
        return Cells((begin + end) / 2, values, silent, breaks.ravel(), cuts.ravel(), *sizes)

    def clip(self, times: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """Keep each time within the run of the cell with that centre."""
        run = self.run_of(centres)
        return times.clip(self.first[run], self.last[run])

    def run_of(self, centres: np.ndarray) -> np.ndarray:
        """The number of outages before the cells with these centres."""
        return ((self.last[:-1] + self.first[1:]) / 2).searchsorted(centres)

    def index_at(self, time: float) -> int:
        """The number of the cell nearest to a time."""
        run = max(int(self.first.searchsorted(time, side="right")) - 1, 0)
        index = self._offsets[run] + round((time - self.anchor) / self.width - self._lowest[run])
        return int(np.clip(index, self._offsets[run], self._offsets[run + 1] - 1))
