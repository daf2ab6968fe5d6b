"""`learn(update=model)`: a model with more good data, accepted runs and new kinds."""

import itertools
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.analysis import baselines, new_work
from xrcycles.analysis.alarms import FALSE_ALARMS
from xrcycles.analysis.cuts import Cuts, cut
from xrcycles.analysis.examination import examined
from xrcycles.analysis.new_work import Index
from xrcycles.analysis.watch import watch
from xrcycles.core.arrays import index_in
from xrcycles.core.decode.model import MAX_KINDS, NO_KIND, NO_STAGE
from xrcycles.core.health import charts
from xrcycles.core.health.baseline import Baseline
from xrcycles.core.health.learning import bounded, fit_good_data
from xrcycles.core.health.profiles import evenly
from xrcycles.core.health.runs import MIN_GOOD, Runs
from xrcycles.core.health.updating import with_accepted, with_group
from xrcycles.core.learn.grafting import KNOWN
from xrcycles.core.learn.marks import Marks
from xrcycles.core.wording import call, either, option
from xrcycles.labelled import detection
from xrcycles.labelled.like import sort_of
from xrcycles.labelled.marks.owners import owners_in
from xrcycles.labelled.marks.reading import check_columns, check_counts, read_marks
from xrcycles.labelled.marks.writing import table_of
from xrcycles.labelled.model import models
from xrcycles.labelled.reading.layout import Data, listed
from xrcycles.labelled.result.fingerprint import with_ancestor
from xrcycles.labelled.result.schema import Names, names_in
from xrcycles.labelled.result.trimming import trimmed

KEPT = ("reference", "stages", "min_wait", "min_period", "max_period")  # Options that a model has.
OTHER_ROOM = 24  # For accepted runs, and for norms besides the first of each kind.
STRETCH = 12  # So many marked runs in a row are learned together, and fewer one by one.


def updated(data: Data, model: Any, options: Mapping[str, Any]) -> xr.Dataset:
    data, model = _checked(data, model, options), model.compute()
    where = {name: options[name] for name in ("dim", "time", "state_dim")}
    checked = detection.checked(data, "auto", detection.DEFAULTS | dict(options) | {"like": model})
    recording, like = checked.recording, checked.like
    good = model if "good_count" in model else None  # Format 1 has no baseline.
    result = trimmed(baselines.found_by(model, data, **where))
    with warnings.catch_warnings(action="ignore"):
        watched = watch(data, result, good, FALSE_ALARMS, **where)
    if len(absent := baselines.absent_from(model, watched.cuts)):
        raise ValueError(
            f"The data lacks the model's sensors {listed(absent[:8].tolist())}, which would be "
            "lost. Use data that has them all, or learn a new model."
        )

    decoders: Any = np.array(like.rows[..., 0])
    marked, names = _marks(options["like"], checked, model)
    work = [new_work.from_marks(watched, index, own) for index, own in marked.items()]
    is_shared = not model.period.ndim
    if not marked:
        spans = new_work.unknown_spans(watched, result)
        longest = sorted(spans, key=lambda index: -np.diff(spans[index]).sum())
        work = [
            new_work.from_search(watched, index, spans[index], _n_kinds(decoders, index), checked)
            for index in longest[: decoders.size]  # One model for all learns from one series.
        ]
    for index in np.ndindex(decoders.shape):
        own = [each for each in work if is_shared or each.series == index]
        decoders[index] = decoders[index] and new_work.with_new_work(decoders[index], own, checked)

    newer = _built(decoders.reshape(()) if is_shared else decoders, names, checked)
    is_taught = any(len(own.new.run) for own in work)
    result = trimmed(baselines.found_by(newer, data, **where)) if is_taught else result
    cuts = cut(data, result, where["dim"], where["time"], as_state=True)
    before = watched.norms if good else np.full(watched.norms.shape, None)
    found = _baselines(cuts, before, marked, is_shared, n_stages=len(names_in(names.stages)))
    newer = baselines.with_parts(newer, found, recording.clock, OTHER_ROOM)
    return with_ancestor(newer.assign_attrs(model.attrs | newer.attrs), model)


def _checked(data: Data, model: Any, options: Mapping[str, Any]) -> Data:
    """The data, with every series of a model that has one for each."""
    if not models.is_model(model):
        raise TypeError(
            f"{option('update')} takes a model from {call('learn')}, not {type(model).__name__}."
        )
    if given := [name for name in KEPT if options[name] not in (None, False)]:
        raise ValueError(
            f"An updated model keeps its cycles, so {option(given[0])} does not apply. Omit it."
        )
    if options["like"] is not None and sort_of(options["like"]) != "marks":
        raise ValueError(
            f"With {option('update')}, {either('`like=`', 'what is meant')} must be marks: a table "
            "of the runs that were fine, or a result."
        )
    for dim in filter(data.coords.__contains__, model.period.indexes):
        data = data if data[dim].ndim else data.expand_dims([dim])
        data = data.reindex({dim: model.indexes[dim].union(data.indexes[dim], sort=False)})
    return data


def _n_kinds(decoders: np.ndarray, index: Index) -> int:
    decoder = decoders[index_in(decoders.shape, index)]
    return decoder.outline.n_kinds if decoder else 0


def _marks(
    like: Any, checked: detection.Call, model: xr.Dataset
) -> tuple[dict[Index, Marks], Names]:
    """The marks of each series, in the model's numbers; and its names, with any new ones."""
    if like is None:
        return {}, checked.like.names
    table: pd.DataFrame = table_of(like)
    check_columns(table)
    owner, series = owners_in(table, checked.recording)
    marks, _, theirs = read_marks(table, checked.recording.clock, owner)
    ours, numbers = checked.like.names, np.arange(int(model.n_kinds.max()))
    kinds, kind = _joined(numbers if ours.kinds is None else ours.kinds, theirs.kinds, KNOWN)
    stages, stage = _joined(ours.stages, theirs.stages, NO_STAGE)
    if len(kinds) > len(numbers) and model.period.ndim:
        raise ValueError(
            f"The model has kinds of its own for each {model.period.dims[0]}, so it takes no "
            f"names, such as '{kinds[-1]}'. Select one's model and data, or omit the marks."
        )
    if ours.stages is None and theirs.stages is not None:
        warnings.warn(
            "The model has no stages, and keeps none: only the marked runs count.", stacklevel=4
        )
        stages, stage = None, 0 * stage + NO_STAGE
    marks = marks._replace(
        kind=np.append(kind, NO_KIND)[marks.kind], stage=np.append(stage, NO_STAGE)[marks.stage]
    )
    is_unnamed = ours.kinds is None and kinds.tolist() == list(range(len(kinds)))
    check_counts(names := Names(None if is_unnamed else kinds, stages))
    return {index: marks.take(marks.series == k) for k, index in enumerate(series)}, names


def _joined(ours: Any, theirs: Any, unnamed: int) -> tuple[Any, np.ndarray]:
    """Our names and then their new ones; and the position of each of theirs among those."""
    if theirs is None:
        return ours, np.array([unnamed])
    known = {str(name): name for name in (*names_in(ours), *theirs.tolist())}
    both = np.array(list(known.values()))  # Numbers become text among text.
    positions = np.array([list(known).index(str(name)) for name in theirs])
    return both if len(both) > np.size(ours) else ours, positions


def _built(decoders: np.ndarray, names: Names, checked: detection.Call) -> xr.Dataset:
    """Kinds that were found are named by their number, if the others have names."""
    count = max(len(decoder.parts["kind_shape"]) for decoder in decoders.flat if decoder)
    if count > MAX_KINDS:
        raise ValueError(
            f"The model would have over {MAX_KINDS} kinds. Learn a new one, from marks."
        )
    if names.kinds is not None:
        taken = set(map(str, names.kinds))
        free = (k for k in itertools.count(len(taken)) if str(k) not in taken)
        numbers = np.fromiter(free, int, count - len(taken))
        names = names._replace(kinds=_joined(names.kinds, numbers, KNOWN)[0])
    stays = (getattr(getattr(own, "model", None), "most_stays", 0) for own in decoders.flat)
    settings = replace(checked.settings, n_stays=max(checked.settings.n_stays, *stays))
    return models.build(decoders, checked.recording, settings, names, {}, checked.like.form)


def _baselines(
    cuts: Cuts, before: np.ndarray, marked: dict[Index, Marks], is_shared: bool, n_stages: int
) -> np.ndarray:
    """Of each series, or one of all."""
    is_marked = np.zeros((*before.shape, cuts.n_cycles), bool)
    for index, marks in marked.items():
        (detected, cycles), runs = new_work.runs_in(cuts, index), marks.of_any_kind().runs()
        partners = new_work.partners(runs, detected, share=0.5)
        is_marked[index][cycles[partners[partners >= 0]]] = True
        if missed := np.sum(partners < 0):
            warnings.warn(
                f"{missed} of the marked runs are not found, and so not learned. Check their "
                "times; if those are right, mark more like them.",
                stacklevel=4,
            )
    profiler = baselines.profiler_of(cuts)
    every = list(np.ndindex(before.shape))
    shape, groups = ((), [every]) if is_shared else (before.shape, [[index] for index in every])
    most = max(profiler.block // len(groups[0]), MIN_GOOD)
    (chosen,) = dask.compute(examined(partial(_chosen, most), cuts, profiler, "run", is_marked))

    found = np.empty(len(groups), object)
    for number, members in enumerate(groups):
        baseline = [norm.with_stages(n_stages) for norm in before[members[0]] or []]
        parts = [chosen[k] for k in members if chosen[k]]
        found[number] = _with_runs(baseline, parts, bool(marked)) if parts else baseline
    if not any(chosen.flat):
        warnings.warn("The model finds no run in this data, and stays as it was.", stacklevel=4)
    return found.reshape(shape)


def _chosen(most: int, runs: Runs, is_marked: np.ndarray) -> list[Any]:
    """Some runs in memory; which of them are marked, and which lie in a marked stretch."""
    is_marked, in_stretch = is_marked[: len(runs.kind)], np.zeros(len(runs.kind), bool)
    for first, _, last, _ in charts.neighbours(is_marked):
        in_stretch[first : last + 1] = last + 1 - first >= STRETCH
    groups = [
        in_stretch,
        is_marked & ~in_stretch,
        *(runs.kind == k for k in range(runs.kind.max() + 1)),
    ]
    some = np.unique(np.concatenate([evenly(np.flatnonzero(own), most) for own in groups]))
    return [runs.take(some), is_marked[some], in_stretch[some]]


def _with_runs(baseline: Baseline, parts: list[list[Any]], has_marks: bool) -> Baseline:
    each, *masks = zip(*parts, strict=True)
    runs, (is_marked, in_stretch) = Runs.pooled(each), map(np.concatenate, masks)
    is_new = ~np.isin(runs.kind, [norm.kind for norm in baseline])
    for group in fit_good_data(runs, is_new | in_stretch | (not has_marks)):
        baseline = with_group(baseline, group, runs, has_marks)
    is_learned = np.isin(runs.kind, [norm.kind for norm in baseline])
    if lacking := np.sum(is_marked & ~is_learned):
        warnings.warn(
            f"A new kind has only {lacking} runs here, and rings until an update has {MIN_GOOD}.",
            stacklevel=5,
        )
    return bounded(with_accepted(baseline, runs, np.flatnonzero(is_marked)), OTHER_ROOM)
