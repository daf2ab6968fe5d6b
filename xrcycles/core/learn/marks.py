"""The runs that a model is taught, and the stays that each kind of them goes through."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.decode.model import NO_KIND, NO_STAGE
from xrcycles.core.samples.pace import times_since

MAX_MARKED = 48  # Runs of a kind that are taught. Further ones are found like any other.
LONGEST_DENIED = 8  # Times the longest marked run: the most that is taught of one piece of no run.
ALL_STAYS = -1  # The stay of a run without stages, where others of its kind have them.

Stages = tuple[int, ...]  # Those of one run, in their order.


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
        return Marks._make([field[rows] for field in self])

    @property
    def opens(self) -> np.ndarray:
        """Whether each stay is the first of its run."""
        return quick.begins(self.run)

    @property
    def closes(self) -> np.ndarray:
        return quick.roll(self.opens, -1)

    @property
    def middle(self) -> np.ndarray:
        return (self.start + self.end) / 2

    def holding(self, times: np.ndarray) -> np.ndarray:
        """The row that each of the times lies in, or -1. The marks are of one series."""
        row = self.start.searchsorted(times, "right") - 1
        return np.where(times <= np.append(self.end, -np.inf)[row], row, -1)

    def since(self, origin: np.generic) -> "Marks":
        """With stamps turned into times that count from this one."""
        start, end = times_since(origin, np.array([self.start, self.end]))
        return self._replace(start=start, end=end)

    def runs(self) -> "Marks":
        """With one row for each run."""
        opens = self.opens
        return Marks._make(
            [*(field[opens] for field in self[:-1]), self.end[quick.roll(opens, -1)]]
        )

    def of_any_kind(self) -> "Marks":
        """Without the stretches that are marked as no run."""
        return self.take(self.kind != NO_KIND)

    def usual_lengths(self) -> np.ndarray:
        """Over the kinds, for marks with one row for each run."""
        lengths, kinds = self.end - self.start, range(self.kind.max() + 1)
        return np.array([quick.median(lengths[self.kind == kind]) for kind in kinds])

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
        for kind in quick.unique(runs.kind):
            numbers = runs.run[runs.kind == kind]
            chosen = np.linspace(0, len(numbers) - 1, min(len(numbers), MAX_MARKED))
            kept.append(numbers[chosen.round().astype(int)])
        return self.take(quick.isin(self.run, np.concatenate(kept)))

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
    stay_of, stage_of = [ALL_STAYS] * len(marks.run), marks.stage.tolist()
    every_run = list(pairwise([*np.flatnonzero(marks.opens).tolist(), len(marks.run)]))
    kind_of = marks.kind.tolist()
    for kind in range(max(kind_of) + 1):
        runs = {
            rows: tuple(stage_of[slice(*rows)]) for rows in every_run if kind_of[rows[0]] == kind
        }
        runs = {rows: own for rows, own in runs.items() if set(own) != {NO_STAGE}} or runs
        known = known_stage[known_kind == kind].tolist()
        route, places = _common_route(list(dict.fromkeys(runs.values())), known)
        for rows, sequence in runs.items():
            stay_of[slice(*rows)] = [len(stages) + place for place in places[sequence]]
        optional += [any(k not in own for own in places.values()) for k in range(len(route))]
        kinds += [kind] * len(route)
        stages += route
    return Routes(*map(np.array, (kinds, stages, optional, stay_of)))


def _common_route(
    sequences: list[Stages], known: list[int]
) -> tuple[list[int], dict[Stages, list[int]]]:
    """A sequence that has each of these within it, and the places of each one's items there."""
    route = max([known, *map(list, sequences)], key=len)
    for sequence in sequences:
        if _places(sequence, route) is None:
            merged: list[int] = []
            matcher = SequenceMatcher(None, route, sequence, autojunk=False)
            for change, start, stop, other_start, other_stop in matcher.get_opcodes():
                merged += route[start:stop]
                merged += [] if change == "equal" else sequence[other_start:other_stop]
            route = merged
    places = {sequence: _places(sequence, route) or [] for sequence in sequences}
    used = sorted(set().union(*places.values()))
    renumbered = {sequence: list(map(used.index, own)) for sequence, own in places.items()}
    return [route[place] for place in used], renumbered


def _places(sequence: Stages, route: list[int]) -> list[int] | None:
    """The earliest places in the route at which the sequence's items stand in their order."""
    places = [-1]
    for item in sequence:
        if item not in route[places[-1] + 1 :]:
            return None
        places.append(route.index(item, places[-1] + 1))
    return places[1:]
