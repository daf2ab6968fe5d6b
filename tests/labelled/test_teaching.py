"""Marks as `like`: runs, kinds, stages and the run in progress."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.batches import RECIPES, assert_found, mixer, on_dates, whole_runs
from tests.series import Tasks, detect, recording


@pytest.fixture(scope="module")
def plant():
    return mixer()


@pytest.fixture(scope="module")
def model(plant):
    log, stages = plant
    return log.cycles.learn(like=stages[stages.cycle < 6])


@pytest.mark.parametrize("seed", range(3))
def test_one_run_of_each_kind_teaches_all_runs_and_stages(seed):
    log, stages = mixer(seed)
    result = detect(log, like=stages[stages.cycle < 3])
    assert_found(result, stages)
    assert result.known_kind.values.tolist() == list(RECIPES)
    stays = result.cycles.to_table(per="stage")
    assert stays.stage.tolist() == stages.stage.tolist()
    np.testing.assert_allclose(stays[["start", "end"]], stages[["start", "end"]], atol=2)
    np.testing.assert_array_equal(result.stage_length.sel(stage="mix").isnull(), result.kind == 2)


@pytest.mark.parametrize("seed", range(3))
def test_marks_may_be_a_little_off(seed):
    log, stages = mixer(seed)
    marks = whole_runs(stages)[:6]
    marks[["start", "end"]] += np.random.default_rng(seed).uniform(-3, 3, (6, 2))
    assert_found(detect(log, like=marks), stages, within=3)


def test_the_marked_phase_and_length_are_kept():
    log, stages = mixer(recipes={name: RECIPES[name] for name in ("single", "double")})
    mixing = stages[stages.stage == "mix"]
    result = detect(log, like=mixing[:4][["start", "end", "kind"]])
    assert_found(result, mixing)


def test_a_stage_may_recur():
    steps = {"a": (15, 2, 1), "b": (20, 5, 5), "a again": (15, 2, 1), "c": (12, 1, 8)}
    log, stages = mixer(recipes={"only": steps})
    stages["stage"] = stages.stage.str[0]
    result = detect(log, like=stages[stages.cycle < 2])
    total = (stages.end - stages.start).groupby([stages.cycle, stages.stage]).sum().unstack()
    np.testing.assert_allclose(result.stage_length, total, atol=2)


@pytest.mark.parametrize("pace", [0.4, 3])
def test_runs_may_be_far_quicker_or_slower_than_the_marked_ones(pace):
    usual = RECIPES["single"]
    log, stages = mixer(recipes={"single": usual})
    changed = {stage: (seconds * pace, *levels) for stage, (seconds, *levels) in usual.items()}
    other, truth = mixer(1, recipes={"single": changed})
    assert_found(detect(other, like=log.cycles.learn(like=stages[:9])), truth, within=2)


def test_drift_a_dead_sensor_and_a_missing_one_do_no_harm(plant, model):
    log, stages = plant
    drifting = log + 20 * np.sin(log.time / 2000)
    assert_found(detect(drifting, like=stages[stages.cycle < 6]), stages, within=2, kinds=False)
    assert_found(detect(log[["flow"]], like=model), stages)
    assert_found(detect(log.assign(power=log.power.where(log.time < 1500)), like=model), stages)


def test_no_run_spans_an_outage(plant, model):
    log, stages = plant
    cut = whole_runs(stages).iloc[20].start + 15
    table = detect(
        log.assign_coords(time=log.time + 5000 * (log.time > cut)), like=model
    ).cycles.to_table()
    assert not ((table.start < cut) & (table.end > cut + 1)).any()
    assert len(table) == 35


@pytest.mark.parametrize("zone", [None, "Europe/Vienna"])
def test_marks_on_dates(plant, zone):
    log, stages = on_dates(*plant, zone)
    assert_found(detect(log, like=stages[stages.cycle < 3]), stages)


def test_a_result_serves_as_marks(plant):
    log, stages = plant
    result = detect(log, like=xrcycles.from_table(stages[stages.cycle < 6]))
    assert_found(result, stages)
    assert result.stage.values.tolist() == ["dose", "mix", "empty"]


@pytest.mark.parametrize("size", ["10MB", "20kB"])
def test_one_machines_marks_serve_a_lazy_fleet(size):
    logs, truths = zip(*(mixer(seed) for seed in range(3)), strict=True)
    fleet = xr.concat(logs, pd.Index(["a", "b", "c"], name="machine"), join="outer")
    marks = truths[1][truths[1].cycle < 6].assign(machine="b")
    with dask.config.set({"array.chunk-size": size}), Tasks() as tasks:
        lazy = detect(fleet.chunk(time=1000, machine=2), like=marks)
    assert not tasks.names
    result = lazy.cycles.trim()
    for name, truth in zip("abc", truths, strict=True):
        assert_found(result.sel(machine=name).cycles.trim(), truth)


def test_the_run_in_progress_and_the_wait_after_it(plant, model):
    log, stages = plant
    run = whole_runs(stages).query("kind == 'double'").iloc[-1]
    live = detect(log.sel(time=slice(run.start + 35)), like=model)
    assert live.running
    assert live.known_kind[live.running_kind] == "double"
    assert live.since == pytest.approx(run.start, abs=1.5)
    assert live.time_left == pytest.approx(68 - 35, abs=8)

    live = live.cycles.extend(log.sel(time=slice(run.end + 10)), like=model)
    assert (live.running, live.running_kind, live.time_left.isnull()) == (False, -1, True)
    assert live.since == pytest.approx(run.end, abs=1.5)


@pytest.mark.parametrize("steps", [3, 41])
def test_extending_gives_the_stages_and_tallies_of_one_call(plant, model, steps):
    log, _ = plant
    stops = np.linspace(0, log.sizes["time"], steps + 1).astype(int)[1:]
    result, whole = detect(log.isel(time=slice(stops[0])), like=model), detect(log, like=model)
    for stop in stops[1:]:
        result = result.cycles.extend(log.isel(time=slice(stop)), like=model)
    for name in ("recurrence_time", "kind", "stage_length", "stage_start", "logged_time", "since"):
        np.testing.assert_allclose(result[name], whole[name], atol=0.05)


@pytest.mark.filterwarnings("ignore:.*(neither a run|levels of cycles)")
def test_extending_a_recording_with_uneven_stamps_in_eight_steps():
    signal = recording("pumpdown_a").signal
    model = signal.cycles.learn(state_dim="sensor")
    stops = np.linspace(0, len(signal), 9).astype(int)[1:]
    result, whole = detect(signal[: stops[0]], like=model), detect(signal, like=model)
    for stop in stops[1:]:
        result = result.cycles.extend(signal[:stop], like=model)
    np.testing.assert_array_equal(result.recurrence_index, whole.recurrence_index)


def test_unknown_work_is_counted_and_warned_of(plant, model):
    log, _ = plant
    assert detect(log, like=model).unexplained < 0.01
    odd = xr.where(log.time > 0.75 * log.time.max(), -3 + np.sin(log.time / 2), log)
    with pytest.warns(UserWarning, match="2[3-6]% of the logged time"):
        detect(odd, like=model)


def test_an_odd_mark_is_warned_of(plant):
    log, stages = plant
    marks = whole_runs(stages).query("kind == 'single'")[:5]
    wait = whole_runs(stages).pipe(lambda runs: runs.end[runs.start.shift(-1) - runs.end > 70])
    marks.loc[99] = [wait.iloc[0] + 10, wait.iloc[0] + 55, "single"]
    with pytest.warns(UserWarning) as caught:
        detect(log, like=marks)
    assert any("unlike the others of their kind: row 99." in str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"start": [25, 300], "end": [70, 250]}, "row 1.*no later"),
        ({"start": [25, 60], "end": [70, 110]}, "row 1.*overlap|row 0.*overlap"),
        ({"start": [25, 9e5], "end": [70, 9.1e5]}, "row 1.*outside the data"),
        ({"start": [25, np.nan], "end": [70, 110]}, "row 1"),
        ({"start": pd.to_datetime(["2024-01-01"]), "end": pd.to_datetime(["2024-01-02"])}, "row 0"),
        ({"start": [25], "end": [70], "machine": ["z"]}, "row 0.*'z'"),
        ({"begin": [25], "end": [70]}, "start"),
    ],
)
def test_bad_marks_are_refused_by_their_row(plant, columns, message):
    fleet = plant[0].expand_dims(machine=["a"])
    with pytest.raises(ValueError, match=message):
        detect(fleet, like=pd.DataFrame(columns))


def test_marks_must_say_whose_they_are(plant):
    log, stages = plant
    with pytest.raises(ValueError, match="machine"):
        detect(log.expand_dims(machine=["a", "b"]), like=stages[:3])


def test_a_model_with_any_part_damaged_is_refused(plant, model):
    optional = {"typical", "n_kinds", "inner_period", "outer_period", "rival_period"}
    parts = {name for name in model if not name.startswith("good_")} - optional  # Those of check().
    damaged = [model.assign({name: model[name] * np.nan}) for name in parts]
    damaged += [
        model.isel(model_state=slice(20)),
        model.isel(kind=[0]),
        model.drop_vars("template"),
    ]
    damaged += [model.assign(template=model.template[0]), model.assign(cell_width=-1.0)]
    for broken in damaged:
        with pytest.raises(ValueError, match="model is damaged"):
            detect(plant[0], like=broken)


def test_a_model_in_single_precision_works(plant, model):
    assert_found(detect(plant[0], like=model.astype(np.float32)), plant[1])
