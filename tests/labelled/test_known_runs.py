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
