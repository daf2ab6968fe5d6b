"""A result as a table, with a row for each cycle."""

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.labelled.clock import EPOCH, result_clock

FORMULA = ("=", "+", "-", "@", "\t", "\r")  # A spreadsheet runs text that starts with one of these.


def table(result: xr.Dataset, figures: xr.Dataset | None = None) -> pd.DataFrame:
    """`figures` is the result's `summary`, whose every sensor gets columns of its own."""
    *series, cycle = at = np.nonzero(result.cycle_length.notnull().values)
    times, unit = _readable(result.recurrence_time), result.cycle_length.attrs.get("units")
    columns = []
    for dim, rows in zip(result.status.dims, series, strict=True):
        names = pd.Series(list(map(_as_text, series_labels(result, dim))), dtype=object)
        columns.append((_as_text(dim), names.to_numpy()[rows]))
    columns += [
        ("cycle", cycle),
        ("start", times[(*series, cycle)]),
        ("end", times[(*series, cycle + 1)]),
        (f"length_{unit}" if unit else "length", result.cycle_length.values[at]),
        *((name, result[name].values[at]) for name in ("run_length", "kind", "likeness")),
    ]
    if figures is not None:
        figures = figures.transpose(*result.cycle_length.dims, ...)
        state = figures["min"].dims[result.cycle_length.ndim :]
        values = {name: _readable(own) for name, own in figures.data_vars.items()}
        for index in np.ndindex(*(figures.sizes[dim] for dim in state)):
            labels = [series_labels(figures, d)[k] for d, k in zip(state, index, strict=True)]
            single = [figures.sizes[dim] == 1 for dim in state]
            labels = [own for own, one in zip(labels, single, strict=True) if not one] or labels
            columns += [
                (_as_text("_".join(map(str, [*labels, name]))), own[(*at, *index)])
                for name, own in values.items()
            ]
    return pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)


def series_labels(data: xr.Dataset, dim: object) -> list:
    """The labels along a dimension: its CF identifiers, if it has any and no labels of its own."""
    named = [own for own in data.coords.values() if own.dims == (dim,) and "cf_role" in own.attrs]
    values = (named[0] if named else data[dim]).values
    if values.dtype.kind == "f":  # As short as they were written.
        return [float(str(value)) for value in values]
    return [
        own.decode(errors="backslashreplace") if isinstance(own, bytes) else own for own in values
    ]


def _readable(values: xr.DataArray) -> np.ndarray:
    """Spans of time as seconds, and times on a model calendar as dates."""
    if values.dtype.kind == "m":
        return values.values / np.timedelta64(1, "s")
    if "origin" not in values.attrs or (clock := result_clock(values.variable)).kind != "calendar":
        return values.values
    dates, known = np.full(values.shape, "", object), values.notnull().values
    found = cftime.num2date(clock.ticks(values.values[known]), EPOCH, clock.attrs["calendar"])
    dates[known] = [str(date) for date in found]
    return dates


def _as_text(value: object) -> object:
    if isinstance(value, str) and (value.startswith(FORMULA) or value.lstrip().startswith(FORMULA)):
        return f"'{value}"
    return value
