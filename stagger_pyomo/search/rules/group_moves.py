"""The kernel that moves tied items together.

Members whose intervals divide one node's are priced as one mover with their summed stock. The
others are priced one by one. That is only an estimate, so the move that it suggests is then judged
on the whole tree, and undone if it costs too much.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.search.annealing.soft_peak import State, exponentiate, normalise, send
from stagger_pyomo.search.primitives import Floats, Ints, fill, fold_sum, kernel, log, uniform
from stagger_pyomo.search.rules.pricing import (
    Constraints,
    Layers,
    Penalties,
    add_prices,
    layer,
    move,
    move_rows,
    soft_maximum,
)
from stagger_pyomo.search.tree import Tree, part

_TRIES = 12


class Groups(NamedTuple):
    """The moves of tied items. The arrays are by move, then by member, then by item."""

    first: Ints
    choices: Ints
    host: Ints
    """The node on which the members that are `hosted` are priced together, or −1."""
    span: Ints
    """The times of the host that matter: the lcm of those members' intervals, or all."""
    member: Ints
    step: Ints
    hosted: NDArray[np.bool_]
    node: Ints
    lock: Ints


@kernel
def move_groups(
    tree: Tree,
    layers: Layers,
    rows: Constraints,
    groups: Groups,
    state: State,
    penalties: Penalties,
    beta: float,
    temperature: float,
) -> int:
    """Offer each group a move. Returns how many were made."""
    moves, level = 0, _settle(tree, layers, state, penalties)
    for g in range(len(groups.choices)):
        prices = penalties.profile[: groups.choices[g]]
        _price(tree, layers, groups, state, penalties, g, beta)
        slack = -temperature * log(uniform(state.random))
        count, budget = 0, slack + beta * penalties.total[0]
        if rows.has_cells and uniform(state.random) < 0.5:
            budget = 1e300  # The cells may pay for any move, but the cheap ones are likelier.
        for k in range(1, len(prices)):
            if prices[k] <= budget:
                state.candidates[count] = k
                count += 1
        for _ in range(_TRIES):
            choice = int(uniform(state.random) * (count + 1))
            if choice >= count:
                break
            k = state.candidates[choice]
            count -= 1
            state.candidates[choice] = state.candidates[count]
            room = slack - beta * _shift_rows(tree, rows, groups, state, penalties, g, k, 1)
            if prices[k] <= room:
                _shift(tree, layers, groups, state, g, k, beta)
                after = _settle(tree, layers, state, penalties)
                if after - level <= room:
                    moves, level = moves + 1, after
                    break
                _shift(tree, layers, groups, state, g, -k, beta)
                level, count = _settle(tree, layers, state, penalties), 0
            _shift_rows(tree, rows, groups, state, penalties, g, k, -1)
    return moves


@kernel
def _settle(tree: Tree, layers: Layers, state: State, penalties: Penalties) -> float:
    """Make every node's marginal exact. Returns β times the weighted sum of the soft peaks."""
    level = 0.0
    for k in range(len(layers.unit)):
        own, count = layer(state, k), len(tree.parent)
        for step in range(1 - count, count):
            node = abs(step)
            if step:
                parent = tree.parent[node]
                send(tree, own, node, node if step < 0 else parent, parent if step < 0 else node)
        belief = part(own.beliefs, tree.cells, 0)
        level += penalties.by_layer[k] * soft_maximum(belief, own.weights, state.spare)
    return level


@kernel
def _price(
    tree: Tree,
    layers: Layers,
    groups: Groups,
    state: State,
    penalties: Penalties,
    g: int,
    beta: float,
) -> None:
    """Leave the estimated price of each choice at the start of `penalties.profile`."""
    choices = groups.choices[g]
    prices = penalties.profile[:choices]
    fill(prices, 0.0)
    if groups.host[g] >= 0:
        _price_on_host(tree, layers, groups, state, penalties.profile, g, beta)
        for k in range(choices):
            prices[k] *= penalties.by_layer[0]
    for m in range(groups.first[g], groups.first[g + 1]):
        if groups.hosted[m] and len(layers.unit) == 1:
            continue
        i, node = groups.member[m], groups.node[groups.member[m]]
        length, shift = tree.cells[node + 1] - tree.cells[node], state.shifts[i]
        own = penalties.prices[:length]
        fill(own, 0.0)
        for k in range(int(groups.hosted[m]), len(layers.unit)):
            weights = state.weights[k][:length]
            normalise(weights, part(state.beliefs[k], tree.cells, node))
            size = beta * layers.unit[k] * layers.amount[k, i]
            add_prices(
                own,
                weights,
                layers.is_stock[k],
                int(shift),
                size,
                penalties.by_layer[k],
                state.spare,
            )
        for k in range(choices):
            prices[k] += own[shift]
            shift += groups.step[m] - (length if shift + groups.step[m] >= length else 0)


@kernel
def _price_on_host(
    tree: Tree, layers: Layers, groups: Groups, state: State, space: Floats, g: int, beta: float
) -> None:
    """Leave at the start of `space` the price of each slide of the members that are hosted.

    Sliding by k turns their stock p(t) into p(t − k), so the prices are a correlation.
    """
    choices, span = groups.choices[g], groups.span[g]
    profile = space[choices : 2 * choices + span]  # From the time −choices on.
    fill(profile, 0.0)
    for m in range(groups.first[g], groups.first[g + 1]):
        if groups.hosted[m]:
            i, node = groups.member[m], groups.node[groups.member[m]]
            length = tree.cells[node + 1] - tree.cells[node]
            fall = beta * layers.amount[0, i] / length
            for start in range((state.shifts[i] + choices) % length - length, len(profile), length):
                row = profile[max(start, 0) : start + length]
                for t in range(len(row)):
                    row[t] -= fall * (t - min(start, 0))
    belief = part(state.beliefs[0], tree.cells, groups.host[g])
    weights, rest = state.weights[0][: len(belief)], state.spare[:span]
    exponentiate(weights, belief)
    fold_sum(rest, weights)
    now = profile[choices:]
    for t in range(span):
        rest[t] = log(rest[t] + 1e-300) - now[t]
    exponentiate(rest, rest)
    exponentiate(profile, profile)
    for k in range(choices):
        slid, total = profile[choices - k : choices - k + span], 1e-300
        for t in range(span):
            total += rest[t] * slid[t]
        space[k] = log(total)
    for k in range(choices - 1, -1, -1):
        space[k] -= space[0]


@kernel
def _shift_rows(
    tree: Tree,
    rows: Constraints,
    groups: Groups,
    state: State,
    penalties: Penalties,
    g: int,
    k: int,
    way: int,
) -> float:
    """Make a move in the rows alone or, with `way` −1, take it back."""
    change = 0.0
    for m in range(groups.first[g], groups.first[g + 1]):
        i, node = groups.member[m], groups.node[groups.member[m]]
        old = int(state.shifts[i])
        new = int((old + k * groups.step[m]) % (tree.cells[node + 1] - tree.cells[node]))
        change += move_rows(
            rows, penalties, int(i), old if way > 0 else new, new if way > 0 else old
        )
    return change


@kernel
def _shift(
    tree: Tree, layers: Layers, groups: Groups, state: State, g: int, k: int, beta: float
) -> None:
    """Make move k of group g in the shifts and the layers."""
    for m in range(groups.first[g], groups.first[g + 1]):
        i, node = groups.member[m], groups.node[groups.member[m]]
        old = int(state.shifts[i])
        state.shifts[i] = (old + k * groups.step[m]) % (tree.cells[node + 1] - tree.cells[node])
        if state.shifts[i] != old:
            move(
                tree,
                layers,
                state,
                int(node),
                int(i),
                int(i),
                old,
                int(state.shifts[i]),
                beta,
            )
