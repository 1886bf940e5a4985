"""What `staggering` and `time-indexed` share: the items' shifts, and each interval's level.

The stock of the items of interval T depends only on r = t mod T. For a short interval it is
written out in full at every r, which lets a solver see the symmetry of the clock. For a long one
that is done only at r = 0. After that it falls by the demand and rises by what arrives, so an item
costs O(T) nonzeros instead of T².
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.formulations.choices import Choices

Table = NDArray[np.float64]

_SHORT = 16
_COMFORTABLE = (2.0**8, 2.0**22)
"""Totals for which a solver's absolute tolerances are neither too loose nor too tight."""


def add_levels(model: Any) -> None:
    """Declare x[i, s], level[T, r], the peak and the objective."""
    model.ITEMS = pyo.Set()
    model.SHIFTS = pyo.Set(model.ITEMS)
    model.CHOICES = pyo.Set(
        dimen=2, initialize=lambda m: [(i, s) for i in m.ITEMS for s in m.SHIFTS[i]]
    )
    model.FRACTIONAL = pyo.Set(within=model.ITEMS, initialize=())
    model.INTERVALS = pyo.Set()
    model.residues = pyo.Param(model.INTERVALS, within=pyo.PositiveIntegers)
    model.RESIDUES = pyo.Set(
        dimen=2, initialize=lambda m: [(T, r) for T in m.INTERVALS for r in range(m.residues[T])]
    )

    model.interval = pyo.Param(model.ITEMS, within=model.INTERVALS)
    model.quantity = pyo.Param(model.ITEMS, within=pyo.NonNegativeReals)
    model.constant = pyo.Param(within=pyo.NonNegativeReals, default=0)
    model.ceiling = pyo.Param(within=pyo.PositiveReals)

    model.MEMBERS = pyo.Set(model.INTERVALS, initialize=_members)
    model.ARRIVALS = pyo.Set(model.RESIDUES, dimen=2, initialize=_arrivals)
    model.demand = pyo.Param(
        model.INTERVALS, initialize=lambda m, T: sum(m.quantity[i] for i in m.MEMBERS[T]) * (1 / T)
    )

    model.x = pyo.Var(
        model.CHOICES, domain=lambda m, i, s: pyo.UnitInterval if i in m.FRACTIONAL else pyo.Binary
    )
    model.level = pyo.Var(model.RESIDUES, bounds=lambda m, T, r: (0, m.ceiling))
    model.peak = pyo.Var(bounds=lambda m: (0, m.ceiling))

    model.one_shift = pyo.Constraint(
        model.ITEMS, rule=lambda m, i: sum(m.x[i, s] for s in m.SHIFTS[i]) == 1
    )
    model.balance = pyo.Constraint(model.RESIDUES, rule=_balance)
    model.objective = pyo.Objective(rule=lambda m: m.peak, sense=pyo.minimize)


def _balance(m: Any, T: int, r: int) -> Any:
    if r == 0 or T <= _SHORT:
        stocks = (
            m.quantity[i] * (((s - r) % T or T) / T) * m.x[i, s]
            for i in m.MEMBERS[T]
            for s in m.SHIFTS[i]
        )
        return m.level[T, r] == sum(stocks)
    arrivals = sum(m.quantity[i] * m.x[i, s] for i, s in m.ARRIVALS[T, r])
    return m.level[T, r] == m.level[T, r - 1] - m.demand[T] + arrivals


def _members(m: Any) -> dict[int, list[int]]:
    members: dict[int, list[int]] = {T: [] for T in m.INTERVALS}
    for i in m.ITEMS:
        members[m.interval[i]].append(i)
    return members


def _arrivals(m: Any) -> dict[tuple[int, int], list[tuple[int, int]]]:
    arrivals: dict[tuple[int, int], list[tuple[int, int]]] = {key: [] for key in m.RESIDUES}
    for i, s in m.CHOICES:
        arrivals.get((m.interval[i], s % m.interval[i]), []).append((i, s))
    return arrivals


def level_data(choices: Choices) -> dict[str, Any]:
    """The data of `add_levels`."""
    orders = choices.orders
    intervals = sorted({order.interval for order in orders.values()})
    return {
        "ITEMS": {None: list(orders)},
        "SHIFTS": {i: choices.shifts(i) for i in orders},
        "FRACTIONAL": {None: [i for i, order in orders.items() if not order.is_whole]},
        "INTERVALS": {None: intervals},
        "residues": {interval: choices.residues(interval) for interval in intervals},
        "interval": {i: order.interval for i, order in orders.items()},
        "quantity": {i: order.quantity for i, order in orders.items()},
        "constant": {None: choices.constant},
        "ceiling": {None: 2 * float(choices.instance.total_quantity) / choices.unit},
    }


def level_nonzeros(choices: Choices) -> int:
    """The nonzeros of `add_levels`, with the cells of the tables of fixed items."""
    entries = sum(
        order.offered.count * (1 + order.interval if order.interval <= _SHORT else 3)
        for order in choices.orders.values()
    )
    return entries + 2 * sum(map(choices.residues, choices.intervals))


def level_table(interval: int, residues: int, orders: Iterable[tuple[int, float]]) -> Table:
    """The stock at each residue, of orders that are given as (shift, quantity)."""
    rises, total = np.zeros(residues), 0.0
    for shift, quantity in orders:
        at = shift % interval
        total += quantity
        rises[0] += quantity * ((at or interval) / interval)
        if 0 < at < residues:
            rises[at] += quantity
    return np.maximum(np.cumsum(rises) - total * (1 / interval) * np.arange(residues), 0.0)


def level_tables(choices: Choices, x: Mapping[tuple[int, int], float]) -> dict[int, Table]:
    """The values of level[T, ·] that go with x."""
    orders: dict[int, list[tuple[int, float]]] = {}
    for (i, shift), share in x.items():
        if share:
            order = choices.orders[i]
            orders.setdefault(order.interval, []).append((shift, share * order.quantity))
    return {T: level_table(T, choices.residues(T), placed) for T, placed in orders.items()}


def comfortable_unit(instance: Instance) -> float:
    """1, or the power of two in which to measure quantities that are very large or very small."""
    total = float(instance.total_quantity)
    if _COMFORTABLE[0] <= total <= _COMFORTABLE[1]:
        return 1.0
    return math.ldexp(1.0, math.frexp(total)[1] - 12)
