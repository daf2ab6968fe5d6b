"""For each run: its score, the chance of that in a good run, and why it is that high.

The chance is by the score's rank among those of the good runs, each of which was scored with itself
left out. A run is good if it is so by any norm of its kind.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import TINY, medians
from xrcycles.core.health import traits
from xrcycles.core.health.baseline import DURATION_WEIGHT, Baseline, Norm, Standing, standing_by
from xrcycles.core.health.profiles import MARGIN
from xrcycles.core.health.ranks import Ranked
from xrcycles.core.health.runs import MIN_GOOD, Runs
from xrcycles.core.wording import option

REASONS = ("shape", "level", "spread", "too_long", "too_short")
SHAPE, LEVEL, SPREAD_OUT, TOO_LONG, TOO_SHORT = range(len(REASONS))
OF_TRAIT = np.array([LEVEL, SHAPE, SHAPE, SPREAD_OUT, SPREAD_OUT, SHAPE])
# A run whose duration is this many standard deviations off, and this share, has that as its reason.
# It is stuck or was aborted, and whatever else differs may follow from that.
PLAINLY_MISTIMED, MISTIMED_SHARE = 5.0, 0.15
TOO_FEW = "good cycles are too few"


class Verdicts(NamedTuple):
    """Over the cycles; NaN for those that were not judged."""

    score: np.ndarray
    p_value: np.ndarray
    reason: np.ndarray
    sensor: np.ndarray
    phase: np.ndarray
    stage: np.ndarray  # NaN unless the duration of a stage is the reason.
    judged_as: np.ndarray  # The position of the norm that it was held against.
    contribution: np.ndarray  # (cycle, sensor)


def judge(
    runs: Runs, norms: Baseline, known: Sequence[Standing], false_alarms: float
) -> tuple[Verdicts, list[tuple[Norm, Standing]]]:
    """The verdicts, and how the runs stand by each norm that they were held against.

    How they stand by the first norms may be `known`. A run of a kind without a norm is held against
    all. Only a run that would ring is held against an accepted one.
    """
    count, standings = len(runs.kind), []
    shapes = [(count,)] * (len(Verdicts._fields) - 1) + [(count, runs.profiler.n_sensors)]
    out = Verdicts(*(np.full(shape, np.nan) for shape in shapes))
    is_stray = (runs.kind >= 0) & ~np.isin(runs.kind, [norm.kind for norm in norms])
    for number, norm in sorted(enumerate(norms), key=lambda pair: pair[1].is_accepted):
        of_kind = runs.kind == norm.kind
        wanted = is_stray if number < len(known) else is_stray | of_kind
        if norm.is_accepted:
            wanted = wanted & (out.p_value < false_alarms)
        ranked = calibrating(norms, norm, false_alarms)
        for standing in (*known[number : number + 1], standing_by(norm, runs, wanted.nonzero()[0])):
            chance = ranked.chance(score := standing.score)
            found = score, chance, *_findings(standing, norm), np.full(len(score), number)
            better = ~(out.p_value[standing.cycles] >= chance)
            for field, values in zip(out, (*found, _contribution(standing)), strict=True):
                field[standing.cycles[better]] = values[better]
            standings.append((norm, standing))
    is_overlong = out.reason[-1] == TOO_LONG and out.p_value[-1] < false_alarms  # However it ends.
    if _may_go_on(runs, out.reason[-1] == TOO_SHORT) and not is_overlong:
        for field in out:
            field[-1] = np.nan
    return out, standings


def _may_go_on(runs: Runs, is_short: bool) -> bool:
    """Whether the log ends so soon after the last run that it may have cut its last moments off."""
    closes_log = runs.logged_after < MARGIN * runs.length
    earlier = runs.kind[:-1] >= 0
    stops_with_runs = 2 * closes_log[:-1][earlier].sum() > earlier.sum()
    has_waited = runs.logged_after[-1] >= medians(runs.wait[:-1])
    return bool(closes_log[-1] and not stops_with_runs and (is_short or not has_waited))


def needed_for(false_alarms: float) -> int:
    """The good runs from which the highest score has this chance."""
    return int(np.ceil(1 / false_alarms - 1 - 1e-9))


def warn_if_few(norms: Baseline, false_alarms: float) -> None:
    count, needed = sum(own.size for own in _all_scores(norms)), needed_for(false_alarms)
    if not norms:
        warnings.warn(
            f"The {TOO_FEW}: no kind has {MIN_GOOD} of them, so nothing was checked. "
            f"{option('false_alarms', false_alarms)} needs {needed:,}.",
            stacklevel=2,
        )
    elif count < needed:
        warnings.warn(
            f"{count:,} {TOO_FEW} for {option('false_alarms', false_alarms)}, which needs "
            f"{needed:,}. The threshold is extrapolated from their scores, so the rate of false "
            "alarms may differ.",
            stacklevel=2,
        )


def _all_scores(norms: Baseline) -> list[Ranked]:
    return [norm.scores for norm in norms if not norm.is_accepted]


def calibrating(norms: Baseline, norm: Norm, false_alarms: float) -> Ranked:
    """The scores of the norm if it has enough, and else those of all."""
    has_enough = norm.scores.size >= needed_for(false_alarms)
    return norm.scores if has_enough else Ranked.merged(_all_scores(norms))


def is_overdue(norms: Baseline, kind: int, elapsed: float, false_alarms: float) -> bool:
    """Whether a run that has taken so long gets an alarm for that alone, as any kind it may be."""
    chances = []
    for norm in [norm for norm in norms if norm.kind == kind] or norms:
        z = DURATION_WEIGHT * norm.timing.z(np.array(elapsed / norm.length))[0]
        chances.append(calibrating(norms, norm, false_alarms).chance(z))
    return bool(max(chances, default=1) < false_alarms)


def _by_sensor(standing: Standing) -> np.ndarray:
    return (standing.traits**2).sum(axis=1)


def _contribution(standing: Standing) -> np.ndarray:
    """The sensors share what the durations leave of the score."""
    squares, score = _by_sensor(standing), standing.score
    part = (standing.parts()[0] ** 2).sum(axis=1) / np.maximum(score, TINY)
    return squares * (part / np.maximum(squares.sum(axis=1), TINY))[:, None]


def _findings(standing: Standing, norm: Norm) -> tuple[np.ndarray, ...]:
    """The reason, the sensor, the phase and the stage."""
    rows, sensor = np.arange(len(standing.cycles)), _by_sensor(standing).argmax(axis=1)
    z, found = standing.traits[rows, :, sensor], standing.found
    trait = z.argmax(axis=1)
    # A level is the reason only if it is more of the difference than the shape is.
    level = abs(found.values[rows, traits.LEVEL, sensor] - norm.traits.centre[traits.LEVEL, sensor])
    is_local = (trait == traits.LEVEL) & (level < found.misshape[rows, sensor])
    is_local &= z[:, traits.BUMP] > PLAINLY_MISTIMED
    reason = np.where(is_local, SHAPE, OF_TRAIT[trait])
    phase = found.place[rows, trait, sensor]

    run, parts = standing.timing[:, 0], np.concatenate([standing.timing, standing.stages], axis=1)
    parts[:, 0] *= DURATION_WEIGHT
    worst = parts[rows, abs(parts).argmax(axis=1)]
    is_plain = (abs(run) > PLAINLY_MISTIMED) & (abs(run) * norm.timing.scale[0] > MISTIMED_SHARE)
    is_mistimed, sign = is_plain | (abs(worst) > z[rows, trait]), np.where(is_plain, run, worst)
    reason = np.where(is_mistimed, np.where(sign > 0, TOO_LONG, TOO_SHORT), reason)

    section = (standing.timing[:, 1:] * norm.timing.scale[1:] * sign[:, None]).argmax(axis=1)
    middle = (found.sections[rows, section] + found.sections[rows, section + 1]) / 2
    stage = np.full(len(rows), np.nan)
    if standing.stages.size:
        excess = standing.stages * norm.stages.scale * sign[:, None]
        stage[is_mistimed] = np.nan_to_num(excess).argmax(axis=1)[is_mistimed]
    return reason, sensor, np.where(is_mistimed, middle, phase), stage
