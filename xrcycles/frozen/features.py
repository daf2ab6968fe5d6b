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

GAIN_CYCLES = 4  # The local size is the root mean square over this many cycles.
MIN_SIZE = 0.3  # Of the usual size. Below it nothing is amplified, so that a rest stays flat.
MAX_FEATURE = 4.0  # In local sizes: one lone spike counts for no more.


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

    def clear_of(self, breaks: np.ndarray) -> tuple[np.ndarray, "Features"]:
        """The cells near a break or an end, and their features, unheard where they reach past."""
        scales, cell = scale_count(self.phases), np.arange(len(breaks))
        since = cell - np.maximum.accumulate(cell * breaks)
        walls = np.append(np.where(breaks[1:], cell[1:], len(cell)), len(cell))
        room = np.minimum(since, np.minimum.accumulate(walls[::-1])[::-1] - cell)
        (near,) = np.nonzero(room < 2 ** (scales - 1))
        heard = 2 ** (np.arange(self.values.shape[-2]) % scales)[:, None] <= room[near] + 1
        if self.heard is not None:
            heard &= self.heard[:, near]
        values, squares = self.values.take(near, axis=-1), self.squares.take(near, axis=-1)
        return near, self._replace(values=values, squares=squares, heard=heard)


def scale_count(phases: int) -> int:
    """The scales are 1, 2, 4, ... cells, up to half a cycle."""
    return (phases // 2).bit_length()


def features_with(gain: Gain, cells: Cells, phases: int) -> Features:
    """With a known gain, over (member, feature, cell)."""
    known = np.concatenate([gain] * cells.members, axis=1)
    details = _details(cells, phases, known)
    details = details.reshape(cells.members, -1, details.shape[1])
    return Features(details, np.square(details), _heard(cells, phases), gain, phases)


def _heard(cells: Cells, phases: int) -> np.ndarray | None:
    if cells.silent is None:
        return None
    return np.tile(~cells.silent, (2, 1)).repeat(scale_count(phases), axis=0)


def _details(cells: Cells, phases: int, gain: np.ndarray) -> np.ndarray:
    count, scales = len(cells.times), scale_count(phases)
    details = np.empty((gain.shape[1], count), np.float32)
    sums, energy = np.empty(count + 2**scales + 1), np.empty(count + 1)
    window = min(GAIN_CYCLES * phases // 2 * 2 + 1, count)
    size = np.empty(count, np.float32)
    _scaled_details(cells.joined, window, gain, sums, energy, size, details)
    return details


@summing_kernel
def _scaled_details(
    values: np.ndarray,
    window: int,
    gain: np.ndarray,
    sums: np.ndarray,
    energy: np.ndarray,
    size: np.ndarray,
    out: np.ndarray,
) -> None:
    """The local size is taken over a `window` of cells, which keeps its length at the ends."""
    n, scales = len(size), len(out) // len(values)
    margin = 1 << (scales - 1)
    for feature in range(len(out)):
        if feature % scales == 0:
            running_sums(values[feature // scales], margin, sums)
        width, row = 1 << (feature % scales), out[feature]
        before, now, after = sums[margin - width :], sums[margin:], sums[margin + width :]
        for i in range(n):
            row[i] = (after[i] - 2 * now[i] + before[i]) * (1 / width)
        trend = gain[0, feature]
        energy[0] = total = 0.0
        for i in range(n):
            total += (row[i] - trend) * (row[i] - trend)
            energy[i + 1] = total
        later, inner = energy[window:], size[window // 2 :]
        for i in range(n - window + 1):
            inner[i] = np.sqrt(np.float32(abs(later[i] - energy[i]) * (1 / window)))
        for i in range(window // 2):
            size[i], size[n - 1 - i] = inner[0], inner[n - window]
        least, most = np.float32(MIN_SIZE) * gain[1, feature], np.float32(MAX_FEATURE)
        for i in range(n):
            row[i] = less(more((row[i] - trend) / more(size[i], least), -most), most)


@kernel
def running_sums(values: np.ndarray, margin: int, out: np.ndarray) -> None:
    """From `margin` cells before the values to as many after, where they stay as they were."""
    out[0] = total = 0.0
    for i in range(len(out) - 1):
        total += values[less(more(i - margin, 0), len(values) - 1)]
        out[i + 1] = total
