"""The integrals of a series and of its square over intervals of time, and the moments they give.

Between two samples a sensor follows a straight line, or holds its value. Outages count for nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.jit import kernel, kernel_part, less, more, prefetch, read_only, signed
from xrcycles.core.lanes import LANES, load, spread, store

TABLE_ROWS = 2**15  # The most that a table has,
MIN_STRIDE = 8  # and the fewest samples from one of them to the next.
AHEAD = 64  # Samples that are fetched from memory before their turn.
MIN_SEEN = 1e-3  # An interval with data for less than this share of its length has none.


class Integrals(NamedTuple):
    sums: np.ndarray  # (group, interval, 2, column): of the values, and of their squares.
    seen: np.ndarray  # (group, interval): the time outside outages.


class Integrand(NamedTuple):
    times: np.ndarray
    values: np.ndarray  # (time, column), without NaN
    middle: np.ndarray  # Taken off each column, so that squares keep their precision.
    gap: float
    hold: bool
    # The integrals up to every `stride`-th sample, so that the samples between can be skipped.
    table: Integrals = Integrals(np.empty((1, 0, 2, 0)), np.empty((1, 0)))
    stride: int = 0  # A power of two, or 0 without a table.


def with_table(series: Integrand) -> Integrand:
    """For a long series that is read many times over."""
    stride = max(1 << (len(series.times) // TABLE_ROWS).bit_length(), MIN_STRIDE)
    ends = series.times[None, ::stride]
    table = integrate(series, np.concatenate([ends[:, :1], ends[:, :-1]], axis=1), ends)
    for sums in table:
        np.add.accumulate(sums, axis=1, out=sums)
    return series._replace(table=table, stride=stride)


def integrate(series: Integrand, begin: np.ndarray, end: np.ndarray) -> Integrals:
    """`begin` and `end` have a row for each group, and the groups share the columns evenly."""
    columns = len(series.middle) // len(begin)
    found = Integrals(np.empty((*begin.shape, 2, columns)), np.empty(begin.shape))
    samples = series.times, series.values, series.middle, series.gap, series.hold
    _integrate(*samples, *series.table, series.stride, read_only(begin), read_only(end), *found)
    return found


def moments(found: Integrals, length: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, bool]:
    """The means and standard deviations times a `factor`, and whether an interval has no data.

    Such a one is NaN. Each interval with a `length` may be made up of several that were integrated;
    if it is not, the result takes the place of the integrals.
    """
    merges = length.shape != found.seen.shape
    out = np.empty((*length.shape, *found.sums.shape[2:])) if merges else found.sums
    sums, flat = (each.reshape(*each.shape[:2], 2 * each.shape[-1]) for each in (found.sums, out))
    return out, _moments(sums, found.seen, MIN_SEEN * length, read_only(factor), flat)


@kernel
def _integrate(
    t: np.ndarray,
    x: np.ndarray,
    middle: np.ndarray,
    gap: float,
    hold: bool,
    table: np.ndarray,
    table_seen: np.ndarray,
    stride: int,
    begin: np.ndarray,
    end: np.ndarray,
    sums: np.ndarray,
    seen: np.ndarray,
) -> None:
    """Over a line from a to b, the mean is (a + b) / 2 and the mean square (a² + ab + b²) / 3."""
    (groups, count, _, columns), last, first = sums.shape, len(t) - 1, signed(0)
    for group in range(groups):
        ahead = AHEAD
        for interval in range(count):
            low, high = begin[group, interval], end[group, interval]
            i = first = _sample_before(t, low, first)
            for j in range(0, columns, LANES):
                column, i, time = group * columns + j, first, 0.0
                centre, values, squares = load(middle, (column,)), spread(0), spread(0)
                following = load(x, (i, column)) - centre
                while i < last and t[i] < high:
                    before, after = t[i], t[i + 1]
                    in_table = (i & (stride - 1) == 0) & (stride > 0) & (before >= low)
                    if in_table and i + stride <= last and t[i + stride] <= high:
                        row, to = i // stride, _sample_before(t, high, i + stride) // stride
                        values = values + 2 * _between(table, row, to, 0, j)
                        squares = squares + 3 * _between(table, row, to, 1, j)
                        i, time = to * stride, time + (table_seen[0, to] - table_seen[0, row])
                        following = load(x, (i, column)) - centre
                        continue
                    i, a, duration = i + 1, following, after - before
                    prefetch(x, (i + ahead) * x.shape[1] + column)
                    prefetch(t, i + ahead)
                    following = load(x, (i, column)) - centre
                    b = a if hold else following
                    if duration > gap:
                        continue
                    if before < low or after > high:
                        start, stop = more(before, low), less(after, high)
                        slope, duration = (b - a) * (1 / duration), more(stop - start, 0.0)
                        a, b = a + slope * (start - before), a + slope * (stop - before)
                    both, time = a + b, time + duration
                    values = values + both * duration
                    squares = squares + (both * both - a * b) * duration
                store(sums, (group, interval, 0, j), values * (1 / 2))
                store(sums, (group, interval, 1, j), squares * (1 / 3))
                seen[group, interval] = time
            # Where the table skips samples, the next ones read lie as far on as these did.
            first, ahead = more(i - 1, 0), more(2 * (i - 1 - first) * (stride > 0), AHEAD)


@kernel_part
def _between(table: np.ndarray, first: int, last: int, power: int, column: int) -> Any:
    return load(table, (0, last, power, column)) - load(table, (0, first, power, column))


@kernel
def _sample_before(t: np.ndarray, time: float, guess: int) -> int:
    """The last sample up to `time`, or the first; quickly if it is near the `guess`."""
    low, jump = guess, 1
    while low > 0 and t[low] > time:
        low, jump = more(low - jump, 0), 2 * jump
    while low + jump < len(t) and t[low + jump] <= time:
        low, jump = low + jump, 2 * jump
    while jump > 1:
        jump >>= 1
        low += jump * (t[less(low + jump, len(t) - 1)] <= time) * (low + jump < len(t))
    return low


@kernel
def _moments(
    sums: np.ndarray, seen: np.ndarray, least: np.ndarray, factor: np.ndarray, out: np.ndarray
) -> bool:
    """The last axes hold the values and then the squares. Without parts, `out` is the `sums`."""
    groups, count, columns, empty = len(out), out.shape[1], out.shape[2] // 2, False
    parts = seen.shape[1] // count
    for group in range(groups):
        for k in range(count):
            first, time, own = k * parts, seen[group, k * parts], out[group, k]
            if parts > 1:
                for j in range(2 * columns):
                    own[j] = sums[group, first, j]
            for part in range(first + 1, first + parts):
                time += seen[group, part]
                for j in range(2 * columns):
                    own[j] += sums[group, part, j]
            share = 1 / time if time > least[group, k] > 0 else np.nan
            empty |= not share > 0
            squares, scale = own[columns:], factor[group * columns :]
            for j in range(columns):
                mean = own[j] * share
                squares[j] = np.sqrt(abs(squares[j] * share - mean * mean)) * scale[j]
                own[j] = mean * scale[j]
    return empty
