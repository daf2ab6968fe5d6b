"""From the diagram of whole series to their result: thresholds, recurrences, runs and checks."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import medians
from xrcycles.core.diagram import runs
from xrcycles.core.diagram.minima import Minima, Places
from xrcycles.core.diagram.selection import TYPICAL, Cycles, Status, cycles_between, select
from xrcycles.core.diagram.thresholds import Expected, complete_thresholds, in_surrogate_units
from xrcycles.core.outline import Outline
from xrcycles.core.run_figures import Traced, with_runs
from xrcycles.core.settings import UNSURE, Given, Settings

Thresholds = tuple[np.ndarray, np.ndarray]


class Findings(NamedTuple):
    """What was found in whole series, one row each."""

    minima: Minima
    status: np.ndarray
    covered: np.ndarray  # The time outside outages.
    outline: Outline
    step: np.ndarray  # Between the samples.
    traced: Traced | None = None
    reference: Places | None = None


def needs_model(given: Given, settings: Settings) -> bool:
    """Method 3 reads omitted thresholds off its diagram alone."""
    return (given.lacks_thresholds and not settings.is_over_lags) or settings.surrogate_needs_model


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
    return _with_own_period(cycles, found.outline, omitted & settings.is_over_lags)


def _with_own_period(cycles: Cycles, outline: Outline, rows: np.ndarray) -> Cycles:
    """Method 3 times its period between the lags. It is in doubt if the cycles are of another."""
    rows = rows & (cycles.n_cycles > 0) & (outline.period > 0)
    disagree = rows & (abs(cycles.period - outline.period) > TYPICAL * outline.period)
    return cycles._replace(
        period=np.where(rows, outline.period, cycles.period),
        confidence=np.where(disagree, np.minimum(cycles.confidence, UNSURE), cycles.confidence),
    )


def _completed(
    found: Findings, epsilon: np.ndarray, delta: np.ndarray, settings: Settings
) -> Thresholds:
    outline = found.outline
    if settings.method != "auto":
        are_read = ~np.isnan(outline.delta)  # Method 3 has read its own, where it has cycles.
        epsilon = np.where(np.isnan(epsilon) & are_read, outline.epsilon, epsilon)
        delta = np.where(np.isnan(delta), outline.delta, delta)
        known, strict = expected(outline, found.covered), bool(settings.min_period)
        return complete_thresholds(found.minima, epsilon, delta, known, strict)
    return (
        np.where(np.isnan(epsilon), outline.epsilon, epsilon),
        np.where(np.isnan(delta), np.where(outline.confidence > 0, outline.delta, 0), delta),
    )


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
    places, closing, traced = recurrences.places, None, found.traced
    if settings.method == "auto":  # Minima whose times were moved into the data may meet there.
        places = places.distinct()
    if traced and found.reference:
        if settings.resumes:
            resumes = (outline.n_kinds > 0) & accepted
            places = runs.resumed(places, found.reference, resumes, outline.same_start, found.step)
        places, closing, begun = traced.runs.over(places, traced.ends)
        traced = traced._replace(runs=begun)
    recurrences = recurrences._replace(places=places)
    cycles = cycles_between(recurrences, found.minima, thresholds, status, settings)
    if traced and closing is not None:
        cycles = with_runs(cycles, places, closing, traced, outline.n_kinds, settings)

    any_cycles = cycles.n_cycles > 0
    confidence = np.where(omitted & any_cycles, outline.confidence, cycles.confidence)
    if not (settings.resumes or np.isnan(outline.likeness).all()):
        confidence *= recognition(cycles.likeness, outline)
    return cycles._replace(
        confidence=confidence,
        inner_period=np.where(any_cycles, outline.inner_period, np.nan),
        outer_period=np.where(any_cycles, outline.outer_period, np.nan),
        rival_period=np.where(any_cycles, outline.rival_period, np.nan),
    )


def recognition(likeness: np.ndarray, outline: Outline) -> np.ndarray:
    """For each row of runs: 1 if they are as alike as usual, down to 0 if they are another's."""
    shortfall = outline.likeness - medians(likeness.T)
    with np.errstate(divide="ignore", invalid="ignore"):
        recognised = np.clip(2 - 2 * shortfall / outline.tolerance, 0, 1)
    return np.where(np.isnan(shortfall), 1, recognised)
