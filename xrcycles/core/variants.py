"""From rough runs to the model that finds them again, with their kinds.

A model may not find the runs that it was taught, if they are faint or one of its kinds is mere
noise. So it is checked against them, and where it falls short, variants are tried whose timing is
stiffer, or which have one kind.
"""

import numpy as np

from xrcycles.core.cells.signal import Signal
from xrcycles.core.learn.fit import Fit
from xrcycles.core.learn.marks import Waiting
from xrcycles.core.learn.teaching import teach
from xrcycles.core.samples.sampling import Series
from xrcycles.core.search.kinds import NO_KIND, kinds_of
from xrcycles.core.search.rough import Rough
from xrcycles.core.settings import Settings

AGREES = 0.985  # An agreement that ends the trying.
STIFF, RIGID = 4, 24  # How many times more timing counts in those variants.
BETTER = 0.003  # By how much a stiffer variant must agree better,
KINDS_WORTH = 0.03  # and one that gives up the kinds.
DRAWN = 0.5  # A kind may draw in this many runs of other kinds for each of its own.
UNLIKE = 0.15  # An ordinary run has a likeness within this of the usual.
MISTAKES = 0.15  # The search errs in no more than this share of its runs.


def closest_variant(
    series: Series, signal: Signal, rough: Rough, settings: Settings
) -> tuple[Fit, float]:
    """Give the best variant, and its agreement with the rough runs."""

    def tried(taught: Rough, stiffness: float) -> tuple[Fit, float]:
        marks = taught.runs.take(taught.runs.kind >= 0)
        fit = teach([series], marks, settings, Waiting(taught.waits, rough.continuous, stiffness))
        return fit, agreement(rough, fit)

    def closest(best: tuple[Fit, float], taught: Rough, *stiffer: float) -> tuple[Fit, float]:
        for stiffness in stiffer:
            if best[1] < AGREES and (other := tried(taught, stiffness))[1] > best[1] + BETTER:
                best = other
        return best

    # Rough edges vary, and would make kinds of their own. A model puts them all at one phase.
    plain = tried(rough, 1)
    timed = _timed_by(rough, plain[0])
    kind = kinds_of(signal, timed.runs, timed.waits, timed.trust)
    if kind.max() == 0:
        if len(timed.runs.run) < len(rough.runs.run) and plain[1] < AGREES:
            rough, plain = timed, tried(timed, 1)
            plain = plain[0], agreement(timed, plain[0])
        return closest(plain, rough, STIFF, RIGID)

    sorted_runs = timed._replace(runs=timed.runs._replace(kind=kind))
    with_kinds = closest(tried(sorted_runs, 1), sorted_runs, STIFF)
    if (merged := _without_blurred_kinds(sorted_runs, with_kinds[0])) is not None:
        if merged.runs.kind.max() == 0:
            return closest(plain, rough, STIFF, RIGID)
        with_kinds = closest(tried(merged, 1), merged, STIFF)
    if with_kinds[1] < 1 - KINDS_WORTH:
        plain = closest(plain, rough, STIFF, RIGID)
    return plain if plain[1] > with_kinds[1] + KINDS_WORTH else with_kinds


def _without_blurred_kinds(rough: Rough, fit: Fit) -> Rough | None:
    """None if the model keeps the kinds apart.

    A kind that draws in many runs of the others has no gap from them. It was only the far end of a
    continuum, and its own runs are left without a kind.
    """
    runs, found = rough.runs, fit.found
    meant = np.append(runs.kind, NO_KIND)[runs.holding(found.middle)]
    taken, drawn = (
        np.bincount(found.kind[rows], minlength=runs.kind.max() + 1)
        for rows in (meant == found.kind, (meant != found.kind) & (meant != NO_KIND))
    )
    is_kept = drawn <= DRAWN * taken + 1
    is_kept[0] = True
    if is_kept.all():
        return None
    kind = np.where(np.isin(runs.kind, np.flatnonzero(is_kept)), runs.kind, NO_KIND)
    return rough._replace(runs=runs._replace(kind=kind).renumbered())


def _timed_by(rough: Rough, fit: Fit) -> Rough:
    """Each rough run that overlaps one found run alone, and the reverse, takes that one's edges.

    A few that do not, though an ordinary run is found there, are the search's mistakes.
    """
    runs, found = rough.runs, fit.found
    if not len(found.run) or rough.continuous:
        return rough
    first, stop = found.end.searchsorted(runs.start), found.start.searchsorted(runs.end)
    overlaps = runs.start.searchsorted(found.end) - runs.end.searchsorted(found.start)
    first = first.clip(max=len(found.run) - 1)
    paired = (stop == first + 1) & (overlaps[first] == 1)
    start, end = (np.where(paired, found[k][first], runs[k]) for k in (-2, -1))
    ordinary = np.append(0, (fit.likeness > np.median(fit.likeness) - UNLIKE).cumsum())
    mistaken = ~paired & (ordinary[np.maximum(stop, first)] > ordinary[first])
    if mistaken.mean() < MISTAKES:
        end[mistaken] = start[mistaken]
    return rough.moved(start, end)


def agreement(rough: Rough, fit: Fit) -> float:
    """The F1 of the fit's runs against the rough ones, where both have looked."""
    first, last = (fit.seen.holding(time) for time in (rough.runs.start, rough.runs.end))
    runs, found = rough.runs.take((first >= 0) & (first == last)), fit.found
    within = runs.holding(found.middle)
    in_wait = (within < 0) & (rough.waits.holding(found.middle) >= 0)

    # A found run that is much longer than a rough one may have its middle in the wait.
    hit = np.isin(np.arange(len(runs.start)), within)
    around = np.intersect1d(found.holding(runs.middle)[~hit], np.flatnonzero(in_wait))
    counted = len(runs.start) + np.count_nonzero(within >= 0) + np.count_nonzero(in_wait)
    return 2 * int(hit.sum() + len(around)) / max(int(counted), 1)
