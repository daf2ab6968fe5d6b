"""Bokeh's figures of one series. The page's scripts find their parts by name, and fill them."""

from typing import Any

import numpy as np
import xarray as xr
from bokeh import events, models
from bokeh.embed import json_item
from bokeh.layouts import column
from bokeh.plotting import figure

from xrcycles.analysis.carriers import Line, stretch_of
from xrcycles.analysis.folding import fold
from xrcycles.core.arrays import quantiles
from xrcycles.core.health.profiles import evenly
from xrcycles.page.axis import Axis
from xrcycles.page.lines import Lanes
from xrcycles.page.runs import kind_names
from xrcycles.plots.axes import LINE, in_band
from xrcycles.plots.bands import KINDS, STAGES

ALARM, OUTAGE, MARK = "#d55e00", "#777777", "#000000"
LANE_PIXELS, LEAST_PIXELS, MOST_PIXELS = 52, 230, 390
RIBBON = 0.07  # Of the figure's height: the stages below the sensors, and the marks above.
OVERLAID_KINDS, OVERLAID_SENSORS, OVERLAID_RUNS, PHASES = 12, 3, 25, 120
MARKING = (events.PanStart, events.Pan, events.PanEnd, events.Tap, events.MouseMove)


def colour(palette: tuple[str, ...], number: int) -> str:
    return palette[number % len(palette)]


def timeline(lanes: Lanes, runs: dict[str, Any], stays: dict[str, Any], axis: Axis) -> Any:
    """The sensors over the runs, and the overview strip that moves them."""
    count, span = len(lanes.names), (lanes.x[0], lanes.x[-1]) if len(lanes.x) else (0, 1)
    height = int(np.clip(LANE_PIXELS * count + 90, LEAST_PIXELS, MOST_PIXELS))
    x_range = models.Range1d(*span, bounds=span, name="view")
    low, high = 0.5 - count * (1 + RIBBON), 0.5 + count * RIBBON
    main = _figure(axis, height, x_range=x_range, y_range=(low, high), name="main")
    main.add_tools(pan := models.PanTool(dimensions="width", name="pan"))
    main.add_tools(wheel := models.WheelZoomTool(dimensions="width", maintain_focus=False))
    main.toolbar.update(active_drag=pan, active_scroll=wheel)
    labels = (
        f"{_short(name)}\n{ends}" for name, ends in zip(lanes.names, lanes.ranges, strict=True)
    )
    main.yaxis.ticker = [-lane for lane in range(count)]
    main.yaxis.major_label_overrides = {-k: models.PlainText(text) for k, text in enumerate(labels)}

    strip = _figure(axis, 78, x_range=span, y_range=(-0.5, 0.5), name="strip")
    strip.yaxis.visible = False
    strip.xaxis.axis_label = models.PlainText(axis.label)
    strip.height += 22
    window = models.RangeTool(x_range=x_range, start_gesture="pan")
    window.overlay.update(fill_color=LINE, fill_alpha=0.15)
    strip.add_tools(window)

    _draw_runs(main, strip, runs, stays, lanes.outages, (low, high))
    lines: dict[str, list] = {"x": [], **{f"y{lane}": [] for lane in range(count)}}
    sources = (models.ColumnDataSource(dict(lines), name=name) for name in ("lines", "all"))
    for plot, source, shown in zip((main, strip), sources, (count, 1), strict=True):
        for lane in range(shown):
            style = {"source": source, "color": LINE, "line_width": 1}
            if lanes.hold:
                plot.step("x", f"y{lane}", mode="after", **style)
            else:
                plot.line("x", f"y{lane}", **style)
    _draw_marks(main, strip, (low, high))
    for event in MARKING:
        main.js_on_event(event, models.CustomJS(code="review.onPlot(cb_obj)", module=False))
    return json_item(column(main, strip, sizing_mode="stretch_width"))


def _short(name: str) -> str:
    return name if len(name) <= 30 else f"{name[:15]}…{name[-14:]}"


def _figure(axis: Axis, height: int, **options: Any) -> Any:
    plot = figure(
        height=height,
        sizing_mode="stretch_width",
        x_axis_type="datetime" if axis.is_dated else "linear",
        tools="",
        toolbar_location=None,
        min_border_left=150,
        **options,
    )
    plot.grid.visible = False
    if axis.is_dated:
        clock = dict.fromkeys(("seconds", "minsec"), "%H:%M:%S")
        clock |= dict.fromkeys(("minutes", "hourmin", "hours"), "%H:%M")
        plot.xaxis.formatter = models.DatetimeTickFormatter(
            milliseconds="%H:%M:%S.%3N", days="%d %b", months="%b %Y", **clock,
            context="%Y-%m-%d", context_which="start", boundary_scaling=True,
        )  # fmt: skip
    else:
        plot.xaxis.formatter.use_scientific = False
    return plot


def _draw_runs(
    main: Any,
    strip: Any,
    of_runs: dict,
    of_stays: dict,
    outages: np.ndarray,
    limits: tuple[float, float],
) -> None:
    (low, high), ribbon = limits, (limits[1] - limits[0]) * RIBBON * 0.8
    runs, stays = (
        models.ColumnDataSource(
            columns | {"colour": [colour(palette, k) for k in columns["number"]]}, name=name
        )
        for name, columns, palette in (("runs", of_runs, KINDS), ("stays", of_stays, STAGES))
    )
    spans = {"left": "start", "right": "end"}
    for plot, (bottom, top) in ((main, limits), (strip, (-0.5, 0.5))):
        whole = {"bottom": bottom, "top": top}
        plot.quad(
            **spans, **whole, source=runs, fill_color="colour", fill_alpha=0.22, line_color=None
        )
        gaps = {
            "left": outages[0],
            "right": outages[1],
            "hatch_pattern": "/",
            "hatch_color": OUTAGE,
        }
        plot.quad(
            **gaps, **whole, fill_color=OUTAGE, fill_alpha=0.12, hatch_alpha=0.4, line_color=None
        )
        if alarms := [k for k, text in enumerate(runs.data.get("alarm", ())) if text]:
            middle = (runs.data["start"][alarms] + runs.data["end"][alarms]) / 2
            at = top - (top - bottom) * (0.1 if plot is main else 0.2)
            plot.scatter(
                middle, at, marker="inverted_triangle", size=12, color=ALARM, line_color="white"
            )
    main.segment("start", low, "start", high, source=runs, color="colour", line_alpha=0.5)
    main.quad(**spans, bottom=low, top=low + ribbon, source=stays, color="colour", line_color=None)


def _draw_marks(main: Any, strip: Any, limits: tuple[float, float]) -> None:
    """A box for each stage of each mark, with its name; and one around the chosen cycle."""
    (low, high), ribbon = limits, (limits[1] - limits[0]) * RIBBON
    empty: dict[str, list] = {name: [] for name in ("start", "end", "kind", "stage", "width")}
    marks, chosen = (
        models.ColumnDataSource(dict(empty), name=name) for name in ("marks", "chosen")
    )
    spans = {"left": "start", "right": "end"}
    main.quad(
        **spans,
        bottom=low,
        top=high,
        source=chosen,
        fill_color=None,
        line_color=MARK,
        line_dash="dashed",
    )
    main.quad(
        **spans, bottom=low, top=high, source=marks, color=MARK, fill_alpha=0.06, line_width="width"
    )
    main.quad(
        **spans, bottom=high - ribbon, top=high, source=marks, fill_color=MARK, line_color="white"
    )
    names = {
        "text_color": "white",
        "text_font_size": "11px",
        "text_baseline": "middle",
        "x_offset": 4,
    }
    main.text("start", high - ribbon / 2, "kind", source=marks, **names)
    upright = {
        "angle": np.pi / 2,
        "text_align": "right",
        "text_baseline": "top",
        "x_offset": 3,
        "y_offset": 4,
    }
    main.text(
        "start",
        high - ribbon,
        "stage",
        source=marks,
        text_font_size="12px",
        text_color=MARK,
        **upright,
    )
    strip.quad(**spans, bottom=0.3, top=0.5, source=marks, color=MARK)


def overlays(lines: list[Line], result: xr.Dataset, cycles: np.ndarray) -> list[dict[str, Any]]:
    """For each of the commonest kinds: its name, and a figure of some runs over their median."""
    kind, lines = result.kind.values[cycles], lines[:OVERLAID_SENSORS]
    kinds, counts = np.unique(kind, return_counts=True)
    kinds = np.sort(kinds[np.argsort(-counts, kind="stable")[:OVERLAID_KINDS]])
    if not len(kinds):
        return []
    some = np.sort(np.concatenate([evenly(cycles[kind == k], OVERLAID_RUNS) for k in kinds]))
    # All kinds have one scale, as their level may be what tells them apart.
    runs = np.array([in_band(_folded(x, result, some), lane) for lane, x in enumerate(lines)])
    found = []
    for number in kinds:
        of_kind = runs[:, result.kind.values[some] == number].astype(np.float32)
        counted = f"{of_kind.shape[1]} of {np.sum(kind == number):,} runs"
        item = json_item(_overlay(lines, of_kind, colour(KINDS, number)))
        found.append({"title": f"{kind_names(result)[number]}: {counted}", "item": item})
    return found


def _folded(line: Line, result: xr.Dataset, cycles: np.ndarray) -> np.ndarray:
    """The runs of these cycles, over (run, phase)."""
    first, stop = cycles[0], cycles[-1] + 1
    part = result.isel(cycle=slice(first, stop), recurrence=slice(first, stop + 1))
    wanted = np.isin(np.arange(first, stop), cycles)
    part = part.assign(cycle_length=part.cycle_length.where(wanted))
    folded = fold(stretch_of(line, part), part, PHASES, part="run", dim=line.dim, time=line.time)
    return folded.values[wanted]


def _overlay(lines: list[Line], runs: np.ndarray, shade: str) -> Any:
    """`runs` is over (lane, run, phase)."""
    limits = {"x_range": (0, 1), "y_range": (0.5 - len(lines), 0.5)}
    plot = figure(width=380, height=210, tools="", toolbar_location=None, **limits)
    plot.grid.visible, plot.xaxis.axis_label = False, "share of the run"
    plot.yaxis.ticker = [-lane for lane in range(len(lines))]
    plot.yaxis.major_label_overrides = {
        -lane: models.PlainText(_short(line.name)) for lane, line in enumerate(lines)
    }
    phase = np.arange(PHASES, dtype=np.float32) / PHASES
    for each, median in zip(runs, quantiles(runs, [0.5])[0], strict=True):
        plot.multi_line([phase] * len(each), list(each), color=shade, alpha=0.35, line_width=1)
        plot.line(phase, median, color="black", line_width=1.5)
    return plot
