"""All that the rest of the package needs of a model, whatever its format."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from xrcycles.core.cells.glitches import Fences
from xrcycles.core.decode import stored, tracing
from xrcycles.core.decode.model import Model
from xrcycles.core.decode.tracing import Trace
from xrcycles.core.outline import Outline
from xrcycles.core.samples.sampling import Series
from xrcycles.core.settings import STAMP_ROUNDING, Settings


class Decoder(Protocol):
    """Durations are in ticks."""

    @property
    def parts(self) -> dict[str, np.ndarray]:
        """The arrays that store it."""

    @property
    def outline(self) -> Outline: ...

    @property
    def fences(self) -> Fences: ...

    @property
    def width(self) -> float:
        """Of its cells."""

    @property
    def slack(self) -> float:
        """By how much two pieces of a long series may differ on the time of a boundary."""

    @property
    def context(self) -> float:
        """How much of the series on each side the runs at one time depend on."""

    @property
    def lookback(self) -> float:
        """How much of the series before a result's last cycle is read to extend it."""

    def with_options(self, settings: Settings) -> Self:
        """With the options that overrule a model's own."""

    def turned_to(self, series: Series, time: float) -> tuple[Self, float]:
        """With its boundaries at the phase of a time; and that time, or NaN if it has no phase."""

    def trace(self, series: Series, reference: float) -> Trace:
        """The `reference` is a time at which a cycle is known to start, or NaN."""


@dataclass(frozen=True, eq=False)
class ChainDecoder:
    """That of today's models."""

    model: Model

    @cached_property
    def parts(self) -> dict[str, np.ndarray]:
        return stored.to_parts(self.model)

    @property
    def outline(self) -> Outline:
        model, constants = self.model, self.model.constants
        attempt = Outline(period=model.period, outage=model.outage, delta=constants.delta)
        if not model.confidence:
            return attempt
        tolerance = max(constants.unlike_factor * (1 - model.likeness), constants.least_tolerance)
        return attempt._replace(
            confidence=model.confidence,
            n_kinds=model.n_kinds,
            likeness=model.likeness,
            tolerance=min(tolerance, constants.most_tolerance * model.likeness),
            epsilon=(1 - model.least_likeness) / 2,
            same_start=constants.same_start * model.run_length.min(),
            inner_period=model.inner_period,
            outer_period=model.outer_period,
            rival_period=model.rival_period,
        )

    @property
    def fences(self) -> Fences:
        return self.model.fences

    @property
    def width(self) -> float:
        return self.model.width

    @property
    def slack(self) -> float:
        return self.model.constants.seam_cells * self.model.width

    @property
    def context(self) -> float:
        return self.model.context

    @property
    def lookback(self) -> float:
        return max(self.model.context, self.model.constants.context_runs * self.model.period)

    def with_options(self, settings: Settings) -> Self:
        model = replace(self.model, min_wait=settings.min_wait or self.model.min_wait)
        if settings.max_gap:
            gap = settings.max_gap * (1 + STAMP_ROUNDING)
            model = replace(model, gap=gap, outage=gap)
        return replace(self, model=model)

    def turned_to(self, series: Series, time: float) -> tuple[Self, float]:
        model, time = tracing.turned_to(series, self.model, time)
        return replace(self, model=model), time

    def trace(self, series: Series, reference: float) -> Trace:
        return tracing.trace(series, self.model, reference)
