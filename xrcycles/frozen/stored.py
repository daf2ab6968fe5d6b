"""The named arrays of format 1, as a model. They are padded with NaN."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xrcycles.core.decode.stored import CHANNEL, SENSOR, Part, damaged
from xrcycles.frozen.features import Gain, scale_count
from xrcycles.frozen.kinds import Kinds
from xrcycles.frozen.model import Model
from xrcycles.frozen.rest import Rest
from xrcycles.frozen.template import Template
from xrcycles.frozen.typical import Typical
from xrcycles.frozen.viterbi import MAX_ADVANCE, Costs
from xrcycles.frozen.warping import PHASES

PADDED = ("kind", "model_state", "model_scale", "model_point")
FEATURE = (*CHANNEL, "model_scale")
DURATIONS = (
    "period", "inner_period", "outer_period", "shortest", "spacing", "cell_width", "gap", "outage",
    "typical_length", "step", "rest_width", "idle_width",
)  # fmt: skip
NUMBERS = (
    "confidence", "likeness", "boundary_phase", "start_phase", "end_phase", "jitter", "n_averaged",
    "skip_cost", "pause_cost", "rest_floor", "rest_delta", "rest_quiet",
    "idle_floor", "idle_delta", "idle_quiet",
)  # fmt: skip
DIMS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(DURATIONS + NUMBERS, ()),
    **dict.fromkeys(("middle", "reach", "factor"), (SENSOR,)),
    **dict.fromkeys(("timing_weight", "kind_weight", "rest_state", "rest_weight"), CHANNEL),
    **dict.fromkeys(("idle_state", "idle_weight"), CHANNEL),
    **dict.fromkeys(("trend", "usual_size", "variance", "explained", "feature_weight"), FEATURE),
    **dict.fromkeys(("stay_cost", "pace"), ("model_state",)),
    "template": ("model_state", *FEATURE),
    "shape": ("model_point", *CHANNEL),
    "kind_shape": ("kind", "phase", *CHANNEL),
}
PARTS = {
    name: Part(name, dims, name.replace("_", " "), name in DURATIONS) for name, dims in DIMS.items()
}
MAY_BE_NAN = ("inner_period", "outer_period", "boundary_phase", "end_phase", "rest_", "idle_")
POSITIVE = ("period", "cell_width", "gap", "outage", "typical_length", "step", "n_averaged")


def unpadded(parts: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The parts of one series, checked so that no kernel reads past its arrays."""
    kinds, states, points = (
        np.count_nonzero(~np.isnan(parts[name]).all(axis=tuple(range(1, parts[name].ndim))))
        for name in ("kind_shape", "stay_cost", "shape")
    )
    if not kinds or not points >= states >= MAX_ADVANCE:
        raise damaged("'kind_shape', 'stay_cost' or 'shape' has too few values")
    sizes = dict(zip(PADDED, (kinds, states, scale_count(int(states)), points), strict=True))
    expected = sizes | {"phase": PHASES, "statistic": 2, SENSOR: len(parts["middle"])}
    whole = {}
    for name, dims in DIMS.items():
        values = whole[name] = np.array(parts[name][tuple(slice(sizes.get(dim)) for dim in dims)])
        if values.shape != tuple(expected[dim] for dim in dims):
            raise damaged(f"{name!r} has the shape {values.shape}")
        if np.isnan(values).any() and not name.startswith(MAY_BE_NAN):
            raise damaged(f"{name!r} has missing values")
        if name in POSITIVE and values <= 0:
            raise damaged(f"{name!r} is not positive")
    return whole


def of_sensors(parts: dict[str, np.ndarray], positions: list[int]) -> dict[str, np.ndarray]:
    """The parts for the sensors at these positions."""
    count = len(parts["middle"])
    if positions == list(range(count)):
        return parts
    some = {
        name: parts[name].take(positions, dims.index(SENSOR)) if SENSOR in dims else parts[name]
        for name, dims in DIMS.items()
    }
    # The distance from rest is to keep its scale, though sensors are missing.
    before, left = parts["rest_weight"].sum(), some["rest_weight"].sum()
    some["rest_weight"] = some["rest_weight"] * before / (left if left > 0 else np.inf)
    if len(positions) < count:  # The others may leave the idle state later.
        some["idle_weight"] = 0 * some["idle_weight"]
    return some


def from_parts(parts: Mapping[str, np.ndarray], anchor: int) -> Model:
    """The model, with one of its cells centred at `anchor`."""
    part = {name: _with_flat_channels(parts[name], dims) for name, dims in DIMS.items()}
    gain = Gain(part["trend"].astype(np.float32), part["usual_size"].astype(np.float32))
    costs = Costs(part["stay_cost"], part["skip_cost"], part["pause_cost"])
    rest, idle = (
        Rest(*(part[f"{state}_{name}"] for name in Rest._fields)) for state in ("rest", "idle")
    )
    return Model(
        anchor=anchor,
        width=part["cell_width"],
        gap=part["gap"],
        outage=part["outage"],
        template=Template(
            gain=gain,
            mean=part["template"],
            variance=part["variance"],
            explained=part["explained"],
            weight=part["feature_weight"],
            costs=costs,
        ),
        typical=Typical(
            length=part["typical_length"],
            shape=part["shape"],
            weight=part["timing_weight"],
            pace=np.append(0, part["pace"]),
            jitter=part["jitter"],
            n_cycles=int(part["n_averaged"]),
            step=part["step"],
        ),
        rest=rest if rest.weight.sum() > 0 else None,
        idle=idle if idle.weight.sum() > 0 else None,
        kinds=Kinds(part["kind_shape"], part["kind_weight"]),
        start=part["start_phase"],
        end=part["end_phase"],
        phase=part["boundary_phase"],
        period=part["period"],
        shortest=part["shortest"],
    )


def _with_flat_channels(values: np.ndarray, dims: tuple[str, ...]) -> Any:
    if "statistic" not in dims:
        return values if dims else float(values)
    return np.ascontiguousarray(values).reshape(*values.shape[: dims.index("statistic")], -1)
