"""The extremes, the mean and the integral of each sensor in each cycle."""

from collections.abc import Hashable
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from xrcycles.analysis.cuts import cut, sensors
from xrcycles.analysis.folding import by_cycle
from xrcycles.analysis.measures import measured
from xrcycles.core.jit import kernel, read_only, standard_if_small
from xrcycles.core.samples.sampling import Batch

LOW, LOW_AT, HIGH, HIGH_AT, INTEGRAL, COVERED = range(6)
BRIDGED = 0.5  # In cycles: a hole in a sensor is interpolated if it is no longer, or is no outage.


def summary(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    *,
    part: Literal["cycle", "run"] = "cycle",
    dim: Hashable | None = None,
    time: Hashable | None = None,
) -> xr.Dataset:
    """A few figures for each cycle and sensor.

    The extremes are those of the samples in the cycle, which holds its start and not its end. The
    mean and the integral are those of the interpolant, so each stretch of time weighs the same
    however densely it is sampled. They leave out where a sensor is silent for over half a cycle.

    Parameters
    ----------
    data
        Any data on the clock that the result was found on. The variables of a Dataset come to lie
        along a dimension ``sensor``, or ``variable`` if the data has that already.
    result
        What `detect` returned. Trim a lazy one first, or its spare room is summarised too.
    part
        ``"run"`` leaves out the wait at the end of each cycle.
    dim, time
        As in `detect`. By default those that the result was found on.

    Returns
    -------
    xarray.Dataset
        ``min``, ``max``, ``mean``, ``integral``, ``time_of_min`` and ``time_of_max``, over
        ``cycle`` in the place of time. The integral is in the sensor's unit times that of
        ``cycle_length``. It is lazy if `data` or `result` is.

    Examples
    --------
    >>> import xarray as xr, xrcycles
    >>> saw = xr.DataArray([0, 1, 2, 0, 2, 4, 0], dims="time")
    >>> figures = xrcycles.summary(saw, xrcycles.detect(saw, 1, epsilon=0.1, delta=0.3))
    >>> figures["max"].values, figures["integral"].values, figures["time_of_max"].values
    (array([2., 4.]), array([3., 6.]), array([2., 5.]))
    """
    if isinstance(data, xr.Dataset):
        each = {
            own.name: summary(own, result, part=part, dim=d, time=t)
            for own, d, t in sensors(data, result, dim, time, only_used=True)
        }
        along = "variable" if "sensor" in data.variables or "sensor" in data.dims else "sensor"
        joined = xr.concat(
            list(each.values()), along, "all", "minimal", "override", combine_attrs="drop_conflicts"
        )
        return joined.assign_coords({along: np.array(list(each), object)}).transpose(..., along)

    cuts = cut(data, result, dim, time, as_state=False)
    clock, numbers = cuts.recording.clock, measured(_Figures(cuts.settings.hold), cuts, part)
    start = cuts.arrays(part)[0]

    def labelled(values: Any, **attrs: Any) -> xr.DataArray:
        return by_cycle(cuts, values, data).assign_attrs({k: v for k, v in attrs.items() if v})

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
    return xr.Dataset(
        {
            "min": labelled(numbers[..., LOW], units=unit),
            "max": labelled(numbers[..., HIGH], units=unit),
            "mean": labelled(numbers[..., INTEGRAL] / covered, units=unit),
            "integral": labelled(clock.lengths(numbers[..., INTEGRAL]), units=area),
            "time_of_min": when(LOW_AT),
            "time_of_max": when(HIGH_AT),
        }
    )


class _Figures(NamedTuple):
    """Times count from the cycle's start."""

    hold: bool
    width: int = 6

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
                i += 1
            if covered > 0:
                own[INTEGRAL], own[COVERED] = integral, covered
