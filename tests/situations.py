"""Simulated series whose cycles have no period, or are hard to tell from what else is there.

Each function takes a random generator and returns a `Situation`. Its keywords make it harder.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.signal
import xarray as xr

import xrcycles

RUN_STAGES, RUN_LEVELS = [5, 10, 8, 7], [3, 8, 5, 1]


class Situation(NamedTuple):
    t: np.ndarray
    x: np.ndarray
    edges: np.ndarray  # The true start of each cycle, and the end of the last.
    slack: int = 0  # The boundaries that may be missed or added.
    options: dict | None = None

    @property
    def signal(self):
        return xr.DataArray(self.x.reshape(len(self.t), -1), {"time": self.t}, ("time", "sensor"))

    def detect(self, **options):
        return xrcycles.detect(self.signal, state_dim="sensor", **(self.options or {}) | options)

    def mistakes(self, result):
        """Missed and extra boundaries at the best phase. The two outermost may be missing."""
        found, n = result.recurrence_time.dropna("recurrence").values, len(self.edges) - 1
        if result.sizes["cycle"] and result.run_length[-1] == result.cycle_length[-1]:
            found = found[:-1] if found[-1] < self.edges[-2:].mean() else found  # It closes a run.
        beyond = 2 * self.edges[[0, -1]] - self.edges[[1, -2]]
        phase = np.interp(found, [beyond[0], *self.edges, beyond[1]], np.arange(-1, n + 2))
        counts = [
            np.bincount(np.floor(phase - offset).astype(int) + 2, minlength=n + 4)
            for offset in np.arange(20) / 20
        ]
        return min(np.sum(own[2 : n + 1] == 0) + np.sum((own - 1).clip(0)) for own in counts)


def stages(random, durations, levels, noise, ramp=False, slack=0):
    """A row of stage durations for each cycle; the levels are held, or are the ends of ramps."""
    durations = np.asarray(durations, float)
    knots = np.append(0, durations.cumsum())
    levels = np.broadcast_to(levels, durations.shape).ravel()
    t = np.arange(knots[-1])
    held = levels[knots.searchsorted(t, "right") - 1]
    x = np.interp(t, knots, np.append(levels, levels[0])) if ramp else held
    return Situation(t, x + random.normal(0, noise, len(t)), knots[:: durations.shape[1]], slack)


def bump(x, centre, width):
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def ecg(random, intervals, ectopic=(), rate=125):
    beats = 0.5 + np.append(0, np.cumsum(intervals))
    t = np.arange(0, beats[-1] + 0.5, 1 / rate)
    x = random.normal(0, 0.02, len(t))
    for i, beat in enumerate(beats):
        q = np.sqrt(min(intervals[max(i - 1, 0)], 1))
        waves = [(1, 0, 0.012), (-0.2, 0.03, 0.01), (0.12, -0.16 * q, 0.02)]
        waves += [(0.3, 0.27 * q, 0.045 * q)]
        for size, centre, width in [(-1.3, 0, 0.04), (0.5, 0.25, 0.06)] if i in ectopic else waves:
            x += size * bump(t - beat, centre, width)
    return Situation(t, x, beats, slack=2)


def runs_with_waits(random, longest=300, noise=0.05):
    durations = np.column_stack([np.tile(RUN_STAGES, (30, 1)), random.integers(5, longest, 30)])
    return stages(random, durations, [*RUN_LEVELS, 0], noise)


def thermostat(random, spread=0.5):
    durations = np.array([30, 50]) * random.lognormal(0, spread, (40, 2))
    return stages(random, durations, [1500, 20], 10, slack=1)


def done_bit(random, jitter=0.3, high=3):
    low = np.round(60 * random.uniform(1 - jitter, 1 + jitter, 40)) - high
    return stages(random, np.column_stack([np.full(40, high), low]), [1, 0], 0)


def step_sequence(random, spread=0.4, levels=(0, 4, 9, 6, 2)):
    """Each step takes its own time."""
    durations = 20 * random.lognormal(0, spread, (30, len(levels)))
    return stages(random, durations, levels, 0.08, slack=1)


def irregular_heartbeat(random, jitter=0.4):
    return ecg(random, 0.8 * random.uniform(1 - jitter, 1 + jitter, 80))


def ectopic_beats(random, every=9):
    early = np.arange(4, 76, every)
    early += random.integers(0, min(every - 2, 4), len(early))
    intervals = random.normal(0.8, 0.02, 80)
    intervals[early - 1], intervals[early] = 0.55, 1.05
    return ecg(random, intervals, set(early))


def heartbeat_on_wander(random, size=1.0):
    beats = ecg(random, random.normal(0.85, 0.04, 60))
    wander = size * np.sin(np.pi / 2 * beats.t + random.uniform(0, 6))
    return beats._replace(x=beats.x + wander, options={"max_period": 1.5})


def heartbeat_with_artefact(random, size=1.0):
    beats = ecg(random, random.normal(0.8, 0.02, 75))
    swings = size * np.sin(2 * np.pi * beats.t / 1.1) * (beats.t > 54)
    return beats._replace(x=beats.x + swings, slack=6)


def two_speeds(random, ratio=8):
    half = np.repeat([20.0 * ratio, 20], 10) * random.uniform(0.98, 1.02, 20)
    return stages(random, np.column_stack([half, half]), [0, 1], 0.005, ramp=True)


def any_speed(random, ratio=100):
    half = 15 * ratio ** random.random(24)
    return stages(random, np.column_stack([half, half]), [0, 1], 0.005, ramp=True, slack=1)


def battery_formation(random, rate=0.05):
    current, rest = np.repeat([rate, 1.0], [3, 20]), np.full(23, 5)
    durations = np.column_stack([60 / current, rest, 58 / current, rest])
    durations *= random.uniform(0.99, 1.01, (23, 1))
    amps = stages(random, durations, np.outer(current, [1, 0, -1, 0]), 0.001)
    volts = stages(random, durations, [3, 4.2, 4.15, 2.95], 0.002, ramp=True)
    return amps._replace(x=np.column_stack([amps.x, volts.x]))


def dives(random, ratio=3):
    depth = random.choice([60, 60 * ratio], 30)
    durations, levels = np.outer(depth, [1 / 3, 1 / 3]), np.outer(depth, [0, 1])
    return stages(random, durations, levels, 0.1, ramp=True, slack=1)


def deep_breath(random, size=5):
    edges = np.append(0, np.cumsum(40 * random.uniform(0.95, 1.05, 30)))
    t = np.arange(edges[-1])
    phase = np.interp(t, edges, np.arange(31))
    x = np.where(phase.astype(int) == 15, size, 1) * (1 - np.cos(2 * np.pi * phase))
    return Situation(t, x + random.normal(0, 0.02, len(t)), edges)


def several_shapes(random, longest=80):
    shapes = np.array([[3, 8, 5, 1, 0], [7, 7, 2, 5, 0], [2, 4, 6, 9, 0]])
    durations = np.column_stack([np.full((40, 4), 12), random.integers(15, longest, 40)])
    return stages(random, durations, shapes[random.integers(0, 3, 40)], 0.08, slack=1)


def sleeping_logger(random, share=0.2):
    edges = np.append(0, np.cumsum(1000 * random.uniform(0.97, 1.03, 18)))
    down = np.arange(0, 1000 * share, 2.0)
    depth = np.tile(down, 18) + random.normal(0, 0.2, 18 * len(down))
    return Situation((edges[:-1, None] + down).ravel(), depth, edges)


def unlogged_waits(random):
    """The logger records each run, with a few samples of rest around it."""
    runs = runs_with_waits(random, longest=3000)
    since = runs.t - runs.edges[runs.edges.searchsorted(runs.t + 4, "right") - 1]
    kept = since < sum(RUN_STAGES) + 4
    return runs._replace(t=runs.t[kept], x=runs.x[kept], slack=1)


def vibrating_runs(random, size=1.0):
    durations = np.column_stack([np.full(25, 150), random.integers(60, 600, 25)])
    runs = stages(random, durations, [1, 0], 0)
    x = runs.x * (1 + size * np.sin(2 * np.pi * runs.t / 7.3))
    return runs._replace(x=x + random.normal(0, 0.03, len(x)), slack=1)


def ringing(random, decay=25):
    edges = np.append(0, np.cumsum(random.uniform(150, 400, 25)))
    t = np.arange(edges[-1])
    since = t - edges[edges.searchsorted(t, "right") - 1]
    x = np.exp(-since / decay) * np.sin(2 * np.pi * since / 11)
    return Situation(t, x + random.normal(0, 0.01, len(t)), edges, slack=1)


def _three_sensors(random):
    edges = np.append(0, np.cumsum(80 * random.uniform(0.9, 1.1, 30)))
    t = np.arange(edges[-1])
    angle = 2 * np.pi * np.interp(t, edges, np.arange(31))
    x = np.column_stack([np.sin(angle), np.tanh(3 * np.cos(angle)), np.sin(angle + 1) ** 3])
    return Situation(t, x + random.normal(0, 0.05, x.shape), edges)


def wrapping_counter(random, period=23.7):
    cycles = _three_sensors(random)
    return cycles._replace(x=np.column_stack([cycles.x, cycles.t / period % 1]))


def sensor_ends_early(random, share=0.4):
    cycles = _three_sensors(random)
    cycles.x[int(share * len(cycles.t)) :, random.integers(3)] = np.nan
    return cycles


def noisy_sensor(random, noise=30):
    runs = runs_with_waits(random, longest=100)
    return runs._replace(x=np.column_stack([runs.x, random.normal(0, noise, len(runs.t))]))


def tide_under_weather(random, size=0.04):
    t = np.arange(12_000.0)
    kicks = np.convolve(random.normal(0, 0.04, len(t)), np.ones(5) / 5, "same")
    x = scipy.signal.lfilter([1], [1, -0.975], kicks) + size * np.sin(2 * np.pi * t / 12.42)
    x += random.normal(0, 0.1 * size, len(t))
    return Situation(t, x, np.arange(0, t[-1], 12.42), slack=30)


def snow(random):
    t = np.arange(20 * 365.0)
    days = 365 * np.arange(21).repeat(3) + random.normal(20, 25, 63)
    heights = random.lognormal(2.3, 0.7, 63)
    x = (1 - abs(t[:, None] - days) / (4 + heights / 2)).clip(0) @ heights
    return Situation(t, x, 365 * np.arange(21.0), slack=2)


def load_loops(random, growth=10, loops=20):
    """Strain goes to and fro at a constant rate, ever farther. The stress yields, and lags."""
    peaks = np.repeat(np.geomspace(1, growth, loops), 2) * np.tile([1, -1], loops)
    knots = np.append(0, abs(np.diff(peaks, prepend=0)).cumsum()) * 10
    t = np.arange(knots[-1])
    strain, stress = np.interp(t, knots, np.append(0, peaks)), np.zeros(len(t))
    for i, change in enumerate(np.diff(strain), 1):
        stress[i] = stress[i - 1] + change - abs(change) * stress[i - 1] / 2
    x = np.column_stack([strain, stress]) + random.normal(0, 0.02, (len(t), 2))
    return Situation(t, x, knots[::2], slack=1)


def hunting_loop(random, size=30):
    """A control loop oscillates, while its set point takes steps this many times as large."""
    edges = np.append(0, np.cumsum(40 * random.uniform(0.95, 1.05, 100)))
    t = np.arange(edges[-1])
    changes = np.sort(random.uniform(0, t[-1], 10))
    set_point = size * random.uniform(0, 3, 11)[changes.searchsorted(t)]
    x = scipy.signal.lfilter([0.3], [1, -0.7], set_point - set_point[0])
    x += np.sin(2 * np.pi * np.interp(t, edges, np.arange(101)))
    return Situation(t, x + random.normal(0, 0.05, len(t)), edges, slack=10)


def _variants(function, **values):
    ((name, tried),) = values.items()
    return {f"{function.__name__}-{value}": partial(function, **{name: value}) for value in tried}


SITUATIONS = {
    **_variants(runs_with_waits, longest=[40, 300, 6000]),
    **_variants(thermostat, spread=[0.2, 0.5, 0.9]),
    **_variants(done_bit, jitter=[0.3, 0.8]),
    **_variants(step_sequence, spread=[0.4, 0.7]),
    "step_sequence-up_and_down": partial(step_sequence, levels=(0, 6, 3, 9, 5)),
    **_variants(irregular_heartbeat, jitter=[0.2, 0.4]),
    **_variants(ectopic_beats, every=[4, 9]),
    **_variants(heartbeat_on_wander, size=[1, 3]),
    **_variants(heartbeat_with_artefact, size=[1, 4]),
    **_variants(two_speeds, ratio=[3, 8, 100]),
    **_variants(any_speed, ratio=[10, 100]),
    **_variants(battery_formation, rate=[0.05, 0.2]),
    **_variants(dives, ratio=[3, 8]),
    **_variants(deep_breath, size=[5, 10]),
    **_variants(several_shapes, longest=[20, 80, 400]),
    **_variants(sleeping_logger, share=[0.2, 0.6]),
    **_variants(vibrating_runs, size=[0.5, 3]),
    **_variants(ringing, decay=[15, 40]),
    **_variants(wrapping_counter, period=[23.7, 256]),
    **_variants(sensor_ends_early, share=[0.15, 0.5]),
    **_variants(load_loops, loops=[10, 30]),
    **_variants(hunting_loop, size=[10, 100]),
    **{own.__name__: own for own in (unlogged_waits, noisy_sensor, tide_under_weather, snow)},
}
