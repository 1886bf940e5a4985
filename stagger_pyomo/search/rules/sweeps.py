"""The annealer's sweep with rules: every move is priced with its penalties."""

from stagger_pyomo.search.annealing.soft_peak import Items, State, collect, normalise, restock, send
from stagger_pyomo.search.primitives import Floats, copy, entry, fill, kernel, log, uniform
from stagger_pyomo.search.rules.group_moves import Groups, move_groups
from stagger_pyomo.search.rules.interval_moves import ABSENT, Families, change_intervals
from stagger_pyomo.search.rules.pricing import (
    Layers,
    Penalties,
    Terms,
    add_prices,
    change_rows,
    layer,
    move,
    move_rows,
    rise,
)
from stagger_pyomo.search.tree import Tree, part, true_peak

BROKEN = 1e12
"""A plan that breaks a rule scores this times 1 plus its excess, so that any other is better."""
_MULTIPLIERS = (1e-5, 1e3)


@entry
def run_sweeps(
    tree: Tree,
    items: Items,
    layers: Layers,
    terms: Terms,
    groups: Groups,
    families: Families,
    state: State,
    penalties: Penalties,
    betas: Floats,
    temperatures: Floats,
    sinking: Floats,
    rising: float,
    sweeps: int,
) -> None:
    """Sweep `sweeps` times at each β. After a sweep, a multiplier is rising or sinking."""
    count = len(tree.parent)
    for step in range(len(betas)):
        beta, temperature = betas[step], temperatures[step]
        _start(tree, items, layers, terms, groups, state, penalties, beta)
        for sweep in range(-(step == 0), sweeps):
            for node in range(count if sweep >= 0 else 0):
                for k in range(len(layers.unit) if node else 0):
                    send(tree, layer(state, k), node, tree.parent[node], node)
                if items.first[node + 1] > items.first[node]:
                    _visit(
                        tree,
                        items,
                        layers,
                        terms,
                        groups,
                        state,
                        penalties,
                        node,
                        beta,
                        temperature,
                    )
                below = node
                while below != (tree.parent[node + 1] if node + 1 < count else 0):
                    for k in range(len(layers.unit)):
                        send(tree, layer(state, k), below, below, tree.parent[below])
                    below = tree.parent[below]
            if sweep >= 0 and len(groups.choices):
                move_groups(tree, items, layers, terms, groups, state, penalties, beta, temperature)
            if sweep >= 0 and families.tries:
                change_intervals(
                    tree, items, layers, terms, families, state, penalties, beta, temperature
                )
            factors = (sinking[step], rising) if sweep >= 0 else (1.0, 1.0)
            score = _score(tree, layers, terms, state, penalties, factors[0], factors[1])
            if score < state.best_peaks[0]:
                state.best_peaks[0] = score
                copy(state.best_shifts, state.shifts)


@kernel
def _start(
    tree: Tree,
    items: Items,
    layers: Layers,
    terms: Terms,
    groups: Groups,
    state: State,
    penalties: Penalties,
    beta: float,
) -> None:
    """Rebuild the tables and the rows' activities from the shifts."""
    first, end = tree.roots[0], len(tree.parent)
    for k in range(len(layers.unit)):
        own = layer(state, k)
        if layers.is_stock[k]:
            for i in range(len(state.shifts)):
                items.quantity[i] = layers.amount[k, i] if state.shifts[i] != ABSENT else 0.0
            restock(tree, items, own, first, end)
        else:
            fill(own.stocks, 0.0)
            for i in range(len(state.shifts)):
                if state.shifts[i] != ABSENT:
                    own.stocks[tree.stocks[groups.node[i]] + state.shifts[i]] += layers.amount[k, i]
        collect(tree, own, first, end, beta * layers.unit[k])
    fill(penalties.activity, 0.0)
    for i in range(len(state.shifts)):
        if state.shifts[i] != ABSENT:
            change_rows(terms, penalties, i, int(state.shifts[i]), 1.0, len(terms.lower) > 0)
    penalties.total[0] = 0.0
    for row in range(len(terms.lower)):
        penalties.total[0] += penalties.by_row[row] * _excess(terms, penalties, row)


@kernel
def _excess(terms: Terms, penalties: Penalties, row: int) -> float:
    activity = penalties.activity[row]
    return float(max(terms.lower[row] - activity, activity - terms.upper[row], 0.0))


@kernel
def _score(
    tree: Tree,
    layers: Layers,
    terms: Terms,
    state: State,
    penalties: Penalties,
    sinking: float,
    rising: float,
) -> float:
    """The objective, or far more for a broken rule. Also adapts the multipliers."""
    least, most = _MULTIPLIERS
    broken = total = peak = 0.0
    for row in range(len(terms.lower)):
        excess, unit = _excess(terms, penalties, row), terms.unit[row]
        multiplier = penalties.by_row[row] * (rising if excess > 0 else sinking)
        penalties.by_row[row] = min(max(multiplier, least * unit), most * unit)
        broken += excess * unit + (1e-6 if excess > 0 else 0.0)
        total += excess * penalties.by_row[row]
    penalties.total[0] = total
    for k in range(len(layers.unit) - 1, -1, -1):
        if not k and broken:
            return BROKEN * (1 + broken)
        peak = true_peak(
            tree, tree.roots[0], len(tree.parent), state.stocks[k], state.totals, state.spare
        )
        if k:
            excess = max(peak - layers.limit[k], 0.0)
            multiplier = penalties.by_layer[k] * (rising if excess else sinking)
            penalties.by_layer[k] = min(max(multiplier, least), most)
            broken += excess * layers.unit[k]
    return float(peak * layers.unit[0])


@kernel
def _visit(
    tree: Tree,
    items: Items,
    layers: Layers,
    terms: Terms,
    groups: Groups,
    state: State,
    penalties: Penalties,
    node: int,
    beta: float,
    temperature: float,
) -> None:
    """Offer each item of the node a move and a swap."""
    length, end = tree.cells[node + 1] - tree.cells[node], items.first[node + 1]
    prices = penalties.prices[:length]
    for k in range(len(layers.unit)):
        normalise(state.weights[k][:length], part(state.beliefs[k], tree.cells, node))
    for i in range(items.first[node], end):
        old = int(state.shifts[i])
        if groups.lock[i] == length or old == ABSENT:
            continue
        fill(prices, 0.0)
        for k in range(len(layers.unit)):
            size = beta * layers.unit[k] * layers.amount[k, i]
            add_prices(
                prices,
                state.weights[k][:length],
                layers.is_stock[k],
                old,
                size,
                penalties.by_layer[k],
                state.spare,
            )
        slack = -temperature * log(uniform(state.random))
        new = _draw_shift(
            items, terms, state, penalties, prices, i, int(groups.lock[i]), slack, beta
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
            room -= penalties.by_layer[k] * rise(
                state.weights[k][:length], layers.is_stock[k], old, new, size
            )
        if room + beta * penalties.total[0] >= 0:
            change = move_rows(terms, penalties, i, old, new) + move_rows(
                terms, penalties, j, new, old
            )
            if beta * change <= room:
                move(tree, layers, state, node, i, j, old, new, beta)
                state.shifts[i], state.shifts[j] = new, old
            else:
                move_rows(terms, penalties, i, new, old)
                move_rows(terms, penalties, j, old, new)


@kernel
def _may(items: Items, groups: Groups, i: int, old: int, new: int) -> bool:
    allowed = items.mask[i] < 0 or items.allowed[items.mask[i] + new]
    return bool(allowed and (groups.lock[i] == 1 or (new - old) % groups.lock[i] == 0))


@kernel
def _draw_shift(
    items: Items,
    terms: Terms,
    state: State,
    penalties: Penalties,
    prices: Floats,
    i: int,
    lock: int,
    slack: float,
    beta: float,
) -> int:
    """Any shift whose price and penalty are within `slack`, with the rows moved to it.

    No move can save more than the whole penalty, so the rows of few shifts need to be looked at.
    """
    old, mask, count = int(state.shifts[i]), items.mask[i], 0
    budget, has_rows = slack + beta * penalties.total[0], len(terms.lower) > 0
    for shift in range(old % lock, len(prices), lock):
        if prices[shift] <= budget and shift != old and (mask < 0 or items.allowed[mask + shift]):
            state.candidates[count] = shift
            count += 1
    if not count:
        return old
    saved, new = -change_rows(terms, penalties, i, old, -1.0, has_rows), old
    while count:
        choice = int(uniform(state.random) * (count + 1))
        if choice >= count:
            break
        shift = int(state.candidates[choice])
        added = change_rows(terms, penalties, i, shift, 1.0, count < 0)
        if prices[shift] + beta * (added - saved) <= slack:
            new = shift
            break
        count -= 1
        state.candidates[choice] = state.candidates[count]
    change_rows(terms, penalties, i, new, 1.0, has_rows)
    return new
