"""Options as users write them, checked once and turned into what the core takes."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.core.samples.pace import NAT, is_missing
from xrcycles.core.settings import DURATIONS, Given, Settings
from xrcycles.core.wording import either, option
from xrcycles.labelled.like import sort_of
from xrcycles.labelled.model.model_formats import is_format_1
from xrcycles.labelled.reading.clock import is_number, ticks_in
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.reading.recording import Recording, state_vectors

METHODS = {"auto": "auto", 1: 1, "recurring": 1, 2: 2, "repetitive": 2, 3: 3, "periodic": 3}
CHOICES = {
    "scale": ("range", "std", "robust", None),
    "average": ("rms", "squared", "mean"),
    "interpolation": ("linear", "previous"),
    "relative": (True, False),
}
MOST_STAGES = 32
COUNTS = ("embedding_dim", "max_cycles", "max_pairs")
READ_BY = {
    "delay": (2,),
    "embedding_dim": (2,),
    "norm": (1, 2),
    "average": (3,),
    "scale": (1, 2, 3),
    "reference": (1, 2, "auto"),
    "min_wait": ("auto",),
    "stages": ("auto",),
}


def check_method(method: Any) -> Any:
    if not isinstance(method, str | int | np.integer) or method is True or method not in METHODS:
        raise ValueError(f"{option('method', method)} is unknown. Valid are: {listed(METHODS)}.")
    return METHODS[method]


def check_count(value: Any, name: str) -> int:
    if not (is_number(value) and 1 <= value < np.inf and value == int(value)):
        raise ValueError(f"{option(name, value)} is not valid. Give a whole number of at least 1.")
    return int(value)


def check_settings(method: Any, options: Mapping[str, Any], recording: Recording) -> Settings:
    checked = {name: value for name, value in options.items() if hasattr(Settings, name)}
    if checked["interpolation"] is None:
        checked["interpolation"] = Settings.interpolation
    checked["like"] = _check_like(method, options.get("like"), checked, recording)
    if method == "auto" and isinstance(checked["scale"], str) and checked["scale"] == "auto":
        checked["scale"] = Settings.scale
    for name, value in checked.items():
        if name in CHOICES and (np.ndim(value) or value not in CHOICES[name]):
            raise ValueError(
                f"{option(name, value)} is unknown. Valid are: {listed(CHOICES[name])}."
            )
        if name in DURATIONS and value is not None:
            checked[name] = recording.clock.duration(value, name)
        if name in COUNTS and (value is not None or name == "max_pairs"):
            checked[name] = check_count(value, name)
    checked["stages"] = _check_stages(checked.get("stages", False))
    norm = (
        np.inf if isinstance(checked["norm"], str) and checked["norm"] == "inf" else checked["norm"]
    )
    if not (is_number(norm) and norm >= 1):
        raise ValueError(
            f"{option('norm', norm)} is not valid. Give a number of at least 1, or inf."
        )
    checked["norm"] = float(norm)
    if (checked["min_period"] or 0) > (checked["max_period"] or np.inf):
        raise ValueError(
            f"{option('min_period', options['min_period'])} exceeds "
            f"{option('max_period', options['max_period'])}. Swap them."
        )
    for name, methods in READ_BY.items():
        value = checked.get(name, options.get(name))
        given = value is not None if name == "reference" else value != getattr(Settings, name)
        if given and method not in methods:
            warnings.warn(
                f"{either(name, option(name))} has no effect with {option('method', method)}; the "
                f"methods that use it are: {listed(methods)}.",
                stacklevel=5,
            )
            checked.pop(name, None)
    return Settings(**checked | {"method": method})


def _check_stages(stages: Any) -> bool | int:
    if stages is None or isinstance(stages, bool | np.bool_):
        return bool(stages)
    if not (is_number(stages) and 1 <= stages <= MOST_STAGES and stages == int(stages)):
        raise ValueError(
            f"{option('stages', stages)} is not valid. Give True, or their number from 1 to "
            f"{MOST_STAGES}."
        )
    return int(stages)


def _check_like(
    method: Any, like: Any, checked: dict[str, Any], recording: Recording
) -> str | None:
    """What kind of thing `like` is. A model is applied to the data as it was learned from it."""
    if like is None:
        return None
    if method != "auto":
        raise ValueError(
            f"{option('like')} needs {option('method', 'auto')}, not {method!r}. Omit one of the "
            "two."
        )
    if (sort := sort_of(like)) != "model":
        return sort
    checked["is_format_1"] = is_format_1(like)
    if checked["is_format_1"] and checked["min_wait"] is not None:
        warnings.warn(
            f"{option('min_wait')} has no effect with a model of format 1. Learn a new one.",
            stacklevel=6,
        )
    if checked["interpolation"] == Settings.interpolation:
        checked["interpolation"] = like.attrs.get("interpolation", Settings.interpolation)
    if checked["max_gap"] is None and "max_gap" in like.attrs and "period" in like:
        ticks = ticks_in(like.period.attrs.get("units"), recording.clock, "model")
        checked["max_gap"] = recording.clock.lengths(float(like.attrs["max_gap"]) * ticks)
    return "model"


def check_given(
    options: Mapping[str, Any], settings: Settings, recording: Recording, like: Any
) -> Given:
    """The options that may differ by series, over (*series_dims or 1s)."""
    epsilon, delta = (
        _threshold(options.get(name), name, settings.relative, recording)
        for name in ("epsilon", "delta")
    )
    ones = (1,) * len(recording.sizes)
    stamp = np.full(ones, np.nan if recording.clock.kind == "float" else NAT)
    state = np.full((*ones, recording.values.shape[-1]), np.nan)
    reference: Any = None if settings.method == 3 else options["reference"]
    if _is_state(reference, recording):
        state = _reference_state(reference, recording)
    elif reference is not None:
        stamp = _reference_stamp(reference, recording)
    return Given(epsilon, delta, stamp, state, like)


def _threshold(value: Any, name: str, relative: bool, recording: Recording) -> Any:
    value = value[()] if isinstance(value, np.ndarray) else value
    is_array = isinstance(value, xr.DataArray) and value.dtype.kind in "iuf"
    if is_array or value is None or (is_number(value) and not np.isnan(value)):
        if is_array:
            array = recording.over_series(recording.matched(value, name).variable.astype(float))
        else:
            array = np.full((1,) * len(recording.sizes), np.nan if value is None else value, float)
        known = array if isinstance(array, np.ndarray) else np.zeros(0)
        if not ((known < 0) | (relative & (known > 1) & (known < np.inf))).any():
            return array
    shown = f"{name} has a value that" if is_array else option(name, value)
    what = either("a number, or a DataArray of numbers over the series", "a number")
    raise ValueError(
        f"{shown} is not valid. Give {what}: from 0 to 1 as a fraction of the surrogate's range, "
        f"or from 0 up with {either('relative=False', '--absolute')}."
    )


def _is_state(reference: Any, recording: Recording) -> bool:
    if isinstance(reference, xr.DataArray) and reference.dtype.kind in "biuf":
        named = reference.name is not None
        times = (recording.layout.time, recording.layout.dim, "recurrence_time", "birth_time")
        return not (named and reference.name in times)
    return isinstance(reference, xr.Dataset)


def _reference_state(reference: xr.DataArray | xr.Dataset, recording: Recording) -> Any:
    layout = recording.layout
    needed = layout.variables or layout.state_dims
    if isinstance(reference, xr.Dataset) != bool(layout.variables) or not set(needed) <= set(
        reference.data_vars if isinstance(reference, xr.Dataset) else reference.dims
    ):
        form = "a Dataset with the variables" if layout.variables else "a DataArray along"
        raise ValueError(
            f"A reference state must be {form} {listed(needed)}, such as the data at one time. "
            "To give a time instead, pass a plain value."
        )
    if isinstance(reference, xr.Dataset):
        reference = reference[list(needed)]
    reference = recording.matched(reference, "reference", layout.state_dims)
    sizes = {dim: reference.sizes.get(dim, 1) for dim in layout.series_dims}
    reference = reference.drop_vars([layout.dim], errors="ignore").expand_dims([layout.dim])
    state = state_vectors(reference, layout, sizes)[..., 0, :].astype(float)
    return state if recording.lazy else np.asarray(state)


def _reference_stamp(reference: Any, recording: Recording) -> Any:
    clock, dims = recording.clock, ()
    if isinstance(reference, xr.DataArray):
        reference = recording.matched(reference, "reference").variable
        dims = reference.dims
        if reference.chunks is not None and recording.lazy:
            return recording.over_series(clock.ticks_of(reference))
    try:
        ticks = clock.ticks(reference)
    except (TypeError, ValueError) as error:
        raise ValueError(f"reference is not a time on this axis. {error}") from None
    if ticks.ndim != len(dims) or (not dims and is_missing(ticks)):
        raise ValueError(
            f"{option('reference', reference)} is not valid. Give one time, a DataArray of times "
            "over the series, or a state as a DataArray."
        )
    known, ends = ticks[~is_missing(ticks)], recording.ends
    if ends and len(outside := known[(known < ends[0]) | (known > ends[1])]):
        raise ValueError(
            f"reference {clock.describe(outside[0])} lies outside the recording. Valid are times "
            f"from {clock.describe(ends[0])} to {clock.describe(ends[1])}."
        )
    return recording.over_series(xr.Variable(dims, ticks))
