"""The surrogate of each method, for series taken a cache-sized tile at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcycles.core.auto import tracing
from xrcycles.core.auto.learning import learn
from xrcycles.core.auto.model import Model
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


def tiles(
    stamps: np.ndarray, values: np.ndarray, given: Given, settings: Settings, learned: bool
) -> Iterator[Tile]:
    """`values` is over (series, time, sensor), and `stamps` over (series or 1, time)."""
    for rows, batch in batches(stamps, values, settings, singly=learned):
        status = data_status(batch.extent)
        status[(status == Status.ok) & (batch.size < FEWEST_SAMPLES)] = Status.too_short
        sound = learned and status[0] == Status.ok
        model = learn(batch.series(0, settings.hold), settings) if sound else None
        model = usable(model, settings)
        own = given.rows(rows)
        reference = choose_reference(batch, own, model, settings)
        yield Tile(batch, own, status, model, reference, build(batch, reference, model, settings))


def usable(model: Model | None, settings: Settings) -> Model | None:
    """Only "auto" has a use for a mere attempt: its surrogate shows why there are no cycles."""
    return model if model and (model.real or settings.method == "auto") else None


def choose_reference(
    batch: Batch, given: Given, model: Model | None, settings: Settings
) -> Reference:
    delay, count = embedding(settings, model.period if model else None, batch.pace.step)
    if settings.method in (1, 2):
        return find_reference(batch, given, delay, count, settings)
    time, phase = reference_time(batch, given, delay, settings), np.nan
    if model and not np.isnan(time[0]):
        phase = tracing.phase_at(batch.series(0, settings.hold), model, time[0])
    return Reference(given.reference_state[:, None], time, delay, phase)


def build(batch: Batch, reference: Reference, model: Model | None, settings: Settings) -> Surrogate:
    if settings.method == 3:
        return lag_surrogate(lag_sums(batch, settings), settings.average)
    if settings.method != "auto":
        values = distances(batch, reference, settings)
        values[np.isnan(reference.state).all(axis=(1, 2))] = np.nan
        return Surrogate(values)
    if model and batch.size[0] > 1:
        series = batch.series(0, settings.hold)
        return tracing.trace(series, model, reference.phase, reference.time[0])
    return Surrogate(np.where(batch.size[:, None] > 0, 1.0, np.nan), batch.times[:, :1])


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
