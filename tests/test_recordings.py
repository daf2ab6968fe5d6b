"""Public recordings with their sources' own labels, where they lie beside the checkout."""

import numpy as np
import pytest

from tests import hardships
from tests.series import detect, recording, status

LABELLED = ["battery_a", "cnc", "ecg_a", "gait_a", "hydraulic_a", "sunspots", "tide_a", "ur3_a"]


@pytest.mark.filterwarnings("ignore:.*neither a run")
@pytest.mark.parametrize(
    ("name", "method", "least"),
    [(name, "auto", 0.94) for name in LABELLED]
    + [(name, 2, 0.95) for name in ("battery_a", "gait_a", "hydraulic_a", "tide_a")]
    + [(name, 3, 0.98) for name in ("hydraulic_a", "tide_a")],
)
def test_boundaries(name, method, least):
    case = hardships.case_of(recording(name))
    assert hardships.judge(case, hardships.starts(detect(case.signal, method)))[0] >= least


@pytest.mark.parametrize("name", ["co2", "era5"])
def test_periods(name):
    data = recording(name)
    assert detect(data.signal).period == pytest.approx(
        data.period.values / np.timedelta64(1, "s"), rel=0.02
    )


def test_an_undersampled_star_gets_no_wrong_period():
    assert status(detect(recording("undersampled/rrlyrae_a").signal)) == "no_cycles"
