"""The bound at a node of the branch and bound.

For any distribution μ over time, no plan's peak is below the sum, over the items, of each one's
least mean stock under μ. So the bound is valid however μ was found. The best μ is the dual of the
LP in which an item may be spread over the shifts that it has left. It is approached by multiplying
μ by exp(β·stock) again and again, while each item in turn flattens μ as far as it can.

μ is held as weights on the junction tree, so the cycle is never walked.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.search.primitives import (
    Floats,
    Ints,
    exp,
    fold_sum,
    is_finite,
    kernel,
    multiply_tiled,
)
from stagger_pyomo.search.tree import Tree, part

Flags = NDArray[np.bool_]

_SMALLEST_WEIGHT = 1e-25


class MovableItems(NamedTuple):
    """The items that can move, as arrays in the order of the tree's nodes."""

    first: Ints  # Offsets by node.
    shifts: Ints  # Offsets by item, into arrays that have an entry for each of its shifts.
    quantity: Floats
    size: Floats  # β·quantity.
    fixed_stock: Floats
    fixed_factor: Floats  # exp(β·fixed_stock), up to a factor.
    is_whole: Flags  # False for a pool, which is never branched on.
    follows: Flags
    """Whether it is identical to the item before, and so need not have an earlier shift."""


class Dual(NamedTuple):
    """The distribution μ over time, and each item's best response to it."""

    beliefs: Floats
    messages: Floats
    responses: Floats  # exp(β·stock) of each item as it is spread now, up to a factor.
    domains: Flags
    settled: Flags  # By item: whether it has one shift left, and its response shows that.


@kernel
def improve(tree: Tree, items: MovableItems, dual: Dual, spare: Floats, sizes: Floats) -> None:
    """Multiply μ by exp(β·stock) once. Afterwards each node holds the marginal of the new μ."""
    beliefs, messages, count = dual.beliefs, dual.messages, len(tree.parent)
    for t in range(len(beliefs)):
        beliefs[t] = max(beliefs[t], _SMALLEST_WEIGHT)
    for t in range(len(messages)):
        messages[t] = max(messages[t], _SMALLEST_WEIGHT)
    for node in range(count - 1, -1, -1):
        belief = part(beliefs, tree.cells, node)
        factor = part(items.fixed_factor, tree.stocks, node)
        for t in range(len(factor)):
            belief[t] *= factor[t]
        for i in range(items.first[node], items.first[node + 1]):
            response = part(dual.responses, items.shifts, i)
            for t in range(len(response)):
                belief[t] *= response[t]
        if node:
            parent = part(beliefs, tree.cells, tree.parent[node])
            _send_message(belief, part(messages, tree.messages, node), parent, spare)
    root, averaged = part(beliefs, tree.cells, 0), spare[: tree.messages[1]]
    _normalise(root, averaged)
    for node in range(count):
        belief = part(beliefs, tree.cells, node)
        if node:
            parent = part(beliefs, tree.cells, tree.parent[node])
            _send_message(parent, part(messages, tree.messages, node), belief, spare)
        for i in range(items.first[node], items.first[node + 1]):
            if not dual.settled[i]:
                response = part(dual.responses, items.shifts, i)
                domain = part(dual.domains, items.shifts, i)
                dual.settled[i] = _best_response(
                    belief, response, domain, items.size[i], spare, sizes
                )
        following = tree.parent[node + 1] if node + 1 < count else 0
        below = node
        while below != following:
            parent = part(beliefs, tree.cells, tree.parent[below])
            message = part(messages, tree.messages, below)
            _send_message(part(beliefs, tree.cells, below), message, parent, spare)
            below = tree.parent[below]
    _normalise(root, averaged)
    for node in range(1, count):
        parent = part(beliefs, tree.cells, tree.parent[node])
        _send_message(
            parent, part(messages, tree.messages, node), part(beliefs, tree.cells, node), spare
        )


@kernel
def _send_message(source: Floats, message: Floats, target: Floats, spare: Floats) -> None:
    """Pass the marginal of one node's beliefs to a neighbour, in place of the last message."""
    marginal = spare[: len(message)]
    fold_sum(marginal, source)
    for j in range(len(message)):
        message[j], marginal[j] = max(marginal[j], 1e-250), marginal[j] / message[j]
    multiply_tiled(target, marginal)


@kernel
def _normalise(root: Floats, marginal: Floats) -> None:
    """Make μ a distribution under which t modulo the length of `marginal` is uniform."""
    fold_sum(marginal, root)
    for j in range(len(marginal)):
        marginal[j] = 1 / (marginal[j] * len(marginal) + 1e-250)
    multiply_tiled(root, marginal)


@kernel
def _best_response(
    belief: Floats, response: Floats, domain: Flags, size: float, sums: Floats, sizes: Floats
) -> bool:
    """Spread an item over its domain so that the soft peak is least. True if it has one shift.

    Its stock plus the demand so far may only rise, and only at a shift of the domain. So this is
    an isotonic regression, by pooling adjacent violators round a circle.
    """
    length = len(belief)
    fall, lap = exp(-size / length), exp(-size)
    for t in range(length):
        belief[t] /= response[t]
    blocks = choices = 0
    decay, total, count = 1.0, 0.0, 0.0
    for t in range(length):
        total += belief[t] * decay + 1e-200
        count += 1.0
        decay *= fall
        if t + 1 == length or domain[t + 1]:
            while blocks > (not domain[0]) and total * sizes[blocks - 1] > sums[blocks - 1] * count:
                blocks -= 1
                total += sums[blocks]
                count += sizes[blocks]
            sums[blocks], sizes[blocks] = total, count
            blocks += 1
            choices += 1
            total = count = 0.0
    first = wrapped = 0
    while blocks - first > 1:
        end = blocks - 1
        is_forced = not (first or domain[0])
        if is_forced or sums[first] * lap * sizes[end] > sums[end] * sizes[first]:
            sums[end] += sums[first] * lap
            sizes[end] += sizes[first]
            wrapped += int(sizes[first])
            first += 1
        elif sums[end] * sizes[end - 1] > sums[end - 1] * sizes[end]:
            sums[end - 1] += sums[end]
            sizes[end - 1] += sizes[end]
            blocks -= 1
        else:
            break
    scale = sums[first] / sizes[first]
    at, decay = np.uint64(wrapped), 1.0
    for block in range(first, blocks):
        height = scale * sizes[block] / sums[block]
        for _ in range(int(sizes[block])):
            response[at] = height * decay
            decay *= fall
            at = at + np.uint64(1) if at + np.uint64(1) < np.uint64(length) else np.uint64(0)
    for t in range(length):
        belief[t] *= response[t]
    return bool(choices - (not domain[0]) == 1)


@kernel
def bound(tree: Tree, items: MovableItems, dual: Dual, means: Floats, least: Floats) -> float:
    """Return the lower bound that μ proves.

    It leaves in `means` the mean of stock/quantity for each node and shift, and in `least` the
    least of those in each item's domain.
    """
    total = 0.0
    for node in range(len(tree.parent)):
        stock = part(items.fixed_stock, tree.stocks, node)
        if not len(stock):
            continue
        weights, shares = part(dual.beliefs, tree.cells, node), part(means, tree.stocks, node)
        step = 1 / len(stock)
        mass = mean = 0.0
        for t in range(len(stock)):
            total += weights[t] * stock[t]
            mass += weights[t]
            mean += weights[t] * (1 - t * step)
        if not is_finite(mass) or abs(mass - 1) > 1e-10:  # Out of range, μ is no distribution.
            return -1e300
        for s in range(len(stock)):
            shares[s] = mean
            mean += step - weights[s]
        for i in range(items.first[node], items.first[node + 1]):
            domain = part(dual.domains, items.shifts, i)
            lowest = 2.0
            for s in range(len(domain)):
                share = shares[s] if domain[s] else 2.0
                lowest = share if share < lowest else lowest
            least[i] = lowest
            total += items.quantity[i] * lowest
    return total
