"""What the server's page can ask for: to look, to teach from the marks, and to write files."""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from xrcycles import api
from xrcycles.analysis.baselines import with_baseline
from xrcycles.analysis.events import as_table, events_in
from xrcycles.analysis.watch import watch
from xrcycles.cli import reports
from xrcycles.cli.arguments import KEPT_WITH_MARKS, command_line
from xrcycles.cli.finding import all_cycles, false_alarms, finder, sensors_of
from xrcycles.cli.reading import Ready
from xrcycles.core.health.stored import OTHER
from xrcycles.files import outputs
from xrcycles.files.places import Place
from xrcycles.labelled import detection
from xrcycles.labelled.marks.owners import has_content
from xrcycles.labelled.marks.times import is_blank
from xrcycles.labelled.model.models import without_padding
from xrcycles.labelled.result.schema import Names
from xrcycles.page.changes import changes
from xrcycles.page.document import document, settings_of
from xrcycles.page.findings import Findings
from xrcycles.page.fleet import as_columns, fleet_table
from xrcycles.page.marks import Mark, MarksFile, is_accepted
from xrcycles.page.review import stem_of
from xrcycles.page.runs import UNNAMED_KIND
from xrcycles.page.sensors import HELD_BYTES
from xrcycles.page.series import OneSeries
from xrcycles.page.single_file import Choice, single_file

PAGES = (".html", ".htm")
LIMITS = ("min_period", "max_period")
WHERE = ("dim", "time", "state_dim")
OPEN_SERIES = 2  # So many keep their samples in memory.
CLOSE_UP_POINTS = 2000


class Files(NamedTuple):
    """All that the server writes."""

    marks: Place
    model: Place
    table: Place
    page: Place


class Taught(NamedTuple):
    result: xr.Dataset
    model: xr.Dataset | None  # A state and methods 1 to 3 give none, nor does a log without cycles.


class Workbench:
    """A teaching that fails leaves all as it was."""

    def __init__(
        self, ready: Ready, marks: MarksFile, files: Files, arguments: argparse.Namespace
    ) -> None:
        data = ready.data.compute() if ready.data.nbytes <= HELD_BYTES else ready.data
        self.data, self.sensors, self.options = data, sensors_of(data, arguments), ready.options
        self.marks, self.files, self.arguments = marks, files, arguments
        self.where: dict[str, Any] = {name: self.options.get(name) for name in WHERE}
        self.replaceable = set(files) if arguments.overwrite else set()
        self.edition, self.level = 0, dict[str, float]()
        self.last_taught: dict[
            str, Taught
        ] = {}  # The last, so that accepting an alarm repeats no teaching.
        table, listed = marks.now()
        try:
            self._renew(table, listed, {})
        except ValueError as error:
            if not listed:
                raise
            self._renew(table[:0], [], {})  # So that the marks can be mended on the page.
            self.warnings.insert(0, f"The marks are not applied. {error}")
        self.series(int(self.fleet.index[0])).described()  # What is amiss is told before the link.

        settings = settings_of(self.findings, title_of(arguments))
        own = {
            "files": dict(zip(files._fields, map(str, files), strict=True)),
            "hasModel": bool(arguments.like),
        }
        self.page = document(settings | own, "'self'")
        self.at_once = {"marks": self._change_marks}
        self.in_turn: dict[str, Callable[..., Any]] = {
            "front": self._front,
            "series": lambda series: self.series(series).described(),
            "line": lambda series, **asked: self.series(series).line(**asked),
            "means": lambda series, sensor: self.series(series).means(sensor),
            "closeUp": lambda series, row: (
                self.series(series).close_ups([row], CLOSE_UP_POINTS).get(row)
            ),
            "overlays": lambda series: self.series(series).overlays(),
            "apply": self._apply,
            "write": self._write,
        }

    def _change_marks(self, **change: list[Mark]) -> dict[str, Any]:
        marks = self.marks.change(**change)
        return {"marks": marks, "edition": self.edition, "isApplied": marks == self.applied}

    def _front(self) -> dict[str, Any]:
        return {
            "edition": self.edition,
            "fleet": as_columns(self.fleet),
            "warnings": self.warnings,
            "hasLevel": bool(self.level) and is_accepted(self.marks.now()[0]).all().item(),
        }

    def _apply(self, level: dict[str, float] | None = None) -> list[str]:
        """`level` has a limit of the period, or is empty for the level that was found first."""
        old = self.findings
        level = (
            self.level
            if level is None
            else {name: level[name] for name in set(LIMITS) & set(level)}
        )
        self._renew(*self.marks.now(), level)
        return changes(old, self.findings)

    def _renew(self, table: pd.DataFrame, marks: list[Mark], level: dict[str, float]) -> None:
        table = table[has_content(table)]
        accepted = is_accepted(table)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            teaching = table[~accepted]
            key = f"{level}{teaching.drop(columns='cycle', errors='ignore').to_csv(index=False)}"
            result, model = taught = self.last_taught.get(key) or self._taught(teaching, level)
            if accepted.any():
                fine = table[accepted].drop(columns=["kind", "stage"], errors="ignore")
                model = self._updated(self._model_of(result, model), fine)
            findings = findings_of(self.sensors, result, model, True, self.arguments)
            self.fleet = fleet_table(findings)
        self.findings, self.taught, self.applied, self.level = (
            findings,
            Taught(result, model),
            marks,
            level,
        )
        self.series = lru_cache(OPEN_SERIES)(partial(OneSeries, findings))
        said = (str(own.message) for own in caught if own.category is UserWarning)
        self.warnings = list(dict.fromkeys(said))
        self.edition, self.last_taught = self.edition + 1, {key: taught}

    def _taught(self, marks: pd.DataFrame, level: dict[str, float]) -> Taught:
        options, arguments = self.options, self.arguments
        limited = "max_cycles" in options
        if arguments.like:
            model = (
                self._updated(options["like"], _in_its_names(marks, options["like"]))
                if len(marks)
                else options["like"]
            )
            return Taught(
                all_cycles(finder(self.data, options | {"like": model}, arguments), limited), model
            )
        if len(marks):
            has_stages = not is_blank(marks.reindex(columns=["stage"]).stage).all()
            options = {name: own for name, own in options.items() if name in KEPT_WITH_MARKS}
            options |= {
                "like": marks,
                "stages": not has_stages and self.options.get("stages", False),
            }
        else:
            options = options | dict.fromkeys(LIMITS) | level if level else options
            if arguments.state or options.get("method", "auto") != "auto":
                return Taught(all_cycles(finder(self.data, options, arguments), limited), None)
        options = detection.DEFAULTS | {"like": None} | self.where | options
        call = detection.checked(self.sensors, "auto", options)

        def find(**room: Any) -> xr.Dataset:
            return detection.result_of(
                call._replace(settings=replace(call.settings, **room)), options
            )

        result = all_cycles(find, limited)
        if not result.n_cycles.any():
            return Taught(result, None)
        model = with_baseline(detection.model_of(call, options), self.sensors, **self.where)
        # `learn` takes many alike alarms for a second way of being good. Here the user says so.
        return Taught(result, model.drop_dims(OTHER, errors="ignore").compute())

    def _updated(self, model: xr.Dataset, marks: pd.DataFrame) -> xr.Dataset:
        return api.learn(self.sensors, update=model, like=marks, **self.where).compute()

    def _model_of(self, result: xr.Dataset, model: xr.Dataset | None) -> xr.Dataset:
        """Without one, the runs that are shown serve as marks."""
        reading = {name: own for name, own in self.options.items() if name in KEPT_WITH_MARKS}
        return api.learn(self.sensors, like=result, **reading).compute() if model is None else model

    def _write(self, what: str, replaces: bool = False) -> dict[str, bool]:
        """A file that was there before is replaced only if the user says so."""
        writers = {"model": self._write_model, "table": self._write_table, "page": self._write_page}
        write, place = writers[what], getattr(self.files, what)
        if place.exists() and not replaces and place not in self.replaceable:
            return {"isWritten": False}
        with outputs.whole_or_absent(place) as path:
            write(path)
        self.replaceable.add(place)
        return {"isWritten": True}

    def _write_model(self, path: Path) -> None:
        outputs.write(without_padding(self._model_of(*self.taught)), path)

    def _write_table(self, path: Path) -> None:
        result = self.taught.result
        found = reports.report(result, None, True, [self.findings.checked])
        reports.write_rows(
            found,
            "cycle" if Names.of(result).stages is None else "stage",
            self.files.table.path,
            path,
        )

    def _write_page(self, path: Path) -> None:
        page = page_of(
            self.findings, self.marks.now()[1], self.options, self.files.page, self.arguments
        )
        path.write_text(page, encoding="utf-8")


def _in_its_names(marks: pd.DataFrame, model: xr.Dataset) -> pd.DataFrame:
    """The page calls a model's kind 0 "kind 0"."""
    if "kind" not in marks or Names.of(model).kinds is not None:
        return marks
    return marks.assign(kind=marks.kind.replace(rf"^{UNNAMED_KIND}(\d+)$", r"\1", regex=True))


def title_of(arguments: argparse.Namespace) -> str:
    first, *others = arguments.inputs
    place = Place.of(first)
    name = place.path.name or place.path.resolve().name
    return f"{name} and {len(others):,} more" if others else name


def findings_of(
    sensors: xr.Dataset,
    result: xr.Dataset,
    model: xr.Dataset | None,
    checks: bool,
    arguments: argparse.Namespace,
) -> Findings:
    if not checks:
        return Findings.of(sensors, result, stretch=arguments.stretch)
    watched = watch(sensors, result, model, false_alarms(arguments))
    events = as_table(events_in(result, watched.figures, watched), watched)
    return Findings.of(sensors, result, watched.checked, events, model, arguments.stretch)


def page_of(
    findings: Findings,
    marks: list[Mark],
    options: dict[str, Any],
    place: Place,
    arguments: argparse.Namespace,
) -> str:
    """The single file. Its commands replace their own outputs, so they can be run again."""
    title = title_of(arguments)
    stem, line = (
        stem_of(title),
        partial(command_line, arguments, state_dim=options["state_dim"], overwrite=True),
    )
    shown = {
        "check": findings.is_checked,
        "false_alarms": arguments.false_alarms,
        "series": arguments.series,
    }
    shown["stretch"] = arguments.stretch and tuple(arguments.stretch)
    shown["details"] = None if arguments.details == 5 else arguments.details
    next_steps = {
        "stem": stem,
        "page": line("review", **shown, output=place),
        "table": line("detect", output=f"{stem}-cycles.csv"),
        "stages": options.get("stages", False),
    }
    marks = [mark for mark in marks if not mark["isAccepted"]]
    return single_file(
        findings, marks, Choice(arguments.details, arguments.series), title, next_steps
    )
