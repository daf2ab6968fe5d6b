"""A model as one row of numbers, with named parts, so that it can be stored and passed to tasks.

Parts are padded with NaN to the sizes in `SIZES`. A series without cycles has a row of NaN.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from xrcycles.core.auto import kinds, warping
from xrcycles.core.auto.candidates import MAX_PHASES
from xrcycles.core.auto.features import Gain, scale_count
from xrcycles.core.auto.glitches import Fences
from xrcycles.core.auto.kinds import Kinds
from xrcycles.core.auto.model import Model
from xrcycles.core.auto.returns import Rest
from xrcycles.core.auto.signal import Units
from xrcycles.core.auto.template import Template
from xrcycles.core.auto.typical import FINEST, Typical
from xrcycles.core.auto.viterbi import Costs

SIZES = {
    "kind": kinds.MAX_KINDS,
    "phase": warping.PHASES,
    "statistic": 2,  # A sensor's mean and its envelope.
    "model_state": MAX_PHASES,
    "model_scale": scale_count(MAX_PHASES),
    "model_point": FINEST * MAX_PHASES,
}
SENSOR = "model_sensor"
CHANNEL = ("statistic", SENSOR)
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
STATES = ("rest", "idle")
# The dimensions of each part.
PARTS: dict[str, tuple[str, ...]] = {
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


@cache
def layout(sensors: int) -> list[tuple[str, slice, tuple[int, ...]]]:
    """Each part's name, its place in the row, and its shape."""
    start, parts = 0, []
    for name, dims in PARTS.items():
        shape = tuple(SIZES.get(dim, sensors) for dim in dims)
        parts.append((name, slice(start, start + math.prod(shape)), shape))
        start += math.prod(shape)
    return parts


def row_length(sensors: int) -> int:
    return sum(math.prod(shape) for _, _, shape in layout(sensors))


def to_row(model: Model | None, sensors: int) -> np.ndarray:
    row = np.full(row_length(sensors), np.nan)
    if not (model and model.kinds):
        return row
    parts = _parts(model, model.kinds)
    for name, place, shape in layout(sensors):
        value = np.asarray(parts.get(name, np.nan))
        if value.ndim and "statistic" in (dims := PARTS[name]):
            before = dims.index("statistic")
            value = value.reshape(*value.shape[:before], 2, sensors, *(-1,) * (dims[-1] != SENSOR))
        used: Any = (*map(slice, value.shape), ...)
        row[place].reshape(shape)[used] = value
    return row


def _parts(model: Model, found: Kinds) -> dict[str, Any]:
    template, typical = model.template, model.typical
    parts = {
        "period": model.period, "inner_period": model.inner_period,
        "outer_period": model.outer_period, "shortest": model.shortest, "spacing": 1 / model.rate,
        "cell_width": model.width, "gap": model.gap, "outage": model.outage,
        "confidence": model.confidence, "boundary_phase": model.phase,
        "start_phase": model.start, "end_phase": model.end,
        "middle": model.units.fences.middle, "reach": model.units.fences.reach,
        "factor": model.units.factor,
        "template": template.mean, "trend": template.gain.trend, "usual_size": template.gain.usual,
        "variance": template.variance, "explained": template.explained,
        "feature_weight": template.weight, "stay_cost": template.costs.stay,
        "skip_cost": template.costs.skip, "pause_cost": template.costs.pause,
        "typical_length": typical.length, "shape": typical.shape, "timing_weight": typical.weight,
        "pace": typical.pace[1:], "jitter": typical.jitter, "n_averaged": typical.n_cycles,
        "step": typical.step,
        "kind_shape": found.shapes, "kind_weight": found.weight, "likeness": found.usual,
    }  # fmt: skip
    for own, state in zip(STATES, (model.rest, model.idle), strict=True):
        parts |= {
            f"{own}_{name}": value for name, value in (state._asdict() if state else {}).items()
        }
    return parts


def from_row(row: np.ndarray, sensors: int, anchor: int) -> Model | None:
    """The model in a row, with its cells centred at `anchor`."""
    if np.isnan(row[0]):
        return None
    part: dict[str, Any] = {
        name: _unpadded(row[place].reshape(shape), PARTS[name]) if shape else row.item(place.start)
        for name, place, shape in layout(sensors)
    }
    gain = Gain(part["trend"].astype(np.float32), part["usual_size"].astype(np.float32))
    costs = Costs(part["stay_cost"], part["skip_cost"], part["pause_cost"])
    rest, idle = (Rest(*(part[f"{own}_{name}"] for name in Rest._fields)) for own in STATES)
    return Model(
        units=Units(Fences(part["middle"], part["reach"]), part["factor"]),
        anchor=anchor,
        width=part["cell_width"],
        gap=part["gap"],
        outage=part["outage"],
        template=Template(
            gain,
            part["template"],
            part["variance"],
            part["explained"],
            part["feature_weight"],
            costs,
        ),
        typical=Typical(
            length=part["typical_length"],
            shape=part["shape"],
            weight=part["timing_weight"],
            trust=part["kind_weight"],
            pace=np.append(0, part["pace"]),
            jitter=part["jitter"],
            n_cycles=int(part["n_averaged"]),
            step=part["step"],
        ),
        rest=rest if rest.weight.sum() > 0 else None,
        start=part["start_phase"],
        end=part["end_phase"],
        period=part["period"],
        shortest=part["shortest"],
        rate=1 / part["spacing"],
        salience=0.0,
        confidence=part["confidence"],
        inner_period=part["inner_period"],
        outer_period=part["outer_period"],
        phase=part["boundary_phase"],
        idle=idle if idle.weight.sum() > 0 else None,
        is_foreign=True,
        kinds=Kinds(part["kind_shape"], part["kind_weight"], part["likeness"]),
    )


def _unpadded(value: np.ndarray, dims: tuple[str, ...]) -> np.ndarray:
    """A part without its padding, and with its channels or features along one axis."""
    used = []
    for axis, dim in enumerate(dims):  # Along the first of the other axes, NaN is padding.
        line = value[(0,) * axis + (slice(None),) + (0,) * (len(dims) - axis - 1)]
        used.append(slice(max(np.count_nonzero(line == line), 1) if dim in SIZES else None))
    value = value[tuple(used)].copy()
    return (
        value.reshape(*value.shape[: dims.index("statistic")], -1) if "statistic" in dims else value
    )
