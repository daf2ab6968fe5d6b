"""Method 3 on a series too long for one block. Its sums add up over sensors, and over time."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcycles.core import pipeline
from xrcycles.core.diagram.selection import Cycles
from xrcycles.core.samples.sampling import Batch
from xrcycles.core.streaming.borders import Borders, Keep
from xrcycles.core.streaming.rows import Rows, joined
from xrcycles.core.streaming.survey import Plan
from xrcycles.core.surrogates.lags import LagSums, grid_at, lag_sums, summed_squares
from xrcycles.core.tiles import tile_of_lags


def one_sensor(sensor: int, so_far: object, piece: int, rows: Rows) -> Rows:
    """The sensor, beside the sum of all: by that, the same rows are dropped for each sensor."""
    finite = np.isfinite(rows.values)
    every = np.where(
        finite.any(axis=1), np.sum(rows.values, axis=1, where=finite, dtype=float), np.nan
    )
    values = np.column_stack([rows.values[:, sensor], every])
    return rows._replace(stamps=rows.stamps.copy(), values=values)


class Summed(NamedTuple):
    """The sums over the sensors so far."""

    plan: Plan
    total: np.ndarray


def add_sensor(sensor: int, so_far: Plan | Summed, pieces: list[Rows]) -> Summed | Cycles:
    """Add one sensor's sums; with the last, the cycles."""
    plan, total = so_far if isinstance(so_far, Summed) else (so_far, np.zeros(1))
    of_sensor = plan._replace(
        extent=plan.extent.of([sensor, sensor]), weight=plan.weight[:, [sensor]]
    )
    batch = of_sensor.batch(joined(pieces), contiguous=True)
    alone = replace(batch, values=batch.values[..., :1], extent=plan.extent.of([sensor]))
    sums = lag_sums(alone, plan.settings)
    sums.total[:] += total
    last = sensor == plan.weight.shape[1] - 1
    return _cycles(plan, batch, sums) if last else Summed(plan, sums.total)


def sum_piece(borders: Borders, piece: int, rows: Rows, keep: Keep) -> Callable[[], np.ndarray]:
    """The total and the pairs at each lag up to the halo, of the pairs that start in this piece."""
    plan, (begin, end) = borders.plan, borders.plan.bounds[piece]
    _, batch, _ = borders.surround(piece, rows)
    sums, times = np.zeros((2, _lag_count(plan))), batch.times[0, : batch.size[0]]
    times = times[(times >= begin) & (times <= end + plan.halo)]
    if len(times) > 1:
        points = _even_times(times, plan.pace.gap[0], plan.pace.step[0], sums.shape[1])
        grid = grid_at(batch, points[None], plan.settings.hold)
        valid = grid.left >= 0
        found = summed_squares(batch, grid, valid & (grid.times < end), valid)
        sums[:, : len(points)] = np.concatenate(found)[:, : sums.shape[1]]
    return keep(sums)


def _even_times(times: np.ndarray, gap: float, step: float, lags: int) -> np.ndarray:
    """An even grid over the times, on which no outage is longer than the longest lag."""
    cuts = np.flatnonzero(np.diff(times) > max(gap, lags * step))
    starts, ends = times[np.append(0, cuts + 1)], times[np.append(cuts, -1)]
    counts = ((ends - starts) / step + 1e-6).astype(np.int64) + 1
    counts[:-1] += lags
    return np.concatenate([t + step * np.arange(n) for t, n in zip(starts, counts, strict=True)])


def from_pieces(borders: Borders, pieces: list[Callable[[], np.ndarray]]) -> Cycles:
    plan = borders.plan
    batch = plan.batch(borders.ends)
    total, pairs = sum((piece() for piece in pieces[1:]), np.array(pieces[0]()))[:, None]
    times = batch.times[:, :1] + np.arange(total.shape[1]) * plan.pace.step
    batch = replace(batch, pace=batch.pace._replace(covered=np.array([plan.halo])))
    cycles = _cycles(plan, batch, LagSums(total, pairs, times))
    index = cycles.recurrence_index
    return cycles._replace(recurrence_index=borders.ends.position[index] if index.size else index)


def _lag_count(plan: Plan) -> int:
    lags = min(plan.halo, plan.pace.covered[0]) / (plan.pace.step[0] or 1)
    return int(lags) + 1


def _cycles(plan: Plan, batch: Batch, sums: LagSums) -> Cycles:
    tile = tile_of_lags(batch, plan.given, plan.status, sums, plan.settings)
    return pipeline.cycles_of(tile, plan.settings)
