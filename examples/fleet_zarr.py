"""A simulated fleet from one Zarr store to another, a block at a time."""

import tempfile
from pathlib import Path

import xarray as xr

import xrcycles

with tempfile.TemporaryDirectory() as folder:
    source, target = Path(folder, "fleet.zarr"), Path(folder, "cycles.zarr")
    fleet = xrcycles.datasets.injection_molding(24, sections="I.2", rate=50, lazy=True)
    fleet.to_zarr(source, consolidated=False)

    signal = xr.open_zarr(source, consolidated=False).signal
    result = signal.cycles.detect(state_dim="sensor")  # Nothing is computed yet.
    result.to_zarr(target, consolidated=False)

    stored = xr.open_zarr(target, consolidated=False).cycles.trim()

print(stored[["n_cycles", "period", "confidence"]].to_dataframe().round(2))
print(f"Lowest F1: {float(xrcycles.evaluate(stored, fleet.boundary).f1.min()):.3f}")
