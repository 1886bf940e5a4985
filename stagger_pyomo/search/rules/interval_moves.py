"""The kernel that gives an item another interval.

Each interval that an item may take is an entry of its own, and all but one are absent, with the
shift −1. A move takes the present entry off its node and prices every shift of another, exactly.
"""

from typing import NamedTuple

from stagger_pyomo.search.annealing.soft_peak import Items, State, normalise
from stagger_pyomo.search.primitives import (
    Floats,
    Ints,
    add_sawtooth,
    fill,
    kernel,
    log,
    uniform,
)
from stagger_pyomo.search.rules.pricing import (
    Constraints,
    Layers,
    Penalties,
    add_prices,
    change_rows,
    soft_maximum,
    walk,
)
from stagger_pyomo.search.tree import Tree, part

ABSENT = -1


class Families(NamedTuple):
    """The entries of each item that has several, heaviest item first."""

    first: Ints
    entry: Ints
    node: Ints
    """By entry, as is the next."""
    price: Floats
    tries: int
    """In each sweep."""


@kernel
def change_intervals(
    tree: Tree,
    items: Items,
    layers: Layers,
    rows: Constraints,
    families: Families | None,
    state: State,
    penalties: Penalties,
    beta: float,
    temperature: float,
) -> None:
    """Offer some items, mostly heavy ones, another interval. It starts and ends at the root."""
    if families is None:
        return
    at, has_rows = tree.roots[0], len(rows.lower) > 0
    for _ in range(families.tries):
        family = int(uniform(state.random) ** 1.5 * (len(families.first) - 1))
        entries = part(families.entry, families.first, family)
        k = 0
        while state.shifts[entries[k]] == ABSENT:
            k += 1
        old = entries[k]
        new = entries[(k + 1 + int(uniform(state.random) * (len(entries) - 1))) % len(entries)]
        shift = state.shifts[old]
        at = walk(tree, layers, state, at, families.node[old])
        room = -temperature * log(uniform(state.random))
        room -= _place(tree, layers, state, penalties, at, old, shift, -beta)
        room -= beta * change_rows(rows, penalties, old, shift, -1.0, has_rows)
        room += beta * (families.price[old] - families.price[new])

        at = walk(tree, layers, state, at, families.node[new])
        origin = tree.roots[0]
        prices = penalties.prices[: tree.cells[at + 1] - tree.cells[at]]
        fill(prices, _place(tree, layers, state, penalties, at, new, origin, beta))
        for k in range(len(layers.unit)):
            weights = state.weights[k][: len(prices)]
            normalise(weights, part(state.beliefs[k], tree.cells, at))
            size = beta * layers.unit[k] * layers.amount[k, new]
            add_prices(
                prices,
                weights,
                layers.is_stock[k],
                origin,
                size,
                penalties.by_layer[k],
                state.spare,
            )
        _place(tree, layers, state, penalties, at, new, origin, -beta)
        chosen, mask = old, items.mask[new]
        for s in range(len(prices)):
            if prices[s] <= room + beta * penalties.total[0] and (
                mask < 0 or items.allowed[mask + s]
            ):
                price = prices[s] + beta * change_rows(rows, penalties, new, s, 1.0, s < 0)
                if price <= room:
                    room, chosen, shift = price, new, s

        at = walk(tree, layers, state, at, families.node[chosen])
        _place(tree, layers, state, penalties, at, chosen, shift, beta)
        change_rows(rows, penalties, chosen, shift, 1.0, has_rows)
        state.shifts[old] = ABSENT
        state.shifts[chosen] = shift
    walk(tree, layers, state, at, tree.roots[0])


@kernel
def _place(
    tree: Tree,
    layers: Layers,
    state: State,
    penalties: Penalties,
    node: int,
    entry: int,
    shift: int,
    beta: float,
) -> float:
    """Add an entry to its node or, with −β, take it off. Returns the change in β·(soft peaks)."""
    change = 0.0
    for k in range(len(layers.unit)):
        belief = part(state.beliefs[k], tree.cells, node)
        table, amount = part(state.stocks[k], tree.stocks, node), layers.amount[k, entry]
        before = soft_maximum(belief, state.weights[k], state.spare)
        if layers.is_stock[k]:
            add_sawtooth(table, amount if beta > 0 else -amount, shift)
            add_sawtooth(belief, beta * layers.unit[k] * amount, shift)
        else:
            table[shift] += amount if beta > 0 else -amount
            belief[shift] += beta * layers.unit[k] * amount
        change += penalties.by_layer[k] * (
            soft_maximum(belief, state.weights[k], state.spare) - before
        )
    return change
