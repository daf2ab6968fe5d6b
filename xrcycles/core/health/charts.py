"""Page's CUSUM: where a series of runs has shifted upwards, and where it has come back.

Both sums are log-likelihood ratios. So one limit serves all charts, and good data passes it less
than once in e to the power of that many runs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import running_total
from xrcycles.core.jit import kernel, read_only

REFERENCE = 0.5  # Half of the shift that is to be told soonest, in standard deviations.
WINSORISED = 3.0  # No run counts for more standard deviations, so a few wild ones are no shift.
PRIOR_RUNS = 5  # The runs that signal overstate a shift. So its mean counts in so many without it.
RUNS_BETWEEN = 1000  # At least, between false signals of all charts together. Some 6 times as many.


class Episode(NamedTuple):
    """Positions among the runs."""

    first: int
    told: int  # Where the chart signals.
    last: int
    ongoing: bool


def limit_for(n_charts: int) -> float:
    return float(np.log(RUNS_BETWEEN * n_charts))


def allowance_for(n_runs: float) -> float:
    """The reference value, and two standard errors of a centre that so many runs gave."""
    return REFERENCE + 2 / np.sqrt(n_runs)


def shifts(z: np.ndarray, allowance: np.ndarray, limit: float) -> Iterator[Episode]:
    """Where the mean of `z` exceeds each run's `allowance`. It is 0 for good runs."""
    return _episodes(z.clip(-WINSORISED, WINSORISED), allowance, limit)


def series_of(flags: np.ndarray, chance: float, limit: float) -> Iterator[Episode]:
    """Where flags are far more frequent than by chance: a Bernoulli CUSUM, for the root of that."""
    allowance = np.log1p(np.sqrt(chance))
    weight = allowance - np.log(chance) / 2
    return _episodes(weight * flags, np.full(len(flags), allowance), limit)


def neighbours(flags: np.ndarray) -> Iterator[Episode]:
    """Each unbroken stretch of flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
    return (Episode(first, first, stop - 1, stop == len(flags)) for first, stop in edges)


def _episodes(values: np.ndarray, allowance: np.ndarray, limit: float) -> Iterator[Episode]:
    totals, allowance = read_only(running_total(values)), read_only(allowance.astype(float))
    earliest, told = _signal(totals, allowance, limit, 0)
    while told < len(values):
        # The onset is the change point of greatest likelihood.
        sums = totals[told + 1] - totals[earliest : told + 1]
        first = earliest + int(np.argmax(sums / np.sqrt(np.arange(len(sums), 0, -1))))
        last, ongoing = _return(totals, limit, first, told)
        yield Episode(first, told, last, ongoing)
        earliest, told = _signal(totals, allowance, limit, last + 1)


@kernel
def _signal(totals: np.ndarray, allowance: np.ndarray, limit: float, start: int) -> tuple[int, int]:
    """Where the sum has last left 0, and where it passes the limit: past the end if never."""
    cusum, run = 0.0, start
    while run < len(allowance) and cusum <= limit:
        cusum += totals[run + 1] - totals[run] - allowance[run]
        run += 1
        if cusum <= 0:
            cusum, start = 0.0, run
    return start, run - (cusum > limit)


@kernel
def _return(totals: np.ndarray, limit: float, first: int, last: int) -> tuple[int, bool]:
    """The last sign of a shift, and whether it lasts. This sum is for its return to 0."""
    cusum, run = 0.0, last + 1
    while run + 1 < len(totals) and cusum <= limit:
        mean = (totals[last + 1] - totals[first]) / (last + 1 - first + PRIOR_RUNS)
        cusum += mean * (mean / 2 - totals[run + 1] + totals[run])
        if cusum <= 0:
            cusum, last = 0.0, run
        run += 1
    return last, cusum <= limit
