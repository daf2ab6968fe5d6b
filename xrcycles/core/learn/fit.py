"""What teaching gives: the model, and what it made of the cells that it was trained on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.cells.track import Track
from xrcycles.core.decode.model import NO_CHAIN, UNKNOWN, Edges, Layout, Model, Stays
from xrcycles.core.decode.viterbi import Path
from xrcycles.core.learn.marks import Marks, Waiting


class Recipe(NamedTuple):
    """How a model is taught."""

    waiting: Waiting | None = None  # What is known of the time between the marks.
    continuous: bool | None = None  # Whether runs follow each other; by default, as it turns out.
    relative: bool = True  # Whether the features that ignore drift and size are used.
    marks_share: float = 0.2  # The marks of a chain count for at least this share of its runs.
    lead: float = 0  # Of a run: how far its chain reaches into unknown waits, on each side.
    stiffness: float = 1  # How many times more the timing of runs is to count than usual.
    alignments: int = 3  # Of the marked runs with their chains, before any other run teaches.
    most_runs: int = 128  # Of a kind, that its edges and its shape are learned from.


class Fit(NamedTuple):
    """All marks have times."""

    model: Model
    marks: Marks  # Those that it was taught,
    recipe: Recipe  # and how.
    found: Marks  # The whole runs that it finds, marked or not.
    seen: Marks  # The unbroken stretches of the cells,
    share: float  # and their share of all cells.
    track: Track
    path: Path

    @property
    def unexplained(self) -> float:
        return float(np.mean(self.path.state == UNKNOWN))

    def arrivals(self, runs: Marks, states: np.ndarray) -> np.ndarray:
        """Over (run, state): when each of some found runs first gets as far as each state."""
        track, times = self.track, np.empty((len(runs.run), len(states)))
        for row, (series, *ends) in enumerate(zip(runs.series, runs.start, runs.end, strict=True)):
            first, stop = track.position_at(series, np.array(ends))
            cells = np.arange(int(first), int(stop) + 1)
            path = self.path.state[cells]
            path = path * (self.model.layout.chain[path] == runs.kind[row])
            path[: path[: len(path) // 2 + 1].argmin()] = 0  # The last cells of the run before.
            reached = np.maximum.accumulate(path).searchsorted(states)
            times[row] = np.append(track.times[cells] - track.width / 2, np.inf)[reached]
        return times

    def of_found_kinds(self) -> "Fit":
        """Without the kinds of which it finds no run, but for the first."""
        kinds = quick.unique(np.append(self.found.kind, 0))
        kept, states = of_chains(self.model, kinds)
        kept = replace(kept, kind_of=np.arange(len(kinds)), shape=kept.shape[kinds])
        marks = self.marks.take(quick.isin(self.marks.kind, kinds))
        return self._replace(
            model=kept,
            marks=marks._replace(kind=_among(marks.kind, kinds)),
            found=self.found._replace(kind=_among(self.found.kind, kinds)),
            path=self.path._replace(state=np.maximum(_among(self.path.state, states), UNKNOWN)),
        )


def of_chains(model: Model, chains: np.ndarray) -> tuple[Model, np.ndarray]:
    """The model with only these chains, in this order; and the states that it keeps."""
    layout, stay_chain = model.layout, model.chains.stay_chain
    stays, states = (
        np.concatenate([np.flatnonzero(owner == chain) for chain in (NO_CHAIN, *chains)])
        for owner in (stay_chain, layout.chain)
    )
    edges = np.append(stays, len(stay_chain) + chains)
    *per_edge, knots = model.edges
    kept = replace(
        model,
        layout=Layout(_among(layout.chain[states], chains), _among(layout.stay[states], stays)),
        kind_of=model.kind_of[chains],
        stays=Stays(*(field[stays] for field in model.stays)),
        mean=model.mean[states],
        variance=model.variance[states],
        duration=model.duration[states],
        edges=Edges._make([*(field[edges] for field in per_edge), knots]),
        run_length=model.run_length[chains],
    )
    return kept, states


def _among(numbers: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The place of each number among those that are kept, or -1."""
    places = np.full(max(numbers.max(initial=0), kept.max()) + 2, -1)
    places[kept] = np.arange(len(kept))
    return places[numbers]
