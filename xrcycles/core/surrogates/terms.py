"""The arithmetic of a distance, on one block of values."""

import numpy as np

from xrcycles.core.jit import inlined, more, prefetch, unsigned
from xrcycles.core.lanes import LANES, SINGLE_LANES

VECTOR = SINGLE_LANES  # Values that a vectorised loop takes in one turn, at the most.
LINE = LANES  # Values in a cache line, which is as wide as a set of lanes.

# These take offsets, as a slice costs as much as a block's work, and count without a sign,
# as the check for a negative position keeps a loop from vectorising.


@inlined
def repeat(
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
def interpolate(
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
    step = unsigned(width)
    filled = unsigned(width + -width % VECTOR if 3 * width > VECTOR else width)
    for i in range(unsigned(samples)):
        way, before, to = part[k, i], unsigned(first + left[k, i] * width), i * step
        after = before + step if way > 0 else before
        if width == 1:
            out[to] = x[before] + way * (np.float64(x[after]) - x[before])
        else:
            for j in range(filled if after + filled <= len(x) else step):
                out[to + j] = x[before + j] + way * (np.float64(x[after + j]) - x[before + j])


@inlined
def add_terms(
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
    at, point, count = unsigned(first), unsigned(k), unsigned(length)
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
            column = j if width > 1 else unsigned(0)
            terms[j] = _added(
                terms[j] if k else 0.0, (x[at + j] - targets[point, column]) * factors[column], norm
            )


@inlined
def _added(so_far: float, change: float, norm: float) -> float:
    """A dead sensor's NaN fails the comparison, and so adds nothing."""
    if norm == 2:
        return so_far + more(change * change, 0.0)
    size = more(abs(change), 0.0)
    return max(so_far, size) if norm == np.inf else so_far + (size if norm == 1 else size**norm)


@inlined
def add_sensors(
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
    step, at, n = unsigned(width), unsigned(start), unsigned(samples)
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
        quarter = unsigned(samples // 4)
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
def take_root(total: np.ndarray, start: int, samples: int, norm: float) -> None:
    first, stop = unsigned(start), unsigned(start + samples)
    if norm == 2:
        for i in range(first, stop):
            total[i] = np.sqrt(total[i])
    elif norm != np.inf and norm != 1:
        for i in range(first, stop):
            total[i] **= 1 / norm
