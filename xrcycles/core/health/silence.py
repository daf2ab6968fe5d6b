"""Where a log goes on, but a sensor has no values. Spans of time are over (span, 2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import medians, running_total
from xrcycles.core.cells.glitches import SAMPLED_ROWS
from xrcycles.core.health.profiles import evenly

SILENT_STEPS = 10  # A sensor is silent when so many of its usual steps pass without a value.


class Heard(NamedTuple):
    """When something has values."""

    spans: np.ndarray
    step: float  # The usual one between them.

    @classmethod
    def at(cls, times: np.ndarray) -> "Heard":
        """The times are in order."""
        steps = np.diff(times)
        some = evenly(steps, SAMPLED_ROWS)
        step = float(medians(some[some > 0]))
        (breaks,) = np.nonzero(~(steps <= SILENT_STEPS * step))
        first, last = np.append(times[:1], times[breaks + 1]), np.append(times[breaks], times[-1:])
        return cls(np.column_stack([first, last]), step)

    @classmethod
    def joined(cls, parts: Sequence["Heard"]) -> "Heard":
        """Of the pieces of a log. A slow sensor may have no more than one value in each."""
        spans = merged(np.concatenate([part.spans for part in parts]), 0)
        within, between = np.array([part.step for part in parts]), spans[1:, 0] - spans[:-1, 1]
        step = np.nan_to_num(medians(within), nan=float(medians(between)))
        return cls(merged(spans, np.nan_to_num(SILENT_STEPS * step)), float(step))


class Presence(NamedTuple):
    """Of one series."""

    sensors: list[Heard]
    any_sensor: Heard
    rows: Heard  # With values or without.


def heard_in(times: np.ndarray, values: np.ndarray) -> list[Heard]:
    """Of each sensor, then of any, and then of the rows. `values` is over (row, sensor)."""
    has_value = np.isfinite(values)
    if not (times[1:] >= times[:-1]).all():
        order = np.argsort(times)[: np.isfinite(times).sum()]
        times, has_value = times[order], has_value[order]
    rows = Heard.at(times)
    if has_value.all():
        return [rows] * (values.shape[1] + 2)
    return [*(Heard.at(times[own]) for own in (*has_value.T, has_value.any(axis=1))), rows]


def merged(spans: np.ndarray, reach: float) -> np.ndarray:
    """In order, and joined where no more than `reach` lies between."""
    begin, end = spans[spans[:, 0].argsort()].T
    end = np.maximum.accumulate(end)
    opens = np.append(True, begin[1:] > end[:-1] + reach)[: len(begin)]
    return np.column_stack([begin[opens], end[np.roll(opens, -1)]])


def time_until(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How much of the spans, which are in order and apart, lies before each of the times."""
    begun = spans[:, 0].searchsorted(times, "right")
    still_to_come = np.append(-np.inf, spans[:, 1])[begun] - times
    return running_total(spans[:, 1] - spans[:, 0])[begun] - np.fmax(still_to_come, 0)


def holes(own: Heard, log: Heard, longest: float, runs: np.ndarray) -> np.ndarray:
    """Where the `log` goes on without its `own` values, for over `longest` or a whole run."""
    ends = log.spans.ravel()
    spans = np.concatenate([ends[:1], own.spans.ravel(), ends[-1:]]).reshape(-1, 2)
    logged = np.diff(time_until(log.spans, spans))[:, 0]
    has_run = runs[:, 1].searchsorted(spans[:, 1], "right") > runs[:, 0].searchsorted(spans[:, 0])
    is_silent = logged > np.nan_to_num(SILENT_STEPS * own.step)
    return merged(spans[is_silent & (has_run | ~(logged <= longest))], SILENT_STEPS * longest)
