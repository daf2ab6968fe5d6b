"""`review`: a result as one HTML file."""

import html
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.extras import require
from xrcycles.page.findings import Findings
from xrcycles.page.marks import marks_in
from xrcycles.page.single_file import DETAILS, Choice, single_file

# The options of a result that a call with marks takes too.
KEPT_OPTIONS = ("max_gap", "min_wait", "interpolation")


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
    events: pd.DataFrame | None = None,
    baseline: Any = None,
    marks: pd.DataFrame | None = None,
    details: int = DETAILS,
    series: Sequence[Any] | None = None,
    stretch: tuple[Any, Any] | None = None,
) -> Page:
    """A page on which to look at a result, and to mark what was meant.

    It is one HTML file that needs no server and no network. It needs the extra ``review``.

    Parameters
    ----------
    data
        What the result was found in. Its ``title``, its file or its name heads the page.
    result
        What `detect`, `from_table` or `from_state` returned, with or without cycles.
    path
        Where to write the page. Without it, the page is only returned.
    checked
        What `check` returned, for its alarms.
    events
        What `events` returned.
    baseline
        What `check` was given, for the band against which an alarm is drawn. By default the runs
        without an alarm are the good ones.
    marks
        Earlier marks, to go on with.
    details
        Of a fleet, the number of series that are drawn: those that most need a look. Series with
        marks are drawn too.
    series
        Or the labels of those to draw; a tuple for each, if they lie along several dimensions.
    stretch
        Two times, between which all samples are drawn and the figures are taken. By default the
        whole series is drawn, and long lines are thinned to their extremes.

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
    require("bokeh", "review")
    findings = Findings.of(data, result, checked, events, baseline, stretch)
    earlier = [] if marks is None else marks_in(marks, findings.recording)
    names = (
        data.attrs.get("title"),
        Path(data.encoding.get("source", "")).name,
        isinstance(data, xr.DataArray) and data.name,
    )
    title = str(next(filter(None, names), "Cycles"))
    next_steps = {"stem": stem_of(title), "python": _arguments(findings)}
    text = single_file(findings, earlier, Choice(details, series), title, next_steps)
    if path is not None:
        Path(path).write_text(text, encoding="utf-8")
    return Page(text, None if path is None else Path(path))


def stem_of(name: str) -> str:
    """How the files begin that belong to a log. No shell needs it quoted."""
    return re.sub(r"\W+", "-", name.partition(".")[0]).strip("-")[:40] or "log"


def _arguments(findings: Findings) -> list[str]:
    """Those with which `detect` reads the data as it did."""
    attrs, layout = findings.result.attrs, findings.recording.layout
    options = {"dim": layout.dim, "time": layout.time, "state_dim": list(layout.state_dims)}
    options |= {name: np.asarray(attrs[name]).item() for name in KEPT_OPTIONS if name in attrs}
    usual: tuple = (None, [], "time", "linear")
    return [
        f"{name}={value!r}".replace("=inf", '=float("inf")')
        for name, value in options.items()
        if value not in usual
    ]
