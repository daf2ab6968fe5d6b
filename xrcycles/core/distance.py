"""Methods 1 and 2: the distance of the (delay-embedded) state from a reference.

Method 1 is the embedding of dimension 1. The embedding is never built: a block of samples at a
time, each delayed copy is read off the interpolant and added to the block's terms.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.jit import inlined, kernel, prefetch
from xrcycles.core.pace import read_only
from xrcycles.core.sampling import Batch
from xrcycles.core.scaling import in_memory_order
from xrcycles.core.settings import Settings

VECTOR = 16  # Values that a vectorised loop takes in one turn.
AHEAD = 6  # Blocks that are fetched before their turn.
LINE = 8  # Values in a cache line.
BLOCK = 256  # Values handled at a time; the buffers for them fit the first-level cache.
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
    rows = max(1, min(BLOCK // width // 4 * 4, n))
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
            for i in range(np.uint64(start), np.uint64(start + samples)):
                total[i] = 0.0
            if not direct:
                _look_ahead(
                    t, start, samples, delay[row], gap[row], hold, cursors, left, part, total
                )
            for sensor in range(0, m, width):
                if start == 0 or width < m:
                    _repeat(own_weight, own_state, sensor, width, factors, targets)
                for k in range(count):
                    if direct or k == 0:
                        first = sensor * n + (start + k * shift[row]) * width
                        _add_terms(
                            x, first, samples * width, width, targets, k, factors, norm, terms
                        )
                    else:
                        _interpolate(x, sensor * n, width, samples, left, part, k, read)
                        _add_terms(
                            read, 0, samples * width, width, targets, k, factors, norm, terms
                        )
                coming = start + AHEAD * rows + (count - 1) * max(shift[row], 0)
                _add_sensors(
                    terms, width, norm, total, start, samples, x, sensor * n + coming * width
                )
            _take_root(total, start, samples, norm)
        if not direct:
            _blank_outages(t, (count - 1) * delay[row], gap[row], total)


# The helpers take offsets, as a slice costs as much as a block's work, and count without a sign,
# as the check for a negative position keeps a loop from vectorising.


@inlined
def _repeat(
    weight: np.ndarray,
    state: np.ndarray,
    sensor: int,
    width: int,
    factors: np.ndarray,
    targets: np.ndarray,
) -> None:
    """The weights and the reference of `width` sensors, once for each sample if they alternate."""
    for start in range(0, len(factors), width if width > 1 else len(factors)):
        for j in range(width):
            factors[start + j] = weight[sensor + j]
            for k in range(len(targets)):
                targets[k, start + j] = state[k, sensor + j]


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
            now, way = t[np.uint64(start + i)], np.nan
            if cursor + 4 < len(t):
                at, one = np.uint64(cursor), np.uint64(1)
                at += np.uint64(t[at + one] - now <= ahead) + np.uint64(
                    t[at + one + one] - now <= ahead
                )
                if t[at + one] - t[np.uint64(cursor)] <= gap:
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


@inlined
def _interpolate(
    x: np.ndarray,
    first: int,
    width: int,
    samples: int,
    left: np.ndarray,
    part: np.ndarray,
    k: int,
    out: np.ndarray,
) -> None:
    # Reading on into the next sample fills whole vectors; what that writes is overwritten.
    step, filled = (
        np.uint64(width),
        np.uint64(-(-width // VECTOR) * VECTOR if 3 * width > VECTOR else width),
    )
    for i in range(np.uint64(samples)):
        way, before, to = part[k, i], np.uint64(first + left[k, i] * width), i * step
        after = before + step if way > 0 else before
        if width == 1:
            out[to] = x[before] + way * (np.float64(x[after]) - x[before])
        else:
            for j in range(filled if after + filled <= len(x) else step):
                out[to + j] = x[before + j] + way * (np.float64(x[after + j]) - x[before + j])


@inlined
def _add_terms(
    x: np.ndarray,
    first: int,
    length: int,
    width: int,
    targets: np.ndarray,
    k: int,
    factors: np.ndarray,
    norm: float,
    terms: np.ndarray,
) -> None:
    at, point, count = np.uint64(first), np.uint64(k), np.uint64(length)
    if norm == 2 and width == 1:
        target, factor = targets[point, 0], factors[0]
        for j in range(count):
            terms[j] = _added(terms[j] if k else 0.0, (x[at + j] - target) * factor, 2)
    elif norm == 2 and k == 0:
        for j in range(count):
            terms[j] = _added(-0.0, (x[at + j] - targets[point, j]) * factors[j], 2)
    elif norm == 2:
        for j in range(count):
            terms[j] = _added(terms[j], (x[at + j] - targets[point, j]) * factors[j], 2)
    else:
        for j in range(count):
            own = j if width > 1 else np.uint64(0)
            terms[j] = _added(
                terms[j] if k else 0.0, (x[at + j] - targets[point, own]) * factors[own], norm
            )


@inlined
def _added(so_far: float, change: float, norm: float) -> float:
    """A dead sensor's NaN fails the comparison, and so adds nothing."""
    if norm == 2:
        return so_far + (change * change if change * change > 0 else 0.0)
    size = abs(change) if abs(change) > 0 else 0.0
    return max(so_far, size) if norm == np.inf else so_far + (size if norm == 1 else size**norm)


@inlined
def _add_sensors(
    terms: np.ndarray,
    width: int,
    norm: float,
    total: np.ndarray,
    start: int,
    samples: int,
    x: np.ndarray,
    coming: int,
) -> None:
    """Always in the same order, so that the result does not depend on the memory layout.

    Memory would stand idle meanwhile, so the `coming` values of `x` are fetched.
    """
    step, at, n = np.uint64(width), np.uint64(start), np.uint64(samples)
    if norm == np.inf:
        for i in range(n):
            for j in range(step):
                if terms[i * step + j] > total[at + i]:
                    total[at + i] = terms[i * step + j]
    elif width == 1:
        for ahead in range(coming, coming + samples, LINE):
            prefetch(x, ahead)
        for i in range(n):
            total[at + i] += terms[i]
    else:
        quarter = np.uint64(samples // 4)
        half, apart = quarter + quarter, quarter * step
        for i in range(quarter):  # Four sums at a time, as each addition waits for the last.
            for ahead in range(coming, coming + 4 * width, LINE):
                prefetch(x, ahead)
            coming += 4 * width
            a = b = c = d = 0.0
            for j in range(i * step, i * step + step):
                a, b = a + terms[j], b + terms[j + apart]
                c, d = c + terms[j + apart + apart], d + terms[j + apart + apart + apart]
            total[at + i] += a
            total[at + i + quarter] += b
            total[at + i + half] += c
            total[at + i + half + quarter] += d
        for i in range(half + half, n):
            for j in range(step):
                total[at + i] += terms[i * step + j]


@inlined
def _take_root(total: np.ndarray, start: int, samples: int, norm: float) -> None:
    first, stop = np.uint64(start), np.uint64(start + samples)
    if norm == 2:
        for i in range(first, stop):
            total[i] = np.sqrt(total[i])
    elif norm != np.inf and norm != 1:
        for i in range(first, stop):
            total[i] **= 1 / norm
