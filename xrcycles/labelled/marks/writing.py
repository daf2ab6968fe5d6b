"""`to_table`: a result as a table, with a row for each cycle or for each stay in a stage."""

from collections.abc import Hashable, Iterator
from typing import Any, Literal

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.decode.model import NO_STAGE
from xrcycles.core.samples.pace import NAT, is_missing
from xrcycles.labelled.marks.owners import series_labels
from xrcycles.labelled.reading.clock import EPOCH, Clock, result_clock, shown_zone
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.result.formats import check_result
from xrcycles.labelled.result.schema import Names, check_stages
from xrcycles.labelled.result.trimming import trimmed

Column = tuple[Hashable, Any]
Rows = dict[Hashable, np.ndarray]  # Each row's position along some dimensions.
MOST_COLUMNS = 16384  # What a spreadsheet holds.


def to_table(
    result: xr.Dataset,
    *figures: xr.Dataset | xr.DataArray,
    per: Literal["cycle", "stage"] = "cycle",
) -> pd.DataFrame:
    """The cycles as a table, which is valid marks for `learn`, `detect` and `from_table`.

    Parameters
    ----------
    result
        What `detect`, `from_table` or `from_state` returned. A lazy one is computed.
    *figures
        Anything over the result's ``cycle``, such as its `summary`. Each variable gets a column
        for each sensor.
    per
        ``"stage"`` gives a row for each stay in a stage, and one without a stage for a run that
        has none. Figures over ``stage`` go to the rows of their stage.

    Returns
    -------
    pandas.DataFrame
        The series' labels, ``cycle``, ``start``, ``end``, the length between them, and ``kind``.
        For each cycle also ``run_length``, ``likeness`` and ``wait_length``; for each stay,
        ``stage``. Kinds and stages are names where they have names.

    Examples
    --------
    >>> import pandas as pd, xrcycles
    >>> result = xrcycles.from_table(pd.DataFrame({"start": [0, 10], "end": [6, 14]}))
    >>> xrcycles.to_table(result)[["cycle", "start", "end", "run_length", "wait_length"]]
       cycle  start   end  run_length  wait_length
    0      0    0.0  10.0         6.0          4.0
    1      1   10.0  14.0         4.0          0.0
    """
    if per not in ("cycle", "stage"):
        raise ValueError(f"per={per!r} is unknown. Valid are: 'cycle', 'stage'.")
    result = in_memory(result)
    rows, columns = _per_cycle(result) if per == "cycle" else _per_stay(check_stages(result), False)
    for own in figures:
        columns += _figure_columns(own, result, rows)
    return _frame(columns)


def as_marks(result: xr.Dataset) -> pd.DataFrame:
    """The runs of a result, with a row for any time in them that is in no stage."""
    result = in_memory(result)
    names = Names.of(result)
    table = _frame((_per_cycle(result) if names.stages is None else _per_stay(result, True))[1])
    return table.drop(columns="kind") if names.kinds is None and (result.kind <= 0).all() else table


def table_of(marks: pd.DataFrame | xr.Dataset) -> pd.DataFrame:
    """Marks as they may be given: as a table, or as a result."""
    return as_marks(marks) if isinstance(marks, xr.Dataset) else marks


def in_memory(result: xr.Dataset) -> xr.Dataset:
    result = check_result(result, "recurrence_time", "cycle_length", "status")
    result = trimmed(result) if result.cycle_length.chunks else result
    if max(result.sizes.get("recurrence", 0) - 1, 0) != result.sizes.get("cycle"):
        raise ValueError(
            "The result's `recurrence` must be one longer than its `cycle`. Pass it whole, and "
            "select rows of the table afterwards."
        )
    return result.transpose(*result.status.dims, "cycle", ...)


def _frame(columns: list[Column]) -> pd.DataFrame:
    return pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)


def _label_columns(result: xr.Dataset, rows: Rows) -> list[Column]:
    labels = ((dim, pd.Series(series_labels(result, dim))) for dim in result.status.dims)
    return [*((dim, own.array[rows[dim]]) for dim, own in labels), ("cycle", rows["cycle"])]


def _length_name(result: xr.Dataset) -> str:
    unit = result.cycle_length.attrs.get("units")
    return f"length_{unit}" if unit else "length"


def _named(numbers: np.ndarray, names: np.ndarray | None) -> Any:
    """-1 gives a missing value."""
    if names is None:
        return numbers
    return names[numbers] if (numbers >= 0).all() else np.array([*names, None], object)[numbers]


def _per_cycle(result: xr.Dataset) -> tuple[Rows, list[Column]]:
    *series, cycle = at = np.nonzero(result.cycle_length.notnull().values)
    rows, times = dict(zip(result.cycle_length.dims, at, strict=True)), result.recurrence_time
    length, run = result.cycle_length.values[at], result.run_length.values[at]
    return rows, [
        *_label_columns(result, rows),
        ("start", readable_column(times.values[(*series, cycle)], times.attrs)),
        ("end", readable_column(times.values[(*series, cycle + 1)], times.attrs)),
        (_length_name(result), length),
        ("run_length", run),
        ("kind", _named(result.kind.values[at], Names.of(result).kinds)),
        ("likeness", result.likeness.values[at]),
        ("wait_length", length - run),
    ]


def _per_stay(result: xr.Dataset, whole_runs: bool) -> tuple[Rows, list[Column]]:
    """With `whole_runs`, the time before a run's first stay and after its last gets rows too."""
    clock, names = result_clock(result.recurrence_time.variable), Names.of(result)
    times = clock.ticks(result.recurrence_time.values)[..., None]
    stage, start = result.stay_stage.values, clock.ticks(result.stay_start.values)
    run_end = _later(
        clock, times[..., :-1, :], result.run_length.values[..., None], times[..., 1:, :]
    )
    following = np.concatenate([start[..., 1:], run_end], axis=-1)
    following = np.where(is_missing(following), run_end, following)
    end = _later(clock, start, result.stay_length.values, following)

    staged, begin = stage >= 0, times[..., :-1, :]
    first = np.where(staged, start, run_end).min(axis=-1, keepdims=True)
    last = np.where(staged, end, first).max(axis=-1, keepdims=True)
    start, end = np.concatenate([begin, start, last], -1), np.concatenate([first, end, run_end], -1)
    outer = whole_runs | ~staged.any(axis=-1, keepdims=True)
    kept = np.concatenate([outer, staged, outer], -1) & (end > start)
    *cycle, _ = at = np.nonzero(kept & result.cycle_length.notnull().values[..., None])
    stage = np.pad(stage, [(0, 0)] * len(cycle) + [(1, 1)], constant_values=NO_STAGE)[at]

    rows = dict(zip(result.cycle_length.dims, cycle, strict=True)) | {"stage": stage}
    attrs, no_shift = result.recurrence_time.attrs, np.zeros(len(stage))
    return rows, [
        *_label_columns(result, rows),
        ("start", readable_column(clock.times(start[at], no_shift), attrs)),
        ("end", readable_column(clock.times(end[at], no_shift), attrs)),
        (_length_name(result), clock.lengths((end[at] - start[at]).astype(float))),
        ("kind", _named(result.kind.values[tuple(cycle)], names.kinds)),
        ("stage", _named(stage, names.stages)),
    ]


def _later(clock: Clock, start: np.ndarray, length: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Ticks plus lengths. What is within a rounding error of its `limit` is at it."""
    ticks = np.nan_to_num(length) / clock.lengths(1.0)
    is_whole = start.dtype.kind == "i"
    end = (
        np.where(start == NAT, NAT, start + ticks.round().astype(np.int64))
        if is_whole
        else start + ticks
    )
    rounding = (1000 if clock.unit == "ns" else 1) * 1.5 if is_whole else 8 * np.spacing(abs(end))
    return np.where(limit - end <= np.minimum(rounding, ticks / 4) + 1e-9 * ticks, limit, end)


def readable_column(values: np.ndarray, attrs: dict[Any, Any]) -> Any:
    """Dates in their zone, times on a model calendar as dates, and flags as their meanings."""
    if values.dtype.kind == "M" and "time_zone" in attrs:
        return pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(shown_zone(attrs)).array
    if "flag_meanings" in attrs and "flag_values" in attrs:
        meanings = zip(np.ravel(attrs["flag_values"]), attrs["flag_meanings"].split(), strict=True)
        return pd.Series(values).map({flag: own.replace("_", " ") for flag, own in meanings}).array
    if (
        "origin" not in attrs
        or (clock := result_clock(xr.Variable("row", values, attrs))).kind != "calendar"
    ):
        return values
    dates, known = np.full(values.shape, None), ~np.isnan(values)
    dates[known] = cftime.num2date(clock.ticks(values[known]), EPOCH, clock.attrs["calendar"])
    return dates


def _figure_columns(figures: Any, result: xr.Dataset, rows: Rows) -> Iterator[Column]:
    """Those of one sensor stand together."""
    if isinstance(figures, xr.DataArray):
        figures = figures.to_dataset(name="value" if figures.name is None else figures.name)
    if not isinstance(figures, xr.Dataset) or "cycle" not in figures.dims:
        given = listed(figures.dims) if isinstance(figures, xr.Dataset) else type(figures).__name__
        raise ValueError(
            f"Expected figures over 'cycle', such as summary() returns, not {given}. For a row for "
            "each stage, write per='stage'."
        )
    figures = _matched(figures, result, rows)
    groups: dict[tuple[Hashable, ...], list[Hashable]] = {}
    for name, variable in figures.data_vars.items():
        if "cycle" in variable.dims:
            groups.setdefault(tuple(dim for dim in variable.dims if dim not in rows), []).append(
                name
            )
    for state, names in groups.items():
        sizes = [figures.sizes[dim] for dim in state]
        if np.prod(sizes) * len(names) > MOST_COLUMNS:
            raise ValueError(
                f"The figures along {listed(state)} would take over {MOST_COLUMNS:,} columns. "
                "Select some of them."
            )
        values = {name: _at_rows(figures[name], rows, state) for name in names}
        labels = [series_labels(figures, dim) for dim in state]
        for index in np.ndindex(*sizes):
            every = [own[k] for own, k in zip(labels, index, strict=True)]
            telling = [own for own, size in zip(every, sizes, strict=True) if size > 1] or every
            for name in names:
                column = readable_column(values[name][(slice(None), *index)], figures[name].attrs)
                yield "_".join(map(str, [*telling, name])), column


def _matched(figures: xr.Dataset, result: xr.Dataset, rows: Rows) -> xr.Dataset:
    """The figures in memory, in the result's order."""
    wanted = {dim: result[dim].values for dim in rows if dim in figures.dims}
    try:
        if any(figures.sizes[dim] < len(own) for dim, own in wanted.items()):
            raise KeyError
        by_label = {dim: own for dim, own in wanted.items() if dim in figures.indexes}
        return figures.sel(by_label).isel(cycle=slice(result.sizes["cycle"])).compute()
    except KeyError:
        raise ValueError(
            f"The figures do not cover the result along {listed(wanted)}. Compute them from this "
            "very result."
        ) from None


def _at_rows(figure: xr.DataArray, rows: Rows, state: tuple[Hashable, ...]) -> np.ndarray:
    """Over (row, *state). A row without a stage has no figures of one."""
    picked = figure.variable.isel(
        {dim: xr.Variable("_row", own) for dim, own in rows.items() if dim in figure.dims}
    )
    if "stage" in rows and "stage" in figure.dims and (rows["stage"] < 0).any():
        picked = picked.where(xr.Variable("_row", rows["stage"] >= 0))
    return picked.transpose("_row", *state).values
