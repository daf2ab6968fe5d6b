"""Proposals for cycles without a period: returns to a state, read off method 1's diagram.

Persistence does not depend on how time is stretched, so waits and speeds do not matter here. The
states tried are those where the series dwells, stillness, and each channel's extremes.
"""

import math
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import TINY, lower_quantile
from xrcycles.core.cells.grid import Cells, Grid
from xrcycles.core.diagram.cliff import CLEAR_SCORE, FLOORS, Cliff, find_cliffs, log_level
from xrcycles.core.diagram.persistence import diagrams
from xrcycles.core.jit import kernel
from xrcycles.core.search.learner import Learner

SMOOTHING = 3  # Each width of cell tried is this many times the last.
MIN_CELLS = 5  # In a mean cycle. Faster flicker is noise, or is found on finer cells.
MAX_PAIRS = 512  # Of each diagram. The cells hold no more cycles than this.
MAX_SENSORS = 16  # That are tried alone: those that tell the most.
MIN_FLOOR = 0.03  # In standard deviations: less is no excursion.
DWELLINGS = 3  # The states tried among those where the series stays longest.
DWELLING_RADIUS = 0.15  # Of the usual distance between two states.
# Of states that are returned to equally well, the rest is the one where the series stays, and the
# lower one, as a machine rests switched off. These are the bonuses on their promise.
DWELLING_BONUS, LOW_BONUS = 0.3, 0.15
BRISK = (0.3, 0.1)  # The quantiles of the runs and of the waits that a template is made for.
CLEAR_PURITY = 0.3  # Above a clear cliff that is this pure, excursions of any size are cycles.
SAME_COUNT = 1.08  # Proposals whose numbers of cycles are within this factor are one.


class Target(NamedTuple):
    """A state to return to."""

    width: float  # Of the cells.
    state: np.ndarray  # Per channel.
    weight: np.ndarray
    floor: float  # The distance that is as good as none; 0 if only turning back counts.
    delta: float  # The persistence of a return.

    def level(self, distance: np.ndarray) -> np.ndarray:
        return log_level(distance, self.floor) if self.floor else distance


class Returns(NamedTuple):
    target: Target
    cliff: Cliff
    crossings: np.ndarray  # The times of leaving the state and of returning, in turn.
    durations: np.ndarray  # From each of those to the next, less outages; NaN across excerpts.
    share: float  # Of the series, in the excerpts.

    @property
    def lengths(self) -> np.ndarray:
        lengths = self.durations[:-1:2] + self.durations[1::2]
        return lengths[~np.isnan(lengths)]

    @property
    def brisk(self) -> tuple[float, float]:
        """The time away from the state and the time in it, of a brisk cycle."""
        away, home = (lower_quantile(self.durations[turn::2], BRISK[turn]) for turn in (0, 1))
        return away, home

    @property
    def are_clear(self) -> bool:
        """Whether the diagram sets them apart, as returns to one state."""
        return bool(self.cliff.returns and self.cliff.exceeds(CLEAR_SCORE, CLEAR_PURITY))

    @property
    def of_whole_state(self) -> bool:
        """Whether all sensors return to one floor, and not just one of them."""
        return self.cliff.returns and self.target.weight.mean() >= 0.5


class _Scan(NamedTuple):
    """The cliffs on cells of one width. They and their promise are over (scale, reference, 2)."""

    cells: Cells
    states: np.ndarray  # (reference, channel)
    weights: np.ndarray
    cliffs: Cliff
    promise: np.ndarray  # 0 where there is no cliff.


def propose_returns(learner: Learner, budget: int) -> Iterator[Returns]:
    """One for each number of cycles, best cliff first, from at most `budget` cells each."""
    found: list[tuple[float, float, _Scan, tuple[int, ...]]] = []
    signal, width = learner.signal, learner.signal.series.step
    while 4 * MIN_CELLS * width <= signal.covered:
        scan = _scan(Grid(signal, width, signal.series.gap).sample(budget), learner)
        at = np.nonzero(scan.promise)
        rates = np.log(scan.cliffs.n_above[at] / scan.cells.share)
        places = zip(*(proposal.tolist() for proposal in at), strict=True)
        found += zip(scan.promise[at].tolist(), rates.tolist(), repeat(scan), places)
        width *= SMOOTHING
    taken: list[float] = []
    for _, rate, scan, place in sorted(found, key=lambda proposal: -proposal[0]):
        if all(abs(other - rate) >= math.log(SAME_COUNT) for other in taken):
            taken.append(rate)
            yield _returns(scan, place)


def _scan(cells: Cells, learner: Learner) -> _Scan:
    states, weights = _references(cells, learner.novelty * (1 - learner.noise.clip(max=1)))
    (distances,) = _distances(cells.values[None], cells.silent, states, weights)
    usual = np.sort(distances[:, :: distances.shape[1] // 256 + 1])
    _trim_excursions(distances, distances.min(axis=1), distances.max(axis=1))
    pairs = diagrams(distances, MAX_PAIRS)
    flicker = np.sqrt(weights @ np.tile(learner.flicker, 2) ** 2)
    least_floor = np.maximum(flicker, MIN_FLOOR)
    cliffs = find_cliffs(pairs.birth, pairs.death, pairs.n_pairs, least_floor)
    dwelling = np.count_nonzero(usual[:, None] < cliffs.floor[..., None], axis=3) / usual.shape[1]
    is_low = ((states < cells.values.max(axis=1)) * weights).any(axis=1, keepdims=True)
    bonus = cliffs.returns * (DWELLING_BONUS * dwelling + LOW_BONUS * is_low)
    # Chance gives many minima a gap, but never a wide one.
    promise = cliffs.score / np.sqrt(cliffs.n_above + 4) * (1 + bonus)
    promise = promise.round(9)  # A sensor's two extremes may tie, and then the lower comes first.
    promise[cliffs.n_above > len(cells.times) / MIN_CELLS] = 0
    return _Scan(cells, states, weights, cliffs, promise)


def _returns(scan: _Scan, place: tuple[int, ...]) -> Returns:
    cliff, row = Cliff(*(field[place].item() for field in scan.cliffs)), place[1]
    target = Target(scan.cells.width, scan.states[row], scan.weights[row], cliff.floor, cliff.delta)
    return returns_on(scan.cells, target, cliff)


def returns_on(cells: Cells, target: Target, cliff: Cliff) -> Returns:
    distance = _distances(cells.values[None], cells.silent, target.state[None], target.weight[None])
    level, turns = target.level(distance[0, 0]), np.empty(len(cells.times) + 1, np.int64)
    at = np.empty(find_turns(level, target.delta, turns) - 1)
    _find_crossings(level, turns, at)
    cell = at.astype(int)
    durations = np.diff(at) * cells.width
    durations[np.diff(cells.cuts.cumsum()[cell]) > 0] = np.nan
    return Returns(target, cliff, cells.times[cell] + at % 1 * cells.width, durations, cells.share)


def _references(cells: Cells, worth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """States over (reference, channel), and the weights of the channels in each one's distance."""
    values, m = cells.values, len(cells.values) // 2
    low, high, is_mean = values.min(axis=1), values.max(axis=1), np.arange(2 * m) < m
    dwellings = _dwellings(values[:m]) if m > 1 else ()
    references = [(np.append(state, low[m:]), is_mean) for state in dwellings]
    references.append((low, ~is_mean))
    for sensor in np.argsort(-worth, kind="stable")[:MAX_SENSORS]:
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
    radius = DWELLING_RADIUS**2 * apart.mean() + TINY
    near, left = apart <= radius, np.ones(len(states))
    for _ in range(DWELLINGS):
        mode = np.argmax(near @ left * left)
        left[apart[mode] <= 4 * radius] = 0
        yield states[near[mode]].mean(axis=0)


def _distances(
    channels: np.ndarray, silent: np.ndarray | None, states: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Over (member, reference, cell). A sensor adds nothing in the cells where it is `silent`."""
    out = np.zeros((len(channels), len(states), channels.shape[2]))
    heard = np.ones((1, channels.shape[2]), bool) if silent is None else ~silent
    _add_squares(channels, heard, states, weights, out)
    return np.sqrt(out, out=out)


@kernel
def _add_squares(
    values: np.ndarray, heard: np.ndarray, states: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    for member in range(len(out)):
        for row in range(len(states)):
            for channel in range(states.shape[1]):
                x, known = values[member, channel], heard[channel % len(heard)]
                weight, state, total = weights[row, channel], states[row, channel], out[member, row]
                for i in range(len(x) if weight else 0):
                    total[i] += known[i] * weight * (x[i] - state) * (x[i] - state)


@kernel
def _trim_excursions(distances: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> None:
    """Blank the excursions that the ends of the data cut off, as they would blur a cliff."""
    for end in range(2 * len(distances)):
        row, n = end >> 1, distances.shape[1]
        for k in range(n >> 3):
            i = n - 1 - k if end & 1 else k
            if distances[row, i] <= lowest[row] + FLOORS[-1] * (highest[row] - lowest[row]):
                break
            distances[row, i] = np.nan


@kernel
def find_turns(level: np.ndarray, delta: float, turns: np.ndarray) -> int:
    """Store the troughs and peaks of the swings of more than `delta`, in turn; return how many.

    The first is a trough.
    """
    count, low, high, rising = 0, 0, 0, False
    for i in range(len(level)):
        low, high = (i if level[i] < level[low] else low), (i if level[i] > level[high] else high)
        if not rising and level[i] - level[low] > delta:
            turns[count], count, rising, high = low, count + 1, True, i
        elif rising and level[high] - level[i] > delta:
            turns[count], count, rising, low = high, count + 1, False, i
    turns[count] = high if rising else low
    return count + 1


@kernel
def _find_crossings(level: np.ndarray, turns: np.ndarray, positions: np.ndarray) -> None:
    """The position halfway through each swing."""
    for k in range(len(positions)):
        first, last = turns[k], turns[k + 1]
        position, half = first + 0.5, (level[first] + level[last]) / 2
        for i in range(first + 1, last):  # Counted, since noise may cross more than once.
            position += (level[i] < half) == (k & 1 == 0)
        positions[k] = position
