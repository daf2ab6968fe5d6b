"""Methods 1 and 2: the distance of the (delay-embedded) state from a reference.

Method 1 is the embedding of dimension 1. The embedding is never built: a block of samples at a
time, each delayed copy is read off the interpolant and added to the block's terms.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.jit import allocating_kernel, inlined, kernel, read_only, unsigned
from xrcycles.core.samples.sampling import Batch
from xrcycles.core.samples.scaling import in_memory_order
from xrcycles.core.settings import Settings
from xrcycles.core.surrogates.terms import (
    VECTOR,
    add_sensors,
    add_terms,
    interpolate,
    repeat,
    take_root,
)

AHEAD = 6  # Blocks that are fetched before their turn.
BLOCK = 256  # Values handled at a time; the buffers for them fit the first-level cache.
ON_SAMPLE = 1e-4  # A time within this fraction of a step of a sample is that sample.


class Reference(NamedTuple):
    """What each series is compared with."""

    state: np.ndarray  # (series, embedding, sensor); all NaN if the series has none
    time: np.ndarray  # NaN if the state was given
    delay: np.ndarray


def distances(batch: Batch, reference: Reference, settings: Settings) -> np.ndarray:
    """The surrogate at each sample; NaN where the window leaves the data."""
    out = np.empty(batch.values.shape[:2])
    flat, by_sensor = in_memory_order(batch.values)
    steps = reference.delay / np.where(batch.pace.step > 0, batch.pace.step, np.nan)
    whole = batch.pace.even & (abs(steps - np.round(steps)) < ON_SAMPLE)
    shift = np.where(whole, np.round(steps), -1).astype(np.int64)
    times, gap = read_only(batch.times), batch.pace.gap
    _distances(
        times, flat, by_sensor, batch.size, batch.weight, reference.state, reference.delay,
        shift, gap, settings.hold, float(settings.norm), out,
    )  # fmt: skip
    return out


@kernel
def seek(
    t: np.ndarray, cursor: int, start: float, ahead: float, gap: float, hold: bool
) -> tuple[int, float]:
    """The sample before `start + ahead`, and the part of the way to the next.

    The part is NaN if an outage or the end lies on the way from the `cursor`.
    """
    last, broken = len(t) - 1, False
    while cursor < last and t[cursor + 1] - start - ahead <= ON_SAMPLE * min(
        t[cursor + 1] - t[cursor], gap
    ):
        broken |= ahead > 0 and t[cursor + 1] - t[cursor] > gap and t[cursor] >= start
        cursor += 1
    past = ahead - (t[cursor] - start)
    step = t[cursor + 1] - t[cursor] if cursor < last else np.inf
    if past <= ON_SAMPLE * min(step, gap, t[cursor] - t[cursor - 1] if cursor == last else step):
        return cursor, np.nan if broken else 0.0
    if broken or step > gap or cursor == last:
        return cursor, np.nan
    return cursor, 0.0 if hold else past / step


@allocating_kernel
def _distances(
    times: np.ndarray,
    flat: np.ndarray,
    by_sensor: bool,
    size: np.ndarray,
    weight: np.ndarray,
    state: np.ndarray,
    delay: np.ndarray,
    shift: np.ndarray,
    gap: np.ndarray,
    hold: bool,
    norm: float,
    out: np.ndarray,
) -> None:
    n, (count, m) = out.shape[1], state.shape[1:]
    # A pass covers one sensor of many samples, or all sensors of a few: whatever is contiguous.
    width, block = (1, 2 * BLOCK) if by_sensor else (m, BLOCK)
    rows = max(1, min(block // width // 4 * 4, n))
    terms, read = np.empty(rows * width), np.empty(rows * width + VECTOR)
    targets, factors = np.empty((count, rows * width)), np.empty(rows * width)
    left, part = np.empty((count, rows), np.int64), np.empty((count, rows))
    for row in range(len(out)):
        t, x, total = times[min(row, len(times) - 1), : size[row]], flat[row], out[row]
        direct = count == 1 or shift[row] >= 0
        stop = max(len(t) - (count - 1) * max(shift[row], 0), 0)
        total[stop:] = np.nan
        own_weight, own_state = weight[row], state[row]
        cursors = np.zeros(count, np.int64)
        for start in range(0, stop, rows):
            samples = min(rows, stop - start)
            for i in range(unsigned(start), unsigned(start + samples)):
                total[i] = 0.0
            if not direct:
                _look_ahead(
                    t, start, samples, delay[row], gap[row], hold, cursors, left, part, total
                )
            for sensor in range(0, m, width):
                if start == 0 or width < m:
                    repeat(own_weight, own_state, sensor, width, factors, targets)
                for k in range(count):
                    if direct or k == 0:
                        first = sensor * n + (start + k * shift[row]) * width
                        add_terms(
                            x, first, samples * width, width, targets, k, factors, norm, terms
                        )
                    else:
                        interpolate(x, sensor * n, width, samples, left, part, k, read)
                        add_terms(read, 0, samples * width, width, targets, k, factors, norm, terms)
                coming = start + AHEAD * BLOCK // width + (count - 1) * max(shift[row], 0)
                add_sensors(
                    terms, width, norm, total, start, samples, x, sensor * n + coming * width
                )
            take_root(total, start, samples, norm)
        if not direct:
            _blank_outages(t, (count - 1) * delay[row], gap[row], total)


@inlined
def _look_ahead(
    t: np.ndarray,
    start: int,
    samples: int,
    delay: float,
    gap: float,
    hold: bool,
    cursors: np.ndarray,
    left: np.ndarray,
    part: np.ndarray,
    total: np.ndarray,
) -> None:
    for k in range(1, len(cursors)):
        cursor, ahead = cursors[k], k * delay
        for i in range(samples):
            # Most often the time lies well inside one of the next few steps.
            now, way = t[unsigned(start + i)], np.nan
            if cursor + 4 < len(t):
                at, one = unsigned(cursor), unsigned(1)
                at += unsigned(t[at + one] - now <= ahead) + unsigned(
                    t[at + one + one] - now <= ahead
                )
                if t[at + one] - t[unsigned(cursor)] <= gap:
                    way = (ahead - (t[at] - now)) / (t[at + one] - t[at])
            if ON_SAMPLE < way < 1 - ON_SAMPLE:
                cursor, way = np.int64(at), 0.0 if hold else way
            else:
                cursor, way = seek(t, cursor, now, ahead, gap, hold)
                total[start + i] += 0 * way
            left[k, i], part[k, i] = cursor, way
        cursors[k] = cursor


@kernel
def _blank_outages(t: np.ndarray, window: float, gap: float, out: np.ndarray) -> None:
    """A window may not span an outage, even if all its points miss it."""
    for end in range(len(t) - 1):
        if t[end + 1] - t[end] > gap:
            i = end
            while i >= 0 and t[end + 1] - t[i] <= window:
                out[i] = np.nan
                i -= 1
