"""The band in which the good runs lie, laid over one run of one sensor."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xrcycles.analysis import alarms
from xrcycles.analysis.cuts import Cuts
from xrcycles.analysis.examination import examined
from xrcycles.core.arrays import centres
from xrcycles.core.health import traits
from xrcycles.core.health.alignment import align
from xrcycles.core.health.baseline import Norm
from xrcycles.core.health.profiles import MEAN, Profiler, without_margins
from xrcycles.core.health.verdicts import SPREAD_OUT, TOO_FEW, TOO_LONG

BAND = 3.0  # Standard deviations on each side.
MARGIN = 0.05  # Of a run: so much is shown before and after it.


class Asked(NamedTuple):
    cycle: int
    sensor: int
    reason: int


class Band(NamedTuple):
    """Over the phases of a run."""

    ticks: np.ndarray  # Since its start.
    middle: np.ndarray
    scatter: np.ndarray  # The standard deviation of the cells' means.
    # Whether the samples' noise comes on top: not if they are held, or if it is the fault.
    adds_noise: bool

    def limits(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper one, for a run with these samples."""
        bends = abs(np.diff(samples, 2))
        noise = 0.6 * np.median(bends) if len(bends) and self.adds_noise else 0
        reach = BAND * np.hypot(self.scatter, noise)
        return self.middle - reach, self.middle + reach


def report_on(cuts: Cuts, result: xr.Dataset, baseline: Any) -> alarms.Report:
    """Of a single series with cycles. It has the norms, and says by which each run is judged."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*({TOO_FEW}|{alarms.UNWATCHED})")
        return np.asarray(alarms.reports(cuts, result, baseline, 0.5)).item()


def bands_of(cuts: Cuts, report: alarms.Report, asked: Sequence[Asked]) -> list[Band]:
    """Each follows its run's own pace, unless the duration is the reason."""
    cycles, n_phases = np.array([own.cycle for own in asked]), len(report.baseline[0].band.mean)
    profiler = Profiler(cuts.settings.hold, n_phases, cuts.recording.values.shape[-1])
    found = examined(lambda runs: [runs.read(cycles)], cuts, profiler, "run")
    profiles = without_margins(np.asarray(found).item()[0], n_phases)
    start, end = (np.asarray(ticks)[cycles] for ticks in cuts.arrays("run")[:2])
    norms = (report.baseline[int(number)] for number in report.verdicts.judged_as[cycles])
    each = zip(norms, asked, profiles, end - start, strict=True)
    return [_band(*own, hold=cuts.settings.hold) for own in each]


def _band(norm: Norm, asked: Asked, profile: np.ndarray, length: float, hold: bool) -> Band:
    n_phases, sensor = len(norm.band.mean), asked.sensor
    if asked.reason < TOO_LONG:
        ticks = align(profile[None], norm.typical).place[0] * length
    else:
        ticks = centres(n_phases) * np.nan_to_num(norm.length, nan=length)
    scales = traits.Scales.of(norm.typical, n_phases)
    variance = traits.variance_of(norm.band, scales)[:, MEAN, sensor]
    level = norm.traits.centre[traits.LEVEL, sensor], norm.traits.scale[traits.LEVEL, sensor]
    unit, (means, spreads) = scales.unit[sensor], scales.expected[..., sensor].T
    middle = means + unit * (norm.band.mean[:, MEAN, sensor] + level[0])
    scatter = np.hypot(unit * np.sqrt(variance + level[1] ** 2), np.median(spreads))
    return Band(ticks, middle, scatter, asked.reason != SPREAD_OUT and not hold)
