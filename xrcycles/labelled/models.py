"""A model as a Dataset, and the option `like`: a model or an example, matched to the sensors."""

import itertools
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xrcycles._version import __version__
from xrcycles.core.auto import stored
from xrcycles.core.auto.stored import DURATIONS, PARTS, SENSOR, SIZES
from xrcycles.core.samples.pace import elapsed
from xrcycles.core.settings import Settings
from xrcycles.labelled import schema
from xrcycles.labelled.clock import SECONDS, Clock, is_number
from xrcycles.labelled.layout import Data, listed
from xrcycles.labelled.recording import Recording, read, selected_like

MODEL_VERSION = 1
TITLE = "xrcycles model"


def sensor_labels(recording: Recording) -> list[str]:
    """A name for each sensor: its variable, its labels along the state, or both."""
    data, layout, labels = recording.data, recording.layout, []
    arrays: list[Any] = [data[name] for name in layout.variables]
    for array in arrays or [data]:
        along = [array[dim].values for dim in layout.state_dims if dim in array.dims]
        if len(layout.variables) > 1 or not along:
            along.insert(0, np.array(["" if array.name is None else array.name], object))
        labels += [", ".join(map(_text, own)) for own in itertools.product(*along)]
    return labels


def _text(label: object) -> str:
    return label.decode(errors="backslashreplace") if isinstance(label, bytes) else str(label)


def build(rows: Any, recording: Recording, settings: Settings) -> xr.Dataset:
    """The Dataset for models that are rows of numbers over the series."""
    names = schema.renaming(recording.coords, recording.layout.series_dims)
    dims = [names.get(dim, dim) for dim in recording.layout.series_dims]
    labels, clock, model = sensor_labels(recording), recording.clock, xr.Dataset()
    for name, place, shape in stored.layout(len(labels)):
        part = rows[..., place].reshape(rows.shape[:-1] + shape)
        model[name] = (*dims, *PARTS[name]), clock.lengths(part) if name in DURATIONS else part
        model[name].attrs = schema.length_attrs(clock) if name in DURATIONS else {}
    model["n_kinds"] = model.kind_shape[..., 0, 0, 0].notnull().astype(np.int64).sum("kind")
    if not recording.lazy:
        used = {PARTS[name][0]: model[name] for name in ("kind_shape", "template", "shape")}
        used["model_scale"] = model.trend
        model = model.isel({dim: slice(_used(part, dim)) for dim, part in used.items()})

    # A constant sensor has the factor 0, and stays at its middle.
    typical = model.kind_shape.isel(statistic=0) / model.factor.where(model.factor != 0, np.inf)
    typical = _over_state((typical + model.middle).variable, labels, recording)
    coords = recording.coords_along(recording.layout.series_dims + typical.dims[len(dims) + 2 :])
    coords = schema.storable(coords.rename(schema.renaming(coords)), model.period.chunksizes)
    model = xr.Dataset({"typical": typical, **model.data_vars}, coords.coords)
    own = {SENSOR: labels} | dict.fromkeys(
        set(typical.dims) - {*dims, *SIZES, *coords.dims}, labels
    )
    model = model.assign_coords(
        {
            dim: np.array(names, object)
            for dim, names in own.items()
            if dim == SENSOR or dim not in recording.data.dims
        }
    )
    model.typical.attrs = {"long_name": "typical run of each kind"}
    gap = {"max_gap": clock.lengths(settings.max_gap)} if settings.max_gap else {}
    return model.assign_coords(
        kind=np.arange(model.sizes["kind"]),
        phase=(np.arange(SIZES["phase"]) + 0.5) / SIZES["phase"],
    ).assign_attrs(
        title=TITLE,
        interpolation=settings.interpolation,
        **gap,
        version=__version__,
        format_version=MODEL_VERSION,
    )


def _used(part: xr.DataArray, dim: str) -> int:
    return max(int(part.notnull().any([name for name in part.dims if name != dim]).sum()), 1)


def _over_state(values: xr.Variable, labels: list[str], recording: Recording) -> xr.Variable:
    """Values over the sensors, last, as they lie in the input; or else along a new dimension."""
    data, layout = recording.data, recording.layout
    if len(layout.variables) > 1:
        sizes = {"variable" if "sensor" in data.dims else "sensor": len(labels)}
    else:
        sizes = {str(dim): data.sizes[dim] for dim in layout.state_dims}
    shape = (*values.shape[:-1], *sizes.values())
    dims = (schema.RENAMED.format(dim) if dim in schema.RESERVED else dim for dim in sizes)
    return xr.Variable((*values.dims[:-1], *dims), values.data.reshape(shape))


def is_model(like: Any) -> bool:
    return isinstance(like, xr.Dataset) and (
        like.attrs.get("title") == TITLE or ("template" in like and SENSOR in like.dims)
    )


def like_rows(like: Any, recording: Recording) -> Any:
    """The option `like` over (*series_dims or 1s, number), as the core takes it."""
    if is_model(like):
        return _model_rows(like, recording)
    if not isinstance(like, xr.DataArray | xr.Dataset) or "recurrence_time" in getattr(
        like, "data_vars", ()
    ):
        raise TypeError(
            f"like must be what learn() returned, or one cycle of the data; not "
            f"{'a result' if isinstance(like, xr.Dataset) else type(like).__name__}. Open a stored "
            "model with xarray.load_dataset."
        )
    return _example_rows(like, recording)


def _model_rows(model: xr.Dataset, recording: Recording) -> Any:
    _check_whole(model)
    known = [_text(label) for label in model[SENSOR].values]
    parts = _of_sensors(_parts(model, recording), _positions(recording, known, "model"), len(known))
    ticks = ticks_in(model.period.attrs.get("units"), recording.clock, "model")
    ndim, flat = len(recording.sizes), []
    series = np.broadcast_shapes(*(values.shape[:ndim] for values in parts.values()))
    for name, values in parts.items():
        sizes = zip(PARTS[name], values.shape[ndim:], strict=True)
        spare = [(0, 0)] * ndim + [(0, SIZES.get(dim, size) - size) for dim, size in sizes]
        if any(after for _, after in spare):
            values = np.pad(values, spare, constant_values=np.nan)
        values = values.reshape(*values.shape[:ndim], -1) * (ticks if name in DURATIONS else 1.0)
        flat.append(np.broadcast_to(values, (*series, values.shape[-1])))
    return np.concatenate(flat, axis=-1)


def _check_whole(model: xr.Dataset) -> None:
    version = model.attrs.get("format_version", MODEL_VERSION)
    if not is_number(version) or version > MODEL_VERSION:
        raise ValueError(
            f"This model has format version {version}, and xrcycles {__version__} reads up to "
            f"{MODEL_VERSION}. Upgrade xrcycles."
        )
    if missing := [name for name in (*PARTS, SENSOR) if name not in model.variables]:
        raise ValueError(
            f"This model has no {missing[0]!r}. Pass it whole, as learn() returned it."
        )


def _parts(model: xr.Dataset, recording: Recording) -> dict[str, Any]:
    """Each over (*series_dims or 1s, *its own). Lazy models of lazy series stay lazy."""
    if model.period.ndim:
        model = selected_like(schema.restored(model[list(PARTS)], recording.data), recording.data)
        model = recording.matched(model, "The model", (*SIZES, SENSOR))
    lazy, parts = recording.lazy and model.period.chunks, {}
    for name, dims in PARTS.items():
        variable = model.variables[name]
        if variable.dims == dims:
            parts[name] = variable.values.reshape((1,) * len(recording.sizes) + variable.shape)
        else:
            parts[name] = recording.over_series(variable if lazy else variable.compute(), *dims)
    return parts


def _of_sensors(parts: dict[str, Any], positions: list[int], count: int) -> dict[str, Any]:
    """The parts of a model of `count` sensors, for the sensors at these positions."""
    if positions == list(range(count)):
        return parts
    some = {
        name: np.take(values, positions, PARTS[name].index(SENSOR) - len(PARTS[name]))
        if SENSOR in PARTS[name]
        else values
        for name, values in parts.items()
    }
    # The distance from rest is to keep its scale, though sensors are missing.
    before, left = (own["rest_weight"].sum(axis=(-2, -1), keepdims=True) for own in (parts, some))
    some["rest_weight"] = some["rest_weight"] * before / np.where(left > 0, left, np.inf)
    if len(positions) < count:  # The others may leave the idle state later.
        some["idle_weight"] = 0 * some["idle_weight"]
    return some


def _example_rows(example: Data, recording: Recording) -> np.ndarray:
    """Each sample's time and values."""
    layout = recording.layout
    if layout.dim not in example.dims:
        raise ValueError(f"The example has no dimension {layout.dim!r}. Select a stretch of time.")
    own: tuple[Hashable, ...] = tuple(dim for dim in layout.state_dims if dim in example.dims)
    names = example.variables if isinstance(example, xr.Dataset) else example.coords
    cycle = read(example.compute(), layout.dim, layout.time if layout.time in names else None, own)
    if cycle.length < 4:
        raise ValueError(f"The example has {cycle.length} samples. Select one whole cycle.")
    labels = sensor_labels(cycle)
    used = [label in sensor_labels(recording) or len(labels) == 1 for label in labels]
    values = cycle.values[..., np.flatnonzero(used)]
    values = values[..., _positions(recording, list(itertools.compress(labels, used)), "example")]

    stamps = np.broadcast_to(cycle.stamps, values.shape[:-1]).reshape(-1, cycle.length)
    times = cycle.clock.lengths(elapsed(stamps, np.zeros(len(stamps), stamps.dtype))).reshape(
        *values.shape[:-1], 1
    )
    times = times * ticks_in(cycle.clock.length_unit, recording.clock, "example")
    numbers = np.concatenate([times, values], axis=-1).reshape(*values.shape[:-2], -1)
    rows = xr.DataArray(numbers, cycle.coords.coords, (*cycle.layout.series_dims, "_number"))
    rows = recording.matched(selected_like(rows, recording.data), "The example", ("_number",))
    return recording.over_series(rows.variable, "_number")


def _positions(recording: Recording, known: list[str], what: str) -> list[int]:
    """Where each of the recording's sensors is among the `known` ones."""
    labels = sensor_labels(recording)
    if not recording.layout.state_dims and not recording.layout.variables:
        # A lone DataArray may be named for all sensors, and keep its own label as a coordinate.
        scalars = [_text(c.item()) for c in recording.data.coords.values() if not c.ndim]
        labels = [label for label in labels + scalars if label in known][:1] or labels
        if len(known) == 1:
            return [0]
    if labels == known or (len(labels) == 1 and known == [""]):
        return list(range(len(known)))
    if unknown := [label for label in labels if label not in known]:
        raise ValueError(
            f"The {what} does not know the sensors {listed(unknown[:8])}. It has "
            f"{listed(known[:20])}. Rename them or leave them out, and name their dimension with "
            "`state_dim=`."
        )
    return [known.index(label) for label in labels]


def ticks_in(unit: str | None, clock: Clock, what: str) -> float:
    """The ticks of a clock in one `unit`."""
    if unit in SECONDS and clock.length_unit in SECONDS:
        return clock.duration(SECONDS[unit] / SECONDS[clock.length_unit], "like")
    if unit != clock.length_unit and (clock.date_like or (unit and clock.length_unit)):
        raise ValueError(
            f"The {what} counts time in {unit or 'no known unit'}, and the data in "
            f"{clock.length_unit}. Give both time coordinates the same kind of stamps."
        )
    return 1.0
