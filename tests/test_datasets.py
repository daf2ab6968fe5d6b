import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.series import Tasks
from xrcycles.datasets import injection_molding, open_imm, simulator


def test_the_six_sections():
    simulated = injection_molding(rate=2)
    lengths = simulated.boundary.diff("recurrence").values / np.timedelta64(1, "s")
    assert pd.Series(simulated.section).value_counts(sort=False).tolist() == [
        20,
        20,
        25,
        25,
        15,
        15,
    ]
    assert lengths[:40] == pytest.approx(25, abs=0.3)
    assert lengths[40:90].min() > 25.7
    assert simulated.sizes["sensor"] == 14


def test_lazy_values_equal_those_in_memory(monkeypatch):
    options = {"sections": "I.2", "rate": 4, "jitter": 0.5, "seed": 3}
    expected = injection_molding(5, **options)
    for chunk in (700, 5000):
        monkeypatch.setattr(simulator, "CHUNK", chunk)
        with Tasks() as tasks:
            lazy = injection_molding(5, lazy=True, **options)
        assert not tasks.names
        xr.testing.assert_identical(lazy.compute(), expected)
    assert len(np.unique(np.diff(expected.time))) > 100
    assert not expected.signal.equals(injection_molding(5, **options | {"seed": 4}).signal)


@pytest.mark.parametrize(
    "options", [{"sections": "IV"}, {"rate": 0}, {"jitter": 2}, {"n_machines": 0}]
)
def test_wrong_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        injection_molding(**options)


def test_the_papers_file(tmp_path):
    n = 10 * 126
    times = pd.date_range("2024-01-01", periods=n, freq="ms", tz="UTC", name="timestamp")
    columns = {
        "Control.imm.status.productionCycleCounter": 700 + np.arange(n) // 10,
        "Control.imm.zone1.in.setTemperature": 200.0,
        "Control.imm.clamp.position": np.arange(n) % 10,
    }
    table = pd.DataFrame(columns, times)
    table.sample(frac=1, random_state=0).to_parquet(tmp_path / "IMM.parquet")
    found = open_imm(tmp_path / "IMM.parquet")
    assert found.sensor.values.tolist() == ["Control.imm.clamp.position"]
    np.testing.assert_array_equal(found.signal[:, 0], np.arange(n) % 10)
    np.testing.assert_array_equal(found.boundary, found.time[60::10])
    assert pd.Series(found.section).value_counts(sort=False).tolist() == [20, 20, 25, 25, 15, 14]
    table.iloc[:, 1:].to_parquet(tmp_path / "other.parquet")
    with pytest.raises(ValueError, match="productionCycleCounter"):
        open_imm(tmp_path / "other.parquet")
