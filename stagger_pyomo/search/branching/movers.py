"""The items as the branch and bound sees them: the heaviest one by one, and the rest pooled."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.search.branching.dual import Flags, Movers
from stagger_pyomo.search.branching.walk import Rules
from stagger_pyomo.search.primitives import Floats, sawtooth
from stagger_pyomo.search.tree import Tree
from stagger_pyomo.values.shifts import ShiftSet

_FEWEST_POOLS = 6
_POOL_CELLS = 1_000_000
"""Restricted items for whose pools there is no room count as free."""
_LARGEST_EXPONENT = 30.0
_POOL_EXPONENT = 2.0
_BETAS = 1.0, 3.0
_BETA_TIMES_ITEMS = 90
"""A long step for μ prunes sooner among few items, but among many it makes the bound swing."""


class Mover(NamedTuple):
    interval: int
    quantity: float
    allowed: ShiftSet | None
    position: int | None = None
    """None for a pool, which is never branched on and so stays spread over its shifts."""
    follows: bool = False
    """Whether it is a twin of the mover before it."""


def movers_of(instance: Instance, sizes: Floats, likeness: float, most: int) -> Iterator[Mover]:
    """Interval by interval, with the `most` heaviest items whole, and near ones cut to twins."""
    restricted = instance.restrictions
    fixed = {i for i, allowed in restricted.items() if allowed.count == 1}
    ranked = [i for i in np.argsort(-sizes, kind="stable").tolist() if i not in fixed]
    whole = set(ranked[:most])
    room = max(_FEWEST_POOLS, _POOL_CELLS // sum(instance.by_interval))
    for interval, positions in instance.by_interval.items():
        pools: defaultdict[ShiftSet | None, float] = defaultdict(float)
        for i in positions:
            if i not in whole and i not in fixed:
                pools[restricted.get(i)] += sizes[i]
        chosen = sorted(whole.intersection(positions), key=lambda i: -sizes[i])
        yield from (Mover(interval, sizes[i], restricted[i], i) for i in chosen if i in restricted)
        free = [i for i in chosen if i not in restricted]
        while free:
            count = sum(sizes[i] >= sizes[free[0]] * (1 - likeness) for i in free)
            twins, free = free[:count], free[count:]
            for i in twins:
                yield Mover(interval, sizes[twins[-1]], None, i, follows=i != twins[0])
                pools[None] += sizes[i] - sizes[twins[-1]]
        for allowed in sorted(filter(None, pools), key=lambda key: -pools[key])[room:]:
            pools[None] += pools.pop(allowed)
        yield from (Mover(interval, size, allowed) for allowed, size in pools.items() if size > 0)


def domains_of(movers: Sequence[Mover], clock: int | None) -> Flags:
    """The shifts that each mover may take, one after the other.

    Args:
        movers: Of twins, the earliest comes first, so that it is the one that the clock narrows.
        clock: The clock may be moved by multiples of this, or not at all.
    """
    domains = [np.full(mover.interval, mover.allowed is None) for mover in movers]
    for mover, domain in sorted(zip(movers, domains, strict=True), key=lambda m: -m[0].quantity):
        if mover.allowed is not None:
            for first, last in mover.allowed.spans:
                domain[first : last + 1] = True
        elif mover.position is not None and clock is not None:
            domain[math.gcd(clock, mover.interval) :] = False
            clock = math.lcm(clock, mover.interval)
    return np.concatenate([np.zeros(0, bool), *domains])


def fixed_stock_of(
    instance: Instance, sizes: Floats, tree: Tree, nodes: Mapping[int, int]
) -> Floats:
    """The stock tables of the items that have one shift. `nodes` is by interval."""
    stock = np.zeros(tree.stocks[-1])
    for i, allowed in instance.restrictions.items():
        if allowed.count == 1:
            node = nodes[instance.intervals[i]]
            table = stock[tree.stocks[node] : tree.stocks[node + 1]]
            table += sawtooth(len(table), sizes[i], allowed.first)
    return stock


def as_arrays(
    movers: Sequence[Mover], fixed_stock: Floats, tree: Tree, nodes: Mapping[int, int], items: int
) -> tuple[Movers, Rules]:
    """For the kernels. The movers must be in the order of their nodes."""
    tables = [table for table in np.split(fixed_stock, tree.stocks[1:-1]) if len(table)]
    depths = np.concatenate([table - table.max() for table in tables])
    quantity = np.array([mover.quantity for mover in movers], float)
    is_whole = np.array([mover.position is not None for mover in movers], bool)
    beta = min(
        np.clip(_BETA_TIMES_ITEMS / items, *_BETAS),
        _POOL_EXPONENT / quantity[~is_whole].max(initial=1e-9),
        _LARGEST_EXPONENT / max(quantity.max(initial=1.0), -depths.min()),
    )
    homes = [nodes[mover.interval] for mover in movers]
    arrays = Movers(
        first=np.searchsorted(homes, np.arange(len(tree.cells))).astype(np.int64),
        shifts=np.cumsum([0, *(mover.interval for mover in movers)], dtype=np.int64),
        quantity=quantity,
        size=np.maximum(beta * quantity, 1e-6),
        fixed_stock=fixed_stock,
        fixed_factor=np.exp(beta * depths),
    )
    rules = Rules(
        is_whole=is_whole,
        follows=np.array([mover.follows for mover in movers], bool),
    )
    return arrays, rules
