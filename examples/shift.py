"""A simulated shift with two products and stops: output, run and wait times, and worn cycles."""

import xrcycles

# The last fifteen cycles have added friction. With your own data: xrcycles.open_table("log.csv").
sections = ["I.1", "I.1", "I.1", "III.1"]
signal = xrcycles.datasets.injection_molding(sections=sections, rate=20, products=2, wait=20).signal
result = signal.cycles.detect(state_dim="sensor")

cycles = result[["cycle_length", "run_length", "kind"]].to_pandas().dropna()
cycles["wait"] = cycles.cycle_length - cycles.run_length
figures = signal.cycles.summary(result).sel(sensor="melt_pressure")
cycles["peak_pressure"] = figures["max"].to_pandas()

products = cycles.groupby("kind").agg(
    parts=("kind", "size"),
    run_s=("run_length", "median"),
    wait_s=("wait", "mean"),
    peak_bar=("peak_pressure", "median"),
)
products["parts_per_hour"] = products.parts / (cycles.cycle_length.sum() / 3600)
print(products.round(1).to_string())
print(f"The machine ran {cycles.run_length.sum() / cycles.cycle_length.sum():.0%} of the time.")

# Each run is compared with the first 40 cycles' runs of its own product.
deviation = signal.cycles.deviation(result, baseline=slice(40))
cycles["deviation"], cycles["sensor"] = deviation.max("sensor"), deviation.idxmax("sensor")
print("\nCycles that look worn:")
print(cycles.query("deviation > 6")[["kind", "deviation", "sensor"]].round(1).to_string())
