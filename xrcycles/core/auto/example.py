"""A model from one cycle that the user has pointed at.

The example is one mark. A single run cannot show what in it repeats, so the search is asked too.
If that finds cycles of the same level, they become marks as well, moved to the example's phase and
cut to its length.
"""

from dataclasses import replace

import numpy as np

from xrcycles.core.cells.glitches import set_fences
from xrcycles.core.cells.signal import Signal
from xrcycles.core.model.marks import Marks
from xrcycles.core.model.parts import Model
from xrcycles.core.model.teaching import teach
from xrcycles.core.model.tracing import trace
from xrcycles.core.samples.sampling import Series
from xrcycles.core.search import choice
from xrcycles.core.search.learning import real_candidates
from xrcycles.core.search.rough import rough_runs
from xrcycles.core.settings import Settings

SAME_CYCLE = 1.25  # An example within this factor of the usual cycle is a whole one.
# Else the search must find between these multiples of the runs that the example alone does.
SAME_COUNT = (0.85, 1.4)
ALONE_LIKENESS = 0.9  # What is expected of other runs, where only the example is known;
MIN_RESEMBLANCE = 0.6  # and the least with which they are taken for its like.
ALONE_CONFIDENCE = 0.5  # Where the search does not bear the example out.


def learn_like(series: Series, example: Series, settings: Settings) -> Model | None:
    if not series.step > 0:
        return None
    mark = Marks.of_runs(example.times[:1], example.times[-1:])
    if _is_part_of(series, example):
        lesson, anchors = teach([series], mark, settings), mark
        alone, count = lesson.model, len(lesson.found.run) / lesson.share
    else:
        # Trained on this series, a chain would come to fit whatever is there.
        alone = replace(teach([example], mark, settings).model, likeness=ALONE_LIKENESS)
        runs = trace(series, alone).runs
        alike = runs.counts[0] & (runs.likeness[0] > MIN_RESEMBLANCE)
        anchors, count = Marks.of_runs(runs.start[0, alike], runs.end[0, alike]), alike.sum()
        if count <= runs.counts.sum() / 2:
            return replace(alone, confidence=0.0)

    signal, length = Signal(series, set_fences(series.values)), mark.end[0] - mark.start[0]
    found = real_candidates(signal, settings)
    longer = [own for own in found if np.median(own.lengths) * SAME_CYCLE > length]
    whole = [own for own in longer if np.median(own.lengths) < SAME_CYCLE * length]
    as_many = [
        own
        for own in longer
        if SAME_COUNT[0] < own.rate * signal.covered / max(count, 1) < SAME_COUNT[1]
    ]
    ranking = choice.rank(whole or as_many, settings, levels=found)
    rough = rough_runs(signal, ranking, settings) if ranking and ranking.confidence else None
    if not (ranking and rough and (marks := _moved(rough, anchors))):
        return replace(alone, confidence=ALONE_CONFIDENCE)
    return replace(
        teach([series], marks, settings).model,
        confidence=ranking.confidence,
        inner_period=ranking.inner_period,
        outer_period=ranking.outer_period,
    )


def _is_part_of(series: Series, example: Series) -> bool:
    rounding = np.diff(example.times).min() / 2
    rows = series.times[:-1].searchsorted(example.times - rounding)
    same = np.isclose(series.values[rows], example.values, 1e-6, 0, equal_nan=True)
    return bool(same.mean() > 0.5 and abs(series.times[rows] - example.times).max() <= rounding)


def _moved(rough: Marks, anchors: Marks) -> Marks | None:
    """The rough runs, with their ends where the `anchors` have theirs. None if they cut those."""
    length = rough.end - rough.start
    nearest = abs(rough.start - anchors.start[:, None]).argmin(axis=1)
    start, end = (
        np.median((time - rough.start[nearest]) / length[nearest]) for time in anchors[-2:]
    )
    scale = np.clip(length, *np.median(length[nearest]) * np.array([1 / 3, 3]))
    marks = rough._replace(start=rough.start + start * scale, end=rough.start + end * scale)

    following, slack = (
        np.append(marks.start[1:], np.inf),
        (SAME_CYCLE - 1) * (marks.end - marks.start),
    )
    if np.median((marks.end - following - slack)[nearest]) > 0:
        return None
    # Where the example lasts until the next run, all do.
    runs_on = np.median((following - marks.end - slack / 3)[nearest]) < 0
    marks = marks._replace(
        end=np.where(
            runs_on & (following < marks.end + 4 * slack),
            following,
            np.minimum(marks.end, following),
        )
    )
    return marks.take(marks.end > marks.start)
