"""Each run as the mean and the spread of each sensor in even cells, with a margin on both sides."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.cells.integrals import Integrand, integrate
from xrcycles.core.jit import read_only, standard_if_small
from xrcycles.core.samples.sampling import Batch, Series

MEAN, SPREAD = range(2)  # The channels.
MARGIN = 1 / 8  # Of a run. What lies there shows whether its edges were put a little early or late.
UNSURE = 1 / 20  # Of a run, at each end.
INSTANT = 1e-3  # Of a cell.
BLOCK_VALUES = 2**21  # Of the profiles that are held at a time.


def margin_of(n_phases: int) -> int:
    return int(MARGIN * n_phases)


class Profiler(NamedTuple):
    """Measures for each cell the time that is logged in it, the means, and the variances."""

    hold: bool
    n_phases: int
    n_sensors: int
    at_points: bool = False  # Whether a cell is only its first instant, as `fold` has it.

    @property
    def n_cells(self) -> int:
        return self.n_phases + 2 * margin_of(self.n_phases)

    @property
    def width(self) -> int:
        return self.n_cells * (1 + 2 * self.n_sensors)

    @property
    def margin(self) -> float:
        return MARGIN

    @property
    def block(self) -> int:
        """How many runs to take at a time."""
        return max(BLOCK_VALUES // self.width, 8)

    def of(
        self, batch: Batch, start: np.ndarray, end: np.ndarray, within: np.ndarray
    ) -> np.ndarray:
        """Over (series, run, number), from the stretch of time `within` alone."""
        out = np.zeros((*start.shape, self.width))
        for row in np.flatnonzero(batch.size > 1).tolist():
            out[row] = self.of_series(batch.series(row, self.hold), start[row], end[row], within)
        return out

    def of_series(
        self, series: Series, start: np.ndarray, end: np.ndarray, within: np.ndarray
    ) -> np.ndarray:
        shares = (np.arange(self.n_cells + 1) - margin_of(self.n_phases)) / self.n_phases
        edges = np.nan_to_num(start[:, None] + (end - start)[:, None] * shares)
        begin, stop = edges[:, :-1], edges[:, 1:]
        stop = begin + INSTANT * (stop - begin) if self.at_points else stop

        middle = np.nan_to_num(series.low, posinf=0) / 2 + np.nan_to_num(series.high, neginf=0) / 2
        middle = read_only(middle.astype(float))  # It is taken off, so that squares stay exact.
        values = standard_if_small(series.values)
        sums, seen = integrate(
            Integrand(series.times, values, middle, series.gap, self.hold),
            *(limit.clip(*within).reshape(1, -1) for limit in (begin, stop)),
        )
        sums /= np.where(seen > 0, seen, 1)[..., None, None]
        mean, squares = sums[0, :, 0], sums[0, :, 1]
        variance = (squares - mean**2) * (not self.at_points)
        return np.concatenate([seen.T, mean + middle, variance], axis=1).reshape(-1, self.width)

    def combine(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        (first, a), (second, b) = self._split(earlier), self._split(later)
        first, second = np.nan_to_num(first), np.nan_to_num(second)
        share = second / np.where(first + second > 0, first + second, 1)
        both = a + share[..., None] * (b - a)
        both[:, :, SPREAD] += share * (1 - share) * (b - a)[:, :, MEAN] ** 2
        both = np.where(first[..., None] > 0, np.where(second[..., None] > 0, both, a), b)
        numbers = [first + second, both.reshape(*both.shape[:2], -1)]
        return np.concatenate(numbers, axis=-1).reshape(earlier.shape)

    def profiles(self, numbers: np.ndarray) -> np.ndarray:
        """Over (run, cell, channel, sensor); NaN where nothing is logged."""
        seen, profiles = self._split(numbers)
        profiles = profiles.copy()
        profiles[:, :, SPREAD] = np.sqrt(abs(profiles[:, :, SPREAD]))
        logged, margin = seen[..., 0] > 0, margin_of(self.n_phases)
        # With nothing logged beyond it, an edge is timed less well, so its cells say little.
        unsure = margin + int(UNSURE * self.n_phases)
        for side in (logged, logged[:, ::-1]) if margin > 1 else ():
            side[:, :unsure] &= side[:, margin // 2 - 1, None] | side[:, :1]
        profiles[~logged] = np.nan
        return profiles

    def _split(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = numbers.reshape(len(numbers), self.n_cells, 1 + 2 * self.n_sensors)
        return cells[..., :1], cells[..., 1:].reshape(*cells.shape[:2], 2, self.n_sensors)


def with_margins(folded: np.ndarray) -> np.ndarray:
    """Runs over (run, phase, sensor) as profiles, of whose margins nothing is known."""
    margin = margin_of(folded.shape[1])
    profiles = np.stack([folded, 0 * folded], axis=2).astype(float)
    return np.pad(profiles, [(0, 0), (margin, margin), (0, 0), (0, 0)], constant_values=np.nan)


def is_logged(profiles: np.ndarray) -> np.ndarray:
    """Whether some sensor has data in most of each run."""
    return (~np.isnan(profiles[:, :, MEAN])).mean(axis=1).max(axis=1) > 0.5


def evenly(numbers: np.ndarray, most: int) -> np.ndarray:
    return numbers[:: -(-len(numbers) // most) or 1]


def without_margins(profiles: np.ndarray, n_phases: int) -> np.ndarray:
    """Of profiles over (run, cell, ...), the cells of the run itself."""
    first = (profiles.shape[1] - n_phases) // 2
    return profiles[:, first : first + n_phases]


def mean_known(values: np.ndarray, axis: int) -> np.ndarray:
    """The mean less NaN; NaN, and no warning, where there is nothing else."""
    total = values.sum(axis)
    if values.size and not np.isnan(total).any():
        return total / values.shape[axis]
    count = (values == values).sum(axis)
    return np.nansum(values, axis) / np.where(count > 0, count, np.nan)
