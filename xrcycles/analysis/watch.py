"""One reading of the data for `events`: the verdicts, what the charts need, and the silences."""

import warnings
from collections.abc import Hashable
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr
from dask.array import Array

from xrcycles.analysis import alarms, baselines
from xrcycles.analysis.cuts import Cuts
from xrcycles.analysis.folding import by_cycle
from xrcycles.chunked.graphs import field_of, like
from xrcycles.core.decode.stored import SENSOR
from xrcycles.core.health.evidence import FIGURES
from xrcycles.core.health.silence import Heard, Presence, heard_in, merged
from xrcycles.core.samples.pace import times_since
from xrcycles.labelled.marks.owners import series_labels
from xrcycles.labelled.model import models
from xrcycles.labelled.reading.clock import earliest
from xrcycles.labelled.reading.recording import Recording
from xrcycles.labelled.result.schema import names_in

SOURCE, FIGURE = "chart_source", "chart_figure"
CHART_MEANINGS = {
    "chart_allowance": "shift that the good runs are too few to rule out",
    "chart_unlike": "1 if the run is more like other work than like a faulty run",
    "chart": "how each sensor and each duration stands, for the charts of events",
}


class Watch(NamedTuple):
    """A result that is appended to keeps the two Datasets, as its earlier data may be gone."""

    cuts: Cuts
    checked: xr.Dataset
    charts: xr.Dataset
    sensors: np.ndarray  # The names of those that are watched.
    origin: np.generic  # The stamp from which times count.
    # Over the series: the `Baseline` of each; and the `Presence` of its watched sensors.
    norms: np.ndarray
    heard: np.ndarray
    has_baseline: bool  # Whether the good runs were named.

    @property
    def labels(self) -> dict[Hashable, list]:
        """Along each dimension of the series."""
        return {dim: series_labels(self.checked, dim) for dim in self.checked.overdue.dims}

    @property
    def figures(self) -> xr.Dataset:
        return xr.merge([self.checked, self.charts], compat="override", combine_attrs="override")


def watch(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    baseline: Any,
    false_alarms: float,
    **where: Any,
) -> Watch:
    """The `result` is in memory. `where` has the options that say where time and sensors are."""
    cuts = alarms.cuts_to_check(data, result, false_alarms, **where)
    recording, sensors = cuts.recording, alarms.sensor_names(cuts)
    if models.is_model(baseline):
        given, kinds = baselines.of_model(baseline, cuts)
        judge = partial(alarms.reports_by_model, cuts, result, given, kinds)
        positions, expected = models.sensors_of(baseline, recording), baselines.heard_by(baseline)
        names = baseline[SENSOR].values.astype(object)
        names[positions], sensors = sensors, names
    else:
        given, judge = np.full(1, None), partial(alarms.reports, cuts, result, baseline)
        positions, expected = list(range(len(sensors))), np.ones(len(sensors), bool)

    origin = _origin(cuts, result)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{alarms.UNWATCHED}")  # That is an event.
        found, pieces, given = dask.compute(
            judge(false_alarms), _heard_by_piece(recording, origin), given
        )
    given = np.broadcast_to(given[..., 0], found.shape)
    norms, heard = np.empty(found.shape, object), np.empty(found.shape, object)
    for index, report in np.ndenumerate(found):
        # A series without runs has no report, but a model knows what it should be doing.
        norms[index] = report.baseline if report else given[index] or []
        heard[index] = _watched(pieces[index], positions, expected, cuts.settings.hold)
    checked = alarms.labelled(found, cuts, result, false_alarms)
    charts = _charts(found, cuts, sensors, positions)
    return Watch(cuts, checked, charts, sensors, origin, norms, heard, baseline is not None)


def _origin(cuts: Cuts, result: xr.Dataset) -> np.generic:
    """The first time of the result, which more data does not change."""
    times = np.append(result.recurrence_time.values, result.since.values)
    return earliest(cuts.recording.clock.ticks(times))


def _charts(found: np.ndarray, cuts: Cuts, sensors: np.ndarray, positions: list[int]) -> xr.Dataset:
    """With a row for each watched sensor, though the data lack it."""
    stages = names_in(cuts.names.stages)
    labels = [*(f"sensor {x}" for x in sensors), "run", *(f"stage {x}" for x in stages)]
    positions = [*positions, *range(len(sensors), len(labels))]

    def field(name: str, *shape: int) -> np.ndarray:
        return field_of(found, attrgetter(f"evidence.{name}"), cuts.n_cycles, *shape)

    sources = np.full((*found.shape, cuts.n_cycles, len(labels), len(FIGURES)), np.nan, np.float32)
    sources[..., positions, :] = field("sources", len(positions), len(FIGURES))
    each = [by_cycle(cuts, field(name), None) for name in ("allowance", "is_unlike")]
    each.append(by_cycle(cuts, sources, None, SOURCE, FIGURE))
    variables = zip(CHART_MEANINGS.items(), each, strict=True)
    return xr.Dataset(
        {name: own.assign_attrs(long_name=meaning) for (name, meaning), own in variables},
        {SOURCE: np.array(labels, object), FIGURE: np.array(FIGURES, object)},
    )


def _heard_by_piece(recording: Recording, origin: np.generic) -> Any:
    """Over (*series, piece of time): what `heard_in` gives."""
    stamps, values = recording.stamps, recording.values
    if not isinstance(values, Array) or not values.size:
        return _heard_in_block(origin, np.asarray(values), np.asarray(stamps)[..., None])
    values = values.rechunk({values.ndim - 1: -1})
    return values.map_blocks(
        partial(_heard_in_block, origin),
        like(stamps[..., None], values.chunks[:-1]),
        chunks=(*values.chunks[:-2], (1,) * values.numblocks[-2]),
        drop_axis=values.ndim - 1,
        meta=np.empty((0,) * (values.ndim - 1), object),
    )


def _heard_in_block(origin: np.generic, values: np.ndarray, stamps: np.ndarray) -> np.ndarray:
    out = np.empty((*values.shape[:-2], 1), object)
    times = times_since(origin, stamps[..., 0])
    for index in np.ndindex(values.shape[:-2]):
        out[(*index, 0)] = heard_in(np.broadcast_to(times, values.shape[:-1])[index], values[index])
    return out


def _watched(
    pieces: np.ndarray, positions: list[int], expected: np.ndarray, hold: bool
) -> Presence:
    """A sensor that the good data lacked is not missed. A value that is held lasts throughout."""
    each = [Heard.joined(own) for own in zip(*pieces, strict=True)]
    if hold:
        whole = Heard(merged(each[-1].spans, np.inf), each[-1].step)
        each = [whole if len(own.spans) else own for own in each]
    *present, any_sensor, rows = each
    known, absent = dict(zip(positions, present, strict=True)), Heard.at(np.zeros(0))
    sensors = [known.get(k, absent) if wanted else any_sensor for k, wanted in enumerate(expected)]
    return Presence(sensors, any_sensor, rows)
