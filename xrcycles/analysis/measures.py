"""Some numbers for each cycle of each sensor: of whole series, or of long ones piece by piece."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from xrcycles.analysis.cuts import Cuts
from xrcycles.chunked import plans
from xrcycles.chunked.graphs import block_bytes, split
from xrcycles.chunked.stream import Stream
from xrcycles.core.samples.pace import NAT, elapsed
from xrcycles.core.samples.sampling import Batch, batches
from xrcycles.core.settings import Given, Settings
from xrcycles.core.streaming.borders import Borders, Keep
from xrcycles.core.streaming.rows import Rows


class Measure(Protocol):
    @property
    def width(self) -> int:
        """The numbers for each cycle."""

    @property
    def margin(self) -> float:
        """How far it looks beyond each end of a cycle, as a share of it."""

    def of(
        self, batch: Batch, start: np.ndarray, end: np.ndarray, within: np.ndarray
    ) -> np.ndarray:
        """Over (series, cycle, number), from the stretch of time `within` alone."""

    def combine(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """The numbers of two stretches together."""


class Spans(NamedTuple):
    """Over (series, cycle): the ticks at which cycles start and end, and which are cycles."""

    start: np.ndarray
    end: np.ndarray
    whole: np.ndarray

    def times(self, origin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        origin = np.broadcast_to(origin, len(self.whole))
        start, end = (np.where(self.whole, elapsed(own, origin), np.nan) for own in self[:2])
        return start, end


class Share(NamedTuple):
    """What one piece knows of the cycles from `first` up to `stop`."""

    first: int
    stop: int
    numbers: Callable[[], np.ndarray]
    step: float  # Between its samples.


def measured(measure: Measure, cuts: Cuts, part: str) -> Any:
    """Over (*series, cycle or stay, number); lazy if the recording is."""
    recording, shape = cuts.recording, (cuts.count(part), measure.width)
    if plans.is_streamed(recording.values) and shape[0]:
        stream, shares = streamed(measure, cuts, part)
        cycles = split(shape[0], max(block_bytes() // (64 * measure.width * stream.together), 1))
        along = tuple(size * measure.width for size in cycles)
        flat = stream.array(partial(_flat_part, measure), shares, along)
        own = (*flat.chunks[:-1], cycles, (measure.width,))
        return flat.map_blocks(
            _unflatten,
            measure.width,
            chunks=own,
            new_axis=flat.ndim,
            meta=np.empty((0,) * len(own)),
        )
    function = partial(_flat, measure, cuts.settings)
    arrays = recording.stamps, recording.values, *cuts.arrays(part)
    flat = plans.run_for_array(function, shape[0] * shape[1], *arrays)
    return flat.reshape(flat.shape[:-1] + shape)


def of_series(measure: Measure, settings: Settings, *arrays: np.ndarray) -> np.ndarray:
    """Over (series, cycle, number), from the stamps, the values, and `Spans`."""
    stamps, values, spans = arrays[0], arrays[1], Spans(*arrays[2:])
    out = np.full((*spans.whole.shape, measure.width), np.nan)
    for rows, batch in batches(stamps, values, settings):
        start, end = Spans(*(field[rows] for field in spans)).times(batch.origin)
        out[rows] = measure.of(batch, start, end, np.array([-np.inf, np.inf]))
    return out


def streamed(measure: Measure, cuts: Cuts, part: str) -> tuple[Stream, Any]:
    """The stream of the recording, and its stage with a list of `Share` for each series."""
    recording = cuts.recording
    ones = (1,) * len(recording.sizes)
    no_stamp = NAT if recording.stamps.dtype.kind == "i" else np.nan
    unknown = np.full((*ones, 1), np.nan)
    given = Given(np.zeros(ones), np.zeros(ones), np.full(ones, no_stamp), unknown, unknown)
    stream = Stream(recording.stamps, recording.values, given, cuts.settings)
    borders, spans = stream.borders(), stream.by_series(Spans, *cuts.arrays(part))
    pieces = stream.read("measure", partial(_share, measure), borders, spans, keeps=True)
    return stream, stream.gather("shares", _in_order, borders, pieces)


def assembled(measure: Measure, shares: Iterable[Share], cycles: np.ndarray) -> np.ndarray:
    """Over (cycle, number), for the `cycles` with these rising numbers."""
    out = np.full((len(cycles), measure.width), np.nan)
    for share in shares:
        rows = slice(*cycles.searchsorted([share.first, share.stop]))
        if rows.start < rows.stop:
            out[rows] = measure.combine(out[rows], share.numbers()[cycles[rows] - share.first])
    return out


def _share(
    measure: Measure, borders: Borders, spans: Spans, piece: int, rows: Rows, keep: Keep
) -> Share | None:
    within = borders.plan.bounds[piece]
    used = Spans(*(field[:, : np.flatnonzero(spans.whole).max(initial=-1) + 1] for field in spans))
    start, end = used.times(borders.plan.origin)
    reach = measure.margin * (end[0] - start[0])
    touched = np.flatnonzero((end[0] + reach > within[0]) & (start[0] - reach < within[1]))
    if not len(touched):
        return None
    own, batch = np.s_[:, touched[0] : touched[-1] + 1], borders.surround(piece, rows)[1]
    numbers = keep(measure.of(batch, start[own], end[own], within)[0])
    return Share(touched[0], touched[-1] + 1, numbers, float(batch.pace.step[0]))


def _in_order(borders: Borders, pieces: list[Share | None]) -> list[Share]:
    return list(filter(None, (pieces[k] for k in np.argsort(borders.plan.bounds[:, 0]))))


def _flat_part(measure: Measure, shares: list[Share], part: slice) -> np.ndarray:
    cycles = np.arange(part.start // measure.width, part.stop // measure.width)
    return assembled(measure, shares, cycles).ravel()


def _unflatten(flat: np.ndarray, width: int) -> np.ndarray:
    return flat.reshape(*flat.shape[:-1], -1, width)


def _flat(measure: Measure, settings: Settings, *arrays: np.ndarray) -> np.ndarray:
    return of_series(measure, settings, *arrays).reshape(len(arrays[1]), -1)
