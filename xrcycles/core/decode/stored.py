"""A model as named arrays of floats, which NetCDF and Zarr can hold.

Arrays are padded with NaN, and a series without cycles has nothing but NaN.
"""

from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.decode.constants import Constants
from xrcycles.core.decode.features import FEATURES
from xrcycles.core.decode.model import (
    MAX_KINDS,
    NO_CHAIN,
    NO_KIND,
    SHAPE_PHASES,
    STILL,
    Edges,
    Layout,
    Model,
    Stays,
)
from xrcycles.core.wording import call

STATE, FEATURE, SENSOR, STAY, EDGE = (
    f"model_{dim}" for dim in ("state", "feature", "sensor", "stay", "edge")
)
CHAIN, CONSTANT, POINT, KNOT = "model_chain", "model_constant", "model_point", "model_knot"
CHANNEL = ("statistic", SENSOR)  # A sensor's mean, and its envelope.
AROUND_EDGE = (EDGE, POINT, *CHANNEL)
PADDED = (STATE, STAY, EDGE, CHAIN, "kind")  # The dimensions whose size differs between models.


class Part(NamedTuple):
    field: str  # Of a `Model`.
    dims: tuple[str, ...]
    meaning: str
    is_duration: bool = False


PARTS = {
    "period": Part("period", (), "typical cycle length", True),
    "inner_period": Part("inner_period", (), "next shorter period of the series", True),
    "outer_period": Part("outer_period", (), "next longer period of the series", True),
    "rival_period": Part("rival_period", (), "period of a level that came close", True),
    "min_wait": Part("min_wait", (), "runs with a shorter pause between them are one", True),
    "confidence": Part("confidence", (), "how clearly the series repeats, from 0 to 1"),
    "likeness": Part("likeness", (), "median likeness of the runs learned from"),
    "least_likeness": Part("least_likeness", (), "a run with a lower likeness does not count"),
    "boundary_phase": Part("phase", (), "where in the run a cycle starts, as a share of it"),
    "continuous": Part("continuous", (), "1 if each run usually starts as the last one ends"),
    "runs_touch": Part("runs_touch", (), "1 if such a run also lasts until the next"),
    "slowest": Part("slowest", (), "length of a slow run, as a multiple of the usual one"),
    "typical_length": Part("typical_length", ("kind",), "usual length of a run", True),
    "kind_shape": Part("shape", ("kind", "phase", *CHANNEL), "typical run in standard units"),
    "middle": Part("middle", (SENSOR,), "value that is 0 in standard units"),
    "factor": Part("factor", (SENSOR,), "standard units in one unit of the sensor"),
    "reach": Part("reach", (SENSOR,), "a lone value farther from the middle is a glitch"),
    "gap": Part("gap", (), "no run spans a longer step between samples", True),
    "outage": Part("outage", (), "no cycle spans a longer step between samples", True),
    "cell_width": Part("width", (), "width of the cells in which the series is read", True),
    "cell_offset": Part("offset", (), "from a whole width to the centre of a cell", True),
    "cell_parts": Part("parts", (), "narrow cells in a cell, on which edges are timed"),
    "feature_span": Part("span", (), "duration over which features are taken", True),
    "feature_floor": Part("floor", (FEATURE, SENSOR), "size of a negligible feature; 0 if unused"),
    "tempering": Part("tempering", (), "power to which the densities are raised"),
    "chain_kind": Part("kind_of", (CHAIN,), "kind of the chain's runs, or -1 for what is no run"),
    "chain_length": Part("run_length", (CHAIN,), "usual time in the chain", True),
    "state_kind": Part("state_kind", (STATE,), "kind of the state's run, or -1"),
    "state_chain": Part("layout.chain", (STATE,), "chain that the state belongs to, or -1"),
    "state_stay": Part("layout.stay", (STATE,), "stay that the state belongs to, or -1"),
    "state_duration": Part("duration", (STATE,), "usual time in the state", True),
    "template": Part("mean", (STATE, FEATURE, SENSOR), "mean of the feature in the state"),
    "state_variance": Part("variance", (STATE, FEATURE, SENSOR), "its variance in the state"),
    "stay_stage": Part("stays.stage", (STAY,), "stage of the stay, or -1"),
    "stay_optional": Part("stays.optional", (STAY,), "1 if a marked run has skipped the stay"),
    "edge_mean": Part("edges.mean", AROUND_EDGE, "usual change at a point around the edge"),
    "edge_variance": Part("edges.variance", AROUND_EDGE, "variance of that change"),
    "edge_offset": Part("edges.offset", (EDGE,), "from the best fit to the marked edge", True),
    "edge_knots": Part("edges.knots", (KNOT,), "cells from an edge at which its intervals meet"),
    "constants": Part("constants", (CONSTANT,), "number that the decoder uses"),
}
MAY_BE_NAN = ("inner_period", "outer_period", "rival_period")
MAY_BE_INFINITE = ("gap", "outage", "reach")
POSITIVE = (
    "period", "typical_length", "gap", "outage", "cell_width", "cell_parts", "feature_span",
    "tempering", "chain_length", "state_variance", "edge_variance",
)  # fmt: skip
FIXED_SIZES = {
    FEATURE: len(FEATURES), CONSTANT: len(Constants._fields), "phase": SHAPE_PHASES, "statistic": 2,
}  # fmt: skip


def damaged(fault: str) -> ValueError:
    return ValueError(
        f"This model is damaged: {fault}. Pass it whole, as {call('learn')} returned it, or learn "
        "it again."
    )


def to_parts(model: Model) -> dict[str, np.ndarray]:
    return {name: np.asarray(attrgetter(part.field)(model), float) for name, part in PARTS.items()}


def from_parts(parts: Mapping[str, np.ndarray]) -> Model:
    """The model of one series."""
    counted = {
        STATE: "state_kind",
        STAY: "stay_stage",
        CHAIN: "chain_kind",
        "kind": "typical_length",
    }
    sizes = {dim: int(np.sum(~np.isnan(parts[name]))) for dim, name in counted.items()}
    sizes |= {EDGE: sizes[STAY] + sizes[CHAIN], POINT: len(parts["edge_knots"]) - 2}
    fields: dict[str, Any] = {}
    for name, part in PARTS.items():
        values = np.array(parts[name][tuple(slice(sizes.get(dim)) for dim in part.dims)], float)
        _check_part(name, values, FIXED_SIZES | sizes)
        fields[part.field] = values if part.dims else float(values)

    layout = Layout(*(fields.pop(f"layout.{name}").astype(int) for name in Layout._fields))
    stays = Stays(fields.pop("stays.stage").astype(int), fields.pop("stays.optional") > 0)
    edges = Edges(*(fields.pop(f"edges.{name}") for name in Edges._fields))
    fields["kind_of"] = fields["kind_of"].astype(int)
    _check_layout(layout, fields["kind_of"], sizes["kind"], sizes[STAY])
    del fields["typical_length"], fields["state_kind"]  # They follow from the others.
    fields["constants"] = _checked_constants(fields["constants"], edges.knots)
    fields["parts"] = max(int(fields["parts"]), 1)
    fields |= {name: bool(fields[name]) for name in ("continuous", "runs_touch")}
    return Model(layout=layout, stays=stays, edges=edges, **fields)


def _check_part(name: str, values: np.ndarray, sizes: Mapping[str, int]) -> None:
    for dim, size in zip(PARTS[name].dims, values.shape, strict=True):
        if size != sizes.get(dim, size) or not size:
            raise damaged(f"{name!r} has {size} values along {dim!r}")
    if np.isnan(values).any() and name not in MAY_BE_NAN:
        raise damaged(f"{name!r} has missing values")
    if np.isinf(values).any() and name not in MAY_BE_INFINITE:
        raise damaged(f"{name!r} has infinite values")
    if name in POSITIVE and (values <= 0).any():
        raise damaged(f"{name!r} has values that are not positive")


def _check_layout(layout: Layout, kind_of: np.ndarray, n_kinds: int, n_stays: int) -> None:
    """Kernels take their positions from it, and would read past their arrays."""
    in_run, every = layout.stay >= 0, set(range(len(kind_of)))
    chains, stays = layout.chain[in_run], layout.stay[in_run]
    in_order = (np.diff(layout.chain) >= 0).all() and (np.diff(stays) >= 0).all()
    complete = set(chains) == every and set(stays) == set(range(n_stays))
    waits_first = (layout.chain[: STILL + 1] == NO_CHAIN).all() and layout.chain[-1] in every
    kinds = list(range(min(n_kinds, MAX_KINDS)))
    kinds_first = kind_of[:n_kinds].tolist() == kinds and set(kind_of) <= {NO_KIND, *kinds}
    if not (in_order and complete and waits_first and kinds_first):
        raise damaged("its states do not fit its chains, stays and kinds")


def _checked_constants(values: np.ndarray, knots: np.ndarray) -> Constants:
    """Kernels size their arrays by some of them."""
    types = Constants.__annotations__.values()
    constants = Constants(*(kind(value) for kind, value in zip(types, values, strict=True)))
    least = min(constants._replace(overlong_part=1, short_share=1, restless_lag=1))  # 0 is off.
    are_positive = least > 0 and min(constants.quick_steps, constants.skippable_part) > 1
    shares_fit = constants.search_step <= 1 and constants.opening_share <= 0.5
    fit_kernels = shares_fit and constants.max_advance <= np.iinfo(np.int8).max
    if not (are_positive and fit_kernels and (np.diff(knots) > 0).all()):
        raise damaged("'constants' or 'edge_knots' has values that no decoder can use")
    return constants


def of_sensors(model: Model, positions: list[int]) -> Model:
    """The model for those of its sensors that are at these positions."""
    per_sensor = ("middle", "factor", "reach", "floor", "mean", "variance", "shape")
    some: dict[str, Any] = {name: getattr(model, name).take(positions, -1) for name in per_sensor}
    mean, variance = (part.take(positions, -1) for part in model.edges[:2])
    # Fewer features repeat each other less.
    tempering = min(model.tempering * np.sqrt(len(model.middle) / len(positions)), 1.0)
    edges = model.edges._replace(mean=mean, variance=variance)
    return replace(model, edges=edges, tempering=tempering, **some)
