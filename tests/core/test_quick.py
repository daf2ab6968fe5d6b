"""Each of the quick functions against NumPy's own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from xrcycles.core import quick


@pytest.mark.parametrize("shape", [(1,), (2,), (7,), (6, 3), (2, 5, 4)])
@pytest.mark.parametrize("has_nan", [False, True])
def test_medians_and_quantiles(shape, has_nan):
    values = np.random.default_rng(0).normal(size=shape)
    values.flat[0] = np.nan if has_nan else 0
    given = values.copy()
    for axis in range(len(shape)):
        assert_array_equal(quick.median(values, axis), np.median(values, axis))
        for share in (0, 0.1, 0.75, 1):
            assert_allclose(quick.quantile(values, share, axis), np.quantile(values, share, axis))
    assert_array_equal(values, given)


def test_the_median_of_integers_and_of_nothing():
    assert quick.median([4, 1]) == 2.5
    assert np.isnan(quick.median(np.zeros(0, int)))
    assert quick.median(np.zeros((3, 0))).shape == (0,)


@pytest.mark.parametrize("count", [0, 1, 2, 30])
def test_operations_on_numbers(count):
    numbers = np.random.default_rng(count).integers(5, size=count)
    for places in (-1, 0, 1):
        assert_array_equal(quick.roll(numbers, places), np.roll(numbers, places))
    assert_array_equal(quick.diff_to(numbers, 9), np.diff(numbers, append=9))
    assert_array_equal(quick.begins(numbers), np.diff(numbers, prepend=-1) != 0)
    assert_array_equal(quick.unique(numbers), np.unique(numbers))
    assert_array_equal(quick.isin(np.arange(-1, 7), numbers), np.isin(np.arange(-1, 7), numbers))
    assert_array_equal(quick.clip(numbers, 1, 3), np.clip(numbers, 1, 3))


def test_norms_and_missing_values():
    assert_allclose(quick.norm(quick.nan_to_zero(np.array([[3, 4], [np.nan, 2]]))), [5, 2])
