"""What some good runs of one kind are like, and how far each trait of a run is from that."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.arrays import medians, padded
from xrcycles.core.health import traits
from xrcycles.core.health.alignment import Typical, typical_of
from xrcycles.core.health.drift import HEADROOM, beyond_drift, drift_rates
from xrcycles.core.health.profiles import MEAN, evenly, is_logged, without_margins
from xrcycles.core.health.ranks import Ranked
from xrcycles.core.health.runs import MIN_GOOD, Runs
from xrcycles.core.health.traits import (
    LEAST_RATIO,
    LEVEL,
    TWO_SIDED,
    Band,
    Differences,
    Scales,
    Traits,
)
from xrcycles.core.health.usual import Usual, left_out, robust_z

# The least standard deviation of each trait. A whole run's spread is the mean of many ratios.
LEAST_SCALE = np.full((len(traits.TRAITS), 1), LEAST_RATIO)
LEAST_SCALE[LEVEL], LEAST_SCALE[traits.SCATTER] = traits.RESOLUTION, 0.02
LEAST_FOR_RUN, LEAST_FOR_PART = 0.005, 0.015  # That of a duration, as a share of the usual run.
# The duration is one number, and each other part of a score is the largest of many.
DURATION_WEIGHT = 2.0
SUSPECT = 6.0  # Where most runs are good, one is left out of the baseline if it is this far out.
# A run that lacks its first moment is shorter, and all its cells lie a little later in it. So it
# may be this many times as far out.
CUT_ALLOWANCE = 4.0


class Norm(NamedTuple):
    """Good runs of one kind that are alike. Durations are in ticks."""

    kind: int
    typical: Typical
    band: Band
    length: float  # Of the usual run; NaN if that is not known.
    means: np.ndarray  # Per sensor: its usual mean over a run;
    drift: np.ndarray  # and how far its level may move in a cycle, or 0.
    traits: Usual  # (trait, sensor)
    timing: Usual  # As shares of `length`: the run, and each of its sections;
    stages: Usual  # and each stage.
    pace: Usual  # The logarithm of a usual run and its wait together, in such runs.
    scores: Ranked  # Of the good runs, each with itself left out.
    waits: Ranked  # After each of them,
    unexplained: Ranked  # and the time in that which was neither run nor rest.
    remoteness: float = 0.0  # The score that its runs had before it was added to the baseline.
    is_accepted: bool = False  # Whether it stands for one marked run, with another norm's scatter.

    @property
    def usual(self) -> tuple[Usual, Usual, Usual, Usual]:
        return self.traits, self.timing, self.stages, self.pace

    def with_stages(self, count: int) -> "Norm":
        """Of further stages nothing is known."""
        return self._replace(stages=Usual(*(padded(field, count) for field in self.stages)))


Baseline = list[Norm]  # A kind's first norm stands before its others.


class Standing(NamedTuple):
    """How many standard deviations each run is from the good ones; 0 where that is not known."""

    cycles: np.ndarray
    signed: np.ndarray  # (run, trait, sensor)
    timing: np.ndarray  # (run, 1 + section), and
    stages: np.ndarray  # (run, stage): positive where it takes too long.
    pace: np.ndarray  # It is no part of the score.
    found: Traits

    @property
    def traits(self) -> np.ndarray:
        """Without sign."""
        return np.where(TWO_SIDED, abs(self.signed), self.signed.clip(0))

    def parts(self) -> tuple[np.ndarray, np.ndarray]:
        """The worst sensor in each trait; and the run's duration and the worst of its parts."""
        whole = DURATION_WEIGHT * abs(self.timing[:, 0])
        parts = abs(np.concatenate([self.timing[:, 1:], self.stages], axis=1))
        return self.traits.max(axis=2), np.column_stack([whole, parts.max(axis=1)])

    @property
    def score(self) -> np.ndarray:
        return np.linalg.norm(np.concatenate(self.parts(), axis=1), axis=1)


class Fitted(NamedTuple):
    norm: Norm
    standing: Standing  # Of all runs of its kind that the data has,
    members: np.ndarray  # and whether it was made from each.


def fit(runs: Runs, cycles: np.ndarray, good: np.ndarray, trusted: bool) -> Fitted | None:
    """The norm from the `good` ones among the `cycles` of one kind.

    Unless they are `trusted`, those that are far from most others are left out.
    """
    n_phases, some = runs.profiler.n_phases, evenly(cycles[good[cycles]], runs.profiler.block)
    profiles = runs.read(some)
    if (logged := is_logged(profiles)).sum() < MIN_GOOD:
        return None
    some, profiles = some[logged], profiles[logged]
    typical = typical_of(profiles, n_phases)
    scales = Scales.of(typical, n_phases)
    found = traits.differences(without_margins(profiles, n_phases), typical, scales)
    in_band = np.ones(len(some), bool) if trusted else _unsuspected(found, runs.length[some])
    band = traits.band_of(found.take(in_band))

    known = some, traits.traits_of(found, band, scales, in_band)
    cycles, every = _with_others(runs, np.setdiff1d(cycles, some), typical, band, [known])
    members, length = good[cycles], float(np.median(runs.length[some]))
    banded = np.isin(cycles, some[in_band])
    drift = drift_rates(every.values[banded, LEVEL], runs.number[cycles[banded]], typical.wander)
    measures = _measures(runs, cycles, every, length, drift)
    least = _least_scales(drift, np.median(runs.resolution[some]) / length)
    if not trusted:
        members &= ~np.isin(cycles, some[~in_band])
        far = map(robust_z, measures[:-1], [members] * len(measures), least)
        farthest = np.max([z.reshape(len(z), -1).max(axis=1, initial=0) for z in far], axis=0)
        members &= farthest <= _limit(farthest[members])

    usual, z = zip(*map(left_out, measures, [members] * len(measures), least), strict=True)
    standing, own = _standing(runs, cycles, z, every), cycles[members]
    ranked = map(Ranked.of, (standing.score[members], runs.wait[own], runs.unexplained[own]))
    fields: Any = (
        int(runs.kind[some[0]]),
        typical,
        band,
        length,
        medians(every.means[members]),
        drift,
        *usual,
        *ranked,
    )
    return Fitted(Norm(*fields), standing, members)


def standing_by(norm: Norm, runs: Runs, cycles: np.ndarray) -> Standing:
    """Of runs that the norm was not made from, as far as the data has them."""
    cycles, every = _with_others(runs, cycles, norm.typical, norm.band, [])
    measures = _measures(runs, cycles, every, norm.length, norm.drift)
    return _standing(runs, cycles, list(map(Usual.z, norm.usual, measures)), every)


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
        found = traits.differences(without_margins(profiles, n_phases), typical, scales)
        parts.append((block, traits.traits_of(found, band, scales, np.zeros(len(block), bool))))
    blocks, each = zip(*parts, strict=True)
    order = (cycles := np.concatenate(blocks)).argsort()
    return cycles[order], Traits(
        *(np.concatenate(field)[order] for field in zip(*each, strict=True))
    )


def _measures(
    runs: Runs, cycles: np.ndarray, found: Traits, length: float, drift: np.ndarray
) -> tuple[np.ndarray, ...]:
    """What `Norm.usual` is of."""
    values = found.values.copy()
    values[:, LEVEL] = beyond_drift(values[:, LEVEL], runs.number[cycles], drift)
    whole = runs.length[cycles, None] / length
    timing = np.column_stack([whole, np.diff(found.sections) * np.nan_to_num(whole, nan=1.0)])
    return values, timing, runs.stage_length[cycles] / length, pace_of(runs.wait[cycles], length)


def pace_of(waits: np.ndarray, length: float) -> np.ndarray:
    return np.log1p(waits.clip(0) / length)


def _least_scales(drift: np.ndarray, resolution: float) -> tuple[np.ndarray, ...]:
    """No duration is known better than to the `resolution`, a share of the usual run."""
    of_traits = LEAST_SCALE * np.ones(len(drift))
    of_traits[LEVEL] += drift / HEADROOM
    of_timing = np.fmax([LEAST_FOR_RUN] + [LEAST_FOR_PART] * traits.SECTIONS, resolution)
    return of_traits, of_timing, of_timing[-1], np.array(LEAST_RATIO)


def _standing(runs: Runs, cycles: np.ndarray, z: Sequence[np.ndarray], found: Traits) -> Standing:
    allowance = np.where(runs.is_cut[cycles], CUT_ALLOWANCE, 1)
    return Standing._make([cycles, *((part.T / allowance).T for part in z), found])


def _unsuspected(found: Differences, length: np.ndarray) -> np.ndarray:
    """Which runs are not far from most others in their size or their duration."""
    every, means = np.ones(len(length), bool), found.rest[:, :, MEAN]
    size = np.sqrt((means**2).mean(axis=1) + found.offset[:, MEAN] ** 2)
    far = robust_z(np.log(size + 10 * traits.RESOLUTION), every, 0.2).max(axis=1)
    far = np.maximum(far, robust_z(length[:, None] / np.median(length), every, 0.02)[:, 0])
    return far <= _limit(far)


def _limit(far: np.ndarray) -> float:
    """Most runs stay, and enough of them. With few runs, a robust scale is itself uncertain."""
    kept = max(len(far) // 2, MIN_GOOD - 1)
    return max(SUSPECT * (1 + 8 / len(far)), np.sort(far)[min(kept, len(far) - 1)])
