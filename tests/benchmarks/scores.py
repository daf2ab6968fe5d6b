"""Labelled recordings, and how a detection is scored on them and on simulated series.

A recording has `signal(time, sensor)`, and `boundary` (true cycle starts) or `period`. Some have
the `end` and the `kind` of each run.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from tests import hardships
from tests.series import RECORDINGS, detect
from tests.situations import SITUATIONS

FOLDER = Path(sys.argv[1]) if len(sys.argv) > 1 else RECORDINGS
TOLERANCE = 0.2  # Of a cycle.


def recordings(group=""):
    paths = sorted((FOLDER / group).glob("*.nc"))
    return {path.stem: xr.load_dataset(path, decode_timedelta=True) for path in paths}


def as_float(times, origin):
    apart = np.asarray(times) - origin
    return apart / np.timedelta64(1, "s") if apart.dtype.kind == "m" else apart.astype(float)


def case_of(recording):
    """On a float axis, with the true period for a truth if only that is known."""
    if "period" not in recording:
        return hardships.case_of(recording)
    t = as_float(recording.time, recording.time.values[0])
    period = as_float(recording.period, 0)
    return hardships.Case(t, recording.signal.values.astype(float), np.array([0, period]))


class Match(NamedTuple):
    f1: float
    found: np.ndarray  # The detections that are right,
    cycle: np.ndarray  # and the true cycle whose start is nearest to each.


def matched(found, truth):
    """Pair detections with the true cycles, at the one phase that suits them best."""
    n, usual = len(truth) - 1, np.median(np.diff(truth))
    counted = np.pad(np.ones(n, bool), 2)
    phase = np.interp(found, [truth[0] - usual, *truth, truth[-1] + usual], np.arange(-1, n + 2))
    best, least = Match(0.0, np.zeros(0, int), np.zeros(0, int)), np.inf
    for offset in np.arange(-0.5, 0.5, 0.02):
        cycle = np.round(phase - offset).astype(int)
        inside, error = counted[(cycle + 2).clip(0, n + 3)], abs(phase - offset - cycle)
        (near,) = np.nonzero(inside & (error <= TOLERANCE))
        near = near[np.unique(cycle[near], return_index=True)[1]]
        f1 = 2 * len(near) / max(inside.sum() + counted.sum(), 1)
        if len(near) and (f1, -error[near].mean()) > (best.f1, -least):
            best, least = Match(f1, near, cycle[near]), error[near].mean()
    return best


def f1(recording, found, period=None):
    """Of times on the axis of `case_of`. With only a period known: whether it is within 2 %."""
    case = case_of(recording)
    if "period" not in recording:
        return hardships.judge(case, found)[0]
    if period is None:
        period = np.median(np.diff(found)) if len(found) > 1 else np.nan
    return float(abs(period / case.period - 1) <= 0.02)


def scored(recording, method="auto", **options):
    """F1, and the result."""
    result = detect(case_of(recording).signal, method, **options)
    return f1(recording, hardships.starts(result), float(result.period)), result


def example_of(recording):
    """The labelled run of the usual length, or else the cycle."""
    case = case_of(recording)
    ends = case.truth[1:]
    if "end" in recording:
        ends = as_float(recording.end, recording.time.values[0])[:-1]
    lengths = ends - case.truth[:-1]
    usual = np.nanargmin(abs(lengths - np.nanmedian(lengths)))
    return case.signal[(case.t >= case.truth[usual]) & (case.t <= ends[usual])]


def situations_right(seeds):
    """For each simulated situation, the share of the seeds with no more mistakes than allowed."""
    shares = {}
    for name, simulate in SITUATIONS.items():
        each = [simulate(np.random.default_rng(seed)) for seed in seeds]
        shares[name] = np.mean([own.mistakes(own.detect()) <= own.slack for own in each])
    return shares
