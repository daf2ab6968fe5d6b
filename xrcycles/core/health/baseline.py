"""What the good runs of each kind are like, and how far each trait of a run is from that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import MAD_TO_DEVIATION, medians, quantiles
from xrcycles.core.health import traits
from xrcycles.core.health.alignment import Typical, align, typical_of
from xrcycles.core.health.drift import HEADROOM, beyond_drift, drift_rates
from xrcycles.core.health.profiles import MEAN, evenly, is_logged, mean_known, without_margins
from xrcycles.core.health.runs import MIN_GOOD, Runs
from xrcycles.core.health.traits import LEVEL, SCATTER, Band, Differences, Scales, Traits

# The least standard deviation of each trait, and of a duration as a share of the usual run.
LEAST_SCALE = np.array([traits.RESOLUTION, 0.1, 0.1, 0.02, 0.1])[:, None]
LEAST_FOR_RUN, LEAST_FOR_PART = 0.005, 0.015
# The duration is one number, and each other part of a score is the largest of many.
DURATION_WEIGHT = 2.0
CLIPPED = 8.0  # Standard deviations. A good run that is farther out widens the scale no further.
SUSPECT = 6.0  # Where most runs are good, one is left out of the baseline if it is this far out.
# So many of the good runs' scores are kept: all the highest, and ever fewer of the rest.
RANKS = 128
# A run that lacks its first moment is shorter, and all its cells lie a little later in it. So it
# may be this many times as far out.
CUT_ALLOWANCE = 4.0


class Usual(NamedTuple):
    centre: np.ndarray
    scale: np.ndarray


class Norm(NamedTuple):
    """The good runs of one kind."""

    typical: Typical
    band: Band
    length: float  # Of the usual run, in ticks; NaN if that is not known.
    drift: np.ndarray  # Per sensor: how far its level may move in a cycle, or 0.
    traits: Usual  # (trait, sensor)
    timing: Usual  # As shares of `length`: the run, and each of its sections;
    stages: Usual  # and each stage.
    scores: np.ndarray  # Falling; of the good runs, each with itself left out.
    ranks: np.ndarray  # How many of those runs score at least that.


class Standing(NamedTuple):
    """How many standard deviations each run is from the good ones; 0 where that is not known."""

    cycles: np.ndarray
    traits: np.ndarray  # (run, trait, sensor), without sign.
    timing: np.ndarray  # (run, 1 + section), and
    stages: np.ndarray  # (run, stage): positive where it takes too long.
    found: Traits

    def parts(self) -> tuple[np.ndarray, np.ndarray]:
        """The worst sensor in each trait; and the run's duration and the worst of its parts."""
        whole = DURATION_WEIGHT * abs(self.timing[:, 0])
        parts = abs(np.concatenate([self.timing[:, 1:], self.stages], axis=1))
        return self.traits.max(axis=2), np.column_stack([whole, parts.max(axis=1)])

    @property
    def score(self) -> np.ndarray:
        return np.linalg.norm(np.concatenate(self.parts(), axis=1), axis=1)


def fit(
    runs: Runs, cycles: np.ndarray, good: np.ndarray, trusted: bool
) -> tuple[Norm, Standing] | None:
    """The norm from the `good` ones among the `cycles` of one kind, and how all those stand.

    Unless they are `trusted`, those that are far from most others are left out.
    """
    n_phases, some = runs.profiler.n_phases, evenly(cycles[good[cycles]], runs.profiler.block)
    profiles = runs.read(some)
    if (logged := is_logged(profiles)).sum() < MIN_GOOD:
        return None
    some, profiles = some[logged], profiles[logged]
    typical = typical_of(profiles, n_phases)
    scales = Scales.of(typical, n_phases)
    found = traits.differences(align(without_margins(profiles, n_phases), typical), scales)
    in_band = np.ones(len(some), bool) if trusted else _unsuspected(found, runs.length[some])
    band = traits.band_of(found.take(in_band))

    known = some, traits.traits_of(found, band, scales, in_band)
    cycles, every = _with_others(runs, np.setdiff1d(cycles, some), typical, band, [known])
    members, length = good[cycles], float(np.median(runs.length[some]))
    banded = np.isin(cycles, some[in_band])
    drift = drift_rates(every.values[banded, LEVEL], runs.number[cycles[banded]], typical.wander)
    measures = _measures(runs, cycles, every, length, drift)
    least = _least_scales(drift)
    if not trusted:
        members &= ~np.isin(cycles, some[~in_band])
        far = [_robust_z(x, members, floor) for x, floor in zip(measures, least, strict=True)]
        farthest = np.max([z.reshape(len(z), -1).max(axis=1, initial=0) for z in far], axis=0)
        members &= farthest <= _limit(farthest[members])

    usual, z = zip(*map(_left_out, measures, [members] * len(measures), least), strict=True)
    standing = _standing(runs, cycles, z, every)
    scores = np.sort(standing.score[members])[::-1]
    ranks = _kept_ranks(len(scores))
    norm = Norm(
        typical, band, length, drift, usual[0], usual[1], usual[2], scores[ranks - 1], ranks
    )
    return norm, standing


def standing_by(norm: Norm, runs: Runs, cycles: np.ndarray) -> Standing:
    """Of runs that the norm was not made from, as far as the data has them."""
    cycles, every = _with_others(runs, cycles, norm.typical, norm.band, [])
    measures = _measures(runs, cycles, every, norm.length, norm.drift)
    usual = norm.traits, norm.timing, norm.stages
    z = [
        np.nan_to_num((x - centre) / scale)
        for x, (centre, scale) in zip(measures, usual, strict=True)
    ]
    return _standing(runs, cycles, z, every)


def _with_others(
    runs: Runs,
    cycles: np.ndarray,
    typical: Typical,
    band: Band,
    known: list[tuple[np.ndarray, Traits]],
) -> tuple[np.ndarray, Traits]:
    """The `known` cycles and those others that have data, in order, and their traits."""
    n_phases, n_sensors = runs.profiler.n_phases, runs.profiler.n_sensors
    scales, parts = Scales.of(typical, n_phases), [(cycles[:0], Traits.none(n_sensors)), *known]
    for block, profiles in runs.blocks(cycles):
        found = traits.differences(align(without_margins(profiles, n_phases), typical), scales)
        parts.append((block, traits.traits_of(found, band, scales, np.zeros(len(block), bool))))
    blocks, each = zip(*parts, strict=True)
    order = (cycles := np.concatenate(blocks)).argsort()
    return cycles[order], Traits(
        *(np.concatenate(field)[order] for field in zip(*each, strict=True))
    )


def _measures(
    runs: Runs, cycles: np.ndarray, found: Traits, length: float, drift: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The traits, the timing and the stages, as a `Norm` has them."""
    values = found.values.copy()
    values[:, LEVEL] = beyond_drift(values[:, LEVEL], runs.number[cycles], drift)
    pace = runs.length[cycles, None] / length
    sections = np.diff(found.sections) * np.nan_to_num(pace, nan=1.0)
    return values, np.concatenate([pace, sections], axis=1), runs.stage_length[cycles] / length


def _least_scales(drift: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    of_traits = LEAST_SCALE * np.ones(len(drift))
    of_traits[LEVEL] += drift / HEADROOM
    of_timing = np.array([LEAST_FOR_RUN] + [LEAST_FOR_PART] * traits.SECTIONS)
    return of_traits, of_timing, np.array(LEAST_FOR_PART)


def _standing(runs: Runs, cycles: np.ndarray, z: Sequence[np.ndarray], found: Traits) -> Standing:
    """A level or a spread may be off either way. A shape cannot be too much like the others."""
    allowance = np.where(runs.is_cut[cycles], CUT_ALLOWANCE, 1)
    z = [(part.T / allowance).T for part in z]
    two_sided = np.isin(np.arange(len(traits.TRAITS)), (LEVEL, SCATTER))[:, None]
    return Standing(cycles, np.where(two_sided, abs(z[0]), z[0].clip(0)), z[1], z[2], found)


def _robust(values: np.ndarray, least: np.ndarray | float) -> Usual:
    """The median, and the standard deviation that four fifths of the values around it imply."""
    if not values.size:
        return Usual(np.zeros(values.shape[1:]), np.ones(values.shape[1:]))
    centre = medians(values)
    return Usual(centre, np.hypot(quantiles(abs(values - centre)[None], [0.8])[0, 0] / 1.28, least))


def _robust_z(values: np.ndarray, members: np.ndarray, least: np.ndarray | float) -> np.ndarray:
    """By the median absolute deviation, which up to half of the values cannot move."""
    if not values.size:
        return values
    miss = abs(values - medians(values[members]))
    scale = np.hypot(MAD_TO_DEVIATION * medians(miss[members]), least)
    return np.nan_to_num(miss / scale)


def _unsuspected(found: Differences, length: np.ndarray) -> np.ndarray:
    """Which runs are not far from most others in their size or their duration."""
    every, means = np.ones(len(length), bool), found.rest[:, :, MEAN]
    size = np.sqrt((means**2).mean(axis=1) + found.offset[:, MEAN] ** 2)
    far = _robust_z(np.log(size + 10 * traits.RESOLUTION), every, 0.2).max(axis=1)
    far = np.maximum(far, _robust_z(length[:, None] / np.median(length), every, 0.02)[:, 0])
    return far <= _limit(far)


def _limit(far: np.ndarray) -> float:
    """Most runs stay, and enough of them. With few runs, a robust scale is itself uncertain."""
    kept = max(len(far) // 2, MIN_GOOD - 1)
    return max(SUSPECT * (1 + 8 / len(far)), np.sort(far)[min(kept, len(far) - 1)])


def _left_out(
    values: np.ndarray, members: np.ndarray, least: np.ndarray
) -> tuple[Usual, np.ndarray]:
    """The members' winsorised mean and scale; and each row's z, by the other members alone."""
    middle, reach = _robust(values[members], least)
    clipped = (values - middle).clip(-CLIPPED * reach, CLIPPED * reach)
    counts = members.reshape(-1, *(1,) * (values.ndim - 1)) & ~np.isnan(values)
    mean, count = mean_known(clipped[members], 0), np.maximum(counts.sum(axis=0), 3)
    mine = np.where(counts, clipped - mean, 0)
    squares = (mine**2).sum(axis=0)
    others = (squares - mine**2 * count / (count - 1)).clip(0) / (count - 1 - counts)
    z = (values - middle - mean + mine / (count - 1)) / np.sqrt(others + least**2)
    return Usual(middle + mean, np.sqrt(squares / (count - 1) + least**2)), np.nan_to_num(z)


def _kept_ranks(count: int) -> np.ndarray:
    if count <= RANKS:
        return np.arange(1, count + 1)
    thinned = np.geomspace(RANKS // 2, count, RANKS // 2 + 1).round().astype(int)
    return np.union1d(np.arange(1, RANKS // 2), thinned)
