"""Two real series that statsmodels ships: CO2 at Mauna Loa (Keeling and Whorf), and sunspots."""

import statsmodels.datasets
import xarray as xr

import xrcycles

# Weekly, with holes, and a trend ten times the seasonal swing.
co2 = statsmodels.datasets.co2.load_pandas().data["co2"].to_xarray()
seasons = xrcycles.detect(co2)
print(f"CO2: {int(seasons.n_cycles)} cycles of {float(seasons.period) / 86400:.1f} days")

swing = co2.cycles.fold(seasons).pipe(lambda year: year.max("phase") - year.min("phase"))
print(f"Its swing grew from {float(swing[:10].mean()):.1f} to {float(swing[-10:].mean()):.1f} ppm")
co2.cycles.plot(seasons)["signal"][0].figure.savefig("co2.png")

table = statsmodels.datasets.sunspots.load_pandas().data
sunspots = xr.DataArray(table.SUNACTIVITY.to_numpy(), {"year": table.YEAR.to_numpy()})
solar = xrcycles.detect(sunspots)
print(f"Sunspots: {int(solar.n_cycles)} cycles of {float(solar.period):.1f} years")
