from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xrcycles
from tests.batches import assert_found, mixer
from tests.series import detect, fleet, seconds, two_products

STORED = Path(__file__).parents[1] / "data" / "result_format_1.nc"
WRITERS = {
    "netcdf4": lambda result, path: result.to_netcdf(path, engine="netcdf4"),
    "h5netcdf": lambda result, path: result.to_netcdf(path, engine="h5netcdf"),
    "zarr 2": lambda result, path: result.to_zarr(path, zarr_format=2),
    "zarr 3": lambda result, path: result.to_zarr(path, zarr_format=3),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("lazy", [False, True])
def test_results_round_trip(writer, lazy, tmp_path):
    data = (
        fleet(5)
        .assign_attrs(units="mm")
        .assign_coords(site=("machine", [*"aabbc"]), age=("machine", np.arange(5)))
    )
    data[1] = np.nan
    data.age.encoding["chunks"] = (4,)
    expected = detect(data, 2, delay="3s")
    result = detect(data.chunk(machine=(1, 3, 1), time=250), 2, delay="3s") if lazy else expected
    WRITERS[writer](result, tmp_path / "result")
    with xr.open_dataset(tmp_path / "result", engine=writer.split()[0], chunks={}) as stored:
        found = stored.cycles.trim()
    xr.testing.assert_equal(found, expected)
    assert found.attrs == expected.attrs
    assert "units" not in found.birth.attrs
    for name in ("recurrence_index", "significant", "status", "cycle_length"):
        assert found[name].dtype == expected[name].dtype


@pytest.mark.filterwarnings("ignore:.*neither a run")  # The model has another phase.
def test_a_stored_result_of_format_1_opens_whole():
    stored, data = xr.load_dataset(STORED), fleet(3)
    data[2] = 0.0
    fresh = detect(data, 1, epsilon=0.3, delta=0.4, max_pairs=16)
    assert stored.attrs["format_version"] == 1
    xr.testing.assert_allclose(stored.cycles.trim(), fresh)
    assert len(stored.data_vars) == 15
    for use in (
        xrcycles.label,
        xrcycles.phase,
        xrcycles.fold,
        xrcycles.deviation,
        xrcycles.summary,
    ):
        xr.testing.assert_allclose(use(data, stored), use(data, fresh))
    assert data[0].cycles.plot(stored)["signal"]
    if find_spec("gudhi"):
        assert xrcycles.bottleneck(stored, fresh).max() < 1e-9
    longer = fleet(3, 900)
    model = longer.cycles.learn(state_dim="sensor")
    with pytest.warns(UserWarning, match="found with method 1"):
        assert xrcycles.extend(stored, longer, like=model).n_cycles[0] > 20


def test_a_coordinate_of_format_1_keeps_its_values_beside_a_new_variable():
    stored = xr.load_dataset(STORED).assign_coords(kind=("machine", ["a", "b", "c"]))
    assert stored.cycles.trim().input_kind.values.tolist() == ["a", "b", "c"]


def test_a_stored_result_of_format_2_and_its_model_open_whole():
    result, model = (
        xr.load_dataset(STORED.with_name(f"{name}.nc"))
        for name in ("result_format_2", "model_format_1")
    )
    assert (result.format_version, model.format_version, len(result.data_vars)) == (2, 1, 21)
    xr.testing.assert_equal(result.cycles.trim()[list(result)], result)
    fresh = detect(two_products(), like=model)
    xr.testing.assert_equal(fresh.kind, result.kind)
    np.testing.assert_allclose(fresh.run_length, result.run_length, rtol=1e-3)
    np.testing.assert_allclose(
        seconds(fresh.recurrence_time), seconds(result.recurrence_time), rtol=0, atol=0.01
    )


def test_a_live_result_that_a_model_of_format_1_began_is_extended():
    result, model = (
        xr.load_dataset(STORED.with_name(f"{name}.nc"))
        for name in ("result_format_2", "model_format_1")
    )
    counts = {"n_cycles": 8, "n_recurrences": 9}
    begun = result.isel(cycle=slice(8), recurrence=slice(9)).assign(counts)
    whole = xrcycles.extend(begun, two_products(), like=model)
    xr.testing.assert_equal(whole.kind, result.kind)
    np.testing.assert_allclose(whole.cycle_length, result.cycle_length, atol=0.01)


def test_a_stored_result_of_format_3_and_its_model_open_whole():
    result, model = (
        xr.load_dataset(STORED.with_name(f"{name}.nc"))
        for name in ("result_format_3", "model_format_2")
    )
    assert (result.format_version, model.format_version) == (3, 2)
    xr.testing.assert_equal(result.cycles.trim()[[*result, "known_kind"]], result)
    log, stages = mixer(batches=12)
    assert_found(result, stages)
    fresh = detect(log, like=model)
    assert_found(fresh, stages)
    np.testing.assert_allclose(fresh.stage_length, result.stage_length, atol=0.01)


def test_a_stored_result_of_format_4_opens_whole_and_one_of_format_3_has_events():
    older, result = (xr.load_dataset(STORED.with_name(f"result_format_{k}.nc")) for k in (3, 4))
    xr.testing.assert_equal(result.cycles.trim(), result)
    assert result.format_version == 4 and (result.unexplained_after == 0).all()
    log, _ = mixer(batches=12)
    with pytest.warns(UserWarning, match="too few"):
        assert all(log.cycles.events(own).n_runs.sum() <= 2 for own in (older, result))


@pytest.mark.parametrize(
    "use",
    [
        xrcycles.trim,
        lambda result: fleet().cycles.fold(result),
        lambda result: xrcycles.evaluate(result, []),
        lambda result: xrcycles.bottleneck(result, result),
    ],
)
def test_a_newer_format_is_refused(use):
    with pytest.raises(ValueError, match=r"format version 5.*Upgrade"):
        use(detect(fleet(), 1).assign_attrs(format_version=5))
