"""`events`: what a person should hear of, once for each cause."""

from collections.abc import Hashable, Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.analysis.alarms import FALSE_ALARMS, of_series
from xrcycles.analysis.watch import CHART_MEANINGS, FIGURE, SOURCE, Watch, watch
from xrcycles.core.arrays import padded
from xrcycles.core.health.causes import Judged
from xrcycles.core.health.events import NO_SENSOR, Event, Watched, events_of
from xrcycles.core.health.learning import RARE
from xrcycles.core.health.silence import Heard, time_until
from xrcycles.core.health.waits import Limits, Timeline
from xrcycles.core.run_figures import is_closed
from xrcycles.core.samples.pace import times_since
from xrcycles.labelled.marks.writing import in_memory, readable_column
from xrcycles.labelled.result.schema import restored

TIMES = ("recurrence_time", "since")
LENGTHS = (
    "cycle_length", "run_length", "logged_before", "logged_after", "logged_time", "settled_time",
    "unexplained_after", "unexplained_from", "unexplained_to",
)  # fmt: skip
OTHERS = ("running", "unexplained")
FIGURES = ("score", "alarm", "overdue", *CHART_MEANINGS)
TYPES = {
    "start": float,
    "end": float,
    "ongoing": bool,
    "event": str,
    "n_runs": int,
    "change": float,
}
OWN_DIMS = ("recurrence", "cycle", SOURCE, FIGURE)

# By the position of a series and the name of a sensor: from when to when earlier data lacked it.
Silent = Mapping[tuple[tuple[int, ...], Any], tuple[float, float]]


def events(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    *,
    state_dim: Hashable | Sequence[Hashable] | None = None,
    baseline: slice | Sequence[int] | np.ndarray | xr.DataArray | xr.Dataset | None = None,
    false_alarms: float = FALSE_ALARMS,
    dim: Hashable | None = None,
    time: Hashable | None = None,
) -> pd.DataFrame:
    """What a person should hear of: a row for each cause, however long it lasts.

    The parameters are those of `check`. Good data gives lone ``odd_runs`` at the rate
    `false_alarms`. Any other event is seldom if the baseline has thousands of runs, and less so
    with few. Lazy data is computed, chunk by chunk.

    Returns
    -------
    pandas.DataFrame
        In the order of their start: the series' labels; ``start`` and ``end``; ``ongoing``, whether
        it lasts at the end of the data; ``event``; the ``sensor`` to look at, which is missing for
        durations; the ``n_runs`` in it; and the ``change`` of the sensor's mean over a run, or of a
        duration in the unit of ``cycle_length``. An ``event`` is one of these:

        - ``odd_runs``: an alarm of `check`, or a series of them with one cause.
        - ``drift``: a lasting shift at which most single runs do not ring.
        - ``sensor_missing``: a sensor is absent or has no values.
        - ``unknown_work``: the machine does something that is none of the known kinds.
        - ``long_wait``, ``frequent_runs``: a stop or a missed beat; short cycling.

    Examples
    --------
    >>> import xrcycles
    >>> signal = xrcycles.datasets.injection_molding(sections=["I.1", "III.1"], rate=10).signal
    >>> result = xrcycles.detect(signal, state_dim="sensor")
    >>> found = xrcycles.events(signal, result, baseline=slice(20), false_alarms=0.05)
    >>> found.query("ongoing")[["event", "sensor", "n_runs"]].values.tolist()
    [['odd_runs', 'plastification_torque', 15]]
    """
    result = in_memory(result)
    watched = watch(data, result, baseline, false_alarms, dim=dim, time=time, state_dim=state_dim)
    return as_table(events_in(result, watched.figures, watched), watched)


def events_in(
    result: xr.Dataset, figures: xr.Dataset, watched: Watch, silent: Silent | None = None
) -> list[dict[str, Any]]:
    """The fields of each `Event`, with its sensor's name and the `index` of its series.

    `figures` has the variables of `check` and of the charts. Times are ticks since the origin.
    """
    arrays, sensors, rows = _arrays(result, figures, watched), [*watched.sensors, None], []
    tick = watched.cuts.recording.clock.lengths(1.0)
    for index in np.ndindex(watched.norms.shape):
        one = _watched({name: values[index] for name, values in arrays.items()}, watched, index)
        for event in events_of(one):
            first, last = (silent or {}).get((index, sensors[event.sensor]), (np.nan, np.nan))
            still_silent_until = np.maximum(last, one.heard.any_sensor.spans.min(initial=np.inf))
            if event.event == "sensor_missing" and event.start <= still_silent_until:
                event = event._replace(start=first, n_runs=one.n_runs(first, event.end))
            change = event.change * (tick if event.sensor == NO_SENSOR else 1)
            own = {"sensor": sensors[event.sensor], "change": change, "index": index}
            rows.append(event._asdict() | own)
    return sorted(rows, key=itemgetter("start"))


def as_table(rows: list[dict[str, Any]], watched: Watch) -> pd.DataFrame:
    """With labels and times as the tables of cycles have them."""
    table = pd.DataFrame(rows, columns=Event._fields, dtype=object).astype(TYPES)
    clock, origin = watched.cuts.recording.clock, np.full(len(table), watched.origin)
    for name in ("start", "end"):
        table[name] = readable_column(
            clock.times(origin, table[name].to_numpy()), dict(clock.attrs)
        )
    for axis, (dim, labels) in enumerate(watched.labels.items()):
        own = pd.Series(labels).array[[row["index"][axis] for row in rows]]
        table.insert(axis, dim, own, allow_duplicates=True)
    return table


def _arrays(result: xr.Dataset, figures: xr.Dataset, watched: Watch) -> dict[str, np.ndarray]:
    """Over the recording's series, and in ticks."""
    recording, clock = watched.cuts.recording, watched.cuts.recording.clock
    some = of_series(result, watched.cuts, *TIMES, *LENGTHS, *OTHERS)
    figures = restored(figures[list(FIGURES)], recording.data)
    variables = {name: some[name].variable for name in OTHERS}
    variables |= {name: figures[name].variable for name in FIGURES}
    variables |= {name: some[name].variable / clock.lengths(1.0) for name in LENGTHS}
    for name in TIMES:
        ticks = clock.ticks(some[name].values.ravel()).reshape(some[name].shape)
        variables[name] = xr.Variable(some[name].dims, times_since(watched.origin, ticks))
    order = [*recording.sizes, *OWN_DIMS]
    spread = (
        (name, own.set_dims(recording.sizes | dict(own.sizes))) for name, own in variables.items()
    )
    return {name: own.transpose(*order, missing_dims="ignore").values for name, own in spread}


def _watched(one: dict[str, np.ndarray], watched: Watch, index: tuple[int, ...]) -> Watched:
    """`one` has the variables of the series."""
    norms, heard = watched.norms[index], watched.heard[index]
    (cycles,) = np.nonzero(one["chart_allowance"] + one["score"] >= 0)
    tables = np.nan_to_num(one["chart"][cycles].astype(float)), one["chart_allowance"][cycles]
    judged = Judged(*tables, one["score"][cycles], one["alarm"][cycles], len(watched.sensors))
    limits = Limits.of(norms, faulty=0 if watched.has_baseline else RARE)
    timeline, is_unlike = _timeline(one, heard.any_sensor), one["chart_unlike"][cycles] > 0
    if not len(heard.any_sensor.spans) and one["logged_time"] > 0:  # It was read earlier.
        heard = heard._replace(any_sensor=Heard.at(timeline.until[-1:]))
    overdue, rate = bool(one["overdue"]), watched.checked.attrs["false_alarms"]
    return Watched(timeline, judged, cycles + 1, is_unlike, overdue, rate, norms, limits, heard)


def _timeline(one: dict[str, np.ndarray], heard: Heard) -> Timeline:
    count = int(np.sum(~np.isnan(one["recurrence_time"])))
    own = {name: padded(one[name], count) for name in (TIMES[0], *LENGTHS) if one[name].ndim}
    times, length, run = own["recurrence_time"], own["cycle_length"], own["run_length"]
    until = times + np.where(length > 0, length, np.nan_to_num(own["logged_after"]))
    # A run that was closed before an outage or the end has its wait in the next row.
    is_open = ~(length > 0) | is_closed(length, run)

    # The first row is of the time before the first recurrence, or of all if there is none.
    first = np.append(times, np.fmin(one["since"], np.append(heard.spans, np.nan)[0]))[0]
    begin = first - np.nan_to_num(own["logged_before"][:1]).sum()
    unexplained = one["unexplained"] * one["logged_time"] - own["unexplained_after"].sum()
    line = Timeline(
        start=np.append(begin, times),
        end=np.append(begin, times + np.nan_to_num(run)),
        until=np.append(first, until),
        is_open=np.append(True, is_open),
        unlogged=np.zeros(count + 1),
        unexplained=np.append(unexplained, own["unexplained_after"]),
        work_from=np.append(begin, times + own["unexplained_from"]),
        work_to=np.append(first, times + own["unexplained_to"]),
    )
    return _to_the_end(line, one, heard)


def _to_the_end(line: Timeline, one: dict[str, np.ndarray], heard: Heard) -> Timeline:
    """The last row lasts as long as the data, which may go on after an outage, or after the state
    or the table that gave the runs."""
    last = np.fmax.reduce(heard.spans, None, initial=line.until[-1])
    in_data = np.diff(time_until(heard.spans, np.array([line.end[-1], last])))[0]
    last_run = np.nan_to_num(one["run_length"][one["cycle_length"] > 0][-1:]).sum()
    in_result = one["logged_time"] - one["settled_time"] - last_run
    line.until[-1] = last
    line.unlogged[-1] = last - line.end[-1] - np.fmax(in_data, in_result)
    if one["running"]:  # That is no wait. It is told if it is overdue.
        line.unlogged[-1], line.unexplained[-1] = np.inf, 0
    line.work_to[0] = line.until[0]
    return line
