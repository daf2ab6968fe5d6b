"""The checked options, as the core sees them."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

DURATIONS = ("delay", "min_period", "max_period", "max_gap", "min_wait")  # Of the settings.
STAMP_ROUNDING = 1e-9  # Durations that differ by this share are equal.
SAME_LEVEL = 1.4  # Periods, or numbers of cycles, that are within this factor are of one level.
SURE = 0.7  # A confidence to act on.
UNSURE = 0.65  # The highest confidence where two levels are close.


@dataclass(frozen=True)
class Settings:
    """What all series of a call share. Durations are in ticks of the time axis."""

    method: Literal[1, 2, 3, "auto"] = "auto"
    relative: bool = True
    scale: str | None = "range"
    delay: float | None = None
    embedding_dim: int | None = None
    norm: float = 2.0
    average: str = "rms"
    min_period: float | None = None
    max_period: float | None = None
    max_gap: float | None = None
    min_wait: float | None = None
    stages: bool | int = False  # Whether to find stages where none are marked, or how many.
    interpolation: str = "linear"
    max_cycles: int | None = None
    max_pairs: int = 1024
    like: Literal["model", "marks", "example"] | None = None  # What the user gave as that.
    n_stays: int = 0  # The room for each cycle's stays in stages.
    resumes: bool = False  # Whether the reference is the start of the first cycle wanted,
    keeps_phase: bool = False  # and whether later ones then take its phase and not the model's.
    is_format_1: bool = False  # Whether the model is, and reads the stamps as its release did.

    @property
    def turns_to_reference(self) -> bool:
        return self.keeps_phase or not self.resumes

    @property
    def is_over_lags(self) -> bool:
        """Whether the surrogate is a function of lag, and not of time."""
        return self.method == 3

    @property
    def hold(self) -> bool:
        """Whether a value stands until the next one."""
        return self.interpolation == "previous"

    def allows(self, period: Any, slack: Any = 0) -> Any:
        """Whether a period, or each of an array, is within the limits but for the `slack`."""
        least, most = self.min_period or 0, self.max_period or np.inf
        return (period + slack >= least) & (period - slack <= most)

    @property
    def surrogate_needs_model(self) -> bool:
        omitted = self.delay is None or self.embedding_dim is None
        return self.method == "auto" or (self.method == 2 and omitted)


class Given(NamedTuple):
    """The options that may differ by series, one row each. NaN or NaT means omitted."""

    epsilon: np.ndarray
    delta: np.ndarray
    reference_stamp: np.ndarray
    reference_state: np.ndarray  # (series, sensor)
    like: (
        np.ndarray
    )  # (series, 1): each one's `Decoder`; or (series, number): an example's times and values

    @property
    def lacks_thresholds(self) -> bool:
        return bool(np.isnan(self.epsilon + self.delta).any())

    def rows(self, rows: slice | np.ndarray) -> "Given":
        return Given(*(field[rows] for field in self))
