"""The cheapest path through the states of a model: the Viterbi algorithm.

From one cell to the next a path stays in its state, advances along its chain, takes a jump, or
leaves for the hub, from which it enters a chain or a wait. All costs are in nats.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.decode.constants import Constants
from xrcycles.core.jit import kernel, kernel_part, less, signed, unsigned
from xrcycles.core.lanes import (
    LANES,
    SINGLE_LANES,
    bits,
    if_greater,
    in_sets,
    least,
    lesser,
    load,
    load_whole,
    spread,
    spread_singles,
    store,
    store_whole,
    whole_lanes,
)

BLOCK_MOVES = 2**22  # Cells times states whose moves are held at a time.
COST_CELLS = 1024  # Cells whose costs are held at a time, so that they stay in the cache.
AT_A_TIME = 32  # Cells whose features are.
FACTORS = 8  # Features whose factors are multiplied before a logarithm is taken.
# How a state was reached, if by no advance. Further jumps to it count on down.
ENTERED, JUMPED = -1, -2
# A float32's bits give its logarithm: those of 1, and those of the fraction.
BITS_OF_ONE, FRACTION_BITS, LAST_BIT = 0x3F800000, 0x7FFFFF, 2**-23
LOG_2 = math.log(2)
LOG_CURVATURE = 0.3466  # Of the parabola that is nearest to log2(1 + x) from 0 to 1.
# Where each of these lies within a set of lanes, in the tables of `_costs` and of `_forward`.
MEAN, PRECISION, OFFSET, CAP, NEXT_FEATURE = range(0, 5 * SINGLE_LANES, SINGLE_LANES)
PATIENCE, ENTRY, EXIT, OPENING, CLOSING, NUMBER, ADVANCE = range(0, 7 * LANES, LANES)


class Densities(NamedTuple):
    """What a cell costs in each state. The arrays are float32, over (feature, state)."""

    mean: np.ndarray
    precision: np.ndarray  # One over the variance and the degrees of freedom.
    offset: np.ndarray  # The cost of a feature that lies at the mean.
    cap: np.ndarray  # Of a feature's factor, as a multiple of that in the broad state.
    bias: np.ndarray  # Over the states: a cost whatever the features.
    broad: np.ndarray  # (2, column): the mean and the precision of the broad state; 0 if unused.
    columns: np.ndarray  # Of the features, among those that a cell has.
    weight: float  # Of a logarithm of Student's t.
    max_factor: float

    def of_states(self, states: slice | np.ndarray) -> "Densities":
        names = "mean", "precision", "offset", "cap", "bias"
        some: dict[str, Any] = {name: getattr(self, name)[..., states].copy() for name in names}
        return self._replace(**some)


class Transitions(NamedTuple):
    """What it costs to move. The arrays are over the states, last; inf rules a move out."""

    advance: np.ndarray  # (step, state): to arrive from so many states before.
    patience: np.ndarray  # After so many cells in one state, each further one costs
    overstay: float  # this much more.
    entry: np.ndarray  # From the hub,
    exit: np.ndarray  # and to it.
    opening: np.ndarray  # To be in the state at the first cell of a segment,
    closing: np.ndarray  # and at its last.
    jumps: np.ndarray  # (jump, 2): from which state to which,
    jump_cost: np.ndarray  # and at what cost.


class Constraints(NamedTuple):
    """The states that a path may be in."""

    rule: np.ndarray  # Over the cells: which row of `barred` holds there.
    barred: np.ndarray  # (rule, state): inf for a state that is ruled out, and else 0.


class Path(NamedTuple):
    """Over the cells."""

    state: np.ndarray
    entered: np.ndarray  # Whether the path came from the hub, or begins a segment.


def densities(
    mean: np.ndarray,
    variance: np.ndarray,
    used: np.ndarray,
    bias: np.ndarray,
    tempering: float,
    constants: Constants,
) -> Densities:
    """Student's t around each `mean`, over (state, feature), raised to the power `tempering`."""
    freedom = constants.freedom
    broad = mean[0], 1 / (freedom * np.where(used, variance[0], np.inf))
    mean, variance = mean[:, used], variance[:, used]
    cap = (variance[0] / variance) ** (1 / (freedom + 1))
    cap *= np.exp(constants.outlier_cost * 2 / (freedom + 1))
    parts = (
        mean.T,
        1 / (freedom * variance.T),
        tempering / 2 * np.log(variance.T),
        cap.T,
        bias,
        broad,
    )
    arrays = (np.ascontiguousarray(part, np.float32) for part in parts)
    weight = tempering * (freedom + 1) / 2
    return Densities._make([*arrays, np.flatnonzero(used), weight, constants.max_factor])


def cell_costs(features: np.ndarray, emitted: Densities) -> np.ndarray:
    """The cost of each cell in each state, over (cell, state). A NaN feature costs nothing."""
    costs = np.empty((len(features), whole_lanes(len(emitted.bias))), np.float32)
    _costs(features, costs, *_for_costs(emitted))
    return costs[:, : len(emitted.bias)]


def decode(
    features: np.ndarray,
    breaks: np.ndarray,
    emitted: Densities,
    moves: Transitions,
    constraints: Constraints | None = None,
) -> Path:
    """Find the cheapest path for `features` over (cell, feature). It starts afresh at `breaks`.

    Only the moves of one block of cells are held. Those of each earlier block are worked out a
    second time on the way back, from the totals at its start, so the path is still the exact one.
    """
    count, states = len(features), len(moves.entry)
    rule, barred = constraints or (np.zeros(count, np.int64), np.zeros((1, states)))
    path = Path(np.empty(count, np.int64), np.empty(count, bool))
    width, length = whole_lanes(states), max(min(BLOCK_MOVES // states, count), 1)
    came_by, hub = np.empty((length, width), np.int8), np.empty(length, np.int64)
    costs, model = np.empty((min(COST_CELLS, count), width), np.float32), _for_costs(emitted)

    lead, jumps = len(moves.advance) - 1, moves.jumps
    totals, held = np.full(lead + width, np.inf), np.zeros(width)
    totals[lead : lead + states] = 0
    ends = moves.entry, moves.exit, moves.opening, moves.closing
    table = np.full((ADVANCE // LANES + len(moves.advance), width), np.inf)
    table[:, :states] = moves.patience, *ends, np.arange(states), *moves.advance
    table, room = in_sets(table), (np.empty(width), np.empty(len(jumps)))
    steps = tuple(range(len(moves.advance)))  # Its length is compiled in, so their loop unrolls.

    def forward(block: slice) -> None:
        for first in range(block.start, block.stop, COST_CELLS):
            cells, done = slice(first, min(first + COST_CELLS, block.stop)), first - block.start
            _costs(features[cells], costs, *model)
            _forward(
                costs, breaks[cells], rule[cells], barred, table, steps, moves.overstay, jumps,
                moves.jump_cost, totals, held, *room, came_by[done:], hub[done:],
            )  # fmt: skip

    blocks = [slice(first, min(first + length, count)) for first in range(0, count, length)]
    checkpoints = []
    for block in blocks:
        checkpoints.append((totals.copy(), held.copy()))
        forward(block)

    state = int((totals[lead : lead + states] + moves.closing).argmin())
    for block, checkpoint in zip(reversed(blocks), reversed(checkpoints), strict=True):
        if block.stop < count:
            totals[:], held[:] = checkpoint
            forward(block)
        state = _backward(came_by, hub, jumps, state, path.state[block], path.entered[block])
    return path


def _for_costs(emitted: Densities) -> tuple[Any, ...]:
    """The arguments of `_costs` after the features and the costs."""
    features, states = emitted.mean.shape
    parts = emitted.mean, emitted.precision, emitted.offset, emitted.cap
    table = np.zeros((features * len(parts) + 1, whole_lanes(states)), np.float32)
    for number, part in enumerate(parts):
        table[number : -1 : len(parts), :states] = part
    table[-1, :states] = emitted.bias + emitted.offset.sum(0, float).astype(np.float32)
    room = *np.empty((2, AT_A_TIME, emitted.broad.shape[1]), np.float32), np.empty(AT_A_TIME, int)
    figures = emitted.weight * LOG_2, emitted.max_factor
    return in_sets(table), emitted.broad, emitted.columns, *figures, *room


@kernel
def _costs(
    features: np.ndarray,
    costs: np.ndarray,
    table: np.ndarray,
    broad: np.ndarray,
    columns: np.ndarray,
    per_octave: float,
    max_factor: float,
    anywhere: np.ndarray,
    limit: np.ndarray,
    missing: np.ndarray,
) -> None:
    """In the `table`, the last feature is followed by the cost that the states have in any case.

    The last three are room for a few cells: each feature's factor in the broad state, the most that
    it may be in any, and how many features are missing.
    """
    for start in range(0, len(features), AT_A_TIME):
        cells = features[start : start + AT_A_TIME]
        for cell in range(len(cells)):
            absent = 0
            for column in range(cells.shape[1]):
                value, precision = cells[cell, column], broad[1, column]
                away = value - broad[0, column]
                anywhere[cell, column] = np.float32(1) + away * away * precision
                limit[cell, column] = np.float32(max_factor) if value == value else np.float32(1)
                absent += (value != value) & (precision > 0)
            missing[cell] = absent

        for lanes in range(len(table)):
            own = table[lanes]
            for pair in range(0, len(cells), 2):  # Two cells share each reading of the table.
                one, other = unsigned(pair), unsigned(less(pair + 1, len(cells) - 1))
                of_one = of_other = spread_singles(0)
                for first in range(0, len(columns), FACTORS):
                    by_one = by_other = spread_singles(1)
                    for feature in range(first, less(first + FACTORS, len(columns))):
                        at, its = feature * NEXT_FEATURE, unsigned(columns[unsigned(feature)])
                        a = cells[one, its], anywhere[one, its], limit[one, its]
                        b = cells[other, its], anywhere[other, its], limit[other, its]
                        by_one, by_other = (
                            by_one * _factor(a, own, at),
                            by_other * _factor(b, own, at),
                        )
                    of_one, of_other = of_one + _log2(by_one), of_other + _log2(by_other)

                for cell in range(pair, less(pair + 2, len(cells))):
                    cost = load_whole(own, (len(own) - SINGLE_LANES,))
                    for feature in range(len(columns) if missing[cell] else 0):
                        offset = load_whole(own, (feature * NEXT_FEATURE + OFFSET,))
                        cost = cost - np.isnan(cells[cell, columns[feature]]) * 1 * offset
                    cost, of_one = cost + per_octave * of_one, of_other
                    store_whole(costs, (start + cell, lanes * SINGLE_LANES), cost)


@kernel_part
def _factor(feature: tuple[float, float, float], table: np.ndarray, at: int) -> Any:
    """That of a missing value is NaN at first, for which `lesser` gives its limit of 1."""
    value, anywhere, limit = feature
    apart = value - load_whole(table, (at + MEAN,))
    factor = 1 + apart * apart * load_whole(table, (at + PRECISION,))
    return lesser(lesser(factor, anywhere * load_whole(table, (at + CAP,))), limit)


@kernel_part
def _log2(product: Any) -> Any:
    """Read off its bits, to within 0.006."""
    part = bits(product, 0, FRACTION_BITS) * LAST_BIT
    return bits(product, BITS_OF_ONE, -1) * LAST_BIT + LOG_CURVATURE * part * (1 - part)


@kernel
def _forward(
    costs: np.ndarray,
    breaks: np.ndarray,
    rule: np.ndarray,
    barred: np.ndarray,
    table: np.ndarray,
    steps: tuple[int, ...],
    overstay: float,
    jumps: np.ndarray,
    jump_cost: np.ndarray,
    totals: np.ndarray,
    held: np.ndarray,
    arrival: np.ndarray,
    by_jump: np.ndarray,
    came_by: np.ndarray,
    hub: np.ndarray,
) -> None:
    """Carry the `totals` over these cells. Note each state's move, and which state fed the hub.

    Each state has the total cost of the best path to it, and how long that has `held` it. Before
    the first state the totals are inf, as far as a path may advance.
    """
    lead, sets = len(steps) - 1, (barred.shape[1] + LANES - 1) // LANES
    for cell in range(len(breaks)):
        fresh, cost, ruled_out = breaks[cell], costs[cell], barred[rule[cell]]
        leaving, arriving = (CLOSING, OPENING) if fresh else (EXIT, ENTRY)
        cheapest, feeder = spread(np.inf), spread(0)
        for lanes in range(sets):
            at = (lead + lanes * LANES,)
            total = load_whole(totals, at) + load_whole(table, (lanes, leaving))
            feeder = if_greater(cheapest, total, load_whole(table, (lanes, NUMBER)), feeder)
            cheapest = lesser(total, cheapest)
        at_hub = least(cheapest)
        hub[cell] = signed(least(if_greater(cheapest, at_hub, np.inf, feeder)))
        if fresh:
            at_hub = 0.0
            for lanes in range(sets):
                store_whole(totals, (lead + lanes * LANES,), spread(np.inf))
        for jump in range(len(jumps)):
            by_jump[jump] = totals[unsigned(lead + jumps[jump, 0])] + jump_cost[jump]

        # From the last states down, so that each still finds the old totals before it.
        for lanes in range(sets - 1, -1, -1):
            own, j = table[lanes], lanes * LANES
            best, way = load_whole(own, (arriving,)) + at_hub, spread(ENTERED)
            so_far = load_whole(held, (j,))
            extra = if_greater(load_whole(own, (PATIENCE,)), so_far, 0, overstay)
            for step in range(len(steps)):
                total = load_whole(totals, (lead + j - step,))
                total = total + load_whole(own, (ADVANCE + step * LANES,)) + extra
                best, way = lesser(total, best), if_greater(best, total, step, way)
                extra = spread(-0.0)
            store_whole(arrival, (j,), best)
            store_whole(totals, (lead + j,), best + (load(cost, (j,)) + load(ruled_out, (j,))))
            store_whole(held, (j,), if_greater(way * way, 0, 1, so_far + 1))
            store(came_by, (cell, j), way)

        move = JUMPED
        for jump in range(len(jumps)):
            state = unsigned(jumps[jump, 1])
            move = move - 1 if jump and jumps[jump, 1] == jumps[jump - 1, 1] else JUMPED
            if by_jump[jump] < arrival[state]:
                arrival[state], came_by[cell, state], held[state] = by_jump[jump], move, 1
                totals[unsigned(lead) + state] = by_jump[jump] + (cost[state] + ruled_out[state])


@kernel
def _backward(
    came_by: np.ndarray,
    hub: np.ndarray,
    jumps: np.ndarray,
    state: int,
    path: np.ndarray,
    entered: np.ndarray,
) -> int:
    """Follow the moves back from `state` in the block's last cell. Return that before its first."""
    for cell in range(len(path) - 1, -1, -1):
        move = came_by[cell, state]
        path[cell], entered[cell] = state, move == ENTERED
        if move == ENTERED:
            state = hub[cell]
        elif move >= 0:
            state -= move
        else:
            jump = 0
            while jumps[jump, 1] != state:
                jump += 1
            state = jumps[jump + JUMPED - move, 0]
    return state
