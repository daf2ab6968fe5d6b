"""What `check` found: the scores over time, and one run against the good ones."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.analysis import alarms
from xrcycles.analysis.bands import MARGIN, Asked, bands_of, report_on
from xrcycles.analysis.cuts import Cuts, cut
from xrcycles.core.health.verdicts import REASONS
from xrcycles.core.samples.pace import is_missing
from xrcycles.labelled.reading.clock import result_clock
from xrcycles.labelled.reading.layout import check_state_dims, listed
from xrcycles.labelled.reading.sensors import sensor_labels
from xrcycles.labelled.result.formats import check_result
from xrcycles.plots.axes import (
    FAINT,
    LINE,
    MARK,
    as_label,
    axes,
    label_time,
    on_axis,
    outline,
    with_unit,
)

MARKERS = "os^><"  # For the reasons, which also differ in colour.
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00")


def scores(checked: xr.Dataset, result: xr.Dataset, *, ax: Any = None) -> list[Any]:
    """The score of each run over time, with the alarms marked by their reason.

    Parameters
    ----------
    checked, result
        What `xrcycles.check` returned for one series, and the result that it was given. For a
        whole fleet, pass ``checked.score`` to `fleet`.
    ax
        Matplotlib axes. By default those of a new figure.
    """
    checked, times = (
        _of_one_series(checked),
        check_result(result, "recurrence_time").recurrence_time,
    )
    if times.ndim > 1:
        raise ValueError(f"Select one series of the result, along {listed(times.dims[:-1])}.")
    ax, clock = axes(ax), result_clock(times.variable)
    count = min(checked.sizes["cycle"], max(times.size - 1, 0))
    x, checked = on_axis(clock, clock.ticks(times.values[:count])), checked.isel(cycle=slice(count))
    score, alarm = checked.score.values.clip(min=1), checked.alarm.values
    artists = ax.plot(x[~alarm], score[~alarm], ".", color=FAINT, label="no alarm")
    for number, name in enumerate(REASONS):
        if (these := alarm & (checked.reason.values == number)).any():
            style = {"color": COLOURS[number], "label": name.replace("_", " "), "markersize": 5}
            artists += ax.plot(x[these], score[these], MARKERS[number], **style)
    ax.set_ylabel("score")
    if np.isfinite(score).any():
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if f"{y:e}"[0] in "25" else "")
    label_time(ax, clock, result.attrs.get("time", "time"), 6)
    ax.legend(frameon=False)
    return artists


def alarm(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    checked: xr.Dataset,
    cycle: int | None = None,
    *,
    baseline: Any = None,
    state_dim: Hashable | Sequence[Hashable] | None = None,
    ax: Any = None,
) -> list[Any]:
    """The worst sensor of one run, against the band in which the good runs of its kind lie.

    The band follows the run's own pace, unless its duration is the reason.

    Parameters
    ----------
    data, result, checked
        Of one series: what `xrcycles.check` was given, and what it returned.
    cycle
        By default the one with the highest score.
    baseline, state_dim
        As in `xrcycles.check`. By default the runs without an alarm are the good ones.
    ax
        Matplotlib axes. By default those of a new figure.
    """
    checked = _of_one_series(checked)
    judged = np.flatnonzero(checked.score.notnull())
    cycle = int(checked.score.argmax("cycle")) if cycle is None and len(judged) else cycle  # type: ignore[arg-type]
    if cycle is None or cycle not in judged:
        raise ValueError(f"cycle={cycle!r} is not among the {len(judged):,} that were checked.")
    cuts = cut(data, result, None, None, as_state=check_state_dims(data, state_dim) or True)
    if cuts.recording.sizes:
        raise ValueError(f"Select one series of the data, along {listed(cuts.recording.sizes)}.")
    found = checked.isel(cycle=cycle)
    names = list(map(str, alarms.sensor_names(cuts)))
    sensor, reason = names.index(str(found.worst_sensor.item())), int(found.reason)
    report = report_on(cuts, result, ~checked.alarm if baseline is None else baseline)
    if not report.baseline:
        raise ValueError("Too few runs have no alarm. Pass the `baseline` that check() was given.")
    (band,) = bands_of(cuts, report, [Asked(cycle, sensor, reason)])

    ax, clock = axes(ax), cuts.recording.clock
    times, values, length = _samples(cuts, cycle, sensor)
    good = clock.lengths(band.ticks), *band.limits(values)
    steps = "steps-post" if cuts.settings.hold else "default"
    artists = [
        ax.fill_between(*good, color=LINE, alpha=0.25, lw=0, label="good runs"),
        *ax.plot(
            clock.lengths(times),
            values,
            color=MARK,
            lw=1.2,
            drawstyle=steps,
            label=f"cycle {cycle}",
        ),
        ax.axvline(clock.lengths(float(found.worst_phase) * length), color="black", ls=":", lw=1),
    ]
    verdict = REASONS[reason].replace("_", " ") if found.alarm else "no alarm"
    ax.set_title(f"Cycle {cycle}: {verdict} (score {float(found.score):.1f})", loc="left")
    ax.set_xlabel(with_unit("time into the run", clock.length_unit))
    ax.set_ylabel(as_label(sensor_labels(cuts.recording)[sensor] or "signal"))
    ax.legend(frameon=False)
    return artists


def _of_one_series(checked: xr.Dataset) -> xr.Dataset:
    if not isinstance(checked, xr.Dataset) or "p_value" not in checked:
        raise TypeError("Expected what check() returned.")
    if others := [dim for dim in checked.score.dims if dim != "cycle"]:
        raise ValueError(f"Select one series of what check() returned, along {listed(others)}.")
    return checked.compute()


def _samples(cuts: Cuts, cycle: int, sensor: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The ticks since the run's start and the values, with a little around it; and its length."""
    start, end = (np.asarray(ticks[cycle : cycle + 1]) for ticks in cuts.arrays("run")[:2])
    stamps, length = np.asarray(cuts.recording.stamps), float((end - start)[0])
    times = np.where(is_missing(stamps), np.nan, stamps - start)
    rows = np.flatnonzero(abs(times - length / 2) <= (0.5 + MARGIN) * length)
    rows = np.arange(
        max(rows.min(initial=len(times)) - 1, 0), min(rows.max(initial=0) + 2, len(times))
    )
    rows = rows[np.argsort(times[rows])]
    values = np.asarray(cuts.recording.values[rows, sensor], float)
    times, values = times[rows][values == values], values[values == values]
    kept, values = outline(values, times, np.inf)
    return times[kept], values, length
