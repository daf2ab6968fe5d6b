"""Marks as the page holds them, and the file in which the server keeps them.

A mark has the labels of its `series`, a `kind`, the names of its `stages`, and their `edges`.
Unless it `isRun`, it is a stretch that holds none. One that `isAccepted` is a run that had an alarm
and was fine.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from xrcycles.core.decode.model import NO_KIND
from xrcycles.files.outputs import whole_or_absent
from xrcycles.files.places import Place
from xrcycles.files.reports import as_csv
from xrcycles.labelled.marks.owners import OWN_COLUMNS, has_content, owners_in
from xrcycles.labelled.marks.reading import YES, check_columns, name_of, read_marks
from xrcycles.labelled.marks.times import is_blank
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.reading.recording import Recording
from xrcycles.labelled.result.schema import RENAMED, names_in
from xrcycles.page.axis import Axis
from xrcycles.page.findings import labels_of

Mark = dict[str, Any]

ACCEPTED = "alarm_accepted"  # The column. Only the workbench reads the rows in which it is true.
SAME_MARK = 1e-3  # Of its length: a mark's ends move by less on their way through the file.


def label_columns(recording: Recording) -> list[str]:
    return [RENAMED.format(dim) if dim in OWN_COLUMNS else str(dim) for dim in recording.sizes]


def is_accepted(table: pd.DataFrame) -> np.ndarray:
    cells = table.reindex(columns=[ACCEPTED])[ACCEPTED]
    return np.array([str(name_of(cell)).lower() in YES for cell in cells], bool)


def marks_in(table: pd.DataFrame, recording: Recording) -> list[Mark]:
    """Each also has the `row` by which messages name it."""
    check_columns(table)
    if not has_content(table).any():
        return []
    owner, series = owners_in(table, recording)
    # Each run is read as a series of its own, so that two which overlap can be seen and mended.
    cells = table.reindex(columns=["cycle", "stage"])
    run = np.where(
        is_blank(cells.stage).all() | is_blank(cells.cycle),
        -1 - np.arange(len(table)),
        pd.factorize(cells.cycle)[0],
    )
    _, first, apart = np.unique(np.column_stack([owner, run]), True, True, axis=0)
    marks, rows, names = read_marks(table, recording.clock, np.where(owner < 0, -1, apart.ravel()))

    axis, labels, accepted = Axis(recording.clock), labels_of(recording), is_accepted(table)
    start, end, found = axis.of_ticks(marks.start), axis.of_ticks(marks.end), []
    kinds = ["run"] if names.kinds is None else list(map(str, names.kinds))
    stages = [*map(str, names_in(names.stages)), ""]
    for row, stays in zip(
        rows.tolist(), np.split(np.arange(len(start)), np.flatnonzero(marks.opens)[1:]), strict=True
    ):
        position, kind = first[marks.series[stays[0]]], marks.kind[stays[0]]
        number = np.ravel_multi_index((0, *series[owner[position]]), (1, *recording.sizes.values()))
        found.append(
            {
                "series": labels[number],
                "isRun": bool(kind != NO_KIND),
                "isAccepted": bool(accepted[position]),
                "kind": kinds[max(kind, 0)],
                "stages": [stages[k] for k in marks.stage[stays]],
                "edges": [*start[stays].tolist(), float(end[stays[-1]])],
                "row": str(row),
            }
        )
    return sorted(found, key=_in_order)


def _in_order(mark: Mark) -> tuple[list[str], float]:
    return mark["series"], mark["edges"][0]


def as_table(marks: Sequence[Mark], recording: Recording) -> pd.DataFrame:
    """The same as the page downloads."""
    axis, rows = Axis(recording.clock), []
    for cycle, mark in enumerate(marks):
        kind, stages, edges = mark["kind"], mark["stages"], list(map(float, mark["edges"]))
        if not mark["isRun"]:
            kind, stages, edges = "", [""], [edges[0], edges[-1]]
        rows += [
            (*mark["series"], cycle, kind, stage, start, end, mark["isRun"], mark["isAccepted"])
            for stage, start, end in zip(stages, edges[:-1], edges[1:], strict=True)
        ]
    own = ["cycle", "kind", "stage", "start", "end", "is_run", ACCEPTED]
    table = pd.DataFrame(rows, columns=[*label_columns(recording), *own])
    if axis.is_dated:
        table[["start", "end"]] = table[["start", "end"]].map(axis.text)
    return table


class MarksFile:
    """The file is the one home of the marks, so tabs and spreadsheets can all change them."""

    def __init__(
        self,
        place: Place,
        earlier: Place | None,
        read: Callable[[Place], pd.DataFrame],
        recording: Recording,
    ) -> None:
        """The `earlier` marks count until there is a file at the `place`."""
        self.place, self.earlier, self.read, self.recording = place, earlier, read, recording
        self.lock = threading.RLock()
        self.known: tuple[object, pd.DataFrame, list[Mark]] = ("", pd.DataFrame(), [])

    def now(self) -> tuple[pd.DataFrame, list[Mark]]:
        with self.lock:
            content = self.place.path.read_bytes() if self.place.exists() else None
            if content != self.known[0]:
                source = self.place if content is not None else self.earlier
                table = self.read(source) if source else as_table([], self.recording)
                self.known = content, table, marks_in(table, self.recording)
            return self.known[1:]

    def check_columns(self) -> None:
        """Writing must lose nothing that someone has put there."""
        kept = {*as_table([], self.recording), *OWN_COLUMNS}
        others = [name for name in self.now()[0] if name not in kept]
        if others and self.place.exists():
            raise ValueError(
                f"Saving marks to {self.place} would lose its columns {listed(others)}. "
                "Remove them, or name another file with --save-marks."
            )

    def change(self, removed: Sequence[Mark] = (), added: Sequence[Mark] = ()) -> list[Mark]:
        """It may be asked twice. Returns all marks."""
        with self.lock:
            if removed or added:
                self.check_columns()
                gone = [*removed, *added]
                kept = [own for own in self.now()[1] if not any(_is_same(own, x) for x in gone)]
                marks = sorted([*kept, *added], key=_in_order)
                table = as_table(marks, self.recording)
                marks_in(table, self.recording)  # What could not be read again is not written.
                with whole_or_absent(self.place) as path:
                    # With its byte order mark, a spreadsheet reads the file as UTF-8.
                    path.write_text(as_csv(table), encoding="utf-8-sig", newline="")
            return self.now()[1]


def _is_same(mark: Mark, other: Mark) -> bool:
    if (mark["series"], mark["isAccepted"]) != (other["series"], other["isAccepted"]):
        return False
    (start, *_, end), (other_start, *_, other_end) = mark["edges"], other["edges"]
    return max(abs(start - other_start), abs(end - other_end)) <= SAME_MARK * (end - start)
