import gc

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("agg")


def pytest_collection_finish():
    """numba and dask make so many objects that Python would spend long on looking for garbage."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
