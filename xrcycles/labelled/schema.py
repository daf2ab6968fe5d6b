"""The result: its variables, its attributes, and the version of its format."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xrcycles._version import __version__
from xrcycles.chunked.graphs import regular, unpack
from xrcycles.core.arrays import padded
from xrcycles.core.diagram.selection import Cycles, Status
from xrcycles.core.samples.pace import DENSEST
from xrcycles.core.settings import Settings
from xrcycles.labelled.clock import Clock, is_number
from xrcycles.labelled.encoding import with_encoding
from xrcycles.labelled.options import DURATIONS
from xrcycles.labelled.recording import Recording

FORMAT_VERSION = 2
# Each variable's extra dimension, type and meaning.
VARIABLES: dict[str, tuple[str | None, Any, str]] = {
    "recurrence_time": ("recurrence", "time", "time of each recurrence"),
    "recurrence_index": ("recurrence", np.int64, "position of the nearest sample"),
    "cycle_length": ("cycle", "length", "cycle length"),
    "n_recurrences": (None, np.int64, "number of recurrences"),
    "n_cycles": (None, np.int64, "number of whole cycles"),
    "period": (None, "length", "typical cycle length"),
    "confidence": (None, float, "how clearly the series repeats, from 0 to 1"),
    "status": (None, np.int8, "outcome of the detection"),
    "birth": ("pair", float, "surrogate at the minimum"),
    "death": ("pair", float, "level at which the minimum merges into a lower one"),
    "birth_time": ("pair", "time", "time of the minimum"),
    "significant": ("pair", bool, "whether the minimum is a recurrence"),
    "n_pairs": (None, np.int64, "size of the whole diagram"),
    "epsilon": (None, float, "a significant minimum is born below this"),
    "delta": (None, float, "a significant minimum persists for more than this"),
    "run_length": ("cycle", "length", "time from the recurrence until the series is at rest"),
    "kind": ("cycle", np.int8, "shape of the cycle; 0 is the commonest"),
    "likeness": ("cycle", float, "match with the typical cycle of its kind, from 0 to 1"),
    "n_kinds": (None, np.int64, "number of kinds"),
    "inner_period": (None, "length", "next shorter period at which the series repeats"),
    "outer_period": (None, "length", "next longer period at which the series repeats"),
}
RESERVED = {*VARIABLES, "recurrence", "cycle", "pair", "phase", "lag", "birth_index", "death_index"}
GLOBAL = {
    "Conventions": "CF-1.11",
    "title": "Cycles",
    "source": f"xrcycles {__version__}",
    "history": "Found by xrcycles.detect, with the options in these attributes",
}
TRUNCATED = "more cycles than the result has room for"
RENAMED = "input_{}"  # What an input dimension or coordinate with a reserved name is called.


def build(
    found: Any, recording: Recording, settings: Settings, attrs: dict[str, Any]
) -> xr.Dataset:
    """The Dataset for `Cycles`, or for a dask array with one `Cycles` a block."""
    clock, variables = recording.clock, {}
    if recording.lazy:
        room = settings.max_cycles or 0
        pairs = min(settings.max_pairs, _most_pairs(recording.length, settings))
        sizes = {"recurrence": room + 1, "cycle": room, "pair": pairs}
    else:
        sizes = trimmed_sizes(
            found.n_recurrences, found.n_pairs, found.recurrence_index.shape[-1], settings.max_pairs
        )
    names = renaming(recording.coords, recording.layout.series_dims)
    dims = [names.get(dim, dim) for dim in recording.layout.series_dims]
    time_dtype = clock.times(np.zeros(0, clock.tick_dtype), np.zeros(0)).dtype
    kinds = {"time": (time_dtype, clock.attrs), "length": (float, length_attrs(clock))}
    for name, (extra, kind, meaning) in VARIABLES.items():
        size, (dtype, units) = sizes[extra] if extra else None, kinds.get(kind, (kind, {}))
        take = partial(_variable, name=name, clock=clock)
        if recording.lazy:
            data: Any = unpack(found, take, dtype, size)
        else:
            data = take(found, part=None if size is None else slice(0, size))
        own = {"long_name": meaning} | units
        variables[name] = xr.Variable([*dims, extra] if extra else dims, data, own)
    variables["status"].attrs |= {
        "flag_values": np.array(list(Status), np.int8),
        "flag_meanings": " ".join(status.name for status in Status),
    }
    coords = storable(
        recording.coords.rename(names) if names else recording.coords,
        variables["status"].chunksizes,
    )
    for name in ("recurrence_index", "kind"):
        variables[name].attrs["valid_min"] = variables[name].dtype.type(0)
    return with_encoding(xr.Dataset(variables, coords.coords, attrs | GLOBAL), recording)


def _most_pairs(length: int, settings: Settings) -> int:
    """Method 3's lags may lie denser than uneven samples."""
    return length * (DENSEST if settings.method == 3 else 1) // 2 + 1


def _variable(cycles: Cycles, name: str, clock: Clock, part: slice | None = None) -> np.ndarray:
    if name == "status":
        warn_if_truncated(cycles.status, cycles.n_recurrences)
    if VARIABLES[name][1] == "time":
        stem = name.removesuffix("time")
        values = clock.times(
            *(getattr(cycles, stem + end)[..., part] for end in ("stamp", "shift"))
        )
    else:
        values = getattr(cycles, name) if part is None else getattr(cycles, name)[..., part]
        values = clock.lengths(values) if VARIABLES[name][1] == "length" else values
    return np.asarray(values) if part is None else padded(values, part.stop - part.start)


def warn_if_truncated(status: np.ndarray, n_recurrences: np.ndarray) -> None:
    if (truncated := status == Status.truncated).any():
        warnings.warn(
            f"{truncated.sum()} series have {TRUNCATED}, and the status 'truncated'. "
            f"Pass max_cycles={n_recurrences.max() - 1} or more.",
            stacklevel=2,
        )


def trimmed_sizes(
    n_recurrences: np.ndarray, n_pairs: np.ndarray, recurrences: int, pairs: int
) -> dict[str, int]:
    """The sizes without spare room, given the room there is."""
    recurrences = min(int(n_recurrences.max(initial=0)), recurrences)
    pairs = min(int(n_pairs.max(initial=0)), pairs)
    return {"recurrence": recurrences, "cycle": max(recurrences - 1, 0), "pair": pairs}


def length_attrs(clock: Clock) -> dict[str, str]:
    return {"units": clock.length_unit} if clock.length_unit else {}


def renaming(
    data: xr.Dataset | xr.DataArray, dims: tuple[Hashable, ...] = ()
) -> dict[Hashable, str]:
    """New names for the input's dimensions and coordinates that the result needs for itself."""
    return {
        name: RENAMED.format(name) for name in (*data.dims, *data.coords, *dims) if name in RESERVED
    }


def restored(result: xr.Dataset, data: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """The result with the names that its dimensions have in the data, where that is possible."""
    names = {RENAMED.format(name): name for name in RESERVED}
    return result.rename(
        {new: old for new, old in names.items() if new in result.dims and new not in data.dims}
    )


def storable(coords: xr.Dataset, chunks: Mapping[Any, tuple[int, ...]]) -> xr.Dataset:
    """Coordinates without what stops NetCDF or Zarr from writing them."""
    coords = coords.drop_encoding()
    for name, variable in list(coords.variables.items()):
        if variable.dtype.kind == "U":
            # xarray cannot write lazy objects without loading them, and warns.
            text = np.dtypes.StringDType() if variable.chunks else object
            coords = coords.assign_coords({name: variable.astype(text)})
        if variable.chunks:
            own = {dim: regular(chunks.get(dim, variable.chunksizes[dim])) for dim in variable.dims}
            coords = coords.assign_coords({name: coords.variables[name].chunk(own)})
    return coords


def provenance(
    recording: Recording, settings: Settings, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The call, in the types that NetCDF takes. Omitted options are left out."""
    layout, attrs = recording.layout, asdict(settings)
    attrs |= {name: attrs[name] and recording.clock.lengths(attrs[name]) for name in DURATIONS}
    attrs |= {
        "resumes": None,
        "relative": int(settings.relative),
        "scale": settings.scale or "none",
    }
    attrs |= {
        "dim": str(layout.dim),
        "time": layout.time and str(layout.time),
        "state_dim": ", ".join(map(str, layout.state_dims)) or None,
        "sensors": ", ".join(map(str, layout.variables)) or None,
    }
    for name in ("epsilon", "delta", "reference"):
        value = options.get(name)
        if isinstance(value, xr.DataArray | xr.Dataset):
            attrs[name] = "given as an array"
        elif value is not None:
            attrs[name] = float(value) if is_number(value) else str(value)
    attrs |= {"version": __version__, "format_version": FORMAT_VERSION}
    return {name: value for name, value in attrs.items() if value is not None}


def check_result(result: Any, *needed: str) -> xr.Dataset:
    """Make sure that this is a result that this release can read, and give it today's format."""
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"Expected the Dataset that detect() returns, not {type(result).__name__}.")
    version = result.attrs.get("format_version", FORMAT_VERSION)
    if not is_number(version) or version > FORMAT_VERSION:
        raise ValueError(
            f"This result has format version {version}, and xrcycles {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade xrcycles."
        )
    if "cycle_length" in result and "run_length" not in result.data_vars:
        result = _from_format_1(result)
    if missing := [name for name in needed if name not in result]:
        raise ValueError(
            f"This Dataset has no {missing[0]!r}, so it is not a whole result. Pass what detect() "
            "returned."
        )
    return result


def _from_format_1(result: xr.Dataset) -> xr.Dataset:
    """Its cycles are of one kind, and have no waits."""
    added = list(VARIABLES)[list(VARIABLES).index("run_length") :]
    taken = [name for name in added if name in (*result.coords, *result.dims)]
    result = result.rename({name: RENAMED.format(name) for name in taken})
    length = result.cycle_length.variable
    along = [dim for dim in length.dims if dim == "cycle"]
    n_kinds = length.notnull().any(along).astype(np.int64)
    values = (
        length,
        -length.isnull().astype(np.int8),
        length * np.nan,
        n_kinds,
        *[n_kinds * np.nan] * 2,
    )
    units = {name: unit for name, unit in length.attrs.items() if name == "units"}
    for name, own in zip(added, values, strict=True):
        _, kind, meaning = VARIABLES[name]
        attrs = {"long_name": meaning} | (units if kind == "length" else {})
        if name not in result:
            result = result.assign({name: (own.dims, own.data, attrs)})
    return result.assign_attrs(format_version=FORMAT_VERSION)
