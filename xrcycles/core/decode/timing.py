"""The times of the runs on a path, and of their stays."""

from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.cells.track import Track, exact
from xrcycles.core.decode import edges
from xrcycles.core.decode.constants import Constants
from xrcycles.core.decode.model import Edges
from xrcycles.core.decode.visits import Visits


class Guesses(NamedTuple):
    """Over the edges on a path: the start of each stay, and then the end of each run."""

    position: np.ndarray
    near: np.ndarray  # A cell of its stay.
    room: np.ndarray  # How far it may be off.
    sort: np.ndarray  # Which of the model's edges it is.
    seen: np.ndarray  # Whether the path went through that end of the chain, or nearly.


def guesses_of(
    track: Track, visits: Visits, n_stays: int, usual: np.ndarray, constants: Constants
) -> Guesses:
    """Where the path has its edges. A run of each chain takes the `usual` cells."""
    stays, count = visits.stays, len(visits.stays.run)
    opens = quick.begins(stays.run)
    closes = quick.roll(opens, -1)
    length = np.where(closes, visits.stop[stays.run], quick.roll(stays.cell, -1)) - stays.cell
    shorter = np.where(opens, 0, np.minimum(length, quick.roll(length, 1)))
    whole = visits.stop - visits.start
    shorter[opens] = whole

    position = np.append(stays.cell, visits.stop).astype(float)
    first, stop = track.limits(visits.start)
    position[:count][opens] -= visits.before * (visits.start == first)
    position[count:] += visits.after * (visits.stop == stop)
    nearly = np.maximum(constants.nearly_share * usual[visits.chain], constants.least_nearly)
    seen = np.append(~opens | (visits.before <= nearly)[stays.run], visits.after <= nearly)
    room = exact(np.maximum(constants.room_share * np.append(shorter, whole), constants.least_room))
    sort = np.append(stays.stay, n_stays + visits.last_chain)
    return Guesses(position, np.append(stays.cell, visits.stop - 1), room, sort, seen)


def timed(track: Track, guesses: Guesses, known: Edges, constants: Constants) -> np.ndarray:
    """The position of each edge. One that the path did not see stays at its guess."""
    position, seen = guesses.position.copy(), Guesses(*(field[guesses.seen] for field in guesses))
    best = edges.best_positions(
        track, seen.position, seen.near, seen.room, seen.sort, known, constants
    )
    position[guesses.seen] = best + exact(known.offset / track.width)[seen.sort]
    return position
