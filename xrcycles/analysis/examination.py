"""Apply a function to the runs of each series: in memory, by blocks, or streamed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xrcycles.analysis import measures
from xrcycles.analysis.cuts import Cuts
from xrcycles.analysis.measures import Share, Spans
from xrcycles.chunked import plans
from xrcycles.core.health.profiles import Profiler
from xrcycles.core.health.runs import Runs
from xrcycles.core.run_figures import is_closed
from xrcycles.core.samples.sampling import Series, batches
from xrcycles.core.settings import Settings
from xrcycles.labelled.result.schema import GIVEN

ALL_TIME = np.array([-np.inf, np.inf])


def examined(
    function: Callable[..., Any], cuts: Cuts, profiler: Profiler, part: str, *arrays: Any
) -> Any:
    """Over the series: what `function(runs, *rows)` returns, as objects. Lazy if the data is.

    The `arrays` are over (*series or 1s, ...), and each gives one of the rows.
    """
    recording = cuts.recording
    table = *_table(cuts), *arrays
    if not recording.values.size or not cuts.n_cycles:
        return np.full(recording.values.shape[:-2], None)
    if plans.is_streamed(recording.values):
        stream, shares = measures.streamed(profiler, cuts, part)
        both = stream.pair(shares, stream.by_series(_as_tuple, *table))
        return stream.objects(partial(_of_stream, function, profiler), both)
    each = partial(_of_series, function, profiler, cuts.settings)
    return plans.run(each, recording.stamps, recording.values, *cuts.arrays(part), *table)


def _table(cuts: Cuts) -> tuple[Any, ...]:
    """Each cycle's kind, the ticks of its run and its stages, whether the log opens with it, and
    the ticks of the cycle, of its unexplained time, and of the log from its start on."""
    result, tick = cuts.result, cuts.recording.clock.lengths(1.0)
    kind = result["_kind"].where(result.cycle_length.notnull(), -1).variable
    stages = xr.Variable(("_cycle", "_stage"), np.empty((cuts.n_cycles, 0)))
    stages = result["_stage_length"].variable.fillna(0) if "_stage_length" in result else stages
    is_given = result.attrs.get("method") in GIVEN
    opens_log = (result["_logged_before"].variable == 0) & (not is_given)
    # Runs that were given are whole, wherever the log ends.
    logged = result["_logged_after"].variable + (np.nan if is_given else 0)
    return (
        cuts.recording.over_series(kind, "_cycle"),
        cuts.recording.over_series(result["_run"].variable / tick, "_cycle"),
        cuts.recording.over_series(stages / tick, "_cycle", "_stage"),
        cuts.recording.over_series(opens_log, "_recurrence"),
        cuts.recording.over_series(result.cycle_length.variable / tick, "_cycle"),
        cuts.recording.over_series(result["_unexplained"].variable / tick, "_recurrence"),
        cuts.recording.over_series(logged / tick, "_recurrence"),
    )


def _as_tuple(*rows: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(row[0] for row in rows)


def _call(
    function: Callable[..., Any], profiler: Profiler, read: Callable, step: float, *rows: Any
) -> Any:
    # A lazy result has spare room.
    count = np.flatnonzero(rows[0] >= 0).max(initial=-1) + 1
    own = (row[:count] for row in rows[:7])
    kind, length, stage_length, opens_log, cycle_length, unexplained, logged = own
    # A log that opens with most of its runs is started by them.
    is_cut = opens_log & (2 * opens_log.sum() <= count)
    wait = np.where(is_closed(cycle_length, length), np.nan, cycle_length - length)
    # Values that are held may change at any time, and a step says nothing of that.
    resolution = np.full(count, 0 if profiler.hold else step / 2)
    table = kind.astype(int), length, stage_length, is_cut, wait, unexplained, logged - length
    runs = Runs(profiler, read, np.arange(count), *table, resolution)
    return function(runs, *rows[7:]) if count else None


def _of_series(
    function: Callable[..., Any], profiler: Profiler, settings: Settings, *arrays: np.ndarray
) -> np.ndarray:
    stamps, values, spans, others = arrays[0], arrays[1], arrays[2:5], arrays[5:]
    out = np.full(len(values), None)
    for rows, batch in batches(stamps, values, settings):
        start, end = Spans(*(field[rows] for field in spans)).times(batch.origin)
        for k in np.flatnonzero(batch.size > 1).tolist():
            series, own = batch.series(k, settings.hold), (x[rows][k] for x in others)
            read = partial(_read, profiler, series, start[k], end[k])
            out[rows.start + k] = _call(function, profiler, read, series.step, *own)
    return out


def _read(
    profiler: Profiler, series: Series, start: np.ndarray, end: np.ndarray, cycles: np.ndarray
) -> np.ndarray:
    def profiles(some: np.ndarray) -> np.ndarray:
        return profiler.profiles(profiler.of_series(series, start[some], end[some], ALL_TIME))

    if (end[cycles] < series.times[0]).all():  # As most runs of a result that is appended to do.
        unlogged = profiles(cycles[:1])
        return np.broadcast_to(unlogged, (len(cycles), *unlogged.shape[1:]))
    return profiles(cycles)


def _of_stream(
    function: Callable[..., Any], profiler: Profiler, found: tuple[list[Share], tuple]
) -> Any:
    def read(cycles: np.ndarray) -> np.ndarray:
        return profiler.profiles(measures.assembled(profiler, found[0], cycles))

    step = min((share.step for share in found[0]), default=0.0)
    return _call(function, profiler, read, step, *found[1])
