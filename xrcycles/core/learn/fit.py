"""What teaching gives: the model, and what it made of the cells that it was trained on."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.cells.track import Track
from xrcycles.core.decode.model import STILL, UNKNOWN, Model
from xrcycles.core.learn.marks import Marks, Waiting


class Fit(NamedTuple):
    """All marks have times."""

    model: Model
    marks: Marks  # Those that it was taught,
    waiting: Waiting | None  # and what it was told of the time between them.
    odd: np.ndarray  # The marked runs that are unlike the others of their kind.
    found: Marks  # The whole runs that it finds, marked or not.
    likeness: np.ndarray  # Of each of those.
    seen: Marks  # The unbroken stretches of the cells,
    share: float  # and their share of all cells.
    track: Track
    states: np.ndarray  # Over the cells.

    @property
    def unknown(self) -> Marks:
        """The stretches of work that the model does not know."""
        return self._stretches_in(UNKNOWN)

    @property
    def still(self) -> Marks:
        """The stretches of rest at a level that it does not know."""
        return self._stretches_in(STILL)

    @property
    def unexplained(self) -> float:
        return float(np.mean(self.states == UNKNOWN))

    def arrivals(self, runs: Marks, states: np.ndarray) -> np.ndarray:
        """Over (run, state): when each of some found runs first gets as far as each state."""
        track, times = self.track, np.empty((len(runs.run), len(states)))
        for row, (series, *ends) in enumerate(zip(runs.series, runs.start, runs.end, strict=True)):
            first, stop = track.position_at(series, np.array(ends))
            cells = np.arange(int(first), int(stop) + 1)
            path = self.states[cells] * (
                self.model.layout.kind[self.states[cells]] == runs.kind[row]
            )
            path[: path[: len(path) // 2 + 1].argmin()] = 0  # The last cells of the run before.
            reached = np.maximum.accumulate(path).searchsorted(states)
            times[row] = np.append(track.times[cells] - track.width / 2, np.inf)[reached]
        return times

    def _stretches_in(self, state: int) -> Marks:
        track, chosen = self.track, self.states == state
        begins = chosen & (track.breaks | ~np.roll(chosen, 1))
        ends = chosen & np.roll(track.breaks | ~chosen, -1)
        half = track.width / 2
        return Marks.of_runs(track.times[begins] - half, track.times[ends] + half)
