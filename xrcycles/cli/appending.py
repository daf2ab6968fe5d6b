"""--append: continue the stored result from the inputs that are new, and notice late rows."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xrcycles import api
from xrcycles.cli.ledger import Ledger, times_of
from xrcycles.cli.reading import Inputs, Ready
from xrcycles.cli.survey import Survey
from xrcycles.core.arrays import padded
from xrcycles.core.samples.pace import is_missing
from xrcycles.files import outputs
from xrcycles.files.places import Place
from xrcycles.labelled.extension import extended
from xrcycles.labelled.reading.clock import result_clock
from xrcycles.labelled.result.formats import check_result
from xrcycles.labelled.result.joining import last_cycle
from xrcycles.labelled.result.membership import with_all_series

CONTEXT = 16  # So many periods, or of the longest runs, are read before the last cycle.


class Step(NamedTuple):
    """How the next result is found."""

    ready: Ready  # With all series of the result.
    find: Callable[..., xr.Dataset]
    old: xr.Dataset | None  # The stored result,
    afresh: bool  # and whether all cycles are found again in its place.
    ledger: Ledger | None


def state_of(output: Place) -> Place:
    """A table cannot be continued, so a result is kept beside it."""
    if output.suffix in outputs.STORES:
        return outputs.whole_copy(output)
    path = output.path.resolve()
    return Place.of(path.with_name(f".{path.name}.state.nc"))


def stored(output: Place) -> xr.Dataset | None:
    if not outputs.whole_copy(output).exists():
        return None
    if not state_of(output).exists():
        raise FileExistsError(
            f"{output} was not written with --append, or {state_of(output).path.name} beside it is "
            "gone. Remove it, and run this again on all the data."
        )
    return check_result(outputs.load(state_of(output)), "recurrence_time")


def next_step(inputs: Inputs, old: xr.Dataset | None, needs_all: bool) -> Step:
    """With `needs_all`, the inputs that were taken in before are all read again."""
    before = Ledger.of(old) if old is not None else None
    if old is not None and old.status.ndim == 1:
        inputs.joining = inputs.joining._replace(by=old.status.dims[0])
    survey = Survey(inputs, before or Ledger([]))
    if not survey.has_clock:
        return _step(inputs.read(), old, old is None, None)
    if old is None:
        data = survey.joined(inputs.places)
        return _step(inputs.ready(data), None, True, survey.ledger(data, True))

    progress, unseen = Progress(old), list(survey.first_unseen())
    late = {
        place: None for place, label, time in unseen if before and time < progress.last_cycle(label)
    }
    afresh = bool(late) and survey.has_all() and not survey.unread()
    for place in () if afresh else late:
        warnings.warn(
            f"{place} has rows from before the last cycle of the output, and they are NOT taken "
            "in, as some earlier inputs are gone or changed. Run this on all the inputs with "
            "--overwrite in the place of --append.",
            stacklevel=2,
        )
    data = survey.joined(inputs.places) if afresh or needs_all else _recent(survey, progress)
    ledger = survey.ledger(data, survey.has_all() and not (late and not afresh))
    if before is None:  # The output was written without --append, perhaps from other inputs.
        ledger = ledger._replace(
            is_complete=bool(min(x.first for x in ledger.entries) <= progress.first)
        )
    ready = inputs.ready(data)
    return _step(ready, _in_fleet(old, survey), afresh, ledger)


def _step(ready: Ready, old: xr.Dataset | None, afresh: bool, ledger: Ledger | None) -> Step:
    data, options = ready
    if old is None or afresh:
        return Step(ready, partial(api.detect, data, **options), old, True, ledger)
    for dim in filter(data.indexes.__contains__, old.status.indexes):
        if (data[dim].dtype.kind in "iuf") != (old[dim].dtype.kind in "iuf"):
            old, data = (
                x.assign_coords({dim: x[dim].astype(str).astype(object)}) for x in (old, data)
            )
    whole = with_all_series(old, data)[1]
    assert isinstance(whole, xr.Dataset)
    find = partial(extended, old, data, options["like"], may_skip_time=True)
    return Step(Ready(whole, options), find, old, False, ledger)


class Progress:
    """How far a stored result has come, in the times of a `Stretch`."""

    def __init__(self, result: xr.Dataset) -> None:
        clock = result_clock(result.recurrence_time.variable)

        def times(stamps: np.ndarray) -> np.ndarray:
            ticks = clock.ticks(np.atleast_1d(stamps)).reshape(stamps.shape)
            return np.where(is_missing(ticks), np.nan, clock.lengths(ticks))

        dims = result.status.dims
        starts = padded(
            times(result.recurrence_time.transpose(*dims, ...).values),
            result.sizes["recurrence"] + 1,
        )
        number = last_cycle(result.cycle_length.transpose(*dims, ...).values)
        self.starts = np.take_along_axis(starts, number[..., None], -1).ravel()
        self.since = np.where(result.running, times(result.since.values), np.nan).ravel()
        self.first = np.fmin.reduce(starts, None, initial=np.inf)
        self.labels = [str(x) for x in result.status[dims[0]].values] if len(dims) == 1 else None
        lengths = np.append(result.period, result.run_length)
        self.context = CONTEXT * np.fmax.reduce(lengths, initial=0)

    def _rows(self, label: Any) -> Any:
        """Of the series with a label, or of all if that names none."""
        is_named = self.labels is not None and isinstance(label, str | int | float)
        return np.equal(self.labels, str(label)) if is_named else slice(None)  # type: ignore[arg-type]

    def last_cycle(self, label: Any) -> float:
        """When it starts; of several series, the latest."""
        return np.fmax.reduce(self.starts[self._rows(label)], initial=-np.inf)

    def needed_from(self, label: Any) -> float:
        """Where its cycles are found again, or else where the run under way began."""
        return np.fmin.reduce(np.fmin(self.starts, self.since)[self._rows(label)], initial=np.inf)


def _recent(survey: Survey, progress: Progress) -> xr.Dataset:
    """The changed inputs, and the others back to the last cycle of each series that those have.

    If none has changed, the last one stands in for them.
    """
    active: set[Any] = {label for log in survey.new.values() for label in log}
    places = [*survey.new, *survey.overlapped]
    if not active and survey.unchanged:
        last = max(survey.unchanged.values(), key=lambda entry: entry.last + entry.shift)
        active = {*last.labels} if last.labels else {None}
    for label in active:
        having = {
            p: x
            for p, x in survey.unchanged.items()
            if label is None or str(label) in (x.labels or [str(label)])
        }
        ends = {place: entry.last + entry.shift for place, entry in having.items()}
        start = min(progress.needed_from(label), max(ends.values(), default=np.inf))
        places += [place for place, end in ends.items() if end >= start - progress.context]
    return survey.joined(places, {str(label) for label in active} - {"None"})


def _in_fleet(old: xr.Dataset, survey: Survey) -> xr.Dataset:
    """The result of a single machine as one of a fleet, once a second has joined it."""
    logs = None if old.status.ndim else survey.logs(survey.inputs.reader.parts)
    if logs is None or logs.by is None:
        return old
    # The release before the ledger did not note which machine it was.
    earliest = min(logs.each.values(), key=lambda log: times_of(log).min(initial=np.inf))
    label = survey.before.machine[1] if survey.before.machine else next(iter(earliest))
    fleet = old.drop_vars([logs.by], errors="ignore").expand_dims([logs.by])
    return fleet.assign_coords(
        {logs.by: np.array([label], object if isinstance(label, str) else None)}
    )
