"""What each move between the states of a model costs, and each cell in them. All is in nats."""

import numpy as np

from xrcycles.core.model import viterbi
from xrcycles.core.model.parts import STILL, UNKNOWN, Chains, Layout
from xrcycles.core.model.viterbi import MAX_ADVANCE, Densities, Transitions

START = 4.0  # To begin a run. With less, noise makes runs.
WAIT = 3.0  # To begin a wait,
STOP = 12.0  # and to stop where runs follow each other, or to rest at a level that is not known.
UNKNOWN_WORK = 6.0  # To begin work that the model does not know.
# Each cell of that forfeits this share of what a run's cells gain, so odd runs are still followed.
FORFEIT = 0.5
# To begin it forfeits this share of what a whole run gains, so a lone odd run is still a run.
LONE = 0.5
HOLD = 0.45  # To stay in a state of a chain, times how unusual that is: from 0 to about 2.
SKIP = 1.5  # For each state skipped.
JUMP = 12.0  # To leave out a stay that no marked run did,
OPTIONAL_JUMP = 1.0  # and one that some did.
ABORT = 25.0  # To leave a chain before its end, or to take it up after its start.
# Times that, while the model is still rough: chains that are left easily learn only parts of runs.
STRICT = 4.0
PATIENCE = 2.0  # After at least this many times the usual cells in a state, each one forfeits
OVERSTAY = 0.15  # this share of what a run's cells gain. So a long wait is no part of a run.
CUT_OFF = 5.0  # To be within a run where the data begins, if runs have waits.


def transitions(
    layout: Layout,
    optional: np.ndarray,
    dwell: np.ndarray,
    continuous: bool,
    gain: float,
    slowest: float,
    strict: bool = False,
) -> Transitions:
    """`optional` is over the stays, and `dwell` has the cells of a usual visit to each state."""
    chains, in_chain = Chains.of(layout), layout.kind >= 0
    advance = np.full((MAX_ADVANCE + 1, len(dwell)), np.inf)
    advance[0] = np.where(in_chain, hold_cost(dwell), 0)
    for step in range(1, MAX_ADVANCE + 1):
        same_chain = in_chain[step:] & (layout.kind[step:] == layout.kind[:-step])
        advance[step, step:][same_chain] = SKIP * (step - 1)

    abort = ABORT * (STRICT if strict else 1)
    entry = np.where(in_chain, START + abort, STOP if continuous else WAIT)
    entry[UNKNOWN], entry[STILL] = max(entry[UNKNOWN], UNKNOWN_WORK), STOP
    entry[UNKNOWN] += LONE * gain * dwell[layout.stay >= 0].sum() / len(chains.first)
    exit = np.where(in_chain, abort, 0.0)
    opening = np.zeros(len(dwell))
    jumps: list[tuple[int, int, float]] = []
    for kind, (first, last) in enumerate(zip(chains.first, chains.last, strict=True)):
        (states,) = np.nonzero(layout.kind == kind)
        entry[states[0] : first] = START + SKIP * np.arange(first - states[0])
        exit[last + 1 : states[-1] + 1] = SKIP * np.arange(states[-1] - last)[::-1]
        for skipped in range(min(MAX_ADVANCE - 1, (last - first + 1) // 4 + 1)):
            entry[first + skipped], exit[last - skipped] = START + SKIP * skipped, SKIP * skipped
        stays = chains.stay_kind == kind
        tolls = np.where(optional[stays], OPTIONAL_JUMP, JUMP)
        jumps += _leave_out(chains.stay_first[stays], chains.stay_last[stays], tolls, entry, exit)
        opening[first : last + 1] = np.minimum(
            entry[first : last + 1], START + (0 if continuous else CUT_OFF)
        )
        entry[first : last + 1] += SKIP * (first - states[0])
        exit[first : last + 1] += SKIP * (states[-1] - last)

    opening[[UNKNOWN, STILL]] = UNKNOWN_WORK / 2
    table = np.array(jumps).reshape(-1, 3)
    ends, costs = table[:, :2].astype(np.int64), table[:, 2].copy()
    patience = np.where(in_chain, max(PATIENCE, slowest) * dwell + 2, np.inf)
    overstay = float(max(OVERSTAY * gain, HOLD))
    return Transitions(
        advance, patience, overstay, entry, exit, opening, np.zeros(len(dwell)), ends, costs
    )


def one_pass(count: int) -> Transitions:
    """The moves of paths that go through `count` states once, from the first to the last."""
    tolls = np.append(HOLD, SKIP * np.arange(MAX_ADVANCE))
    never, left_out = np.full(count, np.inf), 1.5 * SKIP * np.arange(count)
    no_jumps = np.zeros((0, 2), np.int64), np.zeros(0)
    advance = tolls[:, None].repeat(count, axis=1)
    return Transitions(
        advance, never, 0.0, never, never, left_out, left_out[::-1].copy(), *no_jumps
    )


def hold_cost(dwell: np.ndarray) -> np.ndarray:
    """A visit of usual length costs about the same in a brief state as in a lasting one."""
    return HOLD * np.log1p(1 / np.maximum(dwell - 1, 0.2))


def _leave_out(
    first: np.ndarray, last: np.ndarray, tolls: np.ndarray, entry: np.ndarray, exit: np.ndarray
) -> list[tuple[int, int, float]]:
    """The jumps over stays with these states. Leaving out outer ones goes in `entry` and `exit`."""
    before = np.append(0, tolls.cumsum())
    jumps = []
    for stay in range(len(tolls)):
        entry[first[stay]] = min(entry[first[stay]], START + before[stay])
        exit[last[stay]] = min(exit[last[stay]], before[-1] - before[stay + 1])
        for source in range(stay - 1):
            if (toll := before[stay] - before[source + 1]) <= JUMP:
                jumps.append((last[source], first[stay], toll))
    return jumps


def gain_of(layout: Layout, variance: np.ndarray, used: np.ndarray, tempering: float) -> float:
    """How much less a cell of a run usually costs in its state than as unknown work."""
    logs = np.log(variance[:, used]).sum(axis=1)
    return max(float(tempering / 2 * (logs[UNKNOWN] - logs[layout.stay >= 0].mean())), 0.0)


def toll_of(layout: Layout, dwell: np.ndarray, continuous: bool) -> np.ndarray:
    """Where runs follow each other, a cell outside them pays what their moves cost a usual cell."""
    in_run = layout.stay >= 0
    moves = START * (layout.kind.max() + 1) + hold_cost(dwell[in_run]) @ (dwell[in_run] - 1).clip(0)
    return (layout.kind < 0) * continuous * moves / dwell[in_run].sum()


def densities(
    mean: np.ndarray,
    variance: np.ndarray,
    used: np.ndarray,
    tempering: float,
    gain: float,
    toll: np.ndarray | float = 0,
) -> Densities:
    """`mean` and `variance` are over (state, feature, sensor), and the `toll` over the states."""
    bias = np.zeros(len(mean)) + toll
    bias[UNKNOWN] += FORFEIT * gain
    mean, variance = (part.reshape(len(mean), -1) for part in (mean, variance))
    return viterbi.densities(mean, variance, used.ravel(), bias, tempering)
