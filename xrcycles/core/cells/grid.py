"""A signal on even cells of time. Outages take no cells, so memory follows the samples."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import centres, running_total
from xrcycles.core.cells.signal import Reading, Signal

EXCERPTS = 8  # A long series is learned from this many evenly spread excerpts.
MAX_PARTS = 4  # Narrow cells in a cell.
BRIDGED = 0.5  # In cycles: by default a shorter pause in the log hides none, and is no outage.


@dataclass(frozen=True)
class Cells:
    """Over the cells, last."""

    times: np.ndarray
    values: np.ndarray  # (channel, cell): means, then envelopes; for one member after the other.
    silent: np.ndarray | None  # (sensor, cell): where a sensor has no data, if anywhere.
    breaks: np.ndarray  # Whether an outage, or the start of an excerpt, comes before.
    cuts: np.ndarray  # Whether the start of an excerpt does.
    width: float
    step: float  # Between the samples.
    gap: float  # A longer step between samples is an outage.
    share: float  # Of all cells of the series.
    members: int = 1

    def sleeps(self, n_cycles: float) -> bool:
        """Whether most cycles have an outage, as when a logger sleeps through the waits."""
        return bool(np.count_nonzero(self.breaks) - np.count_nonzero(self.cuts) > n_cycles / 2)

    def restarts(self, sleeps: bool) -> np.ndarray:
        """Where a path starts afresh. It goes on across the outages of a logger that `sleeps`."""
        return self.cuts if sleeps else self.breaks

    @cached_property
    def joined(self) -> np.ndarray:
        """The values without the jumps of the means from each excerpt to the next."""
        (cuts,) = self.cuts.nonzero()
        if not len(cuts):
            return self.values
        joined = self.values.copy()
        means = joined.reshape(self.members, 2, -1, len(self.cuts))[:, 0]
        jumps = (means[..., cuts] - means[..., cuts - 1]).cumsum(axis=2)
        means[..., cuts[0] :] -= jumps.repeat(quick.diff_to(cuts, len(self.cuts)), axis=2)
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
        self.first, self.last = signal.segments(gap)
        lowest = np.floor((self.first - self.anchor) / width + 0.501)
        highest = np.maximum(np.floor((self.last - self.anchor) / width + 0.499), lowest)
        self._offsets = running_total(highest - lowest + 1)  # The cells before each segment,
        self._skipped = lowest - self._offsets[:-1]  # and the widths before it that have none.
        self.size = int(self._offsets[-1])

    def sample(self, budget: int, holding: float = np.nan) -> Cells:
        return self.read(self.excerpts(budget, holding))

    def excerpts(self, budget: int, holding: float = np.nan) -> np.ndarray:
        """The numbers of all cells, or of excerpts of them if they are more than the `budget`.

        Unless `holding` is NaN, the excerpts are moved so that one is centred on that time.
        """
        if self.size <= budget:
            return np.arange(self.size)
        length = budget // EXCERPTS
        starts = centres(EXCERPTS) * self.size - length / 2
        if not np.isnan(holding):
            way = self.index_at(holding) - length / 2 - starts
            starts += way[abs(way).argmin()]
        numbers = (starts.astype(np.int64)[:, None] + np.arange(length)).ravel()
        return numbers[(numbers >= 0) & (numbers < self.size)]

    def read(self, index: np.ndarray) -> Cells:
        """The cells with these rising numbers."""
        position, breaks, cuts = self._locate(index)
        begin, end = self._edges(position - 0.5, position + 0.5)
        return self._cells((begin[0] + end[0]) / 2, self.signal.read(begin, end), breaks, cuts)

    def read_finely(self, index: np.ndarray, parts: int) -> tuple[Cells, np.ndarray]:
        """The cells, and their channels in `parts` narrower cells each, from one reading."""
        middles, whole, fine = self.read_parts(index, parts)
        return self._cells(middles, whole, *self._locate(index)[1:]), fine.channels

    def read_parts(self, index: np.ndarray, parts: int) -> tuple[np.ndarray, Reading, Reading]:
        """The centres of the cells, their channels, and those of `parts` narrower cells in each."""
        begin, end = self.edges_of_parts(index, parts)
        middles = (begin[0, ::parts] + end[0, parts - 1 :: parts]) / 2
        return middles, *self.signal.read_nested(begin, end, parts)

    def _locate(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The widths from the anchor to each of the cells, their breaks, and their cuts."""
        cuts = np.zeros(len(index), bool)
        cuts[1:] = index[1:] > index[:-1] + 1
        segment, breaks = self._offsets.searchsorted(index, side="right") - 1, cuts.copy()
        breaks[1:] |= segment[1:] > segment[:-1]
        return index + self._skipped[segment], breaks, cuts

    def edges_of_parts(self, index: np.ndarray, parts: int) -> tuple[np.ndarray, np.ndarray]:
        edges = self._locate(index)[0] + (np.arange(parts + 1) / parts)[:, None] - 0.5
        return self._edges(edges[:-1].T.ravel(), edges[1:].T.ravel())

    def _edges(self, begin: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From widths since the anchor to times, as `Signal.read` takes them."""
        return self.anchor + begin[None] * self.width, self.anchor + end[None] * self.width

    def _cells(
        self, middles: np.ndarray, reading: Reading, breaks: np.ndarray, cuts: np.ndarray
    ) -> Cells:
        values, silent = reading.by_channel()
        share, members = len(middles) / self.size, len(reading.channels)
        return Cells(
            middles,
            values.reshape(-1, len(middles)),
            silent,
            breaks,
            cuts,
            self.width,
            self.signal.series.step,
            self.gap,
            share,
            members,
        )

    def clip(self, times: np.ndarray, middles: np.ndarray) -> np.ndarray:
        """Keep each time within the segment of the cell with that centre."""
        segment = self.segment_of(middles)
        return quick.clip(times, self.first[segment], self.last[segment])

    def segment_of(self, middles: np.ndarray) -> np.ndarray:
        """The number of outages before the cells with these `middles`."""
        return ((self.last[:-1] + self.first[1:]) / 2).searchsorted(middles)

    def index_at(self, time: Any) -> Any:
        """The number of the cell nearest to a time, or to each of several."""
        segment = np.maximum(self.first.searchsorted(time, side="right") - 1, 0)
        index = np.round((time - self.anchor) / self.width - self._skipped[segment])
        return quick.clip(index, self._offsets[segment], self._offsets[segment + 1] - 1).astype(
            np.int64
        )
