"""A model of format 1 as a `Decoder`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xrcycles.core.cells.glitches import Fences
from xrcycles.core.cells.signal import Signal
from xrcycles.core.decode.tracing import Trace
from xrcycles.core.outline import Outline
from xrcycles.core.samples.sampling import Series
from xrcycles.core.settings import Settings
from xrcycles.frozen import stored, tracing
from xrcycles.frozen.model import SAME_START, Model
from xrcycles.frozen.passes import MARGIN
from xrcycles.frozen.runs import LoggedTime, LooseRuns

# Runs are of another cycle if they are so many times more unlike than usual, and by this much.
UNLIKE, MIN_TOLERANCE = 2, 0.15
# So many values in a row that pass this share of a sensor's reach are an event, and no glitches.
EVENT_SHARE, EVENT_SAMPLES = 0.25, 3


def opened(parts: Mapping[str, np.ndarray], sensors: list[int]) -> "RingDecoder":
    return RingDecoder(stored.of_sensors(stored.unpadded(parts), sensors))


@dataclass(frozen=True, eq=False)
class RingDecoder:
    parts: dict[str, np.ndarray]

    @cached_property
    def model(self) -> Model:
        return stored.from_parts(self.parts, 0)

    @property
    def fences(self) -> Fences:
        return Fences(self.parts["middle"], self.parts["reach"], EVENT_SHARE, EVENT_SAMPLES)

    @property
    def width(self) -> float:
        return min(own.width for own in (self.model, self.model.rest, self.model.idle) if own)

    @property
    def slack(self) -> float:
        return 0 if self.model.rest else self.model.width / 4

    @property
    def context(self) -> float:
        return MARGIN * max(self.model.period, self.model.width * self.model.template.phases)

    @property
    def lookback(self) -> float:
        return MARGIN * self.model.period

    @property
    def outline(self) -> Outline:
        model, usual = self.model, float(self.parts["likeness"])
        return Outline(
            confidence=float(self.parts["confidence"]),
            period=model.period,
            outage=model.outage,
            n_kinds=len(model.kinds.shapes),
            likeness=usual,
            tolerance=min(max(UNLIKE * (1 - usual), MIN_TOLERANCE), usual / 2),
            epsilon=model.thresholds[0],
            delta=model.thresholds[1],
            same_start=SAME_START * model.shortest,
            inner_period=float(self.parts["inner_period"]),
            outer_period=float(self.parts["outer_period"]),
        )

    def with_options(self, settings: Settings) -> "RingDecoder":
        return self

    def turned_to(self, series: Series, time: float) -> tuple["RingDecoder", float]:
        if np.isnan(time):
            return self, time
        turned = tracing.at_reference(self._signal(series), self.model, time)
        if turned is self.model:
            return self, np.nan
        no_rest = self.parts["rest_weight"] * np.nan
        changed = {"boundary_phase": np.array(turned.phase), "rest_weight": no_rest}
        return RingDecoder(self.parts | changed), time

    def trace(self, series: Series, reference: float) -> Trace:
        # Its cells count from the time axis' own zero, so any stretch of a series has the same.
        signal, model = self._signal(series), self.model._replace(anchor=-series.origin)
        surrogate, start, end = traced = tracing.trace(signal, model, reference)
        kind, likeness = tracing.kinds_of(signal, model, traced)
        time_left = np.maximum(start + model.run_length - series.times[-1], 0)
        no_stays = np.empty((len(start), 0, start.shape[1]))
        runs = LooseRuns(
            boundary=start,
            reach=np.zeros(start.shape),
            counts=~np.isnan(start),
            start=start,
            end=end,
            rests=~np.isnan(end),
            kind=kind,
            likeness=likeness,
            time_left=np.where(np.isnan(end), time_left, np.nan),
            stay_stage=no_stays.astype(int),
            stay_start=no_stays,
            stay_end=no_stays,
        )
        first, last = (np.tile(times, (len(start), 1)) for times in signal.segments(model.gap))
        return Trace(surrogate, runs, LoggedTime(first, last, np.zeros(first.shape, bool)))

    def _signal(self, series: Series) -> Signal:
        factor = np.tile(self.parts["factor"], series.members)
        return Signal(series, self.fences.tiled(series.members), factor)
