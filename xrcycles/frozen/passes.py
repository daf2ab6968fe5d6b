"""The distance from the typical cycle along a series, whose minima are the passes of one phase.

It has two parts. The first is (1 - likeness) / 2 for the cycle around each cell. The second is the
regret: the log-likelihood that the best alignment loses if it must pass the phase in this cell. It
is 0 where the alignment does so anyway, and grows with the time from there.

Arrays are over (member, cell), and a pass is a pair of those two numbers.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import with_column
from xrcycles.core.cells.grid import Grid
from xrcycles.frozen.alignment import Alignment, align, cells_to_reach, resemblance
from xrcycles.frozen.landmark import Window, window
from xrcycles.frozen.model import Model
from xrcycles.frozen.timing import time_passes
from xrcycles.frozen.viterbi import advances, best_path, entering, path_and_regret

MARGIN = 8  # Cycles of context on each side of a stretch that is aligned.
DECADES = 3  # The regret is on a log scale, from a thousandth of what a cycle gains to all of it.
SIZE_LIKENESS = 0.3  # The likeness of a cycle that has the usual size, but another shape.
STALL_PHASE = 0.75  # A cycle that stops earlier than this is interrupted, not at rest.
ODD_ROOM = (1.5, 2.6)  # In periods: passes this far apart have room for one odd cycle,
ODD_ENERGY = 0.5  # which is there if this share of a cycle's energy is left unexplained,
ODD_CLEARANCE = 0.4  # this many periods or more from both.
REACH = 1.5  # In cells: how far from where the path has it a pass is sought.


class Pivot(NamedTuple):
    """What tells of a pass: the middle of its window's motion, since a wait has no certain end."""

    state: int  # The template's phase there.
    lead: float  # The cells from the pivot to the first cell in that phase.
    lever: float  # The cells from the boundary to the pivot.


def _pivot(model: Model, timing: Window) -> Pivot:
    typical, cycle = model.typical, model.typical.length / model.width
    lever = timing.lever / len(typical.shape)
    phase = (timing.phase + lever) % 1
    state = round(np.interp(phase, typical.pace, np.arange(len(typical.pace))))
    return Pivot(state, 0.5 + (typical.pace[state] - phase) * cycle, lever * cycle)


def distance(aligned: Alignment, model: Model, timing: Window) -> tuple[np.ndarray, ...]:
    """The distance, the boundary's time were it passed in that cell, and the path."""
    template, pivot, phases = model.template, _pivot(model, timing), model.template.phases
    found = path_and_regret(aligned.fit, aligned.restarts, template.costs, pivot.state % phases)
    path, regret = (own.reshape(aligned.cells.members, -1) for own in found)
    regret /= phases * max(template.information.sum(), 1e-3)
    turned = advances(path, phases)
    shape, size, excess = resemblance(template, aligned, path, turned)
    unlikeness = (1 - shape) * (1 - SIZE_LIKENESS * size) / 2
    values = unlikeness + np.log10(1 + np.minimum(regret, 2) * 10**DECADES) / DECADES

    passed = values < 0.5
    passed[:, 1:] &= values[:, 1:] < values[:, :-1]
    passed[:, :-1] &= values[:, :-1] <= values[:, 1:]
    passed[:, -1] &= regret[:, -1] < 1e-6
    cell = np.arange(path.shape[1])
    last, pivots = (cell * (path < phases)).max(axis=1), cell - np.full(path.shape, pivot.lead)
    cut, since = _cut_off(path, passed, last, model, timing, pivot)
    ends = cut, last[cut]
    values[ends], passed[ends], pivots[ends] = unlikeness[ends], True, last[cut] - since

    member, at = np.nonzero(passed)
    stretch = _stretches(turned, member, at, model, pivot)
    stretch[(at < phases / 4) | (at >= last[member])] = 1
    shifts = _timed(aligned, model, timing, (member, pivots[member, at], stretch)) - at
    shift = _interpolated(shifts, member, at, path.shape, -pivot.lead - pivot.lever)
    values[_odd_cycles(member, at, excess, aligned, model)] = (1 - SIZE_LIKENESS) / 2
    return values, aligned.cells.times + shift * model.width, path


def _cut_off(
    path: np.ndarray,
    passed: np.ndarray,
    last: np.ndarray,
    model: Model,
    timing: Window,
    pivot: Pivot,
) -> tuple[np.ndarray, np.ndarray]:
    """The members whose data ends after a boundary, but before the pivot that would tell of it.

    With each comes how many cells their `last` running one is past that pivot, which is negative.
    """
    phases, count, typical = model.template.phases, path.shape[1], model.typical
    phase = typical.pace[path[np.arange(len(path)), last] % phases]
    since = (phase - timing.phase) % 1 * (typical.length / model.width)
    latest = (np.arange(count) * passed).max(axis=1)
    at_end = np.maximum(count - 1, latest + phases / 2) <= last + phases / 4
    (cut,) = np.nonzero(
        at_end & (since > 0) & (since < pivot.lever + 1) & (since + count > last + 2)
    )
    return cut, since[cut] + 0.5 - pivot.lever


def _interpolated(
    values: np.ndarray, member: np.ndarray, at: np.ndarray, shape: tuple[int, ...], default: float
) -> np.ndarray:
    """Straight lines between the `values` at each member's passes, and level beyond them."""
    known = np.full(shape, np.nan)
    known[:, 0] = known[:, -1] = default
    (firsts,) = np.nonzero(member != np.append(-1, member[:-1]))
    lasts = np.append(firsts[1:], len(member))[: len(firsts)] - 1
    known[member[firsts], 0], known[member[lasts], -1] = values[firsts], values[lasts]
    known[member, at] = values
    (knots,) = np.nonzero(~np.isnan(known.ravel()))
    return np.interp(np.arange(known.size), knots, known.ravel()[knots]).reshape(shape)


def crossings(aligned: Alignment, model: Model, path: np.ndarray, timing: Window) -> np.ndarray:
    """The time of a boundary where the path passes it, and NaN elsewhere."""
    phases, pivot = model.template.phases, _pivot(model, timing)
    turned, times = advances(path, phases), np.full(path.shape, np.nan)
    turns = (turned - pivot.state) // phases
    member, at = np.nonzero((turns[:, 1:] > turns[:, :-1]) & ~aligned.breaks[1:])
    stretch = _stretches(turned, member, at := at + 1, model, pivot)
    shifts = _timed(aligned, model, timing, (member, at - pivot.lead, stretch)) - at
    times[member, at] = aligned.cells.times[at] + shifts * model.width
    return times


def stalls(aligned: Alignment, model: Model, path: np.ndarray) -> np.ndarray:
    """The time where a cycle without rest stops, late in it and for a period; NaN elsewhere."""
    phases, times = model.template.phases, np.full(path.shape, np.nan)
    moves = np.flatnonzero(with_column(entering(path, phases) | aligned.breaks, True))
    stops = moves[:-1][moves[1:] - moves[:-1] > model.period / model.width]
    member, at = np.divmod(stops, path.shape[1] + 1)
    member, at = member[at < path.shape[1]], at[at < path.shape[1]]
    late = (model.typical.pace[path[member, at] % phases] - model.start) % 1 > STALL_PHASE
    times[member[late], at[late]] = aligned.cells.times[at[late]] + model.width / 2
    return times


def _odd_cycles(
    member: np.ndarray, at: np.ndarray, excess: np.ndarray, aligned: Alignment, model: Model
) -> tuple[np.ndarray, np.ndarray]:
    """The cells amid cycles too unlike the template to be followed, such as ectopic beats."""
    period = model.period / model.width
    apart = (at[1:] - at[:-1]) / period
    (room,) = np.nonzero(
        (apart > ODD_ROOM[0]) & (apart < ODD_ROOM[1]) & (member[1:] == member[:-1])
    )
    if not len(room):
        return room, room
    outages = aligned.cells.breaks.cumsum()
    room = room[outages[at[room]] == outages[at[room + 1]]]
    clearance, member = int(ODD_CLEARANCE * period), member[room]
    cells = at[room, None] + np.arange(clearance, int(ODD_ROOM[1] * period))
    between = cells < at[room + 1, None] - clearance
    energy = excess[member[:, None], cells * between] * between
    odd, weight = energy.sum(axis=1) > ODD_ENERGY, np.maximum(energy, 0)
    return member[odd], ((cells * weight)[odd].sum(axis=1) / weight[odd].sum(axis=1)).astype(int)


def _stretches(
    turned: np.ndarray, member: np.ndarray, at: np.ndarray, model: Model, pivot: Pivot
) -> np.ndarray:
    """Over (pass, 2): how many times longer than usual the quarter cycles before and after are."""
    phases, typical = model.template.phases, model.typical
    quarters = np.array([-1, 0, 1]) * (phases // 4)
    whole, part = np.divmod(pivot.state + quarters, phases)
    usual = whole + typical.pace[part]
    usual = np.maximum(usual[1:] - usual[:-1], 1e-3) * (typical.length / model.width)
    reached = cells_to_reach(turned, member[:, None], turned[member, at, None] + quarters)
    return (reached[:, 1:] - reached[:, :-1]) / usual


def _timed(
    aligned: Alignment,
    model: Model,
    timing: Window,
    passes: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> np.ndarray:
    """The boundaries, in cells, of passes given as the member, the pivot and the stretches."""
    (member, pivots, stretch), typical = passes, model.typical
    parts = aligned.fine.shape[1] // len(aligned.breaks)
    scale = typical.length / len(typical.shape) * parts / model.width
    walls = aligned.cells.breaks.nonzero()[0] * parts
    finely = member.copy(), (pivots + 0.5) * parts - 0.5, stretch
    timed = time_passes(aligned.fine, walls, timing, finely, scale, REACH * parts)
    return (timed + 0.5) / parts - 0.5


def phase_at(grid: Grid, model: Model, time: float) -> float:
    """The phase of the typical cycle at `time`, or NaN if the one series is paused then."""
    template, typical, middle = model.template, model.typical, grid.index_at(time)
    margin = MARGIN * template.phases
    numbers = np.arange(max(middle - margin, 0), min(middle + margin, grid.size))
    aligned = align(grid, numbers, model)
    path = best_path(aligned.fit, aligned.restarts, template.costs)
    away = np.where(path < template.phases, numbers - middle, np.inf)
    nearest = abs(away).argmin()
    if abs(away[nearest]) > template.phases / 2:
        return np.nan
    phase = typical.pace[path[nearest] : path[nearest] + 2].mean()
    phase = (phase - away[nearest] * model.width / typical.length) % 1
    # The path is only as fine as its cells; the pass that it finds corrects it.
    for _ in range(2):
        timing = window(typical, phase, int(not np.isnan(model.end)))
        (values,), (times,), _ = distance(aligned, model, timing)
        near = np.flatnonzero(abs(times - time) < 0.15 * typical.length)
        if len(near) and values[near].min() < 0.5:
            phase = (phase + (time - times[near[values[near].argmin()]]) / typical.length) % 1
    return phase
