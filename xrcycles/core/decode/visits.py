"""From a path to the runs on it, their stays, and how alike each is to its chain."""

from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.cells.track import Track, exact
from xrcycles.core.decode.constants import Constants
from xrcycles.core.decode.model import UNKNOWN, Chains, Layout
from xrcycles.core.decode.viterbi import Path
from xrcycles.core.jit import summing_kernel

SUMS = COUNT, X, Y, XY, XX, YY = range(6)  # Those that a correlation is made of.


class Stays(NamedTuple):
    """Over the stays of all runs on a path, in their order."""

    run: np.ndarray
    stay: np.ndarray
    cell: np.ndarray  # The first.


class Visits(NamedTuple):
    """Over the runs on a path."""

    start: np.ndarray  # The first cell,
    stop: np.ndarray  # and the one after the last.
    chain: np.ndarray
    last_chain: np.ndarray  # That which it ends in.
    before: np.ndarray  # The cells that its chain usually takes before the first state visited,
    after: np.ndarray  # and after the last.
    stays: Stays

    def take(self, kept: np.ndarray) -> "Visits":
        """Those that a mask keeps."""
        run, stay, cell = (field[kept[self.stays.run]] for field in self.stays)
        stays = Stays(kept.cumsum()[run] - 1, stay, cell)
        return Visits._make([*(field[kept] for field in self[:-1]), stays])


class Passes(NamedTuple):
    """Over the unbroken passes of a path through a chain. Most are a whole run."""

    start: np.ndarray
    stop: np.ndarray
    chain: np.ndarray
    before: np.ndarray  # As in `Visits`.
    after: np.ndarray
    whole: np.ndarray  # The cells that its chain usually takes.


def visits_of(
    track: Track,
    path: Path,
    walls: np.ndarray,
    layout: Layout,
    dwell: np.ndarray,
    optional: np.ndarray,
    continuous: bool,
    min_wait: float,
    constants: Constants,
) -> Visits:
    """Join the passes that are of one run, which has the first one's chain, and drop stray ones.

    No passes are joined across a break, or across the cells that are `walls`. `dwell` has the usual
    cells in each state, `optional` is over the stays, and `min_wait` is the fewest cells between
    two runs, unless they are `continuous`.
    """
    chains = Chains.of(layout)
    passes = _passes(path, layout, chains, dwell, optional)
    min_wait = 0 if continuous else min_wait
    goes_on = _goes_on(passes, continuous, constants)
    goes_on |= passes.start[1:] - passes.stop[:-1] < min_wait
    goes_on &= np.diff((track.breaks | walls).cumsum()[passes.start]) == 0
    count = len(passes.start)
    (opens,), (closes,) = (
        np.nonzero(alone[:count])
        for alone in (np.append(True, ~goes_on), np.append(~goes_on, True))
    )

    left_out = passes.before[opens] / passes.whole[opens]
    has_enough = left_out <= 1 - constants.least_share
    kept = track.breaks[passes.start[opens]] | has_enough | (min_wait > 0)
    first, last = (Passes(*(field[at[kept]] for field in passes)) for at in (opens, closes))
    stays = _stays(layout.stay[path.state], chains.stay_chain, first.start, last.stop, first.chain)
    return Visits(first.start, last.stop, first.chain, last.chain, first.before, last.after, stays)


def _passes(
    path: Path, layout: Layout, chains: Chains, dwell: np.ndarray, optional: np.ndarray
) -> Passes:
    stay = layout.stay[path.state]
    in_run = stay >= 0
    begins = in_run & (path.entered | ~quick.roll(in_run, 1))
    (start,) = np.nonzero(begins)
    stop = np.flatnonzero(in_run & quick.roll(begins | ~in_run, -1)) + 1
    first, last = path.state[start], path.state[stop - 1]
    chain = layout.chain[first]

    # The usual cells up to each state. An optional stay counts only for a run that ends in it.
    dwell = exact(dwell)
    needed = np.where((layout.stay >= 0) & ~optional[layout.stay], dwell, 0)
    upto, all_upto = np.append(0, needed.cumsum()), np.append(0, dwell.cumsum())
    stay_first, stay_stop = chains.stay_first[stay[start]], chains.stay_last[stay[stop - 1]] + 1
    before = upto[stay_first] - upto[chains.first[chain]] + all_upto[first] - all_upto[stay_first]
    after = (
        upto[chains.last[chain] + 1] - upto[stay_stop] + all_upto[stay_stop] - all_upto[last + 1]
    )
    whole = np.maximum(upto[chains.last[chain] + 1] - upto[chains.first[chain]], 1)
    return Passes(start, stop, chain, before, after, whole)


def _goes_on(passes: Passes, continuous: bool, constants: Constants) -> np.ndarray:
    """Whether each pass but the first continues the run of the one before."""
    start, stop, chain, before, after, whole = passes
    skipped, left, usual = before[1:], after[:-1], whole[1:]
    broken, late = constants.broken_share, constants.late_cells
    broke_off = left > broken * usual

    # A run that stopped for long has left its chain, and taken it up again about where it was.
    resumes = (skipped > late) & (skipped + left >= (1 - broken) * usual)
    resumes &= broke_off | (start[1:] - stop[:-1] < usual)
    # One with a dip has broken off and begun anew, all within about its usual time.
    begins_anew = broke_off & (stop[1:] - start[:-1] < (1 + broken) * usual)
    begins_anew &= (start[1:] - stop[:-1] < late) & (not continuous)
    return (chain[1:] == chain[:-1]) & (resumes | begins_anew)


def _stays(
    stay: np.ndarray, stay_chain: np.ndarray, start: np.ndarray, stop: np.ndarray, chain: np.ndarray
) -> Stays:
    """A stay begins wherever a run first gets into a later one of its chain."""
    may_begin = quick.begins(stay)
    may_begin[start] = True
    (cells,) = np.nonzero(may_begin & (stay >= 0))
    run = start.searchsorted(cells, "right") - 1
    inside = (run >= 0) & (cells < np.append(stop, 0)[run])
    inside &= stay_chain[stay[cells]] == np.append(chain, 0)[run]
    cells, run = cells[inside], run[inside]
    progress = np.maximum.accumulate(run * (stay.max() + 1) + stay[cells])
    new = quick.begins(progress)
    return Stays(run[new], stay[cells[new]], cells[new])


def likeness_of(
    features: np.ndarray,
    path: Path,
    visits: Visits,
    layout: Layout,
    mean: np.ndarray,
    variance: np.ndarray,
    constants: Constants,
) -> np.ndarray:
    """From 0 to 1: the correlation of each run's features with the means of its states.

    A feature counts by how much more it varies between states than within them.
    """
    mean, variance = mean.reshape(len(mean), -1), variance.reshape(len(mean), -1)
    within = variance[layout.stay >= 0].mean(axis=0)
    weight = np.maximum(1 - within / variance[UNKNOWN], constants.least_weight) / within
    sums, likeness = np.empty((len(SUMS), len(weight))), np.empty(len(visits.start))
    flat = features.reshape(len(features), -1)
    _correlate(flat, path.state, visits.start, visits.stop, mean, weight, sums, likeness)
    return quick.clip(likeness, 0, 1)


@summing_kernel
def _correlate(
    features: np.ndarray,
    states: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    mean: np.ndarray,
    weight: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """x is a feature, and y its mean in the state."""
    for run in range(len(start)):
        for row in range(len(sums)):
            for feature in range(len(weight)):
                sums[row, feature] = 0.0
        for cell in range(start[run], stop[run]):
            for feature in range(len(weight)):
                x, y = float(features[cell, feature]), mean[states[cell], feature]
                x, y, heard = (x, y, 1.0) if x == x else (0.0, 0.0, 0.0)
                sums[COUNT, feature] += heard
                sums[X, feature] += x
                sums[Y, feature] += y
                sums[XY, feature] += x * y
                sums[XX, feature] += x * x
                sums[YY, feature] += y * y
        xy = xx = yy = 1e-12
        for feature in range(len(weight)):
            count, x, y = sums[COUNT, feature] + 1e-12, sums[X, feature], sums[Y, feature]
            xy += weight[feature] * (sums[XY, feature] - x * y / count)
            xx += weight[feature] * (sums[XX, feature] - x * x / count)
            yy += weight[feature] * (sums[YY, feature] - y * y / count)
        out[run] = xy / np.sqrt(abs(xx * yy))
