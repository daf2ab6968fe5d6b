"""Which reading of a series, and which of its periods, gives the model to keep."""

import numpy as np

from xrcycles.core.auto.cells import Signal
from xrcycles.core.auto.model import Model, fit, read_cycles
from xrcycles.core.auto.period import Dip, candidates
from xrcycles.core.auto.units import Units, measure_units
from xrcycles.core.samples.sampling import Series
from xrcycles.core.settings import Settings

BRIDGED = 0.5  # In periods: by default a shorter pause hides no cycle, and is no outage.
# A hunch needs so many cycles of so many samples, with no more misfit. Bent noise has twice that.
CONVINCING = (8, 24, 0.06)
SWING = 0.15  # Of a sensor's variance: what means over half an envelope may keep of it.
POOR = 0.5  # With more misfit, a shorter period is tried as well.
WITHIN = 0.88  # This share of a cycle's energy in every k-th harmonic makes it k cycles.


def learn(series: Series, settings: Settings) -> Model | None:
    """The series' cycle, or None if it has none."""
    readings = measure_units(series)
    found = [_try(series, units, settings) for units in readings]
    if all(model is None or multiple for model, multiple in found):
        # Vibration, and strokes that only come and go, repeat in their envelope.
        envelope, multiple = _try(series, readings[0]._replace(rectified=True), settings)
        if envelope and not multiple and _oscillates(Signal(series, readings[0]), envelope):
            return envelope
    return max((model for model, _ in found if model), key=lambda m: m.confidence, default=None)


def _oscillates(signal: Signal, envelope: Model) -> bool:
    """Whether the signal swings fast under its envelope. A slow one only folds over in it."""
    means = np.nan_to_num(read_cycles(signal, envelope.period, 2).values)
    return bool(np.average(means.var(axis=0), weights=envelope.weight**2) < SWING)


def _try(series: Series, units: Units, settings: Settings) -> tuple[Model | None, bool]:
    """The model in these units, and whether it is a mere multiple of a cycle that is too short."""
    best, dips = None, candidates(Signal(series, units), settings.min_period, settings.max_period)
    for dip in dips:
        model = _fit_whole_cycle(series, units, dip, settings)
        if model and not (dip.firm or _convinces(model, series)):
            continue
        if model and (best is None or 2 * model.misfit < best.misfit):
            best = model
        if best and best.misfit < POOR:
            break
    return best, any(dip.multiple for dip in dips)


def _convinces(model: Model, series: Series) -> bool:
    cycles, samples, misfit = CONVINCING
    enough = model.n_cycles >= cycles and model.period >= samples * series.step
    return enough and model.misfit <= misfit


def _fit_whole_cycle(series: Series, units: Units, dip: Dip, settings: Settings) -> Model | None:
    gap = series.gap if settings.max_gap else max(series.gap, BRIDGED * dip.period)
    signal = Signal(series._replace(gap=gap), units)
    if model := fit(signal, dip):
        inner = dip._replace(period=model.period / _repeats(model))
        if model.period > inner.period >= max(settings.min_period or 0, 3 * series.step):
            return fit(signal, inner) or model
    return model


def _repeats(model: Model) -> int:
    """How many times the typical cycle repeats within itself, if a multiple was taken for it."""
    power = model.power
    counts = range(2, len(model.coarse_shape) // 4 + 1)
    return max((k for k in counts if power[k::k].sum() > WITHIN * power[1:].sum()), default=1)
