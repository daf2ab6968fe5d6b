"""From the diagram of whole series to their result: thresholds, recurrences, runs and checks."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import take_rows
from xrcycles.core.auto.kinds import MAX_KINDS, recognition
from xrcycles.core.auto.model import Outline
from xrcycles.core.diagram import runs
from xrcycles.core.diagram.minima import Minima, Places
from xrcycles.core.diagram.runs import Runs
from xrcycles.core.diagram.selection import Cycles, Status, cycles_between, select, typical_length
from xrcycles.core.diagram.thresholds import Expected, complete_thresholds, in_surrogate_units
from xrcycles.core.settings import Given, Settings

Thresholds = tuple[np.ndarray, np.ndarray]


class Findings(NamedTuple):
    """What was found in whole series, one row each."""

    minima: Minima
    status: np.ndarray
    covered: np.ndarray  # The time outside outages.
    outline: Outline
    runs: Runs | None = None
    rests: Places | None = None  # Of the runs' ends.
    reference: Places | None = None


def needs_model(given: Given, settings: Settings) -> bool:
    return bool(np.isnan(given.epsilon + given.delta).any()) or settings.surrogate_needs_model


def expected(outline: Outline, covered: np.ndarray) -> Expected:
    n_cycles = np.where(outline.confidence > 0, outline.rate * covered, np.nan)
    return Expected(n_cycles, outline.shortest, covered)


def conclude(found: Findings, given: Given, settings: Settings) -> Cycles:
    """Settle the thresholds and apply them."""
    minima, omitted = found.minima, np.isnan(given.epsilon + given.delta)
    without_pairs = (found.status == Status.ok) & (minima.n_pairs == 0)
    status = np.where(without_pairs, Status.too_short, found.status)
    thresholds = in_surrogate_units(
        given.epsilon, given.delta, minima.lowest, minima.highest, settings.relative
    )
    if omitted.any():
        thresholds = _completed(found, *thresholds, settings)
    cycles = _cycles(found, thresholds, status, omitted, settings)

    refused = ~settings.allows(cycles.period) | (bool(settings.like) & (cycles.confidence == 0))
    refused &= (omitted | (settings.method == "auto")) & (cycles.n_cycles > 0)
    if refused.any():
        status = np.where(refused, Status.no_cycles, status)
        cycles = _cycles(found, thresholds, status, omitted, settings, ~refused)
    return cycles


def _completed(
    found: Findings, epsilon: np.ndarray, delta: np.ndarray, settings: Settings
) -> Thresholds:
    outline = found.outline
    if settings.method != "auto":
        known, strict = expected(outline, found.covered), bool(settings.min_period)
        return complete_thresholds(found.minima, epsilon, delta, known, strict)
    own = np.where(outline.confidence > 0, [outline.epsilon, outline.delta], 0)
    return np.where(np.isnan(epsilon), own[0], epsilon), np.where(np.isnan(delta), own[1], delta)


def _cycles(
    found: Findings,
    thresholds: Thresholds,
    status: np.ndarray,
    omitted: np.ndarray,
    settings: Settings,
    accepted: np.ndarray | bool = True,
) -> Cycles:
    """Where thresholds were `omitted`, the confidence is the model's and not the diagram's."""
    recurrences, outline = select(found.minima, *thresholds, status), found.outline
    places, closing = recurrences.places, None
    if settings.method == "auto":  # Minima whose times were moved into the data may meet there.
        places = places.distinct()
    if found.runs and found.rests and found.reference:
        if settings.resumes:
            resumes = (outline.n_kinds > 0) & accepted
            places = runs.resumed(places, found.reference, resumes, outline.shortest, outline.step)
        places, closing = runs.closed(places, found.runs, found.rests)
    recurrences = recurrences._replace(places=places)
    cycles = cycles_between(recurrences, found.minima, thresholds, status, settings)
    if found.runs and closing is not None:
        cycles = _with_runs(cycles, places, closing, found.runs, outline, settings)

    confidence = np.where(omitted & (cycles.n_cycles > 0), outline.confidence, cycles.confidence)
    if not (settings.resumes or np.isnan(outline.likeness).all()):
        confidence *= recognition(cycles.likeness, outline.likeness)
    return cycles._replace(confidence=confidence)


def _with_runs(
    cycles: Cycles,
    places: Places,
    closing: np.ndarray,
    found: Runs,
    outline: Outline,
    settings: Settings,
) -> Cycles:
    lengths, any_cycles = places.lengths(), cycles.n_cycles > 0
    run_length, kind, likeness = runs.describe(places.time, found)
    whole, n_kinds = ~np.isnan(lengths), outline.n_kinds.astype(int)
    if settings.like != "model":  # The kinds were learned from only some of the runs.
        counts = (np.where(whole, kind, -1)[:, None] == np.arange(MAX_KINDS)[:, None]).sum(axis=2)
        kind = take_rows(np.argsort(np.argsort(-counts, kind="stable")), kind)
        n_kinds = np.count_nonzero(counts, axis=1)
    # A cycle that was closed lacks its wait.
    period, _ = typical_length(np.where(closing[:, 1:], np.nan, lengths))
    room = np.s_[:, : cycles.cycle_length.shape[1]]
    return cycles._replace(
        period=np.where(np.isnan(period), cycles.period, period),
        run_length=np.where(whole, run_length, np.nan)[room],
        kind=np.where(whole, kind, -1).astype(np.int8)[room],
        likeness=np.where(whole, likeness, np.nan)[room],
        n_kinds=n_kinds * any_cycles,
        inner_period=np.where(any_cycles, outline.inner_period, np.nan),
        outer_period=np.where(any_cycles, outline.outer_period, np.nan),
    )
