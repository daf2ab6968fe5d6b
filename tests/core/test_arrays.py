"""The operations on padded rows against NumPy's on each row."""

import numpy as np
import pytest

from xrcycles.core.arrays import packed, quantiles, search_rows


def padded_rows(random, rows):
    values = random.integers(0, 6, (rows, 9)).astype(float)
    values[:, 1:][random.random((rows, 8)) < 0.4] = np.nan
    return values


@pytest.mark.parametrize("rows", [1, 7])
@pytest.mark.parametrize("side", ["left", "right"])
def test_each_row_is_searched_alone(rows, side):
    random = np.random.default_rng(rows)
    rising, wanted = packed(padded_rows(random, rows)), random.integers(-1, 8, (rows, 12)) * 1.0
    twin = [own[own == own].searchsorted(at, side) for own, at in zip(rising, wanted, strict=True)]
    np.testing.assert_array_equal(search_rows(rising, wanted, side), twin)


@pytest.mark.parametrize("rows", [1, 7])
def test_quantiles_skip_nan(rows):
    random = np.random.default_rng(rows)
    values = np.stack([padded_rows(random, rows) for _ in range(3)], axis=2)
    shares = [0, 0.3, 0.5, 1]
    np.testing.assert_allclose(quantiles(values, shares), np.nanquantile(values, shares, axis=1))
