"""`check`: which runs are unlike the good ones, why, and where."""

import warnings
from collections.abc import Hashable, Sequence
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xrcycles.analysis import baselines
from xrcycles.analysis.cuts import Cuts, cut
from xrcycles.analysis.examination import examined
from xrcycles.analysis.folding import by_cycle, by_sensor
from xrcycles.analysis.good import good_cycles
from xrcycles.chunked.graphs import field_of
from xrcycles.core.health import verdicts
from xrcycles.core.health.baseline import Baseline, Standing
from xrcycles.core.health.evidence import Evidence, evidence_of
from xrcycles.core.health.learning import RARE, fit_kinds
from xrcycles.core.health.runs import Runs
from xrcycles.core.health.stored import N_PHASES
from xrcycles.core.health.verdicts import REASONS, Verdicts
from xrcycles.core.samples.pace import is_missing
from xrcycles.core.wording import option
from xrcycles.labelled.model.models import is_model
from xrcycles.labelled.reading.clock import is_number
from xrcycles.labelled.reading.layout import Data, Dims, check_state_dims, listed
from xrcycles.labelled.reading.recording import selected_like
from xrcycles.labelled.reading.sensors import sensor_labels
from xrcycles.labelled.result.formats import check_result
from xrcycles.labelled.result.schema import restored

FALSE_ALARMS = 0.01
UNWATCHED = "so no fault there can ring"
MEANINGS = {
    "score": "how far the run is from the good ones of its kind, in standard deviations",
    "p_value": "chance of such a score in a good run",
    "alarm": "whether the p-value is under false_alarms",
    "reason": "what differs most",
    "worst_sensor": "sensor that differs most",
    "worst_phase": "share of the run at which it differs most",
    "worst_stage": "stage in which it differs most",
    "contribution": "the sensor's part of the score",
    "overdue": "whether the run under way is already too long",
}


class Report(NamedTuple):
    """Of one series."""

    verdicts: Verdicts
    overdue: bool
    baseline: Baseline
    evidence: Evidence


def check(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    *,
    state_dim: Hashable | Sequence[Hashable] | None = None,
    baseline: slice | Sequence[int] | np.ndarray | xr.DataArray | xr.Dataset | None = None,
    false_alarms: float = FALSE_ALARMS,
    dim: Hashable | None = None,
    time: Hashable | None = None,
) -> xr.Dataset:
    """Compare each run with the good runs of its kind, and raise an alarm where it is unlike them.

    A run is aligned with the typical good one. Its shape, level and spread are then compared in
    each sensor, and so are the durations of the run and of its stages. Waits are left out.

    Parameters
    ----------
    data
        Any data on the clock that the result was found on.
    result
        What `detect`, `from_table` or `from_state` returned.
    state_dim
        The dimension, or dimensions, of the sensors. By default all that the result lacks.
    baseline
        The good cycles, as `deviation` takes them; or a model that `learn` made from good data. By
        default most cycles are taken to be good. Folded cycles say nothing of durations or spread.
    false_alarms
        The share of good runs that may get an alarm. That takes about its inverse of good runs in
        the baseline; with fewer there is a warning, and the threshold is extrapolated.
    dim, time
        As in `detect`. By default those that the result was found on.

    Returns
    -------
    xarray.Dataset
        Over ``cycle``: ``score``, ``p_value`` and ``alarm``; ``reason``, a CF flag; and where to
        look, in ``worst_sensor``, ``worst_phase`` and, with stages, ``worst_stage``.
        ``contribution`` is each sensor's part of the score; the rest is that of the durations.
        ``overdue`` says of each series whether the run under way at the data's last sample is
        already too long. A run that the data does not cover, or that its end may have cut, has a
        NaN score and no alarm. It is lazy if `data` or `result` is.

    Examples
    --------
    >>> import xrcycles
    >>> signal = xrcycles.datasets.injection_molding(sections=["I.1", "III.1"], rate=10).signal
    >>> result = xrcycles.detect(signal, state_dim="sensor")
    >>> checked = xrcycles.check(signal, result, baseline=slice(20), false_alarms=0.05)
    >>> bool(checked.alarm[20:].all()), checked.worst_sensor[22].item()
    (True, 'plastification_torque')
    """
    cuts = cuts_to_check(data, result, false_alarms, dim=dim, time=time, state_dim=state_dim)
    return labelled(reports(cuts, result, baseline, false_alarms), cuts, result, false_alarms)


def cuts_to_check(
    data: Data,
    result: xr.Dataset,
    false_alarms: float,
    dim: Hashable = None,
    time: Hashable = None,
    state_dim: Dims = None,
) -> Cuts:
    if not (is_number(false_alarms) and 0 < false_alarms < 1):
        raise ValueError(
            f"{option('false_alarms', false_alarms)} is not valid. Give a share between 0 and 1, "
            "such as 0.01 for one good run in a hundred."
        )
    return cut(data, result, dim, time, as_state=check_state_dims(data, state_dim) or True)


def reports(cuts: Cuts, result: xr.Dataset, baseline: Any, false_alarms: float) -> Any:
    """Over the series: the `Report` of each, or None if it has no cycles."""
    if is_model(baseline):
        norms, kinds = baselines.of_model(baseline, cuts)
        _warn_of_silence(baselines.absent_from(baseline, cuts), "The data lacks")
        return reports_by_model(cuts, result, norms, kinds, false_alarms)
    good = good_cycles(baseline, cuts)
    are_found = cuts.names.kinds is None and result.attrs.get("like") != "model"
    function = partial(_by_cycles, baseline is not None, are_found, false_alarms)
    profiler = good.profiler(cuts, N_PHASES)
    return examined(function, cuts, profiler, good.part, good.rows, _under_way(cuts, result))


def reports_by_model(
    cuts: Cuts, result: xr.Dataset, norms: Any, kinds: np.ndarray, false_alarms: float
) -> Any:
    """With what `baselines.of_model` gives."""
    function = partial(_by_model, kinds, sensor_names(cuts), false_alarms)
    profiler = baselines.profiler_of(cuts)
    return examined(function, cuts, profiler, "run", norms, _under_way(cuts, result))


def _by_model(
    kinds: np.ndarray,
    sensors: np.ndarray,
    false_alarms: float,
    runs: Runs,
    row: np.ndarray,
    under_way: np.ndarray,
) -> Report:
    numbers = np.append(kinds, -1)
    runs, under_way = runs._replace(kind=numbers[runs.kind]), under_way.copy()
    under_way[0] = numbers[int(under_way[0])]
    report = _report(runs, row[0] or [], [], under_way, false_alarms)
    is_silent = report.evidence.is_silent
    _warn_of_silence(
        sensors[is_silent.any(axis=0)], f"{is_silent.any(axis=1).sum():,} runs have no values of"
    )
    return report


def _warn_of_silence(sensors: np.ndarray, fault: str) -> None:
    if len(sensors):
        warnings.warn(
            f"{fault} the model's sensors {listed(sensors[:8].tolist())}, {UNWATCHED}. "
            "Mend the logging, or learn the model again without that.",
            stacklevel=2,
        )


def _by_cycles(
    trusted: bool,
    are_found: bool,
    false_alarms: float,
    runs: Runs,
    good: np.ndarray,
    under_way: np.ndarray,
) -> Report:
    if good.ndim > 1:
        earlier = Runs.of_folded(runs.profiler, good)
        norms = [own.norm for own in fit_kinds(earlier, earlier.kind == 0, trusted)]
        runs = runs._replace(kind=runs.kind.clip(max=0), stage_length=runs.stage_length[:, :0])
        return _report(runs, norms, [], under_way, false_alarms)
    good = good[: len(runs.kind)] & (runs.kind >= 0)
    if are_found and not trusted:  # Faulty runs that are alike make a rare kind.
        counts = np.bincount(runs.kind[good])
        good &= counts[runs.kind] >= RARE * counts.max()
    fits = fit_kinds(runs, good, trusted)
    norms, known = [own.norm for own in fits], [own.standing for own in fits]
    return _report(runs, norms, known, under_way, false_alarms)


def _report(
    runs: Runs, norms: Baseline, known: list[Standing], under_way: np.ndarray, false_alarms: float
) -> Report:
    verdicts.warn_if_few(norms, false_alarms)
    overdue = verdicts.is_overdue(norms, int(under_way[0]), under_way[1], false_alarms)
    found, standings = verdicts.judge(runs, norms, known, false_alarms)
    return Report(found, overdue, norms, evidence_of(runs, norms, found, standings))


def of_series(result: xr.Dataset, cuts: Cuts, *names: str) -> xr.Dataset:
    """Some variables of the result, in the order of the recording's series."""
    data, some = cuts.recording.data, check_result(result)[list(names)].reset_coords(drop=True)
    own = [dim for dim in some.dims if dim in ("cycle", "recurrence", "stay")]
    some = selected_like(restored(some.drop_vars("stage", errors="ignore"), data), data)
    return cuts.recording.matched(some, "The result", tuple(own))


def _under_way(cuts: Cuts, result: xr.Dataset) -> Any:
    """Over (*series or 1s, 2): the kind of the run under way, and its ticks so far; or -1 and 0."""
    recording, state = cuts.recording, of_series(result, cuts, "running", "running_kind", "since")
    since, stamps = recording.clock.ticks_of(state.since.variable), recording.stamps
    since, running, kind = map(
        recording.over_series, (since, state.running.variable, state.running_kind.variable)
    )
    last = (
        np.where(is_missing(stamps), since[..., None], stamps).max(axis=-1)
        if stamps.size
        else since
    )
    elapsed = np.where(running, last - np.where(running, since, last), 0)
    return np.stack(np.broadcast_arrays(np.where(running, kind, -1), elapsed), axis=-1).astype(
        float
    )


def labelled(found: Any, cuts: Cuts, result: xr.Dataset, false_alarms: float) -> xr.Dataset:
    def field(name: str) -> xr.DataArray:
        values = field_of(found, attrgetter(f"verdicts.{name}"), cuts.n_cycles)
        return by_cycle(cuts, values, None)

    labels, p_value, phase = sensor_names(cuts), field("p_value"), field("phase")
    variables = {
        "score": field("score"),
        "p_value": p_value,
        "alarm": p_value < false_alarms,
        "reason": field("reason").fillna(-1).astype(np.int8),
        "worst_sensor": _named(field("sensor"), labels),
        "worst_phase": phase,
    }
    if cuts.names.stages is not None:
        stage = field("stage").fillna(_stage_at(phase, cuts, result))
        variables["worst_stage"] = _named(stage, cuts.names.stages)
    parts = field_of(found, attrgetter("verdicts.contribution"), cuts.n_cycles, len(labels))
    variables["contribution"] = _over_sensors(parts, cuts)
    overdue = field_of(found, attrgetter("overdue")) > 0
    checked = xr.Dataset(variables).assign(overdue=(p_value.dims[:-1], overdue))
    for name, variable in checked.data_vars.items():
        variable.attrs = {"long_name": MEANINGS[str(name)]}
    flags = {
        "flag_values": np.arange(len(REASONS), dtype=np.int8),
        "flag_meanings": " ".join(REASONS),
    }
    checked.reason.attrs |= flags
    return checked.assign_attrs(title="Checked cycles", false_alarms=float(false_alarms))


def sensor_names(cuts: Cuts) -> np.ndarray:
    """The labels along the one dimension of the sensors as they are, or else as text."""
    (array, *others), state = cuts.recording.arrays, cuts.recording.layout.state_dims
    if not others and len(state) == 1 and array[state[0]].dtype.kind in "iuf":
        return array[state[0]].values
    return np.array(sensor_labels(cuts.recording), object)


def _named(positions: xr.DataArray, names: np.ndarray) -> xr.DataArray:
    """NaN gives "", or -1 among numbers."""
    known = (
        np.append(names, -1) if names.dtype.kind in "iuf" else np.array([*map(str, names), ""], str)
    )
    known = (
        known
        if known.dtype.kind != "U"
        else known.astype(np.dtypes.StringDType() if positions.chunks else object)
    )
    whole = positions.fillna(-1).astype(int)
    return xr.apply_ufunc(known.take, whole, dask="parallelized", output_dtypes=[known.dtype])


def _over_sensors(values: Any, cuts: Cuts) -> xr.DataArray:
    """The variables of a Dataset come to lie along `sensor`, as in `summary`."""
    recording, layout = cuts.recording, cuts.recording.layout
    if not layout.variables or (len(layout.variables) == 1 and layout.state_dims):
        return next(by_sensor(cuts, values)).transpose(
            *by_cycle(cuts, values[..., 0], None).dims, ...
        )
    along = (
        "variable" if "sensor" in (*recording.data.variables, *recording.data.dims) else "sensor"
    )
    labels = np.array(sensor_labels(recording), object)
    return by_cycle(cuts, values, None, along).assign_coords({along: labels})


def _stage_at(phase: xr.DataArray, cuts: Cuts, result: xr.Dataset) -> xr.DataArray:
    """The position of the last stage that each run has entered by a phase, or of its first."""
    recording, stays = cuts.recording, of_series(result, cuts, "stay_start", "stay_stage")
    start, stage = recording.clock.ticks_of(stays.stay_start.variable), stays.stay_stage.variable
    start, stage = (recording.over_series(x, "cycle", "stay") for x in (start, stage))
    begin, end, _ = cuts.arrays("run")
    entered = (stage >= 0) & (start - begin[..., None] <= (phase.data * (end - begin))[..., None])
    latest = np.maximum(entered.sum(axis=-1, keepdims=True) - 1, 0)
    found = np.where(np.arange(stage.shape[-1]) == latest, stage, 0).sum(axis=-1)
    return phase.copy(data=found).where(phase.notnull())
