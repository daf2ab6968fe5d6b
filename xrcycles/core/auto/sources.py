"""Where the model of a series comes from: the series, an example, or storage."""

import numpy as np

from xrcycles.core.auto import example, stored, tracing
from xrcycles.core.auto.learning import build, search
from xrcycles.core.auto.model import Model
from xrcycles.core.auto.signal import Signal
from xrcycles.core.diagram.runs import Runs
from xrcycles.core.samples.sampling import Series, prepare
from xrcycles.core.settings import Given, Settings
from xrcycles.core.surrogates import Surrogate

MIN_RESEMBLANCE = 0.7  # Of the usual likeness, for an example from another series.


def model_of(
    series: Series, given: Given, settings: Settings
) -> tuple[Model | None, Signal | None]:
    """The model of one series, and the series in its units."""
    if settings.like == "model":
        model = stored_model(series.origin, given, series.n_sensors)
        return model, model and model.signal(series)
    if settings.like == "example":
        cycle = _example(given, series, settings)
        return example.learn_like(series, cycle, settings) if cycle else (None, None)
    ranking, signal = next(search(series, settings))
    # Only "auto" has a use for a mere attempt: its surrogate shows why there are no cycles.
    wanted = ranking and (ranking.confidence or settings.method == "auto")
    return build(signal, ranking, settings) if ranking and wanted else None, signal


def stored_model(origin: int, given: Given, sensors: int) -> Model | None:
    """Its cells count from the time axis' own zero, so any stretch of a series has the same."""
    return stored.from_row(given.like[0], sensors, -origin)


def turned_to(
    signal: Signal, model: Model, reference: float, settings: Settings
) -> tuple[Model, float]:
    """The model with its boundaries at the phase of a time; and that time, if it is a boundary."""
    if settings.resumes or np.isnan(reference):
        return model, reference
    turned = tracing.at_reference(signal, model, reference)
    return turned, np.nan if turned is model else reference


def traced_with_kinds(
    signal: Signal, model: Model, given: Given, settings: Settings, reference: float = np.nan
) -> tuple[Model, Surrogate, Runs | None]:
    """The model with kinds, and its trace. One that does not resemble the example is an attempt."""
    traced = tracing.trace(signal, model, reference)
    if model.kinds or not model.real:
        return model, traced.surrogate, tracing.runs_of(signal, model, traced)
    model, surrogate, runs = tracing.with_kinds(signal, model, traced, reference)
    cycle = _example(given, signal.series, settings) if settings.like == "example" else None
    if cycle and model.kinds and not example.is_part_of(signal.series, cycle):
        resembles = example.likeness(model, cycle) > MIN_RESEMBLANCE * model.kinds.usual
        if not resembles:
            return model._replace(confidence=0.0, kinds=None), surrogate, None
    return model, surrogate, runs


def _example(given: Given, series: Series, settings: Settings) -> Series | None:
    """The example, on the series' own count of time."""
    rows = given.like[0].reshape(1, -1, series.values.shape[1] + 1)
    batch = prepare(rows[..., 0] - series.origin, rows[..., 1:], settings)
    return batch.series(0, settings.hold) if batch.size[0] > 2 else None
