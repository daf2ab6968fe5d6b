"""`learn(update=model)`: what it takes in, what it keeps, and what it refuses."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.batches import mixer
from tests.oven import events_by, lasting, oven, oven_model, rings, scaled, trays
from tests.series import two_products

pytestmark = pytest.mark.filterwarnings("ignore:.*(neither a run nor a rest|are too few)")
STORED = Path(__file__).parents[1] / "data"
MIXED = trays(range(1, 999, 3))


@pytest.fixture(scope="module")
def model():
    return oven_model(0)


def stored(model, folder):
    model.to_netcdf(folder / "model.nc")
    return xr.load_dataset(folder / "model.nc")


def assert_same_cycles(log, model, other):
    ours, theirs = (log.cycles.detect(like=own) for own in (model, other))
    for name in ("cycle_length", "run_length", "kind", "stage_length"):
        np.testing.assert_allclose(
            ours[name], theirs[name].isel(stage=slice(3), missing_dims="ignore"), atol=0.05
        )


def test_a_second_season_is_good_and_so_is_the_first(model, tmp_path):
    wider = stored(oven(1, 200, scaled(1.07))[0].cycles.learn(update=model), tmp_path)
    for power in (1, 1.07):
        log, _ = oven(2, 150, scaled(power))
        assert rings(log, wider).sum() <= 5 and lasting(events_by(log, wider)).empty
    assert rings(oven(3, 20, scaled(1.2))[0], wider).all()
    assert_same_cycles(oven(4, 30)[0], model, wider)


def test_faults_in_the_new_data_are_left_out_with_a_warning(model):
    with pytest.warns(UserWarning, match="10 of 100 runs are far from the rest"):
        newer = oven(1, 100, scaled(fan=1.3, runs=range(5, 100, 10)))[0].cycles.learn(update=model)
    assert rings(oven(2, 10, scaled(fan=1.3))[0], newer).all()


@pytest.mark.parametrize("seed", range(3))
def test_accepted_runs_ring_no_more_and_other_faults_still_do(model, seed, tmp_path):
    def day(k, run):
        return run * [1 + 0.12 * (k % 15 == 0), 1 + 0.2 * (k == 7)]

    log, marks = oven(seed, 45, day)
    wiser = stored(log.cycles.learn(update=model, like=marks[marks.cycle % 15 == 0]), tmp_path)
    assert rings(log, model)[::15].all() and not rings(log, wiser)[::15].any()
    later = rings(oven(seed + 9, 150, day)[0], wiser)
    assert later[7] and later[::15].sum() <= 1 and later.sum() <= 7
    assert rings(oven(3, 10, scaled(1.25))[0], wiser).all()


def test_accepted_runs_have_bounded_room(model):
    log, marks = oven(0, 60, lambda k, run: run + np.array([0, 0.1 * (k + 4)]) * (k % 2))
    with pytest.warns(UserWarning, match="room for 24"):
        full = log.cycles.learn(update=model, like=marks[marks.cycle % 2 == 1])
    assert full.sizes["good_other"] == 24 and not rings(log, full)[-21::2].any()


def daily(model, days, wear):
    with warnings.catch_warnings(record=True, action="always") as told:
        for day in range(days):
            model = oven(day, 60, scaled(1 + wear * day))[0].cycles.learn(update=model)
    return model, [str(own.message) for own in told]


def test_daily_updates_keep_the_size_and_the_cycles(model):
    later, told = daily(model, 15, 0)
    assert not told and later.nbytes == model.nbytes and later.good_score_rank.max() > 1100
    assert_same_cycles(oven(99, 30)[0], model, later)
    assert rings(oven(99, 500)[0], later).mean() < 0.025


def test_slow_wear_is_learned_only_from_marks(model):
    later, told = daily(model, 15, 0.002)
    log, _ = oven(99, 100, scaled(1.028))
    assert "little by little" in told[-1] and len(lasting(events_by(log, later))) == 1
    accepted = log.cycles.learn(update=later, like=log.cycles.detect(like=later))
    assert lasting(events_by(oven(98, 200, scaled(1.028))[0], accepted)).empty


def test_a_model_of_few_runs_gains_from_many():
    more = oven(1, 200)[0].cycles.learn(update=oven_model(0, 15))
    assert more.good_count.item() > 190 and "good_other" not in more.dims


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("marked", [False, True])
def test_another_product_becomes_a_kind(model, marked, lazy, tmp_path):
    log, marks = oven(0, 240, MIXED)
    like = marks[marks.cycle.isin([1, 4, 7])].assign(kind="tray", stage="bake") if marked else None
    wider = stored(
        (log.chunk(time=5000) if lazy else log).cycles.learn(update=model, like=like), tmp_path
    )
    name = "tray" if marked else "1"
    assert wider.known_kind.values.tolist() == ["plate", name]
    assert wider.stage.values.tolist() == ["heat", "soak", "vent", "bake"][: 3 + marked]
    later, _ = oven(1, 120, MIXED)
    kinds = later.cycles.detect(like=wider).cycles.to_table().kind.tolist()
    assert kinds == ["plate", name, "plate"] * 40 and lasting(events_by(later, wider)).empty
    assert_same_cycles(oven(4, 30)[0], model, wider)


@pytest.mark.parametrize("named", [False, True])
def test_a_live_result_goes_on_with_a_new_kind(model, named):
    model = model if named else oven(9, 100)[0].cycles.learn()
    log, marks = oven(0, 80, trays(range(40, 80, 2)))
    live = log.sel(time=slice(marks.start[3 * 30])).cycles.detect(like=model)
    like = marks[marks.cycle.isin([40, 42, 44])].assign(kind="tray")
    like = like.groupby("cycle").agg({"start": "min", "end": "max", "kind": "first"})
    with warnings.catch_warnings(action="error"):
        whole = xrcycles.extend(live, log, like=log.cycles.learn(update=model, like=like))
    assert whole.kind.values.tolist() == [0] * 40 + [1, 0] * 20
    assert whole.known_kind.values.tolist() == ["plate" if named else "0", "tray"]


def test_a_flush_that_is_marked_as_no_run_is_told_no_more(model):
    flushes = trays(range(10, 60, 20))
    log, marks = oven(0, 60, flushes)
    like = pd.DataFrame({"start": marks.start[[30]].values, "end": marks.end[[32]].values})
    wiser = log.cycles.learn(update=model, like=like.assign(is_run=False))
    result = oven(1, 60, flushes)[0].cycles.detect(like=wiser)
    assert result.n_cycles == 57 and result.unexplained < 0.002 and wiser.n_kinds == 1


@pytest.mark.parametrize("is_shared", [False, True])
def test_a_fleet_keeps_the_machines_that_the_data_lacks(is_shared):
    def fleet(names, seed, alter=None):
        logs = [oven(seed + k, 125, alter)[0].isel(time=slice(11500)) for k in range(len(names))]
        return xr.concat(logs, pd.Index(list(names), name="machine"))

    model = oven_model(0) if is_shared else fleet("abc", 0).cycles.learn()
    newer = fleet("b", 10, scaled(1.08)).cycles.learn(update=model)
    assert newer.period.dims == model.period.dims
    assert rings(fleet("abc", 20), newer).mean() < 0.04
    rates = rings(fleet("abc", 30, scaled(1.08)), newer).mean(axis=1)
    assert (rates < 0.1).tolist() == [is_shared, True, is_shared]


def test_a_model_of_format_2_knows_waits_once_it_is_updated():
    model, (log, _) = xr.load_dataset(STORED / "model_format_2.nc"), mixer(batches=30)
    newer = log.cycles.learn(update=model)
    before, after = (log.cycles.detect(like=own) for own in (model, newer))
    xr.testing.assert_allclose(after.stage_length, before.stage_length)
    count, step = log.time.size, log.time.values[1] - log.time.values[0]
    stopped = log.isel(time=np.arange(2 * count).clip(max=count - 1))
    stopped = stopped.assign_coords(time=log.time.values[0] + step * np.arange(2 * count))
    assert ["long_wait" in set(events_by(stopped, x).event) for x in (model, newer)] == [
        False,
        True,
    ]


def test_a_model_of_format_1_gets_a_baseline():
    model, log = xr.load_dataset(STORED / "model_format_1.nc"), two_products()
    newer = log.cycles.learn(update=model, state_dim="sensor")
    results = [log.cycles.detect(like=own, state_dim="sensor") for own in (model, newer)]
    xr.testing.assert_allclose(results[0].cycle_length, results[1].cycle_length)
    assert log.cycles.check(results[1], baseline=newer).score.count() > 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"update": "model.nc"}, "takes a model"),
        ({"stages": 2}, "keeps its cycles"),
        ({"like": xr.DataArray([0.0, 1])}, "must be marks"),
        ({"drop": "fan"}, "lacks the model's sensors 'fan'"),
    ],
)
def test_what_cannot_be_updated_is_refused(model, options, message):
    options = {"update": model} | options
    log = oven(0, 10)[0].drop_vars(options.pop("drop", []))
    with pytest.raises((TypeError, ValueError), match=message):
        log.cycles.learn(**options)


def test_unknown_work_that_does_not_repeat_is_warned_of(model):
    with pytest.warns(UserWarning, match="no kind of 3 or more runs"):
        assert oven(0, 30, trays([12]))[0].cycles.learn(update=model).n_kinds == 1
