"""Marks are obeyed, teach what is no run, and judge the teaching. All data is simulated."""

from types import SimpleNamespace

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests.batches import RECIPES, assert_found, mixer, on_dates, switched, whole_runs
from tests.series import Tasks, detect
from xrcycles.cli.command import main
from xrcycles.core.decode import tracing
from xrcycles.core.learn import choice, obeying

PRESS = [(14, 30), (22, 70), (9, 45)]
RINSE = [(samples, 0.6 * level) for samples, level in PRESS]
ODD = "unlike the others of their kind"
seeds = pytest.mark.parametrize("seed", range(2))


def machine(seed, runs, waits=(50, 110)):
    """The log, and its runs without a kind."""
    log, truth = switched(np.random.default_rng(seed), runs, waits)
    return log, truth.drop(columns="kind")


def with_rinses(seed):
    """The log; marks of three runs, and a generous one of a rinse; and the true runs."""
    log, every = machine(seed, [RINSE if k % 4 == 3 else PRESS for k in range(24)])
    truth = every[every.cycle % 4 != 3]
    rinse = every.loc[[7], ["start", "end"]] + [-30, 30]
    return log, pd.concat([truth[:3], rinse.assign(is_run=False)]), truth


def runs_of(result):
    table = result.cycles.to_table()
    return table.assign(end=table.start + table.run_length)


# Marks are obeyed.


def test_marked_runs_keep_their_times_kinds_and_stages_and_the_others_are_found():
    log, stages = mixer(batches=18)
    marks = stages[stages.cycle < 9].copy()
    marks[["start", "end"]] += 0.25
    marks.loc[marks.cycle == 7, "kind"] = wrong = "flush"
    first, second = marks.index[marks.cycle == 4][:2]
    marks.loc[first, "end"] = marks.loc[second, "start"] = marks.end[first] + 9
    assert stages.kind[stages.cycle == 7].iloc[0] != wrong
    with pytest.warns(UserWarning, match="is 'flush' and passes for"):
        result = detect(log, like=marks)
    stays = result.cycles.to_table(per="stage")
    pd.testing.assert_frame_equal(stays[list(marks)][: len(marks)], marks, check_dtype=False)
    assert_found(result, stages.assign(kind=stages.kind.mask(stages.cycle == 7, wrong)))


def test_marks_beyond_those_that_are_taught_are_obeyed_too():
    log, truth = machine(0, [PRESS] * 60, (15, 30))
    marks = truth.assign(end=truth.end - np.arange(60) % 4)
    np.testing.assert_allclose(runs_of(detect(log, like=marks)).end, marks.end)


@pytest.mark.filterwarnings(f"ignore:.*{ODD}")
def test_the_neighbours_of_a_mark_give_way_where_runs_follow_each_other():
    wave = xr.DataArray(np.sin(np.arange(1000) * np.pi / 20), dims="time")
    marks = pd.DataFrame({"start": [80.0, 200, 320, 506], "end": [120.0, 240, 360, 575]})
    runs = runs_of(detect(wave, like=marks))
    np.testing.assert_allclose(runs.end[runs.start.isin(marks.start)], marks.end)
    assert (runs.end.values[:-1] <= runs.start.values[1:]).all()
    far = runs.start[abs(runs.start - 540) > 80]
    np.testing.assert_allclose(far, 40 * (far / 40).round(), atol=1)


@seeds
def test_the_time_that_marks_leave_out_is_a_wait_though_nothing_rests(seed):
    random = np.random.default_rng(seed)
    lengths = random.integers(46, 54, 24)
    turn = 2 * np.pi * np.concatenate([np.arange(n) / n for n in lengths])
    values = random.normal(np.column_stack([np.cos(turn), np.sin(2 * turn)]), 0.03)
    starts = lengths.cumsum() - lengths
    marks = pd.DataFrame({"start": starts, "end": starts + 0.85 * lengths}).iloc[[2, 9, 17]]
    result = detect(xr.DataArray(values, dims=("time", "sensor")), like=marks)
    np.testing.assert_allclose((result.run_length / result.cycle_length)[:-1], 0.85, atol=0.04)


@pytest.mark.filterwarnings(f"ignore:.*{ODD}")
@pytest.mark.parametrize("size", [None, "10MB", "20kB"])
def test_each_machine_of_a_fleet_obeys_its_own_marks(size):
    logs, marks, truths = zip(*map(with_rinses, range(3)), strict=True)
    fleet = xr.concat(logs, pd.Index(["a", "b", "c"], name="machine"), join="outer")
    joined = truths[2][:2].assign(cycle=0)  # Two runs, which this machine's user calls one.
    given = pd.concat(
        [marks[1].assign(machine="b"), whole_runs(joined.assign(kind=None)).assign(machine="c")],
        ignore_index=True,
    )
    with dask.config.set({"array.chunk-size": size or "1GB"}), Tasks() as tasks:
        result = detect(fleet.chunk(time=700, machine=2) if size else fleet, like=given)
    assert not tasks.names
    result = result.cycles.trim()
    for name, truth in zip("abc", [*truths[:2], pd.concat([joined, truths[2][2:]])], strict=True):
        assert_found(result.sel(machine=name).cycles.trim(), truth.assign(kind=0))


@pytest.mark.filterwarnings(f"ignore:.*{ODD}")
def test_a_marked_run_may_end_on_the_first_sample_after_a_hole():
    log, truth = machine(0, [PRESS] * 12)
    log = log.assign_coords(time=log.time + 400 * (log.time >= truth.end[8]))
    marks = truth.loc[[1, 3, 5, 8]].assign(end=truth.end + 400 * (truth.cycle == 8))
    assert runs_of(detect(log, like=marks)).end[8] == marks.end[8]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("cuts", [[3], [3, 6], [447]])
def test_marked_runs_that_are_shorter_than_a_cell_are_obeyed(cuts):
    log, truth = machine(0, [[(10 * samples, level) for samples, level in PRESS]] * 14, (300, 600))
    edges = truth.start[12] + np.array([0, *cuts, 450])
    pieces = pd.DataFrame({"start": edges[:-1], "end": edges[1:]})
    marks = pd.concat([truth.loc[:11, ["start", "end"]], pieces, truth.loc[13:, ["start", "end"]]])
    marks = pd.concat([marks, marks[:12] + len(log), marks[:12] + 2 * len(log)], ignore_index=True)
    thrice = xr.DataArray(np.tile(log, 3), dims="time")
    found = runs_of(detect(thrice, like=marks))
    np.testing.assert_allclose(found[found.start.isin(marks.start)].end, marks.end)


def test_a_run_that_gives_way_entirely_is_dropped(monkeypatch):
    """Here the run before the first mark is timed late, as may happen in noise."""
    times_of = tracing.times_of

    def late(decoded, model):
        times = times_of(decoded, model)
        is_late = np.arange(len(times.start)) == 4
        start, end = (np.where(is_late, np.roll(time, -1) + 5, time) for time in times[:2])
        return times._replace(start=start, end=end)

    log, truth = machine(0, [PRESS] * 12)
    monkeypatch.setattr(obeying, "tracing", SimpleNamespace(**vars(tracing) | {"times_of": late}))
    assert_found(detect(log, like=truth[5:8]), truth.drop(4).assign(kind=0))


# What is no run.


@seeds
def test_a_stored_model_leaves_out_the_like_of_what_is_no_run(seed, tmp_path):
    log, marks, truth = with_rinses(seed)
    assert detect(log, like=marks[:3]).n_cycles == 24
    assert_found(detect(log, like=marks), truth.assign(kind=0))

    (log.chunk() if seed else log).cycles.learn(like=marks).to_netcdf(tmp_path / "model.nc")
    model, (other, _, truth) = xr.load_dataset(tmp_path / "model.nc"), with_rinses(seed + 10)
    assert (model.n_kinds, model.typical.sizes["kind"]) == (1, 1)
    result = detect(other[:1500], like=model).cycles.extend(other, like=model)
    assert_found(result, truth.assign(kind=0))
    assert result.unexplained < 0.01
    rinsing = other.sel(time=slice(truth.end.iloc[2] + 115))
    assert not detect(rinsing, like=model).running


def test_a_stretch_is_left_out_though_it_holds_plain_runs():
    log, truth = machine(0, [PRESS] * 20)
    trial = pd.DataFrame({"start": [-5000.0], "end": [truth.end[2] + 5], "is_run": [False]})
    with pytest.warns(UserWarning, match="no run look like the runs: row 3"):
        result = detect(log, like=pd.concat([truth[5:8], trial], ignore_index=True))
    assert_found(result, truth[3:].assign(kind=0))


@pytest.mark.parametrize("size", [None, "20kB"])
def test_a_long_stretch_without_a_run_teaches_the_work_in_it(size):
    log, marks, truth = with_rinses(0)
    night = log.sel(time=slice(truth.end.iloc[-1] + 5, None)).reindex(time=np.arange(-9e3, 9e3))
    night = night.shift(time=-6500).fillna(0).sel(time=slice(-1))
    assert night.max() > 30  # The last rinse, far from both ends.
    log = xr.concat([night + np.random.default_rng(0).normal(size=len(night)), log], "time")
    marks.loc[7, ["start", "end"]] = -9000, -1
    with dask.config.set({"array.chunk-size": size or "1GB"}):
        result = detect(log.chunk(time=2000) if size else log, like=marks).cycles.trim()
    assert_found(result, truth.assign(kind=0))


def test_a_row_without_a_run_needs_no_kind_stage_or_cycle():
    log, stages = on_dates(*mixer(batches=15))
    left_out = whole_runs(stages).loc[[14], ["start", "end"]].assign(is_run="No")
    marks = pd.concat([stages[stages.cycle < 6], left_out], ignore_index=True)
    assert xrcycles.from_table(marks).n_cycles == 6
    with pytest.warns(UserWarning, match="no run look like the runs"):
        result = detect(log, like=marks)
    assert_found(result, stages[stages.cycle < 14])
    assert result.known_kind.values.tolist() == list(RECIPES)


@pytest.mark.parametrize(
    ("name", "yes", "no"), [("is_run", "", "FALSE"), ("Is run?", "yes", "no"), ("IsRun", "1", "0")]
)
def test_a_file_says_what_is_no_run(name, yes, no, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log, marks, truth = with_rinses(0)
    log.rename("load").to_dataframe().to_csv("log.csv")
    marks[["start", "end"]].assign(**{name: [yes, yes, yes, no]}).to_csv("marks.csv", index=False)
    assert main(["detect", "log.csv", "--marks", "marks.csv", "-qo", "runs.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("runs.csv").start, truth.start, atol=1)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"is_run": [True, "perhaps"]}, "row 1 has the is_run 'perhaps'"),
        ({"is_run": [False, False]}, "only what is no run, from row 0"),
        ({"is_run": [True, False], "start": [50, 90]}, "row 0 overlaps row 1"),
        ({"is_run": [True, False], "start": [50, 9e5], "end": [95, 1e6]}, "row 1.*outside"),
    ],
)
def test_bad_rows_without_a_run_are_named(columns, message):
    marks = pd.DataFrame({"start": [50, 200], "end": [95, 260]} | columns)
    with pytest.raises(ValueError, match=message):
        detect(machine(0, [PRESS] * 5)[0], like=marks)


# Odd marks, and shapes.


@pytest.mark.parametrize("right", [[2, 7], [2, 7, 17]])
@pytest.mark.parametrize("mistake", ["two runs", "a wait"])
def test_one_wrong_mark_changes_no_other_run(right, mistake):
    log, truth = machine(len(right), [PRESS] * 20)
    truth = truth.astype(float)
    if mistake == "two runs":
        truth.loc[13, "cycle"] = 12
    else:
        truth.loc[12.5] = [12.5, truth.end[12] + 5, truth.end[12] + 45]
    expected = truth.sort_index().assign(kind=0)
    marks = whole_runs(expected).loc[[*right, 12 if mistake == "two runs" else 12.5]]
    with pytest.warns(UserWarning, match=f"{ODD}: row 12"):
        assert_found(detect(log, like=marks), expected)


@seeds
def test_unlike_programmes_under_one_name_are_one_kind(seed):
    """The long one is the short one backwards, twice, and at other levels."""
    long = [(samples, 120 - level) for samples, level in PRESS[::-1]] * 2
    log, truth = machine(seed, [long if k % 3 == 0 else PRESS for k in range(21)])
    marks = truth.loc[[1, 2, 3, 4]].assign(kind="wash")
    with pytest.warns(UserWarning, match=f"{ODD}: row 3"):
        model = log.cycles.learn(like=marks, stages=bool(seed))
    assert model.chain_kind.values.tolist() == [0, 0]
    assert (model.n_kinds, model.typical.sizes["kind"]) == (1, 1)
    assert_found(detect(log, like=model), truth.assign(kind="wash"))


@seeds
def test_one_mark_mends_a_programme_that_was_cut_in_two_at_its_idle_middle(seed):
    soaking = [(14, 30), (16, 70), (60, 4), (18, 70), (9, 45)]
    log, truth = machine(seed, [soaking if k % 3 == 0 else PRESS for k in range(21)])
    with pytest.warns(UserWarning, match="in doubt: many runs are shorter.*mark that whole"):
        assert detect(log, like=truth.loc[[1, 2, 4]]).confidence < 0.7
    with pytest.warns(UserWarning, match=f"{ODD}: row 3"):
        assert_found(detect(log, like=truth.loc[[1, 2, 3, 4]]), truth.assign(kind=0))


# Runs have lengths.


@seeds
def test_an_aborted_run_and_a_quick_one_count_and_a_jog_does_not(seed):
    runs = [PRESS] * 20
    runs[8], runs[11], runs[14] = [(9, 30)], [(6, 30), (9, 70), (4, 45)], [(9, 48)]
    log, truth = machine(seed, runs)
    found = runs_of(detect(log, like=truth[:3]))
    np.testing.assert_allclose(found.start, truth.start.drop(14), atol=8)


@seeds
def test_a_long_burst_is_not_two_short_ones(seed):
    random = np.random.default_rng(seed)
    turns = [8, 15] * 3 + random.choice([8, 15], 8).tolist()
    runs = [[(1, 50 * np.sin(k * np.pi / 9)) for k in range(18 * n)] for n in turns]
    log, truth = machine(seed, runs, (400, 900))
    truth["kind"] = turns
    found = runs_of(detect(log, like=truth[:6]))
    assert found.kind.tolist() == turns
    # All turns look the same, so an edge may be off by two of them.
    np.testing.assert_allclose(found[["start", "end"]], truth[["start", "end"]], atol=37)


@seeds
def test_heating_up_and_cooling_down_are_no_swings(seed):
    swings = 180 + 4 * np.sin(np.arange(500) * np.pi / 25)
    values = np.concatenate([np.linspace(20, 180, 300), swings, np.linspace(180, 60, 300)])
    oven = xr.DataArray(np.random.default_rng(seed).normal(values, 0.1), dims="time")
    marks = pd.DataFrame({"start": [350.0, 500, 700], "end": [400.0, 550, 750]})
    with (
        pytest.warns(UserWarning, match="neither a run nor a rest"),
        pytest.warns(UserWarning, match="in doubt: much work is no run"),
    ):
        runs = runs_of(detect(oven, like=marks))
    assert 10 <= len(runs) <= 11
    assert runs.start.min() > 250  # The first swing may take in the last of the ramp.
    assert runs.end.max() < 830

    ramps = pd.DataFrame({"start": [0.0, 800], "end": [300.0, 1100], "is_run": False})
    result = detect(oven, like=pd.concat([marks, ramps], ignore_index=True))
    np.testing.assert_allclose(runs_of(result).start, np.arange(300, 800, 50), atol=3)
    assert result.confidence > 0.7


# The confidence.


def test_marks_that_are_found_without_being_shown_give_confidence():
    log, truth = machine(0, [PRESS] * 20)
    assert detect(log, like=truth[:3]).confidence > 0.9
    with pytest.warns(UserWarning, match="One marked run"):
        assert detect(log, like=truth[:1]).confidence == 0.5


@pytest.mark.filterwarnings("ignore::UserWarning")
@seeds
def test_marks_on_a_random_walk_are_obeyed_without_confidence(seed):
    walk = xr.DataArray(np.random.default_rng(seed).normal(size=2000).cumsum(), dims="time")
    marks = pd.DataFrame({"start": [300.0, 900, 1500], "end": [380.0, 980, 1580]})
    result = detect(walk, like=marks)
    assert 0 < result.confidence < 0.7
    assert runs_of(result).start.isin(marks.start).sum() == 3


def test_kinds_that_look_the_same_are_named():
    log, truth = machine(0, [PRESS] * 20)
    marks = truth[:6].assign(kind=["oak", "ash"] * 3)
    with pytest.warns(UserWarning, match="row . is '(oak|ash)' and passes for '(oak|ash)'"):
        result = detect(log, like=marks)
    assert result.cycles.to_table().kind[:6].tolist() == marks.kind.tolist()


def test_a_machine_that_is_mostly_idle_is_judged_by_most_of_its_runs(monkeypatch):
    judged, try_out = [], choice.try_out
    monkeypatch.setattr(
        choice, "try_out", lambda *given: judged.append(given[3]) or try_out(*given)
    )
    log, truth = machine(0, [PRESS] * 30, (2000, 2400))
    assert_found(detect(log, like=truth[:3]), truth.assign(kind=0))
    assert len(judged[0].runs.run) > 25
