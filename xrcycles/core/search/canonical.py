"""A series as the search sees it: time in sampling steps, and the sensors in an order of their own.

Its choices often rest on ties, as between lengths that are whole numbers of steps, and rounding
errors decide those. In this form a series has the same bits whether its stamps are dates or
numbers and however its sensors were ordered, so the ties fall the same way.
"""

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.decode.model import Model
from xrcycles.core.outline import Outline
from xrcycles.core.samples.pace import increasing
from xrcycles.core.samples.sampling import Series
from xrcycles.core.settings import DURATIONS, Settings

GRAIN = 2.0**-10  # In steps: finer than any cycle is timed, and coarser than stamps are rounded.
MOST_SORTED = 2**22  # Values. A larger series is not copied to put its sensors in order.
SORTED_BY = 251  # About this many rows.
OF_A_MODEL = (
    "width", "gap", "outage", "span", "duration", "run_length", "period", "inner_period",
    "outer_period", "rival_period", "min_wait",
)  # fmt: skip


class Timebase(NamedTuple):
    origin: int  # The stamp of the series' time 0.
    start: float  # The time of its first sample.
    step: float

    @classmethod
    def of(cls, series: Series) -> "Timebase":
        return cls(series.origin, float(series.times[0]), series.step if series.step > 0 else 1.0)

    def steps_to(self, time: Any) -> Any:
        return _rounded((time - self.start) / self.step)

    def series_in_steps(self, series: Series) -> Series:
        if series.even:
            times = np.arange(float(len(series.times)))
        elif not increasing((times := self.steps_to(series.times))[None]):
            times = (series.times - self.start) / self.step
        times.flags.writeable = False
        gap = float(_rounded(series.gap / self.step)) + 2 * GRAIN
        return series._replace(times=times, gap=gap, step=float(series.step > 0), origin=0)

    def settings_in_steps(self, settings: Settings) -> Settings:
        given = {name: ticks for name in DURATIONS if (ticks := getattr(settings, name))}
        steps: dict[str, Any] = {name: ticks / self.step for name, ticks in given.items()}
        if settings.max_gap:
            steps["max_gap"] += 2 * GRAIN
        return replace(settings, **steps)

    def model_in_ticks(self, model: Model) -> Model:
        ticks = {name: getattr(model, name) * self.step for name in OF_A_MODEL}
        centre = self.origin + Fraction(self.start) + Fraction(model.offset * self.step)
        edges = model.edges._replace(offset=model.edges.offset * self.step)
        return replace(model, offset=float(centre % Fraction(ticks["width"])), edges=edges, **ticks)

    def outline_in_ticks(self, outline: Outline) -> Outline:
        """Of what methods 1 to 3 need."""
        ticks = {
            name: getattr(outline, name) * self.step for name in ("shortest", "extent", "period")
        }
        return outline._replace(rate=outline.rate / self.step, **ticks)


def sensor_order(series: Series) -> np.ndarray:
    """Over (member, sensor): by a weighted sum of standardised values, which no unit changes."""
    shape = series.members, series.n_sensors
    if series.n_sensors == 1 or series.values.size > MOST_SORTED:
        return np.broadcast_to(np.arange(series.n_sensors), shape)
    some = series.values[:: len(series.times) // SORTED_BY + 1]
    span = np.where(series.high > series.low, series.high - series.low, np.inf)
    standard = np.nan_to_num((some - series.low) / span)
    key = (standard * np.sqrt(1.0 + np.arange(len(some)))[:, None]).sum(axis=0)
    key[span == np.inf] = np.inf  # Constant sensors come last, where they change no sum.
    return key.reshape(shape).argsort(axis=1, kind="stable")


def in_order(series: Series, order: np.ndarray) -> Series:
    columns = (order + series.n_sensors * np.arange(series.members)[:, None]).ravel()
    if (np.diff(columns) > 0).all():
        return series
    values = series.values.take(columns, axis=1)
    return series._replace(values=values, low=series.low[columns], high=series.high[columns])


def _rounded(steps: Any) -> Any:
    return np.round(steps / GRAIN) * GRAIN
