"""What all fits to one series share: how much to read, and what each sensor's word is worth."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import MAD_TO_DEVIATION, TINY
from xrcycles.core.cells.grid import Grid
from xrcycles.core.cells.signal import Signal
from xrcycles.core.settings import Settings

BUDGET = (1536, 4096)  # The fewest and the most cells that a candidate is learned from.
BUDGET_VALUES = 16384  # Between those, this over the number of sensors, as each adds evidence.
NOVELTY_CELLS = 256  # Over which sensors are compared with each other.
SAMPLED_ROWS = 2039  # About this many tell the noise, the flicker and the steps. It is prime.
FLICKERING = 0.004  # A last digit flickers if it does in this share of the rows.


class Learner(NamedTuple):
    signal: Signal
    novelty: np.ndarray  # Per sensor: 1 over the number of sensors that say the same.
    noise: np.ndarray  # Per sensor: the variance of white noise with its usual second difference.
    flicker: np.ndarray  # Per sensor: the step of its last digit if that flickers, and else 0.
    resolution: np.ndarray  # Per channel: the finest scale that is not the sampling's own.
    budget: int  # The cells to learn from.
    bridges: bool  # Whether short outages may be bridged.


def budget_of(signal: Signal) -> int:
    return min(max(BUDGET_VALUES // signal.series.n_sensors, BUDGET[0]), BUDGET[1])


def learners(signal: Signal, settings: Settings) -> Iterator[Learner]:
    """One for each member."""
    members, resolution, budget = signal.series.members, _resolution(signal), budget_of(signal)
    novelty, noise = sensor_novelty(signal), _noise(signal).reshape(members, -1)
    flicker, bridges = _flicker(signal).reshape(members, -1), settings.max_gap is None
    for k in range(members):
        yield Learner(
            signal.member(k), novelty[k], noise[k], flicker[k], resolution, budget, bridges
        )


def sensor_novelty(signal: Signal) -> np.ndarray:
    """Over (member, sensor). Sensors that change together are no further evidence."""
    series = signal.series
    if series.n_sensors == 1:
        return np.ones((series.members, 1))
    width = max(signal.covered / NOVELTY_CELLS, series.step)
    cells = Grid(signal, width, series.gap).sample(BUDGET[0])
    changes = np.diff(cells.joined.reshape(series.members, 2, series.n_sensors, -1)[:, 0])
    changes /= np.linalg.norm(changes, axis=2, keepdims=True) + TINY
    if series.n_sensors <= changes.shape[2]:
        shared = ((changes @ changes.swapaxes(1, 2)) ** 2).sum(axis=2)
    else:  # The same sums, without a matrix of sensors by sensors.
        shared = (changes @ (changes.swapaxes(1, 2) @ changes) * changes).sum(axis=2)
    return 1 / np.maximum(shared - series.n_sensors / changes.shape[2], 1)


def _noise(signal: Signal) -> np.ndarray:
    values = signal.values
    rows = np.arange(1, len(values) - 1, len(values) // SAMPLED_ROWS + 1)
    bends = abs(values[rows - 1] - 2.0 * values[rows] + values[rows + 1])
    median = np.sort(bends.T)[:, len(rows) // 2]
    return (MAD_TO_DEVIATION * median * signal.units.factor) ** 2 / 6


def _flicker(signal: Signal) -> np.ndarray:
    """The least step of a sensor with several levels, if lone samples often take it and return."""
    values = signal.values
    rows = np.arange(1, len(values) - 1, len(values) // SAMPLED_ROWS + 1)
    before, after = (abs(values[rows + side] - 1.0 * values[rows]) for side in (-1, 1))
    least = np.min(before, axis=0, where=before > 0, initial=np.inf)
    lone = (values[rows - 1] == values[rows + 1]) & (after > 0) & (after < 1.5 * least)
    flickers = (lone.mean(axis=0) > FLICKERING) & (np.ptp(values[rows] * 1.0, axis=0) > 2.5 * least)
    return np.where(flickers, least, 0) * signal.units.factor


def _resolution(signal: Signal) -> np.ndarray:
    """Straight lines across the longer of uneven steps would pass for a quiet envelope."""
    series, stride = signal.series, len(signal.series.times) // SAMPLED_ROWS + 1
    steps = np.sort(series.times[1::stride] - series.times[:-1:stride])
    steps = steps[steps <= series.gap]
    long = steps[int(0.9 * len(steps))] if len(steps) else np.inf
    uneven = long > 1.5 * series.step and not series.hold
    return np.repeat([series.step, 3 * long if uneven else series.step], series.n_sensors)
