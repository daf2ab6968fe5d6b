"""The runs that a model is taught, and the stays that each kind of them goes through."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np

from xrcycles.core.decode.model import NO_KIND, NO_STAGE
from xrcycles.core.samples.pace import elapsed

MAX_MARKED = 48  # Runs of a kind that are taught. Further ones are found like any other.
LONGEST_DENIED = 8  # Times the longest marked run: the most that is taught of one piece of no run.
ALL_STAYS = -1  # The stay of a run without stages, where others of its kind have them.


class Marks(NamedTuple):
    """Over the stays of all marked runs, in the order of series and time.

    The stays of a run follow one another without a hole.
    """

    series: np.ndarray
    run: np.ndarray  # The same number for the stays of a run.
    kind: np.ndarray  # NO_KIND for a stretch that holds no run.
    stage: np.ndarray
    start: np.ndarray
    end: np.ndarray

    @classmethod
    def of_runs(cls, start: np.ndarray, end: np.ndarray, kind: np.ndarray | int = 0) -> "Marks":
        """Runs without stages, in one series."""
        zeros = np.zeros(len(start), np.int64)
        return cls(zeros, np.arange(len(start)), zeros + kind, zeros + NO_STAGE, start, end)

    @classmethod
    def merged(cls, parts: Sequence["Marks"]) -> "Marks":
        """All these marks, in the order of series and time. Their runs keep their numbers."""
        marks = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return marks.take(np.lexsort([marks.start, marks.series]))

    def take(self, rows: np.ndarray) -> "Marks":
        return Marks(*(field[rows] for field in self))

    @property
    def opens(self) -> np.ndarray:
        """Whether each stay is the first of its run."""
        return np.append(True, self.run[1:] != self.run[:-1])[: len(self.run)]

    @property
    def closes(self) -> np.ndarray:
        return np.roll(self.opens, -1)

    @property
    def middle(self) -> np.ndarray:
        return (self.start + self.end) / 2

    def holding(self, times: np.ndarray) -> np.ndarray:
        """The row that each of the times lies in, or -1. The marks are of one series."""
        row = self.start.searchsorted(times, "right") - 1
        return np.where(times <= np.append(self.end, -np.inf)[row], row, -1)

    def since(self, origin: np.generic) -> "Marks":
        """With stamps turned into times that count from this one."""
        stamps = np.array([self.start, self.end])
        start, end = (
            elapsed(stamps, np.full(2, origin)) if stamps.dtype.kind == "i" else stamps - origin
        )
        return self._replace(start=start, end=end)

    def runs(self) -> "Marks":
        """With one row for each run."""
        return self.take(self.opens)._replace(end=self.end[self.closes])

    def of_any_kind(self) -> "Marks":
        """Without the stretches that are marked as no run."""
        return self.take(self.kind != NO_KIND)

    def usual_lengths(self) -> np.ndarray:
        """Over the kinds, for marks with one row for each run."""
        lengths, kinds = self.end - self.start, range(self.kind.max() + 1)
        return np.array([np.median(lengths[self.kind == kind]) for kind in kinds])

    def beside(self, other: "Marks") -> "Marks":
        """The runs of both, in the order of time. They have no stages, and are of one series."""
        start, end, kind = (
            np.append(getattr(self, name), getattr(other, name))
            for name in ("start", "end", "kind")
        )
        order = np.argsort(start, kind="stable")
        return Marks.of_runs(start[order], end[order], kind[order])

    def thinned(self) -> "Marks":
        """With no more runs of each kind than are taught, evenly chosen."""
        runs, kept = self.runs(), []
        for kind in np.unique(runs.kind):
            numbers = runs.run[runs.kind == kind]
            chosen = np.linspace(0, len(numbers) - 1, min(len(numbers), MAX_MARKED))
            kept.append(numbers[chosen.round().astype(int)])
        return self.take(np.isin(self.run, np.concatenate(kept)))

    def to_read(self) -> "Marks":
        """The times that teaching needs: each run, and both ends of a long stretch without one."""
        runs = self.runs()
        length = runs.end - runs.start
        length = np.minimum(length, LONGEST_DENIED * length[runs.kind != NO_KIND].max())
        return Marks.merged(
            [runs._replace(end=runs.start + length), runs._replace(start=runs.end - length)]
        )


class Waiting(NamedTuple):
    """What is known of the time between marked runs, where they were found and not hand-picked."""

    waits: Marks
    continuous: bool  # Whether each run usually starts as the last one ends.


class Routes(NamedTuple):
    """The stays that runs may go through: those of the first kind in order, then the second's."""

    kind: np.ndarray
    stage: np.ndarray
    optional: np.ndarray
    stay_of: np.ndarray  # Over the rows of the marks: which of these each is, or ALL_STAYS.


def routes_of(marks: Marks, within: Routes | None = None) -> Routes:
    """For each kind, a short sequence of stays of which every marked run goes through some.

    Given the routes of more marks, they lie `within` those, and so are no longer.
    """
    known_kind, known_stage, *_ = within or np.zeros((2, 0), int)
    stages: list[int] = []
    kinds, optional = [], []
    stay_of = np.full(len(marks.run), ALL_STAYS)
    every_run = np.split(np.arange(len(marks.run)), np.flatnonzero(marks.opens)[1:])
    for kind in range(marks.kind.max() + 1):
        runs = [rows for rows in every_run if marks.kind[rows[0]] == kind]
        runs = [rows for rows in runs if (marks.stage[rows] != NO_STAGE).any()] or runs
        route, places = _common_route(
            [marks.stage[rows].tolist() for rows in runs], known_stage[known_kind == kind].tolist()
        )
        for rows, place in zip(runs, places, strict=True):
            stay_of[rows] = len(stages) + place
        optional += (np.bincount(np.concatenate(places)) < len(runs)).tolist()
        kinds += [kind] * len(route)
        stages += route
    return Routes(np.array(kinds), np.array(stages), np.array(optional), stay_of)


def _common_route(
    sequences: list[list[int]], known: list[int]
) -> tuple[list[int], list[np.ndarray]]:
    """A sequence that has each of these within it, and the places of each one's items there."""
    route = max([known, *sequences], key=len)
    for sequence in sequences:
        if _places(sequence, route) is None:
            merged: list[int] = []
            matcher = SequenceMatcher(None, route, sequence, autojunk=False)
            for change, start, stop, other_start, other_stop in matcher.get_opcodes():
                merged += route[start:stop]
                merged += [] if change == "equal" else sequence[other_start:other_stop]
            route = merged
    places = [np.array(_places(sequence, route)) for sequence in sequences]
    used = np.unique(np.concatenate(places))
    return [route[place] for place in used], [used.searchsorted(place) for place in places]


def _places(sequence: list[int], route: list[int]) -> list[int] | None:
    """The earliest places in the route at which the sequence's items stand in their order."""
    places = [-1]
    for item in sequence:
        if item not in route[places[-1] + 1 :]:
            return None
        places.append(route.index(item, places[-1] + 1))
    return places[1:]
