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
    Status.no_cycles: "No cycles were found. If you see some, mark a few runs.",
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


def facts(findings: Findings, position: dict[Hashable, Any]) -> list[Fact]:
    """Those that head the page."""
    one, length = findings.totals.isel(position), findings.result.period
    if not one.n_cycles:
        return [Fact("No cycles", "")]

    def lasting(name: str) -> str:
        return readable(one[name].assign_attrs(length.attrs))

    return [
        Fact(f"{int(one.n_cycles):,} cycles", f"usually {lasting('period')} long"),
        Fact(
            f"{lasting('run_time')} of runs",
            f"a duty cycle of {float(one.duty):.0%} of {findings.duty_is_of} "
            f"({lasting('whole_time')})",
        ),
        *_verdicts(findings, one),
    ]


def _verdicts(findings: Findings, one: xr.Dataset) -> list[Fact]:
    said = [Fact("Not checked", f"for alarms, pass {either('checked=', '--check')}")]
    if findings.is_checked:
        count = int(one.alarms)
        said = [
            Fact(f"{count:,} with an alarm", f"of {int(one.checked):,} checked runs", count > 0)
        ]
    if findings.result.attrs.get("method") not in GIVEN:
        confidence, share = float(one.confidence), float(one.unexplained)
        said.append(
            Fact(f"Confidence {confidence:.2f}", "of the whole log's boundaries", confidence < SURE)
        )
        if share >= 0:
            said.append(
                Fact(
                    f"{share:.0%} unexplained", "neither a run nor a rest", share > MOST_UNEXPLAINED
                )
            )
    return said


def notices(one: xr.Dataset) -> list[dict[str, Any]]:
    """What deserves a look. Another level comes with the limit that gives it."""
    if not one.n_cycles:
        return [{"text": WITHOUT_CYCLES.get(Status(int(one.status)), "There are no cycles.")}]
    holds = {
        "The confidence is low. Look closely, and mark a few runs.": one.confidence < SURE
        and one.attrs.get("method") not in GIVEN,
        "Some of the log is neither a run nor a rest. Mark a run of what it is.": one.unexplained
        > MOST_UNEXPLAINED,
        "The run under way at the end of the log is too long.": one.get("overdue", False),
    }
    return [{"text": text} for text, is_so in holds.items() if is_so] + _levels(one)


def _levels(one: xr.Dataset) -> list[dict[str, Any]]:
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
