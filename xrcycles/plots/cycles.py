"""Many cycles: folded over one another, and across a fleet."""

from typing import Any

import numpy as np
import xarray as xr

from xrcycles.core.arrays import medians
from xrcycles.extras import require
from xrcycles.labelled.reading.clock import fitting_unit
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.result.formats import check_result
from xrcycles.plots.axes import axes, caption, named_ticks, names_along

NAMES_AN_INCH = 4.5  # That fit one below the other.
FAR_OUT = 4  # Times the range of most values.
MOST_CYCLES = 2000  # Of more, this many evenly chosen ones are overlaid.


def folded(cycles: xr.DataArray, *, ax: Any = None) -> list[Any]:
    """The cycles of one sensor over one another, coloured by number, and their median.

    Parameters
    ----------
    cycles
        What `xrcycles.fold` returned, with only ``cycle`` and ``phase`` left.
    ax
        Matplotlib axes. By default those of a new figure.
    """
    dims = getattr(cycles, "dims", ())
    if not isinstance(cycles, xr.DataArray) or set(dims) != {"cycle", "phase"}:
        raise ValueError(
            f"Expected a DataArray over 'cycle' and 'phase', not over {listed(dims)}. "
            "Select one sensor of one series from what fold() returned."
        )
    ax, cycles = axes(ax), cycles.transpose("cycle", "phase").compute().dropna("cycle", how="all")
    shown = cycles[:: -(-len(cycles) // MOST_CYCLES) or 1]
    points = np.stack(np.broadcast_arrays(shown.phase.values, shown.values), axis=-1)
    lines = require("matplotlib.collections", "plot").LineCollection(
        points, array=shown.cycle.values, cmap="viridis", linewidth=0.8, alpha=0.7
    )
    ax.add_collection(lines)
    median = medians(cycles.values)
    artists = [
        lines,
        *ax.plot(cycles.phase, median, "--", color="black", linewidth=1, label="median"),
    ]
    ax.set(xlabel="phase", ylabel=caption(cycles, "signal"), xlim=(0, 1))
    ax.legend(frameon=False)
    whole = require("matplotlib.ticker", "plot").MaxNLocator(integer=True)
    ax.figure.colorbar(lines, ax=ax, label="cycle", ticks=whole)
    return artists


def fleet(values: xr.Dataset | xr.DataArray, *, ax: Any = None) -> list[Any]:
    """A value of each cycle as a colour, with a row for each series.

    Parameters
    ----------
    values
        A result, whose cycle lengths are drawn, or any DataArray over ``cycle``, such as that of
        `xrcycles.deviation`. A single series is drawn as a line.
    ax
        Matplotlib axes. By default those of a new figure.
    """
    if isinstance(values, xr.Dataset):
        values = check_result(values, "cycle_length").cycle_length.compute()
        if values.attrs.get("units") == "s" and values.count():
            unit, seconds = fitting_unit(float(values.median()))
            values = (values / seconds).assign_attrs(values.attrs, units=unit)
    if "cycle" not in values.dims:
        raise ValueError(
            f"Expected values over 'cycle', not over {listed(values.dims)}. Pass a result, or what "
            "deviation() returned."
        )
    ax, values = axes(ax), values.transpose(..., "cycle").compute()
    rows = values.values.reshape(int(np.prod(values.shape[:-1])), values.shape[-1])
    rows = rows[:, : np.flatnonzero(np.isfinite(rows).any(axis=0)).max(initial=-1) + 1]
    numbers = values.cycle.values[: rows.shape[1]]
    ax.set_xlabel("cycle")
    ax.xaxis.set_major_locator(require("matplotlib.ticker", "plot").MaxNLocator(integer=True))
    if not rows.size:
        ax.set(xticks=[], yticks=[])
        ax.text(0.5, 0.5, "no cycles", ha="center", transform=ax.transAxes)
    if values.ndim == 1 or not rows.size:
        ax.set_ylabel(caption(values, "value"))
        return ax.plot(numbers, rows.ravel(), ".-", linewidth=0.7)
    extent = (numbers[0] - 0.5, numbers[-1] + 0.5, len(rows) - 0.5, -0.5)
    low, high = _colour_limits(rows[np.isfinite(rows)])
    beyond = ("neither", "min", "max", "both")[int((rows < low).any() + 2 * (rows > high).any())]
    image = ax.imshow(
        rows, aspect="auto", interpolation="nearest", extent=extent, vmin=low, vmax=high
    )
    most = max(int(ax.get_window_extent().height / ax.figure.dpi * NAMES_AN_INCH), 2)
    named_ticks(ax.yaxis, np.arange(len(rows)), names_along(values, values.dims[:-1]), most)
    ax.set_ylabel(", ".join(map(str, values.dims[:-1])))
    ax.figure.colorbar(image, ax=ax, label=caption(values, "value"), extend=beyond)
    return [image]


def _colour_limits(values: np.ndarray) -> tuple[float, float]:
    """Values far beyond most, as in a warm-up, get the last colour and do not stretch the scale."""
    lower, upper = np.quantile(values, [0.1, 0.75])
    reach = FAR_OUT * (upper - lower) or np.inf
    return max(values.min(), lower - reach), min(values.max(), upper + reach)
