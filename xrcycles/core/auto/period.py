"""The period: the first deep dip of the lag surrogate that is no accident."""

from typing import NamedTuple

import numpy as np
import scipy.ndimage

from xrcycles.core.auto.cells import Cells, Signal, pooled, timeline
from xrcycles.core.auto.harmonics import harmonic_evidence
from xrcycles.core.auto.lagscan import (
    LAGS,
    LONGEST_LAG,
    MEMBERS,
    PARTS,
    SEGMENTS,
    SHARES,
    Scan,
    scan,
)

EXCERPT = 287  # Cells read in a row when the series has many; with the spacer, 384.
EXCERPTS = (8, 24)  # At one resolution: the fewest, and the most.
EXCERPT_SENSORS = 96  # Between those, this over the number of sensors, as each adds evidence.
FEWEST_CELLS = 12
FIRM = 4.4  # Standard errors that noise reaches at none of its few hundred lags.
HINT = 0.3  # A dip with less evidence gets a closer look if it has this much contrast,
FEW = 16  # and no more than this many cycles to speak for it.
HUNCH = 0.15  # With this much, the cycles themselves may show that they are real.
EXACT = 0.98  # So much contrast needs no other evidence.
DEEP = 0.65  # A dip at least this deep, against a later one, is the period and that one a multiple.
RIPPLE = 0.1  # The contrast of hum, or of the steps of a coarse sensor, is less.
SWINGS = 5  # Fewer cycles than this are drift,
SMOOTH = 0.42  # if they are no rougher than this (a sine has 0.29, a square wave 0.5),
FAR = 8  # and each is this many solid cycles long.
TRACE = 0.01  # Of an inner cycle's depth: what averaging it out may leave behind.
SAME = 0.07  # Periods this close are one.


class Dip(NamedTuple):
    """A candidate for the period."""

    period: float
    evidence: float
    depth: float
    contrast: float
    roughness: float  # These four are the fields of a `Scan`.
    part: int  # Where in the series it is clearest.
    inner: float = np.inf  # The period of a shorter cycle nested in this one,
    multiple: bool = False  # and whether this one is nothing but several of those.

    @property
    def firm(self) -> bool:
        return self.evidence >= FIRM

    @property
    def solid(self) -> bool:
        """Whether it is more than a ripple."""
        return self.contrast >= (RIPPLE if self.evidence >= 2 * FIRM else HINT)

    @property
    def where(self) -> tuple[float, float]:
        """The ends of the part, as fractions of the series."""
        return PARTS[self.part][0] / SEGMENTS, PARTS[self.part][1] / SEGMENTS


Levels = list[tuple[float, Cells]]


def candidates(signal: Signal, shortest: float | None, longest: float | None) -> list[Dip]:
    """The period, then a shorter one in case its cycles turn out unlike; or else a hunch."""
    levels = _resolutions(signal, signal.series.step)
    least = (shortest or 0) * (1 - SAME / 2)
    found = [
        dip
        for dip in _all_dips(levels, least)
        if dip.period <= (longest or np.inf) * (1 + SAME / 2)
    ]
    dips = _firm(found)
    allowed = [dip for dip in dips if dip.period >= least]
    solid = [dip for dip in allowed if dip.solid]
    drifts = max(signal.covered / SWINGS, FAR * solid[0].period if solid else np.inf)
    best = _fundamental(levels, [d for d in dips if d.period < drifts or d.roughness > SMOOTH])
    if best is None:
        hunches = [dip for dip in found if dip.part == 0 and dip.period >= least]
        return sorted(hunches, key=lambda dip: dip.contrast)[-1:]
    if best.period < least:
        return _outer(signal, best, allowed)
    shorter = _first_deep([dip for dip in solid if dip.period < best.period])
    return [best, shorter] if shorter else [best]


def _outer(signal: Signal, inner: Dip, allowed: list[Dip]) -> list[Dip]:
    """Multiples of an inner cycle dip as well; the outer cycle remains in the means over it."""
    remaining = _firm(_all_dips(_resolutions(signal, inner.period)))
    remaining = [
        dip for dip in remaining if dip.depth > TRACE * inner.depth and _among(dip, allowed)
    ]
    if outer := _first_deep(remaining):
        nearest = min(allowed, key=lambda dip: abs(dip.period - outer.period))
        return [nearest._replace(inner=inner.period)]
    multiple = _first_deep(allowed)
    return [multiple._replace(inner=inner.period, multiple=True)] if multiple else []


def _fundamental(levels: Levels, dips: list[Dip]) -> Dip | None:
    """The first dip, unless a later one is much deeper and is more than its echo."""
    best = dips[0] if dips else None
    while best:
        rivals = [dip for dip in dips if dip.period > best.period and DEEP * dip.depth > best.depth]
        remaining = _firm(_all_dips(_without(levels, best.period))) if rivals else []
        rivals = [dip for dip in rivals if _among(dip, remaining)]
        if not rivals:
            break
        best = _first_deep(rivals)
    return best


def _first_deep(dips: list[Dip]) -> Dip | None:
    deepest = max((dip.depth for dip in dips), default=0)
    return next((dip for dip in dips if dip.depth >= DEEP * deepest), None)


def _among(dip: Dip, others: list[Dip]) -> bool:
    return any(abs(other.period / dip.period - 1) <= SAME for other in others)


def _resolutions(signal: Signal, width: float) -> Levels:
    """The series in cells of `width`, twice that, four times, and so on."""
    levels: Levels = []
    whole, count = False, int(np.clip(EXCERPT_SENSORS // signal.series.values.shape[1], *EXCERPTS))
    while signal.covered / width >= FEWEST_CELLS - 1:
        if whole:
            cells = pooled(levels[-1][1], 2)
        else:
            # Outages may add as many cells as the data has, but no more.
            line = timeline(signal.runs, width, signal.covered / width / len(signal.runs[0]) + 1)
            times = line.excerpts(count, EXCERPT, LAGS)
            cells, whole = signal.read(times, width), not np.isnan(times).any()
        levels.append((width, cells))
        width *= 2
    return levels


def _without(levels: Levels, period: float) -> Levels:
    """Each cell less its value a `period` earlier, which removes all that has this period."""
    combed = []
    for width, cells in levels:
        lag, part = int(period // width), period / width % 1
        values = cells.values
        if 1 <= lag < min(len(values) - 1, LONGEST_LAG):
            values = np.full_like(values, np.nan)
            earlier = (1 - part) * cells.values[1:-lag] + part * cells.values[: -lag - 1]
            values[lag + 1 :] = cells.values[lag + 1 :] - earlier
        if lag < LONGEST_LAG:
            combed.append((width, cells._replace(values=values)))
    return combed


def _all_dips(levels: Levels, least: float = 0) -> list[Dip]:
    scans = [scan(cells, width) for width, cells in levels]
    dips: list[Dip] = []
    for level, (width, _) in enumerate(levels):
        # A period is measured at the finest resolution that holds it; evidence may come from any.
        first = LONGEST_LAG // 2 - 1 if level else 3
        found = _level_dips(scans[level], _best_evidence(scans[level:]), first, width)
        for dip in found:
            # Only a dip that could outdo the shorter ones is worth a closer look.
            rivals = (
                d.depth
                for d in dips
                if d.solid and d.firm and least <= d.period < (1 - SAME) * dip.period
            )
            outdone = max(rivals, default=0) > DEEP * dip.depth
            dips.append(dip if outdone else _closer_look(dip, scans[level : level + 3], width))
    return dips


def _firm(dips: list[Dip]) -> list[Dip]:
    """Those that are no accident, each once, shortest period first."""
    firm = sorted((dip for dip in dips if dip.firm), key=lambda dip: -dip.evidence * dip.contrast)
    distinct: list[Dip] = []
    for dip in firm:
        # Beside a longer dip with twice its evidence, a faint one is a feature of that cycle.
        dwarfed = any(d.period > dip.period and d.evidence > 2 * dip.evidence for d in firm)
        if not _among(dip, distinct) and (dip.solid or not dwarfed):
            distinct.append(dip)
    return sorted(distinct)


def _closer_look(dip: Dip, scans: list[Scan], width: float) -> Dip:
    lag, (begin, end) = dip.period / width, dip.where
    cells = (end - begin) * scans[0].white.shape[1]
    if dip.evidence >= 2 * FIRM or dip.contrast < HINT or cells > FEW * lag:
        return dip
    if dip.contrast >= EXACT and dip.part == 0 and cells - lag >= FEWEST_CELLS:
        return dip._replace(evidence=2 * FIRM)
    evidence = dip.evidence
    for coarser, found in enumerate(scans):
        first, last = (round(share * found.white.shape[1]) for share in dip.where)
        tries = 2 / (end - begin) - 1
        evidence = max(
            evidence, harmonic_evidence(found.white[:, first:last], lag / 2**coarser, tries)
        )
    return dip._replace(evidence=evidence)


def _best_evidence(scans: list[Scan]) -> np.ndarray:
    lag = np.arange(LAGS)
    evidence = scans[0].evidence.copy()
    for coarser, other in enumerate(scans[1:4], 1):
        same = np.round(lag / 2**coarser).astype(int)
        np.maximum(evidence, other.evidence[:, same] * (same >= 4), out=evidence)
    return evidence


def _level_dips(found: Scan, evidence: np.ndarray, first: int, width: float) -> list[Dip]:
    lag = np.arange(first, LONGEST_LAG + 1)
    reach = np.maximum(lag // 8, 1)[:, None]
    near = lag[:, None] + np.arange(-8, 9).clip(-reach, reach)
    contrast, long = found.contrast[:, lag], SHARES >= 1 / 4
    is_dip = (contrast >= found.contrast[:, near].max(axis=2)) & (contrast > 0)
    # Lags that grow must do better than any steady one nearby.
    steady = scipy.ndimage.maximum_filter1d(found.contrast[0], 1 + first // 2 * 2 + 4)[lag]
    is_dip[len(MEMBERS) :] &= contrast[len(MEMBERS) :] > steady
    # A hint counts for less than any evidence, and for more in a longer part.
    hint = (
        (long & (contrast >= np.where(SHARES < 1, HINT / np.sqrt(SHARES), HUNCH)))
        * SHARES
        * contrast
    )
    score = is_dip * np.where(evidence[:, lag] >= FIRM, evidence[:, lag], hint)
    clear = long & (evidence[:, lag] >= FIRM) & (contrast >= HINT)
    dips = []
    for column in np.flatnonzero(score.max(axis=0) > 0):
        part, k = int(score[:, column].argmax()), lag[column]
        before, at, after = found.contrast[part, k - 1 : k + 2]
        period = (k + (after - before) / (2 * (2 * at - before - after) or 1)) * width
        # The period may hold in only a part of the series, as when products change.
        depths = found.depth[:, k] * clear[:, column]
        deepest = int(depths.argmax()) if DEEP * depths.max() > found.depth[part, k] else part
        depth, roughness = max(depths.max(), found.depth[part, k]), found.roughness[part, k]
        dips.append(Dip(period, score[part, column], depth, at, roughness, deepest))
    return dips
