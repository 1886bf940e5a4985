"""The items as the branch and bound sees them: the heaviest one by one, and the rest pooled."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.search.branching.dual import Flags, MovableItems
from stagger_pyomo.search.branching.params import PARAMS
from stagger_pyomo.search.primitives import Floats, sawtooth
from stagger_pyomo.search.tree import Tree
from stagger_pyomo.values.shifts import ShiftSet


class MovableItem(NamedTuple):
    """An item to branch on, or a pool of the lighter items of one interval."""

    interval: int
    quantity: float
    allowed: ShiftSet | None
    position: int | None = None
    """None for a pool, which is never branched on and so stays spread over its shifts."""
    follows: bool = False  # Whether it is a twin of the item before it.


def movable_items(
    instance: Instance, sizes: Floats, likeness: float, most: int
) -> Iterator[MovableItem]:
    """Yield the `most` heaviest items, with near ones cut to twins, and pools of the rest."""
    restricted = instance.restrictions
    fixed = {i for i, allowed in restricted.items() if allowed.count == 1}
    ranked = [i for i in np.argsort(-sizes, kind="stable").tolist() if i not in fixed]
    whole = set(ranked[:most])
    room = max(PARAMS.fewest_pools, PARAMS.pool_cells // sum(instance.by_interval))
    for interval, positions in instance.by_interval.items():
        pools: defaultdict[ShiftSet | None, float] = defaultdict(float)
        for i in positions:
            if i not in whole and i not in fixed:
                pools[restricted.get(i)] += sizes[i]
        chosen = sorted(whole.intersection(positions), key=lambda i: -sizes[i])
        yield from (
            MovableItem(interval, sizes[i], restricted[i], i) for i in chosen if i in restricted
        )
        free = [i for i in chosen if i not in restricted]
        while free:
            count = sum(sizes[i] >= sizes[free[0]] * (1 - likeness) for i in free)
            twins, free = free[:count], free[count:]
            for i in twins:
                yield MovableItem(interval, sizes[twins[-1]], None, i, follows=i != twins[0])
                pools[None] += sizes[i] - sizes[twins[-1]]
        for allowed in sorted(filter(None, pools), key=lambda key: -pools[key])[room:]:
            pools[None] += pools.pop(allowed)
        yield from (
            MovableItem(interval, size, allowed) for allowed, size in pools.items() if size > 0
        )


def domains_of(items: Sequence[MovableItem], clock: int | None) -> Flags:
    """Return flags for the shifts that each item may take, one item after the other.

    Symmetry is broken by moving the clock in multiples of `clock`, unless that is None. Of twins,
    the earliest must come first, so that it is the one that the clock narrows.
    """
    domains = [np.full(item.interval, item.allowed is None) for item in items]
    for item, domain in sorted(zip(items, domains, strict=True), key=lambda m: -m[0].quantity):
        if item.allowed is not None:
            for first, last in item.allowed.spans:
                domain[first : last + 1] = True
        elif item.position is not None and clock is not None:
            domain[math.gcd(clock, item.interval) :] = False
            clock = math.lcm(clock, item.interval)
    return np.concatenate([np.zeros(0, bool), *domains])


def fixed_stock_of(
    instance: Instance, sizes: Floats, tree: Tree, nodes: Mapping[int, int]
) -> Floats:
    """Return the stock tables of the items that have one shift. `nodes` is by interval."""
    stock = np.zeros(tree.stocks[-1])
    for i, allowed in instance.restrictions.items():
        if allowed.count == 1:
            node = nodes[instance.intervals[i]]
            table = stock[tree.stocks[node] : tree.stocks[node + 1]]
            table += sawtooth(len(table), sizes[i], allowed.first)
    return stock


def as_arrays(
    items: Sequence[MovableItem],
    fixed_stock: Floats,
    tree: Tree,
    nodes: Mapping[int, int],
    count: int,
) -> MovableItems:
    """Return the items as arrays for the kernels. They must be in the order of their nodes."""
    tables = [table for table in np.split(fixed_stock, tree.stocks[1:-1]) if len(table)]
    depths = np.concatenate([table - table.max() for table in tables])
    quantity = np.array([item.quantity for item in items], float)
    is_whole = np.array([item.position is not None for item in items], bool)
    beta = min(
        np.clip(PARAMS.beta_times_items / count, *PARAMS.betas),
        PARAMS.pool_exponent / quantity[~is_whole].max(initial=1e-9),
        PARAMS.largest_exponent / max(quantity.max(initial=1.0), -depths.min()),
    )
    homes = [nodes[item.interval] for item in items]
    return MovableItems(
        first=np.searchsorted(homes, np.arange(len(tree.cells))).astype(np.int64),
        shifts=np.cumsum([0, *(item.interval for item in items)], dtype=np.int64),
        quantity=quantity,
        size=np.maximum(beta * quantity, 1e-6),
        fixed_stock=fixed_stock,
        fixed_factor=np.exp(beta * depths),
        is_whole=is_whole,
        follows=np.array([item.follows for item in items], bool),
    )
