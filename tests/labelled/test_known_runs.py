"""`from_table`, `from_state` and `to_table`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.batches import assert_found, mixer, on_dates, whole_runs
from tests.series import Tasks


@pytest.fixture(scope="module")
def plant():
    return mixer(batches=12)


def reported(log, stages, column):
    """What a controller would log."""
    row = stages.start.searchsorted(log.time, "right") - 1
    inside = (row >= 0) & (log.time.values < stages.end.values[row])
    return log.flow.copy(data=np.where(inside, np.array(stages[column], object)[row], ""))


@pytest.mark.parametrize("zone", ["numbers", None, "America/Lima"])
def test_stages_make_the_round_trip(plant, zone):
    stages = plant[1] if zone == "numbers" else on_dates(*plant, zone)[1]
    back = xrcycles.from_table(stages).cycles.to_table(per="stage")
    pd.testing.assert_frame_equal(back[stages.columns], stages, check_dtype=False)


def test_a_table_of_cycles_gives_its_runs_again(plant):
    table = xrcycles.from_table(plant[1]).cycles.to_table()
    runs = whole_runs(plant[1])
    np.testing.assert_array_equal(table.wait_length[:-1], (runs.start.shift(-1) - runs.end)[:-1])
    pd.testing.assert_frame_equal(xrcycles.from_table(table[::-1]).cycles.to_table(), table)


def test_a_fleet_is_told_by_its_labels(plant):
    runs = whole_runs(plant[1])
    result = xrcycles.from_table(
        pd.concat([runs.assign(machine="p"), runs[:5].assign(machine="q")])
    )
    assert result.n_cycles.to_series().to_dict() == {"p": 12, "q": 5}
    assert result.cycles.to_table().machine.tolist() == ["p"] * 12 + ["q"] * 5


def test_more_kinds_than_a_result_holds_are_refused():
    table = pd.DataFrame({"start": np.arange(33), "end": np.arange(33) + 0.5, "kind": range(33)})
    assert xrcycles.from_table(table[:32]).n_kinds == 32
    with pytest.raises(ValueError, match="32"):
        xrcycles.from_table(table)


@pytest.mark.parametrize("chunk", [None, 97])
def test_a_state_gives_runs_kinds_and_stages(plant, chunk):
    log, stages = plant
    kind, stage = (reported(log, stages, column) for column in ("kind", "stage"))
    running = (stage != "") & (log.time != 30)
    parts = [part.chunk(time=chunk) if chunk else part for part in (running, kind, stage)]
    result = xrcycles.from_state(parts[0], kind=parts[1], stage=parts[2], min_wait=3)
    assert_found(result, stages, within=0)
    np.testing.assert_array_equal(result.cycles.to_table(per="stage").end, stages.end)
    assert xrcycles.from_state(running).n_cycles == 13


def test_the_state_of_a_fleet_stays_lazy_and_tells_the_run_in_progress(plant):
    log, stages = plant
    running = reported(log, stages, "stage") != ""
    fleet = xr.concat([running, running | (log.time > stages.end.max() + 4)], "machine")
    with Tasks() as tasks:
        lazy = xrcycles.from_state(fleet.chunk(time=200, machine=1))
    assert not tasks.names
    xr.testing.assert_equal(lazy.cycles.trim(), xrcycles.from_state(fleet))
    assert lazy.running.values.tolist() == [False, True]
    assert lazy.since.values.tolist() == [stages.end.max(), stages.end.max() + 5]


def test_a_state_must_be_true_or_false(plant):
    with pytest.raises((TypeError, ValueError), match="=="):
        xrcycles.from_state(reported(*plant, "stage"))


@pytest.mark.parametrize("lazy", [False, True])
def test_labels_figures_and_folds_by_stage(plant, lazy):
    log, stages = plant
    data, result = log.chunk(time=300) if lazy else log, xrcycles.from_table(stages)
    names = np.append(result.stage.values, "")[data.cycles.label(result, part="stage").values]
    np.testing.assert_array_equal(names, reported(log, stages, "stage"))

    figures = data.flow.cycles.summary(result, part="stage")
    table = result.cycles.to_table(figures, per="stage")
    inner = [log.flow.sel(time=slice(row.start, row.end - 1)) for row in stages.itertuples()]
    np.testing.assert_allclose(table["mean"], [stay.mean() for stay in inner], atol=0.35)
    np.testing.assert_array_equal(figures["mean"].sel(stage="mix").isnull(), result.kind == 2)

    folded = data.flow.cycles.fold(result, 10, part="stage")
    assert folded.sel(cycle=0, stage="mix")[1:-1].mean() == pytest.approx(4, abs=0.1)


def test_figures_get_a_column_for_each_sensor(plant):
    log, stages = plant
    result = xrcycles.from_table(stages)
    table = result.cycles.to_table(log.cycles.summary(result, part="run"))
    peaks = table.groupby("kind").power_max.mean()
    np.testing.assert_allclose(peaks[["single", "double", "flush"]], [6, 9, 2], atol=0.25)
    assert (table.flow_std > 0.5).all()


def paced(outage=8 * 3600):
    """Two stretches of 200 samples. It is on for 20 of each 40, and at the end of both."""
    time = np.r_[np.arange(200.0), 200 + outage + np.arange(200)]
    return xr.DataArray(np.arange(400) // 20 % 2 == 1, {"time": time})


@pytest.mark.parametrize("chunks", [None, 200, 77])
def test_a_state_that_is_logged_at_an_even_pace_has_outages(chunks):
    state = paced().chunk(chunks) if chunks else paced()
    result = xrcycles.from_state(state).cycles.trim()
    assert result.cycle_length.values.tolist()[:5] == [40, 40, 40, 40, 19]
    assert result.cycle_length.isnull().values.tolist() == [False] * 5 + [True] + [False] * 4
    assert result.logged_time == 398
    assert result.running
    assert result.cycles.rates(10**6).duty_cycle.item() == pytest.approx(0.5, abs=0.01)
    bridged = xrcycles.from_state(state, max_gap=10**5).cycles.trim()
    assert bridged.run_length.max() == 8 * 3600 + 20


def test_a_state_that_is_logged_on_change_has_no_outages_unless_told():
    state = xr.DataArray(np.arange(21) % 2 == 1, {"time": np.r_[0:10, 5000:5011] * 60.0})
    assert xrcycles.from_state(state).cycle_length.count() == 10
    assert xrcycles.from_state(state).run_length.max() > 4000 * 60
    assert xrcycles.from_state(state, max_gap=600).run_length.max() == 60


def test_stages_and_kinds_stay_with_their_runs_across_an_outage():
    state = paced()
    kind = xr.where(state.time > 1000, "late", "early")
    stage = xr.DataArray(np.where(np.arange(400) % 20 < 5, "a", "b"), state.coords)
    table = xrcycles.from_state(state, kind=kind, stage=stage).cycles.to_table(per="stage")
    assert table.kind.tolist() == ["early"] * 10 + ["late"] * 8
    assert table.stage.tolist() == ["a", "b"] * 9


@pytest.mark.parametrize("own_stamps", [False, True])
def test_a_counter_parts_runs_that_follow_each_other(own_stamps):
    time = np.arange(100.0)
    state = xr.DataArray((time >= 10) & (time < 90), {"time": time})
    counter = xr.DataArray(np.searchsorted([10, 30, 55, 95], time, "right"), state.coords)
    result = xrcycles.from_state(state, cycle=counter[[15, 30, 55, 95]] if own_stamps else counter)
    assert result.recurrence_time.values.tolist() == [10, 30, 55, 90]
    assert result.run_length.values.tolist() == [20, 25, 35]
    inner = [-1, -1] if own_stamps else [30, 55]
    assert result.recurrence_index.values.tolist() == [10, *inner, 90]


def test_a_state_on_a_clock_that_is_set_back_is_warned_of():
    times = pd.date_range("2024-10-27 01:00", periods=1440, freq="10s", tz="Europe/Berlin")
    state = xr.DataArray(np.arange(1440) // 7 % 2 == 1, {"time": times})
    assert xrcycles.from_state(state).n_cycles == 102
    with pytest.warns(UserWarning, match="set back"):
        xrcycles.from_state(state.assign_coords(time=times.tz_localize(None)))


def test_text_is_refused_with_the_way_to_take_runs_from_it():
    words = xr.DataArray(np.array(["idle", "cut"] * 9, object), dims="time", name="mode")
    for data in (words, words.to_dataset()):
        with pytest.raises((TypeError, ValueError), match="from_state"):
            xrcycles.detect(data)


def test_too_many_series_in_a_table_are_refused_before_they_are_counted():
    k = np.arange(200_000)
    runs = pd.DataFrame({"order": k // 2, "lot": k // 2, "start": 2.0 * k, "end": 2.0 * k + 1})
    with pytest.raises(ValueError, match="too many for one result"):
        xrcycles.from_table(runs)
