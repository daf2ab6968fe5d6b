"""Whether a log has a row only when a value changes, so that its values must be held.

A sensor that is sampled by the clock repeats its last value at least as often as two of its values
are equal by chance. One that reports on change never does, and its own stamps are uneven.
"""

import warnings

import numpy as np

from xrcycles.core.arrays import index_in
from xrcycles.core.samples.pace import is_missing
from xrcycles.core.wording import option
from xrcycles.labelled.reading.recording import Recording

SAMPLED_ROWS, SAMPLED_SERIES = 2**15, 4  # The first so many are looked at.
UNEVEN = 2  # The mean step is over this many times the lower quartile of the steps.
FEWEST_CHANCES = 5  # So many repeats must be expected by chance,
RARE = 0.2  # and under this share of them occur: a logger may repeat a value as a sign of life.


def reports_on_change(recording: Recording) -> bool:
    """Of lazy data, the first rows are computed."""
    count = int(np.prod(recording.values.shape[:-2]))
    for number in range(min(count, SAMPLED_SERIES)):
        series = np.unravel_index(number, recording.values.shape[:-2])
        clock = index_in(recording.stamps.shape, series)
        stamps = np.asarray(recording.stamps[clock][:SAMPLED_ROWS])
        values = np.asarray(recording.values[series][:SAMPLED_ROWS])
        if _is_on_change(stamps, values):
            return True
    return False


def _is_on_change(stamps: np.ndarray, values: np.ndarray) -> bool:
    if not (_are_uneven(stamps) or np.isnan(values).any()):
        return False
    known = ~np.isnan(values) & ~is_missing(stamps)[:, None]
    reporting = np.flatnonzero(known.sum(axis=0) > 2)
    uneven = sum(_are_uneven(stamps[known[:, sensor]]) for sensor in reporting)
    if 2 * uneven < max(len(reporting), 1):
        return False
    # A change of one sensor may have written a row of all, or of those that go with it, as the
    # axes of a position do. Equal rows get one number.
    weighted = np.nan_to_num(values) * np.sqrt(np.arange(values.shape[1]) + np.pi)
    together: dict[bytes, list[int]] = {}
    for sensor in reporting.tolist():
        together.setdefault(known[:, sensor].tobytes(), []).append(sensor)
    groups = [weighted[:, some][known[:, some[0]]].sum(axis=1) for some in together.values()]
    return _never_repeat(groups) or _never_repeat([weighted[known.any(axis=1)].sum(axis=1)])


def warn_if_on_change(recording: Recording) -> None:
    if not recording.lazy and reports_on_change(recording):
        warnings.warn(
            "This log seems to have a row only when a value changes, and is read with straight "
            f"lines between the rows. Pass {option('interpolation', 'previous')} to hold each "
            f"value, or {option('interpolation', 'linear')} if the lines are right.",
            stacklevel=6,
        )


def _are_uneven(stamps: np.ndarray) -> bool:
    steps = np.diff(stamps[~is_missing(stamps)])
    steps = steps[steps > 0]
    quartile = len(steps) // 4
    return len(steps) > 0 and steps.mean() > UNEVEN * np.partition(steps, quartile)[quartile]


def _never_repeat(sensors: list[np.ndarray]) -> bool:
    repeats = by_chance = 0.0
    for known in sensors:
        _, counts = np.unique(known, return_counts=True)
        repeats += int(np.sum(known[1:] == known[:-1]))
        by_chance += int(counts @ (counts - 1)) / max(len(known), 1)
    return by_chance >= FEWEST_CHANCES and repeats < RARE * by_chance
