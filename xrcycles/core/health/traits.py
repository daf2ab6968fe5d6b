"""From what a run leaves over along its path to five numbers for each sensor.

level    The mean difference from the typical run.
shape    The root mean square of what remains, in the good runs' standard deviations.
bump     The largest mean of that over a few neighbouring phases, which finds a brief fault.
spread   How much more or less the sensor scatters within the cells.
burst    The largest such difference over a few phases.

Shape, bump and burst are logarithms. A good run is compared with the others, never with itself.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.health.alignment import Aligned, Typical
from xrcycles.core.health.profiles import MEAN, SPREAD, mean_known
from xrcycles.core.jit import kernel, less, more, read_only

TRAITS = ("level", "shape", "bump", "spread", "burst")
LEVEL, SHAPE, BUMP, SCATTER, BURST = range(len(TRAITS))
SECTIONS = 8  # Of a run. The time that it spends in each tells where it lingered or hurried.
WINDOW = 1 / 13  # Of a run: the width of a bump or a burst.
RESOLUTION = 1e-3  # Of a sensor's variation in a run. A smaller difference is none.
MISTIMED = 0.1  # In cells: how far off the path may be, which counts where a sensor is steep.
POOLED = 0.05  # Each phase has at least this share of the mean variance, and more if runs are few.


class Band(NamedTuple):
    """Of the good runs' differences from the typical one, over (phase, channel, sensor)."""

    mean: np.ndarray
    squares: np.ndarray  # The sum of the squared errors,
    n_runs: float  # over so many runs.


class Traits(NamedTuple):
    values: np.ndarray  # (run, trait, sensor)
    place: np.ndarray  # (run, channel, sensor): the share of the run at its bump, and its burst.
    misshape: np.ndarray  # (run, sensor): the root mean square of what remains beside the level.
    sections: np.ndarray  # (run, section + 1): the share of the run at each border.

    @classmethod
    def none(cls, n_sensors: int) -> "Traits":
        shapes = (len(TRAITS), n_sensors), (2, n_sensors), (n_sensors,), (SECTIONS + 1,)
        return cls(*(np.empty((0, *shape)) for shape in shapes))


class Differences(NamedTuple):
    """Of aligned runs from the typical one: means in the sensor's `unit`, spreads as logarithms."""

    offset: np.ndarray  # (run, channel, sensor)
    rest: np.ndarray  # (run, phase, channel, sensor); 0 where it is not known.
    place: np.ndarray  # (run, phase)

    def take(self, runs: np.ndarray) -> "Differences":
        return Differences(*(field[runs] for field in self))


class Scales(NamedTuple):
    expected: np.ndarray  # (phase, channel, sensor)
    unit: np.ndarray  # Per sensor: its variation in the typical run,
    quiet: np.ndarray  # and a spread that is as good as none.
    least_variance: np.ndarray  # (phase, channel, sensor)

    @classmethod
    def of(cls, typical: Typical, n_phases: int) -> "Scales":
        inner = slice(first := (len(typical.profile) - n_phases) // 2, first + n_phases)
        means, expected = typical.profile[:, MEAN], typical.profile[inner]
        steps = abs(np.diff(means, axis=0, prepend=means[:1], append=means[-1:]))
        slope, spread = np.maximum(steps[:-1], steps[1:])[inner], np.median(expected[:, SPREAD], 0)
        unit = expected[:, MEAN].std(axis=0) + spread + 1e-4 * abs(expected[:, MEAN]).max(axis=0)
        unit = np.where(unit == 0, 1, unit)
        quiet = 0.3 * spread + RESOLUTION * unit
        # A step within a cell is a spread, which the next run may have in the next cell.
        of_steps = np.log1p(slope / (expected[:, SPREAD] + quiet)) / 2
        least = [(MISTIMED * slope / unit) ** 2 + RESOLUTION**2, of_steps**2 + 0.01]
        return cls(expected, unit, quiet, np.stack(least, axis=1))


def differences(aligned: Aligned, scales: Scales) -> Differences:
    """The profiles of the `aligned` runs are overwritten."""
    rest, expected = aligned.profiles, scales.expected
    rest[:, :, MEAN] = (rest[:, :, MEAN] - expected[:, MEAN]) / scales.unit
    spread = (rest[:, :, SPREAD] + scales.quiet) / (expected[:, SPREAD] + scales.quiet)
    rest[:, :, SPREAD] = np.log(spread)
    offset = mean_known(rest, 1)
    rest -= offset[:, None]
    np.copyto(rest, 0, where=np.isnan(rest))
    return Differences(offset, rest, _filled(aligned.place))


def _filled(place: np.ndarray) -> np.ndarray:
    """Phases that a run lacks at its start are at 0, and those at its end at 1."""
    return np.where(np.isnan(place), np.arange(place.shape[1]) > place.shape[1] / 2, place)


def band_of(good: Differences) -> Band:
    mean = good.rest.mean(axis=0)
    return Band(mean, ((good.rest - mean) ** 2).sum(axis=0), float(len(good.rest)))


def variance_of(band: Band, scales: Scales) -> np.ndarray:
    """Over (phase, channel, sensor), as a run that is not in the band is held against it."""
    variance = np.pad(band.squares / (band.n_runs - 1), [(1, 1), (0, 0), (0, 0)], "edge")
    variance = (variance[:-2] + variance[1:-1] + variance[2:]) / 3
    return variance + (POOLED + 2 / band.n_runs) * variance.mean(axis=0) + scales.least_variance


def traits_of(found: Differences, band: Band, scales: Scales, in_band: np.ndarray) -> Traits:
    """The runs `in_band` are among those that it was made from."""
    count, n_phases, _, n_sensors = found.rest.shape
    rest, variance = found.rest.reshape(count, n_phases, -1), variance_of(band, scales)
    figures = np.zeros((count, 3, 2 * n_sensors))
    _standardise(
        read_only(rest), band.mean.reshape(n_phases, -1), variance.reshape(n_phases, -1),
        read_only(np.nan_to_num(scales.least_variance, nan=1.0).reshape(n_phases, -1)), band.n_runs,
        read_only(in_band), int(WINDOW * n_phases / 2), np.empty((n_phases + 2, 2 * n_sensors)),
        figures,
    )  # fmt: skip
    squares, largest, phase = figures.reshape(count, 3, 2, n_sensors).swapaxes(0, 1)
    shape, largest = np.log(np.sqrt(squares[:, MEAN]) + 0.1), np.log(largest + 0.1)
    level, spread = found.offset[:, MEAN], found.offset[:, SPREAD]
    values = np.stack([level, shape, largest[:, MEAN], spread, largest[:, SPREAD]], axis=1)
    values[np.broadcast_to(np.isnan(level)[:, None], values.shape)] = np.nan

    place = found.place[np.arange(count)[:, None, None], phase.astype(int)]
    borders = found.place[:, np.arange(1, SECTIONS) * n_phases // SECTIONS]
    means = found.rest[:, :, MEAN]
    misshape = np.sqrt(np.einsum("rps,rps->rs", means, means) / n_phases)
    return Traits(
        values, place, misshape, np.pad(borders, [(0, 0), (1, 1)], constant_values=(0, 1))
    )


@kernel
def _standardise(
    rest: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    least: np.ndarray,
    count: float,
    in_band: np.ndarray,
    reach: int,
    z: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each run and column: the mean square of z, its largest window mean, and where that is.

    A run `in_band` has its own part taken out of the band's mean and variance.
    """
    n_phases, columns = mean.shape
    pooled, window = z[n_phases], z[n_phases + 1]
    for run in range(len(rest)):
        part = count / (count - 1) ** 2 if in_band[run] else 0.0
        stretch = count / (count - 1) if in_band[run] else 1.0
        widen = (count - 1) / (count - 2) if in_band[run] else 1.0
        for k in range(columns):
            pooled[k] = window[k] = 0.0
        for phase in range(n_phases):
            for k in range(columns):
                pooled[k] += (rest[run, phase, k] - mean[phase, k]) ** 2
        for phase in range(n_phases):
            before, after = more(phase - 1, 0), less(phase + 1, n_phases - 1)
            for k in range(columns):
                miss = rest[run, phase, k] - mean[phase, k]
                near = miss**2 + (rest[run, before, k] - mean[before, k]) ** 2
                near = (near + (rest[run, after, k] - mean[after, k]) ** 2) / 3
                mine = part * (near + (POOLED + 2 / count) * pooled[k] / n_phases)
                others = more(variance[phase, k] - least[phase, k] - mine, 0.0) * widen
                z[phase, k] = stretch * miss / np.sqrt(others + least[phase, k])
                out[run, 0, k] += z[phase, k] ** 2 / n_phases
        for phase in range(-reach, n_phases):
            for k in range(columns):
                window[k] += z[phase + reach, k] if phase + reach < n_phases else 0.0
                window[k] -= z[phase - reach - 1, k] if phase > reach else 0.0
                size = abs(window[k]) / (2 * reach + 1)
                if phase >= 0 and size > out[run, 1, k]:
                    out[run, 1, k], out[run, 2, k] = size, phase
