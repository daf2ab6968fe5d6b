"""The waits of a series, held against those of the good data."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.health.baseline import Baseline, pace_of
from xrcycles.core.health.ranks import Ranked, highest_plausible
from xrcycles.core.health.runs import MIN_GOOD

SELDOM = 1e-4  # The chance that a good wait is taken for a stop, or for unknown work.
LEAST_EXCESS = 0.25  # Of a run: what is no longer than that is neither.


class Timeline(NamedTuple):
    """Over the start of the log and each recurrence: a run, or none, and the time that follows."""

    start: np.ndarray
    end: np.ndarray  # Of the run. Where there is none, it is the start.
    until: np.ndarray  # The next run's start, or where the log breaks off.
    is_open: np.ndarray  # Whether it breaks off.
    unlogged: np.ndarray  # Time in that wait.
    unexplained: np.ndarray  # Time in that wait, which lies between the next two.
    work_from: np.ndarray
    work_to: np.ndarray


class Limits(NamedTuple):
    """In ticks; NaN where the good data does not tell."""

    run: float  # The usual length,
    usual_wait: float
    wait: float  # the longest that is no stop,
    unexplained: float  # and the most unexplained time in one that is no unknown work.

    @classmethod
    def of(cls, norms: Baseline, faulty: float) -> "Limits":
        """One of the good waits, or the `faulty` share, may be a stop itself."""
        own = [norm for norm in norms if not norm.is_accepted]
        run = float(np.fmax.reduce([np.nan, *(norm.length for norm in own)]))
        waits = Ranked.merged([norm.waits for norm in own])
        unexplained = Ranked.merged([norm.unexplained for norm in own])
        most = np.fmax(_longest(unexplained, run, faulty), LEAST_EXCESS * run)
        usual = np.interp(waits.size / 2, [0, *waits.ranks], [np.nan, *waits.values])
        return cls(run, float(usual), _longest(waits, run, faulty), float(most))


def _longest(good: Ranked, run: float, faulty: float) -> float:
    """The tail is that of a run and a wait together, so waits of nearly nothing have one too."""
    if good.size < MIN_GOOD:
        return np.nan
    cycles = 1 + good.at(np.arange(1, good.size + 1)).clip(0) / run
    cycles = cycles[cycles <= highest_plausible(cycles, max(int(faulty * good.size), 1))]
    return run * max(Ranked.of(cycles).limit(SELDOM) - 1, np.median(cycles) - 1 + LEAST_EXCESS)


def stops_in(
    timeline: Timeline, limits: Limits, is_unknown: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where a wait is too long, and else NaN: from when, to when, and its longest unbroken part.

    Unknown work breaks it.
    """
    works = timeline.unexplained > limits.unexplained
    before = timeline.end, np.where(works, timeline.work_from, timeline.until)
    after = np.where(works, timeline.work_to, timeline.end), timeline.until
    # Where the log breaks off, or beside other work, a part of a run may pass for a wait.
    is_unsure = timeline.is_open | is_unknown | np.append(is_unknown[1:], False)
    longest = limits.wait + timeline.unlogged + limits.run * is_unsure
    early, late = (np.where(own[1] - own[0] > longest, own, np.nan) for own in (before, after))
    length = np.fmax(early[1] - early[0], late[1] - late[0])
    return np.fmin(early[0], late[0]), np.fmax(early[1], late[1]), length


def pace_z(waits: np.ndarray, norms: Baseline) -> np.ndarray:
    """By the norm to which each wait is nearest, in standard deviations of a long mean."""
    z = np.full(len(waits), np.nan)
    for norm in norms:
        own = (
            (pace_of(waits, norm.length) - norm.pace.centre) / norm.pace.scale / norm.pace.inflation
        )
        z = np.where(abs(own) < np.fmin(abs(z), np.inf), own, z)
    return np.nan_to_num(z)
