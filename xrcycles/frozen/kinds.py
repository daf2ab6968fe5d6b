"""Which of the model's shapes each run has."""

from typing import NamedTuple

import numpy as np

from xrcycles.core.cells.signal import Signal
from xrcycles.frozen.warping import PHASES, compare

BATCH_VALUES = 2**20  # Read at a time, which bounds the memory.


class Kinds(NamedTuple):
    shapes: np.ndarray  # (kind, phase, channel), in standard units; the commonest first.
    weight: np.ndarray  # Per channel.


def sort_runs(
    signal: Signal, start: np.ndarray, end: np.ndarray, kinds: Kinds
) -> tuple[np.ndarray, np.ndarray]:
    """Over (member, run): the kind of each run, and its likeness to that kind's shape."""
    kind, likeness = np.full(start.shape, -1), np.full(start.shape, np.nan)
    size = BATCH_VALUES // (kinds.shapes[0].size * len(start)) + 1
    for first in range(0, start.shape[1], size):
        batch = np.s_[:, first : first + size]
        known, runs = ~np.isnan(start[batch]), read_runs(signal, start[batch], end[batch])
        kind[batch][known], likeness[batch][known] = _nearest(*runs, kinds)
    return kind, likeness


def _nearest(runs: np.ndarray, heard: np.ndarray, kinds: Kinds) -> tuple[np.ndarray, np.ndarray]:
    likeness = compare(runs, kinds.shapes, kinds.weight * heard)
    return likeness.argmax(axis=1), np.clip(likeness.max(axis=1), 0, 1)


def read_runs(signal: Signal, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The runs of all members over (run, phase, channel), and whether a channel mostly has data."""
    edges = start[..., None] + (end - start)[..., None] * (np.arange(PHASES + 1) / PHASES)
    begin, end = (own.reshape(len(start), -1) for own in (edges[..., :-1], edges[..., 1:]))
    (channels, silent), padding = signal.read(begin, end), np.isnan(start).ravel()
    known = ~padding if padding.any() else slice(None)
    runs = channels.reshape(start.size, PHASES, -1)[known]
    if silent is None:
        return runs, np.ones(runs[:, 0].shape, bool)
    heard = silent.reshape(start.size, PHASES, -1).sum(axis=1)[known] < PHASES / 2
    return runs, np.concatenate([heard, heard], axis=1)
