"""The units that a table states: in the names of its columns, and for the step between its rows."""

import re

from xrcycles.labelled.reading.clock import SECONDS, time_unit

STEP = re.compile(
    r"(?i)(delta.?[xt]|dt|increment|(sampl\w*|time|log\w*).?(interval|period|step)|sample.?time)\b"
)
RATE = re.compile(r"(?i)(sampl\w*.?(rate|freq\w*)|fs)\b")
QUANTITY = re.compile(r"[^\d]{0,12}?(\d+[.,]?\d*(?:[eE][-+]?\d+)?)\s*(\w*)\W*")


def stated_step(preamble: list[list[str]]) -> float | None:
    """The seconds between rows, if a cell above them names a step or a rate and has it beside."""
    for row, below in zip(preamble, [*preamble[1:], []], strict=False):
        for column, cell in enumerate(row):
            if key := STEP.search(cell) or RATE.search(cell):
                beside = cell[key.end() :], *row[column + 1 : column + 2], *below[column:][:1]
                for found in filter(None, map(QUANTITY.fullmatch, beside)):
                    value, unit = float(found[1].replace(",", ".")), found[2] or unit_in(cell)
                    if value and key.re is RATE:
                        return 1 / value / {"khz": 1e3, "mhz": 1e6}.get(unit.lower(), 1)
                    if value:
                        return value * SECONDS.get(time_unit(unit) or "s", 1)
    return None


def unit_in(name: str) -> str:
    """The unit that a name has in brackets, or after a slash."""
    inside = re.findall(r"\[([^\[\]]{1,16})\]|\(([^()]{1,16})\)", name)
    units = [
        unit for pair in inside if (unit := "".join(pair).strip()) and not re.search("[=:]", unit)
    ]
    after = re.fullmatch(r"[^/]+?/\s?([^\s/]{1,8}(/\w{1,3})?)", name)
    return units[-1] if units else after[1] if after else ""
