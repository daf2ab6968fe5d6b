"""A model from a user's marks, with the errors and the warnings that name their rows."""

import warnings
from collections.abc import Sequence

import numpy as np

from xrcycles.core.decode.model import NO_KIND, Model
from xrcycles.core.learn.choice import learn_marked
from xrcycles.core.learn.holdout import FOUND, UNJUDGED, Doubts, Trial
from xrcycles.core.learn.marks import Marks
from xrcycles.core.samples.sampling import Series, prepare
from xrcycles.core.settings import SURE, Settings
from xrcycles.labelled.marks.reading import Read
from xrcycles.labelled.reading.clock import Clock
from xrcycles.labelled.reading.layout import some_of
from xrcycles.labelled.result.schema import names_in

# A run may reach past the samples by this share of itself, or by this many of their steps.
OUTSIDE_SHARE, OUTSIDE_STEPS = 0.1, 2
NAMED_ROWS = 5  # In one warning.
# Why the confidence is low, by the greatest of the doubts.
REASONS = {
    "missed": "a marked run is missed when only the others are taught. Mark more like it.",
    "changed": "other runs are found when one mark is left out. Mark a few that came out wrong.",
    "unknown": "much work is no run. Mark a run of it, or mark it with is_run false.",
    "short": "many runs are shorter than any marked one. If they are pieces of another "
    "programme, mark that whole; if they are right, mark one.",
}


def learn_from(
    given: Read, clock: Clock, settings: Settings, logs: list[tuple[np.ndarray, np.ndarray]]
) -> Model:
    """`logs` has the stamps and the values of each series that `marks.series` counts."""
    timed, stretches = timed_marks(given, clock, settings, logs)
    model, trial = learn_marked(stretches, timed, settings)
    if not model.factor.any():
        raise ValueError("No sensor varies in the marked data, so there is nothing to learn.")
    _warn(given, trial)
    return model


def timed_marks(
    given: Read, clock: Clock, settings: Settings, logs: list[tuple[np.ndarray, np.ndarray]]
) -> tuple[Marks, list[Series]]:
    """The marks on each series' own count of time, and those series."""
    marks = given.marks
    start, end, stretches = np.empty(len(marks.run)), np.empty(len(marks.run)), []
    for number, (stamps, values) in enumerate(logs):
        batch, rows = prepare(stamps[None], values[None], settings), marks.series == number
        if batch.size[0] < 2:
            raise ValueError(
                f"The marks' row {given.rows[marks.run[rows][0]]} is of a series without data. "
                "Mark runs where there are samples."
            )
        start[rows], end[rows] = marks.take(rows).since(batch.origin[0])[-2:]
        stretches.append(batch.series(0, settings.hold))
    timed = marks._replace(start=start, end=end)
    _check_inside(given, clock, timed.runs(), stretches)
    return timed, stretches


def _check_inside(given: Read, clock: Clock, runs: Marks, stretches: Sequence[Series]) -> None:
    """A stretch without a run need only reach into the data."""
    stamped, is_run = given.marks.runs(), runs.kind != NO_KIND
    for number, series in enumerate(stretches):
        times, length = series.times, runs.end - runs.start
        slack = np.maximum(OUTSIDE_SHARE * length, OUTSIDE_STEPS * series.step)
        outside = is_run & ((runs.start < times[0] - slack) | (runs.end > times[-1] + slack))
        outside |= (runs.end <= times[0]) | (runs.start >= times[-1])
        samples = times.searchsorted(runs.end, "right") - times.searchsorted(runs.start)
        is_bad = (runs.series == number) & (outside | (is_run & (samples < 2 - series.hold)))
        for run in np.flatnonzero(is_bad):
            begin, end = clock.describe(stamped.start[run]), clock.describe(stamped.end[run])
            first, last = (clock.describe(_stamp(series, time)) for time in times[[0, -1]])
            fault = f"lies outside the data, from {first} to {last}"
            raise ValueError(
                f"The marks' row {given.rows[runs.run[run]]}, from {begin} to {end}, "
                f"{fault if outside[run] else f'holds {samples[run]} samples'}. Mark whole runs, "
                "in the data's own time."
            )


def _stamp(series: Series, time: float) -> float:
    return series.origin + round(time) if series.origin else time


def _warn(given: Read, trial: Trial) -> None:
    """Of the marks that the data does not bear out."""
    marked, found, kinds = trial.marked, trial.held_out, given.names.kinds
    rows, is_run = [f"row {row}" for row in given.rows[marked.run]], marked.kind != NO_KIND
    if is_run.sum() == 1:
        warnings.warn(
            "One marked run cannot show whether the others are found, so the confidence is at most "
            f"{UNJUDGED}. Look at the result, and mark two more.",
            stacklevel=2,
        )

    if trial.is_judged.any() and trial.confidence < SURE:
        reason = REASONS[max(Doubts._fields, key=trial.doubts._asdict().__getitem__)]
        warnings.warn(f"The marks leave the cycles in doubt: {reason}", stacklevel=2)

    is_mistaken = is_run & (found.overlap >= FOUND) & (found.kind != marked.kind)
    names = [f"'{kind}'" for kind in names_in(kinds)]
    _warn_of(
        "Some marked runs look like another kind",
        [
            f"{rows[k]} is {names[marked.kind[k]]} and passes for {names[found.kind[k]]}"
            for k in np.flatnonzero(is_mistaken)
        ],
        "They keep their kind. Check it; or mark more of both, or add a sensor that differs.",
    )
    _warn_of(
        "Some marked runs are unlike the others of their kind",
        [rows[k] for k in np.flatnonzero(trial.is_odd & trial.is_judged & ~is_mistaken)],
        "They are kept as marked. Check their times; if those are right, mark another like each.",
    )
    _warn_of(
        "Some stretches that are marked as no run look like the runs",
        [rows[k] for k in np.flatnonzero(trial.is_odd & ~is_run)],
        "They are left out, but their like elsewhere may not be. Check their times.",
    )


def _warn_of(fault: str, cases: list[str], remedy: str) -> None:
    if cases:
        warnings.warn(f"{fault}: {some_of(cases, NAMED_ROWS)}. {remedy}", stacklevel=2)
