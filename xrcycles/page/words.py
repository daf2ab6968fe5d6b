"""What the page says of a series, in plain words."""

import numpy as np
import pandas as pd
import xarray as xr

from xrcycles.core.diagram.selection import Status
from xrcycles.core.settings import SURE
from xrcycles.labelled.reading.clock import readable
from xrcycles.labelled.result.results import MOST_UNEXPLAINED, period_between
from xrcycles.labelled.result.schema import GIVEN
from xrcycles.page.runs import kind_names

WITHOUT_CYCLES = {
    Status.no_cycles: "No cycles were found. If you see some, mark a few runs below.",
    Status.constant: "No sensor varies.",
    Status.too_short: "There are too few samples.",
    Status.all_missing: "There are no samples.",
}


def duty_cycle(result: xr.Dataset) -> xr.DataArray:
    """Of the logged time; or where that is not known, of the cycles'."""
    logged = result.logged_time.fillna(result.cycle_length.sum("cycle"))
    return (result.run_length.sum("cycle") / logged.where(logged > 0)).clip(max=1)


def doubt_of(result: xr.Dataset) -> np.ndarray:
    """Over the series: higher for those that most need a look. Without data there is none."""
    doubt = 1 - result.confidence + result.unexplained.fillna(0)
    if "alarm" in result:
        doubt = doubt + result.alarm.sum("cycle") / result.n_cycles.clip(min=1)
    has_data = result.status.isin([Status.ok, Status.no_cycles, Status.truncated])
    return doubt.where(has_data, -1).transpose(*result.status.dims).values


def sentences(one: xr.Dataset, as_flags: bool) -> list[tuple[str, bool]]:
    """Each with whether it calls for attention. Options are written `as_flags`, or as in Python."""
    if not one.n_cycles:
        return [(WITHOUT_CYCLES.get(Status(int(one.status)), "There are no cycles."), True)]
    said = [(_counts(one), False), (_run_time(one), False), _alarms(one)]
    if one.attrs.get("method") not in GIVEN:
        said.append(_confidence(float(one.confidence)))
    if one.unexplained.notnull():
        share = float(one.unexplained)
        advice = " Mark a run of what it is." * (share > MOST_UNEXPLAINED)
        said.append((f"{share:.0%} of the time is neither a run nor a rest.{advice}", bool(advice)))
    return said + _levels(one, as_flags)


def _counts(one: xr.Dataset) -> str:
    names, kind = kind_names(one), one.kind.values
    counts = np.bincount(kind[kind >= 0], minlength=len(names))
    each = ", ".join(f"{n:,} of {name}" for name, n in zip(names, counts, strict=True) if n)
    kinds = "of one kind" if len(names) == 1 else f"of {np.count_nonzero(counts)} kinds: {each}"
    return f"{int(one.n_cycles):,} cycles, usually {readable(one.period)} long, {kinds}."


def _run_time(one: xr.Dataset) -> str:
    total = readable(one.run_length.sum(keep_attrs=True))
    under_way = " A run is under way at the end." * bool(one.running)
    return f"The run time is {total}, a duty cycle of {float(duty_cycle(one)):.0%}.{under_way}"


def _alarms(one: xr.Dataset) -> tuple[str, bool]:
    if "alarm" not in one:
        return "The runs were not checked for alarms.", False
    count, overdue = int(one.alarm.sum()), " The run under way is too long." * bool(one.overdue)
    text = f"{count:,} of {int(one.score.count()):,} checked runs have an alarm.{overdue}"
    return text, bool(count or overdue)


def _confidence(confidence: float) -> tuple[str, bool]:
    advice = ", which is low. Look closely, and mark a few runs" * (confidence < SURE)
    return f"The confidence is {confidence:.2f}{advice}.", bool(advice)


def _levels(one: xr.Dataset, as_flags: bool) -> list[tuple[str, bool]]:
    said, period, told = [], float(one.period), [float(one.period)]
    for name in ("rival_period", "inner_period", "outer_period"):
        other = float(one[name])
        if other > 0 and all(abs(np.log(other / known)) > 0.1 for known in told):
            limit, between = "max" if other < period else "min", period_between(period, other)
            option = f"--{limit}-period {between}" if as_flags else f"{limit}_period={between}"
            how = "may as well repeat" if name == "rival_period" else "also repeats"
            text = f"It {how} every {readable(one[name])}. For that, pass {option}, or mark a run."
            said.append((text, name == "rival_period"))
            told.append(other)
    return said


def fleet_row(one: pd.Series) -> dict[str, float | str | None]:
    """A series' figures in the table of the fleet."""
    row = {
        "cycles": int(one.n_cycles),
        "kinds": int(one.n_kinds),
        "period": float(one.period),
        "duty": float(one.duty),
        "confidence": float(one.confidence),
        "unexplained": float(one.unexplained),
    } | ({"alarms": int(one.alarms)} if "alarms" in one else {})
    known: dict[str, float | str | None] = {k: x if x == x else None for k, x in row.items()}
    return known | {"status": Status(int(one.status)).name.replace("_", " ")}
