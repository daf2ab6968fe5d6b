"""What one would write without xrcycles, and other libraries that do a part of its job."""

import warnings

import astropy.timeseries
import gudhi.sklearn.cubical_persistence
import numpy as np
import pandas as pd
import scipy.fft
import scipy.signal
import sleepecg
import stumpy
import xarray as xr
from locomotif import locomotif

MOTIF_SAMPLES = 8000


def gudhi_diagram(values):
    cubical = gudhi.sklearn.cubical_persistence.CubicalPersistence(0, input_type="vertices")
    return cubical.fit_transform([values])[0]


def plain_recurrences(x, method, epsilon, delta, delay=50, count=4):
    """The paper's methods in NumPy, SciPy and GUDHI. GUDHI gives no positions: we seek them."""
    x = (x - x.min(axis=0)) / np.ptp(x, axis=0)
    if method == 3:
        n, x = len(x), x - x.mean(axis=0)
        power = np.sum(abs(scipy.fft.rfft(x, 2 * n, axis=0)) ** 2, axis=1)
        energy = np.sum(x**2, axis=1)
        total = (energy + energy[::-1]).cumsum()[::-1] - 2 * scipy.fft.irfft(power)[:n]
        surrogate = np.sqrt(total.clip(0) / np.arange(n, 0, -1))
    else:
        lags = delay * np.arange(count if method == 2 else 1)
        n = len(x) - lags[-1]
        surrogate = np.sqrt(sum(np.sum((x[k : k + n] - x[k]) ** 2, axis=1) for k in lags))
    birth, death = gudhi_diagram(surrogate).T
    size = np.ptp(surrogate)
    significant = birth[(birth < epsilon * size) & (death - birth > delta * size)]
    return np.flatnonzero(np.isin(surrogate, significant))


def principal_peaks(t, x):
    """The peaks of the first principal component, at least 0.6 of its period apart."""
    grid = np.linspace(t[0], t[-1], len(t))
    known = [np.isfinite(sensor) for sensor in x.T]
    x = np.transpose(
        [np.interp(grid, t[k], s[k]) for s, k in zip(x.T, known, strict=True) if k.any()]
    )
    x = scipy.signal.detrend(x, axis=0)
    x /= np.where(x.std(axis=0) > 1e-9, x.std(axis=0), np.inf)
    component = np.linalg.svd(x, full_matrices=False)[0][:, 0]
    component *= np.sign(np.mean(component**3))
    correlation = scipy.signal.correlate(component, component)[len(t) - 1 : 3 * len(t) // 2]
    lags, _ = scipy.signal.find_peaks(correlation)
    if not len(lags):
        return np.empty(0)
    distance = max(0.6 * lags[correlation[lags].argmax()], 1)
    return grid[
        scipy.signal.find_peaks(component, distance=distance, prominence=component.std())[0]
    ]


def _for_each(function, data):
    return xr.apply_ufunc(function, data, data.time, input_core_dims=[["time"]] * 2, vectorize=True)


def autocorrelation_period(data):
    """The lag of the first peak of the autocorrelation that is prominent and nearly the highest."""

    def period(x, t):
        even = np.linspace(t[0], t[-1], len(t))
        x = scipy.signal.detrend(np.interp(even, t, x))
        correlation = scipy.fft.irfft(abs(scipy.fft.rfft(x, 2 * len(x))) ** 2)[: len(x) // 2]
        lags, _ = scipy.signal.find_peaks(correlation / correlation[0], height=0.2, prominence=0.2)
        high = lags[correlation[lags] > 0.8 * correlation[lags].max(initial=0)]
        return even[high[0]] - t[0] if len(high) else np.nan

    return _for_each(period, data)


def lomb_scargle_period(data):
    """That of the highest peak, if its false-alarm probability is under 1 %."""

    def period(x, t):
        periodogram = astropy.timeseries.LombScargle(t, x - np.polyval(np.polyfit(t, x, 1), t))
        limits = {"minimum_frequency": 2 / np.ptp(t), "maximum_frequency": len(t) / np.ptp(t) / 2}
        frequency, power = periodogram.autopower(**limits)
        is_real = periodogram.false_alarm_probability(power.max(), **limits) < 0.01
        return 1 / frequency[power.argmax()] if is_real else np.nan

    return _for_each(period, data)


def r_peaks(t, lead):
    """By sleepecg, which is made for heartbeats."""
    return t[sleepecg.detect_heartbeats(lead, 1 / np.median(np.diff(t)))]


def _coarse(case):
    """Give standardised means over a twentieth of a period, and their step.

    Motif finders take even steps and quadratic time, so the means are None if they are too many.
    """
    step = max(case.period / 20, np.median(np.diff(case.t)))
    count = int(np.ptp(case.t) / step) + 1
    if count > MOTIF_SAMPLES:
        return None, step
    table = pd.DataFrame(case.x).groupby(((case.t - case.t[0]) / step).astype(int)).mean()
    x = table.reindex(range(count)).interpolate(limit_direction="both").fillna(0).to_numpy()
    return np.ascontiguousarray((x - x.mean(axis=0)) / (x.std(axis=0) + 1e-12)), step


def matching_starts(case):
    """Where stumpy finds the best motif of the first principal component, told the true period."""
    x, step = _coarse(case)
    if x is None:
        return None
    component = np.linalg.svd(x, full_matrices=False)[0][:, 0].copy()
    window = max(round(case.period / step), 3)
    # At the distance allowed, a match has a correlation of 0.5.
    with warnings.catch_warnings(action="ignore"):
        motif = np.argmin(stumpy.stump(component, window).P_)
        matches = stumpy.match(
            component[motif : motif + window], component, max_distance=np.sqrt(window)
        )
    return case.t[0] + step * np.sort(matches[:, 1].astype(float))


def motif_starts(case):
    """The starts of LoCoMotif's best motif set, told the true period to within a factor of two."""
    x, step = _coarse(case)
    if x is None:
        return None
    usual = case.period / step
    sets = locomotif.apply_locomotif(x, int(usual / 2), int(2 * usual), nb=1)
    return case.t[0] + step * np.sort([start for start, _ in sets[0][1]] if sets else [])
