"""Where the model of a series comes from: the series, an example, or storage."""

import numpy as np

from xrcycles.core.auto import example, stored, tracing
from xrcycles.core.auto.learning import learn
from xrcycles.core.auto.model import Model
from xrcycles.core.auto.signal import Signal
from xrcycles.core.samples.sampling import Series, prepare
from xrcycles.core.settings import Given, Settings

MIN_RESEMBLANCE = 0.7  # Of the usual likeness, for an example from another series.


def model_of(
    series: Series, given: Given, settings: Settings
) -> tuple[Model | None, Signal | None]:
    """The model of one series, and the series in its units."""
    if settings.like == "model":
        model = stored_model(series.origin, given, series.values.shape[1])
        return model, model and model.signal(series)
    if settings.like == "example":
        cycle = _example(given, series, settings)
        return example.learn_like(series, cycle, settings) if cycle else (None, None)
    model, signal = learn(series, settings)
    # Only "auto" has a use for a mere attempt: its surrogate shows why there are no cycles.
    return model if model and (model.real or settings.method == "auto") else None, signal


def stored_model(origin: int, given: Given, sensors: int) -> Model | None:
    """Its cells count from the time axis' own zero, so any stretch of a series has the same."""
    return stored.from_row(given.like[0], sensors, -origin)


def traced_with_kinds(
    signal: Signal, model: Model, given: Given, settings: Settings, reference: float = np.nan
) -> tuple[Model, tracing.Trace]:
    """The trace, and the model with kinds. One that does not resemble the example is an attempt."""
    traced = tracing.trace(signal, model, reference)
    if model.kinds or not model.real:
        return model, traced
    model, traced = tracing.with_kinds(signal, model, traced, reference)
    cycle = _example(given, signal.series, settings) if settings.like == "example" else None
    if cycle and model.kinds and not example.is_part_of(signal.series, cycle):
        resembles = example.likeness(model, cycle) > MIN_RESEMBLANCE * model.kinds.usual
        model = model if resembles else model._replace(confidence=0.0, kinds=None)
    return model, traced


def _example(given: Given, series: Series, settings: Settings) -> Series | None:
    """The example, on the series' own count of time."""
    rows = given.like[0].reshape(1, -1, series.values.shape[1] + 1)
    batch = prepare(rows[..., 0] - series.origin, rows[..., 1:], settings)
    return batch.series(0, settings.hold) if batch.size[0] > 2 else None
