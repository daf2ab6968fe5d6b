"""The state in which a machine waits, and the exact ends of its runs.

A template or one sensor's returns tell that there is a run, but a run reaches as far as any sensor
moves. If all sensors wait in one and the same state, each run is taken from wait to wait.
"""

from collections.abc import Iterator

import numpy as np

from xrcycles.core.arrays import count_known, median, with_column
from xrcycles.core.cells.grid import Cells, Grid
from xrcycles.core.cells.signal import Signal
from xrcycles.core.jit import kernel, kernel_part, less, more
from xrcycles.core.samples.scaling import GOLDEN
from xrcycles.core.search.resting import distances, settled
from xrcycles.core.search.returns import Rest
from xrcycles.core.search.sketch import Sketch

SAMPLED = 384  # The moments at which the state is looked at,
STATES = 3  # and how many of the commonest states are tried.
NEAREST = 0.04  # The share of the time that a machine waits, at least.
RADIUS = 0.02  # Of the widest distance between states: closer ones are the same, besides noise.
FLOOR = 0.15  # Of the distance that runs reach. A wait stays below it,
MAX_NOISE = 0.5  # and nearly always below this share of that.
MAX_DRIFT = 1.2  # Waits differ by no more than this many times the noise; a baseline may wander.
NOISE_RANGE = 2.4  # A wait that is noisier than usual stays within this of its own lowest.
MIN_WAIT = 3  # In cells.
PLAIN = 0.9  # This share of the cycles have a wait twice as long as any other, or there is none.
MIN_VARIATION = 0.08  # From one cycle's length to the next. A steady pause is part of the cycle.
AGREEMENT = 0.02  # Of its length: a template that is usually this close times a run better.
MAX_CELLS = 2**15  # That the states are tried on, but for a few cycles.


def learn_idle(signal: Signal, sketch: Sketch, start: np.ndarray, end: np.ndarray) -> Rest | None:
    """Of the states in which each cycle stays once, the one whose stays vary most."""
    lengths = start[1:] - start[:-1]
    if len(start) < 5 or median(abs(lengths[1:] - lengths[:-1])) < MIN_VARIATION * median(lengths):
        return None
    width = max(min(sketch.width, sketch.typical.length / 32) / 4, signal.series.step)
    count = int(np.clip(MAX_CELLS * width / lengths.mean(), 8, SAMPLED // 4))
    start, end = (own[max((len(own) - count) // 2, 0) :][:count] for own in (start, end))
    grid, best, most = Grid(signal, width, signal.series.gap, sketch.anchor), None, 0.0
    first, last = grid.index_at(start[0]), grid.index_at(start[-1])
    moments = first + ((last - first) * (np.arange(SAMPLED) * GOLDEN % 1)).astype(int)
    moments, weight = np.unique(moments), sketch.typical.trust**2
    now, later = (grid.read((moments + k).clip(max=grid.size - 1)) for k in (0, 2))
    for idle, noise in _commonest_states(now, later, weight):
        distance, times = distances(grid, idle, 1, first, last + 1)
        firsts = times.searchsorted(start[:-1]).clip(max=len(times) - 1)
        idle = idle._replace(floor=FLOOR * np.median(np.maximum.reduceat(distance[0], firsts)))
        runs = start[None, :-1], end[None, :-1]
        (begun,), (ended,), (plain,) = _from_wait_to_wait(grid, idle, distance, times, *runs)
        waits = np.nan_to_num(begun[1:] - ended[:-1])
        still = idle.quiet < min(MAX_NOISE * idle.floor, max(MAX_DRIFT * noise, idle.floor / 10))
        moved = np.median(abs(begun - start[:-1])) > FLOOR * np.median(lengths)
        variation = waits.std() / (1 + moved)  # Moving the boundaries takes a better reason.
        if still and plain[1:-1].mean() >= PLAIN and variation > most:
            apart = np.fmax(abs(begun - start[:-1]), abs(ended - end[:-1]))
            agrees = not sketch.rest and np.mean(apart < AGREEMENT * (ended - begun)) > PLAIN
            # Its `delta` says how far the times found before may be from these, and yet be kept.
            best, most = idle._replace(delta=2 * AGREEMENT * agrees), variation
    return best if most > MIN_VARIATION * np.median(lengths) else None


def _commonest_states(
    cells: Cells, later: Cells, weight: np.ndarray
) -> Iterator[tuple[Rest, float]]:
    """Each with its noise: how far the series usually is from there a moment later."""
    change = np.sqrt(weight @ (later.values - cells.values) ** 2)
    states, weighted = cells.values.T, cells.values.T * np.sqrt(weight)
    squares = np.sum(weighted**2, axis=1)
    apart = np.sqrt(abs(squares[:, None] + squares - 2 * weighted @ weighted.T))
    nearest = min(int(NEAREST * len(states)) + 1, len(states) - 1)
    radius = 2 * np.partition(apart, nearest)[:, nearest].min() + RADIUS * apart.max()
    near, left = apart <= radius, np.ones(len(states))
    for _ in range(STATES):
        mode = np.argmax(near @ left * left)
        if near[mode] @ left < NEAREST * len(states):
            return
        state = np.median(states[near[mode]], axis=0)
        distance = np.sqrt((states - state) ** 2 @ weight)
        left[distance <= 2 * radius] = 0
        quiet, noise = (np.quantile(own[near[mode]], 0.9) for own in (distance, change))
        yield Rest(cells.width, state, weight, 0.0, 0.0, quiet), noise


def between_waits(
    signal: Signal, sketch: Sketch, idle: Rest, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The runs that `start` and `end` then, over (member, run), each taken from wait to wait."""
    grid = Grid(signal, idle.width, signal.series.gap, sketch.anchor)
    distance, times = distances(grid, idle, 1, 0, grid.size)
    begun, ended, _ = _from_wait_to_wait(grid, idle, distance, times, start, end)
    slack = idle.delta * np.nan_to_num(ended - begun, nan=sketch.typical.length)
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
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The starts and ends, where there is a wait beside them; and whether each wait is plain."""
    firsts, count = times.searchsorted(start).clip(max=len(times) - 1), count_known(start)
    following = with_column(np.where(np.isnan(start), len(times), firsts), len(times))[:, 1:]
    lasts = np.minimum(times.searchsorted(end), following)
    left, back = edges = np.full((2, *start.shape), -1)
    plain, quiet = np.zeros((len(start), start.shape[1] + 1), bool), idle.quiet + 1e-3 * idle.floor
    _find_waits(distance, idle.floor, quiet, count, firsts, lasts, edges, plain)
    # A change shows in a cell as soon as the line to its first sample does.
    blur = (idle.width + 1.5 * min(grid.signal.series.step, idle.width)) / 2
    # A wait on the far side of an outage says nothing of when the run began or ended.
    known = (edges >= 0) & (grid.segment_of(times[edges]) == grid.segment_of(times[firsts]))
    # If no wait follows the last run, it is still under way.
    end = np.where((np.arange(start.shape[1]) == count[:, None] - 1) & (back < 0), np.nan, end)
    begun = np.where(known[0], grid.clip(times[left] + blur, times[left]), start)
    return begun, np.where(known[1], grid.clip(times[back] - blur, times[back]), end), plain


@kernel
def _find_waits(
    distances: np.ndarray,
    floor: float,
    quiet: float,
    counts: np.ndarray,
    firsts: np.ndarray,
    lasts: np.ndarray,
    edges: np.ndarray,
    plain: np.ndarray,
) -> None:
    """Between the peaks of each two runs, the wait is the stretch that is quiet for longest."""
    for member in range(len(distances)):
        distance, n, before = distances[member], counts[member], 0
        for k in range(n + 1):
            peak = len(distance) if k == n else firsts[member, k]
            for i in range(peak, peak if k == n else lasts[member, k]):
                peak = i if distance[i] > distance[peak] else peak
            first, last, longest, second = _longest_wait(distance, floor, before, peak)
            plain[member, k] = longest >= more(2 * second, MIN_WAIT)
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
) -> tuple[int, int, int, int]:
    """Its first and last cell, how many of its cells are quiet, and how many of the runner-up's."""
    longest, second, count, begin, first, last = 0, 0, 0, start, -1, -1
    for i in range(start, stop + 1):
        if i < stop and distance[i] < floor:
            count += distance[i] < MAX_NOISE * floor
            continue
        second = more(second, less(count, longest))
        if count > longest:
            longest, first, last = count, begin, i - 1
        begin, count = i + 1, 0
    return first, last, longest, second
