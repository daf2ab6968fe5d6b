"""From method 3's surrogate and its whole diagram to all that is known of the cycles."""

import numpy as np

from xrcycles.core.arrays import with_column
from xrcycles.core.diagram.persistence import Diagram
from xrcycles.core.outline import Outline
from xrcycles.core.periodic.levels import choose
from xrcycles.core.periodic.thresholds import thresholds_for
from xrcycles.core.periodic.valleys import NEAR, OVERLAP, Valleys, measure
from xrcycles.core.settings import Settings


def read_diagram(
    values: np.ndarray,
    pairs: np.ndarray,
    diagram: Diagram,
    epsilon: np.ndarray,
    delta: np.ndarray,
    step: np.ndarray,
    settings: Settings,
) -> Outline:
    """The surrogate's `values`, and the `pairs` that each is the mean of, are over (series, lag).

    A threshold that is not NaN was given, and only the minima that pass it are considered.
    """
    pairs = np.ascontiguousarray(pairs, float)
    birth, persistence = diagram.birth, diagram.death - diagram.birth
    fails = (birth >= epsilon[:, None]) | (persistence <= delta[:, None])
    lag = np.where(fails, 0, diagram.birth_index.clip(0))

    may_be_period = _has_room(lag, pairs)
    is_within = may_be_period & settings.allows(lag * step[:, None], slack=step[:, None])
    row, column = np.nonzero(_are_records(lag, may_be_period) | _are_records(lag, is_within))
    squares = values if settings.average == "squared" else values * values
    valleys = _by_series(measure(squares, pairs, row, lag[row, column]), row, len(values))
    levels = choose(valleys, settings.allows(valleys.period * step[:, None]))

    # A given threshold cannot tell the minima that pass it apart.
    birth = np.where(np.isnan(epsilon)[:, None], birth, 0.0)
    persistence = np.where(np.isnan(delta)[:, None], persistence, delta[:, None] + 1)
    epsilon, delta = thresholds_for(levels.period, lag, birth, persistence)
    return Outline.over(len(values), ())._replace(
        confidence=levels.confidence,
        period=levels.period * step,
        epsilon=epsilon,
        delta=delta,
        inner_period=levels.inner * step,
        outer_period=levels.outer * step,
        rival_period=levels.rival * step,
    )


def _has_room(lag: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Whether there are pairs enough at a lag, and at all lags up to half a period beyond it."""
    too_few = with_column(pairs <= OVERLAP * np.arange(pairs.shape[1]), True)
    read, known = too_few.argmax(axis=1), with_column(pairs <= 0, True).argmax(axis=1)
    return (lag > 1) & (lag + 1 < read[:, None]) & (lag + lag // 2 + 1 < known[:, None])


def _are_records(lag: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The minima that are more persistent than all before them, and all that follow closely."""
    lag = np.where(among, lag, np.inf)
    is_record = among.copy()
    is_record[:, 1:] &= lag[:, 1:] * (1 + NEAR) < np.minimum.accumulate(lag, axis=1)[:, :-1]
    return is_record


def _by_series(valleys: Valleys, row: np.ndarray, count: int) -> Valleys:
    """Over (series, valley), from valleys in the order of their `row`."""
    column = np.arange(len(row)) - row.searchsorted(row)
    table = np.zeros((len(valleys), count, column.max(initial=0) + 1))
    table[:, row, column] = valleys
    return Valleys(*table)
