"""From what a run leaves over along its path to six numbers for each sensor.

level    The mean difference from the typical run.
shape    The root mean square of what remains, in the good runs' standard deviations.
bump     The largest mean of that over a few neighbouring phases, which finds a brief fault.
spread   How much more or less the sensor scatters within the cells.
burst    The largest such difference over a few phases.
spike    How far it goes there and back within a cell, where the typical run goes straight on. The
         path can bend a spike on a ramp into that ramp, so the others may miss it.

All but the level are logarithms. A good run is compared with the others, never with itself.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from xrcycles.core.arrays import TINY, centres
from xrcycles.core.health.alignment import Typical, align
from xrcycles.core.health.profiles import MEAN, SPREAD, mean_known
from xrcycles.core.jit import kernel, less, more, read_only

TRAITS = ("level", "shape", "bump", "spread", "burst", "spike")
LEVEL, SHAPE, BUMP, SCATTER, BURST, SPIKE = range(len(TRAITS))
# Over (trait, 1). A level or a spread may be off either way. A shape cannot be too usual.
TWO_SIDED = np.isin(np.arange(len(TRAITS)), (LEVEL, SCATTER))[:, None]
SECTIONS = 8  # Of a run. The time that it spends in each tells where it lingered or hurried.
WINDOW = 1 / 13  # Of a run: the width of a bump or a burst.
RESOLUTION = 1e-3  # Of a sensor's variation in a run. A smaller difference is none.
MISTIMED = 0.1  # In cells: how far off the path may be, which counts where a sensor is steep.
LEAST_RATIO = 0.1  # Sizes are compared as ratios, and those that differ by less are much the same.
LEAST_SPIKE = 0.1  # Of a sensor's variation in a run. A smaller detour counts for little.
POOLED = 0.05  # Each phase has at least this share of the mean variance, and more if runs are few.


class Band(NamedTuple):
    """Of the good runs' differences from the typical one, over (phase, channel, sensor)."""

    mean: np.ndarray
    squares: np.ndarray  # The sum of the squared errors,
    n_runs: float  # over so many runs.


class Traits(NamedTuple):
    values: np.ndarray  # (run, trait, sensor)
    place: np.ndarray  # (run, trait, sensor): the share of the run at which it shows most.
    misshape: np.ndarray  # (run, sensor): the root mean square of what remains beside the level.
    misfit: np.ndarray  # (run, sensor): the share of its variance that the typical run leaves.
    means: np.ndarray  # (run, sensor): over the run as it is, in the sensor's unit.
    sections: np.ndarray  # (run, section + 1): the share of the run at each border.

    @classmethod
    def none(cls, n_sensors: int) -> "Traits":
        each, by_trait = (n_sensors,), (len(TRAITS), n_sensors)
        shapes = by_trait, by_trait, each, each, each, (SECTIONS + 1,)
        return cls(*(np.empty((0, *shape)) for shape in shapes))


class Differences(NamedTuple):
    """Of aligned runs from the typical one: means in the sensor's `unit`, spreads as logarithms."""

    offset: np.ndarray  # (run, channel, sensor)
    rest: np.ndarray  # (run, phase, channel, sensor); 0 where it is not known.
    place: np.ndarray  # (run, phase)
    spike: np.ndarray  # (run, sensor), as are the next three.
    spike_place: np.ndarray
    misfit: np.ndarray
    means: np.ndarray

    def take(self, runs: np.ndarray) -> "Differences":
        return Differences(*(field[runs] for field in self))


class Scales(NamedTuple):
    expected: np.ndarray  # (phase, channel, sensor)
    unit: np.ndarray  # Per sensor: its variation in the typical run,
    quiet: np.ndarray  # and a spread that is as good as none.
    least_variance: np.ndarray  # (phase, channel, sensor)
    detour: np.ndarray  # (cell, sensor): the largest of the typical run at or near each cell.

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
        least = [(MISTIMED * slope / unit) ** 2 + RESOLUTION**2, of_steps**2 + LEAST_RATIO**2]
        detour = maximum_filter1d(_detours(typical.profile[None])[0], int(WINDOW * n_phases) + 1, 0)
        return cls(expected, unit, quiet, np.stack(least, axis=1), detour)


def _detours(profiles: np.ndarray) -> np.ndarray:
    """Over (run, cell, sensor): the spread that no steady rise or fall explains.

    On that, a cell's values lie between its neighbours' means. Its variance is then at most the
    product of the steps to those (the Bhatia-Davis inequality).
    """
    steps = np.diff(profiles[:, :, MEAN], axis=1)
    excess = profiles[:, 1:-1, SPREAD] ** 2 - steps[:, 1:] * steps[:, :-1]
    return np.pad(np.sqrt(np.fmax(excess, 0)), [(0, 0), (1, 1), (0, 0)])


def differences(runs: np.ndarray, typical: Typical, scales: Scales) -> Differences:
    """`runs` is over (run, cell, channel, sensor), without margins."""
    aligned, n_phases = align(runs, typical), runs.shape[1]
    rest, expected, place = aligned.profiles, scales.expected, _filled(aligned.place)
    least = LEAST_SPIKE * scales.unit
    spikes = (_detours(runs) + least) / (scales.detour + least)[aligned.state]
    spike, spike_place = np.log(spikes.max(axis=1)), centres(n_phases)[spikes.argmax(axis=1)]
    misfit = _misfit(runs[:, :, MEAN], typical.profile[:, MEAN][aligned.state])

    rest[:, :, MEAN] = (rest[:, :, MEAN] - expected[:, MEAN]) / scales.unit
    spread = (rest[:, :, SPREAD] + scales.quiet) / (expected[:, SPREAD] + scales.quiet)
    rest[:, :, SPREAD] = np.log(spread)
    offset = mean_known(rest, 1)
    rest -= offset[:, None]
    np.copyto(rest, 0, where=np.isnan(rest))
    return Differences(
        offset, rest, place, spike, spike_place, misfit, mean_known(runs[:, :, MEAN], 1)
    )


def _misfit(means: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """1 less their squared correlation over the cells. Neither level nor gain changes it."""
    x, y = (np.nan_to_num(own - mean_known(own, 1)[:, None]) for own in (means, expected))
    xy, xx, yy = (np.einsum("rcs,rcs->rs", *pair) for pair in ((x, y), (x, x), (y, y)))
    return 1 - (xy.clip(0) / np.maximum(np.sqrt(xx) * np.sqrt(yy), TINY)) ** 2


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
    squares, largest, phase = figures.reshape(*figures.shape[:2], 2, n_sensors).swapaxes(0, 1)
    shape, largest = (np.log(z + LEAST_RATIO) for z in (np.sqrt(squares[:, MEAN]), largest))
    level, spread = found.offset[:, MEAN], found.offset[:, SPREAD]
    bump, burst = largest[:, MEAN], largest[:, SPREAD]
    values = np.stack([level, shape, bump, spread, burst, found.spike], axis=1)
    values[np.broadcast_to(np.isnan(level)[:, None], values.shape)] = np.nan

    bump_at, burst_at = found.place[np.arange(count)[:, None], phase.swapaxes(0, 1).astype(int)]
    place = np.stack([bump_at, bump_at, bump_at, burst_at, burst_at, found.spike_place], axis=1)
    borders = found.place[:, np.arange(1, SECTIONS) * n_phases // SECTIONS]
    means = found.rest[:, :, MEAN]
    misshape = np.sqrt(np.einsum("rps,rps->rs", means, means) / n_phases)
    return Traits(
        values,
        place,
        misshape,
        found.misfit,
        found.means,
        np.pad(borders, [(0, 0), (1, 1)], constant_values=(0, 1)),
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
        part, stretch, widen = 0.0, 1.0, 1.0
        if in_band[run]:
            stretch, widen = count / (count - 1), (count - 1) / (count - 2)
            part = stretch / (count - 1)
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
