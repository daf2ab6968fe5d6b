"""From a diagram and its thresholds to recurrences, cycles and a status."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import count_known, medians, take_rows
from xrcycles.core.diagram.minima import Minima, Places
from xrcycles.core.samples.scaling import Extent, varies
from xrcycles.core.settings import Settings

AS_LOW = 0.01  # Of the surrogate's range: a minimum at an edge may be this much above the others.
TYPICAL = 0.25  # Cycles within this fraction of the median length make up the period.
FEWEST_SAMPLES = 3  # To leave a state and return to it.
AROUND_RECURRENCES = (
    "logged_before", "logged_after", "unexplained_after", "unexplained_from", "unexplained_to",
)  # fmt: skip


class Status(IntEnum):
    ok = 0
    no_cycles = 1
    constant = 2
    too_short = 3
    all_missing = 4
    truncated = 5


class Cycles(NamedTuple):
    """The result, one row per series. A time is a sample's stamp plus a shift; NaN pads."""

    recurrence_stamp: np.ndarray
    recurrence_shift: np.ndarray
    recurrence_index: np.ndarray
    cycle_length: np.ndarray
    n_recurrences: np.ndarray
    n_cycles: np.ndarray
    period: np.ndarray
    confidence: np.ndarray
    status: np.ndarray
    birth: np.ndarray
    death: np.ndarray
    birth_stamp: np.ndarray
    birth_shift: np.ndarray
    significant: np.ndarray
    n_pairs: np.ndarray
    epsilon: np.ndarray
    delta: np.ndarray
    run_length: np.ndarray
    kind: np.ndarray
    likeness: np.ndarray
    n_kinds: np.ndarray
    inner_period: np.ndarray
    outer_period: np.ndarray
    rival_period: np.ndarray
    running: np.ndarray
    since_stamp: np.ndarray
    since_shift: np.ndarray
    running_kind: np.ndarray
    time_left: np.ndarray
    unexplained: np.ndarray
    logged_time: np.ndarray
    settled_time: np.ndarray
    settled_unexplained: np.ndarray
    logged_before: np.ndarray  # Over (series, recurrence), as are the next four.
    logged_after: np.ndarray
    unexplained_after: np.ndarray
    unexplained_from: np.ndarray
    unexplained_to: np.ndarray
    stay_stage: np.ndarray  # Over (series, stay, cycle), as are the next three.
    stay_stamp: np.ndarray
    stay_shift: np.ndarray
    stay_length: np.ndarray


class Recurrences(NamedTuple):
    places: Places  # In the order of time.
    significant: np.ndarray  # Over (series, pair).
    depth: np.ndarray  # Per series: the median persistence, as a share of the surrogate's height.


def data_status(extent: Extent) -> np.ndarray:
    """What the data alone rules out."""
    faults = {
        Status.all_missing: extent.rows == 0,
        Status.too_short: extent.rows < FEWEST_SAMPLES,
        Status.constant: ~varies(extent).any(axis=1),
    }
    return np.select(list(faults.values()), list(faults), Status.ok).astype(np.int8)


def select(
    minima: Minima, epsilon: np.ndarray, delta: np.ndarray, status: np.ndarray
) -> Recurrences:
    """Apply the thresholds."""
    significant = _significant(minima, epsilon, delta) & (status == Status.ok)[:, None]
    count = significant.sum(axis=1)
    width = np.flatnonzero(significant.any(axis=0)).max(initial=-1) + 1
    when = np.where(significant[:, :width], minima.places.time[:, :width], np.inf)
    order = np.argsort(when, axis=1)[:, : count.max(initial=0)]
    depth = np.fmin(minima.death, minima.highest[:, None]) - minima.birth
    depth = take_rows(depth, order)
    places, padding = minima.places.take(order), np.arange(order.shape[1]) >= count[:, None]
    depth[padding] = places.time[padding] = np.nan
    with np.errstate(invalid="ignore"):
        depth = medians(depth.T) / minima.highest
    return Recurrences(places, significant, depth)


def cycles_between(
    recurrences: Recurrences,
    minima: Minima,
    thresholds: tuple[np.ndarray, np.ndarray],
    status: np.ndarray,
    settings: Settings,
) -> Cycles:
    """The result for cycles of one kind without waits, with a confidence read off the diagram."""
    found, significant, depth = recurrences
    padding, lengths = np.isnan(found.time), found.lengths()
    n_recurrences, n_cycles = count_known(found.time), count_known(lengths)
    period, regularity = typical_length(lengths)
    confidence = regularity * depth * few(n_cycles)

    status = np.where((status == Status.ok) & (n_cycles == 0), Status.no_cycles, status)
    room = padding.shape[1] if settings.max_cycles is None else settings.max_cycles
    status = np.where(n_recurrences > room + 1, Status.truncated, status)
    pairs = np.s_[:, : settings.max_pairs]
    return Cycles(
        recurrence_stamp=found.stamp[:, : room + 1],
        recurrence_shift=np.where(padding, np.nan, found.shift)[:, : room + 1],
        recurrence_index=np.where(padding, -1, found.position)[:, : room + 1],
        cycle_length=(lengths := lengths[:, :room]),
        n_recurrences=n_recurrences,
        n_cycles=n_cycles,
        period=period,
        confidence=np.where(n_cycles > 0, confidence, 0.0),
        status=status.astype(np.int8),
        birth=minima.birth[pairs],
        death=minima.death[pairs],
        birth_stamp=minima.places.stamp[pairs],
        birth_shift=minima.places.shift[pairs],
        significant=significant[pairs],
        n_pairs=minima.n_pairs,
        epsilon=thresholds[0],
        delta=thresholds[1],
        run_length=lengths.copy(),
        kind=-np.isnan(lengths).astype(np.int8),
        likeness=np.full(lengths.shape, np.nan),
        n_kinds=np.minimum(n_cycles, 1),
        **{name: np.full(found.time[:, : room + 1].shape, np.nan) for name in AROUND_RECURRENCES},
        **unknown_of_runs(lengths.shape, settings.n_stays, found.stamp.dtype),
    )


def unknown_of_runs(shape: tuple[int, ...], n_stays: int, stamp: np.dtype) -> dict[str, np.ndarray]:
    """The fields that only a model fills, for cycles over this `shape`."""
    count, stays = shape[0], (shape[0], n_stays, shape[1])
    floats = "inner_period outer_period rival_period since_shift time_left unexplained logged_time"
    floats += " settled_time settled_unexplained"
    return {name: np.full(count, np.nan) for name in floats.split()} | {
        "running": np.zeros(count, bool),
        "since_stamp": np.zeros(count, stamp),
        "running_kind": np.full(count, -1, np.int8),
        "stay_stage": np.full(stays, -1, np.int16),
        "stay_stamp": np.zeros(stays, stamp),
        "stay_shift": np.full(stays, np.nan),
        "stay_length": np.full(stays, np.nan),
    }


def _significant(minima: Minima, epsilon: np.ndarray, delta: np.ndarray) -> np.ndarray:
    birth, places = minima.birth, minima.places
    passes = (
        (birth < epsilon[:, None]) & (minima.death - birth > delta[:, None]) & (places.segment >= 0)
    )
    others = np.max(birth, axis=1, where=passes & ~places.edge, initial=-np.inf)
    limit = np.maximum(others, minima.lowest) + AS_LOW * (minima.highest - minima.lowest)
    return passes & (~places.edge | (birth <= limit[:, None]))


def typical_length(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each row's typical lengths, and their share of the row.

    A median would resist stops as well, but is only as fine as the sampling.
    """
    count = count_known(lengths)
    if lengths.shape[1] == 0:
        return np.full(len(lengths), np.nan), np.zeros(len(lengths))
    middle = take_rows(np.sort(lengths, axis=1), (count[:, None] - 1) // 2)
    typical = abs(lengths - middle) <= TYPICAL * middle
    with np.errstate(invalid="ignore"):
        mean = np.sum(lengths, axis=1, where=typical) / typical.sum(axis=1)
    return mean, typical.sum(axis=1) / np.maximum(count, 1)


def few(n_cycles: np.ndarray | float) -> np.ndarray:
    """The discount on confidence for having seen few cycles."""
    return np.divide(n_cycles, n_cycles + 1.0)
