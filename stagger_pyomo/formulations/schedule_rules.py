"""The rules of the schedule model, as rows on each day.

A term of 0 times a variable keeps a row that no choice affects, so that a solver can refute it.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stagger_pyomo.planning import paths


def add_rules(m: Any) -> None:
    """Declare the variables and the rows of the rules. A rule that is not set has no rows."""
    m.TRUCKS = pyo.Set(initialize=_trucks, doc="Those with several items, by the first of them")
    m.MOVABLE = pyo.Set(initialize=_movable, doc="The items whose moves are counted")
    m.truck = pyo.Var(m.TRUCKS, m.DAYS, within=pyo.Binary, doc="1 if the truck comes")
    m.moved = pyo.Var(m.MOVABLE, within=pyo.Binary, doc="1 if the item has a new day")
    for name, rows in _RULES.items():
        m.add_component(name, pyo.ConstraintList(rule=rows, doc=rows.__doc__))


def used(m: Any, arcs: Any) -> Any:
    """Return the sum of these arcs' variables."""
    return pyo.quicksum(m.arc[arc] for arc in arcs)


def weighted(m: Any, variable: Any, t: int, sizes: Any, unit: float) -> Any:
    """Return the sum over the items of a quantity or a stock times their sizes, in `unit`."""
    return pyo.quicksum(float(sizes[i]) * m.scale[i] / unit * variable[i, t] for i in m.ITEMS)


def _trucks(m: Any) -> list[int]:
    """Return the first item of each truck that carries several."""
    return [items[0] for _, trucks in m.problem.value.counted for items in trucks if len(items) > 1]


def _movable(m: Any) -> list[int]:
    """Return all the items if their moves are limited, and else none."""
    return [] if m.problem.value.rules.max_moves is None else list(m.ITEMS)


def _count_rows(m: Any, counted: Any) -> Iterator[Any]:
    """Yield the rows by which no more than a limit of items, or trucks, arrive on each day."""
    ordered = paths.ordered_days(m.problem.value)
    for (limit, trucks), t in itertools.product(counted, m.DAYS):
        coming = []
        for items in trucks:
            comes = m.truck[items[0], t] if len(items) > 1 else m.deliver[items[0], t]
            yield from (m.deliver[i, t] <= comes for i in items if len(items) > 1)
            coming.append(1 + 0 * comes if ordered[items, t].any() else comes)
        if coming:
            yield pyo.quicksum(coming) + 0 * m.peak <= limit


def _dock(m: Any) -> Iterator[Any]:
    """Rows for the limit on a day's deliveries, or trucks"""
    problem = m.problem.value
    yield from _count_rows(m, problem.counted[: int(problem.rules.max_deliveries is not None)])


def _apart(m: Any) -> Iterator[Any]:
    """Rows for at most one arrival of a group on a day"""
    problem = m.problem.value
    yield from _count_rows(m, problem.counted[int(problem.rules.max_deliveries is not None) :])


def _max_arrival(m: Any) -> Iterator[Any]:
    """Rows for the limit on the space that arrives on a day"""
    problem, unit = m.problem.value, m.unit.value
    if (limit := problem.rules.max_arrival) is not None:
        for t, ordered in enumerate(paths.ordered_space(problem).tolist()):
            arriving = weighted(m, m.quantity, t, problem.unit_size, unit)
            yield arriving + 0 * m.peak <= (limit - ordered) / unit


def _max_stock(m: Any) -> Iterator[Any]:
    """Rows for the limits on the stock by other sizes"""
    for (_, sizes, limit), t in itertools.product(m.problem.value.rules.stock_limits, m.DAYS):
        unit = 1.0 if m.unit.value == 1 else limit or 1.0
        yield weighted(m, m.stock, t, sizes, unit) + 0 * m.peak <= limit / unit


def _together(m: Any) -> Iterator[Any]:
    """Rows by which a group's paths begin on one day, and agree modulo each two intervals' gcd"""
    problem, begins = m.problem.value, m.graph.value.begins
    for block in problem.routes:
        for (i, *_), (j, *_) in itertools.combinations(block, 2):
            gcd = math.gcd(problem.intervals[i], problem.intervals[j])
            sides: dict[tuple[str, int], Any] = defaultdict(lambda: ([], []))
            for arc in (*begins.get(i, ()), *begins.get(j, ())):
                for key in ("first", arc[1]), ("residue", arc[3] % gcd):
                    sides[key][arc[0] == j].append(arc)
            yield from (used(m, ours) == used(m, theirs) for ours, theirs in sides.values())


def _max_moves(m: Any) -> Iterator[Any]:
    """Rows for the limit on the items that get a day which they did not have"""
    problem = m.problem.value
    if problem.rules.max_moves is not None:
        for i, t in np.argwhere(~paths.kept_days(problem)).tolist():
            yield m.deliver[i, t] <= m.moved[i]
        yield pyo.quicksum(m.moved.values()) <= problem.rules.max_moves


def _order_budget(m: Any) -> Iterator[Any]:
    """Rows for no more deliveries than today, with a tolerance"""
    if (limit := paths.order_limit(m.problem.value)) is not None:
        yield pyo.quicksum(m.deliver.values()) <= limit


_RULES = {
    rows.__name__[1:]: rows
    for rows in (_dock, _apart, _max_arrival, _max_stock, _together, _max_moves, _order_budget)
}
