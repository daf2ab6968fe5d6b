"""The page of the command as one file, with the commands that go on from it."""

import argparse
from functools import partial
from typing import Any

import xarray as xr

from xrcycles.analysis.events import as_table, events_in
from xrcycles.analysis.watch import watch
from xrcycles.cli.arguments import command_line
from xrcycles.cli.finding import false_alarms
from xrcycles.files.places import Place
from xrcycles.labelled.reading.layout import some_of
from xrcycles.page.findings import Findings
from xrcycles.page.marks import Mark
from xrcycles.page.review import stem_of
from xrcycles.page.single_file import DETAILS, Choice, single_file

PAGES = (".html", ".htm")


def title_of(arguments: argparse.Namespace) -> str:
    paths = [Place.of(log).path for log in arguments.inputs]
    return some_of([path.name or path.resolve().name for path in paths], 1)


def with_alarms(
    sensors: xr.Dataset, result: xr.Dataset, model: xr.Dataset | None, arguments: argparse.Namespace
) -> Findings:
    """And with events, from the same reading of the data."""
    watched = watch(sensors, result, model, false_alarms(arguments))
    # A model that is learned from this very log does not vouch for its stops.
    watched = watched._replace(has_baseline=bool(arguments.like))
    events = as_table(events_in(result, watched.figures, watched), watched)
    return Findings.of(sensors, result, watched.checked, events, model, arguments.stretch)


def page_of(
    findings: Findings,
    marks: list[Mark],
    options: dict[str, Any],
    place: Place,
    arguments: argparse.Namespace,
) -> str:
    """Its commands replace their own outputs, so they can be run again."""
    title, given = title_of(arguments), vars(arguments)
    line = partial(command_line, arguments, state_dim=options["state_dim"], overwrite=True)
    shown = {name: given.get(name) for name in ("false_alarms", "details", "series")}
    stretch = arguments.stretch and tuple(arguments.stretch)
    next_steps = {
        "stem": stem_of(title),
        "page": line("review", **shown, stretch=stretch, check=findings.is_checked, output=place),
        "table": line("detect", output=f"{stem_of(title)}-cycles.csv"),
        "stages": options.get("stages", False),
    }
    teaching = [mark for mark in marks if not mark["isAccepted"]]
    choice = Choice(given.get("details", DETAILS), arguments.series)
    return single_file(findings, teaching, choice, title, next_steps)
