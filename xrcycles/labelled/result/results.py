"""The core's `Cycles` as a result: a Dataset, in memory or on dask."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.array import Array

from xrcycles._version import __version__
from xrcycles.chunked.graphs import unpack
from xrcycles.core.arrays import padded
from xrcycles.core.diagram.selection import Cycles, Status
from xrcycles.core.run_figures import by_stage
from xrcycles.core.samples.pace import DENSEST
from xrcycles.core.settings import DURATIONS, Settings
from xrcycles.core.wording import either, option
from xrcycles.labelled.reading.clock import Clock, is_number, readable, to_digits
from xrcycles.labelled.reading.recording import Recording
from xrcycles.labelled.result import schema
from xrcycles.labelled.result.encoding import with_encoding
from xrcycles.labelled.result.fingerprint import fingerprint
from xrcycles.labelled.result.schema import OF_STAGES, VARIABLES, Names

GLOBAL = {"Conventions": "CF-1.11", "title": "Cycles", "source": f"xrcycles {__version__}"}
VERSIONS = {"version": __version__, "format_version": schema.FORMAT_VERSION}
TRUNCATED = "more cycles than the result has room for"
UNEXPLAINED = "is neither a run nor a rest"
RIVALLED = "levels of cycles are about as likely"
MOST_UNEXPLAINED = 0.05  # Of the logged time; more is warned of.
COUNTED_FROM_0 = ("recurrence_index", "kind", "running_kind", "stay_stage")


class Frame(NamedTuple):
    """What labels a result."""

    clock: Clock
    dims: tuple[Hashable, ...]  # Of the series,
    coords: xr.Dataset  # and their coordinates.
    names: Names


def build(
    found: Any, recording: Recording, settings: Settings, names: Names, attrs: dict[str, Any]
) -> xr.Dataset:
    """The result of `detect`."""
    frame = Frame(recording.clock, recording.layout.series_dims, recording.coords, names)
    # Method 3's lags may lie denser than uneven samples.
    most_pairs = recording.length * (DENSEST if settings.method == 3 else 1) // 2 + 1
    history = {"history": "Found by xrcycles.detect, with the options in these attributes"}
    result = dataset(found, frame, settings, most_pairs, attrs | history)
    result = result if isinstance(found, Array) else schema.without_spare_stages(result)
    return with_encoding(result, recording)


def dataset(
    found: Any, frame: Frame, settings: Settings, most_pairs: int, attrs: dict[str, Any]
) -> xr.Dataset:
    """`found` is `Cycles`, or a dask array with one `Cycles` a block."""
    clock, stages, variables = frame.clock, frame.names.stages, {}
    if isinstance(found, Array):
        room = settings.max_cycles or 0
        sizes = {"recurrence": room + 1, "cycle": room, "pair": min(settings.max_pairs, most_pairs)}
    else:
        sizes = trimmed_sizes(
            found.n_recurrences, found.n_pairs, found.recurrence_index.shape[-1], settings.max_pairs
        )
    sizes |= {"stage": len(schema.names_in(stages)), "stay": settings.n_stays}
    renamed = schema.renaming(frame.coords, frame.dims, frame.names.reserved)
    dims = [renamed.get(dim, dim) for dim in frame.dims]
    time_dtype = clock.times(np.zeros(0, clock.tick_dtype), np.zeros(0)).dtype
    types = {"time": (time_dtype, clock.attrs), "length": (float, schema.length_attrs(clock))}
    for name, entry in (VARIABLES | ({} if stages is None else OF_STAGES)).items():
        dtype, units = types.get(entry.type, (entry.type, {}))
        size, inner = sizes.get(entry.along or ""), [sizes[dim] for dim in entry.dims[1:]]
        take = partial(_variable, name=name, clock=clock, n_stages=sizes["stage"])
        if isinstance(found, Array):
            data: Any = unpack(found, take, dtype, size, inner=tuple(inner))
        else:
            data = take(found, part=None if size is None else slice(0, size))
        variables[name] = xr.Variable(
            [*dims, *entry.dims], data, {"long_name": entry.meaning} | units
        )
        if name in COUNTED_FROM_0:
            variables[name].attrs["valid_min"] = dtype(0)
    variables["status"].attrs |= {
        "flag_values": np.array(list(Status), np.int8),
        "flag_meanings": " ".join(status.name for status in Status),
    }
    coords = schema.with_new_names(frame.coords, renamed) if renamed else frame.coords
    result = xr.Dataset(
        variables,
        schema.storable(coords, variables["status"].chunksizes).coords,
        attrs | VERSIONS | GLOBAL,
    )
    return result.assign_coords(named) if (named := frame.names.coords) else result


def _variable(
    cycles: Cycles, name: str, clock: Clock, n_stages: int, part: slice | None = None
) -> np.ndarray:
    if name == "status":
        warn_if_truncated(cycles.status, cycles.n_recurrences)
    if name == "unexplained":
        warn_if_unexplained(cycles.unexplained)
    if name == "rival_period":
        period, rival = np.asarray(clock.lengths(np.array([cycles.period, cycles.rival_period])))
        warn_if_rivalled(np.asarray(period), np.asarray(rival), clock.length_unit)
    entry = VARIABLES.get(name) or OF_STAGES[name]

    def field(name: str) -> np.ndarray:
        return getattr(cycles, name) if part is None else getattr(cycles, name)[..., part]

    if entry.inner == "stage":
        stays = (field(f"stay_{own}") for own in ("stage", "stamp", "shift", "length"))
        stamp, shift, length = by_stage(*stays, n_stages=n_stages)
        values = clock.times(stamp, shift) if entry.type == "time" else length
    elif entry.type == "time":
        stem = name.removesuffix("_time").removesuffix("_start")
        stamp, shift = field(f"{stem}_stamp"), field(f"{stem}_shift")
        values = clock.times(np.atleast_1d(stamp), np.atleast_1d(shift)).reshape(stamp.shape)
    else:
        values = field(name)
    values = np.asarray(clock.lengths(values) if entry.type == "length" else values)
    values = values if part is None else padded(values, part.stop - part.start)
    return values.swapaxes(-1, -2) if entry.inner else values


def warn_if_truncated(status: np.ndarray, n_recurrences: np.ndarray) -> None:
    if (truncated := status == Status.truncated).any():
        warnings.warn(
            f"{truncated.sum()} series have {TRUNCATED}, and the status 'truncated'. Pass "
            f"{option('max_cycles', n_recurrences.max() - 1)} or more.",
            stacklevel=2,
        )


def warn_if_unexplained(shares: np.ndarray) -> None:
    if (high := shares[shares > MOST_UNEXPLAINED]).size:
        which = f"In {high.size} series, up to " if shares.size > 1 else ""
        warnings.warn(
            f"{which}{high.max():.0%} of the logged time {UNEXPLAINED}; see `unexplained`. If that "
            "is work of another kind, mark a run of it and pass the marks "
            f"{either('as `like=`', 'with --marks')}.",
            stacklevel=2,
        )


def period_between(ours: float, other: float) -> str:
    """A limit that parts two levels, as one would type it."""
    return to_digits(np.sqrt(ours * other), 3)


def warn_if_rivalled(period: np.ndarray, rival: np.ndarray, unit: str | None) -> None:
    if not (close := rival > 0).any():
        return
    ours, other = period[close].flat[0], rival[close].flat[0]
    limit = f"{'max' if other < ours else 'min'}_period"
    limit = option(limit, float(period_between(ours, other)))
    which = f"In {close.sum()} series two" if close.size > 1 else "Two"
    ours, other = (readable(xr.DataArray(x, attrs={"units": unit or ""})) for x in (ours, other))
    periods = f"the period is {ours}, and may be {other}"
    warnings.warn(
        f"{which} {RIVALLED}: {periods}; see `rival_period`. For that one, pass {limit}, or mark a "
        f"run and pass {either('`like=`', '--marks')} to the default method.",
        stacklevel=2,
    )


def trimmed_sizes(
    n_recurrences: np.ndarray, n_pairs: np.ndarray, recurrences: int, pairs: int
) -> dict[str, int]:
    """The sizes without spare room, given the room there is."""
    recurrences = min(int(n_recurrences.max(initial=0)), recurrences)
    pairs = min(int(n_pairs.max(initial=0)), pairs)
    return {"recurrence": recurrences, "cycle": max(recurrences - 1, 0), "pair": pairs}


def layout_attrs(recording: Recording) -> dict[str, str]:
    """Where the time and the sensors are, so that later calls need not be told again."""
    layout = recording.layout
    attrs = {
        "dim": str(layout.dim),
        "time": "" if layout.time is None else str(layout.time),
        "state_dim": ", ".join(map(str, layout.state_dims)),
        "sensors": ", ".join(map(str, layout.variables)),
    }
    return {name: value for name, value in attrs.items() if value}


def provenance(
    recording: Recording, settings: Settings, options: Mapping[str, Any]
) -> dict[str, Any]:
    """The call, in the types that NetCDF takes. Omitted options are left out."""
    attrs = asdict(settings)
    attrs |= {name: attrs[name] and recording.clock.lengths(attrs[name]) for name in DURATIONS}
    attrs |= {
        "resumes": None,
        "keeps_phase": None,
        "is_format_1": None,
        "n_stays": None,
        "stages": schema.stages_attribute(settings),
    }
    attrs |= {"relative": int(settings.relative), "scale": settings.scale or "none"}
    attrs |= layout_attrs(recording)
    if settings.like == "model":
        attrs["model"] = fingerprint(options["like"])
    for name in ("epsilon", "delta", "reference"):
        value = options.get(name)
        if isinstance(value, xr.DataArray | xr.Dataset):
            attrs[name] = "given as an array"
        elif value is not None:
            attrs[name] = float(value) if is_number(value) else str(value)
    return {name: value for name, value in (attrs | VERSIONS).items() if value is not None}
