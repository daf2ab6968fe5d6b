"""How far each cycle is from the typical one."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.analysis.cuts import Cuts, cut
from xrcycles.analysis.folding import by_cycle, check_phases, folded_rows, sensors
from xrcycles.chunked import plans
from xrcycles.core.samples.scaling import quantiles
from xrcycles.core.settings import Settings
from xrcycles.labelled.layout import check_state_dims

# Of a sensor's standard deviation: the least that counts as its usual distance. Without it, the
# rounding errors of a noiseless sensor would outweigh real changes in the others.
LEAST_USUAL = 0.02


def deviation(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    *,
    state_dim: Hashable | Sequence[Hashable] | None = None,
    baseline: slice | Sequence[int] | np.ndarray | xr.DataArray | xr.Dataset | None = None,
    n_phase: int = 100,
    dim: Hashable | None = None,
    time: Hashable | None = None,
) -> xr.DataArray:
    """Each cycle's distance from the typical cycle, in units of the usual such distance.

    The typical cycle is the median of the folded baseline cycles, and the distance is the root
    mean square over the phases. An ordinary cycle scores about 1, whatever the sensor's unit and
    noise; cycles that repeat almost exactly score less.

    Parameters
    ----------
    data
        Any data on the clock that the result was found on.
    result
        What `detect` returned.
    state_dim
        The dimension, or dimensions, over which to take the root mean square of the sensors'
        deviations, as is done over a Dataset's variables. Omit it to get each sensor's own.
    baseline
        The cycles known to be good: their numbers, as a slice or a list; a boolean DataArray over
        ``cycle`` and any series; or cycles from `fold`, as of an earlier recording. By default all.
    n_phase
        The phases at which cycles are compared, unless the baseline is folded already.
    dim, time
        As in `detect`. By default those that the result was found on.

    Returns
    -------
    xarray.DataArray
        Over ``cycle`` in the place of time. It is lazy if `data` or `result` is.

    Examples
    --------
    >>> import xrcycles
    >>> signal = xrcycles.datasets.injection_molding(sections=["I.1", "III.1"], rate=10).signal
    >>> result = xrcycles.detect(signal, state_dim="sensor")
    >>> by_sensor = xrcycles.deviation(signal, result, baseline=slice(20))
    >>> by_sensor.sel(cycle=22).idxmax("sensor").item()
    'plastification_torque'
    """
    state_dims = check_state_dims(data, state_dim)
    parts = (
        sensors(data, result, dim, time) if isinstance(data, xr.Dataset) else [(data, dim, time)]
    )
    total: Any = 0
    count: Any = 0
    for own, own_dim, own_time in parts:
        good = baseline[own.name] if isinstance(baseline, xr.Dataset) else baseline
        each = _of_each_sensor(
            cut(own, result, own_dim, own_time, as_state=False), own, good, n_phase
        )
        over = [name for name in state_dims if name in each.dims]
        total, count = (
            total + (each**2).fillna(0).sum(over),
            count + each.notnull().astype(int).sum(over),
        )
    overall = np.sqrt(total / count.where(count > 0)).rename("deviation")
    return overall.assign_attrs(long_name="deviation from the typical cycle")


def _of_each_sensor(cuts: Cuts, data: xr.DataArray, baseline: Any, n_phase: int) -> xr.DataArray:
    recording = cuts.recording
    if isinstance(baseline, xr.DataArray) and {"cycle", "phase"} <= set(baseline.dims):
        baseline = recording.matched(
            baseline.rename(cycle="_cycle"), "baseline", ("_cycle", "phase")
        )
        good, n_phase = (
            recording.over_series(baseline.variable, "_cycle", "phase"),
            baseline.sizes["phase"],
        )
    else:
        good = recording.over_series(_chosen(baseline, cuts), "_cycle")
    function = partial(_deviations, cuts.settings, check_phases(n_phase))
    arrays = recording.stamps, recording.values, *cuts.arrays, good
    return by_cycle(cuts, plans.run_for_array(function, cuts.n_cycles, *arrays), data)


def _chosen(baseline: Any, cuts: Cuts) -> xr.Variable:
    if isinstance(baseline, xr.DataArray) and baseline.dtype == bool and "cycle" in baseline.dims:
        numbered = baseline.assign_coords(cycle=baseline.cycle)
        mask = numbered.reindex(cycle=np.arange(cuts.n_cycles), fill_value=False)
        return cuts.recording.matched(mask.rename(cycle="_cycle"), "baseline", ("_cycle",)).variable
    if baseline is None:
        baseline = slice(None)
    chosen = np.zeros(cuts.n_cycles, bool)
    try:
        chosen[baseline if isinstance(baseline, slice) else np.asarray(baseline)] = True
    except (IndexError, TypeError):
        chosen[:] = False
    if cuts.n_cycles and not chosen.any():
        raise ValueError(
            f"baseline does not choose among the {cuts.n_cycles} cycles. Valid are a slice, cycle "
            "numbers, a boolean DataArray over `cycle`, and the output of fold()."
        )
    return xr.Variable("_cycle", chosen)


def _deviations(settings: Settings, n_phase: int, *arrays: np.ndarray) -> np.ndarray:
    stamps, values, start, end, whole, good = arrays
    out = np.full(whole.shape, np.nan)
    used = np.s_[:, : np.flatnonzero(whole.any(axis=0)).max(initial=-1) + 1]
    folded = folded_rows(settings, n_phase, stamps, values, start[used], end[used], whole[used])
    known = good if good.ndim == 3 else np.where(good[used][..., None], folded, np.nan)
    typical = quantiles(known, [0.5])[0][:, None]
    usual = quantiles(_rms(known - typical, 2), [0.5])[0]
    level = quantiles(typical[:, 0], [0.5])[0][:, None, None]
    usual = np.maximum(usual, LEAST_USUAL * _rms(folded - level, (1, 2)))[:, None]
    out[used] = _rms(folded - typical, 2) / np.where(usual == 0, 1, usual)
    return out


def _rms(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    count = (~np.isnan(values)).sum(axis)
    return np.sqrt(np.nansum(values**2, axis) / np.where(count > 0, count, np.nan))
