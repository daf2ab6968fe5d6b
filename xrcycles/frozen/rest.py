"""A state that the series returns to, and the swings away from it."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.cells.signal import Reading
from xrcycles.core.jit import kernel


class Rest(NamedTuple):
    """A state to return to."""

    width: float  # Of the cells.
    state: np.ndarray  # Per channel.
    weight: np.ndarray
    floor: float  # The distance that is as good as none; 0 if only turning back counts.
    delta: float  # The persistence of a return.
    quiet: float  # The distance that the series seldom exceeds at rest; at most the floor.

    def distance(self, reading: Reading) -> np.ndarray:
        """Over (member, cell)."""
        return _distances(*reading.by_channel(), self.state[None], self.weight[None])[:, 0]

    def level(self, distance: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(distance / self.floor, 1)) if self.floor else distance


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
