"""For an update: which runs a model does not find, and teaching it those."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import dask
import numpy as np

from xrcycles.analysis.cuts import Cuts, cut
from xrcycles.analysis.events import events_in
from xrcycles.analysis.watch import Watch
from xrcycles.chunked.teaching import taught
from xrcycles.core.arrays import index_in
from xrcycles.core.decode.decoder import ChainDecoder, Decoder
from xrcycles.core.decode.model import NO_KIND
from xrcycles.core.health.learning import RARE
from xrcycles.core.health.runs import MIN_GOOD
from xrcycles.core.health.verdicts import TOO_LONG
from xrcycles.core.learn.grafting import KNOWN, grafted
from xrcycles.core.learn.marks import Marks
from xrcycles.core.learn.shapes import MOST_SHAPES
from xrcycles.core.samples.pace import times_since
from xrcycles.labelled import detection
from xrcycles.labelled.marks.reading import Read
from xrcycles.labelled.marks.teaching import timed_marks
from xrcycles.labelled.result.schema import Names
from xrcycles.labelled.result.trimming import trimmed

SAME_RUN = 0.7  # Two runs are one if they share this much of the time that either takes.
Index = tuple[int, ...]  # Of a series.


class NewWork(NamedTuple):
    """Of one series. The marks have stamps for times, and the model's numbers for kinds."""

    series: Index
    new: Marks  # What gets chains.
    known: Marks  # Runs that the model finds rightly.


def runs_in(cuts: Cuts, index: Index) -> tuple[Marks, np.ndarray]:
    """The runs of a series, and which cycles they are."""
    kinds = cuts.recording.over_series(cuts.result["_kind"].variable, "_cycle")
    shape = (*cuts.recording.sizes.values(), cuts.n_cycles)
    start, end, whole, kind = (
        np.broadcast_to(np.asarray(x), shape)[index] for x in (*cuts.arrays("run"), kinds)
    )
    return Marks.of_runs(start[whole], end[whole], kind[whole].astype(int)), np.flatnonzero(whole)


def partners(runs: Marks, others: Marks, share: float = SAME_RUN) -> np.ndarray:
    """For each run: the one of the `others` that takes about the same time, or -1."""
    middle = runs.start + ((runs.end - runs.start) / 2).astype(runs.start.dtype)
    row = others.start.searchsorted(middle, "right") - 1
    start, end = (np.append(times, runs.start[:1])[row] for times in others[-2:])
    shared = np.minimum(runs.end, end) - np.maximum(runs.start, start)
    return np.where(
        shared >= share * (np.maximum(runs.end, end) - np.minimum(runs.start, start)), row, -1
    )


def rightly_found(watched: Watch, index: Index) -> Marks:
    """The runs of a series, but for those that ring as other work, or for their length."""
    runs, cycles = runs_in(watched.cuts, index)
    checked, is_unlike = watched.checked, watched.charts.chart_unlike.values > 0
    is_doubtful = checked.alarm.values & (is_unlike | (checked.reason.values >= TOO_LONG))
    return runs.take(~is_doubtful[index][cycles])


def from_marks(watched: Watch, index: Index, marks: Marks) -> NewWork:
    """The marked runs that are not found, or as another kind. Without a kind, they have KNOWN."""
    found, runs = runs_in(watched.cuts, index)[0], marks.runs()
    kind_found = np.append(found.kind, KNOWN)[partners(runs, found)]
    kind = np.where(runs.kind == KNOWN, np.maximum(kind_found, 0), runs.kind)
    of_row = marks.opens.cumsum() - 1
    new = marks._replace(kind=kind[of_row]).take((kind != kind_found)[of_row])
    return _apart(index, new, rightly_found(watched, index))


def _apart(index: Index, new: Marks, known: Marks) -> NewWork:
    """Without the known runs that reach into a new one."""
    runs = new.runs()
    is_clear = runs.start.searchsorted(known.end) == runs.end.searchsorted(known.start, "right")
    return NewWork(index, new, known.take(is_clear))


def unknown_spans(watched: Watch, result: Any) -> dict[Index, np.ndarray]:
    """Over (event, 2): where each series does unknown work, in ticks since the origin."""
    spans: dict[Index, list] = {}
    for row in events_in(result, watched.figures, watched):
        if row["event"] == "unknown_work":
            spans.setdefault(row["index"], []).append([row["start"], row["end"]])
    return {index: np.array(own) for index, own in spans.items()}


def from_search(
    watched: Watch, index: Index, spans: np.ndarray, n_kinds: int, call: detection.Call
) -> NewWork:
    """The kinds that a search finds in the unknown work, but for those that the model has.

    Among known runs, the search may take a whole round of products for one. It is then tried
    without those runs.
    """
    known, stamps = rightly_found(watched, index), call.recording.stamps
    row = index_in(stamps.shape, index)
    times, start, end = (
        times_since(watched.origin, np.asarray(x)) for x in (stamps[row], *known[-2:])
    )
    reach, middles = np.median(np.append(end - start, 0)), (start + end) / 2
    near = _within(times, spans[:, 0] - reach, spans[:, 1] + reach)
    for rows in (near, near & ~_within(times, start, end)):
        runs = _searched(call, index, np.flatnonzero(rows))
        first, last = (middles.searchsorted(times_since(watched.origin, x)) for x in runs[-2:])
        counts = np.bincount(runs.kind)
        is_new = (counts >= MIN_GOOD) & (np.bincount(runs.kind, last > first) < RARE * counts)
        if is_new.any():
            break
    else:
        warnings.warn(
            f"Some of the work is unknown, and no kind of {MIN_GOOD} or more runs was found in "
            "it, so it is not learned. Mark a run of it, or mark it as no run.",
            stacklevel=5,
        )
    new = runs._replace(kind=(n_kinds + is_new.cumsum() - 1)[runs.kind]).take(is_new[runs.kind])
    return _apart(index, new, known)


def _within(times: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return np.sort(start).searchsorted(times) > np.sort(end).searchsorted(times)


def _searched(call: detection.Call, index: Index, rows: np.ndarray) -> Marks:
    """The runs that are found untaught in some rows of a series."""
    recording, layout = call.recording, call.recording.layout
    data = recording.data.isel(dict(zip(recording.sizes, index, strict=True)))
    data = data.assign_coords({} if layout.time else {layout.dim: np.arange(recording.length)})
    data = data.isel({layout.dim: rows})
    options = {"dim": layout.dim, "time": layout.time, "state_dim": layout.state_dims}
    options = detection.DEFAULTS | options | {"interpolation": call.settings.interpolation}
    with warnings.catch_warnings(action="ignore"):
        result = trimmed(detection.detect(data, "auto", options))
    return runs_in(cut(data, result, layout.dim, layout.time, as_state=True), ())[0]


def with_new_work(decoder: Decoder, work: Sequence[NewWork], call: detection.Call) -> Decoder:
    """The decoder with a chain for each kind of the new marks."""
    work = [own for own in work if len(own.new.run)]
    if not work:
        return decoder
    if not isinstance(decoder, ChainDecoder) or call.like.form.version < 3:
        raise ValueError(
            "The data has runs that the model does not find, and one of so early a release "
            "cannot be taught more. Learn a new one, from marks of each kind."
        )
    marks, targets = _together(work, call.recording.clock.tick_dtype)
    model = decoder.model
    if len(model.kind_of) - model.n_kinds >= 2 * MOST_SHAPES and (targets.max() < model.n_kinds):
        raise ValueError(
            f"The model has {2 * MOST_SHAPES} further shapes already, and does not find some "
            "marked runs, or finds runs where none is. Learn a new one, from marks of each kind."
        )
    given = Read(marks, np.arange(marks.run.max() + 1), Names())

    def teach(logs: list[tuple[np.ndarray, np.ndarray]]) -> Any:
        timed, stretches = timed_marks(given, call.recording.clock, call.settings, logs)
        return grafted(model, stretches, timed, targets, call.settings)

    series = [own.series for own in work]
    (found,) = dask.compute(
        taught(call.recording.stamps, call.recording.values, series, marks, teach, call.settings)
    )
    return ChainDecoder(found.flat[0].model)


def _together(work: Sequence[NewWork], dtype: np.dtype) -> tuple[Marks, np.ndarray]:
    """All marks, with a kind for each chain that is taught; and the model's kind of each chain."""
    first_known = max(own.new.kind.max() for own in work) + 1
    parts, count = [], 0
    for series, (_, new, known) in enumerate(work):
        for own in (new, known._replace(kind=known.kind + first_known)):
            start, end = (times.astype(dtype) for times in own[-2:])
            parts.append(
                Marks(0 * own.run + series, own.run + count, own.kind, own.stage, start, end)
            )
            count += own.run.max(initial=0) + 1
    marks = Marks.merged(parts)
    kinds = np.unique(marks.kind[marks.kind != NO_KIND])
    chain = np.where(marks.kind == NO_KIND, NO_KIND, kinds.searchsorted(marks.kind))
    return marks._replace(kind=chain), np.where(kinds < first_known, kinds, KNOWN)
