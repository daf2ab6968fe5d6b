"""Proposals for cycles without a period: returns to a state, read off method 1's diagram.

Persistence does not depend on how time is stretched, so waits and speeds do not matter here. The
states tried are those where the series dwells, stillness, and each channel's extremes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.cells import Cells, Grid
from xrcycles.core.auto.signal import Signal
from xrcycles.core.diagram.cliff import FLOORS, Cliff, find_cliffs, log_level
from xrcycles.core.diagram.persistence import diagrams
from xrcycles.core.jit import kernel

SMOOTHING = 3  # Each width of cell tried is this many times the last.
MIN_CELLS = 5  # In a mean cycle. Faster flicker is noise, or is found on finer cells.
MAX_PAIRS = 1024  # Of each diagram. The cells hold no more cycles than this.
MAX_SENSORS = 16  # That are tried alone, evenly chosen.
MIN_FLOOR = 0.03  # In standard deviations: less is the flicker of a sensor's last digit.
DWELLINGS = 3  # The states tried among those where the series stays longest.
DWELLING_RADIUS = 0.15  # Of the usual distance between two states.
RETURNING_BONUS = 0.1  # On the promise of minima that all reach one floor.
# Of states that are returned to equally well, the rest is the one where the series stays, and the
# lower one, as a machine rests switched off. These are the bonuses on their promise.
DWELLING_BONUS, LOW_BONUS = 0.3, 0.15
SAME_LEVEL = 1.08  # Proposals whose numbers of cycles are this close are one.


class Rest(NamedTuple):
    """A state to return to."""

    width: float  # Of the cells.
    state: np.ndarray  # Per channel.
    weight: np.ndarray
    floor: float  # The distance that is as good as none; 0 if only turning back counts.
    delta: float  # The persistence of a return.
    quiet: float  # The distance that the series seldom exceeds at rest; at most the floor.

    def distance(self, cells: Cells) -> np.ndarray:
        return _distances(cells, self.state[None], self.weight[None])[0]

    def level(self, distance: np.ndarray) -> np.ndarray:
        return log_level(distance, self.floor) if self.floor else distance


class Returns(NamedTuple):
    rest: Rest
    cliff: Cliff
    crossings: np.ndarray  # The times of leaving the state and of returning, in turn.
    durations: np.ndarray  # From each of those to the next, less outages; NaN across excerpts.
    share: float  # Of the series, in the excerpts.

    @property
    def lengths(self) -> np.ndarray:
        lengths = self.durations[:-1:2] + self.durations[1::2]
        return lengths[~np.isnan(lengths)]

    @property
    def of_whole_state(self) -> bool:
        """Whether all sensors return to one floor, and not just one of them."""
        return self.cliff.returns and self.rest.weight.mean() >= 0.5

    @property
    def of_means(self) -> bool:
        """Whether the sensors' values return, and not their envelopes."""
        return bool(self.rest.weight[: len(self.rest.weight) // 2].any())


def propose_returns(signal: Signal, budget: int) -> Iterator[Returns]:
    """One for each number of cycles, best cliff first, from at most `budget` cells each."""
    found, width = [], signal.series.step
    while 4 * MIN_CELLS * width <= signal.covered:
        cells = Grid(signal, width, signal.series.gap).sample(budget)
        found += [(*own, cells) for own in _best_cliffs(cells)]
        width *= SMOOTHING
    counts = np.empty(0)
    for _, cliff, rest, cells in sorted(found, key=lambda own: -own[0]):
        count = np.log(cliff.n_above / cells.share)
        if not (abs(counts - count) < np.log(SAME_LEVEL)).any():
            counts = np.append(counts, count)
            level = rest.level(rest.distance(cells))
            at = _crossings(level, turning_points(level, rest.delta))
            durations = np.diff(at) * cells.width
            durations[np.diff(cells.cuts.cumsum()[at.astype(int)]) > 0] = np.nan
            times = cells.times[at.astype(int)] + at % 1 * cells.width
            yield Returns(rest, cliff, times, durations, cells.share)


def _best_cliffs(cells: Cells) -> Iterator[tuple[float, Cliff, Rest]]:
    """Each with its promise."""
    states, weights = _references(cells)
    distances, highest = _distances(cells, states, weights), cells.values.max(axis=1)
    some = np.sort(distances[:, :: distances.shape[1] // 256 + 1])
    _trim_excursions(distances)
    pairs = diagrams(distances, MAX_PAIRS)
    is_low = ((states < highest) * weights).any(axis=1)
    for cliff in find_cliffs(*pairs[:2], pairs.n_pairs, MIN_FLOOR):
        if cliff.n_above <= len(cells.times) / MIN_CELLS:
            # Chance gives many minima a gap, but never a wide one.
            promise, row = cliff.score / np.sqrt(cliff.n_above + 4), cliff.row
            home = some[row, some[row] < cliff.floor]
            if cliff.returns:
                dwelling = len(home) / some.shape[1]
                promise *= 1 + RETURNING_BONUS + DWELLING_BONUS * dwelling + LOW_BONUS * is_low[row]
            quiet = min(2 * home[len(home) // 2], cliff.floor) if len(home) else cliff.floor
            rest = Rest(cells.width, states[row], weights[row], cliff.floor, cliff.delta, quiet)
            yield promise, cliff, rest


def _references(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """States over (reference, channel), and the weights of the channels in each one's distance."""
    values, m = cells.values, len(cells.values) // 2
    low, high, is_mean = values.min(axis=1), values.max(axis=1), np.arange(2 * m) < m
    dwellings = _dwellings(values[:m]) if m > 1 else ()
    references = [(np.append(state, low[m:]), is_mean) for state in dwellings]
    references.append((low, ~is_mean))
    for sensor in range(0, m, -(-m // MAX_SENSORS)):
        alone = np.arange(2 * m) == sensor
        references += [(low, alone), (high, alone)]
        references += [(low, np.arange(2 * m) == m + sensor)] if m > 1 else []
    states, weights = zip(*references, strict=True)
    return np.array(states), np.array(weights, float)


def _dwellings(means: np.ndarray) -> Iterator[np.ndarray]:
    """The modes of the states' density, each well away from those before."""
    states = means[:, :: means.shape[1] // 128 + 1].T
    squares = np.sum(states**2, axis=1)
    apart = squares[:, None] + squares - 2 * states @ states.T
    radius = DWELLING_RADIUS**2 * apart.mean() + 1e-12
    near, left = apart <= radius, np.ones(len(states))
    for _ in range(DWELLINGS):
        mode = np.argmax(near @ left * left)
        left[apart[mode] <= 4 * radius] = 0
        yield states[near[mode]].mean(axis=0)


def _distances(cells: Cells, states: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Over (reference, cell)."""
    values = cells.values
    out = np.zeros((len(states), values.shape[1]))
    heard = np.ones((1, values.shape[1]), bool) if cells.silent is None else ~cells.silent
    _add_squares(values, heard, states, weights, out)
    return np.sqrt(out, out=out)


@kernel
def _trim_excursions(distances: np.ndarray) -> None:
    """Blank the excursions that the ends of the data cut off, as they would blur a cliff."""
    for row in distances:
        lowest, highest = np.inf, 0.0
        for value in row:
            lowest, highest = min(lowest, value), max(highest, value)
        for start, step in ((0, 1), (len(row) - 1, -1)):
            for i in range(start, start + step * (len(row) // 8), step):
                if row[i] <= lowest + FLOORS[-1] * (highest - lowest):
                    break
                row[i] = np.nan


@kernel
def _add_squares(
    values: np.ndarray, heard: np.ndarray, states: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(out)):
        for channel in range(len(values)):
            x, known, total = values[channel], heard[channel % len(heard)], out[row]
            weight, state = weights[row, channel], states[row, channel]
            for i in range(len(x) if weight else 0):
                total[i] += known[i] * weight * (x[i] - state) ** 2


@kernel
def turning_points(level: np.ndarray, delta: float) -> np.ndarray:
    """The troughs and peaks of the swings of more than `delta`, in turn, from a trough on."""
    turns, count, low, high, direction = np.empty(len(level) + 1, np.int64), 0, 0, 0, 0
    for i in range(len(level)):
        low, high = (i if level[i] < level[low] else low), (i if level[i] > level[high] else high)
        if direction <= 0 and level[i] - level[low] > delta:
            turns[count], count, direction, high = low, count + 1, 1, i
        elif direction > 0 and level[high] - level[i] > delta:
            turns[count], count, direction, low = high, count + 1, -1, i
    turns[count] = high if direction > 0 else low
    return turns[: count + 1]


@kernel
def _crossings(level: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The position halfway through each swing."""
    positions = np.empty(len(turns) - 1)
    for k in range(len(positions)):
        first, last = turns[k], turns[k + 1]
        positions[k], half = first + 0.5, (level[first] + level[last]) / 2
        for i in range(first + 1, last):  # Counted, since noise may cross more than once.
            positions[k] += (level[i] < half) == (k % 2 == 0)
    return positions
