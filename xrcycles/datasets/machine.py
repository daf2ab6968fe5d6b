"""A simulated injection moulding machine: its stages, and what its sensors read in each."""

from typing import NamedTuple

import numpy as np

# Seconds in a standard cycle, which starts when the mould begins to close.
STAGES = {
    "close": 2.5, "lock_wait": 0.05, "lock": 0.7, "nozzle_in": 1.0, "inject": 2.0, "hold": 3.5,
    "plastify": 6.0, "nozzle_out": 1.0, "cool": 1.7, "open": 2.5, "eject_wait": 0.05,
    "eject": 0.9, "ejector_dwell": 0.1, "retract": 0.9, "rest": 2.1,
}  # fmt: skip
STAGE = {name: index for index, name in enumerate(STAGES)}
# The paper's Table 1: the seconds that a variant adds to a stage, and the axes it adds friction to.
SLOWER = {
    "ejector dead time": ("ejector_dwell", 1.0),
    "slower injection": ("inject", 1.0),
    "slower plastification": ("plastify", 2.0),
    "delayed clamping": ("lock_wait", 1.0),
    "delayed ejector": ("eject_wait", 1.0),
}
FRICTION = {
    "plastification friction": ("plastification",),
    "injection friction": ("injection",),
    "both frictions": ("plastification", "injection"),
}
ADDED_FRICTION = 0.15  # Of the axis' full torque.
# Where each axis has got to at the end of the stages in which it moves, from 0 to 1.
MOVES = {
    "clamp": {"close": 0.95, "lock": 1.0, "open": 0.0},
    "nozzle": {"nozzle_in": 1.0, "nozzle_out": 0.0},
    "injection": {"inject": 0.9, "hold": 1.0, "plastify": 0.0},
    "ejector": {"eject": 1.0, "retract": 0.0},
}
# What a product changes: the seconds of some stages, and how far some levels rise.
PRODUCTS: list[tuple[dict[str, float], dict[str, float]]] = [
    ({}, {}),
    ({"inject": 1.2, "hold": 6.0, "cool": 4.0}, {"ejector": 0.4, "pressure": 0.4}),
    ({"plastify": 3.5, "hold": 2.0}, {"nozzle": 0.0, "injection": 0.5, "heat": 0.4}),
]
# Each sensor's unit and full scale.
SENSORS = {
    "clamp_position": ("mm", 400.0), "clamp_velocity": ("mm/s", 250.0),
    "clamp_torque": ("N m", 180.0),
    "nozzle_position": ("mm", 60.0), "nozzle_velocity": ("mm/s", 90.0),
    "injection_position": ("mm", 120.0), "injection_velocity": ("mm/s", 80.0),
    "injection_torque": ("N m", 220.0),
    "plastification_speed": ("1/min", 200.0), "plastification_torque": ("N m", 150.0),
    "ejector_position": ("mm", 80.0), "ejector_velocity": ("mm/s", 130.0),
    "melt_pressure": ("bar", 900.0), "mould_heating": ("K", 12.0),
}  # fmt: skip


class Programme(NamedTuple):
    """What one machine does, over (cycle, ...)."""

    starts: np.ndarray  # The second at which each stage starts, flat, and the last one's end.
    injection_friction: np.ndarray
    plastification_friction: np.ndarray
    product: np.ndarray

    @property
    def ends(self) -> np.ndarray:
        """Of the runs."""
        return self.starts[STAGE["rest"] :: len(STAGES)]

    @property
    def boundaries(self) -> np.ndarray:
        return self.starts[:: len(STAGES)]


def programme(
    variants: np.ndarray, pace: np.ndarray, product: np.ndarray, wait: np.ndarray
) -> Programme:
    """Cycles of these variants, with each (cycle, stage) taking `pace` times its standard time."""
    seconds = np.tile(list(STAGES.values()), (len(variants), 1))
    for number, (stages, _) in enumerate(PRODUCTS):
        for stage, own in stages.items():
            seconds[product == number, STAGE[stage]] = own
    seconds[:, STAGE["rest"]] += wait
    for variant, (stage, added) in SLOWER.items():
        seconds[variants == variant, STAGE[stage]] += added
    injection, plastification = (
        ADDED_FRICTION
        * np.isin(variants, [name for name, axes in FRICTION.items() if axis in axes])
        for axis in ("injection", "plastification")
    )
    return Programme(np.append(0, np.cumsum(seconds * pace)), injection, plastification, product)


def readings(plan: Programme, seconds: np.ndarray) -> np.ndarray:
    """The sensors over (time, sensor), as fractions of their full scale."""
    index = np.searchsorted(plan.starts, seconds, side="right").clip(1) - 1
    cycle, stage = np.divmod(index, len(STAGES))
    duration = plan.starts[index + 1] - plan.starts[index]
    part = (seconds - plan.starts[index]) / duration
    way, rate = part * part * (3 - 2 * part), 6 * part * (1 - part) / duration

    def course(ends: dict[str, float], axis: str = "") -> tuple[np.ndarray, np.ndarray]:
        """A level that moves smoothly to its `ends`, and its rate with a standard peak of 1."""
        level = [0.0]
        for name in STAGES:
            level.append(ends.get(name, level[-1]))
        moves = np.diff(level)
        peak = 1.5 * np.max(abs(moves) / list(STAGES.values()))
        size = np.take([sizes.get(axis, 1.0) for _, sizes in PRODUCTS], plan.product[cycle])
        position = np.take(level, stage) + moves[stage] * way
        return size * position, size * moves[stage] * rate / peak

    clamp, nozzle, screw, ejector = map(course, MOVES.values(), MOVES)
    locked, _ = course({"lock": 1.0, "open": 0.0})
    pressure, _ = course(
        {"inject": 1.0, "hold": 0.55, "plastify": 0.05, "nozzle_out": 0.0}, "pressure"
    )
    heat, _ = course(
        {"inject": 0.7, "hold": 1.0, "plastify": 0.4, "cool": 0.2, "open": 0.0}, "heat"
    )
    turning = (stage == STAGE["plastify"]) * np.tanh(12 * part * (1 - part))
    speed = turning * STAGES["plastify"] / duration
    sliding = np.tanh(20 * screw[1])
    columns = (
        *clamp, 0.4 * clamp[1] + 0.8 * locked, *nozzle,
        *screw, 0.8 * pressure + (0.1 + plan.injection_friction[cycle]) * sliding,
        speed, 0.5 * speed + (0.3 + plan.plastification_friction[cycle]) * turning,
        *ejector, pressure, heat,
    )  # fmt: skip
    return np.stack(columns, axis=1)
