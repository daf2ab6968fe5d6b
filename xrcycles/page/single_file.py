"""The page as one file: the answers that the server would give, for the series that are chosen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xrcycles.labelled.options import check_count
from xrcycles.labelled.reading.layout import listed
from xrcycles.page.document import document, settings_of
from xrcycles.page.findings import ALL_TIME, Findings
from xrcycles.page.fleet import as_columns, fleet_table
from xrcycles.page.marks import Mark
from xrcycles.page.series import OneSeries

DETAILS = 5  # Of a fleet, so many series are drawn by default.
# Of all series together, before they are written as text.
LINE_BYTES = 8_000_000
STRETCH_BYTES = 40_000_000  # For a stretch that is asked for at full detail.
LEADING_SENSORS, MOST_SENSORS = 6, 256  # The others get up to a quarter of those bytes.
MOST_CLOSE_UPS, CLOSE_UP_POINTS = 2000, 400


@dataclass(frozen=True)
class Choice:
    """Which series are drawn."""

    details: int
    series: Sequence[Any] | None


def single_file(
    findings: Findings, marks: list[Mark], choice: Choice, title: str, next_steps: dict[str, Any]
) -> str:
    """`next_steps` has what to run with saved marks, and the `stem` of their file's name."""
    fleet = fleet_table(findings)
    marked = {", ".join(mark["series"]) for mark in marks}
    drawn = list(dict.fromkeys([*_chosen(fleet, choice), *fleet.index[fleet.name.isin(marked)]]))
    room = LINE_BYTES if findings.stretch == ALL_TIME else STRETCH_BYTES
    content = settings_of(findings, title) | {
        "nextSteps": next_steps,
        "marks": marks,
        "fleet": as_columns(fleet),
        "series": [_answers(OneSeries(findings, int(k)), room // len(drawn)) for k in drawn],
    }
    return document(content, "'none'")


def _chosen(fleet: pd.DataFrame, choice: Choice) -> list[int]:
    """The numbers of the series."""
    if choice.series is None:
        # Of the dead ones a few are enough to see, or they might take every place.
        count, is_dead = check_count(choice.details, "details"), np.isinf(fleet.concern)
        rank = np.where(fleet.hasSamples, is_dead & (is_dead.cumsum() > count // 2 + 1), 2)
        return fleet.index[np.argsort(rank, kind="stable")[:count]].tolist()
    known = dict(zip(fleet.name, fleet.index, strict=True))
    each = [choice.series] if isinstance(choice.series, str) else choice.series
    wanted = [", ".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in each]
    if unknown := [label for label in wanted if label not in known]:
        raise ValueError(
            f"There is no series {unknown[0]!r}. Valid are: {listed(list(known)[:20])}."
        )
    return [known[label] for label in wanted]


def _held_sensors(one: OneSeries, described: dict[str, Any]) -> list[int]:
    """With those first that are drawn at the start, or that an alarm or an event names."""
    names, of_alarms = described["sensors"], one.runs["sensor"][one.runs["alarm"] > 0]
    blamed = pd.Series(of_alarms[of_alarms >= 0]).value_counts().index.tolist()
    named = [k for k, name in enumerate(names) if name in described["events"]["sensor"]]
    ranked = [*described["first"], *blamed, *named, *one.best, *range(len(names))]
    return list(dict.fromkeys(ranked))[:MOST_SENSORS]


def _answers(one: OneSeries, most_bytes: int) -> dict[str, Any]:
    described, runs = one.described(), one.runs
    (alarms,), sensors = np.nonzero(runs["alarm"]), _held_sensors(one, described)
    leading, others = sensors[:LEADING_SENSORS], sensors[LEADING_SENSORS:]
    for_others = min(most_bytes * len(others) // len(sensors), most_bytes // 4)
    groups = (leading, most_bytes - for_others), (others, for_others)
    worst = alarms[np.argsort(-runs["score"][alarms], kind="stable")[:MOST_CLOSE_UPS]]
    return described | {
        # A point takes eight bytes for its time, and four for each value.
        "lines": [
            one.sensors.lines(own, one.sensors.rows, *one.span, room // (8 + 4 * len(own)))
            for own, room in groups
            if own
        ],
        "means": {
            k: one.means(k) for k in sensors[: max(most_bytes // (8 * len(one.cycles) + 1), 1)]
        },
        "closeUps": one.close_ups(worst.tolist(), CLOSE_UP_POINTS),
        "overlays": one.overlays(),
    }
