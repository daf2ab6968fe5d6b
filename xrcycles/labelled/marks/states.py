"""`from_state`: the runs that a controller reports, as a result."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import dask
import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from dask.array import Array

from xrcycles.chunked.graphs import Stage, block_key, boxes, like
from xrcycles.core.diagram.selection import Cycles
from xrcycles.core.known import known_cycles, most_stays
from xrcycles.core.learn.marks import Marks
from xrcycles.core.settings import Settings
from xrcycles.labelled.marks.changes import changes_in, cut_at, of_pieces, runs_of, stays_of
from xrcycles.labelled.marks.reading import check_counts, numbered, with_gaps_filled
from xrcycles.labelled.marks.tables import check_size
from xrcycles.labelled.options import check_count
from xrcycles.labelled.reading.limits import lazy_room
from xrcycles.labelled.reading.recording import Recording, read
from xrcycles.labelled.result import results
from xrcycles.labelled.result.encoding import with_encoding
from xrcycles.labelled.result.schema import Names

NO_NAME = -1  # As a number; as text it is "".
UNKNOWN_KIND = "unknown"


def from_state(
    state: xr.DataArray,
    *,
    kind: xr.DataArray | None = None,
    stage: xr.DataArray | None = None,
    cycle: xr.DataArray | None = None,
    min_wait: Any = None,
    max_gap: Any = None,
    dim: Hashable | None = None,
    time: Hashable | None = None,
    max_cycles: int | None = None,
) -> xr.Dataset:
    """A result with the runs that a controller reports.

    A value holds until the next stamp that has one. Each run is one cycle, which lasts until the
    next run starts. One that is under way at the last stamp is the run in progress.

    Parameters
    ----------
    state
        True while a run is under way. Each dimension but time tells series apart.
    kind, stage
        Text or numbers, on any stamps of the same clock; ``""`` and -1 mean none. A run has the
        kind that holds for most of it, or else ``"unknown"``.
    cycle
        A counter, on any stamps of the same clock. A new run begins wherever it changes within one.
    min_wait
        A duration. Shorter pauses are part of the run.
    max_gap
        A longer step between reports is an outage, which ends a run and is not logged time. By
        default a state that is logged at an even pace has the outages that `detect` would find, and
        one that is logged on change has none.
    dim, time, max_cycles
        As in `detect`.

    Returns
    -------
    xarray.Dataset
        A result like that of `detect`, but without a diagram. It is lazy if `state` is, unless
        there is a `kind`, a `stage` or a `cycle`: then all are read at once, chunk by chunk.

    Examples
    --------
    >>> import xarray as xr, xrcycles
    >>> mode = xr.DataArray(["idle", "cut", "idle", "cut", "idle"], {"time": [0, 5, 9, 20, 23]})
    >>> result = xrcycles.from_state(mode == "cut")
    >>> result.recurrence_time.values, result.run_length.values
    (array([ 5., 20., 23.]), array([4., 3.]))
    """
    recording = _read(state, "state", dim, time)
    clock = recording.clock
    durations: dict[str, Any] = {
        name: clock.duration(value, name)
        for name, value in (("min_wait", min_wait), ("max_gap", max_gap))
        if value is not None
    }
    settings = Settings(
        max_cycles=None if max_cycles is None else check_count(max_cycles, "max_cycles"),
        **durations,
    )
    states = _changes(state, recording, max_gap=settings.max_gap)
    if recording.lazy and kind is None and stage is None and cycle is None:
        settings = replace(settings, max_cycles=lazy_room(settings, recording))
        block = partial(_cycles_of_block, clock.tick_dtype, settings)
        found = states.map_blocks(block, meta=np.empty((0,) * states.ndim, states.dtype))
        names = Names()
    else:
        named = (
            None if own is None else _names_along(own, what, recording)
            for own, what in ((kind, "kind"), (stage, "stage"), (cycle, "cycle"))
        )
        states, kinds, stages, counters = dask.compute(states, *named)
        known = runs_of(list(states.flat), settings, clock.tick_dtype)
        if cycle is not None:
            known = cut_at(known, list(counters.flat), _has_stamps_of(cycle, recording))
        marks, log, positions = known
        marks, kind_names = (marks, None) if kind is None else _with_kinds(marks, kinds, kind)
        marks, stage_names = (marks, None) if stage is None else _with_stages(marks, stages, stage)
        check_counts(names := Names(kind_names, stage_names))
        settings = replace(settings, n_stays=most_stays(marks))
        check_size(len(log.status), marks, settings.n_stays)
        found = _shaped(known_cycles(marks, log, positions, settings), np.shape(states))

    attrs: dict[str, Any] = {"method": "state", "history": "Given to xrcycles.from_state"}
    attrs |= results.layout_attrs(recording)
    attrs |= {name: clock.lengths(ticks) for name, ticks in durations.items()}
    frame = results.Frame(clock, recording.layout.series_dims, recording.coords, names)
    return with_encoding(results.dataset(found, frame, settings, 0, attrs), recording)


def _read(values: Any, what: str, dim: Hashable, time: Hashable) -> Recording:
    """The stamps and the series of an array that need not hold numbers."""
    if not isinstance(values, xr.DataArray):
        raise TypeError(
            f"{what} must be a DataArray over time, not {type(values).__name__}. Pass one variable "
            "of the log, such as `log.execution == 'ACTIVE'` or `log.program`."
        )
    zeros = (
        dask.array.zeros(values.shape, chunks=values.chunks, dtype=np.float32)
        if values.chunks
        else np.broadcast_to(np.float32(0), values.shape)
    )
    return read(xr.DataArray(zeros, values.coords, values.dims), dim, time, None)


def _has_stamps_of(values: xr.DataArray, state: Recording) -> bool:
    dim, time = state.layout.dim, state.layout.time
    if values.sizes.get(dim) != state.length:
        return False
    return time is None or (time in values.coords and values[time].equals(state.data[time]))


def _names_along(values: Any, what: str, state: Recording) -> Any:
    """The `Changes` of a kind, a stage or a counter, for each series of the state."""
    layout = state.layout
    shared = layout.dim in getattr(values, "dims", ()) and layout.time in (None, *values.coords)
    own = _read(values, what, *((layout.dim, layout.time) if shared else (None, None)))
    if own.clock.date_like != state.clock.date_like:
        raise ValueError(f"{what} is on another kind of clock than the state. Give both the same.")
    dim, time = own.layout.dim, own.layout.time
    values = state.matched(values.rename({dim: "_time"}), what, ("_time",)).rename(_time=dim)
    own = _read(values, what, dim, time)
    return _changes(values, replace(own, clock=state.clock), state.sizes)


def _changes(
    values: xr.DataArray,
    recording: Recording,
    sizes: dict[Hashable, int] | None = None,
    max_gap: float | None = None,
) -> Any:
    """An array over the series, or over these `sizes`, with the `Changes` of each."""
    dim, sizes = recording.layout.dim, recording.sizes if sizes is None else sizes
    ticks = xr.Variable((*recording.sizes, dim), recording.stamps)
    stamps = ticks.set_dims((*sizes, dim)).transpose(*sizes, dim).data
    data = (
        values.variable.to_base_variable()
        .set_dims(sizes | {dim: recording.length})
        .transpose(*sizes, dim)
        .data
    )
    if not recording.lazy:
        return _changes_of_block(0, max_gap, stamps, np.asarray(data))
    data = data if isinstance(data, Array) else dask.array.from_array(np.asarray(data), -1)
    stamps = like(stamps, data.chunks)
    pieces = Stage("changes", max_gap, stamps, data)
    for index, box in boxes(data.chunks).items():
        own = partial(_changes_of_block, box[-1].start, max_gap)
        pieces.add(index, own, block_key(stamps, index), block_key(data, index))
    whole = Stage("joined", None, pieces)
    for index in boxes(data.chunks[:-1]):
        whole.add(index, _joined, [(pieces.name, *index, k) for k in range(data.numblocks[-1])])
    return whole.array(data.chunks[:-1])


def _changes_of_block(
    offset: int, max_gap: float | None, stamps: np.ndarray, values: np.ndarray
) -> np.ndarray:
    stamps, found = np.broadcast_to(stamps, values.shape), np.empty(values.shape[:-1], object)
    position = np.arange(offset, offset + values.shape[-1])
    for index in np.ndindex(found.shape):
        found[index] = changes_in(stamps[index], values[index], position, max_gap)
    return found


def _joined(pieces: list[Any]) -> np.ndarray:
    found = np.empty(pieces[0].shape, object)
    for index in np.ndindex(found.shape):
        found[index] = of_pieces([piece[index] for piece in pieces])
    return found


def _cycles_of_block(dtype: np.dtype, settings: Settings, states: np.ndarray) -> Cycles:
    return _shaped(
        known_cycles(*runs_of(list(states.flat), settings, dtype), settings), states.shape
    )


def _shaped(cycles: Cycles, shape: tuple[int, ...]) -> Cycles:
    return Cycles(*(field.reshape(shape + field.shape[1:]) for field in cycles))


def _named_stays(runs: Marks, changes: np.ndarray, source: xr.DataArray) -> tuple[Marks, pd.Series]:
    """CF flags go by their meanings."""
    stays, values = stays_of(runs, list(changes.flat))
    names, attrs = pd.Series(values, dtype=object).mask(values == NO_NAME), source.attrs
    if "flag_values" in attrs and "flag_meanings" in attrs:
        meanings = dict(
            zip(
                np.ravel(attrs["flag_values"]).tolist(),
                attrs["flag_meanings"].split(),
                strict=False,
            )
        )
        names = names.map(lambda flag: meanings.get(flag, flag))
    return stays, names


def _with_kinds(
    runs: Marks, changes: np.ndarray, source: xr.DataArray
) -> tuple[Marks, np.ndarray | None]:
    stays, names = _named_stays(runs, changes, source)
    numbers, known = numbered(names, stays.start)
    spent = pd.DataFrame({"run": stays.run, "kind": numbers, "time": stays.end - stays.start})
    spent = spent[numbers >= 0].groupby(["run", "kind"], as_index=False).sum()
    longest = spent.sort_values("time", kind="stable").drop_duplicates("run", keep="last")
    kinds = np.full(len(runs.run), UNKNOWN_KIND, object)
    kinds[longest["run"]] = known[longest["kind"]]
    numbers, known = numbered(pd.Series(kinds, dtype=object), runs.start)
    return runs._replace(kind=numbers), known if len(known) else None


def _with_stages(
    runs: Marks, changes: np.ndarray, source: xr.DataArray
) -> tuple[Marks, np.ndarray | None]:
    stays, names = _named_stays(runs, changes, source)
    numbers, known = numbered(names, stays.start)
    return with_gaps_filled(stays._replace(stage=numbers)), known if len(known) else None
