"""--events: the table of events, and a line for each that has begun or ended since the last run.

All events are found anew from what the result keeps of each run. The result also keeps those that
were told, so the two are stored in one step, and the table follows from them.
"""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.analysis.events import as_table, events_in
from xrcycles.analysis.watch import Watch
from xrcycles.cli.messages import one_line
from xrcycles.cli.reports import UNIT, series_text, time_text
from xrcycles.core.health.events import Event
from xrcycles.files.reports import write_table
from xrcycles.files.updating import Renewal, update_table

TOLD, ALONG = "told_events", "told_event"  # The result's variable, with JSON for each, and its dim.
NUMBER = "number"  # The column by which a row is known.
OF_RUNS = ("odd_runs", "drift", "unknown_work")  # One cause may turn from one of these to another.

BEGUN, ENDED = "EVENT", "ENDED"  # How a line begins.

# A row of `events_in`, with its number, the names that it was `told` under, and any `news` of it.
Record = dict[str, Any]


class News(NamedTuple):
    result: xr.Dataset  # With what has now been told.
    table: pd.DataFrame
    begun: list[str]
    ended: list[str]


def news(result: xr.Dataset, watched: Watch) -> News:
    old = _told_before(result, watched)
    silent = {
        (own["index"], own["sensor"]): (own["start"], own["end"])
        for own in old
        if own["ongoing"] and own["event"] == "sensor_missing"
    }
    new = events_in(result, result, watched, silent)
    records = sorted(_renewed(old, new, watched), key=lambda own: own[NUMBER])

    dims, unit = watched.checked.overdue.dims, watched.cuts.recording.clock.length_unit
    table = as_table(records, watched)
    table = table.assign(**{NUMBER: np.array([own[NUMBER] for own in records], int), UNIT: unit})
    lines: dict[str, list[str]] = {BEGUN: [], ENDED: []}
    for row, record in zip(table.to_dict("records"), records, strict=True):
        if "news" in record:
            lines[record["news"]].append(_line(record["news"], row, dims, unit))
    return News(_with_told(result, records, watched), table, lines[BEGUN], lines[ENDED])


def _series_names(watched: Watch) -> dict[tuple[int, ...], list[str]]:
    labels = watched.labels
    return {
        index: [str(own[k]) for own, k in zip(labels.values(), index, strict=True)]
        for index in np.ndindex(watched.norms.shape)
    }


def _told_before(result: xr.Dataset, watched: Watch) -> list[Record]:
    """A single machine may since have become the first of a fleet."""
    indices = {tuple(names): index for index, names in _series_names(watched).items()}
    records = [json.loads(text) for text in result.get(TOLD, xr.DataArray([])).values]
    tick, first = watched.cuts.recording.clock.lengths(1.0), (0,) * watched.norms.ndim
    for record in records:
        record["index"] = indices.get(tuple(record["series"]), first)
        record |= {name: record[name] / tick - watched.origin for name in ("start", "end")}
    return records


def _with_told(result: xr.Dataset, records: list[Record], watched: Watch) -> xr.Dataset:
    """Stored times count from 0, and a series is known by its labels."""
    names, clock, texts = _series_names(watched), watched.cuts.recording.clock, []
    for record in records:
        fields = {name: record[name] for name in (*Event._fields, NUMBER, "told")}
        fields |= {name: clock.lengths(record[name] + watched.origin) for name in ("start", "end")}
        fields["series"] = names[record["index"]]
        texts.append(json.dumps(fields, default=lambda number: number.item()))
    told = {TOLD: (ALONG, np.array(texts, object), {"long_name": "events that were told, as JSON"})}
    return result.drop_dims(ALONG, errors="ignore").assign(told if texts else {})


def _renewed(old: list[Record], new: list[Record], watched: Watch) -> Iterator[Record]:
    """Each new event is the old one that has its start, or else all those that it overlaps."""

    def identity(own: Record) -> tuple:
        return (
            own["index"],
            own["event"],
            own["sensor"],
            float(f"{own['start'] + watched.origin:.14g}"),
        )

    by_identity = {identity(own): own for own in old}
    same = [by_identity.pop(identity(own), None) for own in new]
    left = list(by_identity.values())
    free_numbers = itertools.count(max((own[NUMBER] for own in old), default=-1) + 1)
    for record, twin in sorted(zip(new, same, strict=True), key=lambda pair: pair[1] is not None):
        earlier = [*filter(None, [twin]), *(own for own in left if _is_one_cause(own, record))]
        left = [own for own in left if own not in earlier]
        told = {name for own in earlier for name in own["told"]}
        was_ongoing = any(own["ongoing"] for own in earlier)
        if record["event"] not in told or (record["ongoing"] and not was_ongoing):
            record["news"] = BEGUN
        elif was_ongoing and not record["ongoing"]:
            record["news"] = ENDED
        numbers = [own[NUMBER] for own in earlier] or [next(free_numbers)]
        yield record | {NUMBER: numbers[0], "told": sorted({*told, record["event"]})}
    # The data of these is no longer read. Of a machine without new rows nothing is known.
    for record in left:
        has_rows = len(watched.heard[record["index"]].any_sensor.spans) > 0
        is_read = has_rows or record["event"] != "sensor_missing"
        yield record | ({"news": ENDED, "ongoing": False} if record["ongoing"] and is_read else {})


def _is_one_cause(old: Record, new: Record) -> bool:
    are_of_runs = old["event"] in OF_RUNS and new["event"] in OF_RUNS
    are_alike = are_of_runs or (old["event"], old["sensor"]) == (new["event"], new["sensor"])
    overlap = old["start"] < new["end"] and new["start"] < old["end"]
    return bool(old["index"] == new["index"] and are_alike and overlap)


def _line(word: str, row: Record, dims: tuple, unit: str | None) -> str:
    start, end = time_text(row["start"]), time_text(row["end"])
    when = f"since {start}" if row["ongoing"] else f"from {start} to {end}"
    sensor, unit = ("", f" {unit or ''}") if pd.isna(row["sensor"]) else (f" ({row['sensor']})", "")
    change = f", change {row['change']:+.4g}{unit}".rstrip() if np.isfinite(row["change"]) else ""
    runs = "1 run" if row["n_runs"] == 1 else f"{row['n_runs']:,} runs"
    what = f"{series_text(row, dims)}{row['event'].replace('_', ' ')}{sensor}"
    return one_line(f"{word} {row[NUMBER]}: {what} {when}; {runs}{change}")


def write_events(table: pd.DataFrame, target: Path, path: Path, is_continued: bool) -> None:
    """Write the table to `path`. That at `target` is renewed, with what a user has added to it."""
    if is_continued and target.exists():
        update_table(Renewal(table, [], table[NUMBER].to_numpy(), NUMBER), target, path)
    else:
        write_table(table, path)
