import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

from tests.labelled.forms import FORMS
from tests.series import METHODS, detect, fleet, loop
from xrcycles import plots


@pytest.mark.parametrize("method", METHODS)
def test_the_three_plots_show_the_result(method):
    result = detect(data := loop(noise=0.02), method)
    drawn = data.cycles.plot(result)
    at = [segment[0, 0] for segment in drawn["signal"][-1].get_segments()]
    np.testing.assert_allclose(
        at, matplotlib.dates.date2num(result.recurrence_time), atol=1e-9, rtol=0
    )
    marks = drawn["surrogate"][1].get_ydata()
    np.testing.assert_allclose(np.sort(marks), np.sort(result.birth[result.significant]), atol=1e-9)
    assert drawn["diagram"][1].get_xdata()[0] == result.epsilon
    drawn["signal"][0].figure.canvas.draw()


@pytest.mark.parametrize(
    ("form", "label"),
    [
        ("spring forward", "time [UTC]"),
        ("noleap", "time [s since 2000-02-28T23:55:00]"),
        ("timedelta", "time [s]"),
        ("no coordinate", "time"),
        ("table by row", "logged"),
        ("two time axes", "time"),
        ("shuffled", "time"),
    ],
)
def test_time_axes(form, label):
    data = FORMS[form]()
    line = data.cycles.plot(detect(data, 2, reference=None))["signal"][0]
    assert line.axes.get_xlabel() == label
    assert (np.diff(line.get_xdata()).astype(float) > 0).all()


def test_a_long_line_keeps_its_spikes_and_its_outage():
    values, t = np.sin(np.arange(500_000) / 900), np.arange(500_000.0)
    values[[123_457, 400_001]], t[250_000:] = (9, -7), t[250_000:] + 1e6
    data = xr.DataArray(values, {"time": t}, name="force", attrs={"units": "N"})
    _, ax = plt.subplots()
    line, _ = plots.signal(data, detect(data, 1, epsilon=0.01, delta=0.03), ax=ax)
    y = line.get_ydata()
    assert (np.nanmin(y), np.nanmax(y), np.isnan(y).sum()) == (-7, 9, 1)
    assert len(y) < 10_000
    assert ax.get_ylabel() == "force [N]"


def test_a_fleet():
    data = fleet()
    data[3] = np.nan
    result = detect(data.chunk(machine=1))
    (image,) = plots.fleet(result)
    assert image.get_array().shape == (4, result.n_cycles.max())
    assert plots.signal(data[1], result)[0].axes.get_title("left").startswith("12 cycles of 47")
    assert (
        data.cycles.plot(result.isel(machine=3))["signal"][0].axes.get_title("left")
        == "all missing"
    )
    with pytest.raises(ValueError, match="Select one"):
        data.cycles.plot(result)


def test_folded_cycles():
    result = detect(loop())
    folded = loop().cycles.fold(result)
    lines, _ = plots.folded(folded.sel(sensor="a"))
    assert len(lines.get_segments()) == result.n_cycles
    with pytest.raises(ValueError, match="Select one sensor"):
        plots.folded(folded)


def test_a_long_axis_of_lags_is_not_in_seconds():
    hours = np.datetime64("2024-01-01") + np.arange(1000) * np.timedelta64(1, "h")
    data = xr.DataArray(np.sin(np.arange(1000) / 4), {"time": hours})
    ax = plots.surrogate(data, detect(data, 3))[0].axes
    assert ax.get_xlabel() == "lag [d]"
    assert ax.get_xticklabels()[1].get_text() == f"{ax.get_xticks()[1] / 86400:.0f}"


def test_a_fleets_model_serves_the_series_that_is_drawn():
    model = (data := fleet(3)).cycles.learn(state_dim="sensor")
    result = detect(data, like=model)
    drawn = plots.surrogate(data.isel(machine=2), result, like=model)
    assert np.nanmin(drawn[0].get_ydata()) == pytest.approx(result.birth[2].min())


def test_a_fleet_without_cycles_says_so():
    ax = plt.subplots()[1]
    plots.fleet(detect(xr.zeros_like(fleet(2))), ax=ax)
    assert [text.get_text() for text in ax.texts] == ["no cycles"]


def test_held_values_are_drawn_as_steps():
    data = xr.DataArray(np.tile([0.0, 1.0], 12), {"time": np.cumsum(np.tile([10, 30], 12))})
    line = plots.signal(data, detect(data, 1, interpolation="previous"))[0]
    assert line.get_drawstyle() == "steps-post"


def test_the_panels_of_a_figure_have_one_unit_of_time():
    seconds = ("time", np.arange(4000) * 5.0, {"units": "s"})
    data = xr.DataArray(np.sin(np.arange(4000) / 5), {"time": seconds})
    drawn = data.cycles.plot(detect(data))
    labels = {drawn[name][0].axes.get_xlabel() for name in ("signal", "surrogate", "close_up")}
    assert labels == {"time [h]"}


def test_a_warm_up_does_not_wash_out_the_heat_map():
    values = xr.DataArray(
        np.random.default_rng(0).uniform(1, 2, (5, 100)), dims=("sensor", "cycle")
    )
    values[:, :15] = 300
    (image,) = plots.fleet(values)
    assert 2 <= image.get_clim()[1] < 8
    assert image.colorbar.extend == "max"
