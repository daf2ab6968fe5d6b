"""The events of one series: one for each cause, however long it lasts. Times are in ticks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import medians
from xrcycles.core.health import charts, silence
from xrcycles.core.health.baseline import Baseline
from xrcycles.core.health.causes import CHARTS, Judged, causes_of
from xrcycles.core.health.charts import Episode
from xrcycles.core.health.runs import MIN_GOOD
from xrcycles.core.health.silence import Presence
from xrcycles.core.health.waits import Limits, Timeline, pace_z, stops_in

NO_SENSOR = -1


class Event(NamedTuple):
    start: float
    end: float
    ongoing: bool
    event: str
    sensor: int
    n_runs: int
    change: float  # In the sensor's unit, or in ticks.


class Watched(NamedTuple):
    """All that is known of a series."""

    timeline: Timeline
    judged: Judged
    rows: np.ndarray  # Over the judged runs: their rows of the timeline,
    is_unlike: np.ndarray  # and whether they are other work, if they ring.
    overdue: bool
    false_alarms: float
    norms: Baseline
    limits: Limits
    heard: Presence

    @property
    def limit(self) -> float:
        return charts.limit_for(len(CHARTS) * self.judged.sources.shape[1])

    def n_runs(self, start: float, end: float) -> int:
        """The runs that have their middle between these times."""
        line = self.timeline
        middles = ((line.start + line.end) / 2)[line.end > line.start]
        return int(np.diff(middles.searchsorted([start, end]))[0])


def events_of(watched: Watched) -> list[Event]:
    line = watched.timeline
    is_unknown, events = _unknown_work(watched)
    events += _of_runs(watched, is_unknown)
    events += _of_waits(watched, is_unknown)
    events += _missing_sensors(watched)
    if watched.overdue:
        events.append(Event(line.start[-1], line.until[-1], True, "odd_runs", NO_SENSOR, 1, np.nan))
    return sorted(events)


def _spells(flags: np.ndarray, watched: Watched) -> list[Episode]:
    """Series of flags, far more frequent than false alarms; and the stretches of the others."""
    series, lone = list(charts.series_of(flags, watched.false_alarms, watched.limit)), flags.copy()
    for episode in series:
        lone[episode.first : episode.last + 1] = False
    return [*series, *charts.neighbours(lone)]


def _unknown_work(watched: Watched) -> tuple[np.ndarray, list[Event]]:
    """Unexplained time, and runs that are like no kind. A few of those alone are just odd runs.

    With the events come the rows that they account for: also the alarms next to them, as a run
    beside other work is often cut wrongly.
    """
    line, limits = watched.timeline, watched.limits
    works = line.unexplained > limits.unexplained
    rings, is_unlike = np.zeros((2, len(works)), bool)
    rings[watched.rows] = watched.judged.alarm
    is_unlike[watched.rows] = watched.judged.alarm & watched.is_unlike
    begin = np.where(rings, line.start, np.where(works, line.work_from, np.nan))
    end = np.where(works, line.work_to, np.where(rings, line.end, np.nan))

    is_unknown = works | is_unlike
    for first, _, last, _ in charts.neighbours(is_unknown | rings):  # About half of them decide.
        rows = slice(first, last + 1)
        is_unknown[rows] |= 2 * is_unknown[rows].sum() >= last - first
    events, accounted = [], np.zeros(len(works), bool)
    for first, _, last, ongoing in _spells(is_unknown, watched):
        rows = slice(first, last + 1)
        if works[rows].any() or is_unlike[rows].sum() >= MIN_GOOD:
            start, stop = np.nanmin(begin[rows]), np.nanmax(end[rows])
            # It lasts until a good run follows, or a stop.
            is_followed = (watched.rows > last).any() and not (ongoing and last > first)
            ends_the_log = last + 2 >= len(works)
            has_stopped = ends_the_log and line.until[-1] - stop > limits.wait + limits.run
            lasts, count = not (is_followed or has_stopped), watched.n_runs(start, stop)
            events.append(Event(start, stop, lasts, "unknown_work", NO_SENSOR, count, np.nan))
            accounted[rows] = is_unknown[rows]
    return accounted, events


def _of_runs(watched: Watched, is_unknown: np.ndarray) -> Iterator[Event]:
    line, known = watched.timeline, ~is_unknown[watched.rows]
    *tables, n_sensors = watched.judged
    judged = Judged._make([*(table[known] for table in tables), n_sensors])
    rows, causes = watched.rows[known], causes_of(judged, watched.false_alarms, watched.limit)
    for runs, ongoing, name, source, change in causes:
        sensor = source if source < n_sensors else NO_SENSOR
        start, end = line.start[rows[runs[0]]], line.end[rows[runs[-1]]]
        yield Event(start, end, ongoing, name, sensor, len(runs), change)


def _of_waits(watched: Watched, is_unknown: np.ndarray) -> Iterator[Event]:
    """Stops, and stretches in which runs come more often or less often than in the good data."""
    line, usual = watched.timeline, watched.limits.usual_wait
    begin, end, length = stops_in(line, watched.limits, is_unknown)
    is_stop, waits = begin < end, line.until - line.end
    # Other work may stand still each time. Then that is no stop, unless it takes far longer.
    pauses = np.where(is_stop & is_unknown, length, np.nan)
    is_stop &= ~((pauses <= 2 * medians(pauses)) & (np.sum(pauses > 0) >= MIN_GOOD))
    (rows,) = np.nonzero((line.end > line.start) & ~line.is_open & ~is_unknown)
    z = pace_z(waits[rows], watched.norms)
    n_good = max((norm.band.n_runs for norm in watched.norms), default=1)
    allowance = np.full(len(rows), charts.allowance_for(n_good))
    for name, sign in (("frequent_runs", -1), ("long_wait", 1)):
        for first, _, last, ongoing in charts.shifts(sign * z, allowance, watched.limit):
            own = rows[first : last + 1]
            change = np.median(waits[own]) - usual
            is_stop[own] &= waits[own] > 2 * np.median(waits[own])  # The others are part of this.
            yield Event(
                line.end[own[0]], line.until[own[-1]], ongoing, name, NO_SENSOR, len(own), change
            )

    for first, told, last, ongoing in _spells(is_stop, watched):
        # A lone stop is over as soon as anything follows it.
        lasts = ongoing and (told > first or end[last] >= line.until[-1])
        change = np.nanmedian(length[first : last + 1]) - usual
        count = watched.n_runs(begin[first], end[last])
        yield Event(begin[first], end[last], lasts, "long_wait", NO_SENSOR, count, change)


def _missing_sensors(watched: Watched) -> Iterator[Event]:
    """If all fall silent together, that is one event. A log may begin before its machine does."""
    line, (sensors, any_sensor, log) = watched.timeline, watched.heard
    runs = np.column_stack([line.start, line.end])[line.end > line.start]
    seen = np.max(line.until - line.end, where=~line.is_open, initial=0)
    longest = np.fmax(np.nan_to_num(watched.limits.wait, nan=seen), watched.limits.run)
    from_the_start = any_sensor.spans.copy()
    from_the_start[:1, 0] = log.spans.min(initial=np.inf)
    pairs = [(sensor, own, any_sensor) for sensor, own in enumerate(sensors)]
    pairs.append(
        (0 if len(sensors) == 1 else NO_SENSOR, any_sensor._replace(spans=from_the_start), log)
    )
    for sensor, own, other in pairs:
        for start, end in silence.holes(own, other, longest, runs):
            ongoing, count = end >= other.spans[-1, 1], watched.n_runs(start, end)
            yield Event(start, end, ongoing, "sensor_missing", sensor, count, np.nan)
