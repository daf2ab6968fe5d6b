"""All that there is to see of one series, in one figure."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.analysis.carriers import Line, middle_cycles, stretch_of
from xrcycles.analysis.folding import fold
from xrcycles.api import Like
from xrcycles.extras import require
from xrcycles.plots.axes import in_band, name_rows
from xrcycles.plots.bands import KINDS, colours, kind_name, name_bands
from xrcycles.plots.cycles import fleet
from xrcycles.plots.series import chosen_lines, diagram, draw_lines, headline, one_series, surrogate

CLOSE_CYCLES, CLOSE_SENSORS = 4, 5  # That are shown up close.
TYPICAL_CYCLES = 400  # That the typical ones are the medians of.
SIZE = (13, 9)  # In inches.


def plot(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    *,
    like: Like | None = None,
    ax: Sequence[Any] | None = None,
) -> dict[str, list[Any]]:
    """Draw one series: all of it, a few cycles, the typical ones, the surrogate and the diagram.

    It needs the extra ``plot``. `xrcycles.plots` has some of these alone, and more.

    Parameters
    ----------
    data
        What the result was found in. It is loaded.
    result
        What `detect` returned. Of a fleet, select one machine in either argument.
    like
        What `detect` was given as `like`. Without it, only the surrogate's minima are drawn.
    ax
        Three matplotlib axes, for the signal, the surrogate and the diagram; or five, for the
        close-up and the typical cycles too. By default five of a new figure.

    Returns
    -------
    dict
        The artists of ``"signal"``, ``"surrogate"`` and ``"diagram"``; with five axes, also of
        ``"close_up"`` and ``"typical"``.

    Examples
    --------
    >>> import xrcycles
    >>> signal = xrcycles.datasets.injection_molding(sections="I.1", rate=10).signal
    >>> artists = xrcycles.plot(signal, xrcycles.detect(signal, state_dim="sensor"))
    >>> figure = artists["signal"][0].figure
    """
    data, result = one_series(data, result)
    if ax is None:
        ax = _five_axes(
            require("matplotlib.pyplot", "plot").figure(figsize=SIZE, layout="constrained")
        )
    elif np.size(ax) not in (3, 5):
        raise ValueError(
            f"ax must hold three axes or five, not {np.size(ax)}. Or omit it for a new figure."
        )
    whole, below, pairs, *others = np.ravel(ax)
    lines, best, count = chosen_lines(data, result)
    artists = {
        "signal": draw_lines(whole, lines, result, count),
        "surrogate": surrogate(data, result, like=like, ax=below),
        "diagram": diagram(result, ax=pairs),
    }
    whole.set_title(headline(result), loc="left")
    name_bands(whole, result)
    if others:
        best = [line for line in lines if any(line is own for own in best[:CLOSE_SENSORS])]
        artists["close_up"] = _close_up(others[0], best, result, whole)
        artists["typical"] = _typical(others[1], best, result)
    return artists


def _five_axes(figure: Any) -> list[Any]:
    found = figure.subplot_mosaic(
        "aaa;bbb;dec", width_ratios=[5, 2.6, 2.6], height_ratios=[3.2, 1.1, 3]
    )
    return [found[name] for name in "abcde"]


def _close_up(ax: Any, lines: list[Line], result: xr.Dataset, whole: Any) -> list[Any]:
    """A few cycles that take no unusual time; without cycles, a twentieth of the series."""
    if result.n_cycles:
        lengths = np.nan_to_num(result.cycle_length.values, nan=np.inf)
        count = min(CLOSE_CYCLES, len(lengths))
        windows = np.lib.stride_tricks.sliding_window_view(lengths, count).max(axis=1)
        usable = np.flatnonzero(windows <= 1.2 * np.quantile(windows, 0.3, method="lower"))
        first = usable[len(usable) // 2]
        result = result.isel(
            cycle=slice(first, first + count), recurrence=slice(first, first + count + 1)
        )
        lines = [line._replace(values=stretch_of(line, result)) for line in lines]
    else:
        size = lines[0].values.sizes[lines[0].dim]
        reach = max(size // 40, 50)
        part = slice(max(size // 2 - reach, 0), size // 2 + reach)
        lines = [line._replace(values=line.values.isel({line.dim: part})) for line in lines]
        result = result.isel(recurrence=slice(0))
    ax.set_title("Up close", loc="left", fontsize="medium")
    return draw_lines(ax, lines, result, len(lines), ticks=5, like=whole)


def _typical(ax: Any, lines: list[Line], result: xr.Dataset) -> list[Any]:
    waits = bool((result.run_length < result.cycle_length).any())
    ax.set_title("Typical run" if waits else "Typical cycle", loc="left", fontsize="medium")
    ax.set(xlabel="phase", xlim=(0, 1))
    name_rows(ax, [""] * len(lines))
    if not result.n_cycles:
        ax.text(0.5, 0.5, "none found", ha="center", transform=ax.transAxes)
        return []
    some, artists = middle_cycles(result, TYPICAL_CYCLES), []
    kinds = np.unique(some.kind[some.kind >= 0])
    for row, line in enumerate(lines):
        runs = fold(stretch_of(line, some), some, 150, part="run", dim=line.dim, time=line.time)
        table = runs.to_pandas()
        medians = np.array([table[some.kind.values == kind].median() for kind in kinds])
        for kind, y in zip(kinds, in_band(medians, row), strict=True):
            artists += ax.plot(runs.phase, y, color=colours(KINDS, kind), linewidth=1.2)
    if len(kinds) > 1:
        ax.set_ylim(0.5 - len(lines) * (1 + 0.09 * -(-len(kinds) // 2)), 0.5)
        counts = [f"{kind_name(result, k)}: {int((result.kind == k).sum()):,}" for k in kinds]
        ax.legend(
            artists[: len(kinds)],
            counts,
            loc="lower center",
            ncols=2,
            fontsize="x-small",
            frameon=False,
            borderpad=0,
        )
    return artists


def save_picture(
    path: Path, result: xr.Dataset, one: tuple[xr.Dataset, xr.Dataset] | None, like: Any
) -> None:
    """The data and result of `one` series; below it, if there are more, all cycle lengths."""
    several = result.status.size > 1
    figure = require("matplotlib.figure", "plot").Figure(
        (SIZE[0], SIZE[1] + 2.5 * several), layout="constrained"
    )
    top, *rest = figure.subfigures(2, height_ratios=[SIZE[1], 2.5]) if several else [figure]
    if one:
        plot(*one, like=like, ax=_five_axes(top))
    for bottom in rest:
        fleet(result, ax=bottom.subplots())
    figure.savefig(path, dpi=110)
