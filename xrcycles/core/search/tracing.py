"""A sketch laid over a series: where its runs start, and where they come to rest.

Arrays have a row for each member.
"""

import numpy as np

from xrcycles.core.arrays import packed, search_rows, take_rows, with_column
from xrcycles.core.cells.grid import Grid
from xrcycles.core.cells.signal import Signal
from xrcycles.core.diagram.persistence import persistent_minima
from xrcycles.core.search import passes
from xrcycles.core.search.alignment import align
from xrcycles.core.search.idle import between_waits
from xrcycles.core.search.landmark import Window, window
from xrcycles.core.search.passes import MARGIN
from xrcycles.core.search.resting import PIECE_VALUES, from_rest
from xrcycles.core.search.sketch import Sketch

MIN_LIKENESS = 0.2  # Of a pass that counts. Paths through the noise of an idle stretch have less.
PASS_DELTA = 0.25  # Less persistent minima are rival times for one pass.


def trace(signal: Signal, sketch: Sketch) -> tuple[np.ndarray, np.ndarray]:
    """The start of each run, padded with NaN; and where it came to rest, or NaN if it did not."""
    start, ends = (
        from_rest(signal, sketch, sketch.rest) if sketch.rest else _from_template(signal, sketch)
    )
    start = packed(start)
    return start, _ends(signal, sketch, start, packed(ends))


def with_waits(
    signal: Signal, sketch: Sketch, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The runs from wait to wait, if there is an idle state."""
    return between_waits(signal, sketch, sketch.idle, start, end) if sketch.idle else (start, end)


def _from_template(signal: Signal, sketch: Sketch) -> tuple[np.ndarray, np.ndarray]:
    """Among NaN, the starts and the ends of runs."""
    grid = Grid(signal, sketch.width, sketch.gap, sketch.anchor)
    margin = MARGIN * sketch.template.phases
    length = max(PIECE_VALUES // signal.series.n_sensors, 8 * margin)
    values, times, ends = found = np.full((3, signal.series.members, grid.size + 2), np.nan)
    rests = not np.isnan(sketch.end)
    start_window = window(sketch.typical, sketch.start, int(rests))
    end_window = window(sketch.typical, sketch.end, -1) if rests else None
    for start in range(0, grid.size, length):
        first, stop = max(start - margin, 0), min(start + length, grid.size)
        numbers = np.arange(first, min(stop + margin, grid.size))
        piece = _piece(grid, numbers, sketch, start_window, end_window)
        for whole, part in zip(found, piece, strict=True):
            whole[:, start + 1 : stop + 1] = part[:, start - first : stop - first]

    # Passes at the ends have been checked, so they are not to be taken for the distance's edges.
    values[:, 0] = values[:, -1] = values[:, 1:-1].max(axis=1)
    times[:, 0], times[:, -1] = times[:, 1], times[:, -2]
    at = persistent_minima(values, (1 - MIN_LIKENESS) / 2, PASS_DELTA)
    return np.where(at < 0, np.nan, take_rows(np.maximum.accumulate(times, axis=1), at)), ends


def _piece(
    grid: Grid, numbers: np.ndarray, sketch: Sketch, start_window: Window, end_window: Window | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over these cells: the distance from a start, the time of one there, and any end of a run."""
    aligned = align(grid, numbers, sketch)
    values, times, path = passes.distance(aligned, sketch, start_window)
    centres = aligned.cells.times
    inside = grid.clip(times, centres)
    if sketch.outage < np.inf:  # A cycle that began before the data has no known start.
        outside = abs(inside - times) > max(sketch.width / 2, sketch.typical.step)
        values[outside] = np.maximum(values[outside], 1)
    if not end_window:
        return values, inside, passes.stalls(aligned, sketch, path)
    ends = passes.crossings(aligned, sketch, path, end_window)
    ends[grid.clip(ends + sketch.width, centres) < ends + sketch.width] = np.nan
    return values, inside, ends


def _ends(signal: Signal, sketch: Sketch, start: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The end of each run, among `ends`."""
    following, stop = limits(signal, sketch, start)
    end = take_rows(with_column(ends, np.nan), search_rows(ends, start, "right"))
    never_rests = np.isnan(sketch.end) and sketch.rest is not None
    end[~(end <= np.minimum(following, stop)) | never_rests] = np.nan
    if sketch.outage == np.inf:  # The wait begins, at the latest, when the logger goes to sleep.
        sleeps = (stop > start) & (stop < following) & (following < np.inf)
        end = np.fmin(end, np.where(sleeps, stop, np.nan))
    return end


def limits(signal: Signal, sketch: Sketch, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each run: the start of the next, and when the data next stops."""
    _, last = signal.segments(sketch.gap)
    following = np.fmin(with_column(start, np.inf)[:, 1:], np.inf)
    return following, last[last[:-1].searchsorted(start)]
