"""Arrays in, arrays out: NumPy, SciPy and numba, and no xarray or dask."""
