"""What is known of a series' cycles before its diagram is read."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np


class Outline(NamedTuple):
    """Numbers for one series, or arrays over many. The defaults are those of one without cycles.

    Methods 1 to 3 need only the first five.
    """

    confidence: Any = 0.0
    rate: Any = np.nan  # Cycles in a tick, waits included.
    shortest: Any = np.nan  # The length of its quickest cycles,
    extent: Any = np.nan  # and that of a usual one but for a long wait.
    period: Any = np.nan
    outage: Any = np.nan  # No cycle spans a longer step.
    n_kinds: Any = 0
    likeness: Any = np.nan  # That which the runs should have, if the model was learned elsewhere.
    tolerance: Any = np.nan  # Runs that fall short of it by this much are of another cycle.
    epsilon: Any = 0.0  # The thresholds that suit its model.
    delta: Any = np.nan
    same_start: Any = np.nan  # A boundary closer than this to a given one is that one.
    inner_period: Any = np.nan
    outer_period: Any = np.nan
    rival_period: Any = np.nan  # Of another level that may as well be the one meant.

    @staticmethod
    def over(count: int, known: Iterable[tuple[np.ndarray | int, "Outline"]]) -> "Outline":
        """For `count` series, from the rows that have one and theirs."""
        table = np.full((count, len(Outline._fields)), Outline())
        for rows, outline in known:
            table[rows] = outline
        return Outline(*table.T)
