"""The baseline that a model carries: the good runs of the data that it was learned from."""

import math
import warnings
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.array import Array

from xrcycles.analysis.cuts import Cuts, cut
from xrcycles.analysis.examination import examined
from xrcycles.chunked.graphs import field_of
from xrcycles.core.decode.model import MAX_KINDS
from xrcycles.core.health import stored
from xrcycles.core.health.profiles import Profiler
from xrcycles.core.health.runs import Runs
from xrcycles.core.health.stored import N_PHASES, PARTS
from xrcycles.core.health.verdicts import Baseline, learn_baseline
from xrcycles.core.wording import option
from xrcycles.labelled import detection
from xrcycles.labelled.model import models
from xrcycles.labelled.model.model_formats import MODEL_VERSION
from xrcycles.labelled.reading.layout import Data, Dims
from xrcycles.labelled.reading.recording import read
from xrcycles.labelled.result.formats import check_version
from xrcycles.labelled.result.results import UNEXPLAINED
from xrcycles.labelled.result.schema import Names, length_attrs

POOLED_SERIES = 16  # One model for a whole fleet takes its good runs from about this many series.
DURATIONS = [name for name, part in PARTS.items() if part.is_duration]


def with_baseline(
    model: xr.Dataset, data: Data, dim: Hashable, time: Hashable, state_dim: Dims
) -> xr.Dataset:
    """Most runs that the model finds in the data are taken to be good."""
    sizes = read(data, dim, time, state_dim).sizes
    is_pooled = bool(sizes) and not model.period.ndim
    if is_pooled:
        along = math.ceil(POOLED_SERIES ** (1 / len(sizes)))
        every = {name: slice(None, None, -(-size // along)) for name, size in sizes.items()}
        data = data.isel(every, missing_dims="ignore")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{UNEXPLAINED}")
        result = detection.applied(data, model, dim, time, state_dim)
    cuts = cut(data, result, dim, time, as_state=True)
    profiler = Profiler(cuts.settings.hold, N_PHASES, cuts.recording.values.shape[-1])
    if is_pooled:
        most = max(profiler.block // math.prod(cuts.recording.sizes.values()), 1)
        found = _pooled(examined(partial(Runs.sample, most=most), cuts, profiler, "run"))
    else:
        found = examined(_learned, cuts, profiler, "run")

    variables, inner = {}, stored.SIZES | dict(model.sizes)
    for name, part in PARTS.items():
        if "stage" in part.dims and cuts.names.stages is None:
            continue
        dims = ("kind", *part.dims)
        values = field_of(found, partial(stored.part_of, name), *(inner[dim] for dim in dims))
        attrs = {"long_name": part.meaning}
        if part.is_duration:
            clock = cuts.recording.clock
            values, attrs = clock.lengths(values), attrs | length_attrs(clock)
        variable = xr.Variable((*model.period.dims, *dims), values, attrs)
        variables[name] = variable.chunk(model.period.chunksizes) if variable.chunks else variable
    return model.assign(variables)


def _learned(runs: Runs) -> Baseline:
    return learn_baseline(runs, runs.kind >= 0, trusted=False)[0]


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

    That is `MAX_KINDS` for a kind that the model does not know.
    """
    check_version(model, "model", MODEL_VERSION)
    if not PARTS.keys() & model.variables.keys():
        raise ValueError(
            "This model has no baseline, as an earlier release of xrcycles made it. Learn it "
            f"again from good data; with the old model as {option('like')} it keeps its cycles."
        )
    theirs = Names.of(model)
    parts = {"period": ()} | {
        name: ("kind", *part.dims)
        for name, part in PARTS.items()
        if "stage" not in part.dims or theirs.stages is not None
    }
    sensors = models.sensors_of(model, cuts.recording)
    stages = _positions(cuts.names.stages, theirs.stages, -1)
    each = partial(_baseline, sensors, stages)
    baselines = models.read_parts(model, parts, DURATIONS, cuts.recording, each)

    kinds = np.arange(MAX_KINDS)
    if cuts.names.kinds is not None:
        kinds = _positions(cuts.names.kinds, theirs.kinds, MAX_KINDS)
    elif cuts.result.attrs.get("like") != "model":  # Its numbers are not the model's.
        kinds[:] = MAX_KINDS
    return baselines, kinds


def _baseline(sensors: list[int], stages: np.ndarray, parts: Mapping[str, np.ndarray]) -> Baseline:
    return stored.from_parts(parts, sensors, stages)


def _positions(names: np.ndarray | None, among: np.ndarray | None, otherwise: int) -> np.ndarray:
    known = {str(name): k for k, name in enumerate(() if among is None else among)}
    return np.array(
        [known.get(str(name), otherwise) for name in (() if names is None else names)], int
    )
