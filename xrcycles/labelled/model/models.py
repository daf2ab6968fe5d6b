"""Models as a Dataset, and back."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.array import Array

from xrcycles._version import __version__
from xrcycles.chunked.graphs import field_of, regular
from xrcycles.core.decode import stored
from xrcycles.core.decode.constants import Constants
from xrcycles.core.decode.decoder import Decoder
from xrcycles.core.decode.features import FEATURES
from xrcycles.core.decode.model import SHAPE_PHASES
from xrcycles.core.decode.stored import PARTS, SENSOR, Part, damaged
from xrcycles.core.health.stored import OTHER
from xrcycles.core.settings import Settings
from xrcycles.labelled.model.model_formats import MODEL_VERSION, NEW_IN_FORMAT_4, Format, format_of
from xrcycles.labelled.reading.clock import Clock, ticks_in
from xrcycles.labelled.reading.recording import Recording, selected_like
from xrcycles.labelled.reading.sensors import as_text, positions_among, sensor_labels
from xrcycles.labelled.result import schema
from xrcycles.labelled.result.formats import check_version
from xrcycles.labelled.result.schema import Names

TITLE = "xrcycles model"
LABELS = {stored.FEATURE: FEATURES, stored.CONSTANT: Constants._fields}


def is_model(like: Any) -> bool:
    return isinstance(like, xr.Dataset) and (
        like.attrs.get("title") == TITLE or ("template" in like and SENSOR in like.dims)
    )


def build(
    models: Any,
    recording: Recording,
    settings: Settings,
    names: Names,
    room: Mapping[str, int],
    form: Format,
) -> xr.Dataset:
    """`models` is over the series, or a single one for all. If lazy, it gets this `room`."""
    series_dims = recording.layout.series_dims if models.ndim else ()
    renamed = schema.renaming(recording.coords, series_dims, names.reserved)
    dims = [renamed.get(dim, dim) for dim in series_dims]
    labels, clock, model = sensor_labels(recording), recording.clock, xr.Dataset()
    if isinstance(models, Array):
        models = models.rechunk(tuple(map(regular, models.chunks)))
    sizes = {**room, SENSOR: len(labels)}
    sizes |= {} if isinstance(models, Array) else _sizes_of(models, form)
    for name, part in form.parts.items():
        values = field_of(models, partial(_part_of, name), *(sizes[dim] for dim in part.dims))
        model[name] = variable_of(part, values, dims, clock)
    model["n_kinds"] = model.kind_shape[..., 0, 0, 0].notnull().astype(np.int64).sum("kind")
    model.n_kinds.attrs = {"long_name": "number of kinds"}

    # A constant sensor has the factor 0, and stays at its middle.
    typical = (
        model.kind_shape.isel(statistic=0) / model.factor.where(model.factor != 0, np.inf)
        + model.middle
    )
    typical = _over_state(typical.variable, labels, recording)
    typical.attrs = {"long_name": "typical run of each kind"}
    state_dims = typical.dims[len(dims) + 2 :]
    coords = recording.coords_along(series_dims + state_dims)
    coords = coords.rename(schema.renaming(coords, (), names.reserved))
    coords = schema.storable(coords, model.period.chunksizes)
    labelled = [
        SENSOR,
        *(dim for dim in state_dims if dim not in (*coords.dims, *recording.data.dims)),
    ]
    gap = {"max_gap": clock.lengths(settings.max_gap)} if settings.max_gap else {}
    variables = ", ".join(map(str, recording.layout.variables))
    stays: dict[str, Any] = {} if names.stages is None else {"most_stays": settings.n_stays}
    stays |= {"stages": found} if (found := schema.stages_attribute(settings)) else {}
    model = (
        xr.Dataset({"typical": typical, **model.data_vars}, coords.coords)
        .assign_coords(
            {
                dim: np.array(labels, object)
                for dim in labelled
                if dim == SENSOR or typical.sizes[dim] == len(labels)
            }
        )
        .assign_coords({dim: np.array(x, object) for dim, x in LABELS.items() if dim in model.dims})
        .assign_coords(names.coords)
        .assign_coords(
            kind=np.arange(sizes["kind"]), phase=(np.arange(SHAPE_PHASES) + 0.5) / SHAPE_PHASES
        )
        .assign_attrs(title=TITLE, interpolation=settings.interpolation, **gap, **stays)
        .assign_attrs({"sensors": variables} if variables else {})
        .assign_attrs(version=__version__, format_version=form.version)
    )
    return model if isinstance(models, Array) else schema.without_spare_stages(model)


def variable_of(
    part: Part, values: Any, series_dims: Sequence[Hashable], clock: Clock
) -> xr.Variable:
    """Durations come in ticks, and are stored in the unit of a result's."""
    attrs = {"long_name": part.meaning}
    if part.is_duration:
        values, attrs = clock.lengths(values), attrs | schema.length_attrs(clock)
    return xr.Variable((*series_dims, *part.dims), values, attrs)


def _sizes_of(decoders: np.ndarray, form: Format) -> dict[str, int]:
    """Sizes that hold each of an array of decoders, in which None stands for a missing one."""
    sizes: dict[str, int] = {}
    for decoder in filter(None, decoders.flat):
        for name, part in form.parts.items():
            for dim, size in zip(part.dims, decoder.parts[name].shape, strict=True):
                sizes[dim] = max(size, sizes.get(dim, 0))
    return sizes


def _part_of(name: str, decoder: Decoder) -> np.ndarray:
    return decoder.parts[name]


def without_padding(model: xr.Dataset) -> xr.Dataset:
    """A model that was learned lazily and then computed, with no more room than it needs."""
    counted = {
        dim: next(name for name, part in PARTS.items() if part.dims == (dim,))
        for dim in stored.PADDED
    }
    counted |= {OTHER: f"{OTHER}_kind"} if OTHER in model.dims else {}
    sizes = {dim: int(model[name].count(dim).max()) for dim, name in counted.items()}
    model = schema.without_spare_stages(model).isel({dim: slice(n) for dim, n in sizes.items()})
    return model.drop_dims([dim for dim, size in sizes.items() if dim == OTHER and not size])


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


def opened(model: xr.Dataset, recording: Recording) -> Any:
    """Over (*series_dims or 1s, 1): the `Decoder` for each series, or None.

    Only a model that is yet to be learned stays lazy, and only if the series are.
    """
    check_version(model, "model", MODEL_VERSION)
    form, stages = format_of(model), Names.of(model).stages
    parts = {name: part.dims for name, part in form.parts.items()}
    check_dims(model, parts)
    named = Constants._fields[: -len(NEW_IN_FORMAT_4) if form.version == 3 else None]
    if "constants" in parts and tuple(model[stored.CONSTANT].values) != named:
        raise damaged(f"{stored.CONSTANT!r} does not name the decoder's numbers")
    durations = [name for name, part in form.parts.items() if part.is_duration]
    n_stages = len(schema.names_in(stages))
    each = partial(_decoder, form, sensors_of(model, recording), n_stages)
    return read_parts(model, parts, durations, recording, each)


def sensors_of(model: xr.Dataset, recording: Recording) -> list[int]:
    """Where each of the recording's sensors is among the model's."""
    return positions_among(recording, [as_text(label) for label in model[SENSOR].values], "model")


def read_parts(
    model: xr.Dataset,
    parts: Mapping[str, tuple[str, ...]],
    durations: Collection[str],
    recording: Recording,
    read: Callable[[Mapping[str, np.ndarray]], Any],
) -> Any:
    """Over (*series_dims or 1s, 1): what `read` makes of each series' parts, in ticks."""
    check_dims(model, parts)
    ticks = ticks_in(model.period.attrs.get("units"), recording.clock, "model")
    arrays = model[list(parts)]
    arrays = arrays if recording.lazy and not model.period.encoding else arrays.compute()
    if model.period.ndim:
        arrays = selected_like(schema.restored(arrays, recording.data), recording.data)
        inner = tuple({dim for dims in parts.values() for dim in dims})
        arrays = recording.matched(arrays, "The model", inner)
    units = {name: ticks if name in durations else 1.0 for name in parts}
    found = xr.apply_ufunc(
        partial(_each_series, read, units),
        *(arrays.variables[name] for name in parts),
        input_core_dims=list(parts.values()),
        dask="parallelized",
        output_dtypes=[object],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    return recording.over_series(found)[..., None]


def check_dims(model: xr.Dataset, parts: Mapping[str, tuple[str, ...]]) -> None:
    if missing := [name for name in (*parts, SENSOR) if name not in model.variables]:
        raise damaged(f"it has no {missing[0]!r}")
    of_series = model.variables["period"].dims
    for name, dims in parts.items():
        part = model.variables[name]
        if set(part.dims) != {*of_series, *dims} or part.dtype.kind not in "iuf":
            raise damaged(f"{name!r} does not hold numbers over {(*of_series, *dims)}")
    kinds = Names.of(model).kinds
    if kinds is not None and len(kinds) != model.sizes["kind"]:
        raise damaged(f"it has {model.sizes['kind']} kinds, and names for {len(kinds)}")


def _each_series(
    read: Callable[[Mapping[str, np.ndarray]], Any], units: Mapping[str, float], *arrays: np.ndarray
) -> np.ndarray:
    """`units` has a factor for each part, in the order of the `arrays`. The first is a number."""
    found = np.full(np.shape(arrays[0]), None)
    for index in np.ndindex(found.shape):
        parts = zip(units.items(), arrays, strict=True)
        found[index] = read({name: np.asarray(x, float)[index] * unit for (name, unit), x in parts})
    return found


def _decoder(
    form: Format, sensors: list[int], n_stages: int, parts: Mapping[str, np.ndarray]
) -> Decoder | None:
    if all(np.isnan(values).all() for values in parts.values()):
        return None
    if np.any(parts.get("stay_stage", -1) >= np.int64(n_stages)):
        raise damaged("it lacks the names of its stages")
    return form.opened(parts, sensors)
