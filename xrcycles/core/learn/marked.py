"""A model from the runs that the user has marked."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcycles.core.decode.model import Model
from xrcycles.core.diagram.selection import few
from xrcycles.core.learn.marks import Marks
from xrcycles.core.learn.stages import with_stages
from xrcycles.core.learn.teaching import teach
from xrcycles.core.samples.sampling import Series, prepare
from xrcycles.core.settings import Settings

# A run may reach past the samples by this share of itself, or by this many of their steps.
OUTSIDE_SHARE, OUTSIDE_STEPS = 0.1, 2
NAMED_ROWS = 5  # In one warning.


class Marked(NamedTuple):
    """Marks with stamps for times, and what it takes to speak of them."""

    marks: Marks
    rows: np.ndarray  # The label of each run's first row in the user's table.
    describe: Callable[..., str]  # A stamp as the user would write it.


def learn_from(marked: Marked, settings: Settings, *arrays: np.ndarray) -> Model:
    """`arrays` are the stamps and the values of each series that `marks.series` counts."""
    marks = marked.marks
    start, end, stretches = np.empty(len(marks.run)), np.empty(len(marks.run)), []
    for number, (stamps, values) in enumerate(zip(arrays[::2], arrays[1::2], strict=True)):
        batch, rows = prepare(stamps[None], values[None], settings), marks.series == number
        if batch.size[0] < 2:
            raise ValueError(
                f"The marks' row {marked.rows[marks.run[rows][0]]} is of a series without data. "
                "Mark runs where there are samples."
            )
        start[rows], end[rows] = marks.take(rows).since(batch.origin[0])[-2:]
        stretches.append(batch.series(0, settings.hold))
    timed = marks._replace(start=start, end=end)
    _check_inside(marked, timed.runs(), stretches)

    fit = teach(stretches, timed, settings)
    if not fit.model.factor.any():
        raise ValueError("No sensor varies in the marked data, so there is nothing to learn.")
    _warn_of_odd([f"row {marked.rows[run]}" for run in fit.odd])
    sound = 1 - len(fit.odd) / (len(timed.thinned().runs().run) + 1)
    found = max(len(fit.found.run) / fit.share, 1)
    model = with_stages(stretches, fit, settings)
    return replace(model, confidence=float(few(found) * sound))


def _check_inside(marked: Marked, runs: Marks, stretches: Sequence[Series]) -> None:
    given = marked.marks.runs()
    for number, series in enumerate(stretches):
        times, length = series.times, runs.end - runs.start
        slack = np.maximum(OUTSIDE_SHARE * length, OUTSIDE_STEPS * series.step)
        outside = (runs.start < times[0] - slack) | (runs.end > times[-1] + slack)
        outside |= (runs.end <= times[0]) | (runs.start >= times[-1])
        samples = times.searchsorted(runs.end, "right") - times.searchsorted(runs.start)
        for run in np.flatnonzero(
            (runs.series == number) & (outside | (samples < 2 - series.hold))
        ):
            begin, end, first, last = map(
                marked.describe,
                (
                    given.start[run],
                    given.end[run],
                    *(_stamp(series, time) for time in times[[0, -1]]),
                ),
            )
            fault = f"lies outside the data, from {first} to {last}"
            raise ValueError(
                f"The marks' row {marked.rows[runs.run[run]]}, from {begin} to {end}, "
                f"{fault if outside[run] else f'holds {samples[run]} samples'}. Mark whole runs, "
                "in the data's own time."
            )


def _stamp(series: Series, time: float) -> float:
    return series.origin + round(time) if series.origin else time


def _warn_of_odd(rows: list[str]) -> None:
    if rows:
        more = f", and {len(rows) - NAMED_ROWS} more" if len(rows) > NAMED_ROWS else ""
        warnings.warn(
            f"Some marked runs are unlike the others of their kind: {', '.join(rows[:NAMED_ROWS])}"
            f"{more}. Check their times and their kinds.",
            stacklevel=2,
        )
