"""Methods 1 and 2: the distance of the (delay-embedded) state from a reference.

Method 1 is the embedding of dimension 1. The embedding is never built: a block of samples at a
time, each delayed copy is read off the interpolant and added to the block's terms.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.jit import kernel
from xrcycles.core.pace import read_only
from xrcycles.core.sampling import Batch
from xrcycles.core.scaling import in_memory_order
from xrcycles.core.settings import Settings

BLOCK = 896  # Values handled at a time; the buffers for them fit the first-level cache.
ON_SAMPLE = 1e-4  # A time within this fraction of a step of a sample is that sample.


class Reference(NamedTuple):
    """What each series is compared with."""

    state: np.ndarray  # (series, embedding, sensor); all NaN if the series has none
    time: np.ndarray  # NaN if the state was given
    delay: np.ndarray
    phase: float = np.nan  # For "auto": that of the cycle at `time`.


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


@kernel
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
    width = 1 if by_sensor else m
    rows = max(1, min(BLOCK // width, n))
    terms, read = np.empty(rows * width), np.empty(rows * width)
    targets, factors = np.empty((count, rows * width)), np.empty(rows * width)
    left, part = np.empty((count, rows), np.int64), np.empty((count, rows))
    for row in range(len(out)):
        t, x = times[min(row, len(times) - 1), : size[row]], flat[row]
        direct = count == 1 or shift[row] >= 0
        stop = max(len(t) - (count - 1) * max(shift[row], 0), 0)
        out[row, stop:] = np.nan
        cursors = np.zeros(count, np.int64)
        if not by_sensor:
            _repeat(weight[row], factors)
            for k in range(count):
                _repeat(state[row, k], targets[k])
        for start in range(0, stop, rows):
            total = out[row, start : min(start + rows, stop)]
            length = len(total) * width
            total[:] = 0.0
            if not direct:
                _look_ahead(t, start, delay[row], gap[row], hold, cursors, left, part, total)
            for sensor in range(0, m, width):
                terms[:] = 0.0
                for k in range(count):
                    if by_sensor:
                        targets[k, :], factors[:] = state[row, k, sensor], weight[row, sensor]
                    if direct or k == 0:
                        first = sensor * n + (start + k * shift[row]) * width
                        _add_terms(x[first : first + length], targets[k], factors, norm, terms)
                    else:
                        _interpolate(x[sensor * n :], width, left[k], part[k, : len(total)], read)
                        _add_terms(read[:length], targets[k], factors, norm, terms)
                _add_sensors(terms, width, norm, total)
            _take_root(total, norm)
        if not direct:
            _blank_outages(t, (count - 1) * delay[row], gap[row], out[row])


@kernel
def _repeat(pattern: np.ndarray, out: np.ndarray) -> None:
    for start in range(0, len(out), len(pattern)):
        for j in range(len(pattern)):
            out[start + j] = pattern[j]


@kernel
def _look_ahead(
    t: np.ndarray,
    start: int,
    delay: float,
    gap: float,
    hold: bool,
    cursors: np.ndarray,
    left: np.ndarray,
    part: np.ndarray,
    total: np.ndarray,
) -> None:
    for k in range(1, len(cursors)):
        cursor = cursors[k]
        for i in range(len(total)):
            cursor, way = seek(t, cursor, t[start + i], k * delay, gap, hold)
            left[k, i], part[k, i] = cursor, way
            if np.isnan(way):
                total[i] = np.nan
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


@kernel
def _interpolate(
    x: np.ndarray, width: int, left: np.ndarray, part: np.ndarray, out: np.ndarray
) -> None:
    # Unsigned positions spare the check for negative ones, which would keep the loop scalar.
    step = np.uint64(width)
    for i in range(len(part)):
        way = part[i]
        before, to = np.uint64(left[i]) * step, np.uint64(i) * step
        after = before + step if way > 0 else before
        if width == 1:
            out[to] = x[before] + way * (np.float64(x[after]) - x[before])
        else:
            for j in range(step):
                out[to + j] = x[before + j] + way * (np.float64(x[after + j]) - x[before + j])


@kernel
def _add_terms(
    x: np.ndarray, target: np.ndarray, factor: np.ndarray, norm: float, terms: np.ndarray
) -> None:
    """A dead sensor's NaN fails each comparison, and so adds nothing."""
    if norm == 2:
        for j in range(len(x)):
            term = ((x[j] - target[j]) * factor[j]) ** 2
            terms[j] += term if term > 0 else 0.0
    else:
        for j in range(len(x)):
            term = abs((x[j] - target[j]) * factor[j])
            if norm == np.inf:
                terms[j] = term if term > terms[j] else terms[j]
            elif term > 0:
                terms[j] += term if norm == 1 else term**norm


@kernel
def _add_sensors(terms: np.ndarray, width: int, norm: float, total: np.ndarray) -> None:
    step = np.uint64(width)
    if norm == np.inf:
        for i in range(np.uint64(len(total))):
            for j in range(step):
                total[i] = terms[i * step + j] if terms[i * step + j] > total[i] else total[i]
    elif width == 1:
        for i in range(np.uint64(len(total))):
            total[i] += terms[i]
    else:
        for i in range(np.uint64(len(total))):
            partial = total[i]
            for j in range(step):
                partial += terms[i * step + j]
            total[i] = partial


@kernel
def _take_root(total: np.ndarray, norm: float) -> None:
    if norm == 2:
        for i in range(len(total)):
            total[i] = np.sqrt(total[i])
    elif norm != np.inf and norm != 1:
        for i in range(len(total)):
            total[i] **= 1 / norm
