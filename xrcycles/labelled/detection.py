"""The calls that start from a recording: read it, check the options, run, and label."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xrcycles.chunked import plans
from xrcycles.core.settings import Given, Settings
from xrcycles.core.tiles import lags_of
from xrcycles.core.wording import call, either
from xrcycles.labelled.like import Like, resolved
from xrcycles.labelled.model import models
from xrcycles.labelled.options import check_given, check_method, check_settings
from xrcycles.labelled.reading.layout import Data
from xrcycles.labelled.reading.limits import check_limits, lazy_room
from xrcycles.labelled.reading.on_change import warn_if_on_change
from xrcycles.labelled.reading.recording import Recording, read
from xrcycles.labelled.result import results, schema

# The options that a result's attributes hold, and with which its surrogate can be built again.
REPEATED = (
    "delay", "embedding_dim", "norm", "average", "scale", "min_period", "max_period", "max_gap",
    "interpolation", "min_wait",
)  # fmt: skip
DEFAULTS: dict[str, Any] = asdict(Settings()) | {"reference": None}


class Call(NamedTuple):
    """With all options checked."""

    recording: Recording
    settings: Settings
    given: Given
    like: Like


def checked(data: Data, method: Any, options: Mapping[str, Any]) -> Call:
    method = check_method(method)
    dim, time, state_dim = (options[name] for name in ("dim", "time", "state_dim"))
    recording = read(data, dim, time, state_dim, between_samples=method == "auto")
    settings = check_settings(method, options, recording)
    if options["interpolation"] is None and settings.like != "model":
        warn_if_on_change(recording)
    check_limits(
        settings, recording, all(options.get(name) is not None for name in ("epsilon", "delta"))
    )
    return _call(recording, settings, options)


def _call(recording: Recording, settings: Settings, options: Mapping[str, Any]) -> Call:
    like = resolved(options["like"], recording, settings)
    given = check_given(options, settings, recording, like.rows)
    return Call(recording, replace(settings, n_stays=like.n_stays), given, like)


def detect(data: Data, method: Any, options: Mapping[str, Any]) -> xr.Dataset:
    return result_of(checked(data, method, options), options)


def resumed(
    recording: Recording, options: Mapping[str, Any], start: xr.Variable, keeps_phase: bool
) -> xr.Dataset:
    """The cycles of a model, from the one that is known to start at these ticks."""
    options = DEFAULTS | dict(options)
    settings = check_settings("auto", options, recording)
    call = _call(recording, replace(settings, resumes=True, keeps_phase=keeps_phase), options)
    given = call.given._replace(reference_stamp=recording.over_series(start))
    return result_of(call._replace(given=given), options)


def applied(data: Data, model: xr.Dataset, dim: Any, time: Any, state_dim: Any) -> xr.Dataset:
    options = {"like": model, "dim": dim, "time": time, "state_dim": state_dim}
    return detect(data, "auto", DEFAULTS | options | {"max_pairs": 1})


def learn(data: Data, options: Mapping[str, Any]) -> xr.Dataset:
    return model_of(checked(data, "auto", DEFAULTS | dict(options)), options)


def model_of(ready: Call, options: Mapping[str, Any]) -> xr.Dataset:
    """Marks are taught when a call is checked, so its result and its model share that work."""
    recording, settings, given, like = ready
    if settings.like == "marks" and options["reference"] is None:
        learned = like.rows[(slice(1),) * like.rows.ndim].reshape(())  # One model serves all.
    else:
        learned = plans.learn(recording.stamps, recording.values, given, settings)
    if not recording.lazy and not any(learned.flat):
        raise ValueError(
            "There are no cycles to learn in this data. Point at one with "
            f"{either('`like=`', '--example')}, or see why with {call('detect')} and its plot."
        )
    return models.build(learned, recording, settings, like.names, like.room, like.form)


def result_of(call: Call, options: Mapping[str, Any]) -> xr.Dataset:
    recording, settings, given, like = call
    attrs = results.provenance(recording, settings, options)
    if recording.lazy:
        settings = replace(settings, max_cycles=lazy_room(settings, recording))
    span = recording.span if settings.max_period else None
    found = plans.detect(recording.stamps, recording.values, given, settings, span)
    return results.build(found, recording, settings, like.names, attrs)


def surrogate(data: Data, method: Any, options: Mapping[str, Any]) -> xr.DataArray:
    recording, settings, given, _ = checked(data, method, options)
    attrs = results.provenance(recording, settings, options)
    attrs = {name: value for name, value in attrs.items() if name not in ("max_pairs", "relative")}
    if settings.method == 3:
        return _over_lags(recording, settings, given).assign_attrs(attrs)
    values = plans.over_time(recording.stamps, recording.values, given, settings)
    dims = (*recording.layout.series_dims, recording.layout.dim)
    return xr.DataArray(values, recording.coords_along(dims).coords, dims, "surrogate", attrs)


def _over_lags(recording: Recording, settings: Settings, given: Given) -> xr.DataArray:
    """One clock in memory gives an index of lags; other clocks give each series its own."""
    stamps, times, clock = recording.stamps, recording.times, recording.clock
    names = schema.renaming(recording.coords, recording.layout.series_dims)
    dims = [*(names.get(dim, dim) for dim in recording.layout.series_dims), "lag"]
    if times.ndim == 1 and not times.chunks:
        plans.check_transform(recording.values)
        lags = lags_of(clock.ticks(times)[None], settings) if times.size else np.empty((1, 0))
        lags = lags.reshape((1,) * (len(dims) - 1) + lags.shape[1:])
        name, coordinate = "lag", xr.Variable("lag", clock.lengths(lags.ravel()))
    else:
        own = partial(_lags_of, settings)
        lags = plans.run_for_array(own, recording.length, stamps, stamps[..., None])
        spread = xr.Variable(dims, clock.lengths(lags))
        shared = [
            new for new, old in zip(dims, recording.sizes, strict=False) if old not in times.dims
        ]
        name, coordinate = "lag_time", spread.squeeze(shared)
    coordinate.attrs = schema.length_attrs(clock)
    values = plans.over_lags(stamps, recording.values, given, settings, lags)
    coords = schema.with_new_names(recording.coords, names).assign_coords({name: coordinate}).coords
    return xr.DataArray(values, coords, dims, "surrogate")


def _lags_of(settings: Settings, stamps: np.ndarray, _: np.ndarray) -> np.ndarray:
    return lags_of(stamps, settings, stamps.shape[1])
