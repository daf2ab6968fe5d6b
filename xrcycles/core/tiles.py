"""The surrogate of each method, for series taken a cache-sized tile at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcycles.core import fleet
from xrcycles.core.diagram.runs import Intervals, Runs
from xrcycles.core.diagram.selection import FEWEST_SAMPLES, Status, data_status
from xrcycles.core.outline import Outline
from xrcycles.core.samples.sampling import TILE, Batch, batches, prepare
from xrcycles.core.settings import STAMP_ROUNDING, Given, Settings
from xrcycles.core.surrogates import Surrogate
from xrcycles.core.surrogates.distance import Reference, distances
from xrcycles.core.surrogates.lags import LagSums, lag_grid, lag_sums, lag_surrogate
from xrcycles.core.surrogates.reference import embedding, find_reference, reference_time


class Tile(NamedTuple):
    """Some series and their surrogates."""

    batch: Batch
    given: Given
    status: np.ndarray
    outline: Outline
    surrogate: Surrogate
    reference: np.ndarray  # Its time, or NaN.
    runs: Runs | None = None
    intervals: Intervals | None = None
    pairs: np.ndarray | None = None  # In method 3: how many each value is the mean of.


def tiles(
    stamps: np.ndarray, values: np.ndarray, given: Given, settings: Settings, learned: bool
) -> Iterator[Tile]:
    """`values` is over (series, time, sensor), and `stamps` over (series or 1, time)."""
    # Reading thresholds takes more calls, and between calls threads wait for each other.
    tile = 2 * TILE if settings.is_over_lags and given.lacks_thresholds else TILE
    for rows, batch in batches(stamps, values, settings, tile):
        status, options = status_of(batch), given.rows(rows)
        wanted = (status == Status.ok) & learned
        if settings.method == "auto":
            time = choose_reference(batch, options, np.full(len(status), np.nan), settings).time
            yield Tile(
                batch, options, status, *fleet.trace_each(batch, wanted, options, time, settings)
            )
        elif settings.is_over_lags:
            yield tile_of_lags(batch, options, status, lag_sums(batch, settings), settings)
        else:
            outline = fleet.outline_each(batch, wanted, options, settings)
            yield Tile(
                batch, options, status, outline, *_measured(batch, options, outline, settings)
            )


def tile_of_lags(
    batch: Batch, given: Given, status: np.ndarray, sums: LagSums, settings: Settings
) -> Tile:
    """Method 3 has no reference, and learns nothing before it has its diagram."""
    surrogate, count = lag_surrogate(sums, settings.average), len(status)
    outline, reference = Outline.over(count, ()), np.full(count, np.nan)
    return Tile(batch, given, status, outline, surrogate, reference, pairs=sums.pairs)


def status_of(batch: Batch) -> np.ndarray:
    """What the samples alone rule out."""
    status = data_status(batch.extent)
    status[(status == Status.ok) & (batch.size < FEWEST_SAMPLES)] = Status.too_short
    return status


def _measured(
    batch: Batch, given: Given, outline: Outline, settings: Settings
) -> tuple[Surrogate, np.ndarray]:
    """The surrogate of methods 1 and 2, and the time of the reference."""
    _, dimension = embedding(settings, outline.extent, batch.pace.step)
    if (dimension == dimension[0]).all():
        reference = choose_reference(batch, given, outline.extent, settings)
        return build(batch, reference, settings), reference.time
    values, time = np.empty(batch.values.shape[:2]), np.empty(len(dimension))
    for count in np.unique(dimension):
        (rows,) = np.nonzero(dimension == count)
        some = batch.take(rows)
        reference = choose_reference(some, given.rows(rows), outline.extent[rows], settings)
        values[rows], time[rows] = build(some, reference, settings).values, reference.time
    return Surrogate(values), time


def choose_reference(
    batch: Batch, given: Given, extent: np.ndarray, settings: Settings
) -> Reference:
    """For series whose cycles have this `extent`, or NaN, and one dimension of the embedding."""
    delay, dimension = embedding(settings, extent, batch.pace.step)
    if settings.method in (1, 2):
        return find_reference(batch, given, delay, int(dimension[0]), settings)
    time = reference_time(batch, given, delay, settings)
    return Reference(given.reference_state[:, None], time, delay)


def build(batch: Batch, reference: Reference, settings: Settings) -> Surrogate:
    """The surrogate of methods 1 and 2, and that of "auto" where it has no model."""
    if settings.method == "auto":
        return fleet.flat_surrogate(batch)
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
        values = _resampled(batch, surrogate.times, values)
    if batch.source is None:
        return values
    out, used = np.full(values.shape, np.nan), np.arange(values.shape[1]) < batch.size[:, None]
    out[np.nonzero(used)[0], batch.source[used]] = values[used]
    return out


def _resampled(batch: Batch, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each extremum goes to its nearest sample, so the samples keep the surrogate's diagram."""
    out = np.full(batch.values.shape[:2], np.nan)
    for row in np.flatnonzero(batch.size).tolist():
        t = batch.times[min(row, len(batch.times) - 1), : batch.size[row]]
        known = ~np.isnan(values[row])
        at, level = times[row, known], values[row, known]
        out[row, : len(t)] = np.interp(t, at, level)
        nearest = np.round(np.interp(at, t, np.arange(len(t)))).astype(int)
        before, after = np.append(level[0], level[:-1]), np.append(level[1:], level[-1])
        for extreme in (np.maximum, np.minimum):
            turns = extreme(extreme(before, after), level) == level
            extreme.at(out[row], nearest[turns], level[turns])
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
                    since, wanted = t[known] - t[0], lags[min(index, len(lags) - 1)]
                    wanted = np.where(wanted < since[-1] * (1 + STAMP_ROUNDING), wanted, np.nan)
                    out[index] = np.interp(wanted, since, v[known])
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
