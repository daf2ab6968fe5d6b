"""The paper's Table 2: MAE (in samples) and MARE of the cycle lengths, by section and method.

python examples/table_2.py [IMM.parquet]

Without the authors' file it runs on the simulator. A dash means a wrong count of cycles.
"""

import sys

import numpy as np
import pandas as pd

import xrcycles

METHODS = {  # With the paper's parameters.
    1: {"epsilon": 0.3, "delta": 0.6},
    2: {"epsilon": 0.4, "delta": 0.5, "embedding_dim": 4, "delay": "500ms"},
    3: {"epsilon": 0.7, "delta": 0.1, "average": "squared"},
    "auto": {},
}
RUN_ON = np.timedelta64(3, "s")  # After a section, so that its last recurrence can be seen whole.

if len(sys.argv) > 1:
    data = xrcycles.datasets.open_imm(sys.argv[1])
else:
    data = xrcycles.datasets.injection_molding()
    print("Simulated data at 100 Hz, not the paper's recording.\n")
step = np.median(np.diff(data.time)) / np.timedelta64(1, "s")

names = [name for name in dict.fromkeys(data.section.values) if name]
rows = {}
for name in [*names, "all"]:
    cycles = np.flatnonzero(data.section.isin(names if name == "all" else [name]))
    truth = data.boundary.values[cycles[0] : cycles[-1] + 2]
    signal = data.signal.sel(time=slice(truth[0], truth[-1] + RUN_ON))
    rows[name] = {}
    for method, options in METHODS.items():
        reference = None if method == 3 else signal.time[0]
        result = signal.cycles.detect(method, state_dim="sensor", reference=reference, **options)
        scores = xrcycles.evaluate(result, truth)
        rows[name][method, "MAE"] = f"{float(scores.mae) / step:.1f}"
        rows[name][method, "MARE"] = f"{float(scores.mare):.4f}"

print(pd.DataFrame(rows).T.replace("nan", "-").to_string())
