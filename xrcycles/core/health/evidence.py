"""What the charts need to know of each run, by source: the sensors, and then the durations."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.arrays import TINY
from xrcycles.core.decode.model import MAX_KINDS
from xrcycles.core.health.baseline import Baseline, Norm, Standing
from xrcycles.core.health.charts import allowance_for
from xrcycles.core.health.runs import Runs
from xrcycles.core.health.traits import LEAST_RATIO, LEVEL, SCATTER, SHAPE, Scales
from xrcycles.core.health.verdicts import TOO_LONG, Verdicts

# The first three are in standard deviations of a long mean. A duration has only a level.
FIGURES = ("level", "spread", "shape", "change", "is_worst")
LEVEL_Z, SPREAD_Z, SHAPE_Z, CHANGE, IS_WORST = range(len(FIGURES))
# A run has another shape if its misfit is so many times the penalty of the alignment, which follows
# the noise in good runs. It was aborted if its last section is under this share of the usual.
UNLIKE, ABORTED = 4.0, 0.3
UNKNOWN_NAME = MAX_KINDS  # The kind of a run that is named, but by none of the model's names.


class Evidence(NamedTuple):
    """Over the cycles; NaN for those that were not judged."""

    # (cycle, source, figure). The change is in the sensor's unit, or in ticks.
    sources: np.ndarray
    allowance: np.ndarray  # The shift that the good runs are too few to rule out.
    is_unlike: np.ndarray  # Whether it is more like other work than like a faulty run.
    is_silent: np.ndarray  # (cycle, sensor): whether it has no values, though good runs had some.


def evidence_of(
    runs: Runs, norms: Baseline, verdicts: Verdicts, standings: list[tuple[Norm, Standing]]
) -> Evidence:
    """Each figure is by the norm to which it is nearest."""
    (count, n_stages), n_sensors = runs.stage_length.shape, runs.profiler.n_sensors
    sources = np.full((count, n_sensors + 1 + n_stages, len(FIGURES)), np.inf)
    is_unlike, is_silent = np.ones(count, bool), np.zeros((count, n_sensors), bool)
    for norm, standing in standings:
        known = sources[standing.cycles, :, :IS_WORST]
        own = _figures(norm, standing, sources.shape[1])
        is_nearer = abs(own) < abs(known)
        is_nearer[..., CHANGE] = is_nearer[..., LEVEL_Z]
        sources[standing.cycles, :, :IS_WORST] = np.where(is_nearer, own, known)
        is_unlike[standing.cycles] &= _is_unlike(norm, standing)
        is_heard = ~np.isnan(norm.traits.centre[LEVEL])
        is_silent[standing.cycles] |= np.isnan(standing.found.values[:, LEVEL]) & is_heard
    worst = np.where(verdicts.reason >= TOO_LONG, n_sensors, verdicts.sensor)
    sources[..., IS_WORST] = worst[:, None] == np.arange(sources.shape[1])

    n_runs = [1 if norm.is_accepted else norm.band.n_runs for norm in norms]
    allowances = np.array([*map(allowance_for, n_runs), np.nan])
    allowance = allowances[np.nan_to_num(verdicts.judged_as, nan=-1).astype(int)]
    sources[np.isnan(allowance)] = np.nan
    is_unlike |= runs.kind == UNKNOWN_NAME
    return Evidence(sources, allowance, is_unlike + 0 * allowance, is_silent)


def _figures(norm: Norm, standing: Standing, n_sources: int) -> np.ndarray:
    """Over (run, source, figure), up to the change."""
    out, n_sensors = np.zeros((len(standing.cycles), n_sources, IS_WORST)), len(norm.drift)
    charted = (standing.signed / norm.traits.inflation)[:, [LEVEL, SCATTER, SHAPE]]
    # A spread is very steady, so edges half a sample off would pass for a drift in it.
    charted[:, SPREAD_Z] *= np.minimum(norm.traits.scale[SCATTER] / LEAST_RATIO, 1)
    out[:, :n_sensors, :CHANGE] = charted.swapaxes(1, 2)
    out[:, :n_sensors, CHANGE] = standing.found.means - norm.means

    z = np.column_stack([standing.timing[:, 0], standing.stages])
    _, scale, inflation, _ = (
        np.append(x[0], y) for x, y in zip(norm.timing, norm.stages, strict=True)
    )
    durations = slice(n_sensors, n_sensors + z.shape[1])
    out[:, durations, LEVEL_Z], out[:, durations, CHANGE] = z / inflation, z * scale * norm.length
    return np.nan_to_num(out)


def _is_unlike(norm: Norm, standing: Standing) -> np.ndarray:
    """Whether each run has another shape, or follows another recipe: with other levels and times.

    The shape is by the geometric mean over the sensors, which a fault in only some leaves low.
    """
    found, unit = standing.found, Scales.of(norm.typical, len(norm.band.mean)).unit
    level = found.values[:, LEVEL] * (1 - norm.typical.wander)
    weight = np.nan_to_num(norm.typical.weight * unit**2) * ~np.isnan(level)
    logs = np.log(found.misfit.clip(TINY) / (UNLIKE * norm.typical.penalty))
    has_other_shape = (weight * logs).sum(axis=1) > 0

    squares = np.nan_to_num(found.misshape**2 + level**2)
    has_other_levels = (weight * (squares - norm.typical.penalty)).sum(axis=1) > 0
    shift = standing.timing * norm.timing.scale
    has_other_times = abs(shift[:, 0]) > LEAST_RATIO
    was_aborted = (shift[:, 0] < 0) & (shift[:, -1] < (ABORTED - 1) * norm.timing.centre[-1])
    return (has_other_shape | (has_other_levels & has_other_times)) & ~was_aborted
