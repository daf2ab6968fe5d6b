"""The runs of one series, whose profiles are read a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xrcycles.core.health.profiles import Profiler, evenly, is_logged, with_margins

MIN_GOOD = 3  # A kind with fewer good runs has no baseline of its own.
FAR_APART = 1e12  # In cycles: between the runs of different series.


class Runs(NamedTuple):
    """Over the cycles. Lengths are in ticks, and NaN where they are not known."""

    profiler: Profiler
    # The profiles of the cycles with these rising positions, over (run, cell, channel, sensor).
    read: Callable[[np.ndarray], np.ndarray]
    number: np.ndarray  # Rising.
    kind: np.ndarray  # -1 where there is no cycle.
    length: np.ndarray
    stage_length: np.ndarray  # (cycle, stage); 0 for a stage that was skipped.
    is_cut: np.ndarray  # Whether the log may have begun a moment after the run did.
    wait: np.ndarray  # Until the next run,
    unexplained: np.ndarray  # and the time in that which is neither run nor rest.
    logged_after: np.ndarray  # From the run's end to that of the log, or to an outage.
    resolution: np.ndarray  # How finely the samples tell the run's length.

    @classmethod
    def of_folded(cls, profiler: Profiler, folded: np.ndarray) -> "Runs":
        """From values over (cycle, phase, sensor). They are of one kind."""
        profiles, count = with_margins(folded), len(folded)
        kind, length = np.where(is_logged(profiles), 0, -1), np.full(count, np.nan)
        table = np.arange(count), kind, length, np.empty((count, 0)), np.zeros(count, bool)
        return cls(profiler, profiles.__getitem__, *table, length, length, length, length)

    @classmethod
    def pooled(cls, each: Sequence["Runs"]) -> "Runs":
        """The runs of several series, in memory."""
        profiles = np.concatenate([runs.read(np.arange(len(runs.kind))) for runs in each])
        apart = [runs._replace(number=runs.number + k * FAR_APART) for k, runs in enumerate(each)]
        _, _, *tables = zip(*apart, strict=True)
        return cls(each[0].profiler, profiles.__getitem__, *map(np.concatenate, tables))

    def sample(self, most: int) -> "Runs":
        """Up to so many of each kind, in memory."""
        kinds = np.unique(self.kind[self.kind >= 0])
        each = [evenly(np.flatnonzero(self.kind == kind), most) for kind in kinds]
        return self.take(np.sort(np.concatenate([np.zeros(0, int), *each])))

    def take(self, some: np.ndarray) -> "Runs":
        """Those at these rising positions, in memory."""
        return Runs(
            self.profiler, self.read(some).__getitem__, *(field[some] for field in self[2:])
        )

    def blocks(self, cycles: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some of the `cycles` at a time, and their profiles. Those without data are left out."""
        for first in range(0, len(cycles), self.profiler.block):
            block = cycles[first : first + self.profiler.block]
            profiles = self.read(block)
            if (logged := is_logged(profiles)).any():
                yield block[logged], profiles[logged]
