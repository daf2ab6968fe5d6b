"""Work that is not to be done. It is counted, and never timed."""

import sys
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from numba.core.dispatcher import Dispatcher

from tests.series import METHODS, detect, loop
from xrcycles.core.search import candidates


def compiled_variants():
    modules = [own for name, own in sys.modules.copy().items() if name.startswith("xrcycles")]
    members = (member for module in modules for member in vars(module).values())
    return {
        (own, types) for own in members if isinstance(own, Dispatcher) for types in own.signatures
    }


@pytest.mark.parametrize("method", METHODS)
def test_small_input_of_another_type_or_layout_compiles_nothing(method):
    data = (1000 * loop(noise=0.05)).round()
    detect(data, method)
    before = compiled_variants()
    by_sensor = data.T.copy(data=np.ascontiguousarray(data.values.T))
    for other in (data.astype("f4"), data.astype("i2"), by_sensor, data.to_dataset("sensor")):
        detect(other, method)
    assert compiled_variants() == before


@pytest.mark.parametrize("noise", [0.05, 0.3])
@pytest.mark.parametrize("period", [12, 50.3, 100])
def test_a_steady_cycle_in_white_noise_takes_few_fits(period, noise):
    x = np.random.default_rng(0).normal(np.sin(2 * np.pi * np.arange(1000) / period), noise)
    with mock.patch.object(candidates, "fitted", wraps=candidates.fitted) as fitted:
        result = detect(xr.DataArray(x, dims="time"))
    assert float(result.period) == pytest.approx(period, rel=0.01)
    assert fitted.call_count <= 3  # The period, maybe its half, and its double.
