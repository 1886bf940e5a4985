"""The annealer's sweep with rules or a user's terms: every move is priced with all its effects."""

from types import FunctionType

from stagger_pyomo.search.annealing.soft_peak import Items, State, collect, restock
from stagger_pyomo.search.primitives import Floats, copy, entry, fill, kernel
from stagger_pyomo.search.rules.group_moves import Groups, move_groups
from stagger_pyomo.search.rules.interval_moves import ABSENT, Families, change_intervals
from stagger_pyomo.search.rules.item_moves import visit
from stagger_pyomo.search.rules.network import Network, reset_cells, settle
from stagger_pyomo.search.rules.pricing import (
    Constraints,
    Layers,
    Penalties,
    change_rows,
    layer,
    walk,
)
from stagger_pyomo.search.terms import BROKEN, adapted
from stagger_pyomo.search.tree import Tree, true_peak


def _sweeps(
    tree: Tree,
    items: Items,
    layers: Layers,
    rows: Constraints,
    groups: Groups,
    families: Families | None,
    network: Network | None,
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
        beta, heat = betas[step], temperatures[step]
        reset_cells(network, penalties.cells, beta, step)
        _start(tree, items, layers, rows, groups, state, penalties, beta)
        for sweep in range(-(step == 0), sweeps):
            for node in range(count if sweep >= 0 else 0):
                visit(
                    tree, items, layers, rows, groups, network, state, penalties, node, beta, heat
                )
                walk(tree, layers, state, node, (node + 1) % count)
            if sweep >= 0 and len(groups.choices):
                move_groups(tree, layers, rows, groups, state, penalties, beta, heat)
            if sweep >= 0:
                change_intervals(tree, items, layers, rows, families, state, penalties, beta, heat)
            factors = (sinking[step], rising) if sweep >= 0 else (1.0, 1.0)
            score = _score(tree, layers, rows, network, state, penalties, factors[0], factors[1])
            if score < state.best_peaks[0]:
                state.best_peaks[0] = score
                copy(state.best_shifts, state.shifts)


# One function under two names has two caches. What is passed as None is not compiled, so a run
# under rules does not wait for the code of the terms, nor the other way for a choice of intervals.
_twin = FunctionType(_sweeps.__code__, globals(), "_sweeps_with_terms")
_twin.__qualname__ = _twin.__name__
run_sweeps, run_sweeps_with_terms = entry(_sweeps), entry(_twin)


@kernel
def _start(
    tree: Tree,
    items: Items,
    layers: Layers,
    rows: Constraints,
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
            change_rows(rows, penalties, i, int(state.shifts[i]), 1.0, i >= 0)
    penalties.total[0] = 0.0
    for row in range(len(rows.lower)):
        penalties.total[0] += penalties.by_row[row] * _excess(rows, penalties, row)


@kernel
def _excess(rows: Constraints, penalties: Penalties, row: int) -> float:
    """Return by how much a row is outside its sides."""
    activity = penalties.activity[row]
    return float(max(rows.lower[row] - activity, activity - rows.upper[row], 0.0))


@kernel
def _score(
    tree: Tree,
    layers: Layers,
    rows: Constraints,
    network: Network | None,
    state: State,
    penalties: Penalties,
    sinking: float,
    rising: float,
) -> float:
    """Return the objective, or far more for a broken rule, and adapt the multipliers."""
    broken = total = peak = 0.0
    for row in range(len(rows.lower)):
        excess, unit = _excess(rows, penalties, row), rows.unit[row]
        factor = rising if excess > 0 else sinking
        penalties.by_row[row] = adapted(penalties.by_row[row], factor, unit)
        broken += excess * unit + (1e-6 if excess > 0 else 0.0)
        total += excess * penalties.by_row[row]
    penalties.total[0] = total
    for k in range(len(layers.unit) - 1, -1, -1):
        if network is None and not k and broken:
            break
        peak = true_peak(
            tree, tree.roots[0], len(tree.parent), state.stocks[k], state.totals, state.spare
        )
        if k >= layers.priced:
            excess = max(peak - layers.limit[k], 0.0)
            factor = rising if excess else sinking
            penalties.by_layer[k] = adapted(penalties.by_layer[k], factor, 1.0)
            broken += excess * layers.unit[k] + (1e-6 if excess > 0 else 0.0)
        elif network is not None:
            network.value[k] = peak
    score = peak * layers.unit[0]
    if network is not None:
        broken += settle(network, penalties.cells, sinking, rising)  # type: ignore[arg-type]
        for k in range(layers.priced):
            penalties.by_layer[k] = network.weight[k] / layers.unit[k]
        score = network.value[len(network.value) - 1]
    return BROKEN * (1 + broken) if broken else float(score)
