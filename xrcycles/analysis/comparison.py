"""A result against the truth, and against another result."""

from typing import Any

import numpy as np
import xarray as xr

from xrcycles.core.samples.pace import elapsed, is_missing
from xrcycles.extras import require
from xrcycles.labelled.reading.clock import as_array, is_number, result_clock
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.result.formats import check_result
from xrcycles.labelled.result.schema import length_attrs, whole_along

OFFSETS = np.arange(-0.5, 0.5, 0.01)  # The constant phases at which detections may lie.
SAME_PHASE = 0.05  # With a larger offset, a pass more or less at the ends is no fault.


def evaluate(result: xr.Dataset, true_times: Any, *, tolerance: float = 0.2) -> xr.Dataset:
    """Compare the recurrences with the true boundaries.

    Parameters
    ----------
    result
        What `detect` returned.
    true_times
        A sequence of times, or a DataArray with one dimension besides any of the result's series,
        padded with NaT or NaN.
    tolerance
        For F1, in cycles. A source marks its own point of the cycle, so the recurrences may lie at
        any constant phase from the true times; one within `tolerance` of that phase is right.

    Returns
    -------
    xarray.Dataset
        Over the series: ``mae`` and ``mare``, the paper's mean absolute and mean absolute relative
        error of the cycle lengths, which are NaN unless the count of cycles is right; and ``f1``.

    Examples
    --------
    >>> import xarray as xr, xrcycles
    >>> saw = xr.DataArray([0, 1, 2, 3, 0, 1, 2, 3, 0], dims="time")
    >>> scores = xrcycles.evaluate(xrcycles.detect(saw, 1, epsilon=0.1, delta=0.5), [0, 4, 9])
    >>> float(scores.mae), float(scores.mare), float(scores.f1)
    (0.5, 0.1, 1.0)
    """
    found = check_result(result, "recurrence_time").recurrence_time
    if not (is_number(tolerance) and 0 < tolerance <= 0.5):
        raise ValueError(
            f"tolerance={tolerance!r} is not valid. Give a share of a cycle, up to 0.5."
        )
    truth = (
        true_times if isinstance(true_times, xr.DataArray) else xr.DataArray(as_array(true_times))
    )
    own = [dim for dim in truth.dims if dim not in found.dims or dim == "recurrence"]
    if len(own) != 1:
        raise ValueError(
            f"true_times needs one dimension besides the result's series, but has {listed(own)}. "
            "Pass a sequence, or a DataArray that names its dimensions."
        )
    clock = result_clock(found.variable)
    labels = {dim: truth[dim] for dim in truth.indexes if dim != own[0]}
    truth = xr.DataArray(clock.ticks_of(truth.variable), labels).rename({own[0]: "_true"})
    truth = truth.sel({dim: found[dim] for dim in labels if dim in found.indexes})
    ticks = found.copy(data=clock.ticks_of(found.variable).data).drop_attrs()
    mae, mare, f1 = _each_series(
        _scores, 3, (ticks, "recurrence"), (truth, "_true"), tolerance=tolerance
    )
    return xr.Dataset(
        {"mae": clock.lengths(mae).assign_attrs(length_attrs(clock)), "mare": mare, "f1": f1}
    )


def _each_series(
    function: Any, outputs: int, *inputs: tuple[xr.DataArray, str], **options: Any
) -> Any:
    return xr.apply_ufunc(
        function,
        *(whole_along(array, dim) for array, dim in inputs),
        input_core_dims=[[dim] for _, dim in inputs],
        output_core_dims=[[]] * outputs,
        kwargs=options,
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float] * outputs,
        keep_attrs=False,
    )


def _scores(found: np.ndarray, truth: np.ndarray, tolerance: float) -> tuple[float, float, float]:
    found, truth = found[~is_missing(found)], np.unique(truth[~is_missing(truth)])
    if len(truth) < 2:
        return np.nan, np.nan, np.nan
    found, truth = (elapsed(times[None], truth[:1])[0] for times in (found, truth))
    errors = (
        abs(np.diff(found) - np.diff(truth)) if len(found) == len(truth) else np.full(1, np.nan)
    )
    return errors.mean(), np.mean(errors / np.diff(truth)), _f1(found, truth, tolerance)


def _f1(found: np.ndarray, truth: np.ndarray, tolerance: float) -> float:
    """Each detection gets a phase among the true times, less the offset that suits them best."""
    last, lengths = len(truth) - 1, np.diff(truth)
    nearest = (np.searchsorted(truth, found) - 1).clip(0, last - 1)
    phase = nearest + (found - truth[nearest]) / lengths[nearest]

    def hits(offset: float) -> tuple[np.ndarray, float]:
        """The true cycles that have a detection near this phase, and how far off those are."""
        cycle = np.round(phase - offset)
        miss = abs(phase - offset - cycle)
        right = (miss <= tolerance) & (cycle >= -1) & (cycle <= last + 1)
        return np.unique(cycle[right]), float(miss[right].sum())

    def merit(offset: float) -> tuple[int, float]:
        cycles, miss = hits(offset)
        return len(cycles), -miss

    offset = max(OFFSETS, key=merit)
    cycles, _ = hits(offset)
    # At another phase, the data may or may not hold the pass at each of its ends.
    optional = [] if abs(offset) <= SAME_PHASE else [-1, last] if offset > 0 else [0, last + 1]
    excused = np.isin(cycles, optional)
    right = np.sum(~excused & (cycles >= 0) & (cycles <= last))
    return float(2 * right / (len(found) - excused.sum() + len(truth) - bool(optional)))


def bottleneck(result_a: xr.Dataset, result_b: xr.Dataset) -> xr.DataArray:
    """The bottleneck distance between persistence diagrams, by GUDHI.

    It needs the extra ``bottleneck``. Points that `max_pairs` left out change the distance by at
    most half the least persistence kept.

    Parameters
    ----------
    result_a, result_b
        What `detect` or `persistence` returned. Their series broadcast against each other.

    Returns
    -------
    xarray.DataArray
        In the units of ``birth``; NaN for a series without a diagram.

    Examples
    --------
    >>> import xarray as xr, xrcycles
    >>> a, b = (xrcycles.persistence(xr.DataArray([0, top, 1, 9], dims="time")) for top in (5, 6))
    >>> round(float(xrcycles.bottleneck(a, b)), 6)
    1.0
    """
    inputs = [
        (check_result(result, "birth", "death")[name].rename(pair=dim), dim)
        for result, dim in ((result_a, "_a"), (result_b, "_b"))
        for name in ("birth", "death")
    ]
    require("gudhi", "bottleneck", "On ARM, or on Python 3.15, that lacks it: see conda-forge.")
    return _each_series(_bottleneck, 1, *inputs).rename("bottleneck")


def _bottleneck(*ends: np.ndarray) -> float:
    a, b = (np.column_stack(pair)[~np.isnan(pair[0])] for pair in (ends[:2], ends[2:]))
    return require("gudhi", "bottleneck").bottleneck_distance(a, b) if len(a) and len(b) else np.nan
