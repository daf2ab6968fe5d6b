import numpy as np
import pytest
import xarray as xr

import xrcycles
from tests.labelled.forms import FORMS
from tests.series import Tasks, detect, fleet

TRUTH = np.arange(11) * 10.0


def scores(found):
    result = xr.Dataset({"recurrence_time": ("recurrence", np.asarray(found, float))})
    return tuple(float(value) for value in xrcycles.evaluate(result, TRUTH).values())


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (TRUTH, (0, 0, 1)),
        (TRUTH + (TRUTH == 50), (0.2, 0.02, 1)),
        (TRUTH + 3, (0, 0, 1)),
        (TRUTH[:-1] + 3, (np.nan, np.nan, 1)),
        (TRUTH[:-1], (np.nan, np.nan, 20 / 21)),
        (np.delete(TRUTH, 4), (np.nan, np.nan, 20 / 21)),
        (np.sort([*TRUTH, 41]), (np.nan, np.nan, 22 / 23)),
        (np.arange(21) * 5.0, (np.nan, np.nan, 22 / 32)),
        ([], (np.nan, np.nan, 0)),
    ],
)
def test_scores(found, expected):
    np.testing.assert_allclose(scores(found), expected, atol=1e-12)


def test_a_fleet_is_scored_lazily_and_by_label():
    truth = detect(fleet(), 1).recurrence_time.isel(machine=[3, 1, 0, 2])
    with Tasks() as tasks:
        found = xrcycles.evaluate(detect(fleet().chunk(machine=1), 1), truth)
    assert not tasks.names
    assert (found.f1 == 1).all()
    assert (found.mae == 0).all()
    assert found.mae.units == "s"


@pytest.mark.parametrize("form", ["noleap", "spring forward", "ISO strings", "timedelta"])
def test_true_times_come_as_the_axis_has_them(form):
    result = detect(data := FORMS[form](), 1)
    assert xrcycles.evaluate(result, data.time[result.recurrence_index.values]).mare == 0


def test_bottleneck_broadcasts_and_skips_padding():
    data = fleet(3)
    data[2] = np.nan
    result = detect(data, 1)
    found = xrcycles.bottleneck(detect(data.chunk(machine=1), 1), result.isel(machine=0, drop=True))
    assert found.chunks
    assert found[0] < 1e-12 < found[1]
    assert found[2].isnull()
