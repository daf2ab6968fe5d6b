"""What the page says of a series, in plain words."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xrcycles.core.diagram.selection import Status
from xrcycles.core.settings import SURE
from xrcycles.core.wording import either, option
from xrcycles.labelled.reading.clock import readable
from xrcycles.labelled.result.results import MOST_UNEXPLAINED, period_between
from xrcycles.labelled.result.schema import GIVEN
from xrcycles.page.findings import Findings

WITHOUT_CYCLES = {
    Status.no_cycles: "Nothing repeats. If you see some, mark a few runs.",
    Status.constant: "No sensor varies.",
    Status.too_short: "There are too few samples.",
    Status.all_missing: "There are no samples.",
}
LEVELS = {
    "rival_period": "may as well repeat",
    "inner_period": "also repeats",
    "outer_period": "also repeats",
}
SAME_PERIOD = 0.1  # Two periods whose logarithms differ by less are told once.


class Fact(NamedTuple):
    figure: str
    meaning: str
    needs_a_look: bool = False
    advice: str = ""  # For that case.


def facts(findings: Findings, position: dict[Hashable, Any]) -> list[Fact]:
    """Those that head the page."""
    one, length = findings.totals.isel(position), findings.result.period
    if not one.n_cycles:
        status = Status(int(findings.result.status.isel(position)))
        return [Fact("No cycles", WITHOUT_CYCLES.get(status, ""), True)]

    def lasting(name: str) -> str:
        return readable(one[name].assign_attrs(length.attrs))

    return [
        Fact(f"{int(one.n_cycles):,} cycles", f"usually {lasting('period')} long"),
        Fact(
            f"Duty cycle {float(one.duty):.0%}",
            f"runs take {lasting('run_time')} of {findings.duty_is_of} ({lasting('whole_time')})",
        ),
        *_alarms(findings, one),
        *_doubts(findings, one),
    ]


def _alarms(findings: Findings, one: xr.Dataset) -> list[Fact]:
    if not findings.is_checked:
        return [Fact("Not checked", f"for alarms, pass {either('checked=', '--check')}")]
    count = int(one.alarms)
    said = [Fact(f"{count:,} with an alarm", f"of {int(one.checked):,} checked runs", count > 0)]
    if one.overdue:
        said.append(Fact("Overdue", "the run under way at the end of the log is too long", True))
    return said


def _doubts(findings: Findings, one: xr.Dataset) -> list[Fact]:
    """Of runs that were given there are none."""
    if findings.result.attrs.get("method") in GIVEN:
        return []
    confidence, share = float(one.confidence), float(one.unexplained)
    meaning, advice = "in the boundaries of the whole log", "Look closely, and mark a few runs."
    said = [Fact(f"Confidence {confidence:.2f}", meaning, confidence < SURE, advice)]
    if share >= 0:
        meaning, advice = "neither a run nor a rest", "Mark a run of what it is."
        said.append(Fact(f"{share:.0%} unexplained", meaning, share > MOST_UNEXPLAINED, advice))
    return said


def other_levels(one: xr.Dataset) -> list[dict[str, Any]]:
    """Each with the limit that gives it."""
    said, period, told = [], float(one.period), [float(one.period)]
    for name, how in LEVELS.items():
        other = float(one[name])
        if other > 0 and all(abs(np.log(other / known)) > SAME_PERIOD for known in told):
            limit = "max_period" if other < period else "min_period"
            between = float(period_between(period, other))
            text = f"It {how} every {readable(one[name])}."
            said.append({"text": text, "level": {limit: between}, "option": option(limit, between)})
            told.append(other)
    return said
