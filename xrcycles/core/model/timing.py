"""The times of the runs on a path, and of their stays."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.cells.track import Track, exact
from xrcycles.core.model import edges
from xrcycles.core.model.parts import Edges
from xrcycles.core.model.visits import Visits

ROOM = 0.4  # An edge moves by no more than this share of the way to the next, or by
LEAST_ROOM = 1.5  # this many cells.
NEARLY = 0.08  # Of a run: a path may miss this much of a chain's end, and yet have the whole run;
LEAST_NEARLY = 4.0  # or this many cells.


class Guesses(NamedTuple):
    """Over the edges on a path: the start of each stay, and then the end of each run."""

    position: np.ndarray
    near: np.ndarray  # A cell of its stay.
    room: np.ndarray  # How far it may be off.
    sort: np.ndarray  # Which of the model's edges it is.
    seen: np.ndarray  # Whether the path went through that end of the chain, or nearly.


def guesses_of(track: Track, visits: Visits, n_stays: int, usual: np.ndarray) -> Guesses:
    """Where the path has its edges. A run of each kind takes the `usual` cells."""
    stays, count = visits.stays, len(visits.stays.run)
    opens = np.diff(stays.run, prepend=-1) > 0
    closes = np.roll(opens, -1)
    length = np.where(closes, visits.stop[stays.run], np.roll(stays.cell, -1)) - stays.cell
    shorter = np.where(opens, 0, np.minimum(length, np.roll(length, 1)))
    whole = visits.stop - visits.start
    shorter[opens] = whole

    position = np.append(stays.cell, visits.stop).astype(float)
    first, stop = track.limits(visits.start)
    position[:count][opens] -= visits.before * (visits.start == first)
    position[count:] += visits.after * (visits.stop == stop)
    nearly = np.maximum(NEARLY * usual[visits.kind], LEAST_NEARLY)
    seen = np.append(~opens | (visits.before <= nearly)[stays.run], visits.after <= nearly)
    room = exact(np.maximum(ROOM * np.append(shorter, whole), LEAST_ROOM))
    sort = np.append(stays.stay, n_stays + visits.last_kind)
    return Guesses(position, np.append(stays.cell, visits.stop - 1), room, sort, seen)


def timed(track: Track, guesses: Guesses, known: Edges) -> np.ndarray:
    """The position of each edge. One that the path did not see stays at its guess."""
    position, seen = guesses.position.copy(), Guesses(*(field[guesses.seen] for field in guesses))
    best = edges.best_positions(track, *seen[:4], known[:2])
    position[guesses.seen] = best + exact(known.offset / track.width)[seen.sort]
    return position
