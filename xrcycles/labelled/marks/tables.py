"""`from_table`: runs that a table lists, as a result."""

import contextlib
import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.diagram.selection import Cycles
from xrcycles.core.known import known_cycles, log_of, most_stays
from xrcycles.core.learn.marks import Marks
from xrcycles.core.settings import Settings
from xrcycles.labelled.marks.owners import OWN_COLUMNS, USUAL_LABELS, has_content
from xrcycles.labelled.marks.reading import Read, check_columns, is_run, name_of, read_marks
from xrcycles.labelled.marks.times import is_blank, refusal
from xrcycles.labelled.reading.clock import Clock, is_number, read_clock, time_unit
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.result.encoding import with_encoding
from xrcycles.labelled.result.results import Frame, dataset

MOST_ENTRIES = 2 * 10**8  # Of one variable, padding included.
COUNTERS = r"index|level_\d|Unnamed: \d+|column_1|length(_.*)?"  # Columns that label no series.


def from_table(
    table: pd.DataFrame, *, by: Hashable | Sequence[Hashable] | None = None
) -> xr.Dataset:
    """A result with exactly the runs of a table of marks.

    Each run is one cycle, which lasts until the next run starts. The last is closed at its own end.

    Parameters
    ----------
    table
        A row for each run, with ``start`` and ``end``, or ``run_length`` in the place of ``end``;
        and optionally ``kind``. With ``stage`` and ``cycle``, a row for each stage of a run. A
        row whose ``is_run`` is false is left out.
    by
        The column that tells series apart, or several; ``[]`` for none. By default one named
        ``machine`` or ``series``, those in which labels repeat and that stand before ``cycle`` and
        ``start``, or else one that keeps the runs from overlapping.

    Returns
    -------
    xarray.Dataset
        A result like that of `detect`, but without a diagram and with ``recurrence_index`` -1.

    Examples
    --------
    >>> import pandas as pd, xrcycles
    >>> marks = pd.DataFrame({"start": [0, 10], "end": [6, 14], "kind": ["large", "small"]})
    >>> result = xrcycles.from_table(marks)
    >>> result.cycle_length.values, result.run_length.values, result.known_kind.values.tolist()
    (array([10.,  4.]), array([6., 4.]), ['large', 'small'])
    """
    check_columns(table)
    table = table[has_content(table)]
    table = table[is_run(table)]
    clock = _clock_of(table)
    if by is None:
        columns = _labelling(table, clock)
    else:
        columns = list(by) if isinstance(by, list | tuple) else [by]
    if unknown := [name for name in columns if name not in table or name in OWN_COLUMNS]:
        others = [name for name in table if name not in OWN_COLUMNS]
        raise ValueError(f"by={unknown[0]!r} is no column of labels. Valid are: {listed(others)}.")
    (marks, _, names), coords = _read(table, clock, columns)

    shape, n_runs = tuple(coords.sizes[name] for name in columns), marks.opens.sum()
    settings = Settings(n_stays=most_stays(marks))
    check_size(math.prod(shape), marks, settings.n_stays)
    cycles = known_cycles(
        marks, log_of(marks, math.prod(shape)), np.full((2, n_runs), -1), settings
    )
    cycles = Cycles(*(field.reshape(shape + field.shape[1:]) for field in cycles))
    attrs = {"method": "table", "history": "Given to xrcycles.from_table"}
    return with_encoding(
        dataset(cycles, Frame(clock, tuple(columns), coords, names), settings, 0, attrs)
    )


def check_size(n_series: int, marks: Marks, n_stays: int) -> None:
    n_cycles = int(np.unique(marks.series[marks.opens], return_counts=True)[1].max(initial=0))
    if n_series * n_cycles * max(n_stays, 1) > MOST_ENTRIES:
        raise ValueError(
            f"{n_series:,} series of up to {n_cycles:,} cycles with up to {n_stays:,} stays in "
            "stages are too many for one result. Take fewer series at a time, or fewer stages."
        )


def _clock_of(table: pd.DataFrame) -> Clock:
    """A column such as `length_s`, which `to_table` writes, gives numbers their unit."""
    starts = table["start"][~is_blank(table["start"])].infer_objects()
    if starts.dtype.kind not in "iufMm":
        with contextlib.suppress(ValueError, TypeError):
            starts = pd.to_numeric(starts.astype(str))
    units = [str(name)[len("length_") :] for name in table if str(name).startswith("length_")]
    attrs = {"units": units[0]} if units and time_unit(units[0]) else {}
    zoned = isinstance(starts.dtype, pd.DatetimeTZDtype)
    values = (
        pd.Index(starts)
        if zoned
        else starts.to_numpy(float if starts.dtype.kind in "iuf" or starts.empty else None)
    )
    try:
        clock = read_clock(xr.Variable("row", values, attrs), "start")
    except TypeError:
        fault = f"has the start '{starts.iloc[0]}', which is no time."
        raise refusal(starts, 0, f"{fault} Convert the column with pandas.to_datetime().") from None
    # Dates may have any number of digits, and lengths fall between whole seconds.
    coarse = clock.kind in ("date", "span") and clock.unit == "ms"
    return replace(clock, unit="us", result_unit="us") if coarse else clock


def _labelling(table: pd.DataFrame, clock: Clock) -> list[Hashable]:
    """The columns that seem to tell series apart."""
    names = table.columns
    others = names[~names.isin(OWN_COLUMNS) & ~names.astype(str).str.fullmatch(COUNTERS)]
    leading = names[: np.argmax(names.isin(["cycle", "start"]))]
    full = [name for name in others if not is_blank(table[name]).any()]
    written = "wait_length" in table or "likeness" in table  # By `to_table`, with its labels first.
    repeating = [name for name in full if table[name].duplicated().any()]
    chosen = [
        name
        for name in others
        if name in USUAL_LABELS or (name in leading and (written or name in repeating))
    ]
    candidates = [name for name in repeating if table[name].dtype.kind != "f"]
    if chosen or not candidates:
        return chosen
    for columns in ([], *([name] for name in candidates)):
        with contextlib.suppress(ValueError):
            _read(table, clock, columns)
            return columns
    return []


def _read(table: pd.DataFrame, clock: Clock, columns: list[Hashable]) -> tuple[Read, xr.Dataset]:
    """The marks, with each series numbered through all `columns`; and the labels along those."""
    series, coords = np.zeros(len(table), np.int64), {}
    for name in columns:
        for row in np.flatnonzero(is_blank(table[name]))[:1]:
            raise refusal(table, row, f"has no {name}. Say whose run it is.")
        codes, labels = pd.factorize(table[name], sort=table[name].dtype.kind in "iufMm")
        if labels.dtype.kind not in "iufMmb":
            labels = np.array([own if is_number(own) else name_of(own) for own in labels], object)
        series, coords[name] = series * len(labels) + codes, np.asarray(labels)
    return read_marks(table, clock, series), xr.Dataset(coords=coords)
