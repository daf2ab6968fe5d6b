"""What cycles are recognised by: each channel's Haar details, relative to their local size.

The detail at scale w is the mean of the next w cells less that of the last w. Details ignore
offsets and steady drift, and each scale sees its own band, so wander spoils only the coarse ones
and hum the fine ones. Dividing by the local size (automatic gain control) makes large and small
cycles alike, and keeps an artefact from outweighing them.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.cells.grid import Cells
from xrcycles.core.jit import kernel, less, more, summing_kernel
from xrcycles.core.learn.states import LEAST_SIZE

GAIN_CYCLES = 4  # The local size is the root mean square over this many cycles.
MAX_FEATURE = 4.0  # In local sizes: one lone spike counts for no more.
RESOLUTION = 1e-5  # In standard deviations of the sensor: smaller details are rounding errors.


class Gain(NamedTuple):
    """Per feature."""

    trend: np.ndarray  # The mean detail.
    usual: np.ndarray  # The usual local size during cycles.


class Features(NamedTuple):
    values: np.ndarray  # (feature, cell), with the scales of one channel after the other.
    squares: np.ndarray
    heard: np.ndarray | None  # Whether each one's sensor has data, unless all have.
    gain: Gain
    phases: int  # The cells in a cycle.


def scale_count(phases: int) -> int:
    """The scales are 1, 2, 4, ... cells, up to half a cycle."""
    return (phases // 2).bit_length()


def learned_features(cells: Cells, phases: int, during: np.ndarray | None = None) -> Features:
    """For one series with cycles of `phases` cells. The gain is measured `during` these cells."""
    details, gain = scaled_details(cells, phases, during)
    return Features(details, np.square(details), _heard(cells, phases), gain, phases)


def features_with(gain: Gain, cells: Cells, phases: int) -> Features:
    """For one series, with a known gain."""
    details = _details(cells, phases, np.array(gain), np.empty(0, np.float32))
    return Features(details, np.square(details), _heard(cells, phases), gain, phases)


def scaled_details(
    cells: Cells, phases: int, during: np.ndarray | None = None
) -> tuple[np.ndarray, Gain]:
    """The values of the features, for one member after the other, and their own gain."""
    gain = np.empty((2, len(cells.values) * scale_count(phases)), np.float32)
    share = np.ones(len(cells.times), np.float32) if during is None else during.astype(np.float32)
    return _details(cells, phases, gain, share / share.sum()), Gain(gain[0], gain[1])


def _heard(cells: Cells, phases: int) -> np.ndarray | None:
    if cells.silent is None:
        return None
    return np.tile(~cells.silent, (2, 1)).repeat(scale_count(phases), axis=0)


def _details(cells: Cells, phases: int, gain: np.ndarray, share: np.ndarray) -> np.ndarray:
    """If each cell has a `share` in the usual size, the `gain` is measured and not read."""
    count, scales = len(cells.times), scale_count(phases)
    details = np.empty((gain.shape[1], count), np.float32)
    sums, energy = np.empty(count + 2**scales + 1), np.empty(count + 1)
    window = min(GAIN_CYCLES * phases // 2 * 2 + 1, count)
    size = np.empty(count, np.float32)
    _scaled_details(cells.joined, window, share, gain, sums, energy, size, details)
    return details


@summing_kernel
def _scaled_details(
    values: np.ndarray,
    window: int,
    share: np.ndarray,
    gain: np.ndarray,
    sums: np.ndarray,
    energy: np.ndarray,
    size: np.ndarray,
    out: np.ndarray,
) -> None:
    """The local size is taken over a `window` of cells, which keeps its length at the ends."""
    n, scales = len(size), len(out) // len(values)
    margin, learns = 1 << (scales - 1), len(share) > 0
    for feature in range(len(out)):
        if feature % scales == 0:
            running_sums(values[feature // scales], margin, sums)
        width, row, total = 1 << (feature % scales), out[feature], 0.0
        before, now, after = sums[margin - width :], sums[margin:], sums[margin + width :]
        for i in range(n):
            row[i] = (after[i] - 2 * now[i] + before[i]) * (1 / width)
            total += row[i]
        trend = np.float32(total / n) if learns else gain[0, feature]
        energy[0] = total = 0.0
        for i in range(n):
            total += (row[i] - trend) * (row[i] - trend)
            energy[i + 1] = total
        later, inner, usual = energy[window:], size[window // 2 :], np.float32(RESOLUTION)
        for i in range(n - window + 1):
            inner[i] = np.sqrt(np.float32(abs(later[i] - energy[i]) * (1 / window)))
        for i in range(window // 2):
            size[i], size[n - 1 - i] = inner[0], inner[n - window]
        for i in range(len(share)):
            usual += size[i] * share[i]
        if learns:
            gain[0, feature], gain[1, feature] = trend, usual
        least, most = np.float32(LEAST_SIZE) * gain[1, feature], np.float32(MAX_FEATURE)
        for i in range(n):
            row[i] = less(more((row[i] - trend) / more(size[i], least), -most), most)


@kernel
def running_sums(values: np.ndarray, margin: int, out: np.ndarray) -> None:
    """From `margin` cells before the values to as many after, where they stay as they were."""
    out[0] = total = 0.0
    for i in range(len(out) - 1):
        total += values[less(more(i - margin, 0), len(values) - 1)]
        out[i + 1] = total
