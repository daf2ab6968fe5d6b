"""A baseline as named arrays of floats, padded with NaN.

The first norm of each kind lies over the kinds. Any others have arrays of their own.
"""

from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import numpy as np

from xrcycles.core.arrays import padded
from xrcycles.core.decode.stored import CHANNEL, SENSOR, Part, damaged
from xrcycles.core.health.alignment import Typical
from xrcycles.core.health.baseline import Baseline, Norm
from xrcycles.core.health.profiles import MEAN, margin_of, without_margins
from xrcycles.core.health.ranks import RANKS, Ranked
from xrcycles.core.health.traits import SECTIONS, SPIKE, TRAITS, Band
from xrcycles.core.health.usual import Usual

N_PHASES = 64  # At which runs are checked.
CELL, PHASE, TRAIT, TIMING, RANK, OTHER = (
    f"good_{dim}" for dim in ("cell", "phase", "trait", "timing", "rank", "other")
)
SIZES = {
    CELL: N_PHASES + 2 * margin_of(N_PHASES),
    PHASE: N_PHASES,
    TRAIT: len(TRAITS),
    TIMING: 1 + SECTIONS,
    RANK: RANKS,
    "statistic": 2,
}


def _usual(name: str, field: str, dims: tuple[str, ...], what: str) -> dict[str, Part]:
    meanings = {
        "centre": f"usual {what}",
        "scale": "standard deviation of that",
        "inflation": "how many times more a long mean varies than by chance",
        "latest": "mean z of the data of the last update",
    }
    return {f"{name}_{own}": Part(f"{field}.{own}", dims, text) for own, text in meanings.items()}


def _ranked(name: str, field: str, what: str, is_duration: bool = False) -> dict[str, Part]:
    return {
        name: Part(f"{field}.values", (RANK,), f"{what}, the highest first", is_duration),
        f"{name}_rank": Part(f"{field}.ranks", (RANK,), "good runs with at least that"),
    }


OF_A_NORM = {
    "count": Part("band.n_runs", (), "good runs that the band is made from"),
    "length": Part("length", (), "usual length of a good run", True),
    "profile": Part("typical.profile", (CELL, *CHANNEL), "typical good run, with margins"),
    "weight": Part("typical.weight", (SENSOR,), "weight of the sensor in the alignment"),
    "wander": Part("typical.wander", (SENSOR,), "share of an offset that alignment ignores"),
    "toll": Part("typical.penalty", (), "cost of lingering or hurrying by one cell"),
    "mean": Part("means", (SENSOR,), "usual mean over a run"),
    "drift": Part("drift", (SENSOR,), "how far a drifting level may move in a cycle"),
    "band_mean": Part("band.mean", (PHASE, *CHANNEL), "mean difference from the profile"),
    "band_squares": Part("band.squares", (PHASE, *CHANNEL), "sum of its squared errors"),
    **_usual("trait", "traits", (TRAIT, SENSOR), ", ".join(TRAITS)),
    **_usual("timing", "timing", (TIMING,), "length of run and sections"),
    **_usual("stage", "stages", ("stage",), "share of the run in the stage"),
    **_usual("pace", "pace", (), "logarithm of a cycle's length in runs"),
    **_ranked("score", "scores", "scores of good runs"),
    **_ranked("wait", "waits", "waits after good runs", True),
    **_ranked("unexplained", "unexplained", "unexplained time in those waits", True),
}
OF_ANOTHER = {
    "kind": Part("kind", (), "kind of which these runs are good too"),
    "remoteness": Part("remoteness", (), "their score before they were learned"),
    "accepted": Part("is_accepted", (), "1 if it is one marked run"),
}
PARTS = {f"good_{name}": own._replace(dims=("kind", *own.dims)) for name, own in OF_A_NORM.items()}
PARTS |= {
    f"{OTHER}_{name}": own._replace(dims=(OTHER, *own.dims))
    for name, own in (OF_A_NORM | OF_ANOTHER).items()
}
# These go by the ends of the names. A model of format 2 lacks them, and runs may have no waits.
MAY_BE_NAN = (
    "good_mean", "other_mean", "_pace_centre", "_pace_scale", "_wait", "_wait_rank", "_unexplained",
    "_unexplained_rank",
)  # fmt: skip
NOT_IN_FORMAT_2 = dict.fromkeys(MAY_BE_NAN, np.nan) | {"_inflation": 1.0, "_latest": 0.0}
# A sensor that was silent in all good runs has NaN in the others.
NEVER_NAN = ("_count", "_length", "_weight", "_toll", "_drift", "_timing_scale")
GROUPS: dict[str, Any] = {"typical": Typical, "band": Band}
GROUPS |= dict.fromkeys(("traits", "timing", "stages", "pace"), Usual)
GROUPS |= dict.fromkeys(("scores", "waits", "unexplained"), Ranked)


def firsts_of(baseline: Baseline) -> dict[int, Norm]:
    """By their kind."""
    return {norm.kind: norm for norm in reversed(baseline)}


def others_of(baseline: Baseline) -> list[Norm]:
    firsts = firsts_of(baseline)
    return [norm for norm in baseline if norm is not firsts[norm.kind]]


def part_of(name: str, baseline: Baseline) -> np.ndarray:
    part = PARTS[name]
    norms = dict(enumerate(others_of(baseline))) if OTHER in part.dims else firsts_of(baseline)
    each = {row: np.asarray(attrgetter(part.field)(norm)) for row, norm in norms.items()}
    shapes = [(0,) * len(part.dims), *((row + 1, *own.shape) for row, own in each.items())]
    out = np.full(np.max(shapes, axis=0), np.nan)
    for row, values in each.items():
        where: Any = (row, *map(slice, values.shape))
        out[where] = values
    return out


def from_parts(parts: Mapping[str, np.ndarray], sensors: list[int], stages: np.ndarray) -> Baseline:
    """That of one series, for the sensors and the stages at these positions; -1 for a new stage."""
    kinds = np.flatnonzero(~np.isnan(parts["good_count"]) | ~np.isnan(parts["good_length"]))
    others = np.flatnonzero(parts.get(f"{OTHER}_kind", np.zeros(0)) >= 0)
    return [
        _norm(parts, along, row, sensors, stages)
        for along, rows in (("kind", kinds), (OTHER, others))
        for row in rows.tolist()
    ]


def _norm(
    parts: Mapping[str, np.ndarray], along: str, row: int, sensors: list[int], stages: np.ndarray
) -> Norm:
    fields: dict[str, Any] = {"kind": row}
    sizes = SIZES | {SENSOR: parts["good_weight"].shape[-1], "stage": stages.max(initial=-1) + 1}
    for name in (name for name, part in PARTS.items() if along in part.dims):
        dims = PARTS[name].dims[1:]
        default = next((x for end, x in NOT_IN_FORMAT_2.items() if name.endswith(end)), np.nan)
        values = parts[name][row] if name in parts else np.full([sizes[d] for d in dims], default)
        if TRAIT in dims and len(values) == SPIKE:  # Format 2 lacks this last trait.
            values = padded(values.T, len(TRAITS)).T
        _check(name, values)
        if dims == ("stage",):
            values = np.append(values, np.nan)[stages]
        elif dims == (RANK,):
            values = values[~np.isnan(values)]
        fields[PARTS[name].field] = (
            values.take(sensors, -1) if SENSOR in dims else np.array(values)[()]
        )
    for name, group in GROUPS.items():
        fields[name] = group(*(fields.pop(f"{name}.{field}") for field in group._fields))
    typical_mean = without_margins(fields["typical"].profile[None], N_PHASES)[0, :, MEAN].mean(
        axis=0
    )
    means = np.where(np.isnan(fields["means"]), typical_mean, fields["means"])
    norm = Norm(**fields)._replace(kind=int(fields["kind"]), means=means)
    are_whole = all(
        len(x) == len(ranks) for x, ranks in (norm.scores, norm.waits, norm.unexplained)
    )
    if not are_whole or norm.scores.size < 2:
        raise damaged("its good scores or waits do not fit their ranks")
    return norm


def _check(name: str, values: np.ndarray) -> None:
    dims = PARTS[name].dims[1:]
    if any(size != SIZES.get(dim, size) for dim, size in zip(dims, values.shape, strict=True)):
        raise damaged(f"{name!r} has the shape {values.shape}")
    lacking = np.isnan(values).any() if name.endswith(NEVER_NAN) else np.isnan(values).all()
    if lacking and "stage" not in dims and not name.endswith(MAY_BE_NAN):
        raise damaged(f"{name!r} has missing values")
