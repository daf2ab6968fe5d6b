"""One series: its signal, its surrogate and its diagram."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xrcycles import api
from xrcycles.analysis.cuts import cut, selected_like, where_time_is
from xrcycles.analysis.folding import sensors
from xrcycles.core.samples.sampling import prepare
from xrcycles.extras import require
from xrcycles.labelled.clock import readable
from xrcycles.labelled.layout import Data, lay_out, listed
from xrcycles.labelled.schema import check_result
from xrcycles.labelled.trimming import trimmed
from xrcycles.plots.axes import (
    FAINT,
    LINE,
    MARK,
    axes,
    caption,
    label_time,
    named_ticks,
    names_along,
    on_axis,
    outline,
)

MOST_SENSORS = 20  # Of more, this many evenly chosen ones are drawn.
REPEATED = (
    "delay", "embedding_dim", "norm", "average", "scale", "min_period", "max_period", "max_gap",
    "interpolation",
)  # fmt: skip


def plot(
    data: xr.DataArray | xr.Dataset, result: xr.Dataset, *, ax: Sequence[Any] | None = None
) -> dict[str, list[Any]]:
    """Draw the signal, the surrogate and the diagram of one series.

    It needs the extra ``plot``. `xrcycles.plots` has each of the three alone, and more.

    Parameters
    ----------
    data
        What the result was found in. It is loaded.
    result
        What `detect` returned. Of a fleet, select one machine in either argument.
    ax
        Three matplotlib axes. By default those of a new figure.

    Returns
    -------
    dict
        The artists of ``"signal"``, ``"surrogate"`` and ``"diagram"``.

    Examples
    --------
    >>> import xrcycles
    >>> signal = xrcycles.datasets.injection_molding(sections="I.1", rate=10).signal
    >>> artists = xrcycles.plot(signal, xrcycles.detect(signal, state_dim="sensor"))
    >>> figure = artists["signal"][0].figure
    """
    data, result = _one_series(data, result)
    if ax is None:
        ax = three_axes(
            require("matplotlib.pyplot", "plot").figure(figsize=(12, 7), layout="constrained")
        )
    elif np.size(ax) != 3:
        raise ValueError(
            f"ax must hold three axes, not {np.size(ax)}. Or omit it for a new figure."
        )
    top, left, right = np.ravel(ax)
    return {
        "signal": signal(data, result, ax=top),
        "surrogate": surrogate(data, result, ax=left),
        "diagram": diagram(result, ax=right),
    }


def three_axes(figure: Any) -> list[Any]:
    """The surrogate below the signal, and the diagram beside them."""
    found = figure.subplot_mosaic("ac;bc", width_ratios=[3, 1], height_ratios=[3, 2])
    return [found[name] for name in "abc"]


def _one_series(data: Data, result: xr.Dataset) -> tuple[Data, xr.Dataset]:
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
    """The sensors, one above the other if there are several, and a line at each recurrence.

    The parameters are those of `xrcycles.plot`, with one axes.
    """
    data, result = _one_series(data, result)
    parts = _sensors(data, result)
    _, dim, time = parts[0]
    lines = [line for own, _, _ in parts for line in _lines(own, dim)]
    shown = [
        lines[i]
        for i in np.unique(np.linspace(0, len(lines) - 1, MOST_SENSORS).round().astype(int))
    ]
    ax, artists = axes(ax), []
    for row, (_, line) in enumerate(shown):
        x, y, recording = _outline(line, result, dim, time)
        if len(shown) > 1 and np.isfinite(y).any():
            y = 0.85 * ((y - np.nanmin(y)) / (np.nanmax(y) - np.nanmin(y) or np.inf) - 0.5) - row
        artists += ax.plot(x, y, color=LINE, linewidth=0.7)
    if len(shown) > 1:
        named_ticks(ax.yaxis, -np.arange(len(shown)), [name for name, _ in shown])
        ax.set_ylabel(f"{len(shown)} of {len(lines)} sensors" if len(shown) < len(lines) else "")
    else:
        ax.set_ylabel(caption(shown[0][1], "signal"))
    at = on_axis(recording.clock, recording.clock.ticks(result.recurrence_time))
    style = {
        "color": MARK,
        "linewidth": 0.8,
        "alpha": min(0.8, 60 / max(len(at), 1) + 0.02),
        "zorder": 1,
    }
    artists.append(ax.vlines(at, 0, 1, transform=ax.get_xaxis_transform(), **style))
    label_time(ax, recording.clock, recording.layout.time or recording.layout.dim)
    ax.margins(x=0)
    ax.set_title(_summary(result), loc="left")
    return artists


def _sensors(data: Data, result: xr.Dataset) -> list[tuple[xr.DataArray, Hashable, Hashable]]:
    if isinstance(data, xr.Dataset):
        return list(sensors(data, result, None, None))
    _, layout = lay_out(data, *where_time_is(data, result, None, None), None)
    return [(data, layout.dim, layout.time)]


def _lines(array: xr.DataArray, dim: Any) -> list[tuple[str, xr.DataArray]]:
    """Each sensor and its name."""
    others = [name for name in array.dims if name != dim]
    positions = np.ndindex(*(array.sizes[name] for name in others))
    lines = (array.isel(dict(zip(others, index, strict=True))) for index in positions)
    names = names_along(array, others) if others else [str(array.name)]
    return list(zip(names, lines, strict=True))


def _outline(
    line: xr.DataArray, result: xr.Dataset, dim: Hashable, time: Hashable
) -> tuple[np.ndarray, np.ndarray, Any]:
    cuts = cut(line, result, dim, time, as_state=True)
    stamps, clock = cuts.recording.stamps, cuts.recording.clock
    if not len(stamps):
        return on_axis(clock, stamps), np.empty(0), cuts.recording
    batch = prepare(stamps[None], cuts.recording.values[None], cuts.settings)
    series = batch.series(0, cuts.settings.hold)
    kept, y = outline(series.values[:, 0], series.times, series.gap)
    position = kept if batch.source is None else batch.source[0, kept]
    return on_axis(clock, stamps[position]), y, cuts.recording


def _summary(result: xr.Dataset) -> str:
    if not result.n_cycles:
        return result.status.attrs["flag_meanings"].split()[int(result.status)].replace("_", " ")
    return f"{int(result.n_cycles):,} cycles of {readable(result.period)}"


def surrogate(data: xr.DataArray | xr.Dataset, result: xr.Dataset, *, ax: Any = None) -> list[Any]:
    """The surrogate, built again with the result's options, its significant minima and epsilon.

    The parameters are those of `xrcycles.plot`, with one axes.
    """
    data, result = _one_series(data, result)
    values, ax = _rebuilt(data, result), axes(ax)
    if "lag" in values.dims and result.attrs["method"] == 3:
        lags = values.lag.values
        kept, y = outline(values.values, lags, np.inf)
        x, at = lags[kept], np.nancumsum([0, *_steps(result)])[: result.sizes["recurrence"]]
        low = np.interp(at, lags, values.values) if len(lags) else at
        ax.set_xlabel(caption(values.lag, "lag"))
    else:
        x, y, recording = _outline(values, result, None, None)
        at = on_axis(recording.clock, recording.clock.ticks(result.recurrence_time))
        low = values.values[result.recurrence_index.values]
        label_time(ax, recording.clock, recording.layout.time or recording.layout.dim)
    artists = ax.plot(x, y, color=LINE, linewidth=0.7)
    artists += ax.plot(at, low, "o", color=MARK, markersize=3.5, clip_on=False)
    artists.append(ax.axhline(float(result.epsilon), color=FAINT, linestyle="--", linewidth=1))
    ax.set_ylabel(f"surrogate, method {result.attrs['method']}")
    ax.margins(x=0)
    return artists


def _steps(result: xr.Dataset) -> np.ndarray:
    steps = np.diff(result.recurrence_time.values)
    return steps / np.timedelta64(1, "s") if steps.dtype.kind == "m" else steps


def _rebuilt(data: Data, result: xr.Dataset) -> xr.DataArray:
    attrs = result.attrs
    if "method" not in attrs:
        raise ValueError("The result has lost its attributes. Pass it as detect() returned it.")
    options = {name: attrs[name] for name in REPEATED if name in attrs}
    options["scale"] = None if options["scale"] == "none" else options["scale"]
    if "reference" in attrs and attrs["method"] != 3 and result.sizes["pair"]:
        options["reference"] = result.birth_time.values[0]  # The lowest minimum is the reference.
    parts = _sensors(data, result)
    data, (_, dim, time) = xr.Dataset({k: part[0] for k, part in enumerate(parts)}), parts[0]
    state = [name for name in data.dims if name != dim]
    return api.surrogate(data, attrs["method"], dim=dim, time=time, state_dim=state, **options)


def diagram(result: xr.Dataset, *, ax: Any = None) -> list[Any]:
    """The persistence diagram of one series, with the lines of epsilon and delta.

    The point that never dies is drawn as a triangle at the top.
    """
    result, ax = _single(result), axes(ax)
    birth, death, chosen = (result[name].values for name in ("birth", "death", "significant"))
    epsilon, delta = float(result.epsilon), float(result.delta)
    levels = np.r_[birth, death, epsilon, birth[:1] + delta]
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
    ax.legend(loc="lower right", fontsize="small", frameon=False)
    return artists
