"""The centre and the scale of a measure over the good runs, which a few wild ones do not move."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import MAD_TO_DEVIATION, medians, quantiles
from xrcycles.core.health.profiles import mean_known
from xrcycles.core.health.runs import MIN_GOOD

CLIPPED = 8.0  # Standard deviations. A good run that is farther out widens the scale no further.
MOST_CORRELATION = 0.9  # Of successive runs. With more, no shift would ever be told.


class Usual(NamedTuple):
    centre: np.ndarray
    scale: np.ndarray
    # How many times more the mean of many runs varies than it would if each were independent.
    inflation: np.ndarray
    latest: np.ndarray  # The mean z of the data that the model was last updated with.

    def z(self, values: np.ndarray) -> np.ndarray:
        """0 where it is not known."""
        return np.nan_to_num((values - self.centre) / self.scale)


def robust_z(values: np.ndarray, members: np.ndarray, least: np.ndarray | float) -> np.ndarray:
    """By the median absolute deviation, which up to half of the values cannot move."""
    miss = abs(values - medians(values[members]))
    scale = np.hypot(MAD_TO_DEVIATION * medians(miss[members]), least)
    return np.nan_to_num(miss / scale)


def left_out(
    values: np.ndarray, members: np.ndarray, least: np.ndarray
) -> tuple[Usual, np.ndarray]:
    """The members' winsorised mean and scale; and each row's z, by the other members alone."""
    middle, reach = _robust(values[members], least)
    clipped = (values - middle).clip(-CLIPPED * reach, CLIPPED * reach)
    counts = members.reshape(-1, *(1,) * (values.ndim - 1)) & ~np.isnan(values)
    mean, count = mean_known(clipped[members], 0), np.maximum(counts.sum(axis=0), MIN_GOOD)
    mine = np.where(counts, clipped - mean, 0)
    squares = (mine**2).sum(axis=0)
    others = (squares - mine**2 * count / (count - 1)).clip(0) / (count - 1 - counts)
    z = (values - middle - mean + mine / (count - 1)) / np.sqrt(others + least**2)
    scale = np.sqrt(squares / (count - 1) + least**2)
    usual = Usual(middle + mean, scale, _inflation(mine[members] / scale), np.zeros_like(scale))
    return usual, np.nan_to_num(z)


def _robust(values: np.ndarray, least: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The median, and the standard deviation that four fifths of the values around it imply."""
    centre = medians(values)
    return centre, np.hypot(quantiles(abs(values - centre)[None], [0.8])[0, 0] / 1.28, least)


def _inflation(z: np.ndarray) -> np.ndarray:
    """That of an autoregression of order 1.

    A correlation within a standard error of 0 is none. A clear one is taken a standard error high,
    as correlated runs understate both it and their scale.
    """
    seen, error = np.nan_to_num((z[1:] * z[:-1]).mean(axis=0)), 1 / np.sqrt(len(z))
    correlation = np.minimum(2 * (seen - error), seen + error).clip(0, MOST_CORRELATION)
    return np.sqrt((1 + correlation) / (1 - correlation))
