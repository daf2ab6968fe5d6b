"""The distance from the typical cycle along a series, whose minima are the passes of one phase.

It has two parts. The first is (1 - likeness) / 2 for the cycle around each cell. The second is the
regret: the log-likelihood that the best alignment loses if it must pass the phase in this cell. It
is 0 where the alignment does so anyway, and grows with the time from there.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.cells import Cells, Grid
from xrcycles.core.auto.features import features
from xrcycles.core.auto.landmark import Window, window
from xrcycles.core.auto.model import Model
from xrcycles.core.auto.template import Template, entering
from xrcycles.core.auto.timing import time_passes
from xrcycles.core.auto.viterbi import advances, best_path, path_and_regret

MARGIN = 8  # Cycles of context on each side of a stretch that is aligned.
DECADES = 3  # The regret is on a log scale, from a thousandth of what a cycle gains to all of it.
SIZE_LIKENESS = 0.3  # The likeness of a cycle that has the usual size, but another shape.
ODD_ROOM = (1.5, 2.6)  # In periods: passes this far apart have room for one odd cycle,
ODD_ENERGY = 0.5  # which is there if this share of a cycle's energy is left unexplained.


class Alignment(NamedTuple):
    """A stretch of cells, aligned with the template."""

    grid: Grid
    numbers: np.ndarray  # Of the cells in the grid.
    cells: Cells
    features: np.ndarray
    fit: np.ndarray
    breaks: np.ndarray


def align(grid: Grid, index: np.ndarray, model: Model) -> Alignment:
    template, cells = model.template, grid.read(index)
    found = features(cells, template.phases, template.gain).values
    breaks = cells.breaks & (model.outage < np.inf)
    return Alignment(grid, index, cells, found, template.fit(found, cells.silent), breaks)


def distance(aligned: Alignment, model: Model, timing: Window) -> tuple[np.ndarray, np.ndarray]:
    """The distance at each cell, and the time of the boundary, were it passed in that cell."""
    template, typical, cells = model.template, model.typical, aligned.cells
    phases, lever = template.phases, timing.lever / len(typical.shape)
    # Passes are told at the middle of the window's motion, since a wait has no certain end.
    pivot = (timing.phase + lever) % 1
    state = round(np.interp(pivot, typical.pace, np.arange(phases + 1)))
    path, regret = path_and_regret(aligned.fit, aligned.breaks, template.costs, state % phases)
    gain = phases * max(template.information.sum(), 1e-3)
    likeness, excess = _compare(template, aligned, path)
    values = (1 - likeness) / 2 + np.log10(1 + (regret / gain).clip(0, 2) * 10**DECADES) / DECADES

    walled = np.pad(values, 1, constant_values=np.inf)
    passes = np.flatnonzero((values < walled[:-2]) & (values <= walled[2:]) & (values < 0.5))
    cells_a_cycle = typical.length / model.width
    lead = 0.5 + (typical.pace[state] - pivot) * cells_a_cycle
    shift = np.full(len(values), -lead - lever * cells_a_cycle)
    pivots = passes - lead
    # The data may end after a boundary, but before the pivot that tells of it.
    last = len(path) - 1 - np.argmax(path[::-1] < phases)
    since = (typical.pace[path[last] % phases] - timing.phase) % 1
    unseen = last >= len(path) - 1 - phases / 4 and last > passes.max(initial=0) + phases / 4
    if unseen and 0 < since < lever + 1 / phases and since * cells_a_cycle + len(path) - last > 2:
        values[last], passes = (1 - likeness[last]) / 2, np.append(passes, last)
        pivots = np.append(pivots, last - 0.5 + (lever - since) * cells_a_cycle)
    if len(passes):
        stretch = _stretches(advances(path, phases), passes, model, state)
        stretch[(passes < phases / 4) | (passes >= last)] = 1
        timed = _timed(aligned, model, timing, pivots, stretch)
        shift = np.interp(np.arange(len(values)), passes, timed - passes)
    values[_odd_cycles(passes, excess, cells, model)] = (1 - SIZE_LIKENESS) / 2
    return values, cells.times + shift * model.width


def _compare(
    template: Template, aligned: Alignment, path: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The likeness of the cycle around each cell, and each cell's unexplained energy in cycles."""
    phases, relevance = template.phases, template.relevance
    own, expected = aligned.features.T, template.mean[path % phases] * (path < phases)[:, None]
    if aligned.cells.silent is not None:
        expected *= template.heard(aligned.cells.silent).T
    pairs = (own, expected), (own, own), (expected, expected)
    products = np.array([(a * b) @ relevance for a, b in pairs])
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
    aligned: Alignment, model: Model, timing: Window, pivots: np.ndarray, stretch: np.ndarray
) -> np.ndarray:
    """The boundaries, in cells, of the passes whose pivots are near these."""
    typical = model.typical
    point = typical.length / len(typical.shape)
    parts = max(round(model.width / point), 1)
    fine, scale = aligned.grid.read(aligned.numbers, parts), point * parts / model.width
    state = np.multiply(fine.values.T, typical.weight, order="C")
    start = (pivots + 0.5) * parts - 0.5
    timed = time_passes(state, fine.breaks.cumsum(), timing, start, stretch, scale, 1.5 * parts)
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
        values, times = distance(aligned, model, window(typical, phase))
        near = np.flatnonzero(abs(times - time) < 0.15 * typical.length)
        if len(near) and values[near].min() < 0.5:
            phase = (phase + (time - times[near[values[near].argmin()]]) / typical.length) % 1
    return phase
