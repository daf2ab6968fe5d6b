"""The code generated for lanes against the same functions in NumPy."""

import numba
import numpy as np
import pytest

from xrcycles.core import lanes
from xrcycles.core.jit import less, more
from xrcycles.core.lanes import LANES, if_greater, load, root, spread, store, total


def every_operation(x, out, signs):
    summed = 0.0
    for i in range(len(x)):
        before = spread(less(i, 1.5))
        for j in range(0, x.shape[1], LANES):
            own = load(x, (i, j))
            store(out, (i, j), root(2 * before - own * more(i, 2)) + 1)
            store(signs, (i, j), if_greater(own, 0, 1, spread(-1)))
            before, summed = own, summed + total(own)
    return summed


compiled = numba.njit(every_operation)


@pytest.mark.parametrize(("dtype", "order"), [("f8", "C"), ("f4", "F")])
def test_compiled_lanes_equal_numpy(dtype, order):
    for width in (3, 8, 14, 17):
        x = np.random.default_rng(width).normal(size=(4, width)).astype(dtype, order=order)
        found = []
        for function in (every_operation, compiled):
            out, signs = np.zeros((5, width)), np.zeros((5, width), np.int8)
            assert function(x, out, signs) == pytest.approx(x.sum(dtype=float))
            np.testing.assert_array_equal(signs, [*np.sign(x), np.zeros(width)])
            found.append(out)
        np.testing.assert_allclose(*found, rtol=1e-12)


def whole_sets(doubles, singles, out):
    own = lanes.load_whole(singles, (3,))
    capped = lanes.lesser(own * own, lanes.spread_singles(0.5) + 1)
    lanes.store_whole(out, (0, 0), if_greater(own, 0, root(capped), -1))
    lanes.store_whole(out, (1, 0), lanes.bits(own, 5, 0xFFFF))
    return lanes.least(lanes.load_whole(doubles, (1,))), total(capped)


def test_whole_sets_of_either_type_equal_numpy():
    doubles = np.random.default_rng(0).normal(size=19)
    singles, found, expected = doubles.astype("f4"), *np.zeros((2, 2, 16), "f4")
    singles[5] = np.nan
    sums = numba.njit(whole_sets)(doubles, singles, found)
    np.testing.assert_allclose(sums, whole_sets(doubles, singles, expected), rtol=1e-6)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_sets_hold_their_columns_row_by_row_and_are_aligned(dtype):
    rows = np.arange(96, dtype=dtype).reshape(3, 32)
    sets, count = lanes.in_sets(rows), 64 // rows.itemsize
    np.testing.assert_array_equal(sets[1], rows[:, count : 2 * count].ravel())
    assert sets.ctypes.data % 64 == 0
