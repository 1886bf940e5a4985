"""What a move costs under rules: its effect on each soft peak, and on the rows that it touches.

A *layer* is a sum of periodic tables on the tree: the stock, or a load such as the number of
deliveries. Layer 0 is the objective or, with a user's terms, the first of several that are in it.
Each later layer's soft peak, and each row's excess, is added with a multiplier that rises while
the rule is broken and sinks while it is kept.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.search.annealing import soft_peak
from stagger_pyomo.search.annealing.soft_peak import State
from stagger_pyomo.search.primitives import Floats, Ints, exp, fold_sum, fused, inlined, kernel, log
from stagger_pyomo.search.rules.network import Cells, change_cells
from stagger_pyomo.search.tree import Tree, part


class Layers(NamedTuple):
    """The stocks and the loads whose peaks count."""

    is_stock: NDArray[np.bool_]
    amount: Floats
    """By layer and item. A load's are whole numbers, so that its sums are exact."""
    unit: Floats
    """By layer: 1 over the mean amount."""
    limit: Floats
    priced: int
    """How many are in the objective. The others have a limit."""


class Constraints(NamedTuple):
    """The rules' rows, column by column. An item has a column for each of its shifts."""

    first: Ints
    """By item, its first column."""
    starts: Ints
    """By column, its first term."""
    row: NDArray[np.int32]
    coefficient: Floats
    lower: Floats
    upper: Floats
    unit: Floats
    """By row: 1 over its mean absolute coefficient."""
    twin: Ints
    """By item. Two with the same number can swap shifts without changing a row or a cell."""
    is_monotone: bool
    """Whether adding a column never lowers the cost of a row, or of a cell that is not linear."""
    has_cells: bool


class Penalties(NamedTuple):
    """The part of a chain's state that is about its rules."""

    by_layer: Floats
    by_row: Floats
    activity: Floats
    total: Floats
    """One number: the weighted excess of all the rows."""
    prices: Floats
    """Scratch space, as is the next."""
    profile: Floats
    cells: Cells | None


@inlined
def layer(state: State, k: int) -> State:
    """Return one layer's part of a state whose tables have a row for each layer."""
    return State(
        state.shifts,
        state.best_shifts,
        state.best_peaks,
        state.random,
        state.stocks[k],
        state.beliefs[k],
        state.messages[k],
        state.totals,
        state.weights[k],
        state.spare,
        state.candidates,
    )


@kernel
def walk(tree: Tree, layers: Layers, state: State, at: int, goal: int) -> int:
    """Carry the exact marginals from one node to another. Nodes are in pre-order."""
    while at != goal:
        below = goal
        while below > at and tree.parent[below] != at:
            below = tree.parent[below]
        edge, following = (below, below) if below > at else (at, tree.parent[at])
        for k in range(len(layers.unit)):
            soft_peak.send(tree, layer(state, k), edge, at, following)
        at = following
    return at


@kernel
def soft_maximum(belief: Floats, weights: Floats, spare: Floats) -> float:
    """Return β times the soft peak, from a node's exact marginal."""
    top = soft_peak.exponentiate(weights[: len(belief)], belief)
    fold_sum(spare[:1], weights[: len(belief)])
    return top + log(spare[0])


@kernel
def add_prices(
    prices: Floats,
    weights: Floats,
    is_stock: bool,
    old: int,
    size: float,
    multiplier: float,
    spare: Floats,
) -> None:
    """For every shift, add the change in β·(soft peak) if `size`/β moves there from `old`."""
    length, floor = len(weights), exp(-size)
    if is_stock:
        outside = 0.0
        for k in range(length - 1, 0, -1):
            shift = np.uint64(old + k - length if old + k >= length else old + k)
            outside += weights[shift]
            spare[shift] = outside
        spare[old] = 1.0
        for s in range(length):
            passed = s - old + (length if s < old else 0)
            rise = size * passed / length + log(floor + (1 - floor) * spare[s])
            prices[s] += multiplier * rise
    else:
        kept, here = max(1 - weights[old], 0.0) + weights[old] * floor, prices[old]
        for s in range(length):
            prices[s] += multiplier * log(kept + weights[s] * (1 / floor - 1))
        prices[old] = here


@kernel
def rise(weights: Floats, is_stock: bool, old: int, new: int, size: float) -> float:
    """Return the change in β·(soft peak) if `size`/β moves from `old` to `new`, or back if < 0."""
    if size < 0:
        old, new, size = new, old, -size
    if is_stock:
        return soft_peak.rise(weights, old, new, size)
    kept = max(1 - weights[old], 0.0) + weights[old] * exp(-size)
    return log(kept + weights[new] * (exp(size) - 1))


@kernel
def move(
    tree: Tree,
    layers: Layers,
    state: State,
    node: int,
    i: int,
    other: int,
    old: int,
    new: int,
    beta: float,
) -> None:
    """In every layer, move item i from `old` to `new`, and `other`, unless it is i, back."""
    for k in range(len(layers.unit)):
        belief = part(state.beliefs[k], tree.cells, node)
        table, weights = part(state.stocks[k], tree.stocks, node), state.weights[k][: len(belief)]
        amount = layers.amount[k, i] - (layers.amount[k, other] if other != i else 0.0)
        source, target = (old, new) if amount > 0 else (new, old)
        amount, sharpness = abs(amount), beta * layers.unit[k]
        if amount and layers.is_stock[k]:
            soft_peak.move(belief, table, weights, source, target, amount, sharpness)
        elif amount:
            table[source] -= amount
            table[target] += amount
            belief[source] -= sharpness * amount
            belief[target] += sharpness * amount
            soft_peak.normalise(weights, belief)


@fused
def change_rows(
    rows: Constraints, penalties: Penalties, i: int, shift: int, sign: float, apply: bool
) -> float:
    """Return the change in the rows' and cells' cost if a column is added (1) or taken away.

    Callers pass `apply` as a comparison, since numba would compile this again for each literal.
    """
    column, change = rows.first[i] + shift, 0.0
    for k in range(rows.starts[column], rows.starts[column + 1]):
        row = np.uint32(rows.row[k])
        lower, upper, before = rows.lower[row], rows.upper[row], penalties.activity[row]
        after = before + sign * rows.coefficient[k]
        excess = max(lower - after, after - upper, 0.0) - max(lower - before, before - upper, 0.0)
        change += penalties.by_row[row] * excess
        if apply:
            penalties.activity[row] = after
    if apply:
        penalties.total[0] += change
    return change + change_cells(penalties.cells, column, sign, apply)


@fused
def move_rows(rows: Constraints, penalties: Penalties, i: int, old: int, new: int) -> float:
    """Move an item in the rows and cells, and return the change in their cost."""
    return change_rows(rows, penalties, i, old, -1.0, i >= 0) + change_rows(
        rows, penalties, i, new, 1.0, i >= 0
    )
