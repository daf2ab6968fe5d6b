"""Which dimension is time, which form the state, and which tell one series from another."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xrcycles.core.wording import either, option
from xrcycles.labelled.reading.cf import is_auxiliary, with_instances
from xrcycles.labelled.reading.clock import first_known, looks_like_date
from xrcycles.labelled.reading.long import refuse_long
from xrcycles.labelled.reading.values import for_text_states, is_numeric

Data = xr.DataArray | xr.Dataset
Dims = Hashable | Sequence[Hashable] | None
TIME_COLUMNS = ("time", "timestamp")  # Numbers in a table's column of this name are its times.


@dataclass(frozen=True)
class Layout:
    dim: Hashable
    time: Hashable | None  # The coordinate with the stamps; None if samples are only counted.
    series_dims: tuple[Hashable, ...]
    state_dims: tuple[Hashable, ...]
    variables: tuple[Hashable, ...]  # Those of a Dataset that are sensors,
    auxiliary: tuple[Hashable, ...] = ()  # and its other numbers along time, such as flags.


def lay_out(
    data: Data, dim: Hashable, time: Hashable, state_dim: Dims, related: bool = True
) -> tuple[Data, Layout]:
    """The data, on one time axis and with its stamps as a coordinate, and its layout.

    The sensors must be `related` if they are to form one state.
    """
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise TypeError(
            f"Expected an xarray DataArray or Dataset, not {type(data).__name__}. Wrap an array "
            "with xarray.DataArray(x, dims=...), or a table with xrcycles.open_table(df)."
        )
    state_dims = check_state_dims(data, state_dim)
    if isinstance(data, xr.Dataset):
        sizes, data = set(data.dims), with_instances(data)
        dim = None if dim in sizes - set(data.dims) else dim
    if isinstance(data, xr.Dataset) and dim is None and time is None:
        data = _on_one_axis(data)
    columns = _columns(data)
    if time is not None and time not in columns:
        raise ValueError(
            f"{option('time', time)} is not a coordinate. Valid are: {listed(columns)}."
        )
    free = [name for name in data.dims if name not in state_dims]
    if dim is None:
        dim = _find_dim(data, free) if time is None else _dim_of(data, time, free)
    if dim not in free:
        problem = "is also a state_dim" if dim in state_dims else "is not a dimension"
        raise ValueError(f"{option('dim', dim)} {problem}. Valid are: {listed(free)}.")
    time = _find_time(data, dim) if time is None else time
    if time is not None and (
        dim not in columns[time].dims or set(state_dims) & set(columns[time].dims)
    ):
        raise ValueError(
            f"{option('time', time)} lies along {listed(columns[time].dims)}, but must lie along "
            f"{dim!r} and along no {option('state_dim')}. Name another coordinate, or put the "
            "sensors on one clock."
        )

    variables: tuple[Hashable, ...] = ()
    auxiliary: tuple[Hashable, ...] = ()
    if isinstance(data, xr.Dataset):
        data = data if time is None else data.set_coords([time])
        variables = tuple(name for name in sensor_names(data) if dim in data[name].dims)
        if not variables:
            raise ValueError(
                f"No numeric variable lies along {dim!r}; there are {listed(data.data_vars)}. "
                f"{either('Convert text with .astype(float), or name', 'Name')} another with "
                f"{option('dim')}. {for_text_states()}"
            )
        sensors = tuple(name for name in variables if not is_auxiliary(data, name)) or variables
        variables, auxiliary = sensors, tuple(name for name in variables if name not in sensors)
        if related:
            _check_related(data, variables, {dim, *state_dims})
        if related and time is not None:
            refuse_long(data, dim, time)
    used = [data[name].dims for name in variables] if variables else [tuple(data.dims)]
    used += [] if time is None else [data[time].dims]
    others = dict.fromkeys(name for dims in used for name in dims if name in free and name != dim)
    return data, Layout(dim, time, tuple(others), state_dims, variables, auxiliary)


def _check_related(data: xr.Dataset, names: tuple[Hashable, ...], used: set[Hashable]) -> None:
    """Variables with dimensions of their own would be multiplied into every combination."""
    own = {name: set(data[name].dims) - used for name in names}
    widest = max(own, key=lambda name: len(own[name]))
    if other := next((name for name in names if not own[name] <= own[widest]), None):
        raise ValueError(
            f"{widest!r} lies along {listed(sorted(own[widest], key=str))} and {other!r} along "
            f"{listed(sorted(own[other], key=str))}, so it is unclear what one series is. Select "
            f"the variables that belong together{either('', ' with --var')}, or name the sensors' "
            f"dimensions with {option('state_dim')}."
        )


def listed(names: Iterable[Hashable]) -> str:
    return ", ".join(map(repr, names)) or "none"


def check_state_dims(data: Data, state_dim: Dims) -> tuple[Hashable, ...]:
    if state_dim is None:
        return ()
    names = (
        tuple(dict.fromkeys(state_dim))
        if isinstance(state_dim, list | tuple | set)
        else (state_dim,)
    )
    for name in names:
        if name not in data.dims:
            raise ValueError(
                f"{option('state_dim', name)} is not a dimension. Valid are: {listed(data.dims)}."
            )
    return names


def _columns(data: Data) -> dict[Hashable, xr.Variable]:
    """Everything that could hold stamps."""
    return dict((data if isinstance(data, xr.Dataset) else data.coords).variables)


def sensor_names(data: xr.Dataset) -> list[Hashable]:
    bounds = {variable.attrs.get("bounds") for variable in data.variables.values()}
    return [
        name
        for name in data.data_vars
        if name not in bounds
        and is_numeric(data.variables[name])
        and not _is_dated(data.variables[name])
    ]


def _is_dated(variable: xr.Variable) -> bool:
    """Whether it is date-like, or has CF time attributes."""
    attrs, kind = variable.attrs, variable.dtype.kind
    if " since " in str(attrs.get("units")) or attrs.get("axis") == "T":
        return True
    if kind in "Mm" or attrs.get("standard_name") == "time":
        return True
    if kind not in "OSUT" or variable.size == 0:
        return False
    return looks_like_date(first_known(variable))


def _on_one_axis(data: xr.Dataset) -> xr.Dataset:
    """Join sensors that each have a time dimension of their own."""
    dated = {name for name in data.indexes if name in data.dims and _is_dated(data.variables[name])}
    axes = {name: [dim for dim in data[name].dims if dim in dated] for name in sensor_names(data)}
    axes = {name: dims for name, dims in axes.items() if dims}
    if len({dims[0] for dims in axes.values()}) < 2 or any(len(dims) > 1 for dims in axes.values()):
        return data
    common, sensors = next(iter(axes.values()))[0], {}
    for name, (dim,) in axes.items():
        if not data.indexes[dim].is_unique:
            raise ValueError(
                f"The variables lie on different time axes, and {dim!r} repeats stamps, so they "
                f"cannot be joined. Use .drop_duplicates({dim!r}), or choose one axis with "
                f"{option('dim')}."
            )
        sensors[name] = data[name].reset_coords(drop=True)
        if dim != common:
            sensors[name] = sensors[name].rename({dim: common})
    return xr.Dataset(dict(zip(sensors, xr.align(*sensors.values(), join="outer"), strict=True)))


def _find_dim(data: Data, free: list[Hashable]) -> Hashable:
    if isinstance(data, xr.Dataset):
        free = [
            dim for dim in free if any(dim in data[name].dims for name in sensor_names(data))
        ] or free[:1]  # Without a sensor any will do, for the error that says so.
    columns = _columns(data)
    dated = [dim for dim in free if dim in columns and _is_dated(columns[dim])]
    named = [dim for dim in free if str(dim).lower() == "time"]
    if found := dated or named:
        return _only(found, "dim", "time dimension")
    stamps = [
        name
        for name, column in columns.items()
        if set(column.dims) & set(free) and _is_dated(column)
    ]
    # A date for each machine, such as when it was built, does not compete with a clock for each.
    stamps = [name for name in stamps if columns[name].ndim > 1] or stamps
    found = list(dict.fromkeys(_dim_of(data, name, free) for name in stamps))
    return _only(found or free, "dim", "time dimension")


def _dim_of(data: Data, time: Hashable, free: list[Hashable]) -> Hashable:
    """The dimension along which these stamps run."""
    stamps = data[time].variable
    dims = [dim for dim in stamps.dims if dim in free]
    named = [dim for dim in dims if str(dim).lower() in ("time", "sample")]
    unlabelled = [dim for dim in dims if dim not in data.coords]
    for found in (dims, named, unlabelled):
        if len(found) == 1:
            return found[0]
    if not stamps.chunks and stamps.dtype.kind in "Mmiuf":
        dims = [dim for dim in dims if _advances(stamps, dim)] or dims
    return _only(dims, "dim", "time dimension")


def _advances(stamps: xr.Variable, dim: Hashable) -> bool:
    line = stamps.isel({other: 0 for other in stamps.dims if other != dim}).values
    return bool(
        np.all(line[1:] > line[:-1], where=(line[1:] == line[1:]) & (line[:-1] == line[:-1]))
    )


def _find_time(data: Data, dim: Hashable) -> Hashable | None:
    """The dimension's coordinate, unless that only counts rows and a column has their times."""
    columns = {name: column for name, column in _columns(data).items() if dim in column.dims}
    own = columns.pop(dim, None)
    counts_rows = own is None or (
        "units" not in own.attrs and (own.dtype.kind != "f" or _counts(own))
    )
    if own is not None and (not counts_rows or str(dim).lower() == "time" or _is_dated(own)):
        return dim
    named = [name for name in columns if str(name).lower() in TIME_COLUMNS]
    dated = [name for name, column in columns.items() if _is_dated(column)]
    dates = [name for name in dated if columns[name].dtype.kind != "m" or name in data.coords]
    if found := [name for name in named if name in dated] or dates or named:
        return _only(found, "time", "coordinate with the timestamps")
    return None if own is None else dim


def _counts(column: xr.Variable) -> bool:
    head = column[:1000].values if column.ndim == 1 and not column.chunks else np.zeros(2)
    return bool((np.diff(head) == 1).all())


def _only(found: list[Hashable], option: str, what: str) -> Hashable:
    if len(found) != 1:
        raise ValueError(
            f"Cannot tell which is the {what}. Candidates: {listed(found)}. "
            f"Name one with `{option}=`."
        )
    return found[0]


def natural_key(name: str) -> list[int | str]:
    """For sorting names, with log9 before log10."""
    return [int(x) if k % 2 else x for k, x in enumerate(re.split(r"(\d+)", name))]


def some_of(texts: Sequence[str], most: int) -> str:
    more = f", and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
