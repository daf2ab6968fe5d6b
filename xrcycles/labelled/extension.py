"""A result continued with newer data: its last cycle is found again, and all that follow."""

import bisect
import warnings
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.core.arrays import padded
from xrcycles.core.conclusion import recognition
from xrcycles.core.outline import Outline
from xrcycles.labelled import detection
from xrcycles.labelled.model import models
from xrcycles.labelled.model.model_formats import is_format_1
from xrcycles.labelled.reading.clock import result_clock
from xrcycles.labelled.reading.layout import Data, listed
from xrcycles.labelled.reading.recording import Recording, read, where_time_is
from xrcycles.labelled.result import schema
from xrcycles.labelled.result.additions import with_additions
from xrcycles.labelled.result.continuity import check_continuable, checked_reach
from xrcycles.labelled.result.encoding import with_encoding
from xrcycles.labelled.result.formats import check_result
from xrcycles.labelled.result.joining import joined, last_cycle
from xrcycles.labelled.result.membership import with_all_series
from xrcycles.labelled.result.results import UNEXPLAINED, VERSIONS, warn_if_unexplained
from xrcycles.labelled.result.trimming import trimmed

OWN_DIMS = ("recurrence", "cycle", "pair", "_stage", "_stay")


def extended(
    result: xr.Dataset,
    newer: Data,
    like: Any,
    max_cycles: int | None = None,
    may_skip_time: bool = False,
) -> xr.Dataset:
    """With `may_skip_time`, data that begins after the result has ended gets a warning only."""
    result = check_result(result, *schema.VARIABLES)
    if not models.is_model(like):
        raise TypeError("extend needs a model as `like`. Make one with learn(), and store it.")
    check_continuable(result, like)
    logged = newer.indexes
    result, newer = with_all_series(result, newer)
    dim, time = where_time_is(newer, result, None, None)
    state = str(result.attrs.get("state_dim", "")).split(", ")
    state_dim = [name for name in newer.dims if str(name) in state]
    whole = read(newer, dim, time, state_dim)
    names = _check_names(result, like)
    old = result[list(schema.entries(result))].drop_vars(names.coords, errors="ignore")
    old = old.drop_vars([name for name in old.coords if {*OWN_DIMS} & {*old[name].dims}])
    staged = {} if names.stages is None else {"stage": "_stage", "stay": "_stay"}
    old = whole.matched(schema.restored(old.rename(staged), newer), "The result", OWN_DIMS)
    if set(old.status.dims) != set(whole.sizes) or old.status.size != result.status.size:
        raise ValueError(
            f"The newer data must have the result's series, along {listed(result.status.dims)}. "
            "Select the same ones in both."
        )
    resume = start_of_last_cycle(old, whole)
    resume = checked_reach(resume, old, whole, logged, may_skip_time)
    decoders = models.opened(like, whole)
    recording = _recent(whole, resume, decoders, state_dim)

    options = {"like": like, "max_cycles": max_cycles}
    options |= {
        name: result.attrs[name]
        for name in ("max_gap", "interpolation", "max_pairs", "min_wait")
        if name in result.attrs
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{UNEXPLAINED}")  # It is said of the whole, below.
        new = detection.resumed(recording, options, resume, "reference" in result.attrs)
    renamed = schema.renaming(whole.coords, whole.layout.series_dims, names.reserved)
    old = old.rename({name: own for name, own in renamed.items() if name in old.dims})
    old = old.rename({own: name for name, own in staged.items()})
    max_pairs = int(result.attrs.get("max_pairs", new.sizes["pair"]))
    if is_format_1(like):
        # As in its release, neither the last cycle nor the confidence is revised.
        both = joined(old, new.assign(running=new.running & (new.n_cycles > 0)), max_pairs)
        confidence = old.confidence.variable.where(
            old.n_cycles.variable > 0, new.confidence.variable
        )
        both["confidence"] = both.confidence.copy(data=confidence.transpose(*both.status.dims).data)
    else:
        both = joined(old, new, max_pairs)
        both["confidence"] = _confidence(both, decoders)
    named = {name: new.attrs[name] for name in ("like", "model") if name in new.attrs}
    both = both.assign_coords(new.coords).assign_attrs(result.attrs | named | VERSIONS)
    if both.recurrence_time.chunks:
        return with_additions(with_encoding(both, whole), result)
    warn_if_unexplained(both.unexplained.values)
    return with_additions(trimmed(both), result)


def _confidence(result: xr.Dataset, each: Any) -> xr.Variable:
    """The model's, as far as all the runs together are like those that it was learned from."""
    dims, likeness = result.status.dims, result.likeness.variable
    apart = {dim: size for dim, size in zip(dims, each.shape, strict=False) if size != 1}
    each = xr.Variable((*apart, "_one"), each.reshape(*apart.values(), 1))
    found = xr.apply_ufunc(
        _recognised,
        each.chunk(-1) if likeness.chunks else each,
        schema.whole_along(likeness, "cycle"),
        input_core_dims=[["_one"], ["cycle"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    before = result.confidence.variable
    return before.copy(data=found.where(result.n_cycles.variable > 0, before).transpose(*dims).data)


def _recognised(each: np.ndarray, likeness: np.ndarray) -> np.ndarray:
    """`each` has the decoder, or None, of each series or of all."""
    each, shape = (
        np.broadcast_to(each[..., 0], likeness.shape[:-1]),
        (-1, max(likeness.shape[-1], 1)),
    )
    known = ((row, decoder.outline) for row, decoder in enumerate(each.flat) if decoder)
    outline = Outline.over(each.size, known)
    runs = padded(likeness, shape[1]).reshape(shape)
    return (outline.confidence * recognition(runs, outline)).reshape(each.shape)


def _check_names(result: xr.Dataset, model: xr.Dataset) -> schema.Names:
    names, unnamed = schema.Names.of(result), {"kinds": [0], "stages": []}
    for what, *both in zip(("kinds", "stages"), names, schema.Names.of(model), strict=True):
        ours, theirs = map(schema.names_in, both)
        # An update adds names. Kinds that had none are then named by their numbers.
        first = [str(name) for name in ours or unnamed[what]]
        is_continued = first and first == [str(name) for name in theirs[: len(first)]]
        if ours != theirs and not is_continued:
            raise ValueError(
                f"The result's {what} are {listed(ours)}, and the model's {listed(theirs)}. Pass "
                "the model that the result was found with, or detect all cycles again."
            )
    return names


def start_of_last_cycle(result: xr.Dataset, recording: Recording) -> xr.Variable:
    """In the recording's ticks; missing where a series has no cycle yet."""
    clock = recording.clock
    if clock.kind == "calendar":
        clock = result_clock(result.recurrence_time.variable)
    try:
        clock.ticks(np.empty(0, result.recurrence_time.dtype))
    except TypeError as error:
        raise TypeError(f"The result's times do not fit the data's time axis. {error}") from None
    times, lengths = result.recurrence_time.variable, result.cycle_length.variable
    pick = xr.apply_ufunc(
        _last_start,
        schema.whole_along(times, "recurrence"),
        schema.whole_along(lengths, "cycle"),
        input_core_dims=[["recurrence"], ["cycle"]],
        dask="parallelized",
        output_dtypes=[times.dtype],
    )
    return clock.ticks_of(pick)


def _last_start(times: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    times = padded(times, times.shape[-1] + 1)
    return np.take_along_axis(times, last_cycle(lengths)[..., None], -1)[..., 0]


def _recent(
    whole: Recording, resume: xr.Variable, decoders: Any, state_dim: list[Hashable]
) -> Recording:
    """The recording less what lies well before every last cycle, if that is known already."""
    if resume.chunks or whole.times.chunks or whole.times.ndim > 1 or whole.layout.time is None:
        return whole
    index = whole.data.indexes.get(whole.layout.time)
    if not isinstance(decoders, np.ndarray):
        return whole  # The model is yet to be learned.
    ticks = resume.values.ravel()
    lookback = max((decoder.lookback for decoder in decoders.flat if decoder), default=0)
    if index is None or not index.is_monotonic_increasing or not lookback or not ticks.size:
        return whole
    earliest = ticks.min() - lookback

    def tick(row: int) -> Any:
        return whole.clock.ticks(whole.times[row : row + 1])[0]

    # A bisection, as converting all stamps would follow the history.
    low = max(bisect.bisect_left(range(whole.length), earliest, key=tick) - 1, 0)
    if not low:
        return whole
    recent = read(
        whole.data.isel({whole.layout.dim: slice(low, None)}),
        whole.layout.dim,
        whole.layout.time,
        state_dim,
    )
    return replace(recent, clock=whole.clock) if whole.clock.kind == "calendar" else recent
