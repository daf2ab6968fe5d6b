"""`compare`: the group that differs comes first."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.oven import oven, oven_model, scaled
from xrcycles import plots


@pytest.fixture(scope="module")
def model():
    return oven_model(0, 40)


@pytest.fixture(scope="module")
def fleet():
    """Each oven soaks for a time of its own. The fan of the fourth is weak."""
    logs = [oven(k, 32, scaled(fan=0.9 if k == 3 else 1), soak=34 + k % 4)[0] for k in range(12)]
    names = pd.Index([f"oven {k}" for k in range(12)], name="machine")
    fleet = xr.concat([log.isel(time=slice(2900)) for log in logs], names)
    return fleet.assign_coords(hall=("machine", list("nnnsnnnnnnnn")))


@pytest.mark.parametrize("form", ["Dataset", "DataArray", "lazy", "reordered"])
def test_the_odd_machine_comes_first(model, fleet, form):
    result = fleet.cycles.detect(like=model)
    data = {
        "DataArray": fleet.to_array("sensor"),
        "lazy": fleet.chunk(machine=5),
        "reordered": fleet.isel(machine=slice(None, None, -1)).transpose("time", "machine"),
    }.get(form, fleet)
    rows = data.cycles.compare(result, by="machine")
    assert rows.columns.tolist() == ["group", "kind", "what", "figure", "value", "usual", "score"]
    assert rows.loc[0, ["group", "kind", "what"]].tolist() == ["oven 3", "plate", "fan"]
    peak = rows.query("group == 'oven 3' and what == 'fan' and figure == 'max'")
    assert (peak.value / peak.usual).item() == pytest.approx(
        0.9, abs=0.01
    ) and peak.score.item() < -20
    assert rows.query("group != 'oven 3'").score.abs().max() < 5
    assert rows.score.abs().is_monotonic_decreasing


def test_groups_by_default_and_by_a_coordinate(model, fleet):
    result = fleet.cycles.detect(like=model)
    assert fleet.cycles.compare(result).group[0] == "oven 3"
    rows = fleet.cycles.compare(result, by="hall")
    assert set(rows.group[:2]) == {"n", "s"} and rows.what[0] == "fan"


def test_a_machine_without_runs_is_named(model, fleet):
    fleet = fleet.where(fleet.machine != "oven 7")
    with pytest.warns(UserWarning, match="no runs of 'oven 7'"):
        fleet.cycles.compare(fleet.cycles.detect(like=model))


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_the_stage_that_made_a_day_slower(model, zone):
    days = [oven(d, 50, begin=f"2025-03-0{d}", soak=40 if d == 4 else 36)[0] for d in (3, 4, 6)]
    log = xr.concat(days, "time")
    log = log.assign_coords(time=log.indexes["time"].tz_localize(zone))
    rows = log.cycles.compare(log.cycles.detect(like=model), by="1D").query("figure == 'length'")
    slowest = rows[rows.what != "run"].iloc[0]
    assert (slowest.group, slowest.what) == (pd.Timestamp("2025-03-04", tz=zone), "soak")
    assert slowest.value - slowest.usual == pytest.approx(8, abs=1.5)
    assert slowest.score == pytest.approx(8 / (2 * np.sqrt(2)), rel=0.3)  # In runs' deviations.


def test_values_are_winsorised_means_and_the_usual_is_of_the_others():
    lengths = np.random.default_rng(0).uniform(5, 9, 140)
    table = pd.DataFrame(
        {"start": 10.0 * np.arange(140), "run_length": lengths, "kind": list("ab") * 70}
    )
    batch = np.arange(140) // 20
    data = xr.DataArray(np.ones(1400), {"time": np.arange(1400.0)})
    rows = data.cycles.compare(xrcycles.from_table(table), by=batch).query("what == 'run'")
    for row in rows.itertuples():
        each = [lengths[(batch == k) & (table.kind == row.kind)] for k in range(7)]
        means = [own.clip(*np.quantile(own, [0.05, 0.95])).mean() for own in each]
        assert row.value == pytest.approx(means.pop(row.group))
        assert row.usual == pytest.approx(np.median(means))
    assert len(rows) == 14


@pytest.mark.parametrize(
    ("by", "message"),
    [
        (None, "fewer than two"),
        ("1D", "fewer than two"),
        ("shift", "Cannot compare by 'shift'"),
        ([1, 2], "sizes"),
    ],
)
def test_groups_that_cannot_be_compared_are_refused(model, by, message):
    log, _ = oven(0, 8)
    with pytest.raises(ValueError, match=message):
        log.cycles.compare(log.cycles.detect(like=model), by=by)


def test_the_leading_differences_are_drawn(model, fleet):
    rows = fleet.cycles.compare(fleet.cycles.detect(like=model))
    bars = plots.differences(rows, 4)
    assert [bar.get_width() for bar in bars] == rows.score[:4].tolist()
    assert bars[0].axes.get_yticklabels()[0].get_text() == f"oven 3: {rows.figure[0]} of fan"
