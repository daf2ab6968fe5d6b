"""`review`: a result as one HTML file."""

import html
import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.analysis.cuts import cut
from xrcycles.extras import require
from xrcycles.labelled.options import check_count
from xrcycles.labelled.reading.layout import Data, listed
from xrcycles.labelled.reading.recording import Recording, selected_like
from xrcycles.labelled.result.formats import check_result
from xrcycles.labelled.result.schema import RENAMED
from xrcycles.labelled.result.trimming import trimmed
from xrcycles.page import runs, words
from xrcycles.page.axis import Axis
from xrcycles.page.lines import LEVELS

LINE_BYTES = 8_000_000  # Of all series' lines together, before they are written as text.
STRETCH_BYTES = 40_000_000  # The same for a stretch that is asked for at full detail.
MOST_ROWS = 5000  # Of the fleet's table.
SCRIPTS = ("format.js", "table.js", "timeline.js", "marks.js", "editor.js", "main.js")
IN_PYTHON = 'data.cycles.detect(like=pandas.read_csv("marks.csv"))'


@dataclass(frozen=True)
class Page:
    """What `review` returns. A notebook shows it."""

    html: str = field(repr=False)
    path: Path | None

    def _repr_html_(self) -> str:
        frame = 'style="width: 100%; height: 900px; border: 0"'
        return f'<iframe {frame} srcdoc="{html.escape(self.html)}"></iframe>'


def review(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    path: str | os.PathLike[str] | None = None,
    *,
    checked: xr.Dataset | None = None,
    marks: pd.DataFrame | None = None,
    details: int = 5,
    series: Sequence[Any] | None = None,
    stretch: tuple[Any, Any] | None = None,
) -> Page:
    """A page on which to look at a result, and to mark what was meant.

    It is one HTML file that needs no server and no network. It needs the extra ``review``.

    Parameters
    ----------
    data
        What the result was found in. Of the series with details, up to eight sensors are loaded.
    result
        What `detect`, `from_table` or `from_state` returned, with or without cycles.
    path
        Where to write the page. Without it, the page is only returned.
    checked
        What `check` returned, for its alarms.
    marks
        Earlier marks, to go on with.
    details
        Of a fleet, the number of series that are drawn: the most doubtful ones.
    series
        Or the labels of those to draw; a tuple for each, if they lie along several dimensions.
    stretch
        Two times, between which all samples are drawn. By default the whole series is, and long
        lines are thinned to their extremes.

    Returns
    -------
    object
        It shows in a notebook, and has the attributes ``html`` and ``path``.

    Examples
    --------
    >>> import xrcycles
    >>> signal = xrcycles.datasets.injection_molding(sections="I.1", rate=10).signal
    >>> page = xrcycles.review(signal, xrcycles.detect(signal, state_dim="sensor"))
    >>> "20 cycles" in page.html
    True
    """
    text = page_of(data, result, checked, marks, Choice(details, series, stretch), None)
    if path is not None:
        Path(path).write_text(text, encoding="utf-8")
    return Page(text, None if path is None else Path(path))


@dataclass(frozen=True)
class Choice:
    """What is drawn."""

    details: int
    series: Sequence[Any] | None
    stretch: tuple[Any, Any] | None


def page_of(
    data: Data,
    result: xr.Dataset,
    checked: xr.Dataset | None,
    marks: pd.DataFrame | None,
    choice: Choice,
    command: str | None,
) -> str:
    """`command` is the one to run with the saved marks, if the page is not made from Python."""
    require("bokeh", "review")
    from xrcycles.page.details import details_of  # It imports Bokeh.

    result = trimmed(selected_like(check_result(result, "status"), data))
    if checked is not None:
        verdicts = selected_like(checked, data)[
            ["score", "alarm", "reason", "worst_sensor", "overdue"]
        ]
        verdicts = verdicts.isel(cycle=slice(result.sizes["cycle"])).compute()
        result = result.assign(verdicts.drop_vars(["kind", "cycle"], errors="ignore").data_vars)
    data = selected_like(data, result)
    recording = cut(data, result, None, None, as_state=True).recording
    result = result.transpose(*(_in_result(dim, result) for dim in recording.sizes), ...)
    result = result.sel(
        {dim: data.indexes[dim] for dim in recording.sizes if dim in result.indexes}
    )
    axis = Axis.of(recording.clock, recording.ends and recording.ends[0])

    order = np.argsort(-words.doubt_of(result).ravel(), kind="stable")
    drawn = _chosen(recording, order, choice)
    stretch = _stretch(choice.stretch, axis)
    most = (LINE_BYTES if choice.stretch is None else STRETCH_BYTES) // max(len(drawn), 1)
    content = {
        "dims": list(map(str, recording.sizes)),
        "axis": {"dated": axis.is_dated, "suffix": axis.suffix, "unit": axis.clock.length_unit},
        "levels": LEVELS,
        "command": command or IN_PYTHON,
        "fleet": _fleet(result, recording, order, drawn, command is not None),
        "series": [
            details_of(result, recording, k, axis, stretch, most, command is not None)
            for k in drawn
        ],
        "marks": [] if marks is None else runs.earlier_marks(marks, recording, axis),
    }
    return _html(content)


def _in_result(dim: Any, result: xr.Dataset) -> Any:
    return dim if dim in result.status.dims else RENAMED.format(dim)


def _name(recording: Recording, number: int) -> str:
    return ", ".join(runs.labels_of(recording, runs.index_of(recording, number)))


def _chosen(recording: Recording, order: np.ndarray, choice: Choice) -> list[int]:
    """The numbers of the series to draw."""
    if choice.series is None:
        return order[: check_count(choice.details, "details")].tolist()
    known = {_name(recording, k): k for k in range(math.prod(recording.sizes.values()))}
    each = [choice.series] if isinstance(choice.series, str) else choice.series
    wanted = [", ".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in each]
    if unknown := [label for label in wanted if label not in known]:
        raise ValueError(
            f"There is no series {unknown[0]!r}. Valid are: {listed(list(known)[:20])}."
        )
    return [known[label] for label in dict.fromkeys(wanted)]


def _stretch(times: tuple[Any, Any] | None, axis: Axis) -> tuple[float, float]:
    if times is None:
        return -np.inf, np.inf
    start, end = (float(axis.of_times([time])[0]) for time in times)
    if not start < end:
        raise ValueError(
            f"The stretch from {times[0]} to {times[1]} is empty. Give the start first."
        )
    return start, end


def _fleet(
    result: xr.Dataset, recording: Recording, order: np.ndarray, drawn: list[int], as_flags: bool
) -> dict[str, Any] | None:
    if len(order) == 1:
        return None
    figures = result[["n_cycles", "n_kinds", "period", "confidence", "unexplained", "status"]]
    figures["duty"] = words.duty_cycle(result)
    if "alarm" in result:
        figures["alarms"] = result.alarm.sum("cycle")
    table = pd.DataFrame(
        {name: x.transpose(*result.status.dims).values.ravel() for name, x in figures.items()}
    )
    listed_rows = list(dict.fromkeys([*order[:MOST_ROWS].tolist(), *drawn]))
    rows = [
        {"name": _name(recording, k), "drawn": drawn.index(k) if k in drawn else None}
        | words.fleet_row(table.loc[k])
        for k in listed_rows
    ]
    options = "--series LABEL or --details N" if as_flags else "series=[...] or details=N"
    some = f", of which the table has {len(rows):,}" * (len(rows) < len(order))
    note = (
        f"{len(order):,} series with {int(result.n_cycles.sum()):,} cycles{some}, the most "
        f"doubtful first. {len(drawn)} are drawn: choose one by its row. "
        f"For others, pass {options}."
    )
    return {"note": note, "rows": rows}


def _html(content: dict[str, Any]) -> str:
    """A user's text is only ever in the JSON, from which the scripts take it as text."""
    assets = resources.files("xrcycles.page") / "assets"
    bokeh = require("bokeh.resources", "review").Resources("inline", components=["bokeh"])
    return Template((assets / "page.html").read_text("utf-8")).substitute(
        style=(assets / "page.css").read_text("utf-8"),
        bokeh=bokeh.render_js(),
        content=json.dumps(content, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        scripts="\n".join((assets / name).read_text("utf-8") for name in SCRIPTS),
    )
