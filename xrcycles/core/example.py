"""A model from one cycle that the user has pointed at.

The example is one mark. A single run cannot show what in it repeats, so the search is asked too.
If that finds cycles of the same level, they become marks as well, moved to the example's phase and
cut to its length.
"""

from dataclasses import replace

import numpy as np

from xrcycles.core.cells.signal import Signal
from xrcycles.core.decode.model import Model
from xrcycles.core.decode.tracing import trace
from xrcycles.core.learn.fit import Fit, Recipe
from xrcycles.core.learn.marks import Marks
from xrcycles.core.learn.teaching import teach
from xrcycles.core.samples.sampling import Series
from xrcycles.core.search import choice
from xrcycles.core.search.choice import Ranking
from xrcycles.core.search.confidence import confidence_of
from xrcycles.core.search.kinds import with_kinds
from xrcycles.core.search.proposals import real_candidates, varying_signal
from xrcycles.core.search.rough import Rough, rough_runs
from xrcycles.core.settings import Settings
from xrcycles.core.unmarked import agreement, teach_rough, with_levels

# The search's marks are used if they find its cycles this much better than the example alone does.
BETTER = 0.03
# They must also reach this agreement.
SOUND = 0.8
# An example within this factor of the usual cycle is a whole one.
WHOLE_CYCLE = 1.25
# If it is not, the search must find between these multiples of the example's own count of runs.
AS_MANY = (0.85, 1.4)
# The likeness that is expected of other runs, where only the example is known.
ALONE_LIKENESS = 0.9
# The least likeness with which a run is taken for its like.
MIN_RESEMBLANCE = 0.6
# The confidence where the search does not bear the example out.
ALONE_CONFIDENCE = 0.5
# Runs are taken to be at most this many times quicker or slower than the example.
PACE = 3


def learn_like(series: Series, example: Series, settings: Settings) -> Fit | None:
    if not series.step > 0:
        return None
    mark = Marks.of_runs(example.times[:1], example.times[-1:])
    if _is_part_of(series, example):
        alone, anchors = teach([series], mark, settings, Recipe()), mark
    else:
        # Trained on this series, a chain would come to fit whatever is there.
        alone = _from_elsewhere(series, teach([example], mark, settings, Recipe()))
        anchors = alone.found
        if not alone.model.confidence:
            return alone

    signal = varying_signal(series)
    ranking = _same_level(signal, mark, len(alone.found.run) / alone.share, settings)
    anchor = anchors.start[len(anchors.run) // 2]
    rough = ranking and rough_runs(signal, ranking.best, settings, anchor)
    moved = rough and _moved(rough, anchors)
    if not (ranking and moved):
        return alone._replace(model=replace(alone.model, confidence=ALONE_CONFIDENCE))

    best, agreed = alone, agreement(moved, alone)
    if agreed + BETTER < 1:
        fit = teach_rough(series, with_kinds(signal, moved)[0], ranking, settings)
        better = agreement(moved, fit)
        if better > max(agreed + BETTER, SOUND) and _keeps_whole(series, fit.model, anchors):
            best, agreed = fit, better
    return with_levels(best, ranking._replace(rival_period=np.nan), confidence_of(ranking, agreed))


def _from_elsewhere(series: Series, fit: Fit) -> Fit:
    """The fit of an example alone, with the runs of the series that resemble it."""
    model = replace(fit.model, likeness=ALONE_LIKENESS)
    runs = trace(series, model).runs
    alike = runs.counts[0] & (runs.likeness[0] > MIN_RESEMBLANCE)
    return fit._replace(
        model=replace(model, confidence=float(alike.sum() > runs.counts.sum() / 2)),
        found=Marks.of_runs(runs.start[0, alike], runs.end[0, alike]),
        share=1.0,
        seen=Marks.of_runs(series.times[:1], series.times[-1:]),
    )


def _same_level(signal: Signal, mark: Marks, count: float, settings: Settings) -> Ranking | None:
    """The search's best cycles that last as long as the mark, or of which there are `count`."""
    found, length = real_candidates(signal, settings), mark.end[0] - mark.start[0]
    longer = [fit for fit in found if np.median(fit.lengths) * WHOLE_CYCLE > length]
    whole = [fit for fit in longer if np.median(fit.lengths) < WHOLE_CYCLE * length]
    fewest, most = (share * max(count, 1) / signal.covered for share in AS_MANY)
    as_many = [fit for fit in longer if fewest < fit.rate < most]
    ranking = choice.rank(whole or as_many, settings, levels=found)
    return ranking if ranking and ranking.is_real else None


def _keeps_whole(series: Series, model: Model, anchors: Marks) -> bool:
    """Whether the model finds one run where the middle one of the `anchors` is."""
    anchor = anchors.take(np.array([len(anchors.run) // 2]))
    runs = trace(series.around(anchor.middle[0], model.context), model).runs
    shared = np.minimum(runs.end, anchor.end) - np.maximum(runs.start, anchor.start)
    either = np.maximum(runs.end, anchor.end) - np.minimum(runs.start, anchor.start)
    return bool((shared > either / 2).any())


def _is_part_of(series: Series, example: Series) -> bool:
    rounding = np.diff(example.times).min() / 2
    rows = series.times[:-1].searchsorted(example.times - rounding)
    same = np.isclose(series.values[rows], example.values, 1e-6, 0, equal_nan=True)
    return bool(same.mean() > 0.5 and abs(series.times[rows] - example.times).max() <= rounding)


def _moved(rough: Rough, anchors: Marks) -> Rough | None:
    """The rough runs, with their ends where the `anchors` have theirs. None if they cut those."""
    runs, length = rough.runs, rough.runs.end - rough.runs.start
    nearest = abs(runs.middle - anchors.middle[:, None]).argmin(axis=1)
    usual = np.median(length[nearest])
    # Without waits, a cycle's length tells its pace. The length of a rough run does not.
    pace = np.clip(length / usual, 1 / PACE, PACE) if rough.continuous else 1
    start = runs.start + pace * np.median(anchors.start - runs.start[nearest])
    end = runs.end + pace * np.median(anchors.end - runs.end[nearest])

    wait = (np.append(start[1:], np.inf) - end)[nearest] / np.median(anchors.end - anchors.start)
    if np.median(wait) < 1 - WHOLE_CYCLE:
        return None
    # Where the example lasts until the next run, all do.
    runs_on = bool(np.median(wait) < (WHOLE_CYCLE - 1) / 3)
    reaches = rough.in_a_row & runs_on & (start[1:] - end[:-1] < end[:-1] - start[:-1])
    end[:-1][reaches] = start[1:][reaches]
    moved = rough.moved(start, end)._replace(continuous=runs_on)
    return moved if len(moved.runs.run) else None
