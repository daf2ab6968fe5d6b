"""What `events` and `compare` found: a figure of each cycle over time, and what differs most."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.samples.pace import is_missing
from xrcycles.labelled.reading.clock import Clock, result_clock
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.result.formats import check_result
from xrcycles.plots.axes import LINE, MARK, as_label, axes, caption, label_time, on_axis

BAND = (0.005, 0.995)  # The quantiles of the good values between which the band lies.
COLOURS = {
    "odd_runs": "#d55e00", "drift": "#e69f00", "sensor_missing": "#555555",
    "unknown_work": "#cc79a7", "long_wait": "#56b4e9", "frequent_runs": "#009e73",
}  # fmt: skip
ROW_INCHES = 0.32


def trend(
    figure: xr.DataArray,
    result: xr.Dataset,
    events: pd.DataFrame | None = None,
    *,
    good: Any = None,
    ax: Any = None,
) -> list[Any]:
    """A figure of each cycle over time, with the band of the good cycles and the events.

    Parameters
    ----------
    figure, result
        Of one series: values over ``cycle``, such as a sensor's mean from `xrcycles.summary` or
        ``result.run_length``; and the result that they are of.
    events
        That series' rows of what `xrcycles.events` returned.
    good
        The figure's values in good cycles, as of the data that a model was learned from. The band
        holds 99 % of them. By default they are those in no event.
    ax
        Matplotlib axes. By default those of a new figure.
    """
    times = check_result(result, "recurrence_time").recurrence_time
    if times.ndim > 1 or getattr(figure, "dims", None) != ("cycle",):
        raise ValueError(
            "Expected a figure over 'cycle' alone, and the result of one series. "
            "Select one sensor and one series in both."
        )
    ax, clock = axes(ax), result_clock(times.variable)
    ticks = clock.ticks(times.values[:-1])[: figure.size]
    values = figure.values.astype(float)[: len(ticks)]
    events = (
        pd.DataFrame(columns=["start", "end", "event", "sensor", "n_runs"])
        if events is None
        else events
    )
    if others := [
        x for x in events.columns[: events.columns.get_loc("start")] if events[x].nunique() > 1
    ]:
        raise ValueError(f"Select the events of one series, by {listed(others)}.")
    start, end = (_ticks(clock, events[name]) for name in ("start", "end"))
    in_event = np.sort(start).searchsorted(ticks, "right") > np.sort(end).searchsorted(
        ticks, "right"
    )
    good = values[~in_event] if good is None else np.asarray(good, float)

    artists = ax.plot(
        on_axis(clock, ticks), np.where(is_missing(ticks), np.nan, values), ".", color=LINE, ms=3
    )
    if np.isfinite(good).any():
        artists.append(
            ax.axhspan(
                *np.nanquantile(good, BAND), color=LINE, alpha=0.12, lw=0, label="good cycles"
            )
        )
    named = set()
    for row, *span in zip(
        events.itertuples(), on_axis(clock, start), on_axis(clock, end), strict=True
    ):
        name, (bottom, alpha) = str(row.event).replace("_", " "), (0.0, 0.25)
        if row.event == "odd_runs" and row.n_runs == 1:  # These are ticks at the top.
            name, bottom, alpha = "lone odd run", 0.96, 1.0
        elif not pd.isna(row.sensor):
            name += f": {as_label(row.sensor)}"
        style = {"color": COLOURS[str(row.event)], "label": f"_{name}" if name in named else name}
        # Its edge keeps a brief event in view.
        artists.append(ax.axvspan(*span, ymin=bottom, alpha=alpha, lw=1, zorder=0, **style))
        named.add(name)
    ax.set_ylabel(caption(figure, "value"))
    label_time(ax, clock, result.attrs.get("time", "time"), 6)
    ax.legend(
        *ax.get_legend_handles_labels(), frameon=False, loc="upper left", bbox_to_anchor=(1, 1)
    )
    return artists


def _ticks(clock: Clock, column: pd.Series) -> np.ndarray:
    return clock.ticks(pd.Index(column)) if len(column) else np.zeros(0, clock.tick_dtype)


def differences(rows: pd.DataFrame, count: int = 10, *, ax: Any = None) -> list[Any]:
    """The leading differences between groups, as bars of their scores.

    Parameters
    ----------
    rows
        What `xrcycles.compare` returned, or some of its rows.
    count
        How many to draw.
    ax
        Matplotlib axes. By default those of a new figure.
    """
    if not isinstance(rows, pd.DataFrame) or not {"what", "usual", "score"} <= set(rows):
        raise TypeError("Expected what compare() returned.")
    has_kinds, rows = rows.kind.nunique() > 1, rows[:count]
    ax = axes(ax, 1 + ROW_INCHES * len(rows))
    groups = rows.group.astype(str) + (", " + rows.kind.astype(str) if has_kinds else "")
    names = groups.map(as_label) + ": " + rows.figure + " of " + rows.what.map(as_label)
    bars = ax.barh(-np.arange(len(rows)), rows.score, color=np.where(rows.score > 0, MARK, LINE))
    ax.set_yticks(-np.arange(len(rows)), names)
    values = ax.secondary_yaxis("right")
    values.set_yticks(
        -np.arange(len(rows)), [f"{x.value:.4g}, usually {x.usual:.4g}" for x in rows.itertuples()]
    )
    ax.axvline(0, color="black", lw=0.8)
    ax.set_xlabel("score: the difference, in usual differences")
    return list(bars)
