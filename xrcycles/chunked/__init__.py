"""Plans for dask. `plans` chooses between whole series in each block and streaming."""
