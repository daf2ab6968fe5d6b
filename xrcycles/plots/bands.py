"""Runs and stages as coloured bands along time, and their legend."""

from typing import Any

import numpy as np
import xarray as xr

from xrcycles.extras import require
from xrcycles.labelled.reading.clock import Clock
from xrcycles.labelled.result.schema import Names, kind_labels, stage_labels
from xrcycles.plots.axes import as_label, on_axis

KINDS = ("#1f77b4", "#e69f00", "#009e73", "#cc79a7", "#7a5195", "#8c564b", "#17becf", "#7f7f7f")
STAGES = (
    "#332288",
    "#88ccee",
    "#117733",
    "#ddcc77",
    "#cc6677",
    "#44aa99",
    "#882255",
    "#999933",
    "#aa4499",
)
SHADE = 0.2  # The opacity of a run.
RIBBON = 0.06  # Of the axes' height: the stages, below the signal.
MOST_NAMED = 32  # Stages in a legend.
LETTERS_AN_INCH = 17  # Of a legend.


def colours(palette: tuple[str, ...], numbers: Any) -> np.ndarray:
    """As RGB. Past the palette's end it comes again, darker or lighter each time."""
    turn, number = np.divmod(numbers, len(palette))
    plain = require("matplotlib.colors", "plot").to_rgba_array(palette)[number, :3]
    towards, share = np.array([[0, 0], [0, 0.45], [1, 0.45], [0, 0.7]])[turn % 4].T
    return plain + (np.asarray(towards)[..., None] - plain) * np.asarray(share)[..., None]


def kind_name(result: xr.Dataset, kind: int) -> str:
    return as_label(kind_labels(result)[kind])


def shade_runs(ax: Any, at: np.ndarray, result: xr.Dataset) -> Any:
    """`at` has the recurrences, as the axis takes them."""
    x, whole = np.asarray(ax.convert_xunits(at), float), result.kind.values >= 0
    start, end = x[:-1], x[:-1] + np.diff(x) * (result.run_length / result.cycle_length).values
    shades = colours(KINDS, result.kind.values[whole])
    return _bands(ax, start[whole], end[whole], 1, facecolors=shades, alpha=SHADE, zorder=0)


def stage_ribbon(ax: Any, clock: Clock, result: xr.Dataset) -> Any:
    """The stays, in room that is made for them below what is drawn."""
    stage = result.stay_stage.values
    start = clock.ticks(result.stay_start.values[stage >= 0])
    length = result.stay_length.values[stage >= 0] / clock.lengths(1.0)
    ends = start, start + length.astype(start.dtype)
    left, right = (np.asarray(ax.convert_xunits(on_axis(clock, own)), float) for own in ends)
    low, high = ax.get_ylim()
    ax.set_ylim(low - RIBBON * (high - low), high)
    return _bands(ax, left, right, RIBBON, facecolors=colours(STAGES, stage[stage >= 0]), zorder=2)


def _bands(ax: Any, left: np.ndarray, right: np.ndarray, top: float, **style: Any) -> Any:
    corners = np.broadcast_arrays(np.transpose([left, left, right, right]), [0, top, top, 0])
    bands = require("matplotlib.collections", "plot").PolyCollection(
        np.stack(corners, -1), linewidths=0, transform=ax.get_xaxis_transform(), **style
    )
    return ax.add_collection(bands, autolim=False)


def name_bands(ax: Any, result: xr.Dataset) -> None:
    """A legend below the axes, of the named kinds that occur and of the stages."""
    patch, names, handles = require("matplotlib.patches", "plot").Patch, Names.of(result), []
    for kind in () if names.kinds is None else np.unique(result.kind.values[result.kind >= 0]):
        style = {"facecolor": (*colours(KINDS, kind), 1.5 * SHADE), "edgecolor": "grey"}
        handles.append((patch(linewidth=0.5, **style), kind_name(result, kind)))
    line = require("matplotlib.lines", "plot").Line2D
    for stage, name in enumerate(stage_labels(result)[:MOST_NAMED]):
        label = as_label(name)
        handles.append((line([], [], color=colours(STAGES, stage), linewidth=4), label))
    if handles:
        room = ax.get_window_extent().width / ax.figure.dpi * LETTERS_AN_INCH
        below = require("matplotlib.transforms", "plot").ScaledTranslation(
            0, -0.45, ax.figure.dpi_scale_trans
        )
        ax.legend(
            *zip(*handles, strict=True),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=ax.transAxes + below,
            ncols=max(int(room / (max(len(label) for _, label in handles) + 8)), 1),
            fontsize="small",
            frameon=False,
        )
