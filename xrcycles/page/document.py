"""The HTML that both the single file and the server give, and the JSON in which data reaches it."""

import base64
import json
from importlib import resources
from string import Template
from typing import Any

import numpy as np

from xrcycles.core.health.verdicts import REASONS
from xrcycles.extras import require
from xrcycles.page.findings import Findings
from xrcycles.page.marks import label_columns
from xrcycles.plots.bands import KINDS, STAGES
from xrcycles.plots.events import COLOURS

# Each may use those before it as it loads.
SCRIPTS = (
    "format", "times", "sources", "series", "lines", "lanes", "scene", "strip", "timeline",
    "tooltip", "marks", "editor", "gestures", "table", "marklist", "closeup", "panels", "saving",
    "workbench", "main",
)  # fmt: skip


def settings_of(findings: Findings, title: str) -> dict[str, Any]:
    """What holds for the whole page, whatever is found."""
    return {
        "title": title,
        "dims": label_columns(findings.recording),
        "axis": findings.axis.described(),
        "isChecked": findings.is_checked,
        "hasEvents": findings.event_table is not None,
        "isStretch": bool(np.isfinite(findings.stretch[0])),
        "dutyIsOf": findings.duty_is_of,
        "reasons": [name.replace("_", " ") for name in REASONS],
        "colours": {"kinds": KINDS, "stages": STAGES, "events": COLOURS},
    }


def as_json(content: Any) -> str:
    """Arrays travel as their bytes. No `<` is left, so no user's text can end a script."""
    text = json.dumps(content, allow_nan=False, separators=(",", ":"), default=_packed)
    return text.replace("<", "\\u003c")


def _packed(array: np.ndarray) -> dict[str, str]:
    little = array.astype(array.dtype.newbyteorder("<"))
    return {"dtype": array.dtype.name, "bytes": base64.b64encode(little.tobytes()).decode()}


def document(content: dict[str, Any], may_reach: str) -> str:
    """A user's text is only ever in the JSON, from which the scripts take it as text.

    `may_reach` is what the scripts may connect to, in the words of a Content-Security-Policy.
    """
    assets = resources.files("xrcycles.page") / "assets"
    bokeh = require("bokeh.resources", "review").Resources(
        "inline", components=["bokeh", "bokeh-api"], log_level="warn"
    )
    return Template((assets / "page.html").read_text("utf-8")).substitute(
        may_reach=may_reach,
        style=(assets / "page.css").read_text("utf-8"),
        bokeh=bokeh.render_js(),
        content=as_json(content),
        scripts="\n".join((assets / f"{name}.js").read_text("utf-8") for name in SCRIPTS),
    )
