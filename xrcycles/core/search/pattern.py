"""A pattern in the order of the runs, as days make weeks. It is the level above them."""

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import centred_products, squares_between
from xrcycles.core.search.choice import Ranking
from xrcycles.core.search.kinds import PLAIN_DIFFERENCE
from xrcycles.core.search.rough import Rough

# Runs that are a pattern apart differ by under this share of what closer ones do, in mean squares.
REPEATING = 0.4
# The most runs in a pattern.
LONGEST = 40


def with_pattern(ranking: Ranking, rough: Rough, points: np.ndarray) -> Ranking:
    """The ranking, with the runs' pattern as its outer level. `points` describe the runs.

    This is the difference function of YIN (de Cheveigné and Kawahara, 2002), taken over runs.
    """
    start, in_a_row = rough.runs.start, rough.in_a_row
    stretch = np.append(0, (~in_a_row).cumsum())
    spacing = np.append(np.where(in_a_row, np.log(np.diff(start)), np.nan), np.nan)
    squares = squares_between(centred_products(points))
    squares += quick.nan_to_zero(np.square(spacing[:, None] - spacing))

    def usual_time(lag: int) -> float:
        return float(quick.median((start[lag:] - start[:-lag])[stretch[lag:] == stretch[:-lag]]))

    differences = []
    for lag in range(1, LONGEST + 1):
        apart = squares.diagonal(lag)[stretch[lag:] == stretch[:-lag]]
        if len(apart) < 2 * lag:
            break
        differences.append(float(apart.sum()) / len(apart))

    for lag, difference in enumerate(differences[1:], 2):
        closer = sum(differences[: lag - 1]) / (lag - 1)
        is_dip = difference < REPEATING * closer and difference == min(differences[: lag + 1])
        if is_dip and closer - difference > PLAIN_DIFFERENCE**2:
            # Two kinds in turn that keep the machine busy may be the halves of one cycle.
            period = usual_time(lag)
            are_halves = (
                lag == 2 and rough.runs.kind.max() == 1 and rough.usual_run > usual_time(1) / 2
            )
            rival = period if are_halves else ranking.rival_period
            return ranking._replace(outer_period=period, rival_period=rival)
    return ranking
