"""Opening NetCDF, Zarr and tables, and writing results."""
