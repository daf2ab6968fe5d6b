"""Awkward series through every kernel. `make bounds` runs these with NUMBA_BOUNDSCHECK=1."""

import warnings

import dask
import numpy as np
import pytest
import xarray as xr

from tests.series import METHODS


def awkward(random):
    n, m = int(random.choice([3, 4, 9, 17, 60, 300, 1100])), int(random.choice([1, 2, 7, 18]))
    steps = random.choice([[1, 1], [1, 3], [0, 1], [0.001, 50]][random.integers(4)], n)
    t = np.cumsum(steps + 1e5 * (random.random(n) < random.choice([0, 0.01, 0.2])))
    wave = np.sin(np.arange(n)[:, None] / random.uniform(0.5, 12) + np.arange(m))
    x = (wave + random.choice([0, 0.1, 3]) * random.normal(size=(2, n, m))).round(
        random.choice([0, 9])
    )
    x[random.random(x.shape) < random.choice([0, 0.05, 0.9])] = random.choice([np.nan, np.inf])
    t[random.random(n) < random.choice([0, 0, 0.3])] = np.nan
    data = xr.DataArray(x, {"time": t}, ("machine", "time", "sensor"))
    return data.copy(data=x.swapaxes(1, 2).copy().swapaxes(1, 2)) if random.integers(2) else data


@pytest.mark.parametrize("seed", range(48))
def test_any_series_gives_a_consistent_result(seed):
    random, method = np.random.default_rng(seed), METHODS[seed % 4]
    data = awkward(random)
    options = {"state_dim": "sensor", "interpolation": str(random.choice(["linear", "previous"]))}
    options |= {"max_gap": random.choice([None, None, 0.5, 4, np.inf])}
    options |= {"epsilon": 0.5, "delta": 0.2} if random.integers(2) else {}
    with warnings.catch_warnings(), dask.config.set({"array.chunk-size": max(data.nbytes // 3, 8)}):
        warnings.filterwarnings("ignore", "Rows far|.*(neither a run|levels of cycles|too few)")
        result = data.cycles.detect(method, **options)
        pieces = data.chunk(time=max(data.sizes["time"] // 3, 1))
        streamed = pieces.cycles.detect(method, max_cycles=10**4, **options).cycles.trim()
        folded, labels = data.cycles.fold(result, 7), data.cycles.label(result)
        data.cycles.deviation(result)
        data.cycles.check(result)
    assert folded.sizes["cycle"] > labels.max()
    for found in (result, streamed):
        assert (found.recurrence_time.count("recurrence") == found.n_recurrences).all()
        assert (found.cycle_length.count("cycle") == found.n_cycles).all()
        assert not (found.cycle_length <= 0).any()
        assert ((found.status == 0) == (found.n_cycles > 0)).all()
        assert ((found.confidence >= 0) & (found.confidence <= 1)).all()
        assert ((found.recurrence_index >= 0) == found.recurrence_time.notnull()).all()
        assert (found.recurrence_index < data.sizes["time"]).all()
