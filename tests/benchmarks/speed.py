"""Speed, as ratios within one run: `python -m tests.benchmarks.speed [FOLDER]`."""

import tracemalloc
import warnings
from functools import partial

import dask
import numpy as np
import scipy.fft
import xarray as xr

import xrcycles
from tests.benchmarks import peers, scores
from tests.benchmarks.report import fastest, row, table
from tests.situations import ecg
from xrcycles.datasets import injection_molding

GIVEN = {"epsilon": 0.3, "delta": 0.5}
OPTIONS = {1: GIVEN, 2: GIVEN | {"delay": 0.5, "embedding_dim": 4}, 3: GIVEN, "auto": {}}
GRID_CELLS = 300


def machine(n):
    simulated = injection_molding(sections=["I.2"] * (n // 49_000 + 1))
    return simulated.signal[:n].copy()


def call(data, method):
    state = "sensor" if "sensor" in data.dims else None
    return partial(xrcycles.detect, data, method, state_dim=state, **OPTIONS[method])


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def one_series(data):
    x, noise = data.values, np.random.default_rng(0).normal(size=2 * len(data))
    jitter = np.random.default_rng(0).uniform(-3e6, 3e6, len(data)).astype("m8[ns]")
    forms = {
        "time first": data,
        "sensor first": data.T.copy(data=np.ascontiguousarray(x.T)),
        "float32": data.astype(np.float32),
        "uneven stamps": data.assign_coords(time=data.time + jitter),
    }
    table(
        "1,000,000 samples of 14 sensors",
        "method",
        "unit",
        *forms,
        "plain pipeline",
        "ms",
        "extra memory",
    )
    for method in OPTIONS:
        unit = partial(scipy.fft.rfft, noise) if method == 3 else x.sum
        base, *ours = fastest(unit, *(call(form, method) for form in forms.values()))
        if method == "auto":
            (plain,) = fastest(partial(peers.principal_peaks, np.arange(len(x)), x), repeats=1)
        else:
            (plain,) = fastest(partial(peers.plain_recurrences, x, method, **GIVEN), repeats=1)
        memory = max(
            peak_bytes(call(forms[form], method)) for form in ("time first", "sensor first")
        )
        name = "`rfft`" if method == 3 else "`x.sum()`"
        ratios = [seconds / base for seconds in (*ours, plain)]
        row(method, name, *ratios, round(ours[0] * 1e3), f"{memory / x.nbytes:.2f} x")


def persistence():
    noise = xr.DataArray(np.random.default_rng(0).normal(size=10**7), dims="time")
    calls = (
        partial(xrcycles.persistence, noise, max_pairs=1024),
        partial(peers.gudhi_diagram, noise.values),
    )
    ours, theirs = fastest(*calls, repeats=3)
    table("Persistence of 10,000,000 noise samples", "times GUDHI", "ms")
    row(ours / theirs, round(ours * 1e3))


def growth(small):
    large = xr.DataArray(
        np.tile(small.values, (10, 1)), {"time": np.arange(10**7) / 100}, small.dims
    )
    small = large[: len(small)].copy()
    table("Ten times the samples", "method", "times the time", "times the memory")
    for method in OPTIONS:
        calls = call(large, method), call(small, method)
        row(method, np.divide(*fastest(*calls, repeats=2)), np.divide(*map(peak_bytes, calls)))


def two_products():
    table(
        "Two products with waits, times `x.sum()`",
        "cycles",
        "auto",
        "like=model",
        "check",
        "by a model",
        "events by a model",
        "like=marks",
        "ms",
    )
    for rate, repeats in ((86, 15), (1300, 1)):
        sections = ["I.2"] * repeats
        simulated = injection_molding(sections=sections, rate=rate, products=2, wait=15)
        data = simulated.signal[: 10**6].copy()
        untaught, model = call(data, "auto"), xrcycles.learn(data, state_dim="sensor")
        check = partial(xrcycles.check, data, untaught(like=model), false_alarms=0.1)
        calls = untaught, partial(untaught, like=model), check, partial(check, baseline=model)
        calls += (partial(xrcycles.events, *check.args, baseline=model, false_alarms=0.1),)
        marks = untaught(like=model).cycles.to_table().groupby("kind").head(3)
        base, *ours = fastest(data.values.sum, *calls, partial(untaught, like=marks), repeats=5)
        row(
            int(untaught(like=model).n_cycles),
            *(seconds / base for seconds in ours),
            ", ".join(f"{s * 1e3:.0f}" for s in ours),
        )


def heartbeats():
    beats = ecg(np.random.default_rng(0), np.random.default_rng(1).normal(0.8, 0.04, 375), rate=360)
    calls = partial(peers.r_peaks, beats.t, beats.x), call(beats.signal, "auto")
    theirs, ours = fastest(*calls, repeats=5)
    table("Five minutes of one ECG lead at 360 Hz", "times sleepecg", "ms")
    row(ours / theirs, round(ours * 1e3))


def real_recordings():
    table("Real recordings, seconds", "group", "number", "least", "median", "most", "slowest")
    for group in ("", "labelled", "heartbeats"):
        cases = {name: scores.case_of(one) for name, one in scores.recordings(group).items()}
        seconds = {
            name: fastest(call(case.signal, "auto"), repeats=1)[0] for name, case in cases.items()
        }
        if seconds:
            spread = np.quantile(list(seconds.values()), [0, 0.5, 1])
            row(group or "plain", len(seconds), *spread, max(seconds, key=seconds.get))


def grid(count, amplitude=1):
    """Sines of 1,000 samples, each with a period of its own, in noise."""
    random = np.random.default_rng(0)
    waves = amplitude * np.sin(np.arange(1000) / random.uniform(9, 11, (count, 1)))
    values = waves + random.normal(0, 0.1, waves.shape)
    return xr.DataArray(values, {"time": np.arange(1000) / 10}, ("cell", "time"))


def many_series():
    table(
        f"{GRID_CELLS} series of 1,000 samples",
        "on",
        "method",
        "ms each",
        "times method 3 with thresholds",
    )
    for name, data in {"sines": grid(GRID_CELLS), "noise": grid(GRID_CELLS, 0)}.items():
        calls = {f"{method}, thresholds given": call(data, method) for method in (3, 1, 2)}
        calls["3"] = partial(xrcycles.detect, data, 3)
        calls["like=model"] = partial(xrcycles.detect, data, like=xrcycles.learn(grid(1)[0]))
        searching = {method: partial(xrcycles.detect, data, method) for method in (1, "auto")}
        times = fastest(*calls.values()) + fastest(*searching.values(), repeats=1)
        for method, seconds in zip(calls | searching, times, strict=True):
            row(name, method, seconds / GRID_CELLS * 1e3, seconds / times[0])


def speed_up(lazy, repeats):
    calls = (partial(dask.compute, lazy, scheduler="threads", num_workers=n) for n in (1, 2))
    return np.divide(*fastest(*calls, repeats=repeats))


def grid_on_threads():
    table(
        "Two dask threads against one, on the grid",
        "series",
        "chunks",
        "method 3",
        "for scale: FFTs alone",
    )
    for count, chunks in ((GRID_CELLS, 2), (20 * GRID_CELLS, 12)):
        data = grid(count).chunk(cell=count // chunks).persist()
        alone = data.data.map_blocks(lambda x: scipy.fft.irfft(scipy.fft.rfft(x, 2000))[:, :1000])
        row(
            count,
            chunks,
            speed_up(xrcycles.detect(data, 3).period.data, 25),
            speed_up(alone[:, 0], 25),
        )


def threads(data):
    fleet = data.expand_dims(machine=8).copy().chunk(machine=1).persist()
    table("Two dask threads against one", "method", "speed-up")
    arrays = {method: call(fleet, method)().period.data for method in OPTIONS}
    for method, lazy in (arrays | {"for scale: NumPy's sum": fleet.data.sum()}).items():
        row(method, speed_up(lazy, 5))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    data = machine(10**6)
    one_series(data)
    two_products()
    heartbeats()
    real_recordings()
    persistence()
    threads(data)
    growth(data)
    many_series()
    grid_on_threads()
