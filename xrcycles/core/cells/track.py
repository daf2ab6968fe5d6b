"""The cells that a model reads. Those of several series follow one another, with breaks between."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xrcycles.core import quick
from xrcycles.core.cells.grid import Grid

BLOCK_VALUES = 2**17  # Read at a time, so that the integrals stay in the cache.
FINENESS = 2.0**20  # Positions are multiples of one over this, so sums of them are exact.


def exact(cells: np.ndarray) -> np.ndarray:
    """Rounded so that a series gets the same bits wherever on a track it lies."""
    return np.rint(cells * FINENESS) / FINENESS


class Track(NamedTuple):
    """Over the cells, first. A position counts cells: cell k reaches from k to k + 1."""

    times: np.ndarray  # Of the centres.
    breaks: np.ndarray  # Whether a series or an excerpt begins here, or an outage comes before.
    cuts: np.ndarray  # Whether an excerpt does.
    series: np.ndarray  # The number of the series that the cell is of.
    first: np.ndarray  # When the data begins after the last break,
    last: np.ndarray  # and when it ends before the next.
    channels: np.ndarray  # (cell, 2, sensor): the mean and the envelope.
    silent: np.ndarray  # (cell, sensor): where a sensor has no data.
    fine: np.ndarray  # (narrow cell, 2, sensor): the same channels, in a few parts of each cell.
    width: float

    @property
    def parts(self) -> int:
        return len(self.fine) // len(self.times)

    def limits(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first cell from the break before each of these, and the cell of the next break."""
        walls = np.concatenate((self.breaks.nonzero()[0], [len(self.breaks)]))
        following = walls.searchsorted(cells, "right")
        return walls[following - 1], walls[following]

    def time_at(self, position: np.ndarray, near: np.ndarray) -> np.ndarray:
        """The times of positions. Each counts on from the cell `near` it, past any break."""
        first, stop = self.limits(near)
        cell = np.minimum(
            np.maximum(np.floor(quick.nan_to_zero(position)).astype(int), first), stop - 1
        )
        return self.times[cell] + (position - cell - 0.5) * self.width

    def position_at(self, series: int, time: np.ndarray) -> np.ndarray:
        """The positions of times in one series."""
        first, stop = self.series.searchsorted([series, series + 1])
        times = self.times[first:stop]
        cell = ((times[1:] + times[:-1]) / 2).searchsorted(time)
        return first + cell + quick.clip(0.5 + (time - times[cell]) / self.width, 0, 1 - 1e-6)


def cells_near_samples(grid: Grid, reach: float) -> np.ndarray:
    """The numbers of the cells within `reach` of a sample.

    A sensor that reports on change may be silent for days. Those days take no cells.
    """
    series = grid.signal.series
    if grid.gap <= 2 * reach or (series.even and series.step <= 2 * reach):
        return np.arange(grid.size)
    steps = np.diff(series.times)
    (long,) = np.nonzero((steps > 2 * reach + grid.width) & (steps <= grid.gap))
    firsts = np.append(0, grid.index_at(series.times[long + 1] - reach))
    stops = np.append(grid.index_at(series.times[long] + reach), grid.size)
    counts = stops - firsts
    return np.arange(counts.sum()) + np.repeat(stops - counts.cumsum(), counts)


def read_track(
    grid: Grid, numbers: np.ndarray, parts: int, cuts: np.ndarray | None = None
) -> Track:
    """The cells with these rising `numbers`, of each member. Excerpts begin at the `cuts`."""
    series, count = grid.signal.series, len(numbers)
    members, sensors = series.members, series.n_sensors
    channels = np.empty((members, count, 2 * sensors), np.float32)
    fine = np.empty((members, count * parts, 2 * sensors), np.float32) if parts > 1 else channels
    times, silent = np.empty(count), np.zeros((members, count, sensors), bool)
    length = max(BLOCK_VALUES // (parts * sensors), 1)
    for start in range(0, count, length):
        block = slice(start, start + length)
        times[block], whole, narrow = grid.read_parts(numbers[block], parts)
        channels[:, block] = whole.channels
        fine[:, start * parts : block.stop * parts] = narrow.channels
        if whole.silent is not None:
            silent[:, block] = whole.silent

    segment = grid.segment_of(times)
    breaks = np.append(True, segment[1:] != segment[:-1])
    first, last = grid.first[segment], grid.last[segment]
    begins_excerpt = np.zeros(count, bool)
    if cuts is not None:
        begins_excerpt, breaks = cuts, breaks | cuts
        starts, excerpt = np.flatnonzero(breaks), breaks.cumsum() - 1
        first = np.maximum(first, times[starts][excerpt] - grid.width / 2)
        last = np.minimum(last, times[np.append(starts[1:], count) - 1][excerpt] + grid.width / 2)
    return Track(
        times=np.tile(times, members),
        breaks=np.tile(breaks, members),
        cuts=np.tile(begins_excerpt, members),
        series=np.arange(members).repeat(count),
        first=np.tile(first, members),
        last=np.tile(last, members),
        channels=channels.reshape(-1, 2, sensors),
        silent=silent.reshape(-1, sensors),
        fine=fine.reshape(-1, 2, sensors),
        width=grid.width,
    )


def joined(tracks: Sequence[Track]) -> Track:
    """One track of several, each of a single series."""
    numbered = [track._replace(series=track.series + k) for k, track in enumerate(tracks)]
    fields = zip(*(track[:-1] for track in numbered), strict=True)
    return Track._make([*map(np.concatenate, fields), tracks[0].width])
