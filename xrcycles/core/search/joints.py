"""Which of the cycles that the search counted are only pieces of one run.

A dishwasher heats twice in a wash, and drains after it has dried in silence. The search may count
each of those. They are one run if the machine does not pause between them, or if it pauses for the
same time in every run and goes on with something else.
"""

import numpy as np

VARYING = 0.07  # Of a pause's length: a greater standard deviation makes it a wait.
STEADY = 0.12  # Pauses within this share of one length are one steady pause,
COMMON = 0.25  # if at least this share of all pauses are.
UNLIKE = 1.3  # Pieces differ if the usual one before a steady pause is so many times the one after.
BRIEF = 0.05  # Of the longer waits: a shorter pause is as good as none.
FEWEST_RUNS = 4  # Fewer groups of pieces are the working hours of a machine, and so are those
MOST_PIECES = 8  # with more pieces than this.
SAME_LENGTH = 1.3  # Two pieces that together last no longer than this many runs are one.


def varies(waits: np.ndarray, cycles: np.ndarray, step: float) -> bool:
    """Whether pauses vary, and their cycles with them. Noise only moves the edges of a pause."""
    spread = _spread(waits)
    return bool(spread > max(VARYING * np.median(waits), step) and _spread(cycles) > spread / 2)


def _spread(values: np.ndarray) -> float:
    """The standard deviation, but for outliers."""
    low, high = np.quantile(values, [0.16, 0.84])
    return float(high - low) / 2


def joined(
    pauses: np.ndarray,
    lengths: np.ndarray,
    sizes: np.ndarray,
    seen: np.ndarray,
    min_wait: float | None,
) -> np.ndarray:
    """Whether each pause, between the pieces with these `lengths` and `sizes`, is within a run.

    `seen` tells whether both its pieces are in one excerpt.
    """
    if min_wait:
        return seen & (pauses < min_wait)
    missing = seen & (pauses < min(BRIEF * np.quantile(pauses[seen], 0.9), np.median(lengths) / 8))
    within = missing | _steady(pauses, lengths, sizes, seen & ~missing)
    if within[seen].mean() >= COMMON:
        pieces = np.bincount(np.append(0, (~within).cumsum()))
        groups = np.bincount(np.append(0, (~within).cumsum()), lengths)
        waits = pauses[seen & ~within]
        few = len(waits) >= FEWEST_RUNS - 1 and pieces.mean() <= MOST_PIECES
        few = few and np.mean(pieces == 1) < COMMON
        return within & (few and np.median(waits) > np.median(groups) / 2)
    return missing & (lengths[:-1] + lengths[1:] < SAME_LENGTH * np.median(lengths))


def _steady(
    pauses: np.ndarray, lengths: np.ndarray, sizes: np.ndarray, among: np.ndarray
) -> np.ndarray:
    """The commonest pause of one length, if the pieces on its sides differ and other pauses vary."""
    nothing = np.zeros(len(pauses), bool)
    alike = among & (abs(pauses - pauses[among, None]) <= STEADY * pauses[among, None])
    if not len(alike):
        return nothing
    steady = alike[alike.sum(axis=1).argmax()]
    others = pauses[among & ~steady]
    if steady.sum() < COMMON * among.sum() or len(others) < COMMON * among.sum():
        return nothing
    if _spread(others) < max(VARYING * np.median(others), 2 * _spread(pauses[steady])):
        return nothing
    ratios = [np.diff(np.log(np.maximum(measure, 1e-20)))[steady] for measure in (lengths, sizes)]
    differ = any(abs(np.median(ratio)) > np.log(UNLIKE) + _spread(ratio) for ratio in ratios)
    return steady & differ
