"""The state that a series returns to, and the window over which it is compared."""

from dataclasses import replace

import numpy as np

from xrcycles.core.jit import allocating_kernel, read_only
from xrcycles.core.samples.sampling import Batch
from xrcycles.core.settings import Given, Settings
from xrcycles.core.surrogates.distance import Reference, distances, seek

WINDOW = 0.5  # Of a cycle: long enough to tell its phases apart, short enough to let it vary.
POINTS = (8, 32)  # The most points in that window: if the delay is free, and if it is given.


def embedding(
    settings: Settings, period: np.ndarray, step: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The delay and the dimension of each series. Omitted ones follow from its period, or NaN."""
    delay, count = settings.delay, settings.embedding_dim
    if settings.method != 2 or count == 1:
        return np.zeros(len(step)), np.ones(len(step), int)
    unit = np.where(step > 0, step, 1.0)
    window, dimension = np.fmax(WINDOW * period, unit), np.full(len(step), count or 0)
    if count is None:
        dimension = np.clip(np.rint(window / (delay or unit)) + 1, 2, POINTS[delay is not None])
    if delay is None:
        return np.maximum(np.rint(window / (dimension - 1) / unit), 1) * unit, dimension.astype(int)
    return np.full(len(step), delay), dimension.astype(int)


def find_reference(
    batch: Batch, given: Given, delay: np.ndarray, count: int, settings: Settings
) -> Reference:
    if settings.method == 1 and not np.isnan(given.reference_state).all():
        return Reference(given.reference_state[:, None].copy(), np.full(len(delay), np.nan), delay)
    time = reference_time(batch, given, (count - 1) * delay, settings)
    return embed(batch, time, delay, count, settings.hold)


def reference_time(
    batch: Batch, given: Given, window: np.ndarray, settings: Settings
) -> np.ndarray:
    """The given time, or when the series is nearest the given state. Else NaN."""
    time = batch.time_of(given.reference_stamp)
    if np.isnan(given.reference_state).all():
        return time
    # A second, empty point of the embedding rules out the times without room for a window.
    state = np.stack([given.reference_state, given.reference_state * np.nan], axis=1)
    near = distances(batch, Reference(state, time, window), replace(settings, norm=2))
    near = np.nan_to_num(near, nan=np.inf)
    nearest = near.argmin(axis=1, keepdims=True)
    return np.take_along_axis(batch.times, nearest, 1)[:, 0]


def embed(batch: Batch, time: np.ndarray, delay: np.ndarray, count: int, hold: bool) -> Reference:
    """The embedded state at `time`; where that is NaN, at the first sample that has one."""
    state = np.full((len(time), count, batch.values.shape[2]), np.nan)
    left, part = np.zeros((len(time), count), np.int64), np.zeros((len(time), count))
    time = time.copy()
    _find_windows(read_only(batch.times), batch.size, batch.pace.gap, hold, delay, time, left, part)
    rows = np.flatnonzero(~np.isnan(time))[:, None]
    if len(rows):
        left, part = left[rows[:, 0]], part[rows[:, 0], :, None]
        before = batch.values[rows, left].astype(float)
        after = batch.values[rows, left + (part[..., 0] > 0)].astype(float)
        state[rows[:, 0]] = before + part * (after - before)
    return Reference(state, time, delay)


@allocating_kernel
def _find_windows(
    times: np.ndarray,
    size: np.ndarray,
    gap: np.ndarray,
    hold: bool,
    delay: np.ndarray,
    time: np.ndarray,
    left: np.ndarray,
    part: np.ndarray,
) -> None:
    for row in range(len(size)):
        t = times[min(row, len(times) - 1), : size[row]]
        starts = t if np.isnan(time[row]) else time[row : row + 1].copy()
        time[row], cursor = np.nan, 0
        for start in starts:
            if len(t) == 0 or start < t[0]:
                break
            for k in range(left.shape[1]):
                left[row, k], part[row, k] = seek(t, cursor, start, k * delay[row], gap[row], hold)
                cursor = left[row, k]
                if np.isnan(part[row, k]):
                    break
            if not np.isnan(part[row, k]):
                time[row] = start
                break
            cursor = left[row, 0]
