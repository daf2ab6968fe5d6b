"""All that the page has of one series."""

import base64
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.analysis.carriers import lines_of, repetition
from xrcycles.labelled.reading.recording import Recording
from xrcycles.page import figures, runs, words
from xrcycles.page.axis import Axis
from xrcycles.page.lines import Lanes, lanes_of
from xrcycles.plots.bands import KINDS, STAGES

MOST_LANES = 8


def details_of(
    result: xr.Dataset,
    recording: Recording,
    number: int,
    axis: Axis,
    stretch: tuple[float, float],
    most_bytes: int,
    as_flags: bool,
) -> dict[str, Any]:
    index = runs.index_of(recording, number)
    one = result.isel(dict(zip(result.status.dims, index, strict=True)), drop=True)
    count = int(one.n_recurrences)
    one = one.isel(recurrence=slice(count), cycle=slice(max(count - 1, 0)))
    lines = lines_of(
        recording.data.isel(dict(zip(recording.sizes, index, strict=True)), drop=True), one
    )
    varies = np.array([bool(x.values.size and x.values.max() > x.values.min()) for x in lines])
    merit = varies + (repetition(lines, one) if len(lines) > 1 else 0)
    best = [
        lines[k] for k in np.argsort(-merit, kind="stable")[: min(varies.sum() or 1, MOST_LANES)]
    ]

    lanes, cycles = (
        lanes_of(best, one, axis, stretch, most_bytes),
        runs.shown_cycles(one, axis, stretch),
    )
    if np.isfinite(stretch[0]) and not len(lanes.x) and not recording.sizes:
        raise ValueError("The stretch has no samples. Give two times within the data.")
    columns = runs.run_columns(one, cycles, axis), runs.stay_columns(one, cycles, axis)
    legend = [
        (name, figures.colour(KINDS, k), "kind")
        for k, name in enumerate(runs.kind_names(one))
        if k in columns[0]["number"]
    ]
    legend += [
        (name, figures.colour(STAGES, k), "stage") for k, name in enumerate(runs.stage_names(one))
    ]
    return {
        "labels": runs.labels_of(recording, index),
        "sentences": words.sentences(one, as_flags),
        "note": _note(lanes, len(lines), len(cycles), one, stretch, as_flags),
        "legend": legend,
        "x": _packed(lanes.x, "<f8"),
        "lanes": [_packed(levels, "<u2") for levels in lanes.levels],
        "timeline": figures.timeline(lanes, *columns, axis),
        "overlays": figures.overlays(best, one, cycles),
    }


def _note(
    lanes: Lanes,
    sensors: int,
    cycles: int,
    one: xr.Dataset,
    stretch: tuple[float, float],
    as_flags: bool,
) -> str:
    said, option = [], "--stretch START END" if as_flags else "stretch=(start, end)"
    if len(lanes.names) < sensors:
        said.append(f"Of {sensors} sensors, these {len(lanes.names)} vary and repeat best.")
    if np.isfinite(stretch[0]):
        said.append("Only the stretch that was asked for is drawn.")
    if lanes.group > 1:
        said.append(f"The lines are thinned to the extremes of every {lanes.group:,} samples.")
    if cycles == runs.MOST_RUNS < one.n_cycles:
        said.append(f"Only the {cycles:,} cycles in the middle are shown.")
    if lanes.group > 1 or cycles == runs.MOST_RUNS:
        said.append(f"For a shorter stretch at full detail, pass {option}.")
    return " ".join(said)


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()
