"""How far each cycle is from the typical one."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.analysis.cuts import cut
from xrcycles.analysis.examination import examined
from xrcycles.analysis.folding import by_sensor, check_phases
from xrcycles.analysis.good import good_cycles
from xrcycles.chunked.graphs import field_of
from xrcycles.core.health.distance import distances
from xrcycles.core.health.runs import Runs
from xrcycles.labelled.reading.layout import check_state_dims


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

    Waits are left out, and each run is compared with its own kind. The typical cycle is the median
    of the baseline runs. Each run is aligned with it as in `check`, so a longer hold does not show
    in all that follows, and the distance is the root mean square over the phases. An ordinary cycle
    scores about 1, whatever the sensor's unit and noise; cycles that repeat almost exactly score
    less. For alarms, and for durations, use `check`.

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
        ``cycle`` and any series; or the output of `fold`, as of an earlier recording, which
        then stands for every kind. Unless that was folded with ``part="run"``, waits are compared
        too. By default all.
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
    cuts = cut(data, result, dim, time, as_state=state_dims or True)
    good = good_cycles(baseline, cuts)
    profiler = good.profiler(cuts, check_phases(n_phase))
    found = examined(_distances, cuts, profiler, good.part, good.rows)

    total: Any = 0
    count: Any = 0
    for each in by_sensor(cuts, field_of(found, np.asarray, cuts.n_cycles, profiler.n_sensors)):
        over = [name for name in state_dims if name in each.dims]
        total = total + (each**2).fillna(0).sum(over)
        count = count + each.notnull().astype(int).sum(over)
    overall = np.sqrt(total / count.where(count > 0)).rename("deviation")
    return overall.assign_attrs(long_name="deviation from the typical cycle")


def _distances(runs: Runs, good: np.ndarray) -> np.ndarray:
    if good.ndim == 1:
        return distances(runs, runs, good[: len(runs.kind)])
    earlier = Runs.of_folded(runs.profiler, good)
    return distances(runs._replace(kind=runs.kind.clip(max=0)), earlier, earlier.kind == 0)
