"""The period: the first deep dip of the lag surrogate that is no accident."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.auto.cells import Cells, Signal, pooled, timeline
from xrcycles.core.auto.lagscan import LAGS, LONGEST_LAG, PARTS, SEGMENTS, Scan, scan

EXCERPTS, EXCERPT = 24, 256  # The cells read at one resolution, when the series has more.
FEWEST_CELLS = 12
FIRM = 4.4  # Standard errors that noise reaches at none of its few hundred lags.
HINT = 0.35  # A dip with less evidence is still worth a try if it has this much contrast.
DEEP = 0.65  # A dip at least this deep, against a later one, is the period and that one a multiple.
NEGLIGIBLE = 1e-3  # A firm dip this shallow, against a hint, is a ripple on the real cycle.
SAME = 0.07  # Periods this close are one.


class Dip(NamedTuple):
    """A candidate for the period."""

    period: float
    evidence: float
    depth: float
    contrast: float
    part: int  # Where in the series it is clearest.
    inner: float = np.inf  # The period of a shorter cycle nested in this one.

    @property
    def firm(self) -> bool:
        return self.evidence >= FIRM

    @property
    def where(self) -> tuple[float, float]:
        """The ends of the part, as fractions of the series."""
        return PARTS[self.part][0] / SEGMENTS, PARTS[self.part][1] / SEGMENTS


Levels = list[tuple[float, Cells]]


def candidates(signal: Signal, shortest: float | None, longest: float | None) -> list[Dip]:
    """The periods worth trying, best first."""
    levels = _resolutions(signal)
    dips = [dip for dip in _dips(levels) if dip.period <= (longest or np.inf) * (1 + SAME / 2)]
    best = _fundamental(levels, [dip for dip in dips if dip.firm])
    dips = [dip for dip in dips if dip.period >= (shortest or 0) * (1 - SAME / 2)]
    if best and best not in dips:
        # Multiples of the inner cycle dip as well; the outer cycle is what remains without it.
        outer = _dips(_without(levels, best.period))
        outer = [dip for dip in outer if dip.firm and _among(dip, dips)]
        chosen = _first_deep(outer or [dip for dip in dips if dip.firm])
        best = chosen and chosen._replace(inner=best.period)
    hint = _first_deep([dip for dip in dips if not dip.firm and dip.contrast >= HINT])
    ranked = [dip for dip in (best, hint) if dip]
    return ranked[::-1] if best and hint and best.depth < NEGLIGIBLE * hint.depth else ranked


def _fundamental(levels: Levels, firm: list[Dip]) -> Dip | None:
    """The first dip, unless a later one is much deeper and is more than its echo."""
    best = firm[0] if firm else None
    while best:
        rivals = [dip for dip in firm if dip.period > best.period and DEEP * dip.depth > best.depth]
        if not rivals:
            break
        remaining = [dip for dip in _dips(_without(levels, best.period)) if dip.firm]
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


def _resolutions(signal: Signal) -> Levels:
    """The series in cells of one step, two, four, and so on."""
    levels: Levels = []
    width, whole = signal.series.step, False
    while signal.covered / width >= FEWEST_CELLS - 1:
        if whole:
            cells = pooled(levels[-1][1], 2)
        else:
            # Outages may add as many cells as the data has, but no more.
            line = timeline(signal.runs, width, signal.covered / width / len(signal.runs[0]) + 1)
            times = line.excerpts(EXCERPTS, EXCERPT, LAGS)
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
        if 1 <= lag < min(len(values), LAGS) - 1:
            values = np.full_like(values, np.nan)
            earlier = (1 - part) * cells.values[1:-lag] + part * cells.values[: -lag - 1]
            values[lag + 1 :] = cells.values[lag + 1 :] - earlier
        if lag < LONGEST_LAG:
            combed.append((width, cells._replace(values=values)))
    return combed


def _dips(levels: Levels) -> list[Dip]:
    """All dips, shortest period first."""
    scans = [scan(cells, width) for width, cells in levels]
    dips: list[Dip] = []
    for level, (width, _) in enumerate(levels):
        # A period is measured at the finest resolution that holds it; evidence may come from any.
        first = LONGEST_LAG // 2 - 1 if level else 3
        dips += _level_dips(scans[level], _best_evidence(scans[level:]), first, width)
    dips.sort(key=lambda dip: -dip.evidence)
    distinct: list[Dip] = []
    for dip in dips:
        if not _among(dip, distinct):
            distinct.append(dip)
    return sorted(distinct)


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
    depth = found.depth[:, lag]
    is_dip = (depth >= found.depth[:, near].max(axis=2)) & (depth > 0)
    score = np.where(is_dip, evidence[:, lag], 0)
    dips = []
    for column in np.flatnonzero(score.max(axis=0) > 0):
        part, k = int(score[:, column].argmax()), lag[column]
        before, at, after = found.depth[part, k - 1 : k + 2]
        period = (k + (after - before) / (2 * (2 * at - before - after) or 1)) * width
        dips.append(Dip(period, score[part, column], at, found.contrast[part, k], part))
    return dips
