"""Kernels that were just compiled against the same ones from numba's cache."""

import os
import subprocess
import sys

import xarray as xr

from tests.series import loop

CODE = """
import sys, xarray, xrcycles
xrcycles.detect(xarray.load_dataarray(sys.argv[1]), state_dim="sensor").to_netcdf(sys.argv[2])
"""


def test_the_first_result_has_the_same_bits_as_later_ones(tmp_path):
    loop(3000, noise=0.03).to_netcdf(data := tmp_path / "data.nc")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    results = [tmp_path / "first.nc", tmp_path / "later.nc"]
    for result in results:
        subprocess.run([sys.executable, "-c", CODE, data, result], env=environment, check=True)
    first, later = map(xr.load_dataset, results)
    assert first.n_cycles > 10
    xr.testing.assert_identical(first, later)
