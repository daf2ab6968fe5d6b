"""The flags for which cycles are meant: a model, an example, marks, or a controller's state."""

import argparse
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.cli.messages import say
from xrcycles.core.decode.stored import SENSOR
from xrcycles.files.inputs import selected
from xrcycles.files.places import Place
from xrcycles.files.tables.cells import STATES
from xrcycles.files.tables.errors import DateOrderError
from xrcycles.files.tables.marks import open_marks
from xrcycles.labelled.reading.clock import Clock
from xrcycles.labelled.reading.layout import listed, sensor_names
from xrcycles.labelled.reading.on_change import reports_on_change
from xrcycles.labelled.reading.recording import Recording, read
from xrcycles.labelled.reading.sensors import as_text

# Those of detection that also apply to a state.
STATE_OPTIONS = ("dim", "time", "max_cycles", "min_wait", "max_gap")
OF_A_STATE = ("kind", "stage", "cycle")
LISTED = 12  # Of the values that a state takes.


def recording_of(data: xr.Dataset, options: dict[str, Any]) -> Recording:
    return read(data, options.get("dim"), options.get("time"), options["state_dim"])


def marks(place: Place, clock: Clock, told: bool | None, of_logs: bool | None) -> pd.DataFrame:
    """Whether the day comes first is `told` by the user, by the marks, or else by the logs."""
    try:
        return open_marks(place, clock, told)
    except DateOrderError:
        return open_marks(place, clock, of_logs)


def interpolation(data: xr.Dataset, options: dict[str, Any], quiet: bool) -> str:
    """How to read between the rows, where the user has not said."""
    whole = recording_of(data, options)
    if not reports_on_change(whole):
        return "linear"
    if not quiet:
        say(
            "note",
            "This log has a row only when a value changes, so each value is held until the next. "
            "For straight lines, pass --interpolation linear.",
        )
    return "previous"


def known_sensors(data: xr.Dataset, model: xr.Dataset, place: Place, time: Any) -> xr.Dataset:
    """The data with only the model's sensors, if it has any of those."""
    labels = [as_text(label) for label in model[SENSOR].values] if SENSOR in model.dims else []
    variables = f", {model.attrs.get('sensors', '')}, "
    names = [
        str(name)
        for name in sensor_names(data)
        if f", {name}, " in variables or any(f"{x}, ".startswith(f"{name}, ") for x in labels)
    ]
    data = selected(data, place, names, time)
    for dim in state_dims(data, model):
        if dim in data.indexes and dim in model.indexes:
            known = data.indexes[dim].isin(model.indexes[dim])
            data = data.isel({dim: known}) if known.any() and not known.all() else data
    return data


def known_series(data: xr.Dataset, model: xr.Dataset) -> xr.Dataset:
    """Of a model with one for each series: the data without those that it does not know."""
    for dim in model.period.indexes if "period" in model else ():
        if dim not in data.indexes:
            continue
        known = data.indexes[dim].isin(model.indexes[dim])
        if known.any() and not known.all():
            warnings.warn(
                f"The model has one for each {dim}, and none for "
                f"{listed(data.indexes[dim][~known][:8])}, which is left out. Learn again with it, "
                "or from marks or one series for all.",
                stacklevel=2,
            )
            data = data.isel({dim: known})
    return data


def state_dims(data: xr.Dataset, model: xr.Dataset) -> list[Hashable]:
    """The model knows the dimensions of its sensors."""
    state = model.typical.dims[model.period.ndim + 2 :] if "typical" in model else ()
    return [dim for dim in state if dim in data.dims]


def state_names(arguments: argparse.Namespace) -> list[str]:
    """The variables that --state and the flags that go with it name."""
    state, *others = (vars(arguments).get(flag) for flag in ("state", *OF_A_STATE))
    return list(filter(None, [(state or "").partition("=")[0], *others]))


def label_names(arguments: argparse.Namespace) -> list[str]:
    """The variables that hold names, however much those look like numbers."""
    return list(filter(None, map(vars(arguments).get, ("kind", "stage"))))


def state_arguments(
    data: xr.Dataset, options: dict[str, Any], arguments: argparse.Namespace
) -> dict[str, Any]:
    """Those of `from_state`."""
    for name in state_names(arguments):
        if name not in data.variables:
            raise ValueError(f"The input has no variable {name!r}. Valid are: {listed(data)}.")
    if unused := [
        name
        for name in options
        if name not in (*STATE_OPTIONS, "state_dim", "relative", "interpolation")
    ]:
        flag = "--" + unused[0].replace("_", "-")
        raise ValueError(f"{flag} is for finding cycles, and --state gives them. Omit one.")
    stamps = [
        name
        for name in data.data_vars
        if name == options.get("time") or data[name].dtype.kind == "M"
    ]
    data = data.set_coords(stamps)
    name, _, value = arguments.state.partition("=")
    state = _reported(data[name])
    named = {what: _reported(data[own]) for what in OF_A_STATE if (own := getattr(arguments, what))}
    if state.dtype.kind in "OUT" and (state == "").any():
        # A log whose state is blank until it changes has its other words written so too.
        state, named = _without_blanks(state), {k: _without_blanks(x) for k, x in named.items()}
    chosen = {name: options[name] for name in STATE_OPTIONS if name in options}
    return {"state": _equal(state, value)} | named | chosen


def _reported(values: xr.DataArray) -> xr.DataArray:
    return values.astype(str) if values.dtype.kind == "S" else values


def _without_blanks(values: xr.DataArray) -> xr.DataArray:
    return values.astype(object).where(values != "") if values.dtype.kind in "OUT" else values


def _equal(values: xr.DataArray, text: str) -> xr.DataArray:
    """Where a variable has the value that a text spells; NaN where it has none."""
    wanted, attrs = text, values.attrs
    flags = dict(
        zip(
            str(attrs.get("flag_meanings", "")).split(),
            np.ravel(attrs.get("flag_values", [])),
            strict=False,
        )
    )
    if values.dtype.kind in "biuf":
        wanted = flags.get(text, STATES.get(text.lower(), pd.to_numeric(text, errors="coerce")))
    equal = values == wanted
    if not equal.any():
        seen = pd.Series(values.values.ravel()).value_counts().index[:LISTED].tolist()
        raise ValueError(
            f"{values.name!r} is never {text!r}. Its commonest values are: {listed(seen)}."
        )
    return equal.where(values.notnull())


def example(data: xr.Dataset, options: dict[str, Any], ends: list[Any]) -> xr.Dataset:
    """The samples between two times, of the first series."""
    whole = recording_of(data, options)
    first = read(
        whole.data.isel(dict.fromkeys(whole.sizes, 0), drop=True),
        whole.layout.dim,
        whole.layout.time,
        whole.layout.state_dims,
    )
    start, end = (first.clock.ticks(time) for time in ends)
    ticks = first.clock.ticks(first.times)
    rows = np.flatnonzero((ticks >= start) & (ticks <= end))
    if len(rows) < 4:
        span = (first.clock.describe(tick) for tick in first.ends or ())
        raise ValueError(
            f"--example spans {len(rows)} samples. Give the start and the end of one cycle, "
            f"within {' to '.join(span)}."
        )
    example = first.data.isel({whole.layout.dim: rows}).compute()
    assert isinstance(example, xr.Dataset)
    return example
