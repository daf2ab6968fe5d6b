"""Dates and times of day, in any usual spelling.

A cell is cut into its time of day and the rest. Few different dates are left then, so each order of
day, month and year can be tried on them. The right one is that whose steps do not jump at midnight.
"""

import contextlib
import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xrcycles.core.wording import either, option
from xrcycles.files.tables.errors import DateOrderError
from xrcycles.files.tables.fixed import of_one_width
from xrcycles.labelled.reading.clock import ISO_ZONE

ISO = re.compile(r"\s*\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d(:?\d\d)?)?)?\s*")
CLOCK = r"\d{1,6}:\d\d?(?::\d\d?)?(?:[.,:;]\d+)?"
DAYS = r"^(\d+) days?,? +"  # Before the clock of a duration.
SUFFIX = r"(?:\s*[AaPp]\.?[Mm]\b\.?)?(?:\s*(?:Z\b|UTC|GMT)?(?:\s*[+-]\d\d:?\d\d\b)?)?"
# A stamp without colons, such as 2019-12-03-09-01-24 or 20191203T090124.
RUN_ON = (
    r"^(\d{4}[-/._]?\d\d[-/._]?\d\d|\d\d?[-/.]\d\d?[-/.]\d{4})"
    r"[-_T ]?(\d\d)[-._h]?(\d\d)[-._]?(\d\d)?"
)
MONTHS = (
    "jan ene gen", "feb fév fev", "mar mär mrz", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aoû ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic",
)  # fmt: skip
MIDNIGHT = np.timedelta64(0, "us")
ORDERS = ("ymd", "dmy", "mdy")
CONTINUOUS = 10  # Across midnight, a step is at most this many times the longer ones within a day.
SMOOTHER = 3  # Without such a midnight, an order must make the steps this much more even.

DATE_ORDER = "date_order"  # In a Dataset's encoding.


class Order(NamedTuple):
    """Of day and month, where the other order would give other dates."""

    dayfirst: bool
    is_proven: bool  # Whether that gives some that do not exist.


class Dated(NamedTuple):
    times: np.ndarray
    order: Order | None


class Stamps(NamedTuple):
    """Of each row. Either part is None if no row has it."""

    codes: np.ndarray  # Into `dates`; -1 for none.
    dates: list[str] | None
    clock: np.ndarray | None  # timedelta64; in UTC where a zone is given.


def iso_dates(text: pd.Series) -> np.ndarray | None:
    """The dates of a column in ISO 8601, in UTC if they have a zone."""
    some = text.dropna().iloc[:: len(text) // 50 + 1]
    if not len(some) or np.mean([bool(ISO.fullmatch(cell)) for cell in some]) < 0.9:
        return None
    with contextlib.suppress(ImportError, ValueError):
        import pyarrow  # It is ten times as fast, but takes only flawless columns.

        zone = "UTC" if re.search(ISO_ZONE, some.iloc[0]) else None
        return (
            pyarrow.array(text)
            .cast(pyarrow.timestamp("us", zone))
            .to_numpy(zero_copy_only=False)
            .copy()
        )
    dates = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    # What is left, such as the hour 24, is for the general way.
    lost = text[dates.isna()].dropna()
    return None if lost.str.contains(r"\d:\d\d").any() else dates.dt.tz_localize(None).to_numpy()


def cut_stamps(text: pd.Series) -> Stamps:
    if fixed := of_one_width(text):
        return Stamps(*fixed)
    text = text.str.strip()
    some = text.dropna().iloc[:: len(text) // 50 + 1]
    if not some.str.contains(":").any() and some.str.match(RUN_ON).any():
        text = text.str.replace(RUN_ON, r"\1 \2:\3:\4", regex=True).str.rstrip(":")
    if some.str.match(DAYS).any():
        days = text.str.extract(DAYS)[0].astype(float).fillna(0).to_numpy(int).astype("m8[D]")
        stamps = _cut(text.str.replace(DAYS, "", regex=True))
        return stamps if stamps.clock is None else stamps._replace(clock=stamps.clock + days)
    if halves := _date_then_clock(text, some):
        # Each half has far fewer different values than there are rows.
        (day, days), (time, times) = map(pd.factorize, halves)
        first, second = _cut(pd.Series(days)), _cut(pd.Series(times))
        if first.clock is None and second.clock is not None and not second.dates:
            clock = np.where(np.asarray(times == "", bool), MIDNIGHT, second.clock)
            clock = np.append(clock, np.timedelta64("NaT", "us"))[time]
            return Stamps(np.append(first.codes, -1)[day], first.dates, clock)
    return _cut(text)


def _date_then_clock(text: pd.Series, some: pd.Series) -> tuple[pd.Series, pd.Series] | None:
    """The cells before and after their first space, if that is where `some` have their clock."""
    if not len(some) or not some.str.match(r"[^\s:]+ +\d+:").all():
        return None
    at = some.iloc[0].index(" ")
    before = text.str.slice(0, at + 1)
    if before.str.endswith(" ").all():
        return before, text.str.slice(at + 1)
    return text.str.replace(" .*", "", regex=True), text.str.replace("^[^ ]* *", "", regex=True)


def _cut(text: pd.Series) -> Stamps:
    timed = f"^(?:.*?[^\\d:])??({CLOCK}{SUFFIX}).*$"
    clock = text.str.replace(timed, r"\1", regex=True).where(text.str.contains(r"\d:\d"))
    codes, dates = pd.factorize(text.str.replace(CLOCK + SUFFIX, " ", regex=True))
    has_date = any(re.search(r"\d", date) for date in dates)
    if not has_date:
        _check_words(list(dates), np.zeros(len(dates)))
    times = _times_of_day(clock)
    if has_date and times is not None:  # Midnight may be written as its date alone.
        times = np.where(clock.isna(), MIDNIGHT, times)
    return Stamps(codes, list(dates) if has_date else None, times)


def _times_of_day(text: pd.Series) -> np.ndarray | None:
    codes, cells = pd.factorize(text)
    if not len(cells):
        return None
    cells = pd.Series(cells).astype(str)
    # Most are plain, and pandas is fastest at those as dates.
    clock = pd.to_datetime("1970-01-01T" + cells, format="ISO8601", utc=True, errors="coerce")
    spans = (clock.dt.tz_localize(None) - pd.Timestamp(0)).to_numpy().astype("m8[ns]")
    odd = np.isnat(spans) | ~cells.str.match(r"\d\d:\d\d(:|$|Z|[+-])").to_numpy(bool)
    pattern = r"(\d+):(\d+)(?::(\d+))?(?:([.,:;]\d+))?\s*([AaPp])?[^-+]*(?:([+-])(\d\d):?(\d\d))?"
    part = cells[odd].str.extract(pattern)
    hour, minute, second, zone_hour, zone_minute = (part[k].astype(float) for k in (0, 1, 2, 6, 7))
    hour = hour.where(part[4].isna(), hour % 12 + 12 * part[4].isin(["P", "p"]))
    digits = part[3].fillna(".0").str.slice(1)
    if digits.str.len().max() == 3:  # After a colon or a semicolon they count milliseconds.
        digits = digits.mask(part[3].str.match("[:;]", na=False), digits.str.zfill(3))
    fraction = ("0." + digits).astype(float)
    # Two fields with a fraction are minutes and seconds.
    short = second.isna() & part[3].notna()
    seconds = (hour * 60 + minute) * np.where(short, 1, 60) + second.fillna(0) + fraction
    seconds -= ((zone_hour * 60 + zone_minute) * np.where(part[5] == "-", -60, 60)).fillna(0)
    spans[odd] = pd.to_timedelta(seconds.where(minute < 60), "s").dt.round("us").to_numpy()
    return np.append(spans, np.timedelta64("NaT", "us"))[codes]


def dated(stamps: Stamps, name: str, dayfirst: bool | None) -> Dated | None:
    """Each row's time; None if these are no dates. The column's `name` may give their order."""
    assert stamps.dates is not None
    rows = np.bincount(stamps.codes + 1, minlength=len(stamps.dates) + 1)[1:]
    days = {
        order: np.array([*(_date(text, order) for text in stamps.dates), None], "M8[D]")
        for order in ORDERS
    }
    valid = {order: rows[~np.isnat(own[:-1])].sum() for order, own in days.items()}
    if max(valid.values()) < 0.5 * rows.sum():
        return None
    differ = not np.array_equal(days["dmy"], days["mdy"], equal_nan=True)
    days = {order: own for order, own in days.items() if valid[order] == max(valid.values())}
    _check_words(stamps.dates, next(iter(days.values())))
    stated = re.search(r"(?i)\b(d+\W+m+\W+y+|m+\W+d+\W+y+|y+\W+m+\W+d+)\b", name)
    wanted = stated and "".join(dict.fromkeys(re.findall("[dmy]", stated[0].lower())))
    if dayfirst is not None:
        wanted = "dmy" if dayfirst else "mdy"
    clock = MIDNIGHT if stamps.clock is None else stamps.clock.astype("m8[us]", copy=False)
    times = {
        order: own.astype("M8[us]")[stamps.codes] + clock
        for order, own in days.items()
        if order == wanted or wanted not in days
    }
    best = _best_order(times, days, stamps)
    is_proven = ("dmy" in days) != ("mdy" in days)
    return Dated(times[best], Order(best == "dmy", is_proven) if differ and best != "ymd" else None)


def _check_words(texts: list[str], days: np.ndarray) -> None:
    """A weekday or a month follows from the date. A word that changes within a day says more."""
    words: dict[object, tuple[list[str], str]] = {}
    for text, day in zip(texts, days.tolist(), strict=False):
        found = re.findall(r"[^\W\d_]{2,}", text.lower())
        earlier, example = words.setdefault(day, (found, text))
        if day is not None and found and earlier and found != earlier:
            raise ValueError(
                f"Cannot tell what {' '.join(text.split())!r} means beside "
                f"{' '.join(example.split())!r}. Give the {option('time_format')}, or export ISO "
                "8601 times."
            )


def _best_order(times: dict[str, np.ndarray], days: dict[str, np.ndarray], stamps: Stamps) -> str:
    def agree(orders: list[str]) -> bool:
        return all(np.array_equal(days[order], days[orders[0]], equal_nan=True) for order in orders)

    orders = list(times)
    if agree(orders):
        return orders[0]
    roughness = {order: _roughness(times[order], days[order][stamps.codes]) for order in orders}
    orders = [
        own
        for own in orders
        if roughness[own] < SMOOTHER * min(roughness.values()) or min(roughness.values()) == np.inf
    ]
    # A year in two digits comes last unless the steps say otherwise, and points come after days.
    orders = [own for own in orders if own != "ymd"] or orders
    example = next(text.strip(" ,/T") for text in stamps.dates or () if re.search(r"\d", text))
    if agree(orders) or re.search(r"\d\.\s?\d+\.", example):
        return orders[0]
    raise DateOrderError(
        f"Cannot tell whether {example!r} has the day or the month first, and the steps between "
        f"the rows fit both. Pass {either('`dayfirst=True`', '--day-first')} or "
        f"{either('`dayfirst=False`', '--month-first')}.",
        {order == "dmy": times[order] for order in orders},
    )


def dayfirst_by_steps(errors: Sequence[DateOrderError]) -> bool | None:
    """The order in which files that each fit both follow one another, if there is one."""
    roughness = {}
    for dayfirst in (True, False):
        times = np.sort(np.concatenate([error.times[dayfirst] for error in errors]))
        roughness[dayfirst] = _roughness(times, times.astype("M8[D]"))
    return next((x for x in roughness if SMOOTHER * roughness[x] < roughness[not x]), None)


def _roughness(times: np.ndarray, days: np.ndarray) -> float:
    """How much the steps jump where the date changes; infinite if they tell nothing."""
    known = ~np.isnat(times)
    steps = abs(np.diff(times[known]) / np.timedelta64(1, "s"))
    changes = np.diff(days[known]) != np.timedelta64(0, "us")
    within = steps[~changes & (steps > 0)]
    if not changes.any():
        return np.inf
    if not len(within):
        return float(steps[changes].max() / np.median(steps[changes]))
    continuous = steps[changes] <= min(CONTINUOUS * np.quantile(within, 0.99), 86400)
    # Shifts with nights between them are on days that follow one another.
    following = abs(np.diff(days[known])[changes]) == np.timedelta64(1, "D")
    return float(steps[changes].mean()) if continuous.any() or following.sum() > 1 else np.inf


def _date(text: str, order: str) -> datetime.date | None:
    numbers = re.findall(r"\d+", text)
    # A weekday may look like a month, and comes before it.
    named = [
        k
        for word in re.findall(r"[^\W\d]{3,}", text.lower())
        for k, own in enumerate(MONTHS, 1)
        if word.startswith(tuple(own.split()))
    ]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if named and len(numbers) in (1, 2):
        year_first = len(numbers[0]) == 4
        part = {"m": str(named[-1]), "y": numbers[0 if year_first else -1], "d": "1"}
        part |= {"d": numbers[int(year_first)]} if len(numbers) == 2 else {}
    elif len(numbers) == 2 and 4 in map(len, numbers):
        month, year = sorted(numbers, key=len)
        part = {"y": year, "m": month, "d": "1"}
    elif len(numbers) == 3:
        part = dict(zip(order, numbers, strict=True))
    else:
        return None
    if len(part["y"]) not in (2, 4):
        return None
    year = int(part["y"])
    year += (2000 if year < 69 else 1900) * (len(part["y"]) == 2)
    try:
        return datetime.date(year, int(part["m"]), int(part["d"]))
    except (ValueError, OverflowError):
        return None
