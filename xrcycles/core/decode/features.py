"""What a model knows of each sensor in each cell: six features.

level    The mean. It tells products and stages apart, unless the sensor drifts.
slope    The change from the cell before to the one after, on a logarithmic scale. A faster or a
         larger run has nearly the same.
ripple   The level less the mean of a short window around it, such as a tenth of a run.
swell    The level less the mean of a whole run around it.
trend    The mean of the next such window, less that of the last.
spread   The logarithm of the standard deviation within the cell, as of vibration or sound.

Ripple, swell and trend are divided by their local size (automatic gain control). So they ignore
drift and amplitude, and an artefact does not outweigh the runs around it.
"""

import numpy as np

from xrcycles.core.cells.track import Track
from xrcycles.core.decode.constants import Constants
from xrcycles.core.jit import kernel, less, more, unsigned

FEATURES = ("level", "slope", "ripple", "swell", "trend", "spread")
LEVEL, SLOPE, RIPPLE, SWELL, TREND, SPREAD = range(len(FEATURES))
RELATIVE = slice(RIPPLE, TREND + 1)  # The features that are divided by their local size.


def features_of(track: Track, span: float, floor: np.ndarray, constants: Constants) -> np.ndarray:
    """Over (cell, feature, sensor); NaN where a sensor is silent, or its `floor` is 0.

    A run takes about `span` cells. `floor` is over (feature, sensor), and is the size below which
    a feature is as good as 0.
    """
    return scaled(track, *measured(track, span, constants), floor, constants)


def measured(track: Track, span: float, constants: Constants) -> tuple[np.ndarray, np.ndarray]:
    """The features in standard units, and the relative ones' local size.

    Both are over (feature, cell, sensor).
    """
    level = np.ascontiguousarray(track.channels[:, 0])
    short = max(int(span / constants.short_windows), constants.least_short_window)
    half = max(int(span / 2), constants.least_swell_reach)
    walls = np.append(np.flatnonzero(track.breaks), len(level))

    def means(values: np.ndarray, first: int, last: int) -> np.ndarray:
        out, sums = np.empty_like(values), np.empty(values.shape[1])
        _window_means(values, walls, first, last, sums, out)
        return out

    raw = np.empty((len(FEATURES), *level.shape), np.float32)
    raw[LEVEL], raw[SPREAD] = level, track.channels[:, 1]
    np.subtract(means(level, 1, 1), means(level, -1, -1), raw[SLOPE])
    np.subtract(level, means(level, -(short // 2), short // 2), raw[RIPPLE])
    np.subtract(level, means(level, -half, half), raw[SWELL])
    np.subtract(means(level, 1, short), means(level, -short, -1), raw[TREND])

    reach = int(constants.gain_runs * span / 2)
    size = np.square(raw[RELATIVE])
    for squares in size:
        np.sqrt(abs(means(squares, -reach, reach)), squares)
    return raw, size


def scaled(
    track: Track, raw: np.ndarray, size: np.ndarray, floor: np.ndarray, constants: Constants
) -> np.ndarray:
    """The features over (cell, feature, sensor). What `measured` gave is overwritten."""
    least = np.where(floor > 0, floor, np.nan).astype(np.float32)[:, None]
    raw[LEVEL] *= least[LEVEL]
    # NumPy vectorises `log` on every processor, and `arcsinh` and `log1p` on few.
    slope = raw[SLOPE] / least[SLOPE]
    np.copysign(np.log(abs(slope) + np.sqrt(slope * slope + 1)), slope, raw[SLOPE])
    raw[RELATIVE] /= np.maximum(size, least[RELATIVE], out=size)
    raw[RELATIVE].clip(-constants.max_sizes, constants.max_sizes, out=raw[RELATIVE])
    np.log(1 + raw[SPREAD] / least[SPREAD], raw[SPREAD])
    raw.reshape(len(raw), -1)[:, np.flatnonzero(track.silent)] = np.nan
    return raw.swapaxes(0, 1).copy()


@kernel
def _window_means(
    values: np.ndarray, walls: np.ndarray, first: int, last: int, sums: np.ndarray, out: np.ndarray
) -> None:
    """The mean from `first` to `last` cells on, as far as the `walls` on both sides allow."""
    for segment in range(len(walls) - 1):
        start, stop = walls[segment], walls[segment + 1]
        low = high = start  # The sums hold the cells from `low` up to `high`.
        for column in range(len(sums)):
            sums[column] = 0.0
        # The window comes in from before the wall, so each of its ends moves by a cell at most.
        for cell in range(start - more(last, 0), stop):
            enters = high <= less(more(cell + last, start), stop - 1)
            leaves = low < less(cell + first, stop - 1)
            newest, oldest = values[unsigned(less(high, stop - 1))], values[unsigned(low)]
            high, low = high + enters, low + leaves
            share, mean = 1 / (high - low), out[unsigned(more(cell, start))]
            for column in range(len(sums)):
                sums[column] = sums[column] + newest[column] * enters - oldest[column] * leaves
                mean[column] = sums[column] * share
