"""Whether a finding holds in resamples of the runs. If it does not, the simpler answer stands."""

from functools import lru_cache

import numpy as np

RESAMPLES = 20
# The number of them in which a finding may fail.
FAILURES = 4


@lru_cache
def resamples(count: int) -> np.ndarray:
    """Over (resample, run): bootstrap samples of `count` runs, the same at each call."""
    return np.random.default_rng(0).integers(count, size=(RESAMPLES, count))


def assured(figures: np.ndarray) -> float:
    """What a figure reaches in all resamples but a few."""
    return float(np.sort(figures)[FAILURES])
