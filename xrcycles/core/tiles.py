"""The surrogate of each method, for series taken a cache-sized tile at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcycles.core.auto import tracing
from xrcycles.core.auto.model import Model
from xrcycles.core.auto.signal import Signal
from xrcycles.core.auto.sources import model_of, traced_with_kinds
from xrcycles.core.diagram.runs import Runs
from xrcycles.core.diagram.selection import FEWEST_SAMPLES, Status, data_status
from xrcycles.core.samples.sampling import Batch, batches, prepare
from xrcycles.core.settings import Given, Settings
from xrcycles.core.surrogates import Surrogate
from xrcycles.core.surrogates.distance import Reference, distances
from xrcycles.core.surrogates.lags import lag_grid, lag_sums, lag_surrogate
from xrcycles.core.surrogates.reference import embedding, find_reference, reference_time


class Tile(NamedTuple):
    """Some series and their surrogates. A series that needs a model has a tile to itself."""

    batch: Batch
    given: Given
    status: np.ndarray
    model: Model | None
    reference: Reference
    surrogate: Surrogate
    runs: Runs | None = None


def tiles(
    stamps: np.ndarray, values: np.ndarray, given: Given, settings: Settings, learned: bool
) -> Iterator[Tile]:
    """`values` is over (series, time, sensor), and `stamps` over (series or 1, time)."""
    for rows, batch in batches(stamps, values, settings, singly=learned):
        status, own = data_status(batch.extent), given.rows(rows)
        status[(status == Status.ok) & (batch.size < FEWEST_SAMPLES)] = Status.too_short
        model = signal = None
        if learned and status[0] == Status.ok:
            model, signal = model_of(batch.series(0, settings.hold), own, settings)
        reference = choose_reference(batch, own, model, settings)
        if model and signal and settings.method == "auto":
            model, reference = turned_to(signal, model, reference, settings)
            model, traced = traced_with_kinds(signal, model, own, settings, reference.time[0])
            runs = tracing.runs_of(signal, model, traced)
            yield Tile(batch, own, status, model, reference, traced.surrogate, runs)
        else:
            yield Tile(batch, own, status, model, reference, build(batch, reference, settings))


def choose_reference(
    batch: Batch, given: Given, model: Model | None, settings: Settings
) -> Reference:
    delay, count = embedding(settings, model.extent if model else None, batch.pace.step)
    if settings.method in (1, 2):
        return find_reference(batch, given, delay, count, settings)
    time = reference_time(batch, given, delay, settings)
    if settings.resumes and batch.size[0] and batch.times[0, 0] > time[0] + 2 * batch.pace.gap[0]:
        raise ValueError(
            "The newer data starts after the result's last cycle does, so the cycles between "
            "cannot be told. Pass data from the start of that cycle on, or from earlier."
        )
    return Reference(given.reference_state[:, None], time, delay)


def turned_to(
    signal: Signal, model: Model, reference: Reference, settings: Settings
) -> tuple[Model, Reference]:
    """The model with its boundaries at the reference's phase; the reference, if it is one."""
    if settings.resumes or np.isnan(reference.time[0]):
        return model, reference
    turned = tracing.at_reference(signal, model, reference.time[0])
    return turned, reference._replace(time=np.full(1, np.nan)) if turned is model else reference


def build(batch: Batch, reference: Reference, settings: Settings) -> Surrogate:
    """The surrogate of methods 1 to 3, and that of "auto" where it has no model."""
    if settings.method == 3:
        return lag_surrogate(lag_sums(batch, settings), settings.average)
    if settings.method == "auto":
        return Surrogate(np.where(batch.size[:, None] > 0, 1.0, np.nan), batch.times[:, :1])
    values = distances(batch, reference, settings)
    values[np.isnan(reference.state).all(axis=(1, 2))] = np.nan
    return Surrogate(values)


def over_time(
    stamps: np.ndarray, values: np.ndarray, given: Given, settings: Settings
) -> np.ndarray:
    """The surrogate of method 1, 2 or "auto" over (series, time as given)."""
    found = tiles(stamps, values, given, settings, settings.surrogate_needs_model)
    return np.concatenate([at_samples(tile.batch, tile.surrogate) for tile in found])


def at_samples(batch: Batch, surrogate: Surrogate) -> np.ndarray:
    values = surrogate.values
    if surrogate.times is not None:
        values = _resampled(batch, surrogate.times[0], values[0])
    if batch.source is None:
        return values
    out, used = np.full(values.shape, np.nan), np.arange(values.shape[1]) < batch.size[:, None]
    out[np.nonzero(used)[0], batch.source[used]] = values[used]
    return out


def _resampled(batch: Batch, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each extremum goes to its nearest sample, so the samples keep the surrogate's diagram."""
    out, t = np.full(batch.values.shape[:2], np.nan), batch.times[0, : batch.size[0]]
    if len(t):
        out[0, : len(t)] = np.interp(t, times, values)
        nearest = np.round(np.interp(times, t, np.arange(len(t)))).astype(int)
        before, after = np.append(values[0], values[:-1]), np.append(values[1:], values[-1])
        for extreme in (np.maximum, np.minimum):
            turns = extreme(extreme(before, after), values) == values
            extreme.at(out[0], nearest[turns], values[turns])
    return out


def over_lags(
    stamps: np.ndarray, values: np.ndarray, given: Given, settings: Settings, lags: np.ndarray
) -> np.ndarray:
    """The surrogate of method 3 at `lags` over (series or 1, lag)."""
    out, row = np.full((len(values), lags.shape[1]), np.nan), 0
    for tile in tiles(stamps, values, given, settings, learned=False):
        surrogate, grid = tile.surrogate
        times = tile.batch.times if grid is None else grid
        if np.array_equal(times - times[:, :1], lags):
            out[row : row + len(surrogate)] = surrogate
        else:
            times = np.broadcast_to(times, surrogate.shape)
            for index, (t, v) in enumerate(zip(times, surrogate, strict=True), row):
                known = ~np.isnan(t) & np.logical_or.accumulate(~np.isnan(v[::-1]))[::-1]
                if known.any():
                    own, wanted = t[known] - t[0], lags[min(index, len(lags) - 1)]
                    wanted = np.where(wanted < own[-1] * (1 + 1e-9), wanted, np.nan)
                    out[index] = np.interp(wanted, own, v[known])
        row += len(surrogate)
    return out


def lags_of(stamps: np.ndarray, settings: Settings, count: int | None = None) -> np.ndarray:
    """The lags of method 3 for each clock, were no value missing; thinned or padded to `count`."""
    batch = prepare(stamps, np.zeros((*stamps.shape, 1), np.float32), settings)
    times = batch.times if batch.pace.even.all() else lag_grid(batch, settings.hold).times
    lags, known = times - times[:, :1], (~np.isnan(times)).sum(axis=1, keepdims=True)
    column = np.arange(known.max() if count is None else count)
    taken = np.where(known > len(column), column * known // max(len(column), 1), column)
    lags = np.pad(lags, ((0, 0), (0, 1)), constant_values=np.nan)
    return np.take_along_axis(lags, np.where(column < known, taken, -1), 1)
