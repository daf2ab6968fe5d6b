"""What a model knows of each sensor in each cell: six features.

level    The mean. It tells products and stages apart, unless the sensor drifts.
slope    The change from the cell before to the one after, on a logarithmic scale. A faster or a
         larger run has nearly the same.
ripple   The level less the mean of a tenth of a run around it.
swell    The level less the mean of a whole run around it.
trend    The mean of the next tenth of a run, less that of the last.
spread   The logarithm of the standard deviation within the cell, as of vibration or sound.

Ripple, swell and trend are divided by their local size (automatic gain control). So they ignore
drift and amplitude, and an artefact does not outweigh the runs around it.
"""

import numpy as np

from xrcycles.core.cells.track import Track
from xrcycles.core.jit import kernel, less, more

FEATURES = ("level", "slope", "ripple", "swell", "trend", "spread")
LEVEL, SLOPE, RIPPLE, SWELL, TREND, SPREAD = range(len(FEATURES))
RELATIVE = slice(RIPPLE, TREND + 1)  # The features that are divided by their local size.
GAIN_RUNS = 1.5  # The local size is the root mean square over this many runs.
LEAST_SIZE = 0.3  # Of the usual size. Below it nothing is amplified, so that a rest stays flat.
MAX_SIZES = 4.0  # One lone spike counts for no more than this many local sizes.
RESOLUTION = 1e-4  # In standard deviations of the sensor: anything smaller is a rounding error.


def features_of(track: Track, span: float, floor: np.ndarray) -> np.ndarray:
    """Over (cell, feature, sensor); NaN where a sensor is silent, or its `floor` is 0.

    A run takes about `span` cells. `floor` is over (feature, sensor), and is the size below which
    a feature is as good as 0.
    """
    return _scaled(track, *_measured(track, span), floor)


def learn_features(
    track: Track, span: float, in_runs: np.ndarray, has_spread: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The features, and the floor that suits the cells `in_runs`."""
    raw, size = _measured(track, span)
    floor, slope = np.ones(raw.shape[1:]), abs(raw[in_runs, SLOPE])
    floor[SLOPE] = np.median(slope, axis=0) + 0.02 * np.sqrt((slope**2).mean(axis=0)) + RESOLUTION
    floor[RELATIVE] = LEAST_SIZE * size[in_runs].mean(axis=0) + RESOLUTION
    usual_spread = np.median(raw[in_runs, SPREAD], axis=0)
    floor[SPREAD] = (LEAST_SIZE * usual_spread + 10 * RESOLUTION) * has_spread
    return _scaled(track, raw, size, floor), floor


def _measured(track: Track, span: float) -> tuple[np.ndarray, np.ndarray]:
    """The features in the sensors' standard units, and the local size of the relative ones."""
    level = np.ascontiguousarray(track.channels[:, 0])
    tenth, half = max(int(span / 10), 2), max(int(span / 2), 4)
    walls = np.append(np.flatnonzero(track.breaks), len(level))

    def means(values: np.ndarray, first: int, last: int) -> np.ndarray:
        out, sums = np.empty_like(values), np.empty(values.shape[1])
        _window_means(values, walls, first, last, sums, out)
        return out

    raw = np.empty((len(level), len(FEATURES), level.shape[1]), np.float32)
    raw[:, LEVEL], raw[:, SPREAD] = level, track.channels[:, 1]
    raw[:, SLOPE] = means(level, 1, 1) - means(level, -1, -1)
    raw[:, RIPPLE] = level - means(level, -(tenth // 2), tenth // 2)
    raw[:, SWELL] = level - means(level, -half, half)
    raw[:, TREND] = means(level, 1, tenth) - means(level, -tenth, -1)

    reach, squares = int(GAIN_RUNS * span / 2), np.square(raw[:, RELATIVE])
    energy = means(squares.reshape(len(level), -1), -reach, reach)
    return raw, np.sqrt(abs(energy)).reshape(squares.shape)


def _scaled(track: Track, raw: np.ndarray, size: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The features take the place of the `raw` ones."""
    least = np.where(floor > 0, floor, np.nan).astype(np.float32)
    raw[:, LEVEL] *= least[LEVEL]
    # NumPy vectorises `log` on every processor, and `arcsinh` and `log1p` on few.
    slope = raw[:, SLOPE] / least[SLOPE]
    raw[:, SLOPE] = np.copysign(np.log(abs(slope) + np.sqrt(slope * slope + 1)), slope)
    relative = raw[:, RELATIVE] / np.maximum(size, least[RELATIVE])
    raw[:, RELATIVE] = np.clip(relative, -MAX_SIZES, MAX_SIZES)
    raw[:, SPREAD] = np.log(1 + raw[:, SPREAD] / least[SPREAD])
    if track.silent.any():
        raw.swapaxes(1, 2)[track.silent] = np.nan
    return raw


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
        for cell in range(start, stop):
            while high <= less(more(cell + last, start), stop - 1):
                for column in range(len(sums)):
                    sums[column] += values[high, column]
                high += 1
            while low < less(cell + first, stop - 1):
                for column in range(len(sums)):
                    sums[column] -= values[low, column]
                low += 1
            share = 1 / (high - low)
            for column in range(len(sums)):
                out[cell, column] = sums[column] * share
