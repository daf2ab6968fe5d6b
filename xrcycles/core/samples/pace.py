"""Timestamps as floats, and what their steps say: the usual one, and which are outages."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.jit import kernel, kernel_part, less, more, read_only, unsigned
from xrcycles.core.settings import STAMP_ROUNDING, Settings

NAT = np.iinfo(np.int64).min
FRACTION_BITS, EXPONENT_BIAS = np.finfo(float).nmant, np.finfo(float).maxexp - 1
OCTAVES = 128  # Steps are counted by octave, from 2**-64 ticks up.
COLUMNS = COUNT, TOTAL, SHORTEST, LONGEST = range(4)  # The columns of a census.
OFF_BORDERS = 1.37  # Steps times this keep away from the octaves' borders, even if they are round.
STRIDE = 128  # Steps checked at once, in a loop that vectorises, for being like those before.
EVEN = 1e-3  # Steps this close are equal: float stamps of a steady clock differ by rounding.
JUMP = 10.0  # An outage is this much longer than every ordinary step.
ORDINARY = 0.9  # This share of the steps is ordinary, whatever their lengths.
FAR = 100.0  # A step this much longer than those is an outage even without a jump.
# A sensor that reports on change is silent in every rest, so only one-off or vast steps count.
HELD_OUTAGES, HELD_FAR = 3, 1e4
FINER = 3  # An even grid is at most this many times finer than the mean step.
GRID_POINTS = 2**21  # Few change-only reports may be spread on a grid up to this long,
DENSEST = 64  # and with up to this many points for each of them.


class Pace(NamedTuple):
    """The sampling of each series, in ticks."""

    gap: np.ndarray  # A longer step is an outage.
    step: np.ndarray  # The step of an even grid that resolves the series.
    covered: np.ndarray  # The time outside outages.
    even: np.ndarray  # Whether all steps are equal.


def is_missing(stamps: np.ndarray) -> np.ndarray:
    return stamps == NAT if stamps.dtype.kind == "i" else ~np.isfinite(stamps)


def origins(stamps: np.ndarray) -> np.ndarray:
    """A stamp of each row to count from: a central one, so a stray stamp costs no precision."""
    if stamps.dtype.kind == "f" or stamps.shape[1] == 0:
        return np.zeros(len(stamps), stamps.dtype)
    some = np.sort(stamps[:, :: max(1, stamps.shape[1] // 15)], axis=1)
    central = some[np.arange(len(some)), (some.shape[1] + (some == NAT).sum(axis=1) - 1) // 2]
    return np.where(central == NAT, stamps.max(axis=1), central) if NAT in central else central


def elapsed(stamps: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """Ticks since each row's origin, as floats; NaN where the stamp is missing."""
    if stamps.dtype.kind == "f":
        return stamps
    times = np.empty(stamps.shape)
    _subtract(read_only(stamps), read_only(origin), times)
    return times


@kernel
def _subtract(stamps: np.ndarray, origin: np.ndarray, times: np.ndarray) -> None:
    for row in range(len(stamps)):
        ticks, out, zero = stamps[row], times[row], origin[row]
        for i in range(len(ticks)):
            # Halved first: nanoseconds three centuries apart overflow a plain subtraction.
            time = ((ticks[i] >> 1) - (zero >> 1)) * 2.0 + np.int32((ticks[i] & 1) - (zero & 1))
            out[i] = np.nan if ticks[i] == NAT else time


def times_since(origin: np.generic, stamps: np.ndarray) -> np.ndarray:
    """Stamps of any shape as times that count from one."""
    row, zero = stamps.reshape(1, -1), np.full(1, origin)
    return (elapsed(row, zero) if stamps.dtype.kind == "i" else row - zero).reshape(stamps.shape)


def increasing(times: np.ndarray) -> bool:
    """Whether every row is finite and strictly increasing."""
    are_finite = np.isfinite(times[:, :1]).all() and np.isfinite(times[:, -1:]).all()
    return bool(are_finite and (times[:, 1:] > times[:, :-1]).all())


def take_census(times: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Count, total, shortest and longest step, over (series, octave, 4)."""
    census = np.zeros((len(times), OCTAVES, len(COLUMNS)))
    census[..., SHORTEST] = np.inf
    number = np.empty(1)
    _count_steps(read_only(times), size, number, number.view(np.int64), census)
    return census


def unitless_census(times: np.ndarray, size: np.ndarray, census: np.ndarray) -> np.ndarray:
    """The `census` again, in octaves of each row's shortest step, which no unit of time moves."""
    unit = census[..., SHORTEST].min(axis=1, keepdims=True)
    unit = np.where((unit > 0) & (unit < np.inf), unit, 1.0)
    census = take_census(times / unit, size)
    census[..., TOTAL:] *= unit[..., None]
    return census


def merge_censuses(censuses: list[np.ndarray]) -> np.ndarray:
    merged = np.sum(censuses, axis=0)
    merged[..., SHORTEST] = np.min(censuses, axis=0)[..., SHORTEST]
    merged[..., LONGEST] = np.max(censuses, axis=0)[..., LONGEST]
    return merged


@kernel
def _count_steps(
    times: np.ndarray, size: np.ndarray, number: np.ndarray, bits: np.ndarray, census: np.ndarray
) -> None:
    """`bits` is a view of `number`, through which a step's exponent is read."""
    for row in range(len(times)):
        t, n, i = times[row], size[row], 1
        while i < n:
            # A stretch of like steps is booked at once, which is all of a steady clock.
            first, shortest = i, t[i] - t[i - 1]
            longest = shortest
            number[0] = shortest * OFF_BORDERS
            exponent = bits[0] >> FRACTION_BITS
            bits[0] = exponent << FRACTION_BITS
            low = number[0] / OFF_BORDERS
            i += 1
            while i < n:
                step = t[i] - t[i - 1]
                if not low <= step < 2 * low:
                    break
                shortest, longest, i = less(step, shortest), more(step, longest), i + 1
                if (i - first) & (STRIDE - 1) == 0:
                    i = _past_like_steps(t, i, n, shortest, longest)
            octave = census[
                row, less(more(exponent - EXPONENT_BIAS + OCTAVES // 2, 0), OCTAVES - 1)
            ]
            octave[COUNT], octave[TOTAL] = (
                octave[COUNT] + i - first,
                octave[TOTAL] + (t[i - 1] - t[first - 1]),
            )
            octave[SHORTEST], octave[LONGEST] = (
                less(octave[SHORTEST], shortest),
                more(octave[LONGEST], longest),
            )


@kernel_part
def _past_like_steps(t: np.ndarray, start: int, n: int, shortest: float, longest: float) -> int:
    """Where the first stride from `start` on begins that has a step outside these limits."""
    for first in range(start, n + 1, STRIDE):
        inside, stop = 0, less(first + STRIDE, n)
        for i in range(unsigned(first), unsigned(stop)):
            step = t[i] - t[i - unsigned(1)]
            inside += (step >= shortest) & (step <= longest)
        if inside < STRIDE:
            return first
    return n


def judge_pace(census: np.ndarray, settings: Settings) -> Pace:
    """Read the pace off a census."""
    count, total, shortest, longest = np.moveaxis(census, -1, 0)
    gap = _outage_threshold(count, shortest, longest, settings)
    ordinary = shortest <= gap[:, None]
    steps = np.maximum((count * ordinary).sum(axis=1), 1)
    covered = np.minimum(total * ordinary, count * np.minimum(gap[:, None], longest)).sum(axis=1)
    mean = covered / steps
    least, most = shortest.min(axis=1), longest.max(axis=1)
    even = (most <= least * (1 + EVEN)) & (most <= gap)

    # A steady clock with samples missing keeps its own step, if that is not much finer.
    base = np.arange(len(census)), (count > 0).argmax(axis=1)
    steady = (longest[base] <= least * (1 + EVEN)) & (count[base] >= 0.1 * steps)
    finest, unsteady = mean / FINER, mean
    if settings.hold:
        finest = unsteady = mean / np.clip(GRID_POINTS / steps, FINER, DENSEST)
    step = total[base] / np.maximum(count[base], 1)
    step = np.where(steady & (step >= finest), step, unsteady)
    return Pace(gap, np.where(even, mean, step), covered, even)


def _outage_threshold(
    count: np.ndarray, shortest: np.ndarray, longest: np.ndarray, settings: Settings
) -> np.ndarray:
    if settings.max_gap is not None:
        return np.full(len(count), settings.max_gap * (1 + STAMP_ROUNDING))
    rows = np.arange(len(count))
    upto = count.cumsum(axis=1)
    beyond = upto[:, -1:] - upto
    usual = upto >= np.floor(ORDINARY * upto[:, -1:]).clip(1)
    so_far = np.maximum.accumulate(longest, axis=1)
    following = np.full_like(shortest, np.inf)
    following[:, :-1] = np.minimum.accumulate(shortest[:, :0:-1], axis=1)[:, ::-1]
    jumps = usual & (following > JUMP * so_far)
    most_outages, far = (HELD_OUTAGES, HELD_FAR) if settings.hold else (np.inf, FAR)
    jumps &= beyond <= most_outages
    far = far * so_far[rows, usual.argmax(axis=1)]
    return np.minimum(JUMP * so_far[rows, jumps.argmax(axis=1)], far)
