"""A map of periods: each cell of a simulated field is a series of its own."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import xrcycles

# Currents that turn at the inertial period, which shortens towards the pole; land is NaN.
lat = xr.DataArray(np.linspace(20, 60, 12), dims="lat")
lon = xr.DataArray(np.linspace(-40, -10, 16), dims="lon")
hours = xr.DataArray(np.arange(24 * 30), dims="time")
true_period = 11.97 / np.sin(np.radians(lat))
current = np.sin(2 * np.pi * hours / true_period + lon)
current = current + np.random.default_rng(0).normal(0, 0.3, current.shape)
current = current.where((lon < -16) | (lat > 35)).assign_coords(
    time=xr.date_range("2025-01-01", periods=hours.size, freq="h"), lat=lat, lon=lon
)

result = xrcycles.detect(current.chunk(lat=4), method=3).cycles.trim()
period = (result.period / 3600).assign_attrs(long_name="period", units="h")
print(f"{int((result.status == 0).sum())} of {result.status.size} cells have cycles")
print(f"Largest error of the period: {float(abs(period / true_period - 1).max()):.1%}")

period.plot()
plt.savefig("periods.png")
