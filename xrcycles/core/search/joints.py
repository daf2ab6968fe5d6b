"""Which of the cycles that the search counted are only pieces of one run.

A dishwasher heats twice in a wash, and drains after it has dried in silence. The search may count
each of those. They are one run if the machine does not pause between them, or if it pauses for the
same time in every run and goes on with something else.
"""

from typing import NamedTuple

import numpy as np

from xrcycles.core.settings import Settings

VARYING = 0.07  # Of a pause's length: more variation makes it a wait.
STEADY = 0.12  # Pauses within this share of one length are one steady pause,
COMMON = 0.25  # if at least this share of all pauses are.
UNLIKE = 1.3  # Pieces differ if the usual one before a steady pause is so many times the one after.
BRIEF = 0.05  # Of the longer waits: a shorter pause is as good as none.
FEWEST_RUNS = 4  # Fewer groups of pieces are the working hours of a machine, and so are those
MOST_PIECES = 8  # with more pieces than this.
SAME_LENGTH = 1.3  # Two pieces that together last no longer than this many runs are one.


def varies(
    waits: np.ndarray, cycles: np.ndarray, resolution: float, share: float = VARYING
) -> bool:
    """Whether pauses vary by this share from one to the next, and their cycles with them.

    Noise only moves the edges of a pause, and another recipe changes it once.
    """
    jitter, of_cycles = (np.median(abs(np.diff(lengths))) for lengths in (waits, cycles))
    if jitter <= max(share * np.median(waits), resolution) or of_cycles <= jitter / 2:
        return False
    return not _has_few_lengths(waits, resolution)


def _has_few_lengths(pauses: np.ndarray, resolution: float) -> bool:
    """Whether they are steady in each of a few groups, as when each product has its own."""
    ranked = np.sort(pauses)
    allowed = np.maximum(VARYING * ranked, resolution)
    groups = np.split(ranked, np.flatnonzero(np.diff(ranked) > allowed[1:]) + 1)
    steady = [
        len(group) for group in groups if _spread(group) <= max(VARYING * group[0], resolution)
    ]
    return sum(count for count in steady if count >= FEWEST_RUNS) >= (1 - STEADY) * len(pauses)


def _spread(values: np.ndarray) -> float:
    """The standard deviation, but for outliers."""
    low, high = np.quantile(values, [0.16, 0.84])
    return float(high - low) / 2


class Pieces(NamedTuple):
    """What the search has counted as cycles."""

    length: np.ndarray
    size: np.ndarray  # The sum of its departures from rest.
    # From each to the next:
    pause: np.ndarray  # 0 if there is none.
    spacing: np.ndarray  # Of their peaks.
    seen: np.ndarray  # Whether both are in one excerpt.


def joints(pieces: Pieces, settings: Settings) -> np.ndarray:
    """Whether each piece and the next are of one run."""
    length, _, pause, spacing, seen = pieces
    if settings.min_wait:
        return seen & (pause < settings.min_wait)
    if np.median(spacing[seen]) < (settings.min_period or 0):
        return seen & (spacing < (settings.min_period or 0) / 2)

    missing = seen & (pause < min(BRIEF * np.quantile(pause[seen], 0.9), np.median(length) / 8))
    within = missing | _steady(pieces, seen & ~missing)
    if within[seen].mean() >= COMMON and _are_runs(pieces, within):
        return within
    alone = ~np.append(False, missing) & ~np.append(missing, False)
    usual = np.median(length[alone]) if alone.mean() > COMMON else 0
    return missing & (length[:-1] + length[1:] < SAME_LENGTH * usual)


def _are_runs(pieces: Pieces, within: np.ndarray) -> bool:
    """Whether the pieces nearly always come in small groups, with long waits between those."""
    group = np.append(0, (~within).cumsum())
    counts, waits = np.bincount(group), pieces.pause[pieces.seen & ~within]
    if len(waits) < FEWEST_RUNS - 1 or counts.mean() > MOST_PIECES or np.mean(counts == 1) > COMMON:
        return False
    is_long = np.median(waits) > np.median(np.bincount(group, pieces.length)) / 2
    return bool(is_long and _spread(waits) > VARYING * np.median(waits))


def _steady(pieces: Pieces, among: np.ndarray) -> np.ndarray:
    """The commonest pause of one length, if the pieces on its sides differ and others vary."""
    lengths, sizes, pauses, *_ = pieces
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
