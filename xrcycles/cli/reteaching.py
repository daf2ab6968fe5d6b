"""How the workbench gets a result and a model from the marks."""

import argparse
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import dask
import pandas as pd
import xarray as xr

from xrcycles import api
from xrcycles.analysis import alarms
from xrcycles.analysis.baselines import with_baseline, with_baseline_of
from xrcycles.analysis.cuts import Cuts, cut
from xrcycles.analysis.new_work import partners, runs_in
from xrcycles.cli.arguments import KEPT_WITH_MARKS
from xrcycles.cli.finding import all_cycles, finder, sensors_of
from xrcycles.cli.reading import Ready
from xrcycles.core.health.stored import OTHER
from xrcycles.labelled import detection
from xrcycles.labelled.marks.owners import owners_in
from xrcycles.labelled.marks.reading import read_marks
from xrcycles.labelled.marks.times import is_blank
from xrcycles.labelled.model.models import without_padding
from xrcycles.labelled.result.schema import UNNAMED_KIND, Names
from xrcycles.page.sensors import HELD_BYTES

LIMITS = ("min_period", "max_period")
WHERE = ("dim", "time", "state_dim")

Level = dict[str, Any]  # Some of the LIMITS.


class Taught(NamedTuple):
    result: xr.Dataset
    model: xr.Dataset | None  # A state and methods 1 to 3 give none, nor does a log without cycles.

    @property
    def baseline(self) -> xr.Dataset | None:
        """A model of format 1 has none."""
        return self.model if "good_count" in (self.model or ()) else None


class Teacher:
    def __init__(self, ready: Ready, arguments: argparse.Namespace) -> None:
        self.data = ready.data.compute() if ready.data.nbytes <= HELD_BYTES else ready.data
        self.sensors = sensors_of(self.data, arguments)
        self.options, self.arguments = ready.options, arguments
        self.where: dict[str, Any] = {name: self.options.get(name) for name in WHERE}
        self.reading = {name: own for name, own in self.options.items() if name in KEPT_WITH_MARKS}
        self.first_level = {name: own for name, own in self.options.items() if name in LIMITS}

    def taught(self, marks: pd.DataFrame, level: Level) -> Taught:
        """Marks update the model of --like. Otherwise they replace whatever said what is meant."""
        arguments, options = self.arguments, self.options
        if arguments.like:
            model = options["like"]
            model = self._updated(model, _in_its_names(marks, model)) if len(marks) else model
            return Taught(self._found(options | {"like": model}), model)
        if len(marks):
            has_stages = not is_blank(marks.reindex(columns=["stage"]).stage).all()
            stages = not has_stages and options.get("stages", False)
            return self._with_model(self.reading | {"like": marks, "stages": stages})
        options = {name: own for name, own in options.items() if name not in LIMITS}
        options |= {name: own for name, own in level.items() if name in LIMITS}
        if arguments.state or options.get("method", "auto") != "auto":
            return Taught(self._found(options), None)
        return self._with_model(options)

    def with_accepted(self, taught: Taught, runs: pd.DataFrame) -> Taught:
        """Each is a good run of the kind that it is found as."""
        runs = runs.drop(columns=["kind", "stage"], errors="ignore")
        return taught._replace(model=self._updated(self.model_of(taught), runs))

    def model_of(self, taught: Taught) -> xr.Dataset:
        """Where there is none, the runs that are shown serve as marks."""
        if taught.model is None:
            return without_padding(
                api.learn(self.sensors, like=taught.result, **self.reading).compute()
            )
        return taught.model

    def _found(self, options: dict[str, Any]) -> xr.Dataset:
        return all_cycles(finder(self.data, options, self.arguments), "max_cycles" in options)

    def _with_model(self, given: dict[str, Any]) -> Taught:
        """What `detect` and `learn` give, for the time of one teaching."""
        options = detection.DEFAULTS | {"like": None} | self.where | given
        call = detection.checked(self.sensors, "auto", options)

        def find(**room: Any) -> xr.Dataset:
            settings = replace(call.settings, **room)
            return detection.result_of(call._replace(settings=settings), options)

        result = all_cycles(find, "max_cycles" in given)
        if not result.n_cycles.any():
            return Taught(result, None)
        model = detection.model_of(call, options)
        if call.settings.like != "marks":
            model = with_baseline(model, self.sensors, **self.where).compute()
            return Taught(result, without_padding(_with_one_norm(model)))
        cuts = cut(self.sensors, result, None, None, as_state=True)
        model = without_padding(with_baseline_of(model, cuts).compute())  # Its kinds are these.
        stricter = _with_one_norm(model)
        is_needed = OTHER in model.dims and _rings_on(given["like"], stricter, cuts, result)
        return Taught(result, model if is_needed else stricter)

    def _updated(self, model: xr.Dataset, marks: pd.DataFrame) -> xr.Dataset:
        updated = api.learn(self.sensors, update=model, like=marks, **self.where)
        return without_padding(updated.compute())


def _with_one_norm(model: xr.Dataset) -> xr.Dataset:
    """`learn` takes many alike alarms for a second way of being good, as if no fault could last.
    Here it takes a mark among them, or the user's accepting them."""
    return model.drop_dims(OTHER, errors="ignore")


def _rings_on(marks: pd.DataFrame, model: xr.Dataset, cuts: Cuts, result: xr.Dataset) -> bool:
    """Whether a marked run has an alarm."""
    with warnings.catch_warnings(action="ignore"):
        (reports,) = dask.compute(alarms.reports(cuts, result, model, alarms.FALSE_ALARMS))
        owner, series = owners_in(marks, cuts.recording)
        marked = read_marks(marks, cuts.recording.clock, owner).marks.of_any_kind().runs()
    chances = []
    for number, index in enumerate(series):
        found, cycles = runs_in(cuts, index)
        rows = partners(marked.take(marked.series == number), found)
        chances += [reports[index].verdicts.p_value[cycle] for cycle in cycles[rows[rows >= 0]]]
    return any(chance < alarms.FALSE_ALARMS for chance in chances)


def _in_its_names(marks: pd.DataFrame, model: xr.Dataset) -> pd.DataFrame:
    """The page calls a model's kind 0 "kind 0"."""
    if "kind" not in marks or Names.of(model).kinds is not None:
        return marks
    return marks.assign(kind=marks.kind.replace(rf"^{UNNAMED_KIND}(\d+)$", r"\1", regex=True))
