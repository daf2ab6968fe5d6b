"""A result for people: a table of cycles, a summary, and a picture."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.diagram.selection import Status
from xrcycles.extras import require
from xrcycles.labelled.clock import readable
from xrcycles.plots import fleet
from xrcycles.plots.series import plot, three_axes

FORMULA = ("=", "+", "-", "@", "\t", "\r")  # A spreadsheet runs text that starts with one of these.
SUMMARISED = 20  # Series that get a line each; the rest are counted.


def table(result: xr.Dataset) -> pd.DataFrame:
    """A row for each cycle."""
    *series, cycle = np.nonzero(result.cycle_length.notnull().values)
    times, unit = result.recurrence_time.values, result.cycle_length.attrs.get("units")
    if times.dtype.kind == "m":
        times = times / np.timedelta64(1, "s")
    columns = [
        (_as_text(dim), pd.Series(result[dim].values).map(_as_text).to_numpy()[index])
        for dim, index in zip(result.status.dims, series, strict=True)
    ]
    columns += [
        ("cycle", cycle),
        ("start", times[(*series, cycle)]),
        ("end", times[(*series, cycle + 1)]),
        (f"length_{unit}" if unit else "length", result.cycle_length.values[(*series, cycle)]),
    ]
    return pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)


def _as_text(value: object) -> object:
    value = value.decode(errors="backslashreplace") if isinstance(value, bytes) else value
    return (
        f"'{value}"
        if isinstance(value, str)
        and (value.startswith(FORMULA) or value.lstrip().startswith(FORMULA))
        else value
    )


def summary(result: xr.Dataset) -> str:
    dims, lines = result.status.dims, []
    for index, _ in zip(np.ndindex(result.status.shape), range(SUMMARISED), strict=False):
        own = result.isel(dict(zip(dims, index, strict=True)))
        name = ", ".join(
            f"{dim} {result[dim].values[i]}" for dim, i in zip(dims, index, strict=True)
        )
        text = Status(int(own.status)).name
        if own.n_cycles:
            text += f", {int(own.n_cycles):,} cycles, period {readable(own.period)}"
            text += f", confidence {float(own.confidence):.2f}"
        name = "".join(letter if letter.isprintable() else "?" for letter in name)
        lines.append(f"{name}: {text}" if name else text)
    if result.status.size != len(lines) or not lines:
        counts = Counter(result.status.values.ravel().tolist())
        tally = [f"{count:,} {Status(status).name}" for status, count in sorted(counts.items())]
        lines.append(", ".join([f"{result.status.size:,} series in all", *tally]))
    return "\n".join(lines)


def draw(data: xr.Dataset, result: xr.Dataset, path: Path) -> None:
    """The first series; below it, if there are more, the cycle lengths of all."""
    several = result.status.size > 1
    figure = require("matplotlib.figure", "plot").Figure(
        (12, 9.5 if several else 7), layout="constrained"
    )
    top, *rest = figure.subfigures(2, height_ratios=[7, 2.5]) if several else [figure]
    first = dict.fromkeys(result.status.dims, 0)
    own = {str(dim).removeprefix("input_") if dim not in data.dims else dim: 0 for dim in first}
    if result.status.size:
        plot(data.isel(own, drop=True), result.isel(first, drop=True), ax=three_axes(top))
    for bottom in rest:
        fleet(result, ax=bottom.subplots())
    figure.savefig(path, dpi=110)
