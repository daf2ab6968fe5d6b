"""The code generated for lanes against the same functions in NumPy."""

import numba
import numpy as np
import pytest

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
