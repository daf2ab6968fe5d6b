"""The best candidate laid over much of the series: the phase of each cell, and the mean cycle."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.cells.grid import Cells, Grid
from xrcycles.core.cells.signal import Signal
from xrcycles.core.search.candidates import Candidate
from xrcycles.core.search.features import features_with
from xrcycles.core.search.returns import returns_on
from xrcycles.core.search.seeds import path_through
from xrcycles.core.search.viterbi import advances, best_path

BUDGET = 16384  # Cells: some hundreds of cycles, among which a rare kind shows.
WANTED_CYCLES, MAX_VALUES = 320, 2**18  # Long waits take more, up to so many for all sensors.
MAX_PARTS = 4  # Narrow cells in a cell.
MIN_DRIFTING, DRIFTING = 8, 0.75  # A level drifts if this share of so many changes go one way.
TRUSTED = 0.3  # A sensor that repeats this well, against the best, is fully trusted.


class Alignment(NamedTuple):
    grid: Grid
    cells: Cells
    phases: int
    turned: np.ndarray  # Over the cells: the phases gone through since phase 0 of the first cycle,
    paused: np.ndarray  # and whether the candidate explains nothing there.
    fine: np.ndarray  # (narrow cell, channel)
    shape: np.ndarray  # (phase, channel): the mean cycle, around 0.
    weight: np.ndarray  # Per channel: more for those that repeat well.
    trust: np.ndarray  # Per sensor, from 0 to 1: 1 for all but those that hardly repeat.

    @property
    def parts(self) -> int:
        return len(self.fine) // len(self.turned)

    @property
    def width(self) -> float:
        """Of a narrow cell."""
        return self.cells.width / self.parts

    def passes(self, phase: float) -> np.ndarray:
        """The positions among the narrow cells at which it goes through a phase."""
        turned, phases = self.turned + 0.5, self.phases
        turns = np.arange(np.ceil((turned[0] - phase) / phases), (turned[-1] - phase) / phases)
        wanted = phase + phases * turns
        after = turned.searchsorted(wanted).clip(1)
        way = (wanted - turned[after - 1]) / np.maximum(turned[after] - turned[after - 1], 1)
        return (after - 0.5 + way) * self.parts

    def time_at(self, position: np.ndarray, near: np.ndarray) -> np.ndarray:
        """The times of positions among the narrow cells, each counted on from the one `near` it."""
        cell = near // self.parts
        centre = self.cells.times[cell]
        time = centre + (position / self.parts - cell - 0.5) * self.cells.width
        return self.grid.clip(time, centre)


def align(signal: Signal, candidate: Candidate, holding: float | None) -> Alignment:
    """The alignment takes in the time `holding`, if that is given."""
    learned, phases = candidate.cells, candidate.template.phases
    grid = Grid(signal, learned.width, learned.gap)
    wanted = min(
        WANTED_CYCLES / candidate.rate / learned.width, MAX_VALUES / signal.series.n_sensors
    )
    budget = int(max(BUDGET, wanted, len(learned.times)))
    parts = int(np.clip(round(learned.width / signal.series.step), 1, MAX_PARTS))
    cells, fine = grid.read_finely(grid.excerpts(budget, holding), parts)

    if candidate.returns and not candidate.followed:
        rest, cliff = candidate.returns.rest, candidate.returns.cliff
        finer = Grid(signal, rest.width, signal.series.gap)
        count = min(cells.share * finer.size + 1, 8 * MAX_VALUES / signal.series.n_sensors)
        returns = returns_on(finer.sample(int(count), holding), rest, cliff)
        path = path_through(cells, returns if len(returns.lengths) else candidate.returns, phases)
    else:
        template = candidate.template
        breaks = cells.cuts if learned.sleeps(candidate.verdict.n_cycles) else cells.breaks
        fit = template.fit(features_with(template.gain, cells, phases))
        path = best_path(fit, breaks, template.costs)
    turned, paused = advances(path, phases), path >= phases
    return Alignment(
        grid, cells, phases, turned, paused, fine[0], *_mean_cycle(cells, path, phases)
    )


def _mean_cycle(
    cells: Cells, path: np.ndarray, phases: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the shape, the weights and the trust. Each visit to a phase counts once."""
    (running,) = np.nonzero(path < phases)
    turned = advances(path, phases)[running]
    values, first = _group_means(cells.values.T[running], turned)
    cycle, phase = np.divmod(turned[first], phases)
    levels, cycle_first = _group_means(values, cycle)
    counts = np.diff(cycle_first, append=len(cycle))
    values -= levels.repeat(counts, axis=0)
    values -= _drift(levels).repeat(counts, axis=0) * _share_passed(running[first], cycle_first)

    order = np.argsort(phase, kind="stable")
    means, phase_first = _group_means(values[order], phase[order])
    visited = phase[order][phase_first]
    shape = means[visited.searchsorted(np.arange(phases), "right") - 1]

    # A mean of few cycles holds part of their noise, and so fits them better than it should.
    total = (values**2).mean(axis=0) + 1e-12
    left = ((values - shape[phase]) ** 2).sum(axis=0) / max(len(values) - len(visited), 1)
    share = np.clip(1 - left / total, 1e-3, 1)
    # An envelope is weighed in the units of its sensor's mean, so it counts only if it is large.
    size = np.sqrt(total.reshape(2, -1).sum(axis=0))
    varies = size > 1e-4
    by_sensor = share.reshape(2, -1).max(axis=0) * varies
    trust = np.minimum(by_sensor / (TRUSTED * by_sensor.max() + 1e-12), 1)
    return shape, share * np.tile(varies / size, 2), trust


def _drift(levels: np.ndarray) -> np.ndarray:
    """Over (cycle, channel): the steady rise of a level, which is no part of a cycle."""
    rise = np.diff(levels, axis=0)
    if len(rise) < MIN_DRIFTING:
        return np.zeros(levels.shape)
    usual = np.median(rise, axis=0)
    return np.broadcast_to(usual * ((rise * usual > 0).mean(axis=0) > DRIFTING), levels.shape)


def _share_passed(cell: np.ndarray, cycle_first: np.ndarray) -> np.ndarray:
    """As a column: the usual cycles from the middle of its cycle to each of some cells."""
    middles, _ = _group_means(
        cell[:, None], cycle_first.searchsorted(np.arange(len(cell)), "right")
    )
    usual = np.median(np.diff(middles[:, 0])) if len(middles) > 1 else np.inf
    return (cell[:, None] - middles.repeat(np.diff(cycle_first, append=len(cell)), axis=0)) / usual


def _group_means(rows: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean of each stretch of rows in one group, and its first row."""
    (first,) = np.nonzero(np.diff(group, prepend=-1))
    return np.add.reduceat(rows, first) / np.diff(first, append=len(rows))[:, None], first
