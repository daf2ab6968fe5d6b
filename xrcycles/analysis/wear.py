"""How far each cycle is from the typical one."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xrcycles.analysis import measures
from xrcycles.analysis.cuts import Cuts, cut, sensors
from xrcycles.analysis.folding import Phases, by_cycle, check_phases
from xrcycles.chunked import plans
from xrcycles.core.arrays import quantiles
from xrcycles.core.settings import Settings
from xrcycles.labelled.layout import check_state_dims

MIN_BASELINE = 3  # A kind with fewer good cycles is compared with the commonest good kind.
# The shares of a run that may be cut off, by the recording or by its fading into a wait.
CUTS = np.linspace(-0.05, 0.08, 53)
SUSPECT = 2  # A run before a wait is tried with those only if it scores more than this.
BLOCK_VALUES = 2**21  # Of a streamed series' folded runs that are held at a time.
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

    Waits are left out, and each run is compared with its own kind. The typical cycle is the median
    of the folded baseline runs, and the distance is the root mean square over the phases. An
    ordinary cycle scores about 1, whatever the sensor's unit and noise; cycles that repeat almost
    exactly score less.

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
    parts = (
        sensors(data, result, dim, time, only_used=True)
        if isinstance(data, xr.Dataset)
        else [(data, dim, time)]
    )
    total: Any = 0
    count: Any = 0
    for own, own_dim, own_time in parts:
        good = baseline[own.name] if isinstance(baseline, xr.Dataset) else baseline
        each = _of_each_sensor(
            cut(own, result, own_dim, own_time, as_state=False), own, good, n_phase
        )
        over = [name for name in state_dims if name in each.dims]
        total = total + (each**2).fillna(0).sum(over)
        count = count + each.notnull().astype(int).sum(over)
    overall = np.sqrt(total / count.where(count > 0)).rename("deviation")
    return overall.assign_attrs(long_name="deviation from the typical cycle")


def _of_each_sensor(cuts: Cuts, data: xr.DataArray, baseline: Any, n_phase: int) -> xr.DataArray:
    recording, part = cuts.recording, "run"
    if isinstance(baseline, xr.DataArray) and {"cycle", "phase"} <= set(baseline.dims):
        part = baseline.attrs.get("part", "cycle")
        baseline = recording.matched(
            baseline.rename(cycle="_cycle"), "baseline", ("_cycle", "phase")
        )
        good = recording.over_series(baseline.variable, "_cycle", "phase")
        n_phase = baseline.sizes["phase"]
    else:
        good = recording.over_series(_chosen(baseline, cuts), "_cycle")
    measure = Phases(cuts.settings.hold, check_phases(n_phase))
    waits = cuts.result["_run"].variable < cuts.result.cycle_length.variable
    kind, waits = (
        recording.over_series(own, "_cycle") for own in (cuts.result["_kind"].variable, waits)
    )
    if plans.is_streamed(recording.values) and cuts.n_cycles:
        stream, shares = measures.streamed(measure, cuts, part)
        both = stream.pair(shares, stream.by_series(_Baseline, kind, waits, good))
        return by_cycle(
            cuts, stream.array(partial(_of_stream, measure), both, (cuts.n_cycles,)), data
        )
    function = partial(_of_series, measure, cuts.settings)
    arrays = recording.stamps, recording.values, *cuts.arrays(part), kind, waits, good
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


class _Baseline(NamedTuple):
    """Over the series, first."""

    kind: np.ndarray  # Of each cycle; -1 for none.
    waits: np.ndarray  # Whether each has a wait.
    good: np.ndarray  # Which cycles are good; or good ones folded, over (cycle, phase).

    @property
    def at_edge(self) -> np.ndarray:
        """The first and last cycles, and those beside an outage."""
        whole = np.pad(self.kind >= 0, ((0, 0), (1, 1)))
        return whole[:, 1:-1] & ~(whole[:, :-2] & whole[:, 2:])


def _of_series(measure: Phases, settings: Settings, *arrays: np.ndarray) -> np.ndarray:
    stamps, values, start, end, whole, kind, waits, good = arrays
    out = np.full(whole.shape, np.nan)
    used = np.s_[:, : np.flatnonzero(whole.any(axis=0)).max(initial=-1) + 1]
    folded = measures.of_series(
        measure, settings, stamps, values, start[used], end[used], whole[used]
    )
    baseline = _Baseline(kind[used], waits[used], good if good.ndim == 3 else good[used])
    out[used] = _scorer(folded, baseline)(folded, baseline.kind, baseline.waits, baseline.at_edge)
    return out


def _of_stream(measure: Phases, found: tuple[list, _Baseline], part: slice) -> np.ndarray:
    shares, baseline = found
    most, cycles = BLOCK_VALUES // measure.width + 1, np.flatnonzero(baseline.kind[0] >= 0)
    chosen = cycles if baseline.good.ndim == 3 else cycles[baseline.good[0, cycles]]
    some = np.union1d(*(own[:: len(own) // most + 1] for own in (cycles, chosen)))
    good = baseline.good if baseline.good.ndim == 3 else baseline.good[:, some]
    score = _scorer(
        measures.assembled(measure, shares, some)[None],
        _Baseline(baseline.kind[:, some], baseline.waits[:, some], good),
    )
    out, at_edge = np.full(baseline.kind.shape, np.nan), baseline.at_edge
    for first in range(0, len(cycles), most):
        block = cycles[first : first + most]
        folded = measures.assembled(measure, shares, block)[None]
        out[:, block] = score(folded, *(own[:, block] for own in (*baseline[:2], at_edge)))
    return out[0, part]


def _scorer(folded: np.ndarray, baseline: _Baseline) -> Callable[..., np.ndarray]:
    """A function that scores folded runs, by the typical run of each kind among these."""
    kind, _, good = baseline
    if good.ndim == 3:
        known = [good]
    else:
        kinds = np.arange(kind.max(initial=0) + 1)
        members = good & (kind == kinds[:, None, None])
        counts = members.sum(axis=2)
        commonest = members[counts.argmax(axis=0), np.arange(len(kind))]
        members = np.where((counts >= MIN_BASELINE)[..., None], members, commonest)
        known = [np.where(own[..., None], folded, np.nan) for own in members]
    typicals, usuals = [], []
    for runs in known:
        typicals.append(typical := quantiles(runs, [0.5])[0])
        level = quantiles(typical, [0.5])[0][:, None, None]
        usual = quantiles(_rms(runs - typical[:, None], 2), [0.5])[0]
        usuals.append(np.maximum(usual, LEAST_USUAL * _rms(folded - level, (1, 2))))
    return partial(_score, np.array(typicals), np.array(usuals))


def _score(
    typicals: np.ndarray,
    usuals: np.ndarray,
    folded: np.ndarray,
    kind: np.ndarray,
    waits: np.ndarray,
    at_edge: np.ndarray,
) -> np.ndarray:
    own = kind.clip(0, len(typicals) - 1), np.arange(len(kind))[:, None]
    typical, usual = typicals[own], usuals[own]
    distance = _rms(folded - typical, 2)
    unsure = at_edge | (waits & (distance > SUSPECT * usual))
    distance[unsure] = _least_if_cut(folded[unsure], typical[unsure])
    return distance / np.where(usual == 0, 1, usual)


def _least_if_cut(runs: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """The distance of runs from their typical ones, of which a little may be cut off either end."""
    phases, least = np.arange(runs.shape[1]), np.full(len(runs), np.nan)
    for share in CUTS:
        for offset in (0, share * len(phases)):
            at = (offset + (1 - share) * phases).clip(0, phases[-1])
            left, right = np.floor(at).astype(int), np.ceil(at).astype(int)
            shorter = typical[:, left] + at % 1 * (typical[:, right] - typical[:, left])
            least = np.fmin(least, _rms(runs - shorter, 1))
    return least


def _rms(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    count = (~np.isnan(values)).sum(axis)
    return np.sqrt(np.nansum(values**2, axis) / np.where(count > 0, count, np.nan))
