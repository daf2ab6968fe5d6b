"""The surrogates of the paper's methods 1, 2 and 3."""

from typing import NamedTuple

import numpy as np


class Surrogate(NamedTuple):
    """A scalar function of time for each series, padded with NaN."""

    values: np.ndarray
    times: np.ndarray | None = None  # None: at the samples.
