"""The best candidate laid over much of the series: the phase of each cell, and the mean cycle."""

from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import TINY
from xrcycles.core.cells.grid import MAX_PARTS, Cells, Grid
from xrcycles.core.cells.signal import Signal
from xrcycles.core.search.candidates import Candidate
from xrcycles.core.search.features import features_with
from xrcycles.core.search.returns import returns_on
from xrcycles.core.search.seeds import path_through
from xrcycles.core.search.viterbi import advances, best_path

WANTED_CYCLES = 400  # The cells are to hold this many, so that a rare kind shows among them,
MAX_VALUES = 2**18  # but no more than this many values of all sensors.
TRUSTED = 0.3  # A sensor that repeats this well, against the best, is fully trusted.


class Alignment(NamedTuple):
    grid: Grid
    cells: Cells
    phases: int
    turned: np.ndarray  # Over the cells: the phases gone through since phase 0 of the first cycle,
    paused: np.ndarray  # and whether the candidate explains nothing there.
    fine: np.ndarray  # (narrow cell, channel)
    shape: np.ndarray  # (phase, channel): the mean cycle around 0, times
    weight: np.ndarray  # these weights, which are greater for channels that repeat well.
    trust: np.ndarray  # Per sensor, from 0 to 1: 1 for all but those that hardly repeat.

    @property
    def parts(self) -> int:
        return len(self.fine) // len(self.turned)

    @property
    def width(self) -> float:
        """Of a narrow cell."""
        return self.cells.width / self.parts

    @property
    def phase(self) -> np.ndarray:
        """Over the cells."""
        return self.turned % self.phases

    @property
    def sleeps(self) -> bool:
        """Whether most cycles have an outage, as when a logger sleeps through the waits."""
        return self.cells.sleeps(np.ptp(self.turned) / self.phases)

    def passes(self, phase: float) -> np.ndarray:
        """The positions among the narrow cells at which it goes through a phase."""
        turned, phases = self.turned + 0.5, self.phases
        turns = np.arange(np.ceil((turned[0] - phase) / phases), (turned[-1] - phase) / phases)
        wanted = phase + phases * turns
        after = np.maximum(turned.searchsorted(wanted), 1)
        way = (wanted - turned[after - 1]) / np.maximum(turned[after] - turned[after - 1], 1)
        return (after - 0.5 + way) * self.parts

    def time_at(self, position: np.ndarray, near: np.ndarray) -> np.ndarray:
        """The times of positions among the narrow cells, each counted on from the one `near` it."""
        cell = near // self.parts
        centre = self.cells.times[cell]
        time = centre + (position / self.parts - cell - 0.5) * self.cells.width
        return self.grid.clip(time, centre)


def align(signal: Signal, candidate: Candidate, holding: float) -> Alignment:
    """The alignment takes in the time `holding`, unless that is NaN."""
    learned, phases = candidate.cells, candidate.template.phases
    grid = Grid(signal, learned.width, learned.gap)
    wanted = WANTED_CYCLES / candidate.rate / learned.width
    budget = int(max(min(wanted, MAX_VALUES / signal.series.n_sensors), len(learned.times)))
    parts = int(quick.clip(round(learned.width / signal.series.step), 1, MAX_PARTS))
    cells, fine = grid.read_finely(grid.excerpts(budget, holding), parts)

    if candidate.returns:
        target, cliff = candidate.returns.target, candidate.returns.cliff
        finer = Grid(signal, target.width, signal.series.gap)
        count = min(cells.share * finer.size + 1, 8 * MAX_VALUES / signal.series.n_sensors)
        returns = returns_on(finer.sample(int(count), holding), target, cliff)
        path = path_through(cells, returns if len(returns.lengths) else candidate.returns, phases)
    else:
        template = candidate.template
        breaks = cells.restarts(learned.sleeps(candidate.verdict.n_cycles))
        fit = template.fit(features_with(template.gain, cells, phases))
        path = best_path(fit, breaks, template.costs)
    turned, paused = advances(path, phases), path >= phases

    shape, repeatability, spread = _mean_cycle(cells.values.T[~paused], turned[~paused], phases)
    # An envelope is weighed in the units of its sensor's mean, so it counts only if it is large.
    size = np.sqrt(spread.reshape(2, -1).sum(axis=0))
    by_sensor = repeatability.reshape(2, -1).max(axis=0)
    trust = np.minimum(by_sensor / (TRUSTED * by_sensor.max() + TINY), 1)
    weight = repeatability / np.tile(size + TINY, 2)
    return Alignment(
        grid,
        cells,
        phases,
        turned,
        paused,
        fine[0],
        shape * weight,
        weight,
        trust,
    )


def _mean_cycle(
    values: np.ndarray, turned: np.ndarray, phases: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the mean by phase, each channel's share of variance that it explains, and that variance.

    Each visit to a phase counts once, however long it lasts, and each cycle has its own level.
    """
    visits, values = _means_by(turned, values)
    cycle, phase = np.divmod(visits, phases)
    cycles, levels = _means_by(cycle, values)
    values = values - levels[cycles.searchsorted(cycle)]
    visited, means = _means_by(phase, values)
    shape = means[visited.searchsorted(np.arange(phases), "right") - 1]

    variance = (values**2).mean(axis=0)
    left = ((values - shape[phase]) ** 2).sum(axis=0) / max(len(values) - len(visited), 1)
    return shape, quick.clip(1 - left / (variance + TINY), 0, 1) * (variance > 1e-8), variance


def _means_by(key: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the distinct keys, and the mean of the rows that have each."""
    order = key.argsort(kind="stable")
    (first,) = quick.begins(key := key[order]).nonzero()
    return key[first], np.add.reduceat(rows[order], first) / quick.diff_to(first, len(key))[:, None]
