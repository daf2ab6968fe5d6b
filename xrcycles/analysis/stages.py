"""From some numbers for each stay to the same for each stage of each cycle."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.analysis.cuts import Cuts

# The numbers of the earlier stays and of a later one, over (row, number), as those of all.
Combine = Callable[[np.ndarray, np.ndarray], np.ndarray]


def by_stage(numbers: Any, cuts: Cuts, combine: Combine) -> Any:
    """`numbers` over (*series, stay, number), as over (*series, cycle, stage, number)."""
    series, stage = list(cuts.recording.sizes), cuts.result["_stay_stage"].variable
    shape = (*numbers.shape[:-2], cuts.n_cycles, stage.sizes["_stay"], numbers.shape[-1])
    count = len(cuts.names.coords["stage"][1])
    found = xr.apply_ufunc(
        partial(_combined, combine, count),
        xr.Variable((*series, "_cycle", "_stay", "_number"), numbers.reshape(shape)),
        stage,
        input_core_dims=[["_stay", "_number"], ["_stay"]],
        output_core_dims=[["_stage", "_number"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"_stage": count}, "allow_rechunk": True},
    )
    return found.data


def _combined(combine: Combine, count: int, numbers: np.ndarray, stage: np.ndarray) -> np.ndarray:
    stage = np.broadcast_to(stage, numbers.shape[:-1])
    out = np.full((*numbers.shape[:-2], count, numbers.shape[-1]), np.nan)
    for stay in range(stage.shape[-1]):
        cycles = np.nonzero(stage[..., stay] >= 0)
        target = (*cycles, stage[(*cycles, stay)])
        out[target] = combine(out[target], numbers[(*cycles, stay)])
    return out
