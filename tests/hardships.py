"""What can go wrong with a recording, and series that have no cycles at all."""

from typing import NamedTuple

import numpy as np
import scipy.ndimage
import scipy.signal
import xarray as xr

import xrcycles
from xrcycles.datasets import injection_molding


class Case(NamedTuple):
    """A recording on a float axis. Nothing may be found in `quiet`, which `truth` may span."""

    t: np.ndarray
    x: np.ndarray
    truth: np.ndarray
    quiet: tuple[float, float] = (np.inf, np.inf)

    @property
    def period(self):
        return np.median(np.diff(self.truth))

    @property
    def size(self):
        return np.nanstd(self.x, axis=0)

    @property
    def signal(self):
        return xr.DataArray(self.x, {"time": self.t}, ("time", "sensor"))


def case_of(recording):
    start = recording.time.values[0]
    t, truth = (times.values - start for times in (recording.time, recording.boundary))
    unit = np.timedelta64(1, "s") if t.dtype.kind == "m" else 1.0
    return Case(t / unit, recording.signal.values.astype(float), truth / unit)


def simulated(sections=("I.2", "II.1"), rate=8, seed=0):
    return case_of(injection_molding(sections=sections, rate=rate, seed=seed))


def late_start(case, random):
    start = case.truth[0] + random.uniform(0.2, 0.8) * case.period
    return Case(case.t[case.t >= start], case.x[case.t >= start], case.truth[1:])


def dropped_samples(case, random):
    """60 % of them, more late than early."""
    kept = random.random(len(case.t)) < np.linspace(0.6, 0.2, len(case.t))
    return case._replace(t=case.t[kept], x=case.x[kept])


def missing_values(case, random):
    return case._replace(x=np.where(random.random(case.x.shape) < 0.1, np.nan, case.x))


def noise(case, random):
    return case._replace(x=case.x + 0.8 * case.size * random.normal(size=case.x.shape))


def glitches(case, random):
    hit = random.random(case.x.shape) < 0.002
    jumps = random.choice([-1, 1], case.x.shape) * random.uniform(100, 500, case.x.shape)
    return case._replace(x=case.x + hit * jumps * case.size)


def curved_drift(case, random):
    """Up to ten standard deviations either way."""
    u, m = (case.t[:, None] - case.t[0]) / np.ptp(case.t), case.x.shape[1]
    swing = np.sin(2 * np.pi * (random.uniform(0.7, 2, m) * u + random.random(m)))
    return case._replace(x=case.x + case.size * (6 * swing + random.uniform(-8, 8, m) * u**2))


def junk_sensors(case, random):
    """Three times as many as the useful ones."""
    white = random.normal(size=(len(case.t), max(case.x.shape[1], 2)))
    counters = (random.random(white.shape) < random.uniform(0.01, 1, white.shape[1])).cumsum(0)
    walks = random.normal(size=white.shape).cumsum(axis=0)
    return case._replace(x=np.c_[case.x, white, walks, counters])


def _retimed(case, slowness):
    """The recording at another speed, sampled about as often as before."""
    warped = case.t[0] + np.r_[0, np.cumsum(np.diff(case.t) * slowness[1:])]
    samples = np.r_[0, np.cumsum(slowness[1:])]
    t = np.interp(np.arange(int(samples[-1]) + 1), samples, warped)
    x = np.stack([np.interp(t, warped, sensor) for sensor in case.x.T], axis=1)
    return Case(t, x, np.interp(case.truth, case.t, warped))


def slowing_down(case, random):
    return _retimed(case, np.interp(case.t, case.t[[0, -1]], [1, random.uniform(2, 3)]))


def other_product(case, random):
    """The middle third of the cycles takes 1.4 to 2 times as long."""
    begin, end = case.truth[[len(case.truth) // 3, 2 * len(case.truth) // 3]]
    return _retimed(case, np.where((case.t > begin) & (case.t <= end), random.uniform(1.4, 2), 1))


def _paused(case, at, pause, rows):
    """The recording with `pause` inserted before a boundary, and `rows` recorded in it."""
    cut, n = np.searchsorted(case.t, at), len(rows)
    during = at + pause * np.arange(n) / max(n, 1)
    t = np.r_[case.t[:cut], during, case.t[cut:] + pause]
    truth = np.where(case.truth >= at, case.truth + pause, case.truth)
    return Case(t, np.r_[case.x[:cut], rows, case.x[cut:]], truth, (at, at + pause))


def _idle(case, random, at):
    state = case.x[np.isfinite(case.x).all(axis=1) & (case.t >= at)][0]
    rows = state + 0.05 * case.size * random.normal(size=case.x.shape)
    return _paused(case, at, np.ptp(case.t), rows)


def idle_before(case, random):
    return _idle(case, random, case.t[0])


def idle_between(case, random):
    return _idle(case, random, case.truth[len(case.truth) // 2])


def outage(case, random):
    at = case.truth[len(case.truth) // 2]
    return _paused(case, at, random.uniform(200, 500) * np.ptp(case.t), case.x[:0])


HARDSHIPS = [
    late_start, dropped_samples, missing_values, noise, glitches, curved_drift, junk_sensors,
    slowing_down, other_product, idle_before, idle_between, outage,
]  # fmt: skip


def without_pause(case, found):
    """Truth and detections with the pause cut out, and how many were found well inside it."""
    (begin, end), slack = case.quiet, case.period / 2
    if np.isinf(begin):
        return case.truth, found, 0
    inside = (found > begin + slack) & (found < end - slack)
    truth, kept = (
        np.where(times > (begin + end) / 2, times - (end - begin), times)
        for times in (case.truth, found[~inside])
    )
    return truth, np.sort(kept), inside.sum()


def starts(result):
    """The recurrences, less those that only close a run before an outage."""
    times = result.recurrence_time.values
    closing = np.append(np.isnan(result.cycle_length.values), False)[: len(times)]
    closing[1:] &= (result.run_length == result.cycle_length).values
    waits = (result.run_length < result.cycle_length).any().item()
    return times[~closing] if waits else times


def judge(case, found):
    """F1 over the time that the truth covers, and the detections in the pause."""
    truth, found, in_pause = without_pause(case, found)
    slack = case.period / 2
    found = found[(found > truth[0] - slack) & (found < truth[-1] + slack)]
    # A boundary at the very edge of the recording may as well lie just beyond it.
    edges = (0, case.truth[0] - case.t[0]), (-1, case.t[-1] - case.truth[-1])
    unseen = [
        k for k, room in edges if room < slack / 2 and not (abs(found - truth[k]) < slack).any()
    ]
    truth = np.delete(truth, unseen)
    result = xr.Dataset({"recurrence_time": ("recurrence", found)})
    return float(xrcycles.evaluate(result, truth).f1), int(in_pause)


def white_noise(random, shape):
    return random.normal(size=shape)


def red_noise(random, shape):
    memory = random.choice([0.5, 0.8, 0.9, 0.95, 0.99])
    return scipy.signal.lfilter([1], [1, -memory], random.normal(size=shape), axis=0)


def random_walk(random, shape):
    return random.normal(size=shape).cumsum(axis=0)


def single_step(random, shape):
    step = np.arange(shape[0])[:, None] > random.uniform(0.1, 0.9, shape[1]) * shape[0]
    return step + random.choice([0, 0.01, 0.2]) * random.normal(size=shape)


def smooth_noise(random, shape):
    width = random.uniform(2, shape[0] / 25)
    return scipy.ndimage.gaussian_filter1d(random.normal(size=shape), width, axis=0)


NULLS = [white_noise, red_noise, random_walk, single_step]
