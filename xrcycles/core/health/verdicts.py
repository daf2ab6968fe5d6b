"""For each run: its score, the chance of that in a good run, and why it is that high.

The chance is conformal: the score's rank among those of the good runs, each of which was scored
with itself left out. That holds whatever their distribution. Above the highest of them it falls as
a power of the score, fitted to the highest ones (Hill's estimator).
"""

import warnings
from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import TINY
from xrcycles.core.health import traits
from xrcycles.core.health.baseline import DURATION_WEIGHT, Norm, Standing, fit, standing_by
from xrcycles.core.health.profiles import MARGIN, MEAN, SPREAD
from xrcycles.core.health.runs import MIN_GOOD, Runs
from xrcycles.core.wording import option

REASONS = ("shape", "level", "spread", "too_long", "too_short")
SHAPE, LEVEL, SPREAD_OUT, TOO_LONG, TOO_SHORT = range(len(REASONS))
OF_TRAIT = np.array([LEVEL, SHAPE, SHAPE, SPREAD_OUT, SPREAD_OUT])
TAIL = 0.25  # The share of the good runs' scores to which the tail is fitted.
SMOOTHING = 1.0  # In the logarithm of the rank.
LIGHTEST_TAIL = 0.1  # The chance falls no faster than the score to the power of minus 1 over this.
# A run whose duration is this many standard deviations off, and this share, has that as its reason.
# It is stuck or was aborted, and whatever else differs may follow from that.
PLAINLY_MISTIMED, MISTIMED_SHARE = 5.0, 0.15
TOO_FEW = "good cycles are too few"

Baseline = dict[int, Norm]  # By the number of the kind.


class Verdicts(NamedTuple):
    """Over the cycles; NaN for those that were not judged."""

    score: np.ndarray
    p_value: np.ndarray
    reason: np.ndarray
    sensor: np.ndarray
    phase: np.ndarray
    stage: np.ndarray  # NaN unless the duration of a stage is the reason.
    judged_as: np.ndarray  # The kind with whose good runs it was compared.
    contribution: np.ndarray  # (cycle, sensor)


def learn_baseline(
    runs: Runs, good: np.ndarray, trusted: bool
) -> tuple[Baseline, dict[int, Standing]]:
    """The norm of each kind with enough `good` runs, and how all its runs stand."""
    norms, standings = {}, {}
    for kind in np.unique(runs.kind[good & (runs.kind >= 0)]).tolist():
        if found := fit(runs, np.flatnonzero(runs.kind == kind), good, trusted):
            norms[kind], standings[kind] = found
    return norms, standings


def judge(
    runs: Runs, norms: Baseline, standings: dict[int, Standing], false_alarms: float
) -> Verdicts:
    """A run of a kind without a norm is held against the kind that it is most like."""
    count = len(runs.kind)
    shapes = [(count,)] * (len(Verdicts._fields) - 1) + [(count, runs.profiler.n_sensors)]
    out = Verdicts(*(np.full(shape, np.nan) for shape in shapes))
    strays = np.flatnonzero((runs.kind >= 0) & ~np.isin(runs.kind, list(norms)))
    for kind, norm in norms.items():
        of_kind = standings.get(kind) or standing_by(norm, runs, np.flatnonzero(runs.kind == kind))
        for standing in (of_kind, standing_by(norm, runs, strays)):
            score = standing.score
            chance = chance_of(score, calibrating(norms, kind, false_alarms))
            found = score, chance, *_findings(standing, norm), np.full(len(score), kind)
            better = ~(out.p_value[standing.cycles] >= chance)
            for field, values in zip(out, (*found, _contribution(standing)), strict=True):
                field[standing.cycles[better]] = values[better]
    if _may_go_on(runs, out.reason[-1] == TOO_SHORT):
        for field in out:
            field[-1] = np.nan
    return out


def _may_go_on(runs: Runs, is_short: bool) -> bool:
    """Whether the log ends so soon after the last run that it may have cut its last moments off."""
    closes_log = runs.logged_after < MARGIN * runs.length
    earlier = runs.kind[:-1] >= 0
    stops_with_runs = 2 * closes_log[:-1][earlier].sum() > earlier.sum()
    if not closes_log[-1] or stops_with_runs:
        return False
    usual_wait = np.median(runs.wait[:-1][earlier]) if earlier.any() else np.inf
    return bool(is_short or runs.logged_after[-1] < usual_wait)


def needed_for(false_alarms: float) -> int:
    """The good runs from which the highest score has this chance."""
    return int(np.ceil(1 / false_alarms - 1 - 1e-9))


def warn_if_few(norms: Baseline, false_alarms: float) -> None:
    count, needed = sum(int(norm.ranks[-1]) for norm in norms.values()), needed_for(false_alarms)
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


def calibrating(norms: Baseline, kind: int, false_alarms: float) -> tuple[np.ndarray, np.ndarray]:
    """The falling scores and their ranks: those of the kind if it has enough, and else of all."""
    if norms[kind].ranks[-1] >= needed_for(false_alarms):
        return norms[kind].scores, norms[kind].ranks
    scores = np.concatenate([norm.scores for norm in norms.values()])
    counts = np.concatenate([np.diff(norm.ranks, prepend=0) for norm in norms.values()])
    order = np.argsort(-scores, kind="stable")
    return scores[order], counts[order].cumsum()


def chance_of(score: np.ndarray, good: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Scores under 1 are all alike, as runs that repeat exactly have nothing but those."""
    (scores, ranks), count = (np.maximum(good[0], 1), good[1]), good[1][-1]
    among = np.interp(score, _smoothed(scores, ranks)[::-1], ranks[::-1], left=count + 1)
    among /= count + 1
    last = min(ranks.searchsorted(max(TAIL * count, 3)), len(ranks) - 1)
    index = np.average(np.log(scores / scores[last])[:last], weights=np.diff(ranks[: last + 1]))
    beyond = (np.maximum(score / scores[0], 1)) ** (-1 / max(index, LIGHTEST_TAIL)) / (count + 1)
    return np.where(score > scores[0], beyond, np.where(score <= 1, 1, among))


def _smoothed(scores: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Each score is averaged with those of nearby ranks, so a threshold owes less to chance."""
    logs = np.log(ranks)
    reach = np.minimum(np.minimum(logs / 2, logs[-1] - logs), SMOOTHING)
    around = logs[:, None] + reach[:, None] * np.linspace(-1, 1, 17)
    return np.exp(np.interp(around, logs, np.log(scores)).mean(axis=1))


def is_overdue(norms: Baseline, kind: int, elapsed: float, false_alarms: float) -> bool:
    """Whether a run that has taken so long gets an alarm for that alone, as any kind it may be."""
    chances = []
    for number in [kind] if kind in norms else norms:
        (centre, scale), length = norms[number].timing, norms[number].length
        z = DURATION_WEIGHT * np.array([max((elapsed / length - centre[0]) / scale[0], 0)])
        chances.append(chance_of(np.nan_to_num(z), calibrating(norms, number, false_alarms))[0])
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
    phase = found.place[rows, np.where(reason == SPREAD_OUT, SPREAD, MEAN), sensor]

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
