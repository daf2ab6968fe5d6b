"""What the command writes and prints of each cycle: its figures, and its alarms."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.analysis.alarms import MEANINGS
from xrcycles.analysis.groups import compare
from xrcycles.analysis.watch import CHART_MEANINGS
from xrcycles.cli.messages import one_line
from xrcycles.files.reports import write_table
from xrcycles.files.updating import Renewal, update_table
from xrcycles.labelled.marks.owners import series_labels
from xrcycles.labelled.marks.writing import readable_column, to_table
from xrcycles.labelled.result.additions import additions, earlier_cycles, taken, with_additions
from xrcycles.labelled.result.membership import with_series

EARLIER = "earlier cycle"  # A column that is never written.
UNIT = "duration_unit"  # The last column, as the released ones keep their names and places.
LEADING = 10  # Of the rows of a comparison, so many are printed.
UNCHANGED = 0.01  # A cycle whose length has changed by less keeps its figures.


class Report(NamedTuple):
    result: xr.Dataset  # With its figures, and whatever else the stored one had.
    old: xr.Dataset | None  # The stored one,
    earlier: xr.Variable | None  # and each cycle's position in it, or -1.
    known: xr.Dataset  # The result with only what the stored one had.


def report(
    result: xr.Dataset, old: xr.Dataset | None, afresh: bool, figures: Sequence[xr.Dataset]
) -> Report:
    """A cycle keeps its stored figures unless it has changed: the data may no longer cover it."""
    earlier = None
    if old is not None:
        old = with_series(old, result.status.indexes)
        earlier = earlier_cycles(result, old)
        if afresh:
            result = with_additions(result, old, earlier).assign_attrs(old.attrs | result.attrs)
    known = result
    for found in figures:
        found = found.drop_vars(["kind", "cycle"], errors="ignore")
        if old is not None and earlier is not None and not afresh and set(found) <= set(old):
            found = _with_stored(found, result, old, earlier)
        replaced = [name for name in found.indexes if name in result.indexes]
        changed = [dim for dim in replaced if not found.indexes[dim].equals(result.indexes[dim])]
        rate = {key: value for key, value in found.attrs.items() if key == "false_alarms"}
        result = result.drop_dims(changed).assign(found.data_vars).assign_attrs(rate)
    return Report(result, old, earlier, known)


def _with_stored(
    found: xr.Dataset, result: xr.Dataset, old: xr.Dataset, earlier: xr.Variable
) -> xr.Dataset:
    length = "run_length" if {"score", "chart"} & set(found) else "cycle_length"
    before = taken(old[length].variable, "cycle", earlier)
    is_same = abs(result[length] - before) <= UNCHANGED * before
    first = next(iter(found))
    stays = result[first].notnull() & (is_same | found[first].isnull())
    per_cycle = [name for name in found if "cycle" in found[name].dims]
    stays = stays.any([dim for dim in stays.dims if dim not in result.kind.dims])
    return found.assign(
        {
            name: found[name].where(~stays, result[name].reindex_like(found[name]))
            for name in per_cycle
        }
    )


def write_rows(found: Report, per: Literal["cycle", "stage"], target: Path, path: Path) -> None:
    """Write the table to `path`. That at `target` is renewed, if it is being continued."""
    result = found.result
    names = [x for x in additions(result) if "cycle" in result[x].dims and x not in CHART_MEANINGS]
    # The slopes come last, so that the released columns keep their places.
    figures = [result[[x for x in names if (x == "slope") == is_last]] for is_last in (False, True)]
    if found.earlier is not None:
        figures[0] = figures[0].assign({EARLIER: found.earlier})
    rows = to_table(result, *filter(len, figures), per=per)
    rows = rows.drop(columns="wait_length", errors="ignore")
    if unit := result.cycle_length.attrs.get("units"):
        rows.insert(rows.shape[1], UNIT, unit, allow_duplicates=True)
    if found.earlier is None:
        write_table(rows, path)
    else:
        labels, earlier = list(map(str, result.status.dims)), rows.pop(EARLIER).to_numpy()
        update_table(Renewal(rows, labels, earlier), target, path)


def tally(result: xr.Dataset) -> str:
    if "alarm" not in result:
        return ""
    return f"\nAlarms: {int(result.alarm.sum()):,} of {int(result.score.count()):,} checked cycles"


def differences(data: xr.Dataset, result: xr.Dataset, by: Any) -> list[str]:
    """The leading rows of `compare`, if `by` is given."""
    if by is None:
        return []
    rows = compare(data, result, by=by)[:LEADING]
    shown = rows.assign(
        **{name: rows[name].astype(str).map(one_line) for name in ("group", "kind", "what")}
    )
    return shown.to_string(
        index=False, float_format="{:.4g}".format, formatters={"score": "{:+.1f}".format}
    ).splitlines()


def new_alarms(found: Report) -> list[str]:
    """A line for each alarm that the stored result did not have."""
    result, old = found.result, found.old
    is_new = result.alarm & ~found.known.get("alarm", result.alarm & False)
    verdicts = [
        name for name in MEANINGS if name in result and name not in ("contribution", "overdue")
    ]
    rows = to_table(result, result[verdicts].assign(alarm=is_new))
    dims = result.status.dims
    lines = [_of_cycle(row, dims) for row in rows[rows["alarm"]].to_dict("records")]

    overdue = result.overdue
    if old is not None and "overdue" in old:
        overdue = overdue & ~(old.overdue & (old.n_cycles == result.n_cycles))
    for index in np.argwhere(overdue.transpose(*dims).values):
        series = {dim: series_labels(result, dim)[k] for dim, k in zip(dims, index, strict=True)}
        time = result.since.transpose(*dims).values[tuple(index)]
        since = time_text(readable_column(np.atleast_1d(time), result.since.attrs)[0])
        lines.append(
            f"ALARM {series_text(series, dims)}the run under way since {since} is too long"
        )
    return list(map(one_line, lines))


def _of_cycle(row: dict[Any, Any], dims: tuple[Hashable, ...]) -> str:
    stage = f", in {row['worst_stage']}" if row.get("worst_stage", "") != "" else ""
    sensor = "" if row["reason"].startswith("too ") else f" of {row['worst_sensor']}"
    return (
        f"ALARM {series_text(row, dims)}cycle {row['cycle']} at {time_text(row['start'])}: "
        f"{row['reason']}{sensor}, {row['worst_phase']:.0%} into the run{stage} "
        f"(score {row['score']:.1f}, p {row['p_value']:.2g})"
    )


def series_text(labels: dict[Any, Any], dims: tuple[Hashable, ...]) -> str:
    return "".join(f"{dim} {labels[dim]}, " for dim in dims)


def time_text(time: Any) -> str:
    if isinstance(time, np.datetime64 | pd.Timestamp):
        return pd.Timestamp(time).isoformat(" ", "milliseconds")
    return f"{time:.12g}" if isinstance(time, float) else str(time)
