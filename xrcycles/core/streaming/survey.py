"""The first reading: what must be known of the whole series before any piece can be run."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcycles.core.cells.grid import EXCERPTS
from xrcycles.core.conclusion import needs_model
from xrcycles.core.decode.decoder import Decoder
from xrcycles.core.diagram.selection import Status, data_status
from xrcycles.core.outline import Outline
from xrcycles.core.samples.pace import (
    Pace,
    elapsed,
    judge_pace,
    merge_censuses,
    origins,
    take_census,
)
from xrcycles.core.samples.repair import SHORTEST_SEGMENT
from xrcycles.core.samples.sampling import Batch, mend, prepare, put_in_order
from xrcycles.core.samples.scaling import Extent, merge_extents, pick_rows, sensor_weights
from xrcycles.core.settings import Given, Settings
from xrcycles.core.sources import Learned, learned_from, of_decoder
from xrcycles.core.streaming.rows import Rows, in_order, joined, thinned
from xrcycles.core.surrogates.reference import embedding
from xrcycles.core.wording import dask_setting

OVERVIEW_GROUPS = 32  # The overview shows cycles of at least this many groups of rows.
LAG_PERIODS = 8  # Block by block, method 3 has lags up to this many times `max_period`.
OVERLAP = 2  # Pieces that together span the series this many times over are shuffled.


class Job(NamedTuple):
    """What all pieces of a call share."""

    settings: Settings
    length: int
    digest: int  # The rows kept to learn from: this many in excerpts, and in an overview.


class Survey(NamedTuple):
    """Of one piece."""

    extent: Extent
    census: np.ndarray
    picked: np.ndarray | None
    first: np.ndarray  # The first and the last few stamps.
    last: np.ndarray
    excerpts: Rows
    overview: Rows


class Plan(NamedTuple):
    """Of the series. Times count from `origin`."""

    settings: Settings
    given: Given
    origin: np.ndarray
    extent: Extent
    pace: Pace
    weight: np.ndarray
    status: np.ndarray
    learned: Learned
    bounds: np.ndarray  # (piece, 2): each piece answers for the times from one up to the other.
    halo: float  # How far beyond them it needs the series.

    @property
    def outline(self) -> Outline:
        return Outline.over(1, [(0, self.learned.outline)])

    @property
    def decoder(self) -> Decoder | None:
        return self.learned.decoder

    def times(self, rows: Rows) -> np.ndarray:
        return elapsed(rows.stamps[None], self.origin)[0]

    def batch(self, rows: Rows, contiguous: bool = False) -> Batch:
        """Rows mended and scaled as they would be in the whole series."""
        if not len(rows.stamps):
            missing = np.full((1, rows.values.shape[1]), np.nan)
            rows = Rows(self.origin, missing, np.full(1, -1), np.zeros(1, bool))
        samples = put_in_order(rows.stamps[None], rows.values[None], self.origin)
        pace = self.pace._replace(even=self.pace.even & contiguous)
        samples = replace(samples, extent=self.extent)
        return mend(samples, pace, self.weight, self.settings, rows.spared)


def survey(job: Job, given: Given, piece: int, rows: Rows) -> Survey:
    settings, stamps = job.settings, rows.stamps[None]
    samples = put_in_order(stamps, rows.values[None], origins(stamps))
    picked = None
    if settings.scale in ("std", "robust"):
        offset = int(rows.position[0])
        picked = pick_rows(samples.values, samples.size, samples.source, offset, job.length)
    ordered = in_order(rows)
    excerpts = overview = ordered.take(np.arange(0))
    if needs_model(given, settings) and settings.like in (None, "example"):
        stride, kept = job.length // EXCERPTS + 1, job.digest // EXCERPTS + 1
        excerpts = ordered.take(ordered.position % stride < kept)
        if job.length > job.digest:
            overview = thinned(ordered, _group(job), settings.hold)
    ends = (ordered.stamps[:SHORTEST_SEGMENT].copy(), ordered.stamps[-SHORTEST_SEGMENT:].copy())
    census = take_census(samples.times, samples.size)
    return Survey(samples.extent, census, picked, *ends, excerpts, overview)


def _group(job: Job) -> int:
    """The rows that two of the overview stand for."""
    return 4 * (job.length // job.digest // 2 + 1)


def make_plan(job: Job, given: Given, surveys: list[Survey]) -> Plan:
    settings = job.settings
    live = [index for index, found in enumerate(surveys) if len(found.first)]
    live.sort(key=lambda index: surveys[index].first[-1])
    origin = origins(surveys[live[len(live) // 2] if live else 0].last[None, : min(len(live), 1)])
    first, last = (
        [elapsed(getattr(surveys[index], end)[None], origin)[0] for index in live]
        for end in ("first", "last")
    )
    _check_overlap(first, last)
    pace = judge_pace(merge_censuses([s.census for s in surveys] + [_seams(first, last)]), settings)

    starts = [times[np.argmax(np.diff(times, append=times[-1]) <= pace.gap)] for times in first]
    cuts = np.maximum.accumulate([-np.inf, *starts[1:], np.inf])
    bounds = np.full((len(surveys), 2), np.inf)
    bounds[live or [0]] = np.column_stack([cuts[:-1], cuts[1:]])

    extent = merge_extents([found.extent for found in surveys])
    picked = [found.picked for found in surveys if found.picked is not None]
    weight = sensor_weights(extent, np.concatenate(picked, 1) if picked else None, settings.scale)
    status = data_status(extent)
    plan = Plan(settings, given, origin, extent, pace, weight, status, Learned(), bounds, 0)
    if plan.status[0] == Status.ok:
        plan = plan._replace(learned=_learn(job, plan, surveys))
    return plan._replace(halo=_halo(plan))


def _seams(first: list[np.ndarray], last: list[np.ndarray]) -> np.ndarray:
    """The census of the steps from each piece to the next."""
    pairs = zip(last, first[1:], strict=False)
    steps = np.concatenate([[], *(head[head > tail[-1]][:1] - tail[-1] for tail, head in pairs)])
    censuses = take_census(np.column_stack([0 * steps, steps]), np.full(len(steps), 2))
    return merge_censuses([take_census(np.zeros((1, 0)), np.zeros(1, int)), *censuses[:, None]])


def _check_overlap(first: list[np.ndarray], last: list[np.ndarray]) -> None:
    spans = [
        (head[-1], tail[0]) for head, tail in zip(first, last, strict=True) if head[-1] < tail[0]
    ]
    if spans and np.sum(np.diff(spans)) > OVERLAP * np.ptp(spans):
        raise ValueError(
            "The rows of a series too long for one block are shuffled across its chunks, so it "
            "cannot be streamed. Store it sorted by time, or raise "
            f"{dask_setting('array.chunk-size')}."
        )


def _learn(job: Job, plan: Plan, surveys: list[Survey]) -> Learned:
    """Short cycles show in the excerpts and long ones in the overview; the better scoring wins."""
    settings, found = plan.settings, [Learned()]
    if settings.like in ("model", "marks"):
        return of_decoder(plan.given.like[0, 0], settings)
    excerpts, overview = (
        joined([getattr(s, part) for s in surveys]) for part in ("excerpts", "overview")
    )
    if len(excerpts.stamps) and (batch := plan.batch(excerpts)).size[0] > 2:
        found.append(learned_from(batch.series(0, settings.hold), plan.given, np.nan, settings))
    if len(overview.stamps) > 2:
        least = max(OVERVIEW_GROUPS * _group(job) * plan.pace.step[0], settings.min_period or 0)
        coarse = replace(settings, max_gap=None, min_period=least)
        batch = prepare(overview.stamps[None], overview.values[None], coarse)
        wide = (
            learned_from(batch.series(0, settings.hold), plan.given, np.nan, coarse)
            if batch.size[0] > 2
            else Learned()
        )
        found.append(
            of_decoder(wide.decoder, settings)._replace(score=wide.score) if wide.decoder else wide
        )
    return max(
        found,
        key=lambda learned: (
            learned.outline.confidence > 0,
            learned.score,
            bool(learned.decoder),
        ),
    )


def _halo(plan: Plan) -> float:
    settings = plan.settings
    if settings.method == "auto":
        return plan.decoder.context if plan.decoder else 0
    if settings.is_over_lags:
        return LAG_PERIODS * (settings.max_period or 0)
    delay, count = embedding(settings, plan.outline.extent, plan.pace.step)
    return float(delay[0] * (count[0] - 1))
