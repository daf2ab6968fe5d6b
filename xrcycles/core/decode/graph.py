"""What each move between the states of a model costs, and each cell in them. All is in nats."""

import numpy as np

from xrcycles.core.decode import viterbi
from xrcycles.core.decode.constants import Constants
from xrcycles.core.decode.model import STILL, UNKNOWN, Chains, Layout
from xrcycles.core.decode.viterbi import Densities, Transitions


def transitions(
    layout: Layout,
    optional: np.ndarray,
    dwell: np.ndarray,
    continuous: bool,
    gain: float,
    slowest: float,
    constants: Constants,
) -> Transitions:
    """`optional` is over the stays, and `dwell` has the cells of a usual visit to each state."""
    chains, in_chain = Chains.of(layout), layout.chain >= 0
    start, skip, stop = constants.start_cost, constants.skip_cost, constants.stop_cost
    advance = np.full((constants.max_advance + 1, len(dwell)), np.inf)
    advance[0] = np.where(in_chain, _hold_cost(dwell, constants), 0)
    for step in range(1, len(advance)):
        same_chain = in_chain[step:] & (layout.chain[step:] == layout.chain[:-step])
        advance[step, step:][same_chain] = skip * (step - 1)

    wait, cut_off = (stop, 0.0) if continuous else (constants.wait_cost, constants.cut_off_cost)
    entry = np.where(in_chain, start + constants.abort_cost, wait)
    entry[UNKNOWN], entry[STILL] = max(entry[UNKNOWN], constants.unknown_cost), stop
    run_cells = dwell[layout.stay >= 0].sum()
    entry[UNKNOWN] += constants.unknown_run_share * gain * run_cells / len(chains.first)
    exit = np.where(in_chain, constants.abort_cost, 0.0)
    opening = np.zeros(len(dwell))
    jumps: list[tuple[int, int, float]] = []
    for chain, (first, last) in enumerate(zip(chains.first, chains.last, strict=True)):
        (states,) = np.nonzero(layout.chain == chain)
        entry[states[0] : first] = start + skip * np.arange(first - states[0])
        exit[last + 1 : states[-1] + 1] = skip * np.arange(states[-1] - last)[::-1]
        skippable = (last - first + 1) // constants.skippable_part
        for skipped in range(min(constants.max_advance - 1, skippable + 1)):
            entry[first + skipped], exit[last - skipped] = start + skip * skipped, skip * skipped
        stays = chains.stay_chain == chain
        penalties = np.where(optional[stays], constants.optional_jump_cost, constants.jump_cost)
        jumps += _leave_out(
            chains.stay_first[stays], chains.stay_last[stays], penalties, entry, exit, constants
        )
        opening[first : last + 1] = np.minimum(entry[first : last + 1], start + cut_off)
        entry[first : last + 1] += skip * (first - states[0])
        exit[first : last + 1] += skip * (states[-1] - last)

    opening[[UNKNOWN, STILL]] = constants.unknown_opening_cost
    ends = np.array([jump[:2] for jump in jumps], np.int64).reshape(-1, 2)
    costs = np.array([cost for *_, cost in jumps], float)
    overlong = max(constants.patience, slowest) * dwell + constants.grace_cells
    patience = np.where(in_chain, overlong, np.inf)
    overstay = float(max(constants.overstay_share * gain, constants.hold_cost))
    return Transitions(
        advance, patience, overstay, entry, exit, opening, np.zeros(len(dwell)), ends, costs
    )


def _hold_cost(dwell: np.ndarray, constants: Constants) -> np.ndarray:
    """A visit of usual length costs about the same in a brief state as in a lasting one."""
    return constants.hold_cost * np.log1p(1 / np.maximum(dwell - 1, constants.least_hold))


def _leave_out(
    first: np.ndarray,
    last: np.ndarray,
    penalties: np.ndarray,
    entry: np.ndarray,
    exit: np.ndarray,
    constants: Constants,
) -> list[tuple[int, int, float]]:
    """The jumps over stays with these states. Leaving out outer ones goes in `entry` and `exit`."""
    before = np.append(0, penalties.cumsum())
    jumps = []
    for stay in range(len(penalties)):
        entry[first[stay]] = min(entry[first[stay]], constants.start_cost + before[stay])
        exit[last[stay]] = min(exit[last[stay]], before[-1] - before[stay + 1])
        for source in range(stay - 1):
            if (penalty := before[stay] - before[source + 1]) <= constants.jump_cost:
                jumps.append((last[source], first[stay], penalty))
    return jumps


def gain_of(layout: Layout, variance: np.ndarray, used: np.ndarray, tempering: float) -> float:
    """How much less a cell of a run usually costs in its state than as unknown work."""
    logs = np.log(variance[:, used]).sum(axis=1)
    return max(float(tempering / 2 * (logs[UNKNOWN] - logs[layout.stay >= 0].mean())), 0.0)


def penalty_of(
    layout: Layout, dwell: np.ndarray, continuous: bool, constants: Constants
) -> np.ndarray:
    """Where runs follow each other, a cell outside them pays what their moves cost a usual cell."""
    in_run = layout.stay >= 0
    holds = _hold_cost(dwell[in_run], constants) @ (dwell[in_run] - 1).clip(0)
    moves = constants.start_cost * (layout.chain.max() + 1) + holds
    return (layout.chain < 0) * continuous * moves / dwell[in_run].sum()


def densities(
    mean: np.ndarray,
    variance: np.ndarray,
    used: np.ndarray,
    tempering: float,
    gain: float,
    constants: Constants,
    penalty: np.ndarray | float = 0,
) -> Densities:
    """`mean` and `variance` are over (state, feature, sensor), and `penalty` over the states."""
    bias = np.zeros(len(mean)) + penalty
    bias[UNKNOWN] += constants.unknown_cell_share * gain
    mean, variance = (part.reshape(len(mean), -1) for part in (mean, variance))
    return viterbi.densities(mean, variance, used.ravel(), bias, tempering, constants)
