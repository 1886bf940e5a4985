"""Moves among the items of one interval: a new shift, a swap, or one item in place of another."""

from stagger_pyomo.search.annealing.soft_peak import Items, State, normalise
from stagger_pyomo.search.primitives import Floats, fill, fused, kernel, log, uniform
from stagger_pyomo.search.rules.group_moves import Groups
from stagger_pyomo.search.rules.interval_moves import ABSENT
from stagger_pyomo.search.rules.network import Network, linear_price
from stagger_pyomo.search.rules.pricing import (
    Constraints,
    Layers,
    Penalties,
    add_prices,
    change_rows,
    move,
    move_rows,
    rise,
)
from stagger_pyomo.search.tree import Tree, part

_MOST_PARTNERS = 12
"""An ejection chain tries this many items, so that it costs no more than their own moves."""


@kernel
def visit(
    tree: Tree,
    items: Items,
    layers: Layers,
    rows: Constraints,
    groups: Groups,
    network: Network | None,
    state: State,
    penalties: Penalties,
    node: int,
    beta: float,
    temperature: float,
) -> None:
    """Offer each item of the node a move and a swap. With prices, try an ejection chain first."""
    length, end = tree.cells[node + 1] - tree.cells[node], items.first[node + 1]
    if end == items.first[node]:
        return
    prices = penalties.prices[:length]
    for k in range(len(layers.unit)):
        normalise(state.weights[k][:length], part(state.beliefs[k], tree.cells, node))
    if network is not None and network.has_prices:
        _eject(tree, items, layers, rows, groups, state, penalties, node, beta, temperature)
    for i in range(items.first[node], end):
        old = int(state.shifts[i])
        if groups.lock[i] == length or old == ABSENT:
            continue
        _price_shifts(layers, state, penalties, prices, i, beta)
        slack = -temperature * log(uniform(state.random))
        new = _draw_shift(
            items, rows, state, penalties, prices, i, int(groups.lock[i]), slack, beta
        )
        if new != old:
            move(tree, layers, state, node, i, i, old, new, beta)
            state.shifts[i] = old = new
        if i + 1 == end:
            continue
        j = i + 1 + int((end - i - 1) * uniform(state.random) ** 3)
        while state.shifts[j] == ABSENT and j + 1 < end:
            j += 1
        new = int(state.shifts[j])
        if new == ABSENT:
            continue
        if new == old or not (
            _may(items, groups, i, old, new) and _may(items, groups, j, new, old)
        ):
            continue
        room = -temperature * log(uniform(state.random))
        for k in range(len(layers.unit)):
            size = beta * layers.unit[k] * (layers.amount[k, i] - layers.amount[k, j])
            if size * penalties.by_layer[k]:
                weights = state.weights[k][:length]
                room -= penalties.by_layer[k] * rise(weights, layers.is_stock[k], old, new, size)
        if rows.twin[i] != rows.twin[j] and (
            rows.has_cells or room + beta * penalties.total[0] >= 0
        ):
            room -= beta * move_rows(rows, penalties, i, old, new)
            room -= beta * move_rows(rows, penalties, j, new, old)
            if room < 0:
                move_rows(rows, penalties, i, new, old)
                move_rows(rows, penalties, j, old, new)
        if room >= 0:
            move(tree, layers, state, node, i, j, old, new, beta)
            state.shifts[i], state.shifts[j] = new, old


@kernel
def _eject(
    tree: Tree,
    items: Items,
    layers: Layers,
    rows: Constraints,
    groups: Groups,
    state: State,
    penalties: Penalties,
    node: int,
    beta: float,
    temperature: float,
) -> None:
    """Send one item back to its cheapest shift, if a move of another makes up for that.

    Once the stock is level, neither move is made alone, so the same items would pay to the end.
    """
    length, first = tree.cells[node + 1] - tree.cells[node], items.first[node]
    prices, count = penalties.prices[:length], items.first[node + 1] - first
    start = int(uniform(state.random) * count)
    for k in range(count):
        j = first + (start + k) % count
        old, cheapest = int(state.shifts[j]), _cheapest_shift(rows, state, penalties, j, length)
        if cheapest != old and _may(items, groups, j, old, cheapest):
            break
    else:
        return
    _price_shifts(layers, state, penalties, prices, j, beta)
    slack = -temperature * log(uniform(state.random)) - prices[cheapest]
    slack -= beta * move_rows(rows, penalties, j, old, cheapest)
    move(tree, layers, state, node, j, j, old, cheapest, beta)
    start = int(uniform(state.random) * count)
    for k in range(min(count, _MOST_PARTNERS)):
        i = first + (start + k) % count
        here, lock = int(state.shifts[i]), int(groups.lock[i])
        if i != j and lock != length:
            _price_shifts(layers, state, penalties, prices, i, beta)
            new = _draw_shift(items, rows, state, penalties, prices, i, lock, slack, beta)
            if new != here:
                move(tree, layers, state, node, i, i, here, new, beta)
                state.shifts[i], state.shifts[j] = new, cheapest
                return
    move_rows(rows, penalties, j, cheapest, old)
    move(tree, layers, state, node, j, j, cheapest, old, beta)


@fused
def _cheapest_shift(
    rows: Constraints, state: State, penalties: Penalties, i: int, length: int
) -> int:
    """Return the shift with item i's lowest linear price, which in a tie is the one that it has."""
    best, first = state.shifts[i], rows.first[i]
    least = linear_price(penalties.cells, first + best)
    for shift in range(length):
        price = linear_price(penalties.cells, first + shift)
        if price < least:
            best, least = shift, price
    return int(best)


@fused
def _price_shifts(
    layers: Layers, state: State, penalties: Penalties, prices: Floats, i: int, beta: float
) -> None:
    """Set `prices` to the change in β·(the weighted soft peaks) if item i takes each shift."""
    fill(prices, 0.0)
    for k in range(len(layers.unit)):
        size, old = beta * layers.unit[k] * layers.amount[k, i], int(state.shifts[i])
        if size * penalties.by_layer[k]:
            weights, multiplier = state.weights[k][: len(prices)], penalties.by_layer[k]
            add_prices(prices, weights, layers.is_stock[k], old, size, multiplier, state.spare)


@fused
def _may(items: Items, groups: Groups, i: int, old: int, new: int) -> bool:
    """Whether item i, on its own, may move from the shift `old` to `new`."""
    allowed = items.mask[i] < 0 or items.allowed[items.mask[i] + new]
    return bool(allowed and (groups.lock[i] == 1 or (new - old) % groups.lock[i] == 0))


@fused
def _draw_shift(
    items: Items,
    rows: Constraints,
    state: State,
    penalties: Penalties,
    prices: Floats,
    i: int,
    lock: int,
    slack: float,
    beta: float,
) -> int:
    """Return a random shift whose price and penalty are within `slack`, and move the rows to it.

    A move saves at most the whole penalty or, in monotone rows, what the item costs where it is.
    So the rows of few shifts need to be looked at.
    """
    old, mask, count = int(state.shifts[i]), items.mask[i], 0
    saved = 1e200 if rows.has_cells else penalties.total[0]
    if rows.is_monotone and saved > 0:
        saved = -change_rows(rows, penalties, i, old, -1.0, i < 0)
    budget = slack + beta * saved
    for shift in range(old % lock, len(prices), lock):
        least = prices[shift] + beta * linear_price(penalties.cells, rows.first[i] + shift)
        if least <= budget and shift != old and (mask < 0 or items.allowed[mask + shift]):
            state.candidates[count] = shift
            count += 1
    choice = int(uniform(state.random) * (count + 1))
    if choice >= count:
        return old
    saved, new = -change_rows(rows, penalties, i, old, -1.0, i >= 0), old
    while choice < count:
        shift = int(state.candidates[choice])
        added = change_rows(rows, penalties, i, shift, 1.0, i < 0)
        if prices[shift] + beta * (added - saved) <= slack:
            new = shift
            break
        count -= 1
        state.candidates[choice] = state.candidates[count]
        choice = int(uniform(state.random) * (count + 1))
    change_rows(rows, penalties, i, new, 1.0, i >= 0)
    return new
