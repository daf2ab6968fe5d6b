"""What marks and a path say of waiting. Unmarked time is unknown, so it takes evidence."""

import numpy as np

from xrcycles.core import quick
from xrcycles.core.cells.track import Track
from xrcycles.core.decode import viterbi
from xrcycles.core.decode.model import UNKNOWN, Layout
from xrcycles.core.decode.viterbi import Densities, Path
from xrcycles.core.learn.chains import FIRST_CHAIN, FIRST_WAIT, cell_range
from xrcycles.core.learn.marks import Marks
from xrcycles.core.learn.states import UNASSIGNED

TOUCHING = 0.08  # In runs: one that starts this soon after the last follows it without a wait.
APART = 0.3  # In runs: if marked runs have a longer wait after them, the series has waits.
OVERLONG = 2.0  # Times the marked runs: if most others take longer, they have taken in their waits.
LINGERING = FIRST_CHAIN - 1  # The wait that looks like a part of the run.


def beside(track: Track, starts: np.ndarray, stops: np.ndarray, span: float) -> np.ndarray:
    """A first guess at each cell's wait: just before and after these runs, and a little farther."""
    states, reach = np.full(len(track.times), UNASSIGNED), max(int(span / 16), 1)
    first, stop = (limit[:, None] for limit in track.limits(starts))
    near, farther = np.arange(1, reach + 1), np.arange(2 * reach + 1, 4 * reach + 1)
    before, after = starts[:, None] - 1, stops[:, None]
    guesses = before - near, after + near, before - farther, after + farther
    for wait, cells in enumerate(guesses, FIRST_WAIT):
        states[cells[(cells >= first) & (cells < stop)]] = wait
    return states


def poor(features: np.ndarray, path: Path, layout: Layout, emitted: Densities) -> np.ndarray:
    """The cells in waits that fit unknown work better. A wait that learned them would hide it."""
    (cells,) = np.nonzero((layout.chain[path.state] < 0) & (path.state >= FIRST_WAIT))
    others = emitted.of_states(np.flatnonzero(layout.chain < 0))
    costs = viterbi.cell_costs(features[cells], others) - others.bias
    return cells[costs[np.arange(len(cells)), path.state[cells]] > costs[:, UNKNOWN]]


def chains_on(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The first cell of each pass through a chain, and the cell after its last."""
    (starts,) = np.nonzero(path.entered)
    in_chain = path.state[starts] >= FIRST_CHAIN
    return starts[in_chain], np.append(starts[1:], len(path.state))[in_chain]


def passes_within(path: Path, layout: Layout, idle: np.ndarray) -> np.ndarray:
    """The cells of those passes through a chain whose run lies mostly in `idle` cells."""
    number = path.entered.cumsum()
    in_run = (path.state >= 0) & (layout.stay[path.state] >= 0)
    return (np.bincount(number, in_run & idle) > np.bincount(number, in_run) / 2)[number]


def all_run_on(track: Track, path: Path, runs: Marks) -> bool:
    """Whether most runs on a path follow each other without waits, and the marks do not deny it."""
    (starts, stops), span = chains_on(path), quick.median(runs.end - runs.start)
    waits = (starts[1:] - stops[:-1])[track.limits(starts[1:])[0] <= starts[:-1]]
    if len(waits) < 2 or quick.median(waits) > max(2, TOUCHING * span):
        return False
    following = np.append(starts, np.inf)[starts.searchsorted((runs.start + runs.end) / 2)]
    logged = following < track.limits(cell_range(runs)[0])[1]
    if not logged.any():
        return bool(quick.median(stops - starts) < OVERLONG * span)
    return bool(quick.median((following - runs.end)[logged]) <= max(3, APART * span))


def lingering(path: Path, marked_length: np.ndarray, span: float) -> np.ndarray:
    """The cells where runs stand still for longer than a whole one takes, if most are overlong.

    `marked_length` has, for each state, the cells that its chain takes in the marks.
    """
    starts, stops = chains_on(path)
    if (
        not len(starts)
        or quick.median((stops - starts) / marked_length[path.state[starts]]) < OVERLONG
    ):
        return np.zeros(len(path.state), bool)
    lengths = quick.diff_to(np.flatnonzero(quick.begins(path.state)), len(path.state))
    return (lengths.repeat(lengths) > span) & (path.state >= FIRST_CHAIN)
