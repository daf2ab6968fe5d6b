"""NumPy's functions without their checks, for the forms in which the core calls them.

A short series takes thousands of calls on a few numbers each. There `np.median` costs eight times
its sort, and `np.roll` five times its copy.
"""

from typing import Any

import numpy as np


def median(values: Any, axis: int = 0) -> Any:
    """NaN if any value is, or if there are none."""
    ranked = _ranked(values, axis)
    middle = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
    return np.minimum(middle, ranked[-1])  # A NaN is sorted last, and this passes it on.


def quantile(values: Any, share: float, axis: int = 0) -> Any:
    ranked = _ranked(values, axis)
    below, part = divmod(share * (len(ranked) - 1), 1)
    low, high = ranked[int(below)], ranked[int(below) + (part > 0)]
    return np.minimum(low + part * (high - low), ranked[-1])


def _ranked(values: Any, axis: int) -> np.ndarray:
    """Sorted along the `axis`, which then comes first. An empty one gets a NaN."""
    ranked = np.array(values, order="C")
    ranked.sort(axis)
    ranked = ranked.transpose(axis, *range(axis), *range(axis + 1, ranked.ndim))
    return ranked if len(ranked) else np.full((1, *ranked.shape[1:]), np.nan)


def clip(values: Any, least: Any, most: Any) -> Any:
    return np.minimum(np.maximum(values, least), most)


def roll(values: np.ndarray, places: int) -> np.ndarray:
    """Along the first axis, by no more than its length."""
    return np.concatenate((values[-places:], values[:-places]))


def diff_to(values: np.ndarray, last: Any) -> np.ndarray:
    """The value after each less that, where this one follows the last."""
    return np.concatenate((values, [last]))[1:] - values


def begins(numbers: np.ndarray) -> np.ndarray:
    """Whether each is the first of a stretch of equal ones."""
    is_first = np.empty(len(numbers), bool)
    is_first[:1] = True
    np.not_equal(numbers[1:], numbers[:-1], is_first[1:])
    return is_first


def unique(numbers: Any) -> np.ndarray:
    ranked = np.sort(numbers)
    return ranked[begins(ranked)]


def isin(numbers: np.ndarray, among: Any) -> np.ndarray:
    ranked = np.sort(among)
    return ranked.searchsorted(numbers, "right") > ranked.searchsorted(numbers)


def nan_to_zero(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), 0, values)


def norm(vectors: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
