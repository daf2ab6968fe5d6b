"""Simulate a fleet into a NetCDF file, run the command on it, and print it beside the truth.

python examples/demo.py [FOLDER]
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xrcycles

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "demo")
folder.mkdir(exist_ok=True)
recording, cycles, picture = (folder / name for name in ("fleet.nc", "cycles.nc", "cycles.png"))

fleet = xrcycles.datasets.injection_molding(4, sections=["I.1", "II.2"], rate=20)
fleet.to_netcdf(recording)

command = ["xrcycles", "detect", str(recording), "-o", str(cycles), "--plot", str(picture)]
command += ["--var", "signal", "--state-dim", "sensor", "--overwrite"]
print("$", *command, "\n(the first run compiles for about half a minute)", flush=True)
subprocess.run([sys.executable, "-m", *command], check=True)

result = xr.load_dataset(cycles)
scores = xrcycles.evaluate(result, fleet.boundary)
true_lengths = fleet.boundary.diff("recurrence") / np.timedelta64(1, "s")
machines = {
    "cycles found": result.n_cycles,
    "true cycles": true_lengths.count("recurrence"),
    "F1": scores.f1,
    "length error, s": scores.mae,
}
print("\nThe simulated fleet:")
print(pd.DataFrame(machines, fleet.indexes["machine"]).round(3).to_string())

shown = np.arange(0, 45, 5)
first = {
    "variant": fleet.variant[shown],
    "length found, s": result.cycle_length[0, shown],
    "true length, s": true_lengths[0, shown],
}
print("\nEvery fifth cycle of machine 0:")
print(pd.DataFrame(first, shown).round(2).to_string())
print(f"\nThe picture is {picture}")
