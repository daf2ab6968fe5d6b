"""A baseline with more good runs. No norm is ever moved, so slow wear cannot drag one along."""

import warnings

import numpy as np

from xrcycles.core.health import traits
from xrcycles.core.health.baseline import Baseline, Fitted, Norm, Standing, standing_by
from xrcycles.core.health.charts import REFERENCE, WINSORISED
from xrcycles.core.health.profiles import without_margins
from xrcycles.core.health.ranks import Ranked
from xrcycles.core.health.runs import Runs
from xrcycles.core.health.traits import TWO_SIDED, Scales
from xrcycles.core.health.usual import Usual
from xrcycles.core.health.verdicts import calibrating

ERRORS = 3.0  # Standard errors, by which the means of like data may differ beyond the reference.
PLAINLY_GOOD = 0.05  # The p-value that a marked run must have afterwards.
CREPT = "has moved away from the good runs little by little"


def with_group(baseline: Baseline, group: Fitted, runs: Runs, is_marked: bool) -> Baseline:
    """With some runs that are alike. If they are like a norm, they add to its ranks.

    If not, they become a norm, unless they are like the data of the last update, which was not
    taken in either. Only marks make such slow wear good.
    """
    cycles = group.standing.cycles[group.members]
    rivals = [k for k, x in enumerate(baseline) if x.kind == group.norm.kind and not x.is_accepted]
    standings = {k: standing_by(baseline[k], runs, cycles) for k in rivals}
    if not standings:
        return [*baseline, group.norm]
    nearest = min(rivals, key=lambda k: _shift(baseline[k], standings[k]))
    norm, standing = baseline[nearest], standings[nearest]
    limit = REFERENCE + ERRORS * np.sqrt(1 / norm.band.n_runs + 1 / len(cycles))

    shift = _shift(norm, standing)
    if shift <= REFERENCE or (not is_marked and shift <= limit):
        renewed = _with_ranks(_with_latest(norm, standing), group.norm, standing)
    elif is_marked or _step(norm, standing) > limit:
        return [*baseline, group.norm._replace(remoteness=float(np.median(standing.score)))]
    else:
        renewed = _with_latest(norm, standing)
        warnings.warn(
            f"The data {CREPT}, as with wear, so it was not learned as good. If it is good, pass "
            "its runs as marks; after a repair, learn again with the model as an example.",
            stacklevel=2,
        )
    return [*baseline[:nearest], renewed, *baseline[nearest + 1 :]]


def _zs(standing: Standing) -> tuple[np.ndarray, ...]:
    """As `Norm.usual` has them. A stop is no shift of the pace."""
    pace = standing.pace.clip(-WINSORISED, WINSORISED)
    return standing.signed, standing.timing, standing.stages, pace


def _shift(norm: Norm, standing: Standing) -> float:
    """The largest mean z."""
    return _largest(norm, [z.mean(axis=0) for z in _zs(standing)])


def _step(norm: Norm, standing: Standing) -> float:
    """The largest change of a mean z since the last update. Wider scatter allows for more."""
    pairs = zip(norm.usual, _zs(standing), strict=True)
    return _largest(
        norm, [(z.mean(axis=0) - usual.latest) / np.maximum(z.std(axis=0), 1) for usual, z in pairs]
    )


def _largest(norm: Norm, shifts: list[np.ndarray]) -> float:
    """In standard deviations of a long mean. The shifts are as `Norm.usual` has them."""
    of_traits, *others = shifts
    sizes = np.where(TWO_SIDED, abs(of_traits), of_traits), *map(np.abs, others)
    each = [np.ravel(size / usual.inflation) for size, usual in zip(sizes, norm.usual, strict=True)]
    return float(np.nanmax(np.concatenate(each)))


def _with_latest(norm: Norm, standing: Standing) -> Norm:
    each = [
        x._replace(latest=z.mean(axis=0)) for x, z in zip(norm.usual, _zs(standing), strict=True)
    ]
    return norm._replace(traits=each[0], timing=each[1], stages=each[2], pace=each[-1])


def _with_ranks(norm: Norm, newer: Norm, standing: Standing) -> Norm:
    """A norm of under half as many runs gives way to the `newer`. One without waits gets them."""
    waits, unexplained = (
        Ranked.merged(pair)
        for pair in ([norm.waits, newer.waits], [norm.unexplained, newer.unexplained])
    )
    if newer.scores.size > 2 * norm.scores.size:
        return newer._replace(waits=waits, unexplained=unexplained, remoteness=norm.remoteness)
    scores = Ranked.merged([norm.scores, Ranked.of(standing.score)])
    pace = norm.pace if norm.waits.size else newer.pace
    return norm._replace(scores=scores, waits=waits, unexplained=unexplained, pace=pace)


def with_accepted(baseline: Baseline, runs: Runs, marked: np.ndarray) -> Baseline:
    """With norms around the `marked` cycles that might ring. Of many, a few ring by chance."""
    least = min(PLAINLY_GOOD, 1 / max(len(marked), 1))
    for kind in {norm.kind for norm in baseline}:
        own = [norm for norm in baseline if norm.kind == kind]
        cycles = marked[runs.kind[marked] == kind]
        for norm in own:
            cycles = _ringing(baseline, norm, runs, cycles, least)
        while len(cycles):
            accepted = _around_first(baseline, runs, cycles, least)
            cycles = _ringing(baseline, accepted, runs, cycles[1:], least)
            baseline = [*baseline, accepted]
    return baseline


def _around_first(baseline: Baseline, runs: Runs, cycles: np.ndarray, least: float) -> Norm:
    """A norm by which the first of the cycles is good. It is centred on all that are like that."""
    norms = [x for x in baseline if x.kind == runs.kind[cycles[0]] and not x.is_accepted]
    parent = min(norms, key=lambda norm: standing_by(norm, runs, cycles[:1]).score[0])
    exact = _moved(parent, runs, cycles[:1], chance_score=0)
    alike = np.setdiff1d(cycles, _ringing(baseline, exact, runs, cycles[1:], least))
    usual = calibrating(baseline, parent, least).limit(PLAINLY_GOOD)
    centred = _moved(parent, runs, alike, usual)
    return exact if len(_ringing(baseline, centred, runs, cycles[:1], least)) else centred


def _ringing(
    baseline: Baseline, norm: Norm, runs: Runs, cycles: np.ndarray, chance: float
) -> np.ndarray:
    standing = standing_by(norm, runs, cycles)
    return standing.cycles[calibrating(baseline, norm, chance).chance(standing.score) < chance]


def _moved(norm: Norm, runs: Runs, cycles: np.ndarray, chance_score: float) -> Norm:
    """The norm, moved towards the mean of some runs, and widened by their own scatter.

    Most of what a mild outlier shows is chance, which gives a run about `chance_score`. So the norm
    goes only a share of the way, as a James-Stein estimate does.
    """
    standing, n_phases = standing_by(norm, runs, cycles), runs.profiler.n_phases
    score = float(standing.score.mean())
    share = max(1 - (chance_score / score) ** 2 / len(cycles), 0)
    profiles, widening = without_margins(runs.read(cycles), n_phases), np.hypot(1, share)
    rest = traits.differences(profiles, norm.typical, Scales.of(norm.typical, n_phases)).rest
    mean = norm.band.mean + share * (rest.mean(axis=0) - norm.band.mean)

    def moved(usual: Usual, z: np.ndarray) -> Usual:
        centre = usual.centre + share * z.mean(axis=0) * usual.scale
        return usual._replace(centre=centre, scale=widening * usual.scale)

    # The other traits are measured from the band, which has moved.
    z = standing.signed * TWO_SIDED
    z[:, traits.SPIKE] = standing.traits[:, traits.SPIKE]
    return norm._replace(
        band=norm.band._replace(mean=mean, squares=widening**2 * norm.band.squares),
        traits=moved(norm.traits, z),
        timing=moved(norm.timing, standing.timing),
        stages=moved(norm.stages, standing.stages),
        remoteness=score,
        is_accepted=True,
    )
