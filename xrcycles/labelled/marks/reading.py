"""The rows of a table as runs and their stays. Every fault is named by its row."""

import unicodedata
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xrcycles.core.decode.model import MAX_KINDS, NO_KIND, NO_STAGE
from xrcycles.core.learn.marks import Marks
from xrcycles.core.samples.pace import is_missing
from xrcycles.labelled.marks.times import is_blank, lengths_of, refusal, ticks_of
from xrcycles.labelled.reading.clock import Clock, is_number
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.reading.sensors import as_text
from xrcycles.labelled.result.schema import Names, names_in

MAX_STAGES = 256
FORMULA = ("=", "+", "-", "@", "\t", "\r")  # A spreadsheet runs text that starts with one of these.
# A row may overlap the next by these shares of the shorter one. The second is for an end that
# comes from `run_length`, as a spreadsheet rounds the start that it is added to.
ROUNDING, ROUNDED_START = 1e-6, 0.05
YES, NO = ("true", "yes", "1"), ("false", "no", "0")  # In `is_run`, in any case.


class Read(NamedTuple):
    marks: Marks  # With stamps for times, and numbered from 0. What is no run has NO_KIND.
    rows: np.ndarray  # The label of each run's first row.
    names: Names


def check_columns(table: Any) -> None:
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"Expected marks as a pandas DataFrame, not {type(table).__name__}. Read a file with "
            "pandas.read_csv."
        )
    if "start" not in table or not ("end" in table or "run_length" in table):
        raise ValueError(
            f"Marks need the columns 'start' and 'end', or 'start' and 'run_length'. These have "
            f"{listed(table.columns)}. Rename them."
        )
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()]
        raise ValueError(f"The marks have the column {twice[0]!r} twice. Drop one.")
    if "stage" in table and not is_blank(table["stage"]).all() and "cycle" not in table:
        raise ValueError(
            "Marks with a `stage` need a column `cycle`, which says of which run each row is."
        )


def read_marks(table: pd.DataFrame, clock: Clock, series: np.ndarray) -> Read:
    """`series` has the number of each row's series, and -1 for a row to leave out."""
    table, series = table[series >= 0], series[series >= 0]
    table = _with_flags(table)
    has_stages = "stage" in table and not is_blank(table["stage"]).all()
    start, end, slack = _times(table, clock, has_stages)
    order = np.lexsort((end, start, series))
    table, series, start, end, slack = (
        table.iloc[order],
        *(own[order] for own in (series, start, end, slack)),
    )
    end = _without_overlap(table, series, start, end, slack)

    run = _run_numbers(table, series) if has_stages else np.arange(len(table))
    kind, kinds = _kinds(table, run, start)
    stage, stages = numbered(table["stage"], start) if has_stages else (0 * run + NO_STAGE, None)
    check_counts(Names(kinds, stages))
    _warn_of_lookalikes(Names(kinds, stages))
    marks = Marks(series, run, np.where(table["is_run"], kind, NO_KIND), stage, start, end)
    rows = table.index.to_numpy()[marks.opens]
    return Read(with_gaps_filled(marks), rows, Names(kinds, stages))


def is_run(table: pd.DataFrame) -> np.ndarray:
    """Whether each row is a run, or a stage of one. A blank cell says that it is."""
    if "is_run" not in table:
        return np.ones(len(table), bool)
    column = table["is_run"].astype(object)
    words = column.mask(is_blank(column), "true").map(lambda cell: str(name_of(cell)).lower())
    for row in np.flatnonzero(~words.isin([*YES, *NO]))[:1]:
        fault = f"has the is_run '{column.iloc[row]}'."
        raise refusal(table, row, f"{fault} Write true, yes or 1; or false, no or 0.")
    return words.isin(YES).to_numpy()


def _with_flags(table: pd.DataFrame) -> pd.DataFrame:
    """With `is_run` as booleans. A stretch without a run is of no kind, stage or cycle."""
    flags = is_run(table)
    names = [name for name in ("kind", "stage", "cycle") if name in table]
    blanked = {name: table[name].astype(object).where(flags) for name in names}
    return table.assign(is_run=flags, **blanked)


def check_counts(names: Names) -> None:
    for own, what, most in zip(names, ("kinds", "stages"), (MAX_KINDS, MAX_STAGES), strict=True):
        if own is not None and len(own) > most:
            raise ValueError(
                f"There are {len(own):,} {what}, and the limit is {most}. Give rare ones a common "
                "name, or leave the names out."
            )


def _warn_of_lookalikes(names: Names) -> None:
    for own, what in zip(names, ("kinds", "stages"), strict=True):
        spellings: dict[str, list[str]] = {}
        for name in map(str, names_in(own)):
            letters = unicodedata.normalize("NFKD", name.casefold())
            plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
            spellings.setdefault(plain, []).append(name)
        for alike in (alike for alike in spellings.values() if len(alike) > 1):
            warnings.warn(
                f"The {what} {listed(alike)} differ only in case or in their accents, and are kept "
                "apart. If they are one, spell them alike.",
                stacklevel=2,
            )


def name_of(cell: Any) -> Any:
    """A number or text, without what a spreadsheet or a missing value in its column has added."""
    if is_number(cell):
        return int(cell) if float(cell).is_integer() else float(str(cell))
    text = as_text(cell).strip()
    return text[1:] if text[:1] == "'" and text[1:].lstrip().startswith(FORMULA) else text


def numbered(column: pd.Series, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of each row's name, or -1 if it is blank; and the names, by their first start."""
    order = np.argsort(start, kind="stable")
    codes, cells = pd.factorize(column.astype(object).mask(is_blank(column)).iloc[order])
    spelled = [name_of(cell) for cell in cells]
    mixed = not all(map(is_number, spelled))
    same, names = pd.factorize(
        np.array(list(map(str, spelled)), object) if mixed else np.array(spelled)
    )
    numbers = np.empty(len(order), np.int64)
    numbers[order] = np.append(same, -1)[codes]
    return numbers, np.asarray(names)


def with_gaps_filled(marks: Marks) -> Marks:
    """With a stay in no stage wherever a run has time between two, and equal neighbours joined."""
    (before,) = np.nonzero(~marks.closes & (marks.end < np.roll(marks.start, -1)))
    gaps = marks.take(before)._replace(
        stage=0 * before + NO_STAGE, start=marks.end[before], end=marks.start[before + 1]
    )
    marks = Marks(
        *(np.insert(field, before + 1, own) for field, own in zip(marks, gaps, strict=True))
    )
    begins = marks.opens | (marks.stage != NO_STAGE) | (np.roll(marks.stage, 1) != NO_STAGE)
    return marks.take(begins)._replace(end=marks.end[np.roll(begins, -1)])


def _times(table: pd.DataFrame, clock: Clock, has_stages: bool) -> tuple[np.ndarray, ...]:
    """Each row's start and end, and by what share it may overlap the next."""
    start = ticks_of(table["start"], clock)
    for row in np.flatnonzero(is_missing(start))[:1]:
        raise refusal(table, row, "has no start. Fill it in, or drop the row.")
    end, lacks_end = start.copy(), np.ones(len(table), bool)
    if "end" in table and not is_blank(table["end"]).all():
        end = ticks_of(table["end"], clock)
        lacks_end, end = is_missing(end), np.where(is_missing(end), start, end)
        start = start.astype(end.dtype)
    length = np.full(len(table), np.nan)
    if "run_length" in table and not (has_stages and "end" in table):
        length = lengths_of(table["run_length"], clock)
    given = np.isfinite(length)
    end[given] = start[given] + (
        length[given] if end.dtype.kind == "f" else length[given].round().astype(np.int64)
    )
    for row in np.flatnonzero(lacks_end & ~given)[:1]:
        raise refusal(table, row, "has no end. Fill it in, or drop the row.")
    for row in np.flatnonzero(end <= start)[:1]:
        begin, stop = clock.describe(start[row]), clock.describe(end[row])
        raise refusal(
            table,
            row,
            f"starts at {begin} and ends at {stop}, which is no later. Swap or correct them.",
        )
    return start, end, np.where(given, ROUNDED_START, ROUNDING)


def _without_overlap(
    table: pd.DataFrame, series: np.ndarray, start: np.ndarray, end: np.ndarray, slack: np.ndarray
) -> np.ndarray:
    """The ends, of rows in order. One that only just misses the next start is put there."""
    length, excess = (end - start).astype(float), (end[:-1] - start[1:]).astype(float)
    shorter, together = np.minimum(length[:-1], length[1:]), series[1:] == series[:-1]
    for row in np.flatnonzero(together & (excess > slack[:-1] * shorter))[:1]:
        raise refusal(
            table,
            row,
            f"overlaps row {table.index[row + 1]}. End each before the next starts; if they are of "
            "different series, add a column that says so.",
        )
    touching = together & (excess > -ROUNDING * shorter)
    return np.append(np.where(touching, start[1:], end[:-1]), end[-1:])


def _run_numbers(table: pd.DataFrame, series: np.ndarray) -> np.ndarray:
    for row in np.flatnonzero(is_blank(table["cycle"]) & ~is_blank(table["stage"]))[:1]:
        raise refusal(table, row, "has a stage and no cycle. Say of which run it is.")
    cycle = pd.factorize(table["cycle"])[0]
    opens = (np.diff(cycle, prepend=-2) != 0) | (np.diff(series, prepend=-1) != 0) | (cycle < 0)
    again = pd.DataFrame({"series": series, "cycle": cycle})[opens & (cycle >= 0)].duplicated()
    for row in again.index[again][:1]:
        raise refusal(
            table,
            row,
            f"is of cycle {table['cycle'].iloc[row]}, which overlaps another: row "
            f"{table.index[row - 1]} lies between its stages. Give each run a number of its own.",
        )
    return opens.cumsum() - 1


def _kinds(
    table: pd.DataFrame, run: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """One of a run's rows is enough to name its kind."""
    if "kind" not in table or is_blank(table["kind"]).all():
        return 0 * run, None
    named, names = numbered(table["kind"], start)
    of_run = np.full(run[-1] + 1, -1)
    np.maximum.at(of_run, run, named)
    for row in np.flatnonzero((of_run[run] < 0) & table["is_run"])[:1]:
        raise refusal(table, row, "has no kind, though others have. Name it, or drop the row.")
    for row in np.flatnonzero((named >= 0) & (named != of_run[run]))[:1]:
        raise refusal(
            table, row, "has another kind than the rest of its cycle. Give a run one kind."
        )
    return of_run[run], names
