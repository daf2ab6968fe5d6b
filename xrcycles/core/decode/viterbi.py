"""The cheapest path through the states of a model: the Viterbi algorithm.

From one cell to the next a path stays in its state, advances along its chain, takes a jump, or
leaves for the hub, from which it enters a chain or a wait. All costs are in nats.
"""

from typing import Any, NamedTuple

import numpy as np

from xrcycles.core.decode.constants import Constants
from xrcycles.core.jit import kernel, less, unsigned

BLOCK_MOVES = 2**22  # Cells times states whose moves are held at a time.
COST_CELLS = 64  # Cells whose costs are held at a time, so that they stay in the cache.
FACTORS = 8  # Features whose factors are multiplied before a logarithm is taken.
# How a state was reached, if by no advance. Further jumps to it count on down.
ENTERED, JUMPED = -1, -2
# A float32's bits give its logarithm: those of 1, and those of the fraction.
BITS_OF_ONE, FRACTION_BITS, LAST_BIT = 0x3F800000, 0x7FFFFF, 2**-23
LOG_CURVATURE = 0.3466  # Of the parabola that is nearest to log2(1 + x) from 0 to 1.


class Densities(NamedTuple):
    """What a cell costs in each state. The arrays are float32, over (feature, state)."""

    mean: np.ndarray
    precision: np.ndarray  # One over the variance and the degrees of freedom.
    offset: np.ndarray  # The cost of a feature that lies at the mean.
    cap: np.ndarray  # Of a feature's factor, as a multiple of that in the broad state.
    bias: np.ndarray  # Over the states: a cost whatever the features.
    broad: np.ndarray  # (2, feature): the mean and the precision of the broad state.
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
    mean, variance, freedom = mean[:, used], variance[:, used], constants.freedom
    cap = (variance[0] / variance) ** (1 / (freedom + 1))
    cap *= np.exp(constants.outlier_cost * 2 / (freedom + 1))
    parts = (
        mean.T,
        1 / (freedom * variance.T),
        tempering / 2 * np.log(variance.T),
        cap.T,
        bias,
        [mean[0], 1 / (freedom * variance[0])],
    )
    arrays = (np.ascontiguousarray(part, np.float32) for part in parts)
    weight = tempering * (freedom + 1) / 2
    return Densities._make([*arrays, np.flatnonzero(used), weight, constants.max_factor])


def cell_costs(features: np.ndarray, emitted: Densities) -> np.ndarray:
    """The cost of each cell in each state, over (cell, state). A NaN feature costs nothing."""
    costs = np.empty((len(features), len(emitted.bias)), np.float32)
    _costs(features, tuple(emitted), _workspace(emitted), costs)
    return costs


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
    length = max(min(BLOCK_MOVES // states, count), 1)
    came_by, hub = np.empty((length, states), np.int8), np.empty(length, np.int64)
    tokens, scratch = np.zeros((2, states)), np.full(states + len(moves.advance) - 1, np.inf)

    room = np.empty((COST_CELLS, states), np.float32), _workspace(emitted), scratch
    steps = tuple(range(len(moves.advance)))  # Its length is compiled in, so their loop unrolls.

    def forward(block: slice) -> None:
        cells = features[block], breaks[block], rule[block]
        model: tuple[Any, Any, Any, Any] = barred, tuple(emitted), tuple(moves), steps
        _forward_in_turns(*cells, *model, tokens, room, came_by, hub)

    blocks = [slice(first, min(first + length, count)) for first in range(0, count, length)]
    checkpoints = []
    for block in blocks:
        checkpoints.append(tokens.copy())
        forward(block)

    state = int(np.argmin(tokens[0] + moves.closing))
    for block, checkpoint in zip(reversed(blocks), reversed(checkpoints), strict=True):
        if block.stop < count:
            tokens[:] = checkpoint
            forward(block)
        state = _backward(came_by, hub, moves.jumps, state, path.state[block], path.entered[block])
    return path


def _workspace(emitted: Densities) -> tuple[np.ndarray, ...]:
    """What `_costs` works in. The last axis holds the cells, along which its loops vectorise."""
    product, total = np.empty((2, COST_CELLS), np.float32)
    columns = np.zeros((len(emitted.columns), COST_CELLS), np.float32)
    base = emitted.bias + emitted.offset.sum(axis=0, dtype=float).astype(np.float32)
    return columns, columns.copy(), columns.copy(), base, total, product, product.view(np.int32)


@kernel
def _costs(features: np.ndarray, emitted: Any, workspace: Any, costs: np.ndarray) -> None:
    """`bits` is a view of `product`, through which its logarithm is read to within 0.006."""
    mean, precision, offset, cap, _, broad, columns, weight, max_factor = emitted
    values, anywhere, limit, base, total, product, bits = workspace
    one, per_octave = np.float32(1), np.float32(weight * np.log(2))
    for start in range(0, len(features), COST_CELLS):
        count = less(COST_CELLS, len(features) - start)
        for cell in range(count):
            cost = costs[start + cell]
            for state in range(len(base)):
                cost[state] = base[state]
            for feature in range(len(columns)):
                value = values[feature, cell] = features[start + cell, columns[feature]]
                apart = value - broad[0, feature]
                anywhere[feature, cell] = one + apart * apart * broad[1, feature]
                limit[feature, cell] = max_factor
                if value != value:  # Its factor is NaN, for which `less` gives the limit.
                    limit[feature, cell] = one
                    for state in range(len(base)):
                        cost[state] -= offset[feature, state]

        for state in range(len(base)):
            for cell in range(COST_CELLS):
                total[cell] = 0
            for first in range(0, len(columns), FACTORS):
                for cell in range(COST_CELLS):
                    product[cell] = one
                for feature in range(first, less(first + FACTORS, len(columns))):
                    at = unsigned(feature)
                    centre, scale, most = mean[at, state], precision[at, state], cap[at, state]
                    for cell in range(COST_CELLS):
                        apart = values[at, cell] - centre
                        factor = less(one + apart * apart * scale, anywhere[at, cell] * most)
                        product[cell] *= less(factor, limit[at, cell])
                for cell in range(COST_CELLS):
                    octaves = np.float32(np.int32(bits[cell] - BITS_OF_ONE)) * np.float32(LAST_BIT)
                    part = np.float32(np.int32(bits[cell] & FRACTION_BITS)) * np.float32(LAST_BIT)
                    total[cell] += octaves + np.float32(LOG_CURVATURE) * part * (one - part)
            for cell in range(count):
                costs[start + cell, state] += per_octave * total[cell]


@kernel
def _forward_in_turns(
    features: np.ndarray,
    breaks: np.ndarray,
    rule: np.ndarray,
    barred: np.ndarray,
    emitted: Any,
    moves: Any,
    steps: tuple[int, ...],
    tokens: np.ndarray,
    room: Any,
    came_by: np.ndarray,
    hub: np.ndarray,
) -> None:
    """The costs of a few cells, and then the moves through them."""
    costs, workspace, scratch = room
    for first in range(0, len(features), COST_CELLS):
        stop = less(first + COST_CELLS, len(features))
        _costs(features[first:stop], emitted, workspace, costs)
        outputs = came_by[first:stop], hub[first:stop]
        turn = costs[: stop - first], breaks[first:stop], rule[first:stop]
        _forward(*turn, barred, *moves, steps, tokens, scratch, *outputs)  # type: ignore[call-arg]


@kernel
def _forward(
    costs: np.ndarray,
    breaks: np.ndarray,
    rule: np.ndarray,
    barred: np.ndarray,
    advance: np.ndarray,
    patience: np.ndarray,
    overstay: float,
    entry: np.ndarray,
    exit: np.ndarray,
    opening: np.ndarray,
    closing: np.ndarray,
    jumps: np.ndarray,
    jump_cost: np.ndarray,
    steps: tuple[int, ...],
    tokens: np.ndarray,
    scratch: np.ndarray,
    came_by: np.ndarray,
    hub: np.ndarray,
) -> None:
    """Carry the `tokens` over these cells. Note each state's move, and which state fed the hub.

    A state's token is the total cost of the best path to it, and how long that has held it.
    """
    totals, held, states, farthest = tokens[0], tokens[1], len(entry), len(steps) - 1
    before = scratch[farthest:]
    for cell in range(len(costs)):
        move, fresh, ruled_out = came_by[cell], breaks[cell], barred[rule[cell]]
        leaving, arriving = (closing, opening) if fresh else (exit, entry)
        at_hub, hub[cell] = np.inf, 0
        for state in range(states):
            if totals[state] + leaving[state] < at_hub:
                at_hub, hub[cell] = totals[state] + leaving[state], state
        for state in range(states):
            before[state] = np.inf if fresh else totals[state]

        at_hub = 0.0 if fresh else at_hub
        for state in range(states):
            best, way = arriving[state] + at_hub, ENTERED
            extra = overstay if held[state] >= patience[state] else 0.0
            for step in range(len(steps)):
                total = scratch[unsigned(state + farthest - step)] + advance[step, state]
                total += extra if step == 0 else 0.0
                best, way = less(total, best), step if total < best else way
            totals[state], move[state] = best, way
        for jump in range(len(jumps)):
            total, state = before[jumps[jump, 0]] + jump_cost[jump], jumps[jump, 1]
            if total < totals[state]:
                totals[state], move[state] = total, JUMPED - (jump - _first_jump(jumps, jump))
        for state in range(states):
            totals[state] += costs[cell, state] + ruled_out[state]
            held[state] = held[state] + 1 if move[state] == 0 else 1


@kernel
def _first_jump(jumps: np.ndarray, jump: int) -> int:
    """The first of the jumps to the same state. They are sorted by that."""
    while jump > 0 and jumps[jump - 1, 1] == jumps[jump, 1]:
        jump -= 1
    return jump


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
