"""The extremes, mean, spread, slope and integral of each sensor in each cycle or stage."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from xrcycles.analysis.areas import Areas, paired
from xrcycles.analysis.cuts import Cuts, cut, sensors
from xrcycles.analysis.folding import by_cycle
from xrcycles.analysis.measures import measured
from xrcycles.analysis.stages import by_stage
from xrcycles.core.jit import kernel, read_only, standard_if_small
from xrcycles.core.samples.sampling import Batch
from xrcycles.labelled.options import CHOICES
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.reading.on_change import warn_if_on_change

LOW, LOW_AT, HIGH, HIGH_AT, MEAN_TIME, INTEGRAL, COVERED = range(7)
# Integrals over time, around the means: of the value squared, the time squared, and their product.
SQUARES, TIME_SQUARES, PRODUCTS = range(7, 10)
BRIDGED = 0.5  # In cycles: a hole in a sensor is interpolated if it is no longer, or is no outage.


def summary(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    *,
    part: Literal["cycle", "run", "stage"] = "cycle",
    interpolation: Literal["linear", "previous"] | None = None,
    against: xr.DataArray | str | None = None,
    dim: Hashable | None = None,
    time: Hashable | None = None,
) -> xr.Dataset:
    """A few figures for each cycle and sensor.

    The extremes are those of the samples in the cycle, which holds its start and not its end. The
    mean, the integral and the slope are those of the interpolant, so each stretch of time weighs
    the same however densely it is sampled. They leave out where a sensor is silent for over half a
    cycle.
    The standard deviation is that of the samples, each weighed by the time that it stands for.

    Parameters
    ----------
    data
        Any data on the clock that the result was found on. The variables of a Dataset come to lie
        along a dimension ``sensor``, or ``variable`` if the data has that already.
    result
        What `detect` returned. Trim a lazy one first, or its spare room is summarised too.
    part
        ``"run"`` leaves out the wait at the end of each cycle. ``"stage"`` gives the figures
        over ``cycle`` and ``stage``, of all the stays in a stage together.
    interpolation
        ``"previous"`` holds each value until the next, as for a sensor that reports on change. By
        default the result's. One from a state or a table has none: then it is ``"linear"``, with a
        warning if data in memory looks like such a log.
    against
        A sensor on the same stamps, or its name in a Dataset. It adds ``area``, the integral of
        each sensor over this one: for force against travel, the work that is done.
    dim, time
        As in `detect`. By default those that the result was found on.

    Returns
    -------
    xarray.Dataset
        ``min``, ``max``, ``mean``, ``integral``, ``time_of_min``, ``time_of_max``, ``std`` and
        ``slope``, over ``cycle`` in the place of time. The integral is in the sensor's unit times
        that of ``cycle_length``, and the slope, by least squares, in that unit over it. Where kinds
        have names, those are the coordinate ``kind``. It is lazy if `data` or `result` is.

    Examples
    --------
    >>> import xarray as xr, xrcycles
    >>> saw = xr.DataArray([0, 1, 2, 0, 2, 4, 0], dims="time")
    >>> figures = xrcycles.summary(saw, xrcycles.detect(saw, 1, epsilon=0.1, delta=0.3))
    >>> figures["max"].values, figures["integral"].values, figures["time_of_max"].values
    (array([2., 4.]), array([3., 6.]), array([2., 5.]))
    """
    if isinstance(data, xr.Dataset):
        if isinstance(against, str) and against in data:
            against = data[against]
        options: Any = {"part": part, "interpolation": interpolation, "against": against}
        each = {
            own.name: summary(own, result, dim=d, time=t, **options)
            for own, d, t in sensors(data, result, dim, time, only_used=True)
        }
        along = "variable" if "sensor" in data.variables or "sensor" in data.dims else "sensor"
        joined = xr.concat(
            list(each.values()), along, "all", "minimal", "override", combine_attrs="drop_conflicts"
        )
        return joined.assign_coords({along: np.array(list(each), object)}).transpose(..., along)

    cuts = _with_interpolation(cut(data, result, dim, time, False, part), interpolation)
    clock, figures = cuts.recording.clock, _Figures(cuts.settings.hold)
    numbers, start, extra = measured(figures, cuts, part), cuts.arrays()[0], []
    if part == "stage":
        after = (cuts.arrays(part)[0] - start.repeat(cuts.result.sizes["_stay"], -1)).astype(float)
        is_time = np.isin(np.arange(figures.width), (LOW_AT, HIGH_AT, MEAN_TIME))
        numbers = by_stage(numbers + np.where(is_time, after[..., None], 0), cuts, figures.combine)
        start, extra = start[..., None], ["stage"]

    def labelled(values: Any, **attrs: Any) -> xr.DataArray:
        return by_cycle(cuts, values, data, *extra).assign_attrs(
            {k: v for k, v in attrs.items() if v}
        )

    def when(column: int) -> xr.DataArray:
        dtype = clock.times(np.zeros(0, start.dtype), np.zeros(0)).dtype
        times = xr.apply_ufunc(
            clock.times,
            *(
                labelled(np.broadcast_to(own, numbers.shape[:-1]))
                for own in (start, numbers[..., column])
            ),
            dask="parallelized",
            output_dtypes=[dtype],
        )
        return times.assign_attrs(clock.attrs)

    unit, covered = data.attrs.get("units"), numbers[..., COVERED]
    area = unit and clock.length_unit and f"{unit} {clock.length_unit}"
    slope = numbers[..., PRODUCTS] / clock.lengths(numbers[..., TIME_SQUARES])
    found = xr.Dataset(
        {
            "min": labelled(numbers[..., LOW], units=unit),
            "max": labelled(numbers[..., HIGH], units=unit),
            "mean": labelled(numbers[..., INTEGRAL] / covered, units=unit),
            "integral": labelled(clock.lengths(numbers[..., INTEGRAL]), units=area),
            "time_of_min": when(LOW_AT),
            "time_of_max": when(HIGH_AT),
            "std": labelled(np.sqrt(numbers[..., SQUARES] / covered), units=unit),
            "slope": labelled(slope, units=area and f"{area}-1"),
        }
    )
    if against is None:
        return found
    loops = Areas(cuts.settings.hold)
    areas = measured(loops, replace(cuts, recording=paired(cuts, against)), part)
    areas = by_stage(areas, cuts, loops.combine) if extra else areas
    other = getattr(against, "attrs", {}).get("units")
    return found.assign(area=labelled(areas[..., 0], units=unit and other and f"{unit} {other}"))


def _with_interpolation(cuts: Cuts, interpolation: str | None) -> Cuts:
    if interpolation is None:
        if "interpolation" not in cuts.result.attrs:
            warn_if_on_change(cuts.recording)
        return cuts
    if interpolation not in (valid := CHOICES["interpolation"]):
        raise ValueError(f"interpolation={interpolation!r} is unknown. Valid are: {listed(valid)}.")
    return replace(cuts, result=cuts.result.assign_attrs(interpolation=interpolation))


class _Figures(NamedTuple):
    """Times count from the cycle's start."""

    hold: bool
    width: int = PRODUCTS + 1
    margin: float = 0.0

    def of(
        self, batch: Batch, start: np.ndarray, end: np.ndarray, within: np.ndarray
    ) -> np.ndarray:
        out = np.full((*start.shape, self.width), np.nan)
        values = read_only(standard_if_small(batch.values[..., 0]))
        series = read_only(batch.times), values, batch.size, batch.pace.gap
        _summarise(*series, self.hold, start, end, within, out)
        return out

    def combine(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        sums = earlier[:, INTEGRAL:], later[:, INTEGRAL:]
        both = np.where(np.isnan(earlier), later, earlier)
        both[:, INTEGRAL:] = np.where(np.isnan(np.add(*sums)), both[:, INTEGRAL:], np.add(*sums))
        before, after = (own[:, INTEGRAL] / own[:, COVERED] for own in (earlier, later))
        rise, delay = after - before, later[:, MEAN_TIME] - earlier[:, MEAN_TIME]
        share = later[:, COVERED] / both[:, COVERED]
        between = share * earlier[:, COVERED] * np.array([rise * rise, delay * delay, rise * delay])
        both[:, SQUARES:] += np.nan_to_num(between.T)
        both[:, MEAN_TIME] += np.nan_to_num(share * delay)
        for column, further in ((LOW, np.less), (HIGH, np.greater)):
            rows = further(later[:, column], earlier[:, column])
            both[rows, column : column + 2] = later[rows, column : column + 2]
        return both


@kernel
def _summarise(
    times: np.ndarray,
    values: np.ndarray,
    size: np.ndarray,
    gap: np.ndarray,
    hold: bool,
    start: np.ndarray,
    end: np.ndarray,
    within: np.ndarray,
    out: np.ndarray,
) -> None:
    for row in range(len(out)):
        t, x = times[min(row, len(times) - 1), : size[row]], values[row]
        for cycle in range(out.shape[1]):
            if not start[row, cycle] < end[row, cycle]:
                continue
            zero, own, integral, covered = start[row, cycle], out[row, cycle], 0.0, 0.0
            begin, stop = max(zero, within[0]), min(end[row, cycle], within[1])
            bridged = max(gap[row], BRIDGED * (end[row, cycle] - zero))
            i = max(np.searchsorted(t, begin, side="right") - 1, 0)
            level, offsets, squares = np.nan, 0.0, 0.0  # Taken from the first value, to stay exact.
            moments, time_squares, products = 0.0, 0.0, 0.0
            while i < len(t) and t[i] < stop:
                if t[i] >= begin or (hold and begin == zero):  # A held value counts from the start.
                    if not x[i] >= own[LOW]:
                        own[LOW], own[LOW_AT] = x[i], max(t[i] - zero, 0.0)
                    if not x[i] <= own[HIGH]:
                        own[HIGH], own[HIGH_AT] = x[i], max(t[i] - zero, 0.0)
                if i + 1 < len(t) and t[i + 1] - t[i] <= bridged:
                    a, b = max(t[i], begin), min(t[i + 1], stop)
                    slope = 0.0 if hold else (np.float64(x[i + 1]) - x[i]) / (t[i + 1] - t[i])
                    integral += (b - a) * (x[i] + slope * ((a + b) / 2 - t[i]))
                    covered += b - a
                    level = np.float64(x[i]) if level != level else level
                    way = 0.0 if hold else ((a + b) / 2 - t[i]) / (t[i + 1] - t[i])
                    left, right = x[i] - level, x[i + 1] - level
                    offsets += (b - a) * (left + way * (right - left))
                    squares += (b - a) * (left * left + way * (right * right - left * left))
                    middle, variance = (a + b) / 2 - zero, (b - a) ** 2 / 12
                    moments += (b - a) * middle
                    time_squares += (b - a) * (middle * middle + variance)
                    products += (b - a) * (
                        (left + way * (right - left)) * middle + slope * variance
                    )
                i += 1
            if covered > 0:
                own[INTEGRAL], own[COVERED] = integral, covered
                own[SQUARES] = max(squares - offsets * offsets / covered, 0.0)
                own[MEAN_TIME] = moments / covered
                own[TIME_SQUARES] = time_squares - moments * moments / covered
                own[PRODUCTS] = products - offsets * moments / covered
