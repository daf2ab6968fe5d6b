"""MTConnect's adapter logs (SHDR): a stamp, and then names and values in turn.

A condition and a time series each have a line to themselves, and more cells than that.
"""

import re
import warnings
from collections.abc import Iterator

import pandas as pd

from xrcycles.files.tables.errors import NoRowsError
from xrcycles.files.tables.labels import TAG, VALUE
from xrcycles.files.tables.text import Text

LINE = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-][\d:]+)?(@[\d.]+)?\|(?=[^\W\d][^|]*\|)")
KEY = re.compile(r"[^\W\d][\w:.-]*")
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# A name, a level, a native code, a severity, a qualifier and a message.
CONDITION = re.compile(
    r"(?i)[^|]+\|(normal|warning|fault|unavailable)\|[^|]*\|[^|]*\|(high|low|)\|[^|]*"
)
SERIES = re.compile(rf"([^|]+)\|\d+\|({NUMBER})?\|\s*({NUMBER}(?:\s+{NUMBER})*)\s*")
POINT = re.compile(rf"\s*({NUMBER})\s+({NUMBER})\s+({NUMBER})\s*")

Report = tuple[str, str, str]  # The stamp, the name and the value.


def is_log(lines: list[str]) -> bool:
    """In a table, the cells after the stamp would not be names that vary."""
    if not LINE.match(next((line for line in lines if line[0] != "*"), "")):
        return False
    rows = [line.split("|") for line in lines if LINE.match(line)]
    widths, names = {len(row) for row in rows}, {row[1] for row in rows}
    if len(widths) > 1 or (SERIES.fullmatch("|".join(rows[0][1:])) and " " in rows[0][-1].strip()):
        return True
    of_pairs = (row for row in rows if not CONDITION.fullmatch("|".join(row[1:])))
    paired = all(KEY.match(key) for row in of_pairs for key in row[1::2])
    return widths.pop() % 2 == 1 and paired and (len(names) > 1 or len(rows[0]) > 3)


def read(source: Text) -> pd.DataFrame:
    reports: list[Report] = []
    others = 0
    with source.open(0) as stream:
        for line in stream:
            if LINE.match(line):
                stamp, _, rest = line.rstrip("\n").partition("|")
                reports += _reports(stamp.partition("@")[0], rest)
            else:
                others += bool(line.strip())
    if others:
        warnings.warn(
            f"{others:,} lines are assets, commands or remarks, and are left out.", stacklevel=2
        )
    frame = pd.DataFrame(reports, columns=["time", TAG, VALUE])
    if (frame[VALUE].str.upper() == "UNAVAILABLE").all():
        raise NoRowsError("All that it reports is unavailable, as when the machine is off.")
    return frame


def _reports(stamp: str, rest: str) -> Iterator[Report]:
    cells = rest.split("|")
    if CONDITION.fullmatch(rest):
        yield stamp, cells[0], cells[1]
    elif series := SERIES.fullmatch(rest):
        yield from _samples(stamp, series[1], float(series[2] or 0), series[3].split())
    else:
        for name, value in _pairs(cells):
            if " " in value and (point := POINT.fullmatch(value)):
                yield from ((stamp, f"{name}.{x}", point[k]) for k, x in enumerate("xyz", 1))
            else:
                yield stamp, name, value


def _samples(stamp: str, name: str, rate: float, values: list[str]) -> Iterator[Report]:
    """The stamp of a time series is that of its last sample."""
    if not rate:
        warnings.warn(
            f"The time series {name!r} states no rate, so only each line's last sample is read.",
            stacklevel=2,
        )
        values = values[-1:]
    last = pd.Timestamp(stamp)
    for back, value in zip(range(len(values) - 1, -1, -1), values, strict=True):
        time = last - pd.Timedelta(microseconds=round(1e6 * back / (rate or 1)))
        yield time.isoformat(timespec="microseconds").replace("+00:00", "Z"), name, value


def _pairs(cells: list[str]) -> Iterator[tuple[str, str]]:
    """If the cells do not pair off, a message has a code before its text, or the line is cut."""
    is_name = KEY.fullmatch if len(cells) % 2 else KEY.match
    at = 0
    while at + 1 < len(cells):
        if is_name(cells[at]):
            yield cells[at], cells[at + 1]
        at += 2 if is_name(cells[at]) else 1
