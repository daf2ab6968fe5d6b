"""A stored model finds the cycles that its release found with it."""

import ast
import json
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xrcycles
from tests import pinning
from tests.series import detect
from xrcycles.cli.command import main
from xrcycles.core.decode.constants import Constants
from xrcycles.labelled.model import model_formats

CASES = sorted(path.stem for path in pinning.FOLDER.glob("*.npz"))
# Processors round float32 differently. For a time, this is a two-hundredth of a step.
TOLERANCE = 5e-3
# For each number of the decoder: a factor, and a machine and a use whose result that changes.
USUAL = 2, "batches", "whole"
TELLING = {
    "sampled_steps": (0.05, "one_product", "slower_logger"),
    "quick_steps": (2, "no_waits", "slower_logger"),
    "slower_steps": (2, "no_waits", "slower_logger"),
    "read_runs": (0.05, "batches", "whole"),
    "context_runs": (0.5, "pulses", "with_references"),
    "least_short_window": (2, "pulses", "whole"),
    "least_swell_reach": (50, "batches", "whole"),
    "max_factor": (0.001, "one_product", "whole"),
    "unknown_cell_share": (2, "sleeping_logger", "whole"),
    "start_cost": (2, "pulses", "whole"),
    "unknown_cost": (50, "steady", "with_other_work"),
    "unknown_run_share": (2, "steady", "with_other_work"),
    "unknown_opening_cost": (2, "no_waits", "in_windows"),
    "cut_off_cost": (2, "sleeping_logger", "in_windows"),
    "skippable_part": (2, "pulses", "whole"),
    "optional_jump_cost": (2, "batches", "in_windows"),
    "settling_cells": (2, "pulses", "whole"),
    "late_cells": (0.5, "no_waits", "out_of_tune"),
    "broken_share": (2, "no_waits", "in_windows"),
    "least_weight": (50, "one_product", "in_windows"),
    "max_sizes": (2, "sleeping_logger", "whole"),
    "wait_cost": (2, "one_product", "whole"),
    "hold_cost": (2, "one_product", "whole"),
    "least_hold": (2, "no_waits", "whole"),
    "patience": (2, "sleeping_logger", "in_windows"),
    "grace_cells": (2, "sleeping_logger", "in_windows"),
    "overstay_share": (2, "pulses", "whole"),
    "search_reach": (2, "no_waits", "in_windows"),
    "touching_cells": (2, "sleeping_logger", "out_of_tune"),
    "nearly_share": (2, "sleeping_logger", "whole"),
    "least_nearly": (2, "pulses", "whole"),
    "slack_cells": (2, "no_waits", "whole"),
    "start_slack_cells": (2, "pulses", "in_windows"),
    "full_length": (2, "batches", "on_change"),
    "woken_share": (2, "sleeping_logger", "slower_logger"),
    "blurred_phases": (2, "steady", "in_windows"),
    "still_radius": (50, "no_waits", "whole"),
    "still_share": (2, "no_waits", "whole"),
    "near_radius": (2, "no_waits", "one_sensor"),
    "shortest_pause": (2, "no_waits", "whole"),
    "longest_pause": (0.5, "no_waits", "whole"),
    "same_start": (2, "pulses", "with_references"),
    "seam_cells": (50, "batches", "streamed"),
    "nudge": (2, "no_waits", "with_references"),
    "steady_spread": (50, "batches", "with_references"),
    "delta": (2, "pulses", "one_sensor"),
    "unlike_factor": (50, "batches", "in_windows"),
    "least_tolerance": (2, "batches", "in_windows"),
    "most_tolerance": (0.5, "batches", "in_windows"),
}
pytestmark = pytest.mark.filterwarnings("ignore:.*neither a run nor a rest")


@cache
def stored(case, name):
    return pinning.load(pinning.FOLDER / f"{case}.npz", name)


def differences(found, expected):
    """The names of the variables that are not as pinned."""
    return [
        name
        for name, values in expected.data_vars.items()
        if found[name].shape != values.shape
        or not np.allclose(found[name], values, 0, TOLERANCE, equal_nan=True)
    ]


def changed(case, use):
    """The variables that differ, unless the release itself finds this on another processor."""
    found = pinning.found(use, stored(case, "data").signal, stored(case, "model"))
    tie = pinning.tie_path(case, use)
    if tie.exists() and not differences(found, pinning.load(tie, use)):
        return []
    return differences(found, stored(case, use))


@pytest.mark.parametrize("case", CASES)
def test_a_stored_model_finds_what_it_found(case):
    assert stored(case, "whole").n_cycles > 20
    assert {use: names for use in pinning.USES if (names := changed(case, use))} == {}


@pytest.mark.parametrize("name", Constants._fields[: -len(model_formats.NEW_IN_FORMAT_4)])
def test_the_pinned_results_depend_on_every_number_of_the_decoder(name, monkeypatch):
    """So the test above fails if the migration from format 2 fills in another value."""
    constants, (factor, case, use) = model_formats.FORMAT_2_CONSTANTS, TELLING.get(name, USUAL)
    other = constants._replace(**{name: getattr(constants, name) * factor})
    monkeypatch.setattr(model_formats, "FORMAT_2_CONSTANTS", other)
    assert changed(f"format_2_{case}", use)


@pytest.mark.parametrize("knot", range(10))
def test_the_pinned_results_depend_on_every_knot(knot, monkeypatch):
    knots = np.array(model_formats.FORMAT_2_KNOTS) + 0.2 * (np.arange(10) == knot)
    monkeypatch.setattr(model_formats, "FORMAT_2_KNOTS", knots)
    assert changed("format_2_batches", "whole")


def test_the_migration_from_format_2_fills_in_the_numbers_of_its_release():
    """Even a change that is too slight for the pinned series would move some user's cycles."""
    released = json.loads((pinning.FOLDER / "format_2_constants.json").read_text())
    data, model = stored("format_2_batches", "data").signal, stored("format_2_batches", "model")
    migrated = xrcycles.learn(data, state_dim="sensor", like=model)
    assert migrated.format_version == 4
    assert migrated.edge_knots.values.tolist() == released.pop("knots")
    assert migrated.constants.to_series()[list(released)].to_dict() == released


def test_the_decoder_has_no_number_of_its_own():
    """But for those of arithmetic and of array shapes, and sizes of blocks that change no bit."""
    arithmetic = {0, 1, 2, 0.5, 1e-9, 1e-12}
    fixed = {
        "MAX_KINDS", "SHAPE_PHASES", "BLOCK_MOVES", "COST_CELLS", "FACTORS", "LOG_CURVATURE",
        "BITS_OF_ONE", "SPARE_CELLS", "SIDES", "SUMS", "AT_A_TIME", "MEAN", "PATIENCE", "BEFORE",
    }  # fmt: skip
    loose = []
    for path in Path(xrcycles.core.decode.__file__).parent.glob("*.py"):
        lines = path.read_text().splitlines()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Constant) and type(node.value) in (int, float):
                line = lines[node.lineno - 1]
                if node.value not in arithmetic and line.split()[0].strip(",") not in fixed:
                    loose.append(f"{path.name}: {line.strip()}")
    assert loose == []


def test_a_model_of_today_is_decoded_with_its_own_numbers():
    data = stored("format_2_batches", "data").signal
    model = xrcycles.learn(data, state_dim="sensor", like=stored("format_2_batches", "model"))
    expected = stored("format_2_batches", "whole")
    assert not differences(pinning.found("whole", data, model), expected)
    model.constants.loc["skip_cost"] = 6
    assert differences(pinning.found("whole", data, model), expected)
    model.constants.loc["max_advance"] = 0
    with pytest.raises(ValueError, match=r"damaged.*constants"):
        detect(data, like=model)


@pytest.mark.parametrize("case", ["format_1_batches", "format_1_steady", "format_2_from_format_1"])
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.filterwarnings("ignore:.*far from the rest")
def test_learning_with_an_old_model_keeps_its_cycles_and_adds_a_baseline(case, lazy, tmp_path):
    data = stored(case, "data").signal
    good = data.chunk() if lazy else data
    xrcycles.learn(good, state_dim="sensor", like=stored(case, "model")).to_netcdf(
        tmp_path / "m.nc"
    )
    model = xr.load_dataset(tmp_path / "m.nc")
    result = pinning.found("whole", data, model)
    assert not differences(result, stored(case, "whole"))
    assert data.cycles.check(result, baseline=model, false_alarms=0.3).score.count() > 30


def test_the_command_appends_with_a_model_of_format_1(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored("format_1_batches", "model").to_netcdf("model.nc")
    data = stored("format_1_batches", "data")
    for stop in (500, 1100, 1130, 1800, None):
        data.isel(time=slice(stop)).to_netcdf("log.nc")
        assert main(["detect", "log.nc", "--like", "model.nc", "--append", "-qo", "c.csv"]) == 0
    expected = stored("format_1_batches", "extended").run_length.dropna("cycle")
    np.testing.assert_allclose(pd.read_csv("c.csv").run_length, expected, atol=TOLERANCE)


def test_a_model_of_format_1_tells_the_run_under_way():
    data, model = (stored("format_1_one_product", name) for name in ("data", "model"))
    start = float(stored("format_1_one_product", "whole").recurrence_time[3])
    live = detect(data.signal.sel(time=slice(start + 30)), like=model)
    assert live.running
    assert float(live.since) == pytest.approx(start, abs=2)
    assert 5 < live.time_left < 30
    assert live.logged_time > 0
    assert live.unexplained.isnull()
    with pytest.warns(UserWarning, match="min_wait.*format 1"):
        detect(data.signal, like=model, min_wait=5)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda model: model.drop_vars("stay_cost"),
        lambda model: model.isel(model_state=slice(2)),
        lambda model: model.isel(model_scale=slice(1)),
        lambda model: model.assign(cell_width=model.cell_width * 0),
    ],
)
def test_a_damaged_model_of_format_1_is_refused(spoil):
    with pytest.raises(ValueError, match="damaged"):
        detect(
            stored("format_1_steady", "data").signal, like=spoil(stored("format_1_steady", "model"))
        )


def test_other_models_leave_the_frozen_decoder_alone(monkeypatch):
    monkeypatch.setitem(sys.modules, "xrcycles.frozen", None)
    assert not changed("format_2_steady", "whole")
    with pytest.raises(ImportError):
        changed("format_1_steady", "whole")
