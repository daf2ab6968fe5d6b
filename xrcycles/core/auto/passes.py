"""The distance from the typical cycle along a series, whose minima are the passes of one phase.

It has two parts. The first is (1 - likeness) / 2 for the cycle around each cell. The second is the
regret: the log-likelihood that the best alignment loses if it must pass the phase in this cell. It
is 0 where the alignment does so anyway, and grows with the time from there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xrcycles.core.auto.cells import Cells, Grid
from xrcycles.core.auto.features import Features, features
from xrcycles.core.auto.landmark import Window, window
from xrcycles.core.auto.model import Model
from xrcycles.core.auto.template import Template, entering
from xrcycles.core.auto.timing import time_passes
from xrcycles.core.auto.typical import Typical
from xrcycles.core.auto.viterbi import advances, best_path, path_and_regret

MARGIN = 8  # Cycles of context on each side of a stretch that is aligned.
DECADES = 3  # The regret is on a log scale, from a thousandth of what a cycle gains to all of it.
SIZE_LIKENESS = 0.3  # The likeness of a cycle that has the usual size, but another shape.
STALL_PHASE = 0.75  # A cycle that stops earlier than this is interrupted, not at rest.
ODD_ROOM = (1.5, 2.6)  # In periods: passes this far apart have room for one odd cycle,
ODD_ENERGY = 0.5  # which is there if this share of a cycle's energy is left unexplained.


@dataclass(frozen=True)
class Alignment:
    """A stretch of cells, to be aligned with the template."""

    grid: Grid
    numbers: np.ndarray  # Of the cells in the grid.
    cells: Cells
    features: Features
    fit: np.ndarray
    breaks: np.ndarray
    typical: Typical

    @cached_property
    def fine(self) -> tuple[np.ndarray, np.ndarray]:
        """The weighted channels in cells as fine as the typical cycle, and the outages so far."""
        point = self.typical.length / len(self.typical.shape)
        cells = self.grid.read(self.numbers, max(round(self.grid.width / point), 1))
        return np.multiply(cells.values.T, self.typical.weight, order="C"), cells.breaks.cumsum()


def align(grid: Grid, numbers: np.ndarray, model: Model) -> Alignment:
    template, cells = model.template, grid.read(numbers)
    found = features(cells, template.phases, template.gain)
    fit, breaks = template.fit(found), cells.breaks & (model.outage < np.inf)
    near, clear = found.clear_of(breaks)
    fit[near] = template.fit(clear)
    return Alignment(grid, numbers, cells, found, fit, breaks, model.typical)


def _pivot(model: Model, timing: Window) -> tuple[int, float]:
    """The template's phase that tells of a pass, and the cells from the pivot to its first cell.

    That is in the middle of the window's motion, since a wait has no certain end.
    """
    typical = model.typical
    pivot = (timing.phase + timing.lever / len(typical.shape)) % 1
    state = round(np.interp(pivot, typical.pace, np.arange(len(typical.pace))))
    return state, 0.5 + (typical.pace[state] - pivot) * typical.length / model.width


def distance(aligned: Alignment, model: Model, timing: Window) -> tuple[np.ndarray, ...]:
    """Over the cells: the distance, the boundary's time were it passed there, and the path."""
    template, typical, cells = model.template, model.typical, aligned.cells
    phases, (state, lead) = template.phases, _pivot(model, timing)
    path, regret = path_and_regret(aligned.fit, aligned.breaks, template.costs, state % phases)
    gain = phases * max(template.information.sum(), 1e-3)
    likeness, excess = _compare(template, aligned, path)
    values = (1 - likeness) / 2 + np.log10(1 + (regret / gain).clip(0, 2) * 10**DECADES) / DECADES

    walled = np.pad(values, 1, constant_values=np.inf)
    passes = np.flatnonzero((values < walled[:-2]) & (values <= walled[2:]) & (values < 0.5))
    passes = passes[(passes < len(path) - 1) | (regret[-1] < 1e-6 * gain)]
    pivots, cycle = passes - lead, typical.length / model.width
    lever = timing.lever / len(typical.shape) * cycle
    # The data may end after a boundary, but before the pivot that tells of it.
    last = len(path) - 1 - np.argmax(path[::-1] < phases)
    since = (typical.pace[path[last] % phases] - timing.phase) % 1 * cycle
    unseen = max(len(path) - 1, passes.max(initial=0) + phases / 2) <= last + phases / 4
    if unseen and 0 < since < lever + 1 and since + len(path) - last > 2:
        values[last], passes = (1 - likeness[last]) / 2, np.append(passes, last)
        pivots = np.append(pivots, last - 0.5 + lever - since)
    shift = np.full(len(values), -lead - lever)
    if len(passes):
        stretch = _stretches(advances(path, phases), passes, model, state)
        stretch[(passes < phases / 4) | (passes >= last)] = 1
        timed = _timed(aligned, timing, pivots, stretch)
        shift = np.interp(np.arange(len(values)), passes, timed - passes)
    values[_odd_cycles(passes, excess, cells, model)] = (1 - SIZE_LIKENESS) / 2
    return values, cells.times + shift * model.width, path


def crossings(aligned: Alignment, model: Model, path: np.ndarray, timing: Window) -> np.ndarray:
    """Over the cells: the time of a boundary where the path passes it, and NaN elsewhere."""
    phases, (state, lead) = model.template.phases, _pivot(model, timing)
    turned, times = advances(path, phases), np.full(len(path), np.nan)
    passes = np.flatnonzero((np.diff((turned - state) // phases) > 0) & ~aligned.breaks[1:]) + 1
    if len(passes):
        timed = _timed(aligned, timing, passes - lead, _stretches(turned, passes, model, state))
        times[passes] = aligned.cells.times[passes] + (timed - passes) * model.width
    return times


def stalls(aligned: Alignment, model: Model, path: np.ndarray) -> np.ndarray:
    """Over the cells: the time where a cycle without rest stops, late in it and for a period."""
    phases, times = model.template.phases, np.full(len(path), np.nan)
    moves = np.flatnonzero(entering(path, phases) | aligned.breaks)
    stops = moves[np.diff(moves, append=len(path)) > model.period / model.width]
    done = (model.typical.pace[path[stops] % phases] - model.start) % 1
    stops = stops[done > STALL_PHASE]
    times[stops] = aligned.cells.times[stops] + model.width / 2
    return times


def _compare(
    template: Template, aligned: Alignment, path: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The likeness of the cycle around each cell, and each cell's unexplained energy in cycles."""
    phases, relevance = template.phases, template.relevance
    found, running, weighted = aligned.features, path < phases, template.mean * relevance
    # The products of the features and of what is expected there: with each other, and each alone.
    cell, phase = np.arange(len(path)), path % phases
    products = np.empty((3, len(path)))
    products[1] = relevance.astype(np.float32) @ found.squares
    if found.heard is None:
        products[0] = (found.values.T @ weighted.T.astype(np.float32))[cell, phase] * running
        products[2] = np.sum(weighted * template.mean, axis=1)[phase] * running
    else:
        heard = found.heard.T
        products[0] = ((found.values.T * heard) @ weighted.T)[cell, phase] * running
        products[2] = (heard @ (weighted * template.mean).T)[cell, phase] * running
    usual = template.variance @ relevance
    cycle = np.sum(template.mean**2 @ relevance) + 1e-12
    excess = (products[1] - 2 * products[0] + products[2] - usual + cycle / phases) / cycle

    turned, moving = advances(path, phases), entering(path, phases)
    first, last = turned.searchsorted(turned - phases / 2), turned.searchsorted(turned + phases / 2)
    sums = np.pad(np.vstack([products * moving, moving]).cumsum(axis=1), ((0, 0), (1, 0)))
    both, energy, typical, count = (sums[:, last] - sums[:, first]).clip(0)
    # A cycle much smaller than the template is only noise, whatever its shape.
    shape = (both / (np.sqrt(np.maximum(energy, typical / 2) * typical) + 1e-12)).clip(0, 1)
    size = np.sqrt((energy / (np.maximum(count, phases) * usual + 1e-12)).clip(0, 1))
    return shape + (1 - shape) * SIZE_LIKENESS * size, excess


def _odd_cycles(passes: np.ndarray, excess: np.ndarray, cells: Cells, model: Model) -> list[int]:
    """The cells amid cycles too unlike the template to be followed, such as ectopic beats."""
    period, outages, odd = model.period / model.width, cells.breaks.cumsum()[passes], []
    apart = np.diff(passes) / period
    room = (apart > ODD_ROOM[0]) & (apart < ODD_ROOM[1]) & (np.diff(outages) == 0)
    for before, after in zip(passes[:-1][room], passes[1:][room], strict=True):
        between = np.arange(before + int(0.4 * period), after - int(0.4 * period))
        if excess[between].sum() > ODD_ENERGY:
            odd.append(int(np.average(between, weights=excess[between].clip(0))))
    return odd


def _stretches(turned: np.ndarray, passes: np.ndarray, model: Model, state: int) -> np.ndarray:
    """Over (pass, 2): how many times longer than usual the quarter cycles before and after are."""
    phases, typical = model.template.phases, model.typical
    quarters = np.array([-1, 0, 1]) * (phases // 4)
    whole, part = np.divmod(state + quarters, phases)
    usual = np.maximum(np.diff(whole + typical.pace[part]), 1e-3) * typical.length
    return np.diff(turned.searchsorted(turned[passes, None] + quarters)) * model.width / usual


def _timed(
    aligned: Alignment, timing: Window, pivots: np.ndarray, stretch: np.ndarray
) -> np.ndarray:
    """The boundaries, in cells, of the passes whose pivots are near these."""
    (state, outages), typical = aligned.fine, aligned.typical
    parts = len(state) // len(aligned.numbers)
    scale = typical.length / len(typical.shape) * parts / aligned.grid.width
    start = (pivots + 0.5) * parts - 0.5
    timed = time_passes(state, outages, timing, start, stretch, scale, 1.5 * parts)
    return (timed + 0.5) / parts - 0.5


def phase_at(grid: Grid, model: Model, time: float) -> float:
    """The phase of the typical cycle at `time`, or NaN if the series is paused then."""
    template, typical, middle = model.template, model.typical, grid.index_at(time)
    margin = MARGIN * template.phases
    aligned = align(
        grid, np.arange(max(middle - margin, 0), min(middle + margin, grid.size)), model
    )
    path = best_path(aligned.fit, aligned.breaks, template.costs)
    away = np.where(path < template.phases, aligned.numbers - middle, np.inf)
    nearest = abs(away).argmin()
    if abs(away[nearest]) > template.phases / 2:
        return np.nan
    phase = typical.pace[path[nearest] : path[nearest] + 2].mean()
    phase = (phase - away[nearest] * model.width / typical.length) % 1
    # The path is only as fine as its cells; the pass that it finds corrects it.
    for _ in range(2):
        timing = window(typical, phase, int(not np.isnan(model.end)))
        values, times, _ = distance(aligned, model, timing)
        near = np.flatnonzero(abs(times - time) < 0.15 * typical.length)
        if len(near) and values[near].min() < 0.5:
            phase = (phase + (time - times[near[values[near].argmin()]]) / typical.length) % 1
    return phase
