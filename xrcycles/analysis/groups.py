"""`compare`: which group of cycles differs from the others, and in what."""

import itertools
import warnings
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import dask
import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.analysis.cuts import sensors
from xrcycles.analysis.rates import bins_of
from xrcycles.analysis.summary import summary
from xrcycles.core.arrays import MAD_TO_DEVIATION
from xrcycles.core.run_figures import is_closed
from xrcycles.labelled.marks.owners import series_labels
from xrcycles.labelled.marks.writing import in_memory
from xrcycles.labelled.reading.layout import listed
from xrcycles.labelled.reading.recording import selected_like
from xrcycles.labelled.reading.sensors import as_text
from xrcycles.labelled.result.schema import Names, names_in

COLUMNS = ["group", "kind", "what", "figure", "value", "usual", "score"]
FIGURES = ["mean", "min", "max", "std", "integral", "slope"]
MANY_GROUPS = 5  # So many show how much groups usually differ.
WINSORISED = 0.05  # Of a group's runs, at each end: they count as the next ones do.
RESOLUTION = 1e-3  # Of a figure's size. A smaller difference is none, however steady the runs.

Column = tuple[tuple[Any, str], np.ndarray]  # What and which figure, and its value in each cycle.


class Groups(NamedTuple):
    number: xr.Variable  # Of each cycle's group, or -1.
    labels: pd.Index
    may_be_empty: bool = False  # As a day may be.


def compare(
    data: xr.DataArray | xr.Dataset,
    result: xr.Dataset,
    *,
    by: Any = None,
    dim: Hashable | None = None,
    time: Hashable | None = None,
) -> pd.DataFrame:
    """Which machine, day or batch differs from the others, and in what.

    Each figure of `summary` over the runs is compared, and the length of each stage, of the run and
    of the wait. A group's value is the mean over its runs, winsorised by 5 % at each end. Kinds are
    compared apart. Lazy data is computed, chunk by chunk.

    Parameters
    ----------
    data
        Any data on the clock that the result was found on.
    result
        What `detect`, `from_table` or `from_state` returned. Use one model for all machines, so
        that their kinds and stages mean the same.
    by
        The name of a dimension, coordinate or variable of the result; a frequency, as `rates` takes
        it; or labels over ``cycle`` and any series. By default each series is a group.
    dim, time
        As in `detect`. By default those that the result was found on.

    Returns
    -------
    pandas.DataFrame
        The greatest difference first: the ``group`` and the ``kind``; ``what`` differs, which is a
        sensor, a stage, ``"run"`` or ``"wait"``, and in which ``figure``; the group's ``value``,
        and the ``usual`` one, the median of the other groups. ``score`` is their difference in
        units of how much groups usually differ; with under five groups, of how much runs do.

    Examples
    --------
    >>> import xrcycles
    >>> signal = xrcycles.datasets.injection_molding(sections=["I.1", "III.1"], rate=10).signal
    >>> result = xrcycles.detect(signal, state_dim="sensor")
    >>> rows = xrcycles.compare(signal, result, by=result.cycle >= 20)
    >>> rows.what[0].endswith("torque")
    True
    """
    result = selected_like(in_memory(result), data)
    groups, names, like = _groups(result, by), Names.of(result), result.kind
    group, kind = _flat(groups.number, like)[:, 0], like.values.ravel()
    is_run, labels = (group >= 0) & (kind >= 0), groups.labels
    if len(idle := np.setdiff1d(np.arange(len(labels)), group[is_run])) and not groups.may_be_empty:
        warnings.warn(
            f"There are no runs of {listed(labels[idle[:8]].tolist())}, which is left out. See its "
            "`status`, or its events.",
            stacklevel=2,
        )
    if len(np.unique(group[is_run])) < 2:
        raise ValueError(
            f"by={by!r} leaves fewer than two groups with runs, so there is nothing to compare. "
            "Give a dimension of several series, a shorter frequency, or labels that differ."
        )

    keys, columns = zip(*_of_sensors(data, result, dim, time), *_durations(result), strict=True)
    figures, what = (
        pd.DataFrame(np.column_stack(columns))[is_run],
        pd.DataFrame(keys, None, ["what", "figure"]),
    )
    each = [
        _differences(own, group[own.index]).join(what).assign(kind=number)
        for number, own in figures.groupby(kind[is_run])
    ]
    rows = pd.concat(each).dropna().sort_values("score", key=abs, ascending=False, kind="stable")
    kinds = rows.kind.to_numpy() if names.kinds is None else names.kinds[rows.kind]
    return rows.assign(group=labels[rows.group], kind=kinds)[COLUMNS].reset_index(drop=True)


def _groups(result: xr.Dataset, by: Any) -> Groups:
    like, dims = result.kind, result.status.dims
    if by is None or (isinstance(by, str) and by in dims):
        along = dims if by is None else (by,)
        labels = [series_labels(result, dim) for dim in along] or [[0]]
        index = pd.Index(
            list(itertools.product(*labels)) if len(along) > 1 else labels[0], tupleize_cols=False
        )
        codes = xr.Variable(
            along, np.arange(len(index)).reshape([result.sizes[dim] for dim in along])
        )
        return Groups(codes, index)
    if isinstance(by, str) and by in result.variables:
        by = result[by]
    if np.ndim(by) == 0:
        try:
            numbers, starts = bins_of(result, by)
        except ValueError:
            raise ValueError(
                f"Cannot compare by {by!r}. Give a dimension of the series ({listed(dims)}), a "
                "variable of the result, or a frequency that suits the time axis, such as '1D'."
            ) from None
        return Groups(xr.Variable(like.dims, numbers), pd.Index(starts), may_be_empty=True)
    by = (
        by
        if isinstance(by, xr.DataArray)
        else xr.DataArray(np.asarray(by), dims=like.dims[-np.ndim(by) :])
    )
    if any(size != like.sizes.get(dim) for dim, size in by.sizes.items()):
        raise ValueError(
            f"The labels have the sizes {dict(by.sizes)}, and the result's cycles "
            f"{dict(like.sizes)}. Give one for each cycle, for each series, or for both."
        )
    by = by.reindex({dim: like.indexes[dim] for dim in by.indexes if dim in like.indexes})
    codes, labels = pd.factorize(by.values.ravel())
    return Groups(xr.Variable(by.dims, codes.reshape(by.shape)), pd.Index(labels))


def _flat(values: xr.Variable, like: xr.DataArray) -> np.ndarray:
    """Over (the cycles of all series, whatever else the values lie over)."""
    spread = values.set_dims(dict(like.sizes) | dict(values.sizes)).transpose(*like.dims, ...)
    return spread.values.reshape(like.size, -1)


def _of_sensors(data: Any, result: xr.Dataset, dim: Hashable, time: Hashable) -> Iterator[Column]:
    is_whole = isinstance(data, xr.DataArray)
    parts = [(data, dim, time)] if is_whole else list(sensors(data, result, dim, time, True))
    lazy = [summary(own, result, part="run", dim=d, time=t)[FIGURES] for own, d, t in parts]
    for (array, *_), figures in zip(parts, dask.compute(*lazy), strict=True):
        figures = figures.reindex(result.status.indexes)
        along = [figures[own].values for own in figures["mean"].dims if own not in result.kind.dims]
        along = [[array.name or "signal"], *along] if len(parts) > 1 or not along else along
        labels = [", ".join(map(as_text, own)) for own in itertools.product(*along)]
        for figure in FIGURES:
            columns = _flat(figures[figure].variable, result.kind).T
            yield from (((label, figure), own) for label, own in zip(labels, columns, strict=True))


def _durations(result: xr.Dataset) -> Iterator[Column]:
    for number, stage in enumerate(names_in(Names.of(result).stages)):
        yield (stage, "length"), result.stage_length.values[..., number].ravel()
    length, run = result.cycle_length.values, result.run_length.values
    yield ("run", "length"), run.ravel()
    yield ("wait", "length"), np.where(is_closed(length, run), np.nan, length - run).ravel()


def _differences(figures: pd.DataFrame, group: np.ndarray) -> pd.DataFrame:
    """A row for each group and figure of one kind, under the number of the figure's column."""
    limits = (figures.groupby(group).transform("quantile", x) for x in (WINSORISED, 1 - WINSORISED))
    grouped = figures.clip(*limits).groupby(group)
    value, count = grouped.mean(), grouped.count()
    usual = value.apply(_median_of_others)
    among_runs = figures.groupby(group).std().median().fillna(0).to_numpy()
    among_groups = MAD_TO_DEVIATION * (value - value.median()).abs().median().to_numpy()
    # A few groups may agree by chance, and the mean of a few runs is itself unsure.
    of_groups = np.hypot(among_groups, among_runs / np.sqrt(count.clip(1).to_numpy()))
    scale = np.where(value.count() >= MANY_GROUPS, of_groups, among_runs)
    scale = np.hypot(scale, RESOLUTION * value.abs().max().to_numpy())
    score = (value - usual) / np.where(scale > 0, scale, np.inf)
    columns = {"value": value, "usual": usual, "score": score}
    rows = pd.DataFrame({name: own.to_numpy().ravel() for name, own in columns.items()})
    return rows.assign(group=value.index.repeat(value.shape[1])).set_axis(
        np.tile(value.columns, len(value))
    )


def _median_of_others(values: pd.Series) -> pd.Series:
    """Without a value, the middle of the sorted ones lies half a place away from it."""
    ranked = np.append(np.sort(values.dropna()), [np.nan] * 2)
    others, own = values.count() - 1, values.rank(method="first").to_numpy() - 1
    low, high = (
        ranked[middle + (own <= middle)] for middle in (max(others - 1, 0) // 2, others // 2)
    )
    return pd.Series((low + high) / 2, values.index)
