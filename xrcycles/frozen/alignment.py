"""A stretch of a signal beside a model's template, and how closely it follows along a path."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import running_total
from xrcycles.core.cells.grid import Cells, Grid
from xrcycles.frozen.features import Features, features_with
from xrcycles.frozen.model import Model
from xrcycles.frozen.template import Template
from xrcycles.frozen.viterbi import entering, phase_of


class Alignment(NamedTuple):
    cells: Cells
    fine: np.ndarray  # (member, cell, channel), in cells as narrow as the typical cycle's points.
    features: Features
    breaks: np.ndarray  # The cells at which a path starts afresh.
    fit: np.ndarray  # (cell, phase), for one member after the other,
    restarts: np.ndarray  # and the breaks of that, with one before each member.


def align(grid: Grid, numbers: np.ndarray, model: Model) -> Alignment:
    """The cells of the grid with these numbers, ready for the Viterbi algorithm."""
    template, typical = model.template, model.typical
    parts = max(round(grid.width / (typical.length / len(typical.shape))), 1)
    cells, fine = grid.read_finely(numbers, parts)
    found = features_with(template.gain, cells, template.phases)
    fit, breaks = template.fit(found), cells.breaks & (model.outage < np.inf)
    near, clear = found.clear_of(breaks)
    fit[:, near] = template.fit(clear)
    restarts = np.empty(fit.shape[:2], bool)
    restarts[:], restarts[:, 0] = breaks, True
    return Alignment(cells, fine, found, breaks, fit.reshape(-1, template.phases), restarts.ravel())


def cells_to_reach(turned: np.ndarray, member: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The first cell in which each `member` has `turned` by as many phases as are `wanted`."""
    # With each member's phases after those of the one before, one table serves all.
    span = turned[:, -1].max() + 2
    visits = np.bincount(
        (turned + 1 + span * np.arange(len(turned))[:, None]).ravel(), minlength=span * len(turned)
    )
    return visits.cumsum()[np.clip(wanted, 0, span - 1) + span * member] - member * turned.shape[1]


def resemblance(
    template: Template, aligned: Alignment, path: np.ndarray, turned: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Three figures over (member, cell).

    From 0 to 1, how nearly the cycle around the cell has the template's shape, and its size; and
    the cell's unexplained energy, in cycles.
    """
    phases, relevance, found = template.phases, template.relevance, aligned.features
    weighted, phase, running = template.mean * relevance, phase_of(path, phases), path < phases
    expected = weighted * template.mean  # The energy, over (phase, feature).
    values = found.values if found.heard is None else found.values * found.heard
    products = values.swapaxes(1, 2) @ weighted.T.astype(np.float32)
    both = products.ravel()[np.arange(0, products.size, phases).reshape(path.shape) + phase]
    energy = relevance.astype(np.float32) @ found.squares
    if found.heard is None:
        typical = expected.sum(axis=1)[phase]
    else:
        typical = (found.heard.T @ expected.T)[np.arange(path.shape[1]), phase]
    usual, cycle = template.variance @ relevance, expected.sum() + 1e-12
    excess = (energy + (typical - 2 * both) * running + (cycle / phases - usual)) / cycle

    moving, member = entering(path, phases), np.arange(len(path))[:, None]
    sums = running_total(np.array([both * moving, energy * moving, typical * moving, moving]))
    first, last = (
        cells_to_reach(turned, member, turned + half) + member * sums.shape[2]
        for half in (-(phases // 2), (phases + 1) // 2)
    )
    sums = sums.reshape(4, -1)
    both, energy, typical, count = np.maximum(sums.take(last, 1) - sums.take(first, 1), 0)
    # A cycle much smaller than the template is only noise, whatever its shape.
    shape = both / (np.sqrt(np.maximum(energy, typical / 2) * typical) + 1e-12)
    size = energy / (np.maximum(count, phases) * usual + 1e-12)
    return np.minimum(shape, 1), np.sqrt(np.minimum(size, 1)), excess
