"""Find the cycles in which a simulated machine has added friction, and the axis that has it."""

import matplotlib.pyplot as plt
import pandas as pd

import xrcycles

machine = xrcycles.datasets.injection_molding(sections=["I.2", "III.2"], rate=50)
signal = machine.signal
result = signal.cycles.detect(state_dim="sensor")

by_sensor = signal.cycles.deviation(result, baseline=slice(20))  # The first 20 are known good.
report = {
    "deviation": by_sensor.max("sensor"),
    "sensor": by_sensor.idxmax("sensor"),
    "truth": machine.variant,
}
print(pd.DataFrame(report).query("deviation > 1.8").round(1).to_string())

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4), layout="constrained")
xrcycles.plots.fleet(by_sensor, ax=left)
xrcycles.plots.folded(signal.cycles.fold(result).sel(sensor="plastification_torque"), ax=right)
figure.savefig("wear.png", dpi=90)
