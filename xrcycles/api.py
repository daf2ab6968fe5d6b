"""The typed functions that find cycles. `xrcycles.analysis` has those that use a result."""

import datetime
from collections.abc import Hashable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.analysis.baselines import with_baseline
from xrcycles.analysis.updating import updated
from xrcycles.labelled import detection
from xrcycles.labelled.diagram import diagram
from xrcycles.labelled.extension import extended
from xrcycles.labelled.result.trimming import trimmed

Method = Literal["auto", 1, "recurring", 2, "repetitive", 3, "periodic"]
Duration = float | str | datetime.timedelta | np.timedelta64
Like: TypeAlias = pd.DataFrame | xr.DataArray | xr.Dataset


def detect(
    data: xr.DataArray | xr.Dataset,
    method: Method = "auto",
    *,
    dim: Hashable | None = None,
    time: Hashable | None = None,
    state_dim: Hashable | Sequence[Hashable] | None = None,
    epsilon: float | xr.DataArray | None = None,
    delta: float | xr.DataArray | None = None,
    relative: bool = True,
    scale: Literal["range", "std", "robust"] | None = "range",
    reference: Any = None,
    like: Like | None = None,
    stages: bool | int = False,
    min_wait: Duration | None = None,
    delay: Duration | None = None,
    embedding_dim: int | None = None,
    norm: float = 2,
    average: Literal["rms", "squared", "mean"] = "rms",
    min_period: Duration | None = None,
    max_period: Duration | None = None,
    max_gap: Duration | None = None,
    interpolation: Literal["linear", "previous"] | None = None,
    max_cycles: int | None = None,
    max_pairs: int = 1024,
) -> xr.Dataset:
    """Cut each series into its cycles.

    A duration is a timedelta, a string such as ``"500ms"``, or a number: seconds on a date-like
    axis, and the axis' own unit otherwise. The first parameters serve every method; each of the
    other parameters names the methods that use it.

    Parameters
    ----------
    data
        Each dimension but time and `state_dim` tells series apart. The numeric variables of a
        Dataset are the sensors of one state.
    method
        ``"auto"`` learns the typical cycle. ``1`` (``"recurring"``) finds returns to one state,
        ``2`` (``"repetitive"``) to a stretch of states, and ``3`` (``"periodic"``) the lags at
        which the whole series repeats, and so its period. That is the quick one for many series.
    dim
        The time dimension. By default the one with a date-like coordinate or CF time attributes,
        else the one named time, else the only one.
    time
        The coordinate with the timestamps, which may vary by series. By default that of `dim`.
    state_dim
        The dimension, or dimensions, along which sensors form one state vector.
    min_period, max_period
        What is known of the cycle length. They choose among nested cycles.
    max_gap
        A longer step between samples is an outage. By default it comes from the steps.
    interpolation
        ``"previous"`` is for sensors that report only on change. By default a model's, or else
        ``"linear"``, with a warning if data in memory looks like such a log.
    max_cycles
        The cycles that the result has room for. In memory there is no limit by default.
    max_pairs
        The points of the persistence diagram to keep.
    epsilon, delta
        A minimum is a recurrence if ``birth < epsilon`` and ``death - birth > delta``. Numbers,
        or DataArrays over the series. By default, and where NaN, they come from the data.
    relative
        Whether the thresholds are fractions of the surrogate's range, or in its units.

    Other Parameters
    ----------------
    reference
        Methods 1 and 2: the time whose state is returned to, or that state. By default the first
        valid sample. ``"auto"``: a time whose phase the boundaries take.
    like
        ``"auto"``: the cycle that is meant. A DataFrame that marks a few runs, with the columns
        that `from_table` takes; a result, whose runs are the marks; a model from `learn`; or one
        run of data. The boundaries take their phase, and kinds and stages their names. Each marked
        run is in the result. A row whose ``is_run`` is false holds no run, nor does its like.
    stages
        ``"auto"``: find the stages of each run, where none are marked. True, or their number.
    min_wait
        ``"auto"``: a shorter pause is part of the run, and a longer one is a wait. By default a
        wait is a pause whose length varies.
    scale
        Methods 1 to 3 divide each sensor by its range, standard deviation or interquartile range.
    norm
        Methods 1 and 2: the p of the distance, from 1 to ``inf``.
    delay, embedding_dim
        Method 2 compares `embedding_dim` states, each `delay` after the last. By default they
        span half a cycle.
    average
        Method 3: how distances are averaged over time. ``"mean"`` takes quadratic time.

    Returns
    -------
    xarray.Dataset
        The cycles of each series, with their runs, kinds and stages; the run in progress; and the
        persistence diagram. It is lazy if `data` is; `trim` computes it.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xrcycles
    >>> wave = xr.DataArray(np.sin(np.arange(220) / 8.1), dims="time")
    >>> round(float(xrcycles.detect(wave).period))
    51
    >>> xrcycles.detect(wave, 3, epsilon=0.2, delta=0.7).recurrence_index.values
    array([  0,  51, 102, 153, 204])
    """
    return detection.detect(data, method, locals())


def learn(
    data: xr.DataArray | xr.Dataset,
    *,
    dim: Hashable | None = None,
    time: Hashable | None = None,
    state_dim: Hashable | Sequence[Hashable] | None = None,
    reference: Any = None,
    like: Like | None = None,
    update: xr.Dataset | None = None,
    stages: bool | int = False,
    min_wait: Duration | None = None,
    min_period: Duration | None = None,
    max_period: Duration | None = None,
    max_gap: Duration | None = None,
    interpolation: Literal["linear", "previous"] | None = None,
) -> xr.Dataset:
    """Learn the cycle of each series once, to find it in other data with ``detect(like=model)``.

    The parameters are those of `detect` with ``"auto"``, and one more. Marks teach one model for
    all series.

    Parameters
    ----------
    update
        A model to which this data is added as good. It keeps its kinds, stages and phase, and what
        was good stays good. Work that it does not know becomes a new kind. With marks as `like`,
        only those runs are taken in, and a new name is a new kind. Data that has crept away from
        the good runs over several updates is taken in only by marks. Lazy data is computed.

    Returns
    -------
    xarray.Dataset
        The model, which NetCDF and Zarr store. ``typical`` is the run of each kind in the sensors'
        own units, and ``period``, ``confidence`` and ``n_kinds`` are as in a result. Each other
        variable says in ``long_name`` what it holds. It is lazy if `data` is, and NaN for a series
        without cycles. The variables ``good_*`` are what `check` compares later runs with.

    Examples
    --------
    >>> import xrcycles
    >>> fleet = xrcycles.datasets.injection_molding(3, sections="I.1", rate=10).signal
    >>> model = xrcycles.learn(fleet.sel(machine=0, drop=True), state_dim="sensor")
    >>> model.typical.dims
    ('kind', 'phase', 'sensor')
    >>> xrcycles.detect(fleet, state_dim="sensor", like=model).status.values
    array([0, 0, 0], dtype=int8)
    """
    options = dict(locals())
    if options.pop("update") is not None:
        return updated(data, update, options)
    model = detection.learn(data, options)
    return with_baseline(model, data, dim, time, state_dim)


def extend(
    result: xr.Dataset,
    newer: xr.DataArray | xr.Dataset,
    *,
    like: xr.Dataset,
    max_cycles: int | None = None,
) -> xr.Dataset:
    """Add the cycles of newer data to a result. Of its own cycles, only the last may change.

    Parameters
    ----------
    result
        What `detect` or `extend` returned.
    newer
        The series from the start of the result's last cycle or from earlier; one that waits, from
        any time in that wait. Labelled series may be new, or absent. What lies well before the last
        cycles is not read, if the stamps are a sorted index.
    like
        The model that the result was found with. Another one gets a warning.
    max_cycles
        The new cycles that a lazy result has room for.

    Returns
    -------
    xarray.Dataset
        The result of both, with any variables that were added to `result`. It is lazy if
        `result` or `newer` is.

    Examples
    --------
    >>> import xrcycles
    >>> signal = xrcycles.datasets.injection_molding(sections="I.1", rate=10).signal
    >>> model = xrcycles.learn(signal, state_dim="sensor")
    >>> morning = xrcycles.detect(signal[:2100], state_dim="sensor", like=model)
    >>> int(morning.n_cycles), int(xrcycles.extend(morning, signal[1500:], like=model).n_cycles)
    (8, 20)
    """
    return extended(result, newer, like, max_cycles)


def surrogate(
    data: xr.DataArray | xr.Dataset,
    method: Method = "auto",
    *,
    dim: Hashable | None = None,
    time: Hashable | None = None,
    state_dim: Hashable | Sequence[Hashable] | None = None,
    scale: Literal["range", "std", "robust"] | None = "range",
    reference: Any = None,
    like: Like | None = None,
    min_wait: Duration | None = None,
    delay: Duration | None = None,
    embedding_dim: int | None = None,
    norm: float = 2,
    average: Literal["rms", "squared", "mean"] = "rms",
    min_period: Duration | None = None,
    max_period: Duration | None = None,
    max_gap: Duration | None = None,
    interpolation: Literal["linear", "previous"] | None = None,
) -> xr.DataArray:
    """The scalar function whose persistent minima are the recurrences.

    The parameters are those of `detect`.

    Returns
    -------
    xarray.DataArray
        Over time; for method 3 over ``lag``. NaN where it is not defined, as where the window of
        method 2 passes the end of the data.

    Examples
    --------
    >>> import xarray as xr, xrcycles
    >>> series = xr.DataArray([1.0, 3.0, 5.0, 2.0], dims="time")
    >>> xrcycles.surrogate(series, 1, scale=None).values
    array([0., 2., 4., 1.])
    """
    return detection.surrogate(data, method, locals())


def persistence(
    series: xr.DataArray, dim: Hashable | None = None, *, max_pairs: int | None = None
) -> xr.Dataset:
    """The sublevel-set persistence diagram of scalar series.

    Samples count in the order given, and of two equal ones the earlier is the lower. Values that
    are not finite are skipped, and points of zero persistence are left out.

    Parameters
    ----------
    series
        Each dimension but `dim` tells series apart.
    dim
        The dimension to run along. By default ``lag``, or the time dimension.
    max_pairs
        Keep only this many of the most persistent points.

    Returns
    -------
    xarray.Dataset
        ``birth``, ``death``, ``birth_index`` and ``death_index`` over ``pair``, most persistent
        first and padded with NaN and -1. The first point dies at ``inf``, with the index -1.

    Examples
    --------
    >>> import xarray as xr, xrcycles
    >>> pairs = xrcycles.persistence(xr.DataArray([1, 4, 0, 3, 2, 5], dims="time"))
    >>> pairs.birth.values, pairs.death.values
    (array([0., 1., 2.]), array([inf,  4.,  3.]))
    """
    return diagram(series, dim, max_pairs)


def trim(result: xr.Dataset) -> xr.Dataset:
    """Compute a lazy or stored result, and drop its padding block by block.

    Parameters
    ----------
    result
        What `detect` returned, or any selection of its series.

    Returns
    -------
    xarray.Dataset
        The result in memory, with no more room than its longest series needs.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xrcycles
    >>> wave = xr.DataArray(np.sin(np.arange(220) / 8.1), dims="time").chunk(50)
    >>> lazy = xrcycles.detect(wave, 3)
    >>> lazy.sizes["cycle"], xrcycles.trim(lazy).sizes["cycle"]
    (110, 4)
    """
    return trimmed(result)
