"""The cycles of one series, their stages and its events, as columns on the page's axis."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.labelled.result.schema import Names
from xrcycles.page.axis import Axis
from xrcycles.page.sensors import NAMELESS


def run_columns(
    result: xr.Dataset, cycles: np.ndarray, axis: Axis, sensors: list[str]
) -> dict[str, np.ndarray]:
    """Lengths are in the result's unit. A run that was not checked has no score."""
    some = result.isel(cycle=cycles)
    unchecked = xr.zeros_like(some.kind)
    worst = some.get("worst_sensor", unchecked).values.astype(str)
    numbers = {name: number for number, name in enumerate(sensors)}
    return {
        "cycle": cycles.astype(np.int32),
        "start": axis.of_times(result.recurrence_time.values[cycles]),
        "run": some.run_length.values.astype(float),
        "wait": (some.cycle_length - some.run_length).values.astype(np.float32),
        "kind": some.kind.values.astype(np.int16),
        "likeness": some.likeness.values.astype(np.float32),
        "score": some.get("score", unchecked * np.nan).values.astype(np.float32),
        "alarm": some.get("alarm", unchecked).values.astype(np.int8),
        "reason": some.get("reason", unchecked).values.astype(np.int8),
        "sensor": np.array([numbers.get(name or NAMELESS, -1) for name in worst], np.int32),
        "phase": some.get("worst_phase", unchecked).values.astype(np.float32),
    }


def stay_columns(result: xr.Dataset, cycles: np.ndarray, axis: Axis) -> dict[str, Any]:
    """Each stay in a stage, in the order of time."""
    if Names.of(result).stages is None:
        return {"start": [], "length": [], "stage": []}
    some = result.isel(cycle=cycles).transpose("cycle", "stay", ...)
    is_stay = some.stay_stage.values >= 0
    return {
        "start": axis.of_times(some.stay_start.values[is_stay]),
        "length": some.stay_length.values[is_stay].astype(np.float32),
        "stage": some.stay_stage.values[is_stay].astype(np.int16),
    }


def event_columns(events: pd.DataFrame) -> dict[str, Any]:
    """An event's sensor may be one that the data lacks, so it goes by its name."""
    names = events.sensor.astype(object).map(str, na_action="ignore").replace("", NAMELESS)
    numbers = {name: events[name].to_numpy(float) for name in ("start", "end", "n_runs", "change")}
    words = {
        "event": events.event,
        "sensor": names.where(names.notna(), ""),
        "ongoing": events.ongoing,
    }
    return numbers | {name: column.tolist() for name, column in words.items()}
