"""The marks beside the runs that a model finds: where its edges are."""

import numpy as np

from xrcycles.core import quick
from xrcycles.core.arrays import JUST_OVER
from xrcycles.core.cells.track import Track
from xrcycles.core.decode import edges, timing
from xrcycles.core.decode.model import Edges
from xrcycles.core.decode.visits import Visits
from xrcycles.core.learn.constants import CONSTANTS, KNOTS
from xrcycles.core.learn.marks import ALL_STAYS, Marks, Routes

ROUNDS = 3  # Of averaging the changes around edges, and sliding each edge to fit them.
SAME_RUN = 0.5  # A found run is a marked one if they share this much of the time that either takes.
BY_EYE = 2.5  # In standard errors of the marks: a step this near to them is what they meant,
STEP = 0.5  # if it has this share of all the change within the search.
LEFT_OUT = 0.04  # Of a run: marks that end so long before the next run leave that time out.
MANY_EDGES = 12  # From so many, the marks' error is taken from a median.
LEAST_VARIANCE = 0.0002  # Of a change around an edge, as a share of its mean square.
PRIOR_RUNS = 2.0  # The variance counts in this many runs' worth of a guess,
PRIOR_VARIANCE = 0.02  # which is this share of the channel's mean squared change.
UNKNOWN_VARIANCE = 1e12  # Of a change that was never seen.


def learn_edges(
    track: Track, visits: Visits, marks: Marks, routes: Routes, step: float, most_runs: int
) -> tuple[Edges, Marks]:
    """What times the edges, and the whole runs on the path. `step` is the samples', in cells."""
    runs, n_stays = marks.runs(), len(routes.kind)
    usual = runs.usual_lengths()
    guesses = timing.guesses_of(track, visits, n_stays, usual, CONSTANTS)
    run_of = np.append(visits.stays.run, np.arange(len(visits.start)))
    seen = timing.Guesses(*(field[guesses.seen] for field in guesses))
    marked, sort, run = _marked_edges(marks, routes)
    marked_near = quick.clip(
        np.where(sort < n_stays, marked, marked - 1e-3), 0, len(track.times) - 1
    ).astype(int)

    position, sorts = seen.position.copy(), range(n_stays + len(usual))
    taught, firsts = _taught_edges(seen.sort, sort, sorts, most_runs)
    near = np.append(seen.near, marked_near).take(taught)
    for moved in [taught[taught < len(position)]] * (ROUNDS - 1) + [np.arange(len(position))]:
        at = np.append(position, marked).take(taught)
        changes = edges.changes_around(track, at, near, KNOTS, CONSTANTS)
        mean, variance = usual_changes(changes, firsts)
        unmoved = Edges(mean, variance, np.zeros(len(mean)), KNOTS)
        some = timing.Guesses(*(field[moved] for field in seen))
        position[moved] = timing.timed(track, some, unmoved, CONSTANTS)

    # How far each marked edge is from the same edge of the run that was found there.
    partner = partners(runs, visits)[run]
    found_at = dict(zip(zip(run_of[guesses.seen], seen.sort, strict=True), position, strict=True))
    apart = marked - [found_at.get(key, np.nan) for key in zip(partner, sort, strict=True)]
    differences = [apart[(sort == k) & ~np.isnan(apart)] for k in sorts]
    offset = quick.nan_to_zero(np.array([quick.median(of_sort) for of_sort in differences]))

    errors = np.concatenate(
        [of_sort - centre for of_sort, centre in zip(differences, offset, strict=True)]
    )
    freedom = len(errors) - sum(len(of_sort) > 0 for of_sort in differences)
    scatter = np.sqrt(errors @ errors / max(freedom, 1))
    if freedom >= MANY_EDGES:  # One wrong mark must not make all seem careless.
        scatter = min(scatter, 2 * quick.median(abs(errors)))
    for k in quick.unique(seen.sort) if scatter > step / 2 else ():
        reach = BY_EYE * scatter / np.sqrt(max(len(differences[k]), 1)) + step / 2
        sharpest = _step_near(track, position[seen.sort == k][:most_runs] + offset[k], reach, step)
        offset[k] += sharpest
    known_edges = Edges(mean, variance, offset * track.width, KNOTS)
    return known_edges, _whole_runs(track, visits, guesses, position + offset[seen.sort])


def _taught_edges(
    found: np.ndarray, marked: np.ndarray, sorts: range, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Some edges of each sort, as numbered through both; and where each sort begins among them.

    The marked ones teach a sort of which none was found.
    """
    every = np.append(found, np.where(quick.isin(marked, found), -1, marked))
    of_sorts = [np.flatnonzero(every == k) for k in sorts]
    some = [rows[:: len(rows) // most + 1] for rows in of_sorts]
    return np.concatenate(some), np.cumsum([0, *map(len, some[:-1])])


def usual_changes(changes: np.ndarray, firsts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of what `changes_around` gives, for the sorts that begin here."""
    seen, known = ~np.isnan(changes), quick.nan_to_zero(changes).astype(float)
    count, total, squares = (
        np.add.reduceat(each, firsts, dtype=float) for each in (seen, known, known * known)
    )
    mean = total / np.maximum(count, 1)
    # An envelope is measured by its sensor's mean too, so it counts only if it is large.
    size = squares.sum(axis=(1, 2)) / np.maximum(count[:, :, 0].sum(axis=1), 1) + 1e-8
    errors, size = np.maximum(squares - mean * total, 0), size[:, None, None]
    variance = (errors + PRIOR_RUNS * PRIOR_VARIANCE * size) / (count + PRIOR_RUNS - 1)
    return mean, np.where(count > 0, variance + LEAST_VARIANCE * size, UNKNOWN_VARIANCE)


def _marked_edges(marks: Marks, routes: Routes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The position of each, which of the model's edges it is, and of which marked run."""
    first_stay = routes.kind.searchsorted(marks.kind)
    stay, run = (
        np.where(routes.stay_of == ALL_STAYS, first_stay, routes.stay_of),
        marks.opens.cumsum() - 1,
    )
    closes = marks.closes
    return (
        np.append(marks.start, marks.end[closes]),
        np.append(stay, len(routes.kind) + marks.kind[closes]),
        np.append(run, run[closes]),
    )


def _step_near(track: Track, position: np.ndarray, reach: float, step: float) -> float:
    """The way to a sharp step within `reach` of these edges, or else 0. All is in cells."""
    parts, half = track.parts, int(np.ceil(max(reach, CONSTANTS.search_reach) * track.parts))
    middle = np.round(position * parts).astype(int)
    rows = quick.clip(middle[:, None] + np.arange(-half - 1, half + 1), 0, len(track.fine) - 1)
    change = (np.diff(track.fine[rows, 0].mean(axis=0), axis=0) ** 2).sum(axis=1)
    way = (np.arange(-half, half + 1) + (middle - position * parts).mean()) / parts
    peak = np.argmax(change * (abs(way) <= reach))
    sharp = abs(way - way[peak]) <= max(step, 1 / parts) * JUST_OVER
    if change[sharp].sum() <= STEP * change.sum() or abs(way[peak]) > reach:
        return 0.0
    return float(np.average(way[sharp], weights=np.sqrt(change[sharp])))


def _whole_runs(track: Track, visits: Visits, guesses: timing.Guesses, timed: np.ndarray) -> Marks:
    position = guesses.position.copy()
    position[guesses.seen] = timed
    count = len(visits.stays.run)
    start, end = position[:count][quick.begins(visits.stays.run)], position[count:]
    runs = Marks.of_runs(start, np.maximum(end, start + 1), visits.chain)
    first, stop = track.limits(visits.start)
    whole = (start > first - 1) & (end < stop + 1)
    return runs._replace(series=track.series[visits.start]).take(whole)


def runs_touch(found: Marks) -> bool:
    """Whether most runs, with their edges where the marks have them, last until the next."""
    left_out = found.start[1:] - found.end[:-1]
    is_wait = left_out > np.maximum(LEFT_OUT * (found.end - found.start)[:-1], 1)
    return bool(2 * is_wait.sum() <= len(is_wait))


def partners(runs: Marks, visits: Visits) -> np.ndarray:
    """For each marked run: the found run of its kind that takes about the same cells, or -1."""
    if not len(visits.start):
        return np.full(len(runs.run), -1)
    middle = (runs.start + runs.end) / 2
    found = np.minimum(visits.stop.searchsorted(middle), len(visits.start) - 1)
    start, stop = visits.start[found], visits.stop[found]
    shared = np.minimum(runs.end, stop) - np.maximum(runs.start, start)
    either = np.maximum(runs.end, stop) - np.minimum(runs.start, start)
    return np.where((shared >= SAME_RUN * either) & (visits.chain[found] == runs.kind), found, -1)
