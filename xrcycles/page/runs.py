"""The cycles of one series as columns on the page's axis, and marks as the page holds them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.decode.model import NO_KIND
from xrcycles.core.health.verdicts import REASONS
from xrcycles.labelled.marks.owners import owners_in, series_labels
from xrcycles.labelled.marks.reading import check_columns, read_marks
from xrcycles.labelled.reading.recording import Recording
from xrcycles.labelled.result.schema import Names, names_in
from xrcycles.page.axis import Axis

MOST_RUNS = 20_000  # Of a series. Of more, the page has those in the middle.


def kind_names(result: xr.Dataset) -> list[str]:
    names = Names.of(result).kinds
    count = int(result.kind.values.max(initial=0)) + 1
    return [f"kind {k}" for k in range(count)] if names is None else list(map(str, names))


def stage_names(result: xr.Dataset) -> list[str]:
    names = Names.of(result).stages
    return [x if isinstance(x, str) else f"stage {x}" for x in names_in(names)]


def shown_cycles(result: xr.Dataset, axis: Axis, stretch: tuple[float, float]) -> np.ndarray:
    x = axis.of_times(result.recurrence_time.values)
    inside = result.cycle_length.notnull().values & (x[1:] > stretch[0]) & (x[:-1] < stretch[1])
    cycles = np.flatnonzero(inside)
    return cycles[max(len(cycles) - MOST_RUNS, 0) // 2 :][:MOST_RUNS]


def run_columns(result: xr.Dataset, cycles: np.ndarray, axis: Axis) -> dict[str, Any]:
    some, start = result.isel(cycle=cycles), axis.of_times(result.recurrence_time.values[cycles])
    run, names = some.run_length.values, np.array(kind_names(result), object)
    columns = {
        "cycle": cycles.astype(np.int32),
        "start": start,
        "end": start + run * axis.per_length,
        "number": some.kind.values.astype(np.int32),
        "kind": names[some.kind.values].tolist(),
        "run": run,
        "wait": some.cycle_length.values - run,
        "likeness": some.likeness.values,
    }
    if "alarm" in result:
        found = zip(some.alarm.values, some.reason.values, some.worst_sensor.values, strict=True)
        columns |= {"score": some.score.values, "alarm": [_alarm(*each) for each in found]}
    return columns


def _alarm(is_alarm: bool, reason: int, sensor: object) -> str:
    name = REASONS[int(reason)].replace("_", " ") if is_alarm else ""
    return name if not name or name.startswith("too") or sensor == "" else f"{name} of {sensor}"


def stay_columns(result: xr.Dataset, cycles: np.ndarray, axis: Axis) -> dict[str, Any]:
    """Each stay in a stage, in the order of time."""
    if Names.of(result).stages is None:
        return {name: [] for name in ("cycle", "start", "end", "number", "stage")}
    some = result.isel(cycle=cycles).transpose("cycle", "stay", ...)
    row, _ = at = np.nonzero(some.stay_stage.values >= 0)
    start, number = axis.of_times(some.stay_start.values[at]), some.stay_stage.values[at]
    return {
        "cycle": cycles[row].astype(np.int32),
        "start": start,
        "end": start + some.stay_length.values[at] * axis.per_length,
        "number": number.astype(np.int32),
        "stage": np.array(stage_names(result), object)[number].tolist(),
    }


def index_of(recording: Recording, number: int) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(number, tuple(recording.sizes.values()))))


def labels_of(recording: Recording, index: tuple[int, ...]) -> list[str]:
    """Those of one series, as a table of marks has them."""
    coords, sizes = recording.coords, recording.sizes
    return [
        str(series_labels(coords.isel({dim: [k]}), dim)[0] if dim in coords.coords else k)
        for dim, k in zip(sizes, index, strict=True)
    ]


def earlier_marks(table: pd.DataFrame, recording: Recording, axis: Axis) -> list[dict[str, Any]]:
    """Each has the labels of its series, whether it is a run, a kind, and its stages and edges."""
    check_columns(table)
    if table.empty:
        return []
    owner, series = owners_in(table, recording)
    marks, _, names = read_marks(table, recording.clock, owner)
    start, end, found = axis.of_ticks(marks.start), axis.of_ticks(marks.end), []
    for rows in np.split(np.arange(len(start)), np.flatnonzero(marks.opens)[1:]):
        stages, kind = marks.stage[rows], marks.kind[rows[0]]
        found.append(
            {
                "series": labels_of(recording, series[marks.series[rows[0]]]),
                "isRun": bool(kind != NO_KIND),
                "kind": "run" if names.kinds is None else str(names.kinds[max(kind, 0)]),
                "stages": [
                    "" if names.stages is None or k < 0 else str(names.stages[k]) for k in stages
                ],
                "edges": [*start[rows].tolist(), float(end[rows[-1]])],
            }
        )
    return found
