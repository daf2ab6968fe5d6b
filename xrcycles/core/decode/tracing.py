"""A model laid over a series, or over several on one clock: the runs, and the surrogate."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import padding
from xrcycles.core.cells.track import Track, cells_near_samples, read_track
from xrcycles.core.decode import graph, lengths, timing, viterbi
from xrcycles.core.decode.features import LEVEL, features_of
from xrcycles.core.decode.model import NO_KIND, NO_STAGE, STILL, UNKNOWN, Model
from xrcycles.core.decode.stuck import with_stuck_runs
from xrcycles.core.decode.surrogate import surrogate_of
from xrcycles.core.decode.visits import Visits, likeness_of, visits_of
from xrcycles.core.decode.viterbi import Constraints, Densities, Path
from xrcycles.core.diagram.runs import Intervals, Runs
from xrcycles.core.samples.sampling import Series
from xrcycles.core.surrogates import Surrogate


class Trace(NamedTuple):
    """With a row for each member."""

    surrogate: Surrogate
    runs: Runs
    intervals: Intervals


class Reading(NamedTuple):
    """A series as a model reads it."""

    track: Track
    features: np.ndarray  # (cell, feature, sensor)
    emitted: Densities
    # Where values are held, the levels of each member's last sample, which no cell has. Else NaN.
    last_levels: np.ndarray


class Known(NamedTuple):
    """Over the cells: what holds whatever the model makes of them."""

    in_run: np.ndarray
    denied: np.ndarray  # Whether the cell is no part of any run.
    changes: np.ndarray  # Whether such a run or stretch begins here, or has just ended.


class Decoded(NamedTuple):
    """A `Reading`, and what was made of it."""

    track: Track
    features: np.ndarray
    emitted: Densities
    last_levels: np.ndarray
    path: Path
    visits: Visits
    left_out: np.ndarray  # Over the cells: those that are known to be no run.


class Times(NamedTuple):
    """Over the runs on a path."""

    start: np.ndarray  # As far as can be told, and so maybe outside the data.
    end: np.ndarray
    begun: np.ndarray  # Whether the data has its start,
    ended: np.ndarray  # and its end.
    stay_start: np.ndarray  # Over their stays.


def trace(series: Series, model: Model, reference: float = np.nan) -> Trace:
    """The `reference`, if given, is a time at which a cycle is known to start."""
    decoded = decode(series, model)
    return trace_of(decoded, model, runs_of(decoded, model), reference)


def trace_of(decoded: Decoded, model: Model, runs: Runs, reference: float) -> Trace:
    track, near, members = decoded.track, decoded.visits.start, len(decoded.last_levels)
    known = abs(runs.boundary - reference) <= runs.reach
    runs.boundary[known], runs.counts[known] = reference, True
    opening = decoded.emitted.of_states(model.chains.first[model.kind_of >= 0])
    distance = viterbi.cell_costs(decoded.features.reshape(len(track.times), -1), opening)
    surrogate = surrogate_of(track, members, runs, near, distance.min(axis=1), model.constants)
    decoded, runs = _by_movement(decoded, model, runs)
    intervals, member = intervals_of(decoded, model)
    return Trace(
        surrogate,
        Runs(*_by_member(runs, track.series[near], members)),
        Intervals(*_by_member(intervals, member, members)),
    )


def turned_to(series: Series, model: Model, time: float) -> tuple[Model, float]:
    """The model with its boundaries at the phase of a time, and that time.

    If no run is under way then, or starts within a period, the model stays and the time is NaN.
    """
    near = series.around(time, model.context)
    if np.isnan(time) or len(near.times) < 2:
        return model, np.nan
    decoded = decode(near, model)
    start, end = times_of(decoded, model)[:2]
    cycles = np.diff(start[1:])
    if len(cycles) > 2 and np.ptp(cycles) < model.constants.steady_spread * cycles.mean():
        start[0] = start[1] - cycles.mean()  # At the very start of the data it is timed less well.
    way = time - start[abs(time - start).argmin()] if len(start) else np.inf
    if abs(way) < model.constants.nudge * model.run_length.min():
        return _with_starts_moved(model, way), time
    run = min(int(end.searchsorted(time, "right")), len(end) - 1)
    if run >= 0 and start[run] <= time < end[run]:
        return replace(model, phase=(time - start[run]) / (end[run] - start[run])), time
    lead = np.nan if run < 0 else start[run] - time + model.period * (start[run] < time)
    if not 0 <= lead < model.period:
        return model, np.nan
    return replace(model, phase=-lead / model.run_length.mean()), time


def _with_starts_moved(model: Model, way: float) -> Model:
    """Where runs follow each other, their ends move too."""
    offset, chains = model.edges.offset.copy(), model.chains
    offset[model.layout.stay[chains.first]] += way
    offset[len(chains.stay_chain) :] += way * model.runs_touch
    return replace(model, edges=model.edges._replace(offset=offset), phase=0.0)


def decode(series: Series, model: Model) -> Decoded:
    reading = read(series, model)
    return along(cheapest_path(reading, model), reading, model)


def read(series: Series, model: Model) -> Reading:
    grid, constants = model.grid(series), model.constants
    reach = constants.read_runs * max(model.run_length.max(), model.span)
    track = read_track(grid, cells_near_samples(grid, reach), model.parts)
    features = features_of(track, model.span / model.width, model.floor, constants)
    last = (series.values[-1].reshape(series.members, -1) - model.middle) * model.factor
    return Reading(track, features, densities_of(model), last if series.hold else last * np.nan)


def densities_of(model: Model) -> Densities:
    used, constants = model.floor > 0, model.constants
    gain = graph.gain_of(model.layout, model.variance, used, model.tempering)
    penalty = graph.penalty_of(model.layout, model.dwell, model.continuous, constants)
    return graph.densities(
        model.mean, model.variance, used, model.tempering, gain, constants, penalty
    )


def cheapest_path(reading: Reading, model: Model, constraints: Constraints | None = None) -> Path:
    layout, features = model.layout, reading.features.reshape(len(reading.features), -1)
    gain = graph.gain_of(layout, model.variance, model.floor > 0, model.tempering)
    moves = graph.transitions(
        layout, model.stays.optional, model.dwell, model.continuous, gain, model.slowest,
        model.constants,
    )  # fmt: skip
    return viterbi.decode(features, reading.track.breaks, reading.emitted, moves, constraints)


def along(path: Path, reading: Reading, model: Model, known: Known | None = None) -> Decoded:
    """The runs on a path."""
    track, features = reading.track, reading.features
    in_run, denied, changes = known or np.zeros((len(Known._fields), len(features)), bool)
    state, entered = with_stuck_runs(path, features, track.breaks, model)
    left_out = denied | ((model.layout.chain >= 0) & (model.state_kind == NO_KIND))[state]
    is_other_work = lengths.moving_on(state, features, model) & ~in_run
    state = np.where(left_out, STILL, np.where(is_other_work, UNKNOWN, state))
    # A known run is one pass, whatever the path does in it.
    path = Path(state, changes | (entered & ~in_run))
    visits = visits_of(
        track,
        path,
        changes | left_out | is_other_work,
        model.layout,
        model.dwell,
        model.stays.optional,
        model.continuous,
        model.min_wait / model.width,
        model.constants,
    )
    is_jog = lengths.jogs(visits, state, features, track.breaks, model) & ~in_run[visits.start]
    return Decoded(*reading, path, visits.take(~is_jog), left_out)


def times_of(decoded: Decoded, model: Model) -> Times:
    track, visits, stays = decoded.track, decoded.visits, decoded.visits.stays
    guesses = timing.guesses_of(
        track, visits, len(model.stays.stage), model.run_length / model.width, model.constants
    )
    opens, count = quick.begins(stays.run), len(stays.run)

    # A run without a wait lasts until the next, so its end needs no timing. Where waits are rare,
    # short ones are none.
    are_neighbours = np.diff((track.breaks | decoded.left_out).cumsum()[visits.start]) == 0
    wait = (visits.start[1:] - visits.stop[:-1]) * model.width
    runs_on = are_neighbours & (wait < (model.min_wait or model.span)) & model.runs_touch
    wanted = guesses._replace(seen=guesses.seen.copy())
    wanted.seen[count:-1] &= ~runs_on
    time = track.time_at(timing.timed(track, wanted, model.edges, model.constants), guesses.near)
    start, end = time[:count][opens], time[count:]
    begun, ended = _whole_ends(
        decoded, model, start, end, guesses.seen[:count][opens], guesses.seen[count:]
    )

    first, last = track.first[visits.start], track.last[visits.start]
    start = np.where(begun, quick.clip(start, first, last), np.minimum(start, first))
    end = np.where(ended, quick.clip(end, start, last), np.maximum(end, last))

    touches = start[1:] - end[:-1] < model.constants.touching_cells * model.width
    joins = runs_on | (are_neighbours & touches)
    end[:-1][joins] = start[1:][joins]

    stay_start = quick.clip(time[:count], start[stays.run], end[stays.run])
    stay_start[opens] = start
    while (early := np.flatnonzero(~opens[1:] & (stay_start[1:] < stay_start[:-1]))).size:
        stay_start[early + 1] = stay_start[early]
    return Times(start, end, begun, ended, stay_start)


def _whole_ends(
    decoded: Decoded,
    model: Model,
    start: np.ndarray,
    end: np.ndarray,
    start_seen: np.ndarray,
    end_seen: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each run began within the data, and whether it ended there.

    A run at a break did so if its edge fits there. A machine that waits must also be seen at rest,
    or the run must have its usual length. That is not enough at the last sample: it may be stuck.
    """
    track, visits, constants = decoded.track, decoded.visits, model.constants
    slack, usual = constants.slack_cells * model.width, model.run_length[visits.chain]
    first, stop = track.limits(visits.start)
    log_begins, log_ends = track.first[first], track.last[first]
    is_first_stretch = first <= track.series.searchsorted(track.series[first])
    is_last_stretch = np.append(track.series[1:] != track.series[:-1], True)[stop - 1]
    has_full_length = end - np.maximum(start, log_begins) >= constants.full_length * usual
    sleeps = model.outage == np.inf

    held = decoded.last_levels[track.series[first]]
    levels = decoded.features[first, LEVEL], decoded.features[stop - 1, LEVEL], held
    rests = _passes_for_rest(decoded, model, np.concatenate(levels)).reshape(len(levels), -1)
    rests_before, rests_after, rests_at_last_sample = rests

    # Without the rest before it, the start of a run is timed less well.
    start_slack = slack if model.continuous else constants.start_slack_cells * model.width
    start_fits = start_seen & (start >= log_begins - start_slack)
    start_is_shown = start_fits & (model.continuous | rests_before | has_full_length)
    # A logger that sleeps through the waits wakes for a run, which may be under way by then.
    is_barely_under_way = visits.before * model.width < constants.woken_share * usual
    woke_the_logger = sleeps & (start_seen | (is_barely_under_way & ~is_first_stretch))
    begun = (visits.start > first) | start_is_shown | woke_the_logger

    end_fits = end_seen & (end <= log_ends + slack)
    cannot_be_stuck = has_full_length & ~is_last_stretch
    end_is_shown = end_fits & (model.continuous | rests_after | cannot_be_stuck | sleeps)
    # Where values are held, the very last sample may say that the machine has stopped.
    has_lasted = log_ends - start > (1 - constants.broken_share) * usual
    comes_to_rest = rests_at_last_sample & ~rests_after & ~np.isnan(held).all(axis=1)
    reports_its_end = has_lasted & is_last_stretch & comes_to_rest
    logger_fell_asleep = sleeps & ~is_last_stretch
    ended = (visits.stop < stop) | end_is_shown | reports_its_end | logger_fell_asleep
    if model.continuous:  # A run is done when nothing is left of it but a steady pause.
        ended |= visits.after * model.width < model.final_pause[visits.last_chain]
    return begun, ended


def _passes_for_rest(decoded: Decoded, model: Model, levels: np.ndarray) -> np.ndarray:
    """By `levels` over (cell, sensor) alone, as cells at a break have nothing else to trust."""
    features = np.full((len(levels), *model.floor.shape), np.nan, np.float32)
    features[:, LEVEL] = levels
    others = decoded.emitted.of_states(np.flatnonzero(model.layout.stay < 0))
    costs = (
        viterbi.cell_costs(features.reshape(len(levels), model.floor.size), others) - others.bias
    )
    return costs[:, STILL + 1 :].min(axis=1, initial=np.inf) <= costs[:, UNKNOWN]


def runs_of(decoded: Decoded, model: Model) -> Runs:
    """Of all members, one after the other."""
    return runs_at(times_of(decoded, model), decoded, model)


def runs_at(times: Times, decoded: Decoded, model: Model) -> Runs:
    constants = model.constants
    track, visits, (start, end, begun, ended, _) = decoded.track, decoded.visits, times
    first, last = track.first[visits.start], track.last[visits.start]
    length = end - start if model.phase > 0 else model.run_length.mean()
    boundary, counts = start + model.phase * length, begun.copy()
    if model.phase:
        earlier = np.where(
            track.limits(visits.start)[0] <= quick.roll(visits.start, 1),
            quick.roll(end, 1),
            -np.inf,
        )
        boundary[1:] = np.maximum(boundary, earlier)[1:]
        slack = constants.slack_cells * model.width
        counts = (boundary >= first - slack) & (boundary <= last + slack)
        boundary = np.where(counts, quick.clip(boundary, first, last), boundary)

    member, stop = track.series[visits.start], track.limits(visits.start)[1]
    runs_on = np.append((end[:-1] == start[1:]) & (member[:-1] == member[1:]), False)[: len(end)]
    rests = ended & ~runs_on & (not model.runs_touch or model.phase == 0)
    under_way = ~ended & np.append(track.series[1:] != track.series[:-1], True)[stop - 1]
    time_left = np.where(under_way, _cells_left(decoded, model) * model.width, np.nan)
    stage, stay_start, stay_end = _stay_table(model, visits, times)
    likeness = likeness_of(
        decoded.features, decoded.path, visits, model.layout, model.mean, model.variance, constants
    )
    start, end = np.maximum(start, first), np.minimum(end, last)
    return Runs(
        boundary, constants.same_start * (end - start), counts, start, end, rests,
        model.kind_of[visits.chain], likeness, time_left, stage, stay_start, stay_end,
    )  # fmt: skip


def _cells_left(decoded: Decoded, model: Model) -> np.ndarray:
    """What each run has still to do at its usual pace, the rest of its present state included."""
    visits, state = decoded.visits, decoded.path.state
    arrivals = np.flatnonzero(quick.begins(state))
    spent = visits.stop - arrivals[arrivals.searchsorted(visits.stop - 1, "right") - 1]
    return visits.after + np.maximum(model.dwell[state[visits.stop - 1]] - spent, 0) + 0.5


def _stay_table(model: Model, visits: Visits, times: Times) -> tuple[np.ndarray, ...]:
    """Over (stay, run): the stage, the start and the end of each stay that is in a stage."""
    stays, shape = visits.stays, (model.most_stays, len(visits.start))
    closes = quick.diff_to(stays.run, -1) != 0
    end = np.where(closes, times.end[stays.run], quick.roll(times.stay_start, -1))
    kept = (model.stays.stage[stays.stay] != NO_STAGE) & (end > times.stay_start)
    run = stays.run[kept]
    slot = np.arange(len(run)) - run.searchsorted(run), run
    tables = np.full(shape, NO_STAGE), np.full(shape, np.nan), np.full(shape, np.nan)
    for table, values in zip(
        tables, (model.stays.stage[stays.stay], times.stay_start, end), strict=True
    ):
        table[slot] = values[kept]
    return tables


def _by_movement(decoded: Decoded, model: Model, runs: Runs) -> tuple[Decoded, Runs]:
    """With what is work decided by whether the levels move, for the count of unexplained time.

    An unknown rest in which they do is work. Where runs follow each other a model knows no rest,
    and takes a missed beat for unknown work or a poor run. If nothing moves, that is a pause.
    """
    (track, features), visits, state = decoded[:2], decoded.visits, decoded.path.state
    is_poor = runs.likeness < model.least_likeness
    knows_no_rest = model.continuous and model.constants.restless_lag > 0
    may_pause = knows_no_rest & ~_covered(visits.take(~is_poor), len(state))
    state = np.where(may_pause, STILL, state)
    moves = lengths.restless(state, features, track.breaks, model)
    path = decoded.path._replace(state=np.where(moves, UNKNOWN, state))
    is_pause = (may_pause & ~moves)[visits.start]
    return decoded._replace(path=path), runs._replace(counts=runs.counts & ~is_pause)


def _covered(visits: Visits, count: int) -> np.ndarray:
    """Whether each of so many cells is in a run."""
    begun, ended = (
        np.bincount(cells, minlength=count + 1) for cells in (visits.start, visits.stop)
    )
    return (begun - ended).cumsum()[:-1] > 0


def intervals_of(decoded: Decoded, model: Model) -> tuple[Intervals, np.ndarray]:
    """The logged time, and what of it is neither a run nor a rest; and the member of each interval.

    A brief rest at an unknown level is taken for a stage of unknown work.
    """
    track, state, visits = decoded.track, decoded.path.state, decoded.visits
    is_known = _covered(visits, len(state)) | decoded.left_out
    is_work = (state == UNKNOWN) | (model.layout.stay[state] >= 0)
    sort = np.where(is_known, 0, np.where(is_work, 2, state == STILL))
    (starts,) = np.nonzero(track.breaks | (sort != quick.roll(sort, 1)))
    lasts = np.append(starts[1:], len(state)) - 1
    begin = np.maximum(track.times[starts] - model.width / 2, track.first[starts])
    end = np.minimum(track.times[lasts] + model.width / 2, track.last[starts])
    beside_unknown = (quick.roll(sort[starts], 1) == 2) | (quick.roll(sort[starts], -1) == 2)
    brief = (sort[starts] == 1) & (end - begin < model.run_length.max()) & beside_unknown
    odd = (sort[starts] == 2) | brief

    (segments,) = np.nonzero(track.breaks)
    cells = np.append(segments, starts[odd])
    order = np.argsort(cells, kind="stable")
    parts = (track.first[segments], begin[odd]), (track.last[segments], end[odd])
    begin, end = (np.concatenate(part)[order] for part in parts)
    return Intervals(begin, end, order >= len(segments)), track.series[cells[order]]


def _by_member(fields: tuple[np.ndarray, ...], member: np.ndarray, count: int) -> list[np.ndarray]:
    """Arrays over the items of all members, last, with a padded row for each member instead."""
    column = np.arange(len(member)) - member.searchsorted(member)
    width, tables = column.max(initial=-1) + 1, []
    for field in fields:
        table = padding((count, *field.shape[:-1], width), field.dtype)
        table[member, ..., column] = field.T
        tables.append(table)
    return tables
