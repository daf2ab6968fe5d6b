"""Whether a result can be continued with a model and newer data."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.diagram.selection import Status
from xrcycles.core.samples.pace import is_missing
from xrcycles.core.wording import option
from xrcycles.labelled.reading.clock import result_clock
from xrcycles.labelled.reading.recording import Recording
from xrcycles.labelled.result.fingerprint import fingerprint, lineage
from xrcycles.labelled.result.schema import GIVEN

SLACK_STEPS = 20  # By so many mean steps the newer data may start too late.
AGAIN = "Detect all cycles again with the model."


def check_continuable(result: xr.Dataset, model: xr.Dataset) -> None:
    method = result.attrs.get("method", "auto")
    if method in (3, *GIVEN):
        what = "lags of method 3" if method == 3 else f"runs that a {method} gave"
        raise ValueError(f"This result holds the {what}, which no model continues. {AGAIN}")
    if not result.status.chunks and (result.status == Status.truncated).any():
        raise ValueError(
            f"The result is truncated. Detect it again with a larger {option('max_cycles')}."
        )
    room = result.sizes.get("recurrence", 0)
    is_cut = not result.n_recurrences.chunks and (result.n_recurrences > room).any()
    if is_cut or max(room - 1, 0) != result.sizes.get("cycle"):
        raise ValueError(
            "Some of the result's cycles were selected. Pass it whole, and select them afterwards."
        )
    theirs, ours = result.attrs.get("model"), fingerprint(model)
    if method != "auto" or (theirs and ours and theirs not in lineage(model)):
        other = "another model" if method == "auto" else f"method {method}, and not with this model"
        warnings.warn(
            f"The result was found with {other}, so the newer cycles may start at another phase "
            f"and have other kinds. Pass the model that it was found with. Or: {AGAIN}",
            stacklevel=4,
        )


def checked_reach(
    resume: xr.Variable,
    result: xr.Dataset,
    recording: Recording,
    logged: Mapping[Any, pd.Index],
    may_skip_time: bool,
) -> xr.Variable:
    """`resume` has the ticks at which the last cycles start. If it is lazy, so is this check.

    The newer data must begin before the result ends, and before a run under way began. That
    is asked only of the series with the labels `logged`.
    """
    clock, stamps = recording.clock, recording.stamps
    if not stamps.size:
        return resume
    ends: Any = recording.ends
    if ends is None:
        known = np.where(is_missing(stamps), np.nan, stamps)
        ends = np.nanmin(known), np.nanmax(known)
    counted = result_clock(result.recurrence_time.variable) if clock.kind == "calendar" else clock
    since = counted.ticks_of(result.since.variable)
    is_logged = xr.ones_like(result.status.variable, bool)
    for dim in filter(logged.__contains__, result.status.indexes):
        is_logged = is_logged & xr.Variable(dim, result.indexes[dim].isin(logged[dim]))
    length = (result.logged_time - result.settled_time).variable / clock.lengths(1.0)
    return xr.apply_ufunc(
        _reaching,
        resume,
        since,
        result.running.variable,
        length,
        is_logged,
        *(xr.Variable((), end) for end in ends),
        kwargs={"length": recording.length, "may_skip_time": may_skip_time},
        input_core_dims=[resume.dims] * 5 + [[], []],
        output_core_dims=[resume.dims],
        dask="parallelized",
        output_dtypes=[resume.dtype],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )


def _reaching(*arrays: np.ndarray, length: int, may_skip_time: bool) -> np.ndarray:
    resume, since, running, logged, is_logged, first, last = map(np.asarray, arrays)
    begun = ~is_missing(resume) & is_logged
    start = first - SLACK_STEPS * (last - first) / length
    lost = begun & running & (since < start)
    overlaps = begun & (resume + np.nan_to_num(logged) >= start)
    if begun.any() and not (overlaps & ~lost).any():
        fault = (
            "The newer data starts after the result's last cycle does, so the cycles between "
            "cannot be told."
        )
        if not may_skip_time:
            raise ValueError(f"{fault} Pass data from the start of that cycle on, or from earlier.")
        remedy = "The time between counts as a wait. Keep the input with the last cycle."
        warnings.warn(f"{fault} {remedy}", stacklevel=2)
    if lost.any():
        warnings.warn(
            f"In {lost.sum()} series a run was under way that began before the newer data, so it "
            "is not counted. Pass data from `since` on, or from earlier.",
            stacklevel=2,
        )
    return resume
