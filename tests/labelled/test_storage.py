from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xrcycles
from tests.series import detect, fleet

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


def test_a_stored_result_of_format_1_opens_whole():
    stored, data = xr.load_dataset(STORED), fleet(3)
    data[2] = 0.0
    fresh = detect(data, 1, epsilon=0.3, delta=0.4, max_pairs=16)
    assert stored.attrs["format_version"] == 1
    xr.testing.assert_allclose(stored.cycles.trim(), fresh[list(stored.data_vars)])
    assert len(stored.data_vars) == 15
    xr.testing.assert_equal(data.cycles.label(stored), data.cycles.label(fresh))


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
    with pytest.raises(ValueError, match=r"format version 2.*Upgrade"):
        use(detect(fleet(), 1).assign_attrs(format_version=2))
