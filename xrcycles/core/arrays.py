"""Operations on arrays with one series in each row, padded with NaN.

A short series is done in a few hundred calls of NumPy, so what counts is the cost of a call. Some
of these functions only spare NumPy's own its checks.
"""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

TINY = 1e-20  # Added to a divisor that may be 0.
JUST_OVER = 1.01  # A limit times this takes in what lies at the limit, however that was rounded.
MAD_TO_DEVIATION = 1.48  # A normal distribution's deviation, in median absolute deviations.


def take_rows(array: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`np.take_along_axis` over two axes."""
    return array[np.arange(len(array))[:, None], columns]


def search_rows(
    rising: np.ndarray, wanted: np.ndarray, side: Literal["left", "right"]
) -> np.ndarray:
    """`np.searchsorted` in each row."""
    if len(rising) == 1:
        return rising[0].searchsorted(wanted, side)
    # Complex numbers are ordered by their real part first, which here is the row.
    rows = np.arange(len(rising))[:, None]
    keys, sought = np.empty(rising.shape, complex), np.empty(wanted.shape, complex)
    keys.real, keys.imag = rows, np.fmin(rising, np.inf)
    sought.real, sought.imag = rows, np.fmin(wanted, np.inf)
    return keys.ravel().searchsorted(sought, side) - rows * rising.shape[1]


def index_in(shape: tuple[int, ...], index: Sequence[Any]) -> tuple[int, ...]:
    """The index for an array that has a size of 1 wherever all series share its values."""
    return tuple(k % size for k, size in zip(index, shape, strict=False))


def count_known(array: np.ndarray) -> np.ndarray:
    """How many values of each row are not NaN."""
    return array.shape[1] - np.isnan(array).sum(axis=1)


def packed(array: np.ndarray) -> np.ndarray:
    """Each row sorted, without the columns that are then all NaN."""
    return np.sort(array, axis=1)[:, : count_known(array).max()]


def with_column(array: np.ndarray, value: float | np.ndarray) -> np.ndarray:
    """The array with one more column at its end."""
    out = np.empty((len(array), array.shape[1] + 1), array.dtype)
    out[:, :-1], out[:, -1] = array, value
    return out


def padded(array: np.ndarray, width: int) -> np.ndarray:
    """The last axis made `width` long, with the padding of the array's type."""
    if array.shape[-1] >= width:
        return array[..., :width]
    out = padding((*array.shape[:-1], width), array.dtype)
    out[..., : array.shape[-1]] = array
    return out


def gathered(count: int, rows: Sequence[np.ndarray], parts: Sequence[np.ndarray]) -> np.ndarray:
    """One array of `count` rows, with each part in its `rows`, and padding elsewhere."""
    width = max(part.shape[-1] for part in parts)
    out = padding((count, *parts[0].shape[1:-1], width), parts[0].dtype)
    for some, part in zip(rows, parts, strict=True):
        out[some, ..., : part.shape[-1]] = part
    return out


def padding(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return np.full(shape, {"f": np.nan, "i": -1, "b": False}.get(dtype.kind, "NaT"), dtype)


def quantiles(values: np.ndarray, shares: list[float]) -> np.ndarray:
    """Quantiles along axis 1, skipping NaN. `np.nanquantile` loops over rows in Python."""
    if values.shape[1] == 0:
        return np.full((len(shares), len(values), *values.shape[2:]), np.nan)
    ranked = np.sort(np.moveaxis(values, 1, -1).reshape(-1, values.shape[1]))
    rank = np.multiply.outer(np.maximum(count_known(ranked) - 1, 0), shares)
    below, above = (take_rows(ranked, whole(rank).astype(int)) for whole in (np.floor, np.ceil))
    return (below + rank % 1 * (above - below)).T.reshape(
        len(shares), len(values), *values.shape[2:]
    )


def medians(values: np.ndarray) -> np.ndarray:
    """Along the first axis, skipping NaN."""
    return quantiles(values[None], [0.5])[0, 0]


def lower_quantile(values: np.ndarray, share: float) -> float:
    """The value that this share of the others lie below, skipping NaN."""
    known = np.sort(values[~np.isnan(values)])
    return float(known[int(share * len(known))])


def centres(count: int) -> np.ndarray:
    """Of `count` equal parts of the range from 0 to 1."""
    return (np.arange(count) + 0.5) / count


def centred_products(points: np.ndarray) -> np.ndarray:
    """Over (point, point): the products of the rows, each less the mean of all."""
    centred = points - points.mean(axis=0)
    return centred @ centred.T


def squares_between(products: np.ndarray) -> np.ndarray:
    """The squared distance between each two points that have these products."""
    return products.diagonal()[:, None] + products.diagonal() - 2 * products


def running_total(values: np.ndarray) -> np.ndarray:
    """The sums of none, of the first, of the first two, and so on along the last axis."""
    totals = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.add.accumulate(values, -1, float, totals[..., 1:])
    return totals


def sums_between(values: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """The sum of each slice of the values."""
    totals = running_total(values)
    return totals[stop] - totals[start]


def stretch_sums(values: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """For each value: the sum of all in its unbroken stretch of equal `flags`."""
    stretch = np.append(0, np.diff(flags).cumsum())
    return np.bincount(stretch, values)[stretch]
