"""One series: its signal, its surrogate and its diagram."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xrcycles import api
from xrcycles.analysis.carriers import Line, best_lines, lines_of
from xrcycles.analysis.cuts import cut
from xrcycles.core.diagram.selection import Status
from xrcycles.core.samples.sampling import prepare
from xrcycles.labelled.detection import REPEATED
from xrcycles.labelled.like import sort_of
from xrcycles.labelled.reading.clock import readable
from xrcycles.labelled.reading.layout import Data, lay_out, listed
from xrcycles.labelled.reading.recording import Recording, read, selected_like, where_time_is
from xrcycles.labelled.result.formats import check_result
from xrcycles.labelled.result.results import MOST_UNEXPLAINED
from xrcycles.labelled.result.schema import GIVEN, Names
from xrcycles.labelled.result.trimming import trimmed
from xrcycles.plots.axes import (
    FAINT,
    LINE,
    MARK,
    axes,
    caption,
    in_band,
    label_lag,
    label_time,
    name_rows,
    on_axis,
    outline,
)
from xrcycles.plots.bands import name_bands, shade_runs, stage_ribbon

MOST_SENSORS = 10  # Of more, those are drawn that repeat best.


def one_series(data: Data, result: xr.Dataset) -> tuple[Data, xr.Dataset]:
    """Both in memory, with the series that one of them has selected."""
    result = _single(selected_like(check_result(result, "status"), data))
    return selected_like(data, result).compute(), result


def _single(result: xr.Dataset) -> xr.Dataset:
    status = check_result(result, "status").status
    if status.size != 1:
        raise ValueError(
            f"This plot shows one series, and the result has {status.size} along "
            f"{listed(status.dims)}. Select one with .isel(), or use xrcycles.plots.fleet."
        )
    return trimmed(result.squeeze(status.dims))


def signal(data: xr.DataArray | xr.Dataset, result: xr.Dataset, *, ax: Any = None) -> list[Any]:
    """The sensors that carry the cycle, a line at each recurrence, and the runs shaded by kind.

    Stages are a ribbon below the sensors, and a legend has the names.

    The parameters are those of `xrcycles.plot`, with one axes.
    """
    data, result = one_series(data, result)
    (lines, _, count), ax = chosen_lines(data, result), axes(ax)
    ax.set_title(headline(result), loc="left")
    artists = draw_lines(ax, lines, result, count)
    name_bands(ax, result)
    return artists


def chosen_lines(data: Data, result: xr.Dataset) -> tuple[list[Line], list[Line], int]:
    """The sensors to draw, in their own order and best first; and how many there are in all."""
    lines = lines_of(data, result)
    best = best_lines(lines, result)[:MOST_SENSORS]
    return [lines[k] for k in np.sort(best)], [lines[k] for k in best], len(lines)


def draw_lines(
    ax: Any, lines: list[Line], result: xr.Dataset, count: int, ticks: int = 9, like: Any = None
) -> list[Any]:
    """The sensors one above the other, of `count` in all, and the cycles.

    Times are labelled in the unit that the axes `like` have, if those are given.
    """
    artists = []
    style = "steps-post" if result.attrs.get("interpolation") == "previous" else "default"
    for row, line in enumerate(lines):
        x, y, recording = _outline(line.values, result, line.dim, line.time)
        y = in_band(y, row) if len(lines) > 1 else y
        artists += ax.plot(x, y, color=LINE, linewidth=0.7, drawstyle=style)
    if len(lines) > 1:
        name_rows(ax, [line.name for line in lines])
        ax.set_ylabel(f"{len(lines)} of {count} sensors" if len(lines) < count else "")
    else:
        ax.set_ylabel(caption(lines[0].values.rename(lines[0].name), "signal"))
    clock, transform, names = recording.clock, ax.get_xaxis_transform(), Names.of(result)
    at = on_axis(clock, clock.ticks(result.recurrence_time))
    if len(at) > 1 and (
        result.n_kinds > 1
        or names.kinds is not None
        or (result.run_length < result.cycle_length).any()
    ):
        artists.append(shade_runs(ax, at, result))
    if len(at) > 1 and names.stages is not None:
        artists.append(stage_ribbon(ax, clock, result))
    alpha = min(0.8, 30 / max(len(at), 1))
    # Lines too dense to tell apart would only hide the signal; short ones still show any gaps.
    top, alpha = (1, alpha) if alpha > 0.15 else (0.025, 0.6)
    artists.append(
        ax.vlines(at, 0, top, transform=transform, color=MARK, linewidth=0.8, alpha=alpha, zorder=1)
    )
    ax.margins(x=0)
    label_time(ax, clock, recording.layout.time or recording.layout.dim, ticks, like)
    return artists


def _outline(
    line: xr.DataArray, result: xr.Dataset, dim: Hashable, time: Hashable
) -> tuple[np.ndarray, np.ndarray, Recording]:
    cuts = cut(line, result.isel(recurrence=slice(0), cycle=slice(0)), dim, time, as_state=True)
    stamps, clock = cuts.recording.stamps, cuts.recording.clock
    if not len(stamps):
        return on_axis(clock, stamps), np.empty(0), cuts.recording
    batch = prepare(stamps[None], cuts.recording.values[None], cuts.settings)
    series = batch.series(0, cuts.settings.hold)
    kept, y = outline(series.values[:, 0], series.times, series.gap)
    position = kept if batch.source is None else batch.source[0, kept]
    return on_axis(clock, stamps[position]), y, cuts.recording


def headline(result: xr.Dataset) -> str:
    if not result.n_cycles:
        return result.status.attrs["flag_meanings"].split()[int(result.status)].replace("_", " ")
    kinds = f", in {int(result.n_kinds)} kinds" if result.n_kinds > 1 else ""
    text = f"{int(result.n_cycles):,} cycles of {readable(result.period)}{kinds}"
    if result.attrs.get("method") not in GIVEN:
        text += f"; confidence {float(result.confidence):.2f}"
    if result.unexplained > MOST_UNEXPLAINED:
        text += f"; {float(result.unexplained):.0%} of the time unexplained"
    return text


def surrogate(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    *,
    like: api.Like | None = None,
    ax: Any = None,
) -> list[Any]:
    """The surrogate, built again with the result's options, its significant minima and epsilon.

    The parameters are those of `xrcycles.plot`, with one axes.
    """
    data, result = one_series(data, result)
    if result.attrs.get("method") in GIVEN:
        return _without_diagram(axes(ax))
    ax, whole = axes(ax), _as_one_state(data, result)
    like = _of_this_series(like, data)
    values = None if "like" in result.attrs and like is None else _rebuilt(whole, result, like)
    if values is not None and result.attrs["method"] == 3:
        recording, (x, y, at, low) = None, _over_lags(values, result)
    else:
        first = lines_of(data, result)[0]
        line = first.values if values is None else values
        x, y, recording = _outline(line, result, first.dim, first.time)
        times, low = _minima(values, result)
        at = on_axis(recording.clock, recording.clock.ticks(times))
        y = np.full(len(x), np.nan) if values is None else y
    artists = ax.plot(x, y, color=LINE, linewidth=0.7)
    artists += ax.plot(at, low, "o", color=MARK, markersize=3.5 if len(at) < 200 else 1.5)
    artists.append(ax.axhline(float(result.epsilon), color=FAINT, linestyle="--", linewidth=1))
    ax.set_ylabel("surrogate")
    if result.status == Status.no_cycles and result.attrs["method"] == "auto":
        ax.set_title("The best attempt, which was not accepted", loc="left", fontsize="medium")
    if len(x) > 1:
        ax.set_xlim(x[0], x[-1])
    if recording:
        label_time(ax, recording.clock, recording.layout.time or recording.layout.dim)
    elif values is not None:
        label_lag(ax, values.lag.attrs.get("units"))
    return artists


def _without_diagram(ax: Any) -> list[Any]:
    ax.set_axis_off()
    note = "These cycles were given:\nno surrogate, no diagram"
    return [ax.text(0.5, 0.5, note, color=FAINT, ha="center", va="center", transform=ax.transAxes)]


def _of_this_series(like: Any, data: Data) -> Any:
    """Marks teach a model from the whole fleet, which one series cannot build again."""
    if like is None or sort_of(like) != "marks":
        return like if like is None else selected_like(like, data)
    labels = [name for name, own in data.coords.items() if not own.ndim and name in like]
    return None if labels else like


def _minima(values: xr.DataArray | None, result: xr.Dataset) -> tuple[xr.DataArray, np.ndarray]:
    """The times and levels of the recurrences: on the surrogate's `values`, or from the diagram."""
    if values is None:
        return result.birth_time[result.significant], result.birth.values[result.significant]
    levels = values.values[result.recurrence_index.values]
    low = levels <= result.epsilon.item()  # A recurrence that closes a run is no minimum.
    return result.recurrence_time[low], levels[low]


def _over_lags(values: xr.DataArray, result: xr.Dataset) -> tuple[np.ndarray, ...]:
    """Method 3's line, and its recurrences: the lags and the levels of each."""
    lags, steps = values.lag.values, np.diff(result.recurrence_time.values)
    steps = steps / np.timedelta64(1, "s") if steps.dtype.kind == "m" else steps
    kept, y = outline(values.values, lags, np.inf)
    at = np.nancumsum([0, *steps])[: result.sizes["recurrence"]]
    return lags[kept], y, at, np.interp(at, lags, values.values) if len(lags) else at


def _as_one_state(data: Data, result: xr.Dataset) -> Recording:
    if "method" not in result.attrs:
        raise ValueError("The result has lost its attributes. Pass it as detect() returned it.")
    dim, time = where_time_is(data, result, None, None)
    if isinstance(data, xr.Dataset):
        used = str(result.attrs.get("sensors")).split(", ")
        apart = any(dim not in data[name].dims for name in used if name in data.data_vars)
        dim, time = (None, None) if apart else (dim, time)
    data, layout = lay_out(data, dim, time, None, related=False)
    return read(data, layout.dim, layout.time, layout.series_dims)


def _rebuilt(whole: Recording, result: xr.Dataset, like: Any) -> xr.DataArray:
    attrs, layout = result.attrs, whole.layout
    options = {name: attrs[name] for name in REPEATED if name in attrs}
    options["scale"] = None if options["scale"] == "none" else options["scale"]
    if "reference" in attrs and attrs["method"] != 3 and result.sizes["pair"]:
        options["reference"] = result.birth_time.values[0]  # The lowest minimum is at its phase.
    where: dict[str, Any] = {"dim": layout.dim, "time": layout.time, "state_dim": layout.state_dims}
    return api.surrogate(whole.data, attrs["method"], like=like, **where, **options)


def diagram(result: xr.Dataset, *, ax: Any = None) -> list[Any]:
    """The persistence diagram of one series, with the lines of epsilon and delta.

    The point that never dies is drawn as a triangle at the top.
    """
    result, ax = _single(result), axes(ax)
    if result.attrs.get("method") in GIVEN:
        return _without_diagram(ax)
    birth, death, chosen = (result[name].values for name in ("birth", "death", "significant"))
    epsilon, delta = float(result.epsilon), float(result.delta)
    levels = np.hstack([birth, death, epsilon, birth[:1] + delta])
    levels = levels[np.isfinite(levels)]
    low, high = (levels.min(), levels.max()) if len(levels) else (0.0, 1.0)
    margin = 0.08 * (high - low or 1)
    ends, finite = np.array([low - margin, high + 2 * margin]), np.isfinite(death)
    artists = ax.plot(ends, ends, color="black", linewidth=0.6)
    artists.append(ax.axvline(epsilon, color=FAINT, linestyle="--", linewidth=1, label="epsilon"))
    artists += ax.plot(ends, ends + delta, color=FAINT, linestyle=":", linewidth=1.2, label="delta")
    artists.append(ax.scatter(birth[finite & ~chosen], death[finite & ~chosen], 6, LINE))
    artists.append(
        ax.scatter(birth[finite & chosen], death[finite & chosen], 12, MARK, label="recurrence")
    )
    colour = MARK if chosen[~finite].any() else LINE
    artists.append(
        ax.scatter(birth[~finite], 0 * birth[~finite] + high + margin, 24, colour, marker="^")
    )
    ax.set(xlim=ends, ylim=ends, xlabel="birth", ylabel="death", aspect="equal")
    ax.set_title("Diagram", loc="left", fontsize="medium")
    ax.legend(loc="lower right", fontsize="small", frameon=False)
    return artists
