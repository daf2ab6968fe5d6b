"""What the server's page can ask for: to look, to teach from the marks, and to write files."""

import argparse
import contextlib
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from xrcycles.cli import reports
from xrcycles.cli.page_file import page_of, title_of, with_alarms
from xrcycles.cli.reteaching import Level, Taught, Teacher
from xrcycles.files import outputs
from xrcycles.files.places import Place
from xrcycles.labelled.marks.owners import has_content
from xrcycles.labelled.result.schema import Names
from xrcycles.page.changes import changes
from xrcycles.page.document import document, settings_of
from xrcycles.page.findings import Findings
from xrcycles.page.fleet import as_columns, fleet_table
from xrcycles.page.marks import Mark, MarksFile, is_accepted
from xrcycles.page.series import OneSeries

OPEN_SERIES = 2  # So many keep their samples in memory.
CLOSE_UP_POINTS = 2000


class Files(NamedTuple):
    """All that the server writes."""

    marks: Place
    model: Place
    table: Place
    page: Place


class Edition(NamedTuple):
    """What one Apply has made. It replaces the last one whole, or not at all."""

    number: int
    marks: list[Mark]
    level: Level
    taught: Taught
    findings: Findings
    fleet: pd.DataFrame
    series: Callable[[int], OneSeries]
    warnings: list[str]


class Workbench:
    def __init__(
        self, teacher: Teacher, marks: MarksFile, files: Files, arguments: argparse.Namespace
    ) -> None:
        self.teacher, self.marks, self.files, self.arguments = teacher, marks, files, arguments
        self.written: set[Place] = set()
        # The last teaching with its warnings, so that accepting an alarm does not repeat it.
        self.last_teaching: dict[str, tuple[Taught, list[str]]] = {}
        table, listed = marks.now()
        try:
            self.shown = self._edition(1, table, listed, teacher.first_level)
        except ValueError as error:  # If the marks are at fault, they can be mended on the page.
            self.shown = self._edition(1, table[:0], [], teacher.first_level)
            self.shown.warnings.insert(0, f"The marks are not applied. {error}")
        self.shown.series(0).described()  # What is amiss is told before the link is.

    def page(self) -> str:
        settings = settings_of(self.shown.findings, title_of(self.arguments))
        files = {what: str(place) for what, place in self.files._asdict().items()}
        own = {"files": files, "hasModel": bool(self.arguments.like)}
        return document(settings | own | {"firstLevel": self.teacher.first_level}, "'self'")

    def answers_at_once(self) -> dict[str, Callable[..., Any]]:
        """To the question that must not wait for a teaching."""
        return {"marks": self._change_marks}

    def answers_in_turn(self) -> dict[str, Callable[..., Any]]:
        return {
            "front": self._front,
            "series": lambda series: self.shown.series(series).described(),
            "line": lambda series, **asked: self.shown.series(series).line(**asked),
            "means": lambda series, sensor: self.shown.series(series).means(sensor),
            "closeUp": self._close_up,
            "overlays": lambda series: self.shown.series(series).overlays(),
            "apply": self._apply,
            "write": self._write,
        }

    def _change_marks(self, **change: list[Mark]) -> dict[str, Any]:
        marks, shown = self.marks.change(**change), self.shown
        return {"marks": marks, "edition": shown.number, "isApplied": marks == shown.marks}

    def _front(self) -> dict[str, Any]:
        shown = self.shown
        is_untaught = all(mark["isAccepted"] for mark in shown.marks)
        return {
            "edition": shown.number,
            "fleet": as_columns(shown.fleet),
            "warnings": shown.warnings,
            "level": shown.level,
            "hasOtherLevel": is_untaught and shown.level != self.teacher.first_level,
        }

    def _close_up(self, series: int, row: int) -> dict[str, Any] | None:
        return self.shown.series(series).close_ups([row], CLOSE_UP_POINTS).get(row)

    def _apply(self, level: Level) -> list[str]:
        """Returns what has changed."""
        old = self.shown
        self.shown = self._edition(old.number + 1, *self.marks.now(), level)
        return changes(old.findings, self.shown.findings)

    def _edition(
        self, number: int, table: pd.DataFrame, marks: list[Mark], level: Level
    ) -> Edition:
        table = table[has_content(table)]
        accepted, teacher = is_accepted(table), self.teacher
        taught, of_teaching = self._teaching(table[~accepted], level)
        with _kept_warnings() as said:
            if accepted.any():
                taught = teacher.with_accepted(taught, table[accepted])
            findings = with_alarms(teacher.sensors, taught.result, taught.baseline, self.arguments)
            fleet = fleet_table(findings)
        series = lru_cache(OPEN_SERIES)(partial(OneSeries, findings))
        said = list(dict.fromkeys([*of_teaching, *said]))
        return Edition(number, marks, level, taught, findings, fleet, series, said)

    def _teaching(self, marks: pd.DataFrame, level: Level) -> tuple[Taught, list[str]]:
        key = str(level) + marks.drop(columns="cycle", errors="ignore").to_csv(index=False)
        if key not in self.last_teaching:
            with _kept_warnings() as said:
                taught = self.teacher.taught(marks, level)
            self.last_teaching = {key: (taught, said)}
        return self.last_teaching[key]

    def _write(self, what: str, replaces: bool = False) -> dict[str, bool]:
        """A file that was there before is replaced only if the user says so."""
        writers = {"model": self._write_model, "table": self._write_table, "page": self._write_page}
        write, place = writers[what], getattr(self.files, what)
        if place.exists() and not (replaces or self.arguments.overwrite or place in self.written):
            return {"isWritten": False}
        with outputs.whole_or_absent(place) as path:
            write(path)
        self.written.add(place)
        return {"isWritten": True}

    def _write_model(self, path: Path) -> None:
        outputs.write(self.teacher.model_of(self.shown.taught), path)

    def _write_table(self, path: Path) -> None:
        result, target = self.shown.taught.result, self.files.table.path
        found = reports.report(result, None, True, [self.shown.findings.checked])
        per: Any = "cycle" if Names.of(result).stages is None else "stage"
        reports.write_rows(found, per, target, path)

    def _write_page(self, path: Path) -> None:
        findings, marks, options = self.shown.findings, self.marks.now()[1], self.teacher.options
        text = page_of(findings, marks, options, self.files.page, self.arguments)
        path.write_text(text, encoding="utf-8")


@contextlib.contextmanager
def _kept_warnings() -> Iterator[list[str]]:
    """They are for the page. The list is filled at the end of the block."""
    said: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield said
    said += [str(own.message) for own in caught if own.category is UserWarning]
