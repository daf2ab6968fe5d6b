"""The state in which a machine waits, and the exact ends of its runs.

A template or one sensor's returns tell that there is a run, but a run reaches as far as any sensor
moves. If all sensors wait in one and the same state, each run is taken from wait to wait.
"""

import numpy as np

from xrcycles.core.arrays import count_known, with_column
from xrcycles.core.cells.grid import Grid
from xrcycles.core.cells.signal import Signal
from xrcycles.core.jit import kernel, kernel_part, less, more
from xrcycles.frozen.model import Model
from xrcycles.frozen.rest import Rest
from xrcycles.frozen.resting import distances, settled

MAX_NOISE = 0.5  # and nearly always below this share of that.
NOISE_RANGE = 2.4  # A wait that is noisier than usual stays within this of its own lowest.
MIN_WAIT = 3  # In cells.


def between_waits(
    signal: Signal, model: Model, idle: Rest, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The runs that `start` and `end` then, over (member, run), each taken from wait to wait."""
    grid = Grid(signal, idle.width, signal.series.gap, model.anchor)
    distance, times = distances(grid, idle, 1, 0, grid.size)
    begun, ended = _from_wait_to_wait(grid, idle, distance, times, start, end)
    slack = idle.delta * np.nan_to_num(ended - begun, nan=model.typical.length)
    begun = np.where(abs(begun - start) < slack, start, begun)
    ended = np.where(abs(ended - end) < slack, end, ended)
    return np.maximum.accumulate(begun, axis=1), np.where(ended > begun, ended, np.nan)


def _from_wait_to_wait(
    grid: Grid,
    idle: Rest,
    distance: np.ndarray,
    times: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends, where there is a wait beside them."""
    firsts, count = times.searchsorted(start).clip(max=len(times) - 1), count_known(start)
    following = with_column(np.where(np.isnan(start), len(times), firsts), len(times))[:, 1:]
    lasts = np.minimum(times.searchsorted(end), following)
    left, back = edges = np.full((2, *start.shape), -1)
    quiet = idle.quiet + 1e-3 * idle.floor
    _find_waits(distance, idle.floor, quiet, count, firsts, lasts, edges)
    # A change shows in a cell as soon as the line to its first sample does.
    blur = (idle.width + 1.5 * min(grid.signal.series.step, idle.width)) / 2
    # A wait on the far side of an outage says nothing of when the run began or ended.
    known = (edges >= 0) & (grid.segment_of(times[edges]) == grid.segment_of(times[firsts]))
    # If no wait follows the last run, it is still under way.
    end = np.where((np.arange(start.shape[1]) == count[:, None] - 1) & (back < 0), np.nan, end)
    begun = np.where(known[0], grid.clip(times[left] + blur, times[left]), start)
    return begun, np.where(known[1], grid.clip(times[back] - blur, times[back]), end)


@kernel
def _find_waits(
    distances: np.ndarray,
    floor: float,
    quiet: float,
    counts: np.ndarray,
    firsts: np.ndarray,
    lasts: np.ndarray,
    edges: np.ndarray,
) -> None:
    """Between the peaks of each two runs, the wait is the stretch that is quiet for longest."""
    for member in range(len(distances)):
        distance, n, before = distances[member], counts[member], 0
        for k in range(n + 1):
            peak = len(distance) if k == n else firsts[member, k]
            for i in range(peak, peak if k == n else lasts[member, k]):
                peak = i if distance[i] > distance[peak] else peak
            first, last, longest = _longest_wait(distance, floor, before, peak)
            if longest >= MIN_WAIT:
                lowest = floor
                for i in range(first, last + 1):
                    lowest = less(lowest, distance[i])
                still = more(quiet, NOISE_RANGE * lowest)
                if k > 0:
                    back = settled(distance, floor, still, first, 1, first - before + 1, 1)
                    edges[1, member, k - 1] = less(back, last)
                if k < n:
                    left = settled(distance, floor, still, last, -1, peak - last, 1)
                    edges[0, member, k] = more(left, first)
            before = peak


@kernel_part
def _longest_wait(
    distance: np.ndarray, floor: float, start: int, stop: int
) -> tuple[int, int, int]:
    """Its first and last cell, and how many of its cells are quiet."""
    longest, count, begin, first, last = 0, 0, start, -1, -1
    for i in range(start, stop + 1):
        if i < stop and distance[i] < floor:
            count += distance[i] < MAX_NOISE * floor
            continue
        if count > longest:
            longest, first, last = count, begin, i - 1
        begin, count = i + 1, 0
    return first, last, longest
