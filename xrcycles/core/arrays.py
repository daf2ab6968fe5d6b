"""Operations on arrays with one series in each row."""

import numpy as np


def take_rows(array: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`np.take_along_axis` over two axes, at a fraction of its cost for a single row."""
    if len(array) == 1:
        return array[0][columns]
    return array[np.arange(len(array))[:, None], columns]
