"""xarray in and out: dimensions, time, options and the result."""
