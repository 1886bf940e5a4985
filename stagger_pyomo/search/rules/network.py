"""A user's terms in the kernels: smooth costs on rows of cells, and a network that weights them.

A *cell* is a linear function of x. A *leaf* is one cell's excess, say, or the highest of several.
A *node* is the maximum of pieces that are linear in the layers' peaks, the leaves and earlier
nodes. Between sweeps, each node passes its weight down to its pieces, more to those that are
highest. A sweep then lowers the weighted sum of the soft peaks and the smoothed leaves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.core.terms import Shape
from stagger_pyomo.search.primitives import Floats, Ints, exp, fill, fused, kernel, log
from stagger_pyomo.search.terms import adapted, soft_excess, soft_use

_LINEAR, _EXCESS, _STEPS, _IN_USE, _MAXIMUM = map(int, list(Shape)[:5])
_LEAST_SHARE = 1e-3
_SHARPEST = 20.0
"""The largest β of a maximum over cells. Beyond it, lowering the highest would earn too little."""


class Cells(NamedTuple):
    """The cells, column by column, and their state in one chain."""

    starts: Ints
    cell: NDArray[np.int32]
    coefficient: Floats
    shape: Ints
    """By cell, as are the next three."""
    activity: Floats
    weight: Floats
    softness: Floats
    """The width of a rounded corner or, for steps, the power that rounds them."""
    use: Floats
    """The smoothed cost of being in use, for each count."""
    price: Floats
    """By column: what it costs in the linear cells."""


class Network(NamedTuple):
    """The leaves and the nodes. Values are those of the layers, the leaves and the nodes."""

    constant: Floats
    """By cell. In a maximum, the soft maximum is kept subtracted from it and from the activity."""
    cells: Ints
    """By leaf, its first cell."""
    size: Floats
    """By value: how much one move typically changes it."""
    pieces: Ints
    """By node, its first piece."""
    whole: NDArray[np.bool_]
    limit: Floats
    slack: Floats
    multiplier: Floats
    inputs: Ints
    """By piece, its first entry in `source` and `factor`."""
    source: Ints
    factor: Floats
    offset: Floats
    share: Floats
    level: Floats
    """By leaf: what has been subtracted from its cells."""
    value: Floats
    weight: Floats
    powers: Floats
    """For each step of a call, the power that smooths being in use."""
    has_prices: bool
    """Whether any cell is linear, so that a shift can have a price of its own."""


@fused
def change_cells(cells: Cells | None, column: int, sign: float, apply: bool) -> float:
    """Return the change in the cells' weighted cost if a column is added (1) or taken away."""
    if cells is None:
        return 0.0
    change = sign * cells.price[column]
    for k in range(cells.starts[column], cells.starts[column + 1]):
        cell = np.uint32(cells.cell[k])
        shape, before = cells.shape[cell], cells.activity[cell]
        after = before + sign * cells.coefficient[k]
        if shape == _IN_USE:
            rise = cells.use[np.uint32(after)] - cells.use[np.uint32(before)]
        elif shape == _LINEAR:
            rise = 0.0
        else:
            softness = cells.softness[cell]
            rise = _smoothed(shape, after, softness) - _smoothed(shape, before, softness)
        change += cells.weight[cell] * rise
        if apply:
            cells.activity[cell] = after
    return float(change)


@fused
def linear_price(cells: Cells | None, column: int) -> float:
    """Return what a column costs in the linear cells."""
    return 0.0 if cells is None else float(cells.price[column])


@kernel
def _smoothed(shape: int, activity: float, softness: float) -> float:
    """Return the smooth cost of an excess, of steps, or of one cell's part in a maximum."""
    if shape == _EXCESS:
        return soft_excess(activity, softness)
    if shape == _STEPS:
        full = max(np.floor(activity), 0.0)
        return float(full + soft_use(activity - full, softness))
    return softness * exp(min(activity, 0.0) / softness) + max(activity, 0.0)


@kernel
def reset_cells(network: Network | None, cells: Cells | None, beta: float, step: int) -> None:
    """Reset each cell (a linear function of x) to its value at x = 0, and set its smoothing.

    The smoothing is how far the corners of the cell's cost are rounded. It follows from `beta`, or
    from the power for annealing step `step`. Without a network or cells, nothing is done.
    """
    if network is None or cells is None:
        return
    first, power = (
        len(network.value) - len(network.limit) - len(network.level),
        network.powers[step],
    )
    for leaf in range(len(network.level)):
        size = network.size[first + leaf]
        for cell in range(network.cells[leaf], network.cells[leaf + 1]):
            cells.activity[cell] = network.constant[cell] - network.level[leaf]
            if cells.shape[cell] == _STEPS:
                cells.softness[cell] = power
            elif cells.shape[cell] == _EXCESS:
                cells.softness[cell] = 2 * size / beta
            else:
                cells.softness[cell] = size / min(beta, _SHARPEST)
    for count in range(len(cells.use)):
        cells.use[count] = soft_use(float(count), power)


@kernel
def settle(network: Network, cells: Cells, sinking: float, rising: float) -> float:
    """Work out the values from the peaks, adapt the weights, and return the limits' excess."""
    nodes = len(network.value) - len(network.limit)
    leaves = nodes - len(network.level)
    for leaf in range(len(network.level)):
        network.value[leaves + leaf] = _leaf_value(network, cells, leaf)
    fill(network.weight, 0.0)
    broken = 0.0
    for node in range(len(network.limit)):
        value = _highest_piece(network, node, sinking)
        if network.whole[node]:
            value = np.ceil(value - network.slack[node])
        network.value[nodes + node] = value
        if network.limit[node] < 1e299:
            unit = 1 / network.size[nodes + node]
            excess = max(value - network.limit[node] - network.slack[node], 0.0)
            factor = rising if excess > 0 else sinking
            network.multiplier[node] = adapted(network.multiplier[node], factor, unit)
            network.weight[nodes + node] = network.multiplier[node]
            broken += excess * unit + (1e-6 if excess > 0 else 0.0)
    network.weight[len(network.weight) - 1] += 1.0
    for node in range(len(network.limit) - 1, -1, -1):
        for piece in range(network.pieces[node], network.pieces[node + 1]):
            weight = network.weight[nodes + node] * network.share[piece]
            for k in range(network.inputs[piece], network.inputs[piece + 1]):
                network.weight[network.source[k]] += weight * network.factor[k]
    is_repriced = False
    for leaf in range(len(network.level)):
        first, weight = network.cells[leaf], network.weight[leaves + leaf]
        is_repriced |= cells.shape[first] == _LINEAR and cells.weight[first] != weight
        fill(cells.weight[first : network.cells[leaf + 1]], weight)
    for column in range(len(cells.price) if is_repriced else 0):
        price = 0.0
        for k in range(cells.starts[column], cells.starts[column + 1]):
            if cells.shape[cells.cell[k]] == _LINEAR:
                price += cells.weight[cells.cell[k]] * cells.coefficient[k]
        cells.price[column] = price
    return broken


@kernel
def _leaf_value(network: Network, cells: Cells, leaf: int) -> float:
    """Return a leaf's exact value. A maximum's cells are centred afresh on its soft maximum."""
    first, end = network.cells[leaf], network.cells[leaf + 1]
    shape, top = cells.shape[first], cells.activity[first]
    if shape == _LINEAR:
        return float(top)
    if shape == _IN_USE:
        return float(min(top, 1.0))
    if shape != _MAXIMUM:
        return float(max(np.ceil(top) if shape == _STEPS else top, 0.0))
    width, total = cells.softness[first], 0.0
    for cell in range(first, end):
        top = max(top, cells.activity[cell])
    for cell in range(first, end):
        total += exp((cells.activity[cell] - top) / width)
    value, lift = network.level[leaf] + top, top + width * log(total)
    network.level[leaf] += lift
    for cell in range(first, end):
        cells.activity[cell] -= lift
    return float(value)


@kernel
def _highest_piece(network: Network, node: int, sinking: float) -> float:
    """Return the value of a node's highest piece, whose share of the node's weight it raises."""
    first, end = network.pieces[node], network.pieces[node + 1]
    top, best, total = -1e300, first, 0.0
    for piece in range(first, end):
        value = network.offset[piece]
        for k in range(network.inputs[piece], network.inputs[piece + 1]):
            value += network.factor[k] * network.value[network.source[k]]
        if value > top:
            top, best = value, piece
    for piece in range(first, end):
        share = network.share[piece] * (1 / sinking if piece == best else 1.0)
        network.share[piece] = max(share, _LEAST_SHARE / (end - first))
        total += network.share[piece]
    for piece in range(first, end):
        network.share[piece] /= total
    return float(top)
