"""The inputs as the flags describe them: one Dataset, and the options for finding its cycles."""

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from xrcycles.cli import teaching
from xrcycles.cli.arguments import detection_options, table_options
from xrcycles.files.combining import Joining, combined
from xrcycles.files.inputs import IS_TABLE, Reader, selected
from xrcycles.files.places import Place
from xrcycles.files.tables.reading import Keywords
from xrcycles.files.tables.spellings import OFFSETS
from xrcycles.labelled.reading.clock import Clock
from xrcycles.page.marks import is_accepted


class Ready(NamedTuple):
    data: xr.Dataset
    options: dict[str, Any]


class Inputs:
    """Those of one run of the command."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        places: Sequence[Place],
        model: xr.Dataset | None = None,
    ) -> None:
        self.arguments, self.places, self.model = arguments, places, model
        given, of_state = vars(arguments), teaching.state_names(arguments)
        self.names = arguments.var and list(dict.fromkeys(arguments.var + of_state))
        keywords = Keywords.of(table_options(arguments), teaching.label_names(arguments))
        self.reader = Reader(keywords, self.names, arguments.group)
        # A model with one for each machine says what tells those apart.
        dims = model.period.dims if model is not None and "period" in model else ()
        by = next(iter(dims)) if len(dims) == 1 else None
        self.joining = Joining(arguments.concat_dim, given.get("dim"), given.get("time"), by)

    def read(self) -> Ready:
        parts = self.reader.open(self.places)
        self.reader.tell_faults()
        return self.ready(combined(parts, self.joining))

    def ready(self, data: xr.Dataset) -> Ready:
        """`data` is joined from the inputs, or from some."""
        arguments, model, first = self.arguments, self.model, self.places[0]
        options = detection_options(arguments)
        data = selected(data, first, self.names, options.get("time"))
        if model is not None:
            data = (
                data
                if self.names
                else teaching.known_sensors(data, model, first, options.get("time"))
            )
            role = "update" if arguments.command == "learn" else "like"
            data, options[role] = teaching.known_series(data, model), model
            options["state_dim"] = arguments.state_dim or teaching.state_dims(data, model)
        are_tables = all(part.encoding.get(IS_TABLE) for part in self.reader.parts.values())
        if are_tables and options.get("time") not in data.variables:
            options.pop("time", None)  # It has become the table's time.
        if arguments.example:
            options["like"] = teaching.example(data, options, arguments.example)
        if arguments.marks and arguments.command != "review":  # There they may be none, or change.
            marks = self.marks(teaching.recording_of(data, options).clock, arguments.marks)
            options["like"] = marks[~is_accepted(marks)]
        if model is None and not vars(arguments).get("state") and "interpolation" not in options:
            options["interpolation"] = teaching.interpolation(data, options, arguments.quiet)
        data.encoding = data.encoding | {OFFSETS: self.reader.offsets}
        return Ready(data, options)

    def marks(self, clock: Clock, place: Place) -> pd.DataFrame:
        return teaching.marks(place, clock, self.arguments.dayfirst, self.reader.dayfirst)
