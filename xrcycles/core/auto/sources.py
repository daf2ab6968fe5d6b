"""Where the model of a series comes from: storage, an example, or the search."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcycles.core.auto import example
from xrcycles.core.auto.found import learn_found
from xrcycles.core.describe.stages import with_stages
from xrcycles.core.model.lesson import Lesson
from xrcycles.core.model.parts import Model
from xrcycles.core.outline import Outline
from xrcycles.core.samples.sampling import Series, prepare
from xrcycles.core.search.learning import Found, outline_of, search
from xrcycles.core.settings import Given, Settings


class Learned(NamedTuple):
    """Of one series."""

    outline: Outline = Outline()
    model: Model | None = None  # In "auto".
    salience: float = -np.inf  # How much its level stands out.


def learned_from(series: Series, given: Given, reference: float, settings: Settings) -> Learned:
    if settings.like == "example":
        cycle = _example(given, series, settings)
        return _of_lesson(series, cycle and example.learn_like(series, cycle, settings), settings)
    if settings.like:
        return of_model(given.like[0, 0], settings)
    return from_search(series, next(search(series, settings)), reference, settings)


def from_search(series: Series, found: Found, reference: float, settings: Settings) -> Learned:
    """The cycles that the search found are the marks that teach the model.

    Only "auto" has a use for a mere attempt: its surrogate shows why there are no cycles.
    """
    ranking, signal = found
    if ranking and ranking.is_real and settings.method != "auto":
        return Learned(outline_of(ranking), None, ranking.salience)
    if not ranking or settings.method != "auto":
        return Learned()
    lesson = learn_found(series, signal, ranking, reference, settings)
    return _of_lesson(series, lesson, settings)._replace(salience=ranking.salience)


def _of_lesson(series: Series, lesson: Lesson | None, settings: Settings) -> Learned:
    return of_model(lesson and with_stages([series], lesson, settings), settings)


def of_model(model: Model | None, settings: Settings) -> Learned:
    if model is None:
        return Learned()
    if settings.max_gap:
        gap = settings.max_gap * (1 + 1e-9)  # Allows for rounded stamps.
        model = replace(model, gap=gap, outage=gap)
    if settings.min_wait:
        model = replace(model, min_wait=settings.min_wait)
    outline = Outline(
        model.confidence, shortest=model.run_length.min(), period=model.period, outage=model.outage
    )
    if model.confidence:
        outline = outline._replace(
            epsilon=(1 - model.least_likeness) / 2,
            n_kinds=model.n_kinds,
            likeness=model.likeness if settings.like else np.nan,
            inner_period=model.inner_period,
            outer_period=model.outer_period,
            rival_period=np.nan if settings.like else model.rival_period,
        )
    return Learned(outline, model, model.confidence)


def _example(given: Given, series: Series, settings: Settings) -> Series | None:
    """The example, on the series' own count of time."""
    rows = given.like[0].reshape(1, -1, series.values.shape[1] + 1)
    batch = prepare(rows[..., 0] - series.origin, rows[..., 1:], settings)
    cycle = batch.series(0, settings.hold)._replace(origin=series.origin)
    return cycle if batch.size[0] > 2 else None
