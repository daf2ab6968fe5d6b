"""The baseline that a model carries: the good runs of the data that it was learned from."""

import math
import warnings
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.array import Array

from xrcycles.analysis.cuts import Cuts, cut
from xrcycles.analysis.examination import examined
from xrcycles.chunked.graphs import field_of
from xrcycles.core.decode.model import MAX_KINDS
from xrcycles.core.decode.stored import SENSOR
from xrcycles.core.health import stored
from xrcycles.core.health.baseline import Baseline
from xrcycles.core.health.evidence import UNKNOWN_NAME
from xrcycles.core.health.learning import bounded, fit_good_data
from xrcycles.core.health.profiles import Profiler
from xrcycles.core.health.runs import Runs
from xrcycles.core.health.stored import N_PHASES, NOT_IN_FORMAT_2, OTHER, PARTS
from xrcycles.core.wording import option
from xrcycles.labelled import detection
from xrcycles.labelled.model import models
from xrcycles.labelled.model.model_formats import MODEL_VERSION
from xrcycles.labelled.reading.clock import Clock
from xrcycles.labelled.reading.layout import Data, Dims
from xrcycles.labelled.reading.recording import read
from xrcycles.labelled.result.formats import check_version
from xrcycles.labelled.result.results import UNEXPLAINED
from xrcycles.labelled.result.schema import Names, names_in

POOLED_SERIES = 16  # One model for a whole fleet takes its good runs from about this many series.
OTHER_ROOM = 8  # For norms besides the first of each kind, in a model that is learned anew.
UNMATCHED = UNKNOWN_NAME + 1  # The kind of a run that may be of any of the model's kinds.
DURATIONS = [name for name, part in PARTS.items() if part.is_duration]


def with_baseline(
    model: xr.Dataset, data: Data, dim: Hashable, time: Hashable, state_dim: Dims
) -> xr.Dataset:
    """Most runs that the model finds in the data are taken to be good."""
    sizes = read(data, dim, time, state_dim).sizes
    if sizes and not model.period.ndim:
        along = math.ceil(POOLED_SERIES ** (1 / len(sizes)))
        every = {name: slice(None, None, -(-size // along)) for name, size in sizes.items()}
        data = data.isel(every, missing_dims="ignore")
    result = found_by(model, data, dim, time, state_dim)
    return with_baseline_of(model, cut(data, result, dim, time, as_state=True))


def with_baseline_of(model: xr.Dataset, cuts: Cuts) -> xr.Dataset:
    """From runs whose kinds have the model's numbers. One model for all pools the series."""
    profiler = profiler_of(cuts)
    if cuts.recording.sizes and not model.period.ndim:
        most = max(profiler.block // math.prod(cuts.recording.sizes.values()), 1)
        found = _pooled(examined(partial(Runs.sample, most=most), cuts, profiler, "run"))
    else:
        found = examined(_learned, cuts, profiler, "run")
    return with_parts(model, found, cuts.recording.clock, OTHER_ROOM)


def profiler_of(cuts: Cuts) -> Profiler:
    """That with which the runs in a model were read."""
    return Profiler(cuts.settings.hold, N_PHASES, cuts.recording.values.shape[-1])


def found_by(
    model: xr.Dataset, data: Data, dim: Hashable, time: Hashable, state_dim: Dims
) -> xr.Dataset:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{UNEXPLAINED}")
        return detection.applied(data, model, dim, time, state_dim)


def with_parts(model: xr.Dataset, baselines: Any, clock: Clock, room: int) -> xr.Dataset:
    """The model with the variables of a baseline for each series. If lazy, they get this `room`."""
    if not isinstance(baselines, Array):
        room = max(len(stored.others_of(own or [])) for own in baselines.flat)
    variables, n_stages = {}, len(names_in(Names.of(model).stages))
    sizes = stored.SIZES | dict(model.sizes) | {OTHER: room, "stage": n_stages}
    for name, part in PARTS.items():
        if not all(sizes.get(dim) for dim in part.dims):
            continue
        values = field_of(
            baselines, partial(stored.part_of, name), *map(sizes.__getitem__, part.dims)
        )
        variable = models.variable_of(part, values, model.period.dims, clock)
        variables[name] = variable.chunk(model.period.chunksizes) if variable.chunks else variable
    return model.assign(variables)


def _learned(runs: Runs) -> Baseline:
    return bounded([own.norm for own in fit_good_data(runs, runs.kind >= 0)], OTHER_ROOM)


def _pooled(samples: Any) -> Any:
    if isinstance(samples, Array):
        whole = samples.rechunk(-1)
        axes = range(whole.ndim)
        return whole.map_blocks(_pooled, drop_axis=axes, meta=np.empty((), object))
    each, found = [runs for runs in samples.flat if runs is not None], np.full((), None)
    found[()] = _learned(Runs.pooled(each)) if each else None
    return found


def of_model(model: xr.Dataset, cuts: Cuts) -> tuple[Any, np.ndarray]:
    """The baseline of each series, and the model's number for each of the result's kinds.

    That is a number beyond the model's for a kind that it does not know.
    """
    check_version(model, "model", MODEL_VERSION)
    if not PARTS.keys() & model.variables.keys():
        raise ValueError(
            "This model has no baseline, as an earlier release of xrcycles made it. Learn it "
            f"again from good data; with the old model as {option('like')} it keeps its cycles."
        )
    theirs = Names.of(model)
    parts = {"period": ()} | {
        name: part.dims for name, part in PARTS.items() if name in model or _is_needed(name, model)
    }
    sensors = models.sensors_of(model, cuts.recording)
    stages = _positions(cuts.names.stages, theirs.stages, -1)
    each = partial(stored.from_parts, sensors=sensors, stages=stages)
    baselines = models.read_parts(model, parts, DURATIONS, cuts.recording, each)

    # Only if both have names is a kind that the model lacks known to be other work.
    kinds, ours = np.arange(MAX_KINDS), cuts.names.kinds
    if ours is not None and theirs.kinds is not None:
        kinds = _positions(ours, theirs.kinds, UNKNOWN_NAME)
    elif ours is not None or cuts.result.attrs.get("like") != "model":
        kinds[:] = UNMATCHED
    return baselines, kinds


def heard_by(model: xr.Dataset) -> np.ndarray:
    """Whether each of the model's sensors had values in its good runs."""
    known = model.good_profile.notnull()
    return known.any([dim for dim in known.dims if dim != SENSOR]).values


def absent_from(model: xr.Dataset, cuts: Cuts) -> np.ndarray:
    """The model's sensors that the data lacks."""
    return np.delete(model[SENSOR].values, models.sensors_of(model, cuts.recording))


def _is_needed(name: str, model: xr.Dataset) -> bool:
    has = {"stage": Names.of(model).stages is not None, OTHER: OTHER in model.dims}
    applies = all(has.get(dim, True) for dim in PARTS[name].dims)
    return applies and not name.endswith(tuple(NOT_IN_FORMAT_2))


def _positions(names: np.ndarray | None, among: np.ndarray | None, otherwise: int) -> np.ndarray:
    known = {str(name): k for k, name in enumerate(names_in(among))}
    return np.array([known.get(str(name), otherwise) for name in names_in(names)], int)
