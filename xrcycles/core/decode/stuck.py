"""A machine that stops in mid-run, and stands as it was, is still in that run.

The path leaves the chain there, as lingering costs more than a rest at an unknown level.
"""

import numpy as np

from xrcycles.core import quick
from xrcycles.core.decode.features import LEVEL
from xrcycles.core.decode.model import STILL, UNKNOWN, Model
from xrcycles.core.decode.viterbi import Path


def with_stuck_runs(path: Path, features: np.ndarray, breaks: np.ndarray, model: Model) -> Path:
    """The path, in which such runs stay in their last state, and go on where they are taken up."""
    layout, state, entered = model.layout, path.state.copy(), path.entered.copy()
    is_odd = (state == STILL) | (state == UNKNOWN)
    borders = np.flatnonzero(np.append(breaks | (is_odd != quick.roll(is_odd, 1)), True))
    follows_run = is_odd & ~breaks & quick.roll(layout.stay[state] >= 0, 1)
    if model.continuous or not follows_run.any():
        return path
    nearness, settling = model.constants.stuck_nearness, model.constants.settling_cells
    rests = np.flatnonzero(layout.chain < 0)[STILL + 1 :]
    # A sensor counts as far as its level tells the states apart.
    between, within = model.mean[STILL + 1 :, LEVEL].var(axis=0), model.variance[STILL + 1 :, LEVEL]
    weight = (model.floor[LEVEL] > 0) * between / (between + within.mean(axis=0)) ** 2
    for start in np.flatnonzero(follows_run):
        stop, last = borders[borders.searchsorted(start, "right")], state[start - 1]
        chain = np.flatnonzero((layout.chain == layout.chain[last]) & (layout.stay >= 0))
        still = state[start:stop] == STILL
        if np.sum(~still) > 2 * settling or not still.any():
            continue
        level = features[start:stop, LEVEL][still].mean(axis=0)
        apart = np.nansum(weight * (model.mean[:, LEVEL] - level) ** 2, axis=1)
        near = chain[abs(chain - last) <= settling]
        if apart[near].min() < nearness * apart[rests].min(initial=np.inf):
            state[start:stop], entered[start:stop] = last, False
            if stop < len(state) and not breaks[stop] and layout.chain[state[stop]] >= 0:
                entered[stop] = False
    return path._replace(state=state, entered=entered)
