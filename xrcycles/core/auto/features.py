"""What cycles are recognised by: each channel's Haar details, relative to their local size.

The detail at scale w is the mean of the next w cells less that of the last w. Details ignore
offsets and steady drift, and each scale sees its own band, so wander spoils only the coarse ones
and hum the fine ones. Dividing by the local size (automatic gain control) makes large and small
cycles alike, and keeps an artefact from outweighing them.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.cells import Cells
from xrcycles.core.jit import inlined, less, more, summing_kernel

GAIN_CYCLES = 4  # The local size is the root mean square over this many cycles.
MIN_SIZE = 0.3  # Of the usual size. Below it nothing is amplified, so that a rest stays flat.
MAX_FEATURE = 4.0  # In local sizes: one lone spike counts for no more.
RESOLUTION = 1e-5  # In standard deviations of the sensor: smaller details are rounding errors.


class Gain(NamedTuple):
    """Per feature."""

    trend: np.ndarray  # The mean detail.
    usual: np.ndarray  # The usual local size during cycles.


class Features(NamedTuple):
    values: np.ndarray  # (channel * scale, cell)
    squares: np.ndarray
    heard: np.ndarray | None  # Whether each one's sensor has data, unless all have.
    gain: Gain
    phases: int  # The cells in a cycle.

    def clear_of(self, breaks: np.ndarray) -> tuple[np.ndarray, "Features"]:
        """The cells near a break or an end, and their features, unheard where they reach past."""
        walls, scales = np.flatnonzero(breaks), scale_count(self.phases)
        walls, cell = np.concatenate([[0], walls, [len(breaks)]]), np.arange(len(breaks))
        after = walls.searchsorted(cell, "right")
        room = np.minimum(cell - walls[after - 1], walls[after] - cell)
        near = np.flatnonzero(room < 2 ** (scales - 1))
        heard = 2 ** (np.arange(len(self.values)) % scales)[:, None] <= room[near] + 1
        if self.heard is not None:
            heard &= self.heard[:, near]
        return near, Features(self.values[:, near], self.squares[:, near], heard, *self[3:])


def scale_count(phases: int) -> int:
    """The scales are 1, 2, 4, ... cells, up to half a cycle."""
    return (phases // 2).bit_length()


def features(
    cells: Cells, phases: int, gain: Gain | None = None, during: np.ndarray | None = None
) -> Features:
    """For cycles of `phases` cells.

    Without a `gain` it is measured, `during` these cells if it is known where the cycles are.
    """
    values, scales = cells.joined, scale_count(phases)
    details = np.empty((len(values) * scales, values.shape[1]), np.float32)
    known = np.full((2, len(details)), np.nan, np.float32) if gain is None else np.array(gain)
    share = np.ones(values.shape[1], np.float32) if during is None else during.astype(np.float32)
    _scaled_details(values, GAIN_CYCLES * phases // 2, share / share.sum(), known, details)
    heard = None
    if cells.silent is not None:
        heard = np.tile(~cells.silent, (2, 1)).repeat(scales, axis=0)
    return Features(details, np.square(details), heard, Gain(*known), phases)


@summing_kernel
def _scaled_details(
    values: np.ndarray, reach: int, share: np.ndarray, gain: np.ndarray, out: np.ndarray
) -> None:
    """Where the `gain` is NaN it is filled in, with each cell counting for its `share`.

    The local size is taken `reach` cells to each side; at the ends its window keeps its length.
    """
    n, scales = values.shape[1], len(out) // len(values)
    margin, length = 1 << (scales - 1), min(2 * reach + 1, n)
    sums, energy, size = np.empty(n + 2 * margin + 1), np.empty(n + 1), np.empty(n, np.float32)
    for feature in range(len(out)):
        if feature % scales == 0:
            running_sums(values[feature // scales], margin, sums)
        width, row, total = 1 << (feature % scales), out[feature], 0.0
        before, now, after = sums[margin - width :], sums[margin:], sums[margin + width :]
        for i in range(n):
            row[i] = (after[i] - 2 * now[i] + before[i]) * (1 / width)
            total += row[i]
        learns = np.isnan(gain[0, feature])
        trend = np.float32(total / n) if learns else gain[0, feature]
        energy[0] = total = 0.0
        for i in range(n):
            row[i] -= trend
            total += row[i] * row[i]
            energy[i + 1] = total
        later, inner, usual = energy[length:], size[length // 2 :], np.float32(RESOLUTION)
        for i in range(n - length + 1):
            inner[i] = np.sqrt(np.float32(abs(later[i] - energy[i]) * (1 / length)))
        for i in range(length // 2):
            size[i], size[n - 1 - i] = inner[0], inner[n - length]
        for i in range(n if learns else 0):
            usual += size[i] * share[i]
        if learns:
            gain[0, feature], gain[1, feature] = trend, usual
        least, most = np.float32(MIN_SIZE) * gain[1, feature], np.float32(MAX_FEATURE)
        for i in range(n):
            row[i] = less(more(row[i] / more(size[i], least), -most), most)


@inlined
def running_sums(values: np.ndarray, margin: int, out: np.ndarray) -> None:
    """From `margin` cells before the values to as many after, where they stay as they were."""
    out[0] = total = 0.0
    for i in range(len(out) - 1):
        total += values[min(max(i - margin, 0), len(values) - 1)]
        out[i + 1] = total
