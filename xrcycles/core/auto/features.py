"""What cycles are recognised by: each channel's Haar details, relative to their local size.

The detail at scale w is the mean of the next w cells less that of the last w. Details ignore
offsets and steady drift, and each scale sees its own band, so wander spoils only the coarse ones
and hum the fine ones. Dividing by the local size (automatic gain control) makes large and small
cycles alike, and keeps an artefact from outweighing them.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.cells import Cells
from xrcycles.core.jit import kernel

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
    gain: Gain
    phases: int  # The cells in a cycle.


def scale_count(phases: int) -> int:
    """The scales are 1, 2, 4, ... cells, up to half a cycle."""
    return (phases // 2).bit_length()


def features(
    cells: Cells, phases: int, gain: Gain | None = None, during: np.ndarray | None = None
) -> Features:
    """For cycles of `phases` cells.

    Without a `gain` it is measured, `during` these cells if it is known where the cycles are.
    """
    values, scales = cells.joined(), scale_count(phases)
    details = np.empty((len(values) * scales, values.shape[1]), np.float32)
    _haar_details(values, details)
    trend = details.mean(axis=1) if gain is None else gain.trend
    details -= trend[:, None]
    size = np.empty_like(details)
    _running_rms(details, GAIN_CYCLES * phases // 2, size)
    if gain is None:
        usual = (size if during is None else size[:, during]).mean(axis=1)
        gain = Gain(trend, usual + np.float32(RESOLUTION))
    details /= np.maximum(size, MIN_SIZE * gain.usual[:, None], out=size)
    return Features(details.clip(-MAX_FEATURE, MAX_FEATURE, out=details), gain, phases)


@kernel
def _haar_details(values: np.ndarray, out: np.ndarray) -> None:
    """Beyond its ends a channel is taken to stay as it was."""
    n, scales = values.shape[1], len(out) // len(values)
    margin = 1 << (scales - 1)
    sums = np.zeros(n + 2 * margin + 1)
    for channel in range(len(values)):
        for i in range(n + 2 * margin):
            sums[i + 1] = sums[i] + values[channel, min(max(i - margin, 0), n - 1)]
        for scale in range(scales):
            w, row = 1 << scale, out[channel * scales + scale]
            before, now, after = sums[margin - w :], sums[margin:], sums[margin + w :]
            for i in range(n):
                row[i] = (after[i] - 2 * now[i] + before[i]) * (1 / w)


@kernel
def _running_rms(values: np.ndarray, reach: int, out: np.ndarray) -> None:
    """Over `reach` cells to each side; at the ends the window keeps its length."""
    n = values.shape[1]
    length, sums = min(2 * reach + 1, n), np.zeros(n + 1)
    for row in range(len(values)):
        x, size, total = values[row], out[row], 0.0
        for i in range(n):
            total += x[i] * x[i]
            sums[i + 1] = total
        later, inner = sums[length:], size[length // 2 :]
        for i in range(n - length + 1):
            inner[i] = np.sqrt(np.float32((later[i] - sums[i]) * (1 / length)))
        for i in range(length // 2):
            size[i], size[n - 1 - i] = inner[0], inner[n - length]
