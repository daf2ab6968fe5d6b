"""A shift report for two simulated presses: parts, duty cycle by the hour, and worn cycles."""

import pandas as pd

import xrcycles

# One table for both presses, as a historian exports it. The last cycles of each have added
# friction. With your own data: log = xrcycles.open_table("log.csv", by="machine").
sections = ["I.1"] * 9 + ["III.1"]
plant = xrcycles.datasets.injection_molding(2, sections=sections, rate=5, products=2, wait=25)
table = plant.signal.to_series().unstack("sensor").dropna().reset_index()
log = xrcycles.open_table(table, by="machine")

model = log.isel(machine=0, time=slice(log.time.size // 2), drop=True).cycles.learn()
result = log.cycles.detect(like=model)
checked = log.cycles.check(result, baseline=slice(170))
cycles = result.cycles.to_table(checked[["alarm", "reason", "worst_sensor"]])

shifts = result.cycles.rates("8h", offset="6h", by="kind").to_dataframe()
shifts["run_minutes"] = shifts.pop("run_time") / 60
shifts = shifts[["starts", "run_minutes", "duty_cycle"]].round(2)
hours = result.cycles.rates("1h").duty_cycle.to_pandas().T.round(2)
alarms = cycles[cycles.alarm].groupby(["machine", "worst_sensor"]).size().rename("alarms")

with pd.ExcelWriter("shift.xlsx", engine="openpyxl") as book:
    for name, sheet in {"Shifts": shifts, "Duty by the hour": hours, "Alarms": alarms}.items():
        sheet.to_excel(book, sheet_name=name)
        print(f"{name}\n{sheet.to_string()}\n")
