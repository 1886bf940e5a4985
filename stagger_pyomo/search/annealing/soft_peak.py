"""The search's kernel: sweeps that lower the soft peak, (1/β)·log Σₜ exp(β·stock(t)).

A sweep walks the tree and passes a message over each edge that it crosses, so the node where it
stands holds the exact log-marginal of t modulo its interval. Moving an order later by k raises
the item's stock by d·k everywhere and lowers it by H on the k times that were passed. Hence the
change in the soft peak needs only the marginal's weight on that arc, and so does a swap.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.search.primitives import (
    Floats,
    Ints,
    add_tiled,
    copy,
    entry,
    exp,
    fill,
    fold_max,
    fold_sum,
    highest,
    kernel,
    log,
    uniform,
)
from stagger_pyomo.search.tree import Tree, load, part, true_peak

_LARGEST_EXPONENT = 600.0
_CELLS_PER_VISIT = 6
_MOST_VISITS = 5
"""Where the messages cost far more than the moves, a sweep visits a node's items several times."""
_LARGEST_UPDATE = 25.0
"""Past this β·H, weights are worked out afresh from their logarithms rather than rescaled."""


class Items(NamedTuple):
    """The items that can move, by node and, within a node, by falling quantity."""

    first: Ints
    """Offsets by node."""
    quantity: Floats
    mask: Ints
    """Where the item's entries in `allowed` start, or −1 if it may take every shift."""
    allowed: NDArray[np.bool_]
    fixed_stock: Floats
    """The stock tables of the items that cannot move."""


class State(NamedTuple):
    """One chain of the search. The last four arrays are scratch space."""

    shifts: Ints
    best_shifts: Ints
    best_peaks: Floats
    """By root, since each tree's best plan is independent of the others'."""
    random: NDArray[np.uint64]
    stocks: Floats
    beliefs: Floats
    messages: Floats
    totals: Floats
    weights: Floats
    spare: Floats
    candidates: Ints


@entry
def run_sweeps(
    tree: Tree, items: Items, state: State, betas: Floats, temperatures: Floats, sweeps: int
) -> None:
    """Sweep every tree `sweeps` times at each β and temperature.

    A move that raises β·(soft peak) by x has the weight exp(−x/temperature).
    """
    for task in range((len(tree.roots) - 1) * len(betas)):
        root, step = divmod(task, len(betas))
        first, end = tree.roots[root], tree.roots[root + 1]
        beta, temperature = betas[step], temperatures[step]
        restock(tree, items, state, first, end)
        stocks = tree.stocks[end] - tree.stocks[first]
        cells = tree.cells[end] - tree.cells[first]
        visits = min(1 + cells // (_CELLS_PER_VISIT * stocks + 1), _MOST_VISITS)
        collect(tree, state, first, end, beta)
        for sweep in range(sweeps):
            moves = 0
            for node in range(first, end):
                if node > first:
                    send(tree, state, node, tree.parent[node], node)
                for _ in range(min(items.first[node + 1] - items.first[node], visits)):
                    moves += _visit(tree, items, state, node, beta, temperature)
                following = tree.parent[node + 1] if node + 1 < end else first
                below = node
                while below != following:
                    send(tree, state, below, below, tree.parent[below])
                    below = tree.parent[below]
            if moves or not sweep:
                peak = true_peak(tree, first, end, state.stocks, state.totals, state.spare)
                if peak < state.best_peaks[root]:
                    state.best_peaks[root] = peak
                    low, high = items.first[first], items.first[end]
                    copy(state.best_shifts[low:high], state.shifts[low:high])


@kernel
def restock(tree: Tree, items: Items, state: State, first: int, end: int) -> None:
    """Rebuild the stock tables from the shifts."""
    for node in range(first, end):
        stock = part(state.stocks, tree.stocks, node)
        arrivals = state.spare[: len(stock)]
        fill(arrivals, 0.0)
        rate = 0.0
        for i in range(items.first[node], items.first[node + 1]):
            arrivals[state.shifts[i]] += items.quantity[i]
            rate += items.quantity[i] / len(stock)
        level = 0.0
        for i in range(items.first[node], items.first[node + 1]):
            level += items.quantity[i] * (state.shifts[i] + 1) / len(stock)
        fixed = part(items.fixed_stock, tree.stocks, node)
        for t in range(len(stock)):
            level += arrivals[t] - rate
            stock[t] = fixed[t] + level


@kernel
def collect(tree: Tree, state: State, first: int, end: int, beta: float) -> None:
    """Start the beliefs from the tables, and pass the messages towards the root."""
    load(tree, first, end, state.beliefs, state.stocks)
    beliefs = state.beliefs[tree.cells[first] : tree.cells[end]]
    for t in range(len(beliefs)):
        beliefs[t] *= beta
    fill(state.messages[tree.messages[first] : tree.messages[end]], 0.0)
    for node in range(end - 1, first, -1):
        send(tree, state, node, node, tree.parent[node])


@kernel
def send(tree: Tree, state: State, edge: int, source: int, target: int) -> None:
    """Tell `target` how the marginal on the edge above the node `edge` has changed."""
    last = part(state.messages, tree.messages, edge)
    marginal = state.spare[: len(last)]
    _log_sum_exp(marginal, part(state.beliefs, tree.cells, source), state.weights)
    for j in range(len(last)):
        last[j], marginal[j] = marginal[j], marginal[j] - last[j]
    add_tiled(part(state.beliefs, tree.cells, target), marginal)


@kernel
def _log_sum_exp(target: Floats, source: Floats, scratch: Floats) -> None:
    """target[j] = log Σ exp(source[t]) over t ≡ j modulo its length."""
    if len(target) == len(source):
        copy(target, source)
        return
    weights = scratch[: len(source)]
    top = exponentiate(weights, source)
    fold_sum(target, weights)
    underflows = 0
    for j in range(len(target)):
        underflows += target[j] < 1e-280
    if not underflows:
        for j in range(len(target)):
            target[j] = top + log(target[j])
        return
    fold_max(target, source)
    for j in range(min(len(target), len(source))):
        total = 0.0
        for t in range(j, len(source), len(target)):
            total += exp(source[t] - target[j])
        target[j] += log(total)


@kernel
def exponentiate(weights: Floats, logs: Floats) -> float:
    """Set `weights` to exp(`logs` less their maximum), and return that maximum."""
    top = highest(logs)
    for t in range(len(weights)):
        weights[t] = exp(logs[t] - top)
    return top


@kernel
def normalise(weights: Floats, logs: Floats) -> None:
    """Set `weights` to the softmax of `logs`."""
    exponentiate(weights, logs)
    total = 0.0
    for t in range(len(weights)):
        total += weights[t]
    for t in range(len(weights)):
        weights[t] *= 1 / total


@kernel
def _visit(
    tree: Tree, items: Items, state: State, node: int, beta: float, temperature: float
) -> int:
    """Offer each item of the node a move and a swap. Returns how many were made."""
    belief = part(state.beliefs, tree.cells, node)
    stock = part(state.stocks, tree.stocks, node)
    weights = state.weights[: len(belief)]
    normalise(weights, belief)
    moves = 0
    end = items.first[node + 1]
    for i in range(items.first[node], end):
        old, quantity = state.shifts[i], items.quantity[i]
        slack = -temperature * log(uniform(state.random))
        new = _draw_shift(items, state, weights, i, beta * quantity, slack)
        if new != old:
            move(belief, stock, weights, old, new, quantity, beta)
            state.shifts[i] = old = new
            moves += 1
        if i + 1 < end and items.mask[i] < 0:
            # Mostly a near neighbour in size: such a swap is a much finer move than any other.
            j = i + 1 + int((end - i - 1) * uniform(state.random) ** 3)
            new, quantity = state.shifts[j], quantity - items.quantity[j]
            if new != old and quantity > 0 and items.mask[j] < 0:
                slack = -temperature * log(uniform(state.random))
                if rise(weights, old, new, beta * quantity) <= slack:
                    move(belief, stock, weights, old, new, quantity, beta)
                    state.shifts[i], state.shifts[j] = new, old
                    moves += 1
    return moves


@kernel
def _draw_shift(
    items: Items, state: State, weights: Floats, i: int, size: float, slack: float
) -> int:
    """Draw one of item i's shifts that raise β·(soft peak) by at most `slack` (slice sampling).

    With E = exp(−size) and W the weight outside the arc, a move by k multiplies the sum over all
    times by exp(size·k/T)·(E + (1 − E)·W).
    """
    length, old, mask = len(weights), int(state.shifts[i]), items.mask[i]
    step = size / length
    farthest = length - 1 if size < _LARGEST_EXPONENT else int(_LARGEST_EXPONENT / step)
    floor, growth = exp(-size), exp(step)
    ceiling = exp(slack - step * farthest) / (1 - floor)
    outside = floor / (1 - floor)
    count = 0
    for k in range(length - 1, 0, -1):
        shift = np.uint64(old + k - length if old + k >= length else old + k)
        outside += weights[shift]
        if k <= farthest:
            if outside <= ceiling and (mask < 0 or items.allowed[mask + int(shift)]):
                state.candidates[count] = shift
                count += 1
            ceiling *= growth
    if not count:
        return old
    choice = int(uniform(state.random) * (count + 1))
    return old if choice >= count else int(state.candidates[choice])


@kernel
def rise(weights: Floats, old: int, new: int, size: float) -> float:
    """Return the change in β·(soft peak) if a quantity of size/β moves from `old` to `new`."""
    outside = 0.0
    for t in range(len(weights)):
        outside += weights[t] if ((t >= new) == (t >= old)) != (new < old) else 0.0
    floor = exp(-size)
    passed = new - old + (len(weights) if new < old else 0)
    return size * passed / len(weights) + log(floor + (1 - floor) * outside)


@kernel
def move(
    belief: Floats, stock: Floats, weights: Floats, old: int, new: int, quantity: float, beta: float
) -> None:
    """Move a quantity from shift `old` to `new`, updating a node's stock, belief and weights."""
    low, high = min(old, new), max(old, new)
    beyond = quantity * (new - old) / len(stock)
    between = beyond + (quantity if new < old else -quantity)
    beyond_factor, between_factor = exp(beta * beyond), exp(beta * between)
    total = 0.0
    for t in range(len(stock)):
        inside = (low <= t) & (t < high)
        change = between if inside else beyond
        stock[t] += change
        belief[t] += beta * change
        weights[t] *= between_factor if inside else beyond_factor
        total += weights[t]
    if beta * quantity > _LARGEST_UPDATE:
        normalise(weights, belief)
    else:
        for t in range(len(weights)):
            weights[t] = max(weights[t] * (1 / total), 1e-290)
