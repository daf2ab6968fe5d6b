"""From the diagram of whole series to their result: thresholds, recurrences, runs and checks."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto import tracing
from xrcycles.core.auto.model import Model
from xrcycles.core.diagram import runs
from xrcycles.core.diagram.minima import Minima, Places
from xrcycles.core.diagram.runs import Runs
from xrcycles.core.diagram.selection import (
    Cycles,
    Recurrences,
    Status,
    cycles_between,
    select,
    typical_length,
)
from xrcycles.core.diagram.thresholds import complete_thresholds, in_surrogate_units
from xrcycles.core.settings import Given, Settings


class Findings(NamedTuple):
    """What was found in whole series. Where there is a model, there is only one."""

    minima: Minima
    status: np.ndarray
    covered: np.ndarray  # The time outside outages.
    model: Model | None = None
    runs: Runs | None = None
    rests: Places | None = None  # Of the runs' ends.
    reference: Places | None = None


def needs_model(given: Given, settings: Settings) -> bool:
    return bool(np.isnan(given.epsilon + given.delta).any()) or settings.surrogate_needs_model


def conclude(found: Findings, given: Given, settings: Settings) -> Cycles:
    """Settle the thresholds and apply them."""
    minima, model = found.minima, found.model if found.model and found.model.real else None
    status = np.where(
        (found.status == Status.ok) & (minima.n_pairs == 0), Status.too_short, found.status
    )
    thresholds = in_surrogate_units(
        given.epsilon, given.delta, minima.lowest, minima.highest, settings.relative
    )
    omitted = bool(np.isnan(given.epsilon + given.delta).any())
    if omitted:
        thresholds = _completed(found, model, *thresholds, settings)
    recurrences = select(minima, *thresholds, status)
    if not omitted and settings.method != "auto":
        return cycles_between(recurrences, minima, thresholds, status, settings)

    if settings.method == "auto":  # Minima whose times were moved into the data may meet there.
        apart = np.flatnonzero(np.diff(recurrences.places.time[0], prepend=-np.inf))
        places = recurrences.places.take(apart[None])
        recurrences = recurrences._replace(places=places, n=np.array([len(apart)]))
    if model and found.runs:
        cycles = _with_runs(found, model, recurrences, thresholds, status, settings)
    else:
        cycles = cycles_between(recurrences, minima, thresholds, status, settings)
    if not cycles.n_cycles[0]:
        return cycles
    if omitted:
        cycles.confidence[:] = model.confidence if model else 0
    if model and model.is_foreign and model.kinds and not settings.resumes:
        cycles.confidence[:] *= model.kinds.recognition(cycles.likeness)
    if (settings.like and not cycles.confidence[0]) or not settings.allows(cycles.period[0]):
        status = np.full_like(status, Status.no_cycles)
        return cycles_between(
            select(minima, *thresholds, status), minima, thresholds, status, settings
        )
    return cycles


def _completed(
    found: Findings, model: Model | None, epsilon: np.ndarray, delta: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    if settings.method == "auto":
        chosen = tracing.thresholds(model) if model else (0.0, 0.0)
    else:
        expected, strict = model and model.expected(found.covered[0]), bool(settings.min_period)
        chosen = complete_thresholds(found.minima, epsilon[0], delta[0], expected, strict)
    return np.where(np.isnan(epsilon), chosen[0], epsilon), np.where(
        np.isnan(delta), chosen[1], delta
    )


def _with_runs(
    found: Findings,
    model: Model,
    recurrences: Recurrences,
    thresholds: tuple[np.ndarray, np.ndarray],
    status: np.ndarray,
    settings: Settings,
) -> Cycles:
    assert found.runs and found.rests and found.reference and model.kinds
    places = recurrences.places
    if settings.resumes and not np.isnan(found.reference.time[0, 0]):
        places = runs.resumed(places, found.reference, model.shortest, model.typical.step)
    places, closing = runs.closed(places, found.runs, found.rests)
    recurrences = recurrences._replace(places=places, n=np.array([len(closing)]))
    cycles = cycles_between(recurrences, found.minima, thresholds, status, settings)
    if not cycles.n_cycles[0]:
        return cycles

    lengths = np.where(np.diff(places.run[0]) == 0, np.diff(places.time[0]), np.nan)
    run_length, kind, likeness = runs.describe(places.time[0], found.runs)
    whole, n_kinds = ~np.isnan(lengths), len(model.kinds.shapes)
    if settings.like != "model":  # The kinds were learned from only some of the runs.
        counts = np.bincount(kind[whole], minlength=n_kinds)
        kind = np.argsort(np.argsort(-counts, kind="stable"))[kind]
        n_kinds = int(np.count_nonzero(counts))
    waited = whole & ~closing[1:]  # A cycle that was closed lacks its wait.
    room = np.s_[None, : cycles.cycle_length.shape[1]]
    return cycles._replace(
        period=typical_length(lengths[waited][None])[0] if waited.any() else cycles.period,
        run_length=np.where(whole, run_length, np.nan)[room],
        kind=np.where(whole, kind, -1).astype(np.int8)[room],
        likeness=np.where(whole, likeness, np.nan)[room],
        n_kinds=np.array([n_kinds]),
        inner_period=np.array([model.inner_period]),
        outer_period=np.array([model.outer_period]),
    )
