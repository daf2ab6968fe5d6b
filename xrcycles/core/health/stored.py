"""A baseline as named arrays of floats over the kinds, padded with NaN."""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from xrcycles.core.decode.stored import CHANNEL, SENSOR, Part, damaged
from xrcycles.core.health.alignment import Typical
from xrcycles.core.health.baseline import RANKS, Norm, Usual
from xrcycles.core.health.profiles import margin_of
from xrcycles.core.health.traits import SECTIONS, TRAITS, Band
from xrcycles.core.health.verdicts import Baseline

N_PHASES = 64  # At which runs are checked.
CELL, PHASE, TRAIT, TIMING, RANK = (
    f"good_{dim}" for dim in ("cell", "phase", "trait", "timing", "rank")
)
SIZES = {
    CELL: N_PHASES + 2 * margin_of(N_PHASES),
    PHASE: N_PHASES,
    TRAIT: len(TRAITS),
    TIMING: 1 + SECTIONS,
    RANK: RANKS,
    "statistic": 2,
}
PARTS = {
    "good_count": Part("band.n_runs", (), "good runs that the band is made from"),
    "good_length": Part("length", (), "usual length of a good run", True),
    "good_profile": Part("typical.profile", (CELL, *CHANNEL), "typical good run, with margins"),
    "good_weight": Part("typical.weight", (SENSOR,), "weight of the sensor in the alignment"),
    "good_wander": Part("typical.wander", (SENSOR,), "share of an offset that alignment ignores"),
    "good_toll": Part("typical.penalty", (), "cost of lingering or hurrying by one cell"),
    "good_drift": Part("drift", (SENSOR,), "how far a drifting level may move in a cycle"),
    "good_band_mean": Part("band.mean", (PHASE, *CHANNEL), "mean difference from the profile"),
    "good_band_squares": Part("band.squares", (PHASE, *CHANNEL), "sum of its squared errors"),
    "good_trait_centre": Part("traits.centre", (TRAIT, SENSOR), f"usual {', '.join(TRAITS)}"),
    "good_trait_scale": Part("traits.scale", (TRAIT, SENSOR), "standard deviation of each"),
    "good_timing_centre": Part("timing.centre", (TIMING,), "usual length of run and sections"),
    "good_timing_scale": Part("timing.scale", (TIMING,), "standard deviation of each"),
    "good_stage_centre": Part("stages.centre", ("stage",), "usual share of the run in the stage"),
    "good_stage_scale": Part("stages.scale", ("stage",), "standard deviation of that"),
    "good_score": Part("scores", (RANK,), "scores of good runs, the highest first"),
    "good_score_rank": Part("ranks", (RANK,), "good runs that score at least that"),
}
# A sensor that was silent in all good runs has NaN in the others.
NEVER_NAN = (
    "good_count",
    "good_length",
    "good_weight",
    "good_toll",
    "good_drift",
    "good_timing_scale",
)


def part_of(name: str, baseline: Baseline) -> np.ndarray:
    """Over (kind, ...)."""
    each = {
        kind: np.asarray(attrgetter(PARTS[name].field)(norm)) for kind, norm in baseline.items()
    }
    shapes = [(kind + 1, *values.shape) for kind, values in each.items()]
    out = np.full(np.max(shapes, axis=0) if each else (0,) * (len(PARTS[name].dims) + 1), np.nan)
    for kind, values in each.items():
        where: Any = (kind, *map(slice, values.shape))
        out[where] = values
    return out


def from_parts(parts: Mapping[str, np.ndarray], sensors: list[int], stages: np.ndarray) -> Baseline:
    """That of one series, for the sensors and the stages at these positions; -1 for a new stage."""
    given = ~np.isnan(parts["good_count"]) | ~np.isnan(parts["good_length"])
    return {kind: _norm(parts, kind, sensors, stages) for kind in np.flatnonzero(given).tolist()}


def _norm(
    parts: Mapping[str, np.ndarray], kind: int, sensors: list[int], stages: np.ndarray
) -> Norm:
    fields: dict[str, Any] = {}
    for name, part in PARTS.items():
        values = np.array(parts[name][kind] if name in parts else [], float)
        if any(
            size != SIZES.get(dim, size) for dim, size in zip(part.dims, values.shape, strict=True)
        ):
            raise damaged(f"{name!r} has the shape {values.shape}")
        lacking = np.isnan(values).any() if name in NEVER_NAN else np.isnan(values).all()
        if lacking and "stage" not in part.dims:
            raise damaged(f"{name!r} has missing values")
        if part.dims == ("stage",):
            values = np.append(values, np.nan)[stages]
        elif part.dims == (RANK,):
            values = values[~np.isnan(values)]
        values = values.take(sensors, -1) if SENSOR in part.dims else values
        fields[part.field] = values if part.dims else float(values)
    if len(fields["scores"]) != len(fields["ranks"]) or len(fields["ranks"]) < 2:
        raise damaged("'good_score' does not fit 'good_score_rank'")

    groups: dict[str, Any] = {
        "typical": Typical, "band": Band, "traits": Usual, "timing": Usual, "stages": Usual
    }  # fmt: skip
    for name, group in groups.items():
        fields[name] = group(*(fields.pop(f"{name}.{field}") for field in group._fields))
    return Norm(**fields)
