"""The path of each run through the phases of a typical run, and what is left over along it.

The phases are a chain, as in the model, and the path is that of dynamic time warping: it skips
neither a phase nor a cell. It needs only the runs' edges, so it serves runs from any source.
All sensors share one path, so none can be bent to fit by itself.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import TINY, medians
from xrcycles.core.health.profiles import MEAN, SPREAD, evenly, mean_known, without_margins
from xrcycles.core.jit import inlined, kernel, less, more, read_only

SHAPED_BY = 48  # Runs, evenly chosen, from which the typical one is made.
ROUNDS = 2  # Of aligning them, and taking their median.
LEAST_TOLL = 0.05  # For a step off the diagonal, as a share of the typical run's variance.
SHORTFALL = 3.0  # Penalties for each cell by which a path begins or ends off the run's edge.
WANDER = 0.05  # A level whose variance between runs is this share of that in one is half ignored.
FARTHEST = 1e3  # Standard deviations. So that every cost is finite, no value counts for more.
ROUNDING = 1e-12  # Of a value: a smaller difference is an error of the arithmetic.
PAIRS_AT_A_TIME = 2**19


class Typical(NamedTuple):
    """The typical run of one kind."""

    profile: np.ndarray  # (cell, channel, sensor), with its margins.
    weight: np.ndarray  # Per sensor: the inverse square of its unit in the search for the path,
    wander: np.ndarray  # and the share of a run's offset that is ignored in it.
    penalty: float  # For lingering in a phase or hurrying through it, by one cell.


class Aligned(NamedTuple):
    """Runs at the phases of the typical one. NaN where a run has no data, or lacks the phase."""

    profiles: np.ndarray  # (run, phase, channel, sensor)
    place: np.ndarray  # (run, phase): the share of the run that has passed.
    state: np.ndarray  # (run, cell): the cell of the typical run, with its margins, that it is on.


def typical_of(profiles: np.ndarray, n_phases: int) -> Typical:
    """It starts as the run nearest to the median, which is as sharp as a run is."""
    profiles = evenly(profiles, SHAPED_BY)
    runs, median = without_margins(profiles, n_phases), _median(profiles)
    inner = slice(first := (len(median) - n_phases) // 2, first + n_phases)
    typical = _weighed(median, runs[:, :, MEAN] - median[inner, MEAN])
    misses = (_scaled(runs, typical, inner) - _scaled(median[None], typical, inner)[:, inner]) ** 2
    nearest = profiles[np.nan_to_num(misses, nan=1.0).sum(axis=(1, 2)).argmin()]
    typical = typical._replace(profile=np.where(np.isnan(nearest), median, nearest))
    for _ in range(ROUNDS):
        aligned, profile = align(runs, typical).profiles, median.copy()
        middle = _levelled_median(aligned)
        profile[inner] = np.where(np.isnan(middle), median[inner], middle)
        typical = _weighed(profile, aligned[:, :, MEAN] - profile[inner, MEAN])
    return typical


def _levelled_median(profiles: np.ndarray) -> np.ndarray:
    """Each run's offset is taken off first, or a drifting sensor would get one run's noise."""
    plain = medians(profiles)
    offset = np.nan_to_num(medians((profiles - plain)[:, :, MEAN].swapaxes(0, 1)))
    levelled = profiles[:, :, MEAN] - (offset - np.median(offset, axis=0))[:, None]
    plain[:, MEAN] = medians(levelled)
    return plain


def _median(profiles: np.ndarray) -> np.ndarray:
    """Cells that no run has are filled in from their neighbours."""
    median = _levelled_median(profiles)
    cells = np.arange(len(median))
    for line in median.reshape(len(median), -1).T:
        if 0 < (known := line == line).sum() < len(line):
            line[:] = np.interp(cells, cells[known], line[known])
    return median


def _weighed(profile: np.ndarray, misses: np.ndarray) -> Typical:
    """A sensor counts as far as its runs repeat. `misses` is over (run, phase, sensor)."""
    offset = mean_known(misses, 1)
    noise, between = (
        np.nan_to_num(medians(squares))
        for squares in (mean_known((misses - offset[:, None]) ** 2, 1), offset**2)
    )
    rounding = (ROUNDING * np.nan_to_num(abs(profile[:, MEAN]).max(axis=0))) ** 2 + 1e-150
    signal = np.nan_to_num(profile[:, MEAN].var(axis=0))
    total = signal + noise + rounding
    weight = (signal / (total + WANDER * between)) ** 2 / total
    weight /= max(float(weight @ total), TINY)
    wander = between / (between + WANDER * signal + rounding)
    return Typical(profile, weight, wander, LEAST_TOLL + float(weight @ noise))


def _scaled(profiles: np.ndarray, typical: Typical, inner: slice) -> np.ndarray:
    """The means over (run, cell, sensor), in the units in which the path is sought."""
    means = profiles[:, :, MEAN] - typical.profile[inner, MEAN].mean(axis=0)
    offset = mean_known(without_margins(means, inner.stop - inner.start), 1)
    scaled = (means - typical.wander * offset[:, None]) * np.sqrt(typical.weight)
    return scaled.clip(-FARTHEST, FARTHEST)


def align(runs: np.ndarray, typical: Typical) -> Aligned:
    """`runs` is over (run, cell, channel, sensor), without margins."""
    (count, n_phases), n_cells = runs.shape[:2], len(typical.profile)
    inner = slice(first := (n_cells - n_phases) // 2, first + n_phases)
    chain = np.nan_to_num(_scaled(typical.profile[None], typical, inner)[0])
    scaled = _scaled(runs, typical, inner)
    np.copyto(scaled, chain[inner], where=np.isnan(scaled))

    out = Aligned(
        np.zeros(runs.shape), np.zeros((count, n_phases)), np.zeros((count, n_phases), int)
    )
    known = read_only(chain), read_only(typical.profile[:, MEAN]), typical.penalty
    room = np.empty((n_phases + 1, n_cells + 1)), np.empty(n_phases)
    size = max(PAIRS_AT_A_TIME // (n_phases * n_cells), 1)
    for part in (slice(start, start + size) for start in range(0, count, size)):
        products = scaled[part].reshape(-1, chain.shape[1]) @ chain.T
        _follow(
            read_only(runs[part]), read_only(scaled[part]), products.reshape(-1, n_phases, n_cells),
            (chain**2).sum(axis=1), *known, *room, *(field[part] for field in out),
        )  # fmt: skip
    return out


@kernel
def _follow(
    runs: np.ndarray,
    scaled: np.ndarray,
    products: np.ndarray,
    squares: np.ndarray,
    chain: np.ndarray,
    means: np.ndarray,
    penalty: float,
    total: np.ndarray,
    visits: np.ndarray,
    out: np.ndarray,
    place: np.ndarray,
    states: np.ndarray,
) -> None:
    """Find each run's path, walk it back, and average the cells that fall on each phase."""
    n_phases, n_cells = products.shape[1:]
    margin = (n_cells - n_phases) // 2
    for run in range(len(runs)):
        cell = n_phases - 1
        state = _cheapest(scaled[run], products[run], squares, penalty, total)
        for phase in range(n_phases):
            visits[phase] = 0
        while cell >= 0:
            phase, states[run, cell] = state - margin, state
            if phase >= 0 and phase < n_phases:
                _add_pair(runs[run], scaled[run], cell, means, chain, state, out[run, phase])
                visits[phase] += 1
                place[run, phase] += (cell + 0.5) / n_phases
            lingered, hurried = total[cell, state + 1] + penalty, total[cell + 1, state] + penalty
            if total[cell, state] <= less(lingered, hurried):
                cell, state = cell - 1, state - 1
            elif lingered <= hurried:
                cell -= 1
            else:
                state -= 1
        for phase in range(n_phases):
            share = 1 / visits[phase] if visits[phase] else np.nan
            place[run, phase] *= share
            for channel in range(2):
                for sensor in range(runs.shape[-1]):
                    out[run, phase, channel, sensor] *= share


@kernel
def _cheapest(
    scaled: np.ndarray, products: np.ndarray, squares: np.ndarray, penalty: float, total: np.ndarray
) -> int:
    """Fill `total[cell + 1, state + 1]` with the cost of getting there. Return the last state.

    A path may begin and end within a margin of where it should, for a penalty on each cell.
    """
    n_phases, n_cells = products.shape
    margin = (n_cells - n_phases) // 2
    for state in range(n_cells + 1):
        total[0, state] = (
            SHORTFALL * penalty * abs(state - margin) if state <= 2 * margin else np.inf
        )
    for cell in range(n_phases):
        size, hurried = 0.0, np.inf
        for sensor in range(scaled.shape[1]):
            size += scaled[cell, sensor] ** 2
        total[cell + 1, 0] = np.inf
        for state in range(n_cells):
            cost = size - 2 * products[cell, state] + squares[state]
            before = less(total[cell, state], total[cell, state + 1] + penalty)
            total[cell + 1, state + 1] = reached = less(before + cost, hurried + (cost + penalty))
            hurried = reached
    last, least = n_cells - 1 - margin, np.inf
    for state in range(n_phases - 1, n_cells):
        cost = total[n_phases, state + 1] + SHORTFALL * penalty * abs(n_cells - 1 - margin - state)
        if cost < least:
            last, least = state, cost
    return last


@inlined
def _add_pair(
    run: np.ndarray,
    scaled: np.ndarray,
    cell: int,
    means: np.ndarray,
    chain: np.ndarray,
    state: int,
    out: np.ndarray,
) -> None:
    """Add a cell to its phase, moved by the fraction of a cell that brings the two closest.

    The move follows the run to a neighbouring cell, or the typical run to a neighbouring phase.
    """
    best, way, to_cell, to_state = 0.0, 0.0, cell, state
    for move in range(4):
        side = 2 * (move & 1) - 1
        i, j = (cell + side, state) if move < 2 else (cell, state + side)
        i, j = less(more(i, 0), len(run) - 1), less(more(j, 0), len(chain) - 1)
        along, length = 0.0, TINY
        for sensor in range(chain.shape[1]):
            miss = scaled[cell, sensor] - chain[state, sensor]
            change = scaled[i, sensor] - chain[j, sensor] - miss
            along, length = along - miss * change, length + change * change
        share = less(more(along / length, 0.0), 1.0)
        gain = share * (2 * along - share * length)
        if gain > best:
            best, way, to_cell, to_state = gain, share, i, j
    for sensor in range(chain.shape[1]):
        value = run[cell, MEAN, sensor]
        change = run[to_cell, MEAN, sensor] - value - means[to_state, sensor] + means[state, sensor]
        out[MEAN, sensor] += value + way * change
        out[SPREAD, sensor] += run[cell, SPREAD, sensor]
