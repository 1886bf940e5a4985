"""An elimination as a junction tree, flattened into arrays for the kernels."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.arithmetic.elimination import Elimination
from stagger_pyomo.search.primitives import (
    Floats,
    Ints,
    add_tiled,
    copy,
    fill,
    fold_max,
    fold_sum,
    inlined,
    kernel,
)

_MAX_REGROUPED = 64
_Entry = TypeVar("_Entry", bound=np.generic)


@dataclass
class Node:
    """A table over t mod `modulus`, which tells its parent about t mod `separator` alone."""

    modulus: int
    separator: int
    given: int | None = None
    """Which of the given tables lives here."""
    children: list["Node"] = field(default_factory=list)


class Tree(NamedTuple):
    """Nodes in pre-order, so that each root is followed by all that is below it.

    A node's part of an array starts at its entry in one of the three offset arrays, and ends at
    the next node's.
    """

    parent: Ints
    """−1 for a root."""
    cells: Ints
    """Offsets into arrays that have `modulus` entries for every node."""
    messages: Ints
    """Offsets into arrays that have `separator` entries for every node."""
    stocks: Ints
    """Offsets into arrays that have `modulus` entries for each node with a given table."""
    roots: Ints
    """The roots, and then the number of nodes."""


def nodes_of(elimination: Elimination, first: int = 0) -> list[Node]:
    """Build the junction tree and return its roots. Given tables are numbered from `first`.

    A step that adds nothing new is merged into the step before it.
    """
    nodes = [Node(m, m, k) for k, m in enumerate(elimination.moduli[: elimination.given], first)]
    for step in elimination.steps:
        inputs = [nodes[k] for k in step.inputs]
        fits = (node for node in inputs if node.separator == step.modulus)
        host = next((n for n in fits if n.modulus == step.modulus or len(inputs) == 1), None)
        host = host or Node(step.modulus, step.modulus)
        host.children += [node for node in inputs if node is not host]
        host.separator = step.modulus // step.prime
        nodes.append(host)
    return [nodes[root] for root in elimination.roots]


def flatten(roots: Sequence[Node]) -> tuple[Tree, Mapping[int, int]]:
    """Return the trees as arrays, and the number of the node that holds each given table."""
    order: list[Node] = []
    parents: list[int] = []
    pending = [(root, -1) for root in reversed(roots)]
    while pending:
        node, parent = pending.pop()
        _regroup(node)
        pending += [(child, len(order)) for child in node.children]
        order.append(node)
        parents.append(parent)

    def offsets(lengths: list[int]) -> Ints:
        return np.cumsum([0, *lengths], dtype=np.int64)

    tree = Tree(
        parent=np.array(parents, dtype=np.int64),
        cells=offsets([node.modulus for node in order]),
        messages=offsets([node.separator for node in order]),
        stocks=offsets([0 if node.given is None else node.modulus for node in order]),
        roots=np.flatnonzero(np.array([*parents, -1]) < 0).astype(np.int64),
    )
    return tree, {node.given: k for k, node in enumerate(order) if node.given is not None}


def _regroup(node: Node) -> None:
    """Put children with a small lcm under one child, since each costs a pass over the node."""
    while 1 < len(node.children) <= _MAX_REGROUPED:
        pairs = itertools.combinations(node.children, 2)
        joint, first, second = min(
            ((math.lcm(a.separator, b.separator), a, b) for a, b in pairs), key=lambda row: row[0]
        )
        if 2 * joint > node.modulus:
            return
        host = next((c for c in (first, second) if c.modulus == c.separator == joint), None)
        if host is None and 4 * joint > node.modulus:
            return
        host = host or Node(joint, joint)
        host.children += [child for child in (first, second) if child is not host]
        node.children = [c for c in node.children if c is not first and c is not second] + [host]


@inlined
def part(values: NDArray[_Entry], offsets: Ints, node: int) -> NDArray[_Entry]:
    """Return the slice of `values` that belongs to one node or item."""
    return values[offsets[node] : offsets[node + 1]]


@kernel
def load(tree: Tree, first: int, end: int, cells: Floats, stocks: Floats) -> None:
    """Set the nodes from `first` to `end` to their own stock tables, or to 0."""
    fill(cells[tree.cells[first] : tree.cells[end]], 0.0)
    for node in range(first, end):
        own = part(stocks, tree.stocks, node)
        copy(part(cells, tree.cells, node)[: len(own)], own)


@kernel
def true_peak(
    tree: Tree, first: int, end: int, stocks: Floats, cells: Floats, spare: Floats
) -> float:
    """Return the peak under the root `first`, averaged over its separator. Overwrites `cells`."""
    load(tree, first, end, cells, stocks)
    for node in range(end - 1, first - 1, -1):
        table = part(cells, tree.cells, node)
        message = spare[: tree.messages[node + 1] - tree.messages[node]]
        if node == first:
            fold_max(message, table)
            fold_sum(table[:1], message)
            return float(table[0] / len(message))
        if len(message) == len(table):
            message = table
        else:
            fold_max(message, table)
        add_tiled(part(cells, tree.cells, tree.parent[node]), message)
    return 0.0
