"""Starts, run time and duty cycle by the clock."""

from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.health.silence import merged, time_until
from xrcycles.core.samples.pace import is_missing
from xrcycles.labelled.marks.writing import in_memory
from xrcycles.labelled.reading.clock import Clock, earliest, is_number, result_clock, shown_zone
from xrcycles.labelled.result.schema import Names, length_attrs

MOST_ENTRIES = 10**8  # Of one variable.
JUST_BEGUN = 0.005  # Of the period: a run that has lasted no longer at the end has not started.
MEANINGS = {
    "starts": "runs that start in the bin",
    "run_time": "time in runs",
    "logged_time": "time outside outages",
    "duty_cycle": "share of the logged time that is in runs",
}


def rates(
    result: xr.Dataset, freq: Any, *, by: Literal["kind"] | None = None, offset: Any = None
) -> xr.Dataset:
    """Starts, run time and duty cycle in each hour, shift or day.

    A run that crosses the edge of a bin is split there. The run under way counts as far as it has
    come. Unlogged time is neither run nor wait.

    Parameters
    ----------
    result
        What `detect`, `from_table` or `from_state` returned. A lazy one is computed.
    freq
        The length of a bin, as a duration such as ``"1h"``. On dates also a calendar's frequency,
        such as ``"MS"`` for months or ``"W-SAT"`` for weeks that end with Saturday. Days and shifts
        follow the wall clock of the times' zone.
    by
        ``"kind"`` gives each kind its own starts, run time and share of the logged time.
    offset
        A duration by which bins start after midnight, or after time 0: ``"6h"`` with ``"8h"``
        gives the shifts from 6, 14 and 22 o'clock.

    Returns
    -------
    xarray.Dataset
        ``starts``, ``run_time``, ``logged_time`` and ``duty_cycle`` over ``time``, the start of
        each bin. Times are in the unit of ``cycle_length``. The duty cycle is NaN where nothing is
        logged.

    Examples
    --------
    >>> import pandas as pd, xrcycles
    >>> result = xrcycles.from_table(pd.DataFrame({"start": [0, 8, 16], "end": [4, 12, 20]}))
    >>> found = xrcycles.rates(result, 10)
    >>> found.starts.values, found.run_time.values, found.duty_cycle.values
    (array([2, 1]), array([6., 6.]), array([0.6, 0.6]))
    """
    if by not in (None, "kind"):
        raise ValueError(f"by={by!r} is unknown. Valid are: 'kind', None.")
    result = in_memory(result)
    clock, dims, kinds = (
        result_clock(result.recurrence_time.variable),
        result.status.dims,
        _kinds(result),
    )
    ticks = clock.ticks(result.recurrence_time.values)
    since = clock.ticks(np.atleast_1d(result.since.values)).reshape(result.status.shape)
    origin = earliest(np.append(ticks, since))
    times, since = (
        np.where(is_missing(x), np.nan, clock.lengths(x - origin)) for x in (ticks, since)
    )

    if not by:
        kinds, alike = np.arange(1), {name: 0 * result[name] for name in ("kind", "running_kind")}
        result = result.assign(alike)
    each = [
        _spans(result.isel(dict(zip(dims, k, strict=True))), times[k], since[k])
        for k in np.ndindex(result.status.shape)
    ]
    ends = np.concatenate([np.zeros(0), *(logged.ravel() for _, _, logged in each)])
    shape = (len(each), len(kinds))
    labels, edges = _bins(
        clock, origin, ends, freq, offset, MOST_ENTRIES // max(shape[0] * shape[1], 1)
    )

    starts, run_time = np.zeros((*shape, len(labels)), int), np.zeros((*shape, len(labels)))
    logged_time = np.zeros((len(each), len(labels)))
    for series, (runs, kind, logged) in enumerate(each):
        logged_time[series] = _time_in(logged, edges)
        for number in range(shape[1]):
            some = runs[:, kind == number]
            starts[series, number] = np.diff(some[0].searchsorted(edges))
            run_time[series, number] = _time_in(some, edges)

    def labelled(values: np.ndarray, *inner: str) -> xr.Variable:
        sizes = (*result.status.shape, *(values.shape[1:] if inner else values.shape[-1:]))
        return xr.Variable((*dims, *inner, "time"), values.reshape(sizes)).transpose(
            *dims, "time", ...
        )

    found = xr.Dataset(
        {
            "starts": labelled(starts, "kind"),
            "run_time": labelled(run_time, "kind"),
            "logged_time": labelled(logged_time),
        }
    )
    found["duty_cycle"] = found.run_time / found.logged_time.where(found.logged_time > 0)
    for name, meaning in MEANINGS.items():
        found[name].attrs = {"long_name": meaning} | (
            length_attrs(clock) if name.endswith("time") else {}
        )
    coords = result.status.drop_vars("time", errors="ignore").coords
    attrs = {} if clock.kind == "date" else clock.attrs
    found = found.assign_coords(coords)
    found = found.assign_coords(kind=kinds) if by else found.isel(kind=0)
    found = found.assign_coords(time=("time", labels, attrs))
    if not getattr(labels, "tz", None):
        return found
    # No store takes dates with a zone. So the values are in UTC, as a result's are, and the index
    # has the zone.
    in_utc = xr.IndexVariable("time", labels.tz_convert(None), clock.attrs)
    labelling = {name: found.variables[name] for name in found.coords} | {"time": in_utc}
    variables = {name: found.variables[name] for name in found.data_vars}
    return xr.Dataset(variables, xr.Coordinates(labelling, dict(found.xindexes)))


def bins_of(result: xr.Dataset, freq: Any) -> tuple[np.ndarray, Any]:
    """Over (*series, cycle): the bin in which each cycle starts; and the start of each bin."""
    clock = result_clock(result.recurrence_time.variable)
    ticks = clock.ticks(result.recurrence_time.values)[..., :-1]
    known, origin = ticks[~is_missing(ticks)], earliest(ticks)
    ends = clock.lengths(np.append(known - origin, 0)) * np.array([[1], [1 + 1e-6]])
    labels, edges = _bins(clock, origin, ends.ravel(), freq, None, MOST_ENTRIES)
    numbers = edges.searchsorted(clock.lengths(ticks - origin), "right") - 1
    return np.where(is_missing(ticks), -1, numbers.clip(0, len(labels) - 1)), labels


def _kinds(result: xr.Dataset) -> np.ndarray:
    names = Names.of(result).kinds
    count = max(result.kind.values.max(initial=0), result.running_kind.values.max(initial=0)) + 1
    return np.arange(count) if names is None else names


def _spans(
    one: xr.Dataset, times: np.ndarray, since: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One series' runs over (2, run), their kinds, and its logged stretches over (2, any)."""
    length, whole = one.cycle_length.values, one.cycle_length.notnull().values
    start, kind = times[:-1][whole], one.kind.values[whole]
    runs = np.array([start, start + one.run_length.values[whole]])
    around = [times - one.logged_before.values, times + one.logged_after.values]
    logged = np.concatenate([[start, start + length[whole]], around], axis=1)
    if np.isnan(times).all() and not one.running:  # It has waited throughout.
        logged = np.array([[since], [since + float(one.logged_time)]])
    logged = merged(logged.T[~np.isnan(logged).any(axis=0)], 0).T
    slack = JUST_BEGUN * float(np.nan_to_num(one.period))
    is_later = since >= runs[1].max(initial=-np.inf) - slack
    if one.running and is_later and since + slack < logged.max(initial=-np.inf):
        runs, kind = (
            np.column_stack([runs, [since, logged[1, -1]]]),
            np.append(kind, one.running_kind),
        )
    return runs, kind, logged


def _time_in(spans: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """How much of some spans, in order and apart, lies between each edge and the next."""
    return np.diff(time_until(spans.T, edges))


def _bins(
    clock: Clock, origin: Any, ends: np.ndarray, freq: Any, offset: Any, most: int
) -> tuple[Any, np.ndarray]:
    """The start of each bin as a time; and all edges, in lengths since the `origin`."""
    tick = clock.lengths(1.0)
    shift = 0.0 if offset is None or offset == 0 else clock.duration(offset, "offset")
    freq = f"1{freq}" if isinstance(freq, str) and freq[:1].isalpha() else freq
    calendar = _calendar_step(freq) if clock.kind == "date" else None
    width = 86400 / tick if calendar else clock.duration(freq, "freq")
    first, last = (ends.min() / tick, ends.max() / tick) if ends.size else (0.0, 0.0)
    if (last - first) / width > most:
        raise ValueError(
            f"freq={freq!r} makes {(last - first) / width:,.0f} bins. Use longer ones."
        )
    if clock.kind == "date":
        step = calendar or pd.Timedelta(width * tick, "s")
        begin, end = clock.times(np.full(2, origin), np.array([first, last]))
        dates = _dated_edges(
            begin, end, step, pd.Timedelta(shift * tick, "s"), shown_zone(clock.attrs)
        )
        edges = (clock.ticks(dates) - origin) * tick
        return (dates[:-1], edges) if ends.size else (dates[:0], edges[:0])
    zero = float(origin - clock.origin) - shift
    low = np.floor((zero + first) / width + 1e-9)
    numbers = np.arange(low, max(np.ceil((zero + last) / width - 1e-9), low + 1) + 1)[
        : None if ends.size else 0
    ]
    edges = numbers * width - zero
    return clock.times(np.full(len(edges), origin), edges)[:-1], edges * tick


def _calendar_step(freq: Any) -> pd.DateOffset | None:
    """Weeks, months and longer, from their first day; None for a plain duration."""
    if is_number(freq) or not isinstance(freq, str | pd.DateOffset):
        return None
    try:
        step = pd.tseries.frequencies.to_offset(freq)
    except ValueError:
        return None
    if isinstance(step, pd.offsets.Tick | pd.offsets.Day) or step.n < 1:
        return None
    # pandas closes these bins with their anchor, so the next begins a day later.
    if isinstance(step, pd.offsets.Week) and step.weekday is not None:
        return pd.offsets.Week(step.n, weekday=(step.weekday + 1) % 7)
    if isinstance(step, pd.offsets.QuarterEnd):
        return pd.offsets.QuarterBegin(step.n, startingMonth=step.startingMonth % 12 + 1)
    if isinstance(step, pd.offsets.YearEnd):
        return pd.offsets.YearBegin(step.n, month=step.month % 12 + 1)
    return pd.offsets.MonthBegin(step.n) if isinstance(step, pd.offsets.MonthEnd) else step


def _dated_edges(
    first: Any, last: Any, step: Any, shift: pd.Timedelta, zone: str | None
) -> pd.DatetimeIndex:
    """Bins of over an hour follow the wall clock, so the day on which it is set has 23 or 25."""
    ends = pd.DatetimeIndex([first, last])
    ends = ends.tz_localize("UTC").tz_convert(zone) if zone else ends
    wall, is_short = (
        ends.tz_localize(None),
        isinstance(step, pd.Timedelta) and step <= pd.Timedelta(1, "h"),
    )
    midnight = (wall[0] - shift).normalize()
    if is_short:
        begin = ends[0] - (wall[0] - midnight - shift) % step
        edges = pd.date_range(begin, ends[1] + 2 * step, freq=step)
    else:
        begin = midnight if isinstance(step, pd.Timedelta) else step.rollback(midnight)
        edges = pd.date_range(begin, wall[1] + step + step, freq=step) + shift
        if zone:
            edges = edges.tz_localize(
                zone, ambiguous=np.ones(len(edges), bool), nonexistent="shift_forward"
            )
    low = edges.searchsorted(ends[0], "right") - 1
    return edges[low : max(edges.searchsorted(ends[1]), low + 1) + 1]
